"""How far a face or a body moves, in its own lengths along the motion.

For the smaller face of a contact, that is the area which its boundary sweeps, over its own area. It
is zero for a ring that turns in place, however fast.
"""

import math
from collections.abc import Sequence
from typing import Protocol

from mpi4py import MPI

import basix
import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from dolfinx_mortar.geometry import reference
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.hashes import hash_of_sets
from dolfinx_mortar.interface.periodicity import Maps, Sectors, maps_of
from dolfinx_mortar.interface.side import Side, all_exterior_facets
from dolfinx_mortar.jit import F1, F2, F3
from dolfinx_mortar.models.body import MovingBody
from dolfinx_mortar.parallel import Route, extremes_over_ranks, sum_over_ranks

#: A face is flat in a direction in which its second moment is below this fraction of the largest.
_FLAT = 1e-6
#: The facets of a round body that turns in place move at an angle to themselves whose sine is
#: below this, and sweep nothing new.
_FACETING = 0.25
#: A face fills its sector if it leaves less than about this fraction of it open.
_OPEN = 0.02


class Slide(Protocol):
    """A measure of the motion of a body, or of one relative to another."""

    body: MovingBody

    def lengths(self, since: float, time: float) -> float:
        """This rank's part of the lengths that it moves in a short interval. Not collective."""


class Sweep:
    """The boundary of a face or of a whole body, as it moves relative to another body.

    Args:
        body: The body that it belongs to, which is at its present time.
        other: The body that the motion is relative to, or None for the fixed space.
        points: The middle of each of this rank's pieces of the boundary.
        normals: Their outward normals times their measures, over the measure of what they bound.
        grazing: A piece does not count if it moves at an angle to itself whose sine is below this.
    """

    def __init__(
        self,
        body: MovingBody,
        other: MovingBody | None,
        points: F2,
        normals: F2,
        grazing: float = 0.0,
    ):
        self.body = body
        self._other = other
        self._points = points
        self._normals = normals
        self._grazing = grazing
        self._time = float(body.t.value)

    def lengths(self, since: float, time: float) -> float:
        """See `Slide`."""
        turn, offset = _transformation(self.body, self._time, (since + time) / 2)
        normals = self._normals @ turn
        relative = _relative_travel(
            self.body, self._other, self._points @ turn + offset, since, time
        )
        swept = np.abs(np.einsum("pi,pi->p", relative, normals))
        head_on = np.linalg.norm(relative, axis=1) * np.linalg.norm(normals, axis=1)
        # Half of the boundary advances, and the other half retreats.
        return float(swept[swept >= self._grazing * head_on].sum() / 2)


class Crossing:
    """The motion of a small face's centre across a larger face, in lengths of the larger.

    That one may be the shorter along the motion, as a blade is that crosses a narrow rail. Its
    length in a direction is that of a rectangle with its second moment. Construction is collective.
    """

    def __init__(self, body: MovingBody, small: Surface, other: MovingBody, large: Surface):
        self.body = body
        self._other = other
        self._time = float(body.t.value)
        self._centre, self._normal, _ = _moments(body.comm, small)
        *_, spread = _moments(body.comm, large)
        self._metric = np.linalg.pinv(12 * spread, _FLAT, hermitian=True)

    def lengths(self, since: float, time: float) -> float:
        """See `Slide`."""
        middle = (since + time) / 2
        turn, offset = _transformation(self.body, self._time, middle)
        centre = self._centre @ turn + offset
        (travel,) = _relative_travel(self.body, self._other, centre[None], since, time)
        normal = self._normal @ turn
        travel -= (travel @ normal) * normal
        travel = travel @ _transformation(self._other, self._time, middle)[0].T
        return math.sqrt(max(travel @ self._metric @ travel, 0)) / self.body.comm.size


def _moments(comm: MPI.Comm, surface: Surface) -> tuple[F1, F1, F2]:
    """The means over a face of the position, the normal, and the squares about its centre."""
    points, weights = reference.quadrature(surface.shape, 2)
    x, vectors = surface.evaluate(points)
    areas = np.linalg.norm(vectors, axis=2) * weights
    area = sum_over_ranks(comm, areas.sum())
    centre = comm.allreduce(np.einsum("fq,fqi->i", areas, x)) / area
    normal = comm.allreduce(np.einsum("f,q,fqi->i", surface.orientation, weights, vectors)) / area
    spread = comm.allreduce(np.einsum("fq,fqi,fqj->ij", areas, x - centre, x - centre)) / area
    return centre, normal, spread


def _transformation(body: MovingBody, since: float, time: float) -> tuple[F2, F1]:
    return body.mover.transformation(since, time) if body.mover else (np.eye(3), np.zeros(3))


def _relative_travel(
    body: MovingBody, other: MovingBody | None, points: F2, since: float, time: float
) -> F2:
    relative = np.zeros_like(points)
    if body.mover:
        relative += body.mover.travel(points, since, time)
    if other and other.mover:
        relative -= other.mover.travel(points, since, time)
    return relative


def slides_of_interface(
    faces: Sequence[tuple[MovingBody, ArrayLike]], sectors: Sectors | None = None
) -> list[Slide]:
    """The measures of how far two faces slide on each other, perhaps in sectors. Collective."""
    sides = [Side("sliding", body.mesh, facets) for body, facets in faces]
    surfaces = [side.current_cells().surface(primary=False, search_distance=None) for side in sides]
    comm = faces[0][0].comm
    areas = [sum_over_ranks(comm, surface.areas.sum()) for surface in surfaces]
    smaller = int(areas[1] < (1 - 1e-9) * areas[0])
    body, other = faces[smaller][0], faces[1 - smaller][0]
    side = sides[smaller]

    # A ridge is an end of an edge, or an edge of a face. Those of one facet only are the boundary.
    ridges = np.array(basix.topology(side.shape)[-2])
    vertices = np.asarray(body.mesh.geometry.input_global_indices)[side.vertex_nodes()]
    keys = (hash_of_sets(vertices[:, ridges]) >> np.uint64(1)).astype(np.int64).ravel()
    route = Route(comm, keys % comm.size)
    _, ridge, counts = np.unique(route.send(keys), return_inverse=True, return_counts=True)
    on_boundary = route.reply(counts[ridge]) == 1

    corners = body.mesh.geometry.x[side.vertex_nodes()]
    middles, normals = _ridge_normals(corners, ridges)
    maps = maps_of(None, sectors, body.dim)
    if maps is not None and _closes_a_ring(comm, surfaces[smaller], maps):
        # The ends of such a face are no boundary of the ring.
        around = np.cross(maps.axis, middles - maps.center)
        around /= np.maximum(np.linalg.norm(around, axis=1, keepdims=True), np.finfo(float).tiny)
        normals -= np.einsum("pi,pi->p", normals, around)[:, None] * around
        return [Sweep(body, other, middles[on_boundary], normals[on_boundary] / areas[smaller])]
    return [
        Sweep(body, other, middles[on_boundary], normals[on_boundary] / areas[smaller]),
        Crossing(body, surfaces[smaller], other, surfaces[1 - smaller]),
    ]


def _closes_a_ring(comm: MPI.Comm, surface: Surface, maps: Maps) -> bool:
    """Whether the copies of a face in all sectors leave no room between them. Collective.

    The face then fills a period of exp(i count angle) at each radius and height, so that this wave
    has no integral over it, nor with either of those as a weight.
    """
    points, weights = reference.quadrature(surface.shape, 6)
    x, vectors = surface.evaluate(points)
    areas = (np.linalg.norm(vectors, axis=2) * weights).ravel()
    arms = x.reshape(-1, 3) - maps.center
    across = scipy.linalg.null_space(np.atleast_2d(maps.axis))
    in_plane = arms @ across @ [1, 1j]
    wave = np.exp(1j * len(maps.signs) * np.angle(in_plane))
    places = np.column_stack([np.abs(in_plane), arms @ maps.axis])
    low, high = extremes_over_ranks(comm, places)
    # The radius of an arc in 2D varies by no more than round-off or faceting.
    extent = max((high - low).max(), _OPEN * high[0])
    factors = np.column_stack([np.ones(len(areas)), (places - low) / extent])
    integrals = comm.allreduce((areas * wave) @ factors)
    return bool(np.abs(integrals).max() < _OPEN * sum_over_ranks(comm, areas.sum()))


def _ridge_normals(corners: F3, ridges: np.ndarray) -> tuple[F2, F2]:
    """For each ridge of each facet: its middle, and its outward normal in the facet's plane."""
    ends = corners[:, ridges]
    middles = ends.mean(axis=2)
    outward = middles - corners.mean(axis=1, keepdims=True)
    lengths: F3 | float = 1.0
    if ridges.shape[1] == 2:
        along = ends[:, :, 1] - ends[:, :, 0]
        outward = np.cross(along, np.cross(outward, along))
        lengths = np.linalg.norm(along, axis=2, keepdims=True)
    normals = outward * lengths / np.linalg.norm(outward, axis=2, keepdims=True)
    return middles.reshape(-1, 3), normals.reshape(-1, 3)


def sweep_of_body(body: MovingBody) -> Sweep:
    """The sweep of a whole body through space. Collective."""
    side = Side("moving", body.mesh, all_exterior_facets(body.mesh))
    surface = side.current_cells().surface(primary=False, search_distance=None)
    middles = body.mesh.geometry.x[side.vertex_nodes()].mean(axis=1)
    normals = surface.corner_normals().mean(axis=1) * surface.areas[:, None]
    volume = sum_over_ranks(body.comm, np.einsum("fi,fi->", middles, normals)) / body.dim
    return Sweep(body, None, middles, normals / volume, _FACETING)
