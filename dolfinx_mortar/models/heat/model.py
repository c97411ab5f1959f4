"""Steady and transient solution of a heat problem, with its energy balance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from types import MappingProxyType
from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Function
from ufl.core.expr import Expr

from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.forms.assemble import assemble_scalar
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.interface.side import outer_facets
from dolfinx_mortar.models.checks import check_description
from dolfinx_mortar.models.contacts import Contacts
from dolfinx_mortar.models.heat.checks import require_anchors
from dolfinx_mortar.models.heat.inputs import Boundary, Contact, Solid, Temperature
from dolfinx_mortar.models.heat.weak_form import Part, WeakForm
from dolfinx_mortar.models.methods import multipliers_of
from dolfinx_mortar.models.values import POSITIVE, interpolator
from dolfinx_mortar.solvers.linear import LinearProblem
from dolfinx_mortar.solvers.nonlinear import NonlinearProblem

#: The share of the heat content below which a balance is not judged relative to its own terms.
_CONTENT = 1e-4
#: A face is covered if less than this share of it is not.
_COVERED = 1e-7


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


class Model:
    """Heat conduction in any number of solids. Construction and all methods are collective.

    Args:
        solids: The bodies, each on a mesh of its own.
        boundaries: Their conditions. Any other free surface is insulated.
        contacts: The faces through which they exchange heat.
        degree: The degree of the temperature.
        strategy: As for `LinearProblem`.
        petsc_options: As for `LinearProblem`; the prefix is "heat_".
    """

    def __init__(
        self,
        solids: Sequence[Solid],
        boundaries: Sequence[Boundary] = (),
        contacts: Sequence[Contact] = (),
        *,
        degree: int = 1,
        strategy: str = "auto",
        petsc_options: dict[str, Any] | None = None,
    ):
        solids, boundaries, contacts = list(solids), list(boundaries), list(contacts)
        names = check_description(
            (solids, boundaries, contacts), (Solid, Boundary, Contact), degree
        )
        self._comm, self._boundaries, self._time = solids[0].mesh.comm, boundaries, 0.0
        self._parts = {solid: Part(solid, names[solid], degree) for solid in solids}
        self._dirichlet_updates: list[Callable[[], None]] = []
        self._move(0.0, 0.0)
        self._contacts = Contacts(contacts, names)
        self._interfaces: dict[Contact, Interface] = self._contacts.interfaces
        for solid, part in self._parts.items():
            initial = part.expression(solid.initial, f"{part.name}'s initial temperature")
            interpolator(part.temperature, initial)()

        multipliers = {}
        for contact, gamma in self._interfaces.items():
            first = contact.secondary[0]
            if (Q := multipliers_of(contact.method, gamma, self._parts[first].space)) is not None:
                multipliers[contact] = Q

        surfaces = [b for b in boundaries if not isinstance(b, Temperature)]
        self._form = WeakForm(self._parts, surfaces, self._contacts, multipliers)
        bcs = [self._dirichlet(b) for b in boundaries if isinstance(b, Temperature)]
        unknowns = [*self.temperatures.values()]
        unknowns += [Function(Q, name="flux") for Q in multipliers.values()]
        self._solution = dict(zip(self._form.trial.values(), unknowns, strict=True))
        self._fluxes = {c: ufl.replace(q, self._solution) for c, q in self._form.flux.items()}
        options: dict[str, Any] = {"bcs": bcs, "petsc_options": petsc_options, "strategy": strategy}
        a, L = self._form.system()
        self._problem: LinearProblem | NonlinearProblem
        if set(unknowns) & {*a.coefficients(), *L.coefficients()}:
            F = ufl.replace(a, self._solution) - L
            self._problem = NonlinearProblem(F, unknowns, petsc_options_prefix="heat_", **options)
        else:
            self._problem = LinearProblem(a, L, u=unknowns, petsc_options_prefix="heat_", **options)
        self._define_balance(bcs)
        self._stored, self._supplied, self._content = np.zeros(len(solids)), 0.0, 0.0

    def _dirichlet(self, boundary: Temperature) -> dolfinx.fem.DirichletBC:
        part, where = self._parts[boundary.solid], "a Temperature"
        value = Function(part.space)
        expression = part.expression(boundary.value, f"{where} on {part.name}")
        self._dirichlet_updates.append(interpolator(value, expression))
        facets = outer_facets(part.mesh, boundary.facets, where).astype(np.int32)
        dofs = dolfinx.fem.locate_dofs_topological(part.space, part.mesh.topology.dim - 1, facets)
        return dolfinx.fem.dirichletbc(value, dofs)

    def _define_balance(self, bcs: list[dolfinx.fem.DirichletBC]) -> None:
        """The powers, as terms of the weak form at the solution, tested with known functions."""
        form = self._form

        def tested(terms: list[ufl.Form], functions: Mapping[Any, Any]) -> ufl.Form:
            tests = {v: functions.get(key, ufl.zero()) for key, v in form.test.items()}
            return ufl.replace(sum(terms, ufl.Form([])), self._solution | tests)

        ones = {solid: Function(part.space) for solid, part in self._parts.items()}
        for function in ones.values():
            function.x.array[:] = 1
        self._supply = tested(form.supply, ones)
        self._storage = [[tested([t], ones) for t in terms] for terms in form.storage.values()]
        # How the supply changes as a solid warms uniformly.
        self._feedback = {
            solid: [
                [
                    ufl.derivative(tested([t], ones), self._parts[solid].temperature, ones[solid])
                    for t in terms
                ]
                for terms in conditions
            ]
            for solid, conditions in form.feedback.items()
        }
        self._friction = {key: tested(terms, ones) for key, terms in form.friction.items()}
        self._flow = {key: flux * self._interfaces[key].dS for key, flux in self._fluxes.items()}
        # What a prescribed temperature supplies is the residual at its dofs.
        fixed: dict[Solid, Function] = {}
        temperatures = [b for b in self._boundaries if isinstance(b, Temperature)]
        for boundary, bc in zip(temperatures, bcs, strict=True):
            marks = fixed.setdefault(boundary.solid, Function(self._parts[boundary.solid].space))
            marks.x.array[bc.dof_indices()[0]] = 1
        if fixed:
            self._supply += tested(form.internal, fixed) - tested(form.supply, fixed)

    @property
    def time(self) -> float:
        """The time of the present temperatures."""
        return self._time

    @property
    def temperatures(self) -> Mapping[Solid, Function]:
        """The temperature of each solid. Values written here start the next step."""
        return {solid: part.temperature for solid, part in self._parts.items()}

    @property
    def fluxes(self) -> Mapping[Contact, Expr]:
        """The flux that each contact passes from its secondary side to its primary.

        It is the multiplier, a function; for Nitsche's method, an expression for the contact's dS.
        """
        return MappingProxyType(self._fluxes)

    @property
    def interfaces(self) -> Mapping[Contact, Interface]:
        """The interface of each contact."""
        return MappingProxyType(self._interfaces)

    @property
    def problem(self) -> LinearProblem | NonlinearProblem:
        """The problem, with its matrix and its solver; nonlinear if a value depends on T."""
        return self._problem

    @property
    def energy(self) -> Energy:
        """The heat balance of the time steps so far."""
        stored, supplied = float(self._stored.sum()), self._supplied
        scale = max(abs(supplied), float(np.abs(self._stored).sum()), _CONTENT * self._content)
        return Energy(stored, supplied, abs(stored - supplied) / scale if scale else 0.0)

    def heat_flow(self, contact: Contact) -> float:
        """The power that the contact passes from its secondary side to its primary."""
        return assemble_scalar(self._flow[contact])

    def friction_heat(self, contact: Contact) -> float:
        """The power that friction makes at the contact."""
        return 0.0 if contact.friction is None else assemble_scalar(self._friction[contact])

    def solve_steady(self) -> None:
        """Solve for the steady state, with the solids and the data as they are at `time`."""
        if any(c.friction and c.friction.speed is None for c in self._interfaces):
            raise MortarError("Nothing moves in a steady state. Give each Friction its speed.")
        self._place(self._time, self._time)
        self._require_anchors()
        for part in self._parts.values():
            part.rate.value = 0.0
        self._problem.solve()

    def _require_anchors(self) -> None:
        names = {solid: part.name for solid, part in self._parts.items()}
        touching = [contact for contact, gamma in self._interfaces.items() if gamma.area > 0]
        require_anchors(names, self._anchored(), touching)

    def _anchored(self) -> set[Solid]:
        """The solids with a prescribed temperature, or with a supply that depends on theirs."""
        held = {b.solid for b in self._boundaries if isinstance(b, Temperature)}
        for solid, conditions in self._feedback.items():
            for terms in conditions:
                if solid not in held:
                    powers = [assemble_scalar(term) for term in terms]
                    if not abs(sum(powers)) <= _COVERED * abs(powers[0]):
                        held.add(solid)
        return held

    def step(self, dt: float) -> None:
        """Move the solids to `time + dt`, then take an implicit Euler step.

        If that fails, the model stays at the old time.
        """
        if not (isinstance(dt, Real) and POSITIVE.holds(dt)):
            raise MortarError(f"The time step must be {POSITIVE.description}, not {dt!r}.")
        self._step_to(self._time + dt, dt)

    def _step_to(self, time: float, dt: float) -> None:
        for part in self._parts.values():
            if part.capacity is None:
                raise MortarError(f"A time step needs {part.name}'s density and specific_heat.")
            part.previous.x.array[:] = part.temperature.x.array
            part.rate.value = 1 / dt
        try:
            self._place(time, self._time)
            self._problem.solve()
        except Exception:
            self._place(self._time, self._time)
            raise
        self._time = time
        heat = dt * np.array([list(map(assemble_scalar, terms)) for terms in self._storage])
        self._stored += heat.sum(axis=1)
        self._content = float(np.abs(heat[:, 0]).sum())
        self._supplied += dt * assemble_scalar(self._supply)

    def _balance(self) -> tuple[list[float], float, float]:
        """What `_resume` needs to carry `energy` on."""
        return self._stored.tolist(), self._supplied, self._content

    def _resume(self, time: float, stored: list[float], supplied: float, content: float) -> None:
        self._place(time, time)
        self._time, self._stored = time, np.array(stored, dtype=np.float64)
        self._supplied, self._content = supplied, content

    def _move(self, time: float, since: float) -> None:
        with shared_errors(self._comm):
            for part in self._parts.values():
                part.t.value = time
                if part.mover:
                    part.mover.move(time, since)

    def _place(self, time: float, since: float) -> None:
        self._move(time, since)
        self._contacts.update()
        for update in self._dirichlet_updates:
            update()
