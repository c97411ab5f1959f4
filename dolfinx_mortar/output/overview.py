"""One picture of a run: the field on the bodies, and the history. It needs no display."""

import io
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import dolfinx
import numpy as np

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import shared_errors
from dolfinx_mortar.files import write_atomically
from dolfinx_mortar.jit import F1, F2, F3
from dolfinx_mortar.output.raster import Picture, render, triangles_of
from dolfinx_mortar.parallel import extremes_over_ranks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

#: The charts' titles, with the columns of the history that each shows.
_CHARTS = {
    "Probes and maxima": r"probes\.(.*)|bodies\.(.*\.max)",
    "Interfaces": r"interfaces\.(.*\.(?:heat_flow|friction_heat|force\.[xyz]))",
    "Energy": r"energy\.(stored|supplied|strain)",
}
#: The most curves in one chart.
_MOST_CURVES = 10
#: A line is drawn where the light, which runs from 0 to 1, jumps by more than this between pixels.
_CREASE = 0.2


def write_overview(
    path: Path,
    fields: Sequence[tuple[dolfinx.fem.FunctionSpace, F1]],
    label: str,
    title: str,
    history: Mapping[str, Sequence[float]],
) -> None:
    """Write a PNG file. Collective.

    Args:
        path: The file.
        fields: For each body, a Lagrange space and a number for each of its nodes.
        label: The label of the colour bar.
        title: The title of the picture.
        history: The columns of the history. Only rank 0 needs them.
    """
    first_space, _ = fields[0]
    mesh = first_space.mesh
    comm = comm_of(mesh)
    triangles = triangles_of(fields)
    views = {"": np.eye(3)}
    if mesh.topology.dim == 3:
        views = {"from above": _view(-55, 28), "from below and behind": _view(125, -28)}
    pictures = {name: render(triangles, view, comm) for name, view in views.items()}
    low, high = extremes_over_ranks(comm, np.concatenate([values for _, values in fields]))
    with shared_errors(comm):
        if comm.rank == 0:
            write_atomically(path, _figure(pictures, views, (low, high), label, title, history))


def _view(azimuth: float, elevation: float) -> F2:
    """The directions right, up and towards the eye, from the eye's angles in degrees."""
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
        if charts:
            top, bottom = figure.subfigures(2, height_ratios=[3, 2], squeeze=False).flat
        else:
            top = figure
        panels = top.subplots(1, len(pictures), squeeze=False)[0]
        # The ends of the map are too dark to show edges and shading.
        palette = ListedColormap(matplotlib.colormaps["turbo"](np.linspace(0.08, 0.95, 256)))
        colours = ScalarMappable(Normalize(*limits), palette)
        top.colorbar(colours, ax=panels, label=label, shrink=0.85)
        for axes, (name, picture) in zip(panels, pictures.items(), strict=True):
            image = _coloured(picture, colours, shaded=bool(name))
            axes.imshow(image, origin="lower", extent=picture.extent)
            axes.set(title=name, xlabel="x", ylabel="y")
            if name:
                axes.set_axis_off()
                _triad(axes, views[name])
        for k, (name, curves) in enumerate(charts.items(), 1):
            axes = bottom.add_subplot(1, len(charts), k, title=name, xlabel="t")
            lines = [axes.plot(history["time"], values)[0] for values in curves.values()]
            axes.legend(lines, [f" {name:.40}" for name in curves], fontsize="x-small")
        figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def _coloured(picture: Picture, colours: "ScalarMappable", shaded: bool) -> F3:
    """The RGBA image, with dark lines at creases and between bodies, on a white background."""
    image = colours.to_rgba(picture.values)
    if shaded:
        image[..., :3] *= 0.6 + 0.4 * picture.light[..., None].clip(0, 1)
    for axis in range(2):
        for layer, jump in ((picture.bodies, 0.5), (picture.light, _CREASE)):
            steps = np.diff(layer, axis=axis, append=layer.take([-1], axis))
            image[np.abs(steps) > jump, :3] *= 0.3
    image[picture.bodies < 0.5] = 1
    return image


def _triad(axes: "Axes", view: F2) -> None:
    """Draw arrows along x, y and z in a corner."""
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
        curves = []
        for name, values in history.items():
            match = re.fullmatch(pattern, name)
            if match and any(values):
                # The one group of the pattern that took part in the match is the curve's label.
                label = match[match.lastindex or 0]
                curves.append((label, values))
        if curves:
            charts[title] = dict(curves[:_MOST_CURVES])
    return charts
