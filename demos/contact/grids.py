"""Graded meshes of quadrilaterals and hexahedra for the contact demos. The last axis points up."""

from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np

#: The names of the lower and the upper side along each axis, by dimension.
SIDES = {
    2: [("left", "right"), ("bottom", "top")],
    3: [("left", "right"), ("front", "back"), ("bottom", "top")],
}
#: The bodies of Hertz's problems are cut off at this distance from the first point of contact.
EXTENT = 5.0
#: Their cells are equal up to this multiple of the contact's half-width.
FINE_ZONE = 1.25
#: The cells of the block are so much wider than those of the cap, so that the meshes do not match.
MISMATCH = 1.37


class Grid(NamedTuple):
    """A mesh, and the facets of each of its `SIDES`."""

    mesh: dolfinx.mesh.Mesh
    sides: dict[str, np.ndarray]


def grid(*lines):
    """The product of the grid lines along each axis."""
    counts = [len(positions) - 1 for positions in lines]
    dim = len(lines)
    create, cell = {
        2: (dolfinx.mesh.create_rectangle, dolfinx.mesh.CellType.quadrilateral),
        3: (dolfinx.mesh.create_box, dolfinx.mesh.CellType.hexahedron),
    }[dim]
    # The coordinates are at first the numbers of the grid lines.
    mesh = create(MPI.COMM_WORLD, [np.zeros(dim), np.array(counts, float)], counts, cell)

    def facets_on(axis, number):
        return dolfinx.mesh.locate_entities_boundary(
            mesh, dim - 1, lambda x: np.isclose(x[axis], number)
        )

    sides = {}
    for axis, (lower, upper) in enumerate(SIDES[dim]):
        sides[lower] = facets_on(axis, 0)
        sides[upper] = facets_on(axis, counts[axis])
    x = mesh.geometry.x
    for axis, positions in enumerate(lines):
        x[:, axis] = positions[np.rint(x[:, axis]).astype(int)]
    return Grid(mesh, sides)


def graded(size, reach, growth):
    """Grid lines from 0 to EXTENT: cells of one size up to a reach, and then growing ones."""
    fine = size * np.arange(np.ceil(reach / size) + 1)
    rest = EXTENT - fine[-1]
    count = np.ceil(np.log(1 + rest / size * (1 - 1 / growth)) / np.log(growth))
    coarse = np.cumsum(growth ** np.arange(count))
    return np.concatenate([fine, fine[-1] + rest * coarse / coarse[-1]])


def cap_on_block(dim, radius, half_width, cells, both_ways=False):
    """The cap of a cylinder or a sphere, and the block that it touches at the origin.

    Args:
        dim: 2 for a cylinder, 3 for a sphere, of which only y > 0 is meshed.
        radius: That of the cap.
        half_width: That of the expected contact.
        cells: How many cells of the cap lie across the half-width.
        both_ways: Whether x < 0 is meshed too.
    """
    growth = 1.2 if dim == 2 else 1.5

    def lines(size):
        outwards = graded(size, FINE_ZONE * half_width, growth)
        x = np.concatenate([-outwards[:0:-1], outwards]) if both_ways else outwards
        return [x, outwards][: dim - 1], graded(size, size, growth)

    across, depths = lines(half_width / cells)
    cap = grid(*across, depths)
    x = cap.mesh.geometry.x
    height = radius - np.sqrt(radius**2 - (x[:, : dim - 1] ** 2).sum(axis=1))
    x[:, dim - 1] += height * (1 - x[:, dim - 1] / EXTENT)

    across, depths = lines(MISMATCH * half_width / cells)
    return cap, grid(*across, -depths[::-1])
