"""Finds the field that multipliers constrain within a problem, where it may be a subspace."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import ufl
from dolfinx.fem import FunctionSpace
from numpy.typing import NDArray

from dolfinx_mortar.errors import Fault, warn
from dolfinx_mortar.interface.side import Side
from dolfinx_mortar.jit import I2
from dolfinx_mortar.tabulation.sub_elements import sub_elements


def lies_in(field: FunctionSpace, V: ufl.FunctionSpace) -> bool:
    """Whether a space is V or one of its subspaces."""
    return isinstance(V, FunctionSpace) and V.contains(field)


def field_among(given: FunctionSpace, spaces: Sequence[ufl.FunctionSpace]) -> FunctionSpace:
    """The space itself, or the field of a mixed element from which it may have been collapsed.

    A collapsed space does not know its origin, so that is told by the mesh and the element.
    """
    if given.component() or any(lies_in(given, V) for V in spaces):
        return given
    alike = [
        reduce(FunctionSpace.sub, sub.path, V)
        for V in spaces
        if V.ufl_element().is_mixed and V.ufl_domain() == given.ufl_domain()
        for sub in sub_elements(V.ufl_element())
        if sub.element == given.ufl_element()
    ]
    if len(alike) > 1:
        warn(
            "The space given to multiplier_space is none of the problem's, and has the element of "
            f"{len(alike)} of its fields. So the multipliers are not reduced at Dirichlet "
            "conditions and crosspoints. Give the subspace, such as W.sub(0), and do not "
            "collapse it.",
            Fault(given),
        )
    return alike[0] if len(alike) == 1 else given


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
