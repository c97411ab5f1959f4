"""A block system whose inequalities have the equations of one active set at a time."""

from collections.abc import Mapping, Sequence

import numpy as np
from petsc4py import PETSc

from dolfinx_mortar.forms.compiled import Matrices
from dolfinx_mortar.jit import F1, F2
from dolfinx_mortar.linalg import matrices
from dolfinx_mortar.linalg.matrices import times
from dolfinx_mortar.multipliers.reduction import Mask
from dolfinx_mortar.parallel import on_any_rank
from dolfinx_mortar.solvers.contact.coulomb import NodalLaws, Rows, dot
from dolfinx_mortar.solvers.contact.faces import ContactFace
from dolfinx_mortar.solvers.system.blocks import BlockSystem
from dolfinx_mortar.solvers.system.numbering import Numbering

#: A node cannot close if the free dofs give it less than this fraction of the compliance along its
#: normal that all dofs would.
_RIGID = 1e-12


class ActiveSystem(BlockSystem):
    """All methods are collective. Nodal arrays hold the owned nodes of all faces in turn.

    The blocks are first constrained as if the faces were tied. `select` then turns the rows and
    columns of each node into those of its `Rows`, and the solvers see an ordinary system.

    Attributes:
        faces: By block.
    """

    faces: Mapping[int, ContactFace]

    def set_faces(self, faces: Mapping[int, ContactFace]) -> None:
        """Before the first assembly, name the blocks that obey an inequality."""
        self.faces = faces
        self.inequalities = set(faces)
        (self.dim,) = {face.dim for face in faces.values()}
        self._nodes = Numbering(self.comm, self.layouts, list(faces))
        self._selected: list[np.ndarray] = []
        self._own = matrices.Owner()
        # A compliance does not make an inequality an ordinary unknown.
        self._on_interfaces = [i for i in self._on_interfaces if i not in faces]

    def _constrain(self, fixed: list[Mask], keep_roles: bool) -> None:
        self._reducer.normals = {i: face.normals() for i, face in self.faces.items()}
        super()._constrain(fixed, keep_roles)
        self._tied = self.parts
        self._selected = []
        self._normals = np.concatenate(
            [self._reducer.normals[i][: face.owned] for i, face in self.faces.items()]
        )
        self._free_partners = np.concatenate(
            [self._reducer.free_partners[i][: face.owned] for i, face in self.faces.items()]
        )
        self._stiffness = self._nodal_stiffness()

    def _nest(self) -> PETSc.Mat:
        selected, self.parts = self.parts, self._tied if self._selected else self.parts
        try:
            return super()._nest()
        finally:
            self.parts = selected

    def nodal(self, blocks: Sequence[F1]) -> F2:
        """(nodes, components), from the owned entries of all blocks."""
        return self._nodes.join(blocks).reshape(-1, self.dim)

    def with_nodal(self, blocks: Sequence[np.ndarray], nodal: np.ndarray) -> list[np.ndarray]:
        """The blocks, with those of the inequalities replaced."""
        slices = self._nodes.slices
        return [nodal.ravel()[slices[i]] if i in slices else own for i, own in enumerate(blocks)]

    def by_face(self, nodal: np.ndarray) -> dict[int, np.ndarray]:
        """The rows of each block's nodes."""
        ends = np.cumsum([face.owned for face in self.faces.values()])
        return dict(zip(self.faces, np.split(nodal, ends[:-1]), strict=True))

    def merged(self, of_faces: Sequence[np.ndarray]) -> np.ndarray:
        """Integrals for the nodes that are unknowns, from numbers or vectors at all nodes."""
        parts = zip(self.faces, of_faces, strict=True)
        merged = [self.constraints.merged(i, self._entries(own)) for i, own in parts]
        return self._like(of_faces[0], np.concatenate(merged))

    def spread(self, nodal: np.ndarray) -> dict[int, np.ndarray]:
        """Numbers or vectors at all nodes of each face, from those at the unknowns."""
        return {
            i: self._like(nodal, self.constraints.spread(i, self._entries(own)))
            for i, own in self.by_face(nodal).items()
        }

    def _entries(self, nodal: np.ndarray) -> F1:
        """A node's components are merged alike, so a number may stand in each."""
        return nodal.ravel() if nodal.ndim > 1 else nodal.repeat(self.dim)

    def _like(self, nodal: np.ndarray, entries: F1) -> np.ndarray:
        return entries.reshape(-1, self.dim) if nodal.ndim > 1 else entries[:: self.dim]

    def jumps(self, x: Sequence[F1]) -> F2:
        """The left-hand sides of the inequalities, for the unknowns of all blocks."""
        sums = [np.zeros(layout.owned) for layout in self.layouts]
        for (i, j), matrix in self._tied:
            if i in self.faces:
                sums[i] += times(matrix, x[j])
        return self.nodal(sums)

    def whole_jumps(self) -> F2:
        """The same for the functions, with their Dirichlet values."""
        return self.merged([self.product(i).reshape(-1, self.dim) for i in self.faces])

    def on_interfaces(self) -> list[Mask]:
        """For each block, the owned dofs that some multiplier constrains."""
        sums = [np.zeros(layout.owned) for layout in self.layouts]
        for (i, j), matrix in self._tied:
            if i in self.multipliers.slices:
                probe = np.linspace(1, 2, self.layouts[i].owned)
                sums[j] += np.abs(times(matrix, probe, transposed=True))
        return [total > 0 for total in sums]

    def _nodal_stiffness(self) -> F1:
        """The traction for a unit of weighted gap, if each dof felt only its diagonal entry."""
        diagonals = [np.zeros(layout.owned) for layout in self.layouts]
        for (i, j), matrix in self._tied:
            if i == j:
                diagonals[i] += np.abs(matrices.diagonal_of(matrix))
        sums = [diagonals[i] * (i in self.faces) for i in range(len(diagonals))]
        for (i, j), matrix in self._tied:
            if i in self.faces and j in self.primal.slices:
                squares = matrices.owned_rows(matrix).power(2)
                with matrices.Owner() as keep:
                    rows, columns = self.layouts[i], self.layouts[j]
                    squared = keep(matrices.matrix_from_rows(self.comm, rows, columns, squares))
                    sums[i] += times(squared, 1 / np.where(diagonals[j] > 0, diagonals[j], np.inf))
        compliances = self.nodal(sums)
        along_normal = dot(compliances, self._normals**2)
        can_close = along_normal > _RIGID * compliances.sum(axis=1)
        return can_close / np.where(can_close, along_normal, 1)

    def laws(self) -> NodalLaws:
        """Those of the present matrix and coefficients of friction."""
        friction = np.concatenate([face.friction for face in self.faces.values()])
        return NodalLaws(self._normals, self._stiffness, friction, self._free_partners)

    def select(self, rows: Rows, pinned: Sequence[Mask]) -> bool:
        """Take these equations, and let the `pinned` dofs be no unknowns.

        Returns:
            Whether the matrix has changed.
        """
        wanted = [rows.constraints, rows.forces, rows.compliance, *pinned]
        same = self._selected and all(map(np.array_equal, wanted, self._selected))
        if not on_any_rank(self.comm, not same):
            return False
        self._selected = wanted
        free = [own & ~mask for own, mask in zip(self.constraints.free, pinned, strict=True)]
        self.free = self.with_nodal(free, rows.used)
        # The old matrices last until the new ones are made, so that none takes the id of another.
        with self._own:
            self._own = matrices.Owner()
            self.parts = self.preconditioner_parts = self._transformed(rows)
            self.lasting.follow(self.parts)
        self.version += 1
        return True

    def _transformed(self, rows: Rows) -> Matrices:
        def at_nodes(blocks: np.ndarray) -> dict[int, PETSc.Mat]:
            return {
                i: self._own(matrices.block_diagonal(self.comm, self.layouts[i], own))
                for i, own in self.by_face(blocks).items()
            }

        left = at_nodes(rows.constraints)
        right = at_nodes(rows.forces.transpose(0, 2, 1))
        own_terms = at_nodes(-rows.compliance[:, :, None] * np.eye(self.dim))
        parts: Matrices = [((i, i), matrix) for i, matrix in own_terms.items()]
        for (i, j), matrix in self._tied:
            if i in left:
                matrix = self._own(left[i].matMult(matrix))
            if j in right:
                matrix = self._own(matrix.matMult(right[j]))
            parts.append(((i, j), matrix))
        return parts

    def lifted(self, b: Sequence[F1], known: Sequence[F1]) -> list[F1]:
        """The right-hand side of the tied system, less the columns of some known values."""
        return self.constraints.lifted(self._tied, b, known)

    def destroy(self) -> None:
        """See `BlockSystem`."""
        self._own.destroy()
        super().destroy()
