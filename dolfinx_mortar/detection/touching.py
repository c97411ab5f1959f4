"""Finds the faces at which the meshes of an assembly touch."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.detection import arguments
from dolfinx_mortar.detection.criterion import Intersection, Overlaps, tile_table, touching_tiles
from dolfinx_mortar.detection.margins import extended
from dolfinx_mortar.detection.secondary_side import Extent, choose_secondary, prefers_second
from dolfinx_mortar.detection.skin import Skin, current_skins
from dolfinx_mortar.detection.tile_exchange import TileExchange, rows_by_label
from dolfinx_mortar.errors import require_number, shared_errors
from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.overlap import kernel_modules
from dolfinx_mortar.interface.interface import check_meshes, check_search_distance
from dolfinx_mortar.interface.side import exterior_facets
from dolfinx_mortar.jit import F2, I1, compile_kernels

__all__ = ["Touch", "choose_secondary", "find_touching"]

#: Bodies meet only in an edge or a point if no two tiles overlap by this fraction of the smaller.
_SLIVER = 1.3e-4

# A value for one body's side of a pair, by the index of that body and the index of the other.
type _ByPair[T] = dict[tuple[int, int], T]


class _Figures(NamedTuple):
    """One body's side of a pair: three sums as in `Extent`, and two maxima over its `Overlaps`."""

    covered: float = 0.0
    area: float = 0.0
    num_facets: float = 0.0
    max_gap: float = 0.0
    max_fraction: float = 0.0


@dataclass(frozen=True, eq=False)
class Touch:
    """All the faces at which two meshes touch, as `find_touching` returns them.

    Reading an attribute is not collective.

    Attributes:
        secondary: The index of a mesh, and the sorted local indices of facets that this rank owns.
        primary: The same for the other mesh.
        area: The measure of the secondary side that touches, on all ranks together.
        max_gap: The largest distance between the sides there, apart or overlapping.
    """

    secondary: tuple[int, NDArray[np.int32]]
    primary: tuple[int, NDArray[np.int32]]
    area: float
    max_gap: float


def find_touching(
    meshes: Sequence[dolfinx.mesh.Mesh],
    *,
    pairs: Iterable[tuple[int, int]] | None = None,
    candidates: arguments.Candidates | None = None,
    search_distance: float | None = None,
    margin: float = 0.0,
) -> list[Touch]:
    """Find the pairs of meshes that touch where they are now. Collective.

    A repeated call intersects again only the bodies that have moved, and their neighbours.

    Args:
        meshes: The bodies, all on one communicator.
        pairs: Seek only these pairs of indices. Other meshes still stand in the way.
        candidates: The exterior facets that may touch: a list with an entry for each mesh, or a
            mapping from some of their indices. None stands for all.
        search_distance: The largest gap or penetration. By default about 5% of the narrower
            facet's width, and on curved faces also what the facets cut off.
        margin: Also return the facets of the same faces within this distance of those that touch.
            It changes neither which pairs are found, nor their order, area and gap.

    Returns:
        A `Touch` for each pair, in the order of the meshes' indices. The secondary side is chosen
        by the rule of `choose_secondary`.
    """
    meshes = list(meshes)
    if not meshes:
        return []
    check_meshes({f"mesh {index}": mesh for index, mesh in enumerate(meshes)})
    comm = comm_of(meshes[0])
    with shared_errors(comm):
        check_search_distance(search_distance)
        require_number("margin", margin, "a length of 0 or more", lambda m: 0 <= m < math.inf)
        wanted = None if pairs is None else arguments.listed_pairs(pairs, len(meshes))
        given = arguments.listed_candidates(candidates, len(meshes))
    with dolfinx.common.Timer("mortar: find touching"):
        compile_kernels(comm, *kernel_modules(reference.facet_type(meshes[0].basix_cell())))
        skins = current_skins(meshes)
        allowed = []
        for index, (mesh, skin, listed) in enumerate(zip(meshes, skins, given, strict=True)):
            if listed is None:
                allowed.append(np.ones(len(skin.facets), dtype=bool))
            else:
                owned = exterior_facets(mesh, listed, f"the candidates of mesh {index}")
                allowed.append(np.isin(skin.facets, owned))
        exchange = TileExchange(comm, skins, search_distance)
        facets, figures = _intersect_skins(comm, exchange, skins, allowed, wanted, search_distance)
        totals = _totals(comm, figures)
        found = _oriented_pairs(totals, skins)
        # Each pair adds its secondary side, then its primary.
        sides = []
        empty = np.empty(0, dtype=np.int64)
        for secondary, primary in found:
            sides.append((secondary, facets.get((secondary, primary), empty)))
            sides.append((primary, facets.get((primary, secondary), empty)))
        if margin > 0:
            wider = zip(sides, extended(exchange, skins, sides, margin), strict=True)
            sides = [(body, places[allowed[body][places]]) for (body, _), places in wider]
    results = [(body, skins[body].facets[places].astype(np.int32)) for body, places in sides]
    return [
        Touch(secondary, primary, totals[pair].covered, totals[pair].max_gap)
        for pair, secondary, primary in zip(found, results[::2], results[1::2], strict=True)
    ]


def _intersect_skins(
    comm: MPI.Comm,
    exchange: TileExchange,
    skins: list[Skin],
    allowed: list[NDArray[np.bool_]],
    wanted: set[tuple[int, int]] | None,
    distance: float | None,
) -> tuple[_ByPair[I1], _ByPair[_Figures]]:
    """This rank's touching facets on each side of each pair, and their figures. Collective."""
    tables = [tile_table(skin, k, allowed[k]) for k, skin in enumerate(skins)]
    counts = [len(table) for table in tables]
    body_of_tile = np.repeat(np.arange(len(skins)), counts)
    rows, ranks, bodies = exchange.destinations(np.concatenate(exchange.boxes))
    foreign = bodies != body_of_tile[rows]
    near = np.zeros(len(body_of_tile), dtype=bool)
    near[rows[foreign]] = True
    sought = np.arange(len(skins)) if wanted is None else sorted({i for i, _ in wanted})
    sent = foreign & np.isin(bodies, sought)
    others = exchange.deliver(np.concatenate(tables), rows[sent], ranks[sent], bodies[sent])

    facets: _ByPair[I1] = {}
    figures: _ByPair[_Figures] = {}
    with shared_errors(comm):
        for body, mask in enumerate(np.split(near, np.cumsum(counts)[:-1])):
            skin = skins[body]
            tiles = np.flatnonzero(mask)
            found = _cached_overlaps(skin, tables[body][tiles], others[body], distance)
            neighbours, labels = np.unique(found.body, return_inverse=True)
            for other, some in zip(neighbours, rows_by_label(labels, len(neighbours)), strict=True):
                pair = body, int(other)
                if wanted is not None and pair not in wanted:
                    continue
                tile = tiles[found.tile[some]]
                above_round_off = found.fraction[some] > 0
                facets[pair] = np.unique(skin.facet[tile[above_round_off]])
                figures[pair] = _Figures(
                    covered=float(found.area[some] @ skin.stretch[tile]),
                    area=float(skin.areas[facets[pair]].sum()),
                    num_facets=len(facets[pair]),
                    max_gap=float(found.gap[some][above_round_off].max(initial=0)),
                    max_fraction=float(found.fraction[some].max()),
                )
    return facets, figures


def _cached_overlaps(skin: Skin, own: F2, others: F2, distance: float | None) -> Overlaps:
    """As `touching_tiles`, but the skin's last result is reused if the arguments are the same."""
    last = skin.cached_intersection
    if last is not None and last.is_of(own, others, distance):
        return last.overlaps
    with dolfinx.common.Timer("mortar: intersect skins"):
        overlaps = touching_tiles(own, others, distance)
    skin.cached_intersection = Intersection(own, others, distance, overlaps)
    return overlaps


def _totals(comm: MPI.Comm, figures: _ByPair[_Figures]) -> _ByPair[_Figures]:
    """The figures of all ranks together. Collective."""
    totals: _ByPair[_Figures] = {}
    for of_rank in comm.allgather(figures):
        for pair, more in of_rank.items():
            total = totals.get(pair, _Figures())
            totals[pair] = _Figures(
                covered=total.covered + more.covered,
                area=total.area + more.area,
                num_facets=total.num_facets + more.num_facets,
                max_gap=max(total.max_gap, more.max_gap),
                max_fraction=max(total.max_fraction, more.max_fraction),
            )
    return totals


def _oriented_pairs(totals: _ByPair[_Figures], skins: list[Skin]) -> list[tuple[int, int]]:
    """The secondary and the primary body of each pair that touches."""

    def extent(body: int, other: int) -> Extent:
        total = totals[body, other]
        return Extent(total.covered, total.area, total.num_facets, skins[body].shape)

    touching = {pair for pair, total in totals.items() if total.max_fraction > _SLIVER}
    found = []
    for i, j in sorted(touching):
        if i < j and (j, i) in touching:
            swap = prefers_second(extent(i, j), extent(j, i))
            found.append((j, i) if swap else (i, j))
    return found
