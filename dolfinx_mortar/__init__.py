"""Mortar finite elements on non-matching meshes, for DOLFINx."""

# Some DOLFINx builds find the MPI library only if mpi4py has loaded it.
from mpi4py import MPI as _MPI  # noqa: F401

from dolfinx_mortar.errors import ConvergenceError, MortarError

__all__ = ["ConvergenceError", "MortarError"]
