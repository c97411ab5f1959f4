"""Function spaces and functions at the quadrature points of an interface."""

from collections.abc import Callable

import dolfinx
import numpy as np
from basix import MapType

from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.overlap import Points
from dolfinx_mortar.interface.cells import FacetCells
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.interface.side import Side
from dolfinx_mortar.jit import F2, F3, I2
from dolfinx_mortar.multipliers.space import AnyFunction, multipliers_in
from dolfinx_mortar.tabulation import kernels
from dolfinx_mortar.tabulation.elements import FacetElement, inverse_jacobians
from dolfinx_mortar.tabulation.piola import PiolaMap, transformed
from dolfinx_mortar.tabulation.sub_elements import SubElement, global_dofs


class Basis:
    """The basis functions of a sub-element of a space, on one side of an interface.

    A block of equal scalars, such as a vector Lagrange element, has the functions of one scalar.

    Args:
        V: A space on that side's mesh, or of the interface's multipliers.
        sub: One of its sub-elements.
        pairing: The interface.
        side: `SECONDARY` or `PRIMARY`.
        gradient: Whether to tabulate the gradient too.
        nodal: Whether a dual basis gives way to the Lagrange basis of the same nodes.

    Attributes:
        count: The number of functions on a facet.
        parts: The number of equal parts of an edge on which they are polynomials.
        value_size: The number of components of one function.
        block_size: The number of equal scalars in the block.
        unrolled: The number of indices of a function in the dofmap. It is `block_size` within a
            mixed space, which numbers each component, and otherwise 1.
    """

    def __init__(
        self,
        V: dolfinx.fem.FunctionSpace,
        sub: SubElement,
        pairing: Pairing,
        side: int,
        gradient: bool,
        nodal: bool,
    ):
        self.V = V
        self.side = side
        self.gradient = gradient
        self._pairing = pairing
        own_side = pairing.sides[side]
        self._nodal = nodal
        self.parts = 1
        self.value_size: int = sub.element.basix_element.value_size
        self.block_size: int = sub.element.block_size
        self.unrolled: int = self.block_size // V.dofmap.bs
        self._piola: PiolaMap | None = None
        #: DOLFINx's element, if its functions depend on the numbering of a cell's vertices.
        self._oriented: dolfinx.fem.FiniteElement | None = None
        self._multipliers = multipliers_in(V)
        if self._multipliers:
            self.count = self._multipliers.facet_dofs.shape[1]
            self.parts = self._multipliers.parts
            self._coordinates = reference.lattice_element(own_side.shape, own_side.element.degree)
        else:
            self._take_element(sub, own_side)
            self._coordinates = own_side.element
        self._geometry = FacetElement(self._coordinates, own_side.shape, derivatives=True)
        self._version = self._halo_version = 0

    def _take_element(self, sub: SubElement, side: Side) -> None:
        element = sub.element.basix_element
        if not element.dof_transformations_are_permutations:
            space = self.V
            for index in sub.path:
                space = space.sub(index)
            self._oriented = (space.sub(0) if space.num_sub_spaces else space).element
            side.mesh.topology.create_entity_permutations()
            permutations = side.mesh.topology.get_cell_permutation_info()
            self._owned_permutations = permutations[side.cells].astype(np.int64)
        if element.map_type != MapType.identity:
            self._piola = PiolaMap(element.map_type, side.element, side.shape, self.gradient)
        whole = self._oriented is not None
        self._element = FacetElement(element, side.shape, self.gradient, whole)
        functions = self._element.dofs
        self.count = functions.shape[1]
        places = sub.first_dof + functions[:, :, None] * self.unrolled + np.arange(self.unrolled)
        self._dofs = side.select(self.V.dofmap.list, places.reshape(len(places), -1))

    def prepare(self) -> None:
        """Fetch what `tabulate` needs for the facets now on this rank. Collective."""
        if self._multipliers:
            self._multipliers.prepare()
        if self._oriented is not None:
            self._permutations = self._pairing.distribute(self.side, self._owned_permutations)

    def global_dofs(self) -> I2:
        """(facets on this rank, functions * unrolled): global blocks of dofs. Collective."""
        if self._halo_version != self._pairing.halo_version:
            if self._multipliers:
                dofs = self._multipliers.global_dofs()
            else:
                dofs = global_dofs(self.V, self._dofs)
            self._global = self._pairing.distribute(self.side, dofs)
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
        """(rows, functions, points), with each component's value and any physical derivatives."""
        if self._multipliers:
            table = self._multipliers.tabulate(points, self.gradient, self._nodal)
        else:
            table = self._element.tabulate(self._cells().local_facet, points, self.side)
        if self._oriented is not None:
            permutations = self._permutations[points.facet_of_point(self.side)]
            table = transformed(self._oriented, table, permutations)
        shape = table.shape
        vectors = table.reshape(self.value_size, len(table) // self.value_size, *shape[1:])
        if self._piola:
            vectors = self._piola.apply(vectors, self._cells(), points, self.side)
        if self.gradient:
            vectors = self._with_gradient(vectors, points)
        return np.ascontiguousarray(vectors.reshape(-1, *shape[1:]))

    def _with_gradient(self, vectors: np.ndarray, points: Points) -> np.ndarray:
        """Physical derivatives for reference ones, in (components, derivatives, ...)."""
        inverse = inverse_jacobians(self._geometry, self._cells(), points, self.side)
        dim = self._pairing.sides[self.side].mesh.geometry.dim
        slopes = np.einsum("rgq,crfq->cgfq", inverse[:, :dim], vectors[:, 1:])
        return np.concatenate([vectors[:, :1], slopes], axis=1)

    def interpolant(
        self, function: AnyFunction, tabulate: Callable[["Basis", Points], F3]
    ) -> Callable[[Points], F2]:
        """A callable for the function at points, (components * derivatives, points). Collective."""
        if self._multipliers:
            values = self._multipliers.coefficients(function)
        else:
            values = function.x.array.reshape(-1, self.V.dofmap.bs)[self._dofs]
            values = values.reshape(-1, self.count, self.block_size)
        weights = self._pairing.distribute(
            self.side, np.ascontiguousarray(values.transpose(0, 2, 1))
        )

        def evaluate(points: Points) -> F2:
            table = tabulate(self, points)
            result = kernels.combine(weights, points.facets[self.side], points.offsets, table)
            return result.transpose(1, 0, 2).reshape(-1, table.shape[2])

        return evaluate
