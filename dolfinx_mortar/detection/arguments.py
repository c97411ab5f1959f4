"""Checks the arguments of the search for touching faces."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.jit import F1

type Candidates = Mapping[int, ArrayLike | None] | Sequence[ArrayLike | None]


def listed_pairs(pairs: Iterable[tuple[int, int]], count: int) -> set[tuple[int, int]]:
    """The pairs in both orders."""
    listed = set()
    for pair in pairs:
        ends = list(pair) if isinstance(pair, Iterable) else []
        if len(ends) != 2 or not all(_is_index(k, count) for k in ends) or ends[0] == ends[1]:
            raise MortarError(
                f"Each of `pairs` must be two different indices below {count}, not {pair!r}."
            )
        first, second = ends
        listed |= {(first, second), (second, first)}
    return listed


def listed_candidates(candidates: Candidates | None, count: int) -> list[ArrayLike | None]:
    """The facets given for each mesh, or None."""
    if candidates is None:
        return [None] * count
    if isinstance(candidates, Mapping) and all(_is_index(k, count) for k in candidates):
        return [candidates.get(k) for k in range(count)]
    if isinstance(candidates, Sequence) and len(candidates) == count:
        return list(candidates)
    raise MortarError(
        f"`candidates` must list facets or None for each of the {count} meshes, or map the "
        "indices of some meshes to their facets."
    )


def cell_stiffness(
    stiffness: Sequence[ArrayLike] | None, meshes: Sequence[dolfinx.mesh.Mesh]
) -> list[F1]:
    """For each mesh, the stiffness of each owned cell. Collective."""
    given = [1.0] * len(meshes) if stiffness is None else stiffness
    with shared_errors(comm_of(meshes[0])):
        if not isinstance(given, Sequence | np.ndarray) or len(given) != len(meshes):
            raise MortarError(f"`stiffness` must list a value for each of {len(meshes)} meshes.")
        return [_on_cells(values, mesh) for values, mesh in zip(given, meshes, strict=True)]


def _on_cells(given: ArrayLike, mesh: dolfinx.mesh.Mesh) -> F1:
    cells = mesh.topology.index_map(mesh.topology.dim)
    shapes = (), (cells.size_local,), (cells.size_local + cells.num_ghosts,)
    values = np.asarray(given)
    is_numeric = values.dtype.kind in "iuf"
    if not (is_numeric and values.shape in shapes and (np.isfinite(values) & (values > 0)).all()):
        raise MortarError(
            "Each entry of `stiffness` must be a positive number, or have one for each local cell."
        )
    values = values.astype(np.float64)
    return values if values.ndim else np.broadcast_to(values, cells.size_local)


def _is_index(value: object, count: int) -> bool:
    return isinstance(value, Integral) and 0 <= int(value) < count
