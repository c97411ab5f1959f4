"""A scalar element on the facets of its cell, tabulated at the points of segments."""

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
        element: A scalar element. One on the facet's own type of cell is taken as it is.
        shape: The type of the facets.
        derivatives: Also tabulate the derivatives by the cell's reference coordinates.

    Attributes:
        dofs: (local facets, functions): the element's dof of each tabulated function. Without
            derivatives, the functions that vanish on a facet are left out.
    """

    def __init__(
        self, element: basix.finite_element.FiniteElement, shape: CellType, derivatives: bool
    ):
        degree = element.embedded_superdegree
        lattice = reference.lattice(shape, degree)
        values = reference.tabulate_on_facets(element, shape, lattice, int(derivatives))
        needed = values.any(axis=(1, 2))
        if derivatives:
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


def inverse_jacobians(geometry: FacetElement, cells: FacetCells, points: Points, side: int) -> F3:
    """dX/dx at the points, (cell dimension, 3, points); on a surface, its pseudo-inverse."""
    slopes = geometry.tabulate(cells.local_facet, points, side)[1:]
    nodes = np.ascontiguousarray(cells.relative_nodes[points.facets[side]].transpose(0, 2, 1))
    tangents = list(kernels.combine(nodes, np.arange(len(nodes)), points.offsets, slopes))
    # Directions normal to the cell complete the Jacobian to a square matrix.
    if len(tangents) == 1:
        x, y, z = tangents[0]
        tangents.append(np.array([-y, x, z]))
    if len(tangents) == 2:
        tangents.append(np.cross(tangents[0], tangents[1], axis=0))
    cofactors = [np.cross(tangents[k - 2], tangents[k - 1], axis=0) for k in range(len(slopes))]
    determinant = (cofactors[0] * tangents[0]).sum(axis=0)
    return np.array(cofactors) / determinant
