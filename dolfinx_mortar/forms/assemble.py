"""Assembly of numbers and vectors from UFL forms that may hold interface integrals."""

import ufl
from petsc4py import PETSc

from dolfinx_mortar.forms.compiled import CompiledForm, CompilerOptions, EntityMaps
from dolfinx_mortar.forms.splitting import Forms
from dolfinx_mortar.interface.pairing import require_current
from dolfinx_mortar.linalg.matrices import ghosted_vector


def assemble_scalar(form: ufl.Form, *, entity_maps: EntityMaps = None) -> float:
    """The value of a form without arguments, summed over all ranks. Collective.

    Args:
        form: A UFL form of ordinary and interface integrals, not compiled.
        entity_maps: For ordinary integrals with functions on submeshes, as in DOLFINx.

    Returns:
        The same number on every rank.
    """
    return compiled_once(form, 0, entity_maps).scalar()


def assemble_vector(form: Forms, *, entity_maps: EntityMaps = None) -> PETSc.Vec:
    """The vector of a linear form, with its ghosts up to date. Collective.

    Args:
        form: A linear UFL form, on one space or on a `ufl.MixedFunctionSpace`, or the list of
            its blocks. It may hold ordinary and interface integrals.
        entity_maps: For ordinary integrals with functions on submeshes, as in DOLFINx.

    Returns:
        A vector in DOLFINx's numbering, for the caller to destroy. For a form with blocks it is
        nested, up to the last block that occurs; a block that does not occur has length zero.
    """
    compiled = compiled_once(form, 1, entity_maps)
    comm = compiled.comm
    (spaces,) = compiled.spaces
    vectors = []
    for i in range(max(spaces, default=0) + 1):
        if i in spaces:
            vectors.append(ghosted_vector(comm, spaces[i]))
        else:
            vectors.append(PETSc.Vec().createGhost([], (0, 0), comm=comm))
    require_current(comm, compiled.pairings)
    compiled.add_to(vectors, compiled.parts)
    for vector in vectors:
        vector.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
    return PETSc.Vec().createNest(vectors, comm=comm) if compiled.nested else vectors[0]


def compiled_once(form: Forms, rank: int, entity_maps: EntityMaps) -> CompiledForm:
    """The compiled form, which is kept with the UFL form where that is possible. Collective."""
    if entity_maps or not isinstance(form, ufl.Form):
        return CompiledForm(form, rank, CompilerOptions(entity_maps=entity_maps))
    # UFL reserves this dictionary for the frameworks that compile its forms.
    key = "dolfinx_mortar", rank
    if key not in form._cache:
        form._cache[key] = CompiledForm(form, rank, CompilerOptions())
    return form._cache[key]
