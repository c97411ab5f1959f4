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
from dolfinx_mortar.solvers.krylov import CAUSES, BlockSolver, reason_name
from dolfinx_mortar.solvers.system import BlockSystem, Problem

#: The scaled matrix has a unit diagonal, so a residual of this share of the unknowns is round-off.
_ROUND_OFF = 2e-15
#: A step too small to change the solution ends the iteration only within this multiple of that.
_STALLED = 1e4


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
        self._system = BlockSystem(forms, u, kind, options)
        self._snes = PETSc.SNES().create(self._system.comm)
        self._solver = BlockSolver(
            self._system, strategy, petsc_options_prefix, petsc_options, self._snes
        )

    @property
    def solver(self) -> PETSc.SNES:
        """The nonlinear solver. It works on the unknowns as scaled by the first Jacobian."""
        return self._snes

    def solve(self) -> Function | list[Function]:
        """Iterate from the present values of `u`.

        Raises:
            ConvergenceError: If no solution was found. The functions then keep their values.
        """
        before = [u.x.array.copy() for u in self._system.functions]
        try:
            self._iterate()
        except Exception:
            for u, values in zip(self._system.functions, before, strict=True):
                u.x.array[:] = values
            raise
        return self.u

    def _iterate(self) -> None:
        # The callbacks must not hold this object, or only the garbage collector could free it.
        system, solver, snes, bcs = self._system, self._solver, self._snes, self.bcs
        numbering = system.numbering
        system.assemble_matrix(bcs)
        system.store(system.unknowns())
        system.assemble_matrix(bcs)
        solver.set_matrix()

        def store(x: PETSc.Vec) -> None:
            system.store(numbering.split(x.array_r * solver.columns))

        def residual(_: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
            store(x)
            f.array[:] = numbering.join(system.assemble_vector(lift=False)) * solver.rows

        def jacobian(snes: PETSc.SNES, x: PETSc.Vec, *_: PETSc.Mat) -> None:
            store(x)
            if snes.getIterationNumber() > 0 and system.assemble_matrix(bcs):
                solver.update_matrix()

        x, f = solver.operators[0].createVecs()
        x.array[:] = numbering.join(system.unknowns()) / solver.columns
        snes.setFunction(residual, f)
        snes.setJacobian(jacobian, *solver.operators)
        rtol, atol, *_ = snes.getTolerances()
        try:
            # A first guess may be so good that no relative tolerance can be met.
            snes.setTolerances(atol=max(atol, _ROUND_OFF * x.norm()))
            residual(snes, x, f)
            start = f.norm()
            with solver.configured():
                snes.solve(None, x)
            residual(snes, x, f)
            self._check(f.norm(), start, max(rtol * start, atol, _STALLED * _ROUND_OFF * x.norm()))
        finally:
            snes.setTolerances(atol=atol)
            x.destroy()
            f.destroy()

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


def _jacobian(F: Forms, u: Function | Sequence[Function]) -> Forms:
    functions = list(u) if isinstance(u, list | tuple) else [u]
    if not all(isinstance(function, Function) for function in functions):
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
