"""The rigid motions of the parts that no condition or tie holds, and that are left to contact."""

from collections.abc import Mapping

import numpy as np
import scipy.sparse

from dolfinx_mortar.errors import Fault
from dolfinx_mortar.interface.interface import pairing_of
from dolfinx_mortar.interface.pairing import SECONDARY
from dolfinx_mortar.jit import F1, F2, F3, I1
from dolfinx_mortar.models.connectivity import (
    FloatingError,
    connected_groups,
    motion_name,
    piece_of_node,
    responding_groups,
)
from dolfinx_mortar.models.coupling.law import Joint
from dolfinx_mortar.models.description import Description
from dolfinx_mortar.models.fields import Field
from dolfinx_mortar.models.regions import format_point
from dolfinx_mortar.models.system import System
from dolfinx_mortar.parallel import distinct_over_ranks
from dolfinx_mortar.solvers.contact.floating import RigidMotions, UnheldError

#: A motion is free if the sum of its squares at the fixed dofs is below this fraction of that of
#: the best constrained one.
_FREE = 1e-13
#: A message calls a motion a rotation from this fraction of its translation on. About a corner, the
#: two are alike.
_TURNS = 0.3
#: Any direction that no mesh is likely to be symmetric about.
_ASKEW = np.array([0.0437, 0.0291, 0.0173])


class FloatingParts:
    """The groups of tied pieces of a system as they now lie. Construction is collective.

    Attributes:
        motions: Their free motions, or None if they have none.
    """

    def __init__(self, system: System, description: Description):
        ties = [system.joints[law] for law in description.laws if not law.is_unilateral]
        self._solids = {system.fields[solid]: solid for solid in description.solids}
        self._groups = groups = connected_groups(list(self._solids), ties)
        first = next(iter(groups))
        self._body = first.body
        self._count = 1 + max(of_piece.max() for of_piece in groups.values())
        labels = {field: of_piece[piece_of_node(field)] for field, of_piece in groups.items()}
        arms = self._arms(labels)
        grams = sum(map(self._periodic_misfits, ties), np.float64(0))
        for field, label in labels.items():
            nodes, components = np.nonzero(field.fixed)
            at_fixed = self._elementary(arms[field][nodes])[np.arange(len(nodes)), components]
            grams += self._sums(label[nodes], at_fixed[:, :, None] * at_fixed[:, None, :])
        squares, vectors = self._body.comm.bcast(np.linalg.eigh(grams))
        is_free = squares <= _FREE * np.maximum(squares[:, -1:], 1)
        is_free[responding_groups(system, groups, is_free.any(axis=1))] = False
        #: For each motion, its group, and its parts of the elementary motions.
        self._group_of, which = np.nonzero(is_free)
        self._combinations = vectors[self._group_of, :, which]
        self.motions = None
        if is_free.any():
            self.motions = self._on_dofs(system, labels, arms)

    def _sums(self, labels: I1, values: np.ndarray) -> np.ndarray:
        """The sum of each group's values on all ranks."""
        sums = np.zeros((self._count, *values.shape[1:]))
        np.add.at(sums, labels, values)
        return self._body.comm.allreduce(sums)

    def _arms(self, labels: Mapping[Field, I1]) -> dict[Field, F2]:
        """Each local node's position from the middle of its group, in units of the group's size."""
        x = {field: field.space.tabulate_dof_coordinates() for field in labels}
        owned = {field: slice(field.space.dofmap.index_map.size_local) for field in labels}
        label = np.concatenate([labels[field][owned[field]] for field in labels])
        points = np.concatenate([x[field][owned[field]] for field in labels])
        counts = self._sums(label, np.ones((len(label), 1)))
        self._middles = middles = self._sums(label, points) / counts
        squares = self._sums(label, (points - middles[label]) ** 2) / counts
        self._sizes = sizes = np.sqrt(squares.sum(axis=1, keepdims=True))
        return {field: (x[field] - middles[own]) / sizes[own] for field, own in labels.items()}

    def _elementary(self, arms: F2) -> F3:
        """(nodes, components, motions): the translations, and then the rotations."""
        dim = self._body.dim
        translations = np.broadcast_to(np.eye(dim), (len(arms), dim, dim))
        if self._body.axisymmetric:
            return translations[:, :, 1:]
        axes = np.eye(3) if dim == 3 else np.eye(3)[2:]
        rotations = np.cross(axes, arms[:, None])[:, :, :dim].transpose(0, 2, 1)
        return np.concatenate([translations, rotations], axis=2)

    def _periodic_misfits(self, tie: Joint) -> F3 | float:
        """For each group, the sum of the squares by which a motion differs from its own images."""
        pairing = pairing_of(tie.interface)
        if pairing.maps is None:
            return 0.0
        body = self._body
        field = tie.secondary
        pieces = field.body.pieces.of_cell[pairing.sides[SECONDARY].cells]
        arms = np.vstack([np.zeros(3), np.eye(3)[: body.dim]])
        motions = self._elementary(arms)
        squares = np.zeros((self._count, motions.shape[2], motions.shape[2]))
        maps = pairing.maps
        for group in distinct_over_ranks(body.comm, self._groups[field][pieces]):
            middle, size = self._middles[group], self._sizes[group]
            for rotation, offset, sign in zip(
                maps.rotations, maps.offsets, maps.signs, strict=True
            ):
                images = ((middle + size * arms) @ rotation.T + offset - middle) / size
                turned = sign * rotation[: body.dim, : body.dim] @ motions
                misfits = self._elementary(images) - turned
                squares[group] += np.einsum("nia,nib->ab", misfits, misfits)
        return squares

    def _on_dofs(
        self, system: System, labels: Mapping[Field, I1], arms: Mapping[Field, F2]
    ) -> RigidMotions:
        count = len(self._group_of)
        modes, preference = [], []
        for function in system.solution.values():
            dofmap = function.function_space.dofmap
            owned = dofmap.index_map.size_local * dofmap.index_map_bs
            modes.append(scipy.sparse.csr_array((owned, count)))
            preference.append(np.ones(owned))
        dim = self._body.dim
        shape = self._count, count
        of_group = scipy.sparse.csr_array((np.ones(count), (self._group_of, range(count))), shape)
        for field, label in labels.items():
            owned = field.space.dofmap.index_map.size_local
            nodes, motions = of_group[label[:owned]].nonzero()
            elementary = self._elementary(arms[field][nodes])
            values = np.einsum("nik,nk->ni", elementary, self._combinations[motions])
            dofs = dim * nodes[:, None] + np.arange(dim)
            entries = (values * ~field.fixed[nodes]).ravel(), (dofs.ravel(), motions.repeat(dim))
            modes[field.block] = scipy.sparse.csr_array(entries, modes[field.block].shape)
            of_node = 1 + arms[field][:owned] @ _ASKEW
            preference[field.block] = np.outer(of_node, 1 + _ASKEW[:dim]).ravel()
        return RigidMotions(modes, self._group_of, preference)

    def refusal(self, error: UnheldError) -> FloatingError:
        """The error that names the bodies which the loads move, and their motion."""
        by_group = np.zeros((self._count, self._combinations.shape[1]))
        np.add.at(by_group, self._group_of, error.motion[:, None] * self._combinations)
        group = np.linalg.norm(by_group, axis=1).argmax()
        fields = [field for field, of_piece in self._groups.items() if group in of_piece]
        names = ", ".join(str(field.body) for field in fields)
        motion = self._motion_name(by_group[group])
        cause = "pull it off its contacts"
        cure = "Check the signs of the loads, or prescribe a displacement."
        if motion.startswith("rotation"):
            cause = "tip it over"
            cure = "Check the loads and where they act, or add a support."
        if error.slides:
            cause = "make it slide, and friction does not stop it"
            cure = "Prescribe a displacement in that direction, in place of a force."
        message = f"Only contact holds {names}, but the loads {cause}: a {motion}. {cure}"
        return FloatingError(message, fault=Fault(self._solids[fields[0]]))

    def _motion_name(self, parts: F1) -> str:
        if self._body.axisymmetric:
            return f"translation along {format_point([0, np.sign(parts[0])])}"
        translation, rotation = np.split(parts, [self._body.dim])
        if np.linalg.norm(rotation) < _TURNS * np.linalg.norm(translation):
            direction = (translation / np.linalg.norm(translation)).round(3) + 0.0
            return f"translation along {format_point(direction)}"
        axis = np.append(np.zeros(3 - len(rotation)), rotation)
        return motion_name("rotation about", axis / np.linalg.norm(axis))
