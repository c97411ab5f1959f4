"""The places at which a value is used, and its evaluation there."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import basix
import dolfinx
import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.algorithms.analysis import extract_coefficients, has_type
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal

from dolfinx_mortar.forms.form_cache import compile_expression
from dolfinx_mortar.forms.interface_integral import InterfaceIntegral, Rule
from dolfinx_mortar.forms.structure import expanded
from dolfinx_mortar.interface.map_values import MapTerms
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.interface.side import Side
from dolfinx_mortar.jit import F1, F2, I1
from dolfinx_mortar.models.body import MovingBody

#: Gives an expression's present values at this rank's points of a region. Collective.
type Sampler = Callable[[], F1]

#: The degree of the dense quadrature rule, which comes nearer to a cell's boundary than the rules
#: of ordinary weak forms do.
_DENSE_DEGREE = 10
#: A gap below this fraction of the coordinates, or of the cell if that is larger, is round-off.
_ROUND_OFF = 1e-13


@dataclass(frozen=True)
class Region(ABC):
    """Where some values are used.

    Attributes:
        body: The body whose position and time they may depend on.
        unknown: What a function of (x, t, T) gets for T there, or None if there is no such thing.
    """

    body: MovingBody
    unknown: Expr | None

    @cached_property
    def gap(self) -> Expr | None:
        """What a function of (x, t, T, gap) gets for the gap; None except on an interface."""
        return None

    @cached_property
    def pressure(self) -> Expr | None:
        """What a function of (x, t, T, gap, pressure) gets; None except on a solved contact."""
        return None

    @abstractmethod
    def sampler(self, expression: Expr, dense: bool) -> Sampler:
        """Compile an expression for the middle of each entity, or for a dense rule on each."""

    def in_effect(self) -> NDArray[np.bool_] | np.bool_:
        """At which of the middles a value acts now. At the others it need only be finite."""
        return np.True_

    def restricted(self, expression: Expr) -> Expr:
        """The expression as the region's integrals need it."""
        return expression


@dataclass(frozen=True)
class Cells(Region):
    """The owned cells, or those of them that a mask of the local cells selects."""

    mask: NDArray[np.bool_] | None = None

    def _cells(self) -> I1:
        topology = self.body.mesh.topology
        owned = topology.index_map(topology.dim).size_local
        return np.arange(owned) if self.mask is None else np.flatnonzero(self.mask[:owned])

    def sampler(self, expression: Expr, dense: bool) -> Sampler:
        evaluate = compiled_at(expression, self.body, _points(self.body.mesh.basix_cell(), dense))
        count = 1 if is_uniform(expression) else None
        return lambda: evaluate(self._cells()[:count]).ravel()


@dataclass(frozen=True, kw_only=True)
class Nodes(Cells):
    """The nodes of a space in those cells; of them only those that a function marks, if any."""

    space: dolfinx.fem.FunctionSpace
    marked: Callable[[], NDArray[np.bool_]] | None = None

    def sampler(self, expression: Expr, dense: bool) -> Sampler:
        evaluate = compiled_at(expression, self.body, self.space.element.interpolation_points)
        cells = self._cells()
        if self.marked is None:
            return lambda: evaluate(cells).ravel()
        used = self.marked()[self.space.dofmap.list[cells]]
        near = used.any(axis=1)
        return lambda: evaluate(cells[near])[used[near]]


@dataclass(frozen=True)
class Facets(Region):
    """Owned exterior facets, of which a function selects those that no interface covers now.

    The weak form evaluates a load on the covered ones too, and then takes that part away.
    """

    facets: I1
    exposed: Callable[[], NDArray[np.bool_]]

    def sampler(self, expression: Expr, dense: bool) -> Sampler:
        side = Side("loaded", self.body.mesh, self.facets)
        entities = np.column_stack([side.cells, side.local_facet])
        self.body.mesh.topology.create_entity_permutations()
        evaluate = compiled_at(expression, self.body, _points(side.shape, dense))
        return lambda: evaluate(entities).ravel()

    def in_effect(self) -> NDArray[np.bool_]:
        return self.exposed()


@dataclass(frozen=True)
class Segments(Region):
    """The segments in which the sides of an interface overlap now."""

    pairing: Pairing

    @cached_property
    def gap(self) -> Expr:
        """The distance between the facets along the secondary's normal; 0 where they penetrate."""
        secondary, primary = (side.mesh for side in self.pairing.sides)
        x = ufl.SpatialCoordinate(secondary)("+")
        across = MapTerms(self.pairing).image_of(ufl.SpatialCoordinate(primary)("-")) - x
        distance = ufl.dot(across, ufl.FacetNormal(secondary)("+"))
        size = ufl.max_value(ufl.sqrt(ufl.dot(x, x)), ufl.CellDiameter(secondary)("+"))
        return ufl.conditional(ufl.gt(distance, _ROUND_OFF * size), distance, 0)

    def holds_gap(self, expression: Expr) -> bool:
        """Whether an expression depends on `gap`."""
        conditionals = (n for n in unique_pre_traversal(expression) if type(n) is type(self.gap))
        return self.gap in conditionals

    def sampler(self, expression: Expr, dense: bool) -> Sampler:
        rule = Rule(_DENSE_DEGREE if dense else 1, fixed=True, side=None, nodal_tests=False)
        integral = InterfaceIntegral(expanded(expression), self.pairing, 0, rule, (None, None))
        return integral.point_values

    def restricted(self, expression: Expr) -> Expr:
        secondary, primary = self.pairing.sides
        # A function of the unknown has its restrictions already.
        if secondary.mesh is primary.mesh and not has_type(expression, ufl.classes.Restricted):
            return expression("+")
        return expression


def is_uniform(expression: Expr) -> bool:
    """Whether an expression has the same value everywhere."""
    varying = ufl.classes.FormArgument, ufl.classes.GeometricQuantity
    return not any(has_type(expression, kind) for kind in varying)


def can_sample(expression: Expr) -> bool:
    """A function of a quadrature element has no values at other points than its own."""
    return not any(f.ufl_element().is_quadrature for f in extract_coefficients(expression))


def format_point(x: Iterable[float]) -> str:
    """Coordinates as messages show them."""
    return f"({', '.join(f'{coordinate:.4g}' for coordinate in x)})"


def _points(shape: basix.CellType, dense: bool) -> F2:
    if dense:
        return basix.make_quadrature(shape, _DENSE_DEGREE)[0]
    return basix.geometry(shape).mean(axis=0, keepdims=True)


def compiled_at(expression: Expr, body: MovingBody, points: F2) -> Callable[[I1], F2]:
    """A function from cells or facets to the values on them, as (entities, points)."""
    # The factor is 1. It gives a mesh to an expression that is uniform in space.
    on_mesh = expression * ufl.sign(body.x[0] ** 2 + 1)
    compiled = compile_expression(on_mesh, points, body.comm)
    return lambda entities: compiled.eval(body.mesh, entities)
