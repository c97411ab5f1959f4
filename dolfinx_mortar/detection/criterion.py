"""Where the tiles of one body touch those of the others, on one rank."""

from typing import NamedTuple

import numpy as np
from basix import CellType

from dolfinx_mortar.detection.skin import Skin
from dolfinx_mortar.geometry.overlap import Overlap
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.jit import F1, F2, I1

#: Flat faces touch across this share of the narrower facet's width, and at this angle in radians.
TOUCHING_GAP, _ANGLE = 0.047, 0.1
#: Two meshes of one curved face estimate its curvature alike to within this factor.
_CURVATURE_RATIO = 4.0
#: An overlap below this share of the smaller tile is round-off.
_ROUND_OFF = 1e-9

# The columns of a table of tiles.
_BODY, _ALLOWED, _BENDS, _NORMAL, _CORNERS = 0, 1, slice(2, 5), slice(5, 8), slice(8, None)


class Overlaps(NamedTuple):
    """Overlaps of a body's tiles with tiles that they touch."""

    #: The tile of the body, and the other body.
    tile: I1
    body: I1
    area: F1
    gap: F1
    #: The share of the smaller of the two tiles, or 0 where that is round-off.
    share: F1


def tile_table(skin: Skin, body: int, allowed: np.ndarray) -> F2:
    """A row for each tile, from the index of its body and a mask of the facets that may touch."""
    corners = skin.corners.reshape(-1, 3 * skin.corners.shape[1])
    labels = np.full(len(corners), body)
    return np.column_stack([labels, allowed[skin.facet], skin.bends, skin.normals, corners])


def touching_tiles(own: F2, others: F2, distance: float | None) -> Overlaps:
    """Intersect two tables of tiles. Over each place only the nearest of `others` counts."""
    if len(own) and len(others):
        overlap = Overlap(_surface(own, False, distance), _surface(others, True, distance))
        if len(overlap):
            return _judge(overlap, own, others, distance)
    none = np.empty(0, dtype=np.int64)
    return Overlaps(none, none, *np.empty((3, 0)))


def _surface(table: F2, primary: bool, distance: float | None) -> Surface:
    corners = np.ascontiguousarray(table[:, _CORNERS]).reshape(len(table), -1, 3)
    shape = CellType.interval if corners.shape[1] == 2 else CellType.triangle
    return Surface(shape, 1, corners, -table[:, _NORMAL], primary=primary, search_distance=distance)


def _judge(overlap: Overlap, own: F2, others: F2, distance: float | None) -> Overlaps:
    corners = overlap.corners(slice(0, len(overlap)))
    gaps = np.maximum.reduceat(corners.gaps, corners.offsets[:-1])
    areas = np.concatenate(
        [np.add.reduceat(points.weights, points.offsets[:-1]) for points in overlap.quadrature(0)]
    )
    tile, other = corners.facets
    a, b = own[tile], others[other]
    widths, turns, sags = np.stack([a[:, _BENDS], b[:, _BENDS]]).transpose(2, 0, 1)
    curved = _common_curvature(turns, sags)
    cosines = -np.einsum("si,si->s", a[:, _NORMAL], b[:, _NORMAL])
    touch = (a[:, _ALLOWED] > 0) & (b[:, _ALLOWED] > 0)
    touch &= cosines >= np.cos(_ANGLE + curved * turns.sum(axis=0))
    if distance is None:
        touch &= gaps <= TOUCHING_GAP * widths.min(axis=0) + curved * sags.max(axis=0)
    shares = areas / np.minimum(overlap.secondary.areas[tile], overlap.primary.areas[other])
    # Far from the origin, coordinates resolve less.
    resolution = overlap.secondary.patches.tolerance[tile] / widths.min(axis=0)
    shares[shares < _ROUND_OFF + 4 * resolution] = 0
    bodies = b[:, _BODY].astype(np.int64)
    return Overlaps(*(column[touch] for column in (tile, bodies, areas, gaps, shares)))


def _common_curvature(turns: F2, sags: F2) -> F1:
    """From 1 where two facets may stand for one curved face, to 0 where either face is flat."""
    curvatures = np.divide(turns**2, sags, out=np.zeros_like(sags), where=sags > 0)
    coarser = np.where(sags[0] > sags[1], *curvatures)
    ratios = np.divide(curvatures.min(axis=0), coarser, out=0 * coarser, where=coarser > 0)
    return np.minimum(_CURVATURE_RATIO * ratios, 1)
