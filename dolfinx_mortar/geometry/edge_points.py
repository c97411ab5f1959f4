"""Points on the segments in 2D. Equation numbers are those of Peterson, as in `edges`."""

import numpy as np

from dolfinx_mortar.geometry.patches import Patches, Segments
from dolfinx_mortar.geometry.vectors import along, corner, dot, minus, norm
from dolfinx_mortar.jit import F1, F2, F3, I1, kernel


@kernel
def place_rules(
    segments: Segments, chosen: I1, rules: I1, rule_offsets: I1, rule_points: F2, rule_weights: F1
) -> tuple[I1, F2, F1]:
    """Put rule `rules[i]` on segment `chosen[i]`, by (110) and (111): offsets, points, weights."""
    offsets = np.zeros(len(chosen) + 1, dtype=np.int64)
    for i in range(len(chosen)):
        offsets[i + 1] = offsets[i] + rule_offsets[rules[i] + 1] - rule_offsets[rules[i]]
    points, weights = np.empty((offsets[-1], 2)), np.empty(offsets[-1])
    for i in range(len(chosen)):
        start = segments.offsets[chosen[i]]
        for q in range(offsets[i], offsets[i + 1]):
            k = rule_offsets[rules[i]] + q - offsets[i]
            for side in range(2):
                a, b = segments.vertices[start, side], segments.vertices[start + 1, side]
                points[q, side] = a + rule_points[k, 0] * (b - a)
            length = segments.vertices[start + 1, 0] - segments.vertices[start, 0]
            weights[q] = rule_weights[k] * length
    return offsets, points, weights


@kernel
def locate(
    secondary: Patches, primary: Patches, own: I1, other: I1, offsets: I1, at: F2, curved: bool
) -> tuple[F3, F1, F1]:
    """Find points of the segments on the facets of both sides; see `face_points.locate`."""
    points, densities, gaps = np.zeros((2, len(at), 2)), np.empty(len(at)), np.empty(len(at))
    for i in range(len(own)):
        a, b = own[i], other[i]
        first, start = corner(secondary.corners, a, 0), corner(primary.corners, b, 0)
        own_tangent = minus(corner(secondary.corners, a, 1), first)
        other_tangent = minus(corner(primary.corners, b, 1), start)
        own_piece, other_piece = secondary.piece[a], primary.piece[b]
        own_share = secondary.pieces[own_piece, 1, 0]
        other_share = primary.pieces[other_piece, 1, 0]
        for q in range(offsets[i], offsets[i + 1]):
            s, t = at[q, 0], at[q, 1]
            points[0, q, 0] = secondary.pieces[own_piece, 0, 0] + s * own_share
            points[1, q, 0] = primary.pieces[other_piece, 0, 0] + t * other_share
            densities[q] = own_share if curved else norm(own_tangent)
            gaps[q] = norm(along(along(minus(first, start), s, own_tangent), -t, other_tangent))
    return points, densities, gaps


@kernel
def measure_affine(
    secondary: Patches, primary: Patches, segments: Segments, covered: F1, covered_primary: F1
) -> float:
    """Add up the lengths on each side's straight edges, and return the largest gap."""
    vertices, gap = segments.vertices, 0.0
    for i in range(len(segments.secondary)):
        a, b = segments.secondary[i], segments.primary[i]
        first, start = corner(secondary.corners, a, 0), corner(primary.corners, b, 0)
        own = minus(corner(secondary.corners, a, 1), first)
        other = minus(corner(primary.corners, b, 1), start)
        length = norm(own) * (vertices[2 * i + 1, 0] - vertices[2 * i, 0])
        covered[a] += length
        covered_primary[b] += length
        for k in range(2 * i, 2 * i + 2):
            apart = along(along(minus(first, start), vertices[k, 0], own), -vertices[k, 1], other)
            gap = max(gap, dot(apart, apart))
    return np.sqrt(gap)
