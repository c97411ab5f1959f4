"""Takes a basis from the reference cell to the cells of a mesh: dof transformations and Piola maps.

A table of vectors is an array (components, derivatives, functions, points).
"""

import dolfinx
import numpy as np
from basix import CellType, MapType
from basix.finite_element import FiniteElement

from dolfinx_mortar.geometry.overlap import Points
from dolfinx_mortar.interface.cells import FacetCells
from dolfinx_mortar.jit import F3, I1
from dolfinx_mortar.tabulation.elements import FacetElement, map_derivatives


def transformed(element: dolfinx.fem.FiniteElement, table: F3, permutations: I1) -> F3:
    """A table of all of a cell's functions, oriented so that neighbours agree on shared entities.

    Args:
        element: DOLFINx's element, which is neither mixed nor blocked.
        table: (rows, functions, points).
        permutations: DOLFINx's permutation info of each point's cell.
    """
    by_point = table.T.copy()
    element.T_apply(by_point.reshape(-1), permutations.astype(np.uint32), len(table))
    return by_point.T.copy()


class PiolaMap:
    """The map u = M û, where M is J / det J if contravariant, and the inverse of Jᵀ if covariant.

    Args:
        kind: Which of the two.
        coordinates: The scalar coordinate element of the cells.
        shape: The type of the facets.
        gradient: Whether the tables have derivatives.
    """

    def __init__(self, kind: MapType, coordinates: FiniteElement, shape: CellType, gradient: bool):
        self._is_covariant = kind == MapType.covariantPiola
        is_simplex = coordinates.cell_type in (CellType.triangle, CellType.tetrahedron)
        #: Whether the derivatives of M are needed, which vanish on affine cells.
        self._varies = gradient and not (is_simplex and coordinates.degree == 1)
        self._geometry = FacetElement(coordinates, shape, derivatives=1 + self._varies)

    def apply(self, table: np.ndarray, cells: FacetCells, points: Points, side: int) -> np.ndarray:
        """The mapped table. Its derivatives are still those by the reference coordinates."""
        dim = len(table)
        derivatives = map_derivatives(self._geometry, cells, points, side)[:, :dim]
        J = derivatives[:dim].T
        inverse = np.linalg.inv(J)
        M = inverse.mT if self._is_covariant else J / np.linalg.det(J)[:, None, None]
        mapped = np.einsum("ijq,jrfq->irfq", M.transpose(1, 2, 0).copy(), table)
        if self._varies:
            mapped[:, 1:] += np.einsum(
                "rijq,jfq->irfq", self._rates(derivatives[dim:], inverse), mapped[:, 0]
            )
        return mapped

    def _rates(self, second_derivatives: F3, inverse: F3) -> np.ndarray:
        """(dM/dX_r) M⁻¹ as (r, dim, dim, points), from J⁻¹ as (points, dim, dim)."""
        dim = inverse.shape[1]
        # Basix lists the second derivatives as the upper triangle, row by row.
        place = np.empty((dim, dim), dtype=np.int64)
        rows, columns = np.triu_indices(dim)
        place[rows, columns] = place[columns, rows] = np.arange(len(rows))
        stretch = np.einsum("rkiq,qkj->rijq", second_derivatives[place], inverse)
        if self._is_covariant:
            return -stretch.swapaxes(1, 2)
        return stretch - np.einsum("rkkq,ij->rijq", stretch, np.eye(dim))
