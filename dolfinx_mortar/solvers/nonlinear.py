"""Nonlinear problems with interface integrals."""

from collections.abc import Sequence
from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Function
from petsc4py import PETSc
from ufl.algorithms import extract_coefficients

from dolfinx_mortar.errors import ConvergenceError, MortarError
from dolfinx_mortar.forms.blocks import Forms
from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.multipliers.space import AnyFunction
from dolfinx_mortar.parallel import on_any_rank
from dolfinx_mortar.solvers.block_solver import CAUSES, BlockSolver, SolveRecord, reason_name
from dolfinx_mortar.solvers.petsc_options import Options
from dolfinx_mortar.solvers.problem import Problem
from dolfinx_mortar.solvers.strategies.choice import NEWTON
from dolfinx_mortar.solvers.system.blocks import BlockSystem, undone_on_failure

#: The scaled matrix has a unit diagonal, so a residual of this share of the unknowns is round-off.
_ROUND_OFF = 2e-15
#: A step too small to change the solution ends the iteration only within this multiple of that.
_STALLED = 1e4
#: From a far guess the relative tolerance is met far from the root. Newton's method starts again,
#: at most so many times, while the residual is above this share of the unknowns, and above this
#: multiple of the tolerance.
_RESTARTS, _SETTLED, _TOLERANCE_MARGIN = 8, 1e-9, 1e3


class NonlinearProblem(Problem):
    """Find u with F(u; v) = 0 for all v, by SNES. Construction and `solve` are collective.

    Args:
        F: The residual, linear in its test functions, or its blocks.
        u: The unknown function, or one for each space of the mixed space. They hold the first
            guess, and receive the solution.
        J: The Jacobian. By default the exact one, from `ufl.derivative`.
        petsc_options: Options of the SNES and its KSP, without the prefix.
        strategy: How each Newton step is solved.

    The other arguments are those of `LinearProblem`.
    """

    def __init__(
        self,
        F: Forms,
        u: Function | Sequence[Function],
        *,
        petsc_options_prefix: str,
        bcs: Sequence[dolfinx.fem.DirichletBC] | None = None,
        J: Forms | None = None,
        P: Forms | None = None,
        kind: str | None = None,
        petsc_options: dict[str, Any] | None = None,
        form_compiler_options: dict | None = None,
        jit_options: dict | None = None,
        entity_maps: Sequence[Any] | None = None,
        strategy: str = "auto",
    ):
        self.bcs = list(bcs or [])
        options = form_compiler_options, jit_options, entity_maps
        forms = {"J": _jacobian(F, u) if J is None else J, "F": F, "P": P}
        self._take(BlockSystem(forms, u, kind, options))
        self._options = Options(petsc_options_prefix, petsc_options)
        self._solver = BlockSolver(self._system, strategy, self._options)
        self._snes = PETSc.SNES().create(self._system.comm)
        self._snes.setOptionsPrefix(petsc_options_prefix)
        with self._options.in_database(NEWTON):
            self._snes.setFromOptions()
        self._snes.setErrorIfNotConverged(False)
        self._newton = _Newton(self._system, self._solver)
        ksp = PETSc.KSP().createPython(self._newton, comm=self._system.comm)
        ksp.getPC().setType(PETSc.PC.Type.NONE)
        self._snes.setKSP(ksp)
        ksp.destroy()

    @property
    def solver(self) -> PETSc.SNES:
        """The nonlinear solver. It works on the unknowns as scaled by the first Jacobian."""
        return self._snes

    def solve(self) -> Function | list[Function]:
        """Iterate from the present values of `u`.

        Raises:
            ConvergenceError: If no solution was found. The functions then keep their values.
        """
        system, steps = self._system, 0
        guess = system.numbering.join(
            [
                u.x.array[: size.owned]
                for u, size in zip(system.functions, system.layouts, strict=True)
            ]
        )
        self._solver.record = SolveRecord()
        with undone_on_failure(system.functions):
            for start in range(1 + _RESTARTS):
                settled = self._iterate(np.nan_to_num(guess), again=start > 0)
                steps += self._snes.getIterationNumber()
                if settled:
                    break
            else:
                raise ConvergenceError(
                    f"Newton's method has not settled in {steps} steps. Try a better first guess."
                )
        self._snes.setIterationNumber(steps)
        if steps:
            self._options.warn_of_unread(self.strategy)
        return self.u

    def _iterate(self, guess: F1, *, again: bool) -> bool:
        """Run the SNES; return whether its result is settled, beside it and the first guess."""
        snes, newton = self._snes, self._newton
        comm, layout = self._system.comm, self._system.numbering.layout
        rtol, atol, *_ = snes.getTolerances()
        with matrices.temporaries() as keep:
            x = keep(matrices.vector_of(comm, layout, newton.start(self.bcs)))
            f = keep(x.duplicate())
            snes.setFunction(newton.residual, f)
            snes.setJacobian(newton.jacobian, keep(matrices.shell(comm, layout, newton.product)))
            newton.residual(snes, x, f)
            start = f.norm()
            # A first guess may be so good that no relative tolerance can be met.
            snes.setTolerances(atol=max(atol, _ROUND_OFF * x.norm()))
            try:
                with self._options.in_database(NEWTON):
                    snes.solve(None, x)
            finally:
                snes.setTolerances(atol=atol)
            if newton.failure:
                raise type(newton.failure)(f"In a step of Newton's method: {newton.failure}")
            newton.residual(snes, x, f)
            reason, reasons = snes.getConvergedReason(), PETSc.SNES.ConvergedReason
            # A test of the user's own may end a further start before it has gained much.
            if again and reason > 0 and 1e-3 * start < f.norm() <= start:
                return True
            self._check(f.norm(), start, max(rtol * start, atol, _STALLED * _ROUND_OFF * x.norm()))
            by_choice = reason in (reasons.CONVERGED_ITS, reasons.CONVERGED_SNORM_RELATIVE)
            share = max(_SETTLED, _TOLERANCE_MARGIN * rtol)
            return by_choice or f.norm() <= atol or newton.is_within(share, x, f, guess)

    def _check(self, residual: float, start: float, allowed: float) -> None:
        reason = self._snes.getConvergedReason()
        if not np.isfinite(start):
            raise MortarError(
                "The residual of the first guess holds NaN or infinity. Check the coefficients, "
                "and start from values at which they are defined."
            )
        by_choice = reason == PETSc.SNES.ConvergedReason.CONVERGED_ITS
        if not (by_choice or residual <= (allowed if reason < 0 else max(allowed, 1e-3 * start))):
            raise ConvergenceError(
                f"Newton's method failed ({reason_name(PETSc.SNES, reason)}): after "
                f"{self._snes.getIterationNumber()} steps the relative residual is "
                f"{residual / start:.1e}. Try a better first guess or a smaller time step. {CAUSES}"
            )


class _Newton:
    """The callbacks of the SNES, and its KSP. They keep the scaling of the first Jacobian."""

    def __init__(self, system: BlockSystem, solver: BlockSolver):
        self._system, self._solver, self._numbering = system, solver, system.numbering

    def start(self, bcs: Sequence[dolfinx.fem.DirichletBC]) -> F1:
        """Apply the conditions to the first guess, and return its scaled unknowns."""
        system, self._bcs = self._system, bcs
        self.failure: MortarError | None = None
        system.assemble_matrix(bcs)
        system.store(system.unknowns())
        system.assemble_matrix(bcs)
        self._rows, self._columns = self._solver.scaled.rows, self._solver.scaled.columns
        return self._numbering.join(system.unknowns()) / self._columns

    def _store(self, x: PETSc.Vec) -> None:
        self._system.store(self._numbering.split(x.array_r * self._columns))

    def residual(self, _: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        self._store(x)
        f.array_w[:] = self._numbering.join(self._system.assemble_vector(lift=False)) * self._rows
        if on_any_rank(self._system.comm, not np.isfinite(f.array_r).all()):
            self._record_undefined()

    def _record_undefined(self) -> None:
        self._solver.record.undefined_at = [u.x.array.copy() for u in self._system.functions]

    def jacobian(self, snes: PETSc.SNES, x: PETSc.Vec, *_: PETSc.Mat) -> None:
        if snes.getIterationNumber() > 0:
            self._store(x)
            self._system.assemble_matrix(self._bcs)

    def is_within(self, share: float, x: PETSc.Vec, f: PETSc.Vec, guess: F1) -> bool:
        """Whether the residual is below a share of x or the guess, as the last Jacobian scales."""
        scaled = self._solver.scaled
        size = max(scaled.norm(u / scaled.columns) for u in (x.array_r * self._columns, guess))
        return scaled.norm(f.array_r / self._rows * scaled.rows) <= share * size

    def product(self, x: F1) -> F1:
        scaled = self._solver.scaled
        return scaled.apply(x * self._columns / scaled.columns) * self._rows / scaled.rows

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        blocks = self._numbering.split(b.array_r / self._rows)
        try:
            step = self._solver.solve(blocks, [0 * block for block in blocks])
        except MortarError as error:
            self.failure = error.with_traceback(None)
            if not isinstance(error, ConvergenceError):
                self._record_undefined()
            ksp.setConvergedReason(PETSc.KSP.ConvergedReason.DIVERGED_BREAKDOWN)
            return
        x.array_w[:] = self._numbering.join(step) / self._columns
        ksp.setIterationNumber(self._solver.method.ksp.getIterationNumber())
        ksp.setConvergedReason(self._solver.method.ksp.getConvergedReason())


def _jacobian(F: Forms, u: Function | Sequence[Function]) -> Forms:
    functions = list(u) if isinstance(u, list | tuple) else [u]
    if not all(isinstance(function, AnyFunction) for function in functions):
        raise MortarError("u must be the unknown Function, or a list of them.")
    if isinstance(F, Sequence):
        return [[_derivative(row, f, None) or None for f in functions] for row in F]
    if not isinstance(F, ufl.Form):
        raise MortarError(f"F must be a UFL form or a list of them, not a {type(F).__name__}.")
    mixed = any(argument.part() is not None for argument in F.arguments())
    parts = (_derivative(F, f, k if mixed else None) for k, f in enumerate(functions))
    return sum(parts, ufl.Form([]))


def _derivative(form: Any, function: Function, part: int | None) -> Any:
    """The derivative of the integrals that hold the function, or 0 if there are none."""
    integrals = form.integrals() if isinstance(form, ufl.Form) else ()
    holding = [integral for integral in integrals if function in extract_coefficients(integral)]
    trial = ufl.Argument(function.function_space, 1, part)
    return ufl.derivative(ufl.Form(holding), function, trial) if holding else 0
