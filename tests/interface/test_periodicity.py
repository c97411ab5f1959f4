"""Interfaces with a map: periodic faces, and sectors that slide."""

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from scipy.spatial.transform import Rotation

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar.forms.turning import on_image
from dolfinx_mortar.interface.interface import map_terms_of
from tests.sectors import sector


def turned_apart(cells):
    """Two boxes whose faces a rotation brings together, the interface, and the map as R and b."""
    dim = h.DIMENSION[cells[0]]
    lower, upper = h.stack(cells, (3, 2))
    axis = np.array([0, 0, 1.0] if dim == 2 else [2, -1, 2.0])
    R = Rotation.from_rotvec(0.8 * axis / np.linalg.norm(axis)).as_matrix()
    center = np.array([3.0, -1.0, 2.0 * (dim == 3)])
    upper[0].geometry.x[:] = (upper[0].geometry.x - center) @ R + center
    periodic = dm.Periodic(angle=0.8, center=center[:dim], axis=axis if dim == 3 else None)
    gamma = dm.Interface(lower, upper, periodic=periodic)
    return lower[0], upper[0], gamma, R[:dim, :dim], (center - R @ center)[:dim]


@pytest.mark.parametrize("cells", [("triangle", "quadrilateral"), ("hexahedron", "tetrahedron")])
def test_a_rotation_turns_vectors_tensors_gradients_and_normals_but_not_the_position(cells):
    lower, upper, gamma, R, b = turned_apart(cells)
    dim = len(b)
    random = np.random.default_rng(0)
    G, S = random.random((2, dim, dim))
    # The images of these are the vector G x and the tensor x[0] S.
    u = h.function(h.space(upper, 1, (dim,)), lambda x: R.T @ G @ (R @ x[:dim] + b[:, None]))
    T = h.function(
        h.space(upper, 1, (dim, dim)), lambda x: np.outer(R.T @ S @ R, R[0] @ x[:dim] + b[0])
    )
    x = ufl.SpatialCoordinate(lower)
    G, S, R, b = (dolfinx.fem.Constant(lower, array.copy()) for array in (G, S, R, b))
    misfits = [
        u - G * x,
        ufl.grad(u) - G,
        T - x[0] * S,
        ufl.div(T) - S[:, 0],
        ufl.FacetNormal(upper) + ufl.FacetNormal(lower),
        R * ufl.SpatialCoordinate(upper) + b - x,
    ]
    assert gamma.area == pytest.approx(1, abs=1e-13)
    assert dm.assemble_scalar(sum(ufl.inner(m, m) for m in misfits) * gamma.dS) < 1e-24


def test_each_part_of_a_mixed_element_turns_by_its_own_kind():
    _, upper, gamma, R, _ = turned_apart(("triangle", "triangle"))
    parts = [("P", 1, None), ("P", 2, (2,)), ("RT", 1, None), ("DG", 0, (2, 2))]
    element = basix.ufl.mixed_element(
        [basix.ufl.element(f, "triangle", degree, shape=shape) for f, degree, shape in parts]
    )
    terminal = ufl.Coefficient(ufl.FunctionSpace(upper.ufl_domain(), element))
    values = np.arange(1.0, 10)
    terms = map_terms_of(gamma)
    found = on_image(terminal, ufl.as_vector(values), terms, lambda _: ufl.as_matrix(R))
    # The Piola map of the turned cell has turned the Raviart-Thomas part already.
    tensor = R @ values[5:].reshape(2, 2) @ R.T
    expected = [values[0], *R @ values[1:3], *values[3:5], *tensor.ravel()]
    np.testing.assert_allclose([found[k](()) for k in range(9)], expected)


def periodic_cell(cell, n, degree, strategy, source=None, slope=0.0):
    """-div grad u + u = source, where u grows by slope . period from one face to the other."""
    mesh = h.box(cell, np.zeros(3), np.ones(3), n)
    dim = mesh.topology.dim
    faces = [[(mesh, h.face(mesh, end, axis)) for end in (1, 0)] for axis in range(dim)]
    h.distort(mesh)
    gammas = [
        dm.Interface(*pair, periodic=dm.Periodic(translation=period))
        for pair, period in zip(faces, np.eye(dim), strict=True)
    ]
    assert all(g.num_segments > h.WORLD.allreduce(len(faces[0][0][1])) for g in gammas)
    V = h.space(mesh, degree)
    W = ufl.MixedFunctionSpace(V, *(dm.multiplier_space(g, V, "dual") for g in gammas))
    (u, *lams), (v, *mus) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    x = ufl.SpatialCoordinate(mesh)
    slope = dolfinx.fem.Constant(mesh, slope * np.array([2, -3, 0.5])[:dim])
    a = (ufl.dot(ufl.grad(u), ufl.grad(v)) + u * v) * ufl.dx
    L = source(x) * v * ufl.dx(degree=4)
    for gamma, lam, mu in zip(gammas, lams, mus, strict=True):
        a += (lam * ufl.jump(v) + mu * ufl.jump(u)) * gamma.dS
        L += mu * ufl.dot(slope, ufl.jump(x)) * gamma.dS
    problem = dm.LinearProblem(
        a, L, petsc_options_prefix="test_", strategy=strategy, petsc_options={"ksp_rtol": 1e-12}
    )
    solution = problem.solve()[0]
    assert problem.strategy == strategy
    return solution


@pytest.mark.parametrize(
    ("cell", "degree"), [("triangle", 1), ("quadrilateral", 2), ("tetrahedron", 1)]
)
@pytest.mark.parametrize("strategy", ["direct", "condensed"])
def test_a_cell_that_is_periodic_in_all_directions_passes_the_patch_test(cell, degree, strategy):
    def source(x):
        return h.linear([*x, 0])

    u = periodic_cell(cell, 4, degree, strategy, source, slope=1.0)
    assert h.nodal_error(u, h.linear) < 1e-9


def test_a_periodic_solution_converges_at_second_order_up_to_the_corners():
    def wave(x, sin=ufl.sin):
        return sin(2 * np.pi * x[0] + 0.4) * sin(2 * np.pi * x[1] + 1.1)

    errors = []
    for n in (16, 32):
        u = periodic_cell("triangle", n, 1, "condensed", lambda x: (1 + 8 * np.pi**2) * wave(x))
        errors.append(h.nodal_error(u, lambda x: wave(x, np.sin)))
    assert np.log2(errors[0] / errors[1]) > 1.8


@pytest.mark.parametrize("cell", ["quadrilateral", "hexahedron"])
def test_what_turns_out_of_a_sector_comes_in_again_turned_and_with_its_sign(cell):
    pitch = np.pi / 3
    rotor, stator = sector(cell, (1, 2), pitch, 24), sector(cell, (2, 3), pitch, 18)
    dim = rotor.mesh.topology.dim
    sectors = dm.Sectors(6, axis=[0, 0, 1] if dim == 3 else None, sign=-1)
    gamma = dm.Interface((rotor.mesh, rotor.outer), (stator.mesh, stator.inner), sectors=sectors)
    x = ufl.SpatialCoordinate(rotor.mesh)
    position = h.function(h.space(stator.mesh, 1, (dim,)), lambda x: x[:dim])
    misfit = ufl.dot(position - x, position - x) * gamma.dS
    start = rotor.mesh.geometry.x.copy()
    for turns, mean_sign in [(0, 1), (0.25, 0.5), (1, -1), (-2.125, 0.75), (5.375, -0.25)]:
        turn = Rotation.from_rotvec([0, 0, turns * pitch]).as_matrix()
        rotor.mesh.geometry.x[:] = start @ turn.T
        gamma.update()
        assert gamma.coverage == pytest.approx(1, abs=1e-9)
        sign = dm.assemble_scalar(gamma.sign * gamma.dS) / gamma.area
        assert sign == pytest.approx(mean_sign, abs=1e-4)
        # The two polygons are at most the sagitta of the coarser one apart.
        assert dm.assemble_scalar(misfit) / gamma.area < (2 * (1 - np.cos(pitch / 36))) ** 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periodic": [1, 0]}, "must be a Periodic"),
        ({"sectors": 6}, "must be a Sectors"),
        ({"periodic": dm.Periodic()}, "either a translation or"),
        ({"periodic": dm.Periodic(translation=[1, 0, 0])}, "2 finite numbers"),
        ({"periodic": dm.Periodic(translation=[1, 0], center=[0, 0])}, "has no center"),
        ({"periodic": dm.Periodic(angle=60)}, "in radians"),
        ({"periodic": dm.Periodic(angle=1, axis=[0, 0, 1])}, "2D has no axis"),
        ({"periodic": dm.Periodic(angle=1, sign=0)}, "sign must be"),
        ({"periodic": dm.Periodic(angle=1), "sectors": dm.Sectors(6)}, "either periodic or"),
        ({"sectors": dm.Sectors(6.5)}, "integer from 2 up"),
        ({"sectors": dm.Sectors(5, sign=-1)}, "even count"),
        ({"sectors": dm.Sectors(8)}, "wider than one of 8 sectors"),
    ],
)
def test_a_bad_map_is_refused(options, message):
    rotor, stator = (sector("quadrilateral", radii, np.pi / 3, 8) for radii in ((1, 2), (2, 3)))
    with pytest.raises(dm.MortarError, match=message):
        dm.Interface((rotor.mesh, rotor.outer), (stator.mesh, stator.inner), **options)


def test_forms_that_a_map_would_spoil_are_refused():
    ring = sector("quadrilateral", (1, 2), 1.0, 3)
    mesh = ring.mesh
    gamma = dm.Interface(
        (mesh, ring.end), (mesh, ring.start), periodic=dm.Periodic(angle=1.0, sign=-1)
    )
    u, v = ufl.TrialFunction(h.space(mesh)), ufl.TestFunction(h.space(mesh))
    with pytest.raises(dm.MortarError, match="without its sign"):
        dm.assemble_matrix(ufl.jump(u) * ufl.jump(v) * gamma.dS)
    with pytest.raises(dm.MortarError, match="sign can only be integrated with its dS"):
        dm.assemble_scalar(gamma.sign * ufl.dx(mesh))
    voigt = dolfinx.fem.Function(h.space(mesh, 1, (3,)))
    with pytest.raises(dm.MortarError, match="cannot turn it"):
        dm.assemble_scalar(voigt[0]("-") * gamma.dS)


def test_a_component_on_its_own_is_refused_under_a_rotation():
    _, upper, gamma, R, _ = turned_apart(("triangle", "triangle"))
    V = h.space(upper, 1, (2,))
    u = h.function(V, lambda x: np.outer([1, 2], np.ones(x.shape[1])))
    assert dm.assemble_scalar(u[0] * gamma.dS) == pytest.approx(R[0] @ [1, 2])
    mixed = basix.ufl.mixed_element([V.ufl_element(), h.space(upper).ufl_element()])
    w = dolfinx.fem.Function(dolfinx.fem.functionspace(upper, mixed))
    w.x.array[:] = 3
    assert dm.assemble_scalar(w.sub(1) * gamma.dS) == pytest.approx(3)
    for component in u.sub(0), w.sub(0).sub(1):
        with pytest.raises(dm.MortarError, match="Index the whole function"):
            dm.assemble_scalar(component * gamma.dS)


def test_each_term_of_an_integrand_needs_the_sign():
    mesh = h.box("triangle", (0, 0), (1, 1), 3)
    faces = [(mesh, h.face(mesh, end, 0)) for end in (1, 0)]
    gamma = dm.Interface(*faces, periodic=dm.Periodic(translation=[1, 0], sign=-1))
    V = h.space(mesh)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    jump_u, jump_v = (w("+") - gamma.sign * w("-") for w in (u, v))
    with pytest.raises(dm.MortarError, match="without its sign"):
        dm.assemble_matrix((jump_u - ufl.avg(u.dx(0))) * jump_v * gamma.dS)
    mean = (u.dx(0)("+") + gamma.sign * u.dx(0)("-")) / 2
    matrix = h.gathered(dm.assemble_matrix((jump_u - mean) * jump_v * gamma.dS))
    # A constant has the jump 2.
    assert matrix.sum() == pytest.approx(4)
    # The derivative of a material law couples the sides without a sign.
    T = h.function(V, lambda x: 3 + 0 * x[0])
    tangent = ufl.derivative(T("-") ** 2 * T("+") * jump_v * gamma.dS, T, u)
    assert h.gathered(dm.assemble_matrix(tangent)).sum() == pytest.approx(3 * 3**2 * 2)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("cell", "strategy"), [("hexahedron", "direct"), ("tetrahedron", "condensed")]
)
def test_a_cell_of_one_layer_converges_at_second_order(cell, strategy):
    def wave(x, sin=ufl.sin):
        return sin(2 * np.pi * x[0] + 0.4) * sin(2 * np.pi * x[1] + 1.1)

    errors = []
    for n in (16, 32):
        periods = np.array([1, 1, 1 / n])
        mesh = h.box(cell, np.zeros(3), periods, (n, n + 1, 1))
        faces = [[(mesh, h.face(mesh, end, k)) for end in (periods[k], 0)] for k in range(3)]
        plane = mesh.geometry.x[:, :2]
        plane += 0.04 * np.sin(np.pi * plane) * np.cos(3 * plane[:, ::-1])
        ties = [
            (dm.Interface(*pair, periodic=dm.Periodic(translation=period)), 0, 0)
            for pair, period in zip(faces, np.diag(periods), strict=True)
        ]
        V = h.space(mesh)
        corner = dolfinx.fem.locate_dofs_geometrical(
            V, lambda x: np.isclose(x.T, [1, 0, 0]).all(axis=1)
        )
        bcs = [dolfinx.fem.dirichletbc(wave([1, 0], np.sin), corner, V)]
        problem = h.tied_poisson(
            [V], ties, bcs, source=lambda x: 8 * np.pi**2 * wave(x), strategy=strategy
        )
        errors.append(h.nodal_error(problem.solve()[0], lambda x: wave(x, np.sin)))
    assert np.log2(errors[0] / errors[1]) > 1.7
