"""A step in which a face would slide too far is taken in parts."""

import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import heat
from dolfinx_mortar.models.body import MovingBody
from dolfinx_mortar.models.sliding import slides_of_interface, sweep_of_body
from dolfinx_mortar.models.subdivision import substeps

PLANE, SPACE = ("triangle", "quadrilateral"), ("tetrahedron", "hexahedron")
INSULATING = {"conductivity": 1e-9, "density": 1, "specific_heat": 1}


def pad_on_rail(cells, displacement, moved="pad", **pad):
    """A unit pad at the start of a rail of length 13, whose one layer of cells keeps its heat."""
    dim = h.DIMENSION[cells[0]]
    along, up = np.eye(dim)[0], np.eye(dim)[-1]
    pad_mesh = h.box(cells[0], np.zeros(dim), np.ones(dim), 2)
    rail_mesh = h.box(cells[1], -up, 1 + 12 * along - up, [26, *[1] * (dim - 1)])
    sign = 1 if moved == "pad" else -1
    motions = {moved: dm.RigidMotion(displacement=lambda t: sign * displacement(t) * along)}
    pad = heat.Solid(pad_mesh, **INSULATING | pad, motion=motions.get("pad"))
    rail = heat.Solid(rail_mesh, **INSULATING, motion=motions.get("rail"))
    friction = heat.Friction(coefficient=1, pressure=1, partition=0)
    faces = [(solid, h.face(solid.mesh, 0)) for solid in (pad, rail)]
    contact = heat.Contact(*faces, conductance=0, friction=friction)
    return heat.Model([pad, rail], [], [contact], capacity="lumped"), rail


@pytest.mark.parametrize("moved", ["pad", "rail"])
@pytest.mark.parametrize("cells", [PLANE, SPACE])
def test_a_pad_that_moves_three_lengths_in_a_step_heats_its_track_evenly(cells, moved):
    model, rail = pad_on_rail(cells, lambda t: 12 * t, moved)
    T = model.temperatures[rail]
    x = T.function_space.tabulate_dof_coordinates()
    track = (x[:, 0] > 1.9) & (x[:, 0] < 11.1) & (x[:, rail.mesh.geometry.dim - 1] > -1e-9)
    for _ in range(4):
        model.step(0.25)
    assert model.time == 1
    # Each unit of the track gets the work 1, and its nodes hold half of the layer's capacity.
    assert h.largest(T.x.array[track] - 2) < 1e-6
    assert model.energy.supplied == pytest.approx(12)
    assert model.energy.imbalance < 1e-10


@pytest.mark.parametrize("cycles", [1, 4])
def test_a_stroke_that_returns_within_one_step_does_its_work(cycles):
    model, _ = pad_on_rail(PLANE, lambda t: 1 - np.cos(2 * np.pi * cycles * t))
    model.step(1)
    assert model.energy.stored == pytest.approx(4 * cycles, rel=1e-2)


def test_a_step_that_fails_in_a_late_part_changes_nothing():
    model, rail = pad_on_rail(PLANE, lambda t: 12 * t, source=lambda x, t: ufl.sqrt(0.45 - t))
    model.step(0.25)
    before = model.energy, model.lowest, model.temperatures[rail].x.array.copy()
    with pytest.raises(dm.MortarError, match="source"):
        model.step(0.25)
    assert (model.time, model.energy, model.lowest) == (0.25, *before[:2])
    assert np.array_equal(model.temperatures[rail].x.array, before[2])
    model.step(0.125)
    assert model.energy.imbalance < 1e-10


def parts(sides, motion):
    bodies = [MovingBody(sides[0][0], "a", motion), MovingBody(sides[1][0], "b", None)]
    faces = [(body, facets) for body, (_, facets) in zip(bodies, sides, strict=True)]
    return len(substeps(slides_of_interface(faces), 0, 1))


@pytest.mark.parametrize("cells", [PLANE, SPACE])
@pytest.mark.parametrize(("lengths", "count"), [(0.5, 1), (0.6, 3), (3, 12)])
def test_a_step_of_up_to_half_a_length_stays_whole(cells, lengths, count):
    sides = h.stack(cells)
    h.transform([mesh for mesh, _ in sides], scale=1e-3, shift=5)
    along = 1e-3 * np.eye(h.DIMENSION[cells[0]])[0]
    assert parts(sides, dm.RigidMotion(displacement=lambda t: lengths * t * along)) == count


@pytest.mark.parametrize("cells", [PLANE, SPACE])
def test_a_shaft_in_its_bearing_may_turn_any_angle_in_one_step(cells):
    axis = {"axis": (0, 0, 1)} if cells == SPACE else {}
    assert parts(h.rings(cells, (17, 23)), dm.RigidMotion(angle=lambda t: 1e4 * t, **axis)) == 1


@pytest.mark.parametrize("cycles", [8, 19, 64])
def test_the_fastest_moment_of_a_vibration_sets_the_parts(cycles):
    motion = dm.RigidMotion(displacement=lambda t: (np.sin(2 * np.pi * cycles * t), 0))
    assert parts(h.stack(PLANE), motion) == pytest.approx(4 * 2 * np.pi * cycles, rel=0.02)


def test_a_jump_in_the_motion_takes_a_limited_number_of_parts():
    assert parts(h.stack(PLANE), dm.RigidMotion(displacement=lambda t: (t > 0.3, 0))) == 32


@pytest.mark.parametrize(("velocity", "count"), [((3, 0, 0), 12), ((0, 0, 9), 1)])
def test_a_blade_across_a_narrow_rail_is_measured_by_its_thickness(velocity, count):
    blade = h.box("tetrahedron", (0, -4, 0), (1, 4, 1), 2)
    rail = h.box("hexahedron", (0, 0, -1), (13, 0.5, 0), 2)
    motion = dm.RigidMotion(displacement=lambda t: t * np.array(velocity))
    assert parts([(mesh, h.face(mesh, 0)) for mesh in (blade, rail)], motion) == count


def test_a_whole_turn_past_a_pad_is_not_taken_for_rest():
    disc, pad = (
        h.box("hexahedron", (-9, -9, -1), (9, 9, 0), 1),
        h.box("hexahedron", (4, -0.5, 0), (5, 0.5, 1), 1),
    )
    spin = dm.RigidMotion(angle=lambda t: 2 * np.pi * t, axis=(0, 0, 1))
    # The pad's two edges across the track are at the mean radius 4.5, and 1 apart.
    assert parts([(mesh, h.face(mesh, 0)) for mesh in (disc, pad)], spin) == np.ceil(4 * 9 * np.pi)


def test_a_whole_body_is_measured_by_its_extent_along_the_motion():
    motion = dm.RigidMotion(displacement=lambda t: (0, 3 * t, 0))
    body = MovingBody(h.box("tetrahedron", (7, 0, 0), (12, 0.5, 2), 2), "a", motion)
    assert len(substeps([sweep_of_body(body)], 0, 1)) == 24


def test_an_absurd_speed_is_refused_and_does_not_run_for_ever():
    model, _ = pad_on_rail(PLANE, lambda t: 1e9 * t)
    with pytest.raises(dm.MortarError, match=r"slides 1e\+09 times its length"):
        model.step(1)
