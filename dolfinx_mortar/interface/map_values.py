"""The maps of a periodic interface in UFL, for integrals over its dS."""

import basix.ufl
import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.core.expr import Expr

from dolfinx_mortar.interface.pairing import PRIMARY, Pairing


class MapValues(ufl.Coefficient):
    """A value for each map, of which a point takes that of the primary image that it lies on."""

    def __init__(self, pairing: Pairing, values: NDArray[np.float64]):
        mesh = pairing.sides[PRIMARY].mesh
        element = basix.ufl.element("DG", mesh.basix_cell(), 0, shape=values.shape[1:] or None)
        super().__init__(ufl.FunctionSpace(mesh.ufl_domain(), element))
        self.pairing = pairing
        self.side = PRIMARY
        self.values = values

    def __new__(cls, *_: object) -> "MapValues":
        # UFL's own __new__ expects a function space.
        return object.__new__(cls)


class Sign(MapValues):
    """The factor of an anti-periodic field."""


class MapTerms:
    """An image's point is rotation * x + offset, and its field is sign times the turned one.

    Each attribute is None, or for the sign 1, where it would change nothing. A pairing must not
    hold this object, which holds the pairing.
    """

    def __init__(self, pairing: Pairing):
        self.rotation: Expr | None = None
        self.offset: Expr | None = None
        self.sign: Expr = ufl.as_ufl(1)
        if (maps := pairing.maps) is None:
            return
        dim = pairing.sides[PRIMARY].mesh.geometry.dim
        self.offset = MapValues(pairing, maps.offsets[:, :dim])
        if maps.turns:
            self.rotation = MapValues(pairing, maps.rotations[:, :dim, :dim])
        if maps.changes_sign:
            self.sign = Sign(pairing, maps.signs)

    def image_of(self, x: Expr) -> Expr:
        """Where the map takes a point of the primary side."""
        if self.offset is None:
            return x
        return (x if self.rotation is None else self.rotation * x) + self.offset


def turned(value: Expr, rotation: Expr, count: int | None = None) -> Expr:
    """A scalar, vector or tensor after a rotation; with a `count`, of only its first indices."""
    rank = len(value.ufl_shape)
    for position in range(rank if count is None else count):
        new = ufl.indices(rank)
        summed = ufl.Index()
        old = (*new[:position], summed, *new[position + 1 :])
        value = ufl.as_tensor(rotation[new[position], summed] * value[old], new)
    return value
