"""Refuses cells that are flat, twisted, or folded over their neighbours.

The sense in which a cell's nodes are numbered does not matter, so a mirrored mesh is valid.
"""

import basix
import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.mesh.contents import distinct

#: A cell is flat if its mean Jacobian is below this share of what its size suggests.
_FLAT = 1e-13
#: A Jacobian may fall below 0 by this share of its mean, as at a straight angle in rounded digits.
_STRAIGHT = 1e-4
_CELLS_AT_ONCE = 8192
_CELLS_NAMED = 5


def check_cells(
    body: str,
    element: basix.finite_element.FiniteElement,
    x: NDArray[np.float64],
    cells: NDArray[np.int64],
    numbers: NDArray[np.uint64],
) -> None:
    """Raise a MortarError that names the bad cells by their numbers in the file, if there are any.

    Args:
        body: The name of the body.
        element: The scalar coordinate element.
        x: Coordinates, shape (nodes, dimension).
        cells: Rows of `x`, in the element's order.
        numbers: The number of each cell.
    """
    vertices = cells[:, : len(basix.geometry(element.cell_type))]

    def refuse(bad: NDArray[np.intp], fault: str, cure: str) -> None:
        if len(bad):
            middles = x[vertices[bad[:_CELLS_NAMED]]].mean(axis=1)
            named = [
                f"element {numbers[cell]} at ({', '.join(f'{c:.6g}' for c in middle)})"
                for cell, middle in zip(bad, middles, strict=False)
            ]
            more = f" and {len(bad) - len(named)} more" if len(bad) > len(named) else ""
            raise MortarError(f"Body {body!r} has cells {fault}: {', '.join(named)}{more}. {cure}")

    cure = "Mesh it again there."
    repeated = (np.diff(np.sort(vertices, axis=1), axis=1) == 0).any(axis=1)
    refuse(np.flatnonzero(repeated), "that are collapsed, with one node at two corners", cure)
    means, least = _jacobians(element, x, cells)
    refuse(np.flatnonzero(np.abs(means) <= _FLAT), "that are flat", cure)
    refuse(
        np.flatnonzero(least < -_STRAIGHT * np.abs(means)),
        "that are partly inverted, being twisted, not convex or too curved",
        "Refine the mesh there, or set Mesh.HighOrderOptimize." if element.degree > 1 else cure,
    )
    folds = _folds(element.cell_type, vertices, means > 0)
    worst_first = np.argsort(-folds, kind="stable")[: np.count_nonzero(folds)]
    refuse(worst_first, "that are inverted, or that an inverted neighbour folds over", cure)


def _jacobians(
    element: basix.finite_element.FiniteElement, x: NDArray[np.float64], cells: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each cell's mean Jacobian, and the least in the sense of that mean, relative to its size."""
    dim = x.shape[1]
    points = basix.geometry(element.cell_type).mean(axis=0, keepdims=True)
    if element.dim > dim + 1:
        inside = basix.make_quadrature(element.cell_type, 2 * element.degree)[0]
        points = np.vstack([element.points, inside])
    slopes = element.tabulate(1, points)[1:, :, :, 0]
    means, least = np.empty((2, len(cells)))
    for first in range(0, len(cells), _CELLS_AT_ONCE):
        chunk = slice(first, first + _CELLS_AT_ONCE)
        nodes = x[cells[chunk]] - x[cells[chunk, :1]]
        nodes /= np.maximum(np.abs(nodes).max(axis=(1, 2), keepdims=True), np.finfo(float).tiny)
        a, b, *c = (slope @ nodes for slope in slopes)
        if dim == 2:
            values = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
        else:
            values = np.einsum("cpi,cpi->cp", np.cross(a, b), c[0])
        means[chunk] = values.mean(axis=1)
        least[chunk] = np.where(means[chunk] < 0, -values.max(axis=1), values.min(axis=1))
    # A twisted cell whose two parts cancel is not flat.
    return np.where(least < -_FLAT, np.copysign(np.abs(means) + 2 * _FLAT, means), means), least


def _folds(
    cell_type: basix.CellType, vertices: NDArray[np.int64], positive: NDArray[np.bool_]
) -> NDArray[np.intp]:
    """For each cell, at how many facets a neighbour lies on the same side as the cell does.

    Seen from outside each, two cells on opposite sides go round their facet in opposite senses.
    """
    facets = vertices[:, _outward_cycles(cell_type)]
    facets = facets.reshape(-1, facets.shape[2])
    rows, lowest = np.arange(len(facets)), facets.argmin(axis=1)
    if facets.shape[1] == 2:
        rising = lowest == 0
    else:
        rising = facets[rows, (lowest + 1) % facets.shape[1]] < facets[rows, lowest - 1]
    sense = rising.reshape(len(vertices), -1) == positive[:, None]
    sides = 2 * distinct(facets)[1].reshape(sense.shape) + sense
    return np.count_nonzero(np.bincount(sides.ravel())[sides] > 1, axis=1)


def _outward_cycles(cell_type: basix.CellType) -> NDArray[np.intp]:
    """The vertices of each facet of the reference cell, in the same sense seen from outside."""
    x, cycles = basix.geometry(cell_type), []
    for facet in basix.topology(cell_type)[-2]:
        cycle = [facet[k] for k in (0, 1, 3, 2)] if len(facet) == 4 else facet
        sense = np.linalg.det(x[cycle[: x.shape[1]]] - x.mean(axis=0))
        cycles.append(cycle if sense > 0 else cycle[::-1])
    return np.array(cycles)
