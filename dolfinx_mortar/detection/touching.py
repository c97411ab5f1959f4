"""Finds the faces at which the meshes of an assembly touch."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.detection import arguments
from dolfinx_mortar.detection.criterion import Overlaps, tile_table, touching_tiles
from dolfinx_mortar.detection.margins import extended
from dolfinx_mortar.detection.nearby import Atlas, rows_by_label
from dolfinx_mortar.detection.sides import Extent, choose_secondary, prefers_second
from dolfinx_mortar.detection.skin import Skin, current_skins
from dolfinx_mortar.errors import shared_errors
from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.overlap import kernel_modules
from dolfinx_mortar.interface.side import exterior_facets
from dolfinx_mortar.jit import F1, F2, I1, compile_kernels

__all__ = ["Touch", "choose_secondary", "find_touching"]

#: Bodies meet only in an edge or a point if no two tiles overlap by this share of the smaller.
_SLIVER = 1.3e-4

# What a body's side of a pair has, by the body and the other one.
type _ByPair[T] = dict[tuple[int, int], T]


@dataclass(frozen=True, eq=False)
class Touch:
    """All the faces at which two meshes touch.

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
    """The pairs of meshes that touch where they are now, in the order of their indices. Collective.

    A repeated call intersects again only the bodies that have moved, and their neighbours.

    Args:
        meshes: The bodies, all on one communicator.
        pairs: Seek only these pairs of indices. Other meshes still stand in the way.
        candidates: The outer facets that may touch: a list with an entry for each mesh, or a
            mapping from some of their indices. None stands for all.
        search_distance: The largest gap or penetration. By default about 5% of the narrower
            facet's width, and on curved faces also what the facets cut off.
        margin: Also return the facets of the same faces within this distance of those that touch.
            It changes neither which pairs are found, nor their order, area and gap.
    """
    meshes = list(meshes)
    arguments.check_meshes(meshes)
    if not meshes:
        return []
    comm = comm_of(meshes[0])
    with shared_errors(comm):
        arguments.check_lengths(search_distance, margin)
        wanted = None if pairs is None else arguments.listed_pairs(pairs, len(meshes))
        given = arguments.listed_candidates(candidates, len(meshes))
    with dolfinx.common.Timer("mortar: find touching"):
        compile_kernels(comm, *kernel_modules(reference.facet_type(meshes[0].basix_cell())))
        skins = current_skins(meshes)
        allowed = [
            np.ones(len(skin.facets), dtype=bool)
            if facets is None
            else np.isin(skin.facets, exterior_facets(mesh, facets, f"the candidates of mesh {k}"))
            for k, (mesh, skin, facets) in enumerate(zip(meshes, skins, given, strict=True))
        ]
        atlas = Atlas(comm, skins, search_distance)
        facets, figures = _survey(comm, atlas, skins, allowed, wanted, search_distance)
        found = _oriented(_totals(comm, figures), skins)
        none = np.empty(0, dtype=np.int64)
        sides = [(i, facets.get((i, j), none)) for pair in found for i, j in (pair, pair[::-1])]
        if margin > 0:
            wider = zip(sides, extended(atlas, skins, sides, margin), strict=True)
            sides = [(body, places[allowed[body][places]]) for (body, _), places in wider]
    ends = [(body, skins[body].facets[places].astype(np.int32)) for body, places in sides]
    return [Touch(ends[2 * k], ends[2 * k + 1], *sizes) for k, sizes in enumerate(found.values())]


def _survey(
    comm: MPI.Comm,
    atlas: Atlas,
    skins: list[Skin],
    allowed: list[NDArray[np.bool_]],
    wanted: set[tuple[int, int]] | None,
    distance: float | None,
) -> tuple[_ByPair[I1], _ByPair[list[float]]]:
    """This rank's touching facets on each side of each pair, and their figures. Collective.

    The figures are three sums, as in `Extent`, then the largest gap and the largest share.
    """
    tables = [tile_table(skin, k, allowed[k]) for k, skin in enumerate(skins)]
    counts = [len(table) for table in tables]
    owners = np.repeat(np.arange(len(skins)), counts)
    rows, ranks, bodies = atlas.destinations(np.concatenate(atlas.boxes))
    foreign = bodies != owners[rows]
    near = np.zeros(len(owners), dtype=bool)
    near[rows[foreign]] = True
    sought = np.arange(len(skins)) if wanted is None else sorted({i for i, _ in wanted})
    sent = foreign & np.isin(bodies, sought)
    others = atlas.deliver(np.concatenate(tables), rows[sent], ranks[sent], bodies[sent])

    facets: _ByPair[I1] = {}
    figures: _ByPair[list[float]] = {}
    with shared_errors(comm):
        for body, mask in enumerate(np.split(near, np.cumsum(counts))[:-1]):
            skin, tiles = skins[body], np.flatnonzero(mask)
            found = _remembered(skin, tables[body][tiles], others[body], distance)
            neighbours, labels = np.unique(found.body, return_inverse=True)
            for other, some in zip(neighbours, rows_by_label(labels, len(neighbours)), strict=True):
                if wanted is None or (body, other) in wanted:
                    pair, tile = (body, int(other)), tiles[found.tile[some]]
                    real = found.share[some] > 0
                    facets[pair] = places = np.unique(skin.facet[tile[real]])
                    covered = float(found.area[some] @ skin.stretch[tile])
                    largest = found.gap[some][real].max(initial=0), found.share[some].max()
                    figures[pair] = [covered, skin.areas[places].sum(), len(places), *largest]
    return facets, figures


def _remembered(skin: Skin, own: F2, others: F2, distance: float | None) -> Overlaps:
    previous, found = skin.memo.get("overlaps", ((), None))
    unchanged = found is not None and previous[2] == distance
    if not (unchanged and all(map(np.array_equal, previous, (own, others)))):
        with dolfinx.common.Timer("mortar: intersect skins"):
            found = touching_tiles(own, others, distance)
        skin.memo["overlaps"] = (own, others, distance), found
    return found


def _totals(comm: MPI.Comm, figures: _ByPair[list[float]]) -> _ByPair[F1]:
    totals: _ByPair[F1] = {}
    for of_rank in comm.allgather(figures):
        for pair, values in of_rank.items():
            total = totals.setdefault(pair, np.zeros(5))
            total[:3] += values[:3]
            total[3:] = np.maximum(total[3:], values[3:])
    return totals


def _oriented(totals: _ByPair[F1], skins: list[Skin]) -> _ByPair[tuple[float, float]]:
    """The area and the gap of each pair that touches, by its secondary and its primary body."""
    touching = {pair for pair, total in totals.items() if total[4] > _SLIVER}
    found = {}
    for i, j in sorted(touching):
        if i < j and (j, i) in touching:
            first, second = (
                Extent._make([*totals[a, b][:3], skins[a].shape]) for a, b in ((i, j), (j, i))
            )
            pair = (j, i) if prefers_second(first, second) else (i, j)
            found[pair] = float(totals[pair][0]), float(totals[pair][3])
    return found
