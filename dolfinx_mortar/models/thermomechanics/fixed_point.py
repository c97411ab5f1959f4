"""Finds a stable solution of x = G(x), also where the plain iteration diverges.

Anderson's method chooses each direction. A step that overshoots is cut back to where the residual
turns, so a steep or kinked G does no harm. No step is taken against the residual: that would lead
to a state that the slightest disturbance leaves, as a hot spot that feeds on itself is.
"""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from dolfinx_mortar.errors import ConvergenceError
from dolfinx_mortar.jit import F1

#: The most evaluations of G, and the most earlier ones that a direction is made from.
_MOST_EVALUATIONS = 200
_MEMORY = 12
#: Combinations of the earlier residuals below this fraction of the largest are left out.
_DEPENDENT = 1e-7
#: A step has overshot if the residual along it has turned, to above this fraction of what it was.
_OVERSHOT = 0.7
#: The most cuts of one step. Each lands at least this fraction of the way from either end.
_MOST_CUTS = 12
_MARGIN = 0.05
#: The iteration runs away if it gets so many times as far from its start as its first step may.
_RUNAWAY = 1e5


class UnsettledError(ConvergenceError):
    """The iterates neither converge nor grow."""


class RunawayError(ConvergenceError):
    """The iterates grow without bound."""


class FixedPoint:
    """All of it is collective. Vectors are distributed, without ghosts.

    Args:
        comm: The communicator.
        function: G.
        tolerance: Gives the largest entry that the residual G(x) - x may have, from G(x).

    Attributes:
        evaluations: Those of G so far. The last one was at the solution.
    """

    def __init__(
        self, comm: MPI.Comm, function: Callable[[F1], F1], tolerance: Callable[[F1], float]
    ):
        self._comm = comm
        self._function = function
        self._tolerance = tolerance
        self.evaluations = 0
        self._history: list[tuple[F1, F1]] = []
        self._has_converged = self._is_far = False
        self._reach = np.inf

    def _largest(self, vector: F1) -> float:
        return self._comm.allreduce(np.abs(vector).max(initial=0), op=MPI.MAX)

    def _dot(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self._comm.bcast(self._comm.allreduce(a @ b))

    def _residual(self, x: F1) -> F1:
        if self.evaluations == _MOST_EVALUATIONS:
            raise UnsettledError(f"The iterates have not settled in {_MOST_EVALUATIONS} rounds.")
        self.evaluations += 1
        image = self._function(x)
        residual = image - x
        size = self._largest(residual)
        self._has_converged = size <= self._tolerance(image)
        # A body that has lost its only contact would be sent to any temperature.
        self._is_far = size > self._reach
        return residual * (self._reach / size) if self._is_far else residual

    def solve(self, start: F1, reach: float = np.inf) -> None:
        """Iterate from a start. The first steps change no entry by more than `reach`."""
        self._reach = reach
        x, residual = start, self._residual(start)
        farthest = _RUNAWAY * (reach if reach < np.inf else self._largest(residual))
        while not self._has_converged:
            step = self._anderson(x, residual)
            # Against the residual lies an unstable solution, so go as far the other way.
            step *= np.sign(self._dot(step, residual)) * min(1, self._reach / self._largest(step))
            x, residual = self._advance(x, residual, step)
            distance = self._largest(x - start)
            if distance > farthest:
                raise RunawayError("The iterates grow without bound.")
            self._reach = max(self._reach, distance)

    def _anderson(self, x: F1, residual: F1) -> F1:
        if self._is_far:
            self._history = []
            return residual.copy()
        self._history = [*self._history[-_MEMORY:], (x, residual)]
        if len(self._history) == 1:
            return residual.copy()
        moves, changes = np.diff(self._history, axis=0).transpose(1, 0, 2)
        gram = self._dot(changes, changes.T)
        scales = np.sqrt(np.diag(gram))
        if not scales.all():
            return residual.copy()
        inverse = np.linalg.pinv(gram / np.outer(scales, scales), _DEPENDENT**2, hermitian=True)
        weights = inverse @ (self._dot(changes, residual) / scales) / scales
        return residual - self._comm.bcast(weights) @ (moves + changes)

    def _advance(self, x: F1, residual: F1, step: F1) -> tuple[F1, F1]:
        """The next iterate and its residual: at the end of the step, unless that overshoots."""
        slope = float(self._dot(residual, step))
        ends = {True: (0.0, slope)}
        fraction = 1.0
        for cut in range(_MOST_CUTS + 1):
            reached = x + fraction * step
            found = self._residual(reached)
            along = float(self._dot(found, step))
            is_near = abs(along) <= _OVERSHOT * slope
            if self._has_converged or is_near or (cut == 0 and along > 0):
                break
            ends[along > 0] = fraction, along
            (short, rising), (far, falling) = ends[True], ends[False]
            # The secant stalls beside a kink, so every other cut is a bisection.
            part = 0.5 if cut % 2 else np.clip(rising / (rising - falling), _MARGIN, 1 - _MARGIN)
            fraction = short + part * (far - short)
        if cut > 1:
            # G is far from linear between the earlier iterates and this one.
            self._history = self._history[-1:]
        return reached, found
