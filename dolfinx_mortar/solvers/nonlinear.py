"""Nonlinear problems with interface integrals."""

from collections.abc import Sequence

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Function
from petsc4py import PETSc
from ufl.algorithms import extract_coefficients

from dolfinx_mortar.errors import ConvergenceError, MortarError
from dolfinx_mortar.forms.compiled import CompilerOptions, EntityMaps
from dolfinx_mortar.forms.splitting import Forms
from dolfinx_mortar.forms.subdomains import with_shared_tags
from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.multipliers.space import AnyFunction
from dolfinx_mortar.parallel import on_any_rank
from dolfinx_mortar.solvers.block_solver import CAUSES, BlockSolver, SolveRecord, reason_name
from dolfinx_mortar.solvers.petsc_options import OptionValues
from dolfinx_mortar.solvers.problem import Problem
from dolfinx_mortar.solvers.strategies.choice import NEWTON
from dolfinx_mortar.solvers.system.blocks import BlockSystem, undone_on_failure

#: The scaled Jacobian has a unit diagonal, so a residual of this fraction of the norm of the scaled
#: unknowns is round-off. The SNES's absolute tolerance is raised to that.
_ROUND_OFF = 2e-15
#: If the iteration stalls, a residual within this multiple of round-off is still accepted.
_STALLED = 1e4
#: If the SNES reports convergence, by whatever test, a residual of this fraction of the one that it
#: started from is accepted too.
_LEAST_GAIN = 1e-3
#: From a far guess, the relative tolerance is met far from the root. So Newton's method starts
#: again, with a new scaling, while the residual is above this fraction of the scaled unknowns, or
#: of the first guess if that is larger.
_SETTLED = 1e-9
#: That fraction is raised to this multiple of `snes_rtol`, if that is more.
_TOLERANCE_MARGIN = 1e3
#: The most such restarts. `snes_max_it` holds for each start.
_MOST_RESTARTS = 8


class NonlinearProblem(Problem):
    """Find u with F(u; v) = 0 for all v, by SNES. Construction and `solve` are collective.

    Args:
        F: The residual, linear in its test functions, or its blocks.
        u: The unknown function, or one for each space of the mixed space. They hold the first
            guess, and receive the solution.
        petsc_options_prefix: The prefix of the options of the SNES and its KSP.
        bcs: Dirichlet conditions. The attribute `bcs` may be changed between solves.
        J: The Jacobian or its blocks. By default the exact one, from `ufl.derivative`.
        P: A bilinear form to build the preconditioner from, in place of `J`.
        kind: None, "nest" or "mpi", as in DOLFINx. The matrix is nested in each case.
        petsc_options: Options of the SNES and its KSP, without the prefix. They override the
            strategy's.
        form_compiler_options: Options for FFCx.
        jit_options: Options for the compilation of FFCx's code.
        entity_maps: For ordinary integrals with functions on submeshes, as in DOLFINx.
        strategy: How each Newton step is solved: "direct", "ilu", "fieldsplit", "condensed", or
            "auto" to choose and fall back.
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
        petsc_options: OptionValues | None = None,
        form_compiler_options: dict | None = None,
        jit_options: dict | None = None,
        entity_maps: EntityMaps = None,
        strategy: str = "auto",
    ):
        options = CompilerOptions(form_compiler_options, jit_options, entity_maps)
        forms = {"J": _jacobian(with_shared_tags(F), u) if J is None else J, "F": F, "P": P}
        system = BlockSystem(forms, u, kind, options)
        super().__init__(system, bcs, strategy, petsc_options_prefix, petsc_options)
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
        """The nonlinear solver. It works on the unknowns as scaled by the first Jacobian.

        Its `getKSP()` is only a stand-in, so set the Krylov solver through `petsc_options`.
        Not collective.
        """
        return self._snes

    def solve(self) -> Function | list[Function]:
        """Iterate from the present values of `u`. Collective.

        Returns:
            The solution: a function, or one for each space of the mixed space, in its order.

        Raises:
            ConvergenceError: If no solution was found. The functions then keep their values.
        """
        system = self._system
        steps = 0
        pairs = zip(system.functions, system.layouts, strict=True)
        guess = system.numbering.join([u.x.array[: layout.owned] for u, layout in pairs])
        self._solver.record = SolveRecord()
        with undone_on_failure(system.functions):
            for start in range(1 + _MOST_RESTARTS):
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
        """Run the SNES once, and return whether its result needs no restart.

        Args:
            guess: The owned values before the first start.
            again: Whether this is a restart.
        """
        snes = self._snes
        newton = self._newton
        comm = self._system.comm
        layout = self._system.numbering.layout
        rtol, atol, *_ = snes.getTolerances()
        with matrices.Owner() as keep:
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
            reason = snes.getConvergedReason()
            reasons = PETSc.SNES.ConvergedReason
            # A test of the user's own may end a further start before it has gained much.
            residual = f.norm()
            if again and reason > 0 and _LEAST_GAIN * start < residual <= start:
                return True
            stalled = _STALLED * _ROUND_OFF * x.norm()
            self._check(residual, start, allowed=max(rtol * start, atol, stalled))
            by_choice = reason in (reasons.CONVERGED_ITS, reasons.CONVERGED_SNORM_RELATIVE)
            fraction = max(_SETTLED, _TOLERANCE_MARGIN * rtol)
            return by_choice or residual <= atol or newton.is_within(fraction, x, f, guess)

    def _check(self, residual: float, start: float, allowed: float) -> None:
        reason = self._snes.getConvergedReason()
        if not np.isfinite(start):
            raise MortarError(
                "The residual of the first guess holds NaN or infinity. Check the coefficients, "
                "and start from values at which they are defined."
            )
        by_choice = reason == PETSc.SNES.ConvergedReason.CONVERGED_ITS
        if reason >= 0:
            allowed = max(allowed, _LEAST_GAIN * start)
        if not (by_choice or residual <= allowed):
            raise ConvergenceError(
                f"Newton's method failed ({reason_name(PETSc.SNES, reason)}): after "
                f"{self._snes.getIterationNumber()} steps the relative residual is "
                f"{residual / start:.1e}. Try a better first guess or a smaller time step. {CAUSES}"
            )


class _Newton:
    """The callbacks of the SNES, and its KSP. They keep the scaling of the first Jacobian."""

    def __init__(self, system: BlockSystem, solver: BlockSolver):
        self._system = system
        self._solver = solver
        self._numbering = system.numbering

    def start(self, bcs: Sequence[dolfinx.fem.DirichletBC]) -> F1:
        """Apply the conditions to the first guess, and return its scaled unknowns."""
        system = self._system
        self._bcs = bcs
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

    def is_within(self, fraction: float, x: PETSc.Vec, f: PETSc.Vec, guess: F1) -> bool:
        """Whether the residual is below a fraction of x or the guess, in the latest scaling."""
        scaled = self._solver.scaled
        size = max(scaled.norm(u / scaled.columns) for u in (x.array_r * self._columns, guess))
        return scaled.norm(f.array_r / self._rows * scaled.rows) <= fraction * size

    def product(self, x: F1) -> F1:
        """The latest Jacobian times a vector, in the scaling of the first."""
        scaled = self._solver.scaled
        return scaled.apply(x * self._columns / scaled.columns) * self._rows / scaled.rows

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """Solve for one step. An error cannot pass through PETSc, so it is kept in `failure`."""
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
        return [[_derivative(row, function) for function in functions] for row in F]
    if not isinstance(F, ufl.Form):
        raise MortarError(f"F must be a UFL form or a list of them, not a {type(F).__name__}.")
    mixed = any(argument.part() is not None for argument in F.arguments())
    total = ufl.Form([])
    for block, function in enumerate(functions):
        derivative = _derivative(F, function, block if mixed else None)
        if derivative is not None:
            total += derivative
    return total


def _derivative(
    form: Forms | int | None, function: Function, block: int | None = None
) -> ufl.Form | None:
    """The derivative of the integrals that hold the function, or None if there are none."""
    if not isinstance(form, ufl.Form):
        return None
    holding = [term for term in form.integrals() if function in extract_coefficients(term)]
    if not holding:
        return None
    trial = ufl.Argument(function.function_space, 1, block)
    return ufl.derivative(ufl.Form(holding), function, trial)
