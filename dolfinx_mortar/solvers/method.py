"""What the strategies' solvers have in common: a KSP, and a preconditioner that may lag."""

from abc import ABC, abstractmethod
from typing import Any

from petsc4py import PETSc

from dolfinx_mortar import matrices
from dolfinx_mortar.jit import F1
from dolfinx_mortar.solvers.scaled import ScaledSystem
from dolfinx_mortar.solvers.strategies import Options

#: Setting multigrid up costs about so many iterations. It is set up again once an old one has
#: cost that many more than a new one would have.
_SETUP_COST = 20


class Method(ABC):
    """Solves a scaled system. Construction and all methods are collective."""

    def __init__(self, comm: Any, options: Options):
        self.options = options
        self.ksp = PETSc.KSP().create(comm)
        self.ksp.setOptionsPrefix(options.prefix)
        with options.in_database():
            self.ksp.setFromOptions()
        self._owned: list[Any] = []
        #: The iterations that the preconditioner took when new, and those it has cost since.
        self._fresh: int | None = None
        self._excess, self._stale = 0, False

    def set_system(self, scaled: ScaledSystem) -> None:
        """Take a new matrix."""
        self.scaled = scaled
        self._renew(keep=self._lags() and self._fresh is not None and self._excess < _SETUP_COST)

    def _renew(self, keep: bool) -> None:
        if not keep:
            self._fresh, self._excess = None, 0
        old, self._owned, self._stale = self._owned, [], keep
        try:
            self._set_up(keep)
        finally:
            for owned in old:
                owned.destroy()

    def own(self, thing: Any) -> Any:
        """Keep a PETSc object until the next matrix."""
        self._owned.append(thing)
        return thing

    def keep_preconditioner(self, operator: PETSc.Mat) -> None:
        """Give the KSP a new operator, and leave the matrix of its preconditioner."""
        self.ksp.setOperators(operator, self.own(self.ksp.getPC().getOperators()[1]))

    def iterate(self, b: F1, x: F1) -> F1:
        """Run the KSP from x."""
        operator = self.ksp.getOperators()[0]
        direct = self.ksp.getType() == PETSc.KSP.Type.PREONLY
        self.ksp.setInitialGuessNonzero(not direct and self.scaled.norm(x) > 0)
        with matrices.temporaries() as keep, self.options.in_database():
            layout = matrices.Layout(0, len(b), operator.getSize()[0], 1)
            vectors = [keep(matrices.vector_of(self.scaled.comm, layout, a)) for a in (b, x)]
            self.ksp.solve(*vectors)
            return vectors[1].array_r.copy()

    def solve(self, b: F1, x: F1) -> F1:
        """An approximate solution from the guess x. The KSP tells how the iteration ended."""
        if self._stale and self._excess >= _SETUP_COST:
            self._renew(keep=False)
        spent = 0
        if self._stale and self._fresh is not None:
            limit = self.ksp.getTolerances()[3]
            self.ksp.setTolerances(max_it=min(limit, self._fresh + _SETUP_COST))
            try:
                attempt = self._solve(b, x)
            finally:
                self.ksp.setTolerances(max_it=limit)
            spent, reason = self.ksp.getIterationNumber(), self.ksp.getConvergedReason()
            if reason > 0:
                self._excess += max(spent - self._fresh, 0)
                return attempt
            x = attempt if reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT else x
            usual = self._fresh
            self._renew(keep=False)
            self._fresh = usual
        x = self._solve(b, x)
        if self.ksp.getConvergedReason() > 0:
            self._fresh = max(self._fresh or 0, self.ksp.getIterationNumber())
        self.ksp.setIterationNumber(spent + self.ksp.getIterationNumber())
        return x

    @abstractmethod
    def _lags(self) -> bool:
        """Whether the preconditioner is worth keeping for a matrix that has changed."""

    @abstractmethod
    def _set_up(self, keep: bool) -> None:
        """Give the KSP its operators; with `keep`, its multigrid stays as it is."""

    @abstractmethod
    def _solve(self, b: F1, x: F1) -> F1:
        """Iterate from x."""

    def destroy(self) -> None:
        """Free the KSP and its matrices."""
        for owned in (self.ksp, *self._owned):
            owned.destroy()
