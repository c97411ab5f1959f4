"""What boundary conditions supply to a solution, and the balance of a steady or static one.

A flow is a power for heat, and a force for elasticity. Each is a sum of terms of the weak form
itself, so a balance closes as far as the solver has converged.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import dolfinx
import numpy as np
import ufl

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.jit import F1, F2, I1
from dolfinx_mortar.models.conditions import Condition, site_of
from dolfinx_mortar.models.coupling.law import Law
from dolfinx_mortar.models.fields import Field
from dolfinx_mortar.models.sites import Nodes, Site, nodal_vector
from dolfinx_mortar.models.system import System
from dolfinx_mortar.models.terms import substituted, total

#: Where nothing flows, the flows are round-off. So an imbalance is judged at least by the flows
#: that this relative change of the solution would cause.
_CHANGE = 1e-4

#: A number for a scalar field, and else a list of components.
type Flow = float | list[float]


@dataclass(frozen=True)
class SteadyBalance:
    """All that enters the solids in a steady or static state: powers, or forces as lists.

    Attributes:
        sources: From heat sources in solids and contacts, or from body forces.
        loads: From all boundary conditions that prescribe no value.
        reactions: From prescribed temperatures or displacements, and from the neighbours of a
            sector or of an anti-periodic cell.
        imbalance: The size of their sum, relative to the sum of their magnitudes at all nodes.
    """

    sources: Flow
    loads: Flow
    reactions: Flow
    imbalance: float


class Flows:
    """Measures a system's present solution, and compiles only what is asked for. Collective.

    Args:
        system: The system.
        overriding: Prescribed values that replace earlier ones. A dof that several fix counts for
            the last of these, or else for the first of the others.
    """

    def __init__(self, system: System, overriding: Sequence[Condition] = ()):
        self._system = system
        self._supplies: dict[object, Sequence[ufl.Form]] = {
            owner: terms.supply for owner, terms in system.terms
        }
        self._supports = _counted_dofs(system, overriding)
        self._sites: dict[Condition, Site] = {}
        self._forms: dict[tuple[object, Field], ufl.Form] = {}
        self._residuals: dict[Field, ufl.Form] = {}

    def through(self, groups: Iterable[Sequence[Condition]]) -> list[Flow]:
        """What each group of conditions supplies."""
        residual = cache(self._residual)
        flows = []
        for conditions in groups:
            sums = []
            for condition in conditions:
                if condition not in self._supports and condition not in self._supplies:
                    raise MortarError("Give one of the model's own boundaries or interfaces.")
                field = self._system.fields[condition.solid]
                if condition not in self._supports:
                    sums.append(self._supply(condition, field).sum(axis=0))
                    continue
                owned = residual(field).ravel()
                sums.append(np.zeros(field.fixed.shape[1]))
                for k, dofs in self._supports[condition].items():
                    sums[-1][k] = owned[dofs[dofs < len(owned)]].sum()
            flows.append(_flow(field, field.body.comm.allreduce(np.sum(sums, axis=0))))
        return flows

    def area(self, conditions: Sequence[Condition]) -> float:
        """The area on which conditions act that share their facets on each solid; 0 for nodes."""
        areas: dict[Field, float] = {}
        for condition in conditions:
            if isinstance(condition.facets, Nodes):
                continue
            field = self._system.fields[condition.solid]
            if condition not in self._sites:
                interfaces = self._system.interfaces[condition.solid]
                self._sites[condition] = site_of(condition, field, interfaces)
            areas[field] = max(areas.get(field, 0.0), self._sites[condition].measure())
        return sum(areas.values(), 0.0)

    def balance(self, fields: Sequence[Field]) -> SteadyBalance:
        """The balance of the fields of one physics, after a steady or static solve."""
        sums, size = self._sums(fields)
        solution = [field.function.x.array.copy() for field in fields]
        try:
            for field in fields:
                field.function.x.array[~field.fixed.ravel()] *= 1 + _CHANGE
            _, changed = self._sums(fields)
        finally:
            for field, values in zip(fields, solution, strict=True):
                field.function.x.array[:] = values
        first = fields[0]
        # The hoop stress bears radial forces, which therefore need not add up to zero.
        balanced = slice(1 if first.is_vector and first.body.axisymmetric else 0, None)
        scale = np.fmax(size, changed)[balanced].sum()
        excess = np.abs(sums.sum(axis=0))[balanced].sum()
        sources, loads, reactions = (_flow(first, row) for row in sums)
        return SteadyBalance(sources, loads, reactions, float(excess / scale) if scale else 0.0)

    def _sums(self, fields: Sequence[Field]) -> tuple[F2, F1]:
        """The sources, the loads and the reactions; and the magnitudes of them all together."""
        sums = np.zeros((4, fields[0].fixed.shape[1]))

        def add(row: int, nodal: F2) -> None:
            sums[row] += nodal.sum(axis=0)
            sums[3] += np.abs(nodal).sum(axis=0)

        for owner, forms in self._supplies.items():
            tests = {argument for form in forms for argument in form.arguments()}
            for field in fields:
                if field.test in tests:
                    add(1 if isinstance(owner, Condition) else 0, self._supply(owner, field))
        for law, joint in self._system.joints.items():
            if not joint.is_conservative and joint.secondary in fields:
                for field in dict.fromkeys((joint.secondary, joint.primary)):
                    add(2, -self._passed_on(law, field))
        held = {self._system.fields[condition.solid] for condition in self._supports}
        for field in fields:
            if field in held:
                residual = self._residual(field)
                add(2, residual * field.fixed[: len(residual)])
        sums = fields[0].body.comm.allreduce(sums)
        return sums[:3], sums[3]

    def _supply(self, owner: object, field: Field) -> F2:
        if (owner, field) not in self._forms:
            self._forms[owner, field] = self._rows_of(field, self._supplies[owner])
        return nodal_vector(field, self._forms[owner, field])

    def _passed_on(self, law: Law, field: Field) -> F2:
        """What a law takes out of a field. What it does not put back goes to other periods."""
        key = (law, "internal"), field
        if key not in self._forms:
            self._forms[key] = self._rows_of(field, dict(self._system.terms)[law].internal)
        return nodal_vector(field, self._forms[key])

    def _residual(self, field: Field) -> F2:
        """At the fixed dofs, what it takes to hold them. At the others it means nothing."""
        if field not in self._residuals:
            form = self._rows_of(field, self._system.residual_terms())
            self._residuals[field] = _near_fixed_dofs(form, field)
        return nodal_vector(field, self._residuals[field])

    def _rows_of(self, field: Field, forms: Iterable[ufl.Form]) -> ufl.Form:
        """The terms of one field's equations at the solution, in its plain test function."""
        parts = []
        for form in forms:
            if field.test in form.arguments():
                tests = {v: ufl.zero(*v.ufl_shape) for v in form.arguments() if v.number() == 0}
                tests[field.test] = ufl.TestFunction(field.space)
                parts.append(substituted(form, self._system.solution | tests))
        return total(parts)


def _counted_dofs(
    system: System, overriding: Sequence[Condition]
) -> dict[Condition, dict[int, I1]]:
    """For each prescribed value and each of its components, the local dofs that count for it."""
    all_dofs: dict[Condition, dict[int, I1]] = {c: d.dofs for c, d in system.dirichlet}
    taken = {solid: np.zeros(field.fixed.size, bool) for solid, field in system.fields.items()}
    counted: dict[Condition, dict[int, I1]] = {}
    for condition in dict.fromkeys([*reversed(overriding), *all_dofs]):
        counted[condition] = {}
        for k, dofs in all_dofs[condition].items():
            counted[condition][k] = dofs[~taken[condition.solid][dofs]]
            taken[condition.solid][dofs] = True
    return counted


def _near_fixed_dofs(form: ufl.Form, field: Field) -> ufl.Form:
    """The form with its cell integrals on only those cells that have a fixed dof."""
    mesh = field.body.mesh
    dim = mesh.topology.dim
    nodes = field.space.dofmap.list[: mesh.topology.index_map(dim).size_local]
    cells = np.flatnonzero(field.fixed.any(axis=1)[nodes].any(axis=1)).astype(np.int32)
    tags = dolfinx.mesh.meshtags(mesh, dim, cells, 1)
    return ufl.Form(
        [
            integral.reconstruct(subdomain_id=1, subdomain_data=tags)
            if integral.integral_type() == "cell" and integral.subdomain_data() is None
            else integral
            for integral in form.integrals()
        ]
    )


def _flow(field: Field, components: F1) -> Flow:
    return components.tolist() if field.is_vector else float(components[0])
