"""Coarse, lopsided meshes whose nodes, cells and cells' vertices come in a random order."""

from itertools import permutations, product

from mpi4py import MPI

import basix
import dolfinx
import numpy as np

import helpers as h


def _symmetries(cell):
    """The orders of a cell's vertices that describe the same cell, mirror images included."""
    dim = h.DIMENSION[cell]
    if cell in ("triangle", "tetrahedron"):
        return np.array(list(permutations(range(dim + 1))))
    corners = basix.geometry(basix.CellType[cell]).astype(int)
    return np.array(
        [
            (corners[:, axes] ^ flips) @ 2 ** np.arange(dim)
            for axes in permutations(range(dim))
            for flips in product((0, 1), repeat=dim)
        ]
    )


def box(cell, bottom, divisions, order=1, rank=None):
    """The unit square or cube, with its last coordinate from `bottom` up. Its faces stay flat."""
    dim = h.DIMENSION[cell]
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    geometry = create(MPI.COMM_SELF, *divisions[-dim:], dolfinx.mesh.CellType[cell]).geometry
    random = np.random.default_rng(sum(divisions))
    cells = random.permutation(geometry.dofmaps[0])
    cells = np.take_along_axis(cells, random.choice(_symmetries(cell), len(cells)), axis=1)
    numbers = random.permutation(len(geometry.x))
    mesh = h.from_arrays(cell, numbers[cells], geometry.x[np.argsort(numbers), :dim], rank)
    if order > 1:
        variant = basix.LagrangeVariant.equispaced
        element = dolfinx.fem.coordinate_element(mesh.topology.cell_type, order, variant)
        mesh = dolfinx.fem.interpolate_geometry(mesh, element)
    h.distort(mesh)
    mesh.geometry.x[:, dim - 1] += bottom
    return mesh


def stack(cells, divisions=((2, 4, 2), (3, 3, 1)), *, order=1, ranks=(None, None)):
    """As `helpers.stack`."""
    meshes = [
        box(cell, bottom, counts, order, rank)
        for cell, bottom, counts, rank in zip(cells, (-1, 0), divisions, ranks, strict=True)
    ]
    return [(mesh, h.face(mesh, 0)) for mesh in meshes]
