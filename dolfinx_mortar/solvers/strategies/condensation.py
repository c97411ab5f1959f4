"""Elimination of dual multipliers from the scaled system [[A, G], [B, C]].

It takes B = beta G^T and C = -c with the diagonal beta and c of `condensable`. It needs a secondary
dof for each multiplier such that D, the columns of G^T at those dofs, has a sparse inverse.

A *soft* multiplier, whose compliance c / beta is large, is eliminated by its own row. That adds
G (beta / c) G^T to A. For a *hard* one, as in perfect contact, the weighted jump j = D^-1 G^T u
replaces its secondary dof: u = (I + N) z. The compliance then adds D^T (beta / c) D at those
dofs alone, or fixes them at zero. This is section 3.2 of Falletta and Lamichhane. What remains has
the size and block structure of A, and is symmetric and positive definite if A is.
"""

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from dolfinx_mortar.jit import F1, F3
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.linalg.matrices import times
from dolfinx_mortar.linalg.sparse_rows import scaled_rows, symmetric_product
from dolfinx_mortar.parallel import on_any_rank, on_any_rank_each
from dolfinx_mortar.solvers.strategies.base import UnsuitableError
from dolfinx_mortar.solvers.strategies.condensable import refusal, require_equal, structure_of
from dolfinx_mortar.solvers.system.merged_matrix import joined
from dolfinx_mortar.solvers.system.scaling import ScaledSystem

# These numbers refer to the scaled system, where A has a unit diagonal and G has unit columns.

#: A multiplier is hard if its compliance |c| / beta is below this.
_HARD = 0.3
#: A multiplier with |c| below this is in perfect contact, and its jump is fixed at zero.
_PERFECT = 1e-15
#: An entry of D below this fraction of its row's own node is an error of quadrature, and is
#: dropped. The series for the inverse of D also ends at a term whose norm is below this.
_DROPPED = 1e-9
#: The most terms of that series after the first. It is finite if D is triangular.
_MOST_TERMS = 4


class Condensation:
    """The condensed system. Construction and all methods are collective.

    Attributes:
        free: For each owned primal dof, whether it is an unknown of the condensed system.
        is_jump: Whether it stands for a jump.
        is_exact: Whether this is the system itself, and not one with uniform conductances for it.
    """

    def __init__(self, scaled: ScaledSystem):
        self._scaled = scaled
        self._comm = scaled.comm
        self._primal = scaled.system.primal.layout.unblocked
        self._dual = scaled.system.multipliers.layout.unblocked
        self.free = scaled.free[: scaled.count]
        self.is_jump = np.zeros_like(self.free)
        self.is_exact = True
        self._own = matrices.Owner()
        #: The term G (beta / c) G^T of the soft multipliers. The list is empty if there are none.
        self._soft: list[PETSc.Mat] = []
        #: Likewise the term D^T (beta / c) D of the hard multipliers that have a compliance.
        self._at_jumps: list[PETSc.Mat] = []
        if scaled.B is not None:
            try:
                self._eliminate()
            except UnsuitableError:
                self.destroy()
                raise

    def _rows_of_Gt(self, factors: np.ndarray) -> PETSc.Mat:
        """A copy of G^T with its rows multiplied, and without those that this empties."""
        local = scaled_rows(matrices.owned_rows(self._scaled.Gt), factors)
        return self._own(matrices.matrix_from_rows(self._comm, self._dual, self._primal, local))

    def _eliminate(self) -> None:
        scaled = self._scaled
        Gt = self._scaled.Gt
        self._beta, self._c, self.is_exact = structure_of(scaled)
        self._hard = hard = np.abs(self._c) < _HARD * self._beta
        stiffness = self._beta / np.where(np.abs(self._c) > _PERFECT, self._c, np.inf)
        compliant = (stiffness != 0) & (self._beta != 0)
        has_soft, has_compliant_hard = on_any_rank_each(
            self._comm, [bool(compliant[~hard].any()), bool(compliant[hard].any())]
        )
        if has_soft:
            self._soft = [self._own(Gt.transposeMatMult(self._rows_of_Gt(stiffness * ~hard)))]
        self._select = R = self._own(self._selection(hard))
        self.is_jump = times(R, hard.astype(np.float64), transposed=True) > 0
        perfect = hard & (stiffness == 0)
        self.free = self.free & (times(R, perfect.astype(np.float64), transposed=True) == 0)
        G_hard = self._rows_of_Gt(hard)
        self._select_transposed = self._own(R.transpose(PETSc.Mat()))
        D = self._own(G_hard.matMult(self._select_transposed))
        self._inverse = self._invert(D, hard)
        lam = scaled.probe(0)[scaled.count :]
        reason = "they are not dual to the secondary dofs"
        require_equal(self._comm, times(D, times(self._inverse, lam)), hard * lam, lam, reason)
        matrices.scale(G_hard, None, -1.0 * ~self.is_jump)
        #: The rows of N at the secondary dofs: N = R^T M.
        self._M = self._own(self._inverse.matMult(G_hard))
        if has_compliant_hard:
            at_jumps = self._own(D.matMult(R))
            weighted = self._own(at_jumps.copy())
            matrices.scale(weighted, stiffness, None)
            self._at_jumps = [self._own(at_jumps.transposeMatMult(weighted))]

    def _selection(self, hard: np.ndarray) -> PETSc.Mat:
        """The matrix that picks the secondary dof of each hard multiplier."""
        system = self._scaled.system
        partners = system.multipliers.join(system.partner_dofs())
        if on_any_rank(self._comm, (partners[hard] < 0).any()):
            raise refusal("the space that they constrain is no unknown of the problem")
        rows = np.flatnonzero(hard)
        shape = self._dual.owned, self._primal.total
        local = scipy.sparse.csr_array((np.ones(len(rows)), (rows, partners[rows])), shape=shape)
        return matrices.matrix_from_rows(self._comm, self._dual, self._primal, local)

    def _invert(self, D: PETSc.Mat, hard: np.ndarray) -> PETSc.Mat:
        """The sum of (-O)^k over the nodes' own blocks, where O is the rest of D over those."""
        comm, dual = self._comm, self._dual
        size = self._scaled.system.multipliers.layout.block_size
        entries = matrices.owned_rows(D).tocoo()
        node, i = np.divmod(entries.row, size)
        other, j = np.divmod(entries.col - dual.start, size)
        is_own = node == other
        blocks = np.zeros((dual.owned // size, size, size))
        blocks[node[is_own], i[is_own], j[is_own]] = entries.data[is_own]
        least = _DROPPED * np.abs(blocks).max(axis=2).ravel()
        inverse = self._own(matrices.block_diagonal(comm, dual, _inverses(blocks, hard)))
        kept = ~is_own & (np.abs(entries.data) > least[entries.row])
        if not on_any_rank(comm, kept.any()):
            return inverse
        rest = entries.row[kept] + dual.start, entries.col[kept], -entries.data[kept]
        step = self._own(
            inverse.matMult(self._own(matrices.matrix_from_entries(comm, dual, dual, *rest)))
        )
        term = self._own(inverse.copy())
        for _ in range(_MOST_TERMS):
            term = self._own(step.matMult(term))
            if term.norm(PETSc.NormType.INFINITY) < _DROPPED:
                break
            matrices.add(inverse, term)
        return inverse

    def on_interface(self) -> np.ndarray:
        """The owned dofs that the secondary dofs of hard multipliers depend on."""
        if self._scaled.B is None:
            return self.is_jump
        return times(self._M, self._scaled.probe(0)[self._scaled.count :], transposed=True) != 0

    def _extend(self, z: F1) -> F1:
        return z + times(self._select, times(self._M, z), transposed=True)

    def _restrict(self, f: F1) -> F1:
        return f + times(self._M, times(self._select, f), transposed=True)

    def apply(self, z: F1) -> F1:
        """The condensed matrix times a vector."""
        masked = z * self.free
        if self._scaled.B is None:
            return np.where(self.free, self._scaled.apply_bulk(masked), z)
        u = self._extend(masked)
        forces = self._scaled.apply_bulk(u)
        for term in self._soft:
            forces += times(term, u)
        forces = self._restrict(forces)
        for term in self._at_jumps:
            forces += times(term, masked)
        return np.where(self.free, forces, z)

    def matrix(self, shift: float) -> PETSc.Mat:
        """The shifted matrix for multigrid. Only the rows near the interface are multiplied."""
        scaled = self._scaled
        extra = []
        with matrices.Owner() as keep:
            if scaled.B is not None:
                rows, columns = scaled.primal_factors
                M = keep(self._M.copy())
                Z = keep(self._half_product())
                # The product is scaled already, and the sum will be.
                for factor in (M, Z):
                    matrices.scale(factor, None, 1 / columns)
                product = symmetric_product(self._comm, self._primal, M, Z)
                product.data *= np.repeat(columns / rows, np.diff(product.indptr))
                extra.append(product)
            for term in (*self._soft, *self._at_jumps):
                extra.append(scaled.unscaled_rows(keep(term.copy())))
        return scaled.multigrid_matrix(extra, self.free, shift)

    def _half_product(self) -> PETSc.Mat:
        """Z = R A (I + N / 2), with which (I + N)^T A (I + N) = A + M^T Z + Z^T M."""
        scaled = self._scaled
        system = scaled.system
        primal = system.primal
        R = self._select
        with matrices.Owner() as keep:
            A = keep(
                joined(primal, primal, system.preconditioner_parts, system.lasting, self.is_jump)
            )
            matrices.scale(A, *scaled.primal_factors)
            Z = R.matMult(A)
            for term in self._soft:
                matrices.add(Z, keep(R.matMult(term)))
            among_jumps = keep(Z.matMult(self._select_transposed))
            matrices.add(Z, keep(among_jumps.matMult(self._M)), 1 / 2)
        return Z

    def right_hand_side(self, b: F1) -> tuple[F1, F1]:
        """The right-hand side of the condensed system, and a u that meets the hard constraints."""
        scaled = self._scaled
        f, g = np.split(b, [scaled.count])
        if scaled.B is None:
            return f, np.zeros_like(f)
        jumps = times(self._inverse, g / np.where(self._hard, self._beta, np.inf))
        u = times(self._select, jumps, transposed=True)
        forces, _ = self._forces(f, g, u)
        return self.free * self._restrict(forces), u

    def _forces(self, f: F1, g: F1, u: F1) -> tuple[F1, F1]:
        """f - A u less the forces of the soft multipliers, and those multipliers."""
        Gt = self._scaled.Gt
        soft = (self._beta * times(Gt, u) - g) / np.where(self._hard, np.inf, self._c)
        return f - self._scaled.apply_bulk(u) - times(Gt, soft, transposed=True), soft

    def solution(self, b: F1, start: F1, z: F1) -> F1:
        """The primal dofs and the multipliers, from the condensed solution and the start."""
        if self._scaled.B is None:
            return z
        u = start + self._extend(z * self.free)
        f, g = np.split(b, [self._scaled.count])
        forces, soft = self._forces(f, g, u)
        hard = times(self._inverse, times(self._select, forces), transposed=True)
        return np.concatenate([u, soft + hard])

    def destroy(self) -> None:
        """Free the matrices."""
        self._own.destroy()


def _inverses(blocks: F3, used: np.ndarray) -> F3:
    """The inverse of each block within its used rows and columns; zero if that is singular."""
    size = blocks.shape[1]
    if size == 1:
        return used[:, None, None] / np.where(blocks != 0, blocks, np.inf)
    used = used.reshape(-1, size)
    filled = blocks + ~used[:, :, None] * np.eye(size)
    is_regular = np.linalg.det(filled) != 0
    inverses = np.zeros_like(blocks)
    inverses[is_regular] = np.linalg.inv(filled[is_regular])
    return inverses * (used[:, :, None] & used[:, None, :])
