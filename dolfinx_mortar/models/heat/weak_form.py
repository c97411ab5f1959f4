"""The weak form of heat conduction with contact and friction.

It follows Falletta and Lamichhane, "Mortar finite elements for a heat transfer problem on sliding
meshes". The multiplier is the flux that a contact passes from its secondary side to its primary,
and each side's share of the frictional heat enters as a source.
"""

from collections.abc import Callable, Mapping, Sequence

import ufl
from dolfinx.fem import FunctionSpace
from ufl.algorithms.analysis import has_type
from ufl.classes import Restricted

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.models.contacts import Contacts
from dolfinx_mortar.models.coupling import Coupling, SideValues, terms_of
from dolfinx_mortar.models.heat.inputs import (
    Contact,
    Convection,
    Flux,
    Friction,
    PressureLaw,
    Solid,
)
from dolfinx_mortar.models.heat.part import Part
from dolfinx_mortar.models.ranges import FINITE, NOT_NEGATIVE, POSITIVE, SHARE, Range
from dolfinx_mortar.models.terms import total
from dolfinx_mortar.models.values import Expr, Value


class WeakForm:
    """The terms of a(T, v) = L(v), each a UFL form, sorted by what they mean for the energy.

    Attributes:
        trial: The trial function of each solid, and of each contact that has multipliers.
        test: Their test functions.
        internal: Terms of a - L that store heat or move it within the system.
        supply: Terms of L - a that bring heat in.
        storage: For each solid, its terms of `internal` that store heat.
        friction: For each contact, its terms of `supply` that are frictional heat.
        feedback: For each solid, the terms of `supply` of each condition that depends on the
            temperature; first that on all its facets, then those that remove what is covered.
        flux: For each contact, the flux that it passes, in terms of the trial functions.
    """

    def __init__(
        self,
        parts: Mapping[Solid, Part],
        surfaces: Sequence[Flux | Convection],
        contacts: Contacts,
        multipliers: Mapping[Contact, FunctionSpace],
    ):
        self._parts, self._contacts, interfaces = parts, contacts, contacts.interfaces
        W = ufl.MixedFunctionSpace(*(part.space for part in parts.values()), *multipliers.values())
        unknowns: list[Solid | Contact] = [*parts, *multipliers]
        self.trial = dict(zip(unknowns, ufl.TrialFunctions(W), strict=True))
        self.test = dict(zip(unknowns, ufl.TestFunctions(W), strict=True))
        self.internal: list[ufl.Form] = []
        self.supply: list[ufl.Form] = []
        self.storage: dict[Solid, list[ufl.Form]] = {}
        self.friction: dict[Contact, list[ufl.Form]] = {contact: [] for contact in interfaces}
        self.feedback: dict[Solid, list[list[ufl.Form]]] = {solid: [] for solid in parts}
        self.flux: dict[Contact, Expr] = {}
        for solid in parts:
            self._add_solid(solid)
        for surface in surfaces:
            self._add_surface(surface)
        for contact in interfaces:
            self._add_contact(contact)

    def system(self) -> tuple[ufl.Form, ufl.Form]:
        """The forms a and L."""
        terms = [*self.internal, *(-term for term in self.supply)]
        a = total(term for term in terms if term.arguments()[-1].number() == 1)
        return a, -total(term for term in terms if term.arguments()[-1].number() == 0)

    def _add_solid(self, solid: Solid) -> None:
        part, T, v = self._parts[solid], self.trial[solid], self.test[solid]
        self.internal.append(part.integral(part.conductivity * ufl.dot(ufl.grad(T), ufl.grad(v))))
        self.supply.append(part.integral(part.source * v))
        if part.temperature in self.supply[-1].coefficients():
            self.feedback[solid].append(self.supply[-1:])
        if part.capacity is not None:
            inertia = part.rate * part.mean_capacity() * v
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
            integrands = [part.on_facets(surface.value, where) * v]
        else:
            h = part.on_facets(surface.coefficient, f"the coefficient of {where}", NOT_NEGATIVE)
            integrands = [h * part.on_facets(surface.ambient, f"the ambient of {where}") * v]
            integrands.append(-h * T * v)
        terms = self._contacts.uncovered(solid, part, surface.facets, integrands, where)
        self.supply += [term for group in terms for term in group]
        if isinstance(surface, Convection) or part.temperature in terms[-1][0].coefficients():
            self.feedback[solid].append(terms[-1])

    def _add_contact(self, contact: Contact) -> None:
        solids = contact.secondary[0], contact.primary[0]
        dS = self._contacts.interfaces[contact].dS
        first, second = (self._parts[solid] for solid in solids)
        where = f"the contact of {first.name} with {second.name}"
        mean = (first.temperature("+") + second.temperature("-")) / 2

        def value(given: Value, name: str, allowed: Range = NOT_NEGATIVE) -> Expr:
            result = first.expression(given, f"the {name} of {where}", allowed, mean)
            # A function of the temperature has its restrictions already.
            return result("+") if first is second and not has_type(result, Restricted) else result

        if (friction := contact.friction) is not None:
            if not isinstance(friction, Friction):
                raise MortarError(f"The friction of {where} must be a Friction, not {friction!r}.")
            k1, k2 = first.conductivity("+"), second.conductivity("-")
            share = k1 / (k1 + k2)
            if friction.partition is not None:
                share = value(friction.partition, "partition", SHARE)
            heat = value(friction.coefficient, "friction") * value(friction.pressure, "pressure")
            heat *= self._speed(contact, friction, value, where)
            sources = [share * heat, (1 - share) * heat]
            v1, v2 = self.test[solids[0]]("+"), self.test[solids[1]]("-")
            self.friction[contact] = [(sources[0] * v1 + sources[1] * v2) * dS]
            self.supply += self.friction[contact]

        coupling = Coupling(
            dS,
            self._trace(solids[0], "+"),
            self._trace(solids[1], "-"),
            self.trial.get(contact),
            self.test.get(contact),
            _conductance(contact.conductance, value),
        )
        terms, self.flux[contact] = terms_of(contact.method, coupling)
        self.internal += terms
        if friction is not None:
            # A side's flux holds its frictional heat, which gives the method known terms too.
            zero = ufl.zero()
            known = coupling._replace(
                secondary=coupling.secondary._replace(u=zero, flux=sources[0]),
                primary=coupling.primary._replace(u=zero, flux=-sources[1]),
                lam=zero,
            )
            terms, flux = terms_of(contact.method, known)
            self.internal += terms
            self.flux[contact] += flux

    def _trace(self, solid: Solid, side: str) -> SideValues:
        part, T, v = self._parts[solid], self.trial[solid], self.test[solid]
        k, n = part.conductivity, ufl.FacetNormal(part.mesh) * (1 if side == "+" else -1)
        flux, test_flux = ((-k * ufl.dot(ufl.grad(f), n))(side) for f in (T, v))
        return SideValues(part.space, side, T(side), v(side), flux, test_flux, k(side))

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


def _conductance(given: Value | PressureLaw | None, value: Callable[..., Expr]) -> Expr | None:
    if not isinstance(given, PressureLaw):
        return None if given is None else value(given, "conductance")
    load = ufl.max_value(value(given.pressure, "pressure", FINITE), 0)
    load /= value(given.hardness, "hardness", POSITIVE)
    value(given.exponent, "exponent", POSITIVE)
    return value(given.coefficient, "coefficient") * load ** float(given.exponent)
