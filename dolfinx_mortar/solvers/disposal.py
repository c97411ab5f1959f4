"""Frees the PETSc objects of problems that their users have dropped.

Freeing a factorisation is collective, but Python may drop an object at a different moment on each
rank, so `__del__` must not do it. It leaves the objects here, and the next problem to be made
frees those that every rank has left.
"""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from mpi4py import MPI

from dolfinx_mortar.linalg.matrices import Destroyable, destroy_all


class Key(NamedTuple):
    """Identifies a problem on all of its ranks."""

    #: The problem's ranks in `COMM_WORLD`.
    ranks: tuple[int, ...]
    #: The number that the first of them gave it.
    number: int


_numbers = count()
_dropped: dict[Key, Sequence[Destroyable]] = {}


def register(comm: MPI.Comm) -> Key:
    """Free what all ranks have dropped, and give a key for a new problem. Collective."""
    group = comm.Get_group()
    world = MPI.COMM_WORLD.Get_group()
    ranks = tuple(group.Translate_ranks(list(range(comm.size)), world))
    group.Free()
    world.Free()
    own = {key.number for key in list(_dropped) if key.ranks == ranks}
    for number in sorted(set.intersection(*comm.allgather(own))):
        destroy_all(_dropped.pop(Key(ranks, number)))
    return Key(ranks, comm.bcast(next(_numbers)))


def drop(key: Key, objects: Sequence[Destroyable]) -> None:
    """Give up a problem's objects. Not collective."""
    if len(key.ranks) == 1:
        destroy_all(objects)
    else:
        _dropped[key] = objects
