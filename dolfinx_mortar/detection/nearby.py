"""Brings tiles to the ranks that own parts of the bodies near them, for all bodies at once."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from dolfinx_mortar.detection.skin import Skin
from dolfinx_mortar.geometry import search
from dolfinx_mortar.jit import F2, F3, I1
from dolfinx_mortar.parallel import Route

#: A rank describes where its part of a body is by at most so many boxes.
_BOXES_PER_PART = 8
#: By default a tile reaches out by this share of its size, which covers the deepest sag.
_REACH = 0.25
_BOXES_AT_ONCE = 4096


def boxes_around(corners: F3, distance: float | None) -> F2:
    """The box of each tile, widened by the distance or by default by the tile's reach."""
    low, high = corners.min(axis=1), corners.max(axis=1)
    sizes = np.linalg.norm(high - low, axis=1, keepdims=True)
    reach = _REACH * sizes if distance is None else distance
    return np.hstack([low - reach, high + reach])


def meeting(tree: search.Tree, boxes: F2) -> tuple[I1, I1]:
    """The pairs of one of the boxes and one of the tree's that meet."""
    offsets, found = search.overlaps(tree, np.ascontiguousarray(boxes))
    return np.repeat(np.arange(len(boxes)), np.diff(offsets)), found


def rows_by_label(labels: I1, count: int) -> list[I1]:
    """The rows that have each label from 0 to `count - 1`."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=count)))[:-1]


class Atlas:
    """Roughly where each rank's part of each body lies. Construction is collective.

    Attributes:
        boxes: For each body, the boxes of this rank's tiles.
    """

    def __init__(self, comm: MPI.Comm, skins: Sequence[Skin], distance: float | None):
        self._comm, self._count = comm, len(skins)
        for skin in skins:
            if "boxes" not in skin.memo or skin.memo["boxes"][0] != distance:
                boxes = boxes_around(skin.corners, distance)
                coarse = search.coarse_boxes(search.build_tree(boxes), _BOXES_PER_PART)
                skin.memo["boxes"] = distance, boxes, coarse
        self.boxes: list[F2] = [skin.memo["boxes"][1] for skin in skins]
        own = [skin.memo["boxes"][2] for skin in skins]
        parts = comm.rank * len(skins) + np.repeat(np.arange(len(skins)), [len(b) for b in own])
        everyone = comm.allgather((parts, np.concatenate(own)))
        self._parts, boxes = map(np.concatenate, zip(*everyone, strict=True))
        self._tree = search.build_tree(boxes)

    def destinations(self, boxes: F2) -> tuple[I1, I1, I1]:
        """Each distinct triple of a box, and the rank and the body of a part that it meets."""
        num_parts, keys = self._comm.size * self._count, [np.empty(0, dtype=np.int64)]
        for first in range(0, len(boxes), _BOXES_AT_ONCE):
            rows, found = meeting(self._tree, boxes[first : first + _BOXES_AT_ONCE])
            keys.append(np.unique((first + rows) * num_parts + self._parts[found]))
        rows, parts = np.divmod(np.concatenate(keys), num_parts)
        return rows, *np.divmod(parts, self._count)

    def deliver(self, table: F2, rows: I1, ranks: I1, bodies: I1) -> list[F2]:
        """Send rows of a table to parts; for each body, the rows sent here. Collective."""
        route = Route(self._comm, np.arange(len(rows)), ranks)
        arrived, bodies = route.send(table[rows]), route.send(bodies)
        return [arrived[some] for some in rows_by_label(bodies, self._count)]
