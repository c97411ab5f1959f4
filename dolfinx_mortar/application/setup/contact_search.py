"""Finds the facets with which bodies touch: along their paths, and then at each solve.

The interfaces are built on the facets that a few positions show, and each solve decides what
touches among them. The search goes on during the run, and stops it if it finds any other facet.
"""

from collections.abc import Collection, Iterable, Sequence
from copy import deepcopy
from itertools import takewhile

import numpy as np

from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.setup.bodies import PlacedBody
from dolfinx_mortar.application.setup.contact_history import ContactHistory
from dolfinx_mortar.application.setup.contact_warnings import warn_of_doubtful_contacts
from dolfinx_mortar.application.setup.timeline import Timeline, visit
from dolfinx_mortar.detection.contacts import Pair
from dolfinx_mortar.detection.criterion import Reach
from dolfinx_mortar.detection.touching import Findings, search
from dolfinx_mortar.jit import I1
from dolfinx_mortar.models.fields import Field
from dolfinx_mortar.parallel import extremes_over_ranks, on_any_rank

#: Faces are sought so many times as far as the bodies have been displaced against each other.
_AHEAD = 2.0


class UnforeseenContact(Exception):
    """Facets touch that no interface has, so the model must be built again.

    Its arguments are the end and the length of the step.
    """


class OutOfReach(Exception):
    """The displacements may close a gap that no contact spans, so the model must be built again.

    Its argument is the distance within which faces must be sought.
    """


class ContactSearch:
    """All methods are collective.

    Args:
        bodies: The bodies, at t = 0.
        candidates: For each body, the facets that may touch. By default all exterior ones.
        search_distance: As for `find_touching`.
        bystanders: They may lie between the first two bodies, and are searched if there is a gap.
        ignored: Pairs of indices, the lower first, whose contacts are not wanted.
        given: The indices of the bodies whose interface has all their candidates in any case.

    Attributes:
        facets: For each pair of bodies that touch, by their indices, the facets of both.
        reach: For faces that may close a gap, the distance within which there are no others. It is
            None for ties.
    """

    def __init__(
        self,
        bodies: Sequence[PlacedBody],
        candidates: list[I1] | None = None,
        search_distance: float | None = None,
        *,
        bystanders: Sequence[PlacedBody] = (),
        ignored: Collection[Pair] = (),
        given: Collection[int] = (),
    ):
        self.facets: dict[Pair, list[I1]] = {}
        self.reach: float | None = None
        self._bodies = bodies
        self._candidates = candidates
        self._distance = search_distance
        self._bystanders = bystanders
        self._ignored = ignored
        self._given = given
        self._comm = bodies[0].comm
        self._moving = [body for body in (*bodies, *bystanders) if body.motion]
        self._history = ContactHistory()
        self._visited = {0.0}

    def survey(self, timeline: Timeline, console: Console) -> None:
        """Search at t = 0 and along the paths of the bodies."""
        bodies = self._bodies
        at_start = self._look(self._history)
        if self._distance is None:
            warn_of_doubtful_contacts(bodies, at_start, console, self._candidates, self._ignored)
        self.facets = self._wanted(self._history)
        if not self._moving:
            return
        self._visit(timeline.along_paths(bodies), console)
        # Only the faces that touch tell how closely their track must be sampled.
        times = set(timeline.after_late_contacts())
        for (i, j), (first, second) in self.facets.items():
            times.update(timeline.along_track([(bodies[i], first), (bodies[j], second)]))
        self._visit(times, console)

    def insist(self, timeline: Timeline) -> None:
        """If nothing has been found, search step by step until something is."""
        times = takewhile(lambda _: not self.facets, timeline.all_steps())
        for time in visit(self._moving, times if self._moving else ()):
            if time not in self._visited:
                self._visited.add(time)
                self._look(self._history)
                self.facets = self._wanted(self._history)

    def is_complete(self, time: float) -> bool:
        """Whether `facets` has all that touch, with the bodies where they now are at a time."""
        if not self._moving or time in self._visited:
            return True
        # What is kept must not depend on the steps so far, or a restart would find other facets.
        history = deepcopy(self._history)
        self._look(history)
        return self._has_all(self._wanted(history))

    def within(self, distance: float) -> dict[Pair, list[I1]]:
        """The facets that are at most so far apart now."""
        history = ContactHistory()
        self._look(history, Reach(distance))
        return self._wanted(history)

    def overlapping(self, depth: float) -> dict[Pair, list[I1]]:
        """Those of the facets `within` a distance whose bodies overlap."""
        fits = self._look(ContactHistory(), Reach(depth)).fits
        return {pair: own for pair, own in self.within(depth).items() if fits[pair].penetrates}

    def spans(self, displacement: float) -> bool:
        """Whether `facets` has all that such a displacement of the bodies may bring to touch."""
        if self.reach is None or displacement <= self.reach:
            return True
        if not self._has_all(self.within(_AHEAD * displacement)):
            return False
        if not self._moving:
            self.reach = _AHEAD * displacement
        return True

    def _has_all(self, found: dict[Pair, list[I1]]) -> bool:
        if found.keys() - self.facets.keys():
            return False
        known = [
            np.isin(facets, self.facets[pair][side]).all()
            for pair, sides in found.items()
            for side, facets in enumerate(sides)
            if pair[side] not in self._given
        ]
        return not on_any_rank(self._comm, not all(known))

    def _visit(self, times: Iterable[float], console: Console) -> None:
        new = sorted(set(times) - self._visited)
        self._visited.update(new)
        for _ in visit(self._moving, console.counted("seeking contact", new)):
            self._look(self._history)
        self.facets = self._wanted(self._history)

    def _look(self, history: ContactHistory, distance: float | None = None) -> Findings:
        distance = distance or self._distance
        meshes = [body.mesh for body in self._bodies]
        found = search(meshes, candidates=self._candidates, search_distance=distance)
        if self._bystanders and any(fit.bridges_gap for fit in found.fits.values()):
            meshes += [body.mesh for body in self._bystanders]
            candidates = dict(enumerate(self._candidates or []))
            found = search(meshes, [(0, 1)], candidates, distance)
        history.add(found, keeps_gaps=distance is not None)
        return found

    def _wanted(self, history: ContactHistory) -> dict[Pair, list[I1]]:
        found = history.facets(self._comm)
        return {pair: facets for pair, facets in found.items() if pair not in self._ignored}


def require_foreseen(searches: Iterable[ContactSearch], end: float, length: float) -> None:
    """Stop a step, with the bodies at its end, if any search finds more there. Collective."""
    if not all(contacts.is_complete(end) for contacts in searches):
        raise UnforeseenContact(end, length)


def require_reach(searches: Sequence[ContactSearch], fields: Sequence[Field]) -> None:
    """Stop a step if these displacements may have closed a gap that is not watched. Collective."""
    if all(contacts.reach is None for contacts in searches):
        return
    nodal = np.concatenate([field.function.x.array.reshape(field.fixed.shape) for field in fields])
    low, high = extremes_over_ranks(fields[0].body.comm, nodal)
    require_span(searches, float(np.linalg.norm(high - low)))


def require_span(searches: Sequence[ContactSearch], displacement: float) -> None:
    """Stop a step if such a displacement may close a gap that is not watched. Collective."""
    if not all(contacts.spans(displacement) for contacts in searches):
        raise OutOfReach(_AHEAD * displacement)
