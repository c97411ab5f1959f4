"""The bodies of a case: read, placed and moved."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import NDArray

from dolfinx_mortar.application.case import BodySpec, Case, Motion
from dolfinx_mortar.application.entries import located
from dolfinx_mortar.communicators import comm_of
from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.interface.side import Side, scattered
from dolfinx_mortar.jit import F1, I1
from dolfinx_mortar.mesh.bodies import Body, read_mesh
from dolfinx_mortar.models.motion import Mover, RigidMotion


class PlacedBody:
    """A body after its `scale` and `translate`. Construction and all methods are collective.

    Attributes:
        outer: Its owned outer facets.
        fingerprint: A hash of its cells before any motion, the same on any partition.
    """

    def __init__(self, body: Body, spec: BodySpec):
        self.name, self.spec, self.mesh = body.name, spec, body.mesh
        self.cell_groups, self.facet_groups = body.cells, body.facets
        self.comm, self.dim = comm_of(self.mesh), self.mesh.topology.dim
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

    def node_hashes(self) -> NDArray[np.uint64]:
        """(owned cells, nodes): a hash of each node's present position."""
        geometry = self.mesh.geometry
        nodes = scattered(scattered((geometry.x + 0.0).view(np.uint64)) + np.arange(3, dtype="u8"))
        return nodes.sum(axis=1)[geometry.dofmaps[0][: self.cell_map.size_local]]

    def _fingerprint(self) -> str:
        hashes = scattered(self.mesh.topology.original_cell_index[: self.cell_map.size_local])
        for column in self.node_hashes().T:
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
    by_file: dict[Path, dict[str, BodySpec]] = {}
    for name, spec in case.bodies.items():
        by_file.setdefault(spec.mesh, {})[name] = spec
    for path, specs in by_file.items():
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


def bounds(mesh: dolfinx.mesh.Mesh) -> tuple[F1, F1]:
    """The least and the greatest of each coordinate. Collective."""
    x = mesh.geometry.x[:, : mesh.geometry.dim]
    ends = comm_of(mesh).allgather([x.min(axis=0, initial=np.inf), -x.max(axis=0, initial=-np.inf)])
    low, negated_high = np.min(ends, axis=0)
    return low, -negated_high
