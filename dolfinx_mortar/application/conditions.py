"""The facets on which each boundary condition of a case acts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dolfinx_mortar.application.bodies import PlacedBody
from dolfinx_mortar.application.case import BoundarySpec, Case
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.links import Face, Link
from dolfinx_mortar.application.selection import select_facets
from dolfinx_mortar.application.survey import Figures
from dolfinx_mortar.jit import I1
from dolfinx_mortar.parallel import on_any_rank

#: The conditions that set the solution. The others are loads, which act where nothing covers.
PRESCRIBED = ("temperature", "displacement")
#: A side is covered if less than this share of it is not. Two polygons of one circle differ more.
_ROUND_OFF, _FACETING = 1e-9, 0.02


class Condition(NamedTuple):
    """One condition of the boundary entry `key`, on one body."""

    key: str
    kind: str
    value: Any
    body: PlacedBody
    facets: I1


#: A side of a link, with the link and its area at t = 0.
type _Side = tuple[Face, Link, float]


def find_conditions(
    case: Case,
    bodies: Mapping[str, PlacedBody],
    links: Mapping[str, Link],
    figures: Mapping[str, Figures],
    console: Console,
) -> list[Condition]:
    """The boundary conditions, body by body, each body's in the order of the file. Collective."""
    sides: dict[str, list[_Side]] = {name: [] for name in bodies}
    for name, link in links.items():
        for face in link.faces:
            sides[face.body.name].append((face, link, figures[name].area))
    entries: dict[str, list[tuple[BoundarySpec, I1 | None]]] = {name: [] for name in bodies}
    for entry in case.boundaries:
        chosen: Mapping[str, I1 | None] = dict.fromkeys(entry.selection.bodies)
        if not entry.selection.is_open:
            chosen = select_facets(entry.selection, bodies, console)
        for name, facets in chosen.items():
            entries[name].append((entry, facets))
    conditions: list[Condition] = []
    for name, body in bodies.items():
        own = _conditions_on(body, entries[name], sides[name], console)
        _warn_of_conflicts(body, own, console)
        conditions += own
    used = {condition.key for condition in conditions}
    for key in (entry.selection.key for entry in case.boundaries):
        if key not in used:
            console.warn(f"{key}: Interfaces and other entries leave it no facets. Remove it.")
    return conditions


def _conditions_on(
    body: PlacedBody,
    entries: list[tuple[BoundarySpec, I1 | None]],
    sides: list[_Side],
    console: Console,
) -> list[Condition]:
    """Of the entries that select no facets, the one for the fewest bodies takes the rest."""
    taken = [facets for _, facets in entries if facets is not None]
    free = np.setdiff1d(body.outer, np.concatenate([body.outer[:0], *taken]))
    claims = [entry.selection for entry, facets in entries if facets is None]
    fewest = min((len(claim.bodies) for claim in claims), default=0)
    takers = [claim.key for claim in claims if len(claim.bodies) == fewest]
    if len(takers) > 1:
        console.warn(
            f"{takers[1]}: It selects no facets, nor does {takers[0]}, so both act on the same "
            "ones. Join them in one entry, or give each its facets."
        )
    conditions = []
    for entry, chosen in entries:
        key = entry.selection.key
        for kind, value in entry.conditions.items() if chosen is not None or key in takers else ():
            load = None if kind in PRESCRIBED else key
            facets = _rest(body, free, sides, load, console) if chosen is None else chosen
            if on_any_rank(body.comm, len(facets)):
                conditions.append(Condition(key, kind, value, body, facets))
    return conditions


def _rest(body: PlacedBody, free: I1, sides: list[_Side], load: str | None, console: Console) -> I1:
    """Those of the free facets that are in no interface.

    A side that was found is no more than the place where the bodies touch. So the load of an
    entry, which acts only where nothing covers a facet, keeps such a side's facets.
    """
    left_out = [free[:0]]
    for face, link, area in sides:
        if load:
            exposed = 1 - area / body.measure(face.facets)[0]
            if face.found and (link.moves or exposed > _ROUND_OFF):
                continue
            if exposed > _FACETING and on_any_rank(body.comm, np.isin(face.facets, free).any()):
                console.warn(
                    f"{load}: It leaves out the side of {link.spec.key} on {body.name!r}, of "
                    f"which {exposed:.0%} is uncovered and so has no condition. To reach that "
                    "part, name those facets in an entry."
                )
        left_out.append(face.facets)
    return np.setdiff1d(free, np.concatenate(left_out))


def _warn_of_conflicts(body: PlacedBody, conditions: list[Condition], console: Console) -> None:
    """Point out a value that another overrides, and a load on nothing but prescribed facets."""
    # For each component and outer facet, the last condition that prescribes it.
    setters = np.full((body.dim, len(body.outer)), -1)
    trees = {k: _prescribed(c) for k, c in enumerate(conditions) if c.kind in PRESCRIBED}
    for k, components in trees.items():
        rows = np.searchsorted(body.outer, conditions[k].facets)
        for axis, tree in enumerate(components):
            if tree is not None:
                earlier = set().union(*body.comm.allgather(np.unique(setters[axis, rows]).tolist()))
                for other in sorted(earlier - {-1}):
                    if trees[other][axis] != tree:
                        console.warn(
                            f"{conditions[k].key}: It overrides the {conditions[k].kind} of "
                            f"{conditions[other].key} on facets that both select. Check them."
                        )
                setters[axis, rows] = k
    for key, kind, _, _, facets in conditions if trees else ():
        free = setters[:, np.searchsorted(body.outer, facets)] < 0
        if kind not in PRESCRIBED and not on_any_rank(body.comm, free.any()):
            console.warn(
                f"{key}: Its {kind} has no effect on {body.name!r}, since the solution is "
                "prescribed on all of those facets. Check them."
            )


def _prescribed(condition: Condition) -> list[Any]:
    """The expression of each component, or None for a free one. A temperature counts for all."""
    if condition.kind == "temperature":
        return [condition.value.tree] * condition.body.dim
    return [formula and formula.tree for formula in condition.value.components(condition.body.dim)]
