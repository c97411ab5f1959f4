"""The multiplier families, and which multipliers stay unknowns."""

import dolfinx
import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h


@pytest.mark.parametrize(
    ("family", "degree", "given", "count"),
    [
        ("continuous", 1, None, 16),
        ("continuous", 2, None, 49),
        ("continuous", 3, 1, 16),
        ("discontinuous", 1, None, 18),
        ("discontinuous", 2, None, 54),
        ("discontinuous", 1, 2, 108),
        ("dual", 1, None, 16),
    ],
)
def test_a_space_has_the_dofs_of_its_family_and_the_shape_of_the_field(
    family, degree, given, count
):
    sides = h.stack(("tetrahedron", "hexahedron"), (3, 2))
    Q = dm.multiplier_space(dm.Interface(*sides), h.space(sides[0][0], degree, (3,)), family, given)
    assert (Q.dofmap.index_map.size_global, Q.value_shape) == (count, (3,))


@pytest.mark.parametrize(("sharp_angle", "count"), [(28, 6 * 16), (100, 4**3 - 2**3)])
def test_continuous_multipliers_may_jump_at_sharp_edges(sharp_angle, count):
    cube, other = (mesh for mesh, _ in h.stack(("hexahedron", "hexahedron"), (3, 2)))
    gamma = dm.Interface((cube, h.facets(cube)), (other, h.facets(other)), sharp_angle=sharp_angle)
    assert (
        dm.multiplier_space(gamma, h.space(cube), "continuous").dofmap.index_map.size_global
        == count
    )


@pytest.mark.parametrize("shift", [0, 0.37, 0.749999])
@pytest.mark.parametrize("cell", ["triangle", "tetrahedron", "hexahedron"])
def test_dual_multipliers_are_biorthogonal_on_distorted_and_partly_covered_facets(cell, shift):
    sides = h.stack((cell, cell), (4, 3))
    h.distort(sides[0][0], 0.1 if shift < 0.7 else 0)
    sides[1][0].geometry.x[:, 0] += shift
    gamma, V = dm.Interface(*sides), h.space(sides[0][0])
    Q = dm.multiplier_space(gamma, V, "dual")
    D = h.gathered(dm.assemble_matrix(ufl.TestFunction(Q) * ufl.TrialFunction(V) * gamma.dS))
    integrals = np.concatenate(
        h.WORLD.allgather(dm.assemble_vector(ufl.TestFunction(V) * gamma.dS).array)
    )
    same_node = np.isclose(h.dof_coordinates(Q)[:, None], h.dof_coordinates(V)).all(axis=2)
    np.testing.assert_allclose(D, same_node * integrals, atol=1e-12)


def overhang(cells, shift, family, ranks=(None, None), strategy="direct"):
    """T = 0 below and T = 1 above, with the upper body pushed aside."""
    sides = h.stack(cells, (4, 5), ranks=ranks)
    sides[1][0].geometry.x[:, 0] += shift
    gamma, spaces = dm.Interface(*sides), [h.space(mesh) for mesh, _ in sides]
    bcs = [
        h.dirichlet(V, h.face(V.mesh, end), lambda x, end=end: np.full(x.shape[1], max(end, 0.0)))
        for V, end in zip(spaces, (-1, 1), strict=True)
    ]
    return gamma, h.tied_poisson(spaces, [(gamma, 0, 1)], bcs, family, strategy=strategy)


def unknown_positions(problem):
    """The sorted positions of the multipliers that are unknowns."""
    Q = problem.solve()[2].function_space
    is_unknown = np.concatenate(h.WORLD.allgather(problem.x.getNestSubVecs()[2].array_r != 0))
    return np.unique(h.dof_coordinates(Q)[is_unknown].round(9), axis=0)


@pytest.mark.parametrize("ranks", [(None, None), (0, 2)])
@pytest.mark.parametrize("family", ["continuous", "dual"])
@pytest.mark.parametrize(
    ("shift", "first"), [(0.1, 0), (0.249, 1), (0.25, 1), (0.49, 2), (0.74, 3), (0.99, 4)]
)
def test_the_active_multipliers_are_the_well_covered_ones_on_any_partition(
    shift, first, family, ranks
):
    _, problem = overhang(("hexahedron", "tetrahedron"), shift, family, ranks)
    expected = [(i / 4, j / 4, 0) for i in range(first, 5) for j in range(5)]
    np.testing.assert_allclose(unknown_positions(problem), expected, atol=1e-12)


@pytest.mark.parametrize("family", ["continuous", "dual"])
@pytest.mark.parametrize("cells", [("triangle", "quadrilateral"), ("tetrahedron", "hexahedron")])
def test_slivers_and_parting_give_no_spike_and_conserve_heat(cells, family):
    gamma, problem = overhang(cells, 0, family)
    (T1, T2, flux), last = problem.u, h.DIMENSION[cells[0]] - 1
    x = T2.function_space.mesh.geometry.x
    start = x.copy()
    for shift in (0.25 - 1e-13, 0.5 - 1e-6, 0.5 + 1e-9, 0.99, 1 - 1e-7, 1 - 1e-12, 1, 1.5):
        x[:, 0] = start[:, 0] + shift
        gamma.update()
        problem.solve()
        assert max(h.largest(T.x.array - 0.5) for T in (T1, T2)) < 0.5 + 1e-12
        # Each body has height 1, so the integral of dT/dz is the heat that passes through it.
        flows = [dm.assemble_scalar(T.dx(last) * ufl.dx) for T in (T1, T2)]
        assert flows[0] == pytest.approx(flows[1], abs=1e-12)
        # Coordinates resolve a sliver, and so its integral, only to a fraction of its width.
        resolved = 1e-13 / max(gamma.area, 1e-8)
        assert -dm.assemble_scalar(flux * gamma.dS) == pytest.approx(flows[0], abs=resolved)
        assert (flows[0] > 0.01) == (shift < 1 - 1e-9)


@pytest.mark.filterwarnings("ignore:Dirichlet conditions fix")
def test_a_strip_one_facet_wide_between_dirichlet_faces_stays_coupled():
    lower = h.box("hexahedron", [0, 0, -1], [4, 1, 0], (12, 1, 2))
    upper = h.box("tetrahedron", [0, 0, 0], [4, 1, 1], (9, 3, 2))
    gamma = dm.Interface((lower, h.face(lower, 0)), (upper, h.face(upper, 0)))
    spaces = [h.space(lower), h.space(upper)]
    bcs = [h.dirichlet(V, h.free_facets(V.mesh, h.face(V.mesh, 0)), h.linear) for V in spaces]
    problem = h.tied_poisson(spaces, [(gamma, 0, 1)], bcs)
    assert h.nodal_error(problem.solve()[1], h.linear) < 1e-10
    # The choice among equals must not depend on the partition.
    alone = h.box("hexahedron", [0, 0, -1], [4, 1, 0], (12, 1, 2), rank=0)
    gamma, spaces[0] = (
        dm.Interface((alone, h.face(alone, 0)), (upper, h.face(upper, 0))),
        h.space(alone),
    )
    bcs[0] = h.dirichlet(spaces[0], h.free_facets(alone, h.face(alone, 0)), h.linear)
    expected = unknown_positions(h.tied_poisson(spaces, [(gamma, 0, 1)], bcs))
    assert 2 < len(expected) < 8
    np.testing.assert_array_equal(unknown_positions(problem), expected)


def test_a_function_can_be_projected_onto_multipliers_alone():
    sides = h.stack(("tetrahedron", "hexahedron"))
    gamma = dm.Interface(*sides)
    Q = dm.multiplier_space(gamma, h.space(sides[0][0]), "continuous")
    lam, mu, f = (
        ufl.TrialFunction(Q),
        ufl.TestFunction(Q),
        h.function(h.space(sides[1][0]), h.linear),
    )
    projection = dm.LinearProblem(
        lam * mu * gamma.dS, f * mu * gamma.dS, petsc_options_prefix="p_"
    ).solve()
    assert isinstance(projection, dolfinx.fem.Function)
    assert h.nodal_error(projection, h.linear) < 1e-12


@pytest.mark.parametrize(
    ("side", "family", "degree", "message"),
    [
        (0, "dula", None, "Did you mean 'dual'"),
        (1, "dual", None, "not on the secondary mesh"),
        (0, "continuous", 0, "from 1 up"),
        (0, "discontinuous", 1.5, "integer"),
    ],
)
def test_a_bad_request_is_refused(side, family, degree, message):
    sides = h.stack(("triangle", "triangle"))
    with pytest.raises(dm.MortarError, match=message):
        dm.multiplier_space(dm.Interface(*sides), h.space(sides[side][0]), family, degree)
