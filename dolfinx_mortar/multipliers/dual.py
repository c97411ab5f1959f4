"""Dual bases, after Wohlmuth, "A comparison of dual Lagrange multiplier spaces", M2AN 2002."""

import numpy as np

from dolfinx_mortar.jit import F3

#: Added to the unit diagonal of a scaled mass matrix, which a sliver makes singular to round-off.
_SHIFT = 4e-16


def dual_coefficients(mass: F3) -> F3:
    """A = D M^-1 for each mass matrix M, where D holds the row sums of M.

    The functions psi = A phi then satisfy (psi_i, phi_j) = delta_ij (1, phi_j), and sum to 1.
    """
    size = mass.shape[1]
    diagonal = np.einsum("fii->fi", mass)
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    outer = scale[:, :, None] * scale[:, None, :]
    integrals = mass.sum(axis=2)
    result = integrals[:, :, None] * np.linalg.inv(mass * outer + size * _SHIFT * np.eye(size))
    result *= outer
    # The patch test needs the sum to be 1 however badly M is conditioned.
    shares = integrals / integrals.sum(axis=1, keepdims=True)
    return result + shares[:, :, None] * (1 - result.sum(axis=1, keepdims=True))
