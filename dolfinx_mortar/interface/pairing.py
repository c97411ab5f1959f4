"""Brings the facets of both sides together on the ranks, and intersects them."""

from collections.abc import Callable
from typing import NamedTuple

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
from dolfinx_mortar.interface.facet_exchange import FacetExchange, Plan
from dolfinx_mortar.interface.images import Images
from dolfinx_mortar.interface.load_balancing import BOXES_PER_RANK, integrating_ranks
from dolfinx_mortar.interface.periodicity import Maps
from dolfinx_mortar.interface.side import Side
from dolfinx_mortar.interface.trace import Trace
from dolfinx_mortar.jit import F1, F2, F3, I1, compile_kernels
from dolfinx_mortar.parallel import on_any_rank, on_any_rank_each

SECONDARY = 0
PRIMARY = 1

#: Gives a mask of the segments that a pairing shall keep on this rank. Collective.
type SegmentFilter = Callable[["Pairing"], NDArray[np.bool_]]


class Facets(NamedTuple):
    """Some facets of one side."""

    cells: FacetCells
    surface: Surface


def _timer(phase: str) -> Timer:
    return Timer(f"mortar: {phase}")


class Pairing:
    """The state of an interface on one rank. Construction and `update` are collective.

    A rank uses the secondary facets that it integrates, and the primary facets that lie near them.
    Either may be owned by another rank. In a serial run, the rank uses all facets.
    With `maps`, the primary facets that it uses are images, of which a facet may have several.

    Attributes:
        sides: The owned facets of each side.
        maps: Those that carry the primary side onto the secondary, if the interface is periodic.
        cells: For each side, the cells of the facets used on this rank.
        surfaces: For each side, the facets used on this rank.
        overlap: Their segments.
        covered: The covered measure of each owned secondary facet.
        version: Counts the changes of the segments.
        halo_version: Counts the changes of which facets are used on this rank.
    """

    def __init__(
        self,
        secondary: Side,
        primary: Side,
        search_distance: float | None,
        sharp_angle: float,
        maps: Maps | None = None,
    ):
        self.comm: MPI.Comm = comm_of(secondary.mesh)
        self.sides = (secondary, primary)
        self._search_distance = search_distance
        self.sharp_angle = sharp_angle
        #: How much farther than usual the secondary side reaches.
        self.margin = 0.0
        self.maps = maps
        self._images = Images(None, len(secondary.facets)), Images(maps, len(primary.facets))
        #: The owned facets' cells as they lay at the last update, and their images.
        self._placed: dict[int, FacetCells] = {}
        self._owned: dict[int, Facets] = {}
        self._used: dict[int, Facets] = {}
        self._exchanges = [FacetExchange(self.comm) for _ in self.sides]
        self.version = 0
        self.halo_version = 1
        self._trace: Trace | None = None
        self._keeps_trace = True
        self._current = False
        self._filter: SegmentFilter | None = None
        compile_kernels(self.comm, *kernel_modules(secondary.shape))
        self.update()

    @property
    def owned_surface(self) -> Surface:
        """The owned secondary facets."""
        return self._owned[SECONDARY].surface

    @property
    def trace(self) -> Trace:
        """The secondary facets as a mesh. Collective."""
        if self._trace is not None:
            return self._trace
        with _timer("trace mesh"):
            trace = Trace(self.sides[SECONDARY], self.owned_surface, self.sharp_angle)
        self._trace = trace if self._keeps_trace else None
        return trace

    def keep_no_trace(self) -> None:
        """Drop the trace mesh to free its communicators.

        From then on each use of `trace` makes a new one, which does not follow later motion.
        """
        self._trace = None
        self._keeps_trace = False

    def update(self) -> None:
        """Intersect again if a side has moved, and keep what belongs to a side that has not."""
        moved = on_any_rank_each(self.comm, self.moved())
        if not moved.any():
            return
        # Until the end, a failure must leave the interface outdated.
        self._current = False
        moved[PRIMARY] |= self._images[PRIMARY].are_chosen
        with _timer("facets"):
            for index in np.flatnonzero(moved).tolist():
                self._place(index)
        owned = self.owned_surface
        with _timer("exchange"):
            self._fetch(SECONDARY, self._secondary_plan(), moved[SECONDARY])
            self._fetch(PRIMARY, self._primary_plan(), moved[PRIMARY])
        if moved[SECONDARY] and self._trace is not None:
            self._trace.follow(owned)
        normals = None
        if owned.shape == CellType.interval:
            normals = self.sides[SECONDARY].nodal_normals(owned.corner_normals(), self.sharp_angle)
            normals = self.distribute(SECONDARY, normals)
        secondary, primary = self._used[SECONDARY], self._used[PRIMARY]
        self.cells = secondary.cells, primary.cells
        self.surfaces = secondary.surface, primary.surface
        with shared_errors(self.comm):
            self.overlap = Overlap(*self.surfaces, normals, _timer)
        self._finish()

    def set_margin(self, margin: float) -> None:
        """Reach so much farther than usual, from the next `update` on."""
        self._current &= margin == self.margin
        self.margin = margin

    def _place(self, side: int) -> None:
        """Take the owned facets of a side from where they are now. Collective."""
        self._placed[side] = cells = self.sides[side].current_cells()
        images = self._images[side]
        if images.are_chosen and images.choose(self.comm, cells, self.owned_surface):
            self.halo_version += 1
        with shared_errors(self.comm):
            self._owned[side] = self._with_surface(images.cells(cells), side)

    @property
    def is_periodic(self) -> bool:
        """Whether one map carries the primary side onto the secondary, unlike those of sectors."""
        return self.maps is not None and len(self.maps.signs) == 1

    def restrict(self, wanted: SegmentFilter) -> None:
        """Keep only some of the segments, now and after each update. Collective."""
        self._filter = wanted
        self._finish()

    def _finish(self) -> None:
        if self._filter is not None:
            self.overlap.keep(self._filter(self))
        self.covered = self.sum_on_owners(SECONDARY, self.overlap.covered)
        self._current = True
        self.version += 1

    def moved(self) -> list[bool]:
        """For each side, whether it has moved on this rank since it was intersected."""
        return [
            not (self._current and side.is_at(self._placed[index]))
            for index, side in enumerate(self.sides)
        ]

    def _with_surface(self, cells: FacetCells, side: int) -> Facets:
        surface = cells.surface(primary=side == PRIMARY, search_distance=self._search_distance)
        if side == SECONDARY:
            surface.patches.reach[:] += self.margin
        return Facets(cells, surface)

    def _secondary_plan(self) -> Plan | None:
        if self.comm.size == 1:
            return None
        ranks = integrating_ranks(self.comm, self.owned_surface, self._owned[PRIMARY].surface)
        return None if ranks is None else Plan(np.arange(len(ranks)), ranks)

    def _primary_plan(self) -> Plan | None:
        """Each facet goes to the ranks that integrate secondary facets near it."""
        if self.comm.size == 1:
            return None
        tree = self._used[SECONDARY].surface.tree
        primary = self._owned[PRIMARY].surface
        boxes = self.comm.allgather(search.coarse_boxes(tree, BOXES_PER_RANK))
        ranks = np.repeat(np.arange(self.comm.size), [len(some) for some in boxes])
        offsets, found = search.overlaps(search.build_tree(np.concatenate(boxes)), primary.boxes)
        facets = np.repeat(primary.patches.facet, np.diff(offsets))
        # Each pair of a rank and a facet becomes one integer, so that sorting reveals repeats.
        count = max(len(primary.nodes), 1)
        keys = np.sort(ranks[found] * count + facets, kind="stable")
        ranks, facets = np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)
        return Plan(facets, ranks)

    def _fetch(self, side: int, plan: Plan | None, moved: bool) -> None:
        """Bring the cells that this rank uses here, unless the same ones are here already."""
        exchange = self._exchanges[side]
        changed = exchange.set_plan(plan)
        if changed:
            self.halo_version += 1
        if not exchange.has_plan:
            self._used[side] = self._owned[side]
        elif changed or moved:
            owned = self._owned[side].cells
            nodes = exchange.distribute(owned.nodes)
            local_facet = exchange.distribute(owned.local_facet)
            cells = FacetCells.of_nodes(owned.element, owned.shape, nodes, local_facet)
            self._used[side] = self._with_surface(cells, side)

    def distribute[T: np.generic](self, side: int, per_owned_facet: NDArray[T]) -> NDArray[T]:
        """From a row for each owned facet of a side, one for each used on this rank. Collective."""
        return self._exchanges[side].distribute(self._images[side].of_facets(per_owned_facet))

    def used_maps(self) -> I1:
        """For each primary facet used on this rank, the number of its map. Collective."""
        return self._exchanges[PRIMARY].distribute(self._images[PRIMARY].map_of)

    def on_segments(self, secondary: F2, primary: F2) -> F3:
        """(2, segments, columns), from a row for each owned facet of each side. Collective."""
        own, other = self.overlap.facets()
        rows = self.distribute(SECONDARY, secondary)[own], self.distribute(PRIMARY, primary)[other]
        return np.stack(rows)

    def sum_on_owners(self, side: int, per_used_facet: NDArray[np.float64]) -> NDArray[np.float64]:
        """For each owned facet of a side, the sum of its rows on all ranks. Collective."""
        return self._images[side].sum_on_facets(self._sum_on_images(side, per_used_facet))

    def _sum_on_images(self, side: int, per_used_facet: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._exchanges[side].sum_on_owners(per_used_facet, len(self._images[side].map_of))

    def coverage(self, side: int) -> F1:
        """The fraction of each owned facet of a side that segments cover. Collective.

        On the primary side it is only approximate where the interface is curved.
        """
        if side == SECONDARY:
            return self.covered / self.owned_surface.areas
        covered = self._sum_on_images(side, self.overlap.covered_primary)
        return self._images[side].sum_on_facets(covered / self._owned[side].surface.areas)


def require_current(comm: MPI.Comm, pairings: list[Pairing]) -> None:
    """Refuse to integrate over segments that a motion has outdated. Collective."""
    moved = any(any(pairing.moved()) for pairing in pairings)
    if pairings and on_any_rank(comm, moved):
        raise MortarError(
            "A mesh has moved since its interface was intersected. "
            "Call update() on each of its interfaces after the motion."
        )
