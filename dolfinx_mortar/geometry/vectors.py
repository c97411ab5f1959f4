"""Vectors in space as tuples, which kernels keep in registers."""

import math

from dolfinx_mortar.jit import F2, F3, inner

Vector = tuple[float, float, float]


@inner
def row(array: F2, i: int) -> Vector:
    return array[i, 0], array[i, 1], array[i, 2]


@inner
def corner(array: F3, i: int, k: int) -> Vector:
    return array[i, k, 0], array[i, k, 1], array[i, k, 2]


@inner
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def times(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inner
def along(a: Vector, distance: float, b: Vector) -> Vector:
    """a + distance * b."""
    return a[0] + distance * b[0], a[1] + distance * b[1], a[2] + distance * b[2]


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def cross_z(a: Vector, b: Vector) -> float:
    """The last component of the cross product."""
    return a[0] * b[1] - a[1] * b[0]


@inner
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))
