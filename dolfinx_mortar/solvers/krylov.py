"""Solves a nested system by a strategy, and checks the result."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from dolfinx.common import Timer
from petsc4py import PETSc

from dolfinx_mortar import matrices
from dolfinx_mortar.errors import ConvergenceError, MortarError
from dolfinx_mortar.jit import F1
from dolfinx_mortar.solvers.scaling import Numbering, equilibrate
from dolfinx_mortar.solvers.strategies import Strategy, shift_for

#: A solve has failed if its true relative residual is above this, and above this multiple of its
#: tolerance. A singular system leaves far more; round-off in a regular one leaves far less.
_WORST_RESIDUAL, _TOLERANCE_MARGIN = 1e-6, 1e3
_CAUSES = (
    "Check that every body is held by a Dirichlet or Robin condition or is coupled to one that is, "
    "and that the multipliers are stable and do not contradict the conditions."
)


class BlockSolver:
    """Owns a KSP and its scaled matrices. Construction and all methods are collective.

    Args:
        numbering: How the blocks are joined.
        strategy: The default options.
        prefix: The prefix of the KSP's options.
        options: Options that override the strategy's, and those in PETSc's database.
    """

    def __init__(
        self, numbering: Numbering, strategy: Strategy, prefix: str, options: dict[str, Any]
    ):
        self._numbering, self._strategy, self._options = numbering, strategy, options
        self._owned: list[Any] = []
        self.ksp = PETSc.KSP().create(numbering.comm)
        self.ksp.setOptionsPrefix(prefix)
        with self._configured():
            self.ksp.setFromOptions()

    @contextmanager
    def _configured(self) -> Iterator[None]:
        """Hold the options in PETSc's database, where nested solvers read them as they start."""
        database = PETSc.Options(self.ksp.getOptionsPrefix())
        wanted = self._strategy.options | self._options
        before = {key: database.getString(key, "") for key in wanted if database.hasName(key)}
        added = {k: v for k, v in wanted.items() if k in self._options or k not in before}
        for key, value in added.items():
            database[key] = value
        try:
            yield
        except PETSc.Error as error:
            raise MortarError(
                f"PETSc cannot use the {self._strategy.name!r} strategy with the options "
                f"{self._options}. Correct them, or choose another strategy.\n{error}"
            ) from error
        finally:
            for key in added:
                del database[key]
                if key in before:
                    database[key] = before[key]

    def set_matrix(self, matrix: PETSc.Mat, preconditioner: PETSc.Mat | None) -> None:
        """Take scaled copies of a nested matrix, and of one to build the preconditioner from."""
        self._release()
        numbering = self._numbering
        with Timer("mortar: scale"):
            self._matrix = numbering.join_blocks(matrix)
            self._finite = bool(np.isfinite(self._matrix.norm(PETSc.NormType.FROBENIUS)))
            self._rows, self._columns = equilibrate(self._matrix, numbering)
            is_multiplier = np.arange(numbering.layout.owned) >= numbering.num_primal
            shift = -shift_for(self.ksp.getPC().getType()) * is_multiplier
            if preconditioner is None:
                shifted = self._matrix.copy()
            else:
                shifted = numbering.join_blocks(preconditioner)
                matrices.scale(shifted, self._rows, self._columns)
            diagonal = matrices.diagonal_matrix(numbering.comm, numbering.layout, shift)
            shifted.axpy(1, diagonal, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
            self._owned += [self._matrix, shifted, diagonal]
        self.ksp.setOperators(self._matrix, shifted)
        pc = self.ksp.getPC()
        if not numbering.has_multipliers:
            shifted.setNearNullSpace(self._constants())
        elif pc.getType() == PETSc.PC.Type.FIELDSPLIT:
            primal, multipliers = numbering.index_sets()
            self._owned += [primal, multipliers]
            pc.setFieldSplitIS(("multipliers", multipliers), ("primal", primal))
            with self._configured():
                pc.setFromOptions()
                pc.setUp()
                inner = pc.getFieldSplitSubKSP()[-1]
                inner.getOperators()[1].setNearNullSpace(self._constants())

    def _constants(self) -> PETSc.NullSpace:
        """What constant fields become under the scaling; multigrid must represent them."""
        count, components = self._numbering.num_primal, self._numbering.components()
        vectors = []
        for component in range(self._numbering.num_components()):
            vector = PETSc.Vec().createMPI((count, PETSc.DECIDE), comm=self._numbering.comm)
            vector.array[:] = (components == component) / self._columns[:count]
            vector.normalize()
            vectors.append(vector)
        space = PETSc.NullSpace().create(vectors=vectors, comm=self._numbering.comm)
        self._owned += [space, *vectors]
        return space

    def solve(self, right_hand_side: Sequence[F1], guess: Sequence[F1]) -> list[F1]:
        """The solution's owned entries by block. The guess is used if it is better than zero."""
        x, b = self._matrix.createVecs()
        try:
            b.array[:] = self._numbering.join(right_hand_side) * self._rows
            x.array[:] = self._numbering.join(guess) / self._columns
            with Timer("mortar: solve"):
                self._solve(b, x)
            return self._numbering.split(x.array_r * self._columns)
        finally:
            x.destroy()
            b.destroy()

    def _solve(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        size = b.norm()
        if not (self._finite and np.isfinite(size)):
            raise MortarError(
                f"The {'right-hand side' if self._finite else 'matrix'} holds NaN or infinity. "
                "Check the coefficients and Dirichlet values, and look for a division by zero."
            )
        warm = self.ksp.getType() != PETSc.KSP.Type.PREONLY and self._residual(b, x) < size
        self.ksp.setInitialGuessNonzero(warm)
        with self._configured():
            self.ksp.solve(b, x)
        residual, reason = self._residual(b, x), self.ksp.getConvergedReason()
        rtol, atol, *_ = self.ksp.getTolerances()
        allowed = max(_WORST_RESIDUAL * size, _TOLERANCE_MARGIN * max(rtol * size, atol))
        if reason > 0 and residual <= allowed:
            return
        names = {
            value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()
        }
        cause = names[reason] if reason < 0 else "the system is singular or nearly so"
        other = "" if self._strategy.name == "direct" else " If so, try strategy='direct'."
        raise ConvergenceError(
            f"The {self._strategy.name!r} solver failed ({cause}): after "
            f"{self.ksp.getIterationNumber()} iterations the relative residual is "
            f"{residual / size if size else residual:.1e}. {_CAUSES}{other}"
        )

    def _residual(self, b: PETSc.Vec, x: PETSc.Vec) -> float:
        residual = b.duplicate()
        self._matrix.mult(x, residual)
        residual.axpy(-1, b)
        size = residual.norm()
        residual.destroy()
        return float(size)

    def _release(self) -> None:
        if self._owned:
            self.ksp.reset()
        while self._owned:
            self._owned.pop().destroy()

    def destroy(self) -> None:
        """Free the KSP and its matrices."""
        self._release()
        self.ksp.destroy()
