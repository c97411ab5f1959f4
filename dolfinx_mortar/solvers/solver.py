"""Solves a system by the first strategy that works, and checks the result."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from dolfinx.common import Timer
from petsc4py import PETSc

from dolfinx_mortar.errors import ConvergenceError, MortarError
from dolfinx_mortar.jit import F1
from dolfinx_mortar.multipliers.space import multipliers_in
from dolfinx_mortar.solvers.condensation import NotCondensableError
from dolfinx_mortar.solvers.condensed import Condensed
from dolfinx_mortar.solvers.fieldsplit import FieldSplit
from dolfinx_mortar.solvers.method import Method
from dolfinx_mortar.solvers.monolithic import Monolithic
from dolfinx_mortar.solvers.scaled import ScaledSystem
from dolfinx_mortar.solvers.strategies import Options, candidates, strategy_options
from dolfinx_mortar.solvers.system import BlockSystem

#: A solve has failed if its true relative residual is above this, and above this multiple of its
#: tolerance.
_WORST_RESIDUAL, _TOLERANCE_MARGIN = 1e-6, 1e3
#: Unless the residual is only this share of the solution, as round-off leaves where a stiff body
#: floats, and below what a singular system leaves.
_ROUND_OFF, _SINGULAR = 1e-14, 1e-4
CAUSES = (
    "Check that every body is held by a Dirichlet or Robin condition or is coupled to one that is, "
    "and that the multipliers are stable and do not contradict the conditions."
)


class BlockSolver:
    """Construction and all methods are collective.

    Args:
        system: The system to solve.
        strategy: A strategy's name, or "auto".
        prefix: The prefix of the KSP's options.
        options: Options that override the strategy's.

    Attributes:
        strategy: The strategy in use.
        method: Its solver.
    """

    def __init__(
        self, system: BlockSystem, strategy: str, prefix: str, options: dict[str, Any] | None
    ):
        self._system, self._prefix, self._options = system, prefix, options
        families = [
            Q.family for i in system.multipliers.slices if (Q := multipliers_in(system.spaces[i]))
        ]
        size, dim = system.numbering.layout.total, system.spaces[0].mesh.geometry.dim
        self._others = candidates(strategy, size, dim, families)
        self._scaled: ScaledSystem | None = None
        self._versions = [0, 0]
        self._next_method()

    def _next_method(self) -> None:
        self.strategy = self._others.pop(0)
        defaults = strategy_options(self.strategy, bool(self._system.multipliers.slices))
        options = Options(self._prefix, self._options, defaults)
        kind: Callable[..., Method] = Condensed if self.strategy == "condensed" else Monolithic
        if (
            kind is Monolithic
            and self._system.multipliers.slices
            and options.get("pc_type") == "fieldsplit"
        ):
            kind = FieldSplit
        self.method = kind(self._system.comm, options)
        self._versions[1] = 0

    @property
    def scaled(self) -> ScaledSystem:
        """The scaled view of the system's present matrix."""
        if self._scaled is None or self._versions[0] != self._system.version:
            if self._scaled is not None:
                self._scaled.destroy()
            with Timer("mortar: scale"):
                self._scaled, self._versions[0] = ScaledSystem(self._system), self._system.version
        return self._scaled

    def solve(self, right_hand_side: Sequence[F1], guess: Sequence[F1]) -> list[F1]:
        """The solution's owned entries by block. The guess is used if it is better than zero."""
        scaled, numbering = self.scaled, self._system.numbering
        b, x = numbering.join(right_hand_side) * scaled.rows, numbering.join(guess) / scaled.columns
        x = np.where(np.isfinite(x), x, 0)
        size, residual = scaled.norm(b), scaled.norm(b - scaled.apply(x))
        if not np.isfinite(residual):
            sound = np.isfinite(scaled.norm(scaled.apply(scaled.probe(0))))
            raise MortarError(
                f"The {'right-hand side' if sound else 'matrix'} holds NaN or infinity. "
                "Check the coefficients and Dirichlet values, and look for a division by zero."
            )
        if residual >= size:
            x[:] = 0
        while True:
            try:
                return numbering.split(self._solve(b, x) * scaled.columns)
            except (NotCondensableError, ConvergenceError) as error:
                if not self._others:
                    raise
                if isinstance(error, ConvergenceError):
                    cause = str(error).split(". Check")[0]
                    warnings.warn(f"{cause}. Falling back on {self._others[0]!r}.", stacklevel=3)
            self.method.destroy()
            self._next_method()

    def _solve(self, b: F1, x: F1) -> F1:
        scaled, ksp = self.scaled, self.method.ksp
        if self._versions[1] != self._system.version:
            with Timer("mortar: prepare"):
                self.method.set_system(scaled)
            self._versions[1] = self._system.version
        with Timer("mortar: solve"):
            x = self.method.solve(b, x)
        size, residual = scaled.norm(b), scaled.norm(b - scaled.apply(x))
        rtol, atol, *_ = ksp.getTolerances()
        allowed = max(_WORST_RESIDUAL * size, _TOLERANCE_MARGIN * max(rtol * size, atol))
        allowed = max(allowed, min(_ROUND_OFF * scaled.norm(x), _SINGULAR * size))
        reason = ksp.getConvergedReason()
        if reason > 0 and residual <= allowed:
            return x
        cause = (
            reason_name(PETSc.KSP, reason) if reason < 0 else "the system is singular or nearly so"
        )
        other = "" if self.strategy == "direct" else " If so, try strategy='direct'."
        raise ConvergenceError(
            f"The {self.strategy!r} solver failed ({cause}): after "
            f"{ksp.getIterationNumber()} iterations the relative residual is "
            f"{residual / size if size else residual:.1e}. {CAUSES}{other}"
        )

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self.method.destroy()
        if self._scaled is not None:
            self._scaled.destroy()


def reason_name(solver: Any, reason: int) -> str:
    """The name of a reason for which a KSP or SNES has stopped."""
    reasons = vars(solver.ConvergedReason)
    return next(name for name, value in reasons.items() if name.isupper() and value == reason)
