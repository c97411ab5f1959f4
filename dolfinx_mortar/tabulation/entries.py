"""The entries of a matrix or vector, collected from the segments' local ones."""

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from dolfinx_mortar.jit import F2, F3, I1, I2, kernel
from dolfinx_mortar.linalg.matrices import Indices

#: The cache in `merge` has 2 to this power slots, each for one pair of row and column.
_CACHE_BITS = 12


class Entries(NamedTuple):
    """A rank's contributions to one block. An index may repeat, and belong to another rank."""

    #: Global, and counted in blocks of dofs; 0 without an argument.
    rows: Indices
    columns: Indices
    #: (entries, test components * trial components).
    values: F2


class EntryCollector:
    """Collects the entries of one block.

    Args:
        components: The number of values in an entry.
        segments: The expected number of segments, from which the storage is sized.
    """

    def __init__(self, components: int, segments: int):
        self._storage = _allocate(0, components)
        self._count = 0
        self._segments = segments

    @property
    def entries(self) -> Entries:
        """The entries collected so far."""
        rows, columns, values = self._storage
        return Entries(rows[: self._count], columns[: self._count], values[: self._count])

    def add(self, local: F3, rows: tuple[I2, I1], columns: tuple[I2, I1]) -> None:
        """Add a result of `contract`.

        Args:
            local: (segments, test functions * trial functions, components).
            rows: The test functions' dofs on each facet, and each segment's facet.
            columns: The same for the trial functions.
        """
        segments, entries_per_segment, components = local.shape
        most = segments * entries_per_segment
        if self._count + most > len(self._storage.rows):
            # Memory that is never written costs nothing, and a copy costs much.
            expected = self._segments * entries_per_segment // 3
            old = self.entries
            self._storage = _allocate(max(2 * self._count, expected) + most, components)
            for target, source in zip(self._storage, old, strict=True):
                target[: self._count] = source
        self._count = merge(local, *rows, *columns, self._storage, self._count)


def _allocate(count: int, components: int) -> Entries:
    rows = np.empty(count, dtype=PETSc.IntType)
    columns = np.empty(count, dtype=PETSc.IntType)
    return Entries(rows, columns, np.empty((count, components)))


@kernel
def merge(
    local: F3, row_dofs: I2, row_of: I1, column_dofs: I2, column_of: I1, out: Entries, count: int
) -> int:
    """Write the entries behind `count` others, and return the new count.

    Most entries with the same row and column are summed, since a cache holds the places of recent
    ones. An entry that the cache has lost is written a second time, so the loop needs no branch.
    """
    rows, columns, sums = out
    num_rows = row_dofs.shape[1]
    num_columns = column_dofs.shape[1]
    components = local.shape[2]
    # Each slot holds a row, a column and the place of their entry.
    cache = np.full((2**_CACHE_BITS, 3), -1)
    places = np.empty(local.shape[:2], dtype=np.uint64)
    end = count
    for segment in range(len(local)):
        row_facet = np.uint64(row_of[segment])
        column_facet = np.uint64(column_of[segment])
        for i in range(num_rows):
            row = row_dofs[row_facet, i]
            for j in range(num_columns):
                column = column_dofs[column_facet, j]
                key = row * 0x2545F4914F6CDD1D + column * 0x61C8864680B583EB
                slot = np.uint64(key) >> np.uint64(64 - _CACHE_BITS)
                new = (cache[slot, 0] != row) | (cache[slot, 1] != column)
                # This is `end` for a new entry, and otherwise the place in the cache.
                place = cache[slot, 2] + new * (end - cache[slot, 2])
                cache[slot, 0] = row
                cache[slot, 1] = column
                cache[slot, 2] = place
                places[segment, np.uint64(i * num_columns + j)] = place
                end += new
    sums[count:end] = 0
    for segment in range(len(local)):
        row_facet = np.uint64(row_of[segment])
        column_facet = np.uint64(column_of[segment])
        for i in range(num_rows):
            for j in range(num_columns):
                source = np.uint64(i * num_columns + j)
                at = places[segment, source]
                rows[at] = row_dofs[row_facet, i]
                columns[at] = column_dofs[column_facet, j]
                if components == 1:
                    sums[at, 0] += local[segment, source, 0]
                else:
                    for k in range(components):
                        sums[at, k] += local[segment, source, k]
    return end
