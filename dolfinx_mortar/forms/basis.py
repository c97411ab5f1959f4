"""Function spaces and functions at the quadrature points of an interface."""

from collections.abc import Callable

import dolfinx
import numpy as np

from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.overlap import Points
from dolfinx_mortar.interface.cells import FacetCells
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.jit import F2, F3, I2
from dolfinx_mortar.multipliers.space import AnyFunction, multipliers_in
from dolfinx_mortar.tabulation import kernels
from dolfinx_mortar.tabulation.elements import FacetElement, inverse_jacobians


class Basis:
    """The scalar basis functions of a space on one side of an interface.

    Args:
        V: A space on that side's mesh, or of the interface's multipliers.
        pairing: The interface.
        side: `SECONDARY` or `PRIMARY`.
        gradient: Whether to tabulate the gradient too.
        nodal: Whether a dual basis gives way to the Lagrange basis of the same nodes.

    Attributes:
        count: The number of functions on a facet.
        parts: The number of equal parts of an edge on which they are polynomials.
    """

    def __init__(
        self, V: dolfinx.fem.FunctionSpace, pairing: Pairing, side: int, gradient: bool, nodal: bool
    ):
        self.V = V
        self.side = side
        self.gradient = gradient
        self._pairing = pairing
        own_side = pairing.sides[side]
        self._nodal = nodal
        self.parts = 1
        self._multipliers = multipliers_in(V)
        if self._multipliers:
            self.count = self._multipliers.facet_dofs.shape[1]
            self.parts = self._multipliers.parts
            self._coordinates = reference.lattice_element(own_side.shape, own_side.element.degree)
        else:
            self._element = FacetElement(V.ufl_element().basix_element, own_side.shape, gradient)
            self._dofs = own_side.select(V.dofmap.list, self._element.dofs)
            self.count = self._dofs.shape[1]
            self._coordinates = own_side.element
        self._geometry = FacetElement(self._coordinates, own_side.shape, derivatives=True)
        self._version = self._halo_version = 0

    def prepare(self) -> None:
        """Fetch what `tabulate` needs for the facets now on this rank. Collective."""
        if self._multipliers:
            self._multipliers.prepare()

    def global_dofs(self) -> I2:
        """(facets on this rank, functions): global indices of the blocks of dofs. Collective."""
        if self._halo_version != self._pairing.halo_version:
            if self._multipliers:
                dofs = self._multipliers.global_dofs()
            else:
                dofs = self.V.dofmap.index_map.local_to_global(self._dofs.ravel())
            self._global = self._pairing.distribute(self.side, dofs.reshape(-1, self.count))
            self._halo_version = self._pairing.halo_version
        return self._global

    def _cells(self) -> FacetCells:
        if not self._multipliers:
            return self._pairing.cells[self.side]
        if self._version != self._pairing.version:
            surface = self._pairing.surfaces[self.side]
            only_facet = np.zeros(len(surface.nodes), dtype=np.int64)
            self._facets_as_cells = FacetCells.of_nodes(
                self._coordinates, surface.shape, surface.nodes, only_facet
            )
            self._version = self._pairing.version
        return self._facets_as_cells

    def tabulate(self, points: Points) -> F3:
        """Values, then any physical derivatives, as (derivatives, functions, points)."""
        if self._multipliers:
            table = self._multipliers.tabulate(points, self.gradient, self._nodal)
        else:
            table = self._element.tabulate(self._cells().local_facet, points, self.side)
        if not self.gradient:
            return table
        inverse = inverse_jacobians(self._geometry, self._cells(), points, self.side)
        dim = self._pairing.sides[self.side].mesh.geometry.dim
        slopes = np.einsum("rgq,rfq->gfq", inverse[:, :dim], table[1:])
        return np.ascontiguousarray(np.concatenate([table[:1], slopes]))

    def interpolant(
        self, function: AnyFunction, tabulate: Callable[["Basis", Points], F3]
    ) -> Callable[[Points], F2]:
        """A callable for the function at points, (components * derivatives, points). Collective."""
        if self._multipliers:
            values = self._multipliers.coefficients(function)
        else:
            values = function.x.array.reshape(-1, self.V.dofmap.index_map_bs)[self._dofs]
        weights = self._pairing.distribute(
            self.side, np.ascontiguousarray(values.transpose(0, 2, 1))
        )

        def evaluate(points: Points) -> F2:
            table = tabulate(self, points)
            result = kernels.combine(weights, points.facets[self.side], points.offsets, table)
            return result.transpose(1, 0, 2).reshape(-1, table.shape[2])

        return evaluate
