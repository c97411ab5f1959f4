"""Ties and contacts that pass both heat and force. Each has a joint for either field."""

from dataclasses import KW_ONLY, dataclass, field

from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from dolfinx_mortar.errors import Fault, MortarError
from dolfinx_mortar.models.coefficients import Coefficients, Value
from dolfinx_mortar.models.contact.law import Unilateral
from dolfinx_mortar.models.coupling.law import Joint
from dolfinx_mortar.models.elasticity.tie import Tie as ElasticTie
from dolfinx_mortar.models.heat.conductance import GapRadiation
from dolfinx_mortar.models.heat.contact import Contact as ThermalContact
from dolfinx_mortar.models.heat.contact import film_heating, frictional_heating
from dolfinx_mortar.models.ranges import NOT_NEGATIVE
from dolfinx_mortar.models.terms import Terms
from dolfinx_mortar.models.thermomechanics.solid import Solid
from dolfinx_mortar.multipliers.families import multiplier_space
from dolfinx_mortar.multipliers.space import BareFunction


@dataclass(frozen=True, eq=False)
class Tie(ThermalContact, ElasticTie):
    """Two faces that move as one, and exchange heat.

    Attributes:
        secondary: A solid and local indices of its exterior facets. This side carries the
            multipliers, and should be the finer one.
        primary: The same for the other side.
        conductance: As for `heat.Contact`. By default the thermal contact is perfect.
        radiation: Likewise.
        source: Likewise.
        method: One of `dolfinx_mortar.methods`, for both fields.
        search_distance: As for `elasticity.Tie`.
        touching: Likewise.
        periodic: Likewise.
        sectors: Likewise.
    """

    friction: None = field(default=None, init=False)

    def terms(self, joint: Joint) -> Terms:
        if joint.secondary.is_vector:
            return ElasticTie.terms(self, joint)
        return ThermalContact.terms(self, joint)

    def source_terms(self, joint: Joint) -> Terms:
        return Terms() if joint.secondary.is_vector else super().source_terms(joint)


@dataclass(frozen=True, eq=False, kw_only=True)
class Friction:
    """Coulomb's friction, whose work becomes heat.

    Attributes:
        coefficient: The coefficient of friction. Its T is the mean of both sides.
        partition: The fraction of the heat that enters the secondary side. By default that side's
            fraction of the sum of both conductivities.
        speed: That of a sliding which the model does not show, as about the axis of a body of
            revolution. It makes the heat coefficient * pressure * speed, and no force.
    """

    coefficient: Value
    partition: Value | None = None
    speed: Value | None = None


@dataclass(frozen=True, eq=False)
class Contact(Unilateral):
    """Two faces that do not penetrate, and whose pressure and gap decide what heat they pass.

    Attributes:
        secondary: A solid and local indices of its exterior facets. This side carries the
            pressure and the flux, and should be the finer one.
        primary: The same for the other side.
        conductance: The flux for each degree of difference: a value, or a function of
            (x, t, T, gap) or of (x, t, T, gap, pressure). One that uses the gap acts on the open
            part too, and any other only where the faces are closed. By default they are in perfect
            contact there.
        radiation: Radiation between the faces, beside the conductance.
        friction: Friction, if there is any.
        source: The heat made on a unit of covered area. Half of it enters each side.
        clearance: As for `elasticity.Contact`.
        search_distance: Likewise.
        touching: Likewise.
    """

    secondary: tuple[Solid, ArrayLike]
    primary: tuple[Solid, ArrayLike]
    _: KW_ONLY
    conductance: Value | None = None
    radiation: GapRadiation | None = None
    friction: Friction | None = None
    source: Value | None = None
    clearance: Value | None = None
    search_distance: float | None = None
    touching: bool = False

    def coulomb_coefficient(self, values: Coefficients) -> Expr:
        if self.friction is None or self.friction.speed is not None:
            return values.constant(0.0)
        return values.scalar(self.friction, "coefficient", NOT_NEGATIVE)

    def check_solve(self, steady: bool) -> None:
        moves = self.secondary[0].motion or self.primary[0].motion
        if steady and moves and self.friction and self.friction.speed is None:
            cure = "Give the friction its speed, or take time steps."
            raise MortarError(
                f"Nothing moves in a steady state. {cure}",
                fault=Fault(self.friction, (), f"Nothing slides in a steady state. {cure}"),
            )

    def terms(self, joint: Joint) -> Terms:
        """Those of a tie. For heat, `HeatExchange` adds a resistance at each node."""
        terms = super().terms(joint)
        if self.friction is None or joint.secondary.is_vector:
            return terms
        if not isinstance(self.friction, Friction):
            raise MortarError(
                f"The friction of {joint.name} must be a thermomechanics.Friction, as in "
                f"Friction(coefficient=0.3), not {self.friction!r:.60}."
            )
        # Both families have the same integrals at degree 1, and the Lagrange one is not negative.
        first = joint.secondary
        family = "continuous" if first.degree == 1 else "dual"
        Q = multiplier_space(
            joint.interface, first.space, family, axisymmetric=first.body.axisymmetric
        )
        joint.made = BareFunction(Q.multipliers)
        heating = frictional_heating(joint, joint.made, self.friction)
        return Terms([*terms.internal, *heating.internal], heating.supply)

    def source_terms(self, joint: Joint) -> Terms:
        if self.source is None or joint.secondary.is_vector:
            return Terms()
        return film_heating(joint)
