"""What a run needs of a model, and the heat model in that shape."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from dolfinx.fem import Function
from ufl.core.expr import Expr

from dolfinx_mortar.application.bodies import PlacedBody
from dolfinx_mortar.application.case import Case
from dolfinx_mortar.application.data import Data
from dolfinx_mortar.application.entries import located
from dolfinx_mortar.application.links import Condition, Link
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.models import heat
from dolfinx_mortar.solvers.nonlinear import NonlinearProblem


class Physics(ABC):
    """A model whose bodies and interfaces go by the case's names. All of it is collective.

    Attributes:
        fields: The solution on each body.
        interfaces: The interface of each link.
        problem: The model's linear or nonlinear problem.
        iterations: The most Krylov iterations of any solve so far.
    """

    #: What the solution is called, and what an interface passes on each unit of its area.
    field_name: str
    density_name: str
    #: The keys of `derived_fields`.
    derived_names: tuple[str, ...] = ()
    fields: dict[str, Function]
    interfaces: dict[str, Interface]
    problem: Any
    iterations = 0

    @abstractmethod
    def solve(self, time: float, dt: float | None) -> None:
        """Step to a time, or without `dt` find the steady state."""

    @abstractmethod
    def totals(self, name: str) -> dict[str, Any]:
        """What an interface passes in all, as the summary has it."""

    @abstractmethod
    def density(self, name: str) -> Expr:
        """What an interface passes on each unit of area, for its dS."""

    @abstractmethod
    def energy(self) -> dict[str, float]:
        """The summary's `energy`."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """All that a restart needs beside the fields, for JSON."""

    @abstractmethod
    def resume(self, time: float, state: dict[str, Any]) -> None:
        """Continue from a time and its `state`; the caller then fills the fields."""

    def derived_fields(self) -> dict[str, dict[str, Function]]:
        """Further fields to write, by their name and their body's."""
        return {}

    def release(self) -> None:
        """Free the solver, on all ranks at once.

        What only rank 0 does, such as importing Matplotlib or compiling, can leave it with stack
        frames that hold the model. The others would then wait for it inside MUMPS for ever.
        """
        self.problem.destroy()

    def _count_iterations(self) -> None:
        if isinstance(self.problem, NonlinearProblem):
            count = self.problem._most_iterations
        else:
            count = self.problem.solver.getIterationNumber()
        self.iterations = max(self.iterations, count)


class Heat(Physics):
    """Heat conduction."""

    field_name, density_name = "temperature", "flux"

    def __init__(
        self,
        case: Case,
        bodies: Mapping[str, PlacedBody],
        links: Mapping[str, Link],
        conditions: list[Condition],
    ):
        self._data = data = Data(case.start)
        self._solids = {
            name: heat.Solid(
                body.mesh,
                **{
                    key: (Data(0.0) if key == "initial" else data).on_cells(value, body)
                    for key, value in body.spec.values.items()
                },
                motion=body.motion,
                name=repr(name),
            )
            for name, body in bodies.items()
        }
        self._contacts = {name: self._contact(link, case) for name, link in links.items()}
        boundaries = [self._boundary(condition) for condition in conditions]
        solids, contacts = list(self._solids.values()), list(self._contacts.values())
        self._model = model = heat.Model(solids, boundaries, contacts, **case.options)
        self.fields = {name: model.temperatures[solid] for name, solid in self._solids.items()}
        self.interfaces = {name: model.interfaces[c] for name, c in self._contacts.items()}
        self.problem = model.problem
        model._trust_values()
        if case.schedule:
            data.check(case.start, self.fields)
        else:
            with located("boundaries"):
                model._require_anchors()

    def _boundary(self, condition: Condition) -> Any:
        kind, given, body, facets = condition
        solid = self._solids[body.name]
        if kind == "convection":
            values = {key: self._data.on_facets(f, body, facets) for key, f in given.items()}
            return heat.Convection(solid, facets, **values)
        make = heat.Temperature if kind == "temperature" else heat.Flux
        return make(solid, facets, self._data.on_facets(given, body, facets))

    def _contact(self, link: Link, case: Case) -> heat.Contact:
        spec, (body, facets, _), friction = link.spec, link.secondary, None
        if spec.friction:
            if "speed" not in spec.friction and not (link.moves and case.schedule):
                raise MortarError(
                    f"{spec.key}.friction: Nothing slides. Give a body a motion and the case a "
                    "[time], or give the friction a speed."
                )
            values = {k: self._data.on_facets(f, body, facets) for k, f in spec.friction.items()}
            friction = heat.Friction(**values)
        return heat.Contact(
            *((self._solids[face.body.name], face.facets) for face in link.faces),
            conductance=self._data.on_facets(spec.conductance, body, facets),
            friction=friction,
            method=spec.method,
            search_distance=spec.search_distance,
        )

    def solve(self, time: float, dt: float | None) -> None:
        if dt is None:
            self._model.solve_steady()
        else:
            self._model._step_to(time, dt)
        self._count_iterations()
        self._data.check(time, self.fields)

    def totals(self, name: str) -> dict[str, Any]:
        model, contact = self._model, self._contacts[name]
        return {
            "heat_flow": model.heat_flow(contact),
            "friction_heat": model.friction_heat(contact),
        }

    def density(self, name: str) -> Expr:
        return self._model.fluxes[self._contacts[name]]

    def energy(self) -> dict[str, float]:
        return asdict(self._model.energy)

    def state(self) -> dict[str, Any]:
        gains, supplied, content = self._model._balance()
        stored = dict(zip(self.fields, gains, strict=True))
        return {"stored": stored, "supplied": supplied, "content": content}

    def resume(self, time: float, state: dict[str, Any]) -> None:
        gains = [state["stored"][name] for name in self.fields]
        self._model._resume(time, gains, state["supplied"], state["content"])
