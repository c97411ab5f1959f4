"""A picture of the pressure on each contact, close up on the part that is closed."""

import io
import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_mortar.errors import shared_errors
from dolfinx_mortar.files import write_atomically
from dolfinx_mortar.jit import F2, F3
from dolfinx_mortar.output.overview import colour_scale, coloured, draw_triad
from dolfinx_mortar.output.raster import Picture, render, view_from
from dolfinx_mortar.parallel import extremes_over_ranks

#: The most contacts in one picture. Those with the highest pressures are shown.
_MOST_PANELS = 6
#: Around the closed part, so much of its extent is shown too.
_MARGIN = 0.2
#: In 2D, the bars of the highest pressure and of none are these fractions of the extent shown.
_HIGHEST_BAR = 0.4
_LOWEST_BAR = 0.006
#: A face is seen from straight ahead if the mean of its unit normals is longer than this.
_FLAT = 0.9
#: An open facet is then left out if the cosine of its angle to that mean is below this.
_UPRIGHT = 0.5
_PIXELS = 800


class Face(NamedTuple):
    """This rank's facets of a contact. Each array is (facets, corners, ...)."""

    corners: F3
    normals: F3
    pressures: F2


class _Panel(NamedTuple):
    picture: Picture
    view: F2
    peak: float
    #: The lower left and the upper right corner of the part of the picture that is shown.
    window: F2


def write_pressures(path: Path, faces: Mapping[str, Face], title: str, comm: MPI.Comm) -> None:
    """Write a PNG file with a panel for each named contact. Collective."""
    peaks = {
        name: comm.allreduce(face.pressures.max(initial=0), op=MPI.MAX)
        for name, face in faces.items()
    }
    shown = sorted(faces, key=lambda name: -peaks[name])[:_MOST_PANELS]
    panels = {name: _panel(faces[name], peaks[name], comm) for name in faces if name in shown}
    is_plane = next(iter(faces.values())).corners.shape[1] == 2
    with shared_errors(comm):
        if comm.rank == 0:
            write_atomically(path, _figure(panels, title, is_plane))


def _panel(face: Face, peak: float, comm: MPI.Comm) -> _Panel:
    is_pressed = (face.pressures.max(axis=1) > 0) | (peak == 0)
    pressed = face.corners[is_pressed].reshape(-1, 3)
    low, high = extremes_over_ranks(comm, pressed)
    extent = (high - low).max()
    margin = _MARGIN * extent
    is_shown = (face.corners.max(axis=1) >= low - margin).all(axis=1)
    is_shown &= (face.corners.min(axis=1) <= high + margin).all(axis=1)
    corners, normals, pressures = face
    view = np.eye(3)
    if corners.shape[1] == 2:
        heights = extent * (_LOWEST_BAR + _HIGHEST_BAR * pressures / (peak or 1))
        corners = np.hstack([corners, corners - heights[:, :, None] * normals])
        pressures = np.hstack([pressures, pressures])
        pressed = corners[is_pressed].reshape(-1, 3)
    else:
        normals = normals.mean(axis=1)
        total = comm.allreduce(np.append(normals[is_pressed].sum(axis=0), is_pressed.sum()))
        normal = comm.bcast(total[:3] / total[3])
        view = _view_along(normal)
        if np.linalg.norm(normal) >= _FLAT:
            # Open faces that stand upright, as a bolt's shank does, would hide the flat one.
            is_shown &= is_pressed | (normals @ normal > _UPRIGHT)
    data = np.dstack([corners, pressures, np.ones_like(pressures)])[is_shown]
    halves = [[0, 1, 2]] if corners.shape[1] == 3 else [[0, 1, 2], [1, 3, 2]]
    picture = render(data[:, halves].reshape(-1, 3, 5), view, comm, _PIXELS)
    low, high = extremes_over_ranks(comm, pressed @ view[:2].T)
    left, right, bottom, top = picture.extent
    window = np.clip([low - margin, high + margin], [left, bottom], [right, top])
    return _Panel(picture, view, peak, window)


def _view_along(normal: np.ndarray) -> F2:
    if np.linalg.norm(normal) < _FLAT:
        return view_from(-55, 28)
    x, y, z = normal * np.sign(normal[np.abs(normal).argmax()]) / np.linalg.norm(normal)
    return view_from(-90 if z > _FLAT else np.degrees(np.arctan2(y, x)), np.degrees(np.arcsin(z)))


def _figure(panels: Mapping[str, _Panel], title: str, is_plane: bool) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    buffer = io.BytesIO()
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(6.5 * columns, 4.5 * rows), layout="constrained")
        figure.suptitle(title.encode(errors="replace").decode())
        for k, (name, (picture, view, peak, window)) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(rows, columns, k)
            axes.set_title(f"{name}: " + (f"at most {peak:.4g}" if peak else "open"))
            colours = colour_scale(0, peak or 1)
            figure.colorbar(colours, ax=axes, label="contact pressure", shrink=0.85)
            axes.imshow(coloured(picture, colours, False), origin="lower", extent=picture.extent)
            axes.set(xlim=window[:, 0], ylim=window[:, 1])
            if is_plane or np.allclose(view, np.eye(3), atol=1e-3):
                axes.set(xlabel="x", ylabel="y")
            else:
                axes.set_axis_off()
                draw_triad(axes, view)
        figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()
