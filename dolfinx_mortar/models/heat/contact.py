"""Thermal contact with a conductance, radiation, friction and a source.

It follows Falletta and Lamichhane, "Mortar finite elements for a heat transfer problem on sliding
meshes". The multiplier is the flux that a contact passes from its secondary side to its primary,
and each side's part of the heat that is made there enters as a source.
"""

from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Protocol

import ufl
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from dolfinx_mortar.errors import Fault, MortarError
from dolfinx_mortar.interface.periodicity import Periodic, Sectors
from dolfinx_mortar.models.coefficients import Value
from dolfinx_mortar.models.coupling.law import Joint, Law
from dolfinx_mortar.models.coupling.method import Coupling, Method
from dolfinx_mortar.models.coupling.methods import Mortar
from dolfinx_mortar.models.fields import Field
from dolfinx_mortar.models.heat.conductance import GapRadiation, PressureLaw, conduction, radiation
from dolfinx_mortar.models.heat.solid import Solid, TemperatureField
from dolfinx_mortar.models.ranges import FRACTION, NOT_NEGATIVE
from dolfinx_mortar.models.terms import Terms
from dolfinx_mortar.models.time import as_supply


class Partitioned(Protocol):
    """A friction that may say what fraction of its heat enters the secondary side."""

    @property
    def partition(self) -> Value | None:
        """That fraction."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Friction:
    """The heat coefficient * pressure * speed, made on each unit of covered area.

    Attributes:
        coefficient: The coefficient of friction.
        pressure: The contact pressure.
        partition: The fraction of the heat that enters the secondary side. By default that side's
            fraction of the sum of both conductivities.
        speed: The sliding speed. By default the tangential part of the solids' relative velocity,
            as a mean over the time step.
    """

    coefficient: Value
    pressure: Value
    partition: Value | None = None
    speed: Value | None = None


@dataclass(frozen=True, eq=False)
class Contact(Law):
    """Heat exchange between two faces, wherever they overlap.

    Attributes:
        secondary: A solid and local indices of its exterior facets. This side carries the
            multiplier, and should be the finer one.
        primary: The same for the other side.
        conductance: The flux for each degree of difference, as a value or a `PressureLaw`. A
            function of (x, t, T, gap) gets the present distance between the faces, at least 0.
            Without it and without `radiation` the contact is perfect.
        radiation: Radiation between the faces, beside the conductance.
        friction: Frictional heat, if there is any.
        source: The heat made on a unit of covered area, as by a film in the middle of the
            contact's resistance. Half of it enters each side.
        method: One of `dolfinx_mortar.methods`.
        search_distance: The largest gap or penetration at which facets pair up. By default it
            follows from their sizes, as for `Interface`.
        touching: Couple the faces only where they touch by the rules of `find_touching`.
        periodic: A `Periodic` that carries the primary face onto the secondary.
        sectors: A `Sectors`, if the faces slide on each other in a model of one sector.
    """

    secondary: tuple[Solid, ArrayLike]
    primary: tuple[Solid, ArrayLike]
    _: KW_ONLY
    conductance: Value | PressureLaw | None = None
    radiation: GapRadiation | None = None
    friction: Friction | None = None
    source: Value | None = None
    method: Method = field(default_factory=Mortar)
    search_distance: float | None = None
    touching: bool = False
    periodic: Periodic | None = None
    sectors: Sectors | None = None

    def connects(self, field: Field) -> bool:
        insulates = isinstance(self.conductance, Real) and self.conductance == 0
        return field.is_vector or self.radiation is not None or not insulates

    def check_solve(self, steady: bool) -> None:
        if steady and self.friction and self.friction.speed is None:
            raise MortarError(
                "Nothing moves in a steady state. Give each Friction its speed.",
                fault=Fault(self.friction, (), "Nothing slides in a steady state. Give its speed."),
            )

    def terms(self, joint: Joint[TemperatureField]) -> Terms:
        coupling = joint.coupling(self._conductance(joint))
        internal = joint.enforce(coupling)
        if not joint.is_conservative:
            self._admit_change_of_sign(joint, coupling)
        if self.friction is None:
            return Terms(internal)
        heating = frictional_heating(joint, _frictional_heat(self.friction, joint), self.friction)
        return Terms([*internal, *heating.internal], heating.supply)

    def _admit_change_of_sign(self, joint: Joint[TemperatureField], coupling: Coupling) -> None:
        for key in ("radiation", "friction"):
            if getattr(self, key) is not None:
                complaint = "cannot change its sign with the temperature. Remove it, or the sign."
                raise MortarError(
                    f"The {key} of {joint.name} {complaint}",
                    fault=Fault(self, (key,), f"It {complaint}"),
                )
        # The next period may be warmer or colder than all of this one.
        joint.secondary.sources += [(joint.region, coupling.constant(sign)) for sign in (1, -1)]

    def source_terms(self, joint: Joint[TemperatureField]) -> Terms:
        return Terms() if self.source is None else film_heating(joint)

    def _conductance(self, joint: Joint[TemperatureField]) -> Expr | None:
        parts = []
        if self.conductance is not None:
            parts.append(conduction(joint, self.conductance))
        if self.radiation is not None:
            parts.append(radiation(joint, self.radiation))
        return sum(parts) if parts else None


def film_heating(joint: Joint[TemperatureField]) -> Terms:
    """The terms of the `source` of a joint's law."""
    source = joint.values.supply(joint.law, "source")
    for side in (joint.secondary, joint.primary):
        side.sources.append((joint.region, source))
    return _heating(joint, source / 2, source / 2)


def frictional_heating(joint: Joint[TemperatureField], heat: Expr, friction: Partitioned) -> Terms:
    """The terms of the heat that friction makes on a unit of area."""
    # Only the sign of this source matters, and that is known without integrating it.
    for side in (joint.secondary, joint.primary):
        side.sources.append((joint.region, joint.values.constant(1)))
    if friction.partition is None:
        coupling = joint.coupling()
        k1, k2 = coupling.secondary.modulus, coupling.primary.modulus
        partition = k1 / (k1 + k2)
    else:
        partition = joint.values.scalar(friction, "partition", FRACTION)
    return _heating(joint, partition * heat, (1 - partition) * heat)


def _heating(joint: Joint[TemperatureField], into_secondary: Expr, into_primary: Expr) -> Terms:
    """The terms of the heat that enters each side, on a unit of area."""
    coupling = joint.coupling(joint.conductance)
    heating = into_secondary * coupling.secondary.v + into_primary * coupling.primary.v
    # A side's flux holds that heat, which gives the method known terms too.
    zero = ufl.zero()
    known = coupling._replace(
        secondary=coupling.secondary._replace(u=zero, flux=into_secondary),
        primary=coupling.primary._replace(u=zero, flux=-into_primary),
        lam=zero,
    )
    return Terms(joint.enforce(known), [joint.integral(heating)])


def _frictional_heat(friction: Friction, joint: Joint[TemperatureField]) -> Expr:
    if not isinstance(friction, Friction):
        raise MortarError(f"The friction of {joint.name} must be a Friction, not {friction!r}.")
    values = joint.values
    heat = values.scalar(friction, "coefficient", NOT_NEGATIVE)
    heat *= values.scalar(friction, "pressure", NOT_NEGATIVE)
    if friction.speed is None:
        heat *= _sliding_speed(friction, joint)
    else:
        heat *= values.scalar(friction, "speed", NOT_NEGATIVE)
    return as_supply(heat)


def _sliding_speed(friction: Friction, joint: Joint[TemperatureField]) -> Expr:
    first, second = joint.secondary.body, joint.primary.body
    if first is second or not joint.moves:
        cure = "Give one of the bodies a motion, or give the friction a speed."
        raise MortarError(
            f"There is friction at {joint.name}, but nothing slides. {cure}",
            fault=Fault(friction, (), f"Nothing slides. {cure}"),
        )
    signed = ((1, first.mover), (-1, second.mover))
    velocity = sum(sign * mover.velocity(first.x) for sign, mover in signed if mover)
    n = ufl.FacetNormal(first.mesh)
    slip = velocity - ufl.dot(velocity, n) * n
    return ufl.sqrt(ufl.dot(slip, slip))
