"""Checks that the description of a model fits together."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

import dolfinx
import numpy as np

from dolfinx_mortar.communicators import comm_of, require_communicators
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.parallel import on_any_rank


def check_description(
    given: tuple[Sequence[Any], Sequence[Any], Sequence[Any]],
    kinds: tuple[Any, Any, Any],
    degree: Any,
) -> dict[Any, str]:
    """Check a model's solids, boundaries and contacts, and name each solid. Collective."""
    (solids, boundaries, contacts), (solid_kind, boundary_kinds, contact_kind) = given, kinds
    if not solids or not all(isinstance(solid, solid_kind) for solid in solids):
        raise MortarError("A model needs a list of at least one Solid of its own physics.")
    if not isinstance(degree, int | np.integer) or degree < 1:
        raise MortarError(f"The degree must be an integer from 1 up, not {degree!r}.")
    names = {solid: solid.name or f"solid {k}" for k, solid in enumerate(solids)}
    for solid, name in names.items():
        if not isinstance(solid.mesh, dolfinx.mesh.Mesh):
            raise MortarError(f"The mesh of {name} must be a DOLFINx mesh, such as body.mesh.")
    if len({id(solid.mesh) for solid in solids}) < len(solids):
        raise MortarError("Two solids have the same mesh. Give each one a mesh of its own.")
    for k, boundary in enumerate(boundaries):
        if not isinstance(boundary, boundary_kinds):
            listed = ", ".join(kind.__name__ for kind in get_args(boundary_kinds))
            raise MortarError(f"Boundary {k} must be one of {listed}.")
        _check_face((boundary.solid, boundary.facets), names, f"Boundary {k}")
    word = contact_kind.__name__
    for k, contact in enumerate(contacts):
        if not isinstance(contact, contact_kind):
            raise MortarError(f"{word} {k} must be a {word}, not a {type(contact).__name__}.")
        _check_face(contact.secondary, names, f"The secondary side of {word.lower()} {k}")
        _check_face(contact.primary, names, f"The primary side of {word.lower()} {k}")
    if len(set(contacts)) < len(contacts):
        raise MortarError(f"A {word.lower()} is listed twice. Remove one.")
    # A solid's space and its matrix take one each, edges one, and its functions two in parallel.
    comm = comm_of(solids[0].mesh)
    require_communicators(comm, len(solids), 2 + int(degree > 1) + 2 * (comm.size > 1))
    return names


def _check_face(face: object, names: Mapping[Any, str], what: str) -> None:
    if not (isinstance(face, tuple | list) and len(face) == 2 and hasattr(face[0], "mesh")):
        raise MortarError(f"{what} needs a Solid and facet indices.")
    solid, facets = face
    if solid not in names:
        raise MortarError(f"{what} belongs to a solid that the model lacks. Add it to the solids.")
    if not on_any_rank(comm_of(solid.mesh), np.size(facets)):
        raise MortarError(f"{what}, on {names[solid]}, has no facets. Check their selection.")
