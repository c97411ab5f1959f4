"""Integrals over an interface against formulas, and against DOLFINx on a side's own facets."""

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import pytest
import ufl
from numpy.polynomial.legendre import leggauss

import dolfinx_mortar as dm
import helpers as h

MIXED = [
    ("triangle", "quadrilateral"),
    ("tetrahedron", "hexahedron"),
    ("hexahedron", "tetrahedron"),
]


def own_measure(mesh, facets, degree=12):
    tags = dolfinx.mesh.meshtags(mesh, mesh.topology.dim - 1, np.sort(facets), 1)
    return ufl.ds(1, domain=mesh, subdomain_data=tags, degree=degree)


def by_dolfinx(form):
    return h.WORLD.allreduce(dolfinx.fem.assemble_scalar(dolfinx.fem.form(form)))


def wavy(V):
    """A function that no lower degree represents."""
    size = V.dofmap.index_map_bs
    return h.function(
        V, lambda x: np.sin(np.arange(1, size + 1)[:, None] * x[0] + 2 * x[1] + 3 * x[2] ** 2)
    )


@pytest.mark.parametrize("degrees", [(1, 1), (3, 2), (2, 3)], ids=str)
@pytest.mark.parametrize("cells", h.PAIRINGS, ids="-".join)
def test_polynomials_are_exact_on_a_flat_partial_overlap_in_general_position(cells, degrees):
    dim, (p, q) = h.DIMENSION[cells[0]], degrees
    sides = h.stack(cells, (3, 2))
    offset, turn = np.array([0.31, -0.17 * (dim == 3), 0]), h.rotation(dim)
    sides[1][0].geometry.x[:] += offset
    h.transform([mesh for mesh, _ in sides], turn)
    gamma = dm.Interface(*sides)
    a, b = np.array([1.0, -0.6, 0.4]), np.array([0.5, 0.8, -0.7])
    f = h.function(h.space(sides[0][0], p), lambda x: (a @ x + 0.3) ** p)
    g = h.function(h.space(sides[1][0], q), lambda x: (b @ x - 0.2) ** q)
    x, n = ufl.SpatialCoordinate(sides[0][0]), ufl.FacetNormal(sides[1][0])
    found = dm.assemble_scalar((f * g + x[0] * ufl.dot(ufl.grad(g), n) * f.dx(1)) * gamma.dS)

    # Gauss's rule on the rectangle of the overlap.
    t, w = leggauss(5)
    lengths = [0.69, 0.83 if dim == 3 else 0]
    grid = np.meshgrid(0.31 + lengths[0] * (t + 1) / 2, lengths[1] * (t + 1) / 2, 0)
    y = turn @ np.reshape(grid, (3, -1))
    weights = np.outer(w, w).ravel() / 4 * np.prod(lengths[: dim - 1])
    F, G = a @ y + 0.3, b @ y - 0.2
    slopes = q * G ** (q - 1) * (b @ -turn[:, dim - 1]) * p * F ** (p - 1) * a[1]
    assert found == pytest.approx(weights @ (F**p * G**q + y[0] * slopes), abs=1e-13)


@pytest.mark.parametrize("side", [0, 1], ids=["secondary", "primary"])
@pytest.mark.parametrize("cells", MIXED[:2], ids="-".join)
def test_a_matrix_of_one_side_alone_is_dolfinx_own_for_cubic_vector_fields(cells, side):
    sides = h.stack(cells, (2, 1) if side == 0 else (3, 2))
    mesh, facets = sides[side]
    dim = mesh.geometry.dim
    h.transform([mesh for mesh, _ in sides], h.rotation(dim))
    V = h.space(mesh, 3, (dim,))
    u, v, n = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(mesh)
    integrand = ufl.dot(ufl.grad(u) * n, v) + ufl.div(v) * u[0]
    ours = dm.assemble_matrix(integrand * dm.Interface(*sides).dS)
    theirs = dolfinx.fem.petsc.assemble_matrix(
        dolfinx.fem.form(integrand * own_measure(mesh, facets, 6))
    )
    theirs.assemble()
    ours.axpy(-1, theirs)
    assert ours.norm() < 1e-12 * theirs.norm()


@pytest.mark.parametrize("side", [0, 1], ids=["secondary", "primary"])
@pytest.mark.parametrize("cells", MIXED, ids="-".join)
def test_sizes_normals_and_gradients_of_distorted_cells_are_dolfinx_own(cells, side):
    sides = h.stack(cells, (3, 4))
    for mesh, _ in sides:
        h.distort(mesh)
    mesh, facets = sides[side]
    gamma, f = dm.Interface(*sides), wavy(h.space(mesh, 2))
    x, n = ufl.SpatialCoordinate(mesh), ufl.FacetNormal(mesh)
    sizes = [ufl.CellDiameter, ufl.MinCellEdgeLength, ufl.MaxCellEdgeLength]
    if mesh.topology.dim == 3:
        sizes += [ufl.MinFacetEdgeLength, ufl.MaxFacetEdgeLength]
    if mesh.ufl_cell().is_simplex:
        sizes += [ufl.CellVolume, ufl.Circumradius, ufl.FacetArea]
    integrand = ufl.dot(ufl.grad(f), n + x) * f + sum(
        np.pi**k * size(mesh) for k, size in enumerate(sizes)
    )
    expected = by_dolfinx(integrand * own_measure(mesh, facets, 20))
    # Gradients on distorted cells are no polynomials, so both sides take a high degree.
    assert dm.assemble_scalar(integrand * gamma.dS(degree=20)) == pytest.approx(expected, rel=1e-10)


def test_volume_and_facet_area_of_hexahedra_are_their_products_of_edges():
    sides = h.stack(("hexahedron", "hexahedron"), ((2, 3, 4), (5, 3, 2)))
    gamma = dm.Interface(*sides)
    sizes = [size(mesh) for mesh, _ in sides for size in (ufl.CellVolume, ufl.FacetArea)]
    found = [dm.assemble_scalar(size * gamma.dS) for size in sizes]
    assert found == pytest.approx([1 / 24, 1 / 6, 1 / 30, 1 / 15])


@pytest.mark.parametrize("cells", MIXED[::2], ids="-".join)
def test_integrals_on_curved_facets_are_dolfinx_own(cells):
    sides = h.rings(cells, (16, 21), order=2)
    (mesh, facets), (other, _) = sides
    gamma, f = dm.Interface(*sides), wavy(h.space(mesh, 2))
    integrand = f * ufl.dot(ufl.grad(f), ufl.FacetNormal(mesh))
    expected = by_dolfinx(integrand * own_measure(mesh, facets))
    assert dm.assemble_scalar(integrand * gamma.dS) == pytest.approx(expected, rel=1e-8)
    # The primary point lies along the secondary's normal.
    gap, n = ufl.SpatialCoordinate(other) - ufl.SpatialCoordinate(mesh), ufl.FacetNormal(mesh)
    sideways = gap - ufl.dot(gap, n) * n
    assert dm.assemble_scalar(ufl.dot(sideways, sideways) * gamma.dS) < 1e-26


def test_a_set_degree_is_the_rule_that_is_used():
    sides = h.stack(("quadrilateral", "quadrilateral"), (2, 2))
    gamma, x = dm.Interface(*sides), ufl.SpatialCoordinate(sides[0][0])
    midpoint_rule = (0.25**2 + 0.75**2) / 2
    assert dm.assemble_scalar(x[0] ** 2 * gamma.dS(degree=1)) == pytest.approx(midpoint_rule)
    both = x[0] ** 2 * gamma.dS(degree=1) + x[0] ** 2 * gamma.dS
    assert dm.assemble_scalar(both) == pytest.approx(midpoint_rule + 1 / 3)


def test_functions_constants_and_conditionals_are_read_at_each_assembly():
    sides = h.stack(("tetrahedron", "hexahedron"), (4, 3))
    gamma, (lower, upper) = dm.Interface(*sides), (mesh for mesh, _ in sides)
    c = dolfinx.fem.Constant(upper, np.array([[1.0, 2.0], [3.0, 4.0]]))
    f = dolfinx.fem.Function(dolfinx.fem.functionspace(upper, ("DG", 0)))
    x = ufl.SpatialCoordinate(lower)
    form = ufl.conditional(x[0] < 0.5, c[1, 0] * ufl.exp(x[1]), f) * gamma.dS(degree=10)
    assert dm.assemble_scalar(form) == pytest.approx(1.5 * (np.e - 1), rel=1e-13)
    c.value, f.x.array[:] = np.zeros((2, 2)), 7
    assert dm.assemble_scalar(form) == pytest.approx(3.5)


def test_an_indicator_selects_facets_of_either_side():
    sides = h.stack(("tetrahedron", "hexahedron"), (4, 3))
    gamma = dm.Interface(*sides)
    left = gamma.indicator("+", h.facets(sides[0][0], lambda x: x[0] < 0.3))
    front = gamma.indicator("-", h.facets(sides[1][0], lambda x: x[1] < 0.7))
    assert dm.assemble_scalar(left * front * gamma.dS) == pytest.approx(1 / 4 * 2 / 3)


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_jump_and_average_work_with_both_sides_on_one_mesh(cell):
    mesh, sides = h.two_parts(cell)
    gamma, V, last = dm.Interface(*sides), h.space(mesh), mesh.topology.dim - 1
    x, n = ufl.SpatialCoordinate(mesh), ufl.FacetNormal(mesh)
    # The parts lie 0.01 apart, and f is 2 + x + z below and 5 + 3 z above.
    f = h.function(V, lambda x: np.where(x[last] > 0.005, 4.97 + 3 * x[last], 2 + x[0] + x[last]))
    assert dm.assemble_scalar(ufl.jump(f) * gamma.dS) == pytest.approx(-2.5)
    assert dm.assemble_scalar(ufl.dot(ufl.avg(ufl.grad(f)), n("+")) * gamma.dS) == pytest.approx(2)
    assert dm.assemble_scalar(ufl.jump(x[last]) * gamma.dS) == pytest.approx(-0.01)
    matrix = dm.assemble_matrix(
        ufl.jump(ufl.TrialFunction(V)) * ufl.jump(ufl.TestFunction(V)) * gamma.dS
    )
    assert (matrix * f.x.petsc_vec).dot(f.x.petsc_vec) == pytest.approx(19 / 3)
    with pytest.raises(dm.MortarError, match=r"one mesh, so .* is ambiguous"):
        dm.assemble_scalar(f * gamma.dS)


@pytest.fixture(scope="module")
def mixed():
    """An interface, vector spaces of its two sides and multipliers, and a function in each."""
    sides = h.stack(("tetrahedron", "hexahedron"), (3, 2))
    gamma = dm.Interface(*sides)
    spaces = [h.space(sides[0][0], 1, (3,)), h.space(sides[1][0], 2, (3,))]
    spaces.append(dm.multiplier_space(gamma, spaces[0], "dual"))
    return gamma, ufl.MixedFunctionSpace(*spaces), [wavy(V) for V in spaces]


def energy(gamma, u1, u2, lam):
    strain = ufl.sym(ufl.grad(u1)) - ufl.grad(u2)
    coupling = ufl.dot(lam, u1 - u2) * (1 + ufl.dot(u2, u2)) + ufl.inner(strain, strain) * u1[0]
    return coupling * gamma.dS(degree=5) + ufl.dot(u1, u1) * ufl.dx


def test_nested_vectors_and_matrices_are_the_derivatives_of_a_nonlinear_functional(mixed):
    gamma, W, u = mixed
    E = energy(gamma, *u)
    F = sum(ufl.derivative(E, f, v) for f, v in zip(u, ufl.TestFunctions(W), strict=True))
    J = sum(ufl.derivative(F, f, du) for f, du in zip(u, ufl.TrialFunctions(W), strict=True))
    gradient, hessian = dm.assemble_vector(F), dm.assemble_matrix(J)
    assert (gradient.getType(), hessian.getNestSize()) == ("nest", (3, 3))
    # Along the ray through u the functional is a quartic, which five values determine.
    start, steps, values = [f.x.array.copy() for f in u], np.arange(-2, 3) / 2, []
    for step in (*steps, 0):
        for f, array in zip(u, start, strict=True):
            f.x.array[:] = (1 + step) * array
        values.append(dm.assemble_scalar(E))
    _, slope, half_curvature, *_ = np.polynomial.polynomial.polyfit(steps, values[:5], 4)
    direction, product = gradient.duplicate(), gradient.duplicate()
    for block, f in zip(direction.getNestSubVecs(), u, strict=True):
        block.array[:] = f.x.array[: block.getLocalSize()]
    hessian.mult(direction, product)
    assert gradient.dot(direction) == pytest.approx(slope, rel=1e-11)
    assert product.dot(direction) == pytest.approx(2 * half_curvature, rel=1e-11)


def test_a_form_and_its_extracted_blocks_give_the_same_matrix(mixed):
    gamma, W, _ = mixed
    (u1, u2, lam), (v1, v2, mu) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = ufl.inner(u1, v1) * ufl.dx + (ufl.dot(lam, v1 - v2) + ufl.dot(mu, u1 - u2)) * gamma.dS
    whole, blocks = dm.assemble_matrix(a), dm.assemble_matrix(ufl.extract_blocks(a))
    for i, j in ((0, 0), (0, 2), (1, 2), (2, 0), (2, 1)):
        expected = h.gathered(whole.getNestSubMatrix(i, j))
        np.testing.assert_allclose(h.gathered(blocks.getNestSubMatrix(i, j)), expected, atol=1e-15)
    assert not whole.getNestSubMatrix(0, 1)


def test_blocks_that_do_not_occur_are_empty(mixed):
    gamma, W, u = mixed
    (u1, u2, _), (_, _, mu) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    sizes = [3 * f.function_space.dofmap.index_map.size_global for f in u]
    assert dm.assemble_matrix(ufl.dot(mu, u1 - u2) * gamma.dS).getSize() == (sum(sizes),) * 2
    blocks = dm.assemble_vector(mu[0] * gamma.dS).getNestSubVecs()
    assert [block.getSize() for block in blocks] == [0, 0, sizes[2]]
    assert blocks[2].sum() == pytest.approx(1)


def test_the_gradient_of_a_multiplier_is_tangential():
    sides = h.stack(("hexahedron", "tetrahedron"))
    h.transform([mesh for mesh, _ in sides], h.rotation(3))
    gamma, slope, n = dm.Interface(*sides), np.array([2, -3, 0.5]), h.rotation(3)[:, 2]
    lam = h.function(dm.multiplier_space(gamma, h.space(sides[0][0]), "continuous"), h.linear)
    found = [dm.assemble_scalar(lam.dx(k) * gamma.dS) for k in range(3)]
    assert found == pytest.approx(slope - (slope @ n) * n)


def test_two_gauss_points_on_the_secondary_edge_give_peterson_inexact_matrix_108():
    lower = h.box("quadrilateral", [0, -1], [2, 0], 1)
    upper = h.box("quadrilateral", [-1, 0], [3, 1], (2, 1))
    gamma = dm.Interface((lower, h.face(lower, 0)), (upper, h.face(upper, 0)))
    N1 = h.function(h.space(lower), lambda x: x[0] / 2)
    N2 = h.function(h.space(upper), lambda x: np.maximum(x[0] - 1, 0) / 2)
    found = [
        dm.assemble_scalar(N2 * N * gamma.dS(degree=3, scheme="secondary")) for N in (1 - N1, N1)
    ]
    assert found == pytest.approx([0.061004, 0.227671], abs=1e-6)


@pytest.mark.parametrize("scheme", ["secondary", "primary"])
@pytest.mark.parametrize("cells", [*MIXED, ("hexahedron", "hexahedron")], ids="-".join)
def test_a_rule_on_one_side_own_facets_counts_each_point_once(cells, scheme):
    # The middle of each facet lies on an edge of the other side.
    sides = h.stack(cells, (2, 4) if scheme == "secondary" else (4, 2))
    gamma, (mesh, facets) = dm.Interface(*sides), sides[scheme == "primary"]
    f = h.function(h.space(sides[scheme == "secondary"][0]), h.linear)
    x = ufl.SpatialCoordinate(mesh)
    for degree in (1, 4):
        linear = 1 + 2 * x[0] - (3 * x[1] if len(x) == 3 else 0)
        expected = by_dolfinx(ufl.exp(x[0]) * linear * own_measure(mesh, facets, degree))
        found = dm.assemble_scalar(ufl.exp(x[0]) * f * gamma.dS(degree=degree, scheme=scheme))
        assert found == pytest.approx(expected, rel=1e-12)
