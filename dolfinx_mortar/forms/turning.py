"""What the map of a periodic interface does to the terminals of its primary side.

The kernels see the mapped cells, so normals, the directions of derivatives and Piola maps have
turned already. That leaves the components of other vectors and tensors to turn, and the position,
which stays that of the mesh so that a formula of it keeps its value.
"""

import math
from collections.abc import Callable, Collection

import basix.ufl
import numpy as np
import ufl
from ufl import classes
from ufl.core.expr import Expr

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.interface.map_values import MapTerms, MapValues, Sign, turned
from dolfinx_mortar.interface.pairing import PRIMARY, SECONDARY, Pairing


def on_image(
    terminal: classes.Terminal, value: Expr, terms: MapTerms, lowered: Callable[[Expr], Expr]
) -> Expr:
    """A terminal of the primary side, or its gradient, as an integrand gets it.

    Args:
        terminal: The terminal.
        value: Stands for what the kernels give for it, or for its gradient.
        terms: The interface's map.
        lowered: Gives what stands for one of those terms.
    """
    if terms.offset is None or isinstance(terminal, MapValues):
        return value
    if isinstance(terminal, classes.SpatialCoordinate):
        value -= lowered(terms.offset)
        return value if terms.rotation is None else turned(value, lowered(terms.rotation).T)
    if terms.rotation is None or not isinstance(terminal, classes.FormArgument):
        return value
    if not terminal.ufl_shape:
        return value
    rank = len(terminal.ufl_shape)
    return _turned_element(terminal.ufl_element(), value, rank, lowered(terms.rotation))


def _turned_element(
    element: ufl.AbstractFiniteElement, value: Expr, rank: int, rotation: Expr
) -> Expr:
    """The first `rank` indices of the value are the element's, and any other is a derivative's."""
    if element.is_mixed:
        return _turned_parts(element, value, rotation)
    if element.map_type != basix.MapType.identity:
        return value
    shape = value.ufl_shape[:rank]
    if set(shape) - {rotation.ufl_shape[0]}:
        raise MortarError(
            f"A function of the shape {shape} is no vector or tensor in space, so a periodic "
            "rotation cannot turn it. Give each of its components a scalar space."
        )
    return turned(value, rotation, rank)


def _turned_parts(element: ufl.AbstractFiniteElement, value: Expr, rotation: Expr) -> Expr:
    """A mixed element's value is a list of the components of all its parts."""
    domain = ufl.Mesh(
        basix.ufl.element("Lagrange", element.cell_type, 1, shape=rotation.ufl_shape[:1])
    )
    rows: list[Expr] = []
    for part in element.sub_elements:
        shape = ufl.FunctionSpace(domain, part).value_shape
        own = _stacked(value, len(rows) + np.arange(math.prod(shape)).reshape(shape))
        own = _turned_element(part, own, len(shape), rotation)
        rows += [_entry(own, index) for index in np.ndindex(shape)]
    return ufl.as_tensor(rows)


def _entry(value: Expr, index: tuple[int, ...]) -> Expr:
    """The value at its first indices, with any others left open."""
    rest = [slice(None)] * (len(value.ufl_shape) - len(index))
    return value[*index, *rest] if index else value


def _stacked(value: Expr, rows: np.ndarray) -> Expr:
    """Some rows of a value, in the shape of their numbers."""
    if rows.ndim == 0:
        return _entry(value, (int(rows),))
    return ufl.as_tensor([_stacked(value, some) for some in rows])


def require_sign(pairing: Pairing, terminals: Collection[tuple[classes.Terminal, int]]) -> None:
    """Refuse an integrand that couples anti-periodic sides as if they were periodic.

    Only its author knows which functions change their sign, and which are materials that do not.

    Args:
        pairing: The interface.
        terminals: Those of the integrand, each with its side.
    """
    if pairing.maps is None or not pairing.maps.changes_sign:
        return
    sides = {side for terminal, side in terminals if isinstance(terminal, classes.Argument)}
    has_sign = any(isinstance(terminal, Sign) for terminal, _ in terminals)
    if sides == {SECONDARY, PRIMARY} and not has_sign:
        raise MortarError(
            "A term couples the sides of an anti-periodic interface without its sign. Write a jump "
            "as u('+') - gamma.sign * u('-'). For a field that keeps its sign, make a second "
            "interface without one."
        )
