"""Function spaces and functions at the quadrature points of an interface."""

from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.geometry.overlap import Points
from dolfinx_mortar.interface.cells import FacetCells
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.jit import F2, F3, I2
from dolfinx_mortar.multipliers.space import MultiplierSpace
from dolfinx_mortar.tabulation import kernels
from dolfinx_mortar.tabulation.elements import FacetElement, inverse_jacobians


class Basis:
    """The scalar basis functions of a space on one side of an interface.

    Attributes:
        count: The number of functions on a facet.
    """

    def __init__(self, V: dolfinx.fem.FunctionSpace, pairing: Pairing, side: int, gradient: bool):
        self.V, self.side, self.gradient, self._pairing = V, side, gradient, pairing
        owned = pairing.sides[side]
        self._element = FacetElement(V.ufl_element().basix_element, owned.shape, gradient)
        self.count = self._element.dofs.shape[1]
        self._geometry_element = V.mesh.ufl_domain().ufl_coordinate_element().basix_element
        self._geometry = FacetElement(self._geometry_element, owned.shape, derivatives=True)
        self._dofs: NDArray[Any]
        if isinstance(V, MultiplierSpace):
            self._dofs = V.facet_dofs.astype(np.int32)
        else:
            self._dofs = owned.select(V.dofmap.list, self._element.dofs)
        self._version = self._halo_version = 0

    def global_dofs(self) -> I2:
        """(facets at hand, functions): global indices of the blocks of dofs. Collective."""
        if self._halo_version != self._pairing.halo_version:
            dofs = self.V.dofmap.index_map.local_to_global(self._dofs.ravel())
            self._global = self._pairing.at_hand(self.side, dofs.reshape(self._dofs.shape))
            self._halo_version = self._pairing.halo_version
        return self._global

    def _cells(self) -> FacetCells:
        if not isinstance(self.V, MultiplierSpace):
            return self._pairing.cells[self.side]
        if self._version != self._pairing.version:
            surface = self._pairing.surfaces[self.side]
            only_facet = np.zeros(len(surface.nodes), dtype=np.int64)
            self._own = FacetCells(self._geometry_element, surface.shape, surface.nodes, only_facet)
            self._version = self._pairing.version
        return self._own

    def tabulate(self, points: Points) -> F3:
        """Values, then any physical derivatives, as (derivatives, functions, points)."""
        cells = self._cells()
        table = self._element.tabulate(cells.local_facet, points, self.side)
        if self.gradient:
            inverse = inverse_jacobians(self._geometry, cells, points, self.side)
            slopes = np.einsum("rgq,rfq->gfq", inverse[:, : self.V.mesh.geometry.dim], table[1:])
            table = np.ascontiguousarray(np.concatenate([table[:1], slopes]))
        if isinstance(self.V, MultiplierSpace) and (basis := self.V.basis()) is not None:
            table = kernels.combine(basis, points.facets[self.side], points.offsets, table)
        return table

    def interpolant(
        self, function: dolfinx.fem.Function, tabulate: Callable[["Basis", Points], F3]
    ) -> Callable[[Points], F2]:
        """Gives the function at points, as (components * derivatives, points). Collective."""
        values = function.x.array.reshape(-1, self.V.dofmap.index_map_bs)[self._dofs]
        weights = self._pairing.at_hand(self.side, np.ascontiguousarray(values.transpose(0, 2, 1)))

        def evaluate(points: Points) -> F2:
            table = tabulate(self, points)
            result = kernels.combine(weights, points.facets[self.side], points.offsets, table)
            return result.transpose(1, 0, 2).reshape(-1, table.shape[2])

        return evaluate
