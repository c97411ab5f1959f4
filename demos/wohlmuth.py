"""Dual multipliers: Poisson's equation in the examples of Wohlmuth (2002).

They have 6, 3, 13 and 2 bodies in 2D and 3 in 3D. As in her tables, the L2 and H1 errors are
relative, and that of the multiplier is absolute and weighted by the facets' size.

    mpirun -n 2 python demos/wohlmuth.py
"""

import sys
from pathlib import Path
from typing import NamedTuple

import dolfinx_mortar as dm

# isort: split
import numpy as np
import ufl
from ufl import cos, exp, pi, sin

sys.path.insert(0, str(Path(__file__).parents[1]))
from demos import studies
from demos.support import on_first_rank
from meshes import wohlmuth as decompositions

METHODS = {
    "constant": dm.methods.Mortar("dual-constant"),
    "linear": dm.methods.Mortar("dual"),
    "broken": dm.methods.Mortar("dual-broken"),
    "cubic": dm.methods.Mortar("dual-cubic"),
    "linear, quadrature": dm.methods.Quadrature("dual"),
    "cubic, quadrature": dm.methods.Quadrature("dual-cubic"),
}


def first(x, y):
    def bump(s, a):
        return exp(-a / s**2 - 0.1 / (1 - s) ** 2)

    return sin(2 * pi * y) * bump(x, 1) + sin(pi * x) * bump(y, 1.25)


def second(x, y):
    return x * (x - y) * exp(-10 * (x**2 + 0.6 * y**2))


def third(x, y):
    return x * (x**2 - 3 * y**2) * exp(-2 * (x**2 + y**2))


def fourth(x, y):
    return cos(50 * (x - 0.5) * y) * (1 - x)


def spatial(x, y, z):
    wave = z * (z - 1) * sin(4 * pi * x * y) * (2 * (x - y) ** 2 + (y + x - 1) ** 2)
    return 5 * (z - 1.4) * ((x - 0.5) ** 2 + 4 * (y - 0.3) ** 3) + wave


class Example(NamedTuple):
    decomposition: object
    exact: object
    methods: list[str]
    #: The finest level of the quick and of the full run.
    levels: tuple[int, int]
    #: The paper's ratios of the L2, H1 and multiplier errors on her last two levels.
    ratios: tuple[float, float, float]


PLANE = ["constant", "linear", "broken", "cubic"]
RULES = ["linear", "cubic", "linear, quadrature", "cubic, quadrature"]
EXAMPLES = {
    "1": Example(decompositions.six_rectangles, first, PLANE, (4, 5), (0.250, 0.500, 0.353)),
    "2": Example(decompositions.three_parts, second, PLANE, (3, 5), (0.250, 0.500, 0.352)),
    "3": Example(decompositions.star, third, PLANE, (3, 4), (0.250, 0.500, 0.354)),
    "4": Example(decompositions.two_halves, fourth, RULES, (5, 6), (0.250, 0.500, 0.352)),
    "3d": Example(decompositions.three_layers, spatial, ["cubic"], (3, 5), (0.252, 0.499, 0.358)),
}
#: Her ratios where discontinuous multipliers meet quadrature.
INEXACT_RATIOS = (0.454, 0.500, 0.349)


def flux_error(model, contact, exact):
    """The square of the multiplier's error, weighted by the size of each facet."""
    mesh = contact.secondary[0].mesh
    flux = -ufl.dot(ufl.grad(exact(ufl.SpatialCoordinate(mesh))), ufl.FacetNormal(mesh))
    h = ufl.FacetArea(mesh) ** (1 / (mesh.topology.dim - 1))
    dS = model.interfaces[contact].dS(degree=8)
    return dm.assemble_scalar(h * (model.fluxes[contact] - flux) ** 2 * dS)


def study(name, folder, full=False, methods=None):
    """For each method, the errors on each level of uniform refinement."""
    example = EXAMPLES[name]
    (shapes, pairs), finest = example.decomposition(), example.levels[full]
    tables, fluxes = {method: [] for method in methods or example.methods}, {}
    z = 1.0 if name == "3d" else 0.0

    def exact(x):
        return example.exact(*x)

    for level in range(finest - (3 if full else 1), finest + 1):
        bodies = studies.meshed(shapes, folder, level)
        cells = sum(
            b.mesh.topology.index_map(b.mesh.topology.dim).size_global for b in bodies.values()
        )
        for method, rows in tables.items():
            model, contacts = studies.tied(
                bodies, pairs, METHODS[method], dict.fromkeys(shapes, exact)
            )
            fields, formulas = list(model.temperatures.values()), [exact] * len(shapes)
            errors = studies.errors(fields, formulas, relative=True)
            flux = np.sqrt(sum(flux_error(model, contact, exact) for contact in contacts))
            rows.append({"h": 0.5**level, "cells": cells, **errors, "flux": flux})
            x, y, values = studies.samples(model.fluxes[contacts[0]], z)
            # In 3D, along the middle line of the lower interface.
            shown = np.isclose(y, 0.5) if z else np.full(len(x), True)
            fluxes[method] = (y if np.ptp(y) > np.ptp(x[shown]) + 1e-9 else x)[shown], values[shown]
    drawn = [studies.patches(u, z) for u in (fields[1:2] if z else fields)]
    on_first_rank(studies.draw, folder / f"example_{name}.png", drawn, fluxes, tables)
    return tables


def main():
    names, full, folder = studies.command_line(__doc__, "wohlmuth", EXAMPLES)
    for name in names:
        for method, rows in study(name, folder, full).items():
            ratios = INEXACT_RATIOS if method == "linear, quadrature" else EXAMPLES[name].ratios
            paper = dict(zip(("L2", "H1", "flux"), -np.log2(ratios), strict=True))
            studies.print_table(f"Example {name}: {method}", rows, paper)


if __name__ == "__main__":
    main()
