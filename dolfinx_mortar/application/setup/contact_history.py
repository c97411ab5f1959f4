"""The facets with which moving bodies touch at any time of a run."""

from operator import itemgetter

from mpi4py import MPI

import numpy as np

from dolfinx_mortar.detection.contacts import Pair
from dolfinx_mortar.detection.touching import Findings
from dolfinx_mortar.jit import I1
from dolfinx_mortar.parallel import on_any_rank_each


class ContactHistory:
    """Collects what the search finds at each time.

    A pad that lies wholly over a shallow recess seems to touch it across a small gap. That the gap
    is a clearance shows only at other times, when the pad is flush with the face around the recess.
    """

    def __init__(self) -> None:
        #: For each pair, both bodies' facets at the times when only a gap lies between them...
        self._across_gap: dict[Pair, list[I1]] = {}
        #: ...and at the other times.
        self._closed: dict[Pair, list[I1]] = {}
        self._flush: set[Pair] = set()
        self._held_open: set[Pair] = set()

    def add(self, found: Findings, keeps_gaps: bool) -> None:
        """Take the findings at one time. With `keeps_gaps`, none of their gaps is a clearance."""
        self._held_open |= found.held_open
        for touch in found.touches:
            (i, first), (j, second) = sorted([touch.secondary, touch.primary], key=itemgetter(0))
            fit = found.fits[i, j]
            if fit.flush:
                self._flush.add((i, j))
            only_gap = fit.bridges_gap and not fit.penetrates
            facets = self._across_gap if only_gap and not keeps_gaps else self._closed
            _extend(facets, (i, j), [first.astype(np.int64), second.astype(np.int64)])

    def facets(self, comm: MPI.Comm) -> dict[Pair, list[I1]]:
        """The facets of both bodies of each pair, in the order of their indices. Collective."""
        result = dict(self._closed)
        for pair, facets in sorted(self._across_gap.items()):
            if pair in self._held_open:
                continue
            if pair not in self._flush or self._lifts_off(comm, pair):
                _extend(result, pair, facets)
        return dict(sorted(result.items()))

    def _lifts_off(self, comm: MPI.Comm, pair: Pair) -> bool:
        """Whether the motion opens the gap: it lies between facets that have been flush."""
        sides = zip(self._closed[pair], self._across_gap[pair], strict=True)
        return bool(on_any_rank_each(comm, [bool(np.isin(a, b).any()) for a, b in sides]).all())


def _extend(facets: dict[Pair, list[I1]], pair: Pair, more: list[I1]) -> None:
    facets[pair] = list(map(np.union1d, facets.get(pair, more), more))
