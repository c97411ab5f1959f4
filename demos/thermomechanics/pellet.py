"""A fuel pellet grows as its power rises, closes the gap to its cladding, and then presses on it.

The rod is solved as a slice of a solid of revolution, and again on a quarter of its cross-section.
There the pellet has 64 straight facets around and the cladding 44, whose chords lie 5 and 11 µm
inside their circles. The cold gap is 30 µm. Units are SI.

    python demos/thermomechanics/pellet.py --full
"""

import sys
from pathlib import Path

import dolfinx_mortar as dm
from dolfinx_mortar import elasticity, heat, thermomechanics

# isort: split
import dolfinx
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))
from demos import studies
from demos.contact import grids, results
from demos.support import COMM, on_first_rank
from demos.thermomechanics import cross_section
from demos.thermomechanics import fuel_rod as rod

HEIGHT = 1e-3


def solids(pellet_mesh, cladding_mesh):
    """The pellet, whose power is a constant that can be changed, and the cladding."""
    common = {"reference_temperature": rod.STRESS_FREE, "initial": rod.COOLANT}
    power = dolfinx.fem.Constant(pellet_mesh, 0.0)
    return (
        thermomechanics.Solid(pellet_mesh, **rod.PELLET, **common, power=power),
        thermomechanics.Solid(cladding_mesh, **rod.CLADDING, **common),
    )


def revolved(powers):
    """The state at each power, on a slice between two planes."""
    inner = grids.grid(np.linspace(0, rod.SURFACE, 13), np.linspace(0, HEIGHT, 4))
    outer = grids.grid(np.linspace(rod.INSIDE, rod.OUTSIDE, 4), np.linspace(0, HEIGHT, 3))
    pellet, cladding = solids(inner.mesh, outer.mesh)
    boundaries = [heat.Temperature(cladding, outer.sides["right"], rod.COOLANT)]
    for side in ("bottom", "top"):
        boundaries.append(elasticity.Displacement(pellet, inner.sides[side], [None, 0]))
        boundaries.append(elasticity.Displacement(cladding, outer.sides[side], [None, 0]))
    contact = thermomechanics.Contact(
        (pellet, inner.sides["right"]), (cladding, outer.sides["left"]), conductance=rod.conductance
    )
    model = thermomechanics.Model(
        [pellet, cladding], boundaries, contacts=[contact], degree=2, axisymmetric=True
    )
    return [state(model, contact, HEIGHT * power) for power in powers]


def faceted(powers, folder, degree=1):
    """The state at each power, on a quarter of the cross-section."""
    on_first_rank(cross_section.build, folder / "cross_section.msh", 64, 44)
    bodies = dm.read_mesh(folder / "cross_section.msh", COMM)
    pellet, cladding = solids(bodies["pellet"].mesh, bodies["cladding"].mesh)
    facets = {**bodies["pellet"].facets, **bodies["cladding"].facets}
    boundaries = [
        heat.Temperature(cladding, facets["cladding_outside"], rod.COOLANT),
        elasticity.Displacement(pellet, facets["pellet_bottom"], [None, 0]),
        elasticity.Displacement(pellet, facets["pellet_left"], [0, None]),
        elasticity.Displacement(cladding, facets["cladding_bottom"], [None, 0]),
        elasticity.Displacement(cladding, facets["cladding_left"], [0, None]),
    ]
    contact = thermomechanics.Contact(
        (pellet, facets["pellet_surface"]),
        (cladding, facets["cladding_inside"]),
        conductance=rod.conductance,
    )
    model = thermomechanics.Model([pellet, cladding], boundaries, contacts=[contact], degree=degree)
    return [state(model, contact, power / 4) for power in powers]


def state(model, contact, power):
    """The gap and the pressure at each node of the pellet's surface, and the top temperature."""
    pellet, _ = contact.secondary
    pellet.power.value = power
    model.solve_steady()
    fields = model.contact_fields(contact)
    _, gaps = results.nodal(fields.gap)
    _, pressures = results.nodal(fields.pressure)
    _, temperatures = results.nodal(model.temperatures[pellet])
    return rod.State(gaps, pressures, temperatures.max())


def draw(path, title, powers, states):
    """Each node's values against the power, over the closed form."""
    fine = np.linspace(0, 1.02 * max(powers), 200)
    curves = np.transpose([rod.exact(power) for power in fine])
    units = {"gap (µm)": 1e-6, "pressure (MPa)": 1e6, "centre (K)": 1.0}
    panels = {}
    for k, (label, unit) in enumerate(units.items()):
        values = np.array([found[k] for found in states]).reshape(len(powers), -1)
        computed = np.repeat(powers, values.shape[1]) / 1e3, values.ravel() / unit
        panels[label] = computed, (fine / 1e3, curves[k] / unit)
    results.draw(path, title, "power (kW/m)", panels)


def study(folder, shape, full=False):
    """A row for each power, in kW/m, µm, MPa and K. The shape is "revolved" or "faceted"."""
    powers = np.arange(2e3, 41e3, 2e3) if full else np.array([10e3, 20e3, 30e3, 40e3])
    states = revolved(powers) if shape == "revolved" else faceted(powers, folder)
    on_first_rank(draw, folder / f"pellet_{shape}.png", f"A fuel rod, {shape}", powers, states)
    return [
        {
            "power": power / 1e3,
            "least gap": found.gap.min() * 1e6,
            "most gap": found.gap.max() * 1e6,
            "exact gap": known.gap * 1e6,
            "least p": found.pressure.min() / 1e6,
            "most p": found.pressure.max() / 1e6,
            "exact p": known.pressure / 1e6,
            "centre": found.centre,
            "exact centre": known.centre,
        }
        for power, found, known in zip(powers, states, map(rod.exact, powers), strict=True)
    ]


if __name__ == "__main__":
    shapes, full, folder = studies.command_line(__doc__, "thermomechanics", ["revolved", "faceted"])
    for shape in shapes:
        results.print_rows(f"The {shape} rod, in kW/m, µm, MPa and K", study(folder, shape, full))
