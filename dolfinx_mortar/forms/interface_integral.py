"""Integration of a compiled integrand over the segments of an interface."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import ufl
from dolfinx.common import Timer

from dolfinx_mortar.forms.fields import Basis
from dolfinx_mortar.forms.lowering import Integrand, Slot
from dolfinx_mortar.forms.quantities import geometry_at_points, per_facet
from dolfinx_mortar.geometry import own_points
from dolfinx_mortar.geometry.overlap import POINTS_AT_ONCE, Points
from dolfinx_mortar.interface.interface import FacetValues
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.jit import F1, F2, F3, compile_kernels
from dolfinx_mortar.multipliers.space import AnyFunction
from dolfinx_mortar.tabulation import entries, kernels
from dolfinx_mortar.tabulation.entries import Collector, Entries

#: The tables of one chunk of points hold about so many numbers at most.
_NUMBERS_AT_ONCE = 2**21


class Rule(NamedTuple):
    """How an integrand is integrated."""

    degree: int
    #: Whether the user has set the degree, which is then not raised on distorted facets.
    fixed: bool
    #: The side whose own facets carry the points, or None for the segments.
    side: int | None
    #: Whether dual test functions give way to the Lagrange functions of the same nodes.
    nodal_tests: bool


class InterfaceIntegral:
    """Integrals over one interface with one quadrature rule. All calls are collective.

    Args:
        integrand: The sum of the expanded integrands.
        pairing: The interface.
        rank: The number of arguments.
        rule: The quadrature.
        options: The options of the form compiler and of the JIT.

    Attributes:
        blocks: The block of each result of `integrate`. A block may repeat.
    """

    def __init__(
        self,
        integrand: ufl.core.expr.Expr,
        pairing: Pairing,
        rank: int,
        rule: Rule,
        options: tuple[dict | None, dict | None],
    ):
        self.pairing, self.expression, self._rule = pairing, integrand, rule
        lowered = Integrand(integrand, pairing)
        self._terms = [[lowered.slots[k] for k in term] for term in lowered.couplings(rank)]
        self.blocks = [tuple(slot.terminal.part() or 0 for slot in term) for term in self._terms]
        compile_kernels(
            pairing.comm, kernels, entries, *([] if rule.side is None else [own_points])
        )
        self._kernel = lowered.compile(*options)
        self._bases: dict[tuple[int, int, bool, bool], Basis] = {}
        #: The values of each basis at the present chunk of points.
        self._tables: dict[Basis, F3] = {}
        arguments = [slot for term in self._terms for slot in term]
        functions = [s for s in self._kernel.data if isinstance(s.terminal, AnyFunction)]
        self._basis_of = {id(slot): self._basis(slot) for slot in arguments + functions}
        width = sum(4 * b.count if b.gradient else b.count for b in self._bases.values())
        width += np.prod(self._kernel.shape) + sum(slot.size for slot in self._kernel.data)
        self._points_at_once = min(POINTS_AT_ONCE, 1 + _NUMBERS_AT_ONCE // int(width))

    def _basis(self, slot: Slot) -> Basis:
        V, gradient = slot.terminal.ufl_function_space(), slot.derivatives > 1
        is_test = isinstance(slot.terminal, ufl.Argument) and slot.terminal.number() == 0
        key = id(V), slot.side, gradient, self._rule.nodal_tests and is_test
        if key not in self._bases:
            self._bases[key] = Basis(V, self.pairing, *key[1:])
        return self._bases[key]

    def _chunks(self) -> Iterator[Points]:
        overlap, (degree, fixed, side, _) = self.pairing.overlap, self._rule
        if side is None:
            parts = math.lcm(*(basis.parts for basis in self._bases.values()))
            chunks = overlap.quadrature(
                degree, fixed=fixed, parts=parts, points_at_once=self._points_at_once
            )
        else:
            chunks = overlap.own_quadrature(degree, side, self._points_at_once)
        try:
            for points in chunks:
                yield points
                self._tables.clear()
        finally:
            self._tables.clear()

    def integrate(self) -> list[Entries]:
        """This rank's entries for each of `blocks`."""
        with Timer("mortar: integrate"):
            return self._integrate()

    def point_values(self) -> F1:
        """An integrand without arguments, at each quadrature point that this rank integrates."""
        tensor_at = self._prepare()
        values = [np.empty(0)]
        for points in self._chunks():
            values.append(np.broadcast_to(tensor_at(points)[:, 0, 0], points.weights.shape))
        return np.concatenate(values)

    def _prepare(self) -> Callable[[Points], F3]:
        """Fetch the present data, and return a function that gives D at points."""
        for basis in self._bases.values():
            basis.prepare()
        return self._tensor([self._source(slot) for slot in self._kernel.data])

    def _tabulate(self, basis: Basis, points: Points) -> F3:
        if basis not in self._tables:
            self._tables[basis] = basis.tabulate(points)
        return self._tables[basis]

    def _integrate(self) -> list[Entries]:
        tensor_at = self._prepare()
        dofs = {id(s): self._basis_of[id(s)].global_dofs() for term in self._terms for s in term}
        found = [
            Collector(math.prod(slot.components for slot in term), len(self.pairing.overlap))
            for term in self._terms
        ]
        for points in self._chunks():
            tensor = tensor_at(points)
            for term, collector in zip(self._terms, found, strict=True):
                # A missing argument is the single function 1, in row or column 0.
                values, indices, window = [], [], np.array([[0, 1], [0, 1]])
                for k, slot in enumerate(term):
                    values.append(self._tabulate(self._basis_of[id(slot)], points))
                    indices.append((dofs[id(slot)], points.facets[slot.side]))
                    window[k] = slot.start, slot.components
                for _ in range(len(term), 2):
                    values.append(np.ones((1, 1, len(points.weights))))
                    indices.append((np.zeros((1, 1), dtype=np.int64), 0 * points.facets[0]))
                local = kernels.contract(
                    values[0], values[1], tensor, window, points.weights, points.offsets
                )
                collector.add(local, indices[0], indices[1])
        return [collector.entries for collector in found]

    def _source(self, slot: Slot) -> Callable[[Points], F2]:
        if isinstance(slot.terminal, AnyFunction):
            return self._basis_of[id(slot)].interpolant(slot.terminal, self._tabulate)
        if isinstance(slot.terminal, FacetValues):
            return per_facet(self.pairing.distribute(slot.side, slot.terminal.values), slot.side)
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
