"""Where the tiles of one body face those of the others, on one rank."""

from typing import NamedTuple

import numpy as np
from basix import CellType
from dolfinx.common import Timer

from dolfinx_mortar.detection.criterion import Mask, Verdicts, judge
from dolfinx_mortar.detection.facet_shapes import NUM_COLUMNS
from dolfinx_mortar.detection.skin import Skin
from dolfinx_mortar.geometry.overlap import Overlap
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.jit import F1, F2, I1

# The columns of a table of tiles.
BODY = 0
_ALLOWED = 1
STIFFNESS = 2
_NORMAL = slice(3, 6)
SHAPE = slice(6, 6 + NUM_COLUMNS)
_CORNERS = slice(SHAPE.stop, None)


class Overlaps(NamedTuple):
    """The segments in which a body's tiles and parallel ones overlap, if both may touch."""

    #: The row of the body's own tile.
    tile: I1
    #: The row of the other body's tile.
    other: I1
    verdicts: Verdicts


class Intersection(NamedTuple):
    """The arguments and the result of a call of `facing_tiles`."""

    own: F2
    others: F2
    distance: float | None
    overlaps: Overlaps | None

    def is_of(self, own: F2, others: F2, distance: float | None) -> bool:
        """Whether the call had these arguments."""
        return (
            self.distance == distance
            and np.array_equal(self.own, own)
            and np.array_equal(self.others, others)
        )


def tile_table(skin: Skin, body: int, allowed: Mask, stiffness: F1) -> F2:
    """A row for each tile.

    Args:
        skin: The tiles.
        body: The index of their body.
        allowed: For each facet, whether it may touch.
        stiffness: For each facet, that of its cell.
    """
    corners = skin.corners.reshape(-1, 3 * skin.corners.shape[1])
    labels = np.full(len(corners), body)
    facet = skin.facet
    columns = [labels, allowed[facet], stiffness[facet], skin.normals, skin.shapes[facet], corners]
    return np.column_stack(columns)


def facing_tiles(own: F2, others: F2, distance: float | None) -> Overlaps | None:
    """Intersect two tables of tiles. Over each place only the nearest of `others` counts."""
    if len(own) == 0 or len(others) == 0:
        return None
    secondary = _surface(own, primary=False, distance=distance)
    primary = _surface(others, primary=True, distance=distance)
    overlap = Overlap(secondary, primary)
    tile, other = overlap.facets()
    verdicts = judge(overlap, np.stack([own[tile, SHAPE], others[other, SHAPE]]), distance)
    kept = verdicts.parallel & (own[tile, _ALLOWED] > 0) & (others[other, _ALLOWED] > 0)
    return Overlaps(tile[kept], other[kept], verdicts.rows(kept))


def cached_facing_tiles(skin: Skin, own: F2, others: F2, distance: float | None) -> Overlaps | None:
    """As `facing_tiles`, but the skin's last result is reused if the arguments are the same."""
    last = skin.cached_intersection
    if last is not None and last.is_of(own, others, distance):
        return last.overlaps
    with Timer("mortar: intersect skins"):
        overlaps = facing_tiles(own, others, distance)
    skin.cached_intersection = Intersection(own, others, distance, overlaps)
    return overlaps


def _surface(table: F2, primary: bool, distance: float | None) -> Surface:
    corners = np.ascontiguousarray(table[:, _CORNERS]).reshape(len(table), -1, 3)
    shape = CellType.interval if corners.shape[1] == 2 else CellType.triangle
    return Surface(shape, 1, corners, -table[:, _NORMAL], primary=primary, search_distance=distance)
