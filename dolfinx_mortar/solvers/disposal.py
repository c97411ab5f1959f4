"""Frees the PETSc objects of problems that their users have dropped.

Freeing a factorisation is collective, but Python may drop an object at a different moment on each
rank, so `__del__` must not do it. It leaves the objects here, and the next problem to be made
frees those that every rank has left.
"""

from collections.abc import Sequence
from itertools import count
from typing import Any

from mpi4py import MPI

#: A problem's key is the world ranks that share it, and a number that the first of them gave it.
type Key = tuple[tuple[int, ...], int]

_numbers = count()
_dropped: dict[Key, Sequence[Any]] = {}


def register(comm: MPI.Comm) -> Key:
    """Free what all ranks have dropped, and give a key for a new problem. Collective."""
    group, world = comm.Get_group(), MPI.COMM_WORLD.Get_group()
    ranks = tuple(group.Translate_ranks(list(range(comm.size)), world))
    group.Free()
    world.Free()
    own = {number for sharers, number in list(_dropped) if sharers == ranks}
    for number in sorted(set.intersection(*comm.allgather(own))):
        destroy_all(_dropped.pop((ranks, number)))
    return ranks, comm.bcast(next(_numbers))


def drop(key: Key, objects: Sequence[Any]) -> None:
    """Give up a problem's objects. Not collective."""
    if len(key[0]) == 1:
        destroy_all(objects)
    else:
        _dropped[key] = objects


def destroy_all(objects: Sequence[Any]) -> None:
    """Free objects in order. Collective."""
    for owned in objects:
        owned.destroy()
