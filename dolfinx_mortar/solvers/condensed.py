"""The "condensed" strategy: conjugate gradients with multigrid, after the multipliers are gone."""

import numpy as np
from dolfinx.common import Timer
from petsc4py import PETSc

from dolfinx_mortar import matrices
from dolfinx_mortar.jit import F1
from dolfinx_mortar.solvers.condensation import Condensation
from dolfinx_mortar.solvers.method import Method
from dolfinx_mortar.solvers.smoother import add_interface_smoother
from dolfinx_mortar.solvers.strategies import GMRES

#: A matrix is symmetric if two products that should agree do so to this share.
_SYMMETRIC = 1e-10
#: The most solves for one system; later ones correct what the condensation has dropped.
_PASSES = 4
#: A residual below this share of the solution is round-off.
_ROUND_OFF = 1e-14


class Condensed(Method):
    """A KSP on the condensed system, whose matrix is formed only for the multigrid."""

    def _set_up(self, keep: bool) -> None:
        scaled = self.scaled
        self._condensation = condensation = self.own(Condensation(scaled))
        operator = self.own(
            matrices.shell(scaled.comm, scaled.system.primal.layout, condensation.apply)
        )
        if keep:
            self.keep_preconditioner(operator)
            return
        self.ksp.reset()
        if not self.options.is_set("ksp_type") and self.ksp.getType() == PETSc.KSP.Type.CG:
            x, y = (scaled.probe(seed)[: scaled.count] - 1.5 for seed in (1, 2))
            misfit = scaled.dot(x, scaled.apply_bulk(y)) - scaled.dot(y, scaled.apply_bulk(x))
            if abs(misfit) > _SYMMETRIC * scaled.norm(x):
                with self.tolerances(), self.options.in_database(self.options.defaults | GMRES):
                    self.read_options()
        with Timer("mortar: multigrid matrix"):
            matrix = self.own(condensation.matrix())
        matrix.setNearNullSpace(self.own(scaled.near_null_space(~condensation.is_jump)))
        self.ksp.setOperators(operator, matrix)
        if (pc := self.ksp.getPC()).getType() == PETSc.PC.Type.GAMG:
            with self.options.in_database():
                pc.setUp()
            add_interface_smoother(pc, matrix, condensation.on_interface())

    def _solve(self, b: F1, x: F1) -> F1:
        scaled, ksp = self.scaled, self.ksp
        rtol, atol, *_ = ksp.getTolerances()
        target, iterations = max(rtol * scaled.norm(b), atol), 0
        residual = b - scaled.apply(x)
        with self.tolerances():
            for _ in range(_PASSES):
                # Each pass solves for a correction, so its tolerance is that of the whole system.
                ksp.setTolerances(rtol=0, atol=target or np.finfo(np.float64).tiny)
                x = x + self._correction(residual)
                iterations += ksp.getIterationNumber()
                before, residual = scaled.norm(residual), b - scaled.apply(x)
                enough = max(2 * target, _ROUND_OFF * scaled.norm(x))
                if ksp.getConvergedReason() < 0 or not enough < scaled.norm(residual) < before / 10:
                    break
                target = enough / 2
        ksp.setIterationNumber(iterations)
        return x

    def _correction(self, residual: F1) -> F1:
        f, start = self._condensation.right_hand_side(residual)
        return self._condensation.solution(residual, start, self.iterate(f, 0 * f))
