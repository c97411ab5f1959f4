"""Reference facets, and polynomials on them.

A point of a facet has reference coordinates (s, t), with t = 0 on an edge. Polynomials are stored
by their coefficients of (2s - 1)^a (2t - 1)^b, which kernels evaluate far faster than Basix can.
"""

from functools import cache

import basix
import numpy as np
from basix import CellType

from dolfinx_mortar.jit import F1, F2, F3, I2

# Entries of a reference table this close to an integer are that integer.
_ROUND_OFF = 1e-13


def facet_type(cell: CellType) -> CellType:
    """The type of a cell's facets."""
    types_of_facets = basix.cell.subentity_types(cell)[-2]
    return types_of_facets[0]


def dimension(cell: CellType) -> int:
    """The topological dimension."""
    return len(basix.topology(cell)) - 1


def total_degree(facet: CellType, degree: int) -> int:
    """The total degree of a Lagrange polynomial on the facet."""
    return 2 * degree if facet == CellType.quadrilateral else degree


@cache
def lattice(facet: CellType, degree: int) -> F2:
    """The equispaced Lagrange nodes in Basix's order, (nodes, 2). Degree 0 has the midpoint."""
    if degree == 0:
        return two_columns(basix.geometry(facet).mean(axis=0, keepdims=True))
    return two_columns(lattice_element(facet, degree).points)


def lattice_element(facet: CellType, degree: int) -> basix.finite_element.FiniteElement:
    """The Lagrange element whose nodes are the `lattice`."""
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, facet, degree, variant)


@cache
def exponents(facet: CellType, degree: int) -> I2:
    """The exponents (a, b) of the monomials that span the Lagrange space, (monomials, 2)."""
    pairs = [(a, b) for b in range(degree + 1) for a in range(degree + 1)]
    if facet == CellType.interval:
        pairs = [(a, b) for a, b in pairs if b == 0]
    elif facet == CellType.triangle:
        pairs = [(a, b) for a, b in pairs if a + b <= degree]
    return np.array(pairs, dtype=np.int64)


def monomials(facet: CellType, degree: int, points: F2) -> F2:
    """The monomials at reference points (points, 2), as (monomials, points)."""
    powers = np.ones((2, degree + 1, len(points)))
    for k in range(degree):
        powers[:, k + 1] = powers[:, k] * (2 * points.T - 1)
    a, b = exponents(facet, degree).T
    return powers[0, a] * powers[1, b]


@cache
def nodes_to_coefficients(facet: CellType, degree: int) -> F2:
    """Takes a polynomial's values at the `lattice` to its coefficients, (monomials, nodes)."""
    return np.linalg.inv(monomials(facet, degree, lattice(facet, degree)).T)


def nodal_basis(facet: CellType, degree: int, points: F2) -> F2:
    """The Lagrange functions of the `lattice` at reference points, (points, nodes)."""
    return snapped(monomials(facet, degree, points).T @ nodes_to_coefficients(facet, degree))


def points_in_cell(cell: CellType, facet: CellType, points: F2) -> F3:
    """Facet points (points, 2) in the cell, as (local facets, points, cell dimension).

    A cell of the facet's own type counts as its only facet.
    """
    dim = dimension(facet)
    vertices = basix.geometry(cell)[np.array(basix.topology(cell)[dim])]
    return vertices[:, :1] + points[:, :dim] @ (vertices[:, 1 : dim + 1] - vertices[:, :1])


def tabulate_on_facets(
    element: basix.finite_element.FiniteElement, facet: CellType, points: F2, order: int
) -> np.ndarray:
    """A scalar element at facet points, as (local facets, derivatives, points, dofs)."""
    in_cell = points_in_cell(element.cell_type, facet, points)
    return snapped(np.array([element.tabulate(order, x)[..., 0] for x in in_cell]))


@cache
def quadrature(facet: CellType, degree: int) -> tuple[F2, F1]:
    """Points (points, 2) and weights that integrate the given degree exactly."""
    points, weights = basix.make_quadrature(facet, degree)
    # Some of Basix's tables have only 15 digits; constants must come out exactly.
    return two_columns(points), weights * (basix.cell.volume(facet) / weights.sum())


def snapped(table: np.ndarray) -> np.ndarray:
    """The table with round-off removed from its integers, so that its zeros are exact."""
    rounded = np.round(table)
    return np.where(np.abs(table - rounded) < _ROUND_OFF, rounded, table)


def two_columns(points: np.ndarray) -> F2:
    """Reference points of a facet as (s, t)."""
    padded = np.zeros((len(points), 2))
    padded[:, : points.shape[1]] = points
    return padded
