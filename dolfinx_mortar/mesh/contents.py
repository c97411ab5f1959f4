"""What a mesh file holds, as plain arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Block:
    """Elements of one type.

    Attributes:
        shape: Such as "triangle" or "prism".
        order: Polynomial order.
        num_vertices: Corners of an element. They come first among its nodes.
        reference_nodes: Nodes on Gmsh's reference element, shape (nodes per element, dim).
        nodes: Rows of `MeshFile.x`, in Gmsh's order, shape (elements, nodes per element).
        numbers: Each element's number in the file.
    """

    shape: str
    order: int
    num_vertices: int
    reference_nodes: NDArray[np.float64]
    nodes: NDArray[np.int64]
    numbers: NDArray[np.uint64]

    @property
    def description(self) -> str:
        """The element type, such as "8-node quadrilateral"."""
        return f"{self.nodes.shape[1]}-node {self.shape}"


@dataclass(frozen=True)
class Group:
    """A physical group, or an elementary entity that stands in for one."""

    name: str
    tag: int
    blocks: list[Block]


@dataclass(frozen=True)
class MeshFile:
    """What a mesh file holds.

    Attributes:
        dim: Topological dimension of the cells.
        x: Coordinates of the nodes, shape (nodes, 3).
        cells: All cells, in a group or not.
        cell_groups: Groups of dimension `dim`, none of them empty.
        facet_groups: Groups of dimension `dim - 1`, none of them empty.
    """

    dim: int
    x: NDArray[np.float64]
    cells: list[Block]
    cell_groups: list[Group]
    facet_groups: list[Group]


def distinct(vertices: NDArray[np.int64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Find the rows that list the same vertices, in any order.

    Returns:
        The first row of each distinct set of vertices, and for each row the number of its set.
    """
    keys = np.sort(vertices, axis=1)
    # Several times faster than numpy.unique over rows.
    order = np.lexsort(keys.T)
    is_first = np.ones(len(keys), dtype=bool)
    is_first[1:] = np.diff(keys[order], axis=0).any(axis=1)
    numbers = np.empty_like(order)
    numbers[order] = np.cumsum(is_first) - 1
    return order[is_first], numbers
