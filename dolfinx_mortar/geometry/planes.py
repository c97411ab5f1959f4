"""A patch as seen in the plane of a secondary patch, for kernels."""

import math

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

#: An origin and three orthonormal axes, of which the last is the normal.
Frame = tuple[Vector, Vector, Vector, Vector]
#: The map a + b s + c t + d s t of a patch, in a frame.
Bilinear = tuple[Vector, Vector, Vector, Vector]


@inner
def frame_of(corners: F3, normals: F2, patch: int) -> Frame:
    origin, normal = corner(corners, patch, 0), row(normals, patch)
    second = cross(normal, minus(corner(corners, patch, 1), origin))
    second = times(1 / norm(second), second)
    return origin, cross(second, normal), second, normal


@inner
def in_frame(frame: Frame, x: Vector) -> Vector:
    offset = minus(x, frame[0])
    return dot(offset, frame[1]), dot(offset, frame[2]), dot(offset, frame[3])


@inner
def bilinear(frame: Frame, corners: F3, patch: int) -> Bilinear:
    a = in_frame(frame, corner(corners, patch, 0))
    b = minus(in_frame(frame, corner(corners, patch, 1)), a)
    c = minus(in_frame(frame, corner(corners, patch, 2)), a)
    if corners.shape[1] == 3:
        return a, b, c, (0.0, 0.0, 0.0)
    return a, b, c, minus(minus(minus(in_frame(frame, corner(corners, patch, 3)), a), b), c)


@inner
def is_affine(patch: Bilinear, tolerance: float) -> bool:
    """Whether the patch is a triangle, or a parallelogram to within a distance."""
    return dot(patch[3], patch[3]) <= tolerance * tolerance


@inner
def affine_inverse(patch: Bilinear) -> tuple[Vector, Vector, Vector]:
    """For an affine patch, the result of `invert` at the origin, and its slopes along x and y."""
    a, b, c, _ = patch
    scale = 1 / cross_z(b, c)
    by_x = (c[1] * scale, -b[1] * scale, (c[1] * b[2] - b[1] * c[2]) * scale)
    by_y = (-c[0] * scale, b[0] * scale, (b[0] * c[2] - c[0] * b[2]) * scale)
    return along(along((0.0, 0.0, a[2]), -a[0], by_x), -a[1], by_y), by_x, by_y


@inner
def height(patch: Bilinear, x: float, y: float, tolerance: float) -> float:
    """The height of the patch over a point."""
    if not is_affine(patch, tolerance):
        return invert(patch, x, y)[2]
    normal = cross(patch[1], patch[2])
    return dot(normal, minus(patch[0], (x, y, 0.0))) / normal[2]


@inner
def invert(patch: Bilinear, x: float, y: float) -> tuple[float, float, float]:
    """The (s, t) that the patch maps over the point, and its height there.

    The two roots of the quadratic for t have Jacobians of opposite sign, and the Jacobian keeps
    one sign on the patch. That picks the root inside.
    """
    a, b, c, d = patch
    r = (x - a[0], y - a[1], 0.0)
    if d[0] == 0 and d[1] == 0:
        scale = 1 / cross_z(b, c)
        s, t = cross_z(r, c) * scale, cross_z(b, r) * scale
    else:
        square, linear, constant = cross_z(d, c), cross_z(r, d) + cross_z(b, c), cross_z(r, b)
        jacobian = math.sqrt(max(linear * linear - 4 * square * constant, 0.0))
        jacobian = math.copysign(jacobian, cross_z(along(b, 0.5, d), along(c, 0.5, d)))
        if linear * jacobian > 0:
            t = -2 * constant / (linear + jacobian)
        else:
            t = (jacobian - linear) / (2 * square)
        rest, by_s = along(r, -t, c), along(b, t, d)
        s = (rest[0] * by_s[0] + rest[1] * by_s[1]) / (by_s[0] * by_s[0] + by_s[1] * by_s[1])
    return s, t, a[2] + s * b[2] + t * c[2] + s * t * d[2]
