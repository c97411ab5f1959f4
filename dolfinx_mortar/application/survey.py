"""Measures a case's interfaces, and refuses or points out what looks wrong."""

from collections.abc import Mapping
from typing import NamedTuple

import dolfinx

from dolfinx_mortar.application.case import Case
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.entries import located
from dolfinx_mortar.application.links import Link, never_meet
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.models.coupling import multipliers_of
from dolfinx_mortar.models.methods import Mortar

#: Worth a warning: so little of each side covered, and a gap of this share of a facet's width.
_POOR_COVERAGE, _LARGE_GAP = 0.5, 0.1


class Figures(NamedTuple):
    """What the summary says of any interface."""

    area: float
    coverage: float
    max_gap: float


def figures_of(gamma: Interface) -> Figures:
    """The figures of an interface as it lies now."""
    return Figures(gamma.area, gamma.coverage, gamma.max_gap)


class Survey:
    """Intersects one link at a time, and keeps numbers only. Construction is collective.

    Attributes:
        at_start: The figures of each link at t = 0.
    """

    def __init__(self, case: Case, links: Mapping[str, Link], console: Console):
        self._case, self._links, self._console = case, links, console
        #: The coarser side's facet width, for each link that has had no warning about its gap.
        self._widths: dict[str, float] = {}
        self.at_start = {name: self._measure(name, link) for name, link in links.items()}

    def _measure(self, name: str, link: Link) -> Figures:
        spec, gamma, schedule = link.spec, link.interface(), self._case.schedule
        figures = figures_of(gamma)
        areas, widths = zip(*(face.body.measure(face.facets) for face in link.faces), strict=True)
        if spec.method != Mortar():
            element = "P", self._case.options["degree"]
            V = dolfinx.fem.functionspace(link.secondary.body.mesh, element)
            with located(f"{spec.key}.multiplier"):
                multipliers_of(spec.method, gamma, V)
        named = not any(face.found for face in link.faces)
        if figures.area == 0:
            if not (link.moves and schedule and _meets_later(link, gamma, schedule.after(0.0))):
                raise never_meet(spec)
        elif named and not link.moves and figures.area < _POOR_COVERAGE * min(areas):
            self._console.warn(
                f"{spec.key}: The coverage is poor: {figures.coverage:.1%} of the secondary side "
                f"and {figures.area / areas[1]:.1%} of the primary. Check the facets and positions."
            )
        if not spec.ordered and "partition" in (spec.friction or ()):
            self._console.warn(
                f"{spec.key}.friction.partition: It is the share of {link.secondary.body.name!r}, "
                "which the program chose as the secondary. To be sure of that, give secondary "
                "and primary in place of between."
            )
        self._widths[name] = max(widths)
        self.watch_gap(name, figures.max_gap, 0.0)
        return figures

    def watch_gap(self, name: str, gap: float, time: float) -> None:
        """Point out the first time at which a link bridges a large gap. Not collective."""
        if name in self._widths and gap > _LARGE_GAP * self._widths[name]:
            self._console.warn(
                f"{self._links[name].spec.key}: It bridges a gap of {gap:.3g}"
                f"{f' at t = {time:g}' if time else ''}, which is large for facets of width "
                f"{self._widths.pop(name):.3g}. Check the positions, or give a smaller "
                "search_distance."
            )


def _meets_later(link: Link, gamma: Interface, times: list[float]) -> bool:
    for time in times:
        for face in link.faces:
            face.body.move(time)
        gamma.update()
        if gamma.area > 0:
            break
    for face in link.faces:
        face.body.move(0.0)
    return gamma.area > 0
