"""Checks that the periodic interfaces of a model fit its bodies, their motions and each other."""

import math
from collections.abc import Callable, Mapping
from typing import NoReturn

import numpy as np

from dolfinx_mortar.errors import Fault, MortarError, warn
from dolfinx_mortar.interface.interface import Interface, pairing_of
from dolfinx_mortar.interface.periodicity import Maps
from dolfinx_mortar.jit import F1
from dolfinx_mortar.models.body import MovingBody
from dolfinx_mortar.models.coupling.law import Law
from dolfinx_mortar.models.fields import SolidBase

#: Two rotations are the same if their matrices differ by less than this, so that an angle may be
#: rounded to a few digits.
_SAME_ROTATION = 1e-3
#: A body has left its period if the faces have shifted by this fraction of their size.
_SHIFTED = 1e-3
#: Worth a warning: this fraction of each periodic face is uncovered. The faceting of their outlines
#: accounts for less.
_EXPOSED = 0.05


class PeriodicChecks:
    """Construction makes the checks that need no motion. Not collective, and alike on all ranks."""

    def __init__(self, interfaces: Mapping[Law, Interface], bodies: Mapping[SolidBase, MovingBody]):
        maps = {law: m for law, gamma in interfaces.items() if (m := pairing_of(gamma).maps)}
        #: For each periodic law within a body that moves, with the area and the gap at the start.
        self._watched: dict[Law, tuple[Interface, MovingBody, float, float]] = {}
        for law, own in maps.items():
            body = bodies[law.secondary[0]]
            if body.axisymmetric and (own.turns or own.offsets[0, 0] != 0):
                _refuse(
                    law, body, "must be a translation along y, since the model is axisymmetric."
                )
            if law.periodic is None or law.secondary[0] is not law.primary[0]:
                continue
            if body.mover:
                gamma = interfaces[law]
                self._watched[law] = gamma, body, gamma.area, gamma.max_gap
            for other, sectors in maps.items():
                if other.sectors and law.secondary[0] in (other.secondary[0], other.primary[0]):
                    _require_same_sector(other, sectors, own, body)

    def after_motion(self) -> None:
        """A map is fixed in space, so a body must move in a way that keeps its faces on it."""
        for law, (gamma, body, area, gap) in self._watched.items():
            size = area ** (1 / (body.dim - 1))
            if abs(gamma.area - area) > _SHIFTED * area or gamma.max_gap > gap + _SHIFTED * size:
                _refuse(
                    law,
                    body,
                    f"no longer carries one face onto the other at t = {float(body.t.value):g}, "
                    "since it does not follow the motion. Let the body turn only about the "
                    "direction of a translation, or move only about and along the axis of a "
                    "rotation.",
                )


def warn_if_exposed(law: Law, gamma: Interface, coverage: Callable[[SolidBase], F1]) -> None:
    """Point out periodic faces that meet only in part, as under a wrong period. Collective.

    Args:
        law: A periodic one.
        gamma: Its interface.
        coverage: Gives the fraction of each owned facet of a solid that all interfaces cover.
    """
    pairing = pairing_of(gamma)
    fractions = []
    for (solid, _), side in zip((law.secondary, law.primary), pairing.sides, strict=True):
        areas = side.current_cells().surface(primary=False, search_distance=None).areas
        sums = np.array([areas @ coverage(solid)[side.facets], areas.sum()])
        covered, whole = pairing.comm.allreduce(sums)
        fractions.append(1 - covered / whole)
    if gamma.area > 0 and min(fractions) > _EXPOSED:
        complaint = (
            f"leaves {fractions[0]:.0%} of the secondary side and {fractions[1]:.0%} of the "
            "primary uncovered, which are then free surfaces. Check the map and the facets."
        )
        warn(f"A periodic map {complaint}", Fault(law, ("periodic",), f"It {complaint}"))


def _require_same_sector(law: Law, sectors: Maps, cut: Maps, body: MovingBody) -> None:
    """The cut faces of a body must be one sector apart, and have the sectors' sign."""
    if not cut.turns:
        return
    count = len(sectors.signs)
    neighbours = sectors.rotations[[1, -1]]
    if np.abs(neighbours - cut.rotations).max(axis=(1, 2)).min() > _SAME_ROTATION:
        angle = math.degrees(math.acos(np.clip((np.trace(cut.rotations[0]) - 1) / 2, -1, 1)))
        _refuse(
            law,
            body,
            f"has sectors of {360 / count:.4g} degrees, but the body is periodic with "
            f"{angle:.4g} degrees. Give both the same angle and the same axis.",
        )
    if sectors.signs[1] != cut.signs[0]:
        _refuse(law, body, "has another sign than the body's periodic faces. Give both the same.")


def _refuse(law: Law, body: MovingBody, complaint: str) -> NoReturn:
    key = "sectors" if law.sectors else "periodic"
    raise MortarError(
        f"The map of an interface of {body} {complaint}",
        fault=Fault(law, (key,), f"On {body}, it {complaint}"),
    )
