"""The ranges of a model's values, and the watch over values that are no plain numbers."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from mpi4py import MPI

import basix
import dolfinx
import numpy as np
import ufl
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import MortarError

#: A value that varies may reach the end of its range, or pass it by this share of its size.
_ROUND_OFF = 1e-12


class Range(NamedTuple):
    """The numbers that a value may take: an interval."""

    description: str
    holds: Callable[[float], bool]


FINITE = Range("finite", math.isfinite)
POSITIVE = Range("positive and finite", lambda value: 0 < value < math.inf)
NOT_NEGATIVE = Range("finite and not negative", lambda value: 0 <= value < math.inf)
SHARE = Range("between 0 and 1", lambda value: 0 <= value <= 1)


class Watch:
    """Refuses a constant, function or expression that leaves its range.

    Args:
        value: A scalar in UFL.
        name: What messages call it.
        allowed: Its range.
        mesh: Its mesh.
        in_cells: Whether it is used in all cells. Any other value is checked only if it is uniform.
    """

    def __init__(
        self, value: Expr, name: str, allowed: Range, mesh: dolfinx.mesh.Mesh, in_cells: bool
    ):
        self._value, self._name, self._allowed, self._mesh = value, name, allowed, mesh
        self.terminals = list(traverse_unique_terminals(value))
        fields = ufl.classes.FormArgument | ufl.classes.GeometricQuantity
        self._uniform = not any(isinstance(terminal, fields) for terminal in self.terminals)
        # A function of a quadrature element has no value at a cell's middle.
        functions = [t for t in self.terminals if isinstance(t, ufl.Coefficient)]
        self._in_cells = in_cells and not any(f.ufl_element().is_quadrature for f in functions)

    @cached_property
    def _at_midpoints(self) -> dolfinx.fem.Expression:
        midpoint = basix.geometry(self._mesh.basix_cell()).mean(axis=0, keepdims=True)
        # A uniform expression has no mesh of its own.
        value = self._value * ufl.sign(ufl.SpatialCoordinate(self._mesh)[0] ** 2 + 1)
        return dolfinx.fem.Expression(value, midpoint, comm=comm_of(self._mesh))

    def check(self) -> None:
        """Check the present values, at the middle of each cell. Collective."""
        mesh, value = self._mesh, self._value
        if isinstance(value, dolfinx.fem.Constant):
            values = np.ravel(value.value)
        elif self._uniform or self._in_cells:
            count = mesh.topology.index_map(mesh.topology.dim).size_local
            cells = np.arange(min(count, 1) if self._uniform else count, dtype=np.int32)
            values = self._at_midpoints.eval(mesh, cells).ravel()
        else:
            return
        # The solver reports what is not finite.
        values = values[np.isfinite(values)]
        ends = np.array([values.min(initial=np.inf), -values.max(initial=-np.inf)])
        comm_of(mesh).Allreduce(MPI.IN_PLACE, ends, op=MPI.MIN)
        slack = max(_ROUND_OFF * np.abs(ends).max(), math.ulp(0))
        for end in (ends[0], -ends[1]) if np.isfinite(ends).all() else ():
            if not any(map(self._allowed.holds, (end - slack, end, end + slack))):
                raise MortarError(
                    f"The value of {self._name} must be {self._allowed.description}: {end:g}."
                )
