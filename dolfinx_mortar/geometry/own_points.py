"""Quadrature by one side's own facets, blind to the kinks of the other side.

The segments only serve to find each point on the other side. A point on the border between two
must count once, so it is nudged in a direction that no border has, to decide where it lies.
"""

import numpy as np

from dolfinx_mortar.geometry.patches import Patches, Segments
from dolfinx_mortar.geometry.planes import frame_of, in_frame
from dolfinx_mortar.geometry.vectors import along, corner, minus
from dolfinx_mortar.jit import F2, I1, inner, kernel

#: The nudge in reference coordinates.
_NUDGE = (1.0e-9, 0.7137e-9)


@inner
def _in_plane(
    secondary: Patches, own: int, patches: Patches, patch: int, s: float, t: float
) -> tuple[float, float]:
    """The point (s, t) of a patch, in the plane of a secondary patch."""
    frame = frame_of(secondary.corners, secondary.normals, own)
    a = in_frame(frame, corner(patches.corners, patch, 0))
    b = minus(in_frame(frame, corner(patches.corners, patch, 1)), a)
    c = minus(in_frame(frame, corner(patches.corners, patch, 2)), a)
    x = along(along(a, s, b), t, c)
    if patches.corners.shape[1] == 4:
        last = in_frame(frame, corner(patches.corners, patch, 3))
        x = along(x, s * t, minus(minus(minus(last, a), b), c))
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
    at, which = np.empty((len(chosen) * len(rule), 2)), np.empty(len(chosen) * len(rule), np.int64)
    vertices, count = segments.vertices, 0
    for i in range(len(chosen)):
        own = segments.secondary[chosen[i]]
        patch = segments.primary[chosen[i]] if side else own
        start, stop = segments.offsets[chosen[i]], segments.offsets[chosen[i] + 1]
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
                    n = j + 1 if j + 1 < stop else start
                    dx, dy = vertices[n, 0] - vertices[j, 0], vertices[n, 1] - vertices[j, 1]
                    inside &= dx * (y - vertices[j, 1]) >= dy * (x - vertices[j, 0])
                at[count, 0], at[count, 1] = _in_plane(secondary, own, patches, patch, s, t)
            which[count] = k
            count += inside
        offsets[i + 1] = count
    return offsets, at[:count], which[:count]
