"""Making and combining PETSc matrices. Every function that takes or makes one is collective."""

from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, NamedTuple, Protocol, Self

from mpi4py import MPI

import numba
import numpy as np
import scipy.sparse
from dolfinx.fem import FunctionSpace
from numpy.typing import NDArray
from petsc4py import PETSc

from dolfinx_mortar.jit import F1, F3
from dolfinx_mortar.linalg.failures import callback
from dolfinx_mortar.parallel import Route

#: PETSc's indices, for kernels.
Indices = Annotated[NDArray[np.integer], numba.from_dtype(np.dtype(PETSc.IntType))[::1]]
#: A factor for each owned row or column. A mask counts as ones and zeros.
type Factors = NDArray[np.floating] | NDArray[np.bool_]
#: The position of a block: (row, column) in a matrix, (row,) in a vector.
type Block = tuple[int, ...]
#: The matrix of each block.
type Blocks = dict[Block, PETSc.Mat]
#: A matrix times a vector, as a function of the owned entries.
type Product = Callable[[F1], F1]


class Destroyable(Protocol):
    """A PETSc object, or the owner of some."""

    def destroy(self) -> object:
        """Free the memory. Collective."""


def destroy_all(objects: Iterable[Destroyable]) -> None:
    """Free objects in order."""
    for owned in objects:
        owned.destroy()


class Owner:
    """Keeps the PETSc objects that it is called with, until `destroy` or the end of a `with`."""

    def __init__(self) -> None:
        self._owned: list[Destroyable] = []

    def __call__[T: Destroyable](self, thing: T) -> T:
        self._owned.append(thing)
        return thing

    def destroy(self) -> None:
        """Free the objects, the last one first. The owner can then take others."""
        while self._owned:
            self._owned.pop().destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.destroy()


class Layout(NamedTuple):
    """How rows or columns are spread over the ranks, with their components unrolled."""

    start: int
    owned: int
    total: int
    block_size: int

    @property
    def unblocked(self) -> "Layout":
        """The same with a block size of 1."""
        return self._replace(block_size=1)


def layout_of(V: FunctionSpace) -> Layout:
    """The layout of the dofs of a function space."""
    index_map = V.dofmap.index_map
    size = V.dofmap.index_map_bs
    start = index_map.local_range[0]
    return Layout(start * size, index_map.size_local * size, index_map.size_global * size, size)


def matrix_from_rows(
    comm: MPI.Comm, rows: Layout, columns: Layout, local: scipy.sparse.csr_array
) -> PETSc.Mat:
    """The matrix with these owned rows, whose column indices are global and sorted."""
    offsets = local.indptr.astype(PETSc.IntType, copy=False)
    indices = local.indices.astype(PETSc.IntType, copy=False)
    return PETSc.Mat().createAIJ(
        ((rows.owned, rows.total), (columns.owned, columns.total)),
        bsize=(rows.block_size, columns.block_size),
        csr=(offsets, indices, local.data),
        comm=comm,
    )


def owned_rows(matrix: PETSc.Mat) -> scipy.sparse.csr_array:
    """A copy of this rank's rows, with global column indices. Not collective."""
    offsets, columns, values = matrix.getValuesCSR()
    shape = len(offsets) - 1, matrix.getSize()[1]
    return scipy.sparse.csr_array((values, columns, offsets), shape=shape)


def matrix_from_entries(
    comm: MPI.Comm,
    rows: Layout,
    columns: Layout,
    i: NDArray[np.integer],
    j: NDArray[np.integer],
    values: F1,
) -> PETSc.Mat:
    """The sum of the entries that all ranks give, at global indices `i` and `j`."""
    local = rows_from_entries(comm, rows, columns, i, j, values)
    return matrix_from_rows(comm, rows, columns, local)


def rows_from_entries(
    comm: MPI.Comm,
    rows: Layout,
    columns: Layout,
    i: NDArray[np.integer],
    j: NDArray[np.integer],
    values: F1,
) -> scipy.sparse.csr_array:
    """The owned rows of `matrix_from_entries`. Collective."""
    # SciPy chooses its index type from the data, and all ranks must send the same.
    i, j = i.astype(PETSc.IntType, copy=False), j.astype(PETSc.IntType, copy=False)
    if comm.size > 1:
        end = rows.start + rows.owned
        foreign = (i < rows.start) | (i >= end)
        owners = np.searchsorted(comm.allgather(end), i[foreign], side="right")
        route = Route(comm, owners, np.flatnonzero(foreign))
        i = np.concatenate([i[~foreign], route.send(i)])
        j = np.concatenate([j[~foreign], route.send(j)])
        values = np.concatenate([values[~foreign], route.send(values)])
    if rows.start > 0:
        i = i - rows.start
    return scipy.sparse.csr_array((values, (i, j)), shape=(rows.owned, columns.total))


def diagonal_matrix(comm: MPI.Comm, layout: Layout, diagonal: Factors) -> PETSc.Mat:
    """The matrix with this owned diagonal, whose zeros are stored too."""
    offsets = np.arange(layout.owned + 1, dtype=PETSc.IntType)
    columns = offsets[:-1] + layout.start
    arrays = diagonal.astype(np.float64), columns, offsets
    local = scipy.sparse.csr_array(arrays, shape=(layout.owned, layout.total))
    return matrix_from_rows(comm, layout, layout, local)


def block_diagonal(comm: MPI.Comm, layout: Layout, blocks: F3) -> PETSc.Mat:
    """The matrix with these square blocks along its owned diagonal, without their zeros."""
    size = blocks.shape[1]
    block, i, j = np.nonzero(blocks)
    offsets = np.append(0, np.cumsum(np.count_nonzero(blocks, axis=2)))
    arrays = blocks[block, i, j], layout.start + size * block + j, offsets
    local = scipy.sparse.csr_array(arrays, shape=(layout.owned, layout.total))
    return matrix_from_rows(comm, layout, layout, local)


def add(matrix: PETSc.Mat, other: PETSc.Mat, factor: float = 1.0) -> None:
    """Add a multiple of a matrix with any pattern, in place."""
    matrix.axpy(factor, other, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)


def scale(matrix: PETSc.Mat, rows: Factors | None, columns: Factors | None) -> None:
    """Multiply the owned rows and columns by these factors, in place."""
    right, left = matrix.createVecs()
    left.array[:] = 1 if rows is None else rows
    right.array[:] = 1 if columns is None else columns
    matrix.diagonalScale(left, right)
    left.destroy()
    right.destroy()


def times(matrix: PETSc.Mat, x: F1, *, transposed: bool = False) -> F1:
    """The owned entries of the matrix, or its transpose, times a vector of owned entries."""
    if transposed:
        target, source = matrix.createVecs()
        multiply = matrix.multTranspose
    else:
        source, target = matrix.createVecs()
        multiply = matrix.mult
    source.array[:] = x
    multiply(source, target)
    result = target.array_r.copy()
    source.destroy()
    target.destroy()
    return result


def diagonal_of(matrix: PETSc.Mat) -> F1:
    """The owned part of the diagonal."""
    with Owner() as keep:
        return keep(matrix.getDiagonal()).array_r.copy()


def vector_of(comm: MPI.Comm, layout: Layout, values: F1) -> PETSc.Vec:
    """A new vector with these owned entries."""
    vector = PETSc.Vec().createMPI((layout.owned, layout.total), comm=comm)
    vector.array[:] = values
    return vector


def ghosted_vector(comm: MPI.Comm, V: FunctionSpace) -> PETSc.Vec:
    """A zero vector of a space. DOLFINx's would cost a communicator for each space."""
    layout = layout_of(V)
    ghosts = V.dofmap.index_map.ghosts.astype(PETSc.IntType)
    return PETSc.Vec().createGhost(ghosts, (layout.owned, layout.total), layout.block_size, comm)


class _Shell:
    def __init__(self, apply: Product, transposed: Product | None):
        self._apply = apply
        self._transposed = transposed

    @callback
    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self._apply(x.array_r)

    @callback
    def multTranspose(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        if self._transposed is None:
            raise NotImplementedError("The strategy's operator has no transpose.")
        y.array_w[:] = self._transposed(x.array_r)


def shell(
    comm: MPI.Comm, layout: Layout, apply: Product, transposed: Product | None = None
) -> PETSc.Mat:
    """A square matrix that only multiplies, and whose transpose may do so too."""
    sizes = ((layout.owned, layout.total),) * 2
    return PETSc.Mat().createPython(sizes, _Shell(apply, transposed), comm=comm).setUp()


def sum_by_block(parts: Iterable[tuple[Block, PETSc.Mat]], *, keep: bool) -> Blocks:
    """The sum of the matrices of each block.

    With `keep`, the given matrices stay as they are. Otherwise each becomes a sum or is destroyed.
    """
    blocks: Blocks = {}
    for block, matrix in parts:
        term = matrix.convert(PETSc.Mat.Type.AIJ, PETSc.Mat()) if keep else matrix
        if block in blocks:
            add(blocks[block], term)
            term.destroy()
        else:
            blocks[block] = term
    return blocks


def nest(
    comm: MPI.Comm,
    blocks: Blocks,
    rows: Sequence[Layout],
    columns: Sequence[Layout],
    handle: PETSc.Mat | None = None,
) -> PETSc.Mat:
    """A nested matrix that takes over the blocks; it replaces the matrix in `handle`, if given."""
    blocks = dict(blocks)
    # PETSc learns the size of a row or column of blocks from a matrix in it.
    wanted = [(i, min(i, len(columns) - 1)) for i in range(len(rows))]
    wanted += [(min(j, len(rows) - 1), j) for j in range(len(columns))]
    none = np.empty(0, dtype=np.int64)
    for i, j in wanted:
        has_row = any(row == i for row, _ in blocks)
        has_column = any(column == j for _, column in blocks)
        if not (has_row and has_column):
            blocks[i, j] = matrix_from_entries(comm, rows[i], columns[j], none, none, np.empty(0))
    table = [[blocks.get((i, j)) for j in range(len(columns))] for i in range(len(rows))]
    matrix = PETSc.Mat() if handle is None else handle
    matrix.createNest(table, comm=comm)
    matrix.assemble()
    destroy_all(blocks.values())
    return matrix
