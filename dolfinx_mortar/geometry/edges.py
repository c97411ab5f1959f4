"""Segments in 2D, by projection along interpolated nodal normals.

Equation numbers are those of Peterson, "Progress toward a new implementation of the mortar finite
element method in MOOSE", Idaho National Laboratory, 2018.
"""

import numpy as np

from dolfinx_mortar.geometry.patches import FACING_COSINE, Patches, Segments
from dolfinx_mortar.geometry.vectors import Vector, along, corner, cross_z, dot, minus, norm, row
from dolfinx_mortar.jit import F1, F2, F3, I1, Local2, inner, kernel

#: A secondary edge as its end points and the nodal normals there.
Edge = tuple[Vector, Vector, Vector, Vector]


@kernel
def averaged_normals(normals: F3, nodes: Local2, sums: F2, sharp_angle: float) -> F3:
    """The normals at the ends of edges, averaged at each node where two edges meet smoothly.

    Args:
        normals: (edges, 2, 3): each edge's own.
        nodes: (edges, 2): the node at each end.
        sums: For each node, the sums of the normals' x and y, and their number.
        sharp_angle: The largest turn that is smooth.
    """
    result = normals.copy()
    # Two unit normals that differ by the sharp angle have a sum of this length.
    shortest = 2 * np.cos(sharp_angle / 2)
    for i in range(len(nodes)):
        for k in range(2):
            x, y, count = row(sums, nodes[i, k])
            length = np.sqrt(x * x + y * y)
            if count == 2 and length > shortest:
                result[i, k, 0], result[i, k, 1] = x / length, y / length
    return result


@inner
def _project(edge: Edge, s: float, start: Vector, end: Vector) -> tuple[float, float]:
    """Where the normal at `s` meets the primary edge, by (73), and the gap there.

    The gap is negative if the primary edge lies behind the secondary one.
    """
    first, last, first_normal, last_normal = edge
    normal = along(first_normal, s, minus(last_normal, first_normal))
    offset = along(minus(first, start), s, minus(last, first))
    tangent = minus(end, start)
    t = cross_z(offset, normal) / cross_z(tangent, normal)
    return t, -dot(along(offset, -t, tangent), normal) / norm(normal)


@inner
def _inverse_project(edge: Edge, node: Vector, tolerance: float) -> float:
    """The point whose normal passes through the node, (78), or the end that the node is beyond.

    (78) is quadratic. Its signs at the two ends tell whether one root lies on the edge, and then
    the formula gives that root without iteration.
    """
    first, last, first_normal, last_normal = edge
    tangent = minus(last, first)
    turn = minus(last_normal, first_normal)
    sign = 1.0 if cross_z(tangent, first_normal) > 0 else -1.0
    at_first = sign * cross_z(minus(node, first), first_normal)
    at_last = sign * cross_z(minus(node, last), last_normal)
    if at_first <= tolerance:
        return 0.0
    if at_last >= -tolerance:
        return 1.0
    square = -sign * cross_z(tangent, turn)
    linear = at_last - at_first - square
    return 2 * at_first / (np.sqrt(max(linear * linear - 4 * square * at_first, 0.0)) - linear)


@kernel
def clip(
    secondary: Patches,
    primary: Patches,
    nodal_normals: F3,
    chosen: I1,
    offsets: I1,
    candidates: I1,
    out: Segments,
    count: int,
) -> int:
    """Append the segments of some secondary patches to those in `out`.

    Args:
        secondary: The secondary patches.
        primary: The primary patches.
        nodal_normals: (secondary patches, 2, 3): the normal at each end.
        chosen: The secondary patches.
        offsets: The range of `candidates` of each.
        candidates: Primary patches.
        out: Room for the segments.
        count: The number of segments in it.

    Returns:
        The new number of segments, or -1 if there is too little room.
    """
    # The candidates that pair up, and the two ends of the interval that each covers.
    paired = np.empty(len(candidates), dtype=np.int64)
    ends = np.empty(2 * len(candidates))
    # The sorted ends cut the edge into pieces. Each has a nearest primary patch, at some distance.
    cuts = np.empty(len(ends))
    nearest = np.empty(len(ends), dtype=np.int64)
    distance = np.empty(len(ends))
    # How far behind a piece a gap counts as a penetration; see the screens of `faces.clip`.
    depth = np.empty(len(ends))
    for i in range(len(offsets) - 1):
        own = chosen[i]
        edge = (
            corner(secondary.corners, own, 0), corner(secondary.corners, own, 1),
            corner(nodal_normals, own, 0), corner(nodal_normals, own, 1),
        )  # fmt: skip
        found = 0
        for j in range(offsets[i], offsets[i + 1]):
            other = candidates[j]
            if abs(dot(row(secondary.normals, own), row(primary.normals, other))) < FACING_COSINE:
                continue
            start = corner(primary.corners, other, 0)
            end = corner(primary.corners, other, 1)
            a = _inverse_project(edge, start, secondary.tolerance[own])
            b = _inverse_project(edge, end, secondary.tolerance[own])
            reach = secondary.reach[own] + primary.reach[other] + secondary.tolerance[own]
            if a == b:
                continue
            _, gap = _project(edge, (a + b) / 2, start, end)
            if abs(gap) <= reach:
                paired[found] = other
                ends[2 * found] = min(a, b)
                ends[2 * found + 1] = max(a, b)
                found += 1

        _sort(ends, 2 * found, cuts)
        for k in range(2 * found):
            nearest[k] = -1
            distance[k] = np.inf
            depth[k] = np.inf
        # The first pass finds the depth of the screens, and the second the nearest facing patch.
        for screens in (True, False):
            for j in range(found):
                other = paired[j]
                is_screen = dot(row(secondary.normals, own), row(primary.normals, other)) > 0
                if is_screen != screens:
                    continue
                start = corner(primary.corners, other, 0)
                end = corner(primary.corners, other, 1)
                k = _first_not_below(cuts, 2 * found, ends[2 * j])
                while cuts[k] < ends[2 * j + 1]:
                    _, gap = _project(edge, (cuts[k] + cuts[k + 1]) / 2, start, end)
                    if screens and gap < -secondary.tolerance[own]:
                        depth[k] = min(depth[k], -gap)
                    elif not screens and -gap < depth[k] and abs(gap) < distance[k]:
                        nearest[k] = other
                        distance[k] = abs(gap)
                    k += 1

        # Consecutive pieces with the same nearest patch form one segment.
        previous = -1
        for k in range(2 * found - 1):
            if cuts[k] == cuts[k + 1]:
                continue
            other = nearest[k]
            if other >= 0:
                start = corner(primary.corners, other, 0)
                end = corner(primary.corners, other, 1)
                if other != previous:
                    if count == len(out.secondary):
                        return -1
                    out.secondary[count] = own
                    out.primary[count] = other
                    out.offsets[count + 1] = 2 * count + 2
                    out.vertices[2 * count, 0] = cuts[k]
                    out.vertices[2 * count, 1], _ = _project(edge, cuts[k], start, end)
                    count += 1
                out.vertices[2 * count - 1, 0] = cuts[k + 1]
                out.vertices[2 * count - 1, 1], _ = _project(edge, cuts[k + 1], start, end)
            previous = other
    return count


@inner
def _sort(values: F1, count: int, out: F1) -> None:
    """Write the first values in order, by Shell's sort; NumPy's would allocate for each list."""
    step = 1
    while step < count // 3:
        step = 3 * step + 1
    for k in range(count):
        out[k] = values[k]
    while step > 0:
        for k in range(step, count):
            value = out[k]
            j = k
            while j >= step and out[j - step] > value:
                out[j] = out[j - step]
                j -= step
            out[j] = value
        step //= 3


@inner
def _first_not_below(ordered: F1, count: int, value: float) -> int:
    """The index of the first of `count` ordered values that is at least `value`."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
