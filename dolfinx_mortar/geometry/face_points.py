"""Points on the segments in 3D."""

import numpy as np

from dolfinx_mortar.geometry.patches import Patches, Segments
from dolfinx_mortar.geometry.planes import (
    affine_inverse,
    bilinear,
    frame_of,
    height,
    invert,
    invert_affine,
    is_affine,
)
from dolfinx_mortar.geometry.vectors import along, corner, cross, dot, minus, norm, row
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
    starts = segments.offsets
    vertices = segments.vertices
    half = len(rule_offsets) // 2
    offsets = np.zeros(len(chosen) + 1, dtype=np.int64)
    for i in range(len(chosen)):
        num_triangles = starts[chosen[i] + 1] - starts[chosen[i]] - 2
        rule = rules[i]
        per_triangle = rule_offsets[rule + 1] - rule_offsets[rule]
        per_quadrilateral = rule_offsets[half + rule + 1] - rule_offsets[half + rule]
        count = (num_triangles // 2) * per_quadrilateral + (num_triangles % 2) * per_triangle
        offsets[i + 1] = offsets[i] + count
    points = np.empty((offsets[-1], 2))
    weights = np.empty(offsets[-1])
    q = 0
    for i in range(len(chosen)):
        start, stop = starts[chosen[i]], starts[chosen[i] + 1]
        x, y = vertices[start, 0], vertices[start, 1]
        for j in range(start + 1, stop - 1, 2):
            # This part of the fan is (x, y) + s (x1, y1) + t (x2, y2) + s t (x3, y3).
            last = min(j + 2, stop - 1)
            x1, y1 = vertices[j, 0] - x, vertices[j, 1] - y
            x2, y2 = vertices[last, 0] - x, vertices[last, 1] - y
            x3, y3 = 0.0, 0.0
            rule = rules[i]
            is_quadrilateral = last == j + 2
            if is_quadrilateral:
                rule += half
                x3 = vertices[j + 1, 0] - x - x1 - x2
                y3 = vertices[j + 1, 1] - y - y1 - y2
            for k in range(rule_offsets[rule], rule_offsets[rule + 1]):
                s, t = rule_points[k, 0], rule_points[k, 1]
                sx, sy = x1 + t * x3, y1 + t * y3
                points[q, 0] = x + s * sx + t * x2
                points[q, 1] = y + s * sy + t * y2
                jacobian = sx * (y2 + s * y3) - sy * (x2 + s * x3)
                weights[q] = rule_weights[k] * max(jacobian, 0.0)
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
    points = np.empty((2, len(at), 2))
    densities = np.empty(len(at))
    gaps = np.empty(len(at))
    own_corners, own_normals, _, own_tolerances, _, own_piece, own_pieces = secondary
    corners, _, _, tolerances, _, piece, pieces = primary
    for i in range(len(own)):
        if i == 0 or own[i] != own[i - 1]:
            frame = frame_of(own_corners, own_normals, own[i])
            own_map = bilinear(frame, own_corners, own[i])
            own_is_affine = is_affine(own_map, own_tolerances[own[i]])
            own_inverse = affine_inverse(own_map)
        other_map = bilinear(frame, corners, other[i])
        # Unsigned indices spare the check for negative ones.
        start, stop = np.uint64(offsets[i]), np.uint64(offsets[i + 1])
        if own_is_affine and not curved and is_affine(other_map, tolerances[other[i]]):
            other_inverse = affine_inverse(other_map)
            for q in range(start, stop):
                s, t, own_height = invert_affine(own_inverse, at[q, 0], at[q, 1])
                u, v, other_height = invert_affine(other_inverse, at[q, 0], at[q, 1])
                points[0, q, 0], points[0, q, 1] = s, t
                points[1, q, 0], points[1, q, 1] = u, v
                gaps[q] = abs(other_height - own_height)
                densities[q] = 1.0
            continue
        s0, t0, own_size = _piece(own_pieces, own_piece[own[i]])
        u0, v0, other_size = _piece(pieces, piece[other[i]])
        for q in range(start, stop):
            s, t, own_height = invert(own_map, at[q, 0], at[q, 1])
            u, v, other_height = invert(other_map, at[q, 0], at[q, 1])
            points[0, q, 0] = s0 + s * own_size
            points[0, q, 1] = t0 + t * own_size
            points[1, q, 0] = u0 + u * other_size
            points[1, q, 1] = v0 + v * other_size
            gaps[q] = abs(other_height - own_height)
            densities[q] = 1.0
            is_warped = own_map.twist[2] != 0
            if curved or is_warped:
                by_s = along(own_map.by_s, t, own_map.twist)
                by_t = along(own_map.by_t, s, own_map.twist)
                area = cross(by_s, by_t)
                measure = own_size * own_size if curved else norm(area)
                densities[q] = measure / abs(area[2])
    return points, densities, gaps


@inner
def _piece(pieces: F3, k: int) -> tuple[float, float, float]:
    """The origin of a piece in its facet, and its signed size."""
    return pieces[k, 0, 0], pieces[k, 0, 1], pieces[k, 1, 0]


@kernel
def measure_affine(
    secondary: Patches, primary: Patches, segments: Segments, covered: F1, covered_primary: F1
) -> float:
    """Add up the areas on each side's flat, affine facets, and return the largest gap."""
    own, other, offsets, vertices = segments
    own_corners = secondary.corners
    own_normals = secondary.normals
    corners = primary.corners
    normals = primary.normals
    gap = 0.0
    for i in range(len(own)):
        if i == 0 or own[i] != own[i - 1]:
            frame = frame_of(own_corners, own_normals, own[i])
        normal = row(normals, other[i])
        # The primary patch lies in the plane by_x x + by_y y + by_z z = level.
        level = dot(minus(corner(corners, other[i], 0), frame.origin), normal)
        by_x = dot(frame.x_axis, normal)
        by_y = dot(frame.y_axis, normal)
        by_z = dot(frame.normal, normal)
        x, y = vertices[offsets[i], 0], vertices[offsets[i], 1]
        x1, y1 = 0.0, 0.0
        twice_area = 0.0
        largest = 0.0
        for k in range(offsets[i], offsets[i + 1]):
            x2, y2 = vertices[k, 0] - x, vertices[k, 1] - y
            twice_area = twice_area + x1 * y2 - y1 * x2
            x1, y1 = x2, y2
            largest = max(largest, abs(level - by_x * vertices[k, 0] - by_y * vertices[k, 1]))
        area = max(twice_area, 0.0) / 2
        covered[own[i]] += area
        covered_primary[other[i]] += area
        gap = max(gap, largest / abs(by_z))
    return gap


@kernel
def measure_segments(secondary: Patches, primary: Patches, segments: Segments) -> F2:
    """(3, segments): the area of each, and the least and the greatest gap between its patches."""
    own, other, offsets, vertices = segments
    result = np.empty((3, len(own)))
    for i in range(len(own)):
        frame = frame_of(secondary.corners, secondary.normals, own[i])
        own_map = bilinear(frame, secondary.corners, own[i])
        other_map = bilinear(frame, primary.corners, other[i])
        tolerance = max(secondary.tolerance[own[i]], primary.tolerance[other[i]])
        x0, y0 = vertices[offsets[i], 0], vertices[offsets[i], 1]
        x1, y1 = x0, y0
        twice_area = 0.0
        least, greatest = np.inf, -np.inf
        for k in range(offsets[i], offsets[i + 1]):
            x, y = vertices[k, 0], vertices[k, 1]
            twice_area += (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
            x1, y1 = x, y
            gap = height(other_map, x, y, tolerance) - height(own_map, x, y, tolerance)
            least, greatest = min(least, gap), max(greatest, gap)
        result[0, i] = max(twice_area, 0.0) / 2
        result[1, i], result[2, i] = least, greatest
    return result
