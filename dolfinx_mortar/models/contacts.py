"""The interfaces of a model's contacts, and what they leave uncovered."""

from collections.abc import Hashable, Mapping
from typing import Any

import dolfinx
import numpy as np
import ufl
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.interface.interface import Interface, pairing_of
from dolfinx_mortar.interface.side import exterior_facets
from dolfinx_mortar.models.values import Domain
from dolfinx_mortar.parallel import on_any_rank

#: Several contacts cover a place twice if together they cover more than this share of a facet.
_TWICE = 1.2


class Contacts:
    """Construction and all methods are collective.

    Args:
        contacts: Objects with a `search_distance`, and with `secondary` and `primary` as pairs of
            a solid, which has a `mesh`, and its facets.
        names: The name of each solid.

    Attributes:
        interfaces: The interface of each contact.
    """

    def __init__(self, contacts: list[Any], names: Mapping[Any, str]):
        self._names = names
        self.interfaces = {c: _interface(c.secondary, c.primary, c) for c in contacts}
        self._reversed: dict[Hashable, Interface] = {}
        self._refuse_double_cover()

    def update(self) -> None:
        """Follow the motion of the solids."""
        for gamma in (*self.interfaces.values(), *self._reversed.values()):
            gamma.update()
        self._refuse_double_cover()

    def _refuse_double_cover(self) -> None:
        for solid, name in self._names.items():
            faces = [
                (pairing_of(gamma), side)
                for contact, gamma in self.interfaces.items()
                for side, (owner, _) in enumerate((contact.secondary, contact.primary))
                if owner is solid
            ]
            if len(faces) < 2:
                continue
            facets = np.concatenate([pairing.sides[side].facets for pairing, side in faces])
            shares = np.concatenate([pairing.coverage(side) for pairing, side in faces])
            if on_any_rank(
                comm_of(solid.mesh), (np.bincount(facets, shares.clip(0, 1)) > _TWICE).any()
            ):
                raise MortarError(
                    f"Two contacts cover the same place on {name}. Remove a contact that is there "
                    "twice, or give one that reaches through a thin part a search_distance below "
                    "the part's thickness."
                )

    def uncovered(
        self, solid: Any, domain: Domain, facets: ArrayLike, integrands: list[Expr], what: str
    ) -> list[list[ufl.Form]]:
        """For each integrand, forms that add up to its integral over what no contact covers.

        The first is the integral over all of the solid's listed facets.
        """
        owned = exterior_facets(solid.mesh, facets, what)
        terms = [[domain.integral(integrand, owned)] for integrand in integrands]
        for contact, gamma in self.interfaces.items():
            for side, (owner, face) in enumerate((contact.secondary, contact.primary)):
                if owner is solid and _share_facets(solid.mesh, owned, face):
                    # Only as a secondary side is a face integrated in its own measure.
                    own = self._reverse(contact) if side else gamma
                    listed = own.indicator("+", owned)
                    for found, integrand in zip(terms, integrands, strict=True):
                        found.append(-listed * integrand("+") * own.dS)
        return terms

    def _reverse(self, contact: Any) -> Interface:
        if contact not in self._reversed:
            self._reversed[contact] = _interface(contact.primary, contact.secondary, contact)
        return self._reversed[contact]


def _interface(
    first: tuple[Any, ArrayLike], second: tuple[Any, ArrayLike], contact: Any
) -> Interface:
    sides = ((solid.mesh, facets) for solid, facets in (first, second))
    return Interface(*sides, search_distance=contact.search_distance)


def _share_facets(mesh: dolfinx.mesh.Mesh, owned: ArrayLike, other: ArrayLike) -> bool:
    common = np.intersect1d(owned, exterior_facets(mesh, other, "a contact"))
    return on_any_rank(comm_of(mesh), len(common))
