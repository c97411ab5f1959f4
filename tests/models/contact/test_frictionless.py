"""Contact without friction, against closed forms."""

import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import elasticity as el
from tests.models.contact.pressed import GAP, YOUNG, Blocks, lame_pressure, rollers

COMPLIANCE = 1 / YOUNG[0] + 1 / YOUNG[1]
PLANE = "quadrilateral", "triangle"


def require_uniform(model, contact, pressure, area=1.0):
    figures = model.contact_figures(contact)
    assert figures.pressure_min == pytest.approx(pressure, rel=1e-9)
    assert figures.pressure_max == pytest.approx(pressure, rel=1e-9)
    assert figures.contact_area == pytest.approx(area, rel=1e-9)
    assert figures.penetration < 1e-9 * GAP * area


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cells", h.PAIRINGS)
def test_a_uniform_pressure_crosses_every_pairing_of_cells(cells, degree):
    blocks = Blocks(cells, (2, 3))
    contact = blocks.contact()
    boundaries = [*blocks.symmetry, blocks.base, blocks.lowered(3 * GAP)]
    model = blocks.model(boundaries, contact, degree=degree)
    model.solve()
    require_uniform(model, contact, 2 * GAP / COMPLIANCE)
    assert model.force(contact)[-1] == pytest.approx(2 * GAP / COMPLIANCE, rel=1e-9)


@pytest.mark.parametrize("strategy", ["condensed", "fieldsplit"])
@pytest.mark.parametrize("cells", [PLANE, ("hexahedron", "tetrahedron")])
def test_the_iterative_strategies_pass_the_patch_test_on_a_tilted_face(cells, strategy):
    blocks = Blocks(cells, (4, 5), poisson=0.0)
    turn = h.rotation(blocks.dim)
    h.transform([blocks.lower.mesh, blocks.upper.mesh], turn)
    down = -3 * GAP * turn[: blocks.dim, blocks.dim - 1]
    contact = blocks.contact()
    pushed = el.Displacement(blocks.upper, blocks.top, down.tolist())
    model = blocks.model([blocks.clamp, pushed], contact, strategy=strategy)
    model.solve()
    require_uniform(model, contact, 2 * GAP / COMPLIANCE)


@pytest.mark.parametrize("depth", [GAP / 2, GAP])
def test_a_gap_that_does_not_quite_close_leaves_no_pressure(depth):
    blocks = Blocks(PLANE)
    contact = blocks.contact()
    model = blocks.model([*blocks.symmetry, blocks.base, blocks.lowered(depth)], contact)
    model.solve()
    assert model.contact_figures(contact).pressure_max < 1e-9 * GAP / COMPLIANCE
    assert h.largest(model.contact_fields(contact).gap.x.array - (GAP - depth)) < 1e-9 * GAP


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_the_answer_is_the_same_in_any_unit_of_length(scale):
    def solve(scale):
        blocks = Blocks(PLANE, (7, 9), scale=scale)
        shift = [lambda x, t: 2 * GAP * scale, lambda x, t: -GAP * (scale + 3 * x[0])]
        contact = blocks.contact(friction=0.4)
        model = blocks.model(
            [blocks.clamp, el.Displacement(blocks.upper, blocks.top, shift)], contact
        )
        model.solve()
        area, sticks, peak, *_ = model.contact_figures(contact)
        assert 0 < sticks < area < scale
        return [area / scale, sticks / scale, peak * scale**2, model.problem.iterations]

    assert solve(scale) == pytest.approx(solve(1.0), rel=1e-9)


@pytest.mark.parametrize(("gap", "depth"), [(0.3, 0.301), (-0.06, -0.059)])
def test_a_gap_or_an_overlap_of_many_cells_is_within_reach(gap, depth):
    blocks = Blocks(PLANE, (23, 31), gap=gap)
    contact = blocks.contact()
    model = blocks.model([*blocks.symmetry, blocks.base, blocks.lowered(depth)], contact)
    model.solve()
    require_uniform(model, contact, 1e-3 / COMPLIANCE)


def test_facets_that_come_within_reach_only_by_the_displacement_do_not_penetrate():
    blocks = Blocks(PLANE, (31, 41), gap=0.0)
    x = blocks.upper.mesh.geometry.x
    x[:, 1] += 0.08 * x[:, 0] * (1 - x[:, 1])
    contact = blocks.contact()
    model = blocks.model([*blocks.symmetry, blocks.base, blocks.lowered(0.2)], contact)
    assert model.interfaces[contact].coverage < 0.5
    model.solve()
    assert model.interfaces[contact].coverage == pytest.approx(1, abs=0.01)
    assert model.contact_figures(contact).pressure_min > 0


def test_a_clearance_takes_the_place_of_the_gap_and_may_follow_the_time():
    blocks = Blocks(PLANE)
    contact = blocks.contact(clearance=lambda x, t: -GAP * t)
    model = blocks.model([*blocks.symmetry, blocks.base, blocks.lowered(0.0)], contact)
    model.step(2.0)
    require_uniform(model, contact, 2 * GAP / COMPLIANCE)


def fitted_rings(cells, counts, overlap, degree=1, order=1):
    (inner, seat), (outer, bore) = h.rings(cells, counts, order, layers=6 if degree == 1 else 2)
    inner.geometry.x[:, :2] *= 1 + overlap
    shaft, hub = (
        el.Solid(m, young=E, poisson=0.3) for m, E in zip((inner, outer), YOUNG[::-1], strict=True)
    )
    rim = h.facets(outer, lambda x: np.hypot(x[0], x[1]) > 1.49)
    pressure = lame_pressure(overlap)
    # Lamé's displacement of the free rim, for the radii 1 and 1.5.
    strain = 2 * pressure / (1.5**2 - 1) / YOUNG[0]
    held = el.Displacement(hub, rim, [lambda x, t, k=k: strain * x[k] for k in range(2)])
    return shaft, hub, seat, bore, held, pressure


def press_fit(degree, order, swap, **options):
    """The lowest, the mean and the highest pressure, over Lamé's."""
    counts = (44, 64) if swap else (64, 44)
    shaft, hub, seat, bore, held, pressure = fitted_rings(
        ("quadrilateral",) * 2, counts, 1e-3, degree, order
    )
    sides = [(shaft, seat), (hub, bore)]
    contact = el.Contact(*(sides[::-1] if swap else sides), **options)
    model = el.Model([shaft, hub], [held], contacts=[contact], degree=degree, plane="stress")
    model.solve()
    # Nothing keeps the shaft from turning, and nothing turns it.
    assert h.largest(model.displacements[shaft].x.array) < 1e-3
    figures = model.contact_figures(contact)
    total = dm.assemble_scalar(
        model.contact_fields(contact).pressure * model.interfaces[contact].dS
    )
    return np.array([figures.pressure_min, total / (2 * np.pi), figures.pressure_max]) / pressure


@pytest.mark.parametrize(("degree", "swap"), [(1, False), (2, False), (1, True)])
def test_a_press_fit_on_straight_facets_has_the_gap_of_its_circles(degree, swap):
    # The chords lie 1.2e-3 and 2.5e-3 inside their circles, which is more than the overlap.
    drawn = press_fit(degree, 1, swap)
    assert drawn[1] == pytest.approx(1, rel=0.01)
    assert drawn == pytest.approx(press_fit(degree, 1, swap, clearance=-1e-3), rel=1e-3)


def test_a_press_fit_on_curved_cells_has_lames_pressure():
    assert press_fit(2, 2, True)[1] == pytest.approx(1, rel=2e-3)


def test_a_solid_of_revolution_has_lames_pressure():
    inner = h.box("quadrilateral", (0.5, 0), (1.001, 0.2), (6, 3))
    outer = h.box("triangle", (1, 0), (1.5, 0.2), (6, 2))
    shaft, hub = (
        el.Solid(m, young=E, poisson=0.0) for m, E in zip((inner, outer), YOUNG[::-1], strict=True)
    )
    contact = el.Contact((shaft, h.face(inner, 1.001, 0)), (hub, h.face(outer, 1, 0)))
    held = el.Displacement(hub, h.face(outer, 0), [None, 0])
    model = el.Model([shaft, hub], [held], contacts=[contact], degree=2, axisymmetric=True)
    model.solve()
    figures = model.contact_figures(contact)
    assert figures.pressure_max == pytest.approx(lame_pressure(1e-3, poisson=0.0), rel=3e-3)
    assert figures.contact_area == pytest.approx(2 * np.pi * 1.001 * 0.2, rel=1e-9)


@pytest.mark.parametrize(("degree", "strategy"), [(1, "condensed"), (2, "auto")])
def test_ties_and_contacts_mix(degree, strategy):
    blocks = Blocks(PLANE, gap=GAP)
    cap = h.box("quadrilateral", (0, 1 + GAP), (1, 2 + GAP), (5, 2))
    solid = el.Solid(cap, young=YOUNG[1], poisson=0.3)
    tie = el.Tie((solid, h.face(cap, 1 + GAP)), (blocks.upper, blocks.top))
    contact = blocks.contact()
    load = el.Pressure(solid, h.face(cap, 2 + GAP), 5.0)
    boundaries = [*blocks.symmetry, *rollers(solid), blocks.base, load]
    solids = [blocks.lower, blocks.upper, solid]
    model = el.Model(solids, boundaries, [tie], [contact], degree=degree, strategy=strategy)
    model.solve()
    require_uniform(model, contact, 5.0)


@pytest.mark.parametrize(("depth", "expected"), [(0.0, 0.0), (3 * GAP, 2 * GAP / COMPLIANCE)])
def test_a_pressure_between_the_faces_acts_only_where_they_are_open(depth, expected):
    blocks = Blocks(PLANE)
    fluid = [
        el.Pressure(blocks.upper, blocks.face, 7.0),
        el.Pressure(blocks.lower, blocks.floor, 7.0),
    ]
    contact = blocks.contact()
    model = blocks.model([*blocks.symmetry, blocks.base, blocks.lowered(depth), *fluid], contact)
    model.solve()
    assert model.contact_figures(contact).pressure_max == pytest.approx(expected, rel=1e-9)
    assert model.reaction(blocks.base)[1] == pytest.approx(expected or 7.0, rel=1e-9)


def test_a_sliver_of_cover_gives_no_spike():
    def peak(overhang):
        lower = h.box("quadrilateral", (0, -1), (0.5 + overhang / 8, 0), (6, 6))
        upper = h.box("quadrilateral", (0, 0), (1, 1), 8)
        base, pad = (el.Solid(mesh, young=1e3, poisson=0.3) for mesh in (lower, upper))
        contact = el.Contact((pad, h.face(upper, 0)), (base, h.face(lower, 0)))
        held = el.Displacement(base, h.face(lower, -1), [0, 0])
        pushed = el.Displacement(pad, h.face(upper, 1), [0, -GAP])
        model = el.Model([base, pad], [held, pushed], contacts=[contact])
        model.solve()
        return model.contact_figures(contact).pressure_max

    assert max(peak(1e-5), peak(1e-3)) < 1.1 * peak(0.0)


def test_multigrid_is_kept_from_one_active_set_to_the_next():
    blocks = Blocks(("hexahedron",) * 2, (7, 9), gap=0.0)
    x = blocks.upper.mesh.geometry.x
    x[:, 2] += 4 * GAP * (x[:, 0] ** 2 + x[:, 1] ** 2) * (1 - x[:, 2])
    contact = blocks.contact()
    boundaries = [*blocks.symmetry, blocks.base, blocks.lowered(2 * GAP)]
    direct, condensed = (
        blocks.model(boundaries, contact, strategy=s) for s in ("direct", "condensed")
    )
    direct.solve()
    blocks.model(boundaries, contact, strategy="condensed").solve()
    before = h.timer_count("multigrid")
    condensed.solve()
    assert h.timer_count("multigrid") - before <= 2 < condensed.problem.iterations
    assert condensed.problem.solver.getIterationNumber() < 50
    assert condensed.contact_figures(contact) == pytest.approx(
        direct.contact_figures(contact), 1e-8
    )


def test_the_traction_has_the_nodal_pressure_and_adds_up_to_the_force():
    blocks = Blocks(PLANE, (5, 7))
    contact = blocks.contact(friction=0.2)
    pushed = el.Displacement(blocks.upper, blocks.top, [GAP, -3 * GAP])
    model = blocks.model([blocks.clamp, pushed], contact)
    model.solve()
    vector, normal, _ = model.traction(contact)
    dS = model.interfaces[contact].dS
    total = [dm.assemble_scalar(component * dS) for component in ufl.as_vector(vector)]
    assert total == pytest.approx(model.force(contact), rel=1e-9)
    assert h.largest(normal.x.array + model.contact_fields(contact).pressure.x.array) == 0


def test_degree_three_is_refused():
    blocks = Blocks(PLANE)
    with pytest.raises(dm.MortarError, match="degree 1 or 2"):
        blocks.model([blocks.clamp], blocks.contact(), degree=3)


def test_faces_that_lie_deep_within_each_other_give_a_warning():
    blocks = Blocks(PLANE, gap=-0.5)
    model = blocks.model([*blocks.symmetry, blocks.base, blocks.lowered(0.0)], blocks.contact())
    with pytest.warns(UserWarning, match="overlap by 0.5"):
        model.solve()


def test_a_round_face_of_too_few_facets_gives_a_warning():
    shaft, hub, seat, bore, held, _ = fitted_rings(("quadrilateral",) * 2, (24, 8), 0.0)
    with pytest.warns(UserWarning, match="coarse polygon"):
        el.Model([shaft, hub], [held], contacts=[el.Contact((shaft, seat), (hub, bore))])


@pytest.mark.parametrize("swap", [False, True])
def test_the_corner_of_a_wedge_gets_no_force_along_a_plane(swap):
    blocks = Blocks(PLANE, (7, 5), gap=0.0)
    x = blocks.upper.mesh.geometry.x
    x[:, 1] += 0.15 * x[:, 0]
    x[:, 0] = 0.1 + 0.8 * x[:, 0]
    sides = [(blocks.upper, blocks.face), (blocks.lower, blocks.floor)]
    contact = el.Contact(*(sides[::-1] if swap else sides))
    pushed = el.Displacement(blocks.upper, blocks.top, [0, -0.02])
    model = blocks.model([blocks.clamp, pushed], contact)
    model.solve()
    along, across = model.force(contact)
    assert abs(along) < 1e-9 * abs(across)
