"""The quick forms of the elasticity demos."""

import json

import numpy as np
import pytest

import helpers as h
from demos import gustafsson
from demos.studies import rate


@pytest.mark.serial
def test_constant_multipliers_need_stabilisation_on_matching_meshes(shared_path):
    mixed, stabilised = gustafsson.plane("5.1", shared_path).values()
    assert rate(stabilised, "flux") > 1.5 - 0.15
    assert mixed[-1]["flux"] > 1.5 * stabilised[-1]["flux"]


@pytest.mark.serial
def test_linear_multipliers_converge_at_second_order_with_and_without_stabilisation(shared_path):
    for rows in gustafsson.plane("5.2", shared_path).values():
        assert rate(rows, "flux") == pytest.approx(2, abs=0.15)


def test_the_force_on_the_cylinder_does_not_depend_on_its_angle(shared_path):
    force, energy = gustafsson.turned("cylinder", shared_path)[:, 3:].T
    assert np.ptp(force) < 0.01 * force.mean()
    # Clapeyron's theorem, for the displacement 0.1.
    np.testing.assert_allclose(0.1 * force / 2, energy, rtol=1e-9)


CYLINDER = """
from pathlib import Path
from demos import gustafsson, support

support.say(gustafsson.turned("cylinder", Path.cwd()).tolist())
"""


@pytest.mark.serial
def test_the_cylinders_force_and_energy_agree_on_1_3_and_8_ranks(tmp_path):
    (script := tmp_path / "cylinder.py").write_text(CYLINDER)
    paths = {"PYTHONPATH": str(h.ROOT)}
    one, *others = (
        np.array(json.loads(h.run(script, ranks=n, folder=tmp_path, environment=paths)))
        for n in (1, 3, 8)
    )
    for rows in others:
        assert np.abs(rows - one)[:, 1:4].max() < 1e-8 * one[0, 3]
        np.testing.assert_allclose(rows[:, 4], one[:, 4], rtol=1e-8)


@pytest.mark.serial
def test_the_shaft_is_in_equilibrium_and_its_angle_does_not_matter(shared_path):
    rows = gustafsson.turned("shaft", shared_path)
    assert np.abs(rows[:, 1:4]).max() < 1e-9 * 2 * rows[0, 4] / 0.1
    assert np.ptp(rows[:, 4]) < 1e-3 * rows[0, 4]


@pytest.mark.serial
def test_the_strain_energy_of_two_blocks_settles_at_first_order_or_better(shared_path):
    first, second = np.diff(gustafsson.blocks(shared_path)[:, 1])
    assert np.log2(first / second) > 1 - 0.15
