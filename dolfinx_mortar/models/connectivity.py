"""The one check for floating parts, which leave a steady or static solution undetermined.

The parts are the connected pieces of all bodies. Those that overlap at an interface form a group,
and the conditions on each group must suppress a uniform change of the field, and for a vector the
rigid rotations too. A body of revolution moves rigidly only along its axis. A periodic
interface may suppress some of these motions itself, which `periodic_motions` works out.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from mpi4py import MPI

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
import ufl
from numpy.typing import NDArray

from dolfinx_mortar.errors import ConvergenceError, Fault
from dolfinx_mortar.forms.assemble import assemble_vector
from dolfinx_mortar.interface.interface import pairing_of
from dolfinx_mortar.jit import F2, I1
from dolfinx_mortar.models.conditions import Condition
from dolfinx_mortar.models.coupling.law import Joint
from dolfinx_mortar.models.description import Description
from dolfinx_mortar.models.fields import Field, SolidBase
from dolfinx_mortar.models.functions import filled_like
from dolfinx_mortar.models.periodic_motions import free_under_maps
from dolfinx_mortar.models.regions import format_point
from dolfinx_mortar.models.system import System
from dolfinx_mortar.models.terms import substituted
from dolfinx_mortar.parallel import distinct_over_ranks

#: A load's terms cancel, as on a face that is wholly covered, if their sum is below this fraction
#: of the largest.
_CANCELLED = 1e-7
#: A rotation is free if its lever arms are below this fraction of those of the best constrained
#: rotation...
_SHORT_ARM = 1e-7
#: ...or below this fraction of the coordinates, which is their round-off.
_ROUND_OFF = 1e-12
JOIN_PIECES = 'To join those that touch, set pieces = "tied", or make a body of each.'


class FloatingError(ConvergenceError):
    """The solution would not be unique, since the input leaves a part floating."""


def require_constrained(system: System, description: Description, *, pieces: bool = True) -> None:
    """Refuse the floating bodies of one physics, and their `pieces`, as they lie. Collective."""
    fields = {solid: system.fields[solid] for solid in description.solids}
    first = next(iter(fields.values()))
    joints = [system.joints[law] for law in description.laws if law.connects(first)]
    groups = connected_groups(list(fields.values()), joints)
    free = _free_motions(groups)
    if periodic := [joint for joint in joints if pairing_of(joint.interface).maps is not None]:
        parts = connected_groups(
            list(fields.values()), [joint for joint in joints if joint not in periodic]
        )
        part_of_node = {field: parts[field][piece_of_node(field)] for field in parts}
        for group, left in free_under_maps(groups, parts, part_of_node, periodic).items():
            free[group] = [motion_name(*motion) for motion in left]
    responds = responding_groups(system, groups, np.array([bool(own) for own in free]))
    free = [[] if is_held else own for own, is_held in zip(free, responds, strict=True)]
    physics = description.physics
    names: dict[str, list[str]] = defaultdict(list)
    for solid, field in fields.items():
        body = field.body
        for piece, group in enumerate(groups[field]):
            if not (motions := ", ".join(free[group])):
                continue
            if (groups[field] == group).all():
                names[motions].append(str(body))
                break
            if not pieces:
                continue
            name = f"the piece at {_point_in(field, piece)}"
            is_tied = any(law.secondary[0] is law.primary[0] is solid for law in description.laws)
            cure = "Not all of them touch and are tied." if is_tied else JOIN_PIECES
            complaint = (
                f"is in {body.pieces.total} pieces that share no nodes. {cure} "
                f"{physics.floating.format(names=name, motions=motions)}"
            )
            raise FloatingError(f"{body} {complaint}", fault=Fault(solid, (), f"It {complaint}"))
    if names:
        faults = (physics.floating.format(names=", ".join(n), motions=m) for m, n in names.items())
        message = " ".join([*faults, physics.floating_cure])
        raise FloatingError(message, fault=Fault(None, ("boundaries",)))


def connected_groups(fields: Sequence[Field], joints: Sequence[Joint]) -> dict[Field, I1]:
    """For each field, the group of each piece of its body, as some joints connect them."""
    starts = np.cumsum([0, *(field.body.pieces.total for field in fields)])
    first_piece = dict(zip(fields, starts, strict=False))
    count = starts[-1]
    pairs = [np.empty(0, dtype=np.int64)]
    for joint in joints:
        pairing = pairing_of(joint.interface)
        segments = pairing.overlap.segments
        ends = []
        for side, field in enumerate((joint.secondary, joint.primary)):
            of_facet = pairing.distribute(
                side, field.body.pieces.of_cell[pairing.sides[side].cells]
            )
            patches = (segments.secondary, segments.primary)[side]
            ends.append(
                first_piece[field] + of_facet[pairing.surfaces[side].patches.facet[patches]]
            )
        pairs.append(np.unique(ends[0] * count + ends[1]))
    keys = distinct_over_ranks(fields[0].body.comm, np.concatenate(pairs))
    graph = scipy.sparse.coo_array((np.ones(len(keys)), np.divmod(keys, count)), (count, count))
    _, groups = scipy.sparse.csgraph.connected_components(graph, directed=False)
    return dict(zip(fields, np.split(groups, starts[1:-1]), strict=True))


def _free_motions(groups: Mapping[Field, I1]) -> list[list[str]]:
    """For each group, the names of the motions that no prescribed value constrains."""
    first = next(iter(groups))
    comm = first.body.comm
    size = first.fixed.shape[1]
    count = 1 + max(of_piece.max() for of_piece in groups.values())
    # For each fixed dof: its group and its component as one label, and its position.
    labels, points = [], []
    for field, of_piece in groups.items():
        nodes, components = np.nonzero(field.fixed)
        labels.append(of_piece[piece_of_node(field)[nodes]] * size + components)
        if field.is_vector:
            points.append(field.space.tabulate_dof_coordinates()[nodes])
    label = np.concatenate(labels)
    fixed = comm.allreduce(np.bincount(label, minlength=count * size)).reshape(count, size)
    free = [[f"translation along {'xyz'[k]}" for k in np.flatnonzero(row == 0)] for row in fixed]
    if first.is_vector and first.body.axisymmetric:
        free = [[] if along else ["translation along y"] for _, along in fixed]
    elif first.is_vector:
        rotations = _free_rotations(comm, label, np.concatenate(points), fixed)
        free = [own + more for own, more in zip(free, rotations, strict=True)]
    return free


def responding_groups(
    system: System, groups: Mapping[Field, I1], wanted: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Which of the wanted groups are held by a supply that depends on the field. Collective."""
    responds = np.zeros_like(wanted)
    for owner, terms in system.terms:
        solid = owner.solid if isinstance(owner, Condition) else owner
        if not isinstance(solid, SolidBase):
            continue
        field = system.fields[solid]
        if field in groups and (wanted & ~responds)[groups[field]].any():
            responds[groups[field][_responds(field, terms.supply)]] = True
    return responds


def _free_rotations(comm: MPI.Comm, label: I1, x: F2, fixed: I1) -> list[list[str]]:
    """From the labels and positions of the fixed dofs, and their number by group and component."""
    count, dim = fixed.shape
    group, component = np.divmod(label, dim)
    weight = 1 / fixed.ravel()[label]
    axes = np.eye(3) if dim == 3 else np.eye(3)[2:]
    # A translation can cancel the mean of a rotation's component, but not its variation.
    means = np.zeros((fixed.size, 3))
    np.add.at(means, label, weight[:, None] * x)
    motion = np.cross(np.eye(3)[component], x - comm.allreduce(means)[label]) @ axes.T
    grams = np.zeros((count, len(axes), len(axes)))
    np.add.at(grams, group, np.einsum("n,ni,nj->nij", weight, motion, motion))
    round_off = _ROUND_OFF * comm.allreduce(np.abs(x).max(initial=0), op=MPI.MAX)

    free = []
    for squares, vectors in zip(*np.linalg.eigh(comm.bcast(comm.allreduce(grams))), strict=True):
        unconstrained = squares <= _SHORT_ARM**2 * squares[-1] + round_off**2
        free.append(
            [motion_name("rotation about", axis) for axis in vectors.T[unconstrained] @ axes]
        )
    return free


def motion_name(kind: str, axis: NDArray[np.float64]) -> str:
    """What messages call a "translation along" or a "rotation about" a unit vector."""
    k = int(np.abs(axis).argmax())
    return f"{kind} {'xyz'[k] if abs(axis[k]) > 1 - 1e-9 else axis.round(3).tolist()}"


def _responds(field: Field, supply: Sequence[ufl.Form]) -> NDArray[np.bool_]:
    """For each piece, whether a supply such as convection changes with a uniform change of it."""
    pieces = field.body.pieces
    plain = {field.trial: field.function, field.test: ufl.TestFunction(field.space)}
    slopes = [np.zeros(pieces.total)]
    # What counts is the slope where Newton's method will start.
    present = field.function.x.array.copy()
    field.improve_guess()
    start = filled_like(field.function, field.function.x.array)
    field.function.x.array[:] = present
    for form in (substituted(term, plain) for term in supply):
        if field.function in form.coefficients():
            slope = ufl.derivative(form, field.function, filled_like(field.function, 1))
            vector = assemble_vector(ufl.replace(slope, {field.function: start}))
            nodal = vector.array_r.reshape(-1, field.fixed.shape[1]).sum(axis=1)
            vector.destroy()
            sums = np.bincount(piece_of_node(field)[: len(nodal)], nodal, pieces.total)
            slopes.append(field.body.comm.allreduce(sums))
    # NaN counts as a response, and is reported by the solve.
    return ~(np.abs(np.sum(slopes, axis=0)) <= _CANCELLED * np.abs(slopes).max(axis=0))


def piece_of_node(field: Field) -> I1:
    """The connected piece of each local node."""
    pieces = np.zeros(len(field.fixed), dtype=np.int64)
    pieces[field.space.dofmap.list] = field.body.pieces.of_cell[:, None]
    return pieces


def _point_in(field: Field, piece: int) -> str:
    body = field.body
    geometry = body.mesh.geometry
    cells = np.flatnonzero(body.pieces.of_cell == piece)[:1]
    middles = geometry.x[geometry.dofmaps[0][cells], : body.dim].mean(axis=1)
    return format_point(np.concatenate(body.comm.allgather(middles))[0])
