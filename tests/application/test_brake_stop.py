"""The worked case of a brake stop, on a very coarse mesh and for under one turn."""

import os
import subprocess
import sys

from mpi4py import MPI

import numpy as np
import pytest
from pytest import approx

import dolfinx_mortar as dm
import helpers as h
from tests.application.cases import edited, history, on_first_rank

CASES = h.ROOT / "demos/cases"
SHORT = ("stop = 1.6", "stop = 0.096"), ("every = 4", "every = 2\ncheckpoint_every = 2")
SIDES = "outboard", "inboard"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It holds the case, and the results of an unbroken run in case_results."""
    folder = h.WORLD.bcast(tmp_path_factory.mktemp("brake_stop") if h.WORLD.rank == 0 else None)
    script = [sys.executable, CASES / "brake_stop.py", folder / "brake_stop.msh", "--size", "2"]
    on_first_rank(subprocess.run, script, check=True)
    text = edited((CASES / "brake_stop.toml").read_text(), *SHORT)
    on_first_rank((folder / "case.toml").write_text, text)
    assert dm.run_case(folder / "case.toml", quiet=True).summary["warnings"] == []
    return folder


def test_the_heat_is_the_braking_work(folder):
    rows = history(folder / "case_results")
    work = np.add(*(rows[f"interfaces.{side}.friction_work"] for side in SIDES))
    assert rows["energy.stored"] == approx(work, rel=1e-6)
    # Under an even pressure, friction would act at this radius.
    radius = 2 / 3 * (0.110**3 - 0.076**3) / (0.110**2 - 0.076**2)
    assert work[-1] == approx(2 * 0.4 * 17e3 * radius * 46 * 0.096 / 2, rel=0.02)


def test_each_pad_bears_its_force_and_is_dragged_along_its_arc(folder):
    rows = history(folder / "case_results")
    for side, force in zip(SIDES, (17e3, -17e3), strict=True):
        assert np.array(rows[f"interfaces.{side}.force.z"]) == approx(force, rel=1e-6)
        # The mean of cos(angle) over the pad's 90 degrees, if the pressure were even.
        drag = 0.4 * 17e3 * np.sin(np.pi / 4) / (np.pi / 4)
        assert np.array(rows[f"interfaces.{side}.force.y"]) == approx(drag, rel=0.02)


class Killed(BaseException):
    pass


def test_a_killed_run_that_continues_on_other_ranks_ends_as_an_unbroken_one(folder, monkeypatch):
    case, broken, replace = folder / "case.toml", folder / "broken", os.replace

    def fragile(source, target):
        if str(target).endswith("checkpoint.json") and os.path.exists(target):
            raise Killed
        replace(source, target)

    def run_alone_until_the_second_checkpoint():
        with monkeypatch.context() as patch, pytest.raises(Killed):
            patch.setattr(os, "replace", fragile)
            dm.run_case(case, MPI.COMM_SELF, broken, quiet=True)

    on_first_rank(run_alone_until_the_second_checkpoint)
    dm.run_case(case, h.WORLD, broken, restart=True, quiet=True)
    found, expected = history(broken), history(folder / "case_results")
    assert found.keys() == expected.keys()
    round_off = "max_gap", "penetration", "imbalance"
    for name in (name for name in expected if not name.endswith(round_off)):
        assert found[name] == approx(expected[name], abs=1e-6 * np.abs(expected[name]).max()), name


def test_the_picture_is_drawn_from_the_results(folder):
    script = [sys.executable, CASES / "brake_stop_picture.py", folder / "case_results"]
    on_first_rank(subprocess.run, script, check=True)
    assert (folder / "case_results/hot_band.png").read_bytes().startswith(b"\x89PNG")
