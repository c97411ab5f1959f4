"""Options, errors, tables and pictures that the convergence studies share."""

import argparse
from pathlib import Path

import dolfinx_mortar as dm
from dolfinx_mortar import heat

# isort: split
import dolfinx
import numpy as np
import ufl
from matplotlib.figure import Figure

from demos.support import COMM, on_first_rank, parse, say
from meshes import polygons


def command_line(description, name, examples):
    """The chosen examples, whether to run them in full, and the folder for the results."""
    parser = argparse.ArgumentParser(description=description.split("\n\n")[0])
    parser.add_argument("--example", choices=["all", *examples], default="all")
    parser.add_argument("--full", action="store_true", help="go on to finer meshes")
    parser.add_argument("--output", type=Path, default=Path("results", name), help="a folder")
    options = parse(parser)
    on_first_rank(options.output.mkdir, parents=True, exist_ok=True)
    chosen = list(examples) if options.example == "all" else [options.example]
    return chosen, options.full, options.output


def meshed(shapes, folder):
    """Each shape's mesh, with its facets by group."""
    on_first_rank(polygons.build, folder / "mesh.msh", shapes)
    return dm.read_mesh(folder / "mesh.msh", COMM)


def tied(bodies, method, formulas, conductivities=(1.0, 1.0)):
    """The steady model and its contact for bodies "a" (secondary) and "b", from exact fields."""
    solids, rims, faces = [], [], []
    for name, formula, k in zip("ab", formulas, conductivities, strict=True):
        body = bodies[name]
        u = formula(ufl.SpatialCoordinate(body.mesh))
        solid = heat.Solid(body.mesh, conductivity=k, source=-k * ufl.div(ufl.grad(u)))
        solids.append(solid)
        faces.append((solid, body.facets[f"{name}_cut"]))
        if f"{name}_rim" in list(body.facets):
            rims.append(heat.Temperature(solid, body.facets[f"{name}_rim"], u))
    model = heat.Model(solids, rims, [contact := heat.Contact(*faces, method=method)])
    model.solve_steady()
    return model, contact


def facet_means(model, contact):
    """For drawing, any kind of multiplier as its mean on each secondary facet."""
    gamma, V = model.interfaces[contact], model.temperatures[contact.secondary[0]].function_space
    Q = dm.multiplier_space(gamma, V, "discontinuous", 0)
    mu, means = ufl.TestFunction(Q), dolfinx.fem.Function(Q)
    size = ufl.FacetArea(V.mesh)
    vector = dm.assemble_vector(model.fluxes[contact] * mu / size * gamma.dS)
    means.x.array[: vector.getLocalSize()] = vector.array_r
    vector.destroy()
    return samples(means)


def errors(fields, formulas):
    """The L2 norms of the error and of its gradient, over all bodies."""
    squares = np.zeros(2)
    for u, formula in zip(fields, formulas, strict=True):
        miss = u - formula(ufl.SpatialCoordinate(u.function_space.mesh))
        for k, e in enumerate((miss, ufl.grad(miss))):
            squares[k] += dm.assemble_scalar(ufl.inner(e, e) * ufl.dx(degree=4))
    return dict(zip(("L2", "H1"), np.sqrt(squares), strict=True))


def rate(rows, norm):
    """The order of convergence between the last two meshes."""
    a, b = rows[-2:]
    return np.log(a[norm] / b[norm]) / np.log(a["h"] / b["h"])


def print_table(title, rows, paper):
    """One line for each mesh, then our rates and the paper's."""
    say(f"\n{title}\n{'':6}" + "".join(f"{key:>12}" for key in rows[0]))
    for row in rows:
        say(f"{'':6}" + "".join(f"{value:12.4g}" for value in row.values()))
    ours = {norm: rate(rows, norm) for norm in ("L2", "H1", "flux") if norm in rows[0]}
    for label, rates in (("rate", ours), ("paper", paper)):
        say(
            f"{label:6}" + "".join(f"{rates[k]:12.2f}" if k in rates else " " * 12 for k in rows[0])
        )


def samples(u):
    """On all ranks, the coordinates and values of a function's dofs, for drawing."""
    V = u.function_space
    owned = V.dofmap.index_map.size_local
    rows = np.column_stack([V.tabulate_dof_coordinates()[:owned, :2], u.x.array[:owned]])
    return np.concatenate(COMM.allgather(rows)).T


def draw(path, fields, fluxes, tables):
    """The solution, the multipliers over a coordinate, and the convergence of each table."""
    figure = Figure(figsize=(16, 4.8), layout="constrained")
    solution, multiplier, convergence = figure.subplots(1, 3)
    values = np.concatenate([field[2] for field in fields])
    # The first body goes on top, where it may fill a hole.
    for field in fields[::-1]:
        shown = solution.tricontourf(*field, np.linspace(values.min(), values.max(), 21))
    figure.colorbar(shown)
    solution.set(title="Solution", aspect="equal")
    for label, (s, flux) in fluxes.items():
        multiplier.plot(np.sort(s), flux[np.argsort(s)], ".-", label=label)
    multiplier.set(title="Multiplier", xlabel="position along the interface")
    multiplier.legend()
    for k, (label, rows) in enumerate(tables.items()):
        for norm, style in (("L2", "o-"), ("H1", "s--"), ("flux", "^:")):
            if norm in rows[0]:
                points = np.transpose([(row["h"], row[norm]) for row in rows])
                convergence.loglog(*points, f"C{k}{style}", label=f"{label}, {norm}")
    convergence.set(title="Errors", xlabel="h")
    convergence.legend(fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(path)
