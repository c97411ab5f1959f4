"""The operators and functions of expressions, each in NumPy and in UFL."""

import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.special
import ufl
from numpy.typing import NDArray
from ufl.core.expr import Expr

#: What an operation takes and gives.
type Operand = float | NDArray[np.float64] | Expr

#: UFL integrates a whole power exactly, which is too costly above this exponent.
_EXACT_POWER = 6


class Operation(NamedTuple):
    """The number of operands, and the two implementations. Truth is 1, and falsehood 0."""

    arity: int
    numeric: Callable[..., Operand]
    symbolic: Callable[..., Expr] | None


def _test(arity: int, numeric: Callable[..., Operand], symbolic: Callable[..., Expr]) -> Operation:
    return Operation(
        arity, lambda *a: numeric(*a) * 1.0, lambda *a: ufl.conditional(symbolic(*a), 1.0, 0.0)
    )


def _true(value: Operand) -> Expr:
    return ufl.ne(value, 0.0)


def _power(base: Operand, exponent: Operand) -> Expr:
    if isinstance(exponent, float) and exponent.is_integer() and abs(exponent) <= _EXACT_POWER:
        exponent = int(exponent)
    return ufl.as_ufl(base) ** exponent


_OPERATORS = {
    "+": Operation(2, np.add, operator.add),
    "-": Operation(2, np.subtract, operator.sub),
    "*": Operation(2, np.multiply, operator.mul),
    "/": Operation(2, np.divide, operator.truediv),
    "**": Operation(2, np.power, _power),
    "negative": Operation(1, np.negative, operator.neg),
    "<": _test(2, np.less, ufl.lt),
    "<=": _test(2, np.less_equal, ufl.le),
    ">": _test(2, np.greater, ufl.gt),
    ">=": _test(2, np.greater_equal, ufl.ge),
    "==": _test(2, np.equal, ufl.eq),
    "!=": _test(2, np.not_equal, ufl.ne),
    "and": _test(2, np.logical_and, lambda a, b: ufl.And(_true(a), _true(b))),
    "or": _test(2, np.logical_or, lambda a, b: ufl.Or(_true(a), _true(b))),
    "not": _test(1, np.logical_not, lambda a: ufl.eq(a, 0.0)),
}
FUNCTIONS = {
    **{
        name: Operation(1, getattr(np, name), getattr(ufl, name))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "sqrt", "sign")
    },
    "asin": Operation(1, np.arcsin, ufl.asin),
    "acos": Operation(1, np.arccos, ufl.acos),
    "atan": Operation(1, np.arctan, ufl.atan),
    "atan2": Operation(2, np.arctan2, ufl.atan2),
    "log": Operation(1, np.log, ufl.ln),
    "ln": Operation(1, np.log, ufl.ln),
    "log10": Operation(1, np.log10, lambda a: ufl.ln(a) / float(np.log(10))),
    "erf": Operation(1, scipy.special.erf, ufl.erf),
    "abs": Operation(1, np.abs, abs),
    "pow": _OPERATORS["**"],
    "hypot": Operation(2, np.hypot, lambda a, b: ufl.sqrt(a * a + b * b)),
    "min": Operation(2, np.minimum, ufl.min_value),
    "max": Operation(2, np.maximum, ufl.max_value),
    "if": Operation(3, np.where, lambda c, a, b: ufl.conditional(_true(c), a, b)),
    "floor": Operation(1, np.floor, None),
    "ceil": Operation(1, np.ceil, None),
    "mod": Operation(2, np.mod, None),
}
OPERATIONS = _OPERATORS | FUNCTIONS
