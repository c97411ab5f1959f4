"""Which multipliers are unknowns, and which are merged into their neighbours or switched off.

A multiplier is no unknown of its own if
- its support is not covered, or only negligibly: it is switched off;
- its support is barely covered, compared with a neighbour's, or its function vanishes;
- the secondary dof at its node has a Dirichlet condition;
- that dof is also constrained by another multiplier, across a sharp edge or on another interface,
  or lies on a primary side.
In the last three cases its basis function is divided among its neighbours, so the space keeps the
constants. An unknown that is no constraint keeps every dof that is more than negligibly covered.
The components of an inequality go together, and count as prescribed if the normal one is.
No decision depends on the partition of the mesh.
"""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from dolfinx.fem import FunctionSpace
from numpy.typing import NDArray

from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import Fault, warn
from dolfinx_mortar.geometry import reference
from dolfinx_mortar.hashes import scattered
from dolfinx_mortar.interface.pairing import PRIMARY, SECONDARY, Pairing
from dolfinx_mortar.jit import F1, F2, I1, I2
from dolfinx_mortar.multipliers.constrained_dofs import cell_dofs, field_among, lies_in
from dolfinx_mortar.multipliers.dual import DualMultipliers
from dolfinx_mortar.multipliers.nodal import NodalMultipliers
from dolfinx_mortar.multipliers.space import multipliers_in
from dolfinx_mortar.parallel import Ghosts, on_any_rank
from dolfinx_mortar.tabulation.elements import FacetElement

Mask = NDArray[np.bool_]

#: A multiplier's covered fraction is the integral of its square over the covered part of its
#: support, relative to that over all of it. It is barely covered if that fraction is below this
#: multiple of a neighbour's. The value is not round, so that no regular mesh meets it exactly.
_BARELY_COVERED = 0.00937
#: The same for an inequality, whose nodal values are results and must not be extrapolated far.
_BARELY_PRESSED = 0.0537
#: A covered fraction below this, of a multiplier or a facet, is round-off along an edge.
_NEGLIGIBLE = 1e-8
#: A merged multiplier is at most this number of facets away from those that it joins.
_MERGE_DEPTH = 2
#: A node can move along its unit normal if the free components of that have at least this length.
_MOVABLE = 0.293


class Reduction(NamedTuple):
    """The unknowns of one multiplier space, by dofs with their components unrolled.

    Attributes:
        active: For each owned dof, whether it is an unknown.
        merges: Pairs (merged dof, neighbour) of global dofs, (2, pairs), one array for each step
            away from the active dofs. A merged dof takes the mean over its pairs on all ranks.
    """

    active: Mask
    merges: list[I2]


class Cover(NamedTuple):
    """For each local node of a multiplier space, how its support is covered."""

    at_all: Mask
    #: More than negligibly.
    really: Mask
    #: More than negligibly, and not barely in comparison with a neighbour.
    well: Mask


class _Partners(NamedTuple):
    """The secondary dofs that the multipliers of one space constrain."""

    block: int
    #: The space of that block, or one of its subspaces.
    field: FunctionSpace
    #: (local multiplier nodes, 2, components): the result of `partner_dofs`.
    dofs: NDArray[np.int64]


class Reducer:
    """Reduces the multiplier spaces among the unknowns of a problem. Collective.

    Attributes:
        normals: For the blocks that obey an inequality, the unit normal at each local node.
        free_partners: For those, which components of each node's secondary dof were free at the
            last `reduce`. For a node that cannot move along its normal, all count as free.
    """

    def __init__(self, spaces: Sequence[FunctionSpace]):
        self._spaces = spaces
        self.normals: dict[int, F2] = {}
        self.free_partners: dict[int, Mask] = {}
        self._multipliers: dict[int, NodalMultipliers] = {}
        for i, V in enumerate(spaces):
            Q = multipliers_in(V)
            if isinstance(Q, NodalMultipliers):
                self._multipliers[i] = Q
        self._partners: dict[int, _Partners] = {}
        for i, Q in self._multipliers.items():
            # Richer multipliers need stabilisation anyway, which makes every one of them definite.
            richer = Q.ufl_element().degree > Q.constrained.ufl_element().embedded_superdegree
            if Q.family == "discontinuous" or richer:
                continue
            field = field_among(Q.constrained, spaces)
            block = next((k for k, V in enumerate(spaces) if lies_in(field, V)), None)
            if block is not None:
                self._partners[i] = _Partners(block, field, partner_dofs(Q, field))
        self._ghosts = {
            block: Ghosts(comm_of(spaces[block].mesh), spaces[block].dofmap.index_map)
            for block in sorted({partners.block for partners in self._partners.values()})
        }

    def partners(self, block: int) -> tuple[int, I1] | None:
        """The block that these multipliers constrain, and its global dof at each owned one."""
        if block not in self._partners:
            return None
        other, _, dofs = self._partners[block]
        owned = dofs[: self._spaces[block].dofmap.index_map.size_local, 0].astype(np.int32)
        dofmap = self._spaces[other].dofmap
        nodes, components = np.divmod(owned.ravel(), dofmap.index_map_bs)
        return other, dofmap.index_map.local_to_global(nodes) * dofmap.index_map_bs + components

    def reduce(
        self, fixed: Sequence[Mask], definite: Collection[int], ordinary: Collection[int]
    ) -> dict[int, Reduction]:
        """The reduction of each multiplier's block.

        Args:
            fixed: Each block's local Dirichlet dofs.
            definite: The blocks with a term in their own multipliers, which are never redundant.
            ordinary: Those of them that are no constraints.
        """
        cover = {i: _cover(Q, i in self.normals) for i, Q in self._multipliers.items()}
        constraints = {i: cover[i] for i in cover if i not in ordinary}
        constrained = {self._partners[i].block for i in constraints if i in self._partners}
        shared = {block: self._shared_dofs(block, constraints) for block in sorted(constrained)}
        reductions = {}
        for i, V in enumerate(self._spaces):
            if multipliers_in(V):
                num_owned = V.dofmap.index_map.size_local * V.dofmap.index_map_bs
                reductions[i] = Reduction(active=~fixed[i][:num_owned], merges=[])
        for i, Q in self._multipliers.items():
            size = Q.dofmap.index_map_bs
            free = ~fixed[i].reshape(-1, size)
            covered = cover[i].well if i in constraints else cover[i].really
            active = covered[:, None] & free
            partner_fixed = np.zeros_like(free)
            if i in constraints and i in self._partners:
                block, _, dofs = self._partners[i]
                partner_fixed = fixed[block][dofs].any(axis=1)
                active &= ~shared[block][dofs].any(axis=1)
            if i in self.normals:
                along = np.linalg.norm(self.normals[i] * ~partner_fixed, axis=1, keepdims=True)
                self.free_partners[i] = ~partner_fixed | (along < _MOVABLE)
                partner_fixed = np.broadcast_to(along < _MOVABLE, free.shape)
            active &= ~partner_fixed
            waiting = cover[i].at_all[:, None] & free & ~active
            spare = partial(self._on_periodic_primaries, i, constraints)
            reductions[i] = _merge(
                Q, active, waiting, cover[i], i in definite, partner_fixed, spare
            )
        return reductions

    def _on_periodic_primaries(self, i: int, cover: dict[int, Cover]) -> Mask | np.bool_:
        """The multipliers whose dofs only the primary sides of other periodic interfaces share."""
        own = self._multipliers[i].pairing
        pairings = [self._multipliers[k].pairing for k in cover]
        others = [pairing for pairing in pairings if pairing.is_periodic and pairing is not own]
        if not (others and i in cover and i in self._partners):
            return np.False_
        block, _, dofs = self._partners[i]
        return cover[i].well[:, None] & ~self._shared_dofs(block, cover, others)[dofs].any(axis=1)

    def _shared_dofs(
        self, block: int, cover: dict[int, Cover], exempt: Collection[Pairing] = ()
    ) -> Mask:
        """The local dofs of a block that more than one multiplier of `cover` has a claim on.

        The primary sides of the `exempt` interfaces make no claims.
        """
        V = self._spaces[block]
        spaces = [self._partners[i].field for i in cover if i in self._partners]
        fields = {tuple(field.component()): field for field in spaces if lies_in(field, V)}
        claims = []
        for i in cover:
            Q = self._multipliers[i]
            if i in self._partners and self._partners[i].block == block:
                owned = slice(Q.dofmap.index_map.size_local)
                first, last = self._partners[i].dofs[owned][cover[i].well[owned]].swapaxes(0, 1)
                claims += [first, last[last != first]]
            primary = Q.pairing.sides[PRIMARY]
            if primary.mesh.ufl_domain() == V.mesh.ufl_domain() and Q.pairing not in exempt:
                covered = Q.pairing.coverage(PRIMARY) > _NEGLIGIBLE
                for field in fields.values():
                    element = FacetElement(field.ufl_element().basix_element, primary.shape, False)
                    claims.append(cell_dofs(field, primary, element.dofs)[covered])
        size = V.dofmap.index_map_bs
        nodes, components = np.divmod(np.concatenate(claims, axis=None), size)
        return self._ghosts[block].sum_at(nodes, np.eye(size)[components]).ravel() > 1


def partner_dofs(Q: NodalMultipliers, field: FunctionSpace | None = None) -> NDArray[np.int64]:
    """The secondary dofs at each local multiplier node, twice; or those it lies midway between.

    They are those of `field`, by default the space for which the multipliers were made.
    """
    side = Q.pairing.sides[SECONDARY]
    V = Q.constrained if field is None else field
    nodes = reference.two_columns(Q.ufl_element().basix_element.points)
    values = reference.tabulate_on_facets(V.ufl_element().basix_element, side.shape, nodes, 0)
    index_map = Q.dofmap.index_map
    largest = np.isclose(values[:, 0], values[:, 0].max(axis=2, keepdims=True))
    first = largest.argmax(axis=2)
    last = -1 - largest[:, :, ::-1].argmax(axis=2)
    num_nodes = index_map.size_local + index_map.num_ghosts
    partners = np.zeros((num_nodes, 2, Q.dofmap.index_map_bs), dtype=np.int64)
    for k, positions in enumerate((first, last)):
        partners[Q.facet_dofs, k] = cell_dofs(V, side, positions)
    return partners


def _cover(Q: NodalMultipliers, is_inequality: bool) -> Cover:
    pairing = Q.pairing
    covered = pairing.sum_on_owners(SECONDARY, np.einsum("fii->fi", Q.covered_mass()))
    whole = pairing.owned_surface.areas[:, None] * np.diag(Q.unit_mass)
    touching = np.broadcast_to(pairing.covered[:, None] > 0, whole.shape)
    sums = Q.ghosts.sum_at(Q.facet_dofs, np.stack([covered, whole, touching], axis=2))
    on_covered, on_whole, touching_facets = sums.T
    fractions = on_covered / on_whole
    dofs = Q.facet_dofs[pairing.covered > 0]
    least = _BARELY_PRESSED if is_inequality else _BARELY_COVERED
    barely = fractions[dofs] < least * fractions[dofs].max(axis=1, keepdims=True)
    really = (fractions > _NEGLIGIBLE) & ~Q.vanishing()
    if is_inequality and isinstance(Q, DualMultipliers):
        really &= Q.has_weight()
    well = really & (Q.ghosts.sum_at(dofs, barely) == 0)
    return Cover(at_all=touching_facets > 0, really=really, well=well)


def _merge(
    Q: NodalMultipliers,
    active: Mask,
    waiting: Mask,
    cover: Cover,
    definite: bool,
    partner_fixed: Mask,
    spare: Callable[[], Mask | np.bool_],
) -> Reduction:
    """Attach the waiting dofs to active ones; the masks are (local nodes, components)."""
    comm = Q.pairing.comm
    index_map = Q.dofmap.index_map
    size = active.shape[1]
    near = (Q.pairing.covered > 0) & waiting[Q.facet_dofs].any(axis=(1, 2))
    dofs = Q.facet_dofs[near]
    global_dofs = index_map.local_to_global(dofs)
    merges: list[list[I2]] = [[] for _ in range(_MERGE_DEPTH)]
    front = active
    priority = None
    while on_any_rank(comm, waiting.any()):
        for step in merges:
            pairs = waiting[dofs][:, :, None] & front[dofs][:, None, :]
            facet, i, j, component = np.nonzero(pairs)
            step.append(np.array([global_dofs[facet, i], global_dofs[facet, j]]) * size + component)
            front = Q.ghosts.sum_at(dofs, pairs.any(axis=2)) > 0
            waiting = waiting & ~front
        eligible = waiting & cover.really[:, None]
        if not on_any_rank(comm, eligible.any()):
            break
        if priority is None and not definite:
            # A face that is one facet across a period has two copies of each node. One is enough.
            front = eligible & ~partner_fixed & spare()
            if on_any_rank(comm, front.any()):
                active = active | front
                waiting = waiting & ~front
                continue
        # No active dof is near these, as on a strip that is one facet wide. Without any the sides
        # would not be coupled there, and all might be too many, so a scattered few stay unknowns.
        if priority is None:
            if not definite and on_any_rank(comm, (eligible & partner_fixed).any()):
                warn(
                    "Dirichlet conditions fix a region of an interface's secondary side, so only a "
                    "coarse set of multipliers couples it. Swap the sides for full accuracy.",
                    # The warning is all advice, which is void where the user has not chosen.
                    Fault(Q.pairing, ("secondary",), brief=""),
                )
            priority = (_priority(Q) + 2.0**40 * cover.well)[:, None]
        scores = np.where(eligible, priority, -1)[dofs]
        beaten = scores < scores.max(axis=1, keepdims=True)
        front = eligible & (Q.ghosts.sum_at(dofs, beaten) == 0)
        if definite:
            front |= eligible & cover.well[:, None]
        active = active | front
        waiting = waiting & ~front
    steps = [np.concatenate(step, axis=1) for step in merges if step]
    return Reduction(active[: index_map.size_local].ravel(), steps)


def _priority(Q: NodalMultipliers) -> F1:
    """A scattered integer below 2^40 for each local node, the same on any partition."""
    keys = Q.pairing.sides[SECONDARY].keys()[:, None] + np.arange(Q.facet_dofs.shape[1])
    return Q.ghosts.sum_at(Q.facet_dofs, (scattered(keys) >> np.uint64(32)).astype(np.float64))
