"""Which quadrature rules the segments get."""

from functools import cache

import numpy as np
from basix import CellType

from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.patches import Patches, Segments
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.jit import F1, F2, F3, I1

#: The relative quadrature error aimed at on a quadrilateral that is no parallelogram...
DISTORTED_ERROR = 1e-12
#: ...with at most this many degrees more than the integrand's own.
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
    extra = np.zeros(len(patches[0]))
    for surface, patch, st in zip(surfaces, patches, corners, strict=True):
        distortion = np.minimum(surface.distortion[patch], 0.99)
        if distortion.max() > DISTORTED_ERROR:
            starts = offsets[:-1]
            extent = np.maximum.reduceat(st, starts) - np.minimum.reduceat(st, starts)
            size = np.abs(surface.patches.pieces[surface.patches.piece[patch], 1, 0])
            share = np.minimum(extent.max(axis=1) / size, 1)
            ratio = np.maximum(distortion * share / (1 - distortion * (1 - share)), 1e-300)
            extra = np.fmax(extra, np.floor(np.log(DISTORTED_ERROR) / np.log(ratio)))
        if surface.degree > 1:
            bent = surface.curved[surface.patches.facet[patch]]
            # There the patches only approximate the facets, so more degrees gain nothing.
            extra[bent] = _CURVED_EXTRA_DEGREES
    return np.minimum(extra, _MOST_EXTRA_DEGREES).astype(np.int64)


def cut_intervals(own: Patches, segments: Segments, chosen: I1, parts: int) -> tuple[Segments, I1]:
    """Each chosen interval's share of each part of its secondary edge; most are empty."""
    patch = segments.secondary[chosen]
    origin, length = own.pieces[own.piece[patch], :2, 0].T[:, :, None]
    first, last = segments.vertices.reshape(-1, 2, 1, 2)[chosen].transpose(1, 0, 2, 3)
    cuts = (np.arange(parts + 1) / parts - origin) / length
    shares = np.clip((cuts - first[..., 0]) / (last - first)[..., 0], 0, 1)
    ends = first + shares[:, :, None] * (last - first)
    vertices = np.stack([ends[:, :-1], ends[:, 1:]], axis=2).reshape(-1, 2)
    listed = np.arange(len(chosen) * parts)
    return Segments(listed, listed, 2 * np.arange(len(listed) + 1), vertices), listed
