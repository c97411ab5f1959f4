"""Solves a system by the first strategy that works, and checks the result."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx.common import Timer
from petsc4py import PETSc

from dolfinx_mortar.errors import ConvergenceError, MortarError
from dolfinx_mortar.jit import F1
from dolfinx_mortar.multipliers.space import multipliers_in
from dolfinx_mortar.solvers.petsc_options import Options
from dolfinx_mortar.solvers.strategies.base import Strategy
from dolfinx_mortar.solvers.strategies.choice import MOST_ITERATIONS, candidates, strategy_options
from dolfinx_mortar.solvers.strategies.condensation import NotCondensableError
from dolfinx_mortar.solvers.strategies.condensed import Condensed
from dolfinx_mortar.solvers.strategies.fieldsplit import FieldSplit
from dolfinx_mortar.solvers.strategies.monolithic import Monolithic
from dolfinx_mortar.solvers.system.blocks import BlockSystem
from dolfinx_mortar.solvers.system.scaling import ScaledSystem
from dolfinx_mortar.solvers.uniqueness import Verdict, judge

#: A solve has failed if its true relative residual is above this, and above this multiple of its
#: tolerance.
_WORST_RESIDUAL, _TOLERANCE_MARGIN = 1e-6, 1e3
#: For a loose tolerance the margin shrinks to this, where it would allow more than this residual.
_LEAST_MARGIN, _USELESS = 10.0, 1e-2
#: No solve has failed if the residual is only this share of the solution, as round-off leaves where
#: a stiff body floats, and below what a singular system leaves.
_ROUND_OFF, _SINGULAR = 1e-14, 1e-4
#: However loose the tolerance, a solve cuts the residual of its guess by this factor, down to this
#: share of the right-hand side. Otherwise small time steps would all return their guess.
_PROGRESS, _FLOOR = 1e-4, 1e-12
#: A solution is corrected, at most so many times, while a Jacobi step would change it by more than
#: this share and than the margin times the tolerance.
_CORRECTIONS, _SETTLED = 3, 1e-9
#: A singular system may give infinity or NaN. That is reported as such, so NumPy need not warn.
_quiet = np.errstate(invalid="ignore", over="ignore")
CAUSES = (
    "Check that every body is held by a Dirichlet or Robin condition or is coupled to one that is, "
    "and that the multipliers are stable and do not contradict the conditions."
)


@dataclass
class SolveRecord:
    """What one solve of a linear or nonlinear problem has met.

    Attributes:
        most_iterations: The most Krylov iterations for one linear system.
        undefined_at: The values of the functions at the last iterate of Newton's method whose
            residual or Jacobian was not finite, if there was one.
    """

    most_iterations: int = 0
    undefined_at: list[F1] | None = None


class BlockSolver:
    """Construction and all methods are collective.

    Args:
        system: The system to solve.
        strategy: A strategy's name, or "auto".
        options: Options that override the strategy's.

    Attributes:
        strategy: The strategy in use.
        method: Its solver.
        record: Of the problem's last solve. The problem renews it as a solve starts.
    """

    def __init__(self, system: BlockSystem, strategy: str, options: Options):
        self._system, self.options = system, options
        spaces = [multipliers_in(system.spaces[i]) for i in system.multipliers.slices]
        size, dim = system.numbering.layout.total, system.spaces[0].mesh.geometry.dim
        self._candidates = candidates(strategy, size, dim, [Q.family for Q in spaces if Q])
        self.record = SolveRecord()
        self._scaled: ScaledSystem | None = None
        self._scaled_version = self._method_version = self._unique_version = 0
        #: The matrix's version and the length of the right-hand side at the last solve.
        self._last_state = 0, 0.0
        # A KSP stays after its strategy is given up, since the user may hold it.
        self._methods: dict[str, Strategy] = {}
        self._choose(self._candidates[0])

    def _choose(self, strategy: str) -> None:
        system, options = self._system, self.options
        has_multipliers = bool(system.multipliers.slices)
        options.defaults = strategy_options(strategy, has_multipliers, system.has_P, options)
        if strategy not in self._methods:
            split = has_multipliers and options.get("pc_type") == "fieldsplit"
            kind = Condensed if strategy == "condensed" else FieldSplit if split else Monolithic
            self._methods[strategy] = kind(system.comm, options)
        self.strategy, self.method, self._method_version = strategy, self._methods[strategy], 0

    def _change_to(self, strategy: str) -> None:
        old = self.method
        old.release()
        self._choose(strategy)
        self.method.ksp.setTolerances(**old.changed_tolerances())

    @property
    def scaled(self) -> ScaledSystem:
        """The scaled view of the system's present matrix."""
        if self._scaled is None or self._scaled_version != self._system.version:
            if self._scaled is not None:
                self._scaled.destroy()
            with Timer("mortar: scale"):
                self._scaled = ScaledSystem(self._system)
            self._scaled_version = self._system.version
        return self._scaled

    def solve(self, right_hand_side: Sequence[F1], guess: Sequence[F1]) -> list[F1]:
        """The solution's owned entries by block. The guess is used if it is better than zero."""
        scaled, numbering = self.scaled, self._system.numbering
        b, x = numbering.join(right_hand_side) * scaled.rows, numbering.join(guess) / scaled.columns
        x = np.where(np.isfinite(x), x, 0)
        size, residual = scaled.norm(b), scaled.norm(b - scaled.apply(x))
        if not np.isfinite(residual):
            sound = np.isfinite(scaled.norm(scaled.apply(scaled.probe(0))))
            raise MortarError(
                f"The {'right-hand side' if sound else 'matrix'} holds NaN or infinity. "
                "Check the coefficients and Dirichlet values, and look for a division by zero."
            )
        if residual >= size:
            x[:] = 0
        state = self._system.version, size
        is_new, self._last_state = state != self._last_state, state
        loosest = max(_PROGRESS * residual / size, _FLOOR) if is_new and residual < size else 1.0
        first = self.strategy
        while True:
            try:
                return numbering.split(self._solve(b, x, loosest) * scaled.columns)
            except (NotCondensableError, ConvergenceError) as error:
                others = self._candidates[self._candidates.index(self.strategy) + 1 :]
                if not others:
                    # If every strategy fails, the system is at fault and not the first of them.
                    if self.strategy != first:
                        self._change_to(first)
                    raise
                if isinstance(error, ConvergenceError):
                    cause = str(error).split(". Check")[0]
                    warnings.warn(f"{cause}. Falling back on {others[0]!r}.", stacklevel=3)
            self._change_to(others[0])

    def _prepare(self) -> None:
        if self._method_version != self._system.version:
            with Timer("mortar: prepare"):
                self.method.set_system(self.scaled)
            self._method_version = self._system.version

    @_quiet
    def _solve(self, b: F1, x: F1, loosest: float) -> F1:
        scaled, ksp = self.scaled, self.method.ksp
        self._prepare()
        rtol, atol, *_ = ksp.getTolerances()
        with Timer("mortar: solve"):
            with self.method.tolerances(rtol=min(rtol, loosest)):
                x = self.method.solve(b, x)
            x, r = self._settled(b, x)
        size, residual = scaled.norm(b), scaled.norm(r)
        share = min(_TOLERANCE_MARGIN * rtol, max(_LEAST_MARGIN * rtol, _USELESS))
        allowed = max(_WORST_RESIDUAL * size, share * size, _TOLERANCE_MARGIN * atol)
        allowed = max(allowed, min(_ROUND_OFF * scaled.norm(x), _SINGULAR * size))
        reason = ksp.getConvergedReason()
        if reason > 0 and residual <= allowed:
            self.record.most_iterations = max(self.record.most_iterations, ksp.getIterationNumber())
            return x
        cause = (
            reason_name(PETSc.KSP, reason) if reason < 0 else "the system is singular or nearly so"
        )
        other = "" if self.strategy == "direct" else " If so, try strategy='direct'."
        raise ConvergenceError(
            f"The {self.strategy!r} solver failed ({cause}): after "
            f"{ksp.getIterationNumber()} iterations the relative residual is "
            f"{residual / size if size else residual:.1e}. {CAUSES}{other}"
        )

    def _settled(self, b: F1, x: F1) -> tuple[F1, F1]:
        """The solution and its residual, corrected where very stiff rows have hidden the others."""
        scaled, ksp = self.scaled, self.method.ksp
        share = max(_TOLERANCE_MARGIN * ksp.getTolerances()[0], _SETTLED)
        r = b - scaled.apply(x)
        for _ in range(_CORRECTIONS):
            in_units = np.abs(np.array([r, x]) * scaled.columns)[:, : scaled.count]
            largest = in_units.max(axis=1, initial=0)
            scaled.comm.Allreduce(MPI.IN_PLACE, largest, op=MPI.MAX)
            spent, reason = ksp.getIterationNumber(), ksp.getConvergedReason()
            if reason < 0 or not largest[0] > share * largest[1]:
                break
            correction = self.method.solve(r, 0 * r)
            ksp.setIterationNumber(spent + ksp.getIterationNumber())
            if ksp.getConvergedReason() < 0:
                ksp.setConvergedReason(reason)
                break
            x = x + correction
            r = b - scaled.apply(x)
        return x, r

    @_quiet
    def verdict(self) -> Verdict:
        """Whether the solution in the system's functions is the only one."""
        system, scaled = self._system, self.scaled
        if self._unique_version == system.version:
            return Verdict.UNIQUE
        self._prepare()
        solution = system.numbering.join(system.unknowns()) / scaled.columns
        most = self.method.ksp.getTolerances()[3]
        with Timer("mortar: solve"):
            most = most if self.strategy == "direct" else max(most, MOST_ITERATIONS)
            verdict = judge(scaled, self.method, solution, most)
        if verdict is Verdict.UNIQUE:
            self._unique_version = system.version
        return verdict

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for method in self._methods.values():
            method.destroy()
        if self._scaled is not None:
            self._scaled.destroy()


def reason_name(solver: Any, reason: int) -> str:
    """The name of a reason for which a KSP or SNES has stopped."""
    reasons = vars(solver.ConvergedReason)
    return next(name for name, value in reasons.items() if name.isupper() and value == reason)
