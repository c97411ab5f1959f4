"""The `example` command: a case file and its mesh, to run at once and to edit."""

import os
import shlex
from importlib.resources import files
from pathlib import Path

from mpi4py import MPI

from dolfinx_mortar.application.console import Console
from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.files import write_atomically
from dolfinx_mortar.requirements import load_gmsh


def write_example(folder: str, comm: MPI.Comm, overwrite: bool) -> None:
    """Write case.toml and mesh.msh into a folder, and say how to run them. Collective."""
    case = Path(folder, "case.toml")
    mesh = Path(folder, "mesh.msh")
    with shared_errors(comm):
        if comm.rank == 0:
            taken = [str(path) for path in (case, mesh) if os.path.lexists(path)]
            if taken and not overwrite:
                raise MortarError(
                    f"The example would replace {' and '.join(taken)}. "
                    "Name another folder, or allow it with --overwrite."
                )
            write_atomically(mesh, _mesh())
            write_atomically(case, (files(__package__) / "example.toml").read_bytes())
    Console(comm, case).say(
        f"Wrote {case} and {mesh}. To solve it:\n"
        f"    mpirun -n 2 dolfinx-mortar run {shlex.quote(str(case))}"
    )


def _mesh() -> bytes:
    load_gmsh("The example")
    from dolfinx_mortar.application.cli.example_mesh import block_on_plate
    from dolfinx_mortar.mesh.gmsh_session import in_new_session

    return in_new_session(block_on_plate)
