"""The elasticity model in the shape that a run needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from dolfinx.fem import Function
from ufl.core.expr import Expr

from dolfinx_mortar.application.bodies import PlacedBody
from dolfinx_mortar.application.case import Case
from dolfinx_mortar.application.conditions import Condition
from dolfinx_mortar.application.data import Data
from dolfinx_mortar.application.entries import located
from dolfinx_mortar.application.garbage import reclaim
from dolfinx_mortar.application.links import Link
from dolfinx_mortar.application.physics import Physics
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.models import elasticity
from dolfinx_mortar.models.values import Domain

#: A model takes at most so many for each solid and each tie.
_COMMUNICATORS = 8


class Elasticity(Physics):
    """Linear elasticity. With a [time], each step is a static problem of its own."""

    field_name, density_name, derived_names = "displacement", "traction", ("von_mises",)

    def __init__(
        self,
        case: Case,
        bodies: Mapping[str, PlacedBody],
        links: Mapping[str, Link],
        conditions: list[Condition],
    ):
        self._bodies, self._options, self._data = bodies, case.options, Data(case.start)
        if "plane" in case.options and any(body.dim == 3 for body in bodies.values()):
            raise MortarError("plane: The mesh is 3D. Leave this key out.")
        self._domains = {name: Domain(body.mesh) for name, body in bodies.items()}
        self._solids = {name: self._solid(body) for name, body in bodies.items()}
        self._boundaries = [self._boundary(condition) for condition in conditions]
        self._ties = {
            name: elasticity.Tie(
                *((self._solids[face.body.name], face.facets) for face in link.faces),
                method=link.spec.method,
                search_distance=link.spec.search_distance,
            )
            for name, link in links.items()
        }
        self._build()

    def _bound(self, value: Any, body: PlacedBody) -> Any:
        """The value in UFL, with the time that this object sets."""
        if isinstance(value, list):
            return [self._bound(item, body) for item in value]
        domain = self._domains[body.name]
        return value(domain.x, domain.t) if callable(value) else value

    def _solid(self, body: PlacedBody) -> elasticity.Solid:
        given = body.spec.values.items()
        values = {key: self._bound(self._data.on_cells(value, body), body) for key, value in given}
        return elasticity.Solid(body.mesh, **values, name=repr(body.name))

    def _boundary(self, condition: Condition) -> Any:
        _, kind, given, body, facets = condition
        formulas = [given] if kind == "pressure" else given.components(body.dim)
        values = self._bound([self._data.on_facets(f, body, facets) for f in formulas], body)
        if kind == "pressure":
            return elasticity.Pressure(self._solids[body.name], facets, values[0])
        make = elasticity.Displacement if kind == "displacement" else elasticity.Traction
        return make(self._solids[body.name], facets, values)

    def _build(self) -> None:
        solids, ties = list(self._solids.values()), list(self._ties.values())
        with located("boundaries"):
            self._model = model = elasticity.Model(solids, self._boundaries, ties, **self._options)
        self.fields = {name: model.displacements[solid] for name, solid in self._solids.items()}
        self.interfaces = {name: model.interfaces[tie] for name, tie in self._ties.items()}
        self.problem = model.problem
        model._trust_values()

    def _place(self, time: float) -> None:
        for name, body in self._bodies.items():
            self._domains[name].t.value = time
            body.move(time)
        self._data.check(time)
        # The model follows changes of its data, but not a motion.
        if any(body.motion for body in self._bodies.values()):
            self.release()
            del self._model, self.fields, self.interfaces, self.problem
            comm = next(iter(self._bodies.values())).comm
            reclaim(comm, _COMMUNICATORS * (len(self._solids) + len(self._ties)))
            self._build()

    def solve(self, time: float, dt: float | None) -> None:
        if dt is not None:
            self._place(time)
        self._model.solve()
        self._count_iterations()

    def totals(self, name: str) -> dict[str, Any]:
        return {"force": np.asarray(self._model.force(self._ties[name])).tolist()}

    def density(self, name: str) -> Expr:
        return self._model._tractions[self._ties[name]]

    def field(self, kind: str, body: str) -> Function:
        if kind == "von_mises":
            return self._model.von_mises(self._solids[body])
        return super().field(kind, body)

    def energy(self) -> dict[str, float]:
        return {"strain": self._model.strain_energy()}

    def state(self) -> dict[str, Any]:
        return {}

    def resume(self, time: float, state: dict[str, Any]) -> None:
        self._place(time)
