"""When the range of each value of a system is checked: before a solve, after it, or if it fails."""

from collections.abc import Iterator
from contextlib import contextmanager

from dolfinx_mortar.errors import ConvergenceError, MortarError
from dolfinx_mortar.models.ranges import FINITE, RangeCheck
from dolfinx_mortar.models.system import System
from dolfinx_mortar.solvers.problem import last_solve


class ValueChecks:
    """A value that only has to be finite costs nothing until the solver finds that it is not.

    All methods are collective.
    """

    def __init__(self, system: System):
        self._system = system
        unknowns = set(system.solution.values())
        checks = [check for field in system.fields.values() for check in field.checks]
        self._solved = [check for check in checks if check.depends_on(unknowns)]
        self._given = [check for check in checks if not check.depends_on(unknowns)]

    def before_solve(self) -> None:
        """Check the bounded values that do not depend on the solution."""
        _run([check for check in self._given if check.is_bounded])

    def after_solve(self) -> None:
        """Check the bounded values that do."""
        _run([check for check in self._solved if check.is_bounded])

    def without_solve(self, fields_are_physical: bool) -> None:
        """Check all values, or only those that do not depend on the present fields."""
        _run(self._given + self._solved if fields_are_physical else self._given)

    @contextmanager
    def naming_undefined_values(self) -> Iterator[None]:
        """If the solver meets NaN or infinity, raise its error for the value that caused it."""
        try:
            yield
        except MortarError as failure:
            iterate = last_solve(self._system.problem).undefined_at
            if iterate is None and isinstance(failure, ConvergenceError):
                raise
            checks = self._given
            if iterate is not None:
                checks = checks + self._solved
                for function, values in zip(self._system.solution.values(), iterate, strict=True):
                    function.x.array[:] = values
            try:
                for dense in (False, True):
                    for check in checks:
                        check.run(FINITE, dense)
            except MortarError as cause:
                raise type(failure)(*cause.args, fault=cause.fault) from failure
            raise


def _run(checks: list[RangeCheck]) -> None:
    for check in checks:
        check.run()
