"""Errors, tables and pictures of the fields on a contact."""

import dolfinx_mortar as dm

# isort: split
import dolfinx
import numpy as np
import ufl
from matplotlib.figure import Figure

from demos.support import COMM, say


def nodal(function):
    """On all ranks, the positions and the values of a field of a contact, in the order of x."""
    V = function.function_space
    owned = V.dofmap.index_map.size_local
    x = np.concatenate(COMM.allgather(V.tabulate_dof_coordinates()[:owned]))
    values = function.x.array.reshape(-1, *function.ufl_shape)[:owned]
    values = np.concatenate(COMM.allgather(values))
    order = np.argsort(x[:, 0])
    return x[order], values[order]


def relative_error(model, contact, found, scale, shape, *lengths):
    """The relative L2 error of a field against scale * shape(r, *lengths), r from the axis."""
    mesh = contact.secondary[0].mesh
    x = ufl.SpatialCoordinate(mesh)("+")
    r = ufl.sqrt(sum(x[k] ** 2 for k in range(mesh.topology.dim - 1)))
    # With constants in place of numbers, the forms are compiled only once.
    scale, *lengths = (dolfinx.fem.Constant(mesh, float(value)) for value in (scale, *lengths))
    exact = scale * shape(r, *lengths)
    dS = model.interfaces[contact].dS(degree=6)
    return np.sqrt(
        dm.assemble_scalar((found - exact) ** 2 * dS) / dm.assemble_scalar(exact**2 * dS)
    )


def print_rows(title, rows):
    """A table with a line for each dictionary."""
    say(f"\n{title}\n" + "  ".join(f"{key:>9}" for key in rows[0]))
    for row in rows:
        cells = (
            f"{value:{max(len(key), 9)}{'d' if isinstance(value, int) else '.4g'}}"
            for key, value in row.items()
        )
        say("  ".join(cells))


def draw(path, title, xlabel, panels):
    """Draw computed values as points, and known ones as lines.

    Args:
        path: The picture's file.
        title: Its title.
        xlabel: The label of the abscissa, which the panels share.
        panels: For each ordinate's label, the computed (x, y) and the known (x, y) or None. The
            known x set the range that is shown.
    """
    figure = Figure(figsize=(5.5 * len(panels), 4.2), layout="constrained")
    figure.suptitle(title)
    all_axes = figure.subplots(1, len(panels), sharex=True, squeeze=False)[0]
    for axes, (ylabel, (computed, known)) in zip(all_axes, panels.items(), strict=True):
        axes.plot(*computed, ".", label="computed", zorder=3)
        if known:
            axes.plot(*known, "k-", linewidth=1, label="theory")
            axes.set_xlim(known[0].min(), known[0].max())
            axes.legend()
        axes.axhline(0, color="0.8", linewidth=0.5)
        axes.set(xlabel=xlabel, ylabel=ylabel)
    figure.savefig(path, dpi=110)
    say(f"Wrote {path}")
