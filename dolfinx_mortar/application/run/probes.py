"""The value of a field at a material point."""

import math
from contextlib import suppress

import dolfinx
import numpy as np

from dolfinx_mortar.application.case.values import Vector
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.setup.bodies import PlacedBody, bounds
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.jit import F1

#: How far outside its cell a point may lie as round-off, in reference coordinates.
_ROUND_OFF = 1e-6
#: The same with a warning, as for a point of a curved surface that the facets cut off.
_NEARBY = 0.05


class Probe:
    """A point of a body, which must be where it is at t = 0. All of it is collective."""

    def __init__(self, body: PlacedBody, at: Vector, console: Console):
        self.body = body
        outside, self._cell, self._reference = _nearest_cell(body, np.array(at.numbers(body.dim)))
        outside, self._owner = min(body.comm.allgather((outside, body.comm.rank)))
        if outside > _NEARBY:
            spans = zip("xyz", *bounds(body.mesh), strict=False)
            extent = ", ".join(f"{low:.6g} <= {axis} <= {high:.6g}" for axis, low, high in spans)
            raise MortarError(
                f"{at.key}: The point lies outside {body}, which is within {extent} at "
                "t = 0. Give a point of the body, after its scale and translate."
            )
        if outside > _ROUND_OFF:
            console.warn(f"{at.key}: It lies just outside {body}, and is extrapolated.")

    def read(self, field: dolfinx.fem.Function) -> float | list[float]:
        """The field's value: a number, or a list."""
        V = field.function_space
        value = None
        if self.body.comm.rank == self._owner:
            basis = V.ufl_element().basix_element.tabulate(0, self._reference[None])[0, 0, :, 0]
            values = field.x.array.reshape(-1, *V.value_shape)[V.dofmap.list[self._cell]]
            value = (basis @ values).tolist()
        return self.body.comm.bcast(value, root=self._owner)


def _nearest_cell(body: PlacedBody, point: F1) -> tuple[float, int, F1]:
    """How far outside an owned cell the point is, that cell, and the reference coordinates."""
    geometry = body.mesh.geometry
    nodes = geometry.dofmaps[0][: body.cell_map.size_local]
    x = geometry.x[:, : body.dim] - point
    low, high = (extreme(x[nodes], axis=1) for extreme in (np.min, np.max))
    sizes = (high - low).max(axis=1)
    simplex = body.mesh.ufl_cell().is_simplex
    best = math.inf, -1, point
    # The margin leaves room for a curved cell that bulges beyond its nodes.
    for cell in np.flatnonzero(np.maximum(low, -high).max(axis=1) <= 0.2 * sizes):
        # Newton's method need not converge for a point outside the cell.
        with suppress(RuntimeError):
            scaled = x[nodes[cell]] / sizes[cell]
            X = geometry.cmaps[0].pull_back(np.zeros((1, body.dim)), scaled)[0]
            outside = float(max(-X.min(), (X.sum() if simplex else X.max()) - 1))
            if outside < best[0]:
                best = outside, int(cell), X
    return best
