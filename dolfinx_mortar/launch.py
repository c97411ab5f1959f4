"""Loads MPI and DOLFINx, with defaults that suit the machine and the way the ranks were started.

The settings are read as the libraries load, so they take effect only if this package is imported
before mpi4py and NumPy. Whatever the user has set stays.
"""

import os
import re

from dolfinx_mortar.caches import ensure_writable_caches
from dolfinx_mortar.requirements import load_requirements

#: MPICH, Open MPI and Slurm tell a rank how many ranks share its machine.
_NAMES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "SLURM_STEP_TASKS_PER_NODE")


def _ranks_on_this_machine() -> int:
    for name in _NAMES:
        if value := os.getenv(name):
            # Slurm writes a list such as "32(x2),16".
            leading_digits = re.split(r"\D", value)[0]
            return int(leading_digits or 1)
    return 1


_ranks = _ranks_on_this_machine()
if _ranks > 1:
    os.environ.setdefault("OMP_NUM_THREADS", "1")
# MPICH's ranks spin while they wait, which is fastest until they outnumber the cores.
if _ranks > (os.cpu_count() or _ranks):
    os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")

ensure_writable_caches()
load_requirements()
