"""Dual multipliers: on the covered part of each facet, (psi_i, phi_j) = delta_ij (1, phi_j).

The families are those of Wohlmuth, "A comparison of dual Lagrange multiplier spaces for mortar
finite element discretizations", M2AN 2002. Each has reference functions chi that sum to 1 and are
dual on a whole affine facet; the plain family needs none. On every facet psi = chi + A phi, where
A restores duality and keeps the sum. In axisymmetry both products have the weight r.
"""

from collections.abc import Callable
from typing import NamedTuple

import dolfinx
import numpy as np
from basix import CellType

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.overlap import Points
from dolfinx_mortar.interface.pairing import SECONDARY, Pairing
from dolfinx_mortar.jit import F1, F2, F3
from dolfinx_mortar.multipliers.nodal import NodalMultipliers
from dolfinx_mortar.multipliers.space import with_derivatives
from dolfinx_mortar.tabulation import kernels

#: A sliver makes a facet's mass matrix singular to round-off. So the matrix is scaled to a unit
#: diagonal, to which this number times the number of rows is added.
_SHIFT = 4e-16
#: A function vanishes if the integral of its partner is below this fraction of that of the
#: partner's square. The value is not round, so that no regular mesh meets it exactly.
_VANISHING = 0.00937
#: It has a weight if that integral is above this fraction.
_WEIGHTY = 0.0937

Functions = Callable[[np.ndarray], np.ndarray]


def _corrected(s: np.ndarray, g: np.ndarray) -> np.ndarray:
    """The linear dual functions of an edge, made continuous by a correction g as in (2.1)."""
    return np.array([2 - 3 * s + g, 3 * s - 1 - g])


def _constant(x: np.ndarray) -> np.ndarray:
    first = np.where(x[0].real < 1 / 2, 3 / 2, -1 / 2) + 0 * x[0]
    return np.array([first, 1 - first])


def _broken(x: np.ndarray) -> np.ndarray:
    s = x[0]
    middle = np.where(s.real <= 2 / 3, -7 * (s - 1 / 2), 1 - 13 / 2 * (1 - s))
    return _corrected(s, np.where(s.real < 1 / 3, 13 / 2 * s - 1, middle))


def _cubic(x: np.ndarray) -> np.ndarray:
    s = x[0]
    return _corrected(s, (2 * s - 1) * (1 - 10 * s * (1 - s)))


def _bicubic(x: np.ndarray) -> np.ndarray:
    return (_cubic(x[1:])[:, None] * _cubic(x)).reshape(4, -1)


def _cubic_on_triangle(x: np.ndarray) -> np.ndarray:
    """Equation (2.2)."""
    b = np.array([1 - x[0] - x[1], x[0], x[1]])
    g = (
        (1 - 3 * b) ** 2 * (1 - 3 / 2 * b)
        - 3 / 2 * b * (1 - b) * (7 - 11 * b)
        + 30 * b.prod(axis=0)
    )
    return 4 * b - 1 + g


class _Variant(NamedTuple):
    """The reference functions of a family on one type of facet."""

    chi: Functions
    total_degree: int
    #: The number of equal parts of an edge on which they are smooth.
    parts: int = 1


_VARIANTS = {
    ("dual-constant", CellType.interval): _Variant(_constant, total_degree=1, parts=2),
    ("dual-broken", CellType.interval): _Variant(_broken, total_degree=1, parts=3),
    ("dual-cubic", CellType.interval): _Variant(_cubic, total_degree=3),
    ("dual-cubic", CellType.quadrilateral): _Variant(_bicubic, total_degree=6),
    ("dual-cubic", CellType.triangle): _Variant(_cubic_on_triangle, total_degree=3),
}


class DualMultipliers(NodalMultipliers):
    """Multipliers with the dofs of the continuous space and a dual basis.

    DOLFINx sees the Lagrange basis, which is the usual way to draw a dual multiplier.
    """

    native = False
    #: Whether duality holds under the weight r.
    _swept = False

    def __init__(self, pairing: Pairing, V: dolfinx.fem.FunctionSpace, family: str, degree: int):
        shape = pairing.sides[SECONDARY].shape
        if family != "dual" and (family, shape) not in _VARIANTS:
            raise MortarError(f"{family!r} multipliers are for 2D. Use 'dual' or 'dual-cubic'.")
        super().__init__(pairing, V, family, degree)
        self._chi: Functions | None = None
        if family != "dual":
            self._chi, self.degree, self.parts = _VARIANTS[family, shape]
        self._dim = reference.dimension(shape)
        self._partners = _partners(shape, degree)
        self._version = 0

    def tabulate(self, points: Points, derivatives: bool, nodal: bool = False) -> F3:
        """The dual basis."""
        phi = super().tabulate(points, derivatives)
        if nodal:
            return phi
        psi = kernels.combine(self._weights(), points.facets[SECONDARY], points.offsets, phi)
        return psi if self._chi is None else psi + self._reference(points, derivatives)

    def _reference(self, points: Points, derivatives: bool = False) -> F3:
        assert self._chi is not None
        count = self._dim if derivatives else 0
        return with_derivatives(self._chi, points.coordinates[SECONDARY].T, count)

    def _weights(self) -> F3:
        """The matrix A of each secondary facet that this rank integrates."""
        if self._version != self.pairing.version:
            mass, irregular = self._mass_and_irregular()
            self._A = np.zeros_like(mass)
            if self._chi is None:
                self._A[:] = _solve(self.unit_mass[None], self._partners)
                self._A[irregular] = _solve(mass[irregular], self._partners)
            else:
                moments = self.moments(irregular, self._reference, self._swept)[irregular]
                self._A[irregular] = _solve(mass[irregular], self._partners, moments)
            self._version = self.pairing.version
        return self._A

    def _mass_and_irregular(self) -> tuple[F3, np.ndarray]:
        """The mass matrix that defines duality, and the facets whose A is not the reference's."""
        return self.covered_mass(), self.irregular() & (self.pairing.overlap.covered > 0)

    def _integrals_and_squares(self) -> F2:
        """For each local node, the integrals of its function and of its Lagrange one's square."""
        mass, _ = self._mass_and_irregular()
        sums = np.stack([mass.sum(axis=2) @ self._partners.T, np.einsum("fii->fi", mass)], axis=2)
        owned = self.pairing.sum_on_owners(SECONDARY, sums)
        return self.ghosts.sum_at(self.facet_dofs, owned).T

    def integrals(self) -> F1:
        """The integral of each local node's function, where it is covered. Collective."""
        return self._integrals_and_squares()[0]

    def has_weight(self) -> np.ndarray:
        """For each local node, whether that integral is clearly positive. Collective.

        An inequality needs that. A quadratic function fails it on a part of its facets.
        """
        integrals, squares = self._integrals_and_squares()
        return integrals > _WEIGHTY * squares


class AxisymmetricDuals(DualMultipliers):
    """Dual multipliers under the weight r, which is the first coordinate."""

    _swept = True

    def _mass_and_irregular(self) -> tuple[F3, np.ndarray]:
        mass = self.moments(self.pairing.overlap.covered > 0, self._lagrange, swept=True)
        return mass, mass.sum(axis=(1, 2)) > 0

    def vanishing(self) -> np.ndarray:
        """The quadratic function of a node on the axis has the weighted integral zero.

        So its dual function is zero too, and the others on its edge sum to 1 without it.
        """
        integrals, squares = self._integrals_and_squares()
        return np.abs(integrals) <= _VANISHING * squares


def _partners(shape: CellType, degree: int) -> F2:
    """The functions that the multipliers are dual to, in terms of the Lagrange functions.

    The vertex functions of a quadratic triangle have the integral zero, so there Bernstein's
    polynomials stand in. The coupling matrix is then triangular, and still has a sparse inverse.
    """
    nodes = reference.lattice(shape, degree)
    if (shape, degree) != (CellType.triangle, 2):
        return np.eye(len(nodes))
    b = reference.nodal_basis(shape, 1, nodes).T
    return np.vstack([b**2, 2 * b[[1, 0, 0]] * b[[2, 2, 1]]])


def _solve(mass: F3, partners: F2, moments: F3 | None = None) -> F3:
    """A for each facet, from the integrals of phi phi^T and, if there are chi, of chi phi^T."""
    size = mass.shape[1]
    integrals = mass.sum(axis=2) @ partners.T
    wanted = integrals[:, :, None] * np.linalg.inv(partners).T
    diagonal = np.einsum("fii->fi", mass)
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    outer = scale[:, :, None] * scale[:, None, :]
    inverse = outer * np.linalg.inv(mass * outer + size * _SHIFT * np.eye(size))
    if moments is not None:
        wanted = wanted - moments
    A = wanted @ inverse
    # The patch test needs the multipliers to sum to 1, however badly the mass is conditioned.
    # The functions chi do so by themselves, so with them A phi must sum to 0.
    required_sum = 1 if moments is None else 0
    fractions = np.abs(integrals) / np.abs(integrals).sum(axis=1, keepdims=True)
    return A + fractions[:, :, None] * (required_sum - A.sum(axis=1, keepdims=True))
