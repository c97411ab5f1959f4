"""The facets that `facets` and `where` select."""

from collections.abc import Mapping

import numpy as np

from dolfinx_mortar.application.bodies import PlacedBody
from dolfinx_mortar.application.case import Selection
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.errors import MortarError, unknown_name
from dolfinx_mortar.jit import I1
from dolfinx_mortar.parallel import on_any_rank


def select_facets(
    selection: Selection, bodies: Mapping[str, PlacedBody], console: Console
) -> dict[str, I1]:
    """The owned outer facets of each body that has any of the selection. Collective."""
    covered = [bodies[name] for name in selection.bodies]
    for group in selection.facets or ():
        if not any(group in body.facet_groups for body in covered):
            known = dict.fromkeys(str(name) for body in covered for name in body.facet_groups)
            others = [body.name for body in bodies.values() if group in body.facet_groups]
            message = unknown_name("facet group", group, known)
            if others:
                message = f"The group {group!r} lies on {others[0]!r}. Name that body."
            raise MortarError(f"{selection.key}.facets: {message}")
    chosen = {body.name: _facets_of(body, selection, console) for body in covered}
    chosen = {n: facets for n, facets in chosen.items() if on_any_rank(bodies[n].comm, len(facets))}
    if not chosen and selection.where:
        raise MortarError(
            f"{selection.where.key}: No outer facet meets this condition at all its vertices. "
            'Allow for round-off, as in "x < 1e-9", and for scale and translate.'
        )
    if not chosen:
        raise MortarError(f"{selection.key}.facets: They lie inside a body. Choose outer facets.")
    return chosen


def _facets_of(body: PlacedBody, selection: Selection, console: Console) -> I1:
    keep = np.ones(len(body.outer), dtype=bool)
    if selection.facets is not None:
        groups = [body.facet_groups[g] for g in selection.facets if g in body.facet_groups]
        listed = np.unique(np.concatenate([np.empty(0, dtype=np.int64), *groups]))
        keep = np.isin(body.outer, listed)
        owned = np.count_nonzero(listed < body.mesh.topology.index_map(body.dim - 1).size_local)
        if inside := body.comm.allreduce(owned - np.count_nonzero(keep)):
            console.warn(
                f"{selection.key}.facets: {inside} facets lie inside {body.name!r} and are left "
                "out. To use them, make a body of each side."
            )
    if selection.where is not None:
        x = body.mesh.geometry.x[body.surface.vertex_nodes()]
        holds = selection.where.at(np.moveaxis(x, 2, 0))
        keep &= (np.abs(np.broadcast_to(holds, x.shape[:2])) > 0).all(axis=1)
    return body.outer[keep]
