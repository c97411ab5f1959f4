"""The balance of a conserved quantity over time, from the very terms of the weak form.

It is written in the words of heat, and serves every field that has a capacity.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from dolfinx_mortar.forms.compiled import CompiledForm, CompilerOptions
from dolfinx_mortar.forms.kept import KeptScalar
from dolfinx_mortar.models.coupling.law import Law
from dolfinx_mortar.models.fields import Field
from dolfinx_mortar.models.functions import filled_like
from dolfinx_mortar.models.storage import Enthalpy, FixedCapacity, Storage
from dolfinx_mortar.models.system import System
from dolfinx_mortar.models.terms import substituted, total
from dolfinx_mortar.parallel import sum_over_ranks
from dolfinx_mortar.solvers.problem import residual_of

#: What a checkpoint holds beside the fields, as JSON.
type State = dict[str, Any]

#: A balance is judged relative to its own terms, but at least to this fraction of the heat content.
_CONTENT = 1e-4


@dataclass(frozen=True)
class Energy:
    """The heat balance over all time steps so far.

    Attributes:
        stored: The gain in stored heat.
        supplied: The net heat put in by sources, friction and boundaries.
        imbalance: Their difference, relative to the largest of `supplied`, the sum of the
            magnitudes of the solids' gains, and 1e-4 of their heat content.
    """

    stored: float
    supplied: float
    imbalance: float


class _Supply:
    """The power of some terms of a system, which are compiled at its first use."""

    def __init__(self, terms: Sequence[ufl.Form], unit: dict[Expr, Expr]):
        self._terms = terms
        self._unit = unit

    @cached_property
    def _forms(self) -> list[KeptScalar]:
        # FFCx uses a function's value at a rule of one point in the other rules of the same form.
        by_rule: dict[bool, list[ufl.Integral]] = {}
        for integral in substituted(total(self._terms), self._unit).integrals():
            one_point = integral.metadata().get("quadrature_degree") in (0, 1)
            by_rule.setdefault(one_point, []).append(integral)
        forms = map(ufl.Form, by_rule.values())
        return [KeptScalar(CompiledForm(form, 0, CompilerOptions())) for form in forms]

    def power(self) -> float:
        return sum((form.value() for form in self._forms), 0.0)


def _heat_of_step(power: float, weights: Sequence[float], recent: Sequence[float]) -> list[float]:
    """The heat of a step and of those before, to which the scheme gives this rate."""
    earlier = recent[: len(weights) - 1]
    return [float(power - np.dot(weights[1:], earlier)) / weights[0], *earlier]


class Balance:
    """The terms of a system at its solution, tested with known functions. All is collective.

    A step replaces the sums and changes none in place, so a shallow copy keeps them.
    """

    def __init__(self, system: System):
        self._system = system
        self._fields = [field for field in system.fields.values() if field.is_conserved]
        ones = {field: filled_like(field.function, 1) for field in self._fields}
        # This replaces trial functions by the solution, and test functions by one or by zero.
        unit = dict(system.solution)
        for trial in system.solution:
            unit[ufl.TestFunction(trial.ufl_function_space(), trial.part())] = 0 * trial
        unit |= {field.test: one for field, one in ones.items()}
        self._storage: dict[Field, Storage] = {
            field: FixedCapacity(field, derivative, derivative.mass)
            if derivative.mass
            else Enthalpy(field, derivative, ones[field], unit)
            for field, derivative in system.derivatives.items()
        }
        supplies: dict[object, list[ufl.Form]] = {}
        for owner, terms in system.terms:
            supplies.setdefault(owner, []).extend(terms.supply)
            if isinstance(owner, Law) and not system.joints[owner].is_conservative:
                # What such a joint does not pass on, it exchanges with other periods of the body.
                supplies.setdefault(system.joints[owner], []).extend(-f for f in terms.internal)
        self._supplies = {owner: _Supply(terms, unit) for owner, terms in supplies.items()}
        held = {system.fields[condition.solid] for condition, _ in system.dirichlet}
        self._held = [field for field in self._fields if field in held]
        self._gains = dict.fromkeys(self._fields, 0.0)
        self._supplied = self._content = 0.0
        #: The heat supplied and stored in each of the steps that the scheme last used.
        self._recent_supply: list[float] = []
        self._recent_gains: dict[Field, list[float]] = {field: [] for field in self._storage}

    def _power(self) -> float:
        """All that is supplied. A prescribed temperature supplies the residual at its dofs."""
        power = sum(supply.power() for supply in self._supplies.values())
        for field in self._held:
            residual = residual_of(self._system.problem, field.block)
            power += sum_over_ranks(
                field.body.comm, residual @ field.fixed.ravel()[: len(residual)]
            )
        return power

    def add_step(self, weights: Sequence[float]) -> None:
        """Book the step that has just been solved with these weights of the scheme."""
        if not self._storage:
            return
        self._content = 0.0
        gains = dict(self._gains)
        recent = {}
        for field, storage in self._storage.items():
            content, rate, missed = storage.after_step(weights)
            self._content += abs(content)
            recent[field] = _heat_of_step(rate, weights, self._recent_gains[field])
            gains[field] += recent[field][0] + missed
        self._gains = gains
        self._recent_gains = recent
        self._recent_supply = _heat_of_step(self._power(), weights, self._recent_supply)
        self._supplied += self._recent_supply[0]

    @property
    def energy(self) -> Energy:
        """The balance of the steps so far."""
        stored = sum(self._gains.values())
        turnover = sum(map(abs, self._gains.values()))
        scale = max(abs(self._supplied), turnover, _CONTENT * self._content)
        return Energy(
            stored, self._supplied, abs(stored - self._supplied) / scale if scale else 0.0
        )

    def power_of(self, law: Law) -> float:
        """The power that an interface law supplies, as friction does."""
        return self._supplies[law].power() if law in self._supplies else 0.0

    def state(self) -> State:
        """The sums so far, by the bodies' names."""
        if not self._fields:
            return {}
        stored = {field.body.name: gain for field, gain in self._gains.items()}
        return {
            "stored": stored,
            "supplied": self._supplied,
            "content": self._content,
            "recent_supply": self._recent_supply,
            "recent_gains": {field.body.name: v for field, v in self._recent_gains.items()},
        }

    def resume(self, state: State) -> None:
        """Continue from a `state`."""
        if self._fields:
            self._gains = {field: state["stored"][field.body.name] for field in self._fields}
            self._supplied = state["supplied"]
            self._content = state["content"]
            self._recent_supply = state.get("recent_supply", [])
            recent = state.get("recent_gains", {})
            self._recent_gains = {field: recent.get(field.body.name, []) for field in self._storage}
