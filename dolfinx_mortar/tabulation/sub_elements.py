"""The sub-elements of a mixed element, each of which has one basis and one map to the cell."""

from math import prod
from typing import NamedTuple

import basix
import numpy as np
from dolfinx.fem import FunctionSpace
from numpy.typing import NDArray
from ufl.finiteelement import AbstractFiniteElement

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.jit import I1

_MAPS = (basix.MapType.identity, basix.MapType.covariantPiola, basix.MapType.contravariantPiola)


class SubElement(NamedTuple):
    """An element that is not mixed: a scalar, a block of equal scalars, or a basis of vectors.

    Attributes:
        element: Basix's UFL element.
        path: The indices that lead to it from the whole, as in `V.sub(0).sub(1)`.
        first_dof: Where its dofs start among those of a cell.
    """

    element: AbstractFiniteElement
    path: tuple[int, ...] = ()
    first_dof: int = 0

    @property
    def numbers(self) -> I1:
        """For each entry of its value, the number of the independent component that it holds."""
        shape = self.element.reference_value_shape
        if not self.element.is_symmetric:
            return np.arange(prod(shape)).reshape(shape)
        # Basix numbers the lower triangle row by row.
        row, column = np.sort(np.indices(shape), axis=0)[::-1]
        return row * (row + 1) // 2 + column


def sub_elements(
    element: AbstractFiniteElement, path: tuple[int, ...] = (), first_dof: int = 0
) -> list[SubElement]:
    """All of them, in the order of their values. An element that is not mixed is its only one."""
    if not element.is_mixed:
        return [SubElement(element, path, first_dof)]
    found = []
    for index, child in enumerate(element.sub_elements):
        found += sub_elements(child, (*path, index), first_dof)
        first_dof += child.dim
    return found


def global_dofs(V: FunctionSpace, local: NDArray[np.integer]) -> NDArray[np.int64]:
    """The global indices for entries of `V.dofmap.list`. A subspace has those of the whole."""
    dofmap = V.dofmap
    if dofmap.bs == dofmap.index_map_bs:
        return dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape)
    nodes, components = np.divmod(local, dofmap.index_map_bs)
    nodes = dofmap.index_map.local_to_global(nodes.ravel()).reshape(local.shape)
    return nodes * dofmap.index_map_bs + components


def require_supported(element: AbstractFiniteElement) -> None:
    """Refuse a sub-element that cannot be tabulated on a facet."""
    if element.is_quadrature:
        cause = "has values only at its own points"
    elif element.polyset_type != basix.PolysetType.standard:
        cause = "is not one polynomial on a cell"
    elif element.map_type not in _MAPS:
        cause = f"needs the map {element.map_type.name}"
    else:
        return
    raise MortarError(
        f"The element {element} is not supported on an interface, because it {cause}. Use a "
        "Lagrange, Raviart-Thomas, BDM or Nédélec element, or project the function onto one."
    )
