"""Points on the true facets, for geometry of any degree."""

from typing import NamedTuple

import numpy as np

from dolfinx_mortar.geometry.vectors import Vector, along, corner, cross, dot, minus, norm, row
from dolfinx_mortar.jit import F1, F2, F3, I1, I2, inner, kernel

#: The most steps of Newton's method for one point.
_NEWTON_STEPS = 8
#: Newton's method converges quadratically, so a step this small in (s, t) is the last needed.
_LAST_STEP = 1e-9
#: The patches place a point well within this distance in (s, t); a longer step has gone astray.
_LONGEST_STEP = 0.5


class FacetMaps(NamedTuple):
    """x(s, t) = origin + the sum of coefficient (2s - 1)^a (2t - 1)^b on each facet."""

    #: (facets, 3).
    origins: F2
    #: (facets, monomials, 3).
    coefficients: F3
    #: (monomials, 2): a and b.
    exponents: I2
    #: Whether the facets are edges, whose derivative by t is taken to be the z axis.
    edges: bool


@inner
def _power(x: float, n: int) -> tuple[float, float]:
    """x^n and its derivative."""
    value = 1.0
    slope = 0.0
    for _ in range(n):
        slope = slope * x + value
        value *= x
    return value, slope


@inner
def _map(maps: FacetMaps, facet: int, s: float, t: float) -> tuple[Vector, Vector, Vector]:
    """The position relative to the facet's origin, and its derivatives by s and t."""
    x = by_s = (0.0, 0.0, 0.0)
    by_t = (0.0, 0.0, 1.0 if maps.edges else 0.0)
    for m in range(len(maps.exponents)):
        u, du = _power(2 * s - 1, maps.exponents[m, 0])
        v, dv = _power(2 * t - 1, maps.exponents[m, 1])
        coefficient = corner(maps.coefficients, facet, m)
        x = along(x, u * v, coefficient)
        by_s = along(by_s, 2 * du * v, coefficient)
        by_t = along(by_t, 2 * u * dv, coefficient)
    return x, by_s, by_t


@kernel
def evaluate_maps(maps: FacetMaps, facets: I1, points: F2) -> tuple[F2, F2]:
    """Position and area vector at reference point `points[i]` of facet `facets[i]`."""
    positions = np.empty((len(points), 3))
    areas = np.empty((len(points), 3))
    for i in range(len(points)):
        x, by_s, by_t = _map(maps, facets[i], points[i, 0], points[i, 1])
        area = cross(by_s, by_t)
        for axis in range(3):
            positions[i, axis] = maps.origins[facets[i], axis] + x[axis]
            areas[i, axis] = area[axis]
    return positions, areas


@kernel
def lift(
    secondary: FacetMaps,
    primary: FacetMaps,
    facets: I2,
    offsets: I1,
    points: F3,
    densities: F1,
    gaps: F1,
) -> None:
    """Move points from the patches onto the true facets, in place.

    The secondary point stays, so that the segments still tile the secondary facet. The primary
    point becomes its projection along the true normal.

    Args:
        secondary: The secondary facets.
        primary: The primary facets.
        facets: (2, segments): the facet on each side.
        offsets: The range of points of each segment.
        points: (2, points, 2): reference coordinates on each side.
        densities: Multiplied by the secondary facet's Jacobian.
        gaps: Set to the distance between the two points.
    """
    for i in range(facets.shape[1]):
        own, other = facets[0, i], facets[1, i]
        shift = minus(row(secondary.origins, own), row(primary.origins, other))
        for q in range(offsets[i], offsets[i + 1]):
            x, by_s, by_t = _map(secondary, own, points[0, q, 0], points[0, q, 1])
            target = along(x, 1.0, shift)
            normal = cross(by_s, by_t)
            densities[q] *= norm(normal)
            for _ in range(_NEWTON_STEPS):
                y, by_s, by_t = _map(primary, other, points[1, q, 0], points[1, q, 1])
                miss = minus(target, y)
                volume = dot(normal, cross(by_s, by_t))
                ds = dot(normal, cross(miss, by_t)) / volume
                dt = dot(normal, cross(by_s, miss)) / volume
                # Written with `not`, so that a NaN stops the iteration too.
                if not abs(ds) + abs(dt) < _LONGEST_STEP:
                    break
                points[1, q, 0] += ds
                points[1, q, 1] += dt
                gaps[q] = norm(along(along(miss, -ds, by_s), -dt, by_t))
                if abs(ds) + abs(dt) < _LAST_STEP:
                    break
