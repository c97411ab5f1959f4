"""The quick studies of the papers' demos give the papers' rates."""

import numpy as np
import pytest

from demos import falletta_lamichhane, hansbo, peterson, wohlmuth
from demos.studies import rate


def assert_rates(rows, **more):
    expected = {"L2": 2, "H1": 1, **more}
    assert {norm: rate(rows, norm) for norm in expected} == pytest.approx(expected, abs=0.15)


@pytest.mark.serial
def test_petersons_flux_converges_at_order_1_5_on_a_flat_interface(shared_path):
    for rows in peterson.study("flat", shared_path).values():
        assert_rates(rows, flux=1.5)


def test_stabilisation_cuts_the_flux_error_100_times_on_the_2_to_1_mesh(shared_path):
    plain, stabilised = peterson.study("2to1", shared_path, methods=[(0, 0), (0, 0.4)]).values()
    assert_rates(plain, flux=1)
    assert_rates(stabilised, flux=1)
    assert all(a["flux"] > 100 * b["flux"] for a, b in zip(plain, stabilised, strict=True))


def test_cubic_duals_keep_wohlmuths_rates_under_quadrature(shared_path):
    (rows,) = wohlmuth.study(shared_path, methods=["cubic, quadrature"]).values()
    assert_rates(rows, flux=1.5)


@pytest.mark.parametrize("example", [pytest.param("interior", marks=pytest.mark.serial), "jump"])
def test_hansbos_consistent_method_converges_optimally(example, shared_path):
    assert_rates(hansbo.study(example, shared_path)["consistent"])


@pytest.mark.serial
def test_contact_temperatures_follow_the_pressure_as_the_formula_says(shared_path):
    rows = falletta_lamichhane.pressures(shared_path)
    np.testing.assert_allclose(rows[:, 1:3], rows[:, 3:], rtol=1e-11)


def test_both_formulations_converge_optimally_around_a_disc(shared_path):
    for rows in falletta_lamichhane.disc(shared_path).values():
        assert_rates(rows)
