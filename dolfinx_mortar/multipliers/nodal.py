"""Multipliers with a nodal Lagrange basis, continuous or discontinuous."""

from collections.abc import Callable

import basix.ufl
import dolfinx
import numpy as np

from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.overlap import Points
from dolfinx_mortar.geometry.revolution import swept_weights
from dolfinx_mortar.interface.pairing import SECONDARY, Pairing
from dolfinx_mortar.jit import F2, F3
from dolfinx_mortar.multipliers.space import Multipliers, value_layout
from dolfinx_mortar.tabulation import kernels
from dolfinx_mortar.tabulation.elements import FacetElement

#: A facet is wholly covered if its covered area differs from its area by less than this fraction.
#: It is affine if the relative distortion of its patches is below the same number.
_WHOLE = 1e-12


class NodalMultipliers(Multipliers):
    """A Lagrange space on an interface's trace mesh. Construction is collective.

    Attributes:
        unit_mass: The mass matrix of the Lagrange functions on an affine facet of unit area.
    """

    native = True

    def __init__(self, pairing: Pairing, V: dolfinx.fem.FunctionSpace, family: str, degree: int):
        trace = pairing.trace
        shape = pairing.sides[SECONDARY].shape
        broken = family == "discontinuous"
        element = basix.ufl.element(
            "Lagrange", shape, degree, discontinuous=broken, **value_layout(V)
        )
        holder = dolfinx.fem.functionspace(trace.mesh, element)
        super().__init__(holder, pairing, V, family)
        self.facet_dofs = holder.dofmap.list[trace.cells].astype(np.int64)
        self.degree = self._nodal_degree = reference.total_degree(shape, degree)
        self._values = FacetElement(element.basix_element, shape, derivatives=False)
        self._with_derivatives = FacetElement(element.basix_element, shape, derivatives=True)
        points, weights = reference.quadrature(shape, 2 * self.degree)
        values = reference.tabulate_on_facets(element.basix_element, shape, points, 0)[0, 0]
        self.unit_mass: F2 = values.T @ (values * (weights / weights.sum())[:, None])
        self._mass_version = 0

    def tabulate(self, points: Points, derivatives: bool, nodal: bool = False) -> F3:
        """The Lagrange basis."""
        only_facet = np.broadcast_to(0, len(self.pairing.overlap.covered))
        element = self._with_derivatives if derivatives else self._values
        return element.tabulate(only_facet, points, SECONDARY)

    def _lagrange(self, points: Points) -> F3:
        return self.tabulate(points, derivatives=False, nodal=True)

    def irregular(self) -> np.ndarray:
        """For each facet on this rank, whether it is curved, distorted or not wholly covered."""
        overlap = self.pairing.overlap
        surface = overlap.secondary
        result = surface.curved | (np.abs(overlap.covered / surface.areas - 1) > _WHOLE)
        result[surface.patches.facet[surface.distortion > _WHOLE]] = True
        return result

    def covered_mass(self) -> F3:
        """The Lagrange mass matrix on the covered part of each facet that this rank integrates."""
        if self._mass_version != self.pairing.version:
            irregular = self.irregular()
            areas = self.pairing.overlap.secondary.areas
            self._mass = self.moments(irregular, self._lagrange)
            self._mass[~irregular] = self.unit_mass * areas[~irregular, None, None]
            self._mass_version = self.pairing.version
        return self._mass

    def vanishing(self) -> np.ndarray | np.bool_:
        """For each local node, whether its basis function is zero, or nearly. Collective."""
        return np.False_

    def moments(
        self, facets: np.ndarray, functions: Callable[[Points], F3], swept: bool = False
    ) -> F3:
        """On the covered part of the masked facets, the integrals of functions[i] * lagrange[j].

        If `swept`, they have the weight 2 pi r.
        """
        result = np.zeros((len(facets), *self.unit_mass.shape))
        unit = np.ones((1, 1, 1))
        scalars = np.array([[0, 1], [0, 1]])
        degree = self.degree + self._nodal_degree + swept
        overlap = self.pairing.overlap
        for points in overlap.quadrature(degree, facets=facets, parts=self.parts):
            weights = swept_weights(overlap, points) if swept else points.weights
            tables = functions(points), self._lagrange(points)
            local = kernels.contract(*tables, unit, scalars, weights, points.offsets)
            np.add.at(result, points.facets[SECONDARY], local.reshape(-1, *self.unit_mass.shape))
        return result
