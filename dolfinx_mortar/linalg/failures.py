"""Turns a failure in PETSc, or in a callback that it runs, into the same error on all ranks.

An error that passes through PETSc leaves its objects half way through an operation, and leaves the
other ranks waiting. So a callback keeps its exception and returns NaN, at which all ranks stop.
"""

import faulthandler
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import wraps

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfinx_mortar.errors import MortarError, shared_errors

#: The seconds that a rank with an error waits for the others. If they do not come, they are waiting
#: for it inside PETSc, where nothing can reach them, and the job is ended.
_PATIENCE = 60.0
#: The seconds between two looks.
_PAUSE = 1e-3
#: The descriptor of the standard error stream.
_STDERR = 2


@dataclass
class _Failures:
    """The exceptions of one `shared_failures` on this rank."""

    comm: MPI.Comm
    errors: list[Exception] = field(default_factory=list)
    is_timed: bool = False

    def defer(self, error: Exception) -> None:
        """Keep the exception of a callback."""
        self.errors.append(error)
        if self.comm.size == 1 or self.is_timed or isinstance(error, MortarError | Warning):
            return
        # The callback may have skipped a collective call. Python would then never run again.
        print(f"Rank {self.comm.rank} has failed: {error!r}", file=sys.stderr, flush=True)
        faulthandler.dump_traceback_later(_PATIENCE, exit=True, file=_STDERR)
        self.is_timed = True

    def close(self) -> None:
        """Forget the errors, which their tracebacks would otherwise keep alive."""
        self.errors.clear()
        if self.is_timed:
            faulthandler.cancel_dump_traceback_later()


#: Those of each `shared_failures` that is open, from the outermost.
_open: list[_Failures] = []


class PETScError(MortarError):
    """PETSc or a callback has failed. The solver in which that happened must be abandoned."""


def callback[**P](function: Callable[P, None]) -> Callable[P, None]:
    """Let `shared_failures` raise the exceptions of a function that PETSc calls.

    If the last argument is a vector, it is the result, and is NaN from the first exception on.
    """

    @wraps(function)
    def deferring(*args: P.args, **kwargs: P.kwargs) -> None:
        if not _open:
            function(*args, **kwargs)
            return
        try:
            function(*args, **kwargs)
        except Exception as error:
            _open[-1].defer(error)
        if _open[-1].errors and isinstance(args[-1], PETSc.Vec):
            args[-1].array_w[:] = np.nan

    return deferring


@contextmanager
def shared_failures(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank what the block or its callbacks raise on any. Collective.

    Unlike that of `shared_errors`, the block may communicate. The package's own errors and warnings
    stay what they are, and any other becomes a `PETScError`.
    """
    failures = _Failures(comm)
    _open.append(failures)
    try:
        try:
            yield
        except MortarError:
            # The package raises its errors on all ranks, and an inner block has shared its own.
            raise
        except Exception as error:
            failures.errors.append(error)
        if _has_any_failed(comm, failures.errors):
            with shared_errors(comm):
                if failures.errors:
                    _raise_as_own(failures.errors[0])
    finally:
        _open.pop().close()


def _raise_as_own(error: Exception) -> None:
    if isinstance(error, MortarError | Warning):
        raise error
    raise PETScError(f"PETSc has failed.\n{type(error).__name__}: {error}") from error


def _has_any_failed(comm: MPI.Comm, errors: list[Exception]) -> bool:
    if comm.size == 1:
        return bool(errors)
    count = np.array([len(errors)])
    request = comm.Iallreduce(MPI.IN_PLACE, count)
    deadline = time.monotonic() + _PATIENCE
    while errors and not request.Test():
        if time.monotonic() > deadline:
            traceback.print_exception(errors[0])
            print(f"Rank {comm.rank} has failed alone in PETSc.", file=sys.stderr, flush=True)
            comm.Abort(1)
        time.sleep(_PAUSE)
    request.Wait()
    return bool(count[0])


def abandon(solver: PETSc.KSP) -> None:
    """Never free a solver that has failed, since PETSc may crash on its unfinished operations."""
    solver.incRef()
