"""Options, errors, tables and pictures that the convergence studies share."""

import argparse
from pathlib import Path

import dolfinx_mortar as dm
from dolfinx_mortar import heat

# isort: split
import basix.ufl
import dolfinx
import numpy as np
import ufl
from matplotlib.figure import Figure

from demos.support import COMM, boundary_triangles, on_first_rank, parse, say
from meshes import polygons


def command_line(description, name, examples=()):
    """The chosen examples, whether to run them in full, and the folder for the results."""
    parser = argparse.ArgumentParser(description=description.split("\n\n")[0])
    parser.set_defaults(example="all")
    if examples:
        parser.add_argument("--example", choices=["all", *examples])
    parser.add_argument("--full", action="store_true", help="go on to finer meshes")
    parser.add_argument("--output", type=Path, default=Path("results", name), help="a folder")
    options = parse(parser)
    on_first_rank(options.output.mkdir, parents=True, exist_ok=True)
    chosen = list(examples) if options.example == "all" else [options.example]
    return chosen, options.full, options.output


def meshed(shapes, folder, refinements=0):
    """Each shape's mesh, with its facets by group."""
    bodies = {}
    for name, shape in shapes.items():
        on_first_rank(polygons.build, folder / f"{name}.msh", name, shape, refinements)
        bodies.update(dm.read_mesh(folder / f"{name}.msh", COMM))
    return bodies


def tied(bodies, pairs, method, formulas, conductivities=None):
    """The steady model for exact fields, with their values on the rims, and its contacts.

    A pair is a secondary and a primary side, each as (body's name, group).
    """
    solids, rims = {}, []
    for k, (name, formula) in enumerate(formulas.items()):
        body, conductivity = bodies[name], conductivities[k] if conductivities else 1.0
        u = formula(ufl.SpatialCoordinate(body.mesh))
        source = sampled(-conductivity * ufl.div(ufl.grad(u)), body.mesh)
        solids[name] = heat.Solid(body.mesh, conductivity=conductivity, source=source)
        used = {f"{name}_{group}" for pair in pairs for owner, group in pair if owner == name}
        held = [facets for key, facets in body.facets.items() if key not in (*used, f"{name}_free")]
        rims += [heat.Temperature(solids[name], np.concatenate(held), u)] if held else []
    contacts = [
        heat.Contact(*((solids[k], bodies[k].facets[f"{k}_{g}"]) for k, g in pair), method=method)
        for pair in pairs
    ]
    model = heat.Model(solids.values(), rims, contacts)
    model.solve_steady()
    return model, contacts


def sampled(expression, mesh):
    """A quadratic in each cell, from inner points: some sources are 0 / 0 on the boundary."""
    inner = basix.LagrangeVariant.gl_centroid
    V = dolfinx.fem.functionspace(mesh, basix.ufl.element("DG", mesh.basix_cell(), 2, inner))
    function = dolfinx.fem.Function(V)
    points = V.element.interpolation_points
    function.interpolate(
        dolfinx.fem.Expression(dolfinx.fem.Constant(mesh, 1.0) * expression, points)
    )
    return function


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


def errors(fields, formulas, relative=False):
    """The L2 norms of the error and of its gradient over all bodies, perhaps relative."""
    squares = np.zeros((2, 2))
    for u, formula in zip(fields, formulas, strict=True):
        exact = formula(ufl.SpatialCoordinate(u.function_space.mesh))
        for k, f in enumerate([u - exact, exact][: 1 + relative]):
            terms = (ufl.inner(e, e) * ufl.dx(degree=5) for e in (f, ufl.grad(f)))
            squares[k] += list(map(dm.assemble_scalar, terms))
    norms = np.sqrt(squares[0] / squares[1] if relative else squares[0])
    return dict(zip(("L2", "H1"), norms, strict=True))


def rate(rows, norm):
    """The order of convergence between the last two meshes."""
    a, b = rows[-2:]
    return np.log(a[norm] / b[norm]) / np.log(a["h"] / b["h"])


def print_table(title, rows, paper):
    """One line for each mesh, then our rates and the paper's."""
    say(f"\n{title}\n{'':6}" + "".join(f"{key:>12}" for key in rows[0]))
    for row in rows:
        say(
            f"{'':6}"
            + "".join(f"{value:12.{6 if isinstance(value, int) else 4}g}" for value in row.values())
        )
    ours = {norm: rate(rows, norm) for norm in ("L2", "H1", "flux") if norm in rows[0]}
    for label, rates in (("rate", ours), ("paper", paper)):
        say(
            f"{label:6}" + "".join(f"{rates[k]:12.2f}" if k in rates else " " * 12 for k in rows[0])
        )


def samples(u, z=0.0):
    """On all ranks, x, y and the value of a function's dofs in the plane at z, for drawing."""
    V = u.function_space
    owned = V.dofmap.index_map.size_local
    x = V.tabulate_dof_coordinates()[:owned]
    rows = np.column_stack([x[:, :2], u.x.array[:owned]])[np.isclose(x[:, 2], z)]
    return np.concatenate(COMM.allgather(rows)).T


def patches(u, z=0.0):
    """On all ranks, a linear function in the plane at z: (triangles, corners, x y value)."""
    V, topology = u.function_space, u.function_space.mesh.topology
    if topology.dim == 3:
        topology.create_connectivity(2, 3)
        plane = dolfinx.mesh.locate_entities(V.mesh, 2, lambda x: np.isclose(x[2], z))
        x, values = boundary_triangles(u, plane)
        return np.dstack([x[:, :, :2], values])
    cells = V.dofmap.list[: topology.index_map(2).size_local]
    dofs = cells[:, [[0, 1, 2], [1, 3, 2]][: cells.shape[1] - 2]].reshape(-1, 3)
    rows = np.column_stack([V.tabulate_dof_coordinates()[:, :2], u.x.array])
    return np.concatenate(COMM.allgather(rows[dofs]))


def draw_field(axes, fields, title="Solution"):
    """The `patches` of some bodies, with a colour bar."""
    x, y, values = np.concatenate(fields).reshape(-1, 3).T
    triangles = np.arange(len(x)).reshape(-1, 3)
    axes.figure.colorbar(axes.tripcolor(x, y, triangles, values, shading="gouraud"))
    axes.set(title=title, aspect="equal")


def draw(path, fields, fluxes, tables):
    """The solution, the multipliers over a coordinate, and the convergence of each table."""
    figure = Figure(figsize=(16, 4.8), layout="constrained")
    solution, multiplier, convergence = figure.subplots(1, 3)
    draw_field(solution, fields)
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
    convergence.set_xscale("log", base=2)
    convergence.legend(fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(path)
