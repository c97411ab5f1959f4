"""The cells behind a side's facets, as arrays that can be sent to another rank."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import basix
import numpy as np
from basix import CellType

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.patches import combine_nodes
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.jit import F1, F2, F3, I1, Local2


@dataclass(frozen=True)
class FacetCells:
    """For each facet, its cell's nodes and its place in that cell.

    Attributes:
        element: The scalar coordinate element of the cells.
        shape: The type of the facets.
        points: (points, 3).
        cell_nodes: (facets, nodes of a cell): rows of `points`.
        local_facet: (facets,).
    """

    element: basix.finite_element.FiniteElement
    shape: CellType
    points: F2
    cell_nodes: Local2
    local_facet: I1

    @classmethod
    def of_nodes(
        cls, element: basix.finite_element.FiniteElement, shape: CellType, nodes: F3, facets: I1
    ) -> "FacetCells":
        """The cells with these `nodes`, (facets, nodes of a cell, 3), and these local facets."""
        rows = np.arange(nodes.size // 3, dtype=np.int32).reshape(nodes.shape[:2])
        return cls(element, shape, nodes.reshape(-1, 3), rows, facets)

    @cached_property
    def nodes(self) -> F3:
        """(facets, nodes of a cell, 3)."""
        return self.points.take(self.cell_nodes, axis=0)

    def surface(self, *, primary: bool, search_distance: float | None) -> Surface:
        """The facets as a surface."""
        degree = self.element.degree
        cell = self.element.cell_type
        lattice = reference.lattice(self.shape, degree)
        at_nodes = reference.tabulate_on_facets(self.element, self.shape, lattice, 0)[:, 0]
        straight = basix.create_element(basix.ElementFamily.P, cell, 1)
        surface = Surface(
            self.shape,
            degree,
            self._combine(at_nodes),
            self._inward(straight),
            primary=primary,
            search_distance=search_distance,
        )
        if degree > 1:
            x, areas = surface.evaluate(reference.lattice(self.shape, 0))
            along_inward = np.einsum("fi,fi->f", areas[:, 0], self._inward(self.element))
            tangled = along_inward * surface.orientation >= 0
            if tangled.any():
                raise MortarError(
                    f"The curved cell at {x[tangled.argmax(), 0].tolist()} is turned inside out. "
                    "Refine the mesh there, or set Gmsh's option Mesh.HighOrderOptimize."
                )
        return surface

    def _inward(self, element: basix.finite_element.FiniteElement) -> F2:
        """From each facet's middle, the direction in which the element maps towards the centre."""
        cell = element.cell_type
        middle = reference.lattice(self.shape, 0)
        slopes = reference.tabulate_on_facets(element, self.shape, middle, 1)[:, 1:, 0]
        centre = basix.geometry(cell).mean(axis=0)
        to_centre = centre - reference.points_in_cell(cell, self.shape, middle)
        return self._combine(to_centre @ slopes)[:, 0]

    def _combine(self, weights: F3) -> F3:
        """Weighted sums of each cell's first nodes, from weights (local facets, sums, nodes)."""
        weights = np.ascontiguousarray(weights)
        return combine_nodes(weights, self.local_facet, self.points, self.cell_nodes)

    @cached_property
    def relative_nodes(self) -> F3:
        """The nodes relative to each cell's first, which keeps derivatives accurate far out."""
        return self.nodes - self.nodes[:, :1]

    @cached_property
    def volumes(self) -> F1:
        """The measure of each cell."""
        dim = reference.dimension(self.element.cell_type)
        points, weights = basix.make_quadrature(self.element.cell_type, dim * self.element.degree)
        slopes = self.element.tabulate(1, points)[1:, :, :, 0].transpose(1, 0, 2)
        nodes = self.relative_nodes[:, :, :dim]
        signed = sum(
            w * np.linalg.det(slope @ nodes) for w, slope in zip(weights, slopes, strict=True)
        )
        return np.abs(signed)

    @cached_property
    def diameters(self) -> F1:
        """The largest distance between two vertices of each cell."""
        count = len(basix.geometry(self.element.cell_type))
        return _distances(self.nodes, list(combinations(range(count), 2))).max(axis=1)

    @cached_property
    def edge_lengths(self) -> F2:
        """(facets, edges of a cell): the distance between each edge's ends."""
        return _distances(self.nodes, basix.topology(self.element.cell_type)[1])

    @cached_property
    def circumradii(self) -> F1:
        """The radius of the sphere through the vertices of each cell, which is a simplex."""
        dim = reference.dimension(self.element.cell_type)
        edges = self.relative_nodes[:, 1 : dim + 1, :dim]
        centres = np.linalg.solve(edges, (edges**2).sum(axis=2, keepdims=True) / 2)
        return np.linalg.norm(centres[:, :, 0], axis=1)


def facet_edge_lengths(surface: Surface) -> F2:
    """(facets, edges of a facet): the distance between each edge's ends."""
    return _distances(surface.nodes, basix.topology(surface.shape)[1])


def _distances(nodes: F3, pairs: Sequence[Sequence[int]]) -> F2:
    first, second = np.array(pairs).T
    return np.linalg.norm(nodes[:, first] - nodes[:, second], axis=2)
