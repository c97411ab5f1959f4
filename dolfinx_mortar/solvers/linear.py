"""Linear problems with interface integrals."""

from collections.abc import Sequence
from typing import Any

import dolfinx
import dolfinx.fem.petsc
import numpy as np
from dolfinx.common import Timer
from dolfinx.fem import Function, FunctionSpace
from petsc4py import PETSc

from dolfinx_mortar import matrices
from dolfinx_mortar.errors import MortarError, shared_errors, unknown_name
from dolfinx_mortar.forms.blocks import Forms
from dolfinx_mortar.forms.compiled import CompiledForm, MatrixCache
from dolfinx_mortar.jit import F1
from dolfinx_mortar.multipliers.reduction import Mask, Reducer
from dolfinx_mortar.multipliers.space import MultiplierSpace
from dolfinx_mortar.parallel import on_any_rank
from dolfinx_mortar.solvers.constraints import Constraints, dirichlet_data
from dolfinx_mortar.solvers.krylov import BlockSolver
from dolfinx_mortar.solvers.scaling import Numbering
from dolfinx_mortar.solvers.strategies import choose_strategy


class LinearProblem:
    """Find u with a(u, v) = L(v) for all v. Construction and `solve` are collective.

    The forms are compiled once. Each solve assembles only the parts of the matrix whose constants,
    functions, segments or cell shapes have changed, and keeps the preconditioner if none has.

    Args:
        a: The bilinear form, on one space or on a `ufl.MixedFunctionSpace`, or its blocks.
        L: The linear form or its blocks. Blocks that are zero may be left out.
        petsc_options_prefix: The prefix of the solver's options.
        bcs: Dirichlet conditions.
        u: The function or functions that receive the solution. By default new ones.
        P: A bilinear form to build the preconditioner from, in place of `a`.
        kind: None, "nest" or "mpi", as in DOLFINx. The matrix is nested in each case.
        petsc_options: Options, without the prefix, that override the strategy's.
        form_compiler_options: Options for FFCx.
        jit_options: Options for the compilation of FFCx's code.
        entity_maps: For ordinary integrals with functions on submeshes, as in DOLFINx.
        strategy: "direct", "ilu", "fieldsplit", or "auto" to choose by size.

    Attributes:
        bcs: The Dirichlet conditions, which may be changed between solves.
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
        kind: str | None = None,
        petsc_options: dict[str, Any] | None = None,
        form_compiler_options: dict | None = None,
        jit_options: dict | None = None,
        entity_maps: Sequence[Any] | None = None,
        strategy: str = "auto",
    ):
        self._owned: dict[str, Any] = {}
        if not petsc_options_prefix:
            raise MortarError("petsc_options_prefix is empty. Give a name such as 'joint_'.")
        if kind not in (None, "nest", "mpi"):
            raise MortarError(unknown_name("kind of matrix", kind, ["nest", "mpi"]))
        options = form_compiler_options, jit_options, entity_maps
        forms = {"a": CompiledForm(a, 2, *options), "L": CompiledForm(L, 1, *options)}
        if P is not None:
            forms["P"] = CompiledForm(P, 2, *options)
        self._comm, self._nested, self._L = forms["a"].comm, forms["a"].nested, forms["L"]
        self._spaces = _unknowns(forms)
        self._u = _solution_functions(self._spaces, u)
        self._layouts = [matrices.layout_of(V) for V in self._spaces]
        self.bcs = list(bcs or [])
        self._fixed: list[Mask] | None = None
        self._reducer = Reducer(self._spaces)

        is_multiplier = [isinstance(V, MultiplierSpace) for V in self._spaces]
        # Multipliers alone, as in a projection, are no saddle point.
        is_multiplier = [flag and not all(is_multiplier) for flag in is_multiplier]
        numbering = Numbering(self._comm, self._layouts, is_multiplier)
        dim = self._spaces[0].mesh.geometry.dim
        chosen = choose_strategy(strategy, numbering.layout.total, dim, any(is_multiplier))
        self._strategy = chosen.name
        self._owned["solver"] = BlockSolver(
            numbering, chosen, petsc_options_prefix, dict(petsc_options or {})
        )
        self._caches = [MatrixCache(forms[name]) for name in forms if name != "L"]
        self._owned.update({f"cache {k}": cache for k, cache in enumerate(self._caches)})
        for name in ("b", "x"):
            vectors = [dolfinx.fem.petsc.create_vector(V) for V in self._spaces]
            self._owned[name] = PETSc.Vec().createNest(vectors, comm=self._comm)

    def __del__(self) -> None:
        for owned in self._owned.values():
            owned.destroy()

    @property
    def A(self) -> PETSc.Mat:
        """The nested matrix of the last solve, with the conditions applied.

        Before the first solve it is assembled here, which is collective.
        """
        if "A" not in self._owned:
            self._assemble_matrix()
        return self._owned["A"]

    @property
    def b(self) -> PETSc.Vec:
        """The nested right-hand side of the last solve."""
        return self._owned["b"]

    @property
    def x(self) -> PETSc.Vec:
        """The nested solution of A x = b. A merged multiplier is zero here, but not in `u`."""
        return self._owned["x"]

    @property
    def u(self) -> Function | list[Function]:
        """The solution, as `solve` returns it."""
        return list(self._u) if self._nested else self._u[0]

    @property
    def solver(self) -> PETSc.KSP:
        """The Krylov solver. Its operators are scaled copies of `A`."""
        return self._owned["solver"].ksp

    @property
    def strategy(self) -> str:
        """The strategy in use; never "auto"."""
        return self._strategy

    def solve(self) -> Function | list[Function]:
        """Assemble and solve.

        Returns:
            The solution: a function, or one for each space of the mixed space, in its order.

        Raises:
            ConvergenceError: If no solution was found. The functions then keep their values.
        """
        values = self._assemble_matrix()
        constraints: Constraints = self._owned["constraints"]
        b_blocks, x_blocks = self.b.getNestSubVecs(), self.x.getNestSubVecs()
        for vector in b_blocks:
            with vector.localForm() as local:
                local.set(0)
        self._L.add_to(b_blocks)
        loads = [vector.array_r.copy() for vector in b_blocks]
        b = constraints.right_hand_side(self._caches[0].matrices(), loads, values)
        guess = [
            np.where(free, u.x.array[: len(free)], 0)
            for u, free in zip(self._u, constraints.free, strict=True)
        ]
        y = self._owned["solver"].solve(b, guess)
        for k, solution in enumerate(constraints.extend(y, values)):
            b_blocks[k].array[:] = b[k] + values[k]
            x_blocks[k].array[:] = np.where(constraints.free[k], y[k], values[k])
            self._u[k].x.array[: len(solution)] = solution
            self._u[k].x.scatter_forward()
        return self.u

    def _assemble_matrix(self) -> list[F1]:
        """Bring the matrix and the solver up to date; return each block's owned Dirichlet data."""
        with shared_errors(self._comm):
            fixed, values = dirichlet_data(self._spaces, self.bcs)
        same = self._fixed is not None and all(map(np.array_equal, fixed, self._fixed))
        # Should anything below fail, the next call starts afresh.
        self._fixed = None
        changed = [cache.refresh() for cache in self._caches]
        if on_any_rank(self._comm, not same) or any(changed):
            with Timer("mortar: constrain"):
                constraints = Constraints(self._comm, self._layouts, fixed, self._reducer)
                if "constraints" in self._owned:
                    self._owned["constraints"].destroy()
                self._owned["constraints"] = constraints
                for name, cache in zip("AP", self._caches, strict=False):
                    blocks = constraints.matrix(cache.matrices())
                    self._owned[name] = matrices.nest(
                        self._comm, blocks, self._layouts, self._layouts, self._owned.get(name)
                    )
            self._owned["solver"].set_matrix(self._owned["A"], self._owned.get("P"))
        self._fixed = fixed
        return [g[: layout.owned] for g, layout in zip(values, self._layouts, strict=True)]


def _unknowns(forms: dict[str, CompiledForm]) -> list[FunctionSpace]:
    """The space of each block, which all forms must agree on."""
    rows, columns = forms["a"].spaces
    count = max([*rows, *columns], default=0) + 1
    for block in range(count):
        if block not in rows or block not in columns:
            missing = "trial" if block in rows else "test"
            raise MortarError(
                f"The {missing} function of space {block} of the mixed space, counting from 0, "
                "does not occur in a. Add its terms, or take the space out."
            )
    for name, form in forms.items():
        for spaces in form.spaces:
            for block, V in spaces.items():
                if block not in rows or rows[block] != V:
                    raise MortarError(
                        f"Block {block} of {name} has a space that the test functions of a do not "
                        "have there. Take all test and trial functions from one mixed space."
                    )
    return [rows[block] for block in range(count)]


def _solution_functions(
    spaces: list[FunctionSpace], u: Function | Sequence[Function] | None
) -> list[Function]:
    if u is None:
        return [Function(V) for V in spaces]
    functions = [u] if isinstance(u, Function) else list(u)
    if [getattr(function, "function_space", None) for function in functions] != spaces:
        raise MortarError(
            f"u must hold one Function for each of the problem's {len(spaces)} spaces, in order."
        )
    return functions
