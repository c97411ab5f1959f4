"""A block system as one matrix, scaled so that units and material contrasts drop out."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from dolfinx_mortar import matrices
from dolfinx_mortar.jit import F1
from dolfinx_mortar.matrices import Layout


class Numbering:
    """One numbering of all blocks. On each rank the primal dofs come first, then the multipliers.

    Construction and `join_blocks` are collective.

    Attributes:
        layout: The layout of all dofs.
        num_primal: The number of owned dofs that are no multipliers.
        has_multipliers: Whether any block is one of multipliers.
    """

    def __init__(self, comm: MPI.Comm, layouts: Sequence[Layout], is_multiplier: Sequence[bool]):
        self.comm, self.has_multipliers = comm, any(is_multiplier)
        self._order = np.argsort(is_multiplier, kind="stable").tolist()
        self._primal = [layouts[i] for i in self._order if not is_multiplier[i]]
        self.num_primal = sum(layout.owned for layout in self._primal)
        counts = np.array(comm.allgather([layouts[i].owned for i in self._order]))
        self._counts = counts[comm.rank]
        #: For each rank and block: the end of its dofs in the block, and their shift from there.
        self._ends = np.cumsum(counts, axis=0)
        self._shifts = np.cumsum(counts).reshape(counts.shape) - self._ends
        start, owned = int(counts[: comm.rank].sum()), int(self._counts.sum())
        self.layout = Layout(start, owned, int(counts.sum()), 1)

    def join(self, arrays: Sequence[F1]) -> F1:
        """One array of owned entries from each block's."""
        return np.concatenate([arrays[i] for i in self._order])

    def split(self, array: F1) -> list[F1]:
        """The reverse of `join`."""
        parts = np.split(array, np.cumsum(self._counts)[:-1])
        return [parts[k] for k in np.argsort(self._order)]

    def components(self) -> F1:
        """For each owned primal dof, which component of its field it is."""
        return np.concatenate([np.arange(own.owned) % own.block_size for own in self._primal])

    def num_components(self) -> int:
        """The most components that a primal field has."""
        return max(layout.block_size for layout in self._primal)

    def join_blocks(self, nested: PETSc.Mat) -> PETSc.Mat:
        """The nested matrix as one. PETSc's own conversion gathers all indices on each rank."""
        rows = []
        for position, i in enumerate(self._order):
            shape = self._counts[position], self.layout.total
            row = scipy.sparse.csr_array(shape)
            for k, j in enumerate(self._order):
                if block := nested.getNestSubMatrix(i, j):
                    offsets, columns, values = block.getValuesCSR()
                    block.destroy()
                    owners = np.searchsorted(self._ends[:, k], columns, side="right")
                    columns = columns + self._shifts[owners, k]
                    row = row + scipy.sparse.csr_array((values, columns, offsets), shape=shape)
            rows.append(row)
        local = scipy.sparse.vstack(rows, format="csr")
        return matrices.matrix_from_rows(self.comm, self.layout, self.layout, local)

    def index_sets(self) -> tuple[PETSc.IS, PETSc.IS]:
        """New index sets of the primal dofs and of the multipliers. Collective."""
        start, owned, count = self.layout.start, self.layout.owned, self.num_primal
        primal = PETSc.IS().createStride(count, start, 1, comm=self.comm)
        return primal, PETSc.IS().createStride(owned - count, start + count, 1, comm=self.comm)


def equilibrate(matrix: PETSc.Mat, numbering: Numbering) -> tuple[F1, F1]:
    """Scale [[A, G], [B, C]] in place, and return the factors of the owned rows and columns.

    Afterwards A has a unit diagonal, G has columns of unit length, and the diagonal of
    C - B G is about -1, whatever the units, the cover of a multiplier or the sign of its equation.
    """
    vector = matrix.getDiagonal()
    diagonal, count = vector.array_r.copy(), numbering.num_primal
    vector.destroy()
    columns = np.ones(len(diagonal))
    columns[:count] = _reciprocal(np.sqrt(np.abs(diagonal[:count])))
    rows = columns.copy()
    rows[:count] *= np.where(diagonal[:count] < 0, -1, 1)
    matrices.scale(matrix, rows, columns)
    if not numbering.has_multipliers:
        return rows, columns

    primal, multipliers = numbering.index_sets()
    lower = matrix.createSubMatrix(multipliers, primal)
    upper = matrix.createSubMatrix(primal, multipliers).transpose()
    B, G = matrices.owned_rows(lower), matrices.owned_rows(upper)
    for used in (primal, multipliers, lower, upper):
        used.destroy()
    C = diagonal[count:]
    length = np.sqrt((G * G).sum(axis=1))
    more_rows, more_columns = np.ones((2, len(diagonal)))
    more_columns[count:] = _reciprocal(np.where(length > 0, length, np.sqrt(np.abs(C))))
    more_rows[count:] = _reciprocal(np.sqrt((B * B).sum(axis=1)) + np.abs(C) * more_columns[count:])
    more_rows[count:] *= np.where((B * G).sum(axis=1) < C, -1, 1)
    matrices.scale(matrix, more_rows, more_columns)
    return rows * more_rows, columns * more_columns


def _reciprocal(sizes: F1) -> F1:
    return 1 / np.where(sizes > 0, sizes, 1)
