"""The "condensed" strategy: conjugate gradients with multigrid, after the multipliers are gone."""

import numpy as np
from dolfinx.common import Timer
from petsc4py import PETSc

from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.solvers.strategies.base import Strategy
from dolfinx_mortar.solvers.strategies.choice import GMRES, INCOMPLETE
from dolfinx_mortar.solvers.strategies.condensation import Condensation
from dolfinx_mortar.solvers.strategies.multigrid import MULTIGRIDS, prepare_multigrid
from dolfinx_mortar.solvers.strategies.multigrid_reuse import FinestLevel

#: Multigrid takes over from the incomplete factorisation if that needs more iterations than this.
_INCOMPLETE_ITERATIONS = 60
#: The most solves for one system; later ones correct what the condensation has dropped.
_PASSES = 4
#: A pass that stops short of the target aims for at most this fraction of the residual that it
#: started from.
_LEAST_GAIN = 1e-4
#: No further pass is made for a residual below this fraction of the solution, which is round-off.
_ROUND_OFF = 1e-14


class Condensed(Strategy):
    """A KSP on the condensed system, whose matrix is formed for the preconditioner.

    If a conductance varies, GMRES solves the whole system in its place, with its tolerances. The
    preconditioner is then the condensation, with one cycle of the multigrid for its solve.

    In a short time step, heat spreads over few cells. An incomplete factorisation is then faster
    than multigrid, so it is tried first.
    """

    _finest: FinestLevel | None = None
    #: Whether GMRES stands in for the default CG.
    _has_replaced_cg = False

    #: Whether the incomplete factorisation has once been too slow.
    _needs_multigrid = False
    #: The KSP's own preconditioner, while the incomplete factorisation stands in for it.
    _set_aside: PETSc.PC | None = None
    _incomplete_type = ""

    def _tries_incomplete(self) -> bool:
        is_plain = not (self._needs_multigrid or self.shift or self.scaled.system.has_P)
        is_default = self._set_aside is not None or self.ksp.getPC().getType() in MULTIGRIDS
        return self.for_time_steps and is_plain and is_default

    def _has_own_preconditioner(self) -> bool:
        if self._set_aside is None:
            return super()._has_own_preconditioner()
        return self.ksp.getPC().getType() == self._incomplete_type

    def _lags(self) -> bool:
        return super()._lags() and not self._tries_incomplete()

    def _set_up(self, keep: bool) -> None:
        self._condensation = self.own(Condensation(self.scaled))
        if self._tries_incomplete():
            self._set_up_incomplete()
        else:
            self._restore_preconditioner()
            self._set_up_multigrid(keep)

    def _set_up_incomplete(self) -> None:
        self.ksp.reset()
        self._finest = None
        if self._set_aside is None or self.scaled.has_new_bulk:
            self._choose_krylov_method()
        if self._set_aside is None:
            self._set_aside = self.ksp.getPC()
            with matrices.Owner() as keep, self.options.in_database():
                pc = keep(PETSc.PC().create(self.scaled.comm))
                pc.setOptionsPrefix(self.options.prefix + INCOMPLETE)
                pc.setFromOptions()
                self.ksp.setPC(pc)
                self._incomplete_type = pc.getType()
        self.ksp.setOperators(self.own(self._condensation.matrix(shift=0.0)))

    def _restore_preconditioner(self) -> None:
        if self._set_aside is None:
            return
        if self._has_own_preconditioner():
            self.ksp.setPC(self._set_aside)
        else:
            # The user has chosen one since the last step.
            self.ksp.getPC().setOptionsPrefix(self.options.prefix)
        self._set_aside.destroy()
        self._set_aside = None

    def _set_up_multigrid(self, keep: bool) -> None:
        scaled, condensation = self.scaled, self._condensation
        pc = self.ksp.getPC()
        operator = self.own(
            matrices.shell(scaled.comm, scaled.system.primal.layout, condensation.apply)
        )
        if keep and not (self._finest and self._finest.exists):
            self.keep_preconditioner(operator)
            return
        if not keep:
            self.ksp.reset()
            self._finest = None
            self._choose_krylov_method()
        with Timer("mortar: multigrid matrix"):
            matrix = self.own(condensation.matrix(self.shift))
        self.require_diagonal(matrix)
        if not keep:
            prepare_multigrid(pc, matrix, scaled, self.options, is_jump=condensation.is_jump)
        with self.options.in_database():
            if not keep and pc.getType() in MULTIGRIDS:
                with Timer("mortar: multigrid"):
                    self._finest = FinestLevel(pc, matrix)
            self.ksp.setOperators(operator, matrix)
            if self._finest:
                is_periodic = any(pairing.maps for pairing in scaled.system.pairings)
                self._finest.follow(matrix, condensation.on_interface(), is_periodic)

    def _choose_krylov_method(self) -> None:
        """Replace the default CG by GMRES while the matrix is not symmetric, or is singular.

        Round-off may make a zero eigenvalue negative, at which CG stops.
        """
        options, scaled = self.options, self.scaled
        default = PETSc.KSP.Type.GMRES if self._has_replaced_cg else PETSc.KSP.Type.CG
        if options.is_set("ksp_type") or self.ksp.getType() != default:
            return
        needs_gmres = self.shift > 0 or not scaled.is_symmetric(scaled.apply_bulk, scaled.count)
        if needs_gmres != self._has_replaced_cg:
            defaults = {**options.defaults, **GMRES} if needs_gmres else options.defaults
            with self.tolerances(), options.in_database(defaults):
                self.read_options()
            self._has_replaced_cg = needs_gmres

    def solve(self, b: F1, x: F1) -> F1:
        """See `Strategy`."""
        if self._set_aside is not None:
            with self.pace.limited_to(_INCOMPLETE_ITERATIONS):
                solution = self._solve(b, x)
            if self._has_converged:
                return solution
            self._needs_multigrid = True
            self._renew(keep=False)
        return super().solve(b, x)

    def _solve(self, b: F1, x: F1) -> F1:
        scaled = self.scaled
        ksp = self.ksp
        rtol, atol, *_ = ksp.getTolerances()
        target = max(rtol * scaled.norm(b), atol)
        iterations = 0
        residual = scaled.residual(b, x)
        with self.tolerances():
            for _ in range(_PASSES):
                before = scaled.norm(residual)
                f, start = self._condensation.right_hand_side(residual)
                # Each pass solves for a correction, so its tolerance is that of the whole system.
                # But a stiff secondary body magnifies the load, and round-off with it, so a pass
                # stops at its own relative tolerance and leaves the rest to the next.
                goal = min(rtol * scaled.norm(f), _LEAST_GAIN * before)
                # It is not worth another pass to stop less than one digit short of the target.
                if not goal > 10 * target:
                    goal = target
                ksp.setTolerances(rtol=0, atol=goal or np.finfo(np.float64).tiny)
                if self._condensation.is_exact:
                    x = x + self._condensation.solution(residual, start, self.iterate(f, 0 * f))
                else:
                    x = x + self._iterate_on_whole(residual)
                iterations += ksp.getIterationNumber()
                residual = scaled.residual(b, x)
                enough = max(2 * target, _ROUND_OFF * scaled.norm(x))
                after = scaled.norm(residual)
                self._has_converged = ksp.getConvergedReason() > 0 and after <= enough
                if ksp.getConvergedReason() < 0:
                    break
                # Go on only if the residual is still too large, and this pass has gained a digit.
                if not enough < after < before / 10:
                    break
                target = enough / 2
        ksp.setIterationNumber(iterations)
        return x

    def _preconditioned(self, b: F1) -> F1:
        """An approximate solution of the whole system."""
        f, start = self._condensation.right_hand_side(b)
        with matrices.Owner() as keep:
            load = keep(matrices.vector_of(self.scaled.comm, self.scaled.system.primal.layout, f))
            z = keep(load.duplicate())
            self.ksp.getPC().apply(load, z)
            return self._condensation.solution(b, start, z.array_r)

    def _iterate_on_whole(self, b: F1) -> F1:
        """Solve the whole system from zero. The KSP tells how the iteration ended."""
        scaled = self.scaled
        comm = scaled.comm
        layout = scaled.system.numbering.layout.unblocked
        with matrices.Owner() as keep:
            outer = keep(PETSc.KSP().create(comm))
            # The user's monitors and restart length apply, but not their method.
            outer.setOptionsPrefix(self.options.prefix)
            with self.options.in_database(GMRES):
                outer.setFromOptions()
            outer.setErrorIfNotConverged(False)
            outer.setInitialGuessNonzero(False)
            outer.setType(PETSc.KSP.Type.GMRES)
            outer.setPCSide(PETSc.PC.Side.RIGHT)
            outer.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
            outer.setTolerances(**self.present_tolerances())
            outer.setMonitor(self.pace.monitor)
            self.start_pace(b)
            pc = keep(PETSc.PC().create(comm))
            pc.setType(PETSc.PC.Type.MAT)
            outer.setPC(pc)
            outer.setOperators(
                keep(matrices.shell(comm, layout, scaled.apply)),
                keep(matrices.shell(comm, layout, self._preconditioned)),
            )
            right_hand_side = keep(matrices.vector_of(comm, layout, b))
            x = keep(right_hand_side.duplicate())
            with self.options.in_database():
                outer.solve(right_hand_side, x)
            self.ksp.setIterationNumber(outer.getIterationNumber())
            self.ksp.setConvergedReason(outer.getConvergedReason())
            return x.array_r.copy()

    def destroy(self) -> None:
        """See `Strategy`."""
        self._restore_preconditioner()
        super().destroy()
