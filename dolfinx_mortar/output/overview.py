"""One picture of a run: the field on the bodies, and the history. It needs no display."""

import io
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import shared_errors
from dolfinx_mortar.files import write_atomically
from dolfinx_mortar.jit import F1, F2
from dolfinx_mortar.output.raster import Picture, render, triangles_of

#: The charts' titles, with the columns of the history that each shows.
_CHARTS = {
    "Probes and maxima": r"probes\.(.*)|bodies\.(.*\.max)",
    "Interfaces": r"interfaces\.(.*\.(?:heat_flow|friction_heat|force\.[xyz]))",
    "Energy": r"energy\.(stored|supplied|strain)",
}
_MOST_CURVES = 10


def write_overview(
    path: Path,
    fields: Sequence[tuple[dolfinx.fem.FunctionSpace, F1]],
    label: str,
    title: str,
    history: Mapping[str, Sequence[float]],
) -> None:
    """Write a PNG file; only rank 0 needs the history. Collective."""
    mesh = fields[0][0].mesh
    comm, triangles = comm_of(mesh), triangles_of(fields)
    views = {"": np.eye(3)}
    if mesh.topology.dim == 3:
        views = {"from above": _view(-55, 28), "from below and behind": _view(125, -28)}
    pictures = {name: render(triangles, view, comm) for name, view in views.items()}
    low = comm.allreduce(min(values.min(initial=np.inf) for _, values in fields), op=MPI.MIN)
    high = comm.allreduce(max(values.max(initial=-np.inf) for _, values in fields), op=MPI.MAX)
    with shared_errors(comm):
        if comm.rank == 0:
            write_atomically(path, _figure(pictures, views, (low, high), label, title, history))


def _view(azimuth: float, elevation: float) -> F2:
    a, e = np.radians([azimuth, elevation])
    eye = np.array([np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), np.sin(e)])
    right = np.array([-np.sin(a), np.cos(a), 0.0])
    return np.array([right, np.cross(eye, right), eye])


def _figure(
    pictures: Mapping[str, Picture],
    views: Mapping[str, F2],
    limits: tuple[float, float],
    label: str,
    title: str,
    history: Mapping[str, Sequence[float]],
) -> bytes:
    # Matplotlib takes half a second to import, which only this rank of a finished run should pay.
    import matplotlib
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize
    from matplotlib.figure import Figure

    charts = _curves(history) if len(history.get("time", ())) > 1 else {}
    buffer = io.BytesIO()
    # Users' names are plain text, in any script.
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(11, 8 if charts else 5), layout="constrained")
        figure.suptitle(title.encode(errors="replace").decode())
        rows: Any = figure.subfigures(2, height_ratios=[3, 2]) if charts else [figure]
        panels = rows[0].subplots(1, len(pictures), squeeze=False)[0]
        # The ends of the map are too dark to show edges and shading.
        palette = ListedColormap(matplotlib.colormaps["turbo"](np.linspace(0.08, 0.95, 256)))
        colours = ScalarMappable(Normalize(*limits), palette)
        rows[0].colorbar(colours, ax=panels, label=label, shrink=0.85)
        for axes, (name, picture) in zip(panels, pictures.items(), strict=True):
            image = _coloured(picture, colours, shaded=bool(name))
            axes.imshow(image, origin="lower", extent=picture.extent)
            axes.set(title=name, xlabel="x", ylabel="y")
            if name:
                axes.set_axis_off()
                _triad(axes, views[name])
        for k, (name, curves) in enumerate(charts.items(), 1):
            axes = rows[1].add_subplot(1, len(charts), k, title=name, xlabel="t")
            lines = [axes.plot(history["time"], values)[0] for values in curves.values()]
            axes.legend(lines, [f" {name:.40}" for name in curves], fontsize="x-small")
        figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def _coloured(picture: Picture, colours: Any, shaded: bool) -> Any:
    image = colours.to_rgba(picture.values)
    if shaded:
        image[..., :3] *= 0.6 + 0.4 * picture.light[..., None].clip(0, 1)
    for axis in range(2):
        for layer, jump in ((picture.bodies, 0.5), (picture.light, 0.2)):
            steps = np.diff(layer, axis=axis, append=layer.take([-1], axis))
            image[np.abs(steps) > jump, :3] *= 0.3
    image[picture.bodies < 0.5] = 1
    return image


def _triad(axes: Any, view: F2) -> None:
    for name, (right, up) in zip("xyz", 24 * view[:2].T, strict=True):
        axes.annotate(
            name,
            (-0.05, -0.05),
            (right, up),
            xycoords="axes fraction",
            textcoords="offset points",
            annotation_clip=False,
            ha="center",
            va="center",
            arrowprops={"arrowstyle": "<-", "shrinkA": 0, "shrinkB": 0},
        )


def _curves(history: Mapping[str, Sequence[float]]) -> dict[str, dict[str, Sequence[float]]]:
    charts = {}
    for title, pattern in _CHARTS.items():
        matches = [match for name in history if (match := re.fullmatch(pattern, name))]
        curves = [(m[m.lastindex or 0], history[m[0]]) for m in matches if any(history[m[0]])]
        if curves:
            charts[title] = dict(curves[:_MOST_CURVES])
    return charts
