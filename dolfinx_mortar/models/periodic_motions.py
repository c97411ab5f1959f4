"""The rigid motions that periodic interfaces and prescribed values leave free.

A *part* is a set of pieces that ordinary interfaces join, so it has one rigid motion: the six
numbers (a, w) of a + w x (x - middle) / size, or for a scalar field one constant. A periodic
interface requires its secondary part to move as the image of its primary part. So a cyclic tie
leaves only the motions along and about its axis, and an anti-periodic one no constant.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import scipy.linalg

from dolfinx_mortar.interface.interface import pairing_of
from dolfinx_mortar.interface.periodicity import Maps
from dolfinx_mortar.jit import F1, F2, F3, I1, I2
from dolfinx_mortar.models.coupling.law import Joint
from dolfinx_mortar.models.fields import Field
from dolfinx_mortar.parallel import distinct_over_ranks, extremes_over_ranks

#: A motion of unit size is free if it violates the constraints by less than this.
_FREE = 1e-6

#: "translation along" or "rotation about", and a unit vector.
type Motion = tuple[str, F1]


def free_under_maps(
    groups: Mapping[Field, I1],
    parts: Mapping[Field, I1],
    part_of_node: Mapping[Field, I1],
    joints: Sequence[Joint],
) -> dict[int, list[Motion]]:
    """The free motions of each group that holds a periodic interface. Collective.

    Args:
        groups: For each field, the group of each piece of its body. All interfaces join a group.
        parts: Likewise its part.
        part_of_node: For each field, the part of each local node.
        joints: The periodic ones.
    """
    first = next(iter(parts))
    group_of = np.empty(1 + max(of_piece.max() for of_piece in parts.values()), dtype=np.int64)
    for field, of_piece in parts.items():
        group_of[of_piece] = groups[field]
    motions = _RigidMotions(list(parts))
    supports = motions.supports(part_of_node, len(group_of))
    ties: dict[int, list[tuple[int, int, F2]]] = defaultdict(list)
    for joint in joints:
        maps = pairing_of(joint.interface).maps
        assert maps is not None
        for secondary, primary, number in _links(joint, parts, len(group_of)):
            ties[int(group_of[secondary])].append((secondary, primary, motions.image(maps, number)))

    free = {}
    size = len(motions.possible)
    for group, links in ties.items():
        members = np.flatnonzero(group_of == group)
        # The sum of the squares of all violations, as a quadratic form in the members' motions.
        squares = scipy.linalg.block_diag(*supports[members])
        for secondary, primary, image in links:
            violation = np.kron(members == secondary, np.eye(size))
            violation -= np.kron(members == primary, image)
            squares += violation.T @ violation
        values, vectors = np.linalg.eigh(squares)
        free[group] = motions.named(vectors[:size, values < _FREE**2])
    # Round-off must not let the ranks disagree.
    return first.body.comm.bcast(free)


def _links(joint: Joint, parts: Mapping[Field, I1], num_parts: int) -> I2:
    """Rows of a secondary part, a primary part and a map under which they overlap. Collective."""
    pairing = pairing_of(joint.interface)
    assert pairing.maps is not None
    facets = pairing.overlap.facets()
    columns = []
    for side, field in enumerate((joint.secondary, joint.primary)):
        of_facet = parts[field][field.body.pieces.of_cell[pairing.sides[side].cells]]
        columns.append(pairing.distribute(side, of_facet)[facets[side]])
    columns.append(pairing.used_maps()[facets[1]])
    shape = num_parts, num_parts, len(pairing.maps.signs)
    keys = distinct_over_ranks(pairing.comm, np.ravel_multi_index(columns, shape))
    return np.column_stack(np.unravel_index(keys, shape))


class _RigidMotions:
    """The motions that the fields of one physics can have. Construction is collective.

    Attributes:
        possible: Those of the six numbers that a part has.
    """

    def __init__(self, fields: Sequence[Field]):
        first = fields[0]
        self._comm = first.body.comm
        self._is_vector = first.is_vector
        if not first.is_vector:
            self.possible = [0]
        elif first.body.axisymmetric:
            self.possible = [1]
        else:
            self.possible = [0, 1, 5] if first.body.dim == 2 else list(range(6))
        nodes = np.concatenate([field.body.mesh.geometry.x for field in fields])
        low, high = extremes_over_ranks(self._comm, nodes)
        self._middle = (low + high) / 2
        self._size = (high - low).max()

    def supports(self, part_of_node: Mapping[Field, I1], num_parts: int) -> F3:
        """For each part, the mean square of a motion at its fixed dofs, as a matrix. Collective."""
        sums = np.zeros((num_parts, 6, 6))
        counts = np.zeros(num_parts)
        for field, of_node in part_of_node.items():
            nodes, components = np.nonzero(field.fixed)
            arms = (field.space.tabulate_dof_coordinates()[nodes] - self._middle) / self._size
            directions = np.eye(3)[components]
            rows = np.hstack([directions, np.cross(arms, directions)])
            np.add.at(sums, of_node[nodes], rows[:, :, None] * rows[:, None, :])
            counts += np.bincount(of_node[nodes], minlength=num_parts)
        means = self._comm.allreduce(sums)
        means /= np.maximum(self._comm.allreduce(counts), 1)[:, None, None]
        return means[:, self.possible][:, :, self.possible]

    def image(self, maps: Maps, number: int) -> F2:
        """The matrix that takes a motion to its image under one map."""
        if not self._is_vector:
            return maps.signs[number].reshape(1, 1)
        rotation = maps.rotations[number]
        shift = (rotation @ self._middle + maps.offsets[number] - self._middle) / self._size
        lever = np.cross(np.eye(3), shift) @ rotation
        matrix = np.block([[rotation, lever], [np.zeros((3, 3)), rotation]])
        return maps.signs[number] * matrix[np.ix_(self.possible, self.possible)]

    def named(self, free: F2) -> list[Motion]:
        """Translations and rotations that span the same motions as some columns."""
        if free.size == 0:
            return []
        motions = np.zeros((6, free.shape[1]))
        motions[self.possible] = scipy.linalg.orth(free)
        axes, sizes, combinations = np.linalg.svd(motions[3:])
        count = np.count_nonzero(sizes > _FREE)
        translations = _along_axes(motions[:3] @ combinations[count:].T)
        return [
            *(("translation along", direction) for direction in translations),
            *(("rotation about", axis) for axis in _along_axes(axes[:, :count])),
        ]


def _along_axes(basis: F2) -> list[F1]:
    """A basis of the span of orthonormal columns, with as many coordinate axes as it holds."""
    projector = basis @ basis.T
    vectors = []
    for _ in range(basis.shape[1]):
        column = projector[:, np.diag(projector).round(9).argmax()]
        vectors.append(column / np.linalg.norm(column))
        projector = projector - np.outer(vectors[-1], vectors[-1])
    return vectors
