"""Brings the facets of both sides together on the ranks, and intersects them."""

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
from dolfinx_mortar.interface.facet_exchange import Courier, Plan
from dolfinx_mortar.interface.load_balancing import BOXES_PER_RANK, integrating_ranks
from dolfinx_mortar.interface.side import Side
from dolfinx_mortar.interface.trace import Trace
from dolfinx_mortar.jit import F1, compile_kernels
from dolfinx_mortar.parallel import on_any_rank, on_any_rank_each

SECONDARY, PRIMARY = 0, 1


def _timer(phase: str) -> Timer:
    return Timer(f"mortar: {phase}")


class Pairing:
    """The state of an interface on one rank. Construction and `update` are collective.

    The facets at hand are the secondary ones that the rank integrates, which need not be those that
    it owns, and the primary ones that lie near them. A single rank has them all.

    Attributes:
        sides: The owned facets of each side.
        cells: The cells of each side's facets at hand.
        surfaces: Each side's facets at hand.
        overlap: Their segments.
        covered: The covered measure of each owned secondary facet.
        version: Counts the changes of the segments.
        halo_version: Counts the changes of which facets are at hand.
    """

    def __init__(
        self, secondary: Side, primary: Side, search_distance: float | None, sharp_angle: float
    ):
        self.comm: MPI.Comm = comm_of(secondary.mesh)
        self.sides = (secondary, primary)
        self._search_distance, self._sharp_angle = search_distance, sharp_angle
        self._owned: dict[int, tuple[FacetCells, Surface]] = {}
        self._at_hand: dict[int, tuple[FacetCells, Surface]] = {}
        self._couriers = [Courier(self.comm, len(side.facets)) for side in self.sides]
        self.version, self.halo_version = 0, 1
        self._trace: Trace | None = None
        self._keeps_trace, self._current = True, False
        compile_kernels(self.comm, *kernel_modules(secondary.shape))
        self.update()

    @property
    def owned_surface(self) -> Surface:
        """The owned secondary facets."""
        return self._owned[SECONDARY][1]

    @property
    def trace(self) -> Trace:
        """The secondary facets as a mesh. Collective."""
        if self._trace is not None:
            return self._trace
        with _timer("trace mesh"):
            trace = Trace(self.sides[SECONDARY], self.owned_surface, self._sharp_angle)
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
        owned = self.owned_surface
        with _timer("exchange"):
            self._fetch(SECONDARY, self._secondary_plan(), moved[SECONDARY])
            self._fetch(PRIMARY, self._primary_plan(), moved[PRIMARY])
        if moved[SECONDARY] and self._trace is not None:
            self._trace.follow(owned)
        normals = None
        if owned.shape == CellType.interval:
            normals = self.sides[SECONDARY].nodal_normals(owned.corner_normals(), self._sharp_angle)
            normals = self.distribute(SECONDARY, normals)
        secondary, primary = self._at_hand[SECONDARY], self._at_hand[PRIMARY]
        self.cells, self.surfaces = (secondary[0], primary[0]), (secondary[1], primary[1])
        with shared_errors(self.comm):
            self.overlap = Overlap(*self.surfaces, normals, _timer)
        self.covered = self.sum_on_owners(SECONDARY, self.overlap.covered)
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

    def _secondary_plan(self) -> Plan | None:
        if self.comm.size == 1:
            return None
        ranks = integrating_ranks(self.comm, self.owned_surface, self._owned[PRIMARY][1])
        return None if ranks is None else (np.arange(len(ranks)), ranks)

    def _primary_plan(self) -> Plan | None:
        """Each facet goes to the ranks whose secondary facets at hand may lie near it."""
        if self.comm.size == 1:
            return None
        tree, primary = self._at_hand[SECONDARY][1].tree, self._owned[PRIMARY][1]
        boxes = self.comm.allgather(search.coarse_boxes(tree, BOXES_PER_RANK))
        ranks = np.repeat(np.arange(self.comm.size), [len(some) for some in boxes])
        offsets, found = search.overlaps(search.build_tree(np.concatenate(boxes)), primary.boxes)
        facets = np.repeat(primary.patches.facet, np.diff(offsets))
        count = max(len(primary.nodes), 1)
        keys = np.sort(ranks[found] * count + facets, kind="stable")
        ranks, facets = np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)
        return facets, ranks

    def _fetch(self, side: int, plan: Plan | None, moved: bool) -> None:
        """Bring a side's cells to hand, unless the same ones are there already."""
        courier, cells = self._couriers[side], self._owned[side][0]
        changed = courier.follow(plan)
        self.halo_version += changed
        if not courier.travels:
            self._at_hand[side] = self._owned[side]
        elif changed or moved:
            nodes, local_facet = courier.deliver(cells.nodes), courier.deliver(cells.local_facet)
            cells = FacetCells.of_nodes(cells.element, cells.shape, nodes, local_facet)
            self._at_hand[side] = cells, self._surface(cells, side)

    def distribute(self, side: int, per_owned_facet: NDArray[Any]) -> NDArray[Any]:
        """From a row for each owned facet of a side, one for each at hand. Collective."""
        return self._couriers[side].deliver(per_owned_facet)

    def sum_on_owners(self, side: int, per_facet_at_hand: NDArray[Any]) -> NDArray[Any]:
        """For each owned facet of a side, the sum of its rows on all ranks. Collective."""
        return self._couriers[side].collect(per_facet_at_hand)

    def coverage(self, side: int) -> F1:
        """The share of each owned facet of a side that segments cover. Collective.

        On the primary side it is only approximate where the interface is curved.
        """
        if side == SECONDARY:
            return self.covered / self.owned_surface.areas
        return self.sum_on_owners(side, self.overlap.covered_primary) / self._owned[side][1].areas


def require_current(comm: MPI.Comm, pairings: list[Pairing]) -> None:
    """Refuse to integrate over segments that a motion has outdated. Collective."""
    moved = any(any(pairing.moved()) for pairing in pairings)
    if pairings and on_any_rank(comm, moved):
        raise MortarError(
            "A mesh has moved since its interface was intersected. "
            "Call update() on each of its interfaces after the motion."
        )
