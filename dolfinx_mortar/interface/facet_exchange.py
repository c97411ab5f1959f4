"""Carries rows for the facets of one side between their owners and the ranks that use them."""

from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.jit import I1
from dolfinx_mortar.parallel import Route, on_any_rank

#: Owned facets, and the rank that each goes to. A facet may go to several, or to none.
type Plan = tuple[I1, I1]


class Courier:
    """For a side with so many owned facets. All methods are collective.

    Without a plan, each rank has just its own facets at hand, and nothing is sent.
    """

    def __init__(self, comm: MPI.Comm, count: int):
        self._comm, self._count = comm, count
        self._way: tuple[Plan, Route] | None = None

    @property
    def travels(self) -> bool:
        """Whether there is a plan."""
        return self._way is not None

    def follow(self, plan: Plan | None) -> bool:
        """Take a plan, or None on all ranks; return whether it differs from the last."""
        if plan is None:
            changed, self._way = self.travels, None
            return changed
        if self._way and not on_any_rank(self._comm, not np.array_equal(plan, self._way[0])):
            return False
        self._way = plan, Route(self._comm, *plan)
        return True

    def deliver(self, owned: NDArray[Any]) -> NDArray[Any]:
        """From a row for each owned facet, one for each facet at hand."""
        return self._way[1].send(owned) if self._way else owned

    def collect(self, at_hand: NDArray[np.float64]) -> NDArray[np.float64]:
        """For each owned facet, the sum of its rows on the ranks that have it at hand."""
        if not self._way:
            return at_hand
        (facets, _), route = self._way
        total = np.zeros((self._count, *at_hand.shape[1:]))
        np.add.at(total, facets, route.reply(at_hand))
        return total
