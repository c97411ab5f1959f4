"""Which boxes overlap: a tree of bounding boxes, ordered along a Morton curve.

Boxes are arrays (boxes, 6): the lower corner, then the upper.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_mortar.geometry.vectors import row
from dolfinx_mortar.jit import F2, I1, I2, inner, kernel

#: The most boxes in a leaf of the tree.
_LEAF_SIZE = 4
#: The most consecutive boxes of a query that descend the tree together, as a group.
_GROUP_SIZE = 8
#: The largest extent of such a group, relative to that of its first box.
_GROUP_EXTENT = 3.0
#: A query first makes room for this many results for each box, and runs again if there are more.
_EXPECTED_OVERLAPS = 32
#: The bits of a Morton code for each axis.
_BITS = 21
# A level for each bit of the code, and for each halving of a run of equal codes.
_MAX_DEPTH = 3 * _BITS + 64


# The columns of `Tree.nodes`.
_START = 0
_STOP = 1
_CHILD = 2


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
    """At most `most` boxes that together hold all of the tree's."""
    return tree.node_boxes[coarse_nodes(tree, most)]


def coarse_nodes(tree: Tree, most: int) -> I1:
    """The nodes of `coarse_boxes`."""
    # Start from the root, if there is one, and replace nodes by their children level by level.
    chosen = np.arange(min(len(tree.boxes), 1))
    for _ in range(most.bit_length() - 1):
        child = tree.nodes[chosen, _CHILD]
        is_leaf = child == 0
        chosen = np.concatenate([chosen[is_leaf], child[~is_leaf], child[~is_leaf] + 1])
    return chosen


def overlaps(tree: Tree, boxes: F2) -> tuple[I1, I1]:
    """Find the tree's boxes that each of the given boxes meets.

    Returns:
        `offsets` and `found`, such that box `i` meets `found[offsets[i]:offsets[i + 1]]`.
    """
    offsets = np.zeros(len(boxes) + 1, dtype=np.int64)
    found = np.empty(_EXPECTED_OVERLAPS * len(boxes), dtype=np.int64)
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
    nodes[0, _STOP] = len(codes)
    count = 1
    node = 0
    while node < count:
        start, stop = nodes[node, _START], nodes[node, _STOP]
        if stop - start > _LEAF_SIZE:
            middle = (start + stop) // 2
            if codes[start] != codes[stop - 1]:
                low = start
                middle = stop - 1
                while middle - low > 1:
                    probe = (low + middle) // 2
                    if codes[probe] ^ codes[start] < codes[probe] ^ codes[stop - 1]:
                        low = probe
                    else:
                        middle = probe
            nodes[node, _CHILD] = count
            nodes[count, _START], nodes[count, _STOP] = start, middle
            nodes[count + 1, _START], nodes[count + 1, _STOP] = middle, stop
            count += 2
        node += 1
    return nodes[:count]


@kernel
def _enclose(nodes: I2, boxes: F2) -> F2:
    """The bounding box of each node, from the leaves upwards."""
    result = np.empty((len(nodes), 6))
    for node in range(len(nodes) - 1, -1, -1):
        child = nodes[node, _CHILD]
        for axis in range(3):
            low, high = np.inf, -np.inf
            if child == 0:
                for i in range(nodes[node, _START], nodes[node, _STOP]):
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
    """Fill `offsets`, and as much of `found` as fits.

    Lists grow without branches, which would be mispredicted: an entry is always written, and the
    length then grows by the result of the test, 0 or 1.
    """
    node_boxes, nodes, leaves, order = tree
    stack = np.empty(_MAX_DEPTH, dtype=np.int64)
    group = np.empty((1, 6))
    near = np.empty(len(leaves) + 1, dtype=np.int64)
    bounds = np.empty((6, len(near)))
    meets = np.empty(len(near), dtype=np.int64)
    count = first = 0
    while first < len(boxes):
        stop = _enclose_group(boxes, first, group)
        stack[0] = 0
        depth = 1
        size = 0
        while depth > 0:
            depth -= 1
            node = stack[depth]
            child = nodes[node, _CHILD]
            if child > 0:
                for next_node in (child + 1, child):
                    stack[depth] = next_node
                    depth += _meet(group, 0, node_boxes, next_node)
            else:
                for j in range(nodes[node, _START], nodes[node, _STOP]):
                    near[size] = j
                    size += _meet(group, 0, leaves, j)
        # With each bound in a row of its own, one instruction compares several boxes.
        for k in range(size):
            for side in range(6):
                bounds[side, k] = leaves[np.uint64(near[k]), side]
            near[k] = order[np.uint64(near[k])]
        for i in range(first, stop):
            x0, y0, z0 = row(boxes, i)
            x1, y1, z1 = boxes[i, 3], boxes[i, 4], boxes[i, 5]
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
def _enclose_group(boxes: F2, first: int, group: F2) -> int:
    """Enclose the run of boxes from `first` that lie close together; return where it ends."""
    limit = 0.0
    for axis in range(3):
        group[0, axis] = boxes[first, axis]
        group[0, axis + 3] = boxes[first, axis + 3]
        limit += _GROUP_EXTENT * (boxes[first, axis + 3] - boxes[first, axis])
    for i in range(first + 1, min(first + _GROUP_SIZE, len(boxes))):
        extent = 0.0
        for axis in range(3):
            low = min(group[0, axis], boxes[i, axis])
            high = max(group[0, axis + 3], boxes[i, axis + 3])
            extent += high - low
        if extent > limit:
            return i
        for axis in range(3):
            group[0, axis] = min(group[0, axis], boxes[i, axis])
            group[0, axis + 3] = max(group[0, axis + 3], boxes[i, axis + 3])
    return min(first + _GROUP_SIZE, len(boxes))
