"""Bodies that are not what their case takes them for: in loose pieces, or there twice."""

from collections.abc import Mapping
from typing import Any

import dolfinx
import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from dolfinx_mortar.application.bodies import PlacedBody
from dolfinx_mortar.application.case import ByGroup, Case
from dolfinx_mortar.application.conditions import PRESCRIBED, Condition
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.links import Link
from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.jit import I1
from dolfinx_mortar.parallel import Ghosts, Route, on_any_rank


def pieces_of(mesh: dolfinx.mesh.Mesh) -> tuple[int, I1]:
    """The number of parts of a mesh that share no node, and each local cell's part. Collective."""
    comm, nodes, size = comm_of(mesh), mesh.geometry.dofmaps[0], len(mesh.geometry.x)
    count, local = _components(size, nodes[:, :1].repeat(nodes.shape[1], axis=1), nodes)
    # Each rank's parts take the lowest number of any part that they share a node with.
    numbers = comm.scan(count) - count + np.arange(count)
    ghosts = Ghosts(comm, mesh.geometry.index_map())
    while True:
        lowest = ghosts.min_at(np.arange(size), numbers[local]).astype(np.int64)
        if not on_any_rank(comm, (lowest < numbers[local]).any()):
            break
        np.minimum.at(numbers, local, lowest)
    known = np.unique(np.concatenate(comm.allgather(np.unique(numbers))))
    return len(known), np.searchsorted(known, numbers[local[nodes[:, 0]]])


def _components(size: int, first: Any, second: Any) -> tuple[int, I1]:
    edges = np.ones(np.size(first), dtype=bool), (np.ravel(first), np.ravel(second))
    graph = scipy.sparse.coo_array(edges, shape=(size, size))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)


def check_pieces(
    case: Case,
    bodies: Mapping[str, PlacedBody],
    links: Mapping[str, Link],
    conditions: list[Condition],
    console: Console,
) -> None:
    """Point out a body in several pieces, and refuse a piece that nothing holds. Collective.

    The models judge whole bodies, and a solver may well return zero for a loose piece.
    """
    counts, labels, total = {}, {}, 0
    for name, body in bodies.items():
        counts[name], own = pieces_of(body.mesh)
        labels[name], total = total + own, total + counts[name]
    if total == len(bodies):
        return

    def under(body: PlacedBody, facets: I1) -> list[int]:
        cells = body.surface.cells[np.searchsorted(body.outer, facets)]
        return np.concatenate(body.comm.allgather(np.unique(labels[body.name][cells]))).tolist()

    tied = {k.secondary.body for k in links.values() if k.secondary.body is k.primary.body}
    cure = "If they should be joined, make a body of each, or let their meshes share nodes."
    loose = {name: body for name, body in bodies.items() if counts[name] > 1}
    if case.physics == "elasticity" or not case.schedule:
        # All pieces at an interface count as joined, so none is refused wrongly.
        touching = [
            [k for f in link.faces for k in under(f.body, f.facets)] for link in links.values()
        ]
        pairs = np.array([(some[0], k) for some in touching for k in some], dtype=np.int64)
        _, groups = _components(total, *pairs.reshape(-1, 2).T)
        held = [k for c in conditions if _anchors(c) for k in under(c.body, c.facets)]
        for name, body in bodies.items():
            if _depends_on_temperature(body.spec.values.get("source")):
                held += np.concatenate(body.comm.allgather(np.unique(labels[name]))).tolist()
        floating = ~np.isin(groups, groups[held])
        for name, body in loose.items():
            cells = np.flatnonzero(floating[labels[name]])
            corners = body.mesh.geometry.x[body.mesh.geometry.dofmaps[0][cells[:1]], : body.dim]
            if len(places := np.concatenate(body.comm.allgather(corners.mean(axis=1)))):
                raise MortarError(
                    f"{body.spec.key}: It is in {counts[name]} pieces that share no nodes, and no "
                    "boundary or interface holds the one at "
                    f"({', '.join(f'{c:.4g}' for c in places[0])}). {cure}"
                )
    for name, body in loose.items():
        if body not in tied:
            console.warn(
                f"{body.spec.key}: It is in {counts[name]} pieces that share no nodes, so nothing "
                f"passes between them. {cure}"
            )


def _anchors(condition: Condition) -> bool:
    if condition.kind == "flux":
        return _depends_on_temperature(condition.value)
    return condition.kind in (*PRESCRIBED, "convection")


def _depends_on_temperature(value: Any) -> bool:
    formulas = value.values.values() if isinstance(value, ByGroup) else [value] if value else []
    return any("T" in formula.tree.names for formula in formulas)


def warn_of_copies(bodies: list[PlacedBody], console: Console) -> None:
    """Point out bodies that have the same cells in the same place. Collective."""
    comm, hashes = bodies[0].comm, [body.node_hashes().sum(axis=1) for body in bodies]
    owners = np.repeat(np.arange(len(bodies)), [len(some) for some in hashes])
    keys = (np.concatenate(hashes) >> np.uint64(1)).astype(np.int64)
    route = Route(comm, np.arange(len(keys)), keys % comm.size)
    keys, owners = route.send(keys), route.send(owners)
    order = np.lexsort([owners, keys])
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    pairs = np.unique(owners[order[same]] * len(bodies) + owners[order[same + 1]])
    for pair in np.unique(np.concatenate(comm.allgather(pairs))).tolist():
        first, second = (bodies[k] for k in divmod(pair, len(bodies)))
        console.warn(
            f"{second.spec.key}: It fills the same space as {first.name!r}, with the same cells. "
            "Give each body cells of its own, or a translate."
        )
