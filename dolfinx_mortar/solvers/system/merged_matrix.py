"""Blocks joined into one matrix. PETSc's own conversion gathers all column indices on each rank."""

import sys
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from petsc4py import PETSc

from dolfinx_mortar.jit import F1, compile_kernels, kernel
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.linalg.matrices import Indices
from dolfinx_mortar.linalg.sparse_rows import some_rows
from dolfinx_mortar.solvers.system.numbering import Numbering

Parts = Iterable[tuple[tuple[int, ...], PETSc.Mat]]


class _Rows(NamedTuple):
    """Compressed rows with sorted columns."""

    offsets: Indices
    columns: Indices
    values: F1


def _renumbered(
    matrix: PETSc.Mat, block: int, columns: Numbering, wanted: NDArray[np.bool_] | None = None
) -> scipy.sparse.csr_array:
    local = matrices.owned_rows(matrix) if wanted is None else some_rows(matrix, wanted)
    offsets, indices = local.indptr, local.indices
    arrays = local.data, columns.renumbered(block, indices), offsets
    return scipy.sparse.csr_array(arrays, shape=(len(offsets) - 1, columns.layout.total))


def _by_row(
    rows: Numbering, columns: Numbering, parts: Parts
) -> dict[int, list[tuple[PETSc.Mat, int]]]:
    """For each row of blocks, its matrices with their column of blocks."""
    found: dict[int, list[tuple[PETSc.Mat, int]]] = {i: [] for i in rows.slices}
    for (i, j), matrix in parts:
        if i in rows.slices and j in columns.slices:
            found[i].append((matrix, j))
    return found


def _num_entries(matrix: PETSc.Mat) -> int:
    return int(matrix.getInfo(PETSc.Mat.InfoType.LOCAL)["nz_used"])


def joined(
    rows: Numbering, columns: Numbering, parts: Parts, wanted: NDArray[np.bool_] | None = None
) -> PETSc.Mat:
    """The sum of the parts within the numberings, without a block size. Collective.

    Owned rows that are not `wanted` are left empty.
    """
    stack = []
    for i, terms in _by_row(rows, columns, parts).items():
        place = rows.slices[i]
        total = scipy.sparse.csr_array((place.stop - place.start, columns.layout.total))
        for matrix, j in terms:
            total += _renumbered(matrix, j, columns, None if wanted is None else wanted[place])
        stack.append(total)
    local = scipy.sparse.vstack(stack, format="csr")
    return matrices.matrix_from_rows(
        rows.comm, rows.layout.unblocked, columns.layout.unblocked, local
    )


def preconditioner_matrix(
    numbering: Numbering,
    parts: Parts,
    extra: list[scipy.sparse.csr_array],
    factors: tuple[F1, F1],
    diagonal: F1,
    block_size: int,
) -> PETSc.Mat:
    """The sum of the parts and of small matrices, scaled, and then with a diagonal. Collective.

    It is as large as the whole system, so its entries are written once, to arrays that PETSc uses.

    Args:
        numbering: Of its rows and columns.
        parts: Matrices by block.
        extra: The owned rows of matrices in the numbering. The list is emptied.
        factors: Of the owned rows and columns.
        diagonal: The owned part of what is added.
        block_size: The result's.
    """
    comm, layout = numbering.comm, numbering.layout
    compile_kernels(comm, sys.modules[__name__])
    terms = _by_row(numbering, numbering, parts)
    small = scipy.sparse.csr_array((layout.owned, layout.total))
    while extra:
        small += extra.pop()
    # Memory that is never written costs nothing.
    room = layout.owned + small.nnz + sum(_num_entries(m) for row in terms.values() for m, _ in row)
    own, other = (
        _Rows(
            np.zeros(layout.owned + 1, PETSc.IntType), np.empty(room, PETSc.IntType), np.empty(room)
        )
        for _ in range(2)
    )
    for i, place in numbering.slices.items():
        # The largest comes last, and is not copied again.
        ordered = sorted(terms[i], key=lambda term: _num_entries(term[0]))
        row = [_renumbered(matrix, j, numbering) for matrix, j in ordered] or [0 * small[place]]
        pair = _rows(row.pop()), _rows(sum(row, small[place]))
        _add_rows(*pair, int(place.start), layout.start, own, other)
        del pair
    arrays = [
        (r.offsets, r.columns[: r.offsets[-1]], r.values[: r.offsets[-1]]) for r in (own, other)
    ]
    sizes = ((layout.owned, layout.total),) * 2
    matrix = PETSc.Mat().createAIJWithArrays(
        sizes, tuple(arrays) if comm.size > 1 else arrays[0], comm=comm
    )
    matrix.setBlockSizes(block_size, block_size)
    matrices.scale(matrix, *factors)
    with matrices.temporaries() as keep:
        values = diagonal + matrices.diagonal_of(matrix)
        matrix.setDiagonal(keep(matrices.vector_of(comm, layout, values)))
    return matrix


def _rows(local: scipy.sparse.csr_array) -> _Rows:
    offsets, columns = (a.astype(PETSc.IntType, copy=False) for a in (local.indptr, local.indices))
    return _Rows(offsets, columns, local.data)


@kernel
def _add_rows(a: _Rows, b: _Rows, first: int, start: int, own: _Rows, other: _Rows) -> None:
    """Write a + b from row `first` on: owned columns, counted from `start`, and the others.

    Each row gets a diagonal entry. Most rows of b are empty.
    """
    stop, beyond = start + len(own.offsets) - 1, 2**62
    inside, outside = np.int64(own.offsets[first]), np.int64(other.offsets[first])
    for row in range(len(a.offsets) - 1):
        i, j, diagonal = np.int64(a.offsets[row]), np.int64(b.offsets[row]), start + first + row
        i_end, j_end = a.offsets[row + 1], b.offsets[row + 1]
        if j == j_end and i < i_end and start <= a.columns[i] and a.columns[i_end - 1] < stop:
            found = False
            for k in range(i_end - i):
                source, target = np.uint64(i + k), np.uint64(inside + k)
                own.columns[target], own.values[target] = (
                    a.columns[source] - start,
                    a.values[source],
                )
                found |= a.columns[source] == diagonal
            if found:
                inside, i, diagonal = inside + i_end - i, np.int64(i_end), beyond
        while i < i_end or j < j_end or diagonal < beyond:
            left = a.columns[i] if i < i_end else beyond
            right = b.columns[j] if j < j_end else beyond
            column, value = min(left, right, diagonal), 0.0
            if left == column:
                value, i = value + a.values[i], i + 1
            if right == column:
                value, j = value + b.values[j], j + 1
            if diagonal == column:
                diagonal = beyond
            if start <= column < stop:
                own.columns[inside], own.values[inside] = column - start, value
                inside += 1
            else:
                other.columns[outside], other.values[outside] = column, value
                outside += 1
        own.offsets[first + row + 1], other.offsets[first + row + 1] = inside, outside
