"""The smooth face that the facets of a side stand for: its normals, and its height above them."""

from weakref import WeakKeyDictionary

from mpi4py import MPI

import numpy as np
import scipy.sparse

from dolfinx_mortar.geometry import quadrics, reference
from dolfinx_mortar.geometry.surface import Surface
from dolfinx_mortar.interface.pairing import Pairing
from dolfinx_mortar.interface.trace import split_vertices
from dolfinx_mortar.jit import F2, F3, I1, I2
from dolfinx_mortar.parallel import Route, on_any_rank

#: The degree of the polynomial that stands for the height on each facet.
HEIGHT_DEGREE = 4
#: A facet is plane if its normal turns by less than this angle.
_PLANE = 1e-6


class _Neighbours:
    """For each owned facet, those on any rank that share a vertex with it, itself included.

    Construction and `rows` are collective.

    Attributes:
        facet: The owned facet that each result of `rows` belongs to.
    """

    def __init__(self, comm: MPI.Comm, vertices: I2):
        count, size = vertices.shape
        ranks = vertices.ravel() % comm.size
        self._to_vertices = Route(comm, ranks, np.repeat(np.arange(count), size))
        _, labels = np.unique(Route(comm, ranks).send(vertices.ravel()), return_inverse=True)
        senders = self._to_vertices.send(np.full(count, comm.rank))
        places = self._to_vertices.send(np.arange(count))
        corners = np.arange(len(labels))
        shape = len(labels), len(labels)
        at_vertex = scipy.sparse.csr_array((np.ones(len(labels)), (corners, labels)), shape)
        receivers, givers = (at_vertex @ at_vertex.T).nonzero()
        self._to_facets = Route(comm, senders[receivers], givers)
        self.facet: I1 = Route(comm, senders[receivers], receivers).send(places)

    def rows(self, per_facet: F3) -> F3:
        """The row of each neighbour."""
        return self._to_facets.send(self._to_vertices.send(per_facet))


class SmoothFace:
    """Construction is collective. A mesh with curved facets is taken as it is.

    Attributes:
        heights: (owned facets, nodes of a lattice of `HEIGHT_DEGREE`): how far the face lies
            outside the facets.
        is_plane: For each facet, whether the face is plane there.
        is_curved: Whether some facet is.
        sizes: The distance of each facet's farthest corner from its first.
    """

    def __init__(self, pairing: Pairing, side: int):
        self._side = pairing.sides[side]
        surface, corners, normals = self._facets()
        hats = reference.nodal_basis(
            surface.shape, 1, reference.lattice(surface.shape, HEIGHT_DEGREE)
        )
        self.is_curved = on_any_rank(pairing.comm, surface.curved.any())
        if self.is_curved:
            at_corners = surface.corner_normals()
            bends = np.zeros((len(corners), 3, 3))
            self.heights: F2 = np.zeros((len(corners), len(hats)))
        else:
            vertices, _ = split_vertices(self._side, surface, pairing.sharp_angle)
            fitted = _fitted(_Neighbours(pairing.comm, vertices), corners, normals)
            at_corners = quadrics.corner_normals(fitted, corners, normals)
            bends = fitted.bends()
            arms = corners[:, None] - (hats @ corners)[:, :, None]
            # On a circle this is (R^2 - r^2) / R, and the interpolated normal has the length r / R.
            quadratic = np.einsum("nc,fnci,fci->fn", hats, arms, at_corners)
            self.heights = quadratic / (1 + np.linalg.norm(hats @ at_corners, axis=2))
        self.sizes = np.linalg.norm(corners - corners[:, :1], axis=2).max(axis=1)
        at_edges = np.linalg.norm(at_corners - normals[:, None], axis=2).max(axis=1)
        self.is_plane = at_edges < _PLANE
        # In the frame of its facet, a direction follows any rigid motion.
        to_frames = quadrics.frames(corners, normals).transpose(0, 2, 1)
        self._in_frames = at_corners @ to_frames
        self._bends = to_frames.transpose(0, 2, 1) @ bends @ to_frames

    def bends(self) -> F3:
        """(owned facets, 3, 3): as for `Quadrics`, where the facets are now."""
        frames = quadrics.frames(*self._facets()[1:])
        return frames.transpose(0, 2, 1) @ self._bends @ frames

    def _facets(self) -> tuple[Surface, F3, F2]:
        """The facets where they are now, with their corners and their mean outward normals."""
        surface = self._side.current_cells().surface(primary=False, search_distance=None)
        _, areas = surface.evaluate(reference.lattice(surface.shape, 0))
        normals = areas[:, 0] * (surface.orientation / np.linalg.norm(areas[:, 0], axis=1))[:, None]
        return surface, surface.nodes[:, : len(reference.lattice(surface.shape, 1))], normals

    def normals(self, points: F2) -> F3:
        """(owned facets, points, 3): the outward unit normals at reference points."""
        surface, corners, normals = self._facets()
        hats = reference.nodal_basis(surface.shape, 1, points)
        between = hats @ self._in_frames @ quadrics.frames(corners, normals)
        return between / np.linalg.norm(between, axis=2, keepdims=True)


_faces: WeakKeyDictionary[Pairing, dict[int, SmoothFace]] = WeakKeyDictionary()


def smooth_face(pairing: Pairing, side: int) -> SmoothFace:
    """That of one side, which is fitted only once. Collective."""
    known = _faces.setdefault(pairing, {})
    if side not in known:
        known[side] = SmoothFace(pairing, side)
    return known[side]


def _fitted(neighbours: _Neighbours, corners: F3, normals: F2) -> quadrics.Quadrics:
    points = neighbours.rows(corners).reshape(-1, 3)
    fitted = quadrics.fit(corners, normals, np.repeat(neighbours.facet, corners.shape[1]), points)
    return quadrics.limited(fitted, neighbours.facet, neighbours.rows(fitted.hessians()))
