"""Where a boundary condition acts: on exterior facets, or on nodes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import dolfinx
import numpy as np
import ufl
from numpy.typing import ArrayLike, DTypeLike, NDArray
from ufl.core.expr import Expr

from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.forms.assemble import assemble_vector
from dolfinx_mortar.interface.side import all_exterior_facets, exterior_facets
from dolfinx_mortar.jit import F2, I1
from dolfinx_mortar.models import regions
from dolfinx_mortar.models.coupling.interfaces import Interfaces
from dolfinx_mortar.models.fields import Field, SolidBase
from dolfinx_mortar.models.terms import substituted
from dolfinx_mortar.parallel import Ghosts, sum_over_ranks

#: Facets are wholly covered if less than this fraction of their area is exposed.
_COVERED = 1e-6


@dataclass(frozen=True, eq=False)
class Nodes:
    """Vertices of a mesh, in place of the facets of a prescribed value or of a total.

    A prescribed value also holds on each edge and facet of the boundary whose vertices are all
    among them. A total is shared evenly by the vertices.

    Attributes:
        vertices: Local vertex indices, owned or ghost, such as `body.nodes[name]`.
    """

    vertices: ArrayLike

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.vertices, dtype=dtype, copy=copy)


class Site(ABC):
    """The place of a condition on a field. Construction and all methods are collective."""

    #: Whether its measure may change as the bodies move.
    varies = False

    def __init__(self, field: Field):
        self.field = field

    @abstractmethod
    def nodes(self) -> NDArray[np.int32]:
        """The field's local nodes on it."""

    @abstractmethod
    def region(self) -> regions.Region:
        """Where the values of a load on it are used."""

    @abstractmethod
    def integrals(self, integrands: Sequence[Expr]) -> list[ufl.Form]:
        """Forms that add up to the integrals over it, or to the sums over its vertices."""

    @abstractmethod
    def measure(self) -> float:
        """What those forms make of 1: the present area, or the number of vertices."""


class FacetSite(Site):
    """Exterior facets; if `interfaces` are given, only what those leave exposed."""

    def __init__(
        self,
        field: Field,
        solid: SolidBase,
        facets: ArrayLike,
        name: str,
        interfaces: Interfaces | None,
    ):
        super().__init__(field)
        self._solid = solid
        self._facets = exterior_facets(field.body.mesh, facets, name)
        self._interfaces = interfaces
        self._area: float | None = None
        self.varies = any(
            law.is_unilateral or law.secondary[0].motion or law.primary[0].motion
            for law in (interfaces.of if interfaces else ())
            if solid in (law.secondary[0], law.primary[0])
        )

    def nodes(self) -> NDArray[np.int32]:
        return _nodes_on(self.field, self._facets)

    def region(self) -> regions.Region:
        # The closure does not hold the site, which would keep the field in a reference cycle.
        interfaces, solid, facets = self._interfaces, self._solid, self._facets
        assert interfaces, "Only a load has a region."
        field = self.field
        return regions.Facets(
            field.body, field.unknown, facets, lambda: interfaces.exposed(solid, facets)
        )

    def integrals(self, integrands: Sequence[Expr]) -> list[ufl.Form]:
        if self._interfaces:
            return self._interfaces.uncovered_integrals(self._solid, self._facets, integrands)
        return [self.field.body.integral(integrand, self._facets) for integrand in integrands]

    @cached_property
    def _unit_load(self) -> list[ufl.Form]:
        """It has the quadrature of a uniform load, which then adds up on curved facets too."""
        field = self.field
        unit = dolfinx.fem.Constant(field.body.mesh, np.ones(field.test.ufl_shape))
        forms = self.integrals([ufl.inner(unit, field.test)])
        return [substituted(form, {field.test: ufl.TestFunction(field.space)}) for form in forms]

    def measure(self) -> float:
        if self._area is None or self.varies:
            comm = self.field.body.comm
            sums = [nodal_vector(self.field, form)[:, 0].sum() for form in self._unit_load]
            parts = comm.allreduce(np.array(sums))
            area = float(parts.sum())
            self._area = area if area > _COVERED * parts.max() else 0.0
        return self._area


class NodeSite(Site):
    """Vertices, on which interfaces have no bearing."""

    def __init__(self, field: Field, nodes: Nodes, name: str):
        super().__init__(field)
        topology = field.body.mesh.topology
        vertex_map = topology.index_map(0)
        count = vertex_map.size_local + vertex_map.num_ghosts
        with shared_errors(field.body.comm):
            given = np.asarray(nodes.vertices)
            is_integer = given.ndim == 1 and (given.dtype.kind in "iu" or not given.size)
            if not (is_integer and ((given >= 0) & (given < count)).all()):
                raise MortarError(
                    f"The nodes of {name} must be a list of local vertex indices of its mesh, "
                    "such as body.nodes[name] or the result of locate_entities with dimension 0."
                )
        ghosts = Ghosts(field.body.comm, vertex_map)
        self._listed = ghosts.sum_at(given.astype(np.int64), np.ones(len(given))) > 0
        self._owned = np.flatnonzero(self._listed[: vertex_map.size_local]).astype(np.int32)

    def nodes(self) -> NDArray[np.int32]:
        V = self.field.space
        topology = V.mesh.topology
        element = V.ufl_element()
        corners = V.mesh.ufl_cell().num_vertices
        listed = self._listed[topology.connectivity(topology.dim, 0).array.reshape(-1, corners)]
        near = listed.any(axis=1)
        listed, of_cell = listed[near], V.dofmap.list[near]
        is_exterior = np.zeros(len(self.field.fixed), dtype=bool)
        is_exterior[_nodes_on(self.field, all_exterior_facets(V.mesh))] = True
        found = []
        entities = (entity for of_dim in element.reference_topology for entity in of_dim)
        inner_nodes = (own for of_dim in element.basix_element.entity_dofs for own in of_dim)
        for vertices, own in zip(entities, inner_nodes, strict=True):
            nodes = of_cell[:, own]
            within = listed[:, vertices].all(axis=1, keepdims=True)
            # An edge that cuts a corner of the body is no part of a line around that corner.
            is_chord = is_exterior[of_cell[:, vertices]].all(axis=1, keepdims=True)
            found.append(nodes[within & (is_exterior[nodes] | ~is_chord)])
        return np.unique(np.concatenate(found))

    def region(self) -> regions.Region:
        marked = np.zeros(len(self.field.fixed), dtype=bool)
        marked[self.nodes()] = True
        field = self.field
        return regions.Nodes(field.body, field.unknown, space=field.space, marked=lambda: marked)

    def integrals(self, integrands: Sequence[Expr]) -> list[ufl.Form]:
        mesh = self.field.body.mesh
        mesh.topology.create_connectivity(0, mesh.topology.dim)
        tags = dolfinx.mesh.meshtags(mesh, 0, self._owned, 1)
        return [part * ufl.dP(1, domain=mesh, subdomain_data=tags) for part in integrands]

    def measure(self) -> float:
        return sum_over_ranks(self.field.body.comm, len(self._owned))


def _nodes_on(field: Field, facets: I1) -> NDArray[np.int32]:
    dim = field.body.dim - 1
    return dolfinx.fem.locate_dofs_topological(field.space, dim, facets.astype(np.int32))


def nodal_vector(field: Field, form: ufl.Form) -> F2:
    """(owned nodes, components): a form in the plain test function of a field. Collective."""
    dofmap = field.space.dofmap
    if form.empty():
        return np.zeros((dofmap.index_map.size_local, dofmap.index_map_bs))
    vector = assemble_vector(form)
    values = vector.array_r.reshape(-1, dofmap.index_map_bs).copy()
    vector.destroy()
    return values
