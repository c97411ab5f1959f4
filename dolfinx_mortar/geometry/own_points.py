"""Quadrature on one side's own facets, which ignores the facet boundaries of the other side.

The segments only serve to find each point on the other side. A point on the border between two
must count once, so it is nudged in a direction that no border has, to decide where it lies.
"""

import numpy as np

from dolfinx_mortar.geometry.patches import Patches, Segments
from dolfinx_mortar.geometry.planes import bilinear, frame_of
from dolfinx_mortar.geometry.vectors import along
from dolfinx_mortar.jit import F2, I1, inner, kernel

#: The nudge in reference coordinates.
_NUDGE = (1.0e-9, 0.7137e-9)


@inner
def _in_plane(
    secondary: Patches, own: int, patches: Patches, patch: int, s: float, t: float
) -> tuple[float, float]:
    """The point (s, t) of a patch, in the plane of a secondary patch."""
    frame = frame_of(secondary.corners, secondary.normals, own)
    origin, by_s, by_t, twist = bilinear(frame, patches.corners, patch)
    x = along(along(origin, s, by_s), t, by_t)
    if patches.corners.shape[1] == 4:
        x = along(x, s * t, twist)
    return x[0], x[1]


@kernel
def find_points(
    secondary: Patches, patches: Patches, segments: Segments, chosen: I1, side: int, rule: F2
) -> tuple[I1, F2, I1]:
    """The points of a rule on one side's facets that lie in each chosen segment.

    Args:
        secondary: The secondary patches.
        patches: Those of the side.
        segments: The segments.
        chosen: Some of them.
        side: 0 for the secondary side, 1 for the primary.
        rule: (points, 2): reference coordinates on a facet.

    Returns:
        The range of points of each segment, the points in the coordinates of `Segments.vertices`,
        and the index of each in the rule.
    """
    offsets = np.zeros(len(chosen) + 1, dtype=np.int64)
    at = np.empty((len(chosen) * len(rule), 2))
    which = np.empty(len(chosen) * len(rule), np.int64)
    vertices = segments.vertices
    count = 0
    for i in range(len(chosen)):
        own = segments.secondary[chosen[i]]
        patch = own if side == 0 else segments.primary[chosen[i]]
        start = segments.offsets[chosen[i]]
        stop = segments.offsets[chosen[i] + 1]
        piece = patches.pieces[patches.piece[patch]]
        for k in range(len(rule)):
            s = (rule[k, 0] - piece[0, 0]) / piece[1, 0]
            t = (rule[k, 1] - piece[0, 1]) / piece[2, 1]
            ds, dt = _NUDGE[0] / piece[1, 0], _NUDGE[1] / piece[2, 1]
            if patches.corners.shape[1] == 2:
                a, b = vertices[start, side], vertices[start + 1, side]
                inside = (a < s + ds) != (b < s + ds)
                for j in range(2):
                    length = vertices[start + 1, j] - vertices[start, j]
                    at[count, j] = vertices[start, j] + (s - a) / (b - a) * length
            else:
                x, y = _in_plane(secondary, own, patches, patch, s + ds, t + dt)
                inside = -1 < s < 2 and -1 < t < 2
                for j in range(start, stop):
                    following = j + 1 if j + 1 < stop else start
                    dx = vertices[following, 0] - vertices[j, 0]
                    dy = vertices[following, 1] - vertices[j, 1]
                    inside &= dx * (y - vertices[j, 1]) >= dy * (x - vertices[j, 0])
                at[count, 0], at[count, 1] = _in_plane(secondary, own, patches, patch, s, t)
            if inside:
                which[count] = k
                count += 1
        offsets[i + 1] = count
    return offsets, at[:count], which[:count]
