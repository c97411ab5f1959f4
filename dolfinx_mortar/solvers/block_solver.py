"""Solves a system by the first strategy that works, and checks the result."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from dolfinx.common import Timer
from petsc4py import PETSc

from dolfinx_mortar.errors import ConvergenceError, MortarError
from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg.failures import PETScError, abandon, shared_failures
from dolfinx_mortar.solvers.petsc_options import Options
from dolfinx_mortar.solvers.strategies.base import Strategy, UnsuitableError
from dolfinx_mortar.solvers.strategies.block_split import BlockSplit, splits_by_block
from dolfinx_mortar.solvers.strategies.choice import (
    GMRES,
    MOST_ITERATIONS,
    candidates,
    is_small,
    may_choose_direct,
    strategy_options,
    suited,
)
from dolfinx_mortar.solvers.strategies.condensed import Condensed
from dolfinx_mortar.solvers.strategies.costs import Costs, estimate_costs
from dolfinx_mortar.solvers.strategies.fieldsplit import FieldSplit
from dolfinx_mortar.solvers.strategies.monolithic import Monolithic
from dolfinx_mortar.solvers.strategies.obstacles import evident_obstacle, obstacle
from dolfinx_mortar.solvers.strategies.pace import Pace
from dolfinx_mortar.solvers.system.blocks import BlockSystem
from dolfinx_mortar.solvers.system.scaling import ScaledSystem
from dolfinx_mortar.solvers.uniqueness import Verdict, check_uniqueness

# After a solve we recompute the residual of the scaled system, and raise an error if it is far
# above the tolerance. It is accepted if it is within any one of the following bounds.

#: A residual of this fraction of the right-hand side is accepted whatever the tolerance.
_ALWAYS_ACCEPTED = 1e-6
#: So is this multiple of the absolute tolerance, or of the relative one.
_TOLERANCE_MARGIN = 1e3
#: For a large relative tolerance that would be too much, so the margin does not take the bound
#: beyond this fraction of the right-hand side. With `ksp_rtol` 1e-4 the bound is 1e-2, not 1e-1.
_MARGIN_CAP = 1e-2
#: In spite of that cap, this multiple of the relative tolerance is accepted. With `ksp_rtol` 5e-3
#: the bound is 5e-2.
_LEAST_MARGIN = 10.0
#: A residual of this fraction of the solution is accepted too, since round-off leaves as much where
#: a stiff body floats.
_ROUND_OFF = 1e-14
#: But a singular system has a huge solution, so that bound is at most this fraction of the
#: right-hand side.
_ROUND_OFF_CAP = 1e-4

#: However large the tolerance, a solve of a new system reduces the residual to this fraction of
#: that of its guess. Otherwise small time steps would all return their guess.
_PROGRESS = 1e-4
#: That rule asks for no residual below this fraction of the right-hand side.
_PROGRESS_FLOOR = 1e-12

#: Very stiff rows can hide the others in a norm. So a solution is corrected while a Jacobi step
#: would change a primal value by more than this fraction of the largest one, and also by more than
#: `_TOLERANCE_MARGIN` times the relative tolerance.
_SETTLED = 1e-9
#: The most such corrections in one solve.
_MOST_CORRECTIONS = 3

#: The preconditioner of a singular matrix magnifies round-off until the iteration breaks down. It
#: is then built again with this added to the unit diagonal of the primal dofs.
_SINGULAR_SHIFT = 1e-12
#: That happens near the solution. A failure with a residual above this fraction of the right-hand
#: side has another cause, such as an indefinite matrix.
_NEARLY_SOLVED = 1e-3

#: A rough solve with a kept multigrid costs this fraction of a whole one with its set-up.
_KEPT_MULTIGRID = 0.35

#: A singular system may give infinity or NaN. That is reported as such, so NumPy need not warn.
_quiet = np.errstate(invalid="ignore", over="ignore")
CAUSES = (
    "Check that every body is held by a Dirichlet or Robin condition or is coupled to one that is, "
    "and that the multipliers are stable and do not contradict the conditions."
)
_USE_DIRECT = "Use strategy='direct'."


class _SlowerThanDirectError(UnsuitableError):
    """A factorisation would be faster than the present strategy."""


@dataclass
class SolveRecord:
    """What happened in one solve of a linear or nonlinear problem.

    Attributes:
        most_iterations: The most Krylov iterations for one linear system.
        undefined_at: The values of the functions at the last iterate of Newton's method whose
            residual or Jacobian was not finite, if there was one.
    """

    most_iterations: int = 0
    undefined_at: list[F1] | None = None


class BlockSolver:
    """Solves a block system, and falls back on other strategies.

    Construction and all methods are collective.

    Args:
        system: The system to solve.
        strategy: A strategy's name, or "auto".
        options: Options that override the strategy's.

    Attributes:
        strategy: The strategy in use.
        method: Its solver.
        record: The record of the problem's last solve. The problem renews it when a solve starts.
        pace: Follows the iterations of all strategies.
        is_time_step: Whether the next solves are time steps with a capacity.
    """

    def __init__(self, system: BlockSystem, strategy: str, options: Options):
        self._system = system
        self.options = options
        self._candidates = candidates(strategy, system)
        #: Whether speed may decide, which it does not over the user's wishes.
        self._is_free = strategy == "auto" and not options.tunes_iteration()
        #: Whether an iteration is only an attempt to be faster than a small factorisation.
        self._falls_back_silently = False
        self._is_auto = strategy == "auto"
        #: Why iterations may not suit the matrix, or "", and the version that was searched for it.
        self._obstacle = ""
        self._searched_version = 0
        self._costs: Costs | None = None
        self._multigrid_share = 1.0
        self._least_rtol = 0.0
        self.pace = Pace()
        self.is_time_step = False
        self._by_block = splits_by_block(system, options)
        if self._by_block:
            self._candidates = ["fieldsplit"]
        self.record = SolveRecord()
        self._scaled: ScaledSystem | None = None
        #: The version of the system's matrix that was last scaled, set up and found regular.
        self._scaled_version = self._method_version = self._unique_version = 0
        #: The matrix's version and the length of the right-hand side at the last solve.
        self._last_state = 0, 0.0
        #: The relative residual at the last failure.
        self._shortfall = 0.0
        # A KSP stays after its strategy is given up, since the user may hold it.
        self._methods: dict[str, Strategy] = {}
        self._choose(self._candidates[0])

    def _choose(self, strategy: str) -> None:
        system = self._system
        options = self.options
        has_multipliers = bool(system.multipliers.slices)
        if self._by_block:
            options.defaults = suited(GMRES, options)
        else:
            options.defaults = strategy_options(strategy, has_multipliers, system.has_P, options)
        if strategy not in self._methods:
            kind: type[Strategy] = Monolithic
            if self._by_block:
                kind = BlockSplit
            elif strategy == "condensed":
                kind = Condensed
            elif has_multipliers and options.get("pc_type") == "fieldsplit":
                kind = FieldSplit
            self._methods[strategy] = kind(system.comm, options, self.pace)
        self.strategy = strategy
        self.method = self._methods[strategy]
        self._method_version = 0

    def change_to(self, strategy: str) -> None:
        """Free the present strategy's matrices, and take another with the user's settings."""
        if strategy not in self._candidates:
            self._candidates.append(strategy)
        old = self.method
        old.release()
        self._choose(strategy)
        self.method.inherit(old)

    def expect_changes(self) -> None:
        """Before the first solve, choose again for a matrix that changes in every time step."""
        if self._is_free:
            self._candidates = candidates("auto", self._system, changing=True)
            self._falls_back_silently = is_small(self._system)
            if self._candidates[0] != self.strategy:
                self.change_to(self._candidates[0])

    def expect_active_sets(self) -> None:
        """Before the first solve, choose again for several rough solves with similar matrices."""
        self.expect_changes()
        self._multigrid_share = _KEPT_MULTIGRID

    @contextmanager
    def tolerating(self, rtol: float) -> Iterator[None]:
        """Within the block, an iteration may stop at this relative residual."""
        self._least_rtol = rtol
        try:
            yield
        finally:
            self._least_rtol = 0.0

    @property
    def rtol(self) -> float:
        """The relative residual at which the present strategy stops."""
        own = self.method.present_tolerances()["rtol"]
        return own if self.strategy == "direct" else max(own, self._least_rtol)

    def _budget(self) -> float:
        """The iterations beyond which "direct" is to take over. Raises if it is to do so now."""
        if not self._is_free or self.strategy == "direct":
            return math.inf
        if not (may_choose_direct(self._system) or self._obstacle or evident_obstacle(self.scaled)):
            return math.inf
        self._costs = self._costs or estimate_costs(self._system)
        multigrid = self._multigrid_share * self._costs.multigrid
        if self._costs.direct < multigrid and not self.is_time_step:
            raise _SlowerThanDirectError("The bodies are thin, or their cells are stretched.")
        return self._costs.direct

    def _find_obstacle(self) -> str:
        """After a failure, why the present strategy does not suit the matrix; "" if it should."""
        # Nothing is known of what suits a preconditioner of the user's own.
        if self.strategy == "direct" or self._by_block or self.options.is_set("pc_type"):
            return ""
        if self._searched_version != self._system.version:
            self._obstacle = obstacle(self.scaled)
            self._searched_version = self._system.version
        return self._obstacle

    @contextmanager
    def _replacing_failed_method(self) -> Iterator[None]:
        """If PETSc fails in the block, raise on all ranks, and replace the strategy's solver."""
        try:
            with shared_failures(self._system.comm):
                yield
        except PETScError:
            old = self._methods.pop(self.strategy)
            tolerances = old.changed_tolerances()
            abandon(old.ksp)
            old.own.destroy()
            self._choose(self.strategy)
            self.method.ksp.setTolerances(**tolerances)
            raise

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
        scaled = self.scaled
        numbering = self._system.numbering
        b = numbering.join(right_hand_side) * scaled.rows
        x = numbering.join(guess) / scaled.columns
        x = np.where(np.isfinite(x), x, 0)
        size = scaled.norm(b)
        residual = scaled.norm(scaled.residual(b, x))
        if not np.isfinite(residual):
            matrix_is_finite = np.isfinite(scaled.norm(scaled.apply(scaled.probe(0))))
            culprit = "right-hand side" if matrix_is_finite else "matrix"
            raise MortarError(
                f"The {culprit} holds NaN or infinity. "
                "Check the coefficients and Dirichlet values, and look for a division by zero."
            )
        if residual >= size:
            x = np.zeros_like(x)
        state = self._system.version, size
        is_new = state != self._last_state
        self._last_state = state
        largest_rtol = 1.0
        if is_new and residual < size:
            largest_rtol = max(_PROGRESS * residual / size, _PROGRESS_FLOOR)
        return numbering.split(self._solve_or_fall_back(b, x, largest_rtol) * scaled.columns)

    def _solve_or_fall_back(self, b: F1, x: F1, largest_rtol: float) -> F1:
        """Try the present strategy, and then the later candidates."""
        if self._is_free and self.strategy != "direct":
            self._is_free = not (self.options.tunes_iteration() or self.method.is_customised())
        first = self.strategy
        others = self._candidates[self._candidates.index(first) + 1 :]
        failures: dict[str, str] = {}
        while True:
            try:
                with self._replacing_failed_method(), self.method.tolerances(rtol=self.rtol):
                    return self._solve_or_shift(b, x, largest_rtol)
            except (UnsuitableError, ConvergenceError, PETScError) as error:
                failures[self.strategy] = str(error)
                is_expected = isinstance(error, UnsuitableError) or self._falls_back_silently
                if isinstance(error, _SlowerThanDirectError):
                    # Should the factorisation fail, as for lack of memory, slowness is no fault.
                    self._is_free = False
                    others = ["direct", self.strategy, *(s for s in others if s != "direct")]
                elif self._is_auto and not (is_expected and others) and self._find_obstacle():
                    is_expected |= self._is_free and not isinstance(error, PETScError)
                    # However large the system, only a factorisation is sure to solve it.
                    if "direct" not in (*failures, *others):
                        others.append("direct")
                if not others:
                    is_unsuited = self.strategy != "direct" and bool(self._obstacle)
                    # If every strategy fails, the system is at fault and not the first of them.
                    if self.strategy != first:
                        self.change_to(first)
                    if is_unsuited and "direct" in failures:
                        raise ConvergenceError(failures["direct"]) from None
                    raise
                if not is_expected:
                    cause = str(error).partition(f". {CAUSES}")[0].removesuffix(f". {_USE_DIRECT}")
                    warnings.warn(f"{cause}. Falling back on {others[0]!r}.", stacklevel=4)
            self.change_to(others.pop(0))

    def _prepare(self) -> None:
        if self._method_version != self._system.version:
            self.method.for_time_steps = self.is_time_step and self._is_free
            with Timer("mortar: prepare"):
                self.method.set_system(self.scaled)
            self._method_version = self._system.version

    def _set_shift(self, shift: float) -> None:
        if shift != self.method.shift:
            self.method.set_shift(shift)
            self._method_version = 0

    def _solve_or_shift(self, b: F1, x: F1, largest_rtol: float) -> F1:
        """Solve, and after a breakdown try a shifted preconditioner, which stays if it helps."""
        try:
            return self._solve(b, x, largest_rtol)
        except ConvergenceError:
            if not self.method.shift and self._looks_singular():
                self._set_shift(_SINGULAR_SHIFT)
                with suppress(ConvergenceError):
                    return self._solve(b, x, largest_rtol)
            self._set_shift(0.0)
            raise

    def _looks_singular(self) -> bool:
        """Whether the last failure may be that of a singular preconditioner."""
        if self.strategy == "direct":
            return True
        is_slow = self.method.ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT
        return not (is_slow or self._shortfall > _NEARLY_SOLVED)

    @_quiet
    def _solve(self, b: F1, x: F1, largest_rtol: float) -> F1:
        scaled = self.scaled
        ksp = self.method.ksp
        budget = self._budget()
        self._prepare()
        rtol, atol, *_ = ksp.getTolerances()
        with Timer("mortar: solve"):
            with self.method.tolerances(rtol=min(rtol, largest_rtol)), self.pace.limited_to(budget):
                x = self.method.solve(b, x)
            if self.pace.has_given_up:
                raise _SlowerThanDirectError("The iteration converges slowly.")
            x, r = self._settled(b, x)
        size = scaled.norm(b)
        residual = scaled.norm(r)
        allowed = _allowed_residual(rtol, atol, size, scaled.norm(x))
        reason = ksp.getConvergedReason()
        if reason > 0 and residual <= allowed:
            self.record.most_iterations = max(self.record.most_iterations, ksp.getIterationNumber())
            return x
        cause = "the system is singular or nearly so"
        if reason < 0:
            cause = reason_name(PETSc.KSP, reason)
        self._shortfall = relative = residual / size if size else residual
        advice = CAUSES if self.strategy == "direct" else f"{CAUSES} If so, try strategy='direct'."
        if found := self._find_obstacle():
            cause = reason_name(PETSc.KSP, reason) if reason < 0 else "its result is inaccurate"
            advice = f"The strategy may be unsuited, since {found}. {_USE_DIRECT}"
        raise ConvergenceError(
            f"The {self.strategy!r} solver failed ({cause}): after "
            f"{ksp.getIterationNumber()} iterations the relative residual is "
            f"{relative:.1e}. {advice}"
        )

    def _settled(self, b: F1, x: F1) -> tuple[F1, F1]:
        """The solution and its residual, corrected where very stiff rows have hidden the others."""
        scaled = self.scaled
        ksp = self.method.ksp
        fraction = max(_TOLERANCE_MARGIN * self.method.present_tolerances()["rtol"], _SETTLED)
        r = scaled.residual(b, x)
        for _ in range(_MOST_CORRECTIONS):
            # The primal block has a unit diagonal, so the residual is the step of Jacobi's method.
            in_units = np.abs(np.array([r, x]) * scaled.columns)[:, : scaled.count]
            largest = in_units.max(axis=1, initial=0)
            scaled.comm.Allreduce(MPI.IN_PLACE, largest, op=MPI.MAX)
            largest_step, largest_value = largest
            spent = ksp.getIterationNumber()
            reason = ksp.getConvergedReason()
            if reason < 0 or not largest_step > fraction * largest_value:
                break
            correction = self.method.solve(r, 0 * r)
            ksp.setIterationNumber(spent + ksp.getIterationNumber())
            if ksp.getConvergedReason() < 0:
                ksp.setConvergedReason(reason)
                break
            x = x + correction
            r = scaled.residual(b, x)
        return x, r

    @_quiet
    def verdict(self) -> Verdict:
        """Whether the solution in the system's functions is the only one."""
        system = self._system
        scaled = self.scaled
        if self._unique_version == system.version:
            return Verdict.UNIQUE
        # A shift would hide the floating mode that the check looks for.
        self._set_shift(0.0)
        solution = system.numbering.join(system.unknowns()) / scaled.columns
        most_iterations = self.method.present_tolerances()["max_it"]
        if self.strategy != "direct":
            most_iterations = max(most_iterations, MOST_ITERATIONS)
        with self._replacing_failed_method():
            self._prepare()
            with Timer("mortar: solve"):
                verdict = check_uniqueness(scaled, self.method, solution, most_iterations)
        if verdict is Verdict.UNIQUE:
            self._unique_version = system.version
        return verdict

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for method in self._methods.values():
            method.destroy()
        if self._scaled is not None:
            self._scaled.destroy()


def _allowed_residual(rtol: float, atol: float, b_norm: float, x_norm: float) -> float:
    """The largest true residual with which a solve has succeeded."""
    relative = min(_TOLERANCE_MARGIN * rtol, max(_LEAST_MARGIN * rtol, _MARGIN_CAP))
    round_off = min(_ROUND_OFF * x_norm, _ROUND_OFF_CAP * b_norm)
    return max(_ALWAYS_ACCEPTED * b_norm, relative * b_norm, _TOLERANCE_MARGIN * atol, round_off)


def reason_name(solver: type[PETSc.KSP] | type[PETSc.SNES], reason: int) -> str:
    """The name of a reason for which a KSP or SNES has stopped."""
    reasons = vars(solver.ConvergedReason)
    return next(name for name, value in reasons.items() if name.isupper() and value == reason)
