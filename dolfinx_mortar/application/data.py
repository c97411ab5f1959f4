"""The values of a case as the models take them, and the watch over their ranges."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Function
from numpy.typing import NDArray
from ufl.algorithms import estimate_total_polynomial_degree

from dolfinx_mortar.application.bodies import PlacedBody
from dolfinx_mortar.application.case import ByGroup
from dolfinx_mortar.application.entries import Formula, Vector
from dolfinx_mortar.application.operations import OPERATIONS
from dolfinx_mortar.application.tables import group_labels
from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.jit import I1

#: The quadrature follows an expression's polynomial degree, and its cost the cube of that.
_MAX_POLYNOMIAL_DEGREE = 40


class _Watched(NamedTuple):
    formula: Formula
    body: PlacedBody
    cells: NDArray[np.integer]
    #: (places, nodes): the formula is evaluated at the mean of each row.
    nodes: NDArray[np.integer]


class Data:
    """Turns formulas into numbers or functions of (x, t) or (x, t, T). All of it is collective.

    Args:
        start: The time at which the values are first used, and at which they are checked at once.
    """

    def __init__(self, start: float):
        self.start = start
        self._watched: list[_Watched] = []
        #: A function on the cells of a body. Its copies take no further MPI communicators.
        self._blanks: dict[PlacedBody, Function] = {}

    def on_facets(self, formula: Formula | None, body: PlacedBody, facets: I1) -> Any:
        """A value on some owned outer facets."""
        if formula is None:
            return None
        if formula.constant is None:
            rows, side = np.searchsorted(body.outer, facets), body.surface
            self._watch(_Watched(formula, body, side.cells[rows], side.vertex_nodes()[rows]))
        return _value(formula)

    def on_cells(self, given: Formula | Vector | ByGroup, body: PlacedBody) -> Any:
        """A value of a body; a list of them for a vector."""
        if isinstance(given, ByGroup):
            return self._by_group(given, body)
        if isinstance(given, Vector):
            return [self.on_cells(formula, body) for formula in given.components(body.dim)]
        self._watch_cells(given, body, np.arange(body.cell_map.size_local))
        return _value(given)

    def _watch_cells(self, formula: Formula, body: PlacedBody, cells: NDArray[np.integer]) -> None:
        if formula.constant is None:
            self._watch(_Watched(formula, body, cells, body.mesh.geometry.dofmaps[0][cells]))

    def _watch(self, watched: _Watched) -> None:
        _check(watched, self.start, None)
        require_symbolic(watched.formula, watched.body)
        self._watched.append(watched)

    def _by_group(self, table: ByGroup, body: PlacedBody) -> Any:
        labels = group_labels(table, body)
        if body not in self._blanks:
            self._blanks[body] = Function(dolfinx.fem.functionspace(body.mesh, ("DG", 0)))

        def combined(formulas: list[Formula]) -> Callable[..., Any]:
            for label, formula in enumerate(formulas):
                self._watch_cells(formula, body, np.flatnonzero(labels == label))
            return _piecewise(self._blanks[body], labels, formulas)

        values = list(table.values.values())
        if not isinstance(values[0], Vector):
            return combined(values)
        components = zip(*(vector.components(body.dim) for vector in values), strict=True)
        return [combined(list(formulas)) for formulas in components]

    def check(self, time: float, temperatures: Mapping[str, Function] | None = None) -> None:
        """Refuse a value that is out of range at the middle of a cell or facet, as it lies now."""
        for watched in self._watched:
            if watched.body.motion or watched.formula.tree.names & {"t", "T"}:
                _check(watched, time, temperatures[watched.body.name] if temperatures else None)


def _check(watched: _Watched, time: float, temperature: Function | None) -> None:
    formula, body, cells, nodes = watched
    T = None
    if "T" in formula.tree.names:
        if temperature is None:
            return
        T = temperature.x.array[temperature.function_space.dofmap.list[cells]].mean(axis=1)
    x = body.mesh.geometry.x[nodes].mean(axis=1)[:, : body.dim]
    values = np.broadcast_to(formula.at(x.T, time, T), len(x))
    with shared_errors(body.comm):
        # Every range is an interval, and both searches stop at a NaN.
        for k in (values.argmin(), values.argmax()) if len(x) else ():
            if not formula.allowed.holds(values[k]):
                place = ", ".join(f"{c:.4g}" for c in x[k])
                state = f"t = {time:g}" + ("" if T is None else f" and T = {T[k]:.6g}")
                raise MortarError(
                    f"{formula.key}: It is {values[k]:g} at ({place}), with {state}. Give an "
                    f"expression that stays {formula.allowed.description}."
                )


def require_symbolic(formula: Formula, body: PlacedBody) -> None:
    """Refuse a formula that cannot be part of a weak form."""
    for name in sorted(formula.tree.names & OPERATIONS.keys()):
        if OPERATIONS[name].symbolic is None:
            raise MortarError(
                f"{formula.key}: {name} works only in a motion or a where. For a periodic switch, "
                'write a condition such as "sin(2*pi*t) > 0".'
            )
    x = ufl.SpatialCoordinate(body.mesh)
    try:
        value = ufl.as_ufl(formula.at(x, dolfinx.fem.Constant(body.mesh, 0.0), x[0]))
    except (ArithmeticError, ValueError) as error:
        raise MortarError(f"{formula.key}: It has no finite value: {error}. Correct it.") from error
    if estimate_total_polynomial_degree(value) > _MAX_POLYNOMIAL_DEGREE:
        raise MortarError(
            f"{formula.key}: Its polynomial degree is above {_MAX_POLYNOMIAL_DEGREE}. Simplify it."
        )


def _value(formula: Formula) -> Any:
    return _function(formula.at, [formula]) if formula.constant is None else formula.constant


def _function(evaluate: Callable[..., Any], formulas: list[Formula]) -> Callable[..., Any]:
    """The models tell a nonlinear value by its number of arguments."""
    if any("T" in formula.tree.names for formula in formulas):
        return lambda x, t, T: evaluate(x, t, T)
    return lambda x, t: evaluate(x, t, None)


def _piecewise(blank: Function, labels: I1, formulas: list[Formula]) -> Callable[..., Any]:
    """Formula k in the cells whose label is k, and zero in the others."""

    def by_cell(values: NDArray[Any]) -> Function:
        function = blank.copy()
        function.x.array[blank.function_space.dofmap.list[:, 0]] = values
        return function

    numbers = by_cell(np.array([*(formula.constant or 0.0 for formula in formulas), 0.0])[labels])
    varying = {k: formula for k, formula in enumerate(formulas) if formula.constant is None}
    marks: Any = by_cell(labels) if varying else None

    def evaluate(x: Any, t: Any, T: Any) -> Any:
        value = numbers
        for k, formula in varying.items():
            value = ufl.conditional(ufl.lt(abs(marks - k), 0.5), formula.at(x, t, T), value)
        return value

    return _function(evaluate, formulas)
