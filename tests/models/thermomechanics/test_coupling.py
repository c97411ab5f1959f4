"""Heat and contact together, against closed forms for rods and layers."""

import pytest
import scipy.optimize
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import elasticity as el
from dolfinx_mortar import heat
from dolfinx_mortar import thermomechanics as tm
from tests.models.contact.pressed import rollers

YOUNG = 1e5
EXPANSION = 1e-5
HOT = 100.0


class Rods:
    """A hot unit block above a cold one that does not expand, between rigid walls.

    Neither can strain sideways, so all varies along the last axis only. The conductivities are 1.
    """

    def __init__(self, gap, cells=("quadrilateral", "triangle"), **upper):
        (cold, self.floor), (hot, self.face) = h.stack(cells, (2, 3))
        dim = cold.topology.dim
        common = {
            "young": YOUNG,
            "poisson": 0.0,
            "conductivity": 1.0,
            "density": 1.0,
            "specific_heat": 1.0,
        }
        self.lower = tm.Solid(cold, **common, name="lower")
        self.upper = tm.Solid(hot, **common | {"expansion": EXPANSION, "name": "upper"} | upper)
        self.top, self.bottom = h.face(hot, 1), h.face(cold, -1)
        along = [None] * (dim - 1) + [0]
        self.walls = [
            el.Displacement(self.upper, self.top, along),
            el.Displacement(self.lower, self.bottom, along),
        ]
        self.supports = [*self.walls]
        for solid in (self.lower, self.upper):
            for k, roller in enumerate(rollers(solid)):
                self.supports += [
                    roller,
                    el.Displacement(solid, h.face(solid.mesh, 1, k), roller.value),
                ]
        self.sink = heat.Temperature(self.lower, self.bottom, 0.0)
        self.source = heat.Temperature(self.upper, self.top, HOT)
        hot.geometry.x[:, dim - 1] += gap

    def solved(self, thermal=None, degree=2, options=None, **law):
        self.contact = tm.Contact((self.upper, self.face), (self.lower, self.floor), **law)
        boundaries = [*self.supports, *(thermal or [self.sink, self.source])]
        solids = [self.lower, self.upper]
        model = tm.Model(
            solids, boundaries, contacts=[self.contact], degree=degree, **options or {}
        )
        model.solve_steady()
        return model


def closed_form(gap, conductance):
    """The flux and the pressure; the conductance is a function of gap, pressure and both tips."""

    def state(q):
        free = gap - EXPANSION * (HOT - q / 2)
        return max(free, 0), max(-free, 0) * YOUNG / 2

    q = scipy.optimize.brentq(
        lambda q: conductance(*state(q), HOT - q, q) * (HOT - 2 * q) - q, 0, HOT / 2, xtol=1e-13
    )
    return q, state(q)[1]


@pytest.mark.parametrize("slope", [0.1, 10.0, 1e3])
@pytest.mark.parametrize("gap", [2e-4, 9.5e-4])
def test_the_coupling_converges_however_steeply_the_pressure_raises_the_conductance(gap, slope):
    rods = Rods(gap)
    model = rods.solved(conductance=lambda x, t, T, gap, p: slope * p)
    q, p = closed_form(gap, lambda gap, p, *_: slope * p)
    assert model.heat_flow(rods.contact) == pytest.approx(q, rel=1e-6)
    assert model.contact_figures(rods.contact).pressure_max == pytest.approx(p, rel=1e-6)
    assert model.reaction(rods.walls[1])[1] == pytest.approx(p, rel=1e-6)


@pytest.mark.parametrize(
    ("gap", "cells", "strategy"),
    [
        (2e-3, ("quadrilateral", "triangle"), "auto"),
        (5e-4, ("hexahedron", "tetrahedron"), "condensed"),
    ],
)
def test_gas_and_radiation_carry_heat_across_the_present_gap(gap, cells, strategy):
    rods = Rods(gap, cells)
    model = rods.solved(
        conductance=lambda x, t, T, gap, p: 1e-3 / (gap + 1e-3) + 0.1 * p,
        radiation=heat.GapRadiation(emissivity=[0.5, 1.0]),
        options={"absolute_zero": -273.0, "strategy": strategy},
    )

    def conductance(gap, p, first, second):
        first, second = first + 273, second + 273
        radiant = 0.5 * 5.670374419e-8 * (first**2 + second**2) * (first + second)
        return 1e-3 / (gap + 1e-3) + 0.1 * p + radiant

    q, p = closed_form(gap, conductance)
    assert model.heat_flow(rods.contact) == pytest.approx(q, rel=1e-6)
    assert model.contact_figures(rods.contact).pressure_max == pytest.approx(p, rel=1e-6)


@pytest.mark.parametrize(
    ("gap", "conductance", "expected"),
    [(2e-4, None, 50.0), (2e-4, 2.0, 40.0), (2e-3, None, 0.0), (2e-3, 2.0, 0.0)],
)
def test_a_conductance_without_the_gap_acts_only_where_the_faces_are_closed(
    gap, conductance, expected
):
    rods = Rods(gap)
    model = rods.solved(conductance=conductance)
    assert model.heat_flow(rods.contact) == pytest.approx(expected, abs=1e-6)


def test_a_perfect_contact_that_its_own_heat_loss_would_open_just_touches():
    rods = Rods(9e-4)
    model = rods.solved()
    # The rod is as long as the gap allows at the flux 20; the roughness is 1.4e-5.
    assert model.heat_flow(rods.contact) == pytest.approx(20, abs=2 * 1.5e-5 / EXPANSION)


@pytest.mark.parametrize(
    ("gap", "spans_gap", "is_cooled"),
    [(2e-3, False, True), (2e-4, False, False), (2e-3, True, False)],
)
def test_convection_acts_where_the_faces_are_open_and_no_law_applies(gap, spans_gap, is_cooled):
    rods = Rods(gap)
    cooling = heat.Convection(rods.upper, rods.face, coefficient=1.0, ambient=0.0)
    conductance = (lambda x, t, T, gap: 1e-3 / gap) if spans_gap else 2.0
    model = rods.solved([rods.sink, rods.source, cooling], conductance=conductance)
    assert model.heat_flow(cooling) == pytest.approx(-50 * is_cooled, abs=1e-6)


def test_a_heated_body_grows_until_it_touches_its_only_sink():
    rods = Rods(1e-3, ("triangle", "quadrilateral"), source=30.0)
    model = rods.solved([rods.sink], conductance=lambda x, t, T, gap, p: 0.5 * p)

    def misfit(p):
        mean = 30 + 30 / (0.5 * p) + 10
        return EXPANSION * mean - 1e-3 - 2 * p / YOUNG

    expected = scipy.optimize.brentq(misfit, 1e-3, 100)
    assert model.contact_figures(rods.contact).pressure_max == pytest.approx(expected, rel=1e-6)


def rubbed_layer(fraction):
    """The upper block, cooled at its back, is rubbed by an insulator at a fraction of Vc."""
    rods = Rods(-1e-5)
    critical = 4 / (0.2 * YOUNG * EXPANSION)
    friction = tm.Friction(coefficient=0.2, speed=fraction * critical, partition=1.0)
    back = heat.Temperature(rods.upper, rods.top, 0.0)
    return rods.solved([rods.sink, back], conductance=0.0, friction=friction), rods.contact


@pytest.mark.parametrize("fraction", [0.48, 0.99])
def test_frictional_heat_raises_the_pressure(fraction):
    model, contact = rubbed_layer(fraction)
    expected = 1e-5 * YOUNG / 2 / (1 - fraction)
    assert model.contact_figures(contact).pressure_max == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("fraction", [1.01, 3.0])
def test_beyond_the_critical_speed_there_is_no_steady_state(fraction):
    with pytest.raises(dm.ConvergenceError, match="no steady state"):
        rubbed_layer(fraction)


@pytest.mark.parametrize("initial", [1.0, 45.0, 55.0, 100.0])
def test_barbers_rod_never_settles_in_its_unstable_state(initial):
    # The states have the tip at 20, at 50 and at 86.99241. A uniform guess T is like a tip at 2 T.
    rods = Rods(35e-6, young=200e9, expansion=1.2e-6, conductivity=5e3, initial=initial / 2)
    wall = el.Displacement(rods.lower, rods.floor, [0, 0])
    thermal = [
        heat.Temperature(rods.upper, rods.top, 0.0),
        heat.Temperature(rods.lower, rods.floor, HOT),
        wall,
    ]
    model = rods.solved(thermal, conductance=lambda x, t, T, gap, p: 0.03 / (gap + 1e-6) + 1e-3 * p)
    tip = 20 if initial < 50 else 86.99241
    assert model.peaks[rods.upper][0] == pytest.approx(tip, rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"scheme": "bdf2"}, {"scheme": "bdf2", "tolerance": 1e-2}])
def test_the_work_of_friction_is_stored_as_heat_in_the_given_shares(options):
    track = h.box("triangle", (0, -1), (4, 0), (12, 3))
    mesh = h.box("quadrilateral", (0, 0), (1, 0.3), (4, 2))
    common = {"young": YOUNG, "poisson": 0.3, "expansion": EXPANSION, "conductivity": 1.0}
    common |= {"density": 1.0, "specific_heat": 1.0}
    base = tm.Solid(track, **common)
    block = tm.Solid(mesh, **common, motion=dm.RigidMotion(displacement=lambda t: [t * t, 0]))
    friction = tm.Friction(coefficient=lambda x, t, T: 0.3 - 1e-3 * T, partition=0.25)
    contact = tm.Contact(
        (block, h.face(mesh, 0)), (base, h.face(track, 0)), conductance=0.0, friction=friction
    )
    top = h.face(mesh, 0.3)
    boundaries = [
        el.Displacement(base, h.face(track, -1), [0, 0]),
        el.Displacement(block, top, [0, None]),
        el.Pressure(block, top, 10.0),
    ]
    model = tm.Model([base, block], boundaries, contacts=[contact], capacity="lumped", **options)
    for _ in range(5):
        model.step(0.2)
    work = model.contact_figures(contact).friction_work
    assert work == pytest.approx(3, rel=0.05)
    assert model.energy.stored == pytest.approx(work, rel=1e-10)
    in_block = dm.assemble_scalar(model.temperatures[block] * ufl.dx)
    assert in_block == pytest.approx(work / 4, rel=1e-6)


def test_without_contacts_a_step_is_one_solve_of_each_field():
    rods = Rods(0.0, young=lambda x, t, T: YOUNG * (1 - 2e-3 * T), initial=HOT)
    tie = tm.Tie((rods.upper, rods.face), (rods.lower, rods.floor), conductance=0.0)
    model = tm.Model([rods.lower, rods.upper], rods.supports, [tie])
    model.step(1.0)
    before = h.timer_count("solve")
    model.step(1.0)
    assert h.timer_count("solve") - before <= 2
    pressure = EXPANSION * HOT / (1 / (0.8 * YOUNG) + 1 / YOUNG)
    assert model.force(tie)[1] == pytest.approx(pressure, rel=1e-9)


def test_a_steady_state_needs_no_initial_temperature_for_its_materials():
    rods = Rods(2e-4, young=lambda x, t, T: YOUNG * T / HOT)
    model = rods.solved(conductance=2.0)
    assert model.heat_flow(rods.contact) == pytest.approx(40, rel=1e-6)


def test_a_negative_conductance_is_named():
    with pytest.raises(dm.MortarError, match=r"conductance.*zero or more"):
        Rods(2e-4).solved(conductance=lambda x, t, T, gap, p: -1 - p)


def test_the_pressure_is_refused_in_the_conductance_of_a_tie():
    rods = Rods(0.0)
    sides = (rods.upper, rods.face), (rods.lower, rods.floor)
    with pytest.raises(dm.MortarError, match="may not depend on a pressure"):
        tm.Model(
            [rods.lower, rods.upper], ties=[tm.Tie(*sides, conductance=lambda x, t, T, gap, p: p)]
        )
