"""Fill Numba's cache with every kernel of the package."""

import importlib
import pkgutil

import dolfinx_mortar
from dolfinx_mortar.jit import compile_kernels

# isort: split
from mpi4py import MPI

names = [found.name for found in pkgutil.walk_packages(dolfinx_mortar.__path__, "dolfinx_mortar.")]
compile_kernels(MPI.COMM_WORLD, *map(importlib.import_module, names))
