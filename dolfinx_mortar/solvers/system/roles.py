"""Which multiplier spaces of a system hold constraints, and which hold ordinary unknowns.

With A the bodies' block, a space's own equations are B u + C lam, and it acts on the bodies by G.
Eliminating the bodies leaves C - B A^-1 G. In a constraint C is zero, or is a compliance that adds
to that of the bodies, so the two terms have one sign. For an unknown with an energy of its own,
such as the temperature of a film, they have opposite signs. A projection lacks B or G.
"""

from collections.abc import Collection

from mpi4py import MPI

import numpy as np

from dolfinx_mortar.forms.compiled import Matrices
from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg.matrices import diagonal_of, times


def ordinary_unknowns(comm: MPI.Comm, parts: Matrices, on_interfaces: Collection[int]) -> set[int]:
    """Those of the blocks `on_interfaces` that are no constraints. Collective."""
    with_own_term = {i for (i, j), _ in parts if i == j}
    candidates = [i for i in on_interfaces if i in with_own_term]
    if not candidates:
        return set()
    diagonals: dict[int, list[F1]] = {i: [] for i in with_own_term}
    for (i, j), matrix in parts:
        if i == j:
            diagonals[i].append(diagonal_of(matrix))
    bodies = {
        i: _inverse_diagonal(comm, diagonals[i])
        for i in sorted(with_own_term)
        if i not in on_interfaces
    }
    own = {i: np.sum(diagonals[i], axis=0) for i in candidates}
    return {i for i in candidates if not _is_constraint(comm, i, own[i], bodies, parts)}


def _inverse_diagonal(comm: MPI.Comm, diagonals: list[F1]) -> F1:
    """A stand-in for the inverse of a body's block, from the diagonals of its parts.

    It has the sign of the bulk, since a strong stabilisation turns that of the sum.
    """
    totals = np.array([[np.count_nonzero(diagonal), diagonal.sum()] for diagonal in diagonals])
    comm.Allreduce(MPI.IN_PLACE, totals)
    # The bulk has the most entries, and among equals it comes after the interface's terms.
    _, trace = max(totals[::-1], key=lambda total: total[0])
    sizes = sum(map(np.abs, diagonals))
    return np.sign(trace) / np.where(sizes > 0, sizes, np.inf)


def _is_constraint(
    comm: MPI.Comm, block: int, own: F1, bodies: dict[int, F1], parts: Matrices
) -> bool:
    """Compare the signs for one vector z. `own` is C's diagonal, and `bodies` stands for A^-1."""
    z = np.random.default_rng(comm.rank).uniform(1, 2, len(own))
    G = [(i, matrix) for (i, j), matrix in parts if j == block and i in bodies]
    B = [(j, matrix) for (i, j), matrix in parts if i == block and j in bodies]
    forces = {i: np.zeros_like(bodies[i]) for i, _ in G}
    for i, matrix in G:
        forces[i] += times(matrix, z)
    response = 0.0
    for j, matrix in B:
        if j in forces:
            response += float(times(matrix, z, transposed=True) @ (bodies[j] * forces[j]))
    acting = sum(np.count_nonzero(force) for force in forces.values())
    totals = np.array([own.sum(), response, acting])
    comm.Allreduce(MPI.IN_PLACE, totals)
    trace, response, acting = totals
    if trace == 0:
        return True
    # A conductance that is zero for now leaves B in the form, and the constraint one.
    return bool(B and acting and np.sign(trace) != np.sign(response))
