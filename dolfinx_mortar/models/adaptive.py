"""Time steps whose lengths follow from an estimate of their error.

The error of a backward difference is a known multiple of the distance between its solution and the
polynomial through the earlier ones. At the start and after a jump there are none, so the step is
taken whole and in two halves, and the two results are compared.
"""

import math
from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from dolfinx_mortar.errors import (
    ConvergenceError,
    Fault,
    MortarError,
    blaming,
    require_number,
)
from dolfinx_mortar.models.balance import State
from dolfinx_mortar.models.companion import Step
from dolfinx_mortar.models.conditions import Load
from dolfinx_mortar.models.extremes import Extremes
from dolfinx_mortar.models.past import Level, Past
from dolfinx_mortar.models.step_control import StepControl, Trial
from dolfinx_mortar.models.stepping import Stepper
from dolfinx_mortar.models.system import System
from dolfinx_mortar.solvers.nonlinear import NonlinearProblem

#: A step has collapsed if it is below this fraction of the time, or at first of the first step.
_COLLAPSED = 1e-12
#: So many solves in a row may fail, each with a shorter step.
_MOST_FAILURES = 10
#: Lengths that differ by this fraction are the same, or round-off would change the matrix.
_SAME_LENGTH = 1e-9


class AdaptiveStepper(Stepper):
    """A stepper for which each time that it is given is only a stop on its way.

    Args:
        system: The system, which must have a time derivative.
        tolerance: The error allowed in one step, relative to the range of the fields so far.
        load_groups: As for `Stepper`.
    """

    def __init__(
        self, system: System, tolerance: float, load_groups: Sequence[Sequence[Load]] | None = None
    ):
        with blaming(None, "tolerance"):
            require_number("The tolerance", tolerance, "between 0 and 1", lambda v: 0 < v < 1)
        super().__init__(system, load_groups)
        self._control = StepControl(float(tolerance))
        # The estimate needs one step more than the scheme.
        self._memory = system.scheme.depth

    def solve(self, time: float, dt: float | None) -> None:
        """As for `Stepper`, in as many steps as it takes. The very first is tried with `dt`."""
        if dt is None:
            super().solve(time, None)
            return
        with self._undone_on_failure():
            while self.time < time:
                self.advance(time, first=dt)

    def advance(self, until: float, first: float, longest: float = math.inf) -> None:
        """Take one step towards a time.

        Args:
            until: The time, which the step does not pass.
            first: The length to try if there has been no step yet.
            longest: The greatest length.
        """
        with self._undone_on_failure():
            accepted = False
            while not accepted:
                length = min(self._control.length or first, longest)
                if length < _COLLAPSED * (self.time or first):
                    raise self._collapse(length)
                accepted = self._attempt(*self.course.adaptive_step(self.time, until, length))
        self._count_step()

    def _attempt(self, end: float, length: float) -> bool:
        """Try a step, and return whether it has been accepted."""
        if self._past.steps and math.isclose(length, self._past.steps[0], rel_tol=_SAME_LENGTH):
            length = self._past.steps[0]
        self._review_past(length)
        extrapolates = bool(self._past.steps)
        control = self._control
        undo = self.snapshot()
        try:
            step, trial = (self._against_past if extrapolates else self._in_halves)(end, length)
        except MortarError as failure:
            undo()
            self._control = control.after_failure(length)
            self._require_hope(failure, length)
            return False
        if control.excess(trial) <= 1:
            self.accept(step)
            self._control = control.after_acceptance(trial)
            return True
        undo()
        if extrapolates and control.meets_jump(trial):
            self._past = Past()
        else:
            self._control = control.after_rejection(trial)
        return False

    def _against_past(self, end: float, length: float) -> tuple[Step, Trial]:
        step = self._solve_once(end, length)
        order = min(len(step.weights), len(self._past.steps))
        past = self._past.last(order)
        weight = self.system.scheme.weights(step.lengths[:order])[0]
        factor = 1 / (weight * (length + sum(past.steps)))
        return step, self._trial(end, length, order, past.extrapolated(length), factor)

    def _in_halves(self, end: float, length: float) -> tuple[Step, Trial]:
        undo = self.snapshot()
        self._solve_once(end, length)
        whole = [values.copy() for values in self._present()]
        undo()
        self.accept(self._solve_once(end - length / 2, length / 2))
        # The first half holds the jump, on which no later step may build.
        self._past = Past()
        return self._solve_once(end, length / 2), self._trial(end, length, 1, whole, 1.0)

    def _trial(self, end: float, length: float, order: int, other: Level, factor: float) -> Trial:
        """For the present solution, whose error is a multiple of its distance from another."""
        fields = list(self.system.derivatives)
        # Prescribed values have no error.
        distance = max(
            np.abs(field.function.x.array - values)[~field.fixed.ravel()].max(initial=0)
            for field, values in zip(fields, other, strict=True)
        )
        distance = float(fields[0].body.comm.allreduce(distance, op=MPI.MAX))
        present = Extremes.at(end, fields, fields)
        lowest = min(min(self.lowest[field], present.lowest[field]) for field in fields)
        highest = max(max(self.peak[field], present.peak[field]) for field in fields)
        return Trial(end, length, order, factor * distance, distance, lowest, highest)

    def _require_hope(self, failure: MortarError, length: float) -> None:
        """Raise the failure of a solve, unless a shorter step may cure it."""
        diverged = isinstance(failure, ConvergenceError)
        # Too long a step may take a value that depends on the solution out of its range.
        if not (diverged or isinstance(self.system.problem, NonlinearProblem)):
            raise failure
        next_length = self._control.length or length
        if self._control.failures < _MOST_FAILURES and next_length >= _COLLAPSED * self.time:
            return
        if diverged and failure.fault is None:
            raise ConvergenceError(
                f"At t = {self.time:g}, even a step of {length:.3g} fails. {failure}"
            ) from failure
        raise failure

    def _collapse(self, length: float) -> ConvergenceError:
        return ConvergenceError(
            f"At t = {self.time:g}, the time step has shrunk to {length:.3g} and its error is "
            "still too large. Look for a value or a temperature that grows without bound there, "
            "or give a larger tolerance.",
            fault=Fault(None, ("time",)),
        )

    def state(self) -> State:
        """See `Stepper`."""
        return super().state() | {"control": self._control.state()}

    def resume(self, time: float, state: State, earlier_levels: Sequence[Level] = ()) -> None:
        """See `Stepper`."""
        super().resume(time, state, earlier_levels)
        self._control = self._control.resumed(state.get("control", {}))


def create_stepper(
    system: System, tolerance: float | None, load_groups: Sequence[Sequence[Load]] | None = None
) -> Stepper:
    """The stepper of a system, which is adaptive if there is a tolerance. Collective."""
    if tolerance is None:
        return Stepper(system, load_groups)
    return AdaptiveStepper(system, tolerance, load_groups)
