"""Making and combining PETSc matrices. Every function that takes or makes one is collective."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Annotated, Any, NamedTuple

from mpi4py import MPI

import numba
import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from petsc4py import PETSc

from dolfinx_mortar.parallel import Route

#: PETSc's indices, for kernels.
Indices = Annotated[NDArray[Any], numba.from_dtype(np.dtype(PETSc.IntType))[::1]]
Blocks = dict[tuple[int, ...], PETSc.Mat]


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


def layout_of(V: Any) -> Layout:
    """The layout of the dofs of a DOLFINx function space."""
    index_map, size = V.dofmap.index_map, V.dofmap.index_map_bs
    start = index_map.local_range[0]
    return Layout(start * size, index_map.size_local * size, index_map.size_global * size, size)


def matrix_from_rows(
    comm: MPI.Comm, rows: Layout, columns: Layout, local: scipy.sparse.csr_array
) -> PETSc.Mat:
    """The matrix with these owned rows, whose column indices are global and sorted."""
    offsets, indices = (a.astype(PETSc.IntType, copy=False) for a in (local.indptr, local.indices))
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
    i: NDArray[Any],
    j: NDArray[Any],
    values: NDArray[Any],
) -> PETSc.Mat:
    """The sum of the entries that all ranks give, at global indices `i` and `j`."""
    local = rows_from_entries(comm, rows, columns, i, j, values)
    return matrix_from_rows(comm, rows, columns, local)


def rows_from_entries(
    comm: MPI.Comm,
    rows: Layout,
    columns: Layout,
    i: NDArray[Any],
    j: NDArray[Any],
    values: NDArray[Any],
) -> scipy.sparse.csr_array:
    """The owned rows of `matrix_from_entries`. Collective."""
    # SciPy chooses its index type from the data, and all ranks must send the same.
    i, j = i.astype(PETSc.IntType, copy=False), j.astype(PETSc.IntType, copy=False)
    if comm.size > 1:
        away = (i < rows.start) | (i >= rows.start + rows.owned)
        owners = np.searchsorted(comm.allgather(rows.start + rows.owned), i[away], side="right")
        route = Route(comm, np.flatnonzero(away), owners)
        i, j, values = (np.concatenate([a[~away], route.send(a)]) for a in (i, j, values))
    i = i - rows.start if rows.start else i
    return scipy.sparse.csr_array((values, (i, j)), shape=(rows.owned, columns.total))


def diagonal_matrix(comm: MPI.Comm, layout: Layout, diagonal: NDArray[Any]) -> PETSc.Mat:
    """The matrix with this owned diagonal, whose zeros are stored too."""
    count = np.arange(layout.owned + 1, dtype=PETSc.IntType)
    arrays = diagonal.astype(np.float64), count[:-1] + layout.start, count
    local = scipy.sparse.csr_array(arrays, shape=(layout.owned, layout.total))
    return matrix_from_rows(comm, layout, layout, local)


def add(matrix: PETSc.Mat, other: PETSc.Mat, factor: float = 1.0) -> None:
    """Add a multiple of a matrix with any pattern, in place."""
    matrix.axpy(factor, other, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)


def scale(matrix: PETSc.Mat, rows: NDArray[Any] | None, columns: NDArray[Any] | None) -> None:
    """Multiply the owned rows and columns by these factors, in place."""
    right, left = matrix.createVecs()
    left.array[:] = 1 if rows is None else rows
    right.array[:] = 1 if columns is None else columns
    matrix.diagonalScale(left, right)
    left.destroy()
    right.destroy()


def times(matrix: PETSc.Mat, x: NDArray[np.float64], transposed: bool = False) -> NDArray[Any]:
    """The owned entries of the matrix, or its transpose, times a vector of owned entries."""
    source, target = matrix.createVecs()[:: -1 if transposed else 1]
    source.array[:] = x
    (matrix.multTranspose if transposed else matrix.mult)(source, target)
    result = target.array_r.copy()
    source.destroy()
    target.destroy()
    return result


def diagonal_of(matrix: PETSc.Mat) -> NDArray[np.float64]:
    """The owned part of the diagonal."""
    with temporaries() as keep:
        return keep(matrix.getDiagonal()).array_r.copy()


def vector_of(comm: MPI.Comm, layout: Layout, values: NDArray[Any]) -> PETSc.Vec:
    """A new vector with these owned entries."""
    vector = PETSc.Vec().createMPI((layout.owned, layout.total), comm=comm)
    vector.array[:] = values
    return vector


def ghosted_vector(comm: MPI.Comm, V: Any) -> PETSc.Vec:
    """A zero vector of a space. DOLFINx's would cost a communicator for each space."""
    _, owned, total, size = layout_of(V)
    ghosts = V.dofmap.index_map.ghosts.astype(PETSc.IntType)
    return PETSc.Vec().createGhost(ghosts, (owned, total), size, comm)


class _Shell:
    def __init__(self, apply: Callable[[NDArray[Any]], NDArray[Any]]):
        self._apply = apply

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self._apply(x.array_r)


def shell(
    comm: MPI.Comm, layout: Layout, apply: Callable[[NDArray[Any]], NDArray[Any]]
) -> PETSc.Mat:
    """A square matrix that only multiplies, by a function of the owned entries."""
    sizes = ((layout.owned, layout.total),) * 2
    return PETSc.Mat().createPython(sizes, _Shell(apply), comm=comm).setUp()


@contextmanager
def temporaries() -> Iterator[Callable[[Any], Any]]:
    """Gives a function that passes a PETSc object through, to be destroyed after the block."""
    with ExitStack() as stack:

        def keep(thing: Any) -> Any:
            stack.callback(thing.destroy)
            return thing

        yield keep


def sum_by_block(parts: Iterable[tuple[tuple[int, ...], PETSc.Mat]], *, keep: bool) -> Blocks:
    """The sum of the matrices of each block. Unless they are kept, they are used up."""
    blocks: Blocks = {}
    for block, matrix in parts:
        term = matrix.convert(PETSc.Mat.Type.AIJ, PETSc.Mat()) if keep else matrix
        if blocks.setdefault(block, term) is not term:
            add(blocks[block], term)
            term.destroy()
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
        if not (any(key[0] == i for key in blocks) and any(key[1] == j for key in blocks)):
            blocks[i, j] = matrix_from_entries(comm, rows[i], columns[j], none, none, np.empty(0))
    table = [[blocks.get((i, j)) for j in range(len(columns))] for i in range(len(rows))]
    matrix = (PETSc.Mat() if handle is None else handle).createNest(table, comm=comm)
    matrix.assemble()
    for block in blocks.values():
        block.destroy()
    return matrix
