"""Integration of a compiled integrand over the segments of an interface."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import ufl
from dolfinx.common import Timer

from dolfinx_mortar.forms.basis import Basis
from dolfinx_mortar.forms.geometric_quantities import facet_values_at_points, geometry_at_points
from dolfinx_mortar.forms.lowering import Integrand, Slot
from dolfinx_mortar.geometry import own_points
from dolfinx_mortar.geometry.overlap import POINTS_AT_ONCE, Points
from dolfinx_mortar.interface.interface import FacetValues
from dolfinx_mortar.interface.map_values import MapValues
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.jit import F1, F2, F3, I1, compile_kernels
from dolfinx_mortar.linalg.matrices import Block
from dolfinx_mortar.multipliers.space import AnyFunction
from dolfinx_mortar.tabulation import entries, kernels
from dolfinx_mortar.tabulation.entries import Entries, EntryCollector

#: The tables of one chunk of points hold at most about this many numbers, which is 16 MiB.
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


class _BasisKey(NamedTuple):
    """What two terminals must have in common to use the same `Basis`."""

    space_id: int
    path: tuple[int, ...]
    side: int
    gradient: bool
    nodal: bool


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
        self.pairing = pairing
        self.expression = integrand
        self._rule = rule
        lowered = Integrand(integrand, pairing)
        #: For each term, the slots of its test and trial function.
        self._terms: list[list[Slot]] = []
        self.blocks: list[Block] = []
        for indices in lowered.couplings(rank):
            term = [lowered.slots[k] for k in indices]
            self._terms.append(term)
            self.blocks.append(tuple(slot.terminal.part() or 0 for slot in term))
        modules = [kernels, entries]
        if rule.side is not None:
            modules.append(own_points)
        compile_kernels(pairing.comm, *modules)
        form_compiler_options, jit_options = options
        self._kernel = lowered.compile(form_compiler_options, jit_options)
        self._bases: dict[_BasisKey, Basis] = {}
        #: The values of each basis at the present chunk of points.
        self._tables: dict[Basis, F3] = {}
        arguments = [slot for term in self._terms for slot in term]
        functions = [s for s in self._kernel.data if isinstance(s.terminal, AnyFunction)]
        self._basis_of = {id(slot): self._basis(slot) for slot in arguments + functions}
        self._points_at_once = min(
            POINTS_AT_ONCE, 1 + _NUMBERS_AT_ONCE // self._numbers_per_point()
        )

    def _numbers_per_point(self) -> int:
        """The size of D, of the point data and of the tables, at one point."""
        total = math.prod(self._kernel.shape) + sum(slot.size for slot in self._kernel.data)
        for basis in self._bases.values():
            # A gradient adds up to three derivatives to each value.
            total += (4 if basis.gradient else 1) * basis.value_size * basis.count
        return total

    def _basis(self, slot: Slot) -> Basis:
        V = slot.terminal.ufl_function_space()
        gradient = slot.derivatives > 1
        is_test = isinstance(slot.terminal, ufl.Argument) and slot.terminal.number() == 0
        nodal = self._rule.nodal_tests and is_test
        assert slot.sub is not None
        key = _BasisKey(id(V), slot.sub.path, slot.side, gradient, nodal)
        if key not in self._bases:
            self._bases[key] = Basis(V, slot.sub, self.pairing, slot.side, gradient, nodal)
        return self._bases[key]

    def _chunks(self) -> Iterator[Points]:
        overlap = self.pairing.overlap
        rule = self._rule
        if rule.side is None:
            parts = math.lcm(*(basis.parts for basis in self._bases.values()))
            chunks = overlap.quadrature(
                rule.degree, fixed=rule.fixed, parts=parts, points_at_once=self._points_at_once
            )
        else:
            chunks = overlap.own_quadrature(rule.degree, rule.side, self._points_at_once)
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
        arguments = [slot for term in self._terms for slot in term]
        dofs = {id(slot): self._basis_of[id(slot)].global_dofs() for slot in arguments}
        collectors = []
        for term in self._terms:
            components = math.prod(self._basis_of[id(slot)].V.dofmap.bs for slot in term)
            collectors.append(EntryCollector(components, len(self.pairing.overlap)))
        for points in self._chunks():
            tensor = tensor_at(points)
            for term, collector in zip(self._terms, collectors, strict=True):
                # A missing argument is the single function 1, in row or column 0.
                values = []
                indices = []
                window = np.array([[0, 1], [0, 1]])
                unrolled = [1, 1]
                for k, slot in enumerate(term):
                    basis = self._basis_of[id(slot)]
                    values.append(self._tabulate(basis, points))
                    indices.append((dofs[id(slot)], points.facets[slot.side]))
                    window[k] = slot.start, basis.block_size
                    unrolled[k] = basis.unrolled
                for _ in range(len(term), 2):
                    values.append(np.ones((1, 1, len(points.weights))))
                    only_dof = np.zeros((1, 1), dtype=np.int64)
                    indices.append((only_dof, np.zeros_like(points.facets[0])))
                test, trial = values
                rows, columns = indices
                local = kernels.contract(
                    test, trial, tensor, window, points.weights, points.offsets
                )
                if unrolled != [1, 1]:
                    local = _unrolled(local, test.shape[1], window[:, 1], unrolled)
                collector.add(local, rows, columns)
        return [collector.entries for collector in collectors]

    def _source(self, slot: Slot) -> Callable[[Points], F2]:
        if isinstance(slot.terminal, AnyFunction):
            return self._basis_of[id(slot)].interpolant(slot.terminal, self._tabulate)
        if isinstance(slot.terminal, FacetValues):
            return facet_values_at_points(slot.terminal)
        if isinstance(slot.terminal, MapValues):
            values = slot.terminal.values.reshape(-1, slot.size)
            maps = self.pairing.used_maps()
            return lambda points: values[maps[points.facet_of_point(slot.side)]].T
        return geometry_at_points(slot.terminal, slot.side, self.pairing)

    def _tensor(self, sources: list[Callable[[Points], F2]]) -> Callable[[Points], F3]:
        """A function that gives D at points. A uniform D is given once, and not for each point."""
        values = [np.ravel(slot.terminal.value) for slot in self._kernel.constants]
        constants = np.concatenate([*values, [0.0]], dtype=np.float64)

        def run(data: F2) -> F3:
            return kernels.pointwise(self._kernel.address, data, constants, *self._kernel.shape)

        if not sources:
            uniform = run(np.zeros((1, 1)))
            return lambda _: uniform

        def at_points(points: Points) -> F3:
            return run(np.concatenate([source(points) for source in sources]).T.copy())

        return at_points


def _unrolled(local: F3, num_tests: int, block_sizes: I1, unrolled: list[int]) -> F3:
    """A result of `contract`, with a row or column for each component that has its own index."""
    kept = block_sizes // unrolled
    split = local.reshape(len(local), num_tests, -1, unrolled[0], kept[0], unrolled[1], kept[1])
    ordered = np.einsum("sijacbd->siajbcd", split)
    return np.ascontiguousarray(ordered.reshape(len(local), -1, kept.prod()))
