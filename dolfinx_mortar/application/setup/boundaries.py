"""The facets or nodes on which each boundary condition of a case acts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dolfinx_mortar.application.case.expressions import Node
from dolfinx_mortar.application.case.specs import BoundarySpec, Case
from dolfinx_mortar.application.case.values import Formula, Record, Vector
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.setup.bodies import PlacedBody
from dolfinx_mortar.application.setup.facet_selection import (
    facets_within,
    select_facets,
    select_nodes,
)
from dolfinx_mortar.application.setup.interface_checks import Overlap
from dolfinx_mortar.application.setup.interfaces import Face, FacePair
from dolfinx_mortar.jit import I1
from dolfinx_mortar.models.conditions import Load, Prescribed, Total
from dolfinx_mortar.models.sites import Nodes
from dolfinx_mortar.parallel import distinct_over_ranks, on_any_rank

#: A side is wholly covered if less than this fraction of it is not.
_ROUND_OFF = 1e-9
#: Two polygons of one circle may leave this fraction uncovered, which is no cause for a warning.
_FACETING = 0.02


class Assignment(NamedTuple):
    """One condition of the boundary entry `key`, on one body; `kind` is its own key."""

    key: str
    kind: str
    record: Record
    body: PlacedBody
    facets: I1 | Nodes
    #: Whether the entry selects no facets, and takes those that are left.
    is_default: bool
    #: What the results call the entry, if they report it.
    name: str | None
    #: Whether it prescribes another value on some facets than an earlier entry does.
    overrides: bool = False


#: A side of an interface, with the interface and its area at t = 0.
type _Side = tuple[Face, FacePair, float]
#: An entry, with what it selects on one body; None if it takes the facets that are left.
type _Chosen = tuple[BoundarySpec, I1 | Nodes | None]


def assign_conditions(
    case: Case,
    bodies: Mapping[str, PlacedBody],
    pairs: Mapping[str, FacePair],
    figures: Mapping[str, Overlap],
    console: Console,
) -> list[Assignment]:
    """The boundary conditions, body by body, each body's in the order of the file. Collective."""
    sides: dict[str, list[_Side]] = {name: [] for name in bodies}
    for name, pair in pairs.items():
        for face in pair.faces:
            sides[face.body.name].append((face, pair, figures[name].area))
    entries: dict[str, list[_Chosen]] = {name: [] for name in bodies}
    for number, given in enumerate(case.boundaries):
        entry = _with_shared_totals(given, number)
        chosen: Mapping[str, I1 | Nodes | None] = dict.fromkeys(entry.selection.bodies)
        if entry.selection.nodes is not None:
            chosen = {n: Nodes(own) for n, own in select_nodes(entry.selection, bodies).items()}
        elif not entry.selection.is_open:
            chosen = select_facets(entry.selection, bodies, console)
        for name, facets in chosen.items():
            entries[name].append((entry, facets))
    conditions: list[Assignment] = []
    for name, body in bodies.items():
        # The conditions of one physics take no facets from those of another.
        for part in range(len(case.physics.parts)):
            of_part = [(_part_of(entry, case, part), place) for entry, place in entries[name]]
            of_part = [(entry, place) for entry, place in of_part if entry.conditions]
            own = _conditions_on(body, of_part, sides[name], console)
            overriding = _find_conflicts(body, own, console)
            conditions += [c._replace(overrides=(c.key, c.kind) in overriding) for c in own]
    used = {condition.key for condition in conditions}
    for key in (entry.selection.key for entry in case.boundaries):
        if key not in used:
            console.warn(f"{key}: Interfaces and other entries leave it no facets. Remove it.")
    return conditions


def _part_of(entry: BoundarySpec, case: Case, part: int) -> BoundarySpec:
    """The entry with only its conditions for one of the case's physics."""
    own = {kind: r for kind, r in entry.conditions.items() if case.physics.part_of(r) == part}
    return replace(entry, conditions=own)


def _with_shared_totals(entry: BoundarySpec, number: int) -> BoundarySpec:
    """The entry with its number as the group of its totals, which all its bodies then share."""
    group = {"group": Formula(entry.selection.key, Node(float(number)))}
    totals = {
        kind: replace(record, values=record.values | group)
        for kind, record in entry.conditions.items()
        if issubclass(record.kind, Total)
    }
    return replace(entry, conditions=entry.conditions | totals)


def _facets_of(body: PlacedBody, place: I1 | Nodes) -> I1:
    return facets_within(body, np.asarray(place)) if isinstance(place, Nodes) else place


def _conditions_on(
    body: PlacedBody,
    entries: list[_Chosen],
    sides: list[_Side],
    console: Console,
) -> list[Assignment]:
    """Of the entries that select no facets, the one for the fewest bodies takes the rest."""
    # The axis of a body of revolution is no surface.
    taken = [body.on_axis]
    for entry, place in entries:
        prescribes = any(issubclass(r.kind, Prescribed) for r in entry.conditions.values())
        # A load on nodes leaves the facets between them to the others.
        if place is not None and (prescribes or not isinstance(place, Nodes)):
            taken.append(_facets_of(body, place))
    free = np.setdiff1d(body.exterior, np.concatenate(taken))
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
        if chosen is None and key not in takers:
            continue
        for kind, record in entry.conditions.items():
            load = key if issubclass(record.kind, Load) else None
            facets = _rest(body, free, sides, load, console) if chosen is None else chosen
            if on_any_rank(body.comm, np.size(facets)):
                is_default = chosen is None
                conditions.append(
                    Assignment(key, kind, record, body, facets, is_default, entry.name)
                )
    return conditions


def _rest(body: PlacedBody, free: I1, sides: list[_Side], load: str | None, console: Console) -> I1:
    """Those of the free facets that are in no interface.

    A side that was found is no more than the place where the bodies touch. So the load of an
    entry, which acts only where nothing covers a facet, keeps such a side's facets. So it does
    those of faces that may part.
    """
    left_out = [free[:0]]
    for face, pair, area in sides:
        if load:
            exposed = 1 - area / body.measure(face.facets)[0]
            if pair.spec.is_contact or (face.found and (pair.moves or exposed > _ROUND_OFF)):
                continue
            if exposed > _FACETING and on_any_rank(body.comm, np.isin(face.facets, free).any()):
                console.warn(
                    f"{load}: It leaves out the side of {pair.spec.key} on {body}, of "
                    f"which {exposed:.0%} is uncovered and so has no condition. To reach that "
                    "part, name those facets in an entry."
                )
        left_out.append(face.facets)
    return np.setdiff1d(free, np.concatenate(left_out))


def _find_conflicts(
    body: PlacedBody, conditions: list[Assignment], console: Console
) -> set[tuple[str, str]]:
    """Point out a value that another overrides, and a load on nothing but prescribed facets.

    Returns:
        The key and the kind of each condition that overrides another.
    """
    overriding = set()
    # For each component and exterior facet, the last condition that prescribes it.
    setters = np.full((body.dim, len(body.exterior)), -1)
    loads = [c for c in conditions if issubclass(c.record.kind, Load)]
    prescribed = [c for c in conditions if not issubclass(c.record.kind, Load)]
    trees = [_prescribed_trees(condition) for condition in prescribed]
    for k, condition in enumerate(prescribed):
        rows = np.searchsorted(body.exterior, _facets_of(body, condition.facets))
        for axis, tree in enumerate(trees[k]):
            if tree is None:
                continue
            for other in distinct_over_ranks(body.comm, setters[axis, rows]):
                if other >= 0 and trees[other][axis] != tree:
                    overriding.add((condition.key, condition.kind))
                    console.warn(
                        f"{condition.key}: It overrides the {condition.kind} of "
                        f"{prescribed[other].key} on facets that both select. Check them."
                    )
            setters[axis, rows] = k
    for load in loads:
        if isinstance(load.facets, Nodes):
            continue
        free = setters[:, np.searchsorted(body.exterior, load.facets)] < 0
        if not on_any_rank(body.comm, free.any()):
            console.warn(
                f"{load.key}: Its {load.kind} has no effect on {body}, since the solution is "
                "prescribed on all of those facets. Check them."
            )
    return overriding


def _prescribed_trees(condition: Assignment) -> list[Node | None]:
    """The expression of each component, or None for a free one. A scalar counts for all."""
    dim = condition.body.dim
    value = condition.record.values["value"]
    components = value.components(dim) if isinstance(value, Vector) else [value] * dim
    return [formula.tree if isinstance(formula, Formula) else None for formula in components]
