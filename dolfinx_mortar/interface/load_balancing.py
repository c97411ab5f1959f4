"""Which rank integrates each secondary facet: its owner, unless that has far more than its share.

A partition balances cells, so an interface may lie on a few ranks. Those then lend facets to the
ranks with the least to do. The plan depends only on where the facets are now.
"""

from mpi4py import MPI

import numpy as np
import scipy.sparse

from dolfinx_mortar.geometry import reference, search
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.jit import F1, I1

#: A rank describes where a side's facets are by at most so many boxes.
BOXES_PER_RANK = 32
#: A rank's share is at least so many segments, since fewer take less time than their messages.
LEAST_SHARE = 500.0
#: Facets are lent if some rank has more than so many shares.
_TOLERATED = 1.25


def integrating_ranks(comm: MPI.Comm, secondary: Surface, primary: Surface) -> I1 | None:
    """A rank for each owned secondary facet, or None on all ranks if none is lent. Collective."""
    work = expected_segments(comm, secondary, primary)
    loads = np.empty(comm.size)
    comm.Allgather(np.array([work.sum()], dtype=np.float64), loads)
    share = max(loads.mean(), LEAST_SHARE)
    if loads.max() <= _TOLERATED * share:
        return None
    ranks = np.full(len(work), comm.rank)
    if loads[comm.rank] > share:
        # The excesses of all ranks form one line, and so does the room that the others have.
        takers = np.argsort(loads, kind="stable")[: np.count_nonzero(loads < share)]
        room = np.cumsum(share - loads[takers])
        start = np.maximum(loads[: comm.rank] - share, 0).sum()
        # A run of facets along a Morton curve is compact, and needs few primary cells.
        first_patch = np.empty(len(work), dtype=np.int64)
        first_patch[secondary.patches.facet[::-1]] = np.arange(len(secondary.boxes))[::-1]
        order = search.curve_order(secondary.boxes.take(first_patch, axis=0))
        order = order[work[order] > 0]
        excess = np.cumsum(work[order]) - work[order] / 2 - share
        lent = excess > 0
        ranks[order[lent]] = takers[np.searchsorted(room[:-1], start + excess[lent])]
    return ranks


def expected_segments(comm: MPI.Comm, secondary: Surface, primary: Surface) -> F1:
    """About how many segments each owned secondary facet has, without a search. Collective.

    A patch as large as r^d of the other side's meets about (1 + r)^d of them, in d dimensions.
    """
    tree = primary.tree
    nodes = search.coarse_nodes(tree, BOXES_PER_RANK)
    ranges, areas = tree.nodes[nodes, :2], np.append(0, np.cumsum(primary.patch_areas[tree.order]))
    own = np.hstack([tree.node_boxes[nodes], np.diff(ranges), np.diff(areas[ranges])])
    boxes, contents = np.hsplit(np.concatenate(comm.allgather(own)), [6])
    offsets, found = search.overlaps(search.build_tree(boxes.copy()), secondary.boxes)
    shape = len(secondary.boxes), len(boxes)
    count, area = (
        scipy.sparse.csr_array((np.ones(len(found)), found, offsets), shape) @ contents
    ).T
    covered = count * secondary.patch_areas / np.maximum(area, secondary.patch_areas)
    dim = reference.dimension(secondary.shape)
    segments = (count > 0) * (1 + covered ** (1 / dim)) ** dim
    return np.bincount(secondary.patches.facet, segments, len(secondary.nodes))
