"""The entries of a matrix or vector, collected from the segments' local ones."""

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from dolfinx_mortar.jit import F2, F3, I1, I2, kernel
from dolfinx_mortar.linalg.matrices import Indices

_CACHE_BITS = 12


class Entries(NamedTuple):
    """A rank's contributions to one block. An index may repeat, and belong to another rank."""

    #: Global, and counted in blocks of dofs; 0 without an argument.
    rows: Indices
    columns: Indices
    #: (entries, test components * trial components).
    values: F2


class Collector:
    """Collects entries with so many components, from about so many segments."""

    def __init__(self, components: int, segments: int):
        self._room, self._count, self._segments = _room(0, components), 0, segments

    @property
    def entries(self) -> Entries:
        """Those so far."""
        return Entries(*(array[: self._count] for array in self._room))

    def add(self, local: F3, rows: tuple[I2, I1], columns: tuple[I2, I1]) -> None:
        """Add a result of `contract`.

        Args:
            local: (segments, test functions * trial functions, components).
            rows: The dofs of each facet, and each segment's facet.
            columns: Likewise.
        """
        most = local.shape[0] * local.shape[1]
        if self._count + most > len(self._room.rows):
            # Memory that is never written costs nothing, and a copy costs much.
            expected = self._segments * local.shape[1] // 3
            old, self._room = (
                self.entries,
                _room(max(2 * self._count, expected) + most, local.shape[2]),
            )
            for target, source in zip(self._room, old, strict=True):
                target[: self._count] = source
        self._count = merge(local, *rows, *columns, self._room, self._count)


def _room(count: int, components: int) -> Entries:
    rows, columns = (np.empty(count, dtype=PETSc.IntType) for _ in range(2))
    return Entries(rows, columns, np.empty((count, components)))


@kernel
def merge(
    local: F3, row_dofs: I2, row_of: I1, column_dofs: I2, column_of: I1, out: Entries, count: int
) -> int:
    """Write the entries behind `count` others, and return the new count.

    Most of equal row and column are summed: a cache holds the places of recent ones. Since an
    entry that it has lost may be written again, the loop needs no branch.
    """
    rows, columns, sums = out
    num_rows, num_columns, components = row_dofs.shape[1], column_dofs.shape[1], local.shape[2]
    # A row, a column and their place in each slot.
    cache, places = np.full((2**_CACHE_BITS, 3), -1), np.empty(local.shape[:2], dtype=np.uint64)
    end = count
    for segment in range(len(local)):
        first, second = np.uint64(row_of[segment]), np.uint64(column_of[segment])
        for i in range(num_rows):
            row = row_dofs[first, i]
            for j in range(num_columns):
                column = column_dofs[second, j]
                key = row * 0x2545F4914F6CDD1D + column * 0x61C8864680B583EB
                slot = np.uint64(key) >> np.uint64(64 - _CACHE_BITS)
                new = (cache[slot, 0] != row) | (cache[slot, 1] != column)
                place = cache[slot, 2] + new * (end - cache[slot, 2])
                cache[slot, 0], cache[slot, 1], cache[slot, 2] = row, column, place
                places[segment, np.uint64(i * num_columns + j)], end = place, end + new
    sums[count:end] = 0
    for segment in range(len(local)):
        first, second = np.uint64(row_of[segment]), np.uint64(column_of[segment])
        for i in range(num_rows):
            for j in range(num_columns):
                source = np.uint64(i * num_columns + j)
                at = places[segment, source]
                rows[at], columns[at] = row_dofs[first, i], column_dofs[second, j]
                if components == 1:
                    sums[at, 0] += local[segment, source, 0]
                else:
                    for k in range(components):
                        sums[at, k] += local[segment, source, k]
    return end
