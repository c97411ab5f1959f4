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


@pytest.mark.serial
# On the arc the flux varies, and constants approximate it to first order at best.
@pytest.mark.parametrize(("degree", "flux"), [(0, 1), (1, 1.5)])
def test_petersons_flux_on_the_arc(degree, flux, shared_path):
    (rows,) = peterson.study("arc", shared_path, methods=[(degree, 0)]).values()
    assert_rates(rows, flux=flux)


@pytest.mark.serial
def test_a_continuous_flux_loses_an_order_at_petersons_kink(shared_path):
    plain, stabilised = peterson.study("kink", shared_path, methods=[(1, 0), (1, 0.4)]).values()
    assert_rates(stabilised, flux=0.5)
    # Without stabilisation, the error at the kink does not yet dominate on these meshes.
    assert_rates(plain)
    assert 0.5 <= rate(plain, "flux") < 1


@pytest.mark.serial
def test_stabilisation_cuts_the_flux_error_100_times_on_the_2_to_1_mesh(shared_path):
    plain, stabilised = peterson.study("2to1", shared_path, methods=[(0, 0), (0, 0.4)]).values()
    assert_rates(plain, flux=1)
    assert_rates(stabilised, flux=1)
    assert all(a["flux"] > 100 * b["flux"] for a, b in zip(plain, stabilised, strict=True))


@pytest.mark.parametrize(
    ("example", "method"),
    [
        pytest.param("1", "constant", marks=pytest.mark.serial),
        ("2", "broken"),
        pytest.param("3", "linear", marks=pytest.mark.serial),
        pytest.param("4", "cubic, quadrature", marks=pytest.mark.serial),
    ],
)
def test_wohlmuths_examples_have_her_rates(example, method, shared_path):
    (rows,) = wohlmuth.study(example, shared_path, methods=[method]).values()
    assert_rates(rows, flux=1.5)


@pytest.mark.serial
def test_wohlmuths_3d_example_has_her_rates_and_the_errors_of_an_independent_code(shared_path):
    (rows,) = wohlmuth.study("3d", shared_path).values()
    assert_rates(rows)
    assert (rows[-1]["H1"], rows[-1]["L2"]) == pytest.approx((2.8423e-1, 6.289e-2), rel=2e-3)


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


def test_the_turning_shaft_makes_the_heat_of_its_rim_speed_and_keeps_its_balance(shared_path):
    rows = falletta_lamichhane.shaft(shared_path)
    # The ring's bore is a polygon of 28 edges.
    speed = 10 / (2 * np.pi) * 0.0025 * np.cos(np.pi / 28)
    area = 28 * 0.005 * np.sin(np.pi / 28) * 0.004
    np.testing.assert_allclose(rows[:, 1], 0.3e6 * speed * area, rtol=1e-10)
    assert rows[:, 4].max() < 1e-10
