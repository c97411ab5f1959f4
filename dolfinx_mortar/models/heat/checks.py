"""Refusal of heat problems that are ill described or have no unique solution."""

from collections.abc import Collection, Mapping, Sequence
from numbers import Real

import dolfinx
import numpy as np

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.models.heat.inputs import (
    Boundary,
    Contact,
    Friction,
    Solid,
)
from dolfinx_mortar.parallel import on_any_rank


def check_description(
    solids: Sequence[Solid], boundaries: Sequence[Boundary], contacts: Sequence[Contact]
) -> dict[Solid, str]:
    """Check that the parts of a model fit together, and name each solid. Collective."""
    if not solids or not all(isinstance(solid, Solid) for solid in solids):
        raise MortarError("A model needs a list of at least one Solid.")
    names = {solid: solid.name or f"solid {k}" for k, solid in enumerate(solids)}
    for solid, name in names.items():
        if not isinstance(solid.mesh, dolfinx.mesh.Mesh):
            raise MortarError(f"The mesh of {name} must be a DOLFINx mesh, such as body.mesh.")
    if len({id(solid.mesh) for solid in solids}) < len(solids):
        raise MortarError("Two solids have the same mesh. Give each one a mesh of its own.")
    for k, boundary in enumerate(boundaries):
        if not isinstance(boundary, Boundary):
            raise MortarError(f"Boundary {k} must be a Temperature, a Flux or a Convection.")
        _check_face((boundary.solid, boundary.facets), names, f"Boundary {k}")
    for k, contact in enumerate(contacts):
        if not isinstance(contact, Contact) or not isinstance(contact.friction, Friction | None):
            raise MortarError(f"Contact {k} must be a Contact, and its friction a Friction.")
        _check_face(contact.secondary, names, f"The secondary side of contact {k}")
        _check_face(contact.primary, names, f"The primary side of contact {k}")
    if len(set(contacts)) < len(contacts):
        raise MortarError("A contact is listed twice. Remove one.")
    return names


def _check_face(face: object, names: Mapping[Solid, str], what: str) -> None:
    if not (isinstance(face, tuple | list) and len(face) == 2 and isinstance(face[0], Solid)):
        raise MortarError(f"{what} needs a Solid and facet indices.")
    solid, facets = face
    if solid not in names:
        raise MortarError(f"{what} belongs to a solid that the model lacks. Add it to the solids.")
    if not on_any_rank(solid.mesh.comm, np.size(facets)):
        raise MortarError(f"{what}, on {names[solid]}, has no facets. Check their selection.")


def require_anchors(
    names: Mapping[Solid, str], anchored: Collection[Solid], touching: Sequence[Contact]
) -> None:
    """Refuse a steady state in which no contacts lead from some solid to an anchored one."""
    held = set(anchored)
    links = [{c.secondary[0], c.primary[0]} for c in touching if not _is_zero(c.conductance)]
    while reached := set().union(*(link - held for link in links if link & held)):
        held |= reached
    if floating := [name for solid, name in names.items() if solid not in held]:
        raise MortarError(
            f"Nothing sets the steady temperature of {', '.join(floating)}. Give each a "
            "Temperature or a Convection on a free surface, or a "
            " contact that touches a solid with one."
        )


def _is_zero(value: object) -> bool:
    return isinstance(value, Real) and value == 0
