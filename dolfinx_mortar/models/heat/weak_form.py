"""The weak form of heat conduction with contact and friction.

It follows Falletta and Lamichhane, "Mortar finite elements for a heat transfer problem on sliding
meshes". The multiplier is the flux that a contact passes from its secondary side to its primary,
and each side's share of the frictional heat enters as a source.
"""

from collections.abc import Callable, Mapping, Sequence

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import FunctionSpace
from numpy.typing import ArrayLike

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.interface.side import outer_facets
from dolfinx_mortar.models.heat.inputs import Contact, Convection, Flux, Friction, Solid
from dolfinx_mortar.models.motion import Mover
from dolfinx_mortar.models.values import NOT_NEGATIVE, POSITIVE, SHARE, Domain, Expr, Range, Value
from dolfinx_mortar.parallel import on_any_rank


class Part(Domain):
    """A solid with its space, its fields and its data in UFL."""

    def __init__(self, solid: Solid, name: str, degree: int):
        super().__init__(solid.mesh)
        self.name = name
        self.space = dolfinx.fem.functionspace(solid.mesh, ("Lagrange", degree))
        self.temperature = dolfinx.fem.Function(self.space, name="temperature")
        self.previous = dolfinx.fem.Function(self.space)
        #: One over the time step; zero for the steady state.
        self.rate = dolfinx.fem.Constant(solid.mesh, 0.0)
        self.mover = None if solid.motion is None else Mover(solid.mesh, solid.motion)
        self.conductivity = self.expression(solid.conductivity, f"{name}'s conductivity", POSITIVE)
        self.source = self.expression(solid.source, f"{name}'s source")
        self.capacity = None
        if solid.density is not None and solid.specific_heat is not None:
            density = self.expression(solid.density, f"{name}'s density", POSITIVE)
            heat = self.expression(solid.specific_heat, f"{name}'s specific_heat", POSITIVE)
            self.capacity = density * heat


class WeakForm:
    """The terms of a(T, v) = L(v), each a UFL form, sorted by what they mean for the energy.

    Attributes:
        trial: The trial function of each solid and of each contact.
        test: Their test functions.
        internal: Terms of a - L that store heat or move it within the system.
        supply: Terms of L - a that bring heat in.
        storage: For each solid, its terms of `internal` that store heat.
        friction: For each contact, its terms of `supply` that are frictional heat.
    """

    def __init__(
        self,
        parts: Mapping[Solid, Part],
        surfaces: Sequence[Flux | Convection],
        interfaces: Mapping[Contact, Interface],
        multipliers: Mapping[Contact, FunctionSpace],
    ):
        self._parts, self._interfaces = parts, interfaces
        W = ufl.MixedFunctionSpace(*(part.space for part in parts.values()), *multipliers.values())
        unknowns: list[Solid | Contact] = [*parts, *multipliers]
        self.trial = dict(zip(unknowns, ufl.TrialFunctions(W), strict=True))
        self.test = dict(zip(unknowns, ufl.TestFunctions(W), strict=True))
        self.internal: list[ufl.Form] = []
        self.supply: list[ufl.Form] = []
        self.storage: dict[Solid, list[ufl.Form]] = {}
        self.friction: dict[Contact, list[ufl.Form]] = {contact: [] for contact in interfaces}
        for solid in parts:
            self._add_solid(solid)
        for surface in surfaces:
            self._add_surface(surface)
        for contact in interfaces:
            self._add_contact(contact)

    def system(self) -> tuple[ufl.Form, ufl.Form]:
        """The forms a and L."""
        terms = [*self.internal, *(-term for term in self.supply)]
        a = sum(term for term in terms if term.arguments()[-1].number() == 1)
        return a, -sum(term for term in terms if term.arguments()[-1].number() == 0)

    def _add_solid(self, solid: Solid) -> None:
        part, T, v = self._parts[solid], self.trial[solid], self.test[solid]
        self.internal.append(part.integral(part.conductivity * ufl.dot(ufl.grad(T), ufl.grad(v))))
        self.supply.append(part.integral(part.source * v))
        if part.capacity is not None:
            inertia = part.rate * part.capacity * v
            self.storage[solid] = [
                part.integral(inertia * T),
                -part.integral(inertia * part.previous),
            ]
            self.internal += self.storage[solid]

    def _add_surface(self, surface: Flux | Convection) -> None:
        solid = surface.solid
        part, T, v = self._parts[solid], self.trial[solid], self.test[solid]
        where = f"{type(surface).__name__} on {part.name}"
        if isinstance(surface, Flux):
            integrands = [part.expression(surface.value, where) * v]
        else:
            h = part.expression(surface.coefficient, f"the coefficient of {where}", NOT_NEGATIVE)
            integrands = [h * part.expression(surface.ambient, f"the ambient of {where}") * v]
            integrands.append(-h * T * v)
        facets = outer_facets(solid.mesh, surface.facets, where)
        self.supply += [part.integral(integrand, facets) for integrand in integrands]
        # What is uncovered is the whole face less the part that each contact covers.
        for contact, gamma in self._interfaces.items():
            for side, (owner, face) in (("+", contact.secondary), ("-", contact.primary)):
                if owner is solid and _share_facets(solid.mesh, facets, face):
                    dS, listed = gamma.dS, gamma.indicator(side, facets)
                    self.supply += [-listed * integrand(side) * dS for integrand in integrands]

    def _add_contact(self, contact: Contact) -> None:
        first, second, dS = contact.secondary[0], contact.primary[0], self._interfaces[contact].dS
        flux, mu = self.trial[contact], self.test[contact]
        v1, v2 = self.test[first]("+"), self.test[second]("-")
        jump = self.trial[first]("+") - self.trial[second]("-")
        where = f"the contact of {self._parts[first].name} with {self._parts[second].name}"

        def value(given: Value, name: str, allowed: Range = NOT_NEGATIVE) -> Expr:
            result = self._parts[first].expression(given, f"the {name} of {where}", allowed)
            return result("+") if first is second else result

        if contact.conductance is not None:
            jump = value(contact.conductance, "conductance") * jump - flux
        self.internal.append((flux * (v1 - v2) + mu * jump) * dS)
        if (friction := contact.friction) is not None:
            k1, k2 = self._parts[first].conductivity("+"), self._parts[second].conductivity("-")
            share = k1 / (k1 + k2)
            if friction.partition is not None:
                share = value(friction.partition, "partition", SHARE)
            speed = self._speed(contact, friction, value, where)
            heat = value(friction.coefficient, "friction") * value(friction.pressure, "pressure")
            self.friction[contact] = [heat * speed * (share * v1 + (1 - share) * v2) * dS]
            self.supply += self.friction[contact]

    def _speed(
        self, contact: Contact, friction: Friction, value: Callable[..., Expr], where: str
    ) -> Expr:
        if friction.speed is not None:
            return value(friction.speed, "speed")
        first, second = self._parts[contact.secondary[0]], self._parts[contact.primary[0]]
        if first is second or not (first.mover or second.mover):
            raise MortarError(
                f"There is friction at {where}, but nothing slides. Give one of the solids a "
                "motion, or give the friction a speed."
            )
        signed = ((1, first.mover), (-1, second.mover))
        velocity = sum(sign * mover.velocity(first.x) for sign, mover in signed if mover)
        n = ufl.FacetNormal(first.mesh)
        slip = velocity - ufl.dot(velocity, n) * n
        return ufl.sqrt(ufl.dot(slip, slip))


def _share_facets(mesh: dolfinx.mesh.Mesh, owned: ArrayLike, other: ArrayLike) -> bool:
    common = np.intersect1d(owned, outer_facets(mesh, other, "a contact"))
    return on_any_rank(mesh.comm, len(common))
