"""Cuts a time step in which a face would slide too far to rub all of its track.

How far a face slides is measured in its own lengths along the motion. That is the area which its
boundary sweeps, over its own area. It is zero for a ring that turns in place, however fast.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import basix
import numpy as np
from numpy.typing import ArrayLike

from dolfinx_mortar.errors import Fault, MortarError
from dolfinx_mortar.interface.side import Side, all_exterior_facets, hash_of_sets
from dolfinx_mortar.jit import F1, F2, F3
from dolfinx_mortar.models.body import MovingBody
from dolfinx_mortar.parallel import Route, sum_over_ranks

#: A step is cut if a face slides more than so many of its lengths in it. The excess over one half
#: keeps round-off from deciding for a step of round size.
_TOO_FAR = 0.5 + 1e-6
#: In each of the parts it then slides at most so many lengths.
_PER_PART = 0.25 + 1e-6
#: The fractions of a step at which the motion is sampled. They are uneven, so that a periodic
#: motion cannot return to the same place at all of them.
_SAMPLES = (0.0, 0.2137, 0.4763, 0.7291, 1.0)
#: The facets of a round body that turns in place move at an angle to themselves whose sine is
#: below this, and sweep nothing new.
_FACETING = 0.25
#: The most parts of one step.
_MOST_PARTS = 100_000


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
        """This rank's part of the lengths that it moves in a short interval. Not collective."""
        points, normals = self._points, self._normals
        relative = np.zeros_like(points)
        if mover := self.body.mover:
            turn, offset = mover.transformation(self._time, (since + time) / 2)
            points = points @ turn + offset
            normals = normals @ turn
            relative += mover.travel(points, since, time)
        if self._other and self._other.mover:
            relative -= self._other.mover.travel(points, since, time)
        swept = np.abs(np.einsum("pi,pi->p", relative, normals))
        head_on = np.linalg.norm(relative, axis=1) * np.linalg.norm(normals, axis=1)
        # Half of the boundary advances, and the other half retreats.
        return float(swept[swept >= self._grazing * head_on].sum() / 2)


def sweep_of_interface(faces: Sequence[tuple[MovingBody, ArrayLike]]) -> Sweep:
    """The sweep of the smaller of two faces, which is the one that leaves a track. Collective."""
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
    return Sweep(body, other, middles[on_boundary], normals[on_boundary] / areas[smaller])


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


def substeps(sweeps: Sequence[Sweep], since: float, time: float) -> list[float]:
    """The ends of the equal parts into which a step must be cut. Collective."""
    if not sweeps:
        return [time]
    comm = sweeps[0].body.comm
    samples = [since + fraction * (time - since) for fraction in _SAMPLES[:-1]] + [time]
    local: list[list[float]] = []
    for sweep in sweeps:
        with sweep.body.blaming_motion():
            local.append([sweep.lengths(*interval) for interval in pairwise(samples)])
    lengths: F2 = comm.bcast(comm.allreduce(np.array(local)))
    too_far = lengths.sum(axis=1) > _TOO_FAR
    if not too_far.any():
        return [time]
    # The fastest interval sets the pace.
    paces: F1 = (lengths / np.diff(_SAMPLES)).max(axis=1) * too_far
    count = math.ceil(paces.max() / _PER_PART)
    if count > _MOST_PARTS:
        body = sweeps[int(paces.argmax())].body
        raise MortarError(
            f"In the step to t = {time:g}, {body} slides {paces.max():.3g} times its own length, "
            f"which would take over {_MOST_PARTS} solves. Check the motion, or take shorter steps.",
            fault=Fault(None, ("time",)),
        )
    return [since + k * (time - since) / count for k in range(1, count)] + [time]


def subdivided(sweeps: Sequence[Sweep], times: Iterable[float]) -> list[float]:
    """The ends of all parts of the steps from t = 0 to these times. Collective."""
    return [end for step in pairwise([0.0, *times]) for end in substeps(sweeps, *step)]
