"""The strategies that iterate on the system as one matrix: "direct", "ilu", and multigrid alone.

The preconditioner is built from a copy of the scaled matrix with C - shift I in place of C. The
shift fills the zero block and makes redundant multipliers harmless, and the solution is that of
the matrix without it.
"""

from petsc4py import PETSc

from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.solvers.strategies.base import Strategy
from dolfinx_mortar.solvers.system.merged_matrix import preconditioner_matrix

#: The shift for a complete factorisation. It is relative to the diagonal of the scaled Schur
#: complement C - B G, which is about -1.
_EXACT_SHIFT = 1e-12
#: The shift for any other preconditioner, relative to the same.
_SHIFT = 0.1
_FACTORISATIONS = ("lu", "cholesky", "redundant", "svd")


class Monolithic(Strategy):
    """A KSP on the scaled system."""

    def _lags(self) -> bool:
        return self.ksp.getPC().getType() == PETSc.PC.Type.GAMG

    def _set_up(self, keep: bool) -> None:
        scaled = self.scaled
        numbering = self.scaled.system.numbering
        kind = self.ksp.getPC().getType()
        operator = self.own(matrices.shell(scaled.comm, numbering.layout, scaled.apply))
        if keep:
            self.keep_preconditioner(operator)
            return
        self.ksp.reset()
        diagonal = scaled.unit_diagonal()
        diagonal[scaled.count :] -= _EXACT_SHIFT if kind in _FACTORISATIONS else _SHIFT
        shifted = preconditioner_matrix(
            numbering,
            scaled.system.preconditioner_parts,
            [],
            (scaled.rows * scaled.free, scaled.columns * scaled.free),
            diagonal,
            numbering.layout.block_size if scaled.B is None else 1,
        )
        if scaled.B is None and kind == PETSc.PC.Type.GAMG:
            shifted.setNearNullSpace(self.own(scaled.near_null_space()))
        self.ksp.setOperators(operator, self.own(shifted))
