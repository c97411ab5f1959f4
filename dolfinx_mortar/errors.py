"""The package's exceptions, and the way an error on one rank reaches all."""

import os
import pickle
import warnings
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Real
from typing import NamedTuple

from mpi4py import MPI


class Fault(NamedTuple):
    """The input that an error is about, from which the application finds the key of a case file.

    Attributes:
        owner: The object at fault, such as a solid or a boundary condition. It is a body's
            name for its mesh or its motion, and None for an argument of a model or a problem.
        path: The name of the owner's field, then any positions within its value. It is empty if
            the owner is at fault as a whole.
        brief: The message for a reader who is told the key, if that can be put more simply.
    """

    owner: object
    path: tuple[str | int, ...] = ()
    brief: str | None = None


class MortarError(Exception):
    """Bad input, or a problem that cannot be solved. Raised on every rank.

    Args:
        args: The message, which names the cause and the cure.
        fault: The object and the field at fault, if they are known.
    """

    def __init__(self, *args: object, fault: Fault | None = None):
        super().__init__(*args)
        self.fault = fault

    def __reduce__(self) -> tuple[object, ...]:
        # An owner that holds a mesh cannot be sent to another process.
        portable = self.fault is None or isinstance(self.fault.owner, str | None)
        return type(self), self.args, vars(self) | {"fault": self.fault if portable else None}


class ConvergenceError(MortarError):
    """A solver stopped without reaching a solution, or the solution is not unique.

    Args:
        args: The message, which names the cause and the cure.
        fault: The object and the field at fault, if they are known.
    """


class InputWarning(UserWarning):
    """Input that is probably not what the user means, with the `Fault` of an error."""

    def __init__(self, message: str, fault: Fault | None = None):
        super().__init__(message)
        self.fault = fault


def warn(message: str, fault: Fault) -> None:
    """Give an `InputWarning` for the line of the user's program that has led to it."""
    package = os.path.dirname(__file__)
    warnings.warn(InputWarning(message, fault), skip_file_prefixes=(package,))


@contextmanager
def blaming(owner: object, *path: str | int) -> Iterator[None]:
    """Give this fault to an error of the block that has none yet."""
    try:
        yield
    except MortarError as error:
        error.fault = error.fault or Fault(owner, path)
        raise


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


def require_known(kind: str, name: object, known: Collection[str]) -> None:
    """Refuse a name that is not among `known`."""
    if name not in known:
        raise MortarError(unknown_name(kind, name, known))


def require_number(name: str, value: object, wanted: str, holds: Callable[[float], object]) -> None:
    """Refuse anything but a real number for which a condition holds, which `wanted` describes."""
    if not (isinstance(value, Real) and holds(float(value))):
        raise MortarError(f"{name} must be {wanted}, not {value!r}.")
