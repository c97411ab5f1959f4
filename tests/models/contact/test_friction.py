"""Coulomb's friction and its history."""

import numpy as np
import pytest

import dolfinx_mortar as dm
import helpers as h
from benchmarks import random_contact
from dolfinx_mortar import elasticity as el
from dolfinx_mortar.solvers.contact import iteration
from tests.models.contact.pressed import GAP, YOUNG, Blocks

PLANE = "quadrilateral", "triangle"
SOLID = "hexahedron", "tetrahedron"
FORCE = 10.0


def dragged(blocks, shift, contact, **options):
    held = el.Displacement(blocks.upper, blocks.top, [*shift, None])
    load = el.Pressure(blocks.upper, blocks.top, FORCE)
    return blocks.model([blocks.clamp, held, load], contact, **options)


@pytest.mark.parametrize(
    ("degree", "strategy"), [(1, "direct"), (2, "condensed"), (1, "condensed")]
)
def test_friction_opposes_a_drag_at_an_angle_to_the_mesh(degree, strategy):
    blocks = Blocks(SOLID, (2, 3), gap=0.0, poisson=0.0)
    direction = np.array([np.sqrt(3) / 2, 1 / 2])
    contact = blocks.contact(friction=0.1)
    shift = [lambda x, t, d=d: 0.05 * d * t for d in direction]
    model = dragged(blocks, shift, contact, degree=degree, strategy=strategy)
    model.step(1.0)
    first = model.contact_figures(contact)
    model.step(1.0)
    assert model.force(contact) == pytest.approx([*(-0.1 * FORCE * direction), FORCE], rel=1e-5)
    figures = model.contact_figures(contact)
    assert figures.stick_area == 0
    assert figures.friction_work - first.friction_work == pytest.approx(
        0.1 * FORCE * 0.05, rel=1e-5
    )


def test_after_a_reversal_the_block_sticks_for_an_elastic_stretch():
    blocks = Blocks(PLANE, (5, 7), gap=0.0)
    path = dm.Table([(0, 0), (1, 5 * GAP), (2, 4.99 * GAP), (3, 0)])
    contact = blocks.contact(friction=0.2)
    model = dragged(blocks, [lambda x, t: path(t)], contact)
    forces = []
    for _ in range(3):
        model.step(1.0)
        forces.append(model.force(contact)[0] / (0.2 * FORCE))
    assert forces[::2] == pytest.approx([-1, 1], rel=1e-9)
    assert -1 < forces[1] < -0.5


@pytest.mark.parametrize("swap", [False, True])
def test_a_block_slides_many_times_its_length(swap):
    track = h.box("triangle", (0, -1), (9, 0), (40, 3))
    mesh = h.box("quadrilateral", (0, 0), (1, 0.3), (4, 2))
    base = el.Solid(track, young=YOUNG[0], poisson=0.3)
    motion = dm.RigidMotion(displacement=lambda t: [1.3 * t, 0])
    block = el.Solid(mesh, young=YOUNG[1], poisson=0.3, motion=motion)
    sides = [(block, h.face(mesh, 0)), (base, h.face(track, 0))]
    contact = el.Contact(*(sides[::-1] if swap else sides), friction=0.3)
    top = h.face(mesh, 0.3)
    boundaries = [
        el.Displacement(base, h.face(track, -1), [0, 0]),
        el.Displacement(block, top, [0, None]),
        el.Pressure(block, top, FORCE),
    ]
    model = el.Model([base, block], boundaries, contacts=[contact])
    for _ in range(5):
        model.step(1.0)
        assert model.force(contact) * (-1 if swap else 1) == pytest.approx([-3, FORCE], rel=1e-9)
    assert model.contact_figures(contact).friction_work == pytest.approx(3 * 6.5, rel=1e-3)


def shaft_in_a_hub(shaft_angle, hub_angle):
    (inner, seat), (outer, bore) = h.rings(("quadrilateral",) * 2, (48, 40), layers=3)
    inside = h.facets(inner, lambda x: np.hypot(x[0], x[1]) < 0.51)
    rim = h.facets(outer, lambda x: np.hypot(x[0], x[1]) > 1.49)
    shaft, hub = (
        el.Solid(mesh, young=YOUNG[0], poisson=0.3, motion=dm.RigidMotion(angle=angle))
        for mesh, angle in ((inner, shaft_angle), (outer, hub_angle))
    )
    contact = el.Contact((shaft, seat), (hub, bore), friction=0.2, clearance=-GAP)
    held = [el.Displacement(shaft, inside, [0, 0]), el.Displacement(hub, rim, [0, 0])]
    return el.Model([shaft, hub], held, contacts=[contact]), contact


def test_a_turning_shaft_feels_the_torque_of_its_fit():
    model, contact = shaft_in_a_hub(lambda t: t, lambda t: 0.0)
    model.step(2.0)
    pressure = model.contact_fields(contact).pressure
    normal_force = dm.assemble_scalar(pressure * model.interfaces[contact].dS)
    assert model.moment(contact) == pytest.approx(-0.2 * normal_force, rel=1e-6)
    assert model.contact_figures(contact).friction_work == pytest.approx(
        0.4 * normal_force, rel=5e-3
    )


def test_a_stuck_fit_keeps_its_torque_while_both_bodies_turn():
    model, contact = shaft_in_a_hub(
        lambda t: max(t - 1, 0) + 1e-4 * min(t, 1), lambda t: max(t - 1, 0)
    )
    model.step(1.0)
    torque = model.moment(contact)
    model.step(2.0)
    assert model.moment(contact) == pytest.approx(torque, rel=1e-6)
    assert abs(model.contact_figures(contact).friction_work) < 1e-9 * abs(torque)


def test_nodes_that_a_support_holds_along_the_slip_have_their_friction_too():
    motion = dm.RigidMotion(displacement=lambda t: [-0.01 * t, 0])
    blocks = Blocks(PLANE, gap=0.0, motion=motion)
    contact = blocks.contact(friction=0.2)
    abutment = blocks.symmetry[1]
    model = blocks.model(
        [blocks.clamp, abutment, el.Pressure(blocks.upper, blocks.top, FORCE)], contact
    )
    model.step(1.0)
    along, across = model.force(contact)
    assert along == pytest.approx(0.2 * across, rel=1e-9)


def test_a_coefficient_may_vary_along_the_face():
    blocks = Blocks(PLANE, (5, 7), gap=0.0)
    contact = blocks.contact(friction=lambda x, t: 0.1 + 0.1 * x[0])
    model = dragged(blocks, [0.01], contact)
    model.solve()
    pressure, shear = (part.x.array for part in model.traction(contact)[1:])
    x = model.traction(contact).normal.function_space.tabulate_dof_coordinates()[:, 0]
    assert h.largest(shear[::2] - (0.1 + 0.1 * x) * pressure) < 1e-9 * FORCE


def test_a_step_that_fails_is_cut_and_gives_the_result_of_its_parts(monkeypatch):
    def sheared(lengths):
        blocks = Blocks(PLANE, (5, 7), gap=0.0)
        contact = blocks.contact(friction=0.2)
        model = dragged(blocks, [lambda x, t: GAP * t * (t - 0.4)], contact)
        for length in lengths:
            model.step(length)
        return [model.time, *model.force(contact), *model.contact_figures(contact)]

    expected = sheared([0.25, 0.25, 0.5])
    run = iteration.ActiveSetIteration.run
    failures = iter([True, True])

    def failing_twice(self, report):
        run(self, report)
        if next(failures, False):
            raise dm.ConvergenceError("It has not settled.")

    monkeypatch.setattr(iteration.ActiveSetIteration, "run", failing_twice)
    assert sheared([1.0]) == pytest.approx(expected, rel=1e-9, abs=1e-15)


def test_a_steady_solve_that_does_not_settle_says_so(monkeypatch):
    monkeypatch.setattr(iteration, "_MOST_SOLVES", 1)
    blocks = Blocks(PLANE, gap=0.0)
    model = dragged(blocks, [GAP], blocks.contact(friction=0.5))
    with pytest.raises(dm.ConvergenceError, match=r"not settled.*more steps"):
        model.solve()


@pytest.mark.parametrize("seed", [1, 4, 6, 8, 12, 26, 27, 28, 52, 96, 159, 30])
def test_random_problems_meet_the_contact_laws(seed):
    worst, _ = random_contact.run(random_contact.create_trial(seed))
    assert worst < 1e-6
