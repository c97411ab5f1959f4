"""What the map of a periodic interface does to the terminals of its primary side.

The kernels see the mapped cells, so normals, the directions of derivatives and Piola maps have
turned already. That leaves the components of other vectors and tensors to turn, and the position,
which stays that of the mesh so that a formula of it keeps its value.
"""

import math
from collections.abc import Callable, Mapping
from itertools import product

import basix.ufl
import dolfinx
import numpy as np
import ufl
from ufl import classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.interface.map_values import MapTerms, MapValues, Sign, turned
from dolfinx_mortar.interface.pairing import PRIMARY, SECONDARY
from dolfinx_mortar.multipliers.space import AnyFunction

#: Beside the numbers of the sides, these mark a term that holds the sign, or a function.
_SIGN, _FUNCTION = -1, -2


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
        _refuse_component(terminal)
        return value
    rank = len(terminal.ufl_shape)
    return _turned_element(terminal.ufl_element(), value, rank, lowered(terms.rotation))


def _refuse_component(scalar: classes.FormArgument) -> None:
    """A component of a vector cannot turn without the others, which its subspace does not hold."""
    V = scalar.ufl_function_space()
    if not isinstance(V, dolfinx.fem.FunctionSpace):
        return
    # Below the first level of a mixed space, nothing tells a component from a scalar field.
    if V.dofmap.bs != V.dofmap.index_map_bs or len(V.component()) > 1:
        raise MortarError(
            f"{scalar} lies in a subspace that may be one component of a vector, which a periodic "
            "rotation cannot turn on its own. Index the whole function in UFL, as in u[0] for "
            "u.sub(0)."
        )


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


def require_sign(integrand: Expr, terminals: Mapping[Expr, tuple[classes.Terminal, int]]) -> None:
    """Refuse an integrand that couples anti-periodic sides as if they were periodic.

    Only its author knows which functions change their sign, and which are materials that do not.

    Args:
        integrand: A lowered one, on an anti-periodic interface.
        terminals: For each of its stand-ins, the terminal and its side.
    """
    # For each term of an expression, the sides of its test and trial functions and those marks.
    marks: dict[Expr, set[frozenset[int]]] = {}
    for node in unique_post_traversal(integrand):
        terminal, side = terminals.get(node, (None, SECONDARY))
        operands = [marks[operand] for operand in node.ufl_operands]
        if isinstance(terminal, classes.Argument | Sign):
            marks[node] = {frozenset([_SIGN if isinstance(terminal, Sign) else side])}
        elif isinstance(terminal, AnyFunction):
            marks[node] = {frozenset([_FUNCTION])}
        elif isinstance(node, classes.Zero):
            marks[node] = set()
        elif isinstance(node, classes.Sum | classes.ListTensor):
            marks[node] = set().union(*operands)
        else:
            if isinstance(node, classes.Conditional):
                operands = [operands[0], operands[1] | operands[2]]
            factors = product(*filter(None, operands))
            marks[node] = {frozenset().union(*some) for some in factors}
    terms = marks[integrand]
    # A term with a function may be the derivative of a material law, which rightly has no sign. So
    # these are judged only together, as are those of a linear form, which have one side each.
    if {SECONDARY, PRIMARY} in (*terms, frozenset().union(*terms) - {_FUNCTION}):
        raise MortarError(
            "A term couples the sides of an anti-periodic interface without its sign. Write a jump "
            "as u('+') - gamma.sign * u('-'), and likewise a mean in place of ufl.avg. For a field "
            "that keeps its sign, make a second interface without one."
        )
