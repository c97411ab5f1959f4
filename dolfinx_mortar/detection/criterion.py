"""Where the tiles of one body touch those of the others, on one rank."""

from typing import NamedTuple

import numpy as np
from basix import CellType
from numpy.typing import NDArray

from dolfinx_mortar.detection.skin import Skin
from dolfinx_mortar.geometry.overlap import Overlap
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.jit import F1, F2, I1

#: The largest gap at which flat faces touch, as a fraction of the narrower facet's width.
TOUCHING_GAP = 0.047
#: The largest angle between flat faces that touch, in radians.
_ANGLE = 0.1
#: Two meshes of one curved face estimate its curvature alike to within this factor.
_CURVATURE_RATIO = 4.0
#: An overlap below this fraction of the smaller tile is round-off.
_ROUND_OFF = 1e-9

# The columns of a table of tiles.
_BODY = 0
_ALLOWED = 1
_BENDS = slice(2, 5)
_NORMAL = slice(5, 8)
_CORNERS = slice(8, None)


class Overlaps(NamedTuple):
    """Overlaps of a body's tiles with tiles that they touch."""

    #: The body's own tile.
    tile: I1
    #: The other body.
    body: I1
    area: F1
    gap: F1
    #: The fraction of the smaller of the two tiles, or 0 where that is round-off.
    fraction: F1


class Intersection(NamedTuple):
    """The arguments and the result of a call of `touching_tiles`."""

    own: F2
    others: F2
    distance: float | None
    overlaps: Overlaps

    def is_of(self, own: F2, others: F2, distance: float | None) -> bool:
        """Whether the call had these arguments."""
        return (
            self.distance == distance
            and np.array_equal(self.own, own)
            and np.array_equal(self.others, others)
        )


def tile_table(skin: Skin, body: int, allowed: NDArray[np.bool_]) -> F2:
    """A row for each tile, from the index of its body and a mask of the facets that may touch."""
    corners = skin.corners.reshape(-1, 3 * skin.corners.shape[1])
    labels = np.full(len(corners), body)
    return np.column_stack([labels, allowed[skin.facet], skin.bends, skin.normals, corners])


def touching_tiles(own: F2, others: F2, distance: float | None) -> Overlaps:
    """Intersect two tables of tiles. Over each place only the nearest of `others` counts."""
    if len(own) and len(others):
        secondary = _surface(own, primary=False, distance=distance)
        primary = _surface(others, primary=True, distance=distance)
        overlap = Overlap(secondary, primary)
        if len(overlap):
            return _select_touching(overlap, own, others, distance)
    none = np.empty(0, dtype=np.int64)
    return Overlaps(none, none, *np.empty((3, 0)))


def _surface(table: F2, primary: bool, distance: float | None) -> Surface:
    corners = np.ascontiguousarray(table[:, _CORNERS]).reshape(len(table), -1, 3)
    shape = CellType.interval if corners.shape[1] == 2 else CellType.triangle
    return Surface(shape, 1, corners, -table[:, _NORMAL], primary=primary, search_distance=distance)


def _select_touching(overlap: Overlap, own: F2, others: F2, distance: float | None) -> Overlaps:
    """The segments whose tiles are allowed to touch, and are parallel and close enough."""
    corners = overlap.corners(slice(0, len(overlap)))
    gaps = np.maximum.reduceat(corners.gaps, corners.offsets[:-1])
    areas = np.concatenate(
        [np.add.reduceat(points.weights, points.offsets[:-1]) for points in overlap.quadrature(0)]
    )
    tile, other = corners.facets
    a, b = own[tile], others[other]
    # Each of the three is (2, segments), with a row for each side.
    widths, turns, sags = np.stack([a[:, _BENDS], b[:, _BENDS]]).transpose(2, 0, 1)
    curved = _common_curvature(turns, sags)
    cosines = -np.einsum("si,si->s", a[:, _NORMAL], b[:, _NORMAL])
    touch = (a[:, _ALLOWED] > 0) & (b[:, _ALLOWED] > 0)
    touch &= cosines >= np.cos(_ANGLE + curved * turns.sum(axis=0))
    if distance is None:
        touch &= gaps <= TOUCHING_GAP * widths.min(axis=0) + curved * sags.max(axis=0)
    fractions = areas / np.minimum(overlap.secondary.areas[tile], overlap.primary.areas[other])
    # Far from the origin, coordinates resolve less.
    resolution = overlap.secondary.patches.tolerance[tile] / widths.min(axis=0)
    fractions[fractions < _ROUND_OFF + 4 * resolution] = 0
    bodies = b[:, _BODY].astype(np.int64)
    return Overlaps(tile[touch], bodies[touch], areas[touch], gaps[touch], fractions[touch])


def _common_curvature(turns: F2, sags: F2) -> F1:
    """From 1 where two facets may stand for one curved face, to 0 where either face is flat."""
    curvatures = np.divide(turns**2, sags, out=np.zeros_like(sags), where=sags > 0)
    # The curvature as estimated from the coarser facet, which is the one with the deeper sag.
    coarser = np.where(sags[0] > sags[1], curvatures[0], curvatures[1])
    ratios = np.divide(
        curvatures.min(axis=0), coarser, out=np.zeros_like(coarser), where=coarser > 0
    )
    return np.minimum(_CURVATURE_RATIO * ratios, 1)
