"""Printing, arguments, facets and plotting data that the demos share under mpirun."""

import argparse
import contextlib
import io
import math
import sys
import time

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

import dolfinx_mortar as dm

COMM = MPI.COMM_WORLD


def say(text=""):
    """Print once."""
    if COMM.rank == 0:
        print(text, flush=True)


def parse(parser):
    """The command line's options; help and errors are printed once."""
    if COMM.rank == 0:
        return parser.parse_args()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return parser.parse_args()


def positive(kind):
    """An argparse type for numbers above zero."""

    def number(text):
        if not 0 < kind(text) < math.inf:
            raise argparse.ArgumentTypeError(f"must be above zero, not {text}")
        return kind(text)

    return number


def on_first_rank(function, *arguments, **keywords):
    """Call a function on rank 0 while the others wait; if it fails, all fail."""
    error = None
    if COMM.rank == 0:
        try:
            function(*arguments, **keywords)
        except Exception as caught:
            error = caught
    if error := COMM.bcast(error):
        raise error


class Progress:
    """One line that is redrawn on a terminal, or ten plain lines elsewhere."""

    def __init__(self, total):
        self.total, self.start, self.redraw = total, time.monotonic(), sys.stdout.isatty()

    def show(self, done, text):
        last = done == self.total
        if COMM.rank == 0 and (self.redraw or last or done % max(self.total // 10, 1) == 0):
            left = (time.monotonic() - self.start) * (self.total / done - 1)
            line = f"step {done}/{self.total}  {text}  {left:3.0f} s left"
            print(line, end="\r" if self.redraw and not last else "\n", flush=True)


def plane(mesh, **position):
    """The exterior facets in a plane such as y=0."""
    ((axis, value),) = position.items()
    return dolfinx.mesh.locate_entities_boundary(
        mesh, mesh.topology.dim - 1, lambda x: np.isclose(x["xyz".index(axis)], value)
    )


def outside(mesh, **position):
    """The exterior facets that do not lie in that plane."""
    inside = plane(mesh, **position)
    return np.setdiff1d(dolfinx.mesh.exterior_facet_indices(mesh.topology), inside)


def norm(*fields):
    """The L2 norm of a field that has one expression on each mesh."""
    return math.sqrt(sum(dm.assemble_scalar(ufl.inner(f, f) * ufl.dx(degree=6)) for f in fields))


def boundary_triangles(u, facets):
    """On rank 0, a linear function on exterior facets in 3D: corners and values of triangles."""
    V = u.function_space
    topology = V.mesh.topology
    topology.create_connectivity(2, 0)
    count = topology.index_map(2)
    owned = facets[facets < count.size_local]
    corners = 4 if topology.cell_name() == "hexahedron" else 3
    vertices = topology.connectivity(2, 0).array.reshape(-1, corners)[owned]
    dof_of_vertex = np.zeros(len(u.x.array), dtype=int)
    dof_of_vertex[topology.connectivity(3, 0).array] = V.dofmap.list.ravel()
    triangles = [[0, 1, 2], [1, 3, 2]][: corners - 2]
    dofs = dof_of_vertex[vertices[:, triangles].reshape(-1, 3)]
    parts = COMM.gather((V.tabulate_dof_coordinates()[dofs], u.x.array[dofs]))
    return tuple(
        map(np.concatenate, zip(*(parts or [(np.empty((0, 3, 3)), np.empty((0, 3)))]), strict=True))
    )
