"""The `example` command: a case file and its mesh, to run at once and to edit."""

import math
import os
import shlex
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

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
    """An MSH file of a block of hexahedra that stands askew on a plate of tetrahedra."""
    gmsh = load_gmsh("The example")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.003)
        model = gmsh.model
        occ = model.occ
        foot = occ.addRectangle(-0.01, -0.01, 0, 0.02, 0.02)
        occ.rotate([(2, foot)], 0, 0, 0, 0, 0, 1, math.radians(30))
        heated, block, *_ = occ.extrude([(2, foot)], 0, 0, 0.01, numElements=[5], recombine=True)
        bottom = occ.addRectangle(-0.03, -0.02, -0.005, 0.06, 0.04)
        _, plate, *_ = occ.extrude([(2, bottom)], 0, 0, 0.005)
        occ.synchronize()
        for _, edge in model.getBoundary([(2, foot)], oriented=False):
            model.mesh.setTransfiniteCurve(edge, 11)
        model.mesh.setTransfiniteSurface(foot)
        model.mesh.setRecombine(2, foot)
        groups = {"block": block, "plate": plate, "heated": heated, "cooled": (2, bottom)}
        for name, (dim, tag) in groups.items():
            model.addPhysicalGroup(dim, [tag], name=name)
        model.mesh.generate(3)
        with TemporaryDirectory() as scratch:
            path = Path(scratch, "mesh.msh")
            gmsh.write(str(path))
            return path.read_bytes()
    finally:
        gmsh.finalize()
