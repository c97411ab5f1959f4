"""What a run reports and warns of once it has a solution."""

import json

import pytest
from pytest import approx

import dolfinx_mortar as dm
from tests.application.cases import JOINT, SLIDING, STEADY, history, on_first_rank, solve, write

QUADS = ("quadrilateral", "quadrilateral")
SIDES = '{ body = "lower", facets = "lower_top" }', '{ body = "upper", facets = "upper_bottom" }'


def test_a_tie_reports_its_jump_and_a_resistance_has_none(shared_path):
    assert "jump" not in solve(shared_path, STEADY)["interfaces"]["joint"]
    summary = solve(shared_path, STEADY, ("conductance = 4", ""))
    assert summary["interfaces"]["joint"]["jump"] < 1e-12 and summary["warnings"] == []
    assert summary["bodies"]["upper"]["lowest"] == summary["bodies"]["upper"]["min"]


@pytest.mark.parametrize("named", [True, False])
def test_only_sides_that_the_user_has_ordered_get_the_advice_to_swap(
    named, shared_path, monkeypatch
):
    sides = "secondary = {}\nprimary = {}" if named else "between = [{}, {}]"
    joint = JOINT, f"[interfaces.joint]\n{sides.format(*SIDES)}\n"
    # Otherwise the side that the program chooses is too good for a warning.
    monkeypatch.setattr("dolfinx_mortar.models.diagnostics.jumps._LARGE", 1e-9)
    monkeypatch.setattr("dolfinx_mortar.models.diagnostics.jumps._NOTICEABLE", 1e-9)
    summary = solve(shared_path, STEADY, joint, ("= 100", '= "x*x"'))
    (warning,) = (text for text in summary["warnings"] if "jump" in text)
    assert warning.startswith("interfaces.joint: ") and "Refine the mesh" in warning
    assert ("the secondary side" in warning) is named


#: One layer of cells, whose far nodes fall by half the rise of the near ones.
SHOCK = """
physics = "heat"
mesh = "blocks.msh"
time = { end = 2, step = 1 }
bodies.a = { cells = "lower", conductivity = 1e-9, density = 1, specific_heat = 1, initial = 20 }
boundaries = [{ facets = "lower_bottom", temperature = "if(t < 1.5, 28, 20)" }]
"""
LAYER = {"cells": QUADS, "divisions": (1, 1)}


def test_an_undershoot_is_reported_with_its_key_and_cured_by_it(shared_path):
    summary = solve(shared_path, SHOCK, **LAYER)
    assert (summary["bodies"]["a"]["min"], summary["bodies"]["a"]["lowest"]) == approx((20, 16))
    (warning,) = summary["warnings"]
    assert warning.startswith("time.capacity: At t = 1, the temperature of 'a' undershoots to 16")
    summary = solve(shared_path, SHOCK, ("step = 1", 'step = 1, capacity = "lumped"'))
    assert summary["bodies"]["a"]["lowest"] == approx(20) and summary["warnings"] == []


def test_an_undershoot_that_is_small_for_the_whole_run_is_no_cause_for_a_warning(shared_path):
    heated = ("28, 20)", "20.1, 20)"), ("initial", 'source = "100*(t > 1.5)", initial')
    later = "if(t < 1.5, 20.1, 20)", "if(t < 1.5, 20.1, 120)"
    summary = solve(shared_path, SHOCK, *heated, later, **LAYER)
    assert summary["bodies"]["a"]["lowest"] == approx(19.95) and summary["warnings"] == []


def forget_the_lowest(path):
    header = json.loads(path.read_text())
    del header["state"]["lowest"], header["state"]["bounds"]
    path.write_text(json.dumps(header))


@pytest.mark.parametrize("older", [False, True])
def test_a_restart_keeps_the_lowest_value(older, shared_path):
    unbroken = solve(shared_path, SHOCK, ("end = 2", "end = 3"), **LAYER)
    solve(shared_path, SHOCK)
    if older:
        on_first_rank(forget_the_lowest, shared_path / "case_results/checkpoint/checkpoint.json")
    summary = dm.run_case(write(shared_path, SHOCK, ("end = 2", "end = 3")), restart=True).summary
    assert summary["bodies"]["a"]["lowest"] == approx(16)
    assert summary["warnings"] == ([] if older else unbroken["warnings"])


def test_a_long_step_is_subdivided_and_the_history_keeps_its_rows(shared_path):
    # The upper block starts two lengths to the left, and is past the lower after one step.
    passing = ("0.5*t", "20*t - 2"), ("end = 0.6", "end = 0.4"), ("step = 0.1", "step = 0.2")
    summary = solve(shared_path, SLIDING, *passing, ("[0.3, 1.6]", "[-1.7, 1.6]"))
    # Friction does the work 3 for each unit of covered length and of distance.
    assert summary["energy"]["supplied"] == approx(3)
    assert history(shared_path / "case_results")["time"] == [0.2, 0.4]


def test_a_block_that_is_passed_between_two_steps_is_found(shared_path):
    passing = ("0.5*t", "20*t - 2"), ("step = 0.1", "step = 0.2"), ("[0.3, 1.6]", "[-1.7, 1.6]")
    found = JOINT, '[interfaces.joint]\nbetween = ["lower", "upper"]\n'
    assert solve(shared_path, SLIDING, *passing, found)["energy"]["supplied"] == approx(3)


@pytest.mark.parametrize(("motion", "warns"), [("0.5*t", True), ("1.5*t", False)])
def test_a_load_that_a_motion_never_exposes_warns(motion, warns, shared_path):
    load = "[probes]", '[[boundaries]]\nfacets = "lower_top"\nflux = 1\n[probes]'
    warnings = solve(shared_path, SLIDING, ("0.5*t", motion), load)["warnings"]
    found = [text for text in warnings if text.startswith("boundaries[1].flux: It lies to 70%")]
    assert len(found) == warns


def test_an_entry_is_judged_on_all_its_bodies_and_a_default_not_at_all(shared_path):
    found = JOINT, '[interfaces.joint]\nbetween = ["lower", "upper"]\n'
    shifted = "conductivity = 4", "conductivity = 4\ntranslate = [0.1, 0]"
    for entry in ('facets = ["lower_top", "upper_top", "lower_bottom"]\nflux = 1', "flux = 1"):
        load = "[probes]", f"[[boundaries]]\n{entry}\n[probes]"
        warnings = solve(shared_path, STEADY, found, shifted, load)["warnings"]
        assert not [text for text in warnings if "interfaces cover" in text]


@pytest.mark.parametrize(("degree", "count"), [("", 1), ("degree = 1", 0)])
def test_a_mesh_of_second_order_warns_unless_the_degree_is_given(degree, count, shared_path):
    warnings = solve(shared_path, degree + STEADY, orders=(1, 2))["warnings"]
    assert [text[:31] for text in warnings] == ["degree: The mesh is of order 2,"] * count


def test_the_program_does_not_choose_a_prescribed_face_as_the_secondary(shared_path):
    found = JOINT, '[interfaces.joint]\nbetween = ["lower", "upper"]\n'
    on_the_joint = '"upper_top"', '"upper_bottom"'
    summary = solve(shared_path, STEADY, found, on_the_joint)
    joint = summary["interfaces"]["joint"]
    assert (joint["secondary"], summary["warnings"]) == ("lower", [])
    assert joint["heat_flow"] == approx(-200)


#: One layer of cells in plane strain, so every node of both sides is fixed along y.
SLAB = """
physics = "elasticity"
mesh = "blocks.msh"
bodies.lower = { cells = "lower", young = 1, poisson = 0 }
bodies.upper = { cells = "upper", young = 1, poisson = 0 }
probes.top = { body = "upper", at = [0.5, 0.5, 2] }
boundaries = [
    { where = "y == 0 or y == 1", displacement = { y = 0 } },
    { facets = "lower_bottom", displacement = [0, 0, 0] },
    { facets = "upper_top", pressure = 1 },
]
"""


@pytest.mark.parametrize("named", [True, False])
def test_sides_that_are_both_prescribed_warn_only_if_the_user_has_ordered_them(named, shared_path):
    order = 'interfaces.joint = { secondary = "upper", primary = "lower" }' * named
    summary = solve(shared_path, SLAB + order, cells=("hexahedron",) * 2, divisions=(1, 1))
    assert summary["probes"]["top"] == approx([0, 0, -2], abs=1e-10)
    assert [text[:27] for text in summary["warnings"]] == ["interfaces.joint: Dirichlet"] * named
