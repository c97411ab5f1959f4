"""Which boxes overlap: a tree of bounding boxes, ordered along a Morton curve.

Boxes are arrays (boxes, 6): the lower corner, then the upper.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_mortar.geometry.vectors import row
from dolfinx_mortar.jit import F2, I1, I2, inner, kernel

_LEAF_SIZE = 4
#: Up to so many consecutive boxes share one descent of the tree, if together they are at most so
#: many times as large as the first.
_GROUP_SIZE, _GROUP_EXTENT = 8, 3.0
_BITS = 21
# A level for each bit of the code, and for each halving of a run of equal codes.
_MAX_DEPTH = 3 * _BITS + 64


class Tree(NamedTuple):
    """Nodes are numbered level by level, and the two children of a node are consecutive."""

    node_boxes: F2
    #: (nodes, 3): the range of sorted boxes that a node holds, and its first child or 0.
    nodes: I2
    #: The boxes along the curve, and the index that each had in the input.
    boxes: F2
    order: I1


def build_tree(boxes: F2) -> Tree:
    """The search tree of the boxes."""
    codes = _morton_codes(boxes)
    order = np.argsort(codes, kind="stable")
    ordered = boxes.take(order, axis=0)
    nodes = _split(codes[order])
    return Tree(_enclose(nodes, ordered), nodes, ordered, order)


def curve_order(boxes: F2) -> I1:
    """The boxes in the order of a Morton curve."""
    return np.argsort(_morton_codes(boxes), kind="stable")


def coarse_boxes(tree: Tree, most: int) -> F2:
    """At most so many boxes that together hold all of the tree's."""
    return tree.node_boxes[coarse_nodes(tree, most)]


def coarse_nodes(tree: Tree, most: int) -> I1:
    """The nodes of `coarse_boxes`."""
    chosen = np.arange(min(len(tree.boxes), 1))
    for _ in range(most.bit_length() - 1):
        child = tree.nodes[chosen, 2]
        chosen = np.concatenate([chosen[child == 0], child[child > 0], child[child > 0] + 1])
    return chosen


def overlaps(tree: Tree, boxes: F2) -> tuple[I1, I1]:
    """Box `i` meets the tree's boxes `found[offsets[i]:offsets[i + 1]]`: (offsets, found)."""
    offsets = np.zeros(len(boxes) + 1, dtype=np.int64)
    found = np.empty(32 * len(boxes), dtype=np.int64)
    if len(tree.boxes) > 0:
        _query(tree, boxes, offsets, found)
        if offsets[-1] > len(found):
            found = np.empty(offsets[-1], dtype=np.int64)
            _query(tree, boxes, offsets, found)
    return offsets, found[: offsets[-1]]


@kernel
def _morton_codes(boxes: F2) -> I1:
    lowest = np.zeros(3)
    extent = 0.0
    for axis in range(3):
        low, high = np.inf, -np.inf
        for i in range(len(boxes)):
            centre = boxes[i, axis] + boxes[i, axis + 3]
            low, high = min(low, centre), max(high, centre)
        lowest[axis] = low
        extent = max(extent, high - low)
    scale = (2**_BITS - 1) / extent if extent > 0 else 0.0
    codes = np.zeros(len(boxes), dtype=np.int64)
    for i in range(len(boxes)):
        for axis in range(3):
            cell = int((boxes[i, axis] + boxes[i, axis + 3] - lowest[axis]) * scale)
            codes[i] |= _spread_bits(cell) << axis
    return codes


@inner
def _spread_bits(value: int) -> int:
    """Bit k of the value moves to bit 3k."""
    value = (value | value << 32) & 0x001F00000000FFFF
    value = (value | value << 16) & 0x001F0000FF0000FF
    value = (value | value << 8) & 0x100F00F00F00F00F
    value = (value | value << 4) & 0x10C30C30C30C30C3
    return (value | value << 2) & 0x1249249249249249


@kernel
def _split(codes: I1) -> I2:
    """Split each range of sorted codes at the highest bit in which they differ."""
    nodes = np.zeros((2 * len(codes) + 1, 3), dtype=np.int64)
    nodes[0, 1] = len(codes)
    count, node = 1, 0
    while node < count:
        start, stop = nodes[node, 0], nodes[node, 1]
        if stop - start > _LEAF_SIZE:
            middle = (start + stop) // 2
            if codes[start] != codes[stop - 1]:
                low, middle = start, stop - 1
                while middle - low > 1:
                    probe = (low + middle) // 2
                    if codes[probe] ^ codes[start] < codes[probe] ^ codes[stop - 1]:
                        low = probe
                    else:
                        middle = probe
            nodes[node, 2] = count
            nodes[count, 0], nodes[count, 1] = start, middle
            nodes[count + 1, 0], nodes[count + 1, 1] = middle, stop
            count += 2
        node += 1
    return nodes[:count]


@kernel
def _enclose(nodes: I2, boxes: F2) -> F2:
    result = np.empty((len(nodes), 6))
    for node in range(len(nodes) - 1, -1, -1):
        child = nodes[node, 2]
        for axis in range(3):
            low, high = np.inf, -np.inf
            if child == 0:
                for i in range(nodes[node, 0], nodes[node, 1]):
                    low, high = min(low, boxes[i, axis]), max(high, boxes[i, axis + 3])
            else:
                low = min(result[child, axis], result[child + 1, axis])
                high = max(result[child, axis + 3], result[child + 1, axis + 3])
            result[node, axis], result[node, axis + 3] = low, high
    return result


@inner
def _meet(a: F2, i: int, b: F2, j: int) -> bool:
    return (
        (a[i, 0] <= b[j, 3]) & (a[i, 1] <= b[j, 4]) & (a[i, 2] <= b[j, 5])
        & (b[j, 0] <= a[i, 3]) & (b[j, 1] <= a[i, 4]) & (b[j, 2] <= a[i, 5])
    )  # fmt: skip


@kernel
def _query(tree: Tree, boxes: F2, offsets: I1, found: I1) -> None:
    """Fill `offsets`, and as much of `found` as fits."""
    node_boxes, nodes, leaves, order = tree
    stack, group = np.empty(_MAX_DEPTH, dtype=np.int64), np.empty((1, 6))
    near = np.empty(len(leaves) + 1, dtype=np.int64)
    bounds, meets = np.empty((6, len(near))), np.empty(len(near), dtype=np.int64)
    count = first = 0
    while first < len(boxes):
        stop = _gather(boxes, first, group)
        stack[0], depth, size = 0, 1, 0
        while depth > 0:
            depth -= 1
            node = stack[depth]
            child = nodes[node, 2]
            if child > 0:
                for next_node in (child + 1, child):
                    stack[depth] = next_node
                    depth += _meet(group, 0, node_boxes, next_node)
            else:
                for j in range(nodes[node, 0], nodes[node, 1]):
                    near[size] = j
                    size += _meet(group, 0, leaves, j)
        # With each bound in a row of its own, one instruction compares several boxes.
        for k in range(size):
            for side in range(6):
                bounds[side, k] = leaves[np.uint64(near[k]), side]
            near[k] = order[np.uint64(near[k])]
        for i in range(first, stop):
            (x0, y0, z0), x1, y1, z1 = row(boxes, i), boxes[i, 3], boxes[i, 4], boxes[i, 5]
            for k in range(size):
                meets[k] = (
                    (x0 <= bounds[3, k]) & (y0 <= bounds[4, k]) & (z0 <= bounds[5, k])
                    & (bounds[0, k] <= x1) & (bounds[1, k] <= y1) & (bounds[2, k] <= z1)
                )  # fmt: skip
            for k in range(size):
                if count < len(found):
                    found[np.uint64(count)] = near[k]
                count += meets[k]
            offsets[i + 1] = count
        first = stop


@inner
def _gather(boxes: F2, first: int, group: F2) -> int:
    """Enclose the run of boxes from `first` that lie close together; return where it ends."""
    limit = 0.0
    for axis in range(3):
        group[0, axis], group[0, axis + 3] = boxes[first, axis], boxes[first, axis + 3]
        limit += _GROUP_EXTENT * (boxes[first, axis + 3] - boxes[first, axis])
    for i in range(first + 1, min(first + _GROUP_SIZE, len(boxes))):
        extent = 0.0
        for axis in range(3):
            extent += max(group[0, axis + 3], boxes[i, axis + 3]) - min(
                group[0, axis], boxes[i, axis]
            )
        if extent > limit:
            return i
        for axis in range(3):
            group[0, axis] = min(group[0, axis], boxes[i, axis])
            group[0, axis + 3] = max(group[0, axis + 3], boxes[i, axis + 3])
    return min(first + _GROUP_SIZE, len(boxes))
