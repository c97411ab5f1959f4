"""The facets of a case's interfaces, whether it names them or they are found."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dolfinx_mortar.application.bodies import PlacedBody
from dolfinx_mortar.application.case import Case, InterfaceSpec, Selection
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.selection import select_facets
from dolfinx_mortar.detection.touching import choose_secondary, find_touching
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.jit import I1
from dolfinx_mortar.models.methods import Mortar
from dolfinx_mortar.parallel import on_any_rank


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
            raise never_meet(spec)
        facets = [touching[0, 1][k] if is_open[k] else facets[k] for k in range(2)]
    return _oriented(spec, *map(Face, pair, facets, is_open))


def _oriented(spec: InterfaceSpec, first: Face, second: Face) -> Link:
    if not spec.ordered and choose_secondary(*((f.body.mesh, f.facets) for f in (first, second))):
        first, second = second, first
    return Link(spec, first, second)


def never_meet(spec: InterfaceSpec) -> MortarError:
    """The error for sides that are apart at all times."""
    return MortarError(
        f"{spec.key}: Its sides never meet. Check their facets, and the scale and translate of "
        "their bodies; to bridge a gap, give a search_distance."
    )
