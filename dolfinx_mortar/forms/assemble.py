"""Assembly of UFL forms that may hold interface integrals."""

from collections.abc import Sequence

import dolfinx
import ufl
from petsc4py import PETSc

from dolfinx_mortar.forms.blocks import Forms
from dolfinx_mortar.forms.compiled import CompiledForm
from dolfinx_mortar.interface.pairing import require_current
from dolfinx_mortar.linalg.matrices import Layout, ghosted_vector, layout_of, nest, sum_by_block

#: For ordinary integrals with functions on submeshes, as in DOLFINx.
type Maps = Sequence[dolfinx.mesh.EntityMap] | None


def assemble_scalar(form: ufl.Form, *, entity_maps: Maps = None) -> float:
    """The value of a form without arguments, summed over all ranks. Collective."""
    return _compiled(form, 0, entity_maps).scalar()


def assemble_vector(form: Forms, *, entity_maps: Maps = None) -> PETSc.Vec:
    """The vector of a linear form, with its ghosts up to date. Collective.

    Returns:
        A vector in DOLFINx's numbering, for the caller to destroy. For a form with blocks it is
        nested, up to the last block that occurs; a block that does not occur has length zero.
    """
    compiled = _compiled(form, 1, entity_maps)
    comm, (spaces,) = compiled.comm, compiled.spaces
    vectors = [
        ghosted_vector(comm, spaces[i])
        if i in spaces
        else PETSc.Vec().createGhost([], (0, 0), comm=comm)
        for i in range(max(spaces, default=0) + 1)
    ]
    compiled.add_to(vectors)
    for vector in vectors:
        vector.ghostUpdate(PETSc.InsertMode.INSERT, PETSc.ScatterMode.FORWARD)
    return PETSc.Vec().createNest(vectors, comm=comm) if compiled.nested else vectors[0]


def assemble_matrix(form: Forms, *, entity_maps: Maps = None) -> PETSc.Mat:
    """The matrix of a bilinear form. Collective.

    Returns:
        A matrix in DOLFINx's numbering, for the caller to destroy. For a form with blocks it is
        nested. If test and trial functions come from one mixed space, it has a row and a column
        for each block that occurs as either.
    """
    compiled = _compiled(form, 2, entity_maps)
    comm, (rows, columns) = compiled.comm, compiled.spaces
    require_current(comm, compiled.pairings)
    if all(rows[i] == columns[i] for i in rows.keys() & columns.keys()):
        rows = columns = rows | columns
    parts = [item for part in range(len(compiled.versions())) for item in compiled.matrices(part)]
    sizes = map(_layouts, (rows, columns))
    matrix = nest(comm, sum_by_block(parts, keep=False), *sizes)
    if compiled.nested:
        return matrix
    only = matrix.getNestSubMatrix(0, 0)
    matrix.destroy()
    return only


def _layouts(spaces: dict[int, dolfinx.fem.FunctionSpace]) -> list[Layout]:
    """The layout of each block up to the last; one without a space is empty."""
    blocks = range(max(spaces, default=0) + 1)
    return [layout_of(spaces[i]) if i in spaces else Layout(0, 0, 0, 1) for i in blocks]


def _compiled(form: Forms, rank: int, entity_maps: Maps) -> CompiledForm:
    if entity_maps or not isinstance(form, ufl.Form):
        return CompiledForm(form, rank, entity_maps=entity_maps)
    # UFL reserves this dictionary for the frameworks that compile its forms.
    key = "dolfinx_mortar", rank
    if key not in form._cache:
        form._cache[key] = CompiledForm(form, rank)
    return form._cache[key]
