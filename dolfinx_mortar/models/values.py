"""The data of a model, which users give as numbers, UFL expressions or functions of (x, t)."""

import inspect
from collections.abc import Callable
from numbers import Real
from typing import NoReturn

import dolfinx
import numpy as np
import ufl
from numpy.typing import ArrayLike
from ufl.algorithms import estimate_total_polynomial_degree
from ufl.core.expr import Expr

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.models.ranges import FINITE, Range, Watch

#: A number, a scalar UFL expression, or a function that makes one from (x, t) or (x, t, T).
type Value = float | Expr | Callable[..., Expr | float]


class Time(dolfinx.fem.Constant):
    """The time in UFL. It is no number, or math.sin(t) would silently keep its first value."""

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError("the time is symbolic, not a number")

    __float__ = __complex__ = evaluate = _refuse


class Domain:
    """A mesh with its position and time in UFL.

    Attributes:
        watches: Over the values that may leave their range later on.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh):
        self.mesh = mesh
        self.x, self.t = ufl.SpatialCoordinate(mesh), Time(mesh, 0.0)
        self.watches: list[Watch] = []

    def expression(
        self,
        value: Value,
        name: str,
        allowed: Range = FINITE,
        unknown: Expr | None = None,
        *,
        in_cells: bool = False,
    ) -> Expr:
        """The value in UFL. A number is checked, and made a constant so that no code holds it.

        Args:
            value: As the user gave it.
            name: What messages call it.
            allowed: Its range.
            unknown: The third argument of a function that takes one, if the value may have one.
            in_cells: Whether it is used in all cells, and not on some facets.
        """
        if callable(value) and not isinstance(value, Expr):
            takes_unknown = _required_arguments(value) == 3
            if takes_unknown and unknown is None:
                raise MortarError(f"The value of {name} may depend on (x, t) only.")
            try:
                value = value(self.x, self.t, *[unknown] * takes_unknown)
            except (TypeError, ValueError, AttributeError) as error:
                raise MortarError(
                    f"The function for {name} failed: {error}. It gets the position x and the "
                    "time t as UFL objects, so write it with ufl.sin, ufl.conditional and the like."
                ) from error
        if isinstance(value, ufl.classes.ScalarValue | ufl.classes.Zero) and not value.ufl_shape:
            value = float(value)
        if isinstance(value, Real):
            if not allowed.holds(float(value)):
                raise MortarError(f"The value of {name} must be {allowed.description}: {value}.")
            return dolfinx.fem.Constant(self.mesh, float(value))
        if not isinstance(value, Expr) or value.ufl_shape != ():
            raise MortarError(
                f"The value of {name} must be a number, a scalar UFL expression or a function "
                f"of (x, t) that gives one, not {value!s:.60}."
            )
        if allowed is not FINITE:
            self.watches.append(Watch(value, name, allowed, self.mesh, in_cells))
        return value

    def check_ranges(self, unknown: Expr | None = None, *, solved: bool = False) -> None:
        """Check the values without the unknown, or once it is solved those with it. Collective."""
        for watch in self.watches:
            if any(terminal is unknown for terminal in watch.terminals) == solved:
                watch.check()

    def integral(self, integrand: Expr, facets: ArrayLike | None = None) -> ufl.Form:
        """The integral over the cells, or over some outer facets.

        Its quadrature degree is set, so that a balance can repeat the very same sum.
        """
        degree = estimate_total_polynomial_degree(ufl.algorithms.expand_derivatives(integrand))
        mesh, dim = self.mesh, self.mesh.topology.dim
        if not mesh.ufl_domain().is_piecewise_linear_simplex_domain():
            degree += dim * mesh.geometry.cmaps[0].degree - 1
        if facets is None:
            return integrand * ufl.dx(domain=mesh, degree=degree)
        tags = dolfinx.mesh.meshtags(mesh, dim - 1, np.asarray(facets, dtype=np.int32), 1)
        return integrand * ufl.ds(1, domain=mesh, subdomain_data=tags, degree=degree)


def _required_arguments(function: Callable[..., object]) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return 0
    return sum(p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in parameters)


def zero_like(function: dolfinx.fem.Function) -> dolfinx.fem.Function:
    """A zero function of the same space. Unlike a new one, a copy takes no communicators."""
    result = function.copy()
    result.x.array[:] = 0
    return result


def interpolator(function: dolfinx.fem.Function, value: Expr) -> Callable[[], None]:
    """A call that sets a function to the expression's present value. Collective."""
    components = value.ufl_operands if isinstance(value, ufl.classes.ListTensor) else [value]
    if all(isinstance(component, dolfinx.fem.Constant) for component in components):
        blocks = function.x.array.reshape(-1, function.function_space.dofmap.index_map_bs)
        return lambda: np.copyto(blocks, np.ravel([component.value for component in components]))
    V = function.function_space
    compiled = dolfinx.fem.Expression(value, V.element.interpolation_points, comm=comm_of(V.mesh))

    def interpolate() -> None:
        function.interpolate(compiled)
        function.x.scatter_forward()

    return interpolate
