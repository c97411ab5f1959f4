"""The nodes of a contact's secondary side, at which its conductance is evaluated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from dolfinx.fem import Function
from numpy.typing import NDArray
from ufl.core.expr import Expr

from dolfinx_mortar.interface.pairing import SECONDARY
from dolfinx_mortar.jit import F1, I1
from dolfinx_mortar.models.regions import Region, Sampler, compiled_at
from dolfinx_mortar.multipliers.nodal import NodalMultipliers
from dolfinx_mortar.multipliers.reduction import partner_dofs
from dolfinx_mortar.parallel import Ghosts


@dataclass(frozen=True)
class FaceNodes(Region):
    """Its samples are the local nodes of some multipliers. All methods are collective.

    Attributes:
        multipliers: Scalar ones.
        gaps: A function of the space that they constrain, which `put` fills.
        pressures: Another.
        covered: For each node, whether a value acts there. It is changed in place.
    """

    multipliers: NodalMultipliers
    gaps: Function
    pressures: Function
    covered: NDArray[np.bool_]

    @cached_property
    def gap(self) -> Expr:
        return self.gaps

    @cached_property
    def pressure(self) -> Expr:
        return self.pressures

    @cached_property
    def _partners(self) -> I1:
        return partner_dofs(self.multipliers)[:, 0, 0]

    @cached_property
    def _ghosts(self) -> Ghosts:
        return Ghosts(self.body.comm, self.gaps.function_space.dofmap.index_map)

    def put(self, function: Function, values: F1) -> None:
        """Give a function these values at the covered nodes. Those at one place are averaged."""
        known = np.column_stack([values, np.ones(len(values))])[self.covered]
        sums, counts = self._ghosts.sum_at(self._partners[self.covered], known).T
        function.x.array[counts > 0] = sums[counts > 0] / counts[counts > 0]

    def sampler(self, expression: Expr, dense: bool = False) -> Sampler:
        V = self.gaps.function_space
        evaluate = compiled_at(expression, self.body, V.element.interpolation_points)
        cells = self.multipliers.pairing.sides[SECONDARY].cells

        def sample() -> F1:
            values = np.zeros(len(self.gaps.x.array))
            values[V.dofmap.list[cells]] = evaluate(cells).reshape(
                len(cells), V.dofmap.list.shape[1]
            )
            return np.where(self.covered, values[self._partners], 0)

        return sample

    def in_effect(self) -> NDArray[np.bool_]:
        return self.covered
