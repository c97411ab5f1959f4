"""The bodies of a case: read, placed and moved, with the facets that its entries select."""

from collections.abc import Mapping
from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np

from dolfinx_mortar.application.case import BodySpec, Case, Motion, Selection
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.entries import located
from dolfinx_mortar.errors import MortarError, shared_errors, unknown_name
from dolfinx_mortar.interface.side import Side, scattered
from dolfinx_mortar.jit import I1
from dolfinx_mortar.mesh.bodies import Body, read_mesh
from dolfinx_mortar.models.motion import Mover, RigidMotion
from dolfinx_mortar.parallel import on_any_rank


class PlacedBody:
    """A body after its `scale` and `translate`. Construction and all methods are collective.

    Attributes:
        outer: Its owned outer facets.
        fingerprint: A hash of its cells before any motion, the same on any partition.
    """

    def __init__(self, body: Body, spec: BodySpec):
        self.name, self.spec, self.mesh = body.name, spec, body.mesh
        self.cell_groups, self.facet_groups = body.cells, body.facets
        self.comm, self.dim = self.mesh.comm, self.mesh.topology.dim
        self.mesh.geometry.x[:] *= spec.scale
        if spec.translate:
            self.mesh.geometry.x[:, : self.dim] += spec.translate.numbers(self.dim)
        self.mesh.topology.create_connectivity(self.dim - 1, self.dim)
        self.outer: I1 = dolfinx.mesh.exterior_facet_indices(self.mesh.topology).astype(np.int64)
        self.cell_map = self.mesh.topology.index_map(self.dim)
        self.fingerprint = self._fingerprint()
        self.motion = _rigid_motion(spec.motion, self.dim) if spec.motion else None
        with located(f"{spec.key}.motion"):
            self._mover = Mover(self.mesh, self.motion) if self.motion else None
        self.move(0.0)

    def _fingerprint(self) -> str:
        owned, geometry = self.cell_map.size_local, self.mesh.geometry
        nodes = scattered(scattered((geometry.x + 0.0).view(np.uint64)) + np.arange(3, dtype="u8"))
        hashes = scattered(self.mesh.topology.original_cell_index[:owned])
        for column in nodes.sum(axis=1)[geometry.dofmaps[0][:owned]].T:
            hashes = scattered(hashes + column)
        return f"{self.comm.allreduce(int(hashes.sum())) % 2**64:016x}"

    def move(self, time: float) -> None:
        """Put the body where it is at a time."""
        if self._mover:
            with located(f"{self.spec.key}.motion"), shared_errors(self.comm):
                self._mover.move(time, time)

    @cached_property
    def surface(self) -> Side:
        """The outer facets with their cells."""
        return Side("outer", self.mesh, self.outer)

    def measure(self, facets: I1) -> tuple[float, float]:
        """The area of some owned outer facets, and their typical width."""
        cells = Side("measured", self.mesh, facets).current_cells()
        areas = cells.surface(primary=False, search_distance=None).areas
        area, count = self.comm.allreduce(np.array([areas.sum(), len(areas)]))
        return float(area), float(area / count) ** (1 / (self.dim - 1))


def _rigid_motion(motion: Motion, dim: int) -> RigidMotion:
    shift, angle = motion.displacement, motion.angle
    if shift:
        shift.components(dim)
    if angle and dim == 3 and not motion.axis:
        raise MortarError(f"{motion.key}.rotation: In 3D, give an axis too: axis = [0, 0, 1].")
    if dim == 2 and motion.axis:
        raise MortarError(f"{motion.axis.key}: A rotation in 2D has no axis. Leave it out.")
    return RigidMotion(
        displacement=(lambda t: shift.numbers(dim, float(t))) if shift else None,
        angle=(lambda t: angle.at(t=float(t))) if angle else None,
        center=motion.center.numbers(dim) if motion.center else None,
        axis=motion.axis.numbers(dim) if motion.axis else None,
    )


def read_bodies(case: Case, comm: MPI.Comm) -> dict[str, PlacedBody]:
    """Read each mesh file once. Collective."""
    found: dict[str, Body] = {}
    for path in dict.fromkeys(spec.mesh for spec in case.bodies.values()):
        specs = {name: spec for name, spec in case.bodies.items() if spec.mesh == path}
        try:
            bodies = read_mesh(path, comm, bodies={n: spec.cells for n, spec in specs.items()})
        except MortarError as error:
            raise MortarError(f"{_key_at_fault(specs, str(error))}: {error}") from error
        found |= {name: bodies[name] for name in specs}
    dimensions = {body.mesh.topology.dim: name for name, body in found.items()}
    if len(dimensions) > 1:
        raise MortarError(
            f"bodies: {dimensions[2]!r} is 2D and {dimensions[3]!r} is 3D. Mesh both alike."
        )
    return {name: PlacedBody(found[name], spec) for name, spec in case.bodies.items()}


def _key_at_fault(specs: Mapping[str, BodySpec], message: str) -> str:
    for name, spec in specs.items():
        if any(f"Unknown cell group {group!r}." in message for group in spec.cells or ()):
            return f"{spec.key}.cells"
        if f"Body {name!r}" in message:
            return spec.key
    return spec.mesh_key


def select_facets(
    selection: Selection, bodies: Mapping[str, PlacedBody], console: Console
) -> dict[str, I1]:
    """The owned outer facets of each body that has any of the selection. Collective."""
    covered = [bodies[name] for name in selection.bodies]
    for group in selection.facets or ():
        if not any(group in body.facet_groups for body in covered):
            known = dict.fromkeys(str(name) for body in covered for name in body.facet_groups)
            others = [body.name for body in bodies.values() if group in body.facet_groups]
            message = unknown_name("facet group", group, known)
            if others:
                message = f"The group {group!r} lies on {others[0]!r}. Name that body."
            raise MortarError(f"{selection.key}.facets: {message}")
    chosen = {body.name: _facets_of(body, selection, console) for body in covered}
    chosen = {n: facets for n, facets in chosen.items() if on_any_rank(bodies[n].comm, len(facets))}
    if not chosen and selection.where:
        raise MortarError(
            f"{selection.where.key}: No outer facet meets this condition at all its vertices. "
            'Allow for round-off, as in "x < 1e-9", and for scale and translate.'
        )
    if not chosen:
        raise MortarError(f"{selection.key}.facets: They lie inside a body. Choose outer facets.")
    return chosen


def _facets_of(body: PlacedBody, selection: Selection, console: Console) -> I1:
    keep = np.ones(len(body.outer), dtype=bool)
    if selection.facets is not None:
        groups = [body.facet_groups[g] for g in selection.facets if g in body.facet_groups]
        listed = np.unique(np.concatenate([np.empty(0, dtype=np.int64), *groups]))
        keep = np.isin(body.outer, listed)
        owned = np.count_nonzero(listed < body.mesh.topology.index_map(body.dim - 1).size_local)
        if inside := body.comm.allreduce(owned - np.count_nonzero(keep)):
            console.warn(
                f"{selection.key}.facets: {inside} facets lie inside {body.name!r} and are left "
                "out. To use them, make a body of each side."
            )
    if selection.where is not None:
        x = body.mesh.geometry.x[body.surface.vertex_nodes()]
        holds = selection.where.at(np.moveaxis(x, 2, 0))
        keep &= (np.abs(np.broadcast_to(holds, x.shape[:2])) > 0).all(axis=1)
    return body.outer[keep]
