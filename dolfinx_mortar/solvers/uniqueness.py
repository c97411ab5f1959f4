"""Whether the primal solution of a system is unique, as far as double precision can tell.

A residual cannot show that: a loose part with a small load passes beside large Dirichlet values.
But a load in no special position has no solution on a loose part.
"""

from enum import Enum, auto

import numpy as np

from dolfinx_mortar.jit import F1
from dolfinx_mortar.solvers.strategies.base import Strategy
from dolfinx_mortar.solvers.system.scaling import ScaledSystem

#: A matrix with a unit diagonal is singular if it shrinks some vector to this share.
_SINGULAR = 1e-13
#: Each entry of the load is about 1. A regular system leaves a residual below this, plus this
#: share of its solution for round-off.
_RESIDUAL, _ROUND_OFF = 1e-2, 1e-14
#: A loose mode is idle if it is less than this share of the solution.
_IDLE = 1e-3


class Verdict(Enum):
    """What the solution for such a load shows."""

    UNIQUE = auto()
    #: It was not found, but neither was a loose mode.
    UNSURE = auto()
    #: There is a loose mode, which the system's own solution does not hold.
    IDLE = auto()
    LOOSE = auto()


def judge(scaled: ScaledSystem, method: Strategy, solution: F1, most_iterations: int) -> Verdict:
    """Solve for the load, and leave the KSP as it was. Collective."""
    ksp, b = method.ksp, scaled.probe(3) * scaled.free
    b[scaled.count :] = 0
    spent, reason = ksp.getIterationNumber(), ksp.getConvergedReason()
    # On its way, CG's residual may grow by far more than PETSc's usual limit.
    with method.tolerances(rtol=0, atol=_RESIDUAL / 10, divtol=1e100, max_it=most_iterations):
        x = method.solve(b, 0 * b)
    ksp.setIterationNumber(spent)
    ksp.setConvergedReason(reason)
    if not np.isfinite(size := scaled.norm(x)):
        return Verdict.LOOSE
    image = scaled.apply(x)
    if scaled.norm(image) < _SINGULAR * size:
        held = abs(scaled.dot(x, solution)) > _IDLE * size * scaled.norm(solution)
        return Verdict.LOOSE if held else Verdict.IDLE
    found = scaled.norm(b - image) <= _RESIDUAL + _ROUND_OFF * size
    return Verdict.UNIQUE if found else Verdict.UNSURE
