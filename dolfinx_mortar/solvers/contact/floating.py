"""Bodies that only contact holds, whose rigid motions an active set may leave free.

A free motion that the loads drive is followed until it closes a node, or halts one that slips. One
that they do not drive is fixed at a few dofs, and is then taken out of the solution. Neither
changes the stresses, as springs would.
"""

from collections.abc import Sequence
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike

from dolfinx_mortar.errors import ConvergenceError
from dolfinx_mortar.jit import F1, F2, I1
from dolfinx_mortar.multipliers.reduction import Mask
from dolfinx_mortar.parallel import on_any_rank
from dolfinx_mortar.solvers.contact.coulomb import (
    ActiveSet,
    Iterate,
    NodalLaws,
    Status,
    dot,
    length,
)
from dolfinx_mortar.solvers.contact.system import ActiveSystem

#: A motion is free if the closed nodes constrain less than this fraction of how it moves them. The
#: facets of a pin leave that much of its turning.
_FREE = 2e-3
#: Coarse curved facets leave as much as their normals differ at the nodes, up to this.
_FREE_IF_COARSE = 0.03
#: Each cycle of the active sets raises the fraction by this factor, up to the same.
_LOOSER = 1.2
#: A motion that is about 1 across its body does not move the nodes if their mean square is below
#: this.
_AT_REST = 1e-9
#: The loads do not drive a motion if their work is below this fraction of their resultant, or of
#: the force of friction...
_OF_RESULTANT = 1e-4
#: ...or this fraction of the sum of their magnitudes...
_OF_MAGNITUDES = 1e-11
#: ...or this multiple of the fraction of the motion that the facets' errors constrain, up to the
#: second number.
_OF_FACETING = 3.0
_MOST_LEVERAGE = 5e-3
#: ...or this multiple of the angle between two planes that may settle on each other.
_OF_TILT = 1.2
#: Nor is work below this fraction of what is allowed on any other body more than round-off.
_OF_OTHERS = 1e-3
#: A message says that a body slides if a closed node moves by this fraction of its motion.
_MOVES = 0.1
#: Nodes are reached together if their distances differ by less than this fraction.
_TOGETHER = 1e-6
#: A dof on an interface is pinned only if the others have less than this fraction of its motion.
_LAST_RESORT = 1e-2


class RigidMotions(NamedTuple):
    """The motions of some bodies that nothing but contact resists.

    Attributes:
        modes: For each block, (owned dofs, motions). Each motion is about 1 across its body.
        groups: The body, or group of tied ones, that each motion belongs to, in ascending order.
        preference: For each block, a factor near 1 at each dof, which decides between equal ones
            in the same way on any partition.
    """

    modes: Sequence[scipy.sparse.csr_array]
    groups: I1
    preference: Sequence[F1]


class UnheldError(ConvergenceError):
    """No contact stops a rigid motion that the loads drive.

    Attributes:
        motion: That motion, as a combination of the `RigidMotions`.
        slides: Whether some nodes are closed and slip in it.
    """

    motion: F1
    slides: bool


class Support(NamedTuple):
    """How the floating bodies are held in one solve.

    Attributes:
        active: The active set, with the nodes that stop the driven motions.
        shift: The rigid motion that leads to them.
        free: (motions, free ones): an orthonormal basis of those that remain free.
        excess: The work of all forces on the motions, as far as those are free.
        driven: The motion, if any, on which that is more than an error of the discretisation.
    """

    active: ActiveSet
    shift: F1
    free: F2
    excess: F1
    driven: F1 | None


class FloatingBodies:
    """Construction and all methods are collective.

    Args:
        system: The system, which has been assembled.
        laws: The laws of its nodes.
        areas: The weight of each node's gap and slip.
        motions: The motions.
    """

    def __init__(self, system: ActiveSystem, laws: NodalLaws, areas: F1, motions: RigidMotions):
        self._system = system
        self._comm = system.comm
        self._laws = laws
        self._areas = areas
        self._motions = motions
        self.count = motions.modes[0].shape[1]
        jumps = [system.jumps(self.displacement(unit)) for unit in np.eye(self.count)]
        #: (nodes, components, motions): how the secondary side moves against the primary.
        self._jumps = np.stack(jumps, axis=2) / np.where(areas > 0, areas, np.inf)[:, None, None]
        loads = system.loads()
        self._work = self._work_of(loads)
        pairs = zip(motions.modes, loads, strict=True)
        magnitudes = sum(abs(modes).T @ np.abs(load) for modes, load in pairs)
        self._magnitudes = self._of_bodies(self._shared(magnitudes))
        #: (nodes, motions): whether the motion's body is a side of the node's contact.
        self._touches = self._of_bodies(self._jumps.any(axis=1))
        scatter = max(face.scatter() for face in system.faces.values())
        self._free = min(max(_FREE, scatter), _FREE_IF_COARSE)
        tilts = [f.tilts * f.multipliers.integrals()[: f.owned] for f in system.faces.values()]
        self._tilts = system.merged(tilts) / np.where(areas > 0, areas, np.inf)
        self._mass = self._shared(sum((modes.T @ modes).toarray() for modes in motions.modes))

    def _shared(self, local: ArrayLike) -> np.ndarray:
        """The sum over the ranks, with the very same round-off on each."""
        return self._comm.bcast(self._comm.allreduce(local))

    def _work_of(self, blocks: Sequence[F1]) -> F1:
        pairs = zip(self._motions.modes, blocks, strict=True)
        return self._shared(sum(modes.T @ block for modes, block in pairs))

    def displacement(self, motion: F1) -> list[F1]:
        """The owned dofs of each block in a combination of the motions."""
        return [modes @ motion for modes in self._motions.modes]

    def loosen(self) -> None:
        """Count more motions as free, since one on the border may be what makes the sets cycle."""
        self._free = min(_LOOSER * self._free, _FREE_IF_COARSE)

    def support(self, active: ActiveSet, iterate: Iterate) -> Support:
        """Follow the driven motions from an iterate, until the nodes stop all that they can."""
        shift = np.zeros(self.count)
        for _ in range(3 * self.count + 1):
            free = self._free_motions(active)
            excess, direction = self._excess(active, free)
            if direction is None:
                break
            distances = self._distances(active, iterate, shift, direction)
            nearest = self._comm.allreduce(distances.min(initial=np.inf), op=MPI.MIN)
            if nearest == np.inf:
                break
            shift = shift + nearest * direction
            active = self._laws.halted(active, distances <= nearest * (1 + _TOGETHER), iterate)
        return Support(active, shift, free, excess, direction)

    def _free_motions(self, active: ActiveSet) -> F2:
        closed = active.status != Status.OPEN
        jumps = self._jumps[closed]
        constrained = (self._laws.rows(active).constraints[closed] @ jumps).reshape(-1, self.count)
        jumps = jumps.reshape(-1, self.count)
        at_rest = _AT_REST * max(len(jumps), 1) * np.eye(self.count)
        grams = np.array([constrained.T @ constrained, jumps.T @ jumps + at_rest])
        squares, vectors = self._comm.bcast(scipy.linalg.eigh(*self._comm.allreduce(grams)))
        is_free = squares < self._free**2
        return self._comm.bcast(np.linalg.qr(vectors[:, is_free])[0])

    def _excess(self, active: ActiveSet, free: F2) -> tuple[F1, F1 | None]:
        """The work of all forces on the free motions, and the one that they drive, if any."""
        laws = self._laws
        closed = active.status != Status.OPEN
        forces = active.pressure * self._areas * closed
        friction = forces[:, None] * laws.sliding_friction(active)
        rubbed, pressed = (
            self._shared(np.einsum("ni,nim->m", tractions, self._jumps))
            for tractions in (friction, forces[:, None] * laws.normals)
        )
        # What the pressure does on a free motion is an error of the facets, and drives nothing.
        work = free.T @ (self._work - rubbed)
        excess = free @ (work - free.T @ pressed)
        # Each body is judged by its own forces, however large those on others are.
        leverages = length(np.einsum("ni,nim->nm", laws.normals, self._jumps) @ free)
        errors = np.maximum(
            _OF_FACETING * np.minimum(leverages, _MOST_LEVERAGE), _OF_TILT * self._tilts
        )
        greatest = ((errors * closed)[:, None] * self._touches).max(axis=0, initial=0)
        self._comm.Allreduce(MPI.IN_PLACE, greatest, op=MPI.MAX)
        resultants = self._of_bodies(np.abs(self._work))
        bounds = [
            _OF_RESULTANT * resultants,
            _OF_RESULTANT * self._shared(length(friction) @ self._touches),
            _OF_MAGNITUDES * self._magnitudes,
            greatest * resultants,
        ]
        allowed = np.max(bounds, axis=0)
        if not (allowed.any() and len(work)):
            return excess, None
        weighted = free * allowed.clip(_OF_OTHERS * allowed.max())[:, None]
        driven = np.linalg.solve(weighted.T @ weighted, work)
        direction = free @ driven / np.linalg.norm(driven) if driven @ work > 1 else None
        return excess, self._comm.bcast(direction)

    def _of_bodies(self, values: np.ndarray) -> np.ndarray:
        """For each motion, the greatest along the last axis among the motions of its body."""
        groups = self._motions.groups
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        greatest = np.maximum.reduceat(values, starts, axis=-1)
        return np.repeat(greatest, np.diff(starts, append=len(groups)), axis=-1)

    def _distances(self, active: ActiveSet, iterate: Iterate, shift: F1, direction: F1) -> F1:
        """How far the bodies can move in a direction before each node closes or halts."""
        laws = self._laws
        areas = np.where(laws.is_unknown, self._areas, 1)
        is_open = (active.status == Status.OPEN) & laws.is_unknown
        towards = np.where(is_open[:, None], laws.normals, -laws.sliding_friction(active))
        towards /= np.maximum(length(towards), np.finfo(np.float64).tiny)[:, None]
        room = np.where(is_open, iterate.gap, -dot(iterate.slip, towards)) / areas
        room -= dot(self._jumps @ shift, towards)
        motion = self._jumps @ direction
        rates = dot(motion, towards)
        stops = rates > 2 * self._free * length(motion) + np.sqrt(_AT_REST)
        return np.where(stops, room.clip(0) / np.where(stops, rates, 1), np.inf)

    def pins(self, free: F2) -> list[Mask]:
        """For each block, the owned dofs that fix the free motions, one for each."""
        system = self._system
        pinned = np.zeros(system.numbering.layout.owned, dtype=bool)
        if free.shape[1] == 0:
            return system.numbering.split(pinned)
        join = system.numbering.join
        weights = join(self._motions.preference) * np.where(
            join(system.on_interfaces()), _LAST_RESORT, 1
        )
        rest = weights[:, None] * join([modes @ free for modes in self._motions.modes])
        for _ in range(free.shape[1]):
            sizes = np.append(length(rest), -1)
            best = int(sizes.argmax())
            _, rank = self._comm.allreduce((sizes[best], self._comm.rank), op=MPI.MAXLOC)
            is_here = rank == self._comm.rank
            pinned[best : best + is_here] = True
            row = self._comm.bcast(rest[best] / sizes[best] if is_here else None, root=rank)
            rest -= np.outer(rest @ row, row)
        return system.numbering.split(pinned)

    def within(self, free: F2, work: F1) -> F1:
        """The free motion on which a field of its own shape does this work."""
        return free @ np.linalg.solve(free.T @ self._mass @ free, free.T @ work)

    def drift(self, support: Support, change: Sequence[F1]) -> F1:
        """The free motion that is nearest to a change of the solution.

        One that friction resists is left out, since it decides how far each side has slipped.
        """
        rubs = self._laws.sliding_friction(support.active).any(axis=1)
        jumps = self._jumps[rubs] @ support.free
        gram = np.einsum("nia,nib->ab", jumps, jumps)
        squares, vectors = self._comm.bcast(np.linalg.eigh(self._shared(gram)))
        idle = support.free @ vectors[:, squares < _AT_REST * max(int(self._shared(rubs.sum())), 1)]
        return self.within(idle, self._work_of(change))

    def gaps(self, motion: F1) -> F1:
        """By how much a motion closes the weighted gaps."""
        return dot(self._jumps @ motion, self._laws.normals) * self._areas

    def escapes(self, support: Support) -> bool:
        """Whether a driven motion leaves all nodes so steeply that no friction could stop it."""
        if support.driven is None:
            return False
        laws = self._laws
        motion = self._jumps @ support.driven
        resisted = dot(motion, laws.normals) + laws.friction * length(laws.tangential(motion))
        slack = 2 * self._free * length(motion) + np.sqrt(_AT_REST)
        may_hold = (resisted > slack) | ((laws.friction > 0) & (resisted > np.sqrt(_AT_REST)))
        return not on_any_rank(self._comm, (may_hold & laws.is_unknown).any())

    def error(self, support: Support) -> UnheldError:
        """The error for a driven motion that nothing stops."""
        error = UnheldError("The loads move a body that only contact holds, and nothing stops it.")
        assert support.driven is not None
        error.motion = support.driven
        moves = length(self._jumps @ error.motion) > _MOVES
        slides = moves & (support.active.status != Status.OPEN)
        error.slides = on_any_rank(self._comm, slides.any())
        return error
