"""One numbering for several blocks of dofs, and matrices joined in it."""

from collections.abc import Iterable, Sequence

from mpi4py import MPI

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from dolfinx_mortar import matrices
from dolfinx_mortar.jit import F1
from dolfinx_mortar.matrices import Layout


class Numbering:
    """Each rank's dofs of some blocks, one block after the other. Construction is collective.

    Attributes:
        slices: For each of these blocks, where its dofs lie among the owned ones.
        layout: The layout of all their dofs.
    """

    def __init__(self, comm: MPI.Comm, layouts: Sequence[Layout], blocks: Sequence[int]):
        self.comm = comm
        counts = np.array(comm.allgather([layouts[i].owned for i in blocks]), dtype=np.int64)
        stops = np.cumsum(counts[comm.rank])
        self.slices = {
            i: slice(stop - layouts[i].owned, stop) for i, stop in zip(blocks, stops, strict=True)
        }
        #: For each block and rank: the end of its dofs in the block, and their shift from there.
        ends = np.cumsum(counts, axis=0)
        shifts = (np.cumsum(counts).reshape(counts.shape) - ends).astype(PETSc.IntType)
        self._moves = dict(zip(blocks, zip(ends.T, shifts.T, strict=True), strict=True))
        sizes = {layouts[i].block_size for i in blocks}
        start, owned = int(counts[: comm.rank].sum()), int(counts[comm.rank].sum())
        self.layout = Layout(start, owned, int(counts.sum()), sizes.pop() if len(sizes) == 1 else 1)

    def join(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        """One array of owned entries, from those of every block of the system."""
        return np.concatenate([arrays[i] for i in self.slices] or [np.empty(0)])

    def split(self, array: F1) -> list[F1]:
        """The reverse of `join`, for a numbering of all blocks."""
        return [array[self.slices[i]] for i in sorted(self.slices)]

    def renumbered(self, block: int, indices: np.ndarray) -> np.ndarray:
        """Global indices within a block, in this numbering."""
        (ends, shifts), rank = self._moves[block], self.comm.rank
        result = indices + shifts[rank]
        if self.comm.size > 1:
            away = np.flatnonzero((indices >= ends[rank]) | (indices < (rank and ends[rank - 1])))
            result[away] = indices[away] + shifts[np.searchsorted(ends, indices[away], "right")]
        return result


def joined_rows(
    rows: Numbering, columns: Numbering, parts: Iterable[tuple[tuple[int, ...], PETSc.Mat]]
) -> scipy.sparse.csr_array:
    """This rank's rows of the sum of those parts that lie within the two numberings.

    PETSc's own conversion of a nested matrix gathers all column indices on each rank.
    """
    found: dict[int, list[scipy.sparse.csr_array]] = {i: [] for i in rows.slices}
    for (i, j), matrix in parts:
        if i in rows.slices and j in columns.slices:
            offsets, indices, values = matrix.getValuesCSR()
            shape = len(offsets) - 1, columns.layout.total
            arrays = values, columns.renumbered(j, indices), offsets
            found[i].append(scipy.sparse.csr_array(arrays, shape=shape))
    stack = []
    for i, place in rows.slices.items():
        # Small terms first, so that the large one is copied once.
        terms = sorted(found.pop(i), key=lambda term: term.nnz)
        shape = place.stop - place.start, columns.layout.total
        stack.append(sum(terms[1:], terms[0]) if terms else scipy.sparse.csr_array(shape))
    return scipy.sparse.vstack(stack, format="csr") if len(stack) > 1 else stack[0]


def joined(
    rows: Numbering, columns: Numbering, parts: Iterable[tuple[tuple[int, ...], PETSc.Mat]]
) -> PETSc.Mat:
    """`joined_rows` as a matrix without a block size. Collective."""
    first, second = (numbering.layout._replace(block_size=1) for numbering in (rows, columns))
    return matrices.matrix_from_rows(rows.comm, first, second, joined_rows(rows, columns, parts))
