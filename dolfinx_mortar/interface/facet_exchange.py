"""Sends data on the facets of one side between their owners and the ranks that use them."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.jit import I1
from dolfinx_mortar.parallel import Route, on_any_rank


class Plan(NamedTuple):
    """Owned facet `facets[i]` goes to rank `ranks[i]`. A facet may go to several ranks, or none."""

    facets: I1
    ranks: I1


class FacetExchange:
    """Follows a plan. Without one, each rank uses just its own facets and nothing is sent.

    All methods are collective.
    """

    def __init__(self, comm: MPI.Comm):
        self._comm = comm
        self._plan: Plan | None = None
        self._route: Route | None = None

    @property
    def has_plan(self) -> bool:
        """Whether anything is sent."""
        return self._plan is not None

    def set_plan(self, plan: Plan | None) -> bool:
        """Take a plan, or None on all ranks; return whether it differs from the last."""
        if plan is None or self._plan is None:
            changed = plan is not self._plan
        else:
            changed = on_any_rank(self._comm, not np.array_equal(plan, self._plan))
        if changed:
            self._plan = plan
            self._route = None if plan is None else Route(self._comm, plan.ranks, plan.facets)
        return changed

    def distribute[T: np.generic](self, owned: NDArray[T]) -> NDArray[T]:
        """From a row for each owned facet, one for each facet used on this rank."""
        return owned if self._route is None else self._route.send(owned)

    def sum_on_owners(self, used: NDArray[np.float64], num_owned: int) -> NDArray[np.float64]:
        """For each owned facet, the sum of its rows on the ranks that use it."""
        if self._plan is None or self._route is None:
            return used
        total = np.zeros((num_owned, *used.shape[1:]))
        np.add.at(total, self._plan.facets, self._route.reply(used))
        return total
