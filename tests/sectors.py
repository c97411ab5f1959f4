"""Sectors of rings about the z axis, whose two cut faces do not match."""

from typing import NamedTuple

import dolfinx
import numpy as np

import helpers as h


class Sector(NamedTuple):
    mesh: dolfinx.mesh.Mesh
    inner: np.ndarray
    outer: np.ndarray
    start: np.ndarray
    end: np.ndarray


def sector(cell, radii, angle, around, across=3):
    """From the x axis anticlockwise, and in 3D from z = 0 to 1."""
    dim = h.DIMENSION[cell]
    mesh = h.box(cell, np.zeros(3), np.ones(3), [across, around, 2][:dim])
    faces = [h.face(mesh, end, axis) for axis in (0, 1) for end in (0, 1)]
    x = mesh.geometry.x
    s, turn = x[:, 0].copy(), x[:, 1].copy()
    r = radii[0] + (radii[1] - radii[0]) * (s + 0.3 * s * (1 - s) * turn)
    x[:, 0], x[:, 1] = r * np.cos(angle * turn), r * np.sin(angle * turn)
    return Sector(mesh, *faces)
