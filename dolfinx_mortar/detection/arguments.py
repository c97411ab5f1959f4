"""Checks the arguments of the search for touching faces."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral

from numpy.typing import ArrayLike

from dolfinx_mortar.errors import MortarError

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


def _is_index(value: object, count: int) -> bool:
    return isinstance(value, Integral) and 0 <= int(value) < count
