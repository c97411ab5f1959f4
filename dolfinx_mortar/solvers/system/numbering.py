"""One numbering for several blocks of dofs."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg.matrices import Layout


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
        """Global indices within a block, changed in place to this numbering."""
        (ends, shifts), rank = self._moves[block], self.comm.rank
        if self.comm.size > 1:
            away = np.flatnonzero((indices >= ends[rank]) | (indices < (rank and ends[rank - 1])))
            indices[away] += shifts[np.searchsorted(ends, indices[away], "right")] - shifts[rank]
        indices += shifts[rank]
        return indices
