"""Hertz's sphere: steel presses on aluminium, without friction.

The bodies touch in one point at first, and nothing but the contact holds the sphere up. A quarter
is meshed. Units are N and mm.

    mpirun -n 2 python demos/contact/hertz_sphere.py --full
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
FORCE = 100.0
CONTACT_RADIUS, PEAK = theory.hertz_sphere(FORCE, RADIUS, STEEL, ALUMINIUM)


def solve(cells):
    """The solved model and its contact, with so many cells across the contact's radius."""
    upper, lower = grids.cap_on_block(3, RADIUS, CONTACT_RADIUS, cells)
    sphere = elasticity.Solid(upper.mesh, **STEEL)
    block = elasticity.Solid(lower.mesh, **ALUMINIUM)
    boundaries = [
        elasticity.Force(sphere, upper.sides["top"], [0, 0, -FORCE / 4]),
        elasticity.Displacement(sphere, upper.sides["left"], [0, None, None]),
        elasticity.Displacement(sphere, upper.sides["front"], [None, 0, None]),
        elasticity.Displacement(block, lower.sides["left"], [0, None, None]),
        elasticity.Displacement(block, lower.sides["front"], [None, 0, None]),
        elasticity.Displacement(block, lower.sides["bottom"], [None, None, 0]),
    ]
    contact = elasticity.Contact((sphere, upper.sides["bottom"]), (block, lower.sides["top"]))
    model = elasticity.Model([sphere, block], boundaries, contacts=[contact])
    model.solve()
    return model, contact


def study(folder, full=False):
    """The number of linear solves and the errors on each mesh. The last one is drawn."""
    rows = []
    for cells in (4, 8, 12) if full else (4,):
        model, contact = solve(cells)
        figures = model.contact_figures(contact)
        pressure = model.contact_fields(contact).pressure
        error = results.relative_error(
            model, contact, pressure, PEAK, theory.ellipse, CONTACT_RADIUS
        )
        rows.append(
            {
                "cells": cells,
                "solves": model.problem.iterations,
                "radius": np.sqrt(4 * figures.contact_area / np.pi),
                "peak": figures.pressure_max,
                "peak error %": 100 * (figures.pressure_max / PEAK - 1),
                "L2 error %": 100 * error,
            }
        )
    x, p = results.nodal(pressure)
    computed = np.hypot(x[:, 0], x[:, 1]), p
    r = np.linspace(0, 1.3 * CONTACT_RADIUS, 400)
    panels = {"pressure (MPa)": (computed, (r, PEAK * theory.ellipse(r, CONTACT_RADIUS)))}
    on_first_rank(results.draw, folder / "hertz_sphere.png", "Hertz's sphere", "r (mm)", panels)
    return rows


if __name__ == "__main__":
    _, full, folder = studies.command_line(__doc__, "contact")
    results.print_rows(f"Hertz: radius {CONTACT_RADIUS:.4g}, peak {PEAK:.4g}", study(folder, full))
