"""Solves the displacements with the temperatures in each step, each by its own solver."""

from collections.abc import Callable, Sequence

import numpy as np

from dolfinx_mortar.errors import ConvergenceError
from dolfinx_mortar.jit import F1
from dolfinx_mortar.models.balance import State
from dolfinx_mortar.models.companion import Companion, Step
from dolfinx_mortar.models.conditions import Load
from dolfinx_mortar.models.contact.contacts import Contacts
from dolfinx_mortar.models.diagnostics.jumps import LEAST_RANGE
from dolfinx_mortar.models.stepping import Stepper
from dolfinx_mortar.models.system import System
from dolfinx_mortar.models.thermomechanics.exchange import HeatExchange
from dolfinx_mortar.models.thermomechanics.fixed_point import (
    FixedPoint,
    RunawayError,
    UnsettledError,
)
from dolfinx_mortar.parallel import extremes_over_ranks, on_any_rank

#: The fields agree if one more round changes the temperature by less than this fraction of its
#: range: in a time step, and in a steady state.
_IN_STEP = 1e-6
_STEADY = 1e-8
#: The first round of a steady state changes the temperature by at most this multiple of what it
#: would if all contacts conducted well.
_REACH = 10.0


class Coupling(Companion):
    """The companion of the heat's stepper. Without contacts, a step is one solve of each field.

    Attributes:
        rounds: The most solves of each field that one step has taken.
    """

    def __init__(self, system: System, load_groups: Sequence[Sequence[Load]] | None):
        description = system.descriptions[0].driven
        assert description is not None
        self._fields = list(system.fields.values())
        self._comm = self._fields[0].body.comm
        self.driven: Stepper = Stepper(system.follower(description), load_groups)
        faces = self.contacts.joints.items() if self.contacts else ()
        self._exchanges = [HeatExchange(system, system.joints[law], c.face) for law, c in faces]
        self.cuts_steps = bool(self._exchanges)
        self.rounds = self._spent = 0

    @property
    def contacts(self) -> Contacts | None:
        return self.driven.companion.contacts

    def check(self, time: float, dt: float | None) -> None:
        self.driven.check(time, dt, values=dt is not None)

    def start(self, step: Step) -> None:
        self._step = self.driven.begin(step.end, step.length or None)

    def solve(self, own: Callable[[], object]) -> None:
        if self._exchanges:
            self._iterate(own)
        else:
            own()
            self.driven.solve_problem(self._step)
            self._spent = 1
        self.driven.verify(self._step)

    def _iterate(self, own: Callable[[], object]) -> None:
        length = self._step.length

        def one_round(temperatures: F1) -> F1:
            self._set(temperatures)
            self.driven.solve_problem(self._step)
            for exchange in self._exchanges:
                exchange.update(length)
            own()
            return self._temperatures()

        def tolerance(temperatures: F1) -> float:
            low, high = extremes_over_ranks(self._comm, temperatures)
            return (_IN_STEP if length else _STEADY) * max(
                high - low, LEAST_RANGE * max(high, -low)
            )

        start = self._temperatures()
        reach = np.inf
        if not length:
            for exchange in self._exchanges:
                exchange.conduct()
            own()
            estimate = self._temperatures()
            both = np.concatenate([start, estimate])
            reach = _REACH * np.ptp(extremes_over_ranks(self._comm, both)) or np.inf
            # The default initial temperature may lie far outside the range of the materials' data.
            start = start if on_any_rank(self._comm, start.any()) else estimate
        iteration = FixedPoint(self._comm, one_round, tolerance)
        try:
            iteration.solve(start, reach)
        except RunawayError as error:
            raise _no_solution(length) from error
        except UnsettledError as error:
            raise ConvergenceError(
                f"The temperature and the contact have not agreed in {iteration.evaluations} "
                "rounds. There may be no steady state, or none that is stable. Take "
                f"{'shorter' if length else 'time'} steps, or give a conductance that falls "
                "smoothly with the pressure and the gap."
            ) from error
        self._spent = iteration.evaluations

    def _temperatures(self) -> F1:
        return np.concatenate(
            [f.function.x.array[: self._owned(k)] for k, f in enumerate(self._fields)]
        )

    def _owned(self, k: int) -> int:
        return self._fields[k].space.dofmap.index_map.size_local

    def _set(self, temperatures: F1) -> None:
        ends = np.cumsum([self._owned(k) for k in range(len(self._fields))])
        for field, values in zip(self._fields, np.split(temperatures, ends[:-1]), strict=True):
            field.function.x.array[: len(values)] = values
            field.function.x.scatter_forward()

    def accept(self, step: Step) -> None:
        self.driven.accept(step)
        self.rounds = max(self.rounds, self._spent)

    def snapshot(self) -> Callable[[], None]:
        undo_driven = self.driven.snapshot()
        rounds = self.rounds

        def undo() -> None:
            undo_driven()
            self.rounds = rounds

        return undo

    def iteration_counts(self) -> dict[str, int]:
        return self.driven.companion.iteration_counts() | {"coupling_iterations": self.rounds}

    def state(self) -> State:
        return {"driven": self.driven.state(), "coupling_iterations": self.rounds}

    def resume(self, time: float, state: State) -> None:
        self.driven.resume(time, state["driven"])
        self.rounds = state["coupling_iterations"]


def _no_solution(length: float) -> ConvergenceError:
    cause = "the temperature and the contact pressure raise each other without bound"
    if length:
        return ConvergenceError(f"Even in a step of {length:.3g}, {cause}. Take shorter steps.")
    return ConvergenceError(
        f"There is no steady state: {cause}, as friction makes them do beyond a critical speed; or "
        "a heated body has no way to lose its heat. Take time steps to see how fast they grow."
    )
