"""The smooth pieces of an interface, and coordinates on each. All functions are collective."""

from mpi4py import MPI

import numpy as np

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.geometry import reference
from dolfinx_mortar.interface.pairing import SECONDARY, Pairing
from dolfinx_mortar.jit import F1, F2, F3, I1
from dolfinx_mortar.mesh.connected_pieces import connected_pieces
from dolfinx_mortar.parallel import fetch, first_global_index, on_any_rank

#: A piece is flat if it is thinner than this fraction of its largest extent.
_FLAT = 1e-6
#: The search for the smallest rectangle around a flat piece first tries this number of directions,
#: evenly spread over a right angle.
_DIRECTIONS = 30
#: In that scan, a direction wins only if its area is less than the best one by this fraction. So
#: round-off does not decide between equal rectangles.
_CLEAR_GAIN = 1e-9
#: The angle between two directions is then halved this number of times, which reaches round-off.
_HALVINGS = 45


def smooth_pieces(pairing: Pairing) -> tuple[I1, I1]:
    """The piece of each owned secondary facet, and the lowest facet key of each piece.

    Pieces are the connected parts of the trace mesh, in the order of their keys.
    """
    trace = pairing.trace
    pieces = connected_pieces(trace.mesh)
    of_facet = pieces.of_cell[trace.cells]
    lowest = np.full(pieces.total, np.iinfo(np.int64).max)
    np.minimum.at(lowest, of_facet, pairing.sides[SECONDARY].keys())
    pairing.comm.Allreduce(MPI.IN_PLACE, lowest, op=MPI.MIN)
    first, place = np.unique(lowest, return_inverse=True)
    return place[of_facet], first


def along_curves(pairing: Pairing, piece: I1, first: I1) -> F3:
    """Arc length at each edge's two ends, from -1 to 1 along its piece: (edges, 2, 1)."""
    comm = pairing.comm
    trace = pairing.trace
    surface = pairing.owned_surface
    forward = (surface.orientation > 0)[:, None]
    start, end = np.where(forward, trace.vertices, trace.vertices[:, ::-1]).T
    ids = first_global_index(comm, len(piece)) + np.arange(len(piece))
    # The global index of the edge that ends where each edge starts, or -1.
    before = trace.ghosts.sum_at(end, ids + 1)[start].astype(np.int64) - 1
    # A closed piece is cut open before its first edge.
    closed = _sums(comm, piece, before < 0, len(first)) == 0
    before[closed[piece] & (pairing.sides[SECONDARY].keys() == first[piece])] = -1
    # Each round doubles the number of edges that a sum spans.
    distance = surface.areas.copy()
    while on_any_rank(comm, (before >= 0).any()):
        going = before >= 0
        more, further = fetch(comm, before[going], distance, before)
        distance[going] += more
        before[going] = further
    ends = np.stack([distance - surface.areas, distance], axis=1)
    lengths = _sums(comm, piece, surface.areas, len(first))
    ends = np.where(forward, ends, ends[:, ::-1])
    return (2 * ends / lengths[piece, None] - 1)[:, :, None]


def across_planes(pairing: Pairing, piece: I1, count: int) -> F3:
    """Coordinates from -1 to 1 on a rectangle around each flat piece: (facets, nodes, 2)."""
    comm = pairing.comm
    surface = pairing.owned_surface
    weighted = surface.corner_normals().mean(axis=1) * surface.areas[:, None]
    normals = np.stack([_sums(comm, piece, column, count) for column in weighted.T], axis=1)
    # A direction in no special position, so that round-off decides nothing.
    across = np.cross(normals, [0.83, 0.47, 0.29])
    frames = np.stack([across, np.cross(normals, across), normals], axis=2)
    frames /= np.maximum(np.linalg.norm(frames, axis=1, keepdims=True), 1e-300)
    x = surface.nodes @ frames[piece]
    low, high = _bounds(comm, piece, x, count)
    extents = high - low
    flat = extents[:, 2] < _FLAT * extents[:, :2].max(axis=1)
    if not flat.all():
        raise MortarError(
            f"{np.count_nonzero(~flat)} smooth pieces of the secondary side are curved, but in 3D "
            "polynomial multipliers need flat ones. Choose another family."
        )
    return _in_smallest_rectangle(comm, piece, x[:, :, 0] + 1j * x[:, :, 1], count)


def _in_smallest_rectangle(comm: MPI.Comm, piece: I1, z: np.ndarray, count: int) -> F3:
    """On a piece that is a rectangle, only its own axes make Legendre polynomials orthogonal."""

    def turned(angles: F1) -> tuple[F3, F2, F2]:
        w = z * np.exp(1j * angles)[piece, None]
        x = np.stack([w.real, w.imag], axis=2)
        return x, *_bounds(comm, piece, x, count)

    least = np.full(count, np.inf)
    best = np.zeros(count)

    def keep_if_smaller(angles: F1, gain: float) -> None:
        _, low, high = turned(angles)
        area = (high - low).prod(axis=1)
        better = area < least * (1 - gain)
        least[better] = area[better]
        best[better] = angles[better]

    step = np.pi / 2 / _DIRECTIONS
    for k in range(_DIRECTIONS):
        keep_if_smaller(np.full(count, k * step), _CLEAR_GAIN)
    for k in range(1, _HALVINGS + 1):
        keep_if_smaller(best + step / 2**k, 0)
        keep_if_smaller(best - step / 2**k, 0)
    x, low, high = turned(best)
    return (2 * x - (low + high)[piece, None]) / (high - low)[piece, None]


def coordinates(pairing: Pairing, piece: I1, first: I1) -> tuple[F3, int]:
    """The coordinates at the lattice nodes of each facet, and the lattice's degree."""
    surface = pairing.owned_surface
    if reference.dimension(surface.shape) == 1:
        return along_curves(pairing, piece, first), 1
    return across_planes(pairing, piece, len(first)), surface.degree


def _sums(comm: MPI.Comm, piece: I1, values: np.ndarray, count: int) -> F1:
    return comm.allreduce(np.bincount(piece, values, count).astype(np.float64))


def _bounds(comm: MPI.Comm, piece: I1, x: F3, count: int) -> tuple[F2, F2]:
    """For each piece, the least and the greatest of each coordinate."""
    extremes = np.full((count, 2, x.shape[2]), np.inf)
    np.minimum.at(extremes, piece, np.stack([x.min(axis=1), -x.max(axis=1)], axis=1))
    comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MIN)
    return extremes[:, 0], -extremes[:, 1]
