"""Recognises the sound problems on which multigrid and ILU may fail, or be very slow.

Both are made for a definite matrix whose smooth functions are those of low energy. The functions
here give the reason as a part of a sentence, or "" if they find none. They are collective.
"""

import numpy as np
import scipy.linalg
from basix import MapType

from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.parallel import on_any_rank_each
from dolfinx_mortar.solvers.system.scaling import ScaledSystem
from dolfinx_mortar.tabulation.sub_elements import sub_elements

#: An eigenvalue of the bodies' block with a unit diagonal is negative if it is below minus this.
#: Round-off leaves the zero eigenvalues of a floating body much nearer to zero.
_NEGATIVE = 1e-12
#: Lanczos' method looks for one in at most this multiple of the number of dofs across the bodies.
_STEPS_PER_DOF_ACROSS = 10
#: It looks at its eigenvalues after each run of so many steps.
_RUN = 20
#: It has found an invariant subspace if a new vector is shorter than this.
_EXHAUSTED = 1e-10


def evident_obstacle(scaled: ScaledSystem) -> str:
    """A reason that the elements or the diagonal show, which costs next to nothing to find."""
    system = scaled.system
    for block in system.primal.slices:
        for sub in sub_elements(system.spaces[block].ufl_element()):
            if sub.element.map_type != MapType.identity:
                return "the problem has H(curl) or H(div) elements"
    diagonal = np.zeros(scaled.count)
    for (i, j), matrix in system.parts:
        if i == j and i in system.primal.slices:
            diagonal[system.primal.slices[i]] += matrices.diagonal_of(matrix)
    signs = np.sign(diagonal[scaled.free[: scaled.count]])
    negative, zero, positive = on_any_rank_each(scaled.comm, [k in signs for k in (-1, 0, 1)])
    if (zero and (negative or positive)) or (negative and positive):
        return "the bodies' matrix is that of a saddle point, as in Stokes flow"
    return ""


def obstacle(scaled: ScaledSystem) -> str:
    """Any reason. The search may cost as much as a solve, so it is for after a failure."""
    if reason := evident_obstacle(scaled):
        return reason
    if _has_negative_eigenvalue(scaled):
        return "the bodies' matrix is indefinite, as that of Helmholtz's equation is"
    return ""


def _has_negative_eigenvalue(scaled: ScaledSystem) -> bool:
    """By Lanczos' method on the symmetric part, whose estimates never lie below the least one."""
    system = scaled.system
    across = system.primal.layout.total ** (1 / system.spaces[0].mesh.topology.dim)
    # The lowest modes are smooth, so a positive vector holds much of them.
    vector = (scaled.probe(0) * scaled.free)[: scaled.count]
    previous = np.zeros_like(vector)
    diagonal: list[float] = []
    lengths = [scaled.norm(vector)]
    for _ in range(1 + int(_STEPS_PER_DOF_ACROSS * across / _RUN)):
        for _ in range(_RUN):
            if not _EXHAUSTED < lengths[-1] < np.inf:
                return _least_eigenvalue(diagonal, lengths) < -_NEGATIVE
            vector = vector / lengths[-1]
            product = _symmetric_part(scaled, vector) - lengths[-1] * previous
            diagonal.append(scaled.dot(vector, product))
            previous, vector = vector, product - diagonal[-1] * vector
            lengths.append(scaled.norm(vector))
        if _least_eigenvalue(diagonal, lengths) < -_NEGATIVE:
            return True
    return False


def _least_eigenvalue(diagonal: list[float], lengths: list[float]) -> float:
    """That of Lanczos' tridiagonal matrix, or zero if there is none."""
    if not (diagonal and np.isfinite(lengths).all()):
        return 0.0
    return scipy.linalg.eigvalsh_tridiagonal(diagonal, lengths[1:-1], "i", (0, 0)).item()


def _symmetric_part(scaled: ScaledSystem, u: F1) -> F1:
    """(A + Aᵀ) u / 2."""
    without_multipliers = np.pad(u, (0, len(scaled.free) - scaled.count))
    return (scaled.apply_bulk(u) + scaled.apply_transposed(without_multipliers)[: scaled.count]) / 2
