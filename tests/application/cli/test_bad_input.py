"""Refusals and warnings of the command line."""

import codecs
import re

import gmsh
import pytest

import helpers as h
from dolfinx_mortar.application.case.schema import read_case
from tests.application.cases import JOINT, SLIDING, STEADY, command, contents, on_first_rank, write

UPPER = "conductivity = 4"
FLOATING = ('facets = "upper_top"\ntemperature', 'facets = "upper_top"\nflux')


def raised(by):
    return UPPER, f"{UPPER}\ntranslate = {by}"


def added(boundary):
    return "[probes]", f"[[boundaries]]\n{boundary}\n[probes]"


BAD = {
    "key": ([("conductance", "conductanse")], "interfaces.joint.conductanse", "'conductance'"),
    "physics": ([('"heat"', '"heet"')], "physics", "Did you mean 'heat'"),
    "missing": ([(UPPER, "")], "bodies.upper.conductivity", "missing"),
    "type": ([(UPPER, "conductivity = true")], "bodies.upper.conductivity", "not true"),
    "range": ([(UPPER, "conductivity = -4")], "bodies.upper.conductivity", "positive"),
    "nan": ([(UPPER, "conductivity = nan")], "bodies.upper.conductivity", "finite"),
    "huge": ([("= 100", "= 1" + "0" * 400)], "boundaries[2].temperature", "finite"),
    "range in places": ([(UPPER, 'conductivity = "x - 0.5"')], "upper.conductivity", "positive"),
    "range in a group": (
        [(UPPER, "conductivity = {upper = 0}")],
        "bodies.upper.conductivity.upper",
        "positive",
    ),
    "end of range": ([(UPPER, 'conductivity = "max(0, x - 0.5)"')], "upper.conductivity", "0 was"),
    "unused": ([(UPPER, f"{UPPER}\ndensity = -1")], "bodies.upper.density", "positive"),
    "covered": ([added('facets = "lower_top"\nflux = "sqrt(-x)"')], "boundaries[3].flux", "NaN"),
    "undefined": ([("= 100", '= "sqrt(x - 0.5)"')], "boundaries[2].temperature", "NaN"),
    "motion": ([(UPPER, f"{UPPER}\nmotion.displacement = ['1/t', 0]")], "upper.motion", "finite"),
    "variable": ([("= 100", '= "T"')], "boundaries[2].temperature", "cannot depend on T"),
    "degree": ([("= 100", '= "((x^6)^6)^6"')], "boundaries[2].temperature", "polynomial degree"),
    "floor": ([("= 100", '= "floor(x)"')], "boundaries[2].temperature", "only in a motion"),
    "capacity": ([("[probes]", "[time]\nend=1\nstep=1\n[probes]")], "lower.density", "missing"),
    "body": ([('body = "lower"', 'body = "lowr"')], "boundaries[1].body", "mean 'lower'"),
    "cells": ([('cells = "upper"', 'cells = "uper"')], "bodies.upper.cells", "mean 'upper'"),
    "group": ([('"upper_top"', '"upper_tp"')], "boundaries[2].facets", "mean 'upper_top'"),
    "other body": ([('"lower_bottom"', '"upper_top"')], "boundaries[1].facets", "lies on 'upper'"),
    "table": ([(UPPER, "conductivity = {uper = 1}")], "upper.conductivity", "mean 'upper'"),
    "where": ([('facets = "upper_top"', 'where = "y > 3"')], "boundaries[2].where", "No exterior"),
    "number": ([('facets = "upper_top"', 'where = "abs(y - 2)"')], "[2].where", "a condition"),
    "strategy": (
        [("conductance = 4", 'multiplier = "continuous"\n[solver]\nstrategy = "condensed"')],
        "solver.strategy",
        "dual family",
    ),
    "mesh": ([("blocks.msh", "none.msh")], "mesh", "none.msh"),
    "length": ([raised([1, 2, 3])], "bodies.upper.translate", "2 components"),
    "probe": ([("1.6]", "0.6]")], "probes.inside.at", "outside 'upper'"),
    "apart": ([raised([0, 3]), ("1.6]", "4.6]")], "interfaces.joint", "never meet"),
    "anchor": ([FLOATING, (JOINT, "[interfaces]\n")], "boundaries", "of 'upper'"),
    "friction": (
        [("conductance = 4", "friction = {coefficient = 1, pressure = 1}")],
        "interfaces.joint.friction",
        "Nothing slides",
    ),
    "family": (
        [("conductance = 4", 'multiplier = {family = "dual", degree = 3}')],
        "interfaces.joint.multiplier",
        "'continuous'",
    ),
    "toml": ([(UPPER, "conductivity = 4,5")], "line 11", "decimal point"),
    "size": ([("[probes]", "#" * 1_000_000)], "1000000 bytes", "Is this the mesh?"),
    "depth": ([("= 100", "= " + "[" * 5000)], "nested too deeply", "Flatten"),
    "dotted": ([("[probes]", "a." * 50_000 + "b = 1")], "32 dotted parts", "Remove"),
    "name": ([("inside", '"a\\u0007"')], "probes.", "control characters"),
}


@pytest.mark.parametrize("kind", BAD)
def test_bad_input_gives_status_2_and_one_message(kind, shared_path, capsys):
    changes, key, cure = BAD[kind]
    status, _, errors = command(capsys, "run", write(shared_path, STEADY, *changes))
    (message,) = (line for line in errors.splitlines() if not line.startswith("warning"))
    assert status == 2
    assert "case.toml" in message and key in message and cure in message
    assert not (shared_path / "case_results").exists()


def test_a_truncated_mesh_is_named(shared_path, capsys):
    case, mesh = write(shared_path, STEADY), shared_path / "blocks.msh"
    on_first_rank(lambda: mesh.write_bytes(mesh.read_bytes()[:-300]))
    status, _, errors = command(capsys, "check", case)
    assert status == 2 and "blocks.msh" in errors


def test_an_unwritable_folder_is_refused_before_the_solve(shared_path, capsys):
    case = write(shared_path, STEADY)
    status, printed, errors = command(capsys, "run", case, "--output", case / "results")
    assert (status, printed) == (2, "") and errors.count("Cannot write") == 1


def test_wrong_arguments_are_reported_once(capsys):
    status, _, errors = command(capsys, "solve")
    assert status == 2 and errors.count("invalid choice") == 1


def test_a_failed_solve_gives_status_1(shared_path, capsys):
    solver = '[solver]\npetsc_options = { pc_type = "none", ksp_max_it = 1 }\nstrategy = "ilu"\n'
    status, _, errors = command(capsys, "run", write(shared_path, STEADY + solver))
    assert status == 1 and errors.count("error: ") == 1


def test_moving_sides_that_never_meet_are_refused(shared_path, capsys):
    case = write(shared_path, SLIDING, raised([2, 0]), ("[0.3,", "[2.3,"))
    status, _, errors = command(capsys, "check", case)
    assert status == 2 and "never meet" in errors


def test_a_value_that_leaves_its_range_stops_the_run_at_that_step(shared_path, capsys):
    case = write(shared_path, SLIDING, ("conductance = 4", 'conductance = "0.25 - t"'))
    status, _, errors = command(capsys, "run", case)
    assert status == 2 and "step 3, t = 0.3: interfaces.joint.conductance" in errors


@pytest.mark.parametrize(
    ("change", "key"),
    [
        (("ity = 2", 'ity = 2\nsource = "sqrt(0.25 - t)"'), "bodies.lower.source"),
        (("ity = 2", 'ity = 2\nsource.lower = "sqrt(0.25 - t)"'), "bodies.lower.source.lower"),
        (("pressure = 10", 'pressure = "sqrt(0.25 - t)"'), "interfaces.joint.friction.pressure"),
        (added('facets = "upper_top"\nflux = "T*sqrt(0.25 - t)"'), "boundaries[1].flux"),
    ],
)
def test_a_value_that_turns_nan_stops_the_run_with_its_key(change, key, shared_path, capsys):
    status, _, errors = command(capsys, "run", write(shared_path, SLIDING, change))
    assert status == 2 and f"step 3, t = 0.3: {key}: It must be" in errors and "NaN" in errors


def test_a_bad_value_is_refused_before_earlier_results_are_overwritten(shared_path, capsys):
    assert command(capsys, "run", write(shared_path, SLIDING))[0] == 0
    before = contents(shared_path / "case_results")
    case = write(shared_path, SLIDING, added('facets = "upper_top"\nflux = "sqrt(x - 0.5)"'))
    status, _, errors = command(capsys, "run", case, "--overwrite")
    assert status == 2 and "boundaries[1].flux" in errors
    assert contents(shared_path / "case_results") == before


SUSPICIOUS = {
    "coverage is poor: 20.0%": [raised([0.8, 0]), ("[0.3,", "[1.3,")],
    "gap of 0.05": [raised([0, 0.05])],
    "bodies.upper: It touches nothing": [raised([0, 0.5]), (JOINT, "")],
    "just outside": [("1.6]", "2.001]")],
    "30% is uncovered": [raised([0.3, 0]), ("[probes]", "[[boundaries]]\nflux = 1\n[probes]")],
    "same space as 'lower'": [
        ("[[boundaries]]", '[bodies.again]\ncells = "lower"\nconductivity = 1\n[[boundaries]]'),
        ("[probes]", '[[boundaries]]\nbody = "again"\ntemperature = 0\n[probes]'),
    ],
    "overrides the temperature of boundaries[2]": [added('where = "y > 1.5"\ntemperature = 9')],
    "flux has no effect on 'upper'": [added('facets = "upper_top"\nflux = 1')],
    "nor does boundaries[3]": [added("flux = 1"), added("flux = 2")],
    "partition: It refers to 'upper'": [
        (JOINT, '[interfaces.joint]\nbetween = ["lower", "upper"]\n'),
        ("[probes]", "friction = {coefficient=1, pressure=1, speed=1, partition=0.1}\n[probes]"),
    ],
}


@pytest.mark.parametrize("warning", SUSPICIOUS)
def test_suspicious_input_warns(warning, shared_path, capsys):
    status, _, errors = command(capsys, "check", write(shared_path, STEADY, *SUSPICIOUS[warning]))
    assert status == 0 and errors.startswith("warning: ") and warning in errors


PIECES = """
physics = "heat"
mesh = "blocks.msh"
bodies.both = { conductivity = 1 }
boundaries = [{ facets = "lower_bottom", temperature = 5 }]
"""


def test_a_piece_of_a_body_that_nothing_holds_is_refused(shared_path, capsys):
    case = write(shared_path, PIECES, cells=("triangle",) * 2)
    status, _, errors = command(capsys, "check", case)
    assert status == 2 and re.search(r"bodies.both: It is in 2 pieces .* at \(\S+, 1\.", errors)


def graded(path):
    """Narrow the facets towards x = 0."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(path))
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    for tag, (x, y, z) in zip(tags, coordinates.reshape(-1, 3), strict=True):
        gmsh.model.mesh.setNode(tag, [(x + x**2) / 2, y, z], [])
    gmsh.write(str(path))
    gmsh.finalize()


@pytest.mark.parametrize(
    ("joint", "gap", "warns"),
    [
        ("", 0.0085, True),
        ("", 0.005, False),
        (
            '[interfaces.joint]\nbetween = ["lower", "upper"]\nsearch_distance = 0.01\n',
            0.0085,
            False,
        ),
        ('[interfaces.joint]\nbetween = ["lower", "upper"]\n', 0.0085, True),
    ],
)
def test_a_gap_that_only_the_wide_facets_bridge_warns(joint, gap, warns, shared_path, capsys):
    case = write(shared_path, STEADY, raised([0, gap]), (JOINT, joint))
    on_first_rank(graded, shared_path / "blocks.msh")
    status, _, errors = command(capsys, "check", case)
    # The upper facets are 0.12, 0.16, 0.2, 0.24 and 0.28 wide, and bridge 4.7% of that.
    assert status == 0
    assert "only on 72% of the area" in errors if warns else errors == ""


def test_pieces_that_are_all_held_warn(shared_path, capsys):
    held = '"lower_bottom"', '["lower_bottom", "upper_top"]'
    case = write(shared_path, PIECES, held, cells=("triangle",) * 2)
    status, _, errors = command(capsys, "check", case)
    assert status == 0 and "2 pieces that share no nodes, so nothing passes" in errors


TEXT = STEADY.replace("inside", '"Fühler 1"')
SAVED = {
    "mark": TEXT.encode("utf-8-sig"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "utf-32": TEXT.encode("utf-32"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_means_the_same_however_it_is_saved(way, shared_path):
    cases = []
    for data in (TEXT.encode(), SAVED[way]):
        on_first_rank((shared_path / "case.toml").write_bytes, data)
        cases.append(read_case(shared_path / "case.toml", h.WORLD))
    assert cases[0] == cases[1] and list(cases[1].probes) == ["Fühler 1"]


def test_a_bodys_name_matches_however_its_accents_are_saved(shared_path):
    renamed = ("bodies.upper", 'bodies."pi\u00e8ce"'), *[('y = "upper"', 'y = "pie\u0300ce"')] * 2
    case = read_case(write(shared_path, STEADY, *renamed), h.WORLD)
    assert case.probes["inside"].body == case.interfaces["joint"].sides[0].bodies[0] == "pi\u00e8ce"


def test_a_path_may_start_at_the_home_folder(shared_path, monkeypatch):
    monkeypatch.setenv("HOME", str(shared_path / "home"))
    case = read_case(write(shared_path, STEADY + '[output]\ndirectory = "~/out"'), h.WORLD)
    assert case.directory == shared_path / "home/out"


def test_a_code_page_is_not_guessed(shared_path, capsys):
    on_first_rank((shared_path / "case.toml").write_bytes, TEXT.encode("cp1252"))
    status, _, errors = command(capsys, "check", shared_path / "case.toml")
    assert status == 2 and "Line 28 is not UTF-8" in errors
