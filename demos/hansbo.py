"""Global Legendre multipliers: the examples of Hansbo, Lovadina, Perugia and Sangalli.

They are the interior domain of section 4.2 and the jump in conductivity of section 4.3.

    mpirun -n 2 python demos/hansbo.py
"""

import sys
from pathlib import Path

import dolfinx_mortar as dm

# isort: split
import numpy as np
import ufl

sys.path.insert(0, str(Path(__file__).parents[1]))
from demos import studies
from demos.support import on_first_rank
from meshes.polygons import Shape, rectangle

VARIANTS = {"interior": ("consistent", "inconsistent"), "jump": ("consistent",)}
K1, K2 = 0.5, 3.0


def sines(x):
    return ufl.sin(np.pi * x[0] / 3) * ufl.sin(np.pi * x[1] / 3)


def left(x):
    return (3 * K1 + K2) * x[0] / (4 * K1 * (K1 + K2)) - x[0] ** 2 / (2 * K1)


def right(x):
    return (K2 - K1 + (3 * K1 + K2) * x[0]) / (4 * K2 * (K1 + K2)) - x[0] ** 2 / (2 * K2)


def shapes(example, n):
    """Mesh n, with 3 n and 2 n edges on a unit of the interface."""
    if example == "interior":
        core, hole = (rectangle((1, 0.5), (2, 1.5), (k * n,) * 2, ["cut"] * 4) for k in (3, 2))
        frame = rectangle((0, 0), (3, 3), (6 * n, 6 * n), ["rim"] * 4)
        return {"a": Shape([core]), "b": Shape([frame, hole])}
    a = rectangle((0, 0), (0.5, 1), (2 * n, 3 * n), ["free", "cut", "free", "rim"])
    b = rectangle((0.5, 0), (1, 1), (n, 2 * n), ["free", "rim", "free", "cut"])
    return {"a": Shape([a]), "b": Shape([b])}


def study(example, folder, full=False):
    """For each variant, the errors on each mesh. The degree doubles with the mesh."""
    interior = example == "interior"
    formulas, k = ([sines] * 2, (1.0, 1.0)) if interior else ([left, right], (K1, K2))
    tables, fluxes = {variant: [] for variant in VARIANTS[example]}, {}
    for n in (1, 2, 4, 8, 16, 32) if full else (4, 8):
        bodies, h = studies.meshed(shapes(example, n), folder), 1 / (3 * n)
        for variant, rows in tables.items():
            method = dm.methods.Hansbo(n, variant=variant, penalty=3**0.5 / h)
            pair, exact = (("a", "cut"), ("b", "cut")), dict(zip("ab", formulas, strict=True))
            model, (contact,) = studies.tied(bodies, [pair], method, exact, k)
            fields = list(model.temperatures.values())
            rows.append({"h": h, "degree": n, **studies.errors(fields, formulas)})
            x, y, flux = studies.facet_means(model, contact)
            fluxes[variant] = np.arctan2(y - 1, x - 1.5) if interior else y, flux
            if variant == "consistent":
                drawn = [studies.patches(u) for u in fields]
    on_first_rank(studies.draw, folder / f"{example}.png", drawn, fluxes, tables)
    return tables


def main():
    examples, full, folder = studies.command_line(__doc__, "hansbo", VARIANTS)
    for example in examples:
        for variant, rows in study(example, folder, full).items():
            paper = {"L2": 2, "H1": 1} if variant == "consistent" else {}
            studies.print_table(f"{example}: {variant}", rows, paper)


if __name__ == "__main__":
    main()
