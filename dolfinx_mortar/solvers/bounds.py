"""Newton's method with bounds on the unknowns, for PETSc's solvers of variational inequalities.

They change the Jacobian or take a part of it, so they get an assembled one and an ordinary KSP.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc

from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.linalg.failures import PETScError, abandon, callback
from dolfinx_mortar.solvers.newton import Newton
from dolfinx_mortar.solvers.strategies.monolithic import EXACT_SHIFT


class BoundedNewton(Newton):
    """The callbacks of a SNES whose bounds are in the user's units and order of blocks."""

    def scaling(self, snes: PETSc.SNES) -> tuple[F1, F1]:
        scaled = self.solver.scaled
        # PETSc's distance at which a bound counts as reached is in the user's units.
        unit = self.typical_factor()
        # The sign of an equation says which bound may stop it. Powers of 2 keep the bounds exact.
        return _power_of_2(np.abs(scaled.rows) * unit), _power_of_2(scaled.columns / unit)

    @contextmanager
    def linear_solver(self, snes: PETSc.SNES, x: PETSc.Vec) -> Iterator[None]:
        comm = self.system.comm
        layout = self.numbering.layout.unblocked
        with matrices.Owner() as keep:
            ones = np.ones(layout.owned)
            J = P = keep(matrices.diagonal_matrix(comm, layout, ones))
            if self.system.has_P:
                P = keep(matrices.diagonal_matrix(comm, layout, ones))
            snes.setJacobian(self._assemble, J, P)
            with self._ordinary_ksp(snes), self._scaled_bounds(snes):
                x.array[:] = x.array_r.clip(self._lower, self._upper)
                yield

    @contextmanager
    def _ordinary_ksp(self, snes: PETSc.SNES) -> Iterator[None]:
        options = self.solver.options
        with matrices.Owner() as keep:
            stand_in = keep(snes.getKSP())
            ksp = keep(PETSc.KSP().create(self.system.comm))
            ksp.setOptionsPrefix(options.prefix)
            snes.setKSP(ksp)
            try:
                # Solvers within the KSP read their options only as they start.
                with options.in_database():
                    ksp.setFromOptions()
                    yield
            except PETScError:
                abandon(ksp)
                raise
            finally:
                snes.setKSP(stand_in)

    @contextmanager
    def _scaled_bounds(self, snes: PETSc.SNES) -> Iterator[None]:
        comm = self.system.comm
        layout = self.numbering.layout
        with matrices.Owner() as keep:
            lower, upper = given = [keep(bound) for bound in self._given_bounds(snes)]
            with shared_errors(comm):
                self._lower = self._scaled(lower, PETSc.NINFINITY)
                self._upper = self._scaled(upper, PETSc.INFINITY)
                if not (self._lower <= self._upper).all():
                    raise MortarError("A lower bound is above its upper bound, or one is NaN.")
            arrays = self._lower, self._upper
            snes.setVariableBounds(*(keep(matrices.vector_of(comm, layout, a)) for a in arrays))
            try:
                yield
            finally:
                snes.setVariableBounds(*given)

    def _given_bounds(self, snes: PETSc.SNES) -> list[PETSc.Vec]:
        """The user's lower and upper bounds, or infinite ones if there are none."""
        try:
            return list(snes.getVariableBounds())
        except PETSc.Error:
            layout = self.numbering.layout
            arrays = np.outer([PETSc.NINFINITY, PETSc.INFINITY], np.ones(layout.owned))
            return [matrices.vector_of(self.system.comm, layout, array) for array in arrays]

    def _scaled(self, bound: PETSc.Vec, none: float) -> F1:
        """The owned bounds of the scaled unknowns. Dofs that are no unknowns have none."""
        vectors = bound.getNestSubVecs() if bound.getType() == PETSc.Vec.Type.NEST else [bound]
        owned = np.concatenate([vector.array_r for vector in vectors])
        ends = np.cumsum([layout.owned for layout in self.system.layouts])
        values = self.numbering.join(np.split(owned, ends[:-1]))
        is_bound = self.solver.scaled.free & ~(np.abs(values) >= PETSc.INFINITY)
        return np.divide(values, self.columns, out=np.full_like(values, none), where=is_bound)

    @callback
    def _assemble(self, snes: PETSc.SNES, x: PETSc.Vec, J: PETSc.Mat, P: PETSc.Mat) -> None:
        self.linearise(x)
        system = self.system
        scaled = self.solver.scaled
        diagonal = np.where(scaled.free, 0.0, 1.0)
        diagonal[scaled.count :] -= EXACT_SHIFT * np.sign(scaled.rows[scaled.count :])
        targets = [(J, system.parts), (P, system.preconditioner_parts)]
        for matrix, parts in targets if system.has_P else targets[:1]:
            with matrices.Owner() as keep:
                new = keep(scaled.whole_matrix(parts, diagonal, (self.rows, self.columns)))
                matrix.zeroEntries()
                matrices.add(matrix, new)

    def remaining(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> float:
        """As for `Newton`, but an equation that pushes against a bound counts only up to there."""
        x.array[:] = x.array_r.clip(self._lower, self._upper)
        super().remaining(snes, x, f)
        f.array[:] = f.array_r.clip(x.array_r - self._upper, x.array_r - self._lower)
        return float(f.norm())


def _power_of_2(factors: F1) -> F1:
    return np.exp2(np.round(np.log2(factors)))
