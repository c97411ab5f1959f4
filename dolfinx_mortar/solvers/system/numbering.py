"""One numbering for several blocks of dofs."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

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
        ends = np.cumsum(counts, axis=0)
        shifts = (np.cumsum(counts).reshape(counts.shape) - ends).astype(PETSc.IntType)
        #: For each block, where each rank's dofs end in the block's own numbering.
        self._ends = dict(zip(blocks, ends.T, strict=True))
        #: For each block, what is added to each rank's dofs to give this numbering.
        self._shifts = dict(zip(blocks, shifts.T, strict=True))
        sizes = {layouts[i].block_size for i in blocks}
        self.layout = Layout(
            start=int(counts[: comm.rank].sum()),
            owned=int(counts[comm.rank].sum()),
            total=int(counts.sum()),
            block_size=sizes.pop() if len(sizes) == 1 else 1,
        )

    def join(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        """One array of owned entries, from those of every block of the system."""
        return np.concatenate([arrays[i] for i in self.slices] or [np.empty(0)])

    def split(self, array: np.ndarray) -> list[np.ndarray]:
        """The reverse of `join`, for a numbering of all blocks."""
        return [array[self.slices[i]] for i in sorted(self.slices)]

    def renumbered(self, block: int, indices: np.ndarray) -> np.ndarray:
        """Global indices within a block, changed in place to this numbering."""
        ends = self._ends[block]
        shifts = self._shifts[block]
        rank = self.comm.rank
        if self.comm.size > 1:
            start = ends[rank - 1] if rank > 0 else 0
            foreign = np.flatnonzero((indices < start) | (indices >= ends[rank]))
            owners = np.searchsorted(ends, indices[foreign], "right")
            indices[foreign] += shifts[owners] - shifts[rank]
        indices += shifts[rank]
        return indices
