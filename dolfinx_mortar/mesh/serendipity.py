"""Completes 8-node quadrilaterals and 20-node hexahedra to 9 and 27 nodes."""

import basix
import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.mesh.contents import distinct

DESCRIPTIONS = ("8-node quadrilateral", "20-node hexahedron")


def completed(
    element: basix.finite_element.FiniteElement, x: NDArray[np.float64], cells: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Add the middles of faces and cells where the serendipity map puts them, so that it stays.

    Args:
        element: The complete element.
        x: The coordinates of the nodes.
        cells: The nodes at each cell's vertices and edges, in the element's order.
    """
    serendipity = basix.create_element(
        basix.ElementFamily.serendipity,
        element.cell_type,
        2,
        basix.LagrangeVariant.legendre,
        basix.DPCVariant.legendre,
    )
    table, given = serendipity.tabulate(0, element.points)[0, :, :, 0], cells.shape[1]
    # The weights are quarters. Without their round-off, plane faces stay exactly plane.
    weights = np.round(4 * table @ np.linalg.inv(table[:given])) / 4
    all_x, all_cells = [x], [cells]
    for dim, entities in list(enumerate(basix.topology(element.cell_type)))[2:]:
        first, numbers = distinct(cells[:, entities].reshape(-1, len(entities[0])))
        owners, places = np.divmod(first, len(entities))
        middles = np.empty((len(first), x.shape[1]))
        for place, (node,) in enumerate(element.entity_dofs[dim]):
            used = np.flatnonzero(weights[node])
            nodes = x[cells[owners[places == place]][:, used]]
            middles[places == place] = nodes[:, 0] + weights[node, used] @ (nodes - nodes[:, :1])
        all_cells.append(sum(map(len, all_x)) + numbers.reshape(len(cells), -1))
        all_x.append(middles)
    return np.concatenate(all_x), np.hstack(all_cells)
