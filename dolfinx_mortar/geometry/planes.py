"""A patch as seen in the plane of a secondary patch, for kernels."""

import math
from typing import NamedTuple

from dolfinx_mortar.geometry.vectors import (
    Vector,
    along,
    corner,
    cross,
    cross_z,
    dot,
    minus,
    norm,
    row,
    times,
)
from dolfinx_mortar.jit import F2, F3, inner


class Frame(NamedTuple):
    """An origin and three orthonormal axes."""

    origin: Vector
    x_axis: Vector
    y_axis: Vector
    normal: Vector


class Bilinear(NamedTuple):
    """The map origin + s by_s + t by_t + s t twist of a patch, in a frame."""

    origin: Vector
    by_s: Vector
    by_t: Vector
    twist: Vector


class AffineInverse(NamedTuple):
    """The result of `invert` for an affine patch: at_origin + x by_x + y by_y."""

    at_origin: Vector
    by_x: Vector
    by_y: Vector


@inner
def frame_of(corners: F3, normals: F2, patch: int) -> Frame:
    """The frame at the patch's first corner, whose x axis follows the first edge."""
    origin = corner(corners, patch, 0)
    normal = row(normals, patch)
    y_axis = cross(normal, minus(corner(corners, patch, 1), origin))
    y_axis = times(1 / norm(y_axis), y_axis)
    return Frame(origin, cross(y_axis, normal), y_axis, normal)


@inner
def in_frame(frame: Frame, x: Vector) -> Vector:
    """The coordinates of a point in the frame."""
    offset = minus(x, frame.origin)
    return dot(offset, frame.x_axis), dot(offset, frame.y_axis), dot(offset, frame.normal)


@inner
def bilinear(frame: Frame, corners: F3, patch: int) -> Bilinear:
    """The map of a triangle or a quadrilateral, in the frame."""
    origin = in_frame(frame, corner(corners, patch, 0))
    by_s = minus(in_frame(frame, corner(corners, patch, 1)), origin)
    by_t = minus(in_frame(frame, corner(corners, patch, 2)), origin)
    if corners.shape[1] == 3:
        return Bilinear(origin, by_s, by_t, (0.0, 0.0, 0.0))
    diagonal = minus(in_frame(frame, corner(corners, patch, 3)), origin)
    return Bilinear(origin, by_s, by_t, minus(minus(diagonal, by_s), by_t))


@inner
def is_affine(patch: Bilinear, tolerance: float) -> bool:
    """Whether the patch is a triangle, or a parallelogram to within a distance."""
    return dot(patch.twist, patch.twist) <= tolerance * tolerance


@inner
def affine_inverse(patch: Bilinear) -> AffineInverse:
    """The inverse of an affine patch's map."""
    a, b, c, _ = patch
    scale = 1 / cross_z(b, c)
    by_x = (c[1] * scale, -b[1] * scale, (c[1] * b[2] - b[1] * c[2]) * scale)
    by_y = (-c[0] * scale, b[0] * scale, (b[0] * c[2] - c[0] * b[2]) * scale)
    at_origin = along(along((0.0, 0.0, a[2]), -a[0], by_x), -a[1], by_y)
    return AffineInverse(at_origin, by_x, by_y)


@inner
def invert_affine(inverse: AffineInverse, x: float, y: float) -> tuple[float, float, float]:
    """As `invert`, for an affine patch."""
    return along(along(inverse.at_origin, x, inverse.by_x), y, inverse.by_y)


@inner
def height(patch: Bilinear, x: float, y: float, tolerance: float) -> float:
    """The height of the patch over a point."""
    if not is_affine(patch, tolerance):
        _, _, z = invert(patch, x, y)
        return z
    normal = cross(patch.by_s, patch.by_t)
    return dot(normal, minus(patch.origin, (x, y, 0.0))) / normal[2]


@inner
def invert(patch: Bilinear, x: float, y: float) -> tuple[float, float, float]:
    """The (s, t) that the patch a + b s + c t + d s t maps over the point, and its height there.

    The two roots of the quadratic for t have Jacobians of opposite sign, and the Jacobian keeps
    one sign on the patch. That picks the root inside.
    """
    a, b, c, d = patch
    r = (x - a[0], y - a[1], 0.0)
    if d[0] == 0 and d[1] == 0:
        scale = 1 / cross_z(b, c)
        s = cross_z(r, c) * scale
        t = cross_z(b, r) * scale
    else:
        square = cross_z(d, c)
        linear = cross_z(r, d) + cross_z(b, c)
        constant = cross_z(r, b)
        jacobian = math.sqrt(max(linear * linear - 4 * square * constant, 0.0))
        jacobian = math.copysign(jacobian, cross_z(along(b, 0.5, d), along(c, 0.5, d)))
        # Of the two formulas for that root, take the one without cancellation.
        if linear * jacobian > 0:
            t = -2 * constant / (linear + jacobian)
        else:
            t = (jacobian - linear) / (2 * square)
        rest = along(r, -t, c)
        by_s = along(b, t, d)
        s = (rest[0] * by_s[0] + rest[1] * by_s[1]) / (by_s[0] * by_s[0] + by_s[1] * by_s[1])
    return s, t, a[2] + s * b[2] + t * c[2] + s * t * d[2]
