"""Case files with contact, alone and with heat."""

import pytest

import dolfinx_mortar as dm
import helpers as h
from tests.application import cases

CONTACT = cases.edited(
    cases.PRESSED, ('primary = "lower" }', 'primary = "lower", contact = true }')
)
#: The upper block is pressed, dragged forth and then back.
DRAGGED = """
physics = "elasticity"
mesh = "blocks.msh"
time = { end = 4, step = 1 }
tables.path = { points = [[0, 0], [1, 0], [2, 0.02], [4, 0.014]] }
bodies.lower = { cells = "lower", young = 1000, poisson = 0.25 }
bodies.upper = { cells = "upper", young = 2000, poisson = 0.25 }
interfaces.joint = { between = ["upper", "lower"], contact = true, friction.coefficient = 0.2 }
probes.top = { body = "upper", at = [1, 2] }

[[boundaries]]
facets = "lower_bottom"
displacement = [0, 0]

[[boundaries]]
name = "ram"
facets = "upper_top"
pressure = 2
displacement = { x = "path(t)" }
"""
THERMAL = "conductivity = 1, density = 1, specific_heat = 0.01, expansion = 1e-4, poisson"
HEATED = cases.edited(
    DRAGGED.replace("poisson", THERMAL),
    ('"elasticity"', '"thermomechanics"'),
    ("contact = true", 'contact = true, conductance = "0.5*contact_pressure"'),
    ("pressure = 2\n", "pressure = 2\ntemperature = 10\n"),
    ("step = 1 }", 'step = 1, capacity = "lumped" }'),
)


@pytest.mark.parametrize("entry", ["interfaces.joint = {", "other"])
def test_a_case_reports_its_pressure_and_writes_its_fields(shared_path, entry):
    text = CONTACT
    if entry == "other":
        listed = next(line for line in text.splitlines() if line.startswith("interfaces"))
        text = text.replace(listed, "other_interfaces.contact = true")
    summary = cases.solve(shared_path, text)
    (joint,) = summary["interfaces"].values()
    assert [joint["pressure_min"], joint["pressure_max"]] == pytest.approx([2, 2], rel=1e-9)
    assert joint["contact_area"] == pytest.approx(1, rel=1e-9)
    assert "jump" not in joint
    assert summary["solver"]["contact_iterations"] == 1
    assert summary["warnings"] == []
    folder = shared_path / "case_results"
    names = [f"contact_{name}.pvd" for name in ("pressure", "gap", "slip", "state")]
    assert all((folder / name).exists() for name in [*names, "contact_pressure.png"])


def test_bodies_that_are_far_apart_find_their_faces(shared_path):
    changes = (
        ('cells = "upper",', 'cells = "upper", translate = [0, 0.6],'),
        ("at = [1, 2]", "at = [1, 2.6]"),
    )
    summary = cases.solve(shared_path, CONTACT, *changes)
    assert summary["interfaces"]["joint"]["pressure_min"] == pytest.approx(2, rel=1e-9)
    assert summary["probes"]["top"][1] == pytest.approx(-0.6 - 4 * (1 - 0.25**2) / 1000, rel=1e-9)


def test_the_progress_shows_the_nodes_that_change(shared_path, capsys):
    _, output, _ = cases.command(capsys, "run", cases.write(shared_path, CONTACT))
    assert "contact solve 1" in output
    assert "changed state 0" in output


@pytest.mark.parametrize("text", [DRAGGED, HEATED], ids=["elasticity", "thermomechanics"])
def test_a_restart_remembers_the_slip(shared_path, text):
    whole = cases.solve(shared_path, text)
    cases.solve(shared_path, text, ("end = 4", "end = 2"))
    restarted = dm.run_case(cases.write(shared_path, text), restart=True, quiet=True).summary
    joint = whole["interfaces"]["joint"]
    assert joint["stick_area"] > 0 and joint["friction_work"] > 0
    for key in ("force", "friction_work", "stick_area", "pressure_max"):
        assert restarted["interfaces"]["joint"][key] == pytest.approx(joint[key], rel=1e-6)
    assert restarted["probes"]["top"] == pytest.approx(whole["probes"]["top"], rel=1e-6)


def test_thermomechanics_reports_both_fields(shared_path):
    result = dm.run_case(cases.write(shared_path, HEATED), quiet=True)
    summary = result.summary
    assert summary["probes"]["top"] == pytest.approx(10)
    assert summary["displacements"]["top"][0] == pytest.approx(0.014)
    ram = summary["boundaries"]["ram"]
    assert ram["force"][1] == pytest.approx(-2)
    assert {"heat_flow", "area"} <= ram.keys()
    assert summary["energy"]["imbalance"] < 1e-9
    assert summary["bodies"]["upper"]["von_mises_max"] > 0
    assert h.largest(result.displacements["upper"].x.array) >= 0.014


def test_a_support_takes_no_facets_from_a_default_convection(shared_path):
    cooling = '[[boundaries]]\nname = "air"\nbody = "lower"\n'
    cooling += "convection = { coefficient = 1, ambient = 0 }"
    summary = cases.solve(shared_path, HEATED + cooling, ("end = 4", "end = 1"))
    assert summary["boundaries"]["air"]["area"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("contact = true, ", "", "joint.friction: These faces are tied"),
        ("friction.coefficient = 0.2", "friction.pressure = 1", "friction.pressure: .*solved for"),
        ("friction.coefficient = 0.2", "friction = 0.2", "friction: .*friction.coefficient"),
        ("coefficient = 0.2", "coefficient = -0.2", "friction.coefficient: .*not negative"),
        ("contact = true", 'contact = true, multiplier = "continuous"', "multiplier: .*dual"),
        ("time =", "degree = 3\ntime =", "degree: .*1 or 2"),
        ("pressure = 2", "pressure = -2", "bodies.upper: .*pull it off"),
    ],
)
def test_bad_input_names_its_key(shared_path, old, new, message):
    with pytest.raises(dm.MortarError, match=message) as error:
        cases.solve(shared_path, DRAGGED, (old, new))
    assert not isinstance(error.value, dm.ConvergenceError)


@pytest.mark.parametrize("time", ["", "time = { end = 1, step = 0.5 }"])
def test_other_interfaces_find_a_gap_that_the_displacement_closes(shared_path, time):
    listed = next(line for line in CONTACT.splitlines() if line.startswith("interfaces"))
    changes = [
        (listed, f"other_interfaces.contact = true\n{time}"),
        ('cells = "upper",', 'cells = "upper", translate = [0, 0.2],'),
        ("pressure = 2", "displacement = { y = -0.202 }"),
    ]
    summary = cases.solve(shared_path, CONTACT, *changes)
    (joint,) = summary["interfaces"].values()
    assert joint["pressure_min"] == pytest.approx(1 / (1 - 0.25**2), rel=1e-9)
    assert summary["warnings"] == []


def test_detected_sides_need_not_be_parallel(shared_path):
    turned = 'cells = "upper", motion.rotation = { center = [0, 1], angle = 0.15 },'
    changes = ('cells = "upper",', turned), ("probes.top", "# probes.top")
    load = 'pressure = 2\ndisplacement = { x = "path(t)" }', "displacement = [0, -0.01]"
    summary = cases.solve(shared_path, DRAGGED, *changes, load, ("end = 4", "end = 1"))
    assert summary["interfaces"]["joint"]["pressure_max"] > 0
