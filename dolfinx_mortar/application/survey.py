"""Measures a case's interfaces, and refuses or points out what looks wrong."""

from collections.abc import Mapping

import dolfinx

from dolfinx_mortar.application.case import Case
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.entries import located
from dolfinx_mortar.application.links import Link, never_meet
from dolfinx_mortar.interface.interface import Interface
from dolfinx_mortar.models.methods import Mortar, multipliers_of

#: Worth a warning: so little of each side covered, and a gap of this share of a facet's width.
_POOR_COVERAGE, _LARGE_GAP = 0.5, 0.1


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
                raise never_meet(link.spec)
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
