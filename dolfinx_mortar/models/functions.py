"""Making and setting DOLFINx functions at little cost."""

from collections.abc import Callable

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Function
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.forms.form_cache import compile_expression


def filled_like(function: Function, values: ArrayLike) -> Function:
    """A function of the same space with these dofs. Unlike a new one, it takes no communicators."""
    result = function.copy()
    result.x.array[:] = values
    return result


def interpolator(function: Function, value: Expr) -> Callable[[], None]:
    """A call that sets a function to the expression's present value. Collective."""
    V = function.function_space
    components = value.ufl_operands if isinstance(value, ufl.classes.ListTensor) else [value]
    if all(isinstance(component, dolfinx.fem.Constant) for component in components):
        blocks = function.x.array.reshape(-1, V.dofmap.index_map_bs)
        return lambda: np.copyto(blocks, np.ravel([component.value for component in components]))
    compiled = compile_expression(value, V.element.interpolation_points, comm_of(V.mesh))

    def interpolate() -> None:
        function.interpolate(compiled)
        function.x.scatter_forward()

    return interpolate
