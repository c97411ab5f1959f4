"""Brings tiles to the ranks that own parts of the bodies near them, for all bodies at once."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from dolfinx_mortar.detection.skin import Skin, TileBoxes
from dolfinx_mortar.geometry import search
from dolfinx_mortar.jit import F2, F3, I1
from dolfinx_mortar.parallel import Route

#: The most boxes by which a rank tells the others where its part of a body is.
_BOXES_PER_PART = 8
#: By default a tile reaches out by this fraction of its size, which covers the deepest sag.
_REACH = 0.25
#: The number of boxes that are looked up in the search tree at one time.
_BOXES_AT_ONCE = 4096


def boxes_around(corners: F3, distance: float | None) -> F2:
    """The box of each tile, widened by the distance or by default by the tile's reach."""
    low, high = corners.min(axis=1), corners.max(axis=1)
    sizes = np.linalg.norm(high - low, axis=1, keepdims=True)
    reach = _REACH * sizes if distance is None else distance
    return np.hstack([low - reach, high + reach])


def meeting(tree: search.Tree, boxes: F2) -> tuple[I1, I1]:
    """The pairs of boxes that meet, as indices into `boxes` and into the tree's boxes."""
    offsets, found = search.overlaps(tree, np.ascontiguousarray(boxes))
    return np.repeat(np.arange(len(boxes)), np.diff(offsets)), found


def rows_by_label(labels: I1, count: int) -> list[I1]:
    """The rows that have each label from 0 to `count - 1`."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=count)))[:-1]


class TileExchange:
    """Knows roughly where each rank's part of each body lies. Construction is collective.

    Attributes:
        boxes: For each body, the boxes of this rank's tiles.
    """

    def __init__(self, comm: MPI.Comm, skins: Sequence[Skin], distance: float | None):
        self._comm = comm
        self._num_bodies = len(skins)
        self.boxes: list[F2] = []
        own = []
        for skin in skins:
            if skin.cached_boxes is None or skin.cached_boxes.distance != distance:
                boxes = boxes_around(skin.corners, distance)
                coarse = search.coarse_boxes(search.build_tree(boxes), _BOXES_PER_PART)
                skin.cached_boxes = TileBoxes(distance, boxes, coarse)
            self.boxes.append(skin.cached_boxes.boxes)
            own.append(skin.cached_boxes.coarse)
        bodies = np.repeat(np.arange(len(skins)), [len(coarse) for coarse in own])
        parts = comm.rank * self._num_bodies + bodies
        everyone = comm.allgather((parts, np.concatenate(own)))
        self._parts, boxes = map(np.concatenate, zip(*everyone, strict=True))
        self._tree = search.build_tree(boxes)

    def destinations(self, boxes: F2) -> tuple[I1, I1, I1]:
        """Each distinct meeting of a box and a part: the box's row, the part's rank and body."""
        num_parts = self._comm.size * self._num_bodies
        keys = [np.empty(0, dtype=np.int64)]
        for first in range(0, len(boxes), _BOXES_AT_ONCE):
            rows, found = meeting(self._tree, boxes[first : first + _BOXES_AT_ONCE])
            keys.append(np.unique((first + rows) * num_parts + self._parts[found]))
        rows, parts = np.divmod(np.concatenate(keys), num_parts)
        ranks, bodies = np.divmod(parts, self._num_bodies)
        return rows, ranks, bodies

    def deliver(self, table: F2, rows: I1, ranks: I1, bodies: I1) -> list[F2]:
        """Send rows of a table to parts; for each body, the rows sent here. Collective."""
        route = Route(self._comm, ranks)
        arrived = route.send(table[rows])
        bodies = route.send(bodies)
        return [arrived[some] for some in rows_by_label(bodies, self._num_bodies)]
