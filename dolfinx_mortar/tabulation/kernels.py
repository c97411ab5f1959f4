"""The loops over quadrature points.

A table is an array (derivatives, functions, points). Points come last, so that the inner loops
are long and contiguous. Segment `i` has the points `offsets[i]:offsets[i + 1]`.
"""

import ctypes
from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from dolfinx_mortar.jit import F1, F2, F3, I1, I2, inner, kernel

_Four = tuple[float, float, float, float]


@kernel
def polynomials(coefficients: F3, exponents: I2, which: I1, offsets: I1, points: F2) -> F2:
    """Evaluate on segment `i` the polynomials `coefficients[which[i]]`, (polynomials, monomials).

    Returns:
        (polynomials, points).
    """
    monomials = np.empty((len(exponents), len(points)))
    for q in range(len(points)):
        monomials[0, q] = 1
    for m in range(1, len(exponents)):
        # Each monomial is an earlier one times a coordinate.
        axis = 0 if exponents[m, 0] > 0 else 1
        lower = m - 1
        while exponents[lower, 0] > exponents[m, 0]:
            lower -= 1
        for q in range(len(points)):
            monomials[m, q] = monomials[lower, q] * (2 * points[q, axis] - 1)
    result = np.empty((coefficients.shape[1], len(points)))
    _combine(coefficients, which, offsets, monomials, result)
    return result


@kernel
def combine(weights: F3, which: I1, offsets: I1, table: F3) -> F3:
    """On segment `i`, the combinations `weights[which[i]]`, (combinations, functions)."""
    result = np.empty((len(table), weights.shape[1], table.shape[2]))
    for derivative in range(len(table)):
        _combine(weights, which, offsets, table[derivative], result[derivative])
    return result


@inner
def _combine(weights: F3, which: I1, offsets: I1, functions: F2, result: F2) -> None:
    first = 0
    for last in range(len(which)):
        if last + 1 < len(which) and which[last + 1] == which[first]:
            continue
        # Unsigned indices spare the check for negative ones, which would prevent vectorisation.
        start = np.uint64(offsets[first])
        stop = np.uint64(offsets[last + 1])
        own = which[first]
        count = weights.shape[2]
        for i in range(weights.shape[1]):
            # Four terms in each pass over the result; those beyond the last have no weight.
            for j in range(0, count, 4):
                j1, j2, j3 = min(j + 1, count - 1), min(j + 2, count - 1), min(j + 3, count - 1)
                a = weights[own, i, j]
                b = weights[own, i, j1] * (j + 1 < count)
                c = weights[own, i, j2] * (j + 2 < count)
                d = weights[own, i, j3] * (j + 3 < count)
                for q in range(start, stop):
                    terms = a * functions[j, q] + b * functions[j1, q]
                    terms += c * functions[j2, q] + d * functions[j3, q]
                    if j > 0:
                        terms += result[i, q]
                    result[i, q] = terms
        first = last + 1


@intrinsic
def _call_from_kernel(
    context: Context, address: types.Type, *arguments: types.Type
) -> tuple[Signature, Callable[..., None]]:
    """Call a UFCx `tabulate_tensor` at an address, with the addresses of its first arguments."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]
    ) -> None:
        callee, addresses = values
        pointer = ir.IntType(8).as_pointer()
        given = [builder.inttoptr(builder.extract_value(addresses, k), pointer) for k in range(4)]
        function = ir.FunctionType(ir.VoidType(), [pointer] * 7).as_pointer()
        builder.call(builder.inttoptr(callee, function), given + [pointer(None)] * 3)

    return types.void(address, types.StarArgTuple.from_types(arguments)), generate


def _call_from_python(address: int, *arguments: int) -> None:
    """The same where Numba is switched off."""
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 7)(address)
    function(*arguments, None, None, None)


_call_ufcx = _call_from_python if config.DISABLE_JIT else _call_from_kernel


@kernel
def pointwise(address: int, data: F2, constants: F1, rows: int, columns: int) -> F3:
    """Run a compiled integrand on each row of `data`; returns (points, rows, columns)."""
    result = np.zeros((len(data), rows, columns))
    unit_interval = np.zeros(6)
    unit_interval[3] = 1
    for q in range(len(data)):
        _call_ufcx(
            address,
            result[q].ctypes.data,
            data[q].ctypes.data,
            constants.ctypes.data,
            unit_interval.ctypes.data,
        )
    # The last use of an array frees it, and taking its address does not count as one.
    unit_interval[0] = constants.size + data.size
    return result


@kernel
def contract(test: F3, trial: F3, tensor: F3, window: I2, weights: F1, offsets: I1) -> F3:
    """The sum of weight B_test^T D B_trial over each segment's points.

    Args:
        test: The table of the scalar test functions.
        trial: The table of the scalar trial functions.
        tensor: D, (points or 1, rows, columns), ordered by component and then by derivative.
        window: For test and trial, the first index in D and the number of components.
        weights: (points,).
        offsets: The range of points of each segment.

    Returns:
        (segments, test functions * trial functions, test components * trial components).
    """
    num_test = test.shape[1]
    num_trial = trial.shape[1]
    count = len(weights)
    first_row = window[0, 0]
    first_column = window[1, 0]
    test_components = window[0, 1]
    trial_components = window[1, 1]
    result = np.zeros((len(offsets) - 1, num_test * num_trial, test_components * trial_components))
    factor = np.empty(count)
    partial = np.empty((num_trial, count))
    # a and b count the components of test and trial function, alpha and beta their derivatives.
    for row in range(test_components * len(test)):
        a, alpha = divmod(row, len(test))
        for b in range(trial_components):
            used = False
            for beta in range(len(trial)):
                column = first_column + b * len(trial) + beta
                nonzero = False
                if len(tensor) > 1:
                    for q in range(count):
                        factor[q] = weights[q] * tensor[q, first_row + row, column]
                        nonzero |= factor[q] != 0
                else:
                    entry = tensor[0, first_row + row, column]
                    nonzero = entry != 0
                    if nonzero:
                        for q in range(count):
                            factor[q] = weights[q] * entry
                if nonzero:
                    for j in range(num_trial):
                        for q in range(count):
                            before = partial[j, q] if used else 0.0
                            partial[j, q] = before + factor[q] * trial[beta, j, q]
                    used = True
            if used:
                _sum_products(test[alpha], partial, offsets, result, a * trial_components + b)
    return result


@inner
def _sum_products(left: F2, right: F2, offsets: I1, result: F3, component: int) -> None:
    count = len(right)
    last = len(left) - 1
    # Eight sums at once: a segment has too few points to keep the processor busy with one.
    for i in range(0, last + 1, 2):
        for j in range(0, count, 4):
            upper = left[i]
            lower = left[min(i + 1, last)]
            width = count - j
            r0, r1 = right[j], right[min(j + 1, count - 1)]
            r2, r3 = right[min(j + 2, count - 1)], right[min(j + 3, count - 1)]
            for segment in range(len(offsets) - 1):
                a = b = (0.0, 0.0, 0.0, 0.0)
                for q in range(np.uint64(offsets[segment]), np.uint64(offsets[segment + 1])):
                    terms = r0[q], r1[q], r2[q], r3[q]
                    a = _plus(a, upper[q], terms)
                    b = _plus(b, lower[q], terms)
                _add_to(result, segment, i * count + j, component, a, width)
                if i < last:
                    _add_to(result, segment, (i + 1) * count + j, component, b, width)


@inner
def _plus(a: _Four, factor: float, b: _Four) -> _Four:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@inner
def _add_to(result: F3, segment: int, first: int, component: int, sums: _Four, width: int) -> None:
    for k in range(4):
        if k < width:
            result[np.uint64(segment), np.uint64(first + k), np.uint64(component)] += sums[k]
