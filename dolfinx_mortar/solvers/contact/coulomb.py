"""Signorini's and Coulomb's laws at nodes, and their linearisation. Nothing here communicates.

This is the semi-smooth Newton method of Hüeber, Stadler and Wohlmuth, SIAM J. Sci. Comput. 30
(2008). A node has the traction lam = p n + q, a gap g and a slip s. With any stiffness c > 0,

    p = max(p - c g, 0),   and q is the nearest vector to q + c s with |q| <= mu p.

The gap and the slip are weighted ones: integrals against the node's multiplier function.

A node whose secondary dof is prescribed along a tangent has no dof with which to stick that way. It
is held there by the spring q = c s instead, and still slips at mu p.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.jit import F1, F2, F3, I1
from dolfinx_mortar.multipliers.reduction import Mask

#: A slipping node resists a turn of its slip unless mu p is below this fraction of |q + c s|.
_NO_RESISTANCE = 1e-12
#: A prescribed dof is eliminated for a constraint only if the free ones have less than this
#: fraction of its part in it.
_LAST_RESORT = 1e-3


class Status(IntEnum):
    """The state of a node. A closed one without friction slips."""

    OPEN = 0
    STICK = 1
    SLIP = 2


class Iterate(NamedTuple):
    """The tractions, (nodes, components); the gaps; and the slips, (nodes, components)."""

    traction: F2
    gap: F1
    slip: F2


class ActiveSet(NamedTuple):
    """The point about which the laws are linearised.

    Attributes:
        status: That of each node.
        direction: The unit direction of q + c s.
        ratio: mu p over the length of q + c s, and at most 1.
        pressure: The pressure of the last solve, and at least 0.
    """

    status: NDArray[np.int8]
    direction: F2
    ratio: F1
    pressure: F1


class Rows(NamedTuple):
    """The linear laws of each node, for as many unknowns y as it has components.

    The traction is the sum of y_k forces_k. Each y_k that is `used` has the equation
    constraints_k . w - compliance_k y_k = known_k, where w is the slip for a tangent, and else
    minus the gap along the normal. Its place k is the secondary dof that it can eliminate.
    """

    constraints: F3
    forces: F3
    compliance: F2
    known: F2
    is_tangent: Mask
    used: Mask


def dot(a: F2, b: F2) -> F1:
    """The inner product at each node."""
    return np.einsum("ni,ni->n", a, b)


def length(a: F2) -> F1:
    """The length at each node."""
    return np.sqrt(dot(a, a))


class NodalLaws:
    """The laws of some nodes.

    Args:
        normals: (nodes, components): unit vectors; for a scalar inequality, ones.
        stiffness: c, which is zero at the nodes that are no unknowns.
        friction: mu.
        free: (nodes, components): which secondary dofs are unknowns.
    """

    def __init__(self, normals: F2, stiffness: F1, friction: F1, free: Mask):
        self.normals = normals
        self.stiffness = stiffness
        self.friction = friction
        self.is_unknown = stiffness > 0
        self._free = free
        self._tangents = _tangents(normals, free)
        #: (nodes, tangents): whether the node can stick along each.
        self._can_stick = np.arange(1, normals.shape[1]) < free.sum(axis=1, keepdims=True)

    def tangential(self, vectors: F2) -> F2:
        """The parts of vectors that lie in the tangent planes."""
        return vectors - dot(vectors, self.normals)[:, None] * self.normals

    def _sticking_part(self, vectors: F2) -> F2:
        along = np.einsum("nti,ni->nt", self._tangents, vectors) * self._can_stick
        return np.einsum("nt,nti->ni", along, self._tangents)

    def first_set(self, start: Iterate, tolerance: F1) -> ActiveSet:
        """The nodes that are pressed or touch are closed, and stick unless they are dragged."""
        pressure = dot(start.traction, self.normals)
        closed = (pressure > tolerance) | (self.stiffness * start.gap <= tolerance)
        active, _ = self._projected(start._replace(gap=np.minimum(start.gap, 0)))
        sticks = length(self._trial(start)) <= self._limit(start) + tolerance
        return active._replace(status=self._status(closed, sticks))

    def next_set(self, last: ActiveSet, solved: Iterate, tolerance: F1) -> tuple[ActiveSet, F1]:
        """The set after a solve, and by what traction each node violates its laws.

        A node keeps its status while that is within the tolerance, so round-off changes none.
        """
        # What the linear solve has enforced is met as far as it can be.
        gap = np.where(last.status == Status.OPEN, solved.gap, 0)
        slip = solved.slip - (last.status == Status.STICK)[:, None] * self._sticking_part(
            solved.slip
        )
        active, violation = self._projected(Iterate(solved.traction, gap, slip))
        # Friction that has pushed a node backwards can hold it. To reverse it at once would cycle.
        pushed_back = (last.status == Status.SLIP) & (dot(slip, last.direction) < 0)
        halts = pushed_back & (active.status == Status.SLIP) & (self.friction > 0)
        status = np.where(halts, Status.STICK, active.status)
        status = np.where(violation > tolerance, status, last.status).astype(np.int8)
        # A node without traction or slip has no direction of its own.
        direction = np.where(
            active.direction.any(axis=1)[:, None], active.direction, last.direction
        )
        return active._replace(status=status, direction=direction), violation

    def _trial(self, iterate: Iterate) -> F2:
        return self._sticking_part(iterate.traction) + self.stiffness[:, None] * iterate.slip

    def _limit(self, iterate: Iterate) -> F1:
        pressure = dot(iterate.traction, self.normals)
        return self.friction * np.maximum(pressure - self.stiffness * np.minimum(iterate.gap, 0), 0)

    def _projected(self, iterate: Iterate) -> tuple[ActiveSet, F1]:
        solved = dot(iterate.traction, self.normals)
        pressure = np.maximum(solved - self.stiffness * iterate.gap, 0)
        trial = self._trial(iterate)
        size = length(trial)
        limit = self.friction * pressure
        sticks = size <= limit
        ratio = np.where(sticks, 1, limit / np.where(sticks, 1, size))
        lawful = pressure[:, None] * self.normals + ratio[:, None] * trial
        direction = trial / np.where(size > 0, size, 1)[:, None]
        status = self._status(pressure > 0, sticks)
        violation = length(iterate.traction - lawful) * self.is_unknown
        return ActiveSet(status, direction, ratio, np.maximum(solved, 0)), violation

    def _status(self, closed: Mask, sticks: Mask) -> NDArray[np.int8]:
        if_closed = np.where(sticks & (self.friction > 0), Status.STICK, Status.SLIP)
        return np.where(closed & self.is_unknown, if_closed, Status.OPEN).astype(np.int8)

    def halted(self, active: ActiveSet, nodes: Mask, solved: Iterate) -> ActiveSet:
        """The set with some nodes closed, and stuck if they have friction.

        One that has only just opened could not bear its traction while it stuck, so it slips.
        """
        has_just_opened = (active.status == Status.OPEN) & solved.traction.any(axis=1)
        sticks = ~(has_just_opened & active.direction.any(axis=1))
        return active._replace(status=np.where(nodes, self._status(nodes, sticks), active.status))

    def sliding_friction(self, active: ActiveSet) -> F2:
        """q for a unit of pressure at the nodes that slip, and zero at the others."""
        return ((active.status == Status.SLIP) * self.friction)[:, None] * active.direction

    def rows(self, active: ActiveSet) -> Rows:
        """The linearised laws."""
        count, dim = self.normals.shape
        sticks = active.status == Status.STICK
        slips = (active.status == Status.SLIP) & (self.friction > 0)
        tangents = self._tangents.copy()
        used = np.zeros((count, dim), dtype=bool)
        used[:, 0] = active.status != Status.OPEN
        used[sticks] = True
        compliance, known = np.zeros((2, count, dim))
        stiffness = np.where(self.is_unknown, self.stiffness, 1)
        compliance[sticks, 1:] = ~self._can_stick[sticks] / stiffness[sticks, None]
        if dim == 3:
            # Across its direction, a slipping node is held by a spring.
            across = np.cross(self.normals, active.direction)
            turns = slips & (active.ratio > _NO_RESISTANCE) & across.any(axis=1)
            held = self._sticking_part(across)
            lagged = self.friction * active.pressure * dot(held, active.direction)
            ratio = active.ratio[turns]
            tangents[turns, 0] = across[turns]
            used[turns, 1] = True
            compliance[turns, 1] = (1 / ratio - dot(held, across)[turns]).clip(0) / stiffness[turns]
            known[turns, 1] = -(lagged / stiffness)[turns]
        constraints = np.concatenate([self.normals[:, None], tangents], axis=1)
        forces = constraints.copy()
        forces[:, 0] += self.sliding_friction(active)
        is_tangent = np.broadcast_to(np.arange(dim) > 0, used.shape)
        order = np.arange(count)[:, None], np.argsort(_places(forces, self._free), axis=1)
        constraints, forces = (used[:, :, None] * vectors for vectors in (constraints, forces))
        parts = constraints, forces, compliance, known, is_tangent, used
        return Rows._make(part[order] for part in parts)


def _tangents(normals: F2, free: Mask) -> F3:
    """(nodes, components - 1, components): orthonormal. The first is normal to a fixed axis."""
    count, dim = normals.shape
    if dim < 3:
        return (normals[:, None, ::-1] * [-1, 1][-dim:])[:, : dim - 1]
    # The axis is the one that is farthest from the normal, unless just one is fixed.
    only_fixed = ~free & (free.sum(axis=1, keepdims=True) == 2)
    first = np.cross(normals, np.eye(3)[np.argmin(np.abs(normals) - only_fixed, axis=1)])
    first /= np.maximum(length(first), np.finfo(np.float64).tiny)[:, None]
    return np.stack([first, np.cross(normals, first)], axis=1).reshape(count, 2, 3)


def _places(forces: F3, free: Mask) -> I1:
    """(nodes, components): the pivot of each force, as Gauss' elimination would choose it."""
    count, dim, _ = forces.shape
    nodes = np.arange(count)
    weights = np.where(free, 1, _LAST_RESORT)
    rest = forces.copy()
    places = np.empty((count, dim), dtype=np.int64)
    for k in range(dim):
        sizes = np.where(weights > 0, np.abs(rest[:, k]) * weights, -1)
        places[:, k] = place = sizes.argmax(axis=1)
        weights[nodes, place] = 0
        pivots = rest[nodes, k, place]
        factors = rest[nodes, :, place] / np.where(pivots != 0, pivots, 1)[:, None]
        rest -= factors[:, :, None] * rest[:, k, None]
    return places
