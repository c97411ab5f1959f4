"""The nodes of one inequality: their normals, what a model knows of them, and their results."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.geometry import reference
from dolfinx_mortar.interface.pairing import PRIMARY, SECONDARY
from dolfinx_mortar.interface.smooth_face import smooth_face
from dolfinx_mortar.jit import F1, F2
from dolfinx_mortar.multipliers.dual import DualMultipliers

#: Facets are parallel if 1 plus the product of their normals is below this.
_PARALLEL = 1e-8
#: From this angle on, a plane touches another with its edge.
_OBLIQUE = 0.02
#: A smaller component of a unit normal is round-off, which would only fill the matrices.
_ZERO = 1e-14


class NodalResults(NamedTuple):
    """The solution at the local nodes. A merged node has the mean of those that it has joined.

    Attributes:
        areas: The covered measure that belongs to each node, which is zero if it is not covered.
        closed: 1 where the node is closed and 0 where it is open.
        sticks: Likewise for a node that is closed and sticks.
        pressure: The traction along the normal.
        gap: A length.
        shear: (nodes, components): the tangential traction on the primary side.
        slip: (nodes, components): the motion of the secondary side along the primary.
        shift: Likewise the tangential part of the whole jump.
        work: That of friction, on a unit of area.
    """

    areas: F1
    closed: F1
    sticks: F1
    pressure: F1
    gap: F1
    shear: F2
    slip: F2
    shift: F2
    work: F1


class ContactFace:
    """Construction and all methods are collective. Arrays have a row for each owned node.

    Attributes:
        friction: Coulomb's coefficient.
        gap: A weighted gap along the secondary's own normal, which adds to that of the linear form.
        cosines: Those between that normal and the last `normals`.
        tilts: Where both sides are nearly parallel planes, the angle between them. The bodies may
            settle on either, so the last `normals` are uncertain by that much.
        origin: The weighted jump at which the slip is zero. By default that of the first guess.
        results: Those of the last solve.
    """

    def __init__(self, multipliers: DualMultipliers, friction: float = 0.0):
        self.multipliers = multipliers
        index_map, self.dim = multipliers.dofmap
        self.owned = index_map.size_local
        self.friction = np.full(self.owned, friction)
        self.gap = np.zeros(self.owned)
        self.cosines = np.ones(self.owned)
        self.tilts = np.zeros(self.owned)
        self.origin: F2 | None = None
        self.smooth = smooth_face(multipliers.pairing, SECONDARY) if self.dim > 1 else None
        zeros = np.zeros(self.owned + index_map.num_ghosts)
        vectors = np.zeros((len(zeros), self.dim))
        self.results = NodalResults._make([zeros] * 5 + [vectors] * 3 + [zeros])

    def normals(self) -> F2:
        """The unit normal at each local node, out of the secondary side; 1 for a scalar.

        Over a plane it is the plane's, so that a corner or a round body gets no force along that.
        """
        own = self._own_normals()
        if self.smooth is None:
            return own
        Q = self.multipliers
        pairing = Q.pairing
        overlap = pairing.overlap
        facets, others = overlap.facets()
        is_plane = pairing.distribute(PRIMARY, smooth_face(pairing, PRIMARY).is_plane * 1.0)[others]
        opposite = -overlap.primary.patches.normals[overlap.segments.primary, : self.dim]
        sums = np.zeros((len(overlap.covered), self.dim + 1))
        np.add.at(
            sums, facets, np.column_stack([is_plane[:, None] * opposite, np.ones(len(facets))])
        )
        sums = pairing.sum_on_owners(SECONDARY, sums)
        # Where the plane ends, it is its edge that presses on the secondary side.
        sums[pairing.coverage(SECONDARY) < 1 - _PARALLEL, -1] += 1
        at_each = np.ones(Q.facet_dofs.shape[1])
        totals = Q.ghosts.sum_at(Q.facet_dofs, at_each[:, None] * sums[:, None])
        means = totals[:, :-1] / totals[:, -1:]
        lengths = np.linalg.norm(means, axis=1, keepdims=True)
        # Of two planes that are nearly parallel, either may be a coarse part of a curved face.
        is_curved = Q.ghosts.sum_at(Q.facet_dofs, np.outer(~self.smooth.is_plane, at_each)) > 0
        differs = is_curved | (np.einsum("ni,ni->n", means, own) < np.cos(_OBLIQUE))
        over_plane = lengths > 1 - _PARALLEL
        normals = np.where(over_plane & differs[:, None], means / lengths.clip(_PARALLEL), own)
        self.tilts = np.linalg.norm(over_plane * (means - normals), axis=1)[: self.owned]
        self.cosines = np.einsum("ni,ni->n", normals, own)[: self.owned]
        return np.where(np.abs(normals) > _ZERO, normals, 0)

    def _own_normals(self) -> F2:
        Q = self.multipliers
        if self.smooth is None:
            return np.ones((len(self.results.areas), 1))
        pairing = Q.pairing
        segments = pairing.overlap.segments
        secondary, primary = (surface.patches for surface in pairing.surfaces)
        # At a kink, such as the edge of a chamfer, the facet that lies on the other side decides.
        own, other = secondary.normals[segments.secondary], primary.normals[segments.primary]
        closeness = 1 / (1 + _PARALLEL + np.einsum("si,si->s", own, other))
        of_facets = np.bincount(
            secondary.facet[segments.secondary], closeness, len(pairing.overlap.covered)
        )
        weights = _PARALLEL + pairing.sum_on_owners(SECONDARY, of_facets.astype(np.float64))
        points = reference.two_columns(Q.ufl_element().basix_element.points)
        at_nodes = self.smooth.normals(points)[:, :, : self.dim]
        sums = Q.ghosts.sum_at(Q.facet_dofs, weights[:, None, None] * at_nodes)
        return sums / np.linalg.norm(sums, axis=1, keepdims=True)

    def scatter(self) -> float:
        """On a mesh with curved facets, the typical angle between their normals at a node."""
        Q = self.multipliers
        if self.smooth is None or not self.smooth.is_curved:
            return 0.0
        corners = reference.lattice(Q.pairing.owned_surface.shape, 1)
        dofs = Q.facet_dofs[:, : len(corners)]
        misfits = self.smooth.normals(corners)[:, :, : self.dim] - self._own_normals()[dofs]
        covered = misfits[Q.pairing.covered > 0]
        squares, count = Q.pairing.comm.allreduce(np.array([(covered**2).sum(), covered.size]))
        return 2 * float(np.sqrt(self.dim * squares / max(count, 1)))

    def with_ghosts(self, owned: NDArray[np.floating]) -> NDArray[np.float64]:
        """Values at the local nodes, from those at the owned ones."""
        local = np.zeros((len(self.results.areas), *owned.shape[1:]))
        local[: self.owned] = owned
        self.multipliers.ghosts.update(local)
        return local
