"""Hertz's cylinder: steel presses on aluminium, in plane strain and without friction.

The bodies touch in one point at first, and nothing but the contact holds the cylinder up. The half
x > 0 is meshed. Units are N and mm.

    mpirun -n 2 python demos/contact/hertz_cylinder.py --full
"""

import sys
from pathlib import Path

from dolfinx_mortar import elasticity

# isort: split
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))
from demos import studies
from demos.contact import grids, results, theory
from demos.contact.theory import ALUMINIUM, STEEL
from demos.support import on_first_rank

RADIUS = 10.0
LOAD = 200.0
HALF_WIDTH, PEAK = theory.hertz_cylinder(LOAD, RADIUS, STEEL, ALUMINIUM)


def solve(cells):
    """The solved model and its contact, with so many cells across the half-width."""
    upper, lower = grids.cap_on_block(2, RADIUS, HALF_WIDTH, cells)
    cylinder = elasticity.Solid(upper.mesh, **STEEL)
    block = elasticity.Solid(lower.mesh, **ALUMINIUM)
    boundaries = [
        elasticity.Force(cylinder, upper.sides["top"], [0, -LOAD / 2]),
        elasticity.Displacement(cylinder, upper.sides["left"], [0, None]),
        elasticity.Displacement(block, lower.sides["left"], [0, None]),
        elasticity.Displacement(block, lower.sides["bottom"], [None, 0]),
    ]
    contact = elasticity.Contact((cylinder, upper.sides["bottom"]), (block, lower.sides["top"]))
    model = elasticity.Model([cylinder, block], boundaries, contacts=[contact])
    model.solve()
    return model, contact


def study(folder, full=False):
    """The number of linear solves and the errors on each mesh. The last one is drawn."""
    rows = []
    for cells in (4, 8, 16, 32, 64) if full else (4, 16):
        model, contact = solve(cells)
        figures = model.contact_figures(contact)
        pressure = model.contact_fields(contact).pressure
        error = results.relative_error(model, contact, pressure, PEAK, theory.ellipse, HALF_WIDTH)
        rows.append(
            {
                "cells": cells,
                "solves": model.problem.iterations,
                "half-width": figures.contact_area,
                "peak": figures.pressure_max,
                "peak error %": 100 * (figures.pressure_max / PEAK - 1),
                "L2 error %": 100 * error,
            }
        )
    x, p = results.nodal(pressure)
    r = np.linspace(0, 1.3 * HALF_WIDTH, 400)
    panels = {"pressure (MPa)": ((x[:, 0], p), (r, PEAK * theory.ellipse(r, HALF_WIDTH)))}
    on_first_rank(results.draw, folder / "hertz_cylinder.png", "Hertz's cylinder", "x (mm)", panels)
    return rows


if __name__ == "__main__":
    _, full, folder = studies.command_line(__doc__, "contact")
    results.print_rows(f"Hertz: half-width {HALF_WIDTH:.4g}, peak {PEAK:.4g}", study(folder, full))
