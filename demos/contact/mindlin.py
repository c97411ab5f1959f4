"""Mindlin's sphere: it is pressed on a block, pushed sideways, and then rocked back and forth.

The push Q is about half of the force mu P at which the sphere would slide. A disc sticks, and the
ring around it slips and dissipates energy. The theory is exact for a Poisson's ratio of zero, and
is evaluated for the forces that result. The half y > 0 is meshed. Units are N and mm.

    mpirun -n 2 python demos/contact/mindlin.py --full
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
from demos.support import on_first_rank

RADIUS = 10.0
FRICTION = 0.3
MATERIAL = {"young": 210e3, "poisson": 0.0}
#: Half-spaces would take these travels to P = 100 N and Q = 15 N.
EXPECTED_RADIUS, _ = theory.hertz_sphere(100, RADIUS, MATERIAL, MATERIAL)
APPROACH = EXPECTED_RADIUS**2 / RADIUS
SHIFT = theory.mindlin_shift(FRICTION * 100, 0.5, EXPECTED_RADIUS, MATERIAL)
DOWN = dm.Table([[0, 0], [1, APPROACH]])
SIDEWAYS = dm.Table([[1, 0], [2, SHIFT], [3, -SHIFT], [4, SHIFT]])


def create_model(cells):
    """The model and its contact, with about so many cells across the contact's radius."""
    upper, lower = grids.cap_on_block(3, RADIUS, EXPECTED_RADIUS, cells, both_ways=True)
    sphere = elasticity.Solid(upper.mesh, **MATERIAL)
    block = elasticity.Solid(lower.mesh, **MATERIAL)
    travel = [lambda x, t: SIDEWAYS(t), 0, lambda x, t: -DOWN(t)]
    boundaries = [
        elasticity.Displacement(sphere, upper.sides["top"], travel),
        elasticity.Displacement(sphere, upper.sides["front"], [None, 0, None]),
        elasticity.Displacement(block, lower.sides["front"], [None, 0, None]),
        elasticity.Displacement(block, lower.sides["bottom"], [0, 0, 0]),
    ]
    contact = elasticity.Contact(
        (sphere, upper.sides["bottom"]), (block, lower.sides["top"]), friction=FRICTION
    )
    return elasticity.Model([sphere, block], boundaries, contacts=[contact]), contact


def study(folder, full=False):
    """The forces, the radius that sticks, the error of the shear, and the loss in one cycle."""
    model, contact = create_model(cells=8 if full else 4)
    model.step(1)  # Press.
    model.step(1)  # Push.
    push, _, load = 2 * model.force(contact) * [-1, 1, 1]
    limit = FRICTION * load
    a, peak = theory.hertz_sphere(load, RADIUS, MATERIAL, MATERIAL)
    c = a * np.cbrt(1 - push / limit)
    pushed = model.contact_figures(contact)
    shear = model.traction(contact).tangential
    error = results.relative_error(
        model, contact, -shear[0], FRICTION * peak, theory.partial_slip, a, c
    )

    x, p = results.nodal(model.contact_fields(contact).pressure)
    x_q, q = results.nodal(shear)
    r = np.linspace(0, 1.3 * a, 400)
    exact = FRICTION * peak * theory.partial_slip(r, a, c)
    panels = {
        "pressure (MPa)": ((np.hypot(x[:, 0], x[:, 1]), p), (r, peak * theory.ellipse(r, a))),
        "shear traction (MPa)": ((np.hypot(x_q[:, 0], x_q[:, 1]), -q[:, 0]), (r, exact)),
    }
    on_first_rank(results.draw, folder / "mindlin.png", "Mindlin's sphere", "r (mm)", panels)

    model.step(1)  # Pull back.
    model.step(1)  # Push again.
    return {
        "P": load,
        "Q": push,
        "c": np.sqrt(2 * pushed.stick_area / np.pi),
        "Mindlin's c": c,
        "L2 error of shear %": 100 * error,
        "loss": 2 * (model.contact_figures(contact).friction_work - pushed.friction_work),
        "Mindlin's loss": theory.mindlin_loss(limit, push / limit, a, MATERIAL),
    }


if __name__ == "__main__":
    _, full, folder = studies.command_line(__doc__, "contact")
    results.print_rows("The contact sticks for r < c", [study(folder, full)])
