"""The structure that condensation needs of the scaled system [[A, G], [B, C]].

It is B = beta G^T and C = -c, with diagonal beta and c. A conductance that varies in space or with
the solution spoils the first. Each such row then gives way to that of a uniform conductance of the
same size, and the condensed system is only a preconditioner of the true one. The same goes for
a node in contact whose constraint differs from its force, as friction makes it.
"""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.linalg.matrices import times
from dolfinx_mortar.parallel import on_any_rank
from dolfinx_mortar.solvers.strategies.base import UnsuitableError
from dolfinx_mortar.solvers.system.scaling import ScaledSystem

#: The structure is tested on a random vector, and must hold to this fraction of each of its
#: entries. Iterative refinement removes what is left.
_MISFIT = 1e-4
#: A conductance varies if the misfit of a row is above this fraction of that row of B. However
#: small B is, it may be all that keeps a body from floating.
_VARYING = 1e-6


class Structure(NamedTuple):
    """For each owned multiplier beta and c, and whether they give the system itself."""

    beta: F1
    c: F1
    is_exact: bool


def refusal(reason: str) -> UnsuitableError:
    """The error for a system that cannot be condensed."""
    return UnsuitableError(
        f"The multipliers cannot be condensed: {reason}. Use strategy='fieldsplit'."
    )


def require_equal(comm: MPI.Comm, found: F1, expected: F1, probe: F1, reason: str) -> None:
    """Refuse the system unless two results for a random vector agree. Collective."""
    misfit = np.abs(found - expected) > _MISFIT * np.abs(probe)
    if on_any_rank(comm, (~np.isfinite(found) | misfit).any()):
        raise refusal(reason)


def structure_of(scaled: ScaledSystem) -> Structure:
    """The system's structure, or the nearest one if a conductance varies. Collective."""
    comm = scaled.comm
    u, lam = np.split(scaled.probe(0), [scaled.count])
    diagonal = matrices.diagonal_of(scaled.C)
    c = -diagonal - scaled.unit_diagonal()[scaled.count :]
    reason = "their own block is not diagonal, as with stabilisation"
    require_equal(comm, times(scaled.C, lam), diagonal * lam, lam, reason)

    B = matrices.owned_rows(scaled.B)
    beta = (B * matrices.owned_rows(scaled.Gt)).sum(axis=1)
    length = np.sqrt((B * B).sum(axis=1))
    found, expected = times(scaled.B, u), beta * times(scaled.Gt, u)
    # The stiffness of a vector may differ by direction, and then no uniform one is near it.
    system = scaled.system
    is_scalar_constraint = [
        np.full(layout.owned, layout.block_size == 1 and block not in system.ordinary)
        for block, layout in enumerate(system.layouts)
    ]
    has_conductance = system.multipliers.join(is_scalar_constraint) & (diagonal != 0)
    varies = np.abs(found - expected) > _VARYING * length
    # Multigrid needs beta / c positive. But a dual function is negative in places, and so is the
    # integral of a quadratic one over a part of its facet.
    replaced = has_conductance & (varies | (beta * c < 0))
    in_contact = [
        np.full(own.owned, i in system.inequalities) for i, own in enumerate(system.layouts)
    ]
    replaced |= system.multipliers.join(in_contact) & varies
    reason = "their constraints are no multiples of their terms in the bodies' equations"
    require_equal(comm, found, np.where(replaced, found, expected), lam, reason)
    return Structure(
        np.where(replaced, length, beta),
        np.where(replaced, np.abs(c), c),
        is_exact=not on_any_rank(comm, replaced.any()),
    )
