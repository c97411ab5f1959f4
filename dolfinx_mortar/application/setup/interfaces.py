"""The facets of a case's interfaces, whether it names them or they are found."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from dolfinx_mortar.application.case.entries import located
from dolfinx_mortar.application.case.specs import Case, InterfaceSpec, Selection
from dolfinx_mortar.application.case.values import Record
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.setup.bodies import PlacedBody
from dolfinx_mortar.application.setup.contact_search import ContactSearch
from dolfinx_mortar.application.setup.facet_selection import select_facets
from dolfinx_mortar.application.setup.prescribed_sides import PrescribedSides
from dolfinx_mortar.application.setup.stiffness import Stiffnesses
from dolfinx_mortar.application.setup.timeline import Timeline
from dolfinx_mortar.detection.criterion import Reach
from dolfinx_mortar.detection.pieces import find_touching_pieces
from dolfinx_mortar.detection.reach import ReachingInterface, size_of
from dolfinx_mortar.detection.touching import choose_secondary
from dolfinx_mortar.detection.touching_interface import PiecePairs, interface_of
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.interface.periodicity import MAP_CURE
from dolfinx_mortar.jit import I1
from dolfinx_mortar.models.coupling.methods import Mortar
from dolfinx_mortar.parallel import on_any_rank

#: The faces of a contact are sought within this fraction of the smaller body's diagonal, which no
#: small displacement spans...
_NEAR = 0.05
#: ...or so many times as far, until some are found.
_FARTHER = 4


class Face(NamedTuple):
    """Owned exterior facets of a body, and whether the program found them."""

    body: PlacedBody
    facets: I1
    found: bool


@dataclass(frozen=True)
class FacePair:
    """An interface with its facets."""

    spec: InterfaceSpec
    secondary: Face
    primary: Face
    #: For the tie of a body's pieces, which of them touch.
    pieces: PiecePairs | None = field(default=None, kw_only=True)

    @property
    def faces(self) -> tuple[Face, Face]:
        """Both sides."""
        return self.secondary, self.primary

    @property
    def moves(self) -> bool:
        """Whether a side has a motion."""
        return any(face.body.motion for face in self.faces)

    def body_names(self) -> dict[str, str]:
        """The names of the bodies, as the summary has them."""
        return {"secondary": self.secondary.body.name, "primary": self.primary.body.name}

    @property
    def is_found(self) -> bool:
        """Whether the program found a side, so that the sides are coupled only where they touch."""
        return any(face.found for face in self.faces)

    @property
    def touching(self) -> bool | PiecePairs:
        """As for a law."""
        return self.pieces or (self.is_found and not self.spec.reaches)

    @property
    def maps(self) -> dict[str, Any]:
        """The keyword `periodic` or `sectors` of a law, if the case gives one."""
        given = self.spec.periodicity
        return given.keywords(self.secondary.body.dim) if given else {}

    def interface(self) -> Interface:
        """The intersection of the sides, as they lie now. Collective."""
        secondary, primary = ((face.body.mesh, face.facets) for face in self.faces)
        spec = self.spec
        if spec.reaches:
            return ReachingInterface(secondary, primary, spec.search_distance)
        maps = self.maps
        with located(spec.periodicity.key) if spec.periodicity else nullcontext():
            return interface_of(secondary, primary, spec.search_distance, self.touching, **maps)


def find_face_pairs(
    case: Case,
    bodies: Mapping[str, PlacedBody],
    secondaries: Mapping[str, str],
    timeline: Timeline,
    console: Console,
) -> tuple[dict[str, FacePair], list[ContactSearch]]:
    """Find the interfaces, and leave the bodies where they are at t = 0. Collective.

    Args:
        case: The case.
        bodies: Its bodies.
        secondaries: The secondary bodies that an earlier part of the run chose. With a later end
            the choice might differ, and with it the sign of a column of the history.
        timeline: The positions at which contact is sought.
        console: For progress and warnings.

    Returns:
        The interfaces by name, and the searches that must go on as the bodies move.
    """
    found: dict[str, FacePair] = {}
    searches: list[ContactSearch] = []
    for name, spec in (case.interfaces or {}).items():
        found[name], more = _listed_pair(spec, bodies, timeline, console)
        searches += more
    finds_all = case.interfaces is None or case.other_interfaces is not None
    if finds_all:
        unlisted, more = _unlisted_pairs(case, list(bodies.values()), timeline, console)
        found |= unlisted
        searches += more
    joined = {face.body.name for pair in found.values() for face in pair.faces}
    for name, body in bodies.items():
        if name not in joined and len(bodies) > 1:
            cure = "Check its mesh, scale and translate, or give an interface a search_distance."
            if not finds_all:
                cure = (
                    "It is in no entry of [interfaces]; add one if it should be tied, or add "
                    "[other_interfaces] to tie all bodies that touch."
                )
            console.warn(f"{body.spec.key}: It touches nothing. {cure}")
    stiffnesses = Stiffnesses(case)
    sides = _SideChoice(case, bodies, stiffnesses, console)
    found = {name: sides.oriented(pair, secondaries.get(name)) for name, pair in found.items()}
    for body in bodies.values():
        if body.spec.ties_pieces:
            _tie_pieces(body, found, case.physics.model.law, stiffnesses)
    return found, searches


def _tie_pieces(
    body: PlacedBody, found: dict[str, FacePair], law: type, stiffnesses: Stiffnesses
) -> None:
    """Add one interface for all pieces that touch, except where a listed one joins them."""
    own = [pair for pair in found.values() if pair.secondary.body is pair.primary.body is body]
    taken = np.concatenate([[], *(face.facets for pair in own for face in pair.faces)])
    known = stiffnesses.of_bodies([body])
    if touching := find_touching_pieces(body.mesh, known[0] if known else 1.0, taken):
        name, spec = _found_spec(body, body, law, found)
        faces = Face(body, touching.secondary, True), Face(body, touching.primary, True)
        found[name] = FacePair(spec, *faces, pieces=touching.pairs)


def _found_spec(
    first: PlacedBody, second: PlacedBody, law: type, taken: Collection[str]
) -> tuple[str, InterfaceSpec]:
    """A new name for an interface that the case does not list, and the law with its defaults."""
    name = f"{first.name}-{second.name}"
    while name in taken:
        name += "'"
    key = f"interfaces.{name}"
    one, other = (Selection(key, [body.name], None, None) for body in (first, second))
    return name, InterfaceSpec(key, (one, other), False, Record(key, law, {}), Mortar())


def _unlisted_pairs(
    case: Case, bodies: list[PlacedBody], timeline: Timeline, console: Console
) -> tuple[dict[str, FacePair], list[ContactSearch]]:
    """Joins the bodies that touch and have no listed interface, and gives the search if any."""
    listed = case.interfaces or {}
    place = {body.name: k for k, body in enumerate(bodies)}
    # A periodic interface is not the place where its bodies touch.
    joins = [spec for spec in listed.values() if not spec.is_periodic]
    ends = [sorted(place[side.bodies[0]] for side in spec.sides) for spec in joins]
    ignored = {(i, j) for i, j in ends if i != j}
    if len(ignored) == math.comb(len(bodies), 2):
        return {}, []
    template = case.other_interfaces
    distance = template.search_distance if template else None
    reaches = bool(template and template.reaches)
    # Faces that may close a gap get a search of their own, so this one need find only the pairs.
    given = range(len(bodies)) if reaches else ()
    search = ContactSearch(bodies, None, distance, ignored=ignored, given=given)
    search.survey(timeline, console)
    if reaches:
        search.reach = timeline.reach
        search.facets |= search.within(timeline.reach) if timeline.reach else {}
        search.facets |= search.overlapping(_NEAR * min(size_of(body.mesh) for body in bodies))
        _join_lone_bodies(search, bodies, {k for pair in ends for k in pair})
    found: dict[str, FacePair] = {}
    searches = [search]
    for (i, j), facets in search.facets.items():
        name, spec = _found_spec(bodies[i], bodies[j], case.physics.model.law, [*listed, *found])
        if template:
            spec = replace(template, key=spec.key, sides=spec.sides)
        found[name] = FacePair(spec, *map(Face, (bodies[i], bodies[j]), facets, (True, True)))
        if spec.reaches:
            found[name], more = _listed_pair(spec, {b.name: b for b in bodies}, timeline, console)
            searches += more
    return found, searches


def _join_lone_bodies(search: ContactSearch, bodies: list[PlacedBody], listed: set[int]) -> None:
    """Add the nearest pairs of each body that touches nothing, since its load may seat it."""
    for k, body in enumerate(bodies):
        if k in listed or any(k in pair for pair in search.facets):
            continue
        size = size_of(body.mesh)
        distance = _NEAR * size
        while distance < size and not any(k in pair for pair in search.facets):
            search.facets |= {
                pair: own for pair, own in search.within(distance).items() if k in pair
            }
            distance *= _FARTHER


def _listed_pair(
    spec: InterfaceSpec, bodies: Mapping[str, PlacedBody], timeline: Timeline, console: Console
) -> tuple[FacePair, list[ContactSearch]]:
    """The interface, and the search for its sides if they are not both given."""
    first, second = ends = [bodies[side.bodies[0]] for side in spec.sides]
    facets = [select_facets(side, bodies, console)[side.bodies[0]] for side in spec.sides]
    is_open = [side.is_open for side in spec.sides]
    if first is second and on_any_rank(first.comm, len(np.intersect1d(facets[0], facets[1]))):
        raise MortarError(
            f"{spec.key}: Its sides share facets of {first}. Give two bodies, or give each side "
            "facets of its own."
        )
    if not any(is_open):
        return FacePair(spec, *map(Face, ends, facets, is_open)), []
    has_bystanders = spec.search_distance is None or spec.reaches
    others = [body for body in bodies.values() if body not in ends and has_bystanders]
    given = [k for k in range(2) if not is_open[k]]
    for distance in _search_distances(spec, ends, timeline.reach):
        search = ContactSearch(ends, facets, distance, bystanders=others, given=given)
        search.survey(timeline, console)
        search.insist(timeline)
        if search.facets:
            break
    else:
        raise never_meet(spec)
    search.reach = distance if spec.reaches else None
    facets = [search.facets[0, 1][k] if is_open[k] else facets[k] for k in range(2)]
    return FacePair(spec, *map(Face, ends, facets, is_open)), [search]


def _search_distances(
    spec: InterfaceSpec, ends: list[PlacedBody], least: float
) -> Iterator[float | None]:
    if not spec.reaches:
        yield spec.search_distance
        return
    size = min(size_of(body.mesh) for body in ends)
    distance = max(_NEAR * size, spec.search_distance or 0, least)
    yield Reach(distance)
    while (distance := _FARTHER * distance) < size:
        yield Reach(distance)


class _SideChoice:
    """Chooses the secondary side where the case does not. All of it is collective."""

    def __init__(
        self,
        case: Case,
        bodies: Mapping[str, PlacedBody],
        stiffnesses: Stiffnesses,
        console: Console,
    ):
        self._conductance_key = case.physics.conductance_key
        self._stiffnesses = stiffnesses
        self._prescribed = PrescribedSides(case, bodies, console)

    def oriented(self, pair: FacePair, earlier: str | None) -> FacePair:
        """The pair with its secondary side first; that is the `earlier` one if there was one."""
        first, second = pair.faces
        if pair.spec.ordered:
            return pair
        if first.body is not second.body and earlier in (first.body.name, second.body.name):
            swap = earlier == second.body.name
        else:
            swap = self._prefers_second(pair)
        return FacePair(pair.spec, second, first) if swap else pair

    def _prefers_second(self, pair: FacePair) -> bool:
        if self._conductance_key not in pair.spec.law.values:
            fixed = [self._prescribed.components(face.body, face.facets) for face in pair.faces]
            if fixed[0] < fixed[1] or fixed[1] < fixed[0]:
                return fixed[1] < fixed[0]
        first, second = pair.faces
        return choose_secondary(
            (first.body.mesh, first.facets),
            (second.body.mesh, second.facets),
            stiffness=self._stiffnesses.of_bodies([first.body, second.body]),
            conductance=self._stiffnesses.of_joint(pair.spec),
        )


def never_meet(spec: InterfaceSpec) -> MortarError:
    """The error for sides that are apart at all times."""
    if spec.is_periodic:
        return MortarError(f"{spec.key}.periodic: The sides do not meet under it. {MAP_CURE}")
    return MortarError(
        f"{spec.key}: Its sides never meet. Check their facets, and the scale and translate of "
        "their bodies; to bridge a gap, give a search_distance."
    )
