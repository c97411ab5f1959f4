"""The facets on which each boundary condition of a case acts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dolfinx_mortar.application.bodies import PlacedBody
from dolfinx_mortar.application.case import Case
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.links import Link
from dolfinx_mortar.application.selection import select_facets
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.jit import I1
from dolfinx_mortar.parallel import on_any_rank

#: A side is covered if less than this share of it is not. Two polygons of one circle differ more.
_ROUND_OFF, _FACETING = 1e-9, 0.02


class Condition(NamedTuple):
    """One condition of a boundary entry, on one body."""

    kind: str
    value: Any
    body: PlacedBody
    facets: I1


def find_conditions(
    case: Case,
    bodies: Mapping[str, PlacedBody],
    links: list[tuple[Link, Interface]],
    console: Console,
) -> list[Condition]:
    """The boundary conditions, body by body. Collective."""
    chosen = [
        None if entry.selection.is_open else select_facets(entry.selection, bodies, console)
        for entry in case.boundaries
    ]
    conditions: list[Condition] = []
    for entry, selected in zip(case.boundaries, chosen, strict=True):
        key, before = entry.selection.key, len(conditions)
        for name in entry.selection.bodies if selected is None else selected:
            body = bodies[name]
            if selected is not None:
                facets = selected[name]
            else:
                taken = [other[name] for other in chosen if other and name in other]
                partial = bool(entry.conditions.keys() & {"flux", "convection"})
                facets = _rest(body, taken, links, key if partial else None, console)
            if on_any_rank(body.comm, len(facets)):
                conditions += [Condition(*item, body, facets) for item in entry.conditions.items()]
        if len(conditions) == before:
            console.warn(f"{key}: Interfaces and other entries leave it no facets. Remove it.")
    return conditions


def _rest(
    body: PlacedBody,
    taken: list[I1],
    links: list[tuple[Link, Interface]],
    partial_entry: str | None,
    console: Console,
) -> I1:
    """The facets of an entry that selects none.

    A side that was found is no more than the place where the bodies touch. So a condition that
    acts only where nothing covers a facet, that of `partial_entry`, keeps such a side's facets.
    """
    free = np.setdiff1d(body.outer, np.concatenate([body.outer[:0], *taken]))
    rest = free
    for link, gamma in links:
        for face in (face for face in link.faces if face.body is body):
            if partial_entry:
                exposed = 1 - gamma.area / body.measure(face.facets)[0]
                if face.found and (link.moves or exposed > _ROUND_OFF):
                    continue
                if exposed > _FACETING and on_any_rank(body.comm, np.isin(face.facets, free).any()):
                    console.warn(
                        f"{partial_entry}: It leaves out the side of {link.spec.key} on "
                        f"{body.name!r}, of which {exposed:.0%} is uncovered and so insulated. "
                        "To reach that part, name those facets in an entry."
                    )
            rest = np.setdiff1d(rest, face.facets)
    return rest
