"""The GRECO plate: a square on a rigid floor, pressed from above and from the side.

With a coefficient of friction of 1, its base opens, slips and sticks, all at once. The published
displacements are a mean of several programs, from Code_Aster's test SSNV128. The plate is in plane
strain, and x = 40 is its plane of symmetry. Units are N and mm.

    mpirun -n 2 python demos/contact/greco.py --full
"""

import sys
from pathlib import Path

from dolfinx_mortar import elasticity

# isort: split
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))
from demos import studies
from demos.contact import grids, results
from demos.support import on_first_rank

SIDE = 40.0
MATERIAL = {"young": 130e3, "poisson": 0.2}
#: The displacement along the floor in µm, by x.
PUBLISHED = {0.0: 28.6, 1.25: 27.2, 5.0: 22.8, 7.5: 19.8, 11.25: 15.0}


def solve(cells):
    """The solved model and its contact, with so many cells along each side."""
    lines = np.linspace(0, SIDE, cells + 1)
    square = grids.grid(lines, lines)
    strip = grids.grid(np.linspace(-5, SIDE + 5, 8), np.array([-5.0, 0.0]))
    plate = elasticity.Solid(square.mesh, **MATERIAL)
    floor = elasticity.Solid(strip.mesh, **MATERIAL)
    boundaries = [
        elasticity.Pressure(plate, square.sides["top"], 50),
        elasticity.Pressure(plate, square.sides["left"], 150),
        elasticity.Displacement(plate, square.sides["right"], [0, None]),
        # Holding its face makes the floor rigid.
        elasticity.Displacement(floor, strip.sides["top"], [0, 0]),
    ]
    contact = elasticity.Contact(
        (plate, square.sides["bottom"]), (floor, strip.sides["top"]), friction=1
    )
    model = elasticity.Model([plate, floor], boundaries, contacts=[contact])
    model.solve()
    return model, contact


def study(folder, full=False):
    """The displacement at each published point, and the length of the base in each state."""
    model, contact = solve(cells=128 if full else 32)
    x, u = results.nodal(model.displacements[contact.secondary[0]])
    on_base = np.isclose(x[:, 1], 0)
    base = x[on_base, 0], 1000 * u[on_base, 0]
    rows = [
        {"x": at, "ux in µm": np.interp(at, *base), "published": published}
        for at, published in PUBLISHED.items()
    ]

    fields = model.contact_fields(contact)
    x, p = results.nodal(fields.pressure)
    _, state = results.nodal(fields.state)
    panels = {
        "displacement along the floor (µm)": (base, None),
        "pressure (MPa)": ((x[:, 0], p), None),
        "0 open, 1 slipping, 2 stuck": ((x[:, 0], state), None),
    }
    on_first_rank(results.draw, folder / "greco.png", "The GRECO plate", "x (mm)", panels)
    figures = model.contact_figures(contact)
    lengths = {
        "open": SIDE - figures.contact_area,
        "slipping": figures.contact_area - figures.stick_area,
        "stuck": figures.stick_area,
    }
    return rows, lengths


if __name__ == "__main__":
    _, full, folder = studies.command_line(__doc__, "contact")
    rows, lengths = study(folder, full)
    results.print_rows("The base of the plate", rows)
    results.print_rows("The lengths of its parts", [lengths])
