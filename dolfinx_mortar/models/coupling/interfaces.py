"""The interfaces of one physics, and what they leave uncovered."""

from collections.abc import Mapping, Sequence

import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.core.expr import Expr

from dolfinx_mortar.detection.reach import ReachingInterface
from dolfinx_mortar.detection.touching_interface import PiecePairs, interface_of
from dolfinx_mortar.errors import Fault, MortarError
from dolfinx_mortar.interface.interface import Interface, pairing_of
from dolfinx_mortar.interface.pairing import PRIMARY, SECONDARY
from dolfinx_mortar.interface.periodicity import inverse_of
from dolfinx_mortar.jit import F1, I1
from dolfinx_mortar.models.body import MovingBody
from dolfinx_mortar.models.coupling.law import Law
from dolfinx_mortar.models.coupling.periodic import PeriodicChecks, warn_if_exposed
from dolfinx_mortar.models.fields import SolidBase
from dolfinx_mortar.parallel import on_any_rank

#: Several interfaces cover a place twice if together they cover more than this fraction of a facet.
_TWICE = 1.2
#: The middle of a facet counts as exposed if less than this fraction of the facet is covered.
_EXPOSED = 0.5


class Interfaces:
    """Construction and all methods are collective.

    Args:
        laws: The laws of one physics.
        bodies: The body of each of its solids.
        shared: The interfaces that another physics has made for some of the laws.

    Attributes:
        of: The interface of each law.
        closed: For each unilateral law, a factor for its dS that is 1 where it is closed. The
            caller fills this before any load is integrated.
    """

    def __init__(
        self,
        laws: Sequence[Law],
        bodies: Mapping[SolidBase, MovingBody],
        shared: Mapping[Law, Interface],
    ):
        self._bodies = bodies
        self.of = {law: shared.get(law) or _interface(law, SECONDARY) for law in laws}
        self.closed: dict[Law, Expr] = {}
        self._masking: set[Law] = set()
        self._periodic = PeriodicChecks(self.of, bodies)
        self._reversed: dict[Law, Interface] = {}
        #: For each solid, the laws that it takes part in, and whether as the secondary or primary.
        self._sides: dict[SolidBase, list[tuple[Law, int]]] = {solid: [] for solid in bodies}
        for law in laws:
            for side, (solid, _) in enumerate((law.secondary, law.primary)):
                self._sides[solid].append((law, side))
        self._refuse_double_cover()
        for law in laws:
            if law.periodic:
                warn_if_exposed(law, self.of[law], self.coverage)

    def update(self) -> None:
        """Follow the motion of the bodies."""
        for interface in (*self.of.values(), *self._reversed.values()):
            interface.update()
        self._periodic.after_motion()
        self._refuse_double_cover()

    def coverage(self, solid: SolidBase) -> F1:
        """The fraction of each owned facet of a solid that all interfaces together cover.

        Those that may open do not count.
        """
        topology = solid.mesh.topology
        fractions = np.zeros(topology.index_map(topology.dim - 1).size_local)
        for law, side in self._sides[solid]:
            if law.is_unilateral:
                continue
            pairing = pairing_of(self.of[law])
            fractions[pairing.sides[side].facets] += pairing.coverage(side).clip(0, 1)
        return fractions

    def _refuse_double_cover(self) -> None:
        for solid, body in self._bodies.items():
            if len(self._sides[solid]) < 2:
                continue
            if on_any_rank(body.comm, (self.coverage(solid) > _TWICE).any()):
                raise MortarError(
                    f"Two contacts cover the same place on {body}. Remove a contact that is there "
                    "twice, or give one that reaches through a thin part a search_distance below "
                    "the part's thickness.",
                    fault=Fault(None, ("interfaces",)),
                )

    def exposed(self, solid: SolidBase, facets: I1) -> NDArray[np.bool_]:
        """Which of some owned facets of a solid lie mostly outside all interfaces now."""
        return self.coverage(solid)[facets] < _EXPOSED

    def uncovered_integrals(
        self, solid: SolidBase, facets: I1, integrands: Sequence[Expr]
    ) -> list[ufl.Form]:
        """Forms that add up to the integrals over what no interface covers of some owned facets."""
        body = self._bodies[solid]
        forms = [body.integral(integrand, facets) for integrand in integrands]
        for law, side in self._sides[solid]:
            face = pairing_of(self.of[law]).sides[side].facets
            if not on_any_rank(body.comm, np.isin(face, facets).any()):
                continue
            if law.is_unilateral:
                self._masking.add(law)
                interface, own = self.of[law], "+-"[side]
                covered = self.closed[law] * interface.indicator(own, facets)
            else:
                # Only as a secondary side is a face integrated in its own measure.
                interface, own = self._reverse(law) if side == PRIMARY else self.of[law], "+"
                covered = interface.indicator(own, facets)
            forms += [-covered * (body.weight * part)(own) * interface.dS for part in integrands]
        return forms

    def masks_loads(self, law: Law) -> bool:
        """Whether some load acts on a unilateral law's faces, and so only where they are open."""
        return law in self._masking

    def _reverse(self, law: Law) -> Interface:
        if law not in self._reversed:
            self._reversed[law] = _interface(law, PRIMARY)
        return self._reversed[law]


def _interface(law: Law, first: int) -> Interface:
    """The law's interface, with this side of it as the secondary."""
    sides = [(solid.mesh, facets) for solid, facets in (law.secondary, law.primary)]
    if law.reaches:
        return ReachingInterface(sides[first], sides[1 - first], law.search_distance)
    touching = law.touching
    if first == PRIMARY and isinstance(touching, PiecePairs):
        touching = touching.reversed()
    periodic = inverse_of(law.periodic) if first == PRIMARY and law.periodic else law.periodic
    return interface_of(
        sides[first], sides[1 - first], law.search_distance, touching, periodic, law.sectors
    )
