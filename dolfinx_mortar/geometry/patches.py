"""Patches, the straight-sided pieces of facets that are clipped, and when two of them pair up."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from basix import CellType

from dolfinx_mortar.geometry.vectors import along, corner, cross, dot, minus, norm, row
from dolfinx_mortar.jit import F1, F2, F3, I1, Local2, kernel

#: Two patches face each other if their normals are opposite to within this angle.
FACING_ANGLE = math.radians(40)
FACING_COSINE = math.cos(FACING_ANGLE)
#: A curved facet is cut into this many patches along each edge.
SUBDIVISIONS = 4
#: A point is on a line if it is within this fraction of its patch's diameter plus its distance
#: from the origin. Coordinates cannot resolve smaller distances.
_RESOLUTION = 4 * float(np.finfo(np.float64).eps)


class Patches(NamedTuple):
    """Edges, triangles or bilinear quadrilaterals. A facet that is not curved is one patch."""

    #: (patches, 2 to 4, 3), in Basix's order.
    corners: F3
    #: (patches, 3): outward unit normals.
    normals: F2
    #: How far from each patch the other side is sought; the reaches of a pair add up.
    reach: F1
    #: The distance below which two points near each patch are the same.
    tolerance: F1
    #: Each patch's facet, and its index in `pieces`.
    facet: I1
    piece: I1
    #: (pieces, 3, 2): origin and axes of a patch in the reference coordinates of its facet.
    pieces: F3


class Segments(NamedTuple):
    """The overlaps of patches: intervals in 2D, convex polygons in 3D."""

    #: The patch on each side. The segments of a secondary patch are consecutive.
    secondary: I1
    primary: I1
    #: Segment `i` has the vertices `vertices[offsets[i]:offsets[i + 1]]`.
    offsets: I1
    #: (vertices, 2). In 2D, the position along each of the two patches, from 0 to 1.
    #: In 3D, anticlockwise coordinates in the plane of the secondary patch.
    vertices: F2


@cache
def pieces(facet: CellType) -> F3:
    """The whole reference facet, then its subdivision; as in `Patches.pieces`."""
    n = SUBDIVISIONS
    found = [[(0, 0), (n, 0), (0, n)]]
    num_rows = 1 if facet == CellType.interval else n
    for j in range(num_rows):
        num_columns = n - j if facet == CellType.triangle else n
        for i in range(num_columns):
            found.append([(i, j), (1, 0), (0, 1)])
            if facet == CellType.triangle and i + j < n - 1:
                found.append([(i + 1, j + 1), (-1, 0), (0, -1)])
    return np.array(found) / n


@kernel
def measure_patches(corners: F3) -> tuple[F2, F1, F1, F1, F1]:
    """Describe each patch.

    Returns:
        areas: The mean of the area vector d/ds x d/dt. For an edge, d/dt is the z axis.
        diameters: The largest distance between two corners.
        tolerances: As in `Patches.tolerance`.
        distortions: The largest relative change of the area vector from its mean. It is 0 for a
            parallelogram, and above 1 for a quadrilateral that is not convex.
        warps: How far an edge rises over the mean plane.
    """
    count, size = corners.shape[:2]
    areas = np.empty((count, 3))
    diameters = np.zeros(count)
    tolerances = np.empty(count)
    distortions = np.zeros(count)
    warps = np.zeros(count)
    for i in range(count):
        origin = corner(corners, i, 0)
        first = minus(corner(corners, i, 1), origin)
        second = (0.0, 0.0, 1.0) if size == 2 else minus(corner(corners, i, 2), origin)
        area = cross(first, second)
        if size == 4:
            twist = minus(minus(corner(corners, i, 3), corner(corners, i, 1)), second)
            by_s = cross(first, twist)
            by_t = cross(twist, second)
            area = along(along(area, 0.5, by_s), 0.5, by_t)
            change = max(norm(along(by_s, 1.0, by_t)), norm(minus(by_s, by_t)))
            distortions[i] = 0.5 * change / norm(area)
            warps[i] = abs(dot(first, area)) / norm(area)
        for axis in range(3):
            areas[i, axis] = area[axis]
        for j in range(size):
            for k in range(j):
                chord = minus(corner(corners, i, j), corner(corners, i, k))
                diameters[i] = max(diameters[i], dot(chord, chord))
        diameters[i] = math.sqrt(diameters[i])
        tolerances[i] = _RESOLUTION * (diameters[i] + norm(origin))
    return areas, diameters, tolerances, distortions, warps


@kernel
def combine_nodes(weights: F3, which: I1, points: F2, nodes: Local2) -> F3:
    """For each row `i` of nodes, the sums of their points with the weights `weights[which[i]]`."""
    result = np.empty((len(nodes), weights.shape[1], 3))
    for i in range(len(nodes)):
        for k in range(weights.shape[1]):
            total = (0.0, 0.0, 0.0)
            for j in range(weights.shape[2]):
                total = along(total, weights[which[i], k, j], row(points, nodes[i, j]))
            result[i, k, 0], result[i, k, 1], result[i, k, 2] = total
    return result


@kernel
def same_rows(points: F2, rows: I1, copies: F2) -> bool:
    """Whether `points[rows]` equals the copies."""
    same = True
    for i in range(len(rows)):
        for axis in range(3):
            same &= points[rows[i], axis] == copies[i, axis]
    return same


@kernel
def search_boxes(patches: Patches, primary: bool) -> F2:
    """Boxes such that those of two patches overlap whenever the patches can pair up.

    A secondary patch is swept along its normal by its reach. A primary patch is met along the
    secondary's normal, which may differ from its own by the facing angle. In 2D the nodal normals
    tilt both further.
    """
    corners = patches.corners
    normals = patches.normals
    boxes = np.empty((len(corners), 6))
    tilt = math.sin(FACING_ANGLE) if primary else 0.0
    if corners.shape[1] == 2:
        tilt = 1.0
    for i in range(len(corners)):
        normal = row(normals, i)
        for axis in range(3):
            low, high = np.inf, -np.inf
            for k in range(corners.shape[1]):
                low = min(low, corners[i, k, axis])
                high = max(high, corners[i, k, axis])
            margin = patches.reach[i] * min(1.0, abs(normal[axis]) + tilt) + patches.tolerance[i]
            boxes[i, axis] = low - margin
            boxes[i, axis + 3] = high + margin
    return boxes
