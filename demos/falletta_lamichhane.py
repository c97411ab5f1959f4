"""Finite conductance: Examples 1, 2 and 4 of Falletta and Lamichhane.

Example 3 is demos/sliding_block.py.

    mpirun -n 2 python demos/falletta_lamichhane.py
"""

import sys
from pathlib import Path

import dolfinx_mortar as dm
from dolfinx_mortar import heat

# isort: split
import dolfinx
import numpy as np
import ufl
from matplotlib.figure import Figure

sys.path.insert(0, str(Path(__file__).parents[1]))
from demos import studies
from demos.sliding_block import CM, CONDUCTANCE, COPPER, FRICTION, IRON, PRESSURE
from demos.support import on_first_rank, say
from meshes.polygons import Shape, circle, rectangle

SPIN = 10 / (2 * np.pi)  # rad/s
EXACT = [
    lambda x: ufl.dot(x, x) * ufl.sin(2 * x[0] + x[1]),
    lambda x: (ufl.dot(x, x) + 1) * ufl.cos(x[0] + 2 * x[1]) + 2,
]


def pressures(folder, full=False):
    """Example 1: rows of the force, both contact temperatures, and the paper's two."""
    a = rectangle((0, 0), (1.5, 1.5), (7, 7), ["rim", "free", "cut", "free"])
    b = rectangle((0, 1.5), (1.5, 3), (5, 5), ["cut", "free", "rim", "free"])
    bodies = studies.meshed({"a": Shape([a]), "b": Shape([b])}, folder)
    solids = {k: heat.Solid(bodies[k].mesh, conductivity=55) for k in "ab"}
    held = (("a", 100), ("b", 200))
    ends = [heat.Temperature(solids[k], bodies[k].facets[f"{k}_rim"], T) for k, T in held]
    pressure = dolfinx.fem.Constant(bodies["a"].mesh, 0.0)
    faces = [(solids[k], bodies[k].facets[f"{k}_cut"]) for k in "ab"]
    contact = heat.Contact(*faces, conductance=heat.PressureLaw(coefficient=1, pressure=pressure))
    model, rows = heat.Model(solids.values(), ends, [contact]), []
    for force in np.geomspace(1, 1e4, 33 if full else 9):
        pressure.value, eta = force / 1.5, force / 55
        model.solve_steady()
        dS, rise = model.interfaces[contact].dS, 100 * eta / (1 + 2 * eta)
        ours = [dm.assemble_scalar(T * dS) / 1.5 for T in model.temperatures.values()]
        rows.append([force, *ours, 100 + rise, 200 - rise])
    return np.array(rows)


def draw_pressures(path, rows):
    figure = Figure()
    axes = figure.subplots()
    axes.semilogx(rows[:, 0], rows[:, 1:3], "o", label=["lower body", "upper body"])
    axes.semilogx(rows[:, 0], rows[:, 3:], "k-", label=["formula", "_"])
    axes.set(xlabel="total force (N)", ylabel="contact temperature (°C)")
    axes.legend()
    figure.savefig(path)


def solve_disc(bodies, formulation):
    """Example 2, where lam = [u] + g, with g from the exact solution."""
    gamma = dm.Interface(*((bodies[k].mesh, bodies[k].facets[f"{k}_cut"]) for k in "ab"))
    spaces = [dolfinx.fem.functionspace(bodies[k].mesh, ("Lagrange", 1)) for k in "ab"]
    W = ufl.MixedFunctionSpace(*spaces, dm.multiplier_space(gamma, spaces[0], "dual"))
    (*us, lam), (*vs, mu) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    nodal = gamma.dS(degree=4, metadata={"nodal_tests": True})
    tested = gamma.dS(degree=4) if formulation == "symmetric" else nodal
    x = ufl.SpatialCoordinate(spaces[0].mesh)
    inner, outer = (formula(x) for formula in EXACT)
    flux, outer_flux = (-ufl.dot(ufl.grad(u), x) / ufl.sqrt(ufl.dot(x, x)) for u in (inner, outer))
    a = lam * (vs[0] - vs[1]) * gamma.dS + (us[0] - us[1]) * mu * tested - lam * mu * nodal
    # The exact fluxes of the two sides differ, which takes a source on the interface.
    L = (inner - outer - flux) * mu * tested + (outer_flux - flux) * vs[1] * gamma.dS(degree=4)
    for V, u, v, formula in zip(spaces, us, vs, EXACT, strict=True):
        a += ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx
        L -= ufl.div(ufl.grad(formula(ufl.SpatialCoordinate(V.mesh)))) * v * ufl.dx(degree=4)
    V, rim = spaces[1], dolfinx.fem.Function(spaces[1])
    values = EXACT[1](ufl.SpatialCoordinate(V.mesh))
    rim.interpolate(dolfinx.fem.Expression(values, V.element.interpolation_points))
    rim.x.scatter_forward()
    dofs = dolfinx.fem.locate_dofs_topological(V, 1, bodies["b"].facets["b_rim"])
    bcs = [dolfinx.fem.dirichletbc(rim, dofs)]
    return dm.LinearProblem(a, L, bcs=bcs, petsc_options_prefix="disc_").solve()


def disc(folder, full=False):
    """Example 2: for each formulation, the errors on each mesh."""
    tables, fluxes = {"petrov-galerkin": [], "symmetric": []}, {}
    for n in (1, 2, 4, 8, 16, 32) if full else (4, 8):
        core, hole = (circle(0.5, k * n, "cut") for k in (3, 2))
        frame = rectangle((-1, -1), (1, 1), (5 * n, 5 * n), ["rim"] * 4)
        bodies = studies.meshed({"a": Shape([core]), "b": Shape([frame, hole])}, folder)
        for formulation, rows in tables.items():
            *fields, flux = solve_disc(bodies, formulation)
            rows.append({"h": 0.4 / n, **studies.errors(fields, EXACT)})
            x, y, values = studies.samples(flux)
            fluxes[formulation] = np.arctan2(y, x), values
    drawn = [studies.patches(u) for u in fields]
    on_first_rank(studies.draw, folder / "example_2.png", drawn, fluxes, tables)
    return tables


def shaft(folder, full=False):
    """Example 4: rows of time, friction power, heat supplied, heat stored and imbalance.

    The paper gives neither pressure nor friction; they are those of the sliding block.
    """
    n, steps = (12, 200) if full else (5, 10)
    inner, outer = circle(0.25 * CM, n + 2, "cut"), circle(0.4 * CM, n + 2, "rim")
    outer[0] = outer[0]._replace(group="patch")
    shapes = {
        "shaft": Shape([circle(0.25 * CM, n, "cut")], True, layers=(-0.4 * CM, 0.4 * CM, 2 * n)),
        "ring": Shape([outer, inner], True, layers=(-0.2 * CM, 0.2 * CM, 2 * (n // 2 + 1))),
    }
    bodies = studies.meshed(shapes, folder)
    turning = dm.RigidMotion(angle=lambda t: SPIN * t, axis=(0, 0, 1))
    rotor = heat.Solid(bodies["shaft"].mesh, **COPPER, motion=turning)
    ring = heat.Solid(bodies["ring"].mesh, **IRON)
    contact = heat.Contact(
        (ring, bodies["ring"].facets["ring_cut"]),
        (rotor, bodies["shaft"].facets["shaft_cut"]),
        conductance=CONDUCTANCE,
        friction=heat.Friction(coefficient=FRICTION, pressure=PRESSURE),
    )
    cold = heat.Temperature(ring, bodies["ring"].facets["ring_patch"], 0)
    model, rows = heat.Model([rotor, ring], [cold], [contact]), []
    for _ in range(steps):
        model.step(2 / steps)
        energy = model.energy
        power = model.friction_heat(contact)
        rows.append([model.time, power, energy.supplied, energy.stored, energy.imbalance])
    fields = [studies.patches(T) * [1 / CM, 1 / CM, 1] for T in model.temperatures.values()]
    flux = studies.samples(model.fluxes[contact])
    on_first_rank(draw_shaft, folder / "example_4.png", fields, flux, np.array(rows))
    return np.array(rows)


def draw_shaft(path, fields, flux, rows):
    figure = Figure(figsize=(15, 4.5), layout="constrained")
    solution, multiplier, balance = figure.subplots(1, 3)
    studies.draw_field(solution, fields, "Temperature (°C) in the middle plane at t = 2 s")
    multiplier.plot(np.degrees(np.arctan2(flux[1], flux[0])), flux[2], "o")
    multiplier.set(title="Flux from the ring to the shaft", xlabel="angle (°)", ylabel="W/m²")
    balance.plot(rows[:, 0], rows[:, 2], label="supplied")
    balance.plot(rows[:, 0], rows[:, 3], ".", label="stored")
    balance.set(title="Heat (J)", xlabel="t (s)")
    balance.legend()
    figure.savefig(path)


def main():
    examples, full, folder = studies.command_line(__doc__, "falletta_lamichhane", ["1", "2", "4"])
    if "1" in examples:
        rows = pressures(folder, full)
        say("Example 1\n   force (N)       lower       upper paper lower paper upper")
        for row in rows:
            say("".join(f"{value:12.4f}" for value in row))
        on_first_rank(draw_pressures, folder / "example_1.png", rows)
    if "2" in examples:
        for formulation, rows in disc(folder, full).items():
            studies.print_table(f"Example 2: {formulation}", rows, {"L2": 2, "H1": 1})
    if "4" in examples:
        rows = shaft(folder, full)
        say("\nExample 4\n       t (s) friction (W) supplied (J)   stored (J)    imbalance")
        for row in rows[len(rows) // 5 - 1 :: len(rows) // 5]:
            say(" ".join(f"{value:12.6g}" for value in row))


if __name__ == "__main__":
    main()
