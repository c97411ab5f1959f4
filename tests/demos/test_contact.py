"""The quick forms of the contact demos give the known values, and write their pictures."""

import numpy as np
from pytest import approx

from demos.contact import cattaneo, greco, hertz_cylinder, hertz_sphere, mindlin, press_fit, theory

MOST_SOLVES = 15


def is_picture(path):
    return path.read_bytes().startswith(b"\x89PNG")


def test_hertzs_pressures_add_up_to_their_loads():
    s = np.linspace(0, 1, 100_001)
    a, peak = hertz_cylinder.HALF_WIDTH, hertz_cylinder.PEAK
    load = 2 * np.trapezoid(peak * theory.ellipse(a * s, a), a * s)
    assert load == approx(hertz_cylinder.LOAD)
    a, peak = hertz_sphere.CONTACT_RADIUS, hertz_sphere.PEAK
    force = np.trapezoid(2 * np.pi * a * s * peak * theory.ellipse(a * s, a), a * s)
    assert force == approx(hertz_sphere.FORCE)


def test_mindlins_loss_is_the_area_of_masings_loop():
    limit, fraction, a = 30.0, 0.5, 0.2
    fractions = np.linspace(0, fraction, 10_001)
    shifts = theory.mindlin_shift(limit, fractions, a, theory.STEEL)
    # Each branch is the curve of the first loading at twice its size.
    above_chord = np.trapezoid(fractions, shifts) - fraction * shifts[-1] / 2
    assert theory.mindlin_loss(limit, fraction, a, theory.STEEL) == approx(8 * limit * above_chord)


def test_the_pressure_under_a_cylinder_converges_to_hertzs(shared_path):
    coarse, fine = rows = hertz_cylinder.study(shared_path)
    for row in rows:
        assert row["solves"] <= MOST_SOLVES
        assert row["peak"] == approx(hertz_cylinder.PEAK, rel=0.01)
        assert row["half-width"] == approx(hertz_cylinder.HALF_WIDTH, rel=1 / row["cells"])
    # The square root at the edge of the contact limits the order to 1.
    order = np.log(coarse["L2 error %"] / fine["L2 error %"]) / np.log(4)
    assert order == approx(1, abs=0.2)
    assert is_picture(shared_path / "hertz_cylinder.png")


def test_the_pressure_under_a_sphere_is_hertzs(shared_path):
    (row,) = hertz_sphere.study(shared_path)
    assert row["solves"] <= MOST_SOLVES
    assert row["peak"] == approx(hertz_sphere.PEAK, rel=0.02)
    assert row["radius"] == approx(hertz_sphere.CONTACT_RADIUS, rel=0.5 / row["cells"])
    assert is_picture(shared_path / "hertz_sphere.png")


def test_a_pushed_cylinder_sticks_over_cattaneos_width(shared_path):
    (row,) = cattaneo.study(shared_path)
    cell = cattaneo.EXPECTED_HALF_WIDTH / row["cells"]
    assert row["Q"] / (cattaneo.FRICTION * row["P"]) == approx(0.5, abs=0.05)
    assert row["c"] == approx(row["Cattaneo's c"], abs=cell / 2)
    # The traction has a cusp where slip begins, so its error is about a cell's share of the width.
    assert row["L2 error of shear %"] < 100 / row["cells"]
    assert is_picture(shared_path / "cattaneo.png")


def test_a_pushed_sphere_sticks_on_mindlins_disc(shared_path):
    row = mindlin.study(shared_path)
    cell = mindlin.EXPECTED_RADIUS / 4
    assert row["Q"] / (mindlin.FRICTION * row["P"]) == approx(0.5, abs=0.05)
    assert row["c"] == approx(row["Mindlin's c"], abs=cell / 4)
    # The ring that slips is narrower than one cell of this mesh.
    assert row["loss"] == approx(row["Mindlin's loss"], rel=0.3)
    assert is_picture(shared_path / "mindlin.png")


def test_a_press_fit_on_straight_facets_has_lames_pressure(shared_path):
    coarse, fine = press_fit.study(shared_path)
    assert coarse["chord depth"] > press_fit.OVERLAP
    assert [coarse["lowest"], coarse["highest"]] == approx([press_fit.PRESSURE] * 2, rel=0.01)
    assert [fine["lowest"], fine["highest"]] == approx([press_fit.PRESSURE] * 2, rel=0.002)
    assert is_picture(shared_path / "press_fit.png")


def test_the_greco_plate_opens_slips_and_sticks_as_published(shared_path):
    rows, lengths = greco.study(shared_path)
    # The published test allows 5%.
    assert [row["ux in µm"] for row in rows] == approx(list(greco.PUBLISHED.values()), rel=0.05)
    assert min(lengths.values()) > greco.SIDE / 32
    assert is_picture(shared_path / "greco.png")
