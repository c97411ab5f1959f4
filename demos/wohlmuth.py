"""Dual multipliers: Example 4 of Wohlmuth (2002), by exact integration and by quadrature.

mpirun -n 2 python demos/wohlmuth.py
"""

import sys
from pathlib import Path

import dolfinx_mortar as dm

# isort: split
import ufl

sys.path.insert(0, str(Path(__file__).parents[1]))
from demos import studies
from demos.support import on_first_rank
from meshes.polygons import Shape, rectangle

METHODS = {
    "linear, exact": dm.methods.Mortar("dual"),
    "cubic, exact": dm.methods.Mortar("dual-cubic"),
    "linear, quadrature": dm.methods.Quadrature("dual"),
    "cubic, quadrature": dm.methods.Quadrature("dual-cubic"),
}


def exact(x):
    return ufl.cos(50 * (x[0] - 0.5) * x[1]) * (1 - x[0])


def shapes(level):
    """Structured triangles, with the paper's four multipliers on level 0."""
    n = 2**level
    a = rectangle((0, 0), (1, 0.5), (5 * n, 2 * n), ["rim", "rim", "cut", "rim"])
    b = rectangle((0, 0.5), (1, 1), (4 * n, 3 * n), ["cut", "rim", "rim", "rim"])
    return {"a": Shape([a], structured=True), "b": Shape([b], structured=True)}


def study(folder, full=False, methods=METHODS):
    """For each method, the absolute errors on each level; that of the flux is weighted by h."""
    tables, fluxes = {name: [] for name in methods}, {}
    for level in range(7) if full else (4, 5):
        bodies, h = studies.meshed(shapes(level), folder), 0.2 / 2**level
        true_flux = -ufl.grad(exact(ufl.SpatialCoordinate(bodies["a"].mesh)))[1]
        for name, rows in tables.items():
            model, contact = studies.tied(bodies, METHODS[name], [exact] * 2)
            fields, dS = list(model.temperatures.values()), model.interfaces[contact].dS(degree=8)
            miss = h * dm.assemble_scalar((model.fluxes[contact] - true_flux) ** 2 * dS)
            rows.append({"h": h, **studies.errors(fields, [exact] * 2), "flux": miss**0.5})
            fluxes[name] = studies.samples(model.fluxes[contact])[[0, 2]]
    drawn = [studies.samples(u) for u in fields]
    on_first_rank(studies.draw, folder / "example_4.png", drawn, fluxes, tables)
    return tables


def main():
    _, full, folder = studies.command_line(__doc__, "wohlmuth", ["4"])
    for name, rows in study(folder, full).items():
        # From levels 6 and 7 of Tables 3.10 and 3.11.
        slow = name == "linear, quadrature"
        paper = {"L2": 1.14 if slow else 2, "H1": 1, "flux": 1.52 if slow else 1.5}
        studies.print_table(f"Example 4: {name}", rows, paper)


if __name__ == "__main__":
    main()
