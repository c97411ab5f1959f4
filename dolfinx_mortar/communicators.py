"""MPI's supply of communicators, which limits how many bodies a run can hold.

MPICH has 2,048. Each DOLFINx mesh, function space and function keeps some, and DOLFINx aborts
when it cannot get one.
"""

import gc
from contextlib import suppress

from mpi4py import MPI

import dolfinx

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.parallel import on_any_rank

#: So many are left for solvers and output.
_RESERVE = 48
#: So many of those are enough to write one field.
_FOR_ONE_FIELD = 16


def comm_of(mesh: dolfinx.mesh.Mesh) -> MPI.Intracomm:
    """A communicator of the mesh's ranks for collective calls; its own only if there is no other.

    mpi4py duplicates each communicator that it reduces objects on, and guards it by a lock. It
    deadlocks if such a communicator is freed, with its mesh, while an exception is under way.
    """
    for known in (MPI.COMM_WORLD, MPI.COMM_SELF):
        if mesh.comm.Compare(known) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    return mesh.comm


def can_spare(comm: MPI.Comm, count: int) -> bool:
    """Whether every rank can make so many more communicators. Collective."""
    taken: list[MPI.Comm] = []
    with suppress(MPI.Exception):
        while len(taken) < count + _RESERVE:
            taken.append(MPI.COMM_SELF.Dup())
    for duplicate in taken:
        duplicate.Free()
    return not on_any_rank(comm, len(taken) < count + _RESERVE)


def require_communicators(comm: MPI.Comm, bodies: int, each: int) -> None:
    """Refuse bodies that need more communicators than are left. Collective."""
    if not can_spare(comm, bodies * each):
        raise MortarError(
            f"{bodies} bodies need {bodies * each} more MPI communicators than this MPI can spare. "
            "Mesh neighbouring parts as one body, or use an MPI with more communicators, such as "
            "Open MPI."
        )


def reclaim_communicators(comm: MPI.Comm) -> None:
    """Collect garbage if the ranks have too few communicators left to write a field. Collective.

    UFL's algorithms leave reference cycles that hold functions and spaces. Python may get to them
    too late, and DOLFINx would abort.
    """
    for generation in (1, 2):
        if can_spare(comm, _FOR_ONE_FIELD - _RESERVE):
            return
        gc.collect(generation)
