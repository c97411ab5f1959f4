"""One elastic solid in UFL."""

from typing import Any

import dolfinx
import numpy as np
import ufl

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.models.elasticity.inputs import Solid
from dolfinx_mortar.models.ranges import POSITIVE, Range
from dolfinx_mortar.models.values import Domain, Expr

POISSON = Range("above -1 and below 0.5", lambda value: -1 < value < 0.5)


class Part(Domain):
    """A solid with its space, its displacement and its material."""

    def __init__(self, solid: Solid, name: str, degree: int, plane: str):
        super().__init__(solid.mesh)
        self.name, self.dim, self.degree = name, solid.mesh.geometry.dim, degree
        self.space = dolfinx.fem.functionspace(solid.mesh, ("Lagrange", degree, (self.dim,)))
        self.displacement = dolfinx.fem.Function(self.space, name="displacement")
        young = self.expression(solid.young, f"{name}'s young", POSITIVE, in_cells=True)
        nu = self.expression(solid.poisson, f"{name}'s poisson", POISSON, in_cells=True)
        self._thin = self.dim == 2 and plane == "stress"
        self.mu = young / (2 * (1 + nu))
        self.lam = 2 * self.mu * nu / (1 - nu if self._thin else 1 - 2 * nu)

    def components(self, given: Any, what: str) -> list[Any]:
        """The components of a vector value."""
        if not isinstance(given, list | tuple | np.ndarray) or len(given) != self.dim:
            raise MortarError(f"The value of {what} must be a list of {self.dim} components.")
        return list(given)

    def vector(self, given: Any, what: str) -> Expr:
        """A vector value in UFL."""
        return ufl.as_vector([self.expression(c, what) for c in self.components(given, what)])

    def sigma(self, u: Expr) -> Expr:
        """Hooke's law."""
        return 2 * self.mu * ufl.sym(ufl.grad(u)) + self.lam * ufl.div(u) * ufl.Identity(self.dim)

    def von_mises(self) -> Expr:
        """The equivalent stress, with the stress across the plane in plane strain."""
        s = self.sigma(self.displacement)
        if self.dim == 2:
            across = 0 if self._thin else self.lam * ufl.div(self.displacement)
            s = ufl.as_matrix([[s[0, 0], s[0, 1], 0], [s[1, 0], s[1, 1], 0], [0, 0, across]])
        return ufl.sqrt(1.5 * ufl.inner(ufl.dev(s), ufl.dev(s)))

    def field(self, value: Expr, name: str) -> dolfinx.fem.Function:
        """The expression as a discontinuous function. Collective."""
        V = dolfinx.fem.functionspace(self.mesh, ("DG", self.degree, value.ufl_shape))
        result, points = dolfinx.fem.Function(V, name=name), V.element.interpolation_points
        result.interpolate(dolfinx.fem.Expression(value, points, comm=comm_of(self.mesh)))
        result.x.scatter_forward()
        return result
