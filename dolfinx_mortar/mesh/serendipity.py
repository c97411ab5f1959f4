"""Completes 8-node quadrilaterals and 20-node hexahedra to 9 and 27 nodes."""

import basix
import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.mesh.contents import distinct

DESCRIPTIONS = ("8-node quadrilateral", "20-node hexahedron")


def completed(
    element: basix.finite_element.FiniteElement, x: NDArray[np.float64], cells: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Add nodes at the centres of faces and cells, without changing the shape of any cell.

    Args:
        element: The complete element.
        x: The coordinates of the nodes.
        cells: The nodes at each cell's vertices and edges, in the element's order.

    Returns:
        The coordinates and the cells, with the new nodes after the given ones.
    """
    serendipity = basix.create_element(
        basix.ElementFamily.serendipity,
        element.cell_type,
        2,
        basix.LagrangeVariant.legendre,
        basix.DPCVariant.legendre,
    )
    table = serendipity.tabulate(0, element.points)[0, :, :, 0]
    num_given = cells.shape[1]
    # The weights are quarters. Without their round-off, plane faces stay exactly plane.
    weights = np.round(4 * table @ np.linalg.inv(table[:num_given])) / 4
    all_x = [x]
    all_cells = [cells]
    topology = basix.topology(element.cell_type)
    for dim in range(2, len(topology)):
        entities = topology[dim]
        first, numbers = distinct(cells[:, entities].reshape(-1, len(entities[0])))
        cell_of, places = np.divmod(first, len(entities))
        centres = np.empty((len(first), x.shape[1]))
        for place, (node,) in enumerate(element.entity_dofs[dim]):
            used = np.flatnonzero(weights[node])
            nodes = x[cells[cell_of[places == place]][:, used]]
            centres[places == place] = nodes[:, 0] + weights[node, used] @ (nodes - nodes[:, :1])
        num_nodes = sum(map(len, all_x))
        all_cells.append(num_nodes + numbers.reshape(len(cells), -1))
        all_x.append(centres)
    return np.concatenate(all_x), np.hstack(all_cells)
