"""A shrink fit loosens as it warms: an aluminium hub grows faster than the steel shaft in it.

The model is a slice of the solid of revolution. Held between two planes it is in plane strain, as
in a long fit. With one face free it is in plane stress, as in a thin one. The bore and the outside
are kept at one temperature. Units are N, mm and K.

    python demos/thermomechanics/shrink_fit.py
"""

import sys
from pathlib import Path

from dolfinx_mortar import elasticity, heat, thermomechanics

# isort: split
import dolfinx
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))
from demos import studies
from demos.contact import grids, results
from demos.support import on_first_rank

BORE, JOINT, OUTSIDE = 25.0, 50.0, 100.0
THICKNESS = 5.0
OVERLAP = 0.05
STEEL = {"young": 210e3, "poisson": 0.3, "expansion": 12e-6, "conductivity": 50.0}
ALUMINIUM = {"young": 70e3, "poisson": 0.3, "expansion": 23e-6, "conductivity": 200.0}


def exact(warming, plane):
    """Lamé's pressure, in plane "strain" or "stress"."""

    def constants(material):
        E, nu, alpha = material["young"], material["poisson"], material["expansion"]
        if plane == "strain":
            return E / (1 - nu**2), nu / (1 - nu), (1 + nu) * alpha
        return E, nu, alpha

    E1, nu1, alpha1 = constants(STEEL)
    E2, nu2, alpha2 = constants(ALUMINIUM)
    shrinks = ((JOINT**2 + BORE**2) / (JOINT**2 - BORE**2) - nu1) / E1
    widens = ((OUTSIDE**2 + JOINT**2) / (OUTSIDE**2 - JOINT**2) + nu2) / E2
    return np.maximum(OVERLAP / JOINT + (alpha1 - alpha2) * warming, 0) / (shrinks + widens)


def solve(warmings, plane):
    """The highest pressure at each temperature."""
    inner = grids.grid(np.geomspace(BORE, JOINT, 9), np.linspace(0, THICKNESS, 4))
    outer = grids.grid(np.geomspace(JOINT, OUTSIDE, 9), np.linspace(0, THICKNESS, 3))
    shaft = thermomechanics.Solid(inner.mesh, **STEEL)
    hub = thermomechanics.Solid(outer.mesh, **ALUMINIUM)
    at_bore = dolfinx.fem.Constant(inner.mesh, 0.0)
    at_outside = dolfinx.fem.Constant(outer.mesh, 0.0)
    boundaries = [
        heat.Temperature(shaft, inner.sides["left"], at_bore),
        heat.Temperature(hub, outer.sides["right"], at_outside),
    ]
    for side in ("bottom", "top") if plane == "strain" else ("bottom",):
        boundaries.append(elasticity.Displacement(shaft, inner.sides[side], [None, 0]))
        boundaries.append(elasticity.Displacement(hub, outer.sides[side], [None, 0]))
    fit = thermomechanics.Contact(
        (shaft, inner.sides["right"]), (hub, outer.sides["left"]), clearance=-OVERLAP
    )
    model = thermomechanics.Model(
        [shaft, hub], boundaries, contacts=[fit], degree=2, axisymmetric=True
    )
    for warming in warmings:
        at_bore.value = at_outside.value = warming
        model.solve_steady()
        yield model.contact_figures(fit).pressure_max


def study(folder, full=False):
    """A row for each temperature."""
    warmings = np.arange(0.0, 101, 5 if full else 25)
    fine = np.linspace(-2, 102, 209)
    columns = {"warming": warmings}
    panels = {}
    for plane in ("strain", "stress"):
        pressures = list(solve(warmings, plane))
        columns[f"plane {plane}"] = pressures
        columns[f"exact {plane}"] = exact(warmings, plane)
        panels[f"pressure in plane {plane} (MPa)"] = (
            (warmings, pressures),
            (fine, exact(fine, plane)),
        )
    on_first_rank(results.draw, folder / "shrink_fit.png", "A shrink fit", "warming (K)", panels)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


if __name__ == "__main__":
    _, full, folder = studies.command_line(__doc__, "thermomechanics")
    results.print_rows("The pressure in MPa, by the warming in K", study(folder, full))
