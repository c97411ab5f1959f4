"""Steady and transient solution of a heat problem."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from types import MappingProxyType
from typing import Any

import dolfinx
import numpy as np
from dolfinx.fem import Function
from ufl.core.expr import Expr

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.forms.assemble import assemble_scalar
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.interface.side import exterior_facets
from dolfinx_mortar.models.checks import check_description
from dolfinx_mortar.models.contacts import Contacts
from dolfinx_mortar.models.heat.balance import Balance, Energy
from dolfinx_mortar.models.heat.checks import require_anchors
from dolfinx_mortar.models.heat.inputs import Boundary, Contact, Solid, Temperature
from dolfinx_mortar.models.heat.part import Part
from dolfinx_mortar.models.heat.weak_form import WeakForm
from dolfinx_mortar.models.ranges import POSITIVE
from dolfinx_mortar.models.terms import substituted
from dolfinx_mortar.models.unknowns import create_multipliers
from dolfinx_mortar.models.values import interpolator, zero_like
from dolfinx_mortar.solvers.linear import LinearProblem
from dolfinx_mortar.solvers.nonlinear import NonlinearProblem
from dolfinx_mortar.solvers.problem import require_unique
from dolfinx_mortar.solvers.system.blocks import undone_on_failure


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
        self._comm = comm_of(solids[0].mesh)
        #: The present time, and the start of the step that led to it.
        self._time = self._since = 0.0
        self._parts = {solid: Part(solid, names[solid], degree) for solid in solids}
        self._dirichlet_updates: list[Callable[[], None]] = []
        self._move(0.0, 0.0)
        self._contacts = Contacts(contacts, names)
        self._interfaces: dict[Contact, Interface] = self._contacts.interfaces
        for solid, part in self._parts.items():
            initial = part.expression(solid.initial, f"{part.name}'s initial temperature")
            interpolator(part.temperature, initial)()

        spaces = {solid: part.space for solid, part in self._parts.items()}
        multipliers = create_multipliers(self._interfaces, spaces, "flux")
        surfaces = [b for b in boundaries if not isinstance(b, Temperature)]
        form = WeakForm(
            self._parts,
            surfaces,
            self._contacts,
            {c: q.function_space for c, q in multipliers.items()},
        )
        fixed: dict[Solid, Function] = {}
        bcs = [self._dirichlet(b, fixed) for b in boundaries if isinstance(b, Temperature)]
        unknowns = [*self.temperatures.values(), *multipliers.values()]
        solution = dict(zip(form.trial.values(), unknowns, strict=True))
        self._fluxes = {c: substituted(q, solution) for c, q in form.flux.items()}
        self._flow = {c: flux * self._interfaces[c].dS for c, flux in self._fluxes.items()}
        options: dict[str, Any] = {"bcs": bcs, "petsc_options": petsc_options, "strategy": strategy}
        a, L = form.system()
        self._problem: LinearProblem | NonlinearProblem
        if set(unknowns) & {*a.coefficients(), *L.coefficients()}:
            F = substituted(a, solution) - L
            self._problem = NonlinearProblem(F, unknowns, petsc_options_prefix="heat_", **options)
        else:
            self._problem = LinearProblem(a, L, u=unknowns, petsc_options_prefix="heat_", **options)
        self._balance = Balance(form, self._parts, solution, fixed)

    def _dirichlet(
        self, boundary: Temperature, fixed: dict[Solid, Function]
    ) -> dolfinx.fem.DirichletBC:
        """The condition. Its dofs are marked in `fixed`."""
        part, where = self._parts[boundary.solid], "a Temperature"
        value = zero_like(part.temperature)
        expression = part.expression(boundary.value, f"{where} on {part.name}")
        self._dirichlet_updates.append(interpolator(value, expression))
        facets = exterior_facets(part.mesh, boundary.facets, where).astype(np.int32)
        dofs = dolfinx.fem.locate_dofs_topological(part.space, part.mesh.topology.dim - 1, facets)
        fixed.setdefault(boundary.solid, zero_like(part.temperature)).x.array[dofs] = 1
        return dolfinx.fem.dirichletbc(value, dofs)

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

        It is the multiplier, a function. It is an expression for the contact's dS with Nitsche's
        method, and in a model with too many contacts for MPI to give each a mesh.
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
        return self._balance.energy

    def heat_flow(self, contact: Contact) -> float:
        """The power that the contact passes from its secondary side to its primary."""
        return assemble_scalar(self._flow[contact])

    def friction_heat(self, contact: Contact) -> float:
        """The power that friction makes at the contact."""
        return self._balance.friction_heat(contact)

    def solve_steady(self) -> None:
        """Solve for the steady state, with the solids and the data as they are at `time`."""
        if any(c.friction and c.friction.speed is None for c in self._interfaces):
            raise MortarError("Nothing moves in a steady state. Give each Friction its speed.")
        self._since = self._time
        self._place(self._time, self._time)
        self._require_anchors()
        for part in self._parts.values():
            part.rate.value = 0.0
        self._solve(steady=True)

    def _solve(self, *, steady: bool) -> None:
        for part in self._parts.values():
            part.check_ranges(part.temperature)
        with undone_on_failure(self._problem.u):
            self._problem.solve()
            if steady:
                require_unique(
                    self._problem,
                    "Look for a contact without conductance or overlap, a solid in several pieces, "
                    "or conductivities that differ by 1e9 or more.",
                )
            for part in self._parts.values():
                part.check_ranges(part.temperature, solved=True)

    def _trust_values(self) -> None:
        """Leave the check of ranges to the caller."""
        for part in self._parts.values():
            part.watches.clear()

    def _require_anchors(self) -> None:
        names = {solid: part.name for solid, part in self._parts.items()}
        touching = [contact for contact, gamma in self._interfaces.items() if gamma.area > 0]
        require_anchors(names, self._balance.anchored(), touching)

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
            self._solve(steady=False)
        except Exception:
            self._place(self._time, self._since)
            raise
        self._time, self._since = time, self._time
        self._balance.add_step(dt)

    def _state(self) -> tuple[list[float], float, float]:
        """What `_resume` needs to carry `energy` on."""
        return self._balance.gains.tolist(), self._balance.supplied, self._balance.content

    def _resume(self, time: float, gains: list[float], supplied: float, content: float) -> None:
        self._place(time, time)
        self._time = self._since = time
        self._balance.gains = np.array(gains, dtype=np.float64)
        self._balance.supplied, self._balance.content = supplied, content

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
