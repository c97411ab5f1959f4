"""Which multiplier spaces of a system hold constraints, and which hold ordinary unknowns.

With A the bodies' block, a space's own equations are B u + C lam, and it acts on the bodies by G.
Eliminating the bodies leaves C - B A^-1 G. In a constraint C is zero, or is a compliance that adds
to that of the bodies, so the two terms have one sign. For an unknown with an energy of its own,
such as the temperature of a film, they have opposite signs. A projection lacks B or G.
"""

from collections.abc import Collection, Sequence

from mpi4py import MPI

import numpy as np

from dolfinx_mortar.forms.compiled import Matrices
from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg.matrices import Layout, diagonal_of, times


def ordinary_unknowns(
    comm: MPI.Comm, layouts: Sequence[Layout], parts: Matrices, on_interfaces: Collection[int]
) -> set[int]:
    """Those of the blocks `on_interfaces` that are no constraints. Collective."""
    with_own_term = {i for (i, j), _ in parts if i == j}
    candidates = [i for i in on_interfaces if i in with_own_term]
    if not candidates:
        return set()
    diagonals = [np.zeros(layout.owned) for layout in layouts]
    for (i, j), matrix in parts:
        if i == j:
            diagonals[i] += diagonal_of(matrix)
    bodies = {i: diagonal for i, diagonal in enumerate(diagonals) if i not in on_interfaces}
    return {i for i in candidates if not _is_constraint(comm, i, diagonals[i], bodies, parts)}


def _is_constraint(
    comm: MPI.Comm, block: int, own: F1, bodies: dict[int, F1], parts: Matrices
) -> bool:
    """Compare the signs for one vector z. The arrays are the diagonals of C and of A's blocks."""
    z = np.random.default_rng(comm.rank).uniform(1, 2, len(own))
    G = [(i, matrix) for (i, j), matrix in parts if j == block and i in bodies]
    B = [(j, matrix) for (i, j), matrix in parts if i == block and j in bodies]
    forces = {i: np.zeros_like(bodies[i]) for i, _ in G}
    for i, matrix in G:
        forces[i] += times(matrix, z)
    response = 0.0
    for j, matrix in B:
        if j in forces:
            moved = forces[j] / np.where(bodies[j] != 0, bodies[j], np.inf)
            response += float(times(matrix, z, transposed=True) @ moved)
    acting = sum(np.count_nonzero(force) for force in forces.values())
    totals = np.array([own.sum(), response, acting])
    comm.Allreduce(MPI.IN_PLACE, totals)
    trace, response, acting = totals
    if trace == 0:
        return True
    # A conductance that is zero for now leaves B in the form, and the constraint one.
    return bool(B and acting and np.sign(trace) != np.sign(response))
