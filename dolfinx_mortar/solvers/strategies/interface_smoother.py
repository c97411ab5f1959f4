"""A smoother for a condensed matrix whose secondary body is much the stiffer.

The primary dofs on the interface then carry the secondary's stiffness, except in those combinations
that the multipliers cannot see. No pointwise smoother finds them, so these dofs are solved for
exactly, before and after the usual sweep.

The same cures a periodic cell in parallel. Condensation binds the copies of an edge or a corner
tightly to each other, and they lie on several ranks. Each rank's sweep would make the whole
correction, and the cycle would turn indefinite.
"""

import numpy as np
from petsc4py import PETSc

from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.linalg.failures import callback
from dolfinx_mortar.parallel import on_any_rank
from dolfinx_mortar.solvers.strategies.factorisation import small_solver

#: The smoother is added if condensation has raised the diagonal entry of some dof on the interface,
#: which is 1 in the scaled system, to more than this.
_STIFFENED = 8.0


class _InterfaceSmoother:
    """The context of a preconditioner: an exact solve for the dofs, `usual`, and another solve."""

    def __init__(self, matrix: PETSc.Mat, usual: PETSc.PC, dofs: np.ndarray):
        self.usual = usual
        self._dofs = dofs
        start, _ = matrix.getOwnershipRange()
        with matrices.Owner() as keep:
            chosen = keep(
                PETSc.IS().createGeneral((dofs + start).astype(PETSc.IntType), matrix.comm)
            )
            self._rows = matrix.createSubMatrix(chosen, None)
            self._solver = small_solver(keep(matrix.createSubMatrix(chosen, chosen)))
        self._work, self._small = self._rows.createVecs()

    @callback
    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        small = self._small
        dofs = self._dofs
        small.array_w[:] = b.array_r[dofs]
        self._solver.solve(small, small)
        self._rows.multTranspose(small, self._work)
        self._work.aypx(-1, b)
        self.usual.apply(self._work, x)
        x.array[dofs] += small.array_r
        self._rows.mult(x, small)
        small.array[:] = b.array_r[dofs] - small.array_r
        self._solver.solve(small, small)
        x.array[dofs] += small.array_r

    def destroy(self, _: PETSc.PC) -> None:
        matrices.destroy_all([self.usual, self._rows, self._solver, self._work, self._small])


def _bound_to_other_ranks(matrix: PETSc.Mat, dofs: np.ndarray) -> np.ndarray:
    """Those of some owned dofs whose entries on other ranks outweigh their diagonal one."""
    rows = matrices.owned_rows(matrix)[dofs].tocoo()
    start, stop = matrix.getOwnershipRange()
    elsewhere = (rows.col < start) | (rows.col >= stop)
    sums = np.bincount(rows.row, np.abs(rows.data) * elsewhere, len(dofs))
    return dofs[sums > matrices.diagonal_of(matrix)[dofs]]


def add_interface_smoother(
    smoother: PETSc.KSP, matrix: PETSc.Mat, on_interface: np.ndarray, is_periodic: bool
) -> None:
    """Extend the smoother of the matrix, if need be. Collective."""
    stiffened = matrices.diagonal_of(matrix)[on_interface] > _STIFFENED
    comm = matrix.comm.tompi4py()
    dofs = np.flatnonzero(on_interface)
    if not on_any_rank(comm, stiffened.any()):
        if not is_periodic or comm.size == 1:
            return
        dofs = _bound_to_other_ranks(matrix, dofs)
        if not on_any_rank(comm, len(dofs)):
            return
    context = _InterfaceSmoother(matrix, smoother.getPC(), dofs)
    with matrices.Owner() as keep:
        extended = keep(PETSc.PC().createPython(context, comm=matrix.comm))
        extended.setOperators(matrix)
        # A later set-up may keep this object, and then reads the smoother's options into it.
        extended.setOptionsPrefix(smoother.getOptionsPrefix())
        smoother.setPC(extended)
