"""Points on the segments in 2D. Equation numbers are those of Peterson, as in `edges`."""

import numpy as np

from dolfinx_mortar.geometry.patches import Patches, Segments
from dolfinx_mortar.geometry.vectors import along, corner, dot, minus, norm, row
from dolfinx_mortar.jit import F1, F2, F3, I1, kernel


@kernel
def place_rules(
    segments: Segments, chosen: I1, rules: I1, rule_offsets: I1, rule_points: F2, rule_weights: F1
) -> tuple[I1, F2, F1]:
    """Put rule `rules[i]` on segment `chosen[i]`, by (110) and (111).

    Returns:
        The range of points of each segment, their positions along both patches, and their weights.
    """
    offsets = np.zeros(len(chosen) + 1, dtype=np.int64)
    for i in range(len(chosen)):
        offsets[i + 1] = offsets[i] + rule_offsets[rules[i] + 1] - rule_offsets[rules[i]]
    points = np.empty((offsets[-1], 2))
    weights = np.empty(offsets[-1])
    for i in range(len(chosen)):
        start = segments.offsets[chosen[i]]
        for q in range(offsets[i], offsets[i + 1]):
            k = rule_offsets[rules[i]] + q - offsets[i]
            for side in range(2):
                a = segments.vertices[start, side]
                b = segments.vertices[start + 1, side]
                points[q, side] = a + rule_points[k, 0] * (b - a)
            length = segments.vertices[start + 1, 0] - segments.vertices[start, 0]
            weights[q] = rule_weights[k] * length
    return offsets, points, weights


@kernel
def locate(
    secondary: Patches, primary: Patches, own: I1, other: I1, offsets: I1, at: F2, curved: bool
) -> tuple[F3, F1, F1]:
    """Find points of the segments on the facets of both sides; see `face_points.locate`."""
    points = np.zeros((2, len(at), 2))
    densities = np.empty(len(at))
    gaps = np.empty(len(at))
    for i in range(len(own)):
        own_patch = own[i]
        other_patch = other[i]
        own_start = corner(secondary.corners, own_patch, 0)
        other_start = corner(primary.corners, other_patch, 0)
        own_tangent = minus(corner(secondary.corners, own_patch, 1), own_start)
        other_tangent = minus(corner(primary.corners, other_patch, 1), other_start)
        own_piece = secondary.piece[own_patch]
        other_piece = primary.piece[other_patch]
        own_fraction = secondary.pieces[own_piece, 1, 0]
        other_fraction = primary.pieces[other_piece, 1, 0]
        for q in range(offsets[i], offsets[i + 1]):
            s, t = at[q, 0], at[q, 1]
            points[0, q, 0] = secondary.pieces[own_piece, 0, 0] + s * own_fraction
            points[1, q, 0] = primary.pieces[other_piece, 0, 0] + t * other_fraction
            densities[q] = own_fraction if curved else norm(own_tangent)
            own_point = along(minus(own_start, other_start), s, own_tangent)
            gaps[q] = norm(along(own_point, -t, other_tangent))
    return points, densities, gaps


@kernel
def measure_affine(
    secondary: Patches, primary: Patches, segments: Segments, covered: F1, covered_primary: F1
) -> float:
    """Add up the lengths on each side's straight edges, and return the largest gap."""
    vertices = segments.vertices
    squared_gap = 0.0
    for i in range(len(segments.secondary)):
        own_patch = segments.secondary[i]
        other_patch = segments.primary[i]
        own_start = corner(secondary.corners, own_patch, 0)
        other_start = corner(primary.corners, other_patch, 0)
        own_tangent = minus(corner(secondary.corners, own_patch, 1), own_start)
        other_tangent = minus(corner(primary.corners, other_patch, 1), other_start)
        length = norm(own_tangent) * (vertices[2 * i + 1, 0] - vertices[2 * i, 0])
        covered[own_patch] += length
        covered_primary[other_patch] += length
        for k in range(2 * i, 2 * i + 2):
            own_point = along(minus(own_start, other_start), vertices[k, 0], own_tangent)
            apart = along(own_point, -vertices[k, 1], other_tangent)
            squared_gap = max(squared_gap, dot(apart, apart))
    return np.sqrt(squared_gap)


@kernel
def measure_segments(secondary: Patches, primary: Patches, segments: Segments) -> F2:
    """(3, segments): the length of each, and the least and the greatest gap between its patches."""
    own, other, _, vertices = segments
    result = np.empty((3, len(own)))
    for i in range(len(own)):
        own_start = corner(secondary.corners, own[i], 0)
        other_start = corner(primary.corners, other[i], 0)
        own_tangent = minus(corner(secondary.corners, own[i], 1), own_start)
        other_tangent = minus(corner(primary.corners, other[i], 1), other_start)
        least, greatest = np.inf, -np.inf
        for k in range(2 * i, 2 * i + 2):
            other_point = along(minus(other_start, own_start), vertices[k, 1], other_tangent)
            gap = dot(other_point, row(secondary.normals, own[i]))
            least, greatest = min(least, gap), max(greatest, gap)
        result[0, i] = norm(own_tangent) * (vertices[2 * i + 1, 0] - vertices[2 * i, 0])
        result[1, i], result[2, i] = least, greatest
    return result
