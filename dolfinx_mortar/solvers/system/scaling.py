"""The system [[A, G], [B, C]] of primal dofs and multipliers, scaled so that units drop out."""

from functools import lru_cache
from itertools import combinations

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from petsc4py import PETSc

from dolfinx_mortar.forms.compiled import Matrices
from dolfinx_mortar.jit import F1, F2
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.parallel import sum_over_ranks
from dolfinx_mortar.solvers.system.blocks import BlockSystem
from dolfinx_mortar.solvers.system.merged_matrix import joined, preconditioner_matrix

#: A matrix is symmetric if, for two random vectors with entries between -1/2 and 1/2, x^T A y and
#: y^T A x differ by less than this fraction of the norm of x.
_SYMMETRIC = 1e-10


class ScaledSystem:
    """A scaled view of a system's present matrix. Construction and all methods are collective.

    A has a unit diagonal, G has columns of unit length, and the diagonal of C - B G is about -1,
    whatever the units, the cover of a multiplier or the sign of its equation. A dof that is not
    an unknown has only a diagonal entry: 1, or -1 for a multiplier. The large blocks are not
    copied.

    Attributes:
        count: The number of owned primal dofs, which come before the multipliers.
        free: For each owned dof, whether it is an unknown.
        rows: The factor of each owned row.
        columns: The factor of each owned column.
        primal_factors: The parts of `rows` and `columns` that belong to the primal dofs.
        B: The scaled block, and likewise `Gt` for the transpose of G and `C`. They leave out the
            dofs that are not unknowns, and are None without multipliers.
    """

    def __init__(self, system: BlockSystem):
        self.system = system
        self.comm = system.comm
        primal = system.primal
        self.count = primal.layout.owned
        self.free = system.numbering.join(system.free)
        self._bulk = [
            ((i, j), matrix)
            for (i, j), matrix in system.parts
            if i in primal.slices and j in primal.slices
        ]
        diagonal = np.zeros(self.count)
        for (i, j), matrix in self._bulk:
            if i == j:
                diagonal[primal.slices[i]] += matrices.diagonal_of(matrix)
        factors = np.ones((2, len(self.free)))
        self.rows, self.columns = factors
        self.primal_factors = factors[:, : self.count]
        magnitudes = _reciprocal(np.sqrt(np.abs(diagonal)))
        self.primal_factors[:] = np.where(diagonal < 0, -magnitudes, magnitudes), magnitudes
        self._own = matrices.Owner()
        self._in, self._out = np.zeros((2, self.count))
        self._in_blocks = self._block_views(self._in)
        self._out_blocks = self._block_views(self._out)
        #: The factors of the primal dofs, with zero for those that are not unknowns.
        self._masked_rows, self._masked_columns = self.primal_factors * self.free[: self.count]
        #: Whether A has a part that the matrix before did not have.
        self.has_new_bulk = not all(system.lasting.is_old(matrix) for _, matrix in self._bulk)
        self._last: tuple[F1, F1, F1] | None = None
        self.B: PETSc.Mat = None
        self.Gt: PETSc.Mat = None
        self.C: PETSc.Mat = None
        if system.multipliers.slices:
            self._scale_multipliers()

    def _block_views(self, array: F1) -> dict[int, PETSc.Vec]:
        """For each primal block, a vector that uses its part of the array as storage."""
        views = {}
        for i, place in self.system.primal.slices.items():
            layout = self.system.layouts[i]
            sizes = layout.owned, layout.total
            views[i] = self._own(PETSc.Vec().createWithArray(array[place], sizes, comm=self.comm))
        return views

    def _scale_multipliers(self) -> None:
        primal = self.system.primal
        multipliers = self.system.multipliers
        parts, lasting = self.system.parts, self.system.lasting
        transposed = [
            ((j, i), matrix.transpose(PETSc.Mat()))
            for (i, j), matrix in parts
            if i in primal.slices and j in multipliers.slices
        ]
        self.B = self._own(joined(multipliers, primal, parts, lasting))
        self.Gt = self._own(joined(multipliers, primal, transposed, lasting))
        self.C = self._own(joined(multipliers, multipliers, parts, lasting))
        for _, matrix in transposed:
            matrix.destroy()
        matrices.scale(self.B, None, self._masked_columns)
        matrices.scale(self.Gt, None, self._masked_rows)
        B = matrices.owned_rows(self.B)
        G = matrices.owned_rows(self.Gt)
        C = matrices.diagonal_of(self.C)
        length = np.sqrt((G * G).sum(axis=1))
        columns = _reciprocal(np.where(length > 0, length, np.sqrt(np.abs(C))))
        rows = _reciprocal(np.sqrt((B * B).sum(axis=1)) + np.abs(C) * columns)
        # Turn the sign of each equation for which the diagonal of C - B G would be positive.
        rows *= np.where((B * G).sum(axis=1) < C, -1, 1)
        matrices.scale(self.B, rows, None)
        matrices.scale(self.Gt, columns, None)
        matrices.scale(self.C, rows, columns)
        self.rows[self.count :] = rows
        self.columns[self.count :] = columns

    def unit_diagonal(self) -> F1:
        """The diagonal entries of the dofs that are not unknowns, with zero elsewhere."""
        diagonal = 1.0 * ~self.free
        diagonal[self.count :] *= -1
        return diagonal

    def apply_bulk(self, u: F1) -> F1:
        """A u, without the dofs that are not unknowns."""
        np.multiply(u, self._masked_columns, out=self._in)
        self._out[:] = 0
        for (i, j), matrix in self._bulk:
            matrix.multAdd(self._in_blocks[j], self._out_blocks[i], self._out_blocks[i])
        return self._out * self._masked_rows

    def apply(self, x: F1) -> F1:
        """The whole matrix times the owned entries of a vector."""
        u, lam = np.split(x, [self.count])
        result = self.unit_diagonal() * x
        result[: self.count] += self.apply_bulk(u)
        if self.B is not None:
            result[: self.count] += matrices.times(self.Gt, lam, transposed=True)
            result[self.count :] += matrices.times(self.B, u) + matrices.times(self.C, lam)
        return result

    def residual(self, b: F1, x: F1) -> F1:
        """The right-hand side less the product. The last is kept, so change no array in place."""
        if not (self._last and self._last[0] is b and self._last[1] is x):
            self._last = b, x, b - self.apply(x)
        return self._last[2]

    def apply_transposed(self, x: F1) -> F1:
        """The transpose of the whole matrix times the owned entries of a vector."""
        u, lam = np.split(x, [self.count])
        np.multiply(u, self._masked_rows, out=self._in)
        self._out[:] = 0
        for (i, j), matrix in self._bulk:
            matrix.multTransposeAdd(self._in_blocks[i], self._out_blocks[j], self._out_blocks[j])
        result = self.unit_diagonal() * x
        result[: self.count] += self._out * self._masked_columns
        if self.B is not None:
            result[: self.count] += matrices.times(self.B, lam, transposed=True)
            result[self.count :] += matrices.times(self.Gt, u)
            result[self.count :] += matrices.times(self.C, lam, transposed=True)
        return result

    def dot(self, a: F1, b: F1) -> float:
        """The inner product of two distributed vectors."""
        return sum_over_ranks(self.comm, a @ b)

    def norm(self, a: F1) -> float:
        """The length of a distributed vector."""
        return float(np.sqrt(self.dot(a, a)))

    def probe(self, seed: int) -> F1:
        """A random vector with entries between 1 and 2, for telling whether two matrices agree."""
        return _random(seed, self.comm.rank, len(self.free))

    def unscaled_rows(self, term: PETSc.Mat) -> scipy.sparse.csr_array:
        """Undo the scaling of a term in the primal dofs, in place, and give its owned rows."""
        matrices.scale(term, *(1 / self.primal_factors))
        return matrices.owned_rows(term)

    def multigrid_matrix(
        self, extra: list[scipy.sparse.csr_array], free: NDArray[np.bool_], shift: float
    ) -> PETSc.Mat:
        """The preconditioner's A plus unscaled terms, scaled, shifted, and unit if not `free`."""
        primal = self.system.primal
        parts = self.system.preconditioner_parts
        rows, columns = self.primal_factors * free
        size = primal.layout.block_size
        diagonal = np.where(free, shift, 1.0)
        return preconditioner_matrix(
            primal, parts, self.system.lasting, extra, (rows, columns), diagonal, size
        )

    def whole_matrix(
        self, parts: Matrices, diagonal: F1, factors: tuple[F1, F1] | None = None
    ) -> PETSc.Mat:
        """The parts as one matrix, scaled as this system or by other factors, plus a diagonal."""
        numbering = self.system.numbering
        rows, columns = factors or (self.rows, self.columns)
        masked = rows * self.free, columns * self.free
        size = numbering.layout.block_size if self.B is None else 1
        return preconditioner_matrix(
            numbering, parts, self.system.lasting, [], masked, diagonal, size
        )

    def is_symmetric(self, product: matrices.Product, owned: int) -> bool:
        """Whether a matrix in this scaling is symmetric, of which this rank owns so many rows."""
        x, y = (self.probe(seed)[:owned] - 1.5 for seed in (1, 2))
        misfit = self.dot(x, product(y)) - self.dot(y, product(x))
        return not abs(misfit) > _SYMMETRIC * self.norm(x)

    def smooth_modes(self) -> F2:
        """What constants and rotations become under the scaling; multigrid must represent them."""
        primal = self.system.primal
        size = max(self.system.layouts[i].block_size for i in primal.slices)
        dim = self.system.spaces[0].mesh.geometry.dim
        planes = []
        if primal.layout.block_size == dim:
            planes = list(combinations(range(dim), 2))
        modes = np.zeros((size + len(planes), self.count))
        for i, place in primal.slices.items():
            V = self.system.spaces[i]
            components = self.system.layouts[i].block_size
            for k in range(components):
                modes[k, place][k::components] = 1
            if planes:
                x = V.tabulate_dof_coordinates()[: V.dofmap.index_map.size_local]
            for k, (a, b) in enumerate(planes, start=size):
                modes[k, place][a::components] = -x[:, b]
                modes[k, place][b::components] = x[:, a]
        return modes / self.columns[: self.count]

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self._own.destroy()


@lru_cache(maxsize=1)
def _random(seed: int, rank: int, count: int) -> F1:
    values = np.random.default_rng([seed, rank]).uniform(1, 2, count)
    values.setflags(write=False)
    return values


def _reciprocal(sizes: F1) -> F1:
    return 1 / np.where(sizes > 0, sizes, 1)
