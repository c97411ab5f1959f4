"""Brings the primary cells to the ranks that own the secondary facets, and intersects them."""

from typing import Any

from mpi4py import MPI

import numpy as np
from basix import CellType
from dolfinx.common import Timer
from numpy.typing import NDArray

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.geometry import search
from dolfinx_mortar.geometry.overlap import Overlap, kernel_modules
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.interface.cells import FacetCells
from dolfinx_mortar.interface.side import Side
from dolfinx_mortar.interface.trace import Trace
from dolfinx_mortar.jit import F1, compile_kernels
from dolfinx_mortar.parallel import Route, on_any_rank, on_any_rank_each

SECONDARY, PRIMARY = 0, 1
#: A rank describes where its secondary facets are by at most so many boxes.
_BOXES_PER_RANK = 32


def _timer(phase: str) -> Timer:
    return Timer(f"mortar: {phase}")


class Pairing:
    """The state of an interface on one rank. Construction and `update` are collective.

    The facets at hand are the secondary ones that the rank owns, and the primary ones that it has
    received because they lie near those. A single rank has them all.

    Attributes:
        sides: The owned facets of each side.
        cells: The cells of each side's facets at hand.
        surfaces: Each side's facets at hand.
        overlap: Their segments.
        version: Counts the changes of the segments.
        halo_version: Counts the changes of which primary facets are at hand.
    """

    def __init__(
        self, secondary: Side, primary: Side, search_distance: float | None, sharp_angle: float
    ):
        self.comm: MPI.Comm = comm_of(secondary.mesh)
        self.sides = (secondary, primary)
        self._search_distance, self._sharp_angle = search_distance, sharp_angle
        self._owned: dict[int, tuple[FacetCells, Surface]] = {}
        self._sent = np.empty((2, 0), dtype=np.int64)
        self.version = self.halo_version = 0
        self._trace: Trace | None = None
        self._keeps_trace, self._current = True, False
        compile_kernels(self.comm, *kernel_modules(secondary.shape))
        self.update()

    @property
    def trace(self) -> Trace:
        """The secondary facets as a mesh. Collective."""
        if self._trace is not None:
            return self._trace
        with _timer("trace mesh"):
            trace = Trace(self.sides[SECONDARY], self._owned[SECONDARY][1], self._sharp_angle)
        self._trace = trace if self._keeps_trace else None
        return trace

    def keep_no_trace(self) -> None:
        """Give the trace's communicators back. Each use then makes a trace that stays in place."""
        self._trace, self._keeps_trace = None, False

    def update(self) -> None:
        """Intersect again if a side has moved, and keep what belongs to a side that has not."""
        moved = on_any_rank_each(self.comm, self.moved())
        if not moved.any():
            return
        with _timer("facets"), shared_errors(self.comm):
            fresh = {}
            for index in np.flatnonzero(moved).tolist():
                cells = self.sides[index].current_cells()
                fresh[index] = cells, self._surface(cells, index)
        # Until the end, a failure must leave the interface outdated.
        self._current = False
        self._owned.update(fresh)
        own_cells, secondary = self._owned[SECONDARY]
        with _timer("exchange"):
            if self._plan_exchange() or moved[PRIMARY]:
                self._received = self._receive()
        if moved[SECONDARY] and self._trace is not None:
            self._trace.follow(secondary)
        normals = None
        if secondary.shape == CellType.interval:
            normals = self.sides[SECONDARY].nodal_normals(
                secondary.corner_normals(), self._sharp_angle
            )
        self.cells = (own_cells, self._received[0])
        self.surfaces = (secondary, self._received[1])
        with shared_errors(self.comm):
            self.overlap = Overlap(*self.surfaces, normals, _timer)
        self._current = True
        self.version += 1

    def moved(self) -> list[bool]:
        """For each side, whether it has moved on this rank since it was intersected."""
        return [
            not (self._current and side.is_at(self._owned[index][0]))
            for index, side in enumerate(self.sides)
        ]

    def _surface(self, cells: FacetCells, index: int) -> Surface:
        return cells.surface(primary=index == PRIMARY, search_distance=self._search_distance)

    def _plan_exchange(self) -> bool:
        """Find which ranks need which primary facets; return whether that has changed."""
        if self.comm.size == 1:
            self.halo_version = 1
            return False
        secondary, primary = self._owned[SECONDARY][1], self._owned[PRIMARY][1]
        boxes = self.comm.allgather(search.coarse_boxes(secondary.tree, _BOXES_PER_RANK))
        ranks = np.repeat(np.arange(self.comm.size), [len(some) for some in boxes])
        offsets, found = search.overlaps(search.build_tree(np.concatenate(boxes)), primary.boxes)
        facets = np.repeat(primary.patches.facet, np.diff(offsets))
        count = max(len(primary.nodes), 1)
        keys = np.sort(ranks[found] * count + facets, kind="stable")
        sent = np.array(np.divmod(keys[np.diff(keys, prepend=-1) > 0], count))
        if self.halo_version and not on_any_rank(self.comm, not np.array_equal(sent, self._sent)):
            return False
        self._sent, self._route = sent, Route(self.comm, sent[1], sent[0])
        self.halo_version += 1
        return True

    def _receive(self) -> tuple[FacetCells, Surface]:
        if self.comm.size == 1:
            return self._owned[PRIMARY]
        owned = self._owned[PRIMARY][0]
        nodes, local_facet = self._route.send(owned.nodes), self._route.send(owned.local_facet)
        cells = FacetCells.of_nodes(owned.element, owned.shape, nodes, local_facet)
        return cells, self._surface(cells, PRIMARY)

    def at_hand(self, side: int, per_owned_facet: NDArray[Any]) -> NDArray[Any]:
        """From a row for each owned facet of a side, one for each at hand. Collective."""
        travels = side == PRIMARY and self.comm.size > 1
        return self._route.send(per_owned_facet) if travels else per_owned_facet

    def coverage(self, side: int) -> F1:
        """The share of each owned facet of a side that segments cover. Collective.

        On the primary side it is only approximate where the interface is curved.
        """
        areas = self._owned[side][1].areas
        if side == SECONDARY:
            return self.overlap.covered / areas
        if self.comm.size == 1:
            return self.overlap.covered_primary / areas
        covered = self._route.reply(self.overlap.covered_primary)
        return np.bincount(self._sent[1], covered, len(areas)) / areas


def require_current(comm: MPI.Comm, pairings: list[Pairing]) -> None:
    """Refuse to integrate over segments that a motion has outdated. Collective."""
    moved = any(any(pairing.moved()) for pairing in pairings)
    if pairings and on_any_rank(comm, moved):
        raise MortarError(
            "A mesh has moved since its interface was intersected. "
            "Call update() on each of its interfaces after the motion."
        )
