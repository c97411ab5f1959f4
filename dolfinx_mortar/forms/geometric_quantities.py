"""Geometric quantities at the quadrature points of an interface."""

from collections.abc import Callable

import numpy as np
from basix import CellType
from ufl import classes

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.curved import evaluate_maps
from dolfinx_mortar.geometry.overlap import Points
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.interface.cells import FacetCells, facet_edge_lengths
from dolfinx_mortar.interface.interface import FacetValues
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.interface.side import Side
from dolfinx_mortar.jit import F1, F2
from dolfinx_mortar.multipliers.space import multipliers_in
from dolfinx_mortar.tabulation.sub_elements import SubElement

SIZES: dict[type, Callable[[FacetCells, Surface], F1]] = {
    classes.CellDiameter: lambda cells, _: cells.diameters,
    classes.CellVolume: lambda cells, _: cells.volumes,
    classes.Circumradius: lambda cells, _: cells.circumradii,
    classes.MinCellEdgeLength: lambda cells, _: cells.edge_lengths.min(axis=1),
    classes.MaxCellEdgeLength: lambda cells, _: cells.edge_lengths.max(axis=1),
    classes.FacetArea: lambda _, surface: surface.areas,
    classes.MinFacetEdgeLength: lambda _, surface: facet_edge_lengths(surface).min(axis=1),
    classes.MaxFacetEdgeLength: lambda _, surface: facet_edge_lengths(surface).max(axis=1),
}
GEOMETRY = (classes.SpatialCoordinate, classes.FacetNormal, *SIZES)


def degree_on_facet(
    terminal: classes.Terminal, sub: SubElement | None, side: Side, gradient: bool
) -> int:
    """The total degree of a terminal, or of its gradient, on a flat facet of an affine cell.

    Of a function, only the sub-element `sub` counts.
    """
    simplex = side.element.cell_type in (CellType.triangle, CellType.tetrahedron)
    if sub is not None:
        if multipliers := multipliers_in(terminal.ufl_function_space()):
            return max(multipliers.degree - 1, 0) if gradient else multipliers.degree
        degree = reference.total_degree(side.shape, sub.element.embedded_superdegree)
        return max(degree - 1, 0) if gradient and simplex else degree
    if isinstance(terminal, classes.Circumradius) and not simplex:
        raise MortarError(
            f"Circumradius is not defined for a {side.element.cell_type.name}. Use CellDiameter."
        )
    return 1 if isinstance(terminal, classes.SpatialCoordinate) else 0


def geometry_at_points(
    terminal: classes.Terminal, side: int, pairing: Pairing
) -> Callable[[Points], F2]:
    """A function that gives the quantity at points, as (components, points)."""
    surface = pairing.surfaces[side]
    if type(terminal) in SIZES:
        return per_facet(SIZES[type(terminal)](pairing.cells[side], surface), side)
    (dim,) = terminal.ufl_shape

    def evaluate(points: Points) -> F2:
        facets = points.facet_of_point(side)
        x, areas = evaluate_maps(surface.maps, facets, points.coordinates[side])
        if isinstance(terminal, classes.SpatialCoordinate):
            return x.T[:dim]
        lengths = np.sqrt(np.einsum("qi,qi->q", areas, areas))
        return areas.T[:dim] * (surface.orientation[facets] / lengths)

    return evaluate


def facet_values_at_points(given: FacetValues) -> Callable[[Points], F2]:
    """A function that gives their polynomial at points, as (1, points). Collective."""
    side = given.side
    values = given.pairing.distribute(side, given.values)
    if given.degree == 0:
        return per_facet(values, side)
    shape = given.pairing.sides[side].shape

    def evaluate(points: Points) -> F2:
        basis = reference.nodal_basis(shape, given.degree, points.coordinates[side])
        return np.einsum("qn,qn->q", basis, values[points.facet_of_point(side)])[None]

    return evaluate


def per_facet(values: F1, side: int) -> Callable[[Points], F2]:
    """A function that gives each point the value of its facet, as (1, points)."""
    return lambda points: values[None, points.facet_of_point(side)]
