"""Advances a system in time by steps of given lengths, and owns the state of a checkpoint."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from dolfinx_mortar.errors import ConvergenceError, require_number
from dolfinx_mortar.models.balance import Balance, State
from dolfinx_mortar.models.companion import Companion, Step
from dolfinx_mortar.models.conditions import Load
from dolfinx_mortar.models.connectivity import FloatingError, require_constrained
from dolfinx_mortar.models.contact.contacts import Contacts
from dolfinx_mortar.models.course import Course
from dolfinx_mortar.models.description import Description
from dolfinx_mortar.models.diagnostics.bounds import Bounds
from dolfinx_mortar.models.diagnostics.covered_loads import CoveredLoads
from dolfinx_mortar.models.diagnostics.jumps import Jumps
from dolfinx_mortar.models.extremes import Extremes
from dolfinx_mortar.models.fields import Field
from dolfinx_mortar.models.past import Level, Past
from dolfinx_mortar.models.paths import INSTANT
from dolfinx_mortar.models.ranges import POSITIVE
from dolfinx_mortar.models.system import System
from dolfinx_mortar.models.value_checks import ValueChecks
from dolfinx_mortar.parallel import on_any_rank
from dolfinx_mortar.solvers.contact.problem import InequalityProblem
from dolfinx_mortar.solvers.problem import expect_time_step, last_solve, require_unique

#: The jumps are checked at the first of every so many solves. Each check integrates all interfaces.
_JUMP_INTERVAL = 10
#: A step with contact that does not converge is halved at most so many times in a row.
_MOST_CUTS = 5


class Stepper:
    """Construction and all methods are collective. A solve that fails changes nothing.

    Args:
        system: The system.
        load_groups: As for `CoveredLoads`. By default each load is a group.

    Attributes:
        time: The time of the present solution.
        balance: The balance of the steps so far.
        iterations: The most Krylov iterations for any linear system so far.
        cuts: How often a step has been halved because it did not converge.
        course: Tells where steps must end.
        companion: Solves each step's problem, as often as it takes.
        watch: Gets the end and the length of each step or part once the bodies are in place, and
            may refuse it by any exception.
        review: May do the same once a step or part is solved.
    """

    def __init__(self, system: System, load_groups: Sequence[Sequence[Load]] | None = None):
        self.system = system
        self.time = 0.0
        self.balance = Balance(system)
        self.iterations = 0
        self.cuts = 0
        self.jumps = Jumps(system)
        self.bounds = Bounds(system)
        loads = [owner for owner, _ in system.terms if isinstance(owner, Load)]
        groups = [[load] for load in loads] if load_groups is None else load_groups
        self.covered_loads = CoveredLoads(system, [group for group in groups if group[0] in loads])
        self.course = Course(system)
        self.watch: Callable[[float, float], None] = lambda end, length: None
        self.review: Callable[[], None] = lambda: None
        # A static field has no initial value.
        self._extremes = Extremes.at(0.0, list(system.fields.values()), system.derivatives)
        self._steps_taken = 0
        self._last = Step(0.0, 0.0)
        self._past = Past()
        #: How many steps the past holds.
        self._memory = system.scheme.depth - 1 if system.derivatives else 0
        self.companion = Companion()
        if create := system.descriptions[0].physics.companion:
            self.companion = create(system, load_groups)
        elif isinstance(system.problem, InequalityProblem):
            self.companion = Contacts(system)
        self._values = ValueChecks(system)

    @property
    def lowest(self) -> dict[Field, float]:
        """The lowest nodal value that each field has had; a magnitude for a vector."""
        return self._extremes.lowest

    @property
    def peak(self) -> dict[Field, float]:
        """The highest such value, over all steps and their parts."""
        return self._extremes.peak

    @property
    def peak_time(self) -> dict[Field, float]:
        """The time at which each field first reached its peak."""
        return self._extremes.peak_time

    def step(self, dt: float) -> None:
        """Take a step of a length that a user has given."""
        require_number("The time step", dt, POSITIVE.description, POSITIVE.holds)
        self.solve(self.time + dt, dt)

    def solve(self, time: float, dt: float | None) -> None:
        """Step to a time by `dt`, or without `dt` find the steady state at that time."""
        with self._undone_on_failure():
            for end, length in self._parts(time, dt):
                self._take(end, length, _MOST_CUTS)
        if dt is None:
            self._check_jumps()
        else:
            self._count_step()

    def _take(self, end: float, length: float | None, cuts: int) -> None:
        """Solve and accept a step; if that fails, in halves, which may be cut so many times."""
        self._review_past(length)
        if not (length and cuts and self.companion.cuts_steps):
            self.accept(self._solve_once(end, length))
            return
        undo = self.snapshot()
        try:
            step = self._solve_once(end, length)
        except FloatingError:
            raise
        except ConvergenceError:
            undo()
        else:
            self.accept(step)
            return
        self.cuts += 1
        for stop in (end - length / 2, end):
            self._take(stop, length / 2, cuts - 1)

    def _count_step(self) -> None:
        if self._steps_taken % _JUMP_INTERVAL == 0:
            self._check_jumps()
        self._steps_taken += 1

    @property
    def steppers(self) -> list["Stepper"]:
        """This one, and any that it drives."""
        return [self, self.companion.driven] if self.companion.driven else [self]

    def _check_jumps(self) -> None:
        for stepper in self.steppers:
            stepper.jumps.check()

    def _parts(self, time: float, dt: float | None) -> Sequence[tuple[float, float | None]]:
        return [(time, None)] if dt is None else self.course.parts(self.time, time, dt)

    def _present(self) -> Level:
        return [field.function.x.array for field in self.system.derivatives]

    def _review_past(self, length: float | None) -> None:
        """Start afresh if a table jumps now, or if the user has written to the fields."""
        if self._past.steps:
            comm = next(iter(self.system.derivatives)).body.comm
            rewritten = on_any_rank(comm, not self._past.leads_to(self._present()))
            if length is None or rewritten or self.course.jumps_at(self.time, length):
                self._past = Past()

    def snapshot(self) -> Callable[[], None]:
        """A call that undoes all solves from now on, except for the placing of the bodies."""
        # Steps replace attributes and change none in place, so shallow copies are enough.
        owners = self, self.balance, self.bounds, self.covered_loads
        attributes = [dict(vars(owner)) for owner in owners]
        starts = [level for d in self.system.derivatives.values() for level in d.levels[1:]]
        functions = [*self.system.solution.values(), *starts]
        values = [function.x.array.copy() for function in functions]
        undo_companion = self.companion.snapshot()

        def undo() -> None:
            undo_companion()
            for owner, saved in zip(owners, attributes, strict=True):
                vars(owner).update(saved)
            for function, array in zip(functions, values, strict=True):
                function.x.array[:] = array

        return undo

    @contextmanager
    def _undone_on_failure(self) -> Iterator[None]:
        undo = self.snapshot()
        try:
            yield
        except Exception:
            undo()
            self._place(self._last)
            raise

    def _solve_once(self, time: float, dt: float | None) -> Step:
        step = self.begin(time, dt)
        self.solve_problem(step)
        self.verify(step)
        self.review()
        return step

    def begin(self, time: float, dt: float | None) -> Step:
        """Bring the system to the end of one step, which is not cut."""
        step = self._prepare(time, dt)
        expect_time_step(self.system.problem, dt is not None and bool(self.system.derivatives))
        self.companion.start(step)
        return step

    def solve_problem(self, step: Step) -> None:
        """Solve the step that has begun. That may be repeated with other data."""
        system = self.system
        self._values.before_solve()
        with self._values.naming_undefined_values():
            self.companion.solve(system.problem.solve if step.length else system.solve_steady)

    def verify(self, step: Step) -> None:
        """Refuse a solution that is not unique, or at which a value is out of its range."""
        problem = self.system.problem
        for description in self._static(step.length or None):
            physics = description.physics
            if not self.companion.proves_uniqueness():
                require_unique(problem, physics.singular_cure, allow_idle=physics.allow_idle)
        self._values.after_solve()

    def accept(self, step: Step) -> None:
        """Book a step that has been solved and verified."""
        self.iterations = max(self.iterations, last_solve(self.system.problem).most_iterations)
        self.companion.accept(step)
        self.time = step.end
        self._last = step
        fields = list(self.system.fields.values())
        present = Extremes.at(step.end, fields, fields)
        if not step.lengths:
            self._extremes = present
            return
        self._extremes = self._extremes.followed_by(present)
        start = [derivative.levels[1].x.array for derivative in self.system.derivatives.values()]
        self._past = self._past.followed_by(step.lengths[0], start, self._present(), self._memory)
        self.balance.add_step(step.weights)
        self.bounds.add_step(step.end)
        self.covered_loads.add_step()

    def check(self, time: float, dt: float | None, values: bool = True) -> None:
        """Make every check of that solve which needs no solution, and stay at the present time.

        A step starts from a physical state, so values that depend on it are checked for it.
        Without `values` none is checked, as if they depended on fields that are yet to be solved.
        """
        try:
            part = self._parts(time, dt)[0]
            self._prepare(*part)
            if values:
                self._values.without_solve(fields_are_physical=dt is not None)
            self.companion.check(*part)
        finally:
            self._place(self._last)

    def _prepare(self, time: float, dt: float | None) -> Step:
        """Bring the system to the time of a solve."""
        system = self.system
        for field in system.fields.values():
            field.check_solve(steady=dt is None)
        for law in system.joints:
            law.check_solve(steady=dt is None)
        step = Step(time, time) if dt is None else self._weighted(time, dt)
        for k, derivative in enumerate(system.derivatives.values()):
            derivative.start_step(step.weights, [level[k] for level in self._past.levels[1:]])
        self._place(step)
        if dt is not None:
            self.watch(time, dt)
        for description in self._static(dt):
            require_constrained(system, description)
        return step

    def _weighted(self, time: float, dt: float) -> Step:
        scheme = self.system.scheme
        lengths = [dt, *self._past.steps][: scheme.depth]
        weights = scheme.weights(lengths)
        lengths = lengths[: len(weights)]
        # A higher order needs the velocity at the step's end. Where a motion jumps or jerks, only
        # the first order with the mean velocity gives friction the distance that was travelled.
        if len(weights) > 1 and self.course.is_smooth(time, lengths, weights):
            return Step(time, time - INSTANT * dt, lengths, weights)
        return Step(time, self.time, [dt], scheme.weights([dt]))

    def _place(self, step: Step) -> None:
        for derivative in self.system.derivatives.values():
            derivative.set_weights(step.weights)
        self.system.place(step.end, step.since)
        # A static solve has no step, so a table keeps the value that holds from its time on.
        for body in self.course.bodies if self.system.derivatives else ():
            body.t.set_step(step.lengths, step.weights)
        # A prescribed value that jumps at the end of a step must wait for the next.
        for _, dirichlet in self.system.dirichlet:
            dirichlet.update()

    def _static(self, dt: float | None) -> Iterator[Description]:
        """The physics that have no time derivative to keep them from floating."""
        for description in self.system.descriptions:
            fields = (self.system.fields[solid] for solid in description.solids)
            if dt is None or any(field.capacity is None for field in fields):
                yield description

    @property
    def earlier_levels(self) -> Sequence[Level]:
        """The fields at the start of each of the state's `past_steps`."""
        return self._past.levels[1:]

    def state(self) -> State:
        """All that `resume` needs beside the fields and their `earlier_levels`."""
        own: State = {
            "iterations": self.iterations,
            "cuts": self.cuts,
            "past_steps": self._past.steps,
        }
        for part in (self.balance, self.bounds, self._extremes, self.companion):
            own |= part.state()
        return own

    def resume(self, time: float, state: State, earlier_levels: Sequence[Level] = ()) -> None:
        """Continue from a time and its `state`. The caller has filled the fields."""
        self.time = time
        self._last = Step(time, time)
        self._place(self._last)
        self._past = Past()
        if earlier_levels and self._memory:
            levels = [values.copy() for values in self._present()], *earlier_levels
            self._past = Past(tuple(state["past_steps"]), levels).last(self._memory)
        self.iterations = state["iterations"]
        self.cuts = state.get("cuts", 0)
        self._extremes = self._extremes.resumed(state)
        self.balance.resume(state)
        self.bounds.resume(state)
        self.companion.resume(time, state)
        self.covered_loads.forget()
