"""Cattaneo's cylinder: steel is pressed on steel, and then pushed sideways, in plane strain.

The push Q is about half of the force mu P at which the cylinder would slide. The middle of the
contact then sticks, and its edges slip. The top of the cylinder is moved, so the theory is
evaluated for the forces that result. Units are N and mm.

    mpirun -n 2 python demos/contact/cattaneo.py --full
"""

import sys
from pathlib import Path

import dolfinx_mortar as dm
from dolfinx_mortar import elasticity

# isort: split
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))
from demos import studies
from demos.contact import grids, results, theory
from demos.contact.theory import STEEL
from demos.support import on_first_rank

RADIUS = 10.0
FRICTION = 0.3
#: The travels of the top, which give about P = 200 N/mm and Q = 30 N/mm.
DOWN = dm.Table([[0, 0], [1, 0.0046]])
SIDEWAYS = dm.Table([[1, 0], [2, 0.001]])
EXPECTED_HALF_WIDTH, _ = theory.hertz_cylinder(200, RADIUS, STEEL, STEEL)


def solve(cells):
    """The solved model and its contact, with about so many cells across the half-width."""
    upper, lower = grids.cap_on_block(2, RADIUS, EXPECTED_HALF_WIDTH, cells, both_ways=True)
    cylinder = elasticity.Solid(upper.mesh, **STEEL)
    block = elasticity.Solid(lower.mesh, **STEEL)
    travel = [lambda x, t: SIDEWAYS(t), lambda x, t: -DOWN(t)]
    boundaries = [
        elasticity.Displacement(cylinder, upper.sides["top"], travel),
        elasticity.Displacement(block, lower.sides["bottom"], [0, 0]),
    ]
    contact = elasticity.Contact(
        (cylinder, upper.sides["bottom"]), (block, lower.sides["top"]), friction=FRICTION
    )
    model = elasticity.Model([cylinder, block], boundaries, contacts=[contact])
    model.step(1)  # Press.
    model.step(1)  # Push.
    return model, contact


def study(folder, full=False):
    """The forces, the width that sticks and the error on each mesh. The last one is drawn."""
    rows = []
    for cells in (8, 16, 32, 64) if full else (16,):
        model, contact = solve(cells)
        push, load = model.force(contact) * [-1, 1]
        a, peak = theory.hertz_cylinder(load, RADIUS, STEEL, STEEL)
        c = a * np.sqrt(1 - push / (FRICTION * load))
        shear = model.traction(contact).tangential
        error = results.relative_error(
            model, contact, -shear[0], FRICTION * peak, theory.partial_slip, a, c
        )
        rows.append(
            {
                "cells": cells,
                "P": load,
                "Q": push,
                "c": model.contact_figures(contact).stick_area / 2,
                "Cattaneo's c": c,
                "L2 error of shear %": 100 * error,
            }
        )
    x, p = results.nodal(model.contact_fields(contact).pressure)
    x_q, q = results.nodal(shear)
    r = np.linspace(-1.3 * a, 1.3 * a, 800)
    exact = FRICTION * peak * theory.partial_slip(r, a, c)
    panels = {
        "pressure (MPa)": ((x[:, 0], p), (r, peak * theory.ellipse(r, a))),
        "shear traction (MPa)": ((x_q[:, 0], -q[:, 0]), (r, exact)),
    }
    on_first_rank(results.draw, folder / "cattaneo.png", "Cattaneo's cylinder", "x (mm)", panels)
    return rows


if __name__ == "__main__":
    _, full, folder = studies.command_line(__doc__, "contact")
    results.print_rows("The contact sticks for |x| < c", study(folder, full))
