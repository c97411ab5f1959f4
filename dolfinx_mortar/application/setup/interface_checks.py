"""Measures a case's interfaces, and refuses or points out what looks wrong."""

from collections.abc import Mapping
from itertools import chain, takewhile
from typing import NamedTuple

import numpy as np

from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.setup.bodies import bounds
from dolfinx_mortar.application.setup.interfaces import FacePair, never_meet
from dolfinx_mortar.application.setup.timeline import Timeline, visit
from dolfinx_mortar.detection.real_gaps import net_gap, nodal_gap
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.models.body import MovingBody

#: Worth a warning: named sides at rest of which less than this fraction of each is covered...
_POOR_COVERAGE = 0.5
#: ...and a gap that exceeds the faceting by this fraction of the coarser side's facet width.
_LARGE_GAP = 0.1
#: A gap below this fraction of the coordinates is round-off, and is reported as 0.
_NO_GAP = 1e-13


class Overlap(NamedTuple):
    """What the summary says of any interface."""

    area: float
    coverage: float
    max_gap: float


def overlap_of(gamma: Interface, secondary: MovingBody) -> Overlap:
    """The figures of an interface as it lies now. Collective."""
    size = np.abs(bounds(secondary.mesh)).max()
    gap = gamma.max_gap if gamma.max_gap > _NO_GAP * size else 0.0
    return Overlap(*secondary.covered(gamma), gap)


class InterfaceChecks:
    """Intersects one interface at a time, and keeps numbers only. Construction is collective.

    Attributes:
        at_start: The figures of each interface at t = 0.
    """

    def __init__(self, timeline: Timeline, pairs: Mapping[str, FacePair], console: Console):
        self._timeline = timeline
        self._pairs = pairs
        self._console = console
        #: The coarser side's facet width, for each interface whose gap is still watched.
        self._widths: dict[str, float] = {}
        self.at_start = {name: self._measure(name, pair) for name, pair in pairs.items()}

    def _measure(self, name: str, pair: FacePair) -> Overlap:
        spec = pair.spec
        gamma = pair.interface()
        figures = overlap_of(gamma, pair.secondary.body)
        areas, widths = zip(*(face.body.measure(face.facets) for face in pair.faces), strict=True)
        named = not any(face.found for face in pair.faces)
        if figures.area == 0:
            if not (pair.moves and self._meets_later(pair, gamma)):
                raise never_meet(spec)
        elif (
            named
            and not (pair.moves or spec.reaches)
            and figures.area < _POOR_COVERAGE * min(areas)
        ):
            self._console.warn(
                f"{spec.key}: The coverage is poor: {figures.coverage:.1%} of the secondary side "
                f"and {figures.area / areas[1]:.1%} of the primary. Check the facets and positions."
            )
        if not spec.ordered:
            for key in spec.sided_keys:
                self._console.warn(
                    f"{key}: It refers to {pair.secondary.body}, which the program chose as the "
                    "secondary. To be sure of that, give secondary and primary in place of between."
                )
        if spec.search_distance is None and not spec.is_contact:
            self._widths[name] = max(widths)
            if pair.is_found and (hidden := nodal_gap(gamma)):
                self._console.warn(
                    f"{spec.key}: It bridges a gap of about {hidden.size:.2g} on at least "
                    f"{hidden.area / gamma.area:.0%} of its area, which its straight facets are "
                    "too coarse to leave open. Refine the mesh there or make it of second order; "
                    "if the gap is meant to be bridged, give the interface a search_distance."
                )
        self.watch_gap(name, gamma, 0.0)
        return figures

    def watch_gap(self, name: str, gamma: Interface, time: float) -> None:
        """Point out the first time that an interface bridges a large gap unasked. Collective."""
        if name not in self._widths:
            return
        gap = gamma.max_gap
        limit = _LARGE_GAP * self._widths[name]
        if gap > limit and net_gap(gamma) > limit:
            self._console.warn(
                f"{self._pairs[name].spec.key}: It bridges a gap of {gap:.3g}"
                f"{f' at t = {time:g}' if time else ''}, which is large for facets of width "
                f"{self._widths.pop(name):.3g}. Check the positions, or give a search_distance: "
                "a smaller one to leave the gap open, or a larger one if it is meant."
            )

    def _meets_later(self, pair: FacePair, gamma: Interface) -> bool:
        if pair.is_found:
            return True
        track = self._timeline.along_track([(face.body, face.facets) for face in pair.faces])
        times = chain(track, self._timeline.all_steps())
        until_met = takewhile(lambda _: gamma.area == 0, times)
        for _ in visit([face.body for face in pair.faces], until_met):
            gamma.update()
        return gamma.area > 0
