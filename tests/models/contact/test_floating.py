"""Bodies that only contact holds."""

import numpy as np
import pytest

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import elasticity as el
from tests.models.contact.pressed import GAP, YOUNG, Blocks, lame_pressure

PLANE = "quadrilateral", "triangle"
SOLID = "hexahedron", "tetrahedron"


@pytest.mark.parametrize("strategy", ["direct", "condensed"])
@pytest.mark.parametrize("cells", [PLANE, SOLID])
def test_a_block_falls_across_its_gap_and_spreads_about_its_middle(cells, strategy):
    blocks = Blocks(cells)
    contact = blocks.contact()
    supports = [blocks.base, *blocks.symmetry[: blocks.dim - 1]]
    load = el.Pressure(blocks.upper, blocks.top, 10.0)
    model = blocks.model([*supports, load], contact, strategy=strategy)
    model.solve()

    def exact(x):
        sideways = 0.3 * 10 / YOUNG[1] * (x[: blocks.dim - 1] - 0.5)
        return np.vstack(
            [sideways, -GAP - 10 / YOUNG[0] - 10 / YOUNG[1] * (x[blocks.dim - 1] - GAP)]
        )

    assert h.nodal_error(model.displacements[blocks.upper], exact) < 1e-9 * GAP


def test_a_tilted_block_settles_from_one_corner_on_its_whole_face():
    blocks = Blocks(SOLID, poisson=0.0)
    x = blocks.upper.mesh.geometry.x
    x[:, 2] += 1e-5 * (x[:, 0] + 2 * x[:, 1]) * (1 + GAP - x[:, 2])
    contact = blocks.contact()
    model = blocks.model([blocks.clamp, el.Force(blocks.upper, blocks.top, [0, 0, -10])], contact)
    model.solve()
    figures = model.contact_figures(contact)
    assert [figures.pressure_min, figures.pressure_max] == pytest.approx([10, 10], rel=1e-3)


def test_an_unloaded_block_stays_where_it_is():
    blocks = Blocks(PLANE)
    model = blocks.model([blocks.clamp], blocks.contact(friction=0.3))
    model.solve()
    assert h.largest(model.displacements[blocks.upper].x.array) == 0


def pin_in_a_ring(swap, *loads):
    (inner, seat), (outer, bore) = h.rings(("triangle", "quadrilateral"), (57, 48), layers=4)
    inner.geometry.x[:] *= 1 - GAP
    pin = el.Solid(inner, young=YOUNG[1], poisson=0.3, name="the pin")
    ring = el.Solid(outer, young=YOUNG[0], poisson=0.3)
    inside = h.facets(inner, lambda x: np.hypot(x[0], x[1]) < 0.51)
    rim = h.facets(outer, lambda x: np.hypot(x[0], x[1]) > 1.49)
    sides = [(pin, seat), (ring, bore)]
    contact = el.Contact(*(sides[::-1] if swap else sides))
    boundaries = [el.Displacement(ring, rim, [0, 0]), *(kind(pin, inside, v) for kind, v in loads)]
    return el.Model([pin, ring], boundaries, contacts=[contact]), contact, pin


@pytest.mark.parametrize("swap", [False, True])
def test_a_frictionless_pin_bears_its_load_and_does_not_turn(swap):
    model, contact, pin = pin_in_a_ring(swap, (el.Force, [60, 25]))
    model.solve()
    assert model.force(contact) * (1 if swap else -1) == pytest.approx([60, 25], rel=1e-4)
    assert model.contact_figures(contact).contact_area < np.pi
    assert h.largest(model.displacements[pin].x.array) < 3 * GAP


def test_a_torque_on_a_frictionless_pin_is_refused():
    torque = [lambda x, t: -3 * x[1], lambda x, t: 3 * x[0]]
    model, *_ = pin_in_a_ring(False, (el.Force, [60, 25]), (el.Traction, torque))
    with pytest.raises(dm.ConvergenceError, match=r"the pin.*rotation about z"):
        model.solve()


@pytest.mark.parametrize("gap", [0.0, GAP])
def test_a_block_that_is_pulled_off_is_refused_by_name_and_nothing_changes(gap):
    blocks = Blocks(PLANE, gap=gap)
    load = el.Pressure(blocks.upper, blocks.top, lambda x, t: 15 - 10 * t)
    contact = blocks.contact(friction=0.2)
    model = blocks.model([blocks.clamp, load], contact)
    model.step(1.0)
    before = model.contact_figures(contact), model.displacements[blocks.upper].x.array.copy()
    with pytest.raises(dm.ConvergenceError, match=r"upper.*pull it off.*along \(0, 1\)"):
        model.step(1.0)
    assert model.time == 1
    assert model.contact_figures(contact) == before[0]
    assert np.array_equal(model.displacements[blocks.upper].x.array, before[1])


@pytest.mark.parametrize("cells", [PLANE, SOLID])
@pytest.mark.parametrize("fraction", [0.98, 1.02])
def test_friction_holds_a_block_up_to_its_limit_and_no_further(cells, fraction):
    blocks = Blocks(cells)
    direction = [1.0] if blocks.dim == 2 else [0.8, 0.6]
    force = [*(fraction * 0.2 * 10 * np.array(direction)), -10]
    contact = blocks.contact(friction=0.2)
    model = blocks.model([blocks.clamp, el.Force(blocks.upper, blocks.top, force)], contact)
    if fraction > 1:
        with pytest.raises(dm.ConvergenceError, match=r"upper.*slide"):
            model.solve()
    else:
        model.solve()
        assert -model.force(contact) == pytest.approx(force, rel=1e-6)


def test_jaws_that_close_on_a_block_hold_its_weight_by_friction():
    meshes = [
        h.box("quadrilateral", (0, k * (1 + GAP)), (1, k * (1 + GAP) + 1), 3 + k) for k in range(3)
    ]
    weights = None, [2.0, 0], None
    low, block, high = (
        el.Solid(mesh, young=YOUNG[0], poisson=0.3, body_force=weight)
        for mesh, weight in zip(meshes, weights, strict=True)
    )
    contacts = [
        el.Contact((b, h.face(b.mesh, y + GAP)), (a, h.face(a.mesh, y)), friction=0.3)
        for a, b, y in ((low, block, 1), (block, high, 2 + GAP))
    ]
    boundaries = [
        el.Displacement(low, h.face(low.mesh, 0), [0, 0]),
        el.Displacement(high, h.face(high.mesh, 3 + 2 * GAP), [0, -3 * GAP]),
    ]
    model = el.Model([low, block, high], boundaries, contacts=contacts)
    model.solve()
    assert model.force(contacts[0])[0] - model.force(contacts[1])[0] == pytest.approx(-2, rel=1e-8)


@pytest.mark.parametrize("swap", [False, True])
def test_a_cyclic_sector_of_a_shaft_is_held_by_its_fit_and_does_not_turn(swap):
    angle = 0.6
    solids, ties, faces, rims = [], [], [], []
    for inner, count, young in ((0.5, 9, YOUNG[1]), (1.0, 7, YOUNG[0])):
        mesh = h.box("quadrilateral", (inner, 0), (inner + 0.5, angle), (6, count))
        solid = el.Solid(mesh, young=young, poisson=0.3)
        cuts = (solid, h.face(mesh, angle)), (solid, h.face(mesh, 0))
        ties.append(el.Tie(*cuts, periodic=dm.Periodic(angle=angle)))
        faces.append((solid, h.face(mesh, 1, 0)))
        rims.append(h.face(mesh, inner + 0.5, 0))
        r, phi, _ = mesh.geometry.x.T.copy()
        mesh.geometry.x[:, :2] = np.column_stack([r * np.cos(phi), r * np.sin(phi)])
        solids.append(solid)
    pressure = lame_pressure(GAP)
    strain = 2 * pressure / (1.5**2 - 1) / YOUNG[0]
    held = el.Displacement(solids[1], rims[1], [lambda x, t, k=k: strain * x[k] for k in range(2)])
    contact = el.Contact(*(faces[::-1] if swap else faces), clearance=-GAP)
    model = el.Model(solids, [held], ties, [contact], plane="stress")
    model.solve()
    total = dm.assemble_scalar(
        model.contact_fields(contact).pressure * model.interfaces[contact].dS
    )
    assert total == pytest.approx(pressure * angle, rel=0.01)
    assert h.largest(model.displacements[solids[0]].x.array) < GAP


def test_a_light_block_beside_a_heavy_one_is_judged_by_its_own_load():
    floor = h.box("triangle", (0, -1), (3, 0), (7, 2))
    base = el.Solid(floor, young=YOUNG[0], poisson=0.3)
    solids, contacts = [base], []
    boundaries = [el.Displacement(base, h.face(floor, -1), [0, 0])]
    for x, name, force in ((0, "heavy", [0, -2000]), (2, "light", [0.01, -0.1])):
        mesh = h.box("quadrilateral", (x, 0), (x + 1, 1), 3)
        solids.append(block := el.Solid(mesh, young=YOUNG[1], poisson=0.3, name=name))
        contacts.append(el.Contact((block, h.face(mesh, 0)), (base, h.face(floor, 0))))
        boundaries.append(el.Force(block, h.face(mesh, 1), force))
    with pytest.raises(dm.ConvergenceError, match=r"light.*slide"):
        el.Model(solids, boundaries, contacts=contacts).solve()


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("push", [0, 0.01])
def test_a_slightly_tilted_face_settles_without_friction_unless_it_is_pushed(push, swap):
    floor, mesh = (
        h.box("triangle", (-1, -1), (2, 0), (13, 2)),
        h.box("quadrilateral", (0, 0), (1, 1), 4),
    )
    base = el.Solid(floor, young=YOUNG[0], poisson=0.3)
    block = el.Solid(mesh, young=YOUNG[1], poisson=0.3, name="block")
    sides = [(block, h.face(mesh, 0)), (base, h.face(floor, 0))]
    boundaries = [
        el.Displacement(base, h.face(floor, -1), [0, 0]),
        el.Force(block, h.face(mesh, 1), [push, -1]),
    ]
    x = mesh.geometry.x.T
    x[1] += 1e-3 * x[0] * (1 - x[1])
    contact = el.Contact(*(sides[::-1] if swap else sides))
    model = el.Model([base, block], boundaries, contacts=[contact])
    if push:
        with pytest.raises(dm.ConvergenceError, match=r"block.*slide"):
            model.solve()
    else:
        model.solve()
        assert model.force(contact) == pytest.approx([0, -1 if swap else 1], abs=1.2e-3)


def test_a_small_push_along_a_frictionless_fit_is_refused():
    (inner, seat), (outer, bore) = h.rings(("tetrahedron",) * 2, (17, 14))
    h.distort(inner, 1e-3)
    shaft = el.Solid(inner, young=YOUNG[1], poisson=0.3, body_force=[0, 0, 0.1], name="shaft")
    hub = el.Solid(outer, young=YOUNG[0], poisson=0.3)
    held = el.Displacement(hub, h.facets(outer, lambda x: np.hypot(x[0], x[1]) > 1.49), [0] * 3)
    contact = el.Contact((shaft, seat), (hub, bore), clearance=-GAP)
    with pytest.raises(dm.ConvergenceError, match=r"shaft.*slide"):
        el.Model([shaft, hub], [held], contacts=[contact]).solve()
