"""The cases in demos/cases, on coarse meshes."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import dolfinx_mortar as dm
import helpers as h
from tests.application.cases import edited, history, on_first_rank

pytestmark = pytest.mark.serial
CASES = h.ROOT / "demos/cases"


def worked(name, folder, size, *changes):
    script = [sys.executable, CASES / f"{name}.py", folder / f"{name}.msh", "--size", str(size)]
    on_first_rank(subprocess.run, script, check=True)
    text = edited((CASES / f"{name}.toml").read_text(), *changes)
    on_first_rank((folder / "case.toml").write_text, text)
    summary = dm.run_case(folder / "case.toml").summary
    assert summary["warnings"] == []
    return summary


def test_the_brake_takes_the_work_of_friction(shared_path):
    summary = worked("brake", shared_path, 2.5, ("step = 0.0125", "step = 0.5"), ("= 60", "= 0"))
    torque = 0.35 * 2e6 * np.radians(64) * (0.110**3 - 0.076**3) / 3
    assert summary["energy"]["stored"] == approx(torque * 40, rel=5e-3)
    assert [body["lowest"] for body in summary["bodies"].values()] == approx([20, 20], abs=0.1)


def test_the_chip_stores_the_energy_of_its_table_less_what_the_surfaces_give_off(shared_path):
    shutil.copy(CASES / "chip_power.csv", shared_path)
    summary = worked("chip", shared_path, 3)
    rows = history(shared_path / "case_results")
    lost = np.add(rows["boundaries.fan.heat_flow"], rows["boundaries.underside.heat_flow"])
    time, power = np.loadtxt(CASES / "chip_power.csv", delimiter=",", skiprows=1).T
    made = np.trapezoid(power, time) + power[-1] * (120 - time[-1])
    net = made + np.trapezoid([0, *lost], [0, *rows["time"]])
    assert summary["energy"]["stored"] == approx(net, abs=0.01 * made)
    assert summary["bodies"]["chip"]["peak_time"] == 50
    areas = [joint["area"] for joint in summary["interfaces"].values()]
    assert areas == approx([144e-6, 144e-6, 784e-6])


def test_the_plate_of_the_bracket_carries_the_load(shared_path):
    order = 'interfaces.a = { secondary = "shelf", primary = "plate" }\n'
    order += 'interfaces.b = { secondary = "rib", primary = "plate" }\n'
    order += 'interfaces.c = { between = ["rib", "shelf"] }'
    joints = worked("bracket", shared_path, 2, ("degree = 2", f"degree = 1\n{order}"))["interfaces"]
    assert np.add(joints["a"]["force"], joints["b"]["force"]) == approx([0, 0, 1000], abs=1e-5)


def test_the_lap_joint_slips_on_two_faces_at_mu_times_the_clamping_force(shared_path):
    summary = worked("lap_joint", shared_path, 2, ("degree = 2", "degree = 1"))
    rows = history(shared_path / "case_results")
    clamping = np.array(rows["interfaces.head.force.z"])
    assert rows["interfaces.plates.force.z"] == approx(clamping, rel=1e-6)
    assert rows["interfaces.nut.force.z"] == approx(-clamping, rel=1e-6)
    # The usual estimate: the bolt and two cones of 30 degrees in the plates are springs in series.
    bolt = (16 + 0.8 * 10) / (210e3 * np.pi * 5**2)
    widest = 17 + 16 * np.tan(np.pi / 6)
    cones = np.log((widest - 11) * (17 + 11) / ((widest + 11) * (17 - 11)))
    plates = 2 * cones / (np.pi * 210e3 * 11 * np.tan(np.pi / 6))
    assert 2 * clamping[0] == approx(0.05 / (bolt + plates), rel=0.15)
    # The plates slip first, while the bolt still sticks.
    assert rows["interfaces.plates.force.x"][1] == approx(-0.15 * clamping[1], rel=0.01)
    assert rows["interfaces.head.stick_area"][1] > 0
    assert summary["boundaries"]["pull"]["force"][0] == approx(2 * 0.15 * clamping[-1], rel=1e-3)
    assert summary["solver"]["step_cuts"] == 0
