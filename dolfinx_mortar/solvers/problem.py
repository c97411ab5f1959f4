"""The attributes of linear and nonlinear problems."""

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import NoReturn

import dolfinx
from dolfinx.fem import Function
from petsc4py import PETSc

from dolfinx_mortar.errors import ConvergenceError, Fault, MortarError, warn
from dolfinx_mortar.interface.pairing import Pairing, require_current
from dolfinx_mortar.interface.periodicity import MAP_CURE
from dolfinx_mortar.jit import F1
from dolfinx_mortar.linalg.matrices import Destroyable, destroy_all
from dolfinx_mortar.parallel import on_any_rank
from dolfinx_mortar.solvers import disposal
from dolfinx_mortar.solvers.block_solver import BlockSolver, SolveRecord
from dolfinx_mortar.solvers.petsc_options import Options, OptionValues
from dolfinx_mortar.solvers.strategies.pace import Reporter
from dolfinx_mortar.solvers.system.blocks import BlockSystem, KnownLoad
from dolfinx_mortar.solvers.uniqueness import Verdict

#: The attributes that hold PETSc objects, in the order in which they are destroyed.
_OWNED = ("_snes", "_solver", "_system")
#: The likely causes of an interface without segments, and their cures.
UNPAIRED_CURE = (
    "Check that each side's facets are those of its own mesh, and that the sides overlap and face "
    "each other. If there is a gap between them, raise search_distance."
)


class Problem:
    """The attributes that both kinds of problem show.

    Attributes:
        bcs: The Dirichlet conditions, which may be changed between solves.
    """

    def __init__(
        self,
        system: BlockSystem,
        bcs: Sequence[dolfinx.fem.DirichletBC] | None,
        strategy: str,
        prefix: str,
        petsc_options: OptionValues | None,
    ):
        self._system = system
        self._key = disposal.register(system.comm)
        self._solution = system.solution
        self.bcs = list(bcs or [])
        self._options = Options(system.comm, prefix, petsc_options)
        self._solver = BlockSolver(system, strategy, self._options)
        #: The interfaces that the next solve looks at.
        self._unchecked = system.pairings
        self._guesses: list[Callable[[], None]] = []

    def _start_solve(self) -> None:
        """Renew the record, and before the first solve warn of interfaces that pair nothing."""
        self._solver.record = SolveRecord()
        require_current(self._system.comm, self._unchecked)
        pairings = self._unchecked
        self._unchecked = []
        for pairing in pairings:
            _warn_if_unpaired(pairing)

    def __getattr__(self, name: str) -> NoReturn:
        if name in _OWNED and "_key" in vars(self):
            raise MortarError("The problem has been destroyed. Make a new one.")
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _give_up(self) -> list[Destroyable]:
        return [vars(self).pop(name) for name in _OWNED if name in vars(self)]

    def destroy(self) -> None:
        """Free the matrices and the solver now. Collective; the solution's functions stay.

        Otherwise they are freed once the problem is dropped and another is made.
        """
        destroy_all(self._give_up())

    def __del__(self) -> None:
        if "_key" in vars(self) and not sys.is_finalizing():
            disposal.drop(self._key, self._give_up())

    @property
    def A(self) -> PETSc.Mat:
        """The nested matrix of the last solve, with the conditions applied.

        The first use is collective: the solvers need no copy of the bulk blocks, so the
        matrix is made only then. Later solves keep it up to date. The problem owns the matrix.
        """
        if self._system.version == 0:
            self._system.assemble_matrix(self.bcs)
        return self._system.nested_matrix()

    @property
    def b(self) -> PETSc.Vec:
        """The nested right-hand side of the last solve, or its last residual if nonlinear.

        Not collective. The problem owns the vector.
        """
        return self._system.b

    @property
    def x(self) -> PETSc.Vec:
        """The nested solution. A merged multiplier is zero here, but not in `u`.

        Not collective. The problem owns the vector.
        """
        return self._system.x

    @property
    def u(self) -> Function | list[Function]:
        """The solution, as `solve` returns it. Not collective."""
        return list(self._solution) if isinstance(self._solution, list) else self._solution

    @property
    def strategy(self) -> str:
        """The strategy in use; never "auto". A solve may fall back on another. Not collective."""
        return self._solver.strategy


def unpaired_cure(pairing: Pairing) -> str:
    """What to check if an interface has no area."""
    return f"{MAP_CURE} {UNPAIRED_CURE}" if pairing.maps else UNPAIRED_CURE


def _warn_if_unpaired(pairing: Pairing) -> None:
    if on_any_rank(pairing.comm, pairing.covered.any()):
        return
    secondary, primary = (pairing.comm.allreduce(len(side.facets)) for side in pairing.sides)
    warn(
        f"An interface pairs none of its {secondary} secondary facets with any of its {primary} "
        f"primary ones, so it has no area and couples nothing. {unpaired_cure(pairing)}",
        Fault(pairing),
    )


def allow_unpaired(problem: Problem) -> None:
    """Give no warning of interfaces that pair nothing. The caller knows which of them should."""
    problem._unchecked = []


def guess_with(problem: Problem, calls: Sequence[Callable[[], None]]) -> None:
    """Let these calls change the functions before each solve by Newton's method."""
    problem._guesses += calls


def expect_changes(problem: Problem) -> None:
    """Before the first solve, tell "auto" that the matrix will change in every time step."""
    problem._solver.expect_changes()


def expect_time_step(problem: Problem, is_time_step: bool) -> None:
    """Tell "auto" whether the next solves are time steps, whose matrices hold a capacity."""
    problem._solver.is_time_step = is_time_step


def report_iterations(problem: Problem, report: Reporter) -> None:
    """Let each Krylov iteration make this call, which must not communicate."""
    problem._solver.pace.report = report


def load_with(problem: Problem, block: int, term: KnownLoad) -> None:
    """Give a block a term of the right-hand side that the problem's forms leave out."""
    problem._system.known_loads[block] = term


def set_diagonal(problem: Problem, block: int, entries: F1) -> None:
    """Add these owned entries to a block's diagonal, in place of any before. Collective."""
    problem._system.set_diagonal(block, entries)


def residual_of(problem: Problem, block: int) -> F1:
    """Right after a solve, a block's owned residual; at a fixed dof, the reaction. Collective."""
    return problem._system.residual(block)


def merge_barely_covered(problem: Problem) -> None:
    """Merge the dofs of a projection as those of a constraint, from before its first solve.

    An exact projection extrapolates from a sliver to the far nodes, where a picture shows a spike.
    """
    problem._system.finds_roles = False


def last_solve(problem: Problem) -> SolveRecord:
    """What the problem's last solve has recorded, whether it succeeded or failed."""
    return problem._solver.record


def require_unique(problem: Problem, cure: str, *, allow_idle: bool = False) -> None:
    """Refuse the last solution if it is not the only one, and warn if in doubt. Collective.

    Args:
        problem: A problem that has just been solved.
        cure: A sentence for the message, which tells the user what to look for.
        allow_idle: Only warn of a floating mode that the solution does not contain.
    """
    verdict = problem._solver.verdict()
    cause = f"some part is floating, or nearly so. {cure}"
    if verdict is Verdict.FLOATING or (verdict is Verdict.IDLE and not allow_idle):
        raise ConvergenceError(f"The solution is not unique: {cause}")
    if verdict is not Verdict.UNIQUE:
        warnings.warn(f"The solution may not be unique: perhaps {cause}", stacklevel=4)
