"""The heat model in the shape that a run needs."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ufl.core.expr import Expr

from dolfinx_mortar.application.bodies import PlacedBody
from dolfinx_mortar.application.case import ByGroup, Case
from dolfinx_mortar.application.conditions import Condition
from dolfinx_mortar.application.data import Data
from dolfinx_mortar.application.entries import located
from dolfinx_mortar.application.links import Link
from dolfinx_mortar.application.physics import Physics
from dolfinx_mortar.application.tables import fill_by_group
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.models import heat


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
        self._solids = {name: self._solid(body) for name, body in bodies.items()}
        self._contacts = {name: self._contact(link, case) for name, link in links.items()}
        boundaries = [self._boundary(condition) for condition in conditions]
        solids, contacts = list(self._solids.values()), list(self._contacts.values())
        self._model = model = heat.Model(solids, boundaries, contacts, **case.options)
        self.fields = {name: model.temperatures[solid] for name, solid in self._solids.items()}
        self.interfaces = {name: model.interfaces[c] for name, c in self._contacts.items()}
        self.problem = model.problem
        model._trust_values()
        for name, body in bodies.items():
            if isinstance(initial := body.spec.values.get("initial"), ByGroup):
                fill_by_group(self.fields[name], initial, body)
        if case.schedule:
            data.check(case.start, self.fields)
        else:
            with located("boundaries"):
                model._require_anchors()

    def _solid(self, body: PlacedBody) -> heat.Solid:
        values = {
            key: (Data(0.0) if key == "initial" else self._data).on_cells(value, body)
            for key, value in body.spec.values.items()
        }
        if isinstance(body.spec.values.get("initial"), ByGroup):
            # Its ranges are now checked; `fill_by_group` sets the field.
            del values["initial"]
        return heat.Solid(body.mesh, **values, motion=body.motion, name=repr(body.name))

    def _boundary(self, condition: Condition) -> Any:
        _, kind, given, body, facets = condition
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
        gains, supplied, content = self._model._state()
        stored = dict(zip(self.fields, gains, strict=True))
        return {"stored": stored, "supplied": supplied, "content": content}

    def resume(self, time: float, state: dict[str, Any]) -> None:
        gains = [state["stored"][name] for name in self.fields]
        self._model._resume(time, gains, state["supplied"], state["content"])
