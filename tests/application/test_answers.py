"""Cases whose answers follow from a formula."""

import numpy as np
import pytest
from pytest import approx

import dolfinx_mortar as dm
import helpers as h
from tests.application.cases import (
    JOINT,
    PRESSED,
    SLIDING,
    SOLID,
    STEADY,
    command,
    history,
    solve,
    write,
)
from tests.mesh.mesh_checks import draw_strip, write_model

UPPER = "conductivity = 4"


@pytest.mark.parametrize(
    "joint",
    [
        JOINT,
        '[interfaces.joint]\nsecondary = "upper"\nprimary = "lower"\nconductance = "2*2"\n',
        JOINT.replace('facets = "lower_top"', 'where = "y > 1 - 1e-9"'),
        JOINT + 'multiplier = "continuous"\n',
        JOINT + "stabilisation = true\n",
    ],
)
def test_resistances_add_up_however_the_joint_is_given(joint, shared_path):
    summary = solve(shared_path, STEADY, (JOINT, joint))
    upper = {"min": 75, "max": 100, "mean": 87.5}
    assert {key: summary["bodies"]["upper"][key] for key in upper} == approx(upper)
    assert summary["probes"]["inside"] == approx(90)
    assert summary["interfaces"]["joint"] == approx(
        {"area": 1, "coverage": 1, "max_gap": 0, "heat_flow": 100, "friction_heat": 0}
        | {"secondary": "upper", "primary": "lower"}
    )
    assert summary["warnings"] == []


def test_touching_bodies_are_tied_with_the_finer_as_secondary(shared_path):
    summary = solve(shared_path, STEADY, (JOINT, ""), divisions=(3, 8))
    assert summary["interfaces"]["lower-upper"]["heat_flow"] == approx(100 / 0.75)


def test_small_bodies_far_away_give_the_same_temperatures(shared_path):
    place = "scale = 1e-6\ntranslate = [0.01, -0.02]\nconductivity ="
    changes = [(f"conductivity = {k}", f"{place} {k}e-6") for k in (2, 4)]
    at = ("[0.3, 1.6]", '["0.01 + 0.3e-6", "1.6e-6 - 0.02"]')
    assert solve(shared_path, STEADY, *changes, at)["probes"]["inside"] == approx(90)


def test_the_errors_are_the_norms_of_a_known_difference(shared_path):
    exact = 'exact = "x + if(y < 1, 50*y, 50 + 25*y)"\n'
    errors = solve(shared_path, exact + STEADY)["errors"]
    assert errors == approx({"l2": np.sqrt(2 / 3), "h1": np.sqrt(2)})


def test_a_conductivity_may_depend_on_the_temperature(shared_path):
    # T + T^2 / 200 is linear in y, and goes from 0 to 150.
    changes = [(f"conductivity = {k}\n", 'conductivity = "k"\n') for k in (2, 4)]
    text = STEADY + '[parameters]\nslope = 0.01\nk = "1 + slope*T"\n'
    summary = solve(shared_path, text, *changes, ("conductance = 4", ""))
    assert summary["interfaces"]["joint"]["heat_flow"] == approx(75, rel=2e-3)
    assert summary["probes"]["inside"] == approx(100 * (np.sqrt(1 + 120 / 50) - 1), rel=2e-3)


def test_values_go_by_group_in_a_body_that_is_tied_to_itself(shared_path):
    bodies = STEADY[STEADY.index("[bodies.lower]") : STEADY.index("[[boundaries]]")]
    both = (
        '[bodies.both]\nconductivity = { lower = 2, upper = "4 + 0*x" }\nsource = { upper = 8 }\n'
    )
    names = [(f'body = "{name}"', 'body = "both"') for name in ("lower", "upper") * 2]
    flux = ("temperature = 100", "flux = 92")
    summary = solve(shared_path, STEADY, (bodies, both), *names, flux, cells=("triangle",) * 2)
    assert summary["interfaces"]["joint"]["heat_flow"] == approx(100)
    assert summary["bodies"]["both"]["max"] == approx(75 + 96 / 4, rel=1e-3)


def test_friction_heats_what_is_covered_at_each_step(shared_path):
    summary = solve(shared_path, SLIDING, ("end = 0.6", "end = 0.25"))
    columns = history(shared_path / "case_results")
    assert columns["time"] == [0.1, 0.2, 0.25] and summary["steps"] == 3
    power = 1.5 * (1 - 0.5 * np.array(columns["time"]))
    assert columns["interfaces.joint.friction_heat"] == approx(power)
    assert columns["energy.stored"] == approx(np.cumsum(power * [0.1, 0.1, 0.05]))
    assert summary["energy"]["imbalance"] < 1e-9


def test_a_value_need_be_finite_only_where_it_is_used(shared_path):
    changes = ('"1 + x"', '"sqrt(1 - x)"'), ("= 10", '= "1/t"')
    summary = solve(shared_path, SLIDING, *changes)
    assert summary["interfaces"]["joint"]["friction_heat"] == approx(0.3 / 0.6 * 0.5 * 0.7)


def test_a_probe_travels_with_its_body(shared_path):
    frozen = (UPPER, "conductivity = 1e-12"), (JOINT, JOINT.replace("= 4", "= 0")), ("= 10", "= 0")
    assert solve(shared_path, SLIDING, *frozen)["probes"]["inside"] == approx(1.3)


def test_contact_is_found_as_it_arises_and_the_rest_takes_the_default_flux(shared_path):
    joint = SLIDING[SLIDING.index("[interfaces") : SLIDING.index("[time]")]
    changes = (joint, "[[boundaries]]\nflux = 1\n"), ("0.5*t", "2.9*t - 1.5"), ("[0.3,", "[-1,")
    solve(shared_path, SLIDING, *changes)
    columns = history(shared_path / "case_results")
    covered = (1 - np.abs(2.9 * np.array(columns["time"]) - 1.5)).clip(0)
    assert columns["interfaces.lower-upper.area"] == approx(covered)
    assert columns["energy.stored"] == approx(0.1 * np.cumsum(8 - 2 * covered))


def test_a_rotation_turns_the_position_that_expressions_see(shared_path):
    turn = '{ rotation = { center = [0, 2], angle = "pi/2*t/0.6" }, displacement = [0, "t"] }'
    joint = SLIDING[SLIDING.index("[interfaces") : SLIDING.index("[time]")]
    outside = '[interfaces]\n[[boundaries]]\nbody = "upper"\ntemperature = "y"\n'
    changes = ('{ displacement = ["0.5*t", 0] }', turn), (joint, outside), ("[0.3, 1.6]", "[1, 2]")
    assert solve(shared_path, SLIDING, *changes)["probes"]["inside"] == approx(3.6)


@pytest.mark.parametrize(("plane", "strains"), [("stress", (0.5, -2)), ("strain", (0.625, -1.875))])
def test_a_pressed_column_follows_hookes_law(plane, strains, shared_path):
    summary = solve(shared_path, f'plane = "{plane}"' + PRESSED)
    assert summary["probes"]["top"] == approx([1e-3 * strains[0], 2e-3 * strains[1]])
    assert summary["interfaces"]["joint"]["force"] == approx([0, 2], abs=1e-9)
    assert summary["bodies"]["upper"]["max"] == approx(np.hypot(*summary["probes"]["top"]))


def test_an_elastic_case_follows_its_loads_in_time(shared_path):
    load = ("pressure = 2", 'traction = [0, "-t"]\n[time]\nend = 2\nstep = 1')
    weight = ('"upper", young', '"upper", body_force = [0, -3], young')
    solve(shared_path, PRESSED, load, weight)
    assert history(shared_path / "case_results")["interfaces.joint.force.y"] == approx([4, 5])


def test_check_refuses_a_body_that_nothing_holds(shared_path, capsys):
    case = write(shared_path, PRESSED, ("displacement = { y = 0 }", "pressure = 2"))
    status, _, errors = command(capsys, "check", case)
    assert status == 2 and "case.toml: boundaries" in errors and "'lower'" in errors


def test_resistances_add_up_in_3d(shared_path):
    summary = solve(shared_path, STEADY, ("[0.3, 1.6]", "[0.3, 1, 1.6]"), **SOLID)
    assert summary["probes"]["inside"] == approx(90)
    assert summary["interfaces"]["joint"]["heat_flow"] == approx(100)


def test_found_sides_part_when_a_body_lifts_off(shared_path):
    joint = SLIDING[SLIDING.index("[interfaces") : SLIDING.index("[time]")]
    lift = '["0.5*t", 0]', '[0, "0.3*abs(t - 0.3)"]'
    assert solve(shared_path, SLIDING, (joint, ""), lift)["warnings"] == []
    areas = history(shared_path / "case_results")["interfaces.lower-upper.area"]
    assert areas == approx([0, 0, 1, 0, 0, 0])


def test_named_sides_warn_once_when_they_come_to_bridge_a_gap(shared_path):
    (warning,) = solve(shared_path, SLIDING, ('["0.5*t", 0]', '[0, "0.2*t"]'))["warnings"]
    assert "gap of 0.04 at t = 0.2" in warning


@pytest.mark.parametrize("where", ["y == 1.5", "y >= 1.5", "not abs(y - 1.5) != 0", "2.25 <= y^2"])
def test_equality_in_a_where_allows_for_round_off(where, shared_path):
    # 0.7 * 2 + 0.1 is not 1.5, and 0.7 + 0.1 is not 0.8.
    place = "scale = 0.7\ntranslate = [0.1, 0.1]\nconductivity ="
    changes = [(f"conductivity = {k}", f"{place} {0.7 * k}") for k in (2, 4)]
    changes += [('facets = "upper_top"', f'where = "{where}"'), ("1.6]", "1.22]")]
    changes += [('facets = "lower_top"', 'where = "y == 0.8"')]
    assert solve(shared_path, STEADY, *changes)["probes"]["inside"] == approx(90)


def test_an_entry_for_all_bodies_leaves_one_that_has_its_own(shared_path):
    joint = SLIDING[SLIDING.index("[interfaces") : SLIDING.index("[time]")]
    fluxes = '[interfaces]\n[[boundaries]]\nflux = 1\n[[boundaries]]\nbody = "upper"\nflux = 10\n'
    assert solve(shared_path, SLIDING, (joint, fluxes))["energy"]["stored"] == approx(0.6 * 44)


def test_a_pressure_on_the_rest_reaches_the_uncovered_part_of_a_facet(shared_path):
    shifted = '"upper", young', '"upper", translate = [0.3, 0], young'
    changes = ('facets = "upper_top"', 'body = "upper"'), ("{ y = 0 }", "[0, 0]")
    summary = solve(shared_path, PRESSED, shifted, *changes)
    assert summary["interfaces"]["joint"]["force"] == approx([0, 2 * 0.7], abs=1e-9)


def test_an_elastic_case_follows_its_stiffness_and_its_supports_in_time(shared_path):
    timed = "pressure = 2", "pressure = 2\n[time]\nend = 2\nstep = 1"
    changes = [("young = 1000", 'young = "1000*t"')] * 2 + [("y = 0 }", 'y = "t" }'), timed]
    solve(shared_path, 'plane = "stress"' + PRESSED, *changes)
    assert history(shared_path / "case_results")["probes.top.y"] == approx([0.996, 1.998])


def test_a_node_between_two_groups_starts_at_the_mean_of_their_temperatures(shared_path):
    write_model(h.WORLD, shared_path / "blocks.msh", draw_strip)
    text = """
    physics = "heat"
    mesh = "blocks.msh"
    time = { end = 1, step = 1 }
    [bodies.strip]
    conductivity = 1e-14
    density = 1
    specific_heat = 1
    initial = { left = 100, right = "20*x" }
    """
    field = dm.run_case(write(shared_path, text), quiet=True).solution["strip"]
    x = field.function_space.tabulate_dof_coordinates()[:, 0]
    assert field.x.array == approx(np.select([np.isclose(x, 1), x < 1], [60, 100], 20 * x))


def test_a_flux_may_travel_with_its_body_and_be_undefined_elsewhere(shared_path):
    load = '[[boundaries]]\nfacets = "upper_top"\nflux = "sqrt(1 - (2*(x - 5*t) - 1)^2)"\n[probes]'
    changes = ("0.5*t", "5*t"), ("coefficient = 0.3", "coefficient = 0"), ("[probes]", load)
    summary = solve(shared_path, SLIDING, *changes, divisions=(4, 20))
    # Half an ellipse with the half axes 1/2 and 1, for 0.6 units of time.
    assert summary["energy"]["supplied"] == approx(0.6 * np.pi / 4, rel=1e-3)
