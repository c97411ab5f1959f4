"""Periodic contacts and ties, and sectors, in the models."""

import dolfinx
import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import elasticity, heat, methods
from dolfinx_mortar.models.body import MovingBody
from dolfinx_mortar.models.sliding import slides_of_interface
from dolfinx_mortar.models.subdivision import substeps
from tests.sectors import sector

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

QUARTER = np.pi / 2


def cut(law, solid, part, angle=QUARTER, sign=1, **options):
    axis = [0, 0, 1] if part.mesh.topology.dim == 3 else None
    periodic = dm.Periodic(angle=angle, axis=axis, sign=sign)
    return law((solid, part.end), (solid, part.start), periodic=periodic, **options)


@pytest.mark.parametrize("method", [methods.Mortar(), methods.Nitsche()])
def test_an_anisotropic_material_turns_with_its_face(method):
    """The upper body, its material and its temperature are those of a plain stack, mapped back."""
    lower, upper = h.stack(("triangle", "triangle"))
    R = h.rotation(2)
    h.transform([upper[0]], R.T)
    K = np.array([[3.0, 1.0], [1.0, 2.0]])
    own_K = R[:2, :2].T @ K @ R[:2, :2]
    solids = [heat.Solid(lower[0], conductivity=K), heat.Solid(upper[0], conductivity=own_K)]
    exact = [h.linear, lambda x: -h.linear(R @ x)]
    values = [
        lambda x, t: h.linear([*x, 0]),
        lambda x, t: -h.linear([*(ufl.as_matrix(R[:2, :2]) * x), 0]),
    ]
    held = [
        heat.Temperature(solid, h.free_facets(*side), value)
        for solid, side, value in zip(solids, (lower, upper), values, strict=True)
    ]
    contact = heat.Contact(
        (solids[0], lower[1]),
        (solids[1], upper[1]),
        method=method,
        periodic=dm.Periodic(angle=0.7, sign=-1),
    )
    model = heat.Model(solids, held, [contact])
    model.solve_steady()
    for solid, formula in zip(solids, exact, strict=True):
        assert h.nodal_error(model.temperatures[solid], formula) < 1e-10
    assert model.heat_flow(contact) == pytest.approx(-(K @ [2, -3])[1])
    assert model.balance().imbalance < 1e-10


def bar(sign, **material):
    """A unit square that is periodic along x."""
    mesh = h.box("quadrilateral", (0, 0), (1, 1), (16, 3))
    solid = heat.Solid(mesh, conductivity=1.0, **material)
    faces = [(solid, h.face(mesh, end, 0)) for end in (1, 0)]
    contact = heat.Contact(*faces, periodic=dm.Periodic(translation=[1, 0], sign=sign))
    return solid, heat.Model([solid], [], [contact])


def test_an_anti_periodic_temperature_does_not_float_but_a_periodic_one_does():
    solid, model = bar(-1, source=2.0)
    model.solve_steady()
    assert h.nodal_error(model.temperatures[solid], lambda x: x[0] * (1 - x[0])) < 1e-10
    assert model.balance().reactions == pytest.approx(-2)
    with pytest.raises(dm.ConvergenceError, match="Nothing sets the steady temperature"):
        bar(1, source=2.0)[1].solve_steady()


def test_the_heat_that_leaves_for_the_next_period_is_in_the_balance_and_no_undershoot():
    _, model = bar(-1, density=1.0, specific_heat=1.0, initial=1.0)
    for _ in range(3):
        model.step(1e3)
    assert model.energy.stored == pytest.approx(-1)
    assert model.energy.imbalance < 1e-9


@pytest.mark.parametrize("method", [methods.Mortar(), methods.Nitsche()])
def test_a_sector_under_pressure_all_round_is_compressed_uniformly(method):
    part = sector("triangle", (1, 2), QUARTER, 5)
    solid = elasticity.Solid(part.mesh, young=100.0, poisson=0.25)
    load = elasticity.Pressure(solid, np.concatenate([part.inner, part.outer]), 4.0)
    # This stops the rotation, which is all that the tie leaves free.
    corner = vertex_at(part.mesh, [2, 0, 0])
    support = elasticity.Displacement(solid, corner, [None, 0.0])
    tie = cut(elasticity.Tie, solid, part, method=method)
    model = elasticity.Model([solid], [load, support], [tie], plane="stress")
    model.solve()
    assert h.nodal_error(model.displacements[solid], lambda x: -0.03 * x[:2]) < 1e-10
    np.testing.assert_allclose(model.force(tie), [4, 0], atol=1e-9)
    np.testing.assert_allclose(model.balance().reactions, [4, 4])
    assert model.balance().imbalance < 1e-10


def test_a_tie_in_sectors_turns_the_displacement_of_each_of_them():
    """A ring that lies across the ends of two other sectors passes a uniform pressure on."""
    parts = sector("triangle", (1, 2), QUARTER, 36), sector("triangle", (2, 3), QUARTER, 25)
    h.transform([parts[0].mesh], np.linalg.matrix_power(h.rotation(2), 3))
    inner, outer = solids = [elasticity.Solid(p.mesh, young=100.0, poisson=0.25) for p in parts]
    ties = [cut(elasticity.Tie, *pair) for pair in zip(solids, parts, strict=True)]
    faces = (inner, parts[0].outer), (outer, parts[1].inner)
    ties.append(elasticity.Tie(*faces, sectors=dm.Sectors(4)))
    boundaries = [
        elasticity.Pressure(inner, parts[0].inner, 4.0),
        elasticity.Pressure(outer, parts[1].outer, 4.0),
        elasticity.Displacement(outer, vertex_at(outer.mesh, [3, 0, 0]), [None, 0.0]),
    ]
    model = elasticity.Model(solids, boundaries, ties, plane="stress")
    model.solve()
    # The polygons differ by 5e-4 of their radius, and the largest displacement is 0.09.
    for solid in solids:
        assert h.nodal_error(model.displacements[solid], lambda x: -0.03 * x[:2]) < 1e-3 * 0.09


def vertex_at(mesh, point):
    found = dolfinx.mesh.locate_entities(mesh, 0, lambda x: np.isclose(x.T, point).all(axis=1))
    return elasticity.Nodes(found)


@pytest.mark.parametrize(
    ("cell", "angle", "sign", "free"),
    [
        ("triangle", QUARTER, 1, "rotation about z"),
        ("triangle", np.pi, -1, "translation along x, translation along y"),
        ("tetrahedron", 0.02, 1, "translation along z, rotation about z"),
    ],
)
def test_a_cyclic_tie_leaves_the_motions_that_are_their_own_image(cell, angle, sign, free):
    part = sector(cell, (1, 2), angle, 4)
    solid = elasticity.Solid(part.mesh, young=100.0, poisson=0.25)
    with pytest.raises(dm.ConvergenceError, match=f"against {free}\\."):
        elasticity.Model([solid], [], [cut(elasticity.Tie, solid, part, angle, sign)])


@pytest.mark.parametrize(
    ("axes", "free"),
    [
        ([0], "translation along y, translation along z, rotation about x"),
        ([0, 2], "translation along y, translation along z"),
    ],
)
def test_a_periodic_tie_stops_the_rotations_that_would_turn_its_period(axes, free):
    mesh = h.box("tetrahedron", np.zeros(3), np.ones(3), 3)
    solid = elasticity.Solid(mesh, young=100.0, poisson=0.25)
    ties = [
        elasticity.Tie(
            *((solid, h.face(mesh, end, axis)) for end in (1, 0)),
            periodic=dm.Periodic(translation=np.eye(3)[axis]),
        )
        for axis in axes
    ]
    corner = vertex_at(mesh, [0, 0, 0])
    with pytest.raises(dm.ConvergenceError, match=f"against {free}\\."):
        elasticity.Model([solid], [elasticity.Displacement(solid, corner, [0.0, None, None])], ties)


def machine(sectors, motion, **options):
    """A rotor in a stator, each a periodic quarter of a ring."""
    parts = sector("triangle", (1, 2), QUARTER, 24), sector("triangle", (2, 3), QUARTER, 18)
    material = {"conductivity": 1.0, "density": 1.0, "specific_heat": 1.0}
    rotor = heat.Solid(parts[0].mesh, motion=motion, **material)
    stator = heat.Solid(parts[1].mesh, **material)
    sliding = heat.Contact(
        (rotor, parts[0].outer), (stator, parts[1].inner), sectors=sectors, **options
    )
    cuts = [cut(heat.Contact, *pair) for pair in zip((rotor, stator), parts, strict=True)]
    # Of these facets, only the outer ones are not covered.
    heater = heat.Flux(stator, h.facets(stator.mesh), 1.0)
    return heat.Model([rotor, stator], [heater], [*cuts, sliding]), sliding


def test_a_rotor_rubs_on_all_of_its_sector_at_every_angle():
    friction = heat.Friction(coefficient=0.5, pressure=3.0)
    model, sliding = machine(
        dm.Sectors(4), dm.RigidMotion(angle=lambda t: 10 * t), friction=friction
    )
    before = h.timer_count("facets")
    for _ in range(4):
        model.step(0.25)
        assert model.friction_heat(sliding) == pytest.approx(0.5 * 3 * 20 * np.pi, rel=1e-3)
    # A whole ring that turns in place needs no parts of steps, each of which would intersect anew.
    assert h.timer_count("facets") - before <= 4 * 3
    assert model.energy.stored == pytest.approx(30 * np.pi + 3 * QUARTER, rel=1e-3)
    assert model.energy.imbalance < 1e-9


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
@pytest.mark.parametrize("width", [QUARTER, 0.9 * QUARTER])
def test_only_a_face_that_does_not_fill_its_sector_cuts_a_step(cell, width):
    pad, ring = sector(cell, (1, 2), width, 12), sector(cell, (2, 3), QUARTER, 18)
    axis = [0, 0, 1] if cell == "hexahedron" else None
    moving = MovingBody(pad.mesh, "pad", dm.RigidMotion(angle=lambda t: t, axis=axis), False)
    faces = [(moving, pad.outer), (MovingBody(ring.mesh, "ring", None, False), ring.inner)]
    in_sectors, alone = (
        len(substeps(slides_of_interface(faces, sectors), 0, QUARTER))
        for sectors in (dm.Sectors(4, axis=axis), None)
    )
    assert alone >= 4
    assert in_sectors == (1 if width == QUARTER else alone)


@pytest.mark.parametrize(
    ("sectors", "motion", "message"),
    [
        (dm.Sectors(3), None, "sectors of 120 degrees, but the body is periodic with 90"),
        (dm.Sectors(4, sign=-1), None, "another sign"),
        (dm.Sectors(4), dm.RigidMotion(displacement=lambda t: [t, 0]), "no longer carries"),
    ],
)
def test_maps_that_do_not_fit_each_other_or_the_motion_are_refused(sectors, motion, message):
    with pytest.raises(dm.MortarError, match=message):
        machine(sectors, motion)[0].step(0.02)


def test_a_period_under_which_the_faces_meet_in_part_gives_a_warning():
    mesh = h.box("quadrilateral", (0, 0), (1, 1), 4)
    solid = heat.Solid(mesh, conductivity=1.0)
    faces = [(solid, h.face(mesh, end, 0)) for end in (1, 0)]
    with pytest.warns(UserWarning, match="leaves 20% of the secondary side and 20% of the primary"):
        heat.Model([solid], [], [heat.Contact(*faces, periodic=dm.Periodic(translation=[1, 0.2]))])


def test_an_anti_periodic_tie_bears_the_thermal_stress_of_its_image():
    """For T = 1 - 2 x and no lateral strain, u = x - x^2 is free of stress and anti-periodic."""
    mesh = h.box("quadrilateral", (0, 0), (1, 1), 3)
    solid = elasticity.Solid(
        mesh, young=1.0, poisson=0.0, expansion=1.0, temperature=lambda x, t: 1 - 2 * x[0]
    )
    tie = elasticity.Tie(
        *((solid, h.face(mesh, end, 0)) for end in (1, 0)),
        method=methods.Nitsche(),
        periodic=dm.Periodic(translation=[1, 0], sign=-1),
    )
    walls = np.concatenate([h.face(mesh, 0), h.face(mesh, 1)])
    guide = elasticity.Displacement(solid, walls, [None, 0.0])
    model = elasticity.Model([solid], [guide], [tie], degree=2)
    model.solve()
    assert h.nodal_error(model.displacements[solid], lambda x: [x[0] - x[0] ** 2, 0 * x[0]]) < 1e-10


def test_laws_that_do_not_fit_a_map_are_refused():
    part = sector("triangle", (1, 2), QUARTER, 4)
    solid = heat.Solid(part.mesh, conductivity=1.0)
    friction = heat.Friction(coefficient=1.0, pressure=1.0, speed=1.0)
    with pytest.raises(dm.MortarError, match="cannot change its sign"):
        heat.Model([solid], [], [cut(heat.Contact, solid, part, sign=-1, friction=friction)])
    with pytest.raises(dm.MortarError, match="leave touching out"):
        heat.Model([solid], [], [cut(heat.Contact, solid, part, touching=True)])
    with pytest.raises(dm.MortarError, match="must be a translation along y"):
        heat.Model([solid], [], [cut(heat.Contact, solid, part)], axisymmetric=True)
    with pytest.warns(UserWarning, match="not the other way round"):
        heat.Model([solid], [], [cut(heat.Contact, solid, part, angle=-1.0)])
