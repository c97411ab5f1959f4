"""Two rods between walls: one wall is hot, and the rods grow until their tips press on each other.

The pressure sets the conductance, which cools the hot rod and so lowers the pressure. Where the
tips barely touch, solving heat and mechanics in turns would diverge. Elements of degree 2 hold the
solution exactly. Units are SI, and temperatures are those above the stress-free one.

    python demos/thermomechanics/rods.py
"""

import sys
from pathlib import Path

from dolfinx_mortar import elasticity, heat, thermomechanics

# isort: split
import dolfinx
import numpy as np
from scipy.optimize import brentq

sys.path.insert(0, str(Path(__file__).parents[2]))
from demos import studies
from demos.contact import grids, results
from demos.support import on_first_rank

LENGTH = 0.1
WIDTH = 0.01
WALL = 100.0
HOT = {"young": 200e9, "poisson": 0.0, "expansion": 12e-6, "conductivity": 50.0}
COLD = {"young": 70e9, "poisson": 0.0, "expansion": 23e-6, "conductivity": 150.0}


def dry(x, t, T, gap, pressure):
    """A conductance in proportion to the pressure."""
    return 1e-4 * pressure


def in_gas(x, t, T, gap, pressure):
    """The conductance of the asperities, and that of a gas between them."""
    return 1e5 * (pressure / 1e9) ** 0.95 + 0.03 / (gap + 1e-5)


def exact(cold_gap, conductance):
    """The flux and the pressure. The temperature of each rod is linear."""
    resistance = LENGTH / HOT["conductivity"] + LENGTH / COLD["conductivity"]

    def gap_and_pressure(flux):
        hot_mean = WALL - flux * LENGTH / HOT["conductivity"] / 2
        cold_mean = flux * LENGTH / COLD["conductivity"] / 2
        free_gap = cold_gap - LENGTH * (HOT["expansion"] * hot_mean + COLD["expansion"] * cold_mean)
        return max(free_gap, 0), max(-free_gap, 0) / (
            LENGTH / HOT["young"] + LENGTH / COLD["young"]
        )

    def excess(flux):
        h = conductance(None, None, None, *gap_and_pressure(flux))
        return flux - h * (WALL - flux * resistance)

    flux = brentq(excess, 0, WALL / resistance)
    return flux, gap_and_pressure(flux)[1]


def solve(cold_gaps, conductance):
    """The flux and the pressure for each width of the gap between the cold tips."""
    left = grids.grid(np.linspace(-LENGTH, 0, 6), np.linspace(0, WIDTH, 4))
    right = grids.grid(np.linspace(0, LENGTH, 5), np.linspace(0, WIDTH, 3))
    hot = thermomechanics.Solid(left.mesh, **HOT)
    cold = thermomechanics.Solid(right.mesh, **COLD)
    walls = [
        heat.Temperature(hot, left.sides["left"], WALL),
        heat.Temperature(cold, right.sides["right"], 0.0),
        elasticity.Displacement(hot, left.sides["left"], [0, 0]),
        elasticity.Displacement(cold, right.sides["right"], [0, 0]),
    ]
    # With its sides free, a rod's tip would bow, as the rod widens more at its hotter end.
    guides = [
        elasticity.Displacement(rod, grid.sides[side], [None, 0])
        for rod, grid in ((hot, left), (cold, right))
        for side in ("bottom", "top")
    ]
    clearance = dolfinx.fem.Constant(left.mesh, 0.0)
    tips = thermomechanics.Contact(
        (hot, left.sides["right"]),
        (cold, right.sides["left"]),
        conductance=conductance,
        clearance=clearance,
    )
    model = thermomechanics.Model([hot, cold], walls + guides, contacts=[tips], degree=2)
    for cold_gap in cold_gaps:
        clearance.value = cold_gap
        model.solve_steady()
        yield model.heat_flow(tips) / WIDTH, model.contact_figures(tips).pressure_max


def study(folder, conductance, full=False):
    """A row for each cold gap, in µm, kW/m² and MPa."""
    gaps = np.arange(0.0, 141, 5) if full else np.array([20.0, 60, 100, 115, 130])
    fine = np.linspace(-5, 145, 301)
    units = np.array([1e3, 1e6])
    flux, pressure = (np.array(list(solve(1e-6 * gaps, conductance))) / units).T
    known = (np.array([exact(1e-6 * gap, conductance) for gap in gaps]) / units).T
    curves = (np.array([exact(1e-6 * gap, conductance) for gap in fine]) / units).T
    panels = {
        "heat flux (kW/m²)": ((gaps, flux), (fine, curves[0])),
        "pressure (MPa)": ((gaps, pressure), (fine, curves[1])),
    }
    name = conductance.__name__
    title = f"Two rods, {name.replace('_', ' ')}"
    on_first_rank(results.draw, folder / f"rods_{name}.png", title, "cold gap (µm)", panels)
    keys = "cold gap", "flux", "exact flux", "pressure", "exact pressure"
    rows = zip(gaps, flux, known[0], pressure, known[1], strict=True)
    return [dict(zip(keys, row, strict=True)) for row in rows]


if __name__ == "__main__":
    _, full, folder = studies.command_line(__doc__, "thermomechanics")
    for law in (dry, in_gas):
        results.print_rows(f"{law.__doc__} In µm, kW/m² and MPa:", study(folder, law, full))
