"""The facets of a case's interfaces and boundaries, whether it names them or they are found."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import dolfinx
import numpy as np

from dolfinx_mortar.application.bodies import PlacedBody, select_facets
from dolfinx_mortar.application.case import Case, InterfaceSpec, Selection
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.entries import located
from dolfinx_mortar.detection.touching import choose_secondary, find_touching
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.jit import I1
from dolfinx_mortar.models.coupling import multipliers_of
from dolfinx_mortar.models.methods import Mortar
from dolfinx_mortar.parallel import on_any_rank

#: Worth a warning: so little of each side covered, and a gap of this share of a facet's width.
_POOR_COVERAGE, _LARGE_GAP = 0.5, 0.1
#: A side is covered if less than this share of it is not. Two polygons of one circle differ more.
_ROUND_OFF, _FACETING = 1e-9, 0.02


class Face(NamedTuple):
    """Owned outer facets of a body, and whether the program found them."""

    body: PlacedBody
    facets: I1
    found: bool


@dataclass(frozen=True)
class Link:
    """An interface with its facets."""

    spec: InterfaceSpec
    secondary: Face
    primary: Face

    @property
    def faces(self) -> tuple[Face, Face]:
        """Both sides."""
        return self.secondary, self.primary

    @property
    def moves(self) -> bool:
        """Whether a side has a motion."""
        return any(face.body.motion for face in self.faces)

    def interface(self) -> Interface:
        """The intersection of the sides, as they lie now. Collective."""
        sides = ((face.body.mesh, face.facets) for face in self.faces)
        return Interface(*sides, search_distance=self.spec.search_distance)


class Condition(NamedTuple):
    """One condition of a boundary entry, on one body."""

    kind: str
    value: Any
    body: PlacedBody
    facets: I1


def find_links(case: Case, bodies: Mapping[str, PlacedBody], console: Console) -> dict[str, Link]:
    """The interfaces by name, with the bodies where they are at t = 0. Collective.

    All motion is prescribed, so contact is sought at every time of the run beforehand. The model
    and the columns of the history then stay as they are, and a restart finds the same facets.
    """
    times = case.schedule.after(0.0) if case.schedule else []
    if case.interfaces is None:
        links = _all_links(list(bodies.values()), times, console)
    else:
        links = {n: _link(spec, bodies, times, console) for n, spec in case.interfaces.items()}
    linked = {face.body.name for link in links.values() for face in link.faces}
    for name, body in bodies.items():
        if name not in linked and len(bodies) > 1:
            cure = "Check its mesh, scale and translate, or give an interface a search_distance."
            if case.interfaces is not None:
                cure = "It is in no entry of [interfaces]; add one if it should be tied."
            console.warn(f"{body.spec.key}: It touches nothing. {cure}")
    return links


def _positions(bodies: list[PlacedBody], times: list[float], console: Console) -> Iterator[None]:
    """Pause with the bodies at t = 0, and at each time if any moves; then put them back."""
    yield
    if any(body.motion for body in bodies):
        for time in console.progress("seeking contact", times):
            for body in bodies:
                body.move(time)
            yield
        for body in bodies:
            body.move(0.0)


def _touching(
    bodies: list[PlacedBody], times: list[float], console: Console, **options: Any
) -> dict[tuple[int, int], dict[int, I1]]:
    """For each pair of bodies that ever touch, the facets of each that do."""
    pairs: dict[tuple[int, int], dict[int, I1]] = {}
    for _ in _positions(bodies, times, console):
        for touch in find_touching([body.mesh for body in bodies], **options):
            first, second = sorted([touch.secondary[0], touch.primary[0]])
            sides = pairs.setdefault((first, second), {})
            for k, facets in (touch.secondary, touch.primary):
                owned = np.intersect1d(facets, bodies[k].outer)
                sides[k] = np.union1d(sides.get(k, owned), owned)
    return dict(sorted(pairs.items()))


def _all_links(bodies: list[PlacedBody], times: list[float], console: Console) -> dict[str, Link]:
    links: dict[str, Link] = {}
    for (i, j), facets in _touching(bodies, times, console).items() if len(bodies) > 1 else ():
        name = f"{bodies[i].name}-{bodies[j].name}"
        while name in links:
            name += "'"
        key = f"interfaces.{name}"
        first, second = (Selection(key, [bodies[k].name], None, None) for k in (i, j))
        spec = InterfaceSpec(key, (first, second), False, Mortar())
        links[name] = _oriented(spec, *(Face(bodies[k], facets[k], True) for k in (i, j)))
    return links


def _link(
    spec: InterfaceSpec, bodies: Mapping[str, PlacedBody], times: list[float], console: Console
) -> Link:
    pair = [bodies[side.bodies[0]] for side in spec.sides]
    facets = [select_facets(side, bodies, console)[side.bodies[0]] for side in spec.sides]
    is_open = [side.is_open for side in spec.sides]
    if pair[0] is pair[1] and on_any_rank(pair[0].comm, len(np.intersect1d(facets[0], facets[1]))):
        raise MortarError(
            f"{spec.key}: Its sides share facets of {pair[0].name!r}. Give two bodies, or give "
            "each side facets of its own."
        )
    if any(is_open):
        options = {"candidates": facets, "search_distance": spec.search_distance}
        if not (touching := _touching(pair, times, console, **options)):
            raise _never_meet(spec)
        facets = [touching[0, 1][k] if is_open[k] else facets[k] for k in range(2)]
    return _oriented(spec, *map(Face, pair, facets, is_open))


def _oriented(spec: InterfaceSpec, first: Face, second: Face) -> Link:
    if not spec.ordered and choose_secondary(*((f.body.mesh, f.facets) for f in (first, second))):
        first, second = second, first
    return Link(spec, first, second)


def _never_meet(spec: InterfaceSpec) -> MortarError:
    return MortarError(
        f"{spec.key}: Its sides never meet. Check their facets, and the scale and translate of "
        "their bodies; to bridge a gap, give a search_distance."
    )


def survey(case: Case, links: Mapping[str, Link], console: Console) -> dict[str, Interface]:
    """Intersect each link at t = 0; refuse or point out what looks wrong. Collective."""
    interfaces = {name: link.interface() for name, link in links.items()}
    for link, gamma in zip(links.values(), interfaces.values(), strict=True):
        key, (first, second) = link.spec.key, (f.body.measure(f.facets) for f in link.faces)
        if link.spec.method != Mortar():
            V = dolfinx.fem.functionspace(link.secondary.body.mesh, ("P", case.options["degree"]))
            with located(f"{key}.multiplier"):
                multipliers_of(link.spec.method, gamma, V)
        named = not any(face.found for face in link.faces)
        if gamma.area == 0:
            if not _meets_later(link, case.schedule.after(0.0) if case.schedule else []):
                raise _never_meet(link.spec)
        elif named and not link.moves and gamma.area < _POOR_COVERAGE * min(first[0], second[0]):
            console.warn(
                f"{key}: The coverage is poor: {gamma.coverage:.1%} of the secondary side and "
                f"{gamma.area / second[0]:.1%} of the primary. Check the facets and positions."
            )
        if gamma.max_gap > _LARGE_GAP * (width := max(first[1], second[1])):
            console.warn(
                f"{key}: It bridges a gap of {gamma.max_gap:.3g}, which is large for facets of "
                f"width {width:.3g}. Check the positions, or give a smaller search_distance."
            )
    return interfaces


def _meets_later(link: Link, times: list[float]) -> bool:
    gamma, met = link.interface(), False
    for time in times if link.moves else ():
        for face in link.faces:
            face.body.move(time)
        gamma.update()
        if met := gamma.area > 0:
            break
    for face in link.faces:
        face.body.move(0.0)
    return met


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
