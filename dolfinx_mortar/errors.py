"""The package's exceptions, and the way an error on one rank reaches all."""

import pickle
from array import array
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from mpi4py import MPI


class MortarError(Exception):
    """Bad input, or a problem that cannot be solved. Raised on every rank."""


class ConvergenceError(MortarError):
    """A solver stopped without reaching a solution."""


@contextmanager
def shared_errors(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank whatever the block raises on any. Collective.

    The block must not communicate: a rank that fails skips the rest of it.
    """
    error: Exception | None = None
    try:
        yield
    except Exception as caught:
        error = caught
    # A buffer takes one round of messages, and an object three.
    ranks = array("i", [comm.size if error is None else comm.rank])
    comm.Allreduce(MPI.IN_PLACE, ranks, op=MPI.MIN)
    first = ranks[0]
    if first == comm.size:
        return
    copy = comm.bcast(_portable(error) if comm.rank == first else None, root=first)
    raise error if error is not None and comm.rank == first else copy


def _portable(error: Exception | None) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not among `known`, with the nearest match."""
    choices = list(known)
    nearest = get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = f"Choose from: {', '.join(map(repr, choices))}." if choices else "There are none."
    return f"Unknown {kind} {name!r}.{hint} {listed}"
