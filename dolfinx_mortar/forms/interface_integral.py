"""Integration of a compiled integrand over the segments of an interface."""

from collections.abc import Callable
from typing import NamedTuple

import dolfinx
import numpy as np
import ufl
from dolfinx.common import Timer

from dolfinx_mortar.forms.fields import Basis
from dolfinx_mortar.forms.lowering import Integrand, Slot
from dolfinx_mortar.forms.quantities import geometry_at_points, per_facet
from dolfinx_mortar.geometry.overlap import POINTS_AT_ONCE, Points
from dolfinx_mortar.interface.interface import FacetValues
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.jit import F2, F3, I2, compile_kernels
from dolfinx_mortar.tabulation import kernels

#: The tables of one chunk of points hold about so many numbers at most.
_NUMBERS_AT_ONCE = 2**21


class Entries(NamedTuple):
    """A rank's contributions to one block. An index may repeat, and belong to another rank."""

    #: (entries, 2): the global row and column, counted in blocks of dofs; 0 without an argument.
    indices: I2
    #: (entries, test components * trial components).
    values: F2


class InterfaceIntegral:
    """Integrals over one interface with one quadrature rule. All calls are collective.

    Args:
        integrand: The sum of the expanded integrands.
        pairing: The interface.
        rank: The number of arguments.
        degree: The quadrature degree, or None for one that suits the integrand and the facets.
        options: The options of the form compiler and of the JIT.

    Attributes:
        blocks: The block of each result of `integrate`. A block may repeat.
    """

    def __init__(
        self,
        integrand: ufl.core.expr.Expr,
        pairing: Pairing,
        rank: int,
        degree: int | None,
        options: tuple[dict | None, dict | None],
    ):
        self.pairing, self.expression = pairing, integrand
        lowered = Integrand(integrand, pairing)
        self._fixed, self._degree = degree is not None, lowered.degree if degree is None else degree
        self._terms = [[lowered.slots[k] for k in term] for term in lowered.couplings(rank)]
        self.blocks = [tuple(slot.terminal.part() or 0 for slot in term) for term in self._terms]
        compile_kernels(pairing.comm, kernels)
        self._kernel = lowered.compile(*options)
        self._bases: list[Basis] = []
        arguments = [slot for term in self._terms for slot in term]
        functions = [s for s in self._kernel.data if isinstance(s.terminal, dolfinx.fem.Function)]
        self._basis_of = {id(slot): self._basis(slot) for slot in arguments + functions}
        width = sum(4 * b.count if b.gradient else b.count for b in self._bases)
        width += np.prod(self._kernel.shape) + sum(slot.size for slot in self._kernel.data)
        self._points_at_once = min(POINTS_AT_ONCE, 1 + _NUMBERS_AT_ONCE // int(width))

    def _basis(self, slot: Slot) -> Basis:
        V, gradient = slot.terminal.ufl_function_space(), slot.derivatives > 1
        for basis in self._bases:
            if basis.V is V and (basis.side, basis.gradient) == (slot.side, gradient):
                return basis
        self._bases.append(Basis(V, self.pairing, slot.side, gradient))
        return self._bases[-1]

    def integrate(self) -> list[Entries]:
        """This rank's entries for each of `blocks`."""
        with Timer("mortar: integrate"):
            return self._integrate()

    def _integrate(self) -> list[Entries]:
        tables: dict[Basis, F3] = {}

        def tabulate(basis: Basis, points: Points) -> F3:
            if basis not in tables:
                tables[basis] = basis.tabulate(points)
            return tables[basis]

        tensor_at = self._tensor([self._source(slot, tabulate) for slot in self._kernel.data])
        dofs = {id(s): self._basis_of[id(s)].global_dofs() for term in self._terms for s in term}
        found = [[_no_entries(term)] for term in self._terms]
        chunks = self.pairing.overlap.quadrature(
            self._degree, fixed=self._fixed, points_at_once=self._points_at_once
        )
        for points in chunks:
            tables.clear()
            tensor = tensor_at(points)
            for term, parts in zip(self._terms, found, strict=True):
                # A missing argument is the single function 1, in row or column 0.
                values = [np.ones((1, 1, len(points.weights)))] * 2
                indices = [np.zeros((points.facets.shape[1], 1), dtype=np.int64)] * 2
                window = np.array([[0, 1], [0, 1]])
                for k, slot in enumerate(term):
                    values[k] = tabulate(self._basis_of[id(slot)], points)
                    indices[k] = dofs[id(slot)].take(points.facets[slot.side], axis=0)
                    window[k] = slot.start, slot.components
                local = kernels.contract(
                    values[0], values[1], tensor, window, points.weights, points.offsets
                )
                parts.append(Entries(*kernels.merge(local, indices[0], indices[1])))
        return [Entries(*map(np.concatenate, zip(*parts, strict=True))) for parts in found]

    def _source(
        self, slot: Slot, tabulate: Callable[[Basis, Points], F3]
    ) -> Callable[[Points], F2]:
        if isinstance(slot.terminal, dolfinx.fem.Function):
            return self._basis_of[id(slot)].interpolant(slot.terminal, tabulate)
        if isinstance(slot.terminal, FacetValues):
            return per_facet(self.pairing.at_hand(slot.side, slot.terminal.values), slot.side)
        return geometry_at_points(slot.terminal, slot.side, self.pairing)

    def _tensor(self, sources: list[Callable[[Points], F2]]) -> Callable[[Points], F3]:
        """A function that gives D at points; only once for all if it is the same everywhere."""
        values = [np.ravel(slot.terminal.value) for slot in self._kernel.constants]
        constants = np.concatenate([*values, [0.0]], dtype=np.float64)

        def run(data: F2) -> F3:
            return kernels.pointwise(self._kernel.address, data, constants, *self._kernel.shape)

        if not sources:
            uniform = run(np.zeros((1, 1)))
            return lambda _: uniform
        return lambda points: run(np.concatenate([source(points) for source in sources]).T.copy())


def _no_entries(term: list[Slot]) -> Entries:
    components = int(np.prod([slot.components for slot in term]))
    return Entries(np.empty((0, 2), dtype=np.int64), np.empty((0, components)))
