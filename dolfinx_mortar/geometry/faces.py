"""Segments in 3D, by clipping in the plane of each secondary patch."""

import math

import numpy as np

from dolfinx_mortar.geometry import polygons
from dolfinx_mortar.geometry.patches import FACING_COSINE, Patches, Segments
from dolfinx_mortar.geometry.polygons import MAX_VERTICES
from dolfinx_mortar.geometry.vectors import (
    Vector,
    along,
    corner,
    cross,
    cross_z,
    dot,
    minus,
    norm,
    row,
    times,
)
from dolfinx_mortar.jit import F1, F2, F3, I1, inner, kernel

#: An origin and three orthonormal axes, of which the last is the normal.
Frame = tuple[Vector, Vector, Vector, Vector]
#: The map a + b s + c t + d s t of a patch, in a frame.
Bilinear = tuple[Vector, Vector, Vector, Vector]

#: Segments lie in one layer if their gaps agree to this share of the reach, and their areas
#: exceed that of the secondary patch by no more than this share.
_ONE_LAYER = 1e-9


@inner
def frame_of(corners: F3, normals: F2, patch: int) -> Frame:
    origin, normal = corner(corners, patch, 0), row(normals, patch)
    second = cross(normal, minus(corner(corners, patch, 1), origin))
    second = times(1 / norm(second), second)
    return origin, cross(second, normal), second, normal


@inner
def in_frame(frame: Frame, x: Vector) -> Vector:
    offset = minus(x, frame[0])
    return dot(offset, frame[1]), dot(offset, frame[2]), dot(offset, frame[3])


@inner
def _bilinear(frame: Frame, corners: F3, patch: int) -> Bilinear:
    a = in_frame(frame, corner(corners, patch, 0))
    b = minus(in_frame(frame, corner(corners, patch, 1)), a)
    c = minus(in_frame(frame, corner(corners, patch, 2)), a)
    if corners.shape[1] == 3:
        return a, b, c, (0.0, 0.0, 0.0)
    return a, b, c, minus(minus(minus(in_frame(frame, corner(corners, patch, 3)), a), b), c)


@inner
def _invert(patch: Bilinear, x: float, y: float) -> tuple[float, float, float]:
    """The (s, t) that the patch maps over the point, and its height there.

    The two roots of the quadratic for t have Jacobians of opposite sign, and the Jacobian keeps
    one sign on the patch. That picks the root inside.
    """
    a, b, c, d = patch
    r = (x - a[0], y - a[1], 0.0)
    if d[0] == 0 and d[1] == 0:
        scale = 1 / cross_z(b, c)
        s, t = cross_z(r, c) * scale, cross_z(b, r) * scale
    else:
        square, linear, constant = cross_z(d, c), cross_z(r, d) + cross_z(b, c), cross_z(r, b)
        jacobian = math.sqrt(max(linear * linear - 4 * square * constant, 0.0))
        jacobian = math.copysign(jacobian, cross_z(along(b, 0.5, d), along(c, 0.5, d)))
        if linear * jacobian > 0:
            t = -2 * constant / (linear + jacobian)
        else:
            t = (jacobian - linear) / (2 * square)
        rest, by_s = along(r, -t, c), along(b, t, d)
        s = (rest[0] * by_s[0] + rest[1] * by_s[1]) / (by_s[0] * by_s[0] + by_s[1] * by_s[1])
    return s, t, a[2] + s * b[2] + t * c[2] + s * t * d[2]


@inner
def _outline(frame: Frame, corners: F3, patch: int, out: F3, slot: int) -> None:
    """Write the patch's projection as an anticlockwise polygon."""
    size = corners.shape[1]
    for k in range(size):
        # Basix numbers a quadrilateral's corners 0, 1, 3, 2 around it.
        x = in_frame(frame, corner(corners, patch, 5 - k if size == 4 and k > 1 else k))
        out[slot, k, 0], out[slot, k, 1] = x[0], x[1]
    if polygons.area(out, slot, size) < 0:
        for k in range(2):
            out[slot, 1, k], out[slot, size - 1, k] = out[slot, size - 1, k], out[slot, 1, k]


@kernel
def clip(
    secondary: Patches, primary: Patches, first: int, offsets: I1, candidates: I1, out: Segments
) -> int:
    """Write the segments of secondary patches `first`, `first + 1`, ...; see `edges.clip`."""
    own_corners, own_normals, own_reach, own_tolerance = secondary[:4]
    corners, normals, reach, tolerances = primary[:4]
    own_size, size = own_corners.shape[1], corners.shape[1]
    most = 0
    for i in range(len(offsets) - 1):
        most = max(most, offsets[i + 1] - offsets[i])
    # For each primary patch that pairs up: its index, outline, overlap and mean gap.
    paired, outlines = np.empty(most, dtype=np.int64), np.empty((most, 4, 2))
    overlaps, counts = np.empty((most, MAX_VERTICES, 2)), np.empty(most, dtype=np.int64)
    gaps, work = np.empty(most), np.empty((3, MAX_VERTICES, 2))
    # A patch behind the secondary one that faces the same way is the outside of the primary
    # body. What lies beyond it is that body's far face, and no penetration.
    screens = np.empty(most, dtype=np.int64)
    total = 0
    for i in range(len(offsets) - 1):
        own = first + i
        frame = frame_of(own_corners, own_normals, own)
        _outline(frame, own_corners, own, work, 2)
        own_map = _bilinear(frame, own_corners, own)
        found, covered, lowest, highest, largest_tolerance = 0, 0.0, np.inf, -np.inf, 0.0
        for j in range(offsets[i], offsets[i + 1]):
            other = candidates[j]
            alignment = dot(frame[3], row(normals, other))
            if abs(alignment) < FACING_COSINE:
                continue
            tolerance = max(own_tolerance[own], tolerances[other])
            _outline(frame, corners, other, outlines, found)
            polygons.copy(work, 2, own_size, work, 0)
            count = polygons.intersect(work, own_size, outlines, found, size, tolerance)
            if count == 0:
                continue
            x, y = 0.0, 0.0
            for k in range(count):
                x, y = x + work[0, k, 0] / count, y + work[0, k, 1] / count
            gap = _invert(_bilinear(frame, corners, other), x, y)[2] - _invert(own_map, x, y)[2]
            within = abs(gap) <= own_reach[own] + reach[other] + tolerance
            if within and (alignment < 0 or gap < -tolerance):
                paired[found], counts[found], gaps[found] = other, count, gap
                screens[found] = alignment > 0
                polygons.copy(work, 0, count, overlaps, found)
                found += 1
                covered += polygons.area(work, 0, count)
                lowest, highest = min(lowest, gap), max(highest, gap)
                largest_tolerance = max(largest_tolerance, tolerance)

        layered = highest - lowest > _ONE_LAYER * own_reach[own]
        layered |= covered > (1 + _ONE_LAYER) * polygons.area(work, 2, own_size)
        for j in range(found):
            if screens[j]:
                continue
            start = total
            total = _append(out, total, own, paired[j], overlaps, j, counts[j])
            if layered:
                for k in range(found):
                    nearer = abs(gaps[k]) < abs(gaps[j]) or (abs(gaps[k]) == abs(gaps[j]) and k < j)
                    if total > start and nearer and not (screens[k] and gaps[j] > 0):
                        total = _hide(out, start, total, outlines, k, size, largest_tolerance, work)
            if total < 0:
                return -1
    return total


@inner
def _append(
    out: Segments, total: int, own: int, other: int, source: F3, slot: int, count: int
) -> int:
    """Add a polygon to the `total` segments; return their new number, or -1 without room."""
    if total < 0 or total == len(out.secondary) or out.offsets[total] + count > len(out.vertices):
        return -1
    start = out.offsets[total]
    out.secondary[total], out.primary[total], out.offsets[total + 1] = own, other, start + count
    for k in range(count):
        out.vertices[start + k, 0], out.vertices[start + k, 1] = polygons.vertex(source, slot, k)
    return total + 1


@inner
def _load(segments: Segments, segment: int, work: F3) -> int:
    """Copy a segment to slot 0, and count its vertices."""
    start, stop = segments.offsets[segment], segments.offsets[segment + 1]
    for k in range(start, stop):
        work[0, k - start, 0] = segments.vertices[k, 0]
        work[0, k - start, 1] = segments.vertices[k, 1]
    return stop - start


@inner
def _hide(
    out: Segments,
    start: int,
    total: int,
    outlines: F3,
    nearer: int,
    size: int,
    tolerance: float,
    work: F3,
) -> int:
    """Remove from the segments `start:total` what a nearer patch covers; return the new total."""
    own, other, stop = out.secondary[start], out.primary[start], total
    for segment in range(start, stop):
        hidden = polygons.intersect(
            work, _load(out, segment, work), outlines, nearer, size, tolerance
        )
        count = _load(out, segment, work)
        if hidden == 0 or count + size > MAX_VERTICES - size:
            total = _append(out, total, own, other, work, 0, count)
            continue
        # What lies outside each edge in turn is a convex piece that stays.
        for k in range(size):
            a = polygons.vertex(outlines, nearer, k)
            b = polygons.vertex(outlines, nearer, (k + 1) % size)
            outside = polygons.cut(work, 0, count, 1, b, a, tolerance)
            if outside >= 3:
                total = _append(out, total, own, other, work, 1, outside)
            count = polygons.cut(work, 0, count, 1, a, b, tolerance)
            if count < 3:
                break
            polygons.copy(work, 1, count, work, 0)
    if total < 0:
        return -1
    # The pieces were written behind the segments that they replace.
    source, target = out.offsets[stop], out.offsets[start]
    for k in range(out.offsets[total] - source):
        out.vertices[target + k, 0] = out.vertices[source + k, 0]
        out.vertices[target + k, 1] = out.vertices[source + k, 1]
    for k in range(1, total - stop + 1):
        out.offsets[start + k] = out.offsets[stop + k] - source + target
    return start + total - stop


@kernel
def place_rules(
    segments: Segments, chosen: I1, rules: I1, rule_offsets: I1, rule_points: F2, rule_weights: F1
) -> tuple[I1, F2, F1]:
    """Put rule `rules[i]` on each triangle of a fan of segment `chosen[i]`.

    Returns:
        The range of points of each segment, the points in its plane, and their weights.
    """
    starts, vertices = segments.offsets, segments.vertices
    offsets = np.zeros(len(chosen) + 1, dtype=np.int64)
    for i in range(len(chosen)):
        triangles = starts[chosen[i] + 1] - starts[chosen[i]] - 2
        size = rule_offsets[rules[i] + 1] - rule_offsets[rules[i]]
        offsets[i + 1] = offsets[i] + triangles * size
    points, weights = np.empty((offsets[-1], 2)), np.empty(offsets[-1])
    q = 0
    for i in range(len(chosen)):
        start = starts[chosen[i]]
        x, y = vertices[start, 0], vertices[start, 1]
        for j in range(start + 1, starts[chosen[i] + 1] - 1):
            x1, y1 = vertices[j, 0] - x, vertices[j, 1] - y
            x2, y2 = vertices[j + 1, 0] - x, vertices[j + 1, 1] - y
            jacobian = max(x1 * y2 - y1 * x2, 0.0)
            for k in range(rule_offsets[rules[i]], rule_offsets[rules[i] + 1]):
                s, t = rule_points[k, 0], rule_points[k, 1]
                points[q, 0], points[q, 1] = x + s * x1 + t * x2, y + s * y1 + t * y2
                weights[q] = rule_weights[k] * jacobian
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
    points, densities, gaps = np.empty((2, len(at), 2)), np.ones(len(at)), np.empty(len(at))
    own_corners, own_normals, own_pieces = secondary.corners, secondary.normals, secondary.pieces
    corners, pieces = primary.corners, primary.pieces
    for i in range(len(own)):
        frame = frame_of(own_corners, own_normals, own[i])
        own_map = _bilinear(frame, own_corners, own[i])
        other_map = _bilinear(frame, corners, other[i])
        a, b = secondary.piece[own[i]], primary.piece[other[i]]
        for q in range(offsets[i], offsets[i + 1]):
            s, t, height = _invert(own_map, at[q, 0], at[q, 1])
            u, v, other_height = _invert(other_map, at[q, 0], at[q, 1])
            gaps[q] = abs(other_height - height)
            for k in range(2):
                points[0, q, k] = (
                    own_pieces[a, 0, k] + s * own_pieces[a, 1, k] + t * own_pieces[a, 2, k]
                )
                points[1, q, k] = pieces[b, 0, k] + u * pieces[b, 1, k] + v * pieces[b, 2, k]
            if curved or own_map[3][2] != 0:
                area = cross(along(own_map[1], t, own_map[3]), along(own_map[2], s, own_map[3]))
                share = own_pieces[a, 1, 0] * own_pieces[a, 2, 1]
                densities[q] = (share if curved else norm(area)) / abs(area[2])
    return points, densities, gaps
