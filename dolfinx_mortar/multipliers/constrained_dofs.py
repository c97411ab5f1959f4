"""Finds the field that multipliers constrain within a problem, where it may be a subspace."""

import numpy as np
import ufl
from dolfinx.fem import FunctionSpace
from numpy.typing import NDArray

from dolfinx_mortar.interface.side import Side
from dolfinx_mortar.jit import I2


def lies_in(field: FunctionSpace, V: ufl.FunctionSpace) -> bool:
    """Whether a space is V or one of its subspaces."""
    return isinstance(V, FunctionSpace) and V.contains(field)


def cell_dofs(field: FunctionSpace, side: Side, positions: I2) -> NDArray[np.int64]:
    """Local dofs of the whole space, as indices into a function's array.

    Args:
        field: A Lagrange space or subspace on the side's mesh.
        side: Its facets' cells are looked at.
        positions: For each local facet, some nodes of the element.

    Returns:
        (owned facets, those nodes, components).
    """
    size = field.ufl_element().block_size
    components = np.arange(size)
    dofmap = field.dofmap
    if dofmap.bs == size:
        return side.select(dofmap.list, positions)[:, :, None] * size + components
    # A subspace lists each component.
    dofs = [side.select(dofmap.list, positions * size + k) for k in components]
    return np.stack(dofs, axis=2, dtype=np.int64)
