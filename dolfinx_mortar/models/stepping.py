"""Advances a system in time: accepts or rejects each step, and owns the state of a checkpoint."""

from collections.abc import Iterator
from contextlib import contextmanager

from dolfinx_mortar.errors import ConvergenceError, MortarError, require_number
from dolfinx_mortar.models.balance import Balance, State
from dolfinx_mortar.models.connectivity import require_constrained
from dolfinx_mortar.models.description import Description
from dolfinx_mortar.models.ranges import FINITE, POSITIVE, RangeCheck
from dolfinx_mortar.models.system import System
from dolfinx_mortar.solvers.problem import last_solve, require_unique
from dolfinx_mortar.solvers.system.blocks import undone_on_failure


class Stepper:
    """Construction and all methods are collective. A solve that fails changes nothing.

    Attributes:
        time: The time of the present solution.
        balance: The balance of the steps so far.
        iterations: The most Krylov iterations for any linear system so far.
    """

    def __init__(self, system: System):
        self.system = system
        self.time = 0.0
        self.balance = Balance(system)
        self.iterations = 0
        #: The start of the step that led to the present time.
        self._since = 0.0
        #: The lengths of as many past steps as the scheme needs, from the last one back.
        self._past_steps: list[float] = []
        self._unknowns = list(system.solution.values())
        self._given_values: list[RangeCheck] = []
        self._solved_values: list[RangeCheck] = []
        unknowns = set(self._unknowns)
        for field in system.fields.values():
            for check in field.checks:
                solved = check.depends_on(unknowns)
                (self._solved_values if solved else self._given_values).append(check)

    def step(self, dt: float) -> None:
        """Take a step of a length that a user has given."""
        require_number("The time step", dt, POSITIVE.description, POSITIVE.holds)
        self.solve(self.time + dt, dt)

    def solve(self, time: float, dt: float | None) -> None:
        """Step to a time by `dt`, or without `dt` find the steady state at that time."""
        problem = self.system.problem
        try:
            with undone_on_failure(self._unknowns):
                weights = self._prepare(time, dt)
                # A value that only has to be finite is evaluated if the solver finds that it isn't.
                _run([check for check in self._given_values if check.is_bounded])
                with self._naming_undefined_values():
                    problem.solve()
                for description in self._static(dt):
                    physics = description.physics
                    require_unique(problem, physics.singular_cure, allow_idle=physics.allow_idle)
                _run([check for check in self._solved_values if check.is_bounded])
        except Exception:
            self.system.place(self.time, self._since)
            raise
        self.iterations = max(self.iterations, last_solve(problem).most_iterations)
        self._since = time if dt is None else self.time
        self.time = time
        if dt is None:
            self._past_steps = []
            return
        self._past_steps = [dt, *self._past_steps][: self.system.scheme.depth - 1]
        self.balance.add_step(weights)
        for derivative in self.system.derivatives.values():
            derivative.accept_step()

    def check(self, time: float, dt: float | None) -> None:
        """Make every check of that solve which needs no solution, and stay at the present time.

        A step starts from a physical state, so values that depend on it are checked for it.
        """
        try:
            self._prepare(time, dt)
            _run(self._given_values if dt is None else self._given_values + self._solved_values)
        finally:
            self.system.place(self.time, self._since)

    def _prepare(self, time: float, dt: float | None) -> list[float]:
        """Bring the system to the time of a solve, and return the scheme's weights."""
        system = self.system
        for field in system.fields.values():
            field.check_solve(steady=dt is None)
        for law in system.joints:
            law.check_solve(steady=dt is None)
        weights = [] if dt is None else system.scheme.weights([dt, *self._past_steps])
        for derivative in system.derivatives.values():
            derivative.start_step(weights)
        system.place(time, time if dt is None else self.time)
        for description in self._static(dt):
            require_constrained(system, description)
        return weights

    def _static(self, dt: float | None) -> Iterator[Description]:
        """The physics that have no time derivative to keep them from floating."""
        for description in self.system.descriptions:
            fields = (self.system.fields[solid] for solid in description.solids)
            if dt is None or any(field.capacity is None for field in fields):
                yield description

    @contextmanager
    def _naming_undefined_values(self) -> Iterator[None]:
        """If the solver meets NaN or infinity, raise its error for the value that caused it."""
        try:
            yield
        except MortarError as failure:
            iterate = last_solve(self.system.problem).undefined_at
            if iterate is None and isinstance(failure, ConvergenceError):
                raise
            checks = self._given_values
            if iterate is not None:
                checks = checks + self._solved_values
                for function, values in zip(self._unknowns, iterate, strict=True):
                    function.x.array[:] = values
            try:
                for dense in (False, True):
                    for check in checks:
                        check.run(FINITE, dense)
            except MortarError as cause:
                raise type(failure)(*cause.args, fault=cause.fault) from failure
            raise

    def state(self) -> State:
        """All that `resume` needs beside the fields."""
        return self.balance.state() | {"iterations": self.iterations}

    def resume(self, time: float, state: State) -> None:
        """Continue from a time and its `state`. The caller fills the fields."""
        self.system.place(time, time)
        self.time = self._since = time
        self._past_steps = []
        self.iterations = state["iterations"]
        self.balance.resume(state)


def _run(checks: list[RangeCheck]) -> None:
    for check in checks:
        check.run()
