"""Fields that both sides can represent pass through an interface unchanged."""

import dolfinx
import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h


def patch_problem(sides, degrees=(1, 1), family="dual", exact=h.linear, shape=None, **options):
    """Dirichlet data on all other facets, so also on the boundary of the interface."""
    gamma = dm.Interface(*sides)
    spaces = [h.space(mesh, k, shape) for (mesh, _), k in zip(sides, degrees, strict=True)]
    bcs = [
        h.dirichlet(V, h.free_facets(mesh, tied), exact)
        for V, (mesh, tied) in zip(spaces, sides, strict=True)
    ]
    return gamma, h.tied_poisson(spaces, [(gamma, 0, 1)], bcs, family, **options)


def assert_exact(problem, exact=h.linear, tolerance=1e-10):
    solution = problem.solve()
    for u in solution:
        if u.function_space.mesh.topology.dim == u.function_space.mesh.geometry.dim:
            assert h.nodal_error(u, exact) < tolerance
    return solution


@pytest.mark.parametrize("family", ["continuous", "discontinuous", "dual"])
@pytest.mark.parametrize("cells", h.PAIRINGS, ids="-".join)
def test_linear_fields_pass_between_distorted_cells_in_general_position(cells, family):
    sides = h.stack(cells, (4, 5))
    dim = h.DIMENSION[cells[0]]
    h.distort(sides[0][0], 0.12)
    h.distort(sides[1][0], -0.09)
    h.transform([mesh for mesh, _ in sides], h.rotation(dim), shift=0.3)
    gamma, problem = patch_problem(sides, family=family)
    if family == "discontinuous" and cells[0] == "tetrahedron":
        # There are more triangles than free nodes on both sides; only the field is unique.
        with pytest.warns(UserWarning, match="not unique"):
            assert_exact(problem)
        return
    flux = assert_exact(problem)[2]
    # The multiplier is the flux out of the secondary body.
    expected = -np.dot([2, -3, 0.5], h.rotation(dim)[:, dim - 1])
    assert dm.assemble_scalar(flux * gamma.dS) == pytest.approx(expected, abs=1e-9)
    if family != "discontinuous":
        assert h.largest(flux.x.array - expected) < 1e-9


@pytest.mark.parametrize("degrees", [(2, 3), (3, 2)])
@pytest.mark.parametrize(
    "cells", [("triangle", "quadrilateral"), ("hexahedron", "tetrahedron")], ids="-".join
)
def test_a_quadratic_field_with_constant_flux_passes_between_different_degrees(cells, degrees):
    last = h.DIMENSION[cells[0]] - 1

    def harmonic(x):
        return x[0] ** 2 - x[last] ** 2 + 3 * x[last] - x[0]

    _, problem = patch_problem(h.stack(cells, (2, 3)), degrees, "continuous", harmonic)
    assert_exact(problem, harmonic)


def test_linear_dual_multipliers_serve_quadratic_elements():
    sides = h.stack(("tetrahedron", "hexahedron"), (3, 2))
    gamma = dm.Interface(*sides)
    V1, V2 = (h.space(mesh, 2) for mesh, _ in sides)
    W = ufl.MixedFunctionSpace(V1, V2, dm.multiplier_space(gamma, V1, "dual", 1))
    (u1, u2, lam), (v1, v2, mu) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = sum(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx for u, v in ((u1, v1), (u2, v2)))
    a += (lam * (v1 - v2) + mu * (u1 - u2)) * gamma.dS
    bcs = [
        h.dirichlet(V, h.free_facets(*side), h.linear)
        for V, side in zip((V1, V2), sides, strict=True)
    ]
    assert_exact(dm.LinearProblem(a, [], bcs=bcs, petsc_options_prefix="test_"))


@pytest.mark.parametrize("family", ["continuous", "dual"])
def test_vector_fields_pass_with_one_component_fixed_on_the_boundary_of_the_interface(family):
    def exact(x):
        return np.array([2 + 3 * x[2], h.linear(x), -x[2]])

    sides = h.stack(("tetrahedron", "hexahedron"), (3, 4))
    gamma, spaces = dm.Interface(*sides), [h.space(mesh, 1, (3,)) for mesh, _ in sides]
    bcs = []
    for V, (mesh, tied), end in zip(spaces, sides, (-1, 1), strict=True):
        second = V.sub(1).collapse()[0]
        dofs = dolfinx.fem.locate_dofs_topological((V.sub(1), second), 2, h.free_facets(mesh, tied))
        bcs.append(dolfinx.fem.dirichletbc(h.function(second, h.linear), dofs, V.sub(1)))
        bcs.append(h.dirichlet(V, h.face(mesh, end), exact))
    problem = h.tied_poisson(spaces, [(gamma, 0, 1)], bcs, family)
    assert_exact(problem, exact)
    # Of 4 x 4 nodes, the second component keeps only the inner 2 x 2.
    unknown = problem.x.getNestSubVecs()[2].array_r.reshape(-1, 3) != 0
    assert h.WORLD.allreduce(unknown.sum(axis=0)).tolist() == [16, 4, 16]


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("cells", [("quadrilateral", "triangle"), ("tetrahedron", "hexahedron")])
def test_linear_fields_pass_between_straight_cells_of_higher_order(cells, order):
    sides = h.stack(cells, (2, 3), order=order)
    h.transform([mesh for mesh, _ in sides], h.rotation(h.DIMENSION[cells[0]]))
    assert_exact(patch_problem(sides, (order, order), "continuous")[1])


@pytest.mark.parametrize("ranks", [(0, 2), (1, None), (None, 1)])
@pytest.mark.parametrize("cells", [("triangle", "quadrilateral"), ("hexahedron", "tetrahedron")])
def test_the_sides_may_lie_on_different_ranks_and_ranks_may_have_no_cells(cells, ranks):
    assert_exact(patch_problem(h.stack(cells, ranks=ranks))[1])


@pytest.mark.parametrize("cells", [("triangle", "quadrilateral"), ("hexahedron", "tetrahedron")])
def test_meshes_may_have_ghost_cells(cells):
    gamma, problem = patch_problem(h.stack(cells, (5, 4), ghosts=True))
    assert gamma.area == pytest.approx(1, rel=1e-13)
    assert_exact(problem)


@pytest.mark.parametrize("strategy", ["direct", "ilu", "fieldsplit", "condensed"])
@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e3, 0), (1, 1e5)])
def test_the_answer_is_the_same_in_any_unit_and_far_from_the_origin(scale, shift, strategy):
    def exact(x):
        return h.linear((x - shift) / scale)

    sides = h.stack(("tetrahedron", "hexahedron"))
    h.transform([mesh for mesh, _ in sides], h.rotation(3), scale, shift)
    gamma, problem = patch_problem(sides, exact=exact, strategy=strategy)
    # Coordinates near 1e5 resolve only 1e-11.
    tolerance = 1e-10 + 1e-14 * shift
    assert gamma.area == pytest.approx(scale**2, rel=tolerance)
    assert_exact(problem, exact, tolerance)


@pytest.mark.parametrize("family", ["continuous", "dual"])
@pytest.mark.parametrize("divisions", [1, 3])
@pytest.mark.parametrize("cells", [("triangle", "quadrilateral"), ("hexahedron", "tetrahedron")])
def test_linear_fields_pass_around_a_closed_loop_with_corners(cells, divisions, family):
    dim = h.DIMENSION[cells[0]]
    core = h.box(cells[0], [1, 1, 1], [2, 2, 2], divisions)
    whole = h.box(cells[1], [0, 0, 0], [3, 3, 3], 6)
    frame = h.part(whole, lambda x: np.abs(x[:, :dim] - 1.5).max(axis=1) > 0.5)
    hole = h.facets(frame, lambda x: np.abs(x[:dim] - 1.5).max(axis=0) < 0.6)
    gamma = dm.Interface((core, h.facets(core)), (frame, hole))
    assert gamma.area == pytest.approx(2 * dim, rel=1e-13)
    spaces = [h.space(core), h.space(frame)]
    bcs = [h.dirichlet(spaces[1], h.free_facets(frame, hole), h.linear)]
    assert_exact(h.tied_poisson(spaces, [(gamma, 0, 1)], bcs, family))


@pytest.mark.parametrize("family", ["continuous", "dual"])
@pytest.mark.parametrize("dim", [2, 3])
def test_linear_fields_pass_a_crosspoint_at_which_each_body_is_secondary_once(dim, family):
    cells = [cell for cell, d in h.DIMENSION.items() if d == dim] * 2
    lows = [(-1, -1, 0), (0, -1, 0), (0, 0, 0), (-1, 0, 0)]
    meshes = [
        h.box(cell, low, np.add(low, 1), n)
        for cell, low, n in zip(cells, lows, (3, 4, 3, 2), strict=True)
    ]
    ties = []
    for i in range(4):
        sides = [(meshes[k], h.face(meshes[k], 0, i % 2)) for k in (i, (i + 1) % 4)]
        ties.append((dm.Interface(*sides), i, (i + 1) % 4))
    spaces = [h.space(mesh) for mesh in meshes]
    bcs = [
        h.dirichlet(V, h.free_facets(V.mesh, h.face(V.mesh, 0, 0), h.face(V.mesh, 0, 1)), h.linear)
        for V in spaces
    ]
    assert_exact(h.tied_poisson(spaces, ties, bcs, family))


@pytest.mark.parametrize("long_side", ["secondary", "primary"])
def test_linear_fields_pass_a_t_junction(long_side):
    base = h.box("hexahedron", [0, 0, -1], [1, 1, 0], 5)
    left = h.box("tetrahedron", [0, 0, 0], [0.43, 1, 1], 3)
    right = h.box("hexahedron", [0.43, 0, 0], [1, 1, 1], 4)
    meshes = [base, left, right]
    pairs = [(0, k) if long_side == "secondary" else (k, 0) for k in (1, 2)]
    ties = [(dm.Interface(*((meshes[k], h.face(meshes[k], 0)) for k in p)), *p) for p in pairs]
    ties.append((dm.Interface(*((m, h.face(m, 0.43, 0)) for m in (left, right))), 1, 2))
    spaces = [h.space(mesh) for mesh in meshes]
    bcs = [
        h.dirichlet(V, h.free_facets(V.mesh, h.face(V.mesh, 0), h.face(V.mesh, 0.43, 0)), h.linear)
        for V in spaces
    ]
    assert_exact(h.tied_poisson(spaces, ties, bcs))


def test_linear_fields_pass_a_slit_in_one_mesh_whose_sides_share_their_ends():
    # The lower half has 3 edges along the slit and the upper half 2.
    x = [(0, 0), (1, 0), (0.3, 0), (0.7, 0), (0.45, 0), (0.5, -1), (0.5, 1), (-1, 0), (2, 0)]
    lower = [(0, 2, 5), (2, 3, 5), (3, 1, 5), (7, 0, 5), (1, 8, 5)]
    upper = [(0, 4, 6), (4, 1, 6), (7, 0, 6), (1, 8, 6)]
    mesh = h.from_arrays("triangle", lower + upper, x)
    slit = h.face(mesh, 0)
    ends = dolfinx.mesh.compute_midpoints(mesh, 1, slit)[:, 0]
    above = np.isclose(ends, 0.225) | np.isclose(ends, 0.725)
    gamma = dm.Interface((mesh, slit[~above]), (mesh, slit[above]))
    V = h.space(mesh)
    bcs = [h.dirichlet(V, h.free_facets(mesh, slit), h.linear)]
    assert_exact(h.tied_poisson([V], [(gamma, 0, 0)], bcs))


@pytest.mark.parametrize("fixed", [(0,), (0, 1)])
def test_a_side_may_be_fixed_altogether_with_a_warning(fixed):
    sides = h.stack(("triangle", "quadrilateral"), (6, 7))
    gamma, spaces = dm.Interface(*sides), [h.space(mesh) for mesh, _ in sides]
    bcs = [
        h.dirichlet(V, h.facets(V.mesh) if k in fixed else h.free_facets(*sides[k]), h.linear)
        for k, V in enumerate(spaces)
    ]
    with pytest.warns(UserWarning, match="Swap the sides"):
        assert_exact(h.tied_poisson(spaces, [(gamma, 0, 1)], bcs))
