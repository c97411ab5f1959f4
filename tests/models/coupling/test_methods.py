"""Every coupling method in the heat model."""

import dolfinx
import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import heat
from dolfinx_mortar.models.coupling.methods import Hansbo, Mortar, Nitsche, Quadrature, Stabilised

PLANE, SPACE = ("triangle", "quadrilateral"), ("hexahedron", "tetrahedron")
ANY_DIMENSION = {
    "continuous": Mortar("continuous"),
    "dual": Mortar("dual"),
    "dual-cubic": Mortar("dual-cubic"),
    "petrov-galerkin": Mortar(formulation="petrov-galerkin"),
    "stabilised-P0": Stabilised(),
    "two-sided-P1": Stabilised("continuous", two_sided=True),
    "hansbo": Hansbo(3, weight=0.4),
    "hansbo-symmetric": Hansbo(2, weight=0, variant="symmetric"),
    "nitsche": Nitsche(),
}
METHODS = {
    **ANY_DIMENSION,
    "dual-constant": Mortar("dual-constant"),
    "dual-broken": Mortar("dual-broken"),
}
CASES = [(PLANE, name) for name in METHODS] + [(SPACE, name) for name in ANY_DIMENSION]


def tied(sides, method, exact, k=(1, 1), source=0.0, degree=1, **contact):
    """The steady solution with the exact values on all other facets: model and contact."""
    exact = exact if isinstance(exact, list) else [exact] * 2
    solids = [
        heat.Solid(m, conductivity=c, source=source) for (m, _), c in zip(sides, k, strict=True)
    ]
    faces = [(solid, facets) for solid, (_, facets) in zip(solids, sides, strict=True)]
    rims = [
        heat.Temperature(solid, free, T)
        for (solid, facets), T in zip(faces, exact, strict=True)
        if h.WORLD.allreduce(len(free := h.free_facets(solid.mesh, facets)))
    ]
    contact = heat.Contact(*faces, method=method, **contact)
    model = heat.Model(solids, rims, [contact], degree=degree)
    model.solve_steady()
    return model, contact


def error(model, exact):
    """The L2 norm of the error."""
    exact = exact if isinstance(exact, list) else [exact] * 2
    total = 0
    for T, formula in zip(model.temperatures.values(), exact, strict=True):
        miss = T - formula(ufl.SpatialCoordinate(T.function_space.mesh), 0)
        total += dm.assemble_scalar(miss**2 * ufl.dx(degree=8))
    return np.sqrt(total)


def layered(dim, slopes, jump=0):
    """Linear fields below and above, with these slopes upwards."""
    return [
        lambda x, t: 1 + 2 * x[0] + slopes[0] * x[dim - 1] + jump,
        lambda x, t: 1 + 2 * x[0] + slopes[1] * x[dim - 1],
    ]


@pytest.mark.parametrize(("cells", "name"), CASES, ids=lambda v: v if isinstance(v, str) else v[0])
def test_each_method_is_exact_with_conductance_friction_and_a_jump_in_conductivity(cells, name):
    sides = h.stack(cells, (4, 3))
    h.distort(sides[0][0], 0.1)
    # The contact passes 4 = 8 * 0.5. Friction makes 10, of which 3 go below.
    exact = layered(h.DIMENSION[cells[0]], (-(4 - 3) / 2, -(4 + 7) / 5), jump=0.5)
    friction = heat.Friction(coefficient=1, pressure=5, speed=2, partition=0.3)
    model, contact = tied(sides, METHODS[name], exact, (2, 5), conductance=8, friction=friction)
    assert error(model, exact) < 1e-11
    assert model.heat_flow(contact) == pytest.approx(4, rel=1e-10)


@pytest.mark.parametrize("name", METHODS)
def test_each_method_passes_the_patch_test_around_corners_and_a_step(name):
    whole = h.box("quadrilateral", [0, 0], [4, 4], 8), h.box("triangle", [0, 0], [4, 4], 12)

    def in_l_shape(x):
        return (np.abs(x[:, :2] - 2).max(axis=1) < 1) & (x[:, :2].min(axis=1) < 2)

    core, frame = h.part(whole[1], in_l_shape), h.part(whole[0], lambda x: ~in_l_shape(x))
    hole = h.facets(frame, lambda x: np.abs(x[:2] - 2).max(axis=0) < 1.1)
    exact = layered(2, (3, 3))
    model, _ = tied([(core, h.facets(core)), (frame, hole)], METHODS[name], exact)
    assert error(model, exact) < 1e-11


@pytest.mark.parametrize("name", ["dual-cubic", "stabilised-P0", "hansbo", "nitsche"])
def test_no_heat_is_made_between_two_polygons_of_one_circle(name):
    sides = h.rings(PLANE, (17, 23))
    solids = [
        heat.Solid(mesh, conductivity=1, density=1, specific_heat=1, initial=initial)
        for (mesh, _), initial in zip(sides, (lambda x, t: 5 + x[0], 0), strict=True)
    ]
    faces = [(solid, facets) for solid, (_, facets) in zip(solids, sides, strict=True)]
    model = heat.Model(solids, [], [contact := heat.Contact(*faces, method=METHODS[name])])
    model.step(0.1)
    assert 0.1 * model.heat_flow(contact) == pytest.approx(
        dm.assemble_scalar(model.temperatures[solids[1]] * ufl.dx), rel=1e-11
    )
    assert model.energy.imbalance < 1e-11


def smallest_energy(model):
    """The least eigenvalue of the temperatures' block, scaled to a unit diagonal."""
    A = model.problem.A
    sizes = [A.getNestSubMatrix(k, k).getSize()[0] for k in range(2)]
    K = np.block(
        [
            [h.gathered(m) if (m := A.getNestSubMatrix(i, j)) else np.zeros((rows, columns))
             for j, columns in enumerate(sizes)]
            for i, rows in enumerate(sizes)
        ]
    )  # fmt: skip
    scale = 1 / np.sqrt(np.abs(np.diag(K)))
    np.testing.assert_allclose(K * np.outer(scale, scale), K.T * np.outer(scale, scale), atol=1e-12)
    return np.linalg.eigvalsh(K * np.outer(scale, scale))[0]


@pytest.mark.parametrize("k", [(1e6, 1), (1, 1e6)])
@pytest.mark.parametrize("stretch", [1e-3, 1e3])
@pytest.mark.parametrize(
    "method", [Stabilised(two_sided=True), Nitsche()], ids=["stabilised", "nitsche"]
)
@pytest.mark.parametrize("degree", [1, 2])
def test_default_weights_stay_definite_on_stretched_cells_and_across_a_jump(
    degree, method, stretch, k
):
    sides = h.stack(PLANE, (5, 4))
    h.transform([mesh for mesh, _ in sides], np.diag([stretch, 1, 1]))
    exact = [lambda x, t, c=c: x[1] / c for c in k]
    model, contact = tied(sides, method, exact, k, degree=degree)
    assert smallest_energy(model) > 1e-3
    assert model.heat_flow(contact) == pytest.approx(-stretch, rel=1e-7)


def test_a_given_delta_turns_indefinite_on_flat_cells():
    sides = h.stack(PLANE, (5, 4))
    h.transform([mesh for mesh, _ in sides], np.diag([100, 1, 1]))
    assert smallest_energy(tied(sides, Stabilised(delta=0.4), 0.0)[0]) < 0


def wave(x, t):
    return ufl.sin(2 * x[0] + 1) * ufl.exp(x[1])


def wave_source(x, t):
    return 3 * wave(x, t)


@pytest.mark.parametrize("name", ["dual", "petrov-galerkin", "stabilised-P0", "hansbo", "nitsche"])
def test_a_growing_conductance_leads_from_insulation_to_perfect_contact(name):
    sides = h.stack(PLANE, (7, 5))
    conductance = dolfinx.fem.Constant(sides[0][0], 0.0)
    perfect, _ = tied(sides, METHODS[name], wave, source=wave_source)
    model, contact = tied(sides, METHODS[name], wave, source=wave_source, conductance=conductance)
    assert model.heat_flow(contact) == pytest.approx(0, abs=1e-14)
    for conductance.value in (1e4, 1e8, 1e12):
        model.solve_steady()
        for T, limit in zip(
            model.temperatures.values(), perfect.temperatures.values(), strict=True
        ):
            assert h.largest(T.x.array - limit.x.array) < 5 / conductance.value


@pytest.mark.parametrize("name", ["dual", "petrov-galerkin", "nitsche"])
@pytest.mark.parametrize(
    ("law", "formula"),
    [
        ({"coefficient": 3}, lambda p: 3 * p),
        ({"coefficient": 3, "hardness": 4, "exponent": 0.95}, lambda p: 3 * (p / 4) ** 0.95),
    ],
    ids=["linear", "power"],
)
def test_conductance_follows_a_pressure_that_varies_in_space_and_time(law, formula, name):
    sides = h.stack(PLANE, (8, 6))
    # So heavy and so conductive that they stay at 1 and 0 degrees.
    solids = [
        heat.Solid(mesh, conductivity=1e9, density=1e9, specific_heat=1, initial=T)
        for (mesh, _), T in zip(sides, (1, 0), strict=True)
    ]
    conductance = heat.PressureLaw(pressure=lambda x, t: t * (8 * x[0] - 2), **law)
    faces = [(solid, facets) for solid, (_, facets) in zip(solids, sides, strict=True)]
    contact = heat.Contact(*faces, conductance=conductance, method=METHODS[name])
    model = heat.Model(solids, [], [contact])
    for t in (1, 2):
        model.step(1)
        integral = 0.75 * formula(6 * t) / (1 + law.get("exponent", 1))
        assert model.heat_flow(contact) == pytest.approx(integral, rel=1e-4)


@pytest.mark.parametrize(
    "method", [Mortar("continuous"), Mortar("dual"), Stabilised(), Nitsche()], ids=repr
)
@pytest.mark.parametrize("shape", ["flat", "circle"])
def test_degree_2_converges_at_third_order(shape, method):
    errors = []
    for n in (1, 2):
        flat = shape == "flat"
        sides = (
            h.stack(PLANE, (7 * n, 5 * n)) if flat else h.rings(PLANE, (29 * n, 37 * n), 2, 3 * n)
        )
        errors.append(error(tied(sides, method, wave, source=wave_source, degree=2)[0], wave))
    assert np.log2(errors[0] / errors[1]) > 2.85


@pytest.mark.parametrize("cells", [SPACE, SPACE[::-1]], ids="-".join)
def test_quadratic_dual_multipliers_pass_the_patch_test_in_3d(cells):
    sides = h.stack(cells, (3, 2))
    h.distort(sides[0][0], 0.1)
    exact = layered(3, (3, 3))
    assert error(tied(sides, Mortar("dual"), exact, degree=2)[0], exact) < 1e-11


@pytest.mark.parametrize("cells", [PLANE, SPACE], ids="-".join)
def test_quadrature_on_each_side_passes_the_patch_test_but_is_not_symmetric(cells):
    exact = layered(h.DIMENSION[cells[0]], (3, 3))
    model, _ = tied(h.stack(cells, (4, 3)), Quadrature(), exact)
    assert error(model, exact) < 1e-11
    B, G = (h.gathered(model.problem.A.getNestSubMatrix(*block)) for block in ((2, 1), (1, 2)))
    assert 1e-4 < np.abs(B - G.T).max() / np.abs(B).max() < 0.5


@pytest.mark.parametrize("name", ["dual", "stabilised-P0", "nitsche"])
@pytest.mark.parametrize("strategy", ["direct", "fieldsplit"])
def test_conductivity_and_conductance_may_depend_on_temperature(strategy, name):
    # With k = 1 + T, the potential T + T^2 / 2 is linear in y. The flux 2.5 takes T from 3 to
    # sqrt(11) - 1 below, and the conductance is such that it drops by 0.5 at the contact.
    below = np.sqrt(11) - 1
    above = below - 0.5
    top = np.sqrt((1 + above) ** 2 - 5) - 1
    sides = h.stack(PLANE, (12, 9))
    solids = [heat.Solid(mesh, conductivity=lambda x, t, T: 1 + T) for mesh, _ in sides]
    ends = [
        heat.Temperature(solid, h.face(solid.mesh, y), T)
        for solid, y, T in zip(solids, (-1, 1), (3, top), strict=True)
    ]
    faces = [(solid, facets) for solid, (_, facets) in zip(solids, sides, strict=True)]
    contact = heat.Contact(
        *faces, conductance=lambda x, t, T: 5 * T / (below - 0.25) + 0 * x[0], method=METHODS[name]
    )
    model = heat.Model(solids, ends, [contact], degree=2, strategy=strategy)
    for T in model.temperatures.values():
        T.x.array[:] = 2
    model.solve_steady()
    assert model.heat_flow(contact) == pytest.approx(2.5, rel=1e-5)
    assert model.problem.solver.getIterationNumber() <= 6


def test_the_balance_closes_when_everything_depends_on_temperature():
    sides = h.stack(PLANE)
    data = {
        "conductivity": lambda x, t, T: 1 + T**2,
        "density": 2,
        "specific_heat": lambda x, t, T: 1 + T / 10,
        "source": lambda x, t, T: ufl.exp(-T),
    }
    motion = dm.RigidMotion(displacement=lambda t: (t, 0))
    pad, disc = heat.Solid(sides[0][0], **data, motion=motion), heat.Solid(sides[1][0], **data)
    boundaries = [
        heat.Temperature(pad, h.face(pad.mesh, -1), 1),
        heat.Flux(disc, h.facets(disc.mesh), lambda x, t, T: -(T**4)),
    ]
    friction = heat.Friction(coefficient=lambda x, t, T: 1 / (1 + T), pressure=4)
    contact = heat.Contact((pad, sides[0][1]), (disc, sides[1][1]), friction=friction)
    model = heat.Model([pad, disc], boundaries, [contact])
    for _ in range(3):
        model.step(0.15)
    assert model.energy.stored > 1
    assert model.energy.imbalance < 1e-10


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Mortar(formulation="symetric"), "Did you mean 'symmetric'"),
        (lambda: Stabilised(delta=-1), "delta must be"),
        (lambda: Hansbo(2, weight=2), "between 0 and 1"),
        (lambda: Nitsche(penalty=0), "above zero"),
        (lambda: tied(h.stack(PLANE), "dual", 0.0), "one of dolfinx_mortar.methods"),
        (lambda: tied(h.stack(PLANE), Quadrature("dual-broken"), 0.0), "misses the kinks"),
        (lambda: tied(h.stack(PLANE), Mortar(), lambda x, t, T: T), r"\(x, t\) only"),
    ],
)
def test_a_bad_method_is_refused(make, message):
    with pytest.raises(dm.MortarError, match=message):
        make()
