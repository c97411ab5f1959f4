"""Tied linear elasticity: section 5 of Gustafsson, Råback and Videman.

Every body has E = 1000 and nu = 0.3, and the 2D examples are in plane strain.

    mpirun -n 2 python demos/gustafsson.py
"""

import sys
from pathlib import Path

from dolfinx_mortar import elasticity, methods

# isort: split
import numpy as np
from matplotlib.figure import Figure

sys.path.insert(0, str(Path(__file__).parents[1]))
from demos import studies
from demos.support import COMM, on_first_rank, say
from meshes.polygons import Shape, circle, rectangle

#: For each plane example: the cells of the two squares along the tie, and each method with the
#: paper's rate of the multiplier.
PLANE = {
    "5.1": (
        (4, 4),
        {
            "mixed P1-P0": (methods.Mortar("discontinuous"), None),
            "stabilised P1-P0": (methods.Stabilised(), 1.5),
        },
    ),
    "5.2": (
        (4, 5),
        {
            "mixed P1-P1": (methods.Mortar("continuous"), 2),
            "stabilised P1-P1": (methods.Stabilised("continuous"), 2),
        },
    ),
}
ANGLES = (0, np.pi / 6, np.pi / 3)


def solved(bodies, sides, supports, method=None, degree=1):
    """The model of bodies "a" (secondary) and "b", and its tie; supports are by (body, group)."""
    solids = {k: elasticity.Solid(body.mesh, young=1e3, poisson=0.3) for k, body in bodies.items()}

    def face(name, group):
        return solids[name], bodies[name].facets[f"{name}_{group}"]

    held = [elasticity.Displacement(*face(*where), value) for where, value in supports.items()]
    tie = elasticity.Tie(*map(face, "ab", sides), method=method or methods.Mortar("continuous"))
    model = elasticity.Model(solids.values(), held, [tie], degree=degree)
    model.solve()
    return model, tie


def squares(cells, level, folder):
    (m, n), free = cells, "free"
    a = rectangle((0, 0), (1, 1), (m, m), [free, "cut", free, "held"])
    b = rectangle((1, 0), (1.5, 1), (2, n), [free, "held", free, "cut"])
    shapes = {"a": Shape([a], structured=True), "b": Shape([b], structured=True)}
    return studies.meshed(shapes, folder, level)


def profile(model, tie, y):
    """The traction at heights y along the tie, (points, 2), on all ranks."""
    traction = model.traction(tie).vector
    Q = traction.function_space
    cells = (
        Q.tabulate_dof_coordinates()[Q.dofmap.list, 1],
        traction.x.array.reshape(-1, 2)[Q.dofmap.list],
    )
    nodes, values = (np.concatenate(COMM.allgather(array)) for array in cells)
    order = np.argsort(nodes.min(axis=1))
    cell = order[np.searchsorted(nodes.min(axis=1)[order], y) - 1]
    powers = (len(nodes) * (nodes[cell] - y[:, None]))[:, :, None] ** np.arange(nodes.shape[1])
    return np.linalg.solve(powers, values[cell])[:, 0]


def plane(example, folder, full=False):
    """For each method, the norm of sqrt(h) times the multiplier's error, against P3-P2."""
    (cells, compared), finest = PLANE[example], 4 if full else 3
    supports = {("a", "held"): (0.1, 0), ("b", "held"): (0, 0)}
    y = (np.arange(2**13) + 0.5) / 2**13
    fine = solved(
        squares(cells, finest + full, folder), ("cut", "cut"), supports, methods.Stabilised(), 3
    )
    reference, tables, tangential = profile(*fine, y), {name: [] for name in compared}, {}
    for level in range(0 if full else finest - 1, finest + 1):
        bodies, h = squares(cells, level, folder), 1 / (cells[0] * 2**level)
        for name, (method, _) in compared.items():
            model, tie = solved(bodies, ("cut", "cut"), supports, method)
            traction = profile(model, tie, y)
            error = np.sqrt(h * ((traction - reference) ** 2).sum(axis=1).mean())
            tables[name].append({"h": h, "flux": error})
            tangential[f"{name}, tangential"] = y[::16], traction[::16, 1]
    drawn = [studies.patches(model.von_mises(solid)) for solid in model.displacements]
    on_first_rank(studies.draw, folder / f"example_{example}.png", drawn, tangential, tables)
    return tables


def turned(name, folder, full=False):
    """Rows of the angle, the total force on the cylinder, and the strain energy."""
    n = 8 if full else 4
    if name == "cylinder":
        a = Shape([circle(0.5, n + 1, "side")], layers=(0, 1, 3 * n // 2))
        outline = rectangle((-0.5, -0.5), (0.5, 0.5), (2 * n - 1,) * 2, ["side"] * 4)
        b = Shape([outline], True, True, (-1, 0, 3 * n // 2))
        sides, supports = (
            ("bottom", "top"),
            {("a", "top"): (0, 0, -0.1), ("b", "bottom"): (0, 0, 0)},
        )
    else:
        a = Shape([circle(0.25, n + 1, "cut")], layers=(0, 1, 2 * n))
        outline = rectangle(
            (-0.5, -0.5), (0.5, 0.5), (2 * n,) * 2, ["floor", "side", "roof", "side"]
        )
        b = Shape([outline, circle(0.25, n, "cut")], True, layers=(0, 1, 2 * n - 1))
        sides, supports = ("cut", "cut"), {("b", "roof"): (0, -0.1, 0), ("b", "floor"): (0, 0, 0)}
    bodies, rows, tractions = studies.meshed({"a": a, "b": b}, folder), [], []
    x = bodies["a"].mesh.geometry.x
    start = x[:, 0] + 1j * x[:, 1]
    for angle in ANGLES:
        x[:, 0], x[:, 1] = (start * np.exp(1j * angle)).real, (start * np.exp(1j * angle)).imag
        model, tie = solved(bodies, sides, supports)
        rows.append([angle, *model.force(tie), model.strain_energy()])
        tractions.append(unrolled(model.traction(tie), name == "shaft"))
    titles = [f"{np.degrees(angle):.0f}°" for angle in ANGLES]
    on_first_rank(draw_tractions, folder / f"{name}.png", titles, tractions)
    return np.array(rows)


def blocks(folder, full=False):
    """Rows of the cube's cell size and the strain energy."""
    a = Shape([rectangle((0, 0), (1, 1), (3, 3), ["side"] * 4)], True, True, (0, 1, 3))
    b = Shape([rectangle((0, 0), (1, 1), (2, 2), ["side"] * 4)], True, True, (-0.5, 0, 1))
    supports, rows, tractions = {("a", "top"): (0, 0, -0.1), ("b", "bottom"): (0, 0, 0)}, [], []
    for level in range(4 if full else 3):
        model, tie = solved(
            studies.meshed({"a": a, "b": b}, folder, level), ("bottom", "top"), supports
        )
        rows.append([1 / (3 * 2**level), model.strain_energy()])
        tractions.append(unrolled(model.traction(tie), False))
    on_first_rank(
        draw_tractions, folder / "blocks.png", [f"h = {h:.3f}" for h, _ in rows], tractions
    )
    return np.array(rows)


def unrolled(traction, around):
    """Triangles of the normal traction and of the tangential one's size, laid flat."""
    Q = traction.normal.function_space
    triangles = [[0, 1, 2], [1, 3, 2]][: Q.dofmap.list.shape[1] - 2]
    dofs = Q.dofmap.list[:, triangles].reshape(-1, 3)
    x = Q.tabulate_dof_coordinates()[dofs]
    if around:
        x = np.dstack([0.25 * np.unwrap(np.arctan2(x[..., 1], x[..., 0])), x[..., 2]])
    vectors = traction.tangential.function_space.dofmap.list[:, triangles].reshape(-1, 3)
    sizes = np.linalg.norm(traction.tangential.x.array.reshape(-1, 3)[vectors], axis=2)
    fields = (np.dstack([x[..., :2], values]) for values in (traction.normal.x.array[dofs], sizes))
    return [np.concatenate(COMM.allgather(field)) for field in fields]


def draw_tractions(path, titles, tractions):
    figure = Figure(figsize=(4.5 * len(titles), 7), layout="constrained")
    for column, title, parts in zip(
        figure.subplots(2, len(titles)).T, titles, tractions, strict=True
    ):
        for axes, kind, field in zip(column, ("normal", "tangential"), parts, strict=True):
            studies.draw_field(axes, [field], f"{kind} traction, {title}")
    figure.savefig(path)


def main():
    examples = [*PLANE, "cylinder", "shaft", "blocks"]
    chosen, full, folder = studies.command_line(__doc__, "gustafsson", examples)
    for example in chosen:
        if example in PLANE:
            for name, rows in plane(example, folder, full).items():
                rate = PLANE[example][1][name][1]
                studies.print_table(f"{example}: {name}", rows, {"flux": rate} if rate else {})
            continue
        rows = blocks(folder, full) if example == "blocks" else turned(example, folder, full)
        columns = ["h"] if example == "blocks" else ["angle", "force x", "force y", "force z"]
        say(f"\n{example}\n" + "".join(f"{column:>13}" for column in [*columns, "energy"]))
        for row in rows:
            say("".join(f"{value:13.6g}" for value in row))
        if example == "blocks":
            changes = np.diff(rows[:, 1])
            say(f"rate of the energy's change {np.log2(changes[-2] / changes[-1]):.2f}, paper 1")


if __name__ == "__main__":
    main()
