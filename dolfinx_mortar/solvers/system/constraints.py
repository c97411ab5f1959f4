"""Dirichlet conditions and reduced multipliers, applied to the blocks of a system."""

import warnings
from collections.abc import Collection, Sequence

from mpi4py import MPI

import dolfinx
import numpy as np
from dolfinx.fem import FunctionSpace
from petsc4py import PETSc

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.forms.compiled import Matrices
from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.linalg.matrices import Blocks, Layout
from dolfinx_mortar.multipliers.reduction import Mask, Reducer, Reduction
from dolfinx_mortar.parallel import on_any_rank, on_any_rank_each

#: A constraint is idle, and its multiplier is switched off, if less than this fraction of the sum
#: of the absolute values in its row falls on free dofs.
_IDLE = 1e-9
#: A block is diagonal if less than this fraction of the sum of its absolute values is elsewhere.
_DIAGONAL = 1e-7


def dirichlet_data(
    spaces: Sequence[FunctionSpace], bcs: Sequence[dolfinx.fem.DirichletBC]
) -> tuple[list[Mask], list[F1]]:
    """For each block, which local dofs are fixed, and their values with zero elsewhere."""
    values = []
    for V in spaces:
        num_nodes = V.dofmap.index_map.size_local + V.dofmap.index_map.num_ghosts
        values.append(np.zeros(num_nodes * V.dofmap.index_map_bs))
    fixed = [np.zeros(len(array), dtype=bool) for array in values]
    for number, bc in enumerate(bcs):
        if not isinstance(bc, dolfinx.fem.DirichletBC):
            raise MortarError(f"bcs[{number}] is a {type(bc).__name__}, not a DirichletBC.")
        blocks = [
            i
            for i, V in enumerate(spaces)
            if isinstance(V, FunctionSpace) and V._cpp_object.contains(bc.function_space)
        ]
        if len(blocks) != 1:
            raise MortarError(
                f"bcs[{number}] belongs to {len(blocks)} of the problem's function spaces. Create "
                "it on the space of one unknown, and give each unknown a space of its own."
            )
        (block,) = blocks
        dofs, _ = bc.dof_indices()
        fixed[block][dofs] = True
        bc.set(values[block])
    return fixed, values


class Constraints:
    """Writes each block's dofs as x = E y + g, where y is zero at the dofs that are not unknowns.

    E is a mask, except for multipliers that are merged. A system K x = f becomes
    E^T K E y = E^T (f - K g), with ones on the diagonal of the rows that this empties.
    Construction and all methods are collective.

    Args:
        comm: The communicator.
        layouts: Each block's layout.
        fixed: Each block's local Dirichlet dofs.
        reducer: Decides on the multipliers.
        definite: The blocks that have a diagonal block in K.
        ordinary: The multiplier spaces among them that are no constraints.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        layouts: Sequence[Layout],
        fixed: Sequence[Mask],
        reducer: Reducer,
        definite: Collection[int],
        ordinary: Collection[int],
    ):
        self._comm = comm
        self._layouts = layouts
        self.free = [~mask[: layout.owned] for mask, layout in zip(fixed, layouts, strict=True)]
        self._extensions: dict[int, PETSc.Mat] = {}
        self._blocks: list[PETSc.Mat] = []
        #: For each block that is lumped, its diagonal before and after.
        self._lumped: dict[int, tuple[F1, F1]] = {}
        reductions = reducer.reduce(fixed, definite, ordinary)
        self._multipliers = sorted(reductions)
        self._equations = [i for i in self._multipliers if i not in reducer.normals]
        for i, reduction in reductions.items():
            self.free[i] = reduction.active
            if reduction.merges:
                self._extensions[i] = _extension(comm, layouts[i], reduction)
        self._masked = on_any_rank_each(comm, [not free.all() for free in self.free])

    def reduce(self, parts: Matrices) -> Matrices:
        """The parts of K, with those of multipliers replaced by constrained blocks.

        The others are large and are not copied, so whoever uses them must mask them by `free`.
        Multipliers that K leaves idle are switched off.
        """
        blocks = self._merged(parts, self._lumped)
        rows: dict[int, Blocks] = {i: {} for i in range(len(self._layouts))}
        for i, j in sorted(blocks):
            rows[i][i, j] = blocks[i, j]
        for i in self._equations:
            self._switch_off_idle(i, rows[i])
        reduced = self._in_place_of(parts, blocks)
        for i in self._equations:
            if (i, i) not in blocks:
                self._warn_if_redundant(i, list(rows[i].values()))
        return reduced

    def reduce_preconditioner(self, parts: Matrices) -> Matrices:
        """The same for another matrix, after `reduce`. It has no say in what the unknowns are."""
        return self._in_place_of(parts, self._merged(parts, {}))

    def _merged(self, parts: Matrices, lumped: dict[int, tuple[F1, F1]]) -> Blocks:
        """The blocks of E^T K E that multipliers take part in. Fills `lumped`."""
        coupling = [(block, part) for block, part in parts if set(block) & set(self._multipliers)]
        blocks = matrices.sum_by_block(coupling, keep=True)
        for i, j in sorted(blocks):
            if i == j and i in self._extensions and self._is_diagonal(i, blocks[i, i]):
                # Lumping keeps a merged block diagonal, and the constraint right for constants.
                diagonal = matrices.diagonal_of(blocks[i, i])
                sums = matrices.times(self._extensions[i], diagonal, transposed=True)
                lumped[i] = diagonal, sums
                _replace(
                    blocks, (i, i), matrices.diagonal_matrix(self._comm, self._layouts[i], sums)
                )
                continue
            if i in self._extensions:
                _replace(blocks, (i, j), self._extensions[i].transposeMatMult(blocks[i, j]))
            if j in self._extensions:
                _replace(blocks, (i, j), blocks[i, j].matMult(self._extensions[j]))
        return blocks

    def _in_place_of(self, parts: Matrices, blocks: Blocks) -> Matrices:
        """Mask and keep the blocks, and put them in place of their parts."""
        self._mask(blocks)
        self._blocks += blocks.values()
        bulk = [(block, part) for block, part in parts if block not in blocks]
        return bulk + sorted(blocks.items())

    def blocks(self, reduced: Matrices, diagonals: Sequence[float] | None = None) -> Blocks:
        """The blocks of the constrained matrix, all new, from the result of `reduce`.

        `diagonals` has for each block the entry of its emptied rows, by default 1.
        """
        diagonals = diagonals or [1.0] * len(self._layouts)
        blocks = matrices.sum_by_block(reduced, keep=True)
        self._mask(blocks)
        ones = [
            ((i, i), matrices.diagonal_matrix(self._comm, layout, diagonals[i] * ~self.free[i]))
            for i, layout in enumerate(self._layouts)
            if self._masked[i] or i in self._multipliers or (i, i) not in blocks
        ]
        return matrices.sum_by_block([*blocks.items(), *ones], keep=False)

    def _mask(self, blocks: Blocks) -> None:
        for (i, j), block in sorted(blocks.items()):
            if self._masked[i] or self._masked[j]:
                matrices.scale(block, self.free[i], self.free[j])

    def _is_diagonal(self, i: int, block: PETSc.Mat) -> bool:
        sizes = abs(matrices.owned_rows(block))
        off_diagonal = sizes.sum(axis=1) - sizes.diagonal(self._layouts[i].start)
        total, elsewhere = self._comm.allreduce(np.array([sizes.sum(), off_diagonal.sum()]))
        return bool(elsewhere <= _DIAGONAL * total)

    def _switch_off_idle(self, i: int, row: Blocks) -> None:
        """Where Dirichlet conditions fix both sides, a multiplier has nothing left to constrain."""
        busy = np.zeros_like(self.free[i])
        for (_, j), block in row.items():
            sizes = abs(matrices.owned_rows(block))
            whole = free = sizes.sum(axis=1)
            if self._masked[j] and j != i:
                matrix = matrices.matrix_from_rows(
                    self._comm, self._layouts[i], self._layouts[j], sizes
                )
                free = matrices.times(matrix, self.free[j].astype(np.float64))
                matrix.destroy()
            busy |= free > _IDLE * whole
        self.free[i] = self.free[i] & busy
        self._masked[i] = on_any_rank(self._comm, not self.free[i].all())

    def _warn_if_redundant(self, block: int, row: list[PETSc.Mat]) -> None:
        ones = np.ones(self._layouts[block].owned)
        touched = sum(np.count_nonzero(matrices.times(m, ones, transposed=True)) for m in row)
        multipliers, dofs = self._comm.allreduce(np.array([self.free[block].sum(), touched]))
        if multipliers > dofs:
            warnings.warn(
                f"Space {block} has {multipliers} multipliers for {dofs} free dofs, so they are "
                "not unique and may lock the interface. Stabilise them, or use 'dual' ones.",
                stacklevel=2,
            )

    def right_hand_side(self, parts: Matrices, f: Sequence[F1], g: Sequence[F1]) -> list[F1]:
        """E^T (f - K g), from owned entries."""
        return [self.merged(i, array) for i, array in enumerate(self.lifted(parts, f, g))]

    def lifted(self, parts: Matrices, f: Sequence[F1], g: Sequence[F1]) -> list[F1]:
        """f - K g, from owned entries."""
        result = [array.copy() for array in f]
        is_given = on_any_rank_each(self._comm, [bool(array.any()) for array in g])
        for (i, j), matrix in parts:
            if is_given[j]:
                result[i] -= matrices.times(matrix, g[j])
        return result

    def merged(self, block: int, f: F1) -> F1:
        """E^T f for one block."""
        if block in self._extensions:
            f = matrices.times(self._extensions[block], f, transposed=True)
        return np.where(self.free[block], f, 0)

    def spread(self, block: int, y: F1) -> F1:
        """E y for one block."""
        y = np.where(self.free[block], y, 0)
        return matrices.times(self._extensions[block], y) if block in self._extensions else y

    def lump(self, residual: list[F1], y: Sequence[F1]) -> None:
        """Change a residual E^T F(E y + g), in place, as lumping has changed its Jacobian."""
        for i, (diagonal, sums) in self._lumped.items():
            E = self._extensions[i]
            whole = matrices.times(E, diagonal * matrices.times(E, y[i]), transposed=True)
            residual[i] += self.free[i] * (sums * y[i] - whole)

    def extend(self, y: Sequence[F1], g: Sequence[F1]) -> list[F1]:
        """E y + g, from owned entries."""
        return [self.spread(i, array) + g[i] for i, array in enumerate(y)]

    def destroy(self) -> None:
        """Free the matrices."""
        matrices.destroy_all([*self._extensions.values(), *self._blocks])


def _replace(blocks: Blocks, block: tuple[int, int], matrix: PETSc.Mat) -> None:
    blocks[block].destroy()
    blocks[block] = matrix


def _extension(comm: MPI.Comm, layout: Layout, reduction: Reduction) -> PETSc.Mat:
    """The matrix that gives every multiplier dof its value from the active ones."""
    extension = matrices.diagonal_matrix(comm, layout, reduction.active)
    for merged, neighbours in reduction.merges:
        ones = np.ones(len(merged))
        mean = matrices.matrix_from_entries(comm, layout, layout, merged, neighbours, ones)
        num_neighbours = matrices.owned_rows(mean).sum(axis=1)
        matrices.scale(mean, 1 / np.maximum(num_neighbours, 1), None)
        step = mean.matMult(extension)
        matrices.add(extension, step)
        step.destroy()
        mean.destroy()
    return extension
