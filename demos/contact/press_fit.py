"""A press fit on a first-order mesh: a steel ring in an aluminium one, in plane strain.

The overlap of 0.05 mm is drawn in the meshes. On the coarsest, a straight facet lies further than
that inside its circle. The gap is measured between the smooth surfaces through the nodes, so the
pressure is near Lamé's all the same. A quarter is meshed. Units are N and mm.

    mpirun -n 2 python demos/contact/press_fit.py --full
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

BORE, JOINT, OUTSIDE = RADII = 25.0, 50.0, 100.0
OVERLAP = 0.05
PRESSURE = theory.lame_pressure(OVERLAP, RADII, STEEL, ALUMINIUM)


def quarter_ring(inner, outer, facets):
    """A grid whose left and right sides are the circles, with so many facets on each."""
    ring = grids.grid(
        np.geomspace(inner, outer, facets // 2 + 1), np.linspace(0, np.pi / 2, facets + 1)
    )
    x = ring.mesh.geometry.x
    r, angle = x[:, :2].T
    x[:, :2] = np.column_stack([r * np.cos(angle), r * np.sin(angle)])
    return ring


def solve(shaft_facets, hub_facets):
    """The solved model and its contact, with so many facets on each quarter of a circle."""
    inner = quarter_ring(BORE, JOINT + OVERLAP, shaft_facets)
    outer = quarter_ring(JOINT, OUTSIDE, hub_facets)
    shaft = elasticity.Solid(inner.mesh, **STEEL)
    hub = elasticity.Solid(outer.mesh, **ALUMINIUM)
    boundaries = [
        elasticity.Displacement(shaft, inner.sides["bottom"], [None, 0]),
        elasticity.Displacement(shaft, inner.sides["top"], [0, None]),
        elasticity.Displacement(hub, outer.sides["bottom"], [None, 0]),
        elasticity.Displacement(hub, outer.sides["top"], [0, None]),
    ]
    contact = elasticity.Contact((shaft, inner.sides["right"]), (hub, outer.sides["left"]))
    model = elasticity.Model([shaft, hub], boundaries, contacts=[contact])
    model.solve()
    return model, contact


def study(folder, full=False):
    """The extremes of the pressure on each pair of meshes. The last one is drawn."""
    rows = []
    for shaft_facets, hub_facets in [(16, 11), (32, 23), (64, 45)][: 3 if full else 2]:
        model, contact = solve(shaft_facets, hub_facets)
        figures = model.contact_figures(contact)
        rows.append(
            {
                "shaft facets": 4 * shaft_facets,
                "hub facets": 4 * hub_facets,
                "chord depth": JOINT * (1 - np.cos(np.pi / 4 / hub_facets)),
                "lowest": figures.pressure_min,
                "highest": figures.pressure_max,
            }
        )
    x, p = results.nodal(model.contact_fields(contact).pressure)
    computed = np.degrees(np.arctan2(x[:, 1], x[:, 0])), p
    panels = {"pressure (MPa)": (computed, (np.array([0, 90]), [PRESSURE, PRESSURE]))}
    on_first_rank(results.draw, folder / "press_fit.png", "A press fit", "angle (°)", panels)
    return rows


if __name__ == "__main__":
    _, full, folder = studies.command_line(__doc__, "contact")
    results.print_rows(f"Lamé's pressure is {PRESSURE:.4g}", study(folder, full))
