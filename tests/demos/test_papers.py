"""The quick studies of the papers' demos give the papers' rates.

An expected rate is the one that the paper reports, unless a comment gives another reason for it.
docs/verification.md lists the measured rates.
"""

import numpy as np
import pytest

from demos import falletta_lamichhane, hansbo, peterson, wohlmuth
from demos.studies import rate
from tests.demos import wohlmuth_reference


def assert_rates(rows, **more):
    # The optimal rates of linear elements.
    expected = {"L2": 2, "H1": 1, **more}
    assert {norm: rate(rows, norm) for norm in expected} == pytest.approx(expected, abs=0.15)


@pytest.mark.serial
def test_petersons_flux_converges_at_order_1_5_on_a_flat_interface(shared_path):
    for rows in peterson.study("flat", shared_path).values():
        assert_rates(rows, flux=1.5)


@pytest.mark.serial
# On the arc the flux varies, and constants approximate it to first order at best. Linear
# multipliers keep the order 1.5 of the flat interface. The paper reports 1.5 and 1 instead.
@pytest.mark.parametrize(("degree", "flux"), [(0, 1), (1, 1.5)])
def test_petersons_flux_on_the_arc(degree, flux, shared_path):
    (rows,) = peterson.study("arc", shared_path, methods=[(degree, 0)]).values()
    assert_rates(rows, flux=flux)


@pytest.mark.serial
def test_a_continuous_flux_loses_an_order_at_petersons_kink(shared_path):
    plain, stabilised = peterson.study("kink", shared_path, methods=[(1, 0), (1, 0.4)]).values()
    assert_rates(stabilised, flux=0.5)
    # Without stabilisation, the error at the kink does not yet dominate on these meshes, so the
    # rate lies between the paper's asymptotic 0.5 and the first order of its estimate (67).
    assert_rates(plain)
    assert 0.5 <= rate(plain, "flux") < 1


@pytest.mark.serial
def test_stabilisation_cuts_the_flux_error_100_times_on_the_2_to_1_mesh(shared_path):
    plain, stabilised = peterson.study("2to1", shared_path, methods=[(0, 0), (0, 0.4)]).values()
    assert_rates(plain, flux=1)
    assert_rates(stabilised, flux=1)
    # Section 9.2 of the paper reports a factor of over 100.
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
def test_wohlmuths_3d_example_has_her_rates_and_the_errors_of_the_reference_solver(shared_path):
    (rows,) = wohlmuth.study("3d", shared_path).values()
    assert_rates(rows)
    errors = {norm: rows[-1][norm] for norm in ("L2", "H1")}
    level = wohlmuth.EXAMPLES["3d"].levels[0]
    # The paper's multipliers, with the load and the norms integrated accurately.
    assert errors == pytest.approx(wohlmuth_reference.relative_errors(level), rel=1e-3)
    # With the demo's quadrature and the package's boundary multipliers, both solve the same system.
    same_system = wohlmuth_reference.relative_errors(level, points=3, rule="mean")
    assert errors == pytest.approx(same_system, rel=1e-8)


@pytest.mark.parametrize("example", [pytest.param("interior", marks=pytest.mark.serial), "jump"])
def test_hansbos_consistent_method_converges_optimally(example, shared_path):
    assert_rates(hansbo.study(example, shared_path)["consistent"])


@pytest.mark.serial
def test_contact_temperatures_follow_the_pressure_as_the_formula_says(shared_path):
    rows = falletta_lamichhane.pressures(shared_path)
    # The last two columns are the analytical solution of the paper's Example 1. It is linear in
    # each body, so the elements reproduce it up to round-off.
    np.testing.assert_allclose(rows[:, 1:3], rows[:, 3:], rtol=1e-11)


def test_both_formulations_converge_optimally_around_a_disc(shared_path):
    for rows in falletta_lamichhane.disc(shared_path).values():
        assert_rates(rows)


def test_the_turning_shaft_makes_the_heat_of_its_rim_speed_and_keeps_its_balance(shared_path):
    rows = falletta_lamichhane.shaft(shared_path)
    # From the paper's Example 4, in SI units.
    angular_speed = 10 / (2 * np.pi)
    radius = 0.0025
    ring_height = 0.004
    # The paper gives no friction coefficient or pressure; the demo chooses 0.3 and 1 MPa.
    shear_stress = 0.3 * 1e6
    # The demo meshes the ring's bore as a polygon, with 7 edges on each quarter of the circle.
    # The sliding speed along an edge is the angular speed times the edge's distance from the axis.
    edges = 28
    speed = angular_speed * radius * np.cos(np.pi / edges)
    area = edges * 2 * radius * np.sin(np.pi / edges) * ring_height
    np.testing.assert_allclose(rows[:, 1], shear_stress * speed * area, rtol=1e-10)
    assert rows[:, 4].max() < 1e-10
