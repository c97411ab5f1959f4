"""Convex polygons in a plane, for kernels.

Polygons live in the slots of an array (slots, `MAX_VERTICES`, 2), anticlockwise, and their vertex
counts are passed beside them.
"""

import math

from dolfinx_mortar.jit import F3, inner

#: The room in a slot. Each cut adds at most one vertex to a polygon.
MAX_VERTICES = 32
Point = tuple[float, float]


@inner
def vertex(polygons: F3, slot: int, k: int) -> Point:
    return polygons[slot, k, 0], polygons[slot, k, 1]


@inner
def copy(source: F3, slot: int, count: int, target: F3, target_slot: int) -> None:
    for k in range(count):
        target[target_slot, k, 0], target[target_slot, k, 1] = vertex(source, slot, k)


@inner
def area(polygons: F3, slot: int, count: int) -> float:
    x, y = vertex(polygons, slot, 0)
    twice_area = 0.0
    for k in range(1, count - 1):
        (x1, y1) = vertex(polygons, slot, k)
        (x2, y2) = vertex(polygons, slot, k + 1)
        twice_area += (x1 - x) * (y2 - y) - (y1 - y) * (x2 - x)
    return twice_area / 2


@inner
def apart(polygons: F3, slot: int, count: int, others: F3, other: int, size: int) -> bool:
    """Whether the other polygon lies wholly outside an edge of the first, so that they miss."""
    x0, y0 = vertex(polygons, slot, count - 1)
    for k in range(count):
        x1, y1 = vertex(polygons, slot, k)
        reaches = False
        for j in range(size):
            x, y = vertex(others, other, j)
            reaches |= (x1 - x0) * (y - y0) >= (y1 - y0) * (x - x0)
        if not reaches:
            return True
        x0, y0 = x1, y1
    return False


@inner
def cut(
    polygons: F3, slot: int, count: int, target: int, start: Point, end: Point, tolerance: float
) -> int:
    """Write the part left of the line from `start` to `end` to slot `target`; count its vertices.

    A vertex within the tolerance of the line is on it. So a sliver is not cut off and lost, but
    stays with the larger part, whichever side of the line is asked for.
    """
    dx, dy = end[0] - start[0], end[1] - start[1]
    band = tolerance * math.sqrt(dx * dx + dy * dy)
    x0, y0 = vertex(polygons, slot, count - 1)
    side0 = dx * (y0 - start[1]) - dy * (x0 - start[0])
    kept = 0
    any_left = False
    for k in range(count):
        x1, y1 = vertex(polygons, slot, k)
        side1 = dx * (y1 - start[1]) - dy * (x1 - start[0])
        any_left |= side1 > band
        if min(side0, side1) < -band and max(side0, side1) > band:
            fraction = side0 / (side0 - side1)
            polygons[target, kept, 0] = x0 + fraction * (x1 - x0)
            polygons[target, kept, 1] = y0 + fraction * (y1 - y0)
            kept += 1
        if side1 >= -band:
            polygons[target, kept, 0], polygons[target, kept, 1] = x1, y1
            kept += 1
        x0 = x1
        y0 = y1
        side0 = side1
    return kept if any_left else 0


@inner
def intersect(work: F3, count: int, others: F3, other: int, size: int, tolerance: float) -> int:
    """Replace slot 0 of `work` by its part inside a polygon of `others`; slot 1 is overwritten."""
    slot = 0
    start = vertex(others, other, size - 1)
    for k in range(size):
        end = vertex(others, other, k)
        count = cut(work, slot, count, 1 - slot, start, end, tolerance)
        if count < 3:
            return 0
        slot = 1 - slot
        start = end
    if slot == 1:
        copy(work, 1, count, work, 0)
    return count
