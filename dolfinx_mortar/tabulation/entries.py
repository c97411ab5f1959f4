"""The entries of a matrix or vector, collected from the segments' local ones."""

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from dolfinx_mortar.jit import F2, F3, I1, I2, kernel
from dolfinx_mortar.matrices import Indices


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
    """Write the sums of equal row and column behind `count` entries; return the new count."""
    rows, columns, sums = out
    num_rows, num_columns, components = row_dofs.shape[1], column_dofs.shape[1], local.shape[2]
    size = 1
    while size <= local.shape[0] * local.shape[1]:
        size *= 2
    # A hash table of the new entries' places, counted from 1.
    slots, mask, before = np.zeros(size, dtype=np.uint32), np.uint64(size - 1), count - 1
    for segment in range(len(local)):
        first, second = np.uint64(row_of[segment]), np.uint64(column_of[segment])
        for i in range(num_rows):
            row = row_dofs[first, i]
            for j in range(num_columns):
                column = column_dofs[second, j]
                slot = np.uint64((row * 0x1F3D5B79A7 + column * 0x2545F4914F) >> 20) & mask
                while True:
                    place = np.uint64(before + slots[slot])
                    if slots[slot] == 0:
                        place, slots[slot] = np.uint64(count), count - before
                        rows[place], columns[place], count = row, column, count + 1
                        for k in range(components):
                            sums[place, k] = 0
                        break
                    if rows[place] == row and columns[place] == column:
                        break
                    slot = (slot + np.uint64(1)) & mask
                if components == 1:
                    sums[place, 0] += local[segment, i * num_columns + j, 0]
                else:
                    for k in range(components):
                        sums[place, k] += local[segment, i * num_columns + j, k]
    return count
