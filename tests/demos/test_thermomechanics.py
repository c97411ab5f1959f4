"""The quick forms of the thermo-mechanical demos give the closed forms, and draw them."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_bvp

from demos.thermomechanics import fuel_rod, pellet, rods, shrink_fit


def is_picture(path):
    return path.read_bytes().startswith(b"\x89PNG")


def column(rows, key):
    return [row[key] for row in rows]


@pytest.mark.parametrize("law", [rods.dry, rods.in_gas])
def test_two_rods_are_exact_whether_pressed_barely_touching_or_apart(law, shared_path):
    rows = rods.study(shared_path, law)
    for key in ("flux", "pressure"):
        exact = column(rows, f"exact {key}")
        assert column(rows, key) == approx(exact, abs=1e-6 * max(exact))
    assert rows[0]["pressure"] > 0 == rows[-1]["pressure"]
    assert is_picture(shared_path / f"rods_{law.__name__}.png")


def test_a_warming_shrink_fit_has_lames_pressure_until_it_is_loose(shared_path):
    rows = shrink_fit.study(shared_path)
    for plane in ("strain", "stress"):
        assert column(rows, f"plane {plane}") == approx(column(rows, f"exact {plane}"), rel=3e-3)
        assert rows[0][f"plane {plane}"] > 0 == rows[-1][f"plane {plane}"]
    assert is_picture(shared_path / "shrink_fit.png")


def test_the_fuel_rods_compliance_solves_the_equations_of_a_disc_and_a_tube():
    def surface_motion(material, radii, stresses):
        """The ends' radial displacements, from u and the radial stress in units of r and E."""
        nu = material["poisson"]
        lame, shear = nu / ((1 + nu) * (1 - 2 * nu)), 1 / (2 * (1 + nu))

        def slopes(r, y):
            strain = (y[1] - lame * y[0] / r) / (lame + 2 * shear)
            return [strain, 2 * shear * (y[0] / r - strain) / r]

        def ends(first, last):
            return np.array([first[1], last[1]]) - stresses

        r = np.linspace(radii[0] / radii[1], 1, 50)
        solution = solve_bvp(slopes, ends, r, np.zeros((2, len(r))), tol=1e-9)
        return solution.y[0, [0, -1]] * radii[1] / material["young"]

    a, b, c = fuel_rod.SURFACE, fuel_rod.INSIDE, fuel_rod.OUTSIDE
    # A pressed disc has the same stress at every radius.
    _, shrinks = surface_motion(fuel_rod.PELLET, (a / 2, a), [-1, -1])
    widens, _ = surface_motion(fuel_rod.CLADDING, (b, c), [-a / b, 0])
    assert fuel_rod.compliance() == approx(widens - shrinks, rel=1e-6, abs=0)


def test_a_pellet_closes_its_gap_and_presses_as_in_the_closed_form(shared_path):
    rows = pellet.study(shared_path, "revolved")
    for extreme in ("least", "most"):
        assert column(rows, f"{extreme} gap") == approx(column(rows, "exact gap"), abs=1e-3)
        assert column(rows, f"{extreme} p") == approx(column(rows, "exact p"), rel=1e-3)
    assert column(rows, "centre") == approx(column(rows, "exact centre"), rel=1e-4)
    assert rows[0]["least gap"] > 0 and rows[-1]["least p"] > 0
    assert is_picture(shared_path / "pellet_revolved.png")


def test_the_pressure_on_64_and_44_straight_facets_is_right_at_each_node(shared_path):
    rows = pellet.study(shared_path, "faceted")
    assert is_picture(shared_path / "pellet_faceted.png")
    assert column(rows, "centre") == approx(column(rows, "exact centre"), rel=1e-3)
    lowest, *_, highest = rows
    assert [lowest["least gap"], lowest["most gap"]] == approx([lowest["exact gap"]] * 2, rel=0.01)
    assert [highest["least p"], highest["most p"]] == approx([highest["exact p"]] * 2, rel=0.03)
