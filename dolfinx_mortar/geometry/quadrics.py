"""The smooth surface that straight facets stand for, as a quadric through each facet.

Each facet gets the curvature of the quadric that fits its own vertices and those of its neighbours.
That is exact for a circle, a cylinder and a sphere, also at the boundary of a face. Where the
neighbours' curvatures disagree, as between a plane and its fillet, the facet stays straight.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_mortar.jit import F1, F2, F3, I1

#: Each pass fits again in the tangent plane of the one before.
_PASSES = 4
#: The weight that draws a curvature to zero, relative to that of the points. It decides where they
#: do not, as across a strip that is one facet wide.
_RIDGE = 1e-7
#: A curvature is dropped if the least one near it is below the first fraction of the greatest, and
#: counts in full from the second.
_DISAGREE = 0.2
_AGREE = 0.4


class Quadrics(NamedTuple):
    """For each facet, the surface n . d + d . H d / 2 = 0, where d is measured from a point of it.

    Attributes:
        axes: (facets, 3, 3): by row, the two principal directions and the outward normal n.
        curvatures: (facets, 2): the principal ones, which are positive where the body is convex.
    """

    axes: F3
    curvatures: F2

    def hessians(self) -> F3:
        """H. Along the normal it has the greater curvature, as that of a cylinder has."""
        values = np.column_stack([self.curvatures, _greater(self.curvatures)])
        return np.einsum("fki,fk,fkj->fij", self.axes, values, self.axes)

    def bends(self) -> F3:
        """The sum of d d^T over the principal directions, each times its share of the curvature."""
        sizes = np.abs(self.curvatures)
        shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), np.finfo(np.float64).tiny)
        return np.einsum("fki,fk,fkj->fij", self.axes[:, :2], shares, self.axes[:, :2])


def frames(corners: F3, normals: F2) -> F3:
    """(facets, 3, 3): by row, a tangent near each facet's first edge, another, and the normal."""
    first = corners[:, 1] - corners[:, 0]
    first = _unit(first - np.einsum("fi,fi->f", first, normals)[:, None] * normals)
    return np.stack([first, np.cross(normals, first), normals], axis=1)


def fit(corners: F3, normals: F2, facet: I1, points: F2) -> Quadrics:
    """The quadric of each facet, from the `points` around it and the `facet` of each."""
    origins = corners.mean(axis=1)
    along_normal = np.zeros(len(corners))
    weights = _weights(corners, normals, facet, points)
    for _ in range(_PASSES):
        axes = frames(corners, normals)
        x, y, z = np.einsum("pij,pj->ip", axes[facet], points - origins[facet])
        columns = np.array([np.ones_like(x), x, y, -x * x / 2, -x * y, -y * y / 2])
        heights = z + along_normal[facet] * z * z / 2
        solution = _least_squares(weights * columns, weights * heights, facet, len(corners), 3)
        curvatures, directions = np.linalg.eigh(solution[:, [[3, 4], [4, 5]]])
        along_normal = _greater(curvatures)
        origins = origins + solution[:, :1] * normals
        normals = _unit(normals - np.einsum("fk,fki->fi", solution[:, 1:3], axes[:, :2]))
    axes[:, :2] = np.einsum("fkd,fki->fdi", directions, axes[:, :2])
    return Quadrics(axes, curvatures)


def _weights(corners: F3, normals: F2, facet: I1, points: F2) -> F1:
    """They fall with the square of the distance, so that no far point rules the fit."""
    middles = corners.mean(axis=1)
    tangents = frames(corners, normals)[:, : min(corners.shape[1] - 1, 2)]
    own = np.einsum("fki,fci->fck", tangents, corners - middles[:, None])
    # Distances count in the facet's own lengths, however stretched it is.
    metrics = np.linalg.inv(own.transpose(0, 2, 1) @ own)
    arms = np.einsum("pki,pi->pk", tangents[facet], points - middles[facet])
    return 1 / (1 + np.einsum("pk,pkl,pl->p", arms, metrics[facet], arms))


def limited(quadrics: Quadrics, facet: I1, hessians: F3) -> Quadrics:
    """Without the curvatures that the `hessians` around each `facet` do not confirm."""
    tangents = quadrics.axes[facet, :2]
    around = np.einsum("pki,pij,pkj->pk", tangents, hessians, tangents)
    around *= np.sign(quadrics.curvatures[facet])
    least, greatest = np.abs([quadrics.curvatures] * 2)
    np.minimum.at(least, facet, around)
    np.maximum.at(greatest, facet, around)
    ratios = least / np.where(greatest > 0, greatest, 1)
    weights = np.clip((ratios - _DISAGREE) / (_AGREE - _DISAGREE), 0, 1)
    return quadrics._replace(curvatures=weights * quadrics.curvatures)


def corner_normals(quadrics: Quadrics, corners: F3, normals: F2) -> F3:
    """(facets, corners, 3): the normals of a surface of that curvature through each facet."""
    count, size, _ = corners.shape
    arms = corners - corners.mean(axis=1, keepdims=True)
    slopes = arms @ quadrics.hessians()
    axes = frames(corners, normals)
    x, y, z = np.einsum("fij,fcj->ifc", axes, arms).reshape(3, -1)
    heights = z + np.einsum("fci,fci->fc", slopes, arms).ravel() / 2
    facet = np.repeat(np.arange(count), size)
    plane = _least_squares(np.array([np.ones_like(x), x, y]), heights, facet, count, ridged=0)
    at_middle = normals - np.einsum("fk,fki->fi", plane[:, 1:], axes[:, :2])
    # The middle lies within the surface, where the gradient is shorter than on it.
    along = np.einsum("fci,fi->fc", slopes, normals)
    across = np.einsum("fci,fci->fc", slopes, slopes) - along**2
    lengths = (np.sqrt((1 - across).clip(0)) - along).mean(axis=1)
    return _unit(lengths[:, None, None] * _unit(at_middle)[:, None] + slopes)


def _least_squares(columns: F2, values: F1, facet: I1, count: int, ridged: int) -> F2:
    """For each facet, the coefficients of the columns. The last `ridged` are drawn to zero."""
    size = len(columns)
    matrices = np.empty((count, size, size))
    for i, j in zip(*np.triu_indices(size), strict=True):
        matrices[:, i, j] = matrices[:, j, i] = np.bincount(facet, columns[i] * columns[j], count)
    sums = np.stack([np.bincount(facet, column * values, count) for column in columns], axis=1)
    # In 2D, the columns of the second tangent are zero.
    diagonal = np.arange(size)
    squares = matrices[:, diagonal, diagonal]
    scales = 1 / np.sqrt(np.where(squares > 0, squares, 1))
    matrices *= scales[:, :, None] * scales[:, None, :]
    matrices[:, diagonal, diagonal] = 1 + _RIDGE * (diagonal >= size - ridged)
    return scales * np.linalg.solve(matrices, (scales * sums)[:, :, None])[:, :, 0]


def _greater(curvatures: F2) -> F1:
    first, second = curvatures.T
    return np.where(np.abs(first) > np.abs(second), first, second)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
