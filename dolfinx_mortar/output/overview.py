"""One picture of a run: the field on the bodies, and the history. It needs no display."""

import io
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np

from dolfinx_mortar.errors import shared_errors
from dolfinx_mortar.files import write_atomically
from dolfinx_mortar.jit import F1, F2, F3
from dolfinx_mortar.output.raster import Picture, render, triangles_of, view_from
from dolfinx_mortar.parallel import extremes_over_ranks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

#: The charts' titles, with the columns of the history that each shows.
_CHARTS = {
    "Probes and maxima": r"probes\.(.*)|bodies\.(.*\.max)",
    "Interfaces": r"interfaces\.(.*\.(?:heat_flow|friction_heat))",
    "Forces at interfaces": r"interfaces\.(.*\.force\.[xyz])",
    "Boundaries": r"boundaries\.(.*\.heat_flow)",
    "Forces at boundaries": r"boundaries\.(.*\.force\.[xyz])",
    "Stress": r"stresses\.(.*\.von_mises)",
    "Energy": r"energy\.(stored|supplied|strain)",
}
#: The most curves in one chart.
_MOST_CURVES = 10
#: A line is drawn where the light, which runs from 0 to 1, jumps by more than this between pixels.
_CREASE = 0.2
#: The largest displacement is magnified up to this fraction of the size of the model.
_DEFORMATION = 0.08
#: The colours span at least this fraction of the largest value.
_LEAST_RANGE = 1e-5
#: Where `triangles_of` puts a corner's value and its body's number.
_VALUE = 3
_BODY = 4


class Layer(NamedTuple):
    """What is drawn of one body: a scalar Lagrange function, and any displacement of its shape."""

    space: dolfinx.fem.FunctionSpace
    #: A number for each node of the space.
    values: F1
    displacement: dolfinx.fem.Function | None = None


def write_overview(
    path: Path,
    layers: Iterable[Layer],
    label: str,
    title: str,
    history: Mapping[str, Sequence[float]],
    comm: MPI.Comm,
) -> None:
    """Write a PNG file. Collective.

    Args:
        path: The file.
        layers: One for each body. None is kept, so they may be made one by one.
        label: The label of the colour bar.
        title: The title of the picture.
        history: The columns of the history. Only rank 0 needs them.
        comm: The communicator of the meshes.
    """
    parts, shifts, values = [], [], []
    for number, layer in enumerate(layers, 1):
        parts.append(triangles_of([(layer.space, layer.values)]))
        parts[-1][:, :, _BODY] = number
        shifts.append(_shifts(layer.displacement, len(parts[-1])))
        values.append(layer.values.copy())
        dim = layer.space.mesh.topology.dim
    triangles, shift = np.concatenate(parts), np.concatenate(shifts)
    if factor := _magnification(triangles[:, :, :3], shift, comm):
        triangles[:, :, :3] += factor * shift
        title += ", displacements " + (f"magnified {factor:g} times" if factor > 1 else "to scale")
    views = {"": np.eye(3)}
    if dim == 3:
        views = {"from above": view_from(-55, 28), "from below and behind": view_from(125, -28)}
    pictures = {name: render(triangles, view, comm) for name, view in views.items()}
    low, high = extremes_over_ranks(comm, np.concatenate(values))
    # A uniform field would otherwise show its round-off in all colours.
    margin = max(_LEAST_RANGE * max(abs(low), abs(high)) - (high - low), 0) / 2
    limits = low - margin, high + margin
    with shared_errors(comm):
        if comm.rank == 0:
            write_atomically(path, _figure(pictures, views, limits, label, title, history))


def _shifts(displacement: dolfinx.fem.Function | None, count: int) -> F3:
    """(triangles, 3, 3): the displacement at each corner."""
    shifts = np.zeros((count, 3, 3))
    if displacement is not None:
        V = displacement.function_space
        for k, component in enumerate(displacement.x.array.reshape(-1, V.dofmap.index_map_bs).T):
            shifts[:, :, k] = triangles_of([(V, component)])[:, :, _VALUE]
    return shifts


def _magnification(x: F3, shifts: F3, comm: MPI.Comm) -> float:
    """1, 2 or 5 times a power of ten, and at least 1; or 0 if nothing is displaced."""
    low, high = extremes_over_ranks(comm, x.reshape(-1, 3))
    largest = comm.allreduce(np.linalg.norm(shifts, axis=2).max(initial=0), op=MPI.MAX)
    size = (high - low).max()
    if largest <= np.finfo(np.float64).eps * size:
        return 0.0
    wanted = max(_DEFORMATION * size / largest, 1.0)
    power = 10.0 ** np.floor(np.log10(wanted))
    return float(max((step * power for step in (2, 5) if step * power <= wanted), default=power))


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
    from matplotlib.figure import Figure
    from matplotlib.ticker import ScalarFormatter

    charts = _curves(history) if len(history.get("time", ())) > 1 else {}
    buffer = io.BytesIO()
    # Users' names are plain text, in any script.
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(
            figsize=(max(11, 3 * len(charts)), 8 if charts else 5), layout="constrained"
        )
        figure.suptitle(title.encode(errors="replace").decode())
        if charts:
            top, bottom = figure.subfigures(2, height_ratios=[3, 2], squeeze=False).flat
        else:
            top = figure
        panels = top.subplots(1, len(pictures), squeeze=False)[0]
        colours = colour_scale(*limits)
        # With an offset, the scale of a nearly uniform field would show only its last digits.
        numbers = ScalarFormatter(useOffset=False)
        top.colorbar(colours, ax=panels, label=label, shrink=0.85, format=numbers)
        for axes, (name, picture) in zip(panels, pictures.items(), strict=True):
            image = coloured(picture, colours, shaded=bool(name))
            axes.imshow(image, origin="lower", extent=picture.extent)
            axes.set(title=name, xlabel="x", ylabel="y", anchor="C")
            if name:
                axes.set_axis_off()
                draw_triad(axes, views[name])
        for k, (name, curves) in enumerate(charts.items(), 1):
            axes = bottom.add_subplot(1, len(charts), k, title=name, xlabel="t")
            lines = [axes.plot(history["time"], values)[0] for values in curves.values()]
            axes.legend(lines, [f" {name:.40}" for name in curves], fontsize="x-small")
        figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def colour_scale(low: float, high: float) -> "ScalarMappable":
    """The colours of the values between two limits."""
    import matplotlib
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    # The ends of the map are too dark to show edges and shading.
    palette = ListedColormap(matplotlib.colormaps["turbo"](np.linspace(0.08, 0.95, 256)))
    return ScalarMappable(Normalize(low, high), palette)


def coloured(picture: Picture, colours: "ScalarMappable", shaded: bool) -> F3:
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


def draw_triad(axes: "Axes", view: F2) -> None:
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
