"""The heat model against closed-form solutions and balances."""

import math

import dolfinx
import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import heat
from meshes import two_blocks
from tests.mesh.mesh_checks import on_first_rank

UNIT = {"conductivity": 1.0, "density": 1.0, "specific_heat": 1.0}
PLANE, SPACE = ("triangle", "quadrilateral"), ("tetrahedron", "hexahedron")


def pair(cells=PLANE, first=None, second=None, sides=None):
    """Two solids, each with its contact face."""
    sides = sides or h.stack(cells)
    return [
        (heat.Solid(mesh, **UNIT | (given or {}), name=name), facets)
        for (mesh, facets), given, name in zip(sides, (first, second), ("pad", "disc"), strict=True)
    ]


def along_x(speed, dim):
    return dm.RigidMotion(displacement=lambda t: speed * t * np.eye(dim)[0])


def mean(T):
    mesh = T.function_space.mesh
    return dm.assemble_scalar(T * ufl.dx) / dm.assemble_scalar(1 * ufl.dx(mesh))


@pytest.mark.parametrize(
    ("cells", "orders", "degree"),
    [(PLANE, (1, 1), 1), (PLANE[::-1], (2, 1), 2), (SPACE, (1, 1), 1), (SPACE[::-1], (1, 2), 1)],
)
def test_example_1_of_falletta_and_lamichhane_is_met_to_round_off(
    cells, orders, degree, comm, shared_path
):
    path, last = shared_path / "blocks.msh", h.DIMENSION[cells[0]] - 1
    on_first_rank(comm, two_blocks.build, path, cells, (4, 5), orders, 1.5)
    bodies = dm.read_mesh(path, comm)
    lower, upper = (heat.Solid(bodies[name].mesh, conductivity=55) for name in ("lower", "upper"))
    ends = [
        heat.Temperature(lower, bodies["lower"].facets["lower_bottom"], 100),
        heat.Temperature(upper, bodies["upper"].facets["upper_top"], 200),
    ]
    conductance = dolfinx.fem.Constant(upper.mesh, 0.0)
    faces = (
        (upper, bodies["upper"].facets["upper_bottom"]),
        (lower, bodies["lower"].facets["lower_top"]),
    )
    contact = heat.Contact(*faces, conductance=conductance)
    model = heat.Model([lower, upper], ends, [contact], degree=degree)
    for conductance.value in (0, 1, 40, 1e3, 1e12):
        model.solve_steady()
        eta = conductance.value * 1.5 / 55
        u1, u2 = (((1 + eta) * a + eta * b) / (1 + 2 * eta) for a, b in ((100, 200), (200, 100)))
        slope = (u1 - 100) / 1.5
        T1, T2 = model.temperatures.values()
        assert h.nodal_error(T1, lambda x, s=slope: 100 + s * x[last]) < 2e-10
        assert h.nodal_error(T2, lambda x, s=slope, u=u2: u + s * (x[last] - 1.5)) < 2e-10
        assert model.heat_flow(contact) == pytest.approx(55 * slope * 1.5**last, abs=1e-8)


def test_source_flux_and_convection_give_the_exact_parabola_through_three_bodies():
    meshes = [
        h.box(cell, [0, k], [1, k + 1], n)
        for k, (cell, n) in enumerate(zip(PLANE * 2, (3, 4, 2), strict=False))
    ]
    solids = [
        heat.Solid(mesh, conductivity=k, source=f)
        for mesh, k, f in zip(meshes, (2, 4, 5), (0, 8, 0), strict=True)
    ]
    boundaries = [
        heat.Flux(solids[0], h.face(meshes[0], 0), 2),
        heat.Convection(solids[2], h.face(meshes[2], 3), coefficient=2, ambient=20),
    ]
    faces = [[(solids[k], h.face(meshes[k], y)) for k in (y - 1, y)] for y in (1, 2)]
    contacts = [heat.Contact(*faces[0]), heat.Contact(*faces[1], conductance=10)]
    model = heat.Model(solids, boundaries, contacts, degree=2)
    model.solve_steady()
    exact = [
        lambda x: 30.5 - x[1],
        lambda x: 29.5 - 0.5 * (x[1] - 1) - (x[1] - 1) ** 2,
        lambda x: 27 - 2 * (x[1] - 2),
    ]
    for solid, T in zip(solids, exact, strict=True):
        assert h.nodal_error(model.temperatures[solid], T) < 1e-10
    assert [model.heat_flow(contact) for contact in contacts] == pytest.approx([2, 10])


def test_implicit_euler_is_exact_for_a_field_linear_in_time_and_space():
    def exact(x, t):
        return (1 + x[0] + 2 * x[1]) * (1 + 3 * t)

    data = {
        "density": 2,
        "specific_heat": 5,
        "initial": exact,
        "source": lambda x, t: 30 * exact(x, 0),
    }
    faces = pair(PLANE, data, data)
    rims = [heat.Temperature(s, h.free_facets(s.mesh, facets), exact) for s, facets in faces]
    model = heat.Model([s for s, _ in faces], rims, [heat.Contact(*faces)])
    for dt in (0.1, 0.3, 0.1):
        model.step(dt)
    assert model.time == pytest.approx(0.5)
    for T in model.temperatures.values():
        assert h.nodal_error(T, lambda x: exact(x, 0.5)) < 1e-12
    # The integral of 1 + x + 2 y over both squares is 3.
    assert (model.energy.stored, model.energy.supplied) == pytest.approx([10 * 3 * 1.5] * 2)


def test_two_good_conductors_approach_each_other_at_the_rate_of_implicit_euler():
    faces = pair(PLANE, {"conductivity": 1e8, "initial": 1}, {"conductivity": 1e8})
    model = heat.Model([s for s, _ in faces], [], [heat.Contact(*faces, conductance=3)])
    for _ in range(4):
        model.step(0.1)
    hot, cold = map(mean, model.temperatures.values())
    assert hot - cold == pytest.approx((1 + 2 * 3 * 0.1) ** -4, rel=1e-5)


@pytest.mark.parametrize(("partition", "share"), [(None, 0.75), (0.1, 0.1)])
@pytest.mark.parametrize("cells", [PLANE, SPACE])
def test_frictional_heat_is_shared_by_the_partition(cells, partition, share):
    dim = h.DIMENSION[cells[0]]
    faces = pair(
        cells, {"conductivity": 3, "motion": along_x(0.5, dim)}, {"motion": along_x(-1.5, dim)}
    )
    friction = heat.Friction(coefficient=0.4, pressure=lambda x, t: 10 * t, partition=partition)
    contact = heat.Contact(*faces, conductance=0, friction=friction)
    model = heat.Model([s for s, _ in faces], [], [contact])
    made = 0
    for t in (0.1, 0.2, 0.3):
        model.step(0.1)
        power = 0.4 * 10 * t * 2 * (1 - 2 * t)
        assert model.friction_heat(contact) == pytest.approx(power, rel=1e-13)
        made += 0.1 * power
    assert list(map(mean, model.temperatures.values())) == pytest.approx(
        [share * made, (1 - share) * made]
    )


@pytest.mark.parametrize("cells", [PLANE, SPACE])
def test_a_turning_shaft_makes_the_heat_of_its_rim_speed_and_keeps_its_bulk_matrix(cells):
    axis = {"axis": (0, 0, 2)} if cells == SPACE else {}
    sides = h.rings(cells, (17, 23))
    h.transform([mesh for mesh, _ in sides], shift=3)
    center = [3] * h.DIMENSION[cells[0]]
    faces = pair(
        cells, {"motion": dm.RigidMotion(angle=lambda t: 5 * t, center=center, **axis)}, sides=sides
    )
    contact = heat.Contact(*faces, friction=heat.Friction(coefficient=0.5, pressure=4))
    model, start = heat.Model([s for s, _ in faces], [], [contact]), sides[0][0].geometry.x.copy()
    model.step(np.pi / 30)
    count = h.timer_count("bulk matrix")
    for _ in range(2):
        model.step(np.pi / 30)
    assert h.timer_count("bulk matrix") == count
    quarter_turn = np.stack([6 - start[:, 1], start[:, 0], start[:, 2]], axis=1)
    assert h.largest(sides[0][0].geometry.x - quarter_turn) < 1e-14
    # Along a chord, the tangential speed is the angular velocity times the chord's distance.
    power = 2 * 5 * np.cos(np.pi / 17) * 34 * np.sin(np.pi / 17)
    assert model.friction_heat(contact) == pytest.approx(power, rel=1e-12)
    assert model.energy.stored == pytest.approx(power * np.pi / 10, rel=1e-11)


@pytest.mark.parametrize("cooled", [0, 1], ids=["secondary", "primary"])
@pytest.mark.parametrize("cells", [PLANE, SPACE])
def test_convection_acts_on_the_part_of_a_contact_face_that_is_uncovered(cells, cooled):
    # So heavy that they stay at 1 degree.
    data = {"density": 1e9, "initial": 1}
    faces = pair(cells, data, data | {"motion": along_x(1, h.DIMENSION[cells[0]])})
    solid, facets = faces[cooled]
    # Of the secondary face only x < 0.5 is cooled.
    listed = (
        facets if cooled else np.intersect1d(facets, h.facets(solid.mesh, lambda x: x[0] < 0.51))
    )
    cooling = heat.Convection(solid, listed, coefficient=2, ambient=-4)
    model = heat.Model([s for s, _ in faces], [cooling], [heat.Contact(*faces)])
    for uncovered in (0.3, 0.6, 0.9, 1):
        before = model.energy.supplied
        model.step(0.3)
        area = uncovered if cooled else min(uncovered, 0.5)
        assert model.energy.supplied - before == pytest.approx(-0.3 * 2 * 5 * area, rel=1e-6)


@pytest.mark.parametrize("strategy", ["direct", "ilu", "fieldsplit", "condensed"])
def test_the_balance_closes_with_every_kind_of_term(strategy):
    sides = h.stack(SPACE[::-1])
    h.distort(sides[0][0])
    motion = dm.RigidMotion(
        displacement=lambda t: (t, 0, 0),
        angle=lambda t: t * t,
        center=(0.5, 0.5, 0),
        axis=(0, 0, 1),
    )
    varied = {
        "conductivity": lambda x, t: 2 + ufl.sin(x[0] + t),
        "source": lambda x, t: ufl.exp(x[1]),
    }
    faces = pair(sides=sides, first=varied, second={"motion": motion, "initial": 3})
    (pad, pad_face), (disc, disc_face) = faces
    boundaries = [
        heat.Temperature(pad, h.face(pad.mesh, 1, 0), lambda x, t: t * x[1]),
        heat.Convection(pad, h.facets(pad.mesh), coefficient=lambda x, t: 1 + t, ambient=5),
        heat.Flux(disc, disc_face, lambda x, t: ufl.cos(x[0])),
    ]
    friction = heat.Friction(coefficient=0.3, pressure=7)
    contact = heat.Contact((pad, pad_face), (disc, disc_face), conductance=20, friction=friction)
    model = heat.Model([pad, disc], boundaries, [contact], strategy=strategy)
    for _ in range(3):
        model.step(0.2)
    gain = sum(dm.assemble_scalar(T * ufl.dx) for T in model.temperatures.values()) - 3
    assert model.energy.supplied == pytest.approx(gain, rel=1e-10)
    assert model.energy.imbalance < 1e-10


def test_a_solid_may_touch_itself():
    mesh, sides = h.two_parts("triangle")
    solid = heat.Solid(mesh, conductivity=1)
    ends = [heat.Temperature(solid, h.face(mesh, y), T) for y, T in ((-1, 3), (1.01, 0))]
    contact = heat.Contact(
        *((solid, facets) for _, facets in sides), conductance=lambda x, t: 1 + x[1]
    )
    model = heat.Model([solid], ends, [contact])
    model.solve_steady()
    assert model.heat_flow(contact) == pytest.approx(1)


def test_steady_friction_takes_its_speed_from_the_user():
    faces = pair()
    (pad, _), (disc, _) = faces
    contact = heat.Contact(*faces, friction=heat.Friction(coefficient=0.5, pressure=2, speed=3))
    model = heat.Model([pad, disc], [heat.Temperature(disc, h.face(disc.mesh, 1), 0)], [contact])
    model.solve_steady()
    assert h.nodal_error(model.temperatures[pad], lambda x: 3 + 0 * x[0]) < 1e-12


def test_a_failed_step_leaves_the_model_as_it_was():
    motion = dm.RigidMotion(displacement=lambda t: (t, 0))
    faces = pair(PLANE, {"motion": motion, "source": lambda x, t: ufl.sqrt(0.5 - t)})
    model = heat.Model([s for s, _ in faces], [], [contact := heat.Contact(*faces)])
    model.step(0.25)
    with pytest.raises(dm.MortarError, match="NaN"):
        model.step(0.5)
    assert (model.time, model.interfaces[contact].area) == pytest.approx((0.25, 0.75))
    model.step(0.09)
    assert model.energy.stored == pytest.approx(0.25 * 0.5 + 0.09 * 0.4)


def model_of(faces, boundaries=(), **contact):
    return heat.Model([solid for solid, _ in faces], boundaries, [heat.Contact(*faces, **contact)])


def apart():
    faces = pair(second={"motion": dm.RigidMotion(displacement=lambda t: (5, 0))})
    return model_of(faces, [heat.Temperature(*faces[0], 1)])


RUBBING = heat.Friction(coefficient=1, pressure=1)
REFUSED = {
    "pad's conductivity must be positive": lambda: model_of(pair(first={"conductivity": -1})),
    "disc's source must be finite": lambda: model_of(pair(second={"source": np.inf})),
    "must be a number, a scalar UFL": lambda: model_of(pair(first={"source": "1"})),
    "write it with ufl.sin": lambda: model_of(pair(first={"source": lambda x: x[0]})),
    "conductance of the contact of pad with disc": lambda: model_of(pair(), conductance=-1),
    "nothing slides": lambda: model_of(pair(), friction=RUBBING),
    "steady temperature of pad, disc": lambda: model_of(pair()).solve_steady(),
    "steady temperature of disc": lambda: apart().solve_steady(),
    "needs pad's density": lambda: model_of(pair(first={"density": None})).step(1),
    "time step must be positive": lambda: model_of(pair()).step(0),
    "2 finite numbers": lambda: model_of(pair(first={"motion": along_x(1, 3)})),
    "needs an axis": lambda: model_of(pair(SPACE, {"motion": dm.RigidMotion(angle=np.sin)})),
    "the model lacks": lambda: model_of(pair(), [heat.Flux(*pair()[0], 1)]),
    "has no facets": lambda: model_of(faces := pair(), [heat.Flux(faces[0][0], [], 1)]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_model_is_refused(message):
    with pytest.raises(dm.MortarError, match=message):
        REFUSED[message]()


@pytest.mark.parametrize(
    "value",
    [
        lambda x, t: math.sin(t),
        lambda x, t: math.exp(-t),
        lambda x, t: np.interp(t, [0, 1], [0, 1]),
    ],
)
def test_a_function_that_would_freeze_the_time_is_refused(value):
    with pytest.raises(dm.MortarError, match="write it with ufl"):
        model_of(pair(first={"source": value}))


@pytest.mark.parametrize("clearance", [1, 1.02])
@pytest.mark.parametrize("cells", [PLANE, SPACE])
def test_a_covered_curved_face_exchanges_no_heat_with_the_surroundings(cells, clearance):
    sides = h.rings(cells, (29, 16))
    sides[1][0].geometry.x[:, :2] *= clearance
    faces = pair(sides=sides, first={"initial": 100}, second={"initial": 100})
    model = model_of(faces, [heat.Convection(*face, coefficient=20, ambient=0) for face in faces])
    model.step(1)
    assert max(h.largest(T.x.array - 100) for T in model.temperatures.values()) < 1e-9
    with pytest.raises(dm.MortarError, match="Nothing sets the steady temperature"):
        model.solve_steady()


def test_a_contact_that_reaches_through_a_shim_is_refused_until_its_search_distance_is_set():
    boxes = [([0, -1], [1, 0]), ([0, 0], [0.5, 0.02]), ([0, 0.02], [1, 1])]
    base, shim, lid = solids = [heat.Solid(h.box("triangle", *box, 5), **UNIT) for box in boxes]

    def contacts(**options):
        faces = [(solid, h.face(solid.mesh, y)) for solid, y in ((base, 0), (shim, 0), (lid, 0.02))]
        return [heat.Contact(faces[0], faces[1]), heat.Contact(faces[2], faces[0], **options)]

    with pytest.raises(dm.MortarError, match="cover the same place on solid 0"):
        heat.Model(solids, [], contacts())
    model = heat.Model(solids, [], contacts(search_distance=0.01))
    assert [gamma.area for gamma in model.interfaces.values()] == pytest.approx([0.5, 0])


def test_a_second_model_of_the_same_solids_starts_where_the_first_did():
    faces = pair(first={"motion": along_x(0.3, 2)})
    for _ in range(2):
        model = model_of(faces)
        model.step(1)
        assert [gamma.area for gamma in model.interfaces.values()] == pytest.approx([0.7])


def test_the_balance_stays_closed_in_a_steady_flow():
    faces = pair()
    ends = [
        heat.Temperature(s, h.face(s.mesh, y), y + 2)
        for (s, _), y in zip(faces, (-1, 1), strict=True)
    ]
    model = model_of(faces, ends)
    model.solve_steady()
    model.step(0.1)
    assert model.energy.imbalance < 1e-9


def test_a_source_that_falls_with_temperature_anchors_the_steady_state():
    model = model_of(pair(first={"source": lambda x, t, T: 7 - T}))
    model.solve_steady()
    assert list(map(mean, model.temperatures.values())) == pytest.approx([7, 7])


def test_a_secondary_face_that_is_fixed_keeps_all_its_multipliers_under_a_conductance():
    faces = pair(sides=h.stack(PLANE, (16, 13)))
    (pad, face), (disc, _) = faces
    held = [heat.Temperature(pad, face, lambda x, t: ufl.cos(np.pi * x[0]))]
    model = model_of(faces, [*held, heat.Temperature(disc, h.face(disc.mesh, 1), 0)], conductance=5)
    model.solve_steady()
    amplitude = 5 / (5 * np.sinh(np.pi) + np.pi * np.cosh(np.pi))
    T = model.temperatures[disc]
    assert (
        h.nodal_error(T, lambda x: amplitude * np.cos(np.pi * x[0]) * np.sinh(np.pi * (1 - x[1])))
        < 5e-3
    )
