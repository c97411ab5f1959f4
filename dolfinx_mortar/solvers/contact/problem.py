"""Linear problems in which some multipliers obey a nodal inequality."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import dolfinx
import numpy as np
from dolfinx.fem import Function, FunctionSpace
from numpy.typing import NDArray
from petsc4py import PETSc

from dolfinx_mortar.errors import MortarError, require_number
from dolfinx_mortar.forms.compiled import CompilerOptions
from dolfinx_mortar.forms.splitting import Forms
from dolfinx_mortar.multipliers.dual import DualMultipliers
from dolfinx_mortar.multipliers.space import multipliers_in
from dolfinx_mortar.solvers.contact.faces import ContactFace
from dolfinx_mortar.solvers.contact.floating import RigidMotions
from dolfinx_mortar.solvers.contact.iteration import ActiveSetIteration, Reporter
from dolfinx_mortar.solvers.contact.system import ActiveSystem
from dolfinx_mortar.solvers.petsc_options import OptionValues
from dolfinx_mortar.solvers.problem import Problem


@dataclass(frozen=True, eq=False)
class Inequality:
    """Turns the equations of some multipliers into an inequality at each of their nodes.

    With the multiplier's function psi at a node, the gap there is g = L(psi) - a(u, psi). Then
    lam >= 0, g >= 0 and lam g = 0. For vectors this holds for the parts along the secondary side's
    outward normal, and the tangential part of lam obeys Coulomb's law.

    Attributes:
        space: A space of "dual" multipliers, scalar or with a component for each coordinate.
        friction: Coulomb's coefficient, for vectors. The slip is the change of the tangential part
            of a(u, psi) in a solve, so each solve is one load step.
    """

    space: FunctionSpace
    _: KW_ONLY
    friction: float = 0.0


class InequalityProblem(Problem):
    """A linear problem with nodal inequalities. Construction and `solve` are collective.

    Each body must be held in all directions, by conditions or by the nodes that touch at first.

    Args:
        a: The bilinear form on a `ufl.MixedFunctionSpace`, or its blocks. As for a tie, it has
            the terms lam [v] + mu [u], where [u] is the secondary side's value less the primary's.
        L: The linear form or its blocks. Its term in mu gives the gap at u = 0.
        inequalities: One for each space of multipliers that is no tie.
        petsc_options_prefix: The prefix of the solver's options.
        bcs: Dirichlet conditions. The attribute `bcs` may be changed between solves.
        u: The functions that receive the solution, and hold the first guess. By default new ones.
        petsc_options: Options, without the prefix, that override the strategy's.
        strategy: How each linear system is solved, as for `LinearProblem`.

    Attributes:
        iterations: The number of linear systems in the last solve.
    """

    def __init__(
        self,
        a: Forms,
        L: Forms,
        inequalities: Sequence[Inequality],
        *,
        petsc_options_prefix: str,
        bcs: Sequence[dolfinx.fem.DirichletBC] | None = None,
        u: Sequence[Function] | None = None,
        petsc_options: OptionValues | None = None,
        strategy: str = "auto",
    ):
        system = ActiveSystem({"a": a, "L": L, "P": None}, u, None, CompilerOptions())
        self._faces = _faces_of(system, inequalities)
        system.set_faces(self._faces)
        super().__init__(system, bcs, strategy, petsc_options_prefix, petsc_options)
        self._solver.expect_active_sets()
        self.iterations = 0
        self._motions: RigidMotions | None = None
        self._report: Reporter = lambda count, closed, changed: None

    @property
    def solver(self) -> PETSc.KSP:
        """The Krylov solver of the last active set, as for `LinearProblem`. Not collective."""
        return self._solver.method.ksp

    def solve(self) -> list[Function]:
        """Assemble what has changed, and iterate from the present values of `u`. Collective.

        Returns:
            The solution: a function for each space of the mixed space, in its order.

        Raises:
            ConvergenceError: If no solution was found. The functions then keep their values.
        """
        system = self._system
        assert isinstance(system, ActiveSystem)
        self._start_solve()
        system.assemble_matrix(self.bcs)
        b = system.assemble_vector(lift=True)
        iteration = ActiveSetIteration(system, self._solver, b, self._motions)
        try:
            iteration.run(self._report)
        finally:
            self.iterations = iteration.count
        system.store(iteration.x)
        self._options.warn_of_unread(self.strategy)
        return list(system.functions)

    def closed(self, space: FunctionSpace) -> NDArray[np.bool_]:
        """For each local node, whether its gap is closed in the last solution. Not collective.

        Args:
            space: The space of one of the inequalities.
        """
        return face_of(self, space).results.closed > 0.5


def _faces_of(system: ActiveSystem, inequalities: Sequence[Inequality]) -> dict[int, ContactFace]:
    is_list = isinstance(inequalities, list | tuple)
    if not (is_list and inequalities and all(isinstance(i, Inequality) for i in inequalities)):
        raise MortarError("Give a list of at least one Inequality. Without any, use LinearProblem.")
    faces = {}
    for k, given in enumerate(inequalities):
        Q = multipliers_in(given.space)
        block = next(
            (i for i in system.multipliers.slices if system.spaces[i] == given.space), None
        )
        if block is None or block in faces or Q is None:
            raise MortarError(
                f"The space of inequality {k} must be one of the problem's multiplier spaces, and "
                "that of no other inequality."
            )
        dim = Q.pairing.sides[0].mesh.geometry.dim
        is_dual = Q.family == "dual"
        if not (is_dual and isinstance(Q, DualMultipliers)) or Q.value_shape not in ((), (dim,)):
            raise MortarError(
                f"Inequality {k} needs multipliers of the family 'dual' that are scalars or have "
                f"{dim} components, not {Q.family!r} ones of the shape {Q.value_shape}."
            )
        require_number(
            "friction", given.friction, "finite and not negative", lambda f: 0 <= f < np.inf
        )
        if given.friction and not Q.value_shape:
            raise MortarError(f"Inequality {k} is scalar, so it has no friction. Leave that out.")
        faces[block] = ContactFace(Q, float(given.friction))
    if len({face.dim for face in faces.values()}) > 1:
        raise MortarError("The inequalities of one problem must be all scalars or all vectors.")
    return faces


def face_of(problem: InequalityProblem, space: FunctionSpace) -> ContactFace:
    """The nodes of one of the problem's inequalities."""
    for face in problem._faces.values():
        if face.multipliers is multipliers_in(space):
            return face
    raise MortarError("Give the space of one of the problem's inequalities.")


def allow_floating(problem: InequalityProblem, motions: RigidMotions | None) -> None:
    """Tell the next solves which rigid motions nothing but contact resists."""
    problem._motions = motions


def report_active_sets(problem: InequalityProblem, report: Reporter) -> None:
    """Let each linear solve be followed by this call, which must not communicate."""
    problem._report = report
