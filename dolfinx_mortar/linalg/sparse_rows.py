"""Work on the few rows of a large matrix that lie near an interface, as SciPy's arrays."""

from mpi4py import MPI

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from petsc4py import PETSc

from dolfinx_mortar.linalg.matrices import (
    Factors,
    Layout,
    Owner,
    owned_rows,
    rows_from_entries,
)


def some_rows(matrix: PETSc.Mat, wanted: NDArray[np.bool_]) -> scipy.sparse.csr_array:
    """A copy of this rank's rows, in which those that are not wanted are empty. Collective."""
    if matrix.getType().endswith("baij"):
        # For this format, PETSc's submatrix gathers all column indices.
        shape = len(wanted), matrix.getSize()[1]
        local = owned_rows(matrix) if wanted.any() else scipy.sparse.csr_array(shape)
        return scaled_rows(local, wanted)
    chosen = np.flatnonzero(wanted).astype(PETSc.IntType)
    with Owner() as keep:
        first_row, _ = matrix.getOwnershipRange()
        rows = keep(PETSc.IS().createGeneral(chosen + first_row, matrix.comm))
        submatrix = keep(matrix.createSubMatrix(rows, None))
        return _spread(owned_rows(submatrix), chosen, len(wanted))


def scaled_rows(local: scipy.sparse.csr_array, factors: Factors) -> scipy.sparse.csr_array:
    """A copy with each row times its factor; a zero factor empties the row. Not collective."""
    # SciPy's products take memory for every column, and these are global.
    kept = np.flatnonzero(factors)
    some = local[kept]
    some.data *= np.repeat(factors[kept], np.diff(some.indptr))
    return _spread(some, kept, len(factors))


def _spread(
    some: scipy.sparse.csr_array, places: NDArray[np.integer], count: int
) -> scipy.sparse.csr_array:
    """A matrix of `count` rows: the given ones at these ascending places, and empty ones."""
    offsets = np.zeros(count + 1, dtype=some.indptr.dtype)
    offsets[places + 1] = np.diff(some.indptr)
    np.cumsum(offsets, out=offsets)
    return scipy.sparse.csr_array((some.data, some.indices, offsets), (count, some.shape[1]))


def symmetric_product(
    comm: MPI.Comm, layout: Layout, a: PETSc.Mat, b: PETSc.Mat
) -> scipy.sparse.csr_array:
    """The owned rows of a^T b + b^T a, where a and b use few of their columns. Collective.

    PETSc would spend its time on the empty rows.
    """
    both = scipy.sparse.vstack([owned_rows(a), owned_rows(b)], format="csr")
    used, columns = np.unique(both.indices, return_inverse=True)
    both = scipy.sparse.csr_array((both.data, columns, both.indptr), (both.shape[0], len(used)))
    rows_of_a = both.shape[0] // 2
    half = both[:rows_of_a].T @ both[rows_of_a:]
    del both
    total = half.tocsr() + half.T.sorted_indices()
    del half
    total = scipy.sparse.csr_array(
        (total.data, used[total.indices], total.indptr), (len(used), layout.total)
    )
    if comm.size == 1:
        return _spread(total, used, layout.owned)
    owned = (used >= layout.start) & (used < layout.start + layout.owned)
    foreign = total[~owned].tocoo()
    received = rows_from_entries(
        comm, layout, layout, used[~owned][foreign.row], foreign.col, foreign.data
    )
    return received + _spread(total[owned], used[owned] - layout.start, layout.owned)
