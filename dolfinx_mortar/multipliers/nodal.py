"""Lagrange multipliers of the Lagrange kind, continuous or not."""

from collections.abc import Callable

import basix.ufl
import dolfinx
import numpy as np

from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.overlap import Points
from dolfinx_mortar.interface.pairing import SECONDARY, Pairing
from dolfinx_mortar.jit import F2, F3
from dolfinx_mortar.multipliers.space import Multipliers
from dolfinx_mortar.tabulation import kernels
from dolfinx_mortar.tabulation.elements import FacetElement

#: A facet is wholly covered, or affine, if it misses that by less than this share.
_WHOLE = 1e-12


class NodalMultipliers(Multipliers):
    """A Lagrange space on an interface's trace mesh. Construction is collective.

    Attributes:
        unit_mass: The mass matrix of the Lagrange functions on an affine facet of unit area.
    """

    native = True

    def __init__(self, pairing: Pairing, V: dolfinx.fem.FunctionSpace, family: str, degree: int):
        trace, shape = pairing.trace, pairing.sides[SECONDARY].shape
        broken = family == "discontinuous"
        element = basix.ufl.element(
            "Lagrange", shape, degree, discontinuous=broken, shape=V.value_shape or None
        )
        holder = dolfinx.fem.functionspace(trace.mesh, element)
        super().__init__(holder, pairing, V, family)
        self.facet_dofs = holder.dofmap.list[trace.cells].astype(np.int64)
        self.degree = self._nodal_degree = reference.total_degree(shape, degree)
        self._elements = [
            FacetElement(element.basix_element, shape, flag) for flag in (False, True)
        ]
        points, weights = reference.quadrature(shape, 2 * self.degree)
        values = reference.tabulate_on_facets(element.basix_element, shape, points, 0)[0, 0]
        self.unit_mass: F2 = values.T @ (values * (weights / weights.sum())[:, None])
        self._mass_version = 0

    def tabulate(self, points: Points, derivatives: bool, nodal: bool = False) -> F3:
        """The Lagrange basis."""
        only_facet = np.broadcast_to(0, len(self.pairing.overlap.covered))
        return self._elements[derivatives].tabulate(only_facet, points, SECONDARY)

    def irregular(self) -> np.ndarray:
        """For each facet at hand, whether it is curved, distorted or not wholly covered."""
        overlap = self.pairing.overlap
        surface = overlap.secondary
        result = surface.curved | (np.abs(overlap.covered / surface.areas - 1) > _WHOLE)
        result[surface.patches.facet[surface.distortion > _WHOLE]] = True
        return result

    def covered_mass(self) -> F3:
        """The mass matrix of the Lagrange functions on the covered part of each facet at hand."""
        if self._mass_version != self.pairing.version:
            irregular, areas = self.irregular(), self.pairing.overlap.secondary.areas
            self._mass = self.moments(irregular, lambda points: self.tabulate(points, False, True))
            self._mass[~irregular] = self.unit_mass * areas[~irregular, None, None]
            self._mass_version = self.pairing.version
        return self._mass

    def moments(self, facets: np.ndarray, functions: Callable[[Points], F3]) -> F3:
        """On the covered part of the masked facets, the integrals of functions[i] * lagrange[j]."""
        result = np.zeros((len(facets), *self.unit_mass.shape))
        unit, scalars = np.ones((1, 1, 1)), np.array([[0, 1], [0, 1]])
        degree = self.degree + self._nodal_degree
        for points in self.pairing.overlap.quadrature(degree, facets=facets, parts=self.parts):
            tables = functions(points), self.tabulate(points, False, nodal=True)
            local = kernels.contract(*tables, unit, scalars, points.weights, points.offsets)
            np.add.at(result, points.facets[SECONDARY], local.reshape(-1, *self.unit_mass.shape))
        return result
