"""What linear and nonlinear problems share: unknowns, conditions and the nested matrix."""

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
from dolfinx_mortar.solvers.scaling import Numbering


class BlockSystem:
    """Compiled forms with their PETSc objects. Construction and all methods are collective.

    Args:
        forms: By name, the bilinear form, the linear one, and the preconditioner's or None.
        u: The functions of the unknowns, or None for new ones.
        kind: DOLFINx's kind of matrix, which is only checked.
        options: Those of the form compiler and the JIT, and the entity maps.

    Attributes:
        A: The nested matrix with the conditions applied, as of the last `assemble_matrix`.
        P: The same for the preconditioner's form, if there is one.
        values: Each block's owned Dirichlet values, with zero elsewhere.
    """

    constraints: Constraints

    def __init__(
        self,
        forms: dict[str, Forms | None],
        u: Function | Sequence[Function] | None,
        kind: str | None,
        options: tuple[Any, Any, Any],
    ):
        if kind not in (None, "nest", "mpi"):
            raise MortarError(unknown_name("kind of matrix", kind, ["nest", "mpi"]))
        compiled = {
            name: CompiledForm(form, rank, *options)
            for (name, form), rank in zip(forms.items(), (2, 1, 2), strict=True)
            if form is not None or name != "P"
        }
        bilinear, self._linear, *others = compiled.values()
        self.comm, self._nested = bilinear.comm, bilinear.nested
        self.spaces = _unknowns(compiled)
        self.functions = _solution_functions(self.spaces, u)
        self.layouts = [matrices.layout_of(V) for V in self.spaces]
        self._reducer = Reducer(self.spaces)
        self._fixed: list[Mask] | None = None
        is_multiplier = [isinstance(V, MultiplierSpace) for V in self.spaces]
        # Multipliers alone, as in a projection, are no saddle point.
        is_multiplier = [flag and not all(is_multiplier) for flag in is_multiplier]
        self.numbering = Numbering(self.comm, self.layouts, is_multiplier)
        self._caches = [MatrixCache(form) for form in (bilinear, *others)]
        self.A, self.P = PETSc.Mat(), PETSc.Mat() if others else None
        self.b, self.x = (
            PETSc.Vec().createNest(
                list(map(dolfinx.fem.petsc.create_vector, self.spaces)), comm=self.comm
            )
            for _ in range(2)
        )

    @property
    def solution(self) -> Function | list[Function]:
        """The functions as users get them."""
        return list(self.functions) if self._nested else self.functions[0]

    def assemble_matrix(self, bcs: Sequence[dolfinx.fem.DirichletBC]) -> bool:
        """Bring the matrices and the conditions up to date; return whether a matrix has changed."""
        with shared_errors(self.comm):
            fixed, values = dirichlet_data(self.spaces, bcs)
        self.values = [g[: layout.owned] for g, layout in zip(values, self.layouts, strict=True)]
        same = self._fixed is not None and all(map(np.array_equal, fixed, self._fixed))
        # Should anything below fail, the next call starts afresh.
        self._fixed = None
        refreshed = [cache.refresh() for cache in self._caches]
        changed = on_any_rank(self.comm, not same) or any(refreshed)
        if changed:
            with Timer("mortar: constrain"):
                definite = {i for (i, j), _ in self._caches[0].matrices() if i == j}
                constraints = Constraints(self.comm, self.layouts, fixed, self._reducer, definite)
                if self.A:
                    self.constraints.destroy()
                self.constraints = constraints
                for handle, cache in zip((self.A, self.P), self._caches, strict=False):
                    blocks = constraints.matrix(cache.matrices())
                    matrices.nest(self.comm, blocks, self.layouts, self.layouts, handle)
        self._fixed = fixed
        return changed

    def assemble_vector(self, *, lift: bool) -> list[F1]:
        """The owned entries of the constrained linear form, less the Dirichlet values' share."""
        blocks = self.b.getNestSubVecs()
        for vector in blocks:
            with vector.localForm() as local:
                local.set(0)
        self._linear.add_to(blocks)
        parts = self._caches[0].matrices() if lift else []
        result = self.constraints.right_hand_side(parts, [v.array_r for v in blocks], self.values)
        for vector, array, values in zip(blocks, result, self.values, strict=True):
            vector.array[:] = array + values if lift else array
        return result

    def unknowns(self) -> list[F1]:
        """The functions' owned values at the dofs that are unknowns, with zero elsewhere."""
        pairs = zip(self.functions, self.constraints.free, strict=True)
        return [np.where(free, u.x.array[: len(free)], 0) for u, free in pairs]

    def store(self, unknowns: Sequence[F1]) -> None:
        """Write a solution to `x` and, with its Dirichlet and merged dofs, to the functions."""
        blocks = self.x.getNestSubVecs()
        for k, solution in enumerate(self.constraints.extend(unknowns, self.values)):
            blocks[k].array[:] = np.where(self.constraints.free[k], unknowns[k], self.values[k])
            self.functions[k].x.array[: len(solution)] = solution
            self.functions[k].x.scatter_forward()

    def destroy(self) -> None:
        """Free the PETSc objects."""
        if self.A:
            self.constraints.destroy()
        for owned in (*self._caches, self.A, self.P, self.b, self.x):
            if owned is not None:
                owned.destroy()


class Problem:
    """The attributes that both kinds of problem show.

    Attributes:
        bcs: The Dirichlet conditions, which may be changed between solves.
    """

    bcs: list[dolfinx.fem.DirichletBC]
    _system: BlockSystem
    _solver: Any

    def __del__(self) -> None:
        for name in ("_solver", "_system"):
            if name in vars(self):
                getattr(self, name).destroy()

    @property
    def A(self) -> PETSc.Mat:
        """The nested matrix of the last solve, with the conditions applied.

        Before the first solve it is assembled here, which is collective.
        """
        if not self._system.A:
            self._system.assemble_matrix(self.bcs)
        return self._system.A

    @property
    def b(self) -> PETSc.Vec:
        """The nested right-hand side of the last solve, or its last residual if nonlinear."""
        return self._system.b

    @property
    def x(self) -> PETSc.Vec:
        """The nested solution. A merged multiplier is zero here, but not in `u`."""
        return self._system.x

    @property
    def u(self) -> Function | list[Function]:
        """The solution, as `solve` returns it."""
        return self._system.solution

    @property
    def strategy(self) -> str:
        """The strategy in use; never "auto"."""
        return self._solver.strategy.name


def _unknowns(forms: dict[str, CompiledForm]) -> list[FunctionSpace]:
    """The space of each block, which all forms must agree on."""
    first = next(iter(forms))
    rows, columns = forms[first].spaces
    count = max([*rows, *columns], default=0) + 1
    for block in range(count):
        if block not in rows or block not in columns:
            missing = "trial" if block in rows else "test"
            raise MortarError(
                f"The {missing} function of space {block} of the mixed space, counting from 0, "
                f"does not occur in {first}. Add its terms, or take the space out."
            )
    for name, form in forms.items():
        for spaces in form.spaces:
            for block, V in spaces.items():
                if block not in rows or rows[block] != V:
                    raise MortarError(
                        f"Block {block} of {name} has a space that the test functions of {first} "
                        "do not have there. Take all test and trial functions from one mixed space."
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
