"""Which quadrature rules the segments get."""

from functools import cache

import numpy as np
from basix import CellType

from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.patches import Patches, Segments
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.jit import F1, F2, F3, I1

#: The relative quadrature error aimed at on a quadrilateral that is not a parallelogram.
DISTORTED_ERROR = 1e-12
#: The most degrees that are added to the integrand's own to reach that error.
_MOST_EXTRA_DEGREES = 26
#: The extra degrees for the Jacobian and the projection of a curved facet.
_CURVED_EXTRA_DEGREES = 3


@cache
def joined_rules(on_edges: bool, degree: int, most_extra: int) -> tuple[I1, F2, F1]:
    """The rules of `degree` and the next degrees, joined: offsets, points and weights."""
    shape = CellType.interval if on_edges else CellType.triangle
    rules = [reference.quadrature(shape, degree + extra) for extra in range(most_extra + 1)]
    if not on_edges:
        # The Jacobian of a quadrilateral adds one degree.
        rules += [
            reference.quadrature(CellType.quadrilateral, degree + extra + 1)
            for extra in range(most_extra + 1)
        ]
    points, weights = zip(*rules, strict=True)
    offsets = np.cumsum([0, *map(len, weights)])
    return offsets, np.concatenate(points), np.concatenate(weights)


def extra_degrees(
    surfaces: tuple[Surface, Surface], patches: tuple[I1, I1], offsets: I1, corners: F3
) -> I1:
    """The extra quadrature degree that each segment needs for the shape of its facets.

    On a quadrilateral that is no parallelogram, shape functions hold the square root of a
    polynomial. If the Jacobian varies by the ratio r about its mean on a segment, polynomials
    of degree n approximate that root to about r^(n + 1).

    Args:
        surfaces: The two sides.
        patches: Each segment's patch on each.
        offsets: The range of corners of each segment.
        corners: (2, corners, 2): their reference coordinates on each side's facet.
    """
    extra = np.zeros(len(offsets) - 1)
    for surface, patch, points in zip(surfaces, patches, corners, strict=True):
        distortion = np.minimum(surface.distortion[patch], 0.99)
        if distortion.max() > DISTORTED_ERROR:
            starts = offsets[:-1]
            extent = np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)
            size = np.abs(surface.patches.pieces[surface.patches.piece[patch], 1, 0])
            fraction = np.minimum(extent.max(axis=1) / size, 1)
            ratio = np.maximum(distortion * fraction / (1 - distortion * (1 - fraction)), 1e-300)
            extra = np.fmax(extra, np.floor(np.log(DISTORTED_ERROR) / np.log(ratio)))
        if surface.degree > 1:
            bent = surface.curved[surface.patches.facet[patch]]
            # There the patches only approximate the facets, so more degrees gain nothing.
            extra[bent] = _CURVED_EXTRA_DEGREES
    return np.minimum(extra, _MOST_EXTRA_DEGREES).astype(np.int64)


def cut_intervals(own: Patches, segments: Segments, chosen: I1, parts: int) -> tuple[Segments, I1]:
    """Cut the chosen intervals where their secondary edges divide into equal parts.

    Returns:
        A segment for each interval and each part, most of them empty; and their indices.
    """
    piece = own.piece[segments.secondary[chosen]]
    origin = own.pieces[piece, 0, :1]
    length = own.pieces[piece, 1, :1]
    intervals = segments.vertices.reshape(-1, 2, 2)[chosen]
    first, last = intervals[:, :1], intervals[:, 1:]
    cuts = (np.arange(parts + 1) / parts - origin) / length
    fractions = np.clip((cuts - first[..., 0]) / (last - first)[..., 0], 0, 1)
    ends = first + fractions[:, :, None] * (last - first)
    vertices = np.stack([ends[:, :-1], ends[:, 1:]], axis=2).reshape(-1, 2)
    listed = np.arange(len(chosen) * parts)
    return Segments(listed, listed, 2 * np.arange(len(listed) + 1), vertices), listed
