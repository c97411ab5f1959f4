"""Assembly of a matrix for a solver of the user's own, with the constraints of a problem."""

import math
from collections.abc import Sequence

from mpi4py import MPI

import ufl
from dolfinx.fem import DirichletBC, FunctionSpace
from petsc4py import PETSc

from dolfinx_mortar.errors import MortarError, require_number, shared_errors
from dolfinx_mortar.forms.assemble import compiled_once
from dolfinx_mortar.forms.compiled import EntityMaps, Matrices
from dolfinx_mortar.forms.splitting import Forms
from dolfinx_mortar.interface.pairing import require_current
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.linalg.matrices import Blocks, Layout
from dolfinx_mortar.multipliers.reduction import Reducer
from dolfinx_mortar.multipliers.space import multipliers_in
from dolfinx_mortar.solvers.system.constraints import Constraints, dirichlet_data
from dolfinx_mortar.solvers.system.roles import ordinary_unknowns

#: The space of each block that has one.
type _Spaces = dict[int, FunctionSpace]


def assemble_matrix(
    form: Forms,
    *,
    bcs: Sequence[DirichletBC] | None = None,
    diag: float = 1.0,
    space: ufl.MixedFunctionSpace | None = None,
    entity_maps: EntityMaps = None,
) -> PETSc.Mat:
    """The matrix of a bilinear form. Collective.

    Args:
        form: A bilinear UFL form, on one space or on a `ufl.MixedFunctionSpace`, or the list of
            lists of its blocks. It may hold ordinary and interface integrals.
        bcs: Dirichlet conditions. With a list, even an empty one, the matrix is that of a
            `LinearProblem`: the rows and columns of these dofs are emptied, and the multipliers
            are reduced.
        diag: The diagonal entry of a row that `bcs` empties. Give 0 for the mass matrix of an
            eigenproblem. The rows of a space that does not occur in the form stay empty.
        space: The mixed space of the test and trial functions. The matrix then has a row and a
            column of blocks for each of its spaces, also for those that do not occur in the form.
        entity_maps: For ordinary integrals with functions on submeshes, as in DOLFINx.

    Returns:
        A matrix in DOLFINx's numbering, for the caller to destroy. For a form with blocks it is
        nested. If test and trial functions come from one mixed space, it has a row and a column
        for each block that occurs as either.
    """
    require_number("diag", diag, "a finite number", math.isfinite)
    compiled = compiled_once(form, 2, entity_maps)
    comm = compiled.comm
    rows, columns = compiled.spaces
    require_current(comm, compiled.pairings)
    if space is not None:
        rows = columns = _spaces_of(space, compiled.spaces)
    elif all(rows[i] == columns[i] for i in rows.keys() & columns.keys()):
        rows = columns = rows | columns
    parts = [matrix for part in compiled.parts for matrix in compiled.matrices(part)]
    if bcs is None:
        blocks = matrices.sum_by_block(parts, keep=False)
    else:
        with matrices.Owner() as keep:
            for _, matrix in parts:
                keep(matrix)
            blocks = _constrained(comm, parts, _square(rows, columns), bcs, diag)
    matrix = matrices.nest(comm, blocks, _layouts(rows), _layouts(columns))
    if compiled.nested:
        return matrix
    only = matrix.getNestSubMatrix(0, 0)
    matrix.destroy()
    return only


def _spaces_of(space: ufl.MixedFunctionSpace, of_form: list[_Spaces]) -> _Spaces:
    """The blocks of the argument `space`, which must be those of the form."""
    if isinstance(space, ufl.MixedFunctionSpace):
        spaces = dict(enumerate(space.ufl_sub_spaces()))
        if all(i in spaces and spaces[i] == V for found in of_form for i, V in found.items()):
            return spaces
    raise MortarError(
        "space must be the ufl.MixedFunctionSpace from which the form has its test and trial "
        "functions."
    )


def _square(rows: _Spaces, columns: _Spaces) -> list[FunctionSpace]:
    """The space of each row and column of blocks, for a matrix that can take conditions."""
    if rows is not columns:
        raise MortarError(
            "bcs need a square matrix, but the test and trial functions have different spaces. "
            "Take both from one ufl.MixedFunctionSpace."
        )
    if missing := sorted(set(range(max(rows, default=0) + 1)) - set(rows)):
        raise MortarError(
            f"Space {missing[0]} of the mixed space, counting from 0, does not occur in the form. "
            "With bcs, give the mixed space as the argument space."
        )
    return [rows[i] for i in sorted(rows)]


def _constrained(
    comm: MPI.Comm,
    parts: Matrices,
    spaces: list[FunctionSpace],
    bcs: Sequence[DirichletBC],
    diag: float,
) -> Blocks:
    """New blocks, with the Dirichlet conditions applied and the multipliers reduced."""
    with shared_errors(comm):
        fixed, _ = dirichlet_data(spaces, bcs)
    layouts = [matrices.layout_of(V) for V in spaces]
    definite = {i for (i, j), _ in parts if i == j}
    on_interfaces = [i for i, V in enumerate(spaces) if multipliers_in(V)]
    ordinary = ordinary_unknowns(comm, parts, on_interfaces)
    occurring = {i for block, _ in parts for i in block}
    diagonals = [diag * (i in occurring) for i in range(len(spaces))]
    with matrices.Owner() as keep:
        constraints = keep(Constraints(comm, layouts, fixed, Reducer(spaces), definite, ordinary))
        return constraints.blocks(constraints.reduce(parts), diagonals)


def _layouts(spaces: _Spaces) -> list[Layout]:
    """The layout of each block up to the last; one without a space is empty."""
    blocks = range(max(spaces, default=0) + 1)
    empty = Layout(start=0, owned=0, total=0, block_size=1)
    return [matrices.layout_of(spaces[i]) if i in spaces else empty for i in blocks]
