"""What the strategies' solvers have in common: a KSP, and a preconditioner that may lag."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.solvers.petsc_options import Options
from dolfinx_mortar.solvers.system.scaling import ScaledSystem

#: Setting multigrid up costs about so many iterations. It is set up again once an old one has
#: cost that many more than a new one would have.
_SETUP_COST = 20


class Strategy(ABC):
    """Solves a scaled system. Construction and all methods are collective."""

    def __init__(self, comm: Any, options: Options):
        self.options = options
        self.ksp = PETSc.KSP().create(comm)
        self.ksp.setOptionsPrefix(options.prefix)
        with options.in_database():
            self.read_options()
        self._tolerances = self._present_tolerances()
        self._owned: list[Any] = []
        #: The iterations that the preconditioner took when new, and those it has cost since.
        self._fresh: int | None = None
        self._excess, self._stale = 0, False

    def read_options(self) -> None:
        """Set the KSP from the database."""
        self.ksp.setFromOptions()
        # A failure raises anyway, and multigrid would apply this to its short estimates too.
        self.ksp.setErrorIfNotConverged(False)

    def _present_tolerances(self) -> dict[str, float]:
        return dict(
            zip(("rtol", "atol", "divtol", "max_it"), self.ksp.getTolerances(), strict=True)
        )

    def changed_tolerances(self) -> dict[str, float]:
        """Those that the user has set on the KSP itself."""
        return dict(self._present_tolerances().items() - self._tolerances.items())

    @contextmanager
    def tolerances(self, **values: float) -> Iterator[None]:
        """Set some of the KSP's tolerances for a while."""
        before = self._present_tolerances()
        self.ksp.setTolerances(**values)
        try:
            yield
        finally:
            self.ksp.setTolerances(**before)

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
            limit = min(self.ksp.getTolerances()[3], self._fresh + _SETUP_COST)
            with self.tolerances(max_it=limit):
                attempt = self._solve(b, x)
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

    def _lags(self) -> bool:
        """Whether the preconditioner is worth keeping for a matrix that has changed."""
        return self.ksp.getType() != PETSc.KSP.Type.PREONLY

    @abstractmethod
    def _set_up(self, keep: bool) -> None:
        """Give the KSP its operators; with `keep`, its multigrid stays as it is."""

    @abstractmethod
    def _solve(self, b: F1, x: F1) -> F1:
        """Iterate from x."""

    def release(self) -> None:
        """Free the matrices and the preconditioner, but leave a valid KSP."""
        self.ksp.reset()
        for owned in self._owned:
            owned.destroy()
        self._owned, self._fresh = [], None

    def destroy(self) -> None:
        """Free the KSP and its matrices."""
        for owned in (self.ksp, *self._owned):
            owned.destroy()
