"""What linear and nonlinear problems share: unknowns, conditions and the nested matrix."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

import dolfinx
import numpy as np
from dolfinx.common import Timer
from dolfinx.fem import Function, FunctionSpace
from petsc4py import PETSc

from dolfinx_mortar.errors import MortarError, shared_errors, unknown_name
from dolfinx_mortar.forms.compiled import CompiledForm, CompilerOptions, Matrices
from dolfinx_mortar.forms.kept import KeptMatrices, KeptVector
from dolfinx_mortar.forms.splitting import Forms
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.jit import F1, I1
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.multipliers.reduction import Mask, Reducer
from dolfinx_mortar.multipliers.space import multipliers_in
from dolfinx_mortar.parallel import on_any_rank
from dolfinx_mortar.solvers.system.constraints import Constraints, dirichlet_data
from dolfinx_mortar.solvers.system.merged_matrix import LastingRows
from dolfinx_mortar.solvers.system.numbering import Numbering
from dolfinx_mortar.solvers.system.roles import ordinary_unknowns

#: DOLFINx's kind of matrix: "mpi", a type of PETSc's, or a type for each block of a nested matrix.
type Kind = str | Sequence[Sequence[str | None]] | None


class KnownLoad(matrices.Destroyable, Protocol):
    """A term of the right-hand side that is found faster than by its integral."""

    def load(self) -> F1:
        """Its present owned entries. Collective."""


class BlockSystem:
    """Compiled forms with their PETSc objects. Construction and all methods are collective.

    Args:
        forms: The bilinear form, the linear one, and the preconditioner's or None, in that order.
            The keys are their names in error messages.
        u: The functions of the unknowns, or None for new ones.
        kind: DOLFINx's kind of matrix. It does not change how the blocks are stored.
        options: How to compile the forms.

    Attributes:
        is_nest: Whether that kind is a nested one.
        finds_roles: Whether multiplier spaces may be ordinary unknowns, or all are constraints.
        pairings: The interfaces that the equations integrate over.
        numbering: All dofs, the primal ones first; `primal` and `multipliers` number each kind.
        parts: The result of `Constraints.reduce` for the matrix.
        preconditioner_parts: The same for the preconditioner's form, or `parts` if there is none.
        free: For each block, which owned dofs are unknowns of those parts.
        inequalities: The blocks that obey one.
        lasting: Gives the rows of both kinds of parts.
        version: Counts the changes of the matrices.
        values: Each block's owned Dirichlet values, with zero elsewhere.
        known_loads: Such terms by block, which the system then owns.
    """

    constraints: Constraints

    def __init__(
        self,
        forms: dict[str, Forms | None],
        u: Function | Sequence[Function] | None,
        kind: Kind,
        options: CompilerOptions,
    ):
        self.is_nest = _is_nest(kind)
        compiled = {
            name: CompiledForm(form, rank, options)
            for (name, form), rank in zip(forms.items(), (2, 1, 2), strict=True)
            if form is not None or name != "P"
        }
        bilinear, linear, *others = compiled.values()
        self.comm = bilinear.comm
        self._nested = bilinear.nested
        self.pairings: list[Pairing] = list(dict.fromkeys([*bilinear.pairings, *linear.pairings]))
        self.spaces = _spaces_of_blocks(compiled)
        self.functions = _solution_functions(self.spaces, u)
        self.layouts = [matrices.layout_of(V) for V in self.spaces]
        self._reducer = Reducer(self.spaces)
        self._fixed: list[Mask] | None = None
        blocks = range(len(self.spaces))
        multipliers = [i for i in blocks if multipliers_in(self.spaces[i])]
        self.finds_roles = True
        self.inequalities: set[int] = set()
        self._on_interfaces = multipliers
        #: The blocks of multiplier spaces that are no constraints.
        self.ordinary: set[int] = set()
        if len(multipliers) == len(blocks):
            # Multipliers alone, as in a projection, are no saddle point.
            multipliers = []
        primal = [i for i in blocks if i not in multipliers]
        self.primal = Numbering(self.comm, self.layouts, primal)
        self.multipliers = Numbering(self.comm, self.layouts, multipliers)
        self.numbering = Numbering(self.comm, self.layouts, primal + multipliers)
        self._cache = KeptMatrices(bilinear)
        #: That cache, and the preconditioner's if there is one.
        self._caches = [self._cache, *map(KeptMatrices, others)]
        self._diagonals: dict[int, PETSc.Mat] = {}
        self.has_P = bool(others)
        self.parts: Matrices = []
        self.preconditioner_parts: Matrices = []
        self.lasting = LastingRows()
        self.version = 0
        self._A = PETSc.Mat()
        self.b = self._nested_vector()
        self.x = self._nested_vector()
        self._linear = KeptVector(linear, self.b.getNestSubVecs())
        self.known_loads: dict[int, KnownLoad] = {}
        #: The linear form as last assembled, and the matrices whose right-hand side it is.
        self._equations: tuple[list[F1], Matrices] = [], []

    def set_diagonal(self, block: int, entries: F1) -> None:
        """Add these owned entries to a block's diagonal, beside the terms of the forms."""
        if block in self._diagonals:
            matrix = self._diagonals[block]
            if not on_any_rank(
                self.comm, not np.array_equal(matrices.diagonal_of(matrix), entries)
            ):
                return
            matrix.destroy()
        self._diagonals[block] = matrices.diagonal_matrix(self.comm, self.layouts[block], entries)
        self._fixed = None

    def _matrices(self) -> Matrices:
        """The parts of the matrix without conditions."""
        return [*self._cache.matrices(), *(((i, i), own) for i, own in self._diagonals.items())]

    def _nested_vector(self) -> PETSc.Vec:
        blocks = [matrices.ghosted_vector(self.comm, V) for V in self.spaces]
        return PETSc.Vec().createNest(blocks, comm=self.comm)

    @property
    def solution(self) -> Function | list[Function]:
        """The functions as users get them."""
        return list(self.functions) if self._nested else self.functions[0]

    def assemble_matrix(
        self, bcs: Sequence[dolfinx.fem.DirichletBC], *, keep_roles: bool = False
    ) -> None:
        """Bring the matrices and the conditions up to date.

        With `keep_roles`, the same spaces as before count as constraints, whatever the new values.
        """
        with shared_errors(self.comm):
            fixed, values = dirichlet_data(self.spaces, bcs)
        self.values = [g[: layout.owned] for g, layout in zip(values, self.layouts, strict=True)]
        same = self._fixed is not None and all(map(np.array_equal, fixed, self._fixed))
        # Should anything below fail, the next call starts afresh.
        self._fixed = None
        refreshed = [cache.refresh() for cache in self._caches]
        if on_any_rank(self.comm, not same) or any(refreshed):
            with Timer("mortar: constrain"):
                self._constrain(fixed, keep_roles)
        self._fixed = fixed

    def _constrain(self, fixed: list[Mask], keep_roles: bool) -> None:
        parts = self._matrices()
        definite = {i for (i, j), _ in parts if i == j}
        if self.finds_roles and not keep_roles:
            self.ordinary = ordinary_unknowns(self.comm, parts, self._on_interfaces)
        constraints = Constraints(
            self.comm, self.layouts, fixed, self._reducer, definite, self.ordinary
        )
        if self.version:
            self.constraints.destroy()
        self.constraints = constraints
        self.version = self.version + 1
        self.parts = self.preconditioner_parts = constraints.reduce(parts)
        self.free = constraints.free
        if self.has_P:
            given = constraints.reduce_preconditioner(self._caches[-1].matrices())
            self.preconditioner_parts = _completed(given, self.parts)
        self.lasting.follow([*self.parts, *self.preconditioner_parts])
        if self._A:
            self._nest()

    def _nest(self) -> PETSc.Mat:
        blocks = self.constraints.blocks(self.parts)
        return matrices.nest(self.comm, blocks, self.layouts, self.layouts, self._A)

    def nested_matrix(self) -> PETSc.Mat:
        """The matrix with the conditions applied."""
        return self._A or self._nest()

    def partner_dofs(self) -> list[I1]:
        """By block, the dof in `primal` that each owned multiplier constrains, or -1."""
        dofs = []
        for block, layout in enumerate(self.layouts):
            partners = self._reducer.partners(block)
            if partners is None:
                dofs.append(np.full(layout.owned, -1))
            else:
                dofs.append(self.primal.renumbered(*partners))
        return dofs

    def assemble_vector(self, *, lift: bool) -> list[F1]:
        """The owned entries of the constrained right-hand side, or without `lift` a residual."""
        entries = self._linear.entries()
        for block, term in self.known_loads.items():
            entries[block] += term.load() if lift else -term.load()
        for block, matrix in self._diagonals.items() if not lift else ():
            values = self.functions[block].x.array[: self.layouts[block].owned]
            entries[block] += matrices.times(matrix, values)
        parts = self._matrices() if lift else []
        self._equations = entries, parts
        result = self.constraints.right_hand_side(parts, entries, self.values)
        if not lift:
            self.constraints.lump(result, self.unknowns())
        for vector, array, values in zip(self.b.getNestSubVecs(), result, self.values, strict=True):
            vector.array[:] = array + values if lift else array
        return result

    def residual(self, block: int) -> F1:
        """Right after a solve, the owned residual of a block without its Dirichlet conditions."""
        entries, parts = self._equations
        return self.product(block) - entries[block] if parts else entries[block]

    def product(self, block: int) -> F1:
        """One block's owned rows of the matrix without conditions, times the functions."""
        total = np.zeros(self.layouts[block].owned)
        for (i, j), matrix in self._matrices():
            if i == block:
                total += matrices.times(matrix, self.functions[j].x.array[: self.layouts[j].owned])
        return total

    def loads(self) -> list[F1]:
        """Each block's owned entries of the linear form, as last assembled."""
        return self._equations[0]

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
        if self.version:
            self.constraints.destroy()
        matrices.destroy_all(self._diagonals.values())
        matrices.destroy_all([*self._caches, *self.known_loads.values(), self._A, self.b, self.x])


@contextmanager
def undone_on_failure(functions: Sequence[Function]) -> Iterator[None]:
    """Give the functions their present values back if the block raises."""
    before = [u.x.array.copy() for u in functions]
    try:
        yield
    except Exception:
        for u, values in zip(functions, before, strict=True):
            u.x.array[:] = values
        raise


def _is_nest(kind: Kind) -> bool:
    """Whether a kind stands for a nested matrix. One that DOLFINx would not know is refused."""
    if isinstance(kind, list | tuple):
        return True
    types = [value for name, value in vars(PETSc.Mat.Type).items() if name.isupper()]
    if kind not in (None, "mpi", *types):
        raise MortarError(unknown_name("kind of matrix", kind, ["nest", "mpi", "aij", "baij"]))
    return kind == "nest"


def _completed(preconditioner: Matrices, parts: Matrices) -> Matrices:
    """A preconditioner's parts, and the system's in each row or column of blocks that it lacks."""
    rows = {i for (i, _), _ in preconditioner}
    columns = {j for (_, j), _ in preconditioner}
    lacking = [((i, j), part) for (i, j), part in parts if i not in rows or j not in columns]
    return [*preconditioner, *lacking]


def _spaces_of_blocks(forms: dict[str, CompiledForm]) -> list[FunctionSpace]:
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
        if isinstance(rows[block], FunctionSpace) and rows[block].component():
            raise MortarError(
                f"Space {block} of {first} is a subspace, as from V.sub(i), which cannot hold an "
                "unknown of its own. Collapse it, or use the test functions of the whole space."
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
