"""Mixed, symmetric and Piola-mapped elements, against DOLFINx on a side's own facets."""

import dolfinx
import numpy as np
import pytest
import ufl
from basix.ufl import blocked_element, element, enriched_element, mixed_element

import dolfinx_mortar as dm
import helpers as h
from tests import shuffled
from tests.forms.test_integrals import by_dolfinx, own_measure

#: The cells of both sides, the degree of their geometry, and the side that is looked at.
CASES = [
    (("triangle", "quadrilateral"), 2, "secondary"),
    (("triangle", "quadrilateral"), 1, "primary"),
    (("hexahedron", "tetrahedron"), 1, "secondary"),
    (("hexahedron", "tetrahedron"), 1, "primary"),
]


def everything(mesh):
    """A space with a nested mixed element, whose Piola-mapped parts need dof transformations."""
    cell, dim = mesh.basix_cell(), mesh.geometry.dim
    flux = element("BDM" if dim == 2 else "RT", cell, 2)
    velocity = element("P", cell, 2, shape=(dim,))
    stress = element("P", cell, 1, shape=(dim, dim), symmetry=True)
    parts = [flux, stress, mixed_element([element("N1curl", cell, 2), velocity])]
    return dolfinx.fem.functionspace(mesh, mixed_element(parts))


def fields(w):
    dim = ufl.domain.extract_unique_domain(w).geometric_dimension
    flux, stress, rest = ufl.split(w)
    edge, velocity = (ufl.as_vector([rest[k + i] for i in range(dim)]) for k in (0, dim))
    return flux, stress, edge, velocity


def pairing(first, second, n):
    """A bilinear expression that couples each field to another."""
    q, S, E, u = fields(first)
    r, T, F, v = fields(second)
    return (
        ufl.div(q) * ufl.dot(v, n)
        + ufl.dot(ufl.grad(q) * n, F)
        + ufl.inner(ufl.curl(E), ufl.curl(F))
        + ufl.inner(ufl.grad(E), T)
        + ufl.dot(S * n, r)
        + u[0] * v[1].dx(0)
    )


def random_function(V, seed):
    u = dolfinx.fem.Function(V)
    u.x.array[:] = np.random.default_rng([seed, h.WORLD.rank]).uniform(-1, 1, len(u.x.array))
    u.x.scatter_forward()
    return u


def between(matrix, test, trial):
    """The number test^T A trial."""
    product = matrix.createVecLeft()
    matrix.mult(trial.x.petsc_vec, product)
    return product.dot(test.x.petsc_vec)


@pytest.mark.parametrize(("cells", "order", "side"), CASES, ids=str)
def test_functions_and_matrices_of_all_elements_are_dolfinx_own(cells, order, side):
    sides = shuffled.stack(cells, order=order)
    mesh, facets = sides[side == "primary"]
    h.transform([mesh for mesh, _ in sides], h.rotation(mesh.geometry.dim))
    # The integrand is no polynomial on these cells, so both take the same points.
    dS = dm.Interface(*sides).dS(scheme=side, degree=3)
    V, n = everything(mesh), ufl.FacetNormal(mesh)
    f, g = random_function(V, 1), random_function(V, 2)
    expected = by_dolfinx(pairing(f, g, n) * own_measure(mesh, facets, 3))
    assert dm.assemble_scalar(pairing(f, g, n) * dS) == pytest.approx(expected, rel=1e-11)
    A = dm.assemble_matrix(pairing(ufl.TrialFunction(V), ufl.TestFunction(V), n) * dS)
    assert between(A, g, f) == pytest.approx(expected, rel=1e-11)


@pytest.fixture(scope="module")
def sides():
    return shuffled.stack(("triangle", "triangle"))


def first(x):
    return np.array([1 + x[0] - 2 * x[1], 3 * x[0] + x[1]])


def second(x):
    return np.array([2 - x[0], 1 + x[0] + x[1]])


#: The integral of first . second from (0, 0) to (1, 0), which is that of 2 + 4 x + 2 x^2.
PRODUCT = 2 + 2 + 2 / 3
MINI = enriched_element([element("P", "triangle", 1), element("Bubble", "triangle", 3)])
LINEAR_VECTORS = {
    "RT": element("RT", "triangle", 2),
    "BDM": element("BDM", "triangle", 1),
    "N1curl": element("N1curl", "triangle", 2),
    "N2curl": element("N2curl", "triangle", 1),
    "DRT": element("RT", "triangle", 2, discontinuous=True),
    "MINI": blocked_element(MINI, shape=(2,)),
}


@pytest.mark.parametrize("name", LINEAR_VECTORS)
def test_a_product_across_the_sides_is_exact(sides, name):
    (lower, _), (upper, _) = sides
    f = h.function(dolfinx.fem.functionspace(lower, LINEAR_VECTORS[name]), first)
    g = h.function(dolfinx.fem.functionspace(upper, LINEAR_VECTORS[name]), second)
    v = ufl.TestFunction(g.function_space)
    b = dm.assemble_vector(ufl.dot(f, v) * dm.Interface(*sides).dS)
    assert b.dot(g.x.petsc_vec) == pytest.approx(PRODUCT, rel=1e-13)


def test_a_subspace_has_the_dofs_of_its_whole(sides):
    (lower, _), (upper, _) = sides
    dS = dm.Interface(*sides).dS
    f = dolfinx.fem.Function(everything(lower))
    g = h.function(h.space(upper, 1, (2,)), second)
    for part in f.sub(0), f.sub(2).sub(0), f.sub(2).sub(1):
        f.x.array[:] = 0
        part.interpolate(first)
        v = ufl.TestFunction(g.function_space)
        assert dm.assemble_vector(ufl.dot(part, v) * dS).dot(g.x.petsc_vec) == pytest.approx(
            PRODUCT
        )
    # The integral of (1 + x) (1 + x), with a component of a vector as the test function.
    u, v = ufl.TrialFunction(part.function_space), ufl.TestFunction(g.function_space.sub(1))
    assert between(dm.assemble_matrix(u[0] * v * dS), g, f) == pytest.approx(7 / 3)


def test_a_mixed_element_couples_with_a_vector_and_with_a_symmetric_tensor(sides):
    (lower, _), (upper, _) = sides
    f = dolfinx.fem.Function(everything(lower))
    f.sub(2).sub(1).interpolate(first)
    *_, u = fields(ufl.TrialFunction(f.function_space))
    dS = dm.Interface(*sides).dS
    g = h.function(h.space(upper, 1, (2,)), second)
    A = dm.assemble_matrix(ufl.dot(u, ufl.TestFunction(g.function_space)) * dS)
    assert between(A, g, f) == pytest.approx(PRODUCT)
    S = dolfinx.fem.Function(dolfinx.fem.functionspace(upper, ("P", 1, (2, 2), True)))
    # Its components xy and yy make up the traction on the interface.
    S.x.array.reshape(-1, 3)[:, 1:] = g.x.array.reshape(-1, 2)
    A = dm.assemble_matrix(ufl.dot(u, ufl.TestFunction(S.function_space)[:, 1]) * dS)
    assert between(A, S, f) == pytest.approx(PRODUCT)


def test_a_nonlinear_problem_with_a_mixed_element_follows_a_turning_mesh():
    sides = shuffled.stack(("triangle", "triangle"), ranks=(0, 1))
    (lower, _), (upper, _) = sides
    gamma = dm.Interface(*sides)
    parts = [element("RT", "triangle", 1), element("DG", "triangle", 0)]
    w = dolfinx.fem.Function(dolfinx.fem.functionspace(upper, mixed_element(parts)))
    T = dolfinx.fem.Function(h.space(lower))
    test, v = ufl.TestFunctions(ufl.MixedFunctionSpace(w.function_space, T.function_space))
    (q, p), (r, s) = ufl.split(w), ufl.split(test)
    n = ufl.FacetNormal(upper)
    # Heat enters the lower body, of conductivity 1 + T, and leaves the upper where p = 0.
    bottom = own_measure(lower, h.face(lower, -1), 1)
    F = (1 + T) * ufl.dot(ufl.grad(T), ufl.grad(v)) * ufl.dx - 2 * v * bottom
    F += (ufl.dot(q, r) - p * ufl.div(r) - s * ufl.div(q)) * ufl.dx
    F += (T * ufl.dot(r, n) - v * ufl.dot(q, n)) * gamma.dS
    walls = np.union1d(h.face(upper, 0, 0), h.face(upper, 1, 0))
    flux = w.function_space.sub(0)
    V, _ = flux.collapse()
    dofs = dolfinx.fem.locate_dofs_topological((flux, V), 1, walls)
    bcs = [dolfinx.fem.dirichletbc(dolfinx.fem.Function(V), dofs, flux)]
    problem = dm.NonlinearProblem(F, [w, T], bcs=bcs, petsc_options_prefix="test_")
    for up in np.array([0, 1]), h.rotation(2)[:2, 1]:
        problem.solve()
        assert dm.assemble_scalar(ufl.dot(q, ufl.as_vector(up)) * gamma.dS) == pytest.approx(2)
        assert dm.assemble_scalar(T * gamma.dS) == pytest.approx(2)
        h.transform([lower, upper], h.rotation(2))
        gamma.update()


def test_an_unsupported_part_of_a_mixed_element_does_no_harm_while_it_is_not_used(sides):
    parts = [element("Regge", "triangle", 0), element("P", "triangle", 1)]
    f = dolfinx.fem.Function(dolfinx.fem.functionspace(sides[0][0], mixed_element(parts)))
    f.sub(1).interpolate(h.linear)
    assert dm.assemble_scalar(ufl.split(f)[1] * dm.Interface(*sides).dS) == pytest.approx(2)
