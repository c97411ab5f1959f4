"""The pieces of a mesh that share no node with each other."""

import sys
from typing import NamedTuple

import dolfinx
import numpy as np

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.jit import I1, Local2, compile_kernels, inner, kernel
from dolfinx_mortar.parallel import Ghosts, distinct_over_ranks, first_global_index, on_any_rank


class Pieces(NamedTuple):
    """How many pieces there are on all ranks together, and the piece of each local cell."""

    total: int
    of_cell: I1


def connected_pieces(mesh: dolfinx.mesh.Mesh) -> Pieces:
    """Number the pieces of a mesh. Collective."""
    comm = comm_of(mesh)
    compile_kernels(comm, sys.modules[__name__])
    cell_nodes = np.require(mesh.geometry.dofmaps[0], requirements="W")
    nodes = np.arange(len(mesh.geometry.x))
    roots, local_piece = np.unique(_roots(cell_nodes, len(nodes)), return_inverse=True)

    # Each rank's pieces take the lowest number of any piece that they share a node with.
    numbers = first_global_index(comm, len(roots)) + np.arange(len(roots))
    ghosts = Ghosts(comm, mesh.geometry.index_map())
    while True:
        lowest = ghosts.min_at(nodes, numbers[local_piece]).astype(np.int64)
        if not on_any_rank(comm, (lowest < numbers[local_piece]).any()):
            break
        np.minimum.at(numbers, local_piece, lowest)
    used = distinct_over_ranks(comm, numbers)
    return Pieces(len(used), np.searchsorted(used, numbers)[local_piece[cell_nodes[:, 0]]])


@kernel
def _roots(cell_nodes: Local2, num_nodes: int) -> I1:
    """For each node, one node of its piece. SciPy's graph would take several times the memory."""
    parents = np.arange(num_nodes)
    for nodes in cell_nodes:
        root = _root(parents, nodes[0])
        for node in nodes:
            parents[_root(parents, node)] = root
    for node in range(num_nodes):
        parents[node] = _root(parents, node)
    return parents


@inner
def _root(parents: I1, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node
