"""The ranges of a model's values, and the one check that values stay within them."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import NDArray
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr

from dolfinx_mortar.errors import Fault, MortarError
from dolfinx_mortar.jit import F1
from dolfinx_mortar.models.regions import Region, Sampler, can_sample, format_point, is_uniform

#: A value that varies may pass the end of its range by this fraction of its largest magnitude.
_ROUND_OFF = 1e-12


class Range(NamedTuple):
    """The interval in which a value must lie.

    Attributes:
        description: For messages.
        holds: Whether a number, or each of an array, lies in it.
        reachable: Whether a value that varies may reach an open end, as a conductivity that is
            zero in places does.
    """

    description: str
    holds: Callable[[F1 | float], NDArray[np.bool_] | bool]
    reachable: bool = True


FINITE = Range("finite", np.isfinite)
POSITIVE = Range("positive and finite", lambda value: (value > 0) & (value < math.inf))
NOT_NEGATIVE = Range("finite and not negative", lambda value: (value >= 0) & (value < math.inf))
FRACTION = Range("between 0 and 1", lambda value: (value >= 0) & (value <= 1))


class Subject(NamedTuple):
    """A value as messages call it, with the object and the field that hold it."""

    name: str
    fault: Fault

    def part(self, index: int) -> "Subject":
        """A component of a vector, or the value on one group of cells."""
        return Subject(self.name, self.fault._replace(path=(*self.fault.path, index)))

    def error(self, complaint: str) -> MortarError:
        """The error that says this of the value, as in "must be finite"."""
        fault = self.fault._replace(brief=f"It {complaint}")
        return MortarError(f"The value of {self.name} {complaint}", fault=fault)


class RangeCheck:
    """Refuses a scalar UFL expression that leaves its range where it is used. Collective."""

    def __init__(self, expression: Expr, allowed: Range, region: Region, subject: Subject):
        #: Whether the value has to be more than finite.
        self.is_bounded = allowed.holds is not FINITE.holds
        self._allowed = allowed
        self._expression = expression
        self._region = region
        self._subject = subject
        self._functions = set(extract_coefficients(expression))
        self._can_sample = can_sample(expression)
        self._samplers: dict[bool, Sampler] = {}

    def depends_on(self, functions: Collection[Expr]) -> bool:
        """Whether the value holds one of the functions."""
        return not self._functions.isdisjoint(functions)

    def run(self, allowed: Range | None = None, dense: bool = False) -> None:
        """Check the present values, by default against their own range.

        Args:
            allowed: Another range.
            dense: Whether to check many points of each cell, facet or segment, not its middle.
        """
        if not self._can_sample:
            return
        allowed = allowed or self._allowed
        comm = self._region.body.comm
        values = self._values(dense)
        largest = comm.allreduce(np.abs(values[np.isfinite(values)]).max(initial=0), op=MPI.MAX)
        slack = max(_ROUND_OFF * largest, math.ulp(0)) if allowed.reachable else 0.0
        valid = np.any(allowed.holds(values + np.array([[-slack], [0], [slack]])), axis=0)
        if not (dense or isinstance(self._expression, dolfinx.fem.Constant)):
            valid |= np.isfinite(values) & ~self._region.in_effect()
        wrong = np.flatnonzero(~valid)
        rank = comm.allreduce(comm.rank if len(wrong) else comm.size, op=MPI.MIN)
        if rank == comm.size:
            return

        def at_first(samples: F1) -> float:
            return comm.bcast(float(samples[wrong[0]]) if comm.rank == rank else None, root=rank)

        found = f"{at_first(values):g}".replace("nan", "NaN")
        raise self._subject.error(
            f"must be {allowed.description}: {found} was found {self._state(at_first, dense)}."
        )

    def _values(self, dense: bool) -> F1:
        if isinstance(self._expression, dolfinx.fem.Constant):
            return np.ravel(self._expression.value)
        if dense not in self._samplers:
            self._samplers[dense] = self._region.sampler(self._expression, dense)
        return self._samplers[dense]()

    def _state(self, at_first: Callable[[F1], float], dense: bool) -> str:
        """The time, and the place and the unknown if the value depends on them."""
        region = self._region
        state = f"at t = {float(region.body.t.value):g}"
        if is_uniform(self._expression):
            return state
        x = [at_first(region.sampler(coordinate, dense)()) for coordinate in region.body.x]
        state += f", at the point {format_point(x)}"
        if region.unknown is not None and self.depends_on(extract_coefficients(region.unknown)):
            state += f", where T = {at_first(region.sampler(region.unknown, dense)()):.6g}"
        return state
