"""Waiting ranks give up their cores if, and only if, they outnumber those that they may use."""

import os
import subprocess
import sys
from importlib.metadata import distributions
from pathlib import Path

from mpi4py import MPI

import pytest

import helpers as h

pytestmark = [
    pytest.mark.serial,
    pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores"),
]

#: The variable that this MPI reads.
if MPI.get_vendor()[0] == "Open MPI":
    YIELD = "OMPI_MCA_mpi_yield_when_idle"
elif list(distributions(name="mpich")):
    YIELD = "MPIR_CVAR_CH4_PROGRESS_THROTTLE"
else:
    YIELD = "MPIR_CVAR_ENABLE_HEAVY_YIELD"
REPORT = f"import os, dolfinx_mortar; os.write(1, os.getenv('{YIELD}', '0').encode())"


@pytest.mark.parametrize(
    ("cores", "bound", "expected"), [(1, False, "11"), (2, False, "00"), (2, True, "00")]
)
def test_two_ranks_yield_only_if_they_share_a_core(cores, bound, expected):
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    launcher = Path(sys.executable).with_name("mpirun")
    command = ["taskset", "-c", ",".join(map(str, allowed))]
    command.append(str(launcher) if launcher.exists() else "mpirun")
    # Open MPI would bind the ranks itself, even to cores that `taskset` has excluded.
    command += ["--bind-to", "none"]
    for core in (allowed[0], allowed[-1]):
        binding = ["taskset", "-c", str(core)] if bound else []
        # The shell stays between the launcher and the rank, as a user's script would.
        script = ["sh", "-c", '"$@"; exit $?', "sh"]
        command += ["-n", "1", *binding, *script, sys.executable, "-c", REPORT, ":"]
    environment = {name: value for name, value in os.environ.items() if name != YIELD}
    done = subprocess.run(command[:-1], env=environment, cwd=h.ROOT, capture_output=True, text=True)
    assert done.stdout == expected, done.stderr
