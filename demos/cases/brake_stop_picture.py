"""Draw the results of brake_stop.toml: how the disc cones, and how the hot band moves."""

import argparse
import base64
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from scipy.interpolate import CubicSpline

#: The height of each face of the disc, in millimetres.
SIDES = {"outboard": 8, "inboard": -8}
#: The radii between which the pads rub, in millimetres.
TRACK = 76, 110
#: The factor on the displacements in the section.
MAGNIFIED = 100
OUTLINE = withStroke(linewidth=3, foreground="black")
TYPES = {"Float64": np.float64, "Int64": np.int64, "UInt8": np.uint8}


def read_arrays(path):
    """The arrays of a .vtu file, by name. Each begins with its length, in 8 bytes."""
    arrays = {}
    for item in ElementTree.parse(path).iter("DataArray"):
        values = np.frombuffer(base64.b64decode(item.text)[8:], TYPES[item.get("type")])
        width = int(item.get("NumberOfComponents"))
        arrays[item.get("Name")] = values.reshape(-1, width) if width > 1 else values
    return arrays


def read_faces(folder, field, body, where):
    """By time, the quadrilaterals whose corners meet where(x): positions (n, 4, 3) and values."""
    pieces = defaultdict(list)
    for entry in ElementTree.parse(folder / f"{field}.pvd").iter("DataSet"):
        if entry.get("name") != body:
            continue
        arrays = read_arrays(folder / entry.get("file"))
        x = 1e3 * arrays["position"]
        chosen = where(x)
        cells = arrays["connectivity"].reshape(len(arrays["types"]), -1)
        cells = cells[chosen[cells].sum(axis=1) == 4]
        corners = cells[chosen[cells]].reshape(-1, 4)
        pieces[float(entry.get("timestep"))].append((x[corners], arrays[field][corners]))
    return {
        time: tuple(map(np.concatenate, zip(*parts, strict=True))) for time, parts in pieces.items()
    }


def at_height(z):
    return lambda x: np.isclose(x[:, 2], z)


def opposite_the_pads(x):
    """The plane of nodes that is nearest to the negative x axis."""
    angles = np.arctan2(-x[:, 1], -x[:, 0])
    return np.isclose(angles, angles[np.abs(angles).argmin()], atol=1e-6)


def around(x, values):
    """The radii of the rings of nodes, and the mean around each."""
    radii, ring = np.unique(np.linalg.norm(x, axis=-1).round(3).ravel(), return_inverse=True)
    return radii, np.bincount(ring, values.ravel()) / np.bincount(ring)


def paint(axes, x, values, **style):
    """Fill the quadrilaterals, each as four triangles about its middle."""
    middle = x.mean(axis=1, keepdims=True)
    order = np.argsort(np.arctan2(*(x - middle).T).T, axis=1)
    fan = np.stack([order, np.roll(order, 1, axis=1), np.full_like(order, 4)], axis=-1)
    triangles = (fan + 5 * np.arange(len(x))[:, None, None]).reshape(-1, 3)
    points = np.concatenate([x, middle], axis=1).reshape(-1, 2)
    values = np.column_stack([values, values.mean(axis=1)]).ravel()
    return axes.tripcolor(*points.T, triangles, values, shading="gouraud", **style)


def draw_section(axes, folder, time, style):
    """The disc's section in its magnified shape, over its cold one."""
    x, T = read_faces(folder, "temperature", "disc", opposite_the_pads)[time]
    _, u = read_faces(folder, "displacement", "disc", opposite_the_pads)[time]

    def in_section(points):
        return np.stack([np.linalg.norm(points[..., :2], axis=-1), points[..., 2]], axis=-1)

    paint(axes, in_section(x), 0 * T, cmap="Greys", vmin=-1, vmax=4)
    paint(axes, in_section(x + MAGNIFIED * 1e3 * u), T, **style)
    axes.set(aspect="equal", xlabel="radius (mm)", ylabel="z (mm)")
    axes.set_title(f"The disc cones: t = {time:.2f} s, magnified {MAGNIFIED} times")
    for side, z in SIDES.items():
        axes.text(95, 1.8 * z + 2, side, ha="center", va="center")
    axes.set_ylim(-16, 34)


def draw_course(axes, faces, unit, style, mark_highest=False):
    """The mean around each ring against the time, if asked with a line where it is highest."""
    times = list(faces)
    rings = [around(x[..., :2], values / unit) for x, values in faces.values()]
    radii = np.linspace(*TRACK, 137)
    means = CubicSpline(rings[0][0], [mean for _, mean in rings], axis=1)(radii)
    colours = axes.pcolormesh(times, radii, means.T, shading="gouraud", **style)
    axes.contour(times, radii, means.T, colors="black", linewidths=0.4, alpha=0.5)
    if mark_highest:
        axes.plot(times, radii[means.argmax(axis=1)], "w-", path_effects=[OUTLINE])
    axes.set(xlabel="time (s)", ylabel="radius (mm)")
    return colours


def draw(folder, path):
    """On the left the disc in the middle of the stop, on the right the course of both sides."""
    discs = {s: read_faces(folder, "temperature", "disc", at_height(z)) for s, z in SIDES.items()}
    pads = {s: read_faces(folder, "contact_pressure", s, at_height(z)) for s, z in SIDES.items()}
    times = list(pads["outboard"])
    middle = times[len(times) // 2]
    hot = {"cmap": "inferno", "vmin": 20, "vmax": discs["outboard"][middle][1].max()}
    pressed = {"cmap": "GnBu", "vmin": 0, "vmax": pads["outboard"][middle][1].max() / 1e6}

    figure = Figure(figsize=(13, 7), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=[1, 1.2])
    views = left.subplot_mosaic([list(SIDES), ["section", "section"]])
    draw_section(views["section"], folder, middle, hot)
    right.suptitle("Means around the axis. The white line follows the hottest radius.")
    courses = right.subplots(2, 2, sharex=True, sharey=True)
    for side, (pressure, temperature) in zip(SIDES, courses, strict=True):
        x, T = discs[side][middle]
        paint(views[side], x[..., :2], T, **hot)
        x, p = pads[side][middle]
        paint(views[side], x[..., :2], p / 1e6, **pressed)
        views[side].set(aspect="equal", title=f"{side} side, t = {middle:.2f} s")
        views[side].set_axis_off()
        pressures = draw_course(pressure, pads[side], 1e6, pressed)
        faces = {t: discs[side][t] for t in times}
        temperatures = draw_course(temperature, faces, 1, hot, mark_highest=True)
        pressure.set_title(f"{side} pressure")
        temperature.set_title(f"{side} hot band")
        pressure.label_outer()
        temperature.label_outer()
    right.colorbar(pressures, ax=courses[:, 0], location="bottom", label="pressure (MPa)")
    right.colorbar(temperatures, ax=courses[:, 1], location="bottom", label="temperature (°C)")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).with_name("brake_stop_results")
    parser.add_argument("results", nargs="?", type=Path, default=default, help="the run's folder")
    parser.add_argument("--output", type=Path, help="by default hot_band.png in that folder")
    options = parser.parse_args()
    if not (options.results / "contact_pressure.pvd").exists():
        parser.error(f"{options.results} has no results yet; run brake_stop.toml first")
    picture = options.output or options.results / "hot_band.png"
    draw(options.results, picture)
    print(f"Wrote {picture}")
