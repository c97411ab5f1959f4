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
from dolfinx_mortar.solvers.scaling import equilibrate
from dolfinx_mortar.solvers.strategies import NEWTON, choose_strategy, defaults_beside, shift_for
from dolfinx_mortar.solvers.system import BlockSystem

#: A solve has failed if its true relative residual is above this, and above this multiple of its
#: tolerance. A singular system leaves far more; round-off in a regular one leaves far less.
_WORST_RESIDUAL, _TOLERANCE_MARGIN = 1e-6, 1e3
CAUSES = (
    "Check that every body is held by a Dirichlet or Robin condition or is coupled to one that is, "
    "and that the multipliers are stable and do not contradict the conditions."
)


class BlockSolver:
    """Owns a KSP and its scaled matrices. Construction and all methods are collective.

    Args:
        system: The system to solve.
        strategy: The name of the default options.
        prefix: The prefix of the KSP's options.
        options: Options that override the strategy's, and those in PETSc's database.
        snes: A nonlinear solver whose KSP to use, and which the options configure too.

    Attributes:
        operators: The scaled matrix, and its copy with the shift.
        rows: The factors of its owned rows.
        columns: The factors of its owned columns.
    """

    def __init__(
        self,
        system: BlockSystem,
        strategy: str,
        prefix: str,
        options: dict[str, Any] | None,
        snes: PETSc.SNES | None = None,
    ):
        if not prefix:
            raise MortarError("petsc_options_prefix is empty. Give a name such as 'joint_'.")
        self._system, self._numbering, self._options = system, system.numbering, dict(options or {})
        size, dim = self._numbering.layout.total, system.spaces[0].mesh.geometry.dim
        self.strategy = choose_strategy(strategy, size, dim, self._numbering.has_multipliers)
        database = PETSc.Options(prefix)
        self._defaults = defaults_beside(
            self.strategy, lambda key: key in self._options or database.hasName(key)
        ) | (NEWTON if snes else {})
        self._owned: list[Any] = []
        self._snes = snes
        self.ksp = snes.getKSP() if snes else PETSc.KSP().create(system.comm)
        (snes or self.ksp).setOptionsPrefix(prefix)
        with self.configured():
            (snes or self.ksp).setFromOptions()

    @contextmanager
    def configured(self) -> Iterator[None]:
        """Hold the options in PETSc's database, where nested solvers read them as they start."""
        database = PETSc.Options(self.ksp.getOptionsPrefix())
        wanted = self._defaults | self._options
        before = {key: database.getString(key, "") for key in wanted if database.hasName(key)}
        added = {k: v for k, v in wanted.items() if k in self._options or k not in before}
        for key, value in added.items():
            database[key] = value
        try:
            yield
        except PETSc.Error as error:
            raise MortarError(
                f"PETSc cannot use the {self.strategy.name!r} strategy with the options "
                f"{self._options}. Correct them, or choose another strategy.\n{error}"
            ) from error
        finally:
            for key in added:
                del database[key]
                if key in before:
                    database[key] = before[key]

    def set_matrix(self) -> None:
        """Take scaled copies of the system's matrices, with a new scaling."""
        self._release()
        with Timer("mortar: scale"):
            matrix = self._numbering.join_blocks(self._system.A)
            self._finite = bool(np.isfinite(matrix.norm(PETSc.NormType.FROBENIUS)))
            self.rows, self.columns = equilibrate(matrix, self._numbering)
            self.operators = matrix, self._shifted(matrix)
        self._owned += self.operators
        self._splits = self._numbering.index_sets()
        self._owned += self._splits
        self._near_null_space = self._constants()
        self._prepare()

    def update_matrix(self) -> None:
        """Write the system's matrices into the same operators, with the same scaling."""
        matrix = self._numbering.join_blocks(self._system.A)
        matrices.scale(matrix, self.rows, self.columns)
        for operator, new in zip(self.operators, (matrix, self._shifted(matrix)), strict=True):
            operator.zeroEntries()
            operator.axpy(1, new, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
            new.destroy()
        self.ksp.reset()
        self._prepare()

    def _shifted(self, matrix: PETSc.Mat) -> PETSc.Mat:
        numbering = self._numbering
        if self._system.P is None:
            shifted = matrix.copy()
        else:
            shifted = numbering.join_blocks(self._system.P)
            matrices.scale(shifted, self.rows, self.columns)
        is_multiplier = np.arange(numbering.layout.owned) >= numbering.num_primal
        shift = -shift_for(self.ksp.getPC().getType()) * is_multiplier
        diagonal = matrices.diagonal_matrix(numbering.comm, numbering.layout, shift)
        shifted.axpy(1, diagonal, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        diagonal.destroy()
        return shifted

    def _is_split(self) -> bool:
        is_fieldsplit = self.ksp.getPC().getType() == PETSc.PC.Type.FIELDSPLIT
        return is_fieldsplit and self._numbering.has_multipliers

    def _prepare(self) -> None:
        """Hand over the operators, with the splits and what multigrid must know."""
        self.ksp.setOperators(*self.operators)
        if self._is_split():
            pc = self.ksp.getPC()
            pc.setFieldSplitIS(("multipliers", self._splits[1]), ("primal", self._splits[0]))
            with self.configured():
                pc.setFromOptions()
                pc.setUp()
            pc.getFieldSplitSubKSP()[-1].getOperators()[1].setNearNullSpace(self._near_null_space)
        elif not self._numbering.has_multipliers:
            self.operators[1].setNearNullSpace(self._near_null_space)

    def _constants(self) -> PETSc.NullSpace:
        """What constant fields become under the scaling; multigrid must represent them."""
        count, components = self._numbering.num_primal, self._numbering.components()
        vectors = []
        for component in range(self._numbering.num_components()):
            vector = PETSc.Vec().createMPI((count, PETSc.DECIDE), comm=self._numbering.comm)
            vector.array[:] = (components == component) / self.columns[:count]
            vector.normalize()
            vectors.append(vector)
        space = PETSc.NullSpace().create(vectors=vectors, comm=self._numbering.comm)
        self._owned += [space, *vectors]
        return space

    def solve(self, right_hand_side: Sequence[F1], guess: Sequence[F1]) -> list[F1]:
        """The solution's owned entries by block. The guess is used if it is better than zero."""
        x, b = self.operators[0].createVecs()
        try:
            b.array[:] = self._numbering.join(right_hand_side) * self.rows
            x.array[:] = self._numbering.join(guess) / self.columns
            with Timer("mortar: solve"):
                self._solve(b, x)
            return self._numbering.split(x.array_r * self.columns)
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
        with self.configured():
            self.ksp.solve(b, x)
        residual, reason = self._residual(b, x), self.ksp.getConvergedReason()
        rtol, atol, *_ = self.ksp.getTolerances()
        allowed = max(_WORST_RESIDUAL * size, _TOLERANCE_MARGIN * max(rtol * size, atol))
        if reason > 0 and residual <= allowed:
            return
        cause = (
            reason_name(PETSc.KSP, reason) if reason < 0 else "the system is singular or nearly so"
        )
        other = "" if self.strategy.name == "direct" else " If so, try strategy='direct'."
        raise ConvergenceError(
            f"The {self.strategy.name!r} solver failed ({cause}): after "
            f"{self.ksp.getIterationNumber()} iterations the relative residual is "
            f"{residual / size if size else residual:.1e}. {CAUSES}{other}"
        )

    def _residual(self, b: PETSc.Vec, x: PETSc.Vec) -> float:
        residual = b.duplicate()
        self.operators[0].mult(x, residual)
        residual.axpy(-1, b)
        size = residual.norm()
        residual.destroy()
        return float(size)

    def _release(self) -> None:
        if self._owned:
            (self._snes or self.ksp).reset()
        while self._owned:
            self._owned.pop().destroy()

    def destroy(self) -> None:
        """Free the KSP and its matrices."""
        self._release()
        self.ksp.destroy()
        if self._snes:
            self._snes.destroy()


def reason_name(solver: Any, reason: int) -> str:
    """The name of a reason for which a KSP or SNES has stopped."""
    reasons = vars(solver.ConvergedReason)
    return next(name for name, value in reasons.items() if name.isupper() and value == reason)
