"""The rigid maps that carry the primary side of a periodic interface onto the secondary."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_mortar.errors import MortarError, require_number
from dolfinx_mortar.jit import F1, F2, F3

#: For sides that do not meet although they have a map.
MAP_CURE = "The map must carry the primary side onto the secondary, and not the other way round."


@dataclass(frozen=True, eq=False, kw_only=True)
class Periodic:
    """A translation or a rotation that carries the primary side onto the secondary.

    Attributes:
        translation: The vector from a point of the primary side to its partner on the secondary.
        angle: In place of that, the angle of a rotation in radians, anticlockwise about the axis.
        center: A point of the axis. By default the origin.
        axis: The direction of the axis; for 3D only.
        sign: -1 for an anti-periodic field, which changes its sign from one period to the next.
    """

    translation: ArrayLike | None = None
    angle: float | None = None
    center: ArrayLike | None = None
    axis: ArrayLike | None = None
    sign: int = 1


@dataclass(frozen=True, eq=False)
class Sectors:
    """The model is one of several equal sectors, so the primary side repeats around an axis.

    What turns out of the interface at one end comes in at the other.

    Attributes:
        count: The number of sectors in the whole circle.
        center: A point of the axis. By default the origin.
        axis: The direction of the axis; for 3D only.
        sign: -1 for an anti-periodic field, which changes its sign from one sector to the next.
    """

    count: int
    _: KW_ONLY
    center: ArrayLike | None = None
    axis: ArrayLike | None = None
    sign: int = 1


class Maps(NamedTuple):
    """Map k takes a point x to rotations[k] @ x + offsets[k], and multiplies a field by signs[k].

    Vectors have three components. The `axis` is a unit vector, or zero for a translation.
    """

    rotations: F3
    offsets: F2
    signs: F1
    center: F1
    axis: F1

    @property
    def turns(self) -> bool:
        """Whether vectors change their direction."""
        return bool(self.axis.any())

    @property
    def changes_sign(self) -> bool:
        """Whether the field is anti-periodic."""
        return bool((self.signs < 0).any())


def maps_of(periodic: Periodic | None, sectors: Sectors | None, dim: int) -> Maps | None:
    """Check the arguments of an interface, and give its maps if it has any."""
    if periodic is not None and sectors is not None:
        raise MortarError(
            "An interface is either periodic or has sectors. Give periodic to the one between the "
            "cut faces of a sector, and sectors to the one on which two bodies slide."
        )
    if periodic is not None:
        return _periodic_map(periodic, dim)
    return None if sectors is None else _sector_maps(sectors, dim)


def inverse_of(periodic: Periodic) -> Periodic:
    """The map that carries the secondary side onto the primary."""
    if periodic.angle is not None:
        return replace(periodic, angle=-periodic.angle)
    return replace(periodic, translation=-np.asarray(periodic.translation, dtype=np.float64))


def _periodic_map(periodic: Periodic, dim: int) -> Maps:
    if not isinstance(periodic, Periodic):
        raise MortarError(
            f"periodic must be a Periodic, such as Periodic(translation=[1, 0]), not {periodic!r}."
        )
    signs = np.array([_sign(periodic.sign)])
    if (periodic.translation is None) == (periodic.angle is None):
        raise MortarError("A periodic interface needs either a translation or a rotation's angle.")
    if periodic.angle is not None:
        wanted = "in radians, not zero, and less than a whole turn"
        require_number("The angle", periodic.angle, wanted, lambda a: 0 < abs(a) < 2 * math.pi)
        return _rotations(periodic, np.array([float(periodic.angle)]), signs, dim)
    if periodic.center is not None or periodic.axis is not None:
        raise MortarError("A translation has no center and no axis. Leave them out.")
    offset = _vector("translation", periodic.translation, dim)
    return Maps(np.eye(3)[None], offset[None], signs, center=np.zeros(3), axis=np.zeros(3))


def _sector_maps(sectors: Sectors, dim: int) -> Maps:
    if not isinstance(sectors, Sectors):
        raise MortarError(f"sectors must be a Sectors, such as Sectors(6), not {sectors!r}.")
    count = sectors.count
    if not isinstance(count, Integral) or count < 2:
        raise MortarError(f"The count of sectors must be an integer from 2 up, not {count!r}.")
    sign = _sign(sectors.sign)
    if sign < 0 and count % 2:
        raise MortarError(
            f"A field cannot change its sign between each two of {count} sectors, since it must "
            "meet itself after a whole turn. Give an even count, or the sign 1."
        )
    numbers = np.arange(count)
    return _rotations(sectors, 2 * math.pi * numbers / count, sign**numbers, dim)


def _rotations(given: Periodic | Sectors, angles: F1, signs: F1, dim: int) -> Maps:
    center = np.zeros(3) if given.center is None else _vector("center", given.center, dim)
    axis = np.array([0.0, 0.0, 1.0])
    if dim == 2 and given.axis is not None:
        raise MortarError("A rotation in 2D has no axis. Leave it out.")
    if dim == 3:
        axis = np.zeros(3) if given.axis is None else _vector("axis", given.axis, dim)
        if not axis.any():
            raise MortarError("A rotation in 3D needs an axis, such as axis = [0, 0, 1].")
        axis /= np.linalg.norm(axis)
    # Rodrigues' formula, less the identity.
    cross = np.cross(np.eye(3), axis)
    angles = angles[:, None, None]
    changes = np.sin(angles) * cross + (1 - np.cos(angles)) * (cross @ cross)
    return Maps(np.eye(3) + changes, -changes @ center, signs, center, axis)


def _sign(sign: object) -> float:
    if isinstance(sign, bool) or not isinstance(sign, Real) or sign not in (1, -1):
        raise MortarError(f"The sign must be 1, or -1 for an anti-periodic field, not {sign!r}.")
    return float(sign)


def _vector(name: str, value: ArrayLike | None, dim: int) -> F1:
    """With three components."""
    try:
        vector = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.shape != (dim,) or not np.isfinite(vector).all():
        raise MortarError(f"The {name} must be {dim} finite numbers, not {value!r}.")
    return np.append(vector, np.zeros(3 - dim))
