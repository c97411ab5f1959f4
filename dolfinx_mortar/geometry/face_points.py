"""Points on the segments in 3D."""

import numpy as np

from dolfinx_mortar.geometry.patches import Patches, Segments
from dolfinx_mortar.geometry.planes import affine_inverse, bilinear, frame_of, invert, is_affine
from dolfinx_mortar.geometry.vectors import (
    Vector,
    along,
    corner,
    cross,
    dot,
    minus,
    norm,
    row,
)
from dolfinx_mortar.jit import F1, F2, F3, I1, inner, kernel


@kernel
def place_rules(
    segments: Segments, chosen: I1, rules: I1, rule_offsets: I1, rule_points: F2, rule_weights: F1
) -> tuple[I1, F2, F1]:
    """Cut segment `chosen[i]` into a fan of quadrilaterals, and a triangle if one is left over.

    The first half of the rules is for triangles and the second for quadrilaterals, which need
    fewer points than two triangles. The segment takes number `rules[i]` of each half.

    Returns:
        The range of points of each segment, the points in its plane, and their weights.
    """
    starts, vertices, half = segments.offsets, segments.vertices, len(rule_offsets) // 2
    offsets = np.zeros(len(chosen) + 1, dtype=np.int64)
    for i in range(len(chosen)):
        triangles, r = starts[chosen[i] + 1] - starts[chosen[i]] - 2, rules[i]
        offsets[i + 1] = offsets[i] + (triangles & 1) * (rule_offsets[r + 1] - rule_offsets[r])
        offsets[i + 1] += (triangles >> 1) * (rule_offsets[half + r + 1] - rule_offsets[half + r])
    points, weights = np.empty((offsets[-1], 2)), np.empty(offsets[-1])
    q = 0
    for i in range(len(chosen)):
        start, stop = starts[chosen[i]], starts[chosen[i] + 1]
        x, y = vertices[start, 0], vertices[start, 1]
        for j in range(start + 1, stop - 1, 2):
            last = min(j + 2, stop - 1)
            x1, y1 = vertices[j, 0] - x, vertices[j, 1] - y
            x2, y2 = vertices[last, 0] - x, vertices[last, 1] - y
            r, x3, y3 = rules[i], 0.0, 0.0
            if last == j + 2:
                r, x3, y3 = (
                    r + half,
                    vertices[j + 1, 0] - x - x1 - x2,
                    vertices[j + 1, 1] - y - y1 - y2,
                )
            for k in range(rule_offsets[r], rule_offsets[r + 1]):
                s, t = rule_points[k, 0], rule_points[k, 1]
                sx, sy = x1 + t * x3, y1 + t * y3
                points[q, 0], points[q, 1] = x + s * sx + t * x2, y + s * sy + t * y2
                weights[q] = rule_weights[k] * max(sx * (y2 + s * y3) - sy * (x2 + s * x3), 0.0)
                q += 1
    return offsets, points, weights


@kernel
def locate(
    secondary: Patches, primary: Patches, own: I1, other: I1, offsets: I1, at: F2, curved: bool
) -> tuple[F3, F1, F1]:
    """Find points of the segments on the facets of both sides.

    Args:
        secondary: The secondary patches.
        primary: The primary patches.
        own: Each segment's secondary patch.
        other: Each segment's primary patch.
        offsets: The range of points of each segment.
        at: (points, 2), in the coordinates of `Segments.vertices`.
        curved: Give the density of the secondary facet's reference measure, not of its area.

    Returns:
        Reference coordinates on each side's facet, (2, points, 2); the density of the secondary
        side's measure in the segment's; and the distance between the sides.
    """
    points, densities, gaps = np.empty((2, len(at), 2)), np.empty(len(at)), np.empty(len(at))
    own_corners, own_normals, _, own_tolerances, _, own_piece, own_pieces = secondary
    corners, _, _, tolerances, _, piece, pieces = primary
    for i in range(len(own)):
        if i == 0 or own[i] != own[i - 1]:
            frame = frame_of(own_corners, own_normals, own[i])
            own_map = bilinear(frame, own_corners, own[i])
            plain, first = is_affine(own_map, own_tolerances[own[i]]), affine_inverse(own_map)
        other_map = bilinear(frame, corners, other[i])
        # Unsigned indices spare the check for negative ones.
        start, stop = np.uint64(offsets[i]), np.uint64(offsets[i + 1])
        if plain and not curved and is_affine(other_map, tolerances[other[i]]):
            second = affine_inverse(other_map)
            for q in range(start, stop):
                s, t, height = along(along(first[0], at[q, 0], first[1]), at[q, 1], first[2])
                u, v, above = along(along(second[0], at[q, 0], second[1]), at[q, 1], second[2])
                points[0, q, 0], points[0, q, 1], points[1, q, 0], points[1, q, 1] = s, t, u, v
                gaps[q], densities[q] = abs(above - height), 1.0
            continue
        a, b = _piece(own_pieces, own_piece[own[i]]), _piece(pieces, piece[other[i]])
        for q in range(start, stop):
            s, t, height = invert(own_map, at[q, 0], at[q, 1])
            u, v, other_height = invert(other_map, at[q, 0], at[q, 1])
            points[0, q, 0], points[0, q, 1] = a[0] + s * a[2], a[1] + t * a[2]
            points[1, q, 0], points[1, q, 1] = b[0] + u * b[2], b[1] + v * b[2]
            gaps[q], densities[q] = abs(other_height - height), 1.0
            if curved or own_map[3][2] != 0:
                area = cross(along(own_map[1], t, own_map[3]), along(own_map[2], s, own_map[3]))
                densities[q] = (a[2] * a[2] if curved else norm(area)) / abs(area[2])
    return points, densities, gaps


@inner
def _piece(pieces: F3, k: int) -> Vector:
    """The origin of a piece in its facet, and its signed size."""
    return pieces[k, 0, 0], pieces[k, 0, 1], pieces[k, 1, 0]


@kernel
def measure_affine(
    secondary: Patches, primary: Patches, segments: Segments, covered: F1, covered_primary: F1
) -> float:
    """Add up the areas on each side's flat, affine facets, and return the largest gap."""
    own, other, offsets, vertices = segments
    (own_corners, own_normals), (corners, normals) = secondary[:2], primary[:2]
    gap = 0.0
    for i in range(len(own)):
        if i == 0 or own[i] != own[i - 1]:
            frame = frame_of(own_corners, own_normals, own[i])
        normal = row(normals, other[i])
        height = dot(minus(corner(corners, other[i], 0), frame[0]), normal)
        by_x, by_y, by_z = dot(frame[1], normal), dot(frame[2], normal), dot(frame[3], normal)
        x, y = vertices[offsets[i], 0], vertices[offsets[i], 1]
        twice, largest, x1, y1 = 0.0, 0.0, 0.0, 0.0
        for k in range(offsets[i], offsets[i + 1]):
            x2, y2 = vertices[k, 0] - x, vertices[k, 1] - y
            twice, x1, y1 = twice + x1 * y2 - y1 * x2, x2, y2
            largest = max(largest, abs(height - by_x * vertices[k, 0] - by_y * vertices[k, 1]))
        covered[own[i]] += max(twice, 0.0) / 2
        covered_primary[other[i]] += max(twice, 0.0) / 2
        gap = max(gap, largest / abs(by_z))
    return gap
