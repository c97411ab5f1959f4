"""Loads MPI and DOLFINx, with defaults that suit the machine and the way the ranks were started.

The settings are read as the libraries load, so they take effect only if this package is imported
before mpi4py and NumPy. Whatever the user has set stays.
"""

import os
import re
from contextlib import suppress
from importlib.metadata import distributions
from pathlib import Path

from dolfinx_mortar.caches import ensure_writable_caches
from dolfinx_mortar.requirements import load_requirements

#: MPICH, Open MPI and Slurm tell a rank how many ranks share its machine.
_NAMES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "SLURM_STEP_TASKS_PER_NODE")
#: How the names of their processes that start the ranks begin.
_LAUNCHERS = ("hydra_pmi_proxy", "mpiexec", "mpirun", "orte", "prte", "slurmstepd")


def _ranks_on_this_machine() -> int:
    for name in _NAMES:
        if value := os.getenv(name):
            # Slurm writes a list such as "32(x2),16".
            leading_digits = re.split(r"\D", value)[0]
            return int(leading_digits or 1)
    return 1


def _has_bundled_mpich() -> bool:
    return any(True for _ in distributions(name="mpich"))


def _uses_bundled_mpich_across_hosts() -> bool:
    """Other builds of MPICH are left alone, since each has only the network modules of its site."""
    is_spread = int(os.getenv("PMI_SIZE") or 1) > _ranks_on_this_machine()
    return is_spread and _has_bundled_mpich()


def _launcher() -> int | None:
    """The process that has started this rank, perhaps through a script."""
    process = os.getppid()
    with suppress(OSError):
        while process > 0:
            # The line starts with "number (name) state parent".
            line = Path(f"/proc/{process}/stat").read_text(errors="replace")
            name, _, rest = line.partition("(")[2].rpartition(")")
            if name.startswith(_LAUNCHERS):
                return process
            process = int(rest.split()[1])
    return None


def _cores_for_all_ranks() -> int:
    """The cores that `taskset`, a container or a batch system leaves to the ranks together."""
    if not hasattr(os, "sched_getaffinity"):
        return os.cpu_count() or 1
    cores = os.sched_getaffinity(0)
    # A launcher that binds each rank to one core has chosen those from its own.
    if launcher := _launcher():
        with suppress(OSError):
            cores = cores | os.sched_getaffinity(launcher)
    return len(cores)


_ranks = _ranks_on_this_machine()
if _ranks > 1:
    os.environ.setdefault("OMP_NUM_THREADS", "1")
# Ranks spin while they wait, which is fastest until they outnumber the cores. MPICH never notices
# that they do, and Open MPI counts the machine's cores, whatever `taskset` leaves of them.
if _ranks > 1 and _ranks > _cores_for_all_ranks():
    if _has_bundled_mpich():
        # It then sleeps only after so many idle polls, which is far faster than the older setting.
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "20")
    else:
        os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
# Between hosts, MPICH's module UCX hangs on receives from any source, which PETSc relies on.
if _uses_bundled_mpich_across_hosts():
    os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")

ensure_writable_caches()
load_requirements()
