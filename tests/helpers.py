"""Meshes, reference values and runs that the tests share."""

import os
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import scipy.sparse
import ufl
from scipy.spatial.transform import Rotation

import dolfinx_mortar as dm

WORLD = MPI.COMM_WORLD
ROOT = Path(__file__).parents[1]
DIMENSION = {"triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
PAIRINGS = [(a, b) for a in DIMENSION for b in DIMENSION if DIMENSION[a] == DIMENSION[b]]


def box(cell, low, high, divisions, *, order=1, rank=None, ghosts=False):
    """A structured mesh, spread over the ranks or all on one of them."""
    dim = DIMENSION[cell]
    create = dolfinx.mesh.create_rectangle if dim == 2 else dolfinx.mesh.create_box
    mode = dolfinx.mesh.GhostMode.shared_facet if ghosts else dolfinx.mesh.GhostMode.none
    counts = np.broadcast_to(divisions, dim).tolist()
    corners = np.array([low[:dim], high[:dim]], dtype=float)
    serial = create(MPI.COMM_SELF, corners, counts, dolfinx.mesh.CellType[cell])
    mesh = from_arrays(cell, serial.geometry.dofmaps[0], serial.geometry.x[:, :dim], rank, mode)
    if order == 1:
        return mesh
    variant = basix.LagrangeVariant.equispaced
    element = dolfinx.fem.coordinate_element(mesh.topology.cell_type, order, variant)
    return dolfinx.fem.interpolate_geometry(mesh, element)


def from_arrays(cell, cells, x, rank=None, mode=dolfinx.mesh.GhostMode.none):
    """A mesh from the same arrays on all ranks."""
    cells, x = np.array(cells, dtype=np.int64), np.array(x, dtype=float)
    if WORLD.rank > 0:
        cells, x = cells[:0], x[:0]

    def to_one_rank(*_):
        ranks = np.full((len(cells), 1), rank % WORLD.size, dtype=np.int32)
        return dolfinx.graph.adjacencylist(ranks)._cpp_object

    partitioner = dolfinx.mesh.create_cell_partitioner(mode, 2) if rank is None else to_one_rank
    element = basix.ufl.element("Lagrange", cell, 1, shape=(x.shape[1],))
    return dolfinx.mesh.create_mesh(WORLD, cells, element, x, partitioner)


def facets(mesh, where=lambda x: np.full(x.shape[1], True)):
    """The outer facets at whose vertices the condition holds."""
    return dolfinx.mesh.locate_entities_boundary(mesh, mesh.topology.dim - 1, where)


def face(mesh, value, axis=None):
    """The outer facets in a plane, by default normal to the last axis."""
    axis = mesh.topology.dim - 1 if axis is None else axis
    return facets(mesh, lambda x: np.abs(x[axis] - value) < 1e-9)


def stack(cells, divisions=(4, 3), *, ranks=(None, None), **options):
    """Unit squares or cubes that meet where the last coordinate is 0: (mesh, facets) twice."""
    dim = DIMENSION[cells[0]]
    down = np.eye(dim)[-1]
    meshes = [
        box(cell, np.zeros(dim) - k * down, np.ones(dim) - k * down, n, rank=rank, **options)
        for k, cell, n, rank in zip((1, 0), cells, divisions, ranks, strict=True)
    ]
    return [(mesh, face(mesh, 0)) for mesh in meshes]


def distort(mesh, amount=0.12):
    """Move nodes within the faces of the unit box, so that quadrilaterals lose their symmetry."""
    x = mesh.geometry.x
    bump = amount * np.sin(np.pi * x) * np.cos(2.3 * np.roll(x, 1, axis=1) + 3.1 * x[:, [1, 2, 0]])
    x += bump * (np.arange(3) < mesh.topology.dim)


def rotation(dim):
    """A rotation into general position, (3, 3)."""
    return Rotation.from_rotvec([0, 0, 0.7] if dim == 2 else [0.4, -0.9, 0.7]).as_matrix()


def transform(meshes, matrix=None, scale=1.0, shift=0.0):
    """x -> scale * matrix x + shift on each mesh."""
    for mesh in meshes:
        x, dim = mesh.geometry.x, mesh.geometry.dim
        x[:] = scale * (x if matrix is None else x @ matrix.T)
        x[:, :dim] += shift


def space(mesh, degree=1, shape=None):
    return dolfinx.fem.functionspace(mesh, ("Lagrange", degree, shape))


def function(V, values):
    u = dolfinx.fem.Function(V)
    u.interpolate(values)
    return u


def dirichlet(V, where, values):
    dofs = dolfinx.fem.locate_dofs_topological(V, V.mesh.topology.dim - 1, where)
    return dolfinx.fem.dirichletbc(function(V, values), dofs)


def largest(array):
    """The largest magnitude on any rank."""
    return WORLD.allreduce(np.abs(array).max(initial=0), op=MPI.MAX)


def nodal_error(u, exact):
    return largest(u.x.array - function(u.function_space, exact).x.array)


def linear(x):
    return 1 + 2 * x[0] - 3 * x[1] + 0.5 * x[2]


def tied_poisson(spaces, ties, bcs, family="dual", source=None, **options):
    """The problem -div grad u = source; a tie is (interface, secondary space, primary space)."""
    multipliers = [dm.multiplier_space(gamma, spaces[i], family) for gamma, i, _ in ties]
    W = ufl.MixedFunctionSpace(*spaces, *multipliers)
    u, v = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = L = 0
    for k, V in enumerate(spaces):
        zero = dolfinx.fem.Constant(V.mesh, np.zeros(V.value_shape))
        f = zero if source is None else source(ufl.SpatialCoordinate(V.mesh))
        a += ufl.inner(ufl.grad(u[k]), ufl.grad(v[k])) * ufl.dx(V.mesh)
        L += ufl.inner(f, v[k]) * ufl.dx(V.mesh)
    for k, (gamma, i, j) in enumerate(ties, start=len(spaces)):
        jump_u, jump_v = u[i]("+") - u[j]("-"), v[i]("+") - v[j]("-")
        a += (ufl.inner(u[k], jump_v) + ufl.inner(v[k], jump_u)) * gamma.dS
    return dm.LinearProblem(a, L, bcs=bcs, petsc_options_prefix="test_", **options)


def free_facets(mesh, *tied):
    return np.setdiff1d(facets(mesh), np.concatenate(tied))


def gathered(matrix):
    """A PETSc matrix as a dense array on every rank."""
    offsets, columns, values = matrix.getValuesCSR()
    shape = len(offsets) - 1, matrix.getSize()[1]
    return np.vstack(
        WORLD.allgather(scipy.sparse.csr_array((values, columns, offsets), shape).toarray())
    )


def dof_coordinates(V):
    """The position of every block of dofs, in global order."""
    owned = V.tabulate_dof_coordinates()[: V.dofmap.index_map.size_local]
    return np.vstack(WORLD.allgather(owned))


def run(script, *arguments, ranks, folder, environment=None, seconds=280):
    """Run a script of the project under mpirun, and return what it prints."""
    launcher = Path(sys.executable).with_name("mpirun")
    command = [launcher if launcher.exists() else "mpirun", "-n", ranks, sys.executable]
    done = subprocess.run(
        [str(word) for word in (*command, ROOT / script, *arguments)],
        cwd=folder,
        env={**os.environ, "MPIEXEC_TIMEOUT": str(seconds), **(environment or {})},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
