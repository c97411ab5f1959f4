"""The dual variants and the Legendre multipliers."""

import numpy as np
import pytest
import scipy.special
import ufl

import dolfinx_mortar as dm
import helpers as h


def all_values(vector):
    return np.concatenate(h.WORLD.allgather(vector.array_r))


def coupling(cell, family, degree, shift, distortion=0.1):
    """The integrals of psi_i phi_j and of phi_j, for the functions on the interface."""
    sides = h.stack((cell, cell), (4, 3))
    h.distort(sides[0][0], distortion)
    sides[1][0].geometry.x[:, 0] += shift
    gamma, V = dm.Interface(*sides), h.space(sides[0][0], degree)
    Q = dm.multiplier_space(gamma, V, family)
    D = h.gathered(dm.assemble_matrix(ufl.TestFunction(Q) * ufl.TrialFunction(V) * gamma.dS))
    integrals = all_values(dm.assemble_vector(ufl.TestFunction(V) * gamma.dS))
    nodes = np.linalg.norm(h.dof_coordinates(Q)[:, None] - h.dof_coordinates(V), axis=2).argmin(1)
    return D[:, nodes], integrals[nodes]


@pytest.mark.parametrize("shift", [0, 0.37])
@pytest.mark.parametrize(
    ("cell", "family", "degree"),
    [
        *[("triangle", family, 1) for family in ("dual-constant", "dual-broken", "dual-cubic")],
        ("tetrahedron", "dual-cubic", 1),
        ("hexahedron", "dual-cubic", 1),
        ("quadrilateral", "dual", 2),
        ("hexahedron", "dual", 2),
    ],
)
def test_every_dual_basis_is_biorthogonal_on_distorted_and_partly_covered_facets(
    cell, family, degree, shift
):
    D, integrals = coupling(cell, family, degree, shift)
    np.testing.assert_allclose(D, np.diag(integrals), atol=1e-12)


@pytest.mark.parametrize("shift", [0, 0.37])
def test_quadratic_duals_on_triangles_sum_to_one_and_have_a_sparse_inverse(shift):
    D, integrals = coupling("tetrahedron", "dual", 2, shift)
    np.testing.assert_allclose(D.sum(axis=0), integrals, atol=1e-13)
    off_diagonal = D - np.diag(np.diag(D))
    assert np.abs(off_diagonal @ off_diagonal).max() < 1e-14 < np.abs(off_diagonal).max()


@pytest.mark.parametrize(
    ("cell", "family", "square"),
    [
        ("triangle", "dual", 1),
        ("triangle", "dual-constant", 5 / 4),
        # 1 + 2 (2 - 3 s, g) + (g, g), where g is orthogonal to linear functions.
        ("triangle", "dual-broken", 1 + 5 / 12),
        ("triangle", "dual-cubic", 1 + 1 / 7),
        ("hexahedron", "dual-cubic", (1 + 1 / 7) ** 2),
    ],
)
def test_the_dual_functions_have_the_norms_of_wohlmuth_formulas(cell, family, square):
    sides = h.stack((cell, cell), (1, 5))
    gamma = dm.Interface(*sides)
    Q = dm.multiplier_space(gamma, h.space(sides[0][0]), family)
    mass = h.gathered(dm.assemble_matrix(ufl.TestFunction(Q) * ufl.TrialFunction(Q) * gamma.dS))
    np.testing.assert_allclose(np.diag(mass), square, rtol=1e-13)


@pytest.mark.parametrize(
    ("cell", "family"),
    [
        ("triangle", "dual-broken"),
        *((c, "dual-cubic") for c in ("triangle", "tetrahedron", "hexahedron")),
    ],
)
def test_the_continuous_duals_are_continuous(cell, family):
    # The integral of a derivative is the difference at the ends only if nothing jumps between.
    sides = h.stack((cell, cell), (4, 3))
    gamma, x = dm.Interface(*sides), ufl.SpatialCoordinate(sides[0][0])
    mu = ufl.TestFunction(dm.multiplier_space(gamma, h.space(sides[0][0]), family))
    weight = x[0] * (1 - x[0]) * (1 + x[1])
    assert h.largest(dm.assemble_vector((weight * mu).dx(0) * gamma.dS).array_r) < 1e-13


def legendre_space(sides, degree):
    gamma = dm.Interface(*sides)
    Q = dm.multiplier_space(gamma, h.space(sides[0][0]), "polynomial", degree)
    order = np.argsort(h.dof_coordinates(Q)[:, 0])
    return gamma, Q, order


def test_legendre_polynomials_of_to_degree_64_are_orthogonal_on_a_closed_curve():
    gamma, Q, order = legendre_space(h.rings(("triangle", "quadrilateral"), (37, 29)), 64)
    mass = h.gathered(dm.assemble_matrix(ufl.TestFunction(Q) * ufl.TrialFunction(Q) * gamma.dS))
    expected = np.diag(gamma.area / (2 * np.arange(65) + 1))
    np.testing.assert_allclose(mass[np.ix_(order, order)], expected, atol=1e-12)


def test_a_wave_has_its_legendre_coefficients_up_to_degree_64():
    sides = h.stack(("triangle", "quadrilateral"), (23, 17))
    gamma, Q, order = legendre_space(sides, 64)
    s = 2 * ufl.SpatialCoordinate(sides[0][0])[0] - 1
    moments = all_values(dm.assemble_vector(ufl.cos(50 * s) * ufl.TestFunction(Q) * gamma.dS))
    n = np.arange(65)
    expected = np.cos(n * np.pi / 2) * scipy.special.spherical_jn(n, 50)
    np.testing.assert_allclose(moments[order], expected, atol=1e-13)


def test_each_flat_face_of_a_turned_box_has_its_own_orthogonal_polynomials():
    core = h.box("tetrahedron", [1, 1, 1], [2, 2, 2], 2)
    frame = h.part(
        h.box("hexahedron", [0, 0, 0], [3, 3, 3], 3), lambda x: np.abs(x - 1.5).max(axis=1) > 0.5
    )
    hole = h.facets(frame, lambda x: np.abs(x - 1.5).max(axis=0) < 0.6)
    h.transform([core, frame], h.rotation(3))
    gamma, Q, _ = legendre_space([(core, h.facets(core)), (frame, hole)], 6)
    mass = h.gathered(dm.assemble_matrix(ufl.TestFunction(Q) * ufl.TrialFunction(Q) * gamma.dS))
    assert len(mass) == 6 * 28
    scale = np.sqrt(np.diag(mass))
    assert np.linalg.cond(mass / np.outer(scale, scale)) < 2


def test_in_3d_to_degree_64_a_cubic_has_only_its_own_six_coefficients():
    sides = h.stack(("hexahedron", "hexahedron"), (1, 1))
    gamma, Q, order = legendre_space(sides, 64)
    x = ufl.SpatialCoordinate(sides[0][0])
    moments = all_values(dm.assemble_vector(x[0] ** 2 * x[1] * ufl.TestFunction(Q) * gamma.dS))[
        order
    ]
    assert moments[0] == pytest.approx(1 / 6, rel=1e-13)
    assert np.count_nonzero(np.abs(moments) > 1e-12) == 3 * 2


def test_polynomials_need_a_degree_and_in_3d_flat_pieces():
    sides = h.rings(("hexahedron", "hexahedron"), (17, 19))
    with pytest.raises(dm.MortarError, match="Give polynomial multipliers a degree"):
        legendre_space(sides, None)
    with pytest.raises(dm.MortarError, match="need flat ones"):
        legendre_space(sides, 3)
    with pytest.raises(dm.MortarError, match="are for 2D"):
        dm.multiplier_space(dm.Interface(*sides), h.space(sides[0][0]), "dual-broken")
