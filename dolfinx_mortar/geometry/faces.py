"""Segments in 3D, by clipping in the plane of each secondary patch."""

import numpy as np

from dolfinx_mortar.geometry import polygons
from dolfinx_mortar.geometry.patches import FACING_COSINE, Patches, Segments
from dolfinx_mortar.geometry.planes import Frame, bilinear, frame_of, height, in_frame
from dolfinx_mortar.geometry.polygons import MAX_VERTICES
from dolfinx_mortar.geometry.vectors import corner, dot, row
from dolfinx_mortar.jit import F3, I1, inner, kernel

#: Segments lie in one layer if their gaps agree to this fraction of the reach, and their areas
#: exceed that of the secondary patch by no more than this fraction.
_ONE_LAYER = 1e-9
#: The slot of the work array with the secondary patch's outline. Clipping uses slots 0 and 1.
_OWN = 2


@inner
def _outline(frame: Frame, corners: F3, patch: int, out: F3, slot: int) -> None:
    """Write the patch's projection as an anticlockwise polygon."""
    size = corners.shape[1]
    for k in range(size):
        # Basix numbers a quadrilateral's corners 0, 1, 3, 2 around it.
        around = 5 - k if size == 4 and k > 1 else k
        x, y, _ = in_frame(frame, corner(corners, patch, around))
        out[slot, k, 0], out[slot, k, 1] = x, y
    if polygons.area(out, slot, size) < 0:
        for k in range(2):
            out[slot, 1, k], out[slot, size - 1, k] = out[slot, size - 1, k], out[slot, 1, k]


@kernel
def clip(
    secondary: Patches,
    primary: Patches,
    chosen: I1,
    offsets: I1,
    candidates: I1,
    out: Segments,
    total: int,
) -> int:
    """Append the segments of some secondary patches to the `total` in `out`; see `edges.clip`."""
    own_corners, own_normals, own_reach, own_tolerance, _, _, _ = secondary
    corners, normals, reach, tolerances, _, _, _ = primary
    own_size = own_corners.shape[1]
    size = corners.shape[1]
    most = 0
    for i in range(len(offsets) - 1):
        most = max(most, offsets[i + 1] - offsets[i])
    # For each primary patch that pairs up: its index, outline, overlap and mean gap.
    paired = np.empty(most, dtype=np.int64)
    outlines = np.empty((most, 4, 2))
    overlaps = np.empty((most, MAX_VERTICES, 2))
    counts = np.empty(most, dtype=np.int64)
    gaps = np.empty(most)
    work = np.empty((3, MAX_VERTICES, 2))
    # A screen is a primary patch behind the secondary one that faces the same way. It is the
    # outside of the primary body, so what lies beyond it is that body's far face, no penetration.
    screens = np.empty(most, dtype=np.int64)
    for i in range(len(offsets) - 1):
        own = chosen[i]
        frame = frame_of(own_corners, own_normals, own)
        _outline(frame, own_corners, own, work, _OWN)
        own_map = bilinear(frame, own_corners, own)
        found = 0
        covered = 0.0
        lowest = np.inf
        highest = -np.inf
        largest_tolerance = 0.0
        for j in range(offsets[i], offsets[i + 1]):
            other = candidates[j]
            alignment = dot(frame.normal, row(normals, other))
            if abs(alignment) < FACING_COSINE:
                continue
            tolerance = max(own_tolerance[own], tolerances[other])
            _outline(frame, corners, other, outlines, found)
            if polygons.apart(work, _OWN, own_size, outlines, found, size):
                continue
            polygons.copy(work, _OWN, own_size, work, 0)
            count = polygons.intersect(work, own_size, outlines, found, size, tolerance)
            if count == 0:
                continue
            x, y = 0.0, 0.0
            for k in range(count):
                x, y = x + work[0, k, 0], y + work[0, k, 1]
            x, y = x / count, y / count
            gap = height(bilinear(frame, corners, other), x, y, tolerance)
            gap -= height(own_map, x, y, tolerance)
            within = abs(gap) <= own_reach[own] + reach[other] + tolerance
            if within and (alignment < 0 or gap < -tolerance):
                paired[found] = other
                counts[found] = count
                gaps[found] = gap
                screens[found] = alignment > 0
                polygons.copy(work, 0, count, overlaps, found)
                found += 1
                covered += polygons.area(work, 0, count)
                lowest, highest = min(lowest, gap), max(highest, gap)
                largest_tolerance = max(largest_tolerance, tolerance)

        # Only where primary patches lie in several layers can one hide another.
        layered = highest - lowest > _ONE_LAYER * own_reach[own]
        layered |= covered > (1 + _ONE_LAYER) * polygons.area(work, _OWN, own_size)
        for j in range(found):
            if screens[j]:
                continue
            start = total
            total = _append(out, total, own, paired[j], overlaps, j, counts[j])
            if layered:
                for k in range(found):
                    nearer = abs(gaps[k]) < abs(gaps[j]) or (abs(gaps[k]) == abs(gaps[j]) and k < j)
                    # A screen hides nothing that lies in front of the secondary patch.
                    hides = nearer and not (screens[k] and gaps[j] > 0)
                    if total > start and hides:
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
    out.secondary[total] = own
    out.primary[total] = other
    out.offsets[total + 1] = start + count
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
    own = out.secondary[start]
    other = out.primary[start]
    stop = total
    for segment in range(start, stop):
        count = _load(out, segment, work)
        hidden = polygons.intersect(work, count, outlines, nearer, size, tolerance)
        # The intersection has overwritten the copy.
        _load(out, segment, work)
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
    source = out.offsets[stop]
    target = out.offsets[start]
    for k in range(out.offsets[total] - source):
        out.vertices[target + k, 0] = out.vertices[source + k, 0]
        out.vertices[target + k, 1] = out.vertices[source + k, 1]
    for k in range(1, total - stop + 1):
        out.offsets[start + k] = out.offsets[stop + k] - source + target
    return start + total - stop
