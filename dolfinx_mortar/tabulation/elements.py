"""An element on the facets of its cell, tabulated at the points of segments."""

import basix
import numpy as np
from basix import CellType

from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.overlap import Points
from dolfinx_mortar.interface.cells import FacetCells
from dolfinx_mortar.jit import F3, I1, I2
from dolfinx_mortar.tabulation import kernels


class FacetElement:
    """The restriction of a polynomial element to each facet of its cell.

    Args:
        element: Basix's element. One on the facet's own type of cell is taken as it is.
        shape: The type of the facets.
        derivatives: Also tabulate the derivatives by the cell's reference coordinates, up to this
            order. For a basis of vectors, a table's rows run over components, then derivatives.
        whole: Keep all functions, in their order.

    Attributes:
        dofs: (local facets, functions): the element's dof of each tabulated function. Without
            derivatives, the functions that vanish on a facet are left out.
    """

    def __init__(
        self,
        element: basix.finite_element.FiniteElement,
        shape: CellType,
        derivatives: int,
        whole: bool = False,
    ):
        degree = element.embedded_superdegree
        lattice = reference.lattice(shape, degree)
        in_cell = reference.points_in_cell(element.cell_type, shape, lattice)
        values = np.array([element.tabulate(int(derivatives), x) for x in in_cell])
        # (local facets, components * derivatives, points, dofs)
        values = np.moveaxis(values, -1, 1).reshape(len(in_cell), -1, len(lattice), element.dim)
        values = reference.snapped(values)
        needed = values.any(axis=(1, 2))
        if derivatives or whole:
            needed[:] = True
        needed_first = np.argsort(~needed, axis=1, kind="stable")
        self.dofs: I2 = needed_first[:, : needed.sum(axis=1).max()]
        values = np.take_along_axis(values, self.dofs[:, None, None], axis=3)
        fitted = reference.nodes_to_coefficients(shape, degree) @ values
        self._coefficients = np.ascontiguousarray(
            reference.snapped(fitted).transpose(0, 1, 3, 2).reshape(len(values), -1, len(lattice))
        )
        self._exponents = reference.exponents(shape, degree)

    def tabulate(self, local_facet: I1, points: Points, side: int) -> F3:
        """The table on one side, given the local index of each of that side's facets."""
        which = local_facet[points.facets[side]]
        table = kernels.polynomials(
            self._coefficients, self._exponents, which, points.offsets, points.coordinates[side]
        )
        return table.reshape(-1, self.dofs.shape[1], table.shape[1])


def map_derivatives(geometry: FacetElement, cells: FacetCells, points: Points, side: int) -> F3:
    """The derivatives of x by the reference coordinates, (derivatives, 3, points)."""
    slopes = geometry.tabulate(cells.local_facet, points, side)[1:]
    nodes = np.ascontiguousarray(cells.relative_nodes[points.facets[side]].transpose(0, 2, 1))
    return kernels.combine(nodes, np.arange(len(nodes)), points.offsets, slopes)


def inverse_jacobians(geometry: FacetElement, cells: FacetCells, points: Points, side: int) -> F3:
    """dX/dx at the points, (cell dimension, 3, points); on a surface, its pseudo-inverse."""
    tangents = list(map_derivatives(geometry, cells, points, side))
    dim = len(tangents)
    # Directions normal to the cell complete the Jacobian to a square matrix.
    if len(tangents) == 1:
        x, y, z = tangents[0]
        tangents.append(np.array([-y, x, z]))
    if len(tangents) == 2:
        tangents.append(np.cross(tangents[0], tangents[1], axis=0))
    cofactors = [np.cross(tangents[k - 2], tangents[k - 1], axis=0) for k in range(dim)]
    determinant = (cofactors[0] * tangents[0]).sum(axis=0)
    return np.array(cofactors) / determinant
