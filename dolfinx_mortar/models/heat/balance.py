"""The powers in a heat problem, and their balance over time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import basix
import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Function

from dolfinx_mortar.forms.assemble import assemble_scalar
from dolfinx_mortar.models.heat.inputs import Contact, Solid
from dolfinx_mortar.models.heat.part import Part
from dolfinx_mortar.models.heat.weak_form import WeakForm
from dolfinx_mortar.models.terms import substituted, total
from dolfinx_mortar.models.values import Expr, zero_like

#: The share of the heat content below which a balance is not judged relative to its own terms.
_CONTENT = 1e-4
#: A face is covered if less than this share of it is not.
_COVERED = 1e-7
#: A heat capacity that depends on the temperature is summed by a finer rule than a step's, so
#: that the imbalance shows a peak that the step has missed.
_FINE_DEGREE = 47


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


class _Enthalpy:
    """The heat that a step stores in a solid whose capacity depends on the temperature."""

    def __init__(self, part: Part, one: Function):
        self._share = dolfinx.fem.Constant(part.mesh, 0.0)
        # `one` stands for the test function, so that the points in space are the weak form's.
        self._form = part.integral(
            part.capacity_at(self._share) * (part.temperature - part.previous) * one
        )

    def gain(self) -> float:
        points, weights = basix.make_quadrature(basix.CellType.interval, _FINE_DEGREE)
        values = []
        for self._share.value in points.ravel():
            values.append(assemble_scalar(self._form))
        return float(weights @ values)


class Balance:
    """Terms of the weak form at the solution, tested with known functions. Methods are collective.

    Args:
        form: The weak form.
        parts: The solids.
        solution: The function of each trial function.
        fixed: For each solid with prescribed temperatures, 1 at their dofs and 0 elsewhere.

    Attributes:
        gains: The heat that each solid has gained.
        supplied: The net heat put in.
        content: The sum of the magnitudes of the solids' heat content.
    """

    def __init__(
        self,
        form: WeakForm,
        parts: Mapping[Solid, Part],
        solution: Mapping[Expr, Expr],
        fixed: Mapping[Solid, Function],
    ):
        def testing(functions: Mapping[Any, Function]) -> dict[Expr, Expr]:
            tests = {v: functions.get(key, ufl.zero()) for key, v in form.test.items()}
            return {**solution, **tests}

        ones = {solid: zero_like(part.temperature) for solid, part in parts.items()}
        for function in ones.values():
            function.x.array[:] = 1
        unit = testing(ones)
        self._supply = substituted(total(form.supply), unit)
        if fixed:
            # What a prescribed temperature supplies is the residual at its dofs.
            residual = total(form.internal) - total(form.supply)
            self._supply += substituted(residual, testing(fixed))
        self._storage = [[substituted(t, unit) for t in terms] for terms in form.storage.values()]
        self._friction = {c: substituted(total(terms), unit) for c, terms in form.friction.items()}
        #: How each condition's supply changes as its solid warms uniformly.
        self._feedback = [
            (
                solid,
                [
                    ufl.derivative(substituted(t, unit), part.temperature, ones[solid])
                    for t in terms
                ],
            )
            for solid, part in parts.items()
            for terms in form.feedback[solid]
        ]
        self._fixed = set(fixed)
        self._enthalpies = {
            k: _Enthalpy(part, ones[solid])
            for k, (solid, part) in enumerate(parts.items())
            if part.capacity_varies
        }
        self.gains, self.supplied, self.content = np.zeros(len(parts)), 0.0, 0.0

    def add_step(self, dt: float) -> None:
        """Book the time step that has just been solved."""
        heat = dt * np.array([list(map(assemble_scalar, terms)) for terms in self._storage])
        gains = heat.sum(axis=1)
        for k, enthalpy in self._enthalpies.items():
            gains[k] = enthalpy.gain()
        self.gains += gains
        self.content = float(np.abs(heat[:, 0]).sum())
        self.supplied += dt * assemble_scalar(self._supply)

    @property
    def energy(self) -> Energy:
        """The balance of the steps so far."""
        stored, supplied = float(self.gains.sum()), self.supplied
        scale = max(abs(supplied), float(np.abs(self.gains).sum()), _CONTENT * self.content)
        return Energy(stored, supplied, abs(stored - supplied) / scale if scale else 0.0)

    def friction_heat(self, contact: Contact) -> float:
        """The power that friction makes at the contact."""
        return 0.0 if contact.friction is None else assemble_scalar(self._friction[contact])

    def anchored(self) -> set[Solid]:
        """The solids with a prescribed temperature, or with a supply that depends on theirs."""
        held = set(self._fixed)
        for solid, terms in self._feedback:
            if solid not in held:
                powers = [assemble_scalar(term) for term in terms]
                if not abs(sum(powers)) <= _COVERED * abs(powers[0]):
                    held.add(solid)
        return held
