"""Load balancing: which rank integrates each secondary facet.

A partition balances cells, so an interface may lie on a few ranks. A facet is integrated by its
owner, unless that rank has far more segments than the mean. Such ranks send their excess to those
with the least to do. The plan depends only on where the facets are now.
"""

from mpi4py import MPI

import numpy as np
import scipy.sparse

from dolfinx_mortar.geometry import reference, search
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.jit import F1, I1

#: The most boxes by which a rank tells the others where its facets of a side are.
BOXES_PER_RANK = 32
#: A rank's target load is the mean number of segments, but at least this many. Fewer take less
#: time than their messages.
MIN_TARGET_LOAD = 500.0
#: The load is balanced if that of some rank exceeds this multiple of the target.
_TOLERATED_IMBALANCE = 1.25


def integrating_ranks(comm: MPI.Comm, secondary: Surface, primary: Surface) -> I1 | None:
    """A rank for each owned secondary facet, or None on all ranks if all stay. Collective."""
    work = expected_segments(comm, secondary, primary)
    loads = np.empty(comm.size)
    comm.Allgather(np.array([work.sum()], dtype=np.float64), loads)
    target = max(loads.mean(), MIN_TARGET_LOAD)
    if loads.max() <= _TOLERATED_IMBALANCE * target:
        return None
    ranks = np.full(len(work), comm.rank)
    if loads[comm.rank] > target:
        # Lay the excesses of all ranks end to end, and likewise the room that the others have.
        # A facet goes to the rank whose room lies at the same position as the facet.
        receivers = np.argsort(loads, kind="stable")[: np.count_nonzero(loads < target)]
        room = np.cumsum(target - loads[receivers])
        start = np.maximum(loads[: comm.rank] - target, 0).sum()
        # A run of facets along a Morton curve is compact, and needs few primary cells.
        first_patch = np.empty(len(work), dtype=np.int64)
        first_patch[secondary.patches.facet[::-1]] = np.arange(len(secondary.boxes))[::-1]
        order = search.curve_order(secondary.boxes.take(first_patch, axis=0))
        order = order[work[order] > 0]
        excess = np.cumsum(work[order]) - work[order] / 2 - target
        sent = excess > 0
        ranks[order[sent]] = receivers[np.searchsorted(room[:-1], start + excess[sent])]
    return ranks


def expected_segments(comm: MPI.Comm, secondary: Surface, primary: Surface) -> F1:
    """About how many segments each owned secondary facet has, without a search. Collective.

    In d dimensions, a patch with r^d times the measure of those on the other side meets about
    (1 + r)^d of them.
    """
    tree = primary.tree
    nodes = search.coarse_nodes(tree, BOXES_PER_RANK)
    ranges = tree.nodes[nodes, :2]
    cumulative_areas = np.append(0, np.cumsum(primary.patch_areas[tree.order]))
    # A row holds a coarse box, then the number and the measure of the primary patches in it.
    own = np.hstack([tree.node_boxes[nodes], np.diff(ranges), np.diff(cumulative_areas[ranges])])
    boxes, contents = np.hsplit(np.concatenate(comm.allgather(own)), [6])
    offsets, found = search.overlaps(search.build_tree(boxes.copy()), secondary.boxes)
    shape = len(secondary.boxes), len(boxes)
    meets = scipy.sparse.csr_array((np.ones(len(found)), found, offsets), shape)
    count, area = (meets @ contents).T
    size_ratio = count * secondary.patch_areas / np.maximum(area, secondary.patch_areas)
    dim = reference.dimension(secondary.shape)
    segments = np.where(count > 0, (1 + size_ratio ** (1 / dim)) ** dim, 0.0)
    return np.bincount(secondary.patches.facet, segments, len(secondary.nodes))
