"""Two blocks that are pressed together, and rings that are fitted."""

import numpy as np

import helpers as h
from dolfinx_mortar import elasticity as el

YOUNG = 70e3, 210e3
GAP = 1e-3


def rollers(solid):
    """Supports in the planes through the origin, except the one normal to the last axis."""
    dim = solid.mesh.topology.dim
    return [
        el.Displacement(
            solid, h.face(solid.mesh, 0, k), [0 if j == k else None for j in range(dim)]
        )
        for k in range(dim - 1)
    ]


class Blocks:
    """A steel unit block above an aluminium one. The upper is the secondary side."""

    def __init__(self, cells, divisions=(3, 4), gap=GAP, poisson=0.3, scale=1.0, **upper):
        (lower, self.floor), (top, self.face) = h.stack(cells, divisions)
        self.dim = dim = lower.topology.dim
        self.bottom = h.face(lower, -1)
        self.top = h.face(top, 1)
        self.lower = el.Solid(lower, young=YOUNG[0] / scale**2, poisson=poisson, name="lower")
        self.upper = el.Solid(
            top, young=YOUNG[1] / scale**2, poisson=poisson, name="upper", **upper
        )
        self.symmetry = [*rollers(self.lower), *rollers(self.upper)]
        self.base = el.Displacement(self.lower, self.bottom, [None] * (dim - 1) + [0])
        self.clamp = el.Displacement(self.lower, self.bottom, [0] * dim)
        top.geometry.x[:, dim - 1] += gap
        h.transform([lower, top], scale=scale)

    def contact(self, **options):
        return el.Contact((self.upper, self.face), (self.lower, self.floor), **options)

    def lowered(self, depth):
        return el.Displacement(self.upper, self.top, [None] * (self.dim - 1) + [-depth])

    def model(self, boundaries, contact, **options):
        solids = [self.lower, self.upper]
        return el.Model(solids, boundaries, contacts=[contact], plane="stress", **options)


def lame_pressure(overlap, radii=(0.5, 1.0, 1.5), poisson=0.3):
    """For a steel ring in an aluminium one, in plane stress."""
    a, b, c = np.square(radii)
    inner = ((b + a) / (b - a) - poisson) / YOUNG[1]
    outer = ((c + b) / (c - b) + poisson) / YOUNG[0]
    return overlap / radii[1] / (inner + outer)
