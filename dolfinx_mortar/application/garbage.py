"""Gets back the MPI communicators of objects that nothing uses any more."""

import gc

from mpi4py import MPI

from dolfinx_mortar.communicators import can_spare

#: Writing a field may use the reserve that `can_spare` keeps, though not all of it.
ONE_FIELD = -32


def reclaim(comm: MPI.Comm, count: int) -> None:
    """Collect garbage if the ranks cannot spare so many communicators. Collective.

    UFL's algorithms leave reference cycles that hold functions and spaces. Python may get to them
    too late, and DOLFINx would abort.
    """
    for generation in (1, 2):
        if can_spare(comm, count):
            return
        gc.collect(generation)
