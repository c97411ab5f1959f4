"""Linear problems with interface integrals."""

from collections.abc import Sequence

import dolfinx
from dolfinx.fem import Function
from petsc4py import PETSc

from dolfinx_mortar.forms.compiled import CompilerOptions, EntityMaps
from dolfinx_mortar.forms.splitting import Forms
from dolfinx_mortar.solvers.petsc_options import OptionValues
from dolfinx_mortar.solvers.problem import Problem
from dolfinx_mortar.solvers.system.blocks import BlockSystem, Kind


class LinearProblem(Problem):
    """Find u with a(u, v) = L(v) for all v. Construction and `solve` are collective.

    The forms are compiled once. Each solve assembles only the parts of the matrix whose constants,
    functions, segments or cell shapes have changed, and keeps multigrid while it still serves.

    Args:
        a: The bilinear form, on one space or on a `ufl.MixedFunctionSpace`, or its blocks.
        L: The linear form or its blocks. Blocks that are zero may be left out.
        petsc_options_prefix: The prefix of the solver's options.
        bcs: Dirichlet conditions. The attribute `bcs` may be changed between solves.
        u: The function or functions that receive the solution. By default new ones.
        P: A bilinear form to build the preconditioner from, in place of `a`.
        kind: As in DOLFINx; "nest" names the blocks for PETSc's fieldsplit. `A` is always nested.
        petsc_options: Options, without the prefix, that override the strategy's.
        form_compiler_options: Options for FFCx.
        jit_options: Options for the compilation of FFCx's code.
        entity_maps: For ordinary integrals with functions on submeshes, as in DOLFINx.
        strategy: "direct", "ilu", "fieldsplit", "condensed", or "auto" to choose and fall back.
    """

    def __init__(
        self,
        a: Forms,
        L: Forms,
        *,
        petsc_options_prefix: str,
        bcs: Sequence[dolfinx.fem.DirichletBC] | None = None,
        u: Function | Sequence[Function] | None = None,
        P: Forms | None = None,
        kind: Kind = None,
        petsc_options: OptionValues | None = None,
        form_compiler_options: dict | None = None,
        jit_options: dict | None = None,
        entity_maps: EntityMaps = None,
        strategy: str = "auto",
    ):
        options = CompilerOptions(form_compiler_options, jit_options, entity_maps)
        system = BlockSystem({"a": a, "L": L, "P": P}, u, kind, options)
        super().__init__(system, bcs, strategy, petsc_options_prefix, petsc_options)

    @property
    def solver(self) -> PETSc.KSP:
        """The Krylov solver. It works on the scaled, and perhaps condensed, system.

        It is a new KSP after "auto" has fallen back, or PETSc has failed. Not collective.
        """
        return self._solver.method.ksp

    def solve(self) -> Function | list[Function]:
        """Assemble what has changed, and solve from the last solution. Collective.

        Returns:
            The solution: a function, or one for each space of the mixed space, in its order.

        Raises:
            ConvergenceError: If no solution was found. The functions then keep their values.
        """
        system = self._system
        self._start_solve()
        system.assemble_matrix(self.bcs)
        right_hand_side = system.assemble_vector(lift=True)
        system.store(self._solver.solve(right_hand_side, system.unknowns()))
        self._options.warn_of_unread(self.strategy)
        return self.u
