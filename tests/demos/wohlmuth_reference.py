"""A serial solver for the 3D example of Wohlmuth (2002), in NumPy and SciPy alone.

It solves -div grad u = f on three stacked boxes, with trilinear elements, the exact solution's
nodal values on the outer boundary, and bicubic dual multipliers on both faces of the middle box.
It shares no code with the package or the demo. The meshes are tensor-product grids, so every matrix
is built from Kronecker products of 1D matrices, and no facets need to be intersected.

    python tests/demos/wohlmuth_reference.py
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

#: Each box's lowest z, highest z, and cells along x and y on level 0, where it is one cell high.
BOXES = [(0.0, 1.0, 1), (1.0, 1.4, 3), (1.4, 2.4, 1)]
#: Gauss points for each cell and direction. On level 3, more change the errors by under 1e-8.
CONVERGED_POINTS = 6


def exact(x, y, z):
    """The exact solution u, the three components of its gradient, and f = -div grad u.

    u = 5 (z - 1.4) p(x, y) + z (z - 1) s(x, y) q(x, y). Suffixes denote derivatives.
    """
    p = (x - 0.5) ** 2 + 4 * (y - 0.3) ** 3
    p_x = 2 * (x - 0.5)
    p_y = 12 * (y - 0.3) ** 2
    p_laplacian = 2 + 24 * (y - 0.3)

    q = 2 * (x - y) ** 2 + (x + y - 1) ** 2
    q_x = 6 * x - 2 * y - 2
    q_y = 6 * y - 2 * x - 2
    q_laplacian = 12

    k = 4 * np.pi
    s = np.sin(k * x * y)
    s_x = k * y * np.cos(k * x * y)
    s_y = k * x * np.cos(k * x * y)
    s_laplacian = -(k**2) * (x**2 + y**2) * s

    ramp = 5 * (z - 1.4)
    parabola = z * (z - 1)
    u = ramp * p + parabola * s * q
    gradient = (
        ramp * p_x + parabola * (s_x * q + s * q_x),
        ramp * p_y + parabola * (s_y * q + s * q_y),
        5 * p + (2 * z - 1) * s * q,
    )
    sq_laplacian = s_laplacian * q + 2 * (s_x * q_x + s_y * q_y) + s * q_laplacian
    return u, gradient, -(ramp * p_laplacian + parabola * sq_laplacian + 2 * s * q)


def gauss(nodes, count):
    """The points and weights of a Gauss rule with `count` points between each pair of nodes."""
    points, weights = np.polynomial.legendre.leggauss(count)
    half = np.diff(nodes)[:, None] / 2
    return (nodes[:-1, None] + half * (1 + points)).ravel(), (half * weights).ravel()


def hats(nodes, x):
    """The piecewise linear nodal functions at x, shape (nodes, points)."""
    return np.array([np.interp(x, nodes, unit) for unit in np.eye(len(nodes))])


def duals(nodes, x):
    """The cubic dual functions (2.1) of all nodes at x, shape (nodes, points)."""
    cell = np.searchsorted(nodes, x) - 1
    t = (x - nodes[cell]) / np.diff(nodes)[cell]
    correction = (2 * t - 1) * (1 - 10 * t * (1 - t))
    values = np.zeros((len(nodes), len(x)))
    values[cell, np.arange(len(x))] = 2 - 3 * t + correction
    values[cell + 1, np.arange(len(x))] = 3 * t - 1 - correction
    return values


def boundary_modification(n, rule):
    """The multipliers of an interface of n x n nodes, as combinations of all dual functions.

    Only interior nodes have a multiplier, so the shape is ((n - 2)^2, n^2). To keep the constants
    in the space, each boundary node's function is added to those of interior nodes. The rule
    "nearest" adds it to the nearest one, which gives the paper's tensor-product basis. The rule
    "mean", which the package uses, divides it among them by the number of facets in common.
    """
    cells = np.eye(n - 1, n) + np.eye(n - 1, n, 1)
    cells_in_common = (cells.T @ cells)[1:-1]
    weights = np.kron(cells_in_common, cells_in_common)
    to_nearest = weights == weights.max(axis=0)
    if rule == "nearest":
        return sparse.csr_array(to_nearest, dtype=float)
    on_boundary = np.pad(np.zeros((n - 2, n - 2), dtype=bool), 1, constant_values=True).ravel()
    return sparse.csr_array(np.where(on_boundary, weights / weights.sum(axis=0), to_nearest))


class Axis(NamedTuple):
    """One direction of a box's grid, with its nodal functions at its Gauss points."""

    nodes: np.ndarray
    points: np.ndarray
    weights: np.ndarray
    values: np.ndarray  # (nodes, points)
    slopes: np.ndarray  # (nodes, points)


def create_axis(start, end, cells, count):
    """Equal cells with `count` Gauss points each."""
    nodes = np.linspace(start, end, cells + 1)
    points, weights = gauss(nodes, count)
    slopes = np.diff(np.eye(cells + 1)) / np.diff(nodes)
    return Axis(nodes, points, weights, hats(nodes, points), slopes.repeat(count, axis=1))


def kron(x, y, z):
    """The sparse Kronecker product, for nodes that are numbered with z running fastest."""
    return sparse.kron(sparse.kron(sparse.csr_array(x), y, "csr"), z, "csr")


def contract(x, y, z, field):
    """Apply one matrix along each direction of a 3D array."""
    return np.einsum("ai,bj,ck,ijk->abc", x, y, z, field, optimize=True)


def stiffness(box):
    """The matrix of the integrals of grad u . grad v over a box, which is three axes."""
    Mx, My, Mz = ((axis.values * axis.weights) @ axis.values.T for axis in box)
    Kx, Ky, Kz = ((axis.slopes * axis.weights) @ axis.slopes.T for axis in box)
    return kron(Kx, My, Mz) + kron(Mx, Ky, Mz) + kron(Mx, My, Kz)


def load(box):
    """The vector of the integrals of f v over a box."""
    *_, source = exact(*np.ix_(*(axis.points for axis in box)))
    return contract(*(axis.values * axis.weights for axis in box), source).ravel()


def coupling(secondary, box, height, rule):
    """The integrals of the secondary's multipliers times a box's nodal functions at z = height."""
    factors = []
    for own, other in zip(secondary[:2], box[:2], strict=True):
        # Between the nodes of both grids the integrand is a quartic, so 3 points are exact.
        x, weights = gauss(np.union1d(own.nodes, other.nodes), 3)
        factors.append((duals(own.nodes, x) * weights) @ hats(other.nodes, x).T)
    trace = hats(box[2].nodes, [height]).T
    return boundary_modification(len(secondary[0].nodes), rule) @ kron(*factors, trace)


def solve(boxes, rule):
    """The nodal values of each box, shape (nodes along x, along y, along z)."""
    lower, middle, upper = boxes
    bottom, top = middle[2].nodes[[0, -1]]
    A = sparse.block_diag([stiffness(box) for box in boxes])
    B = sparse.bmat(
        [
            [-coupling(middle, lower, bottom, rule), coupling(middle, middle, bottom, rule), None],
            [None, coupling(middle, middle, top, rule), -coupling(middle, upper, top, rule)],
        ]
    )
    matrix = sparse.bmat([[A, B.T], [B, None]], format="csr")
    multipliers = np.zeros(B.shape[0])
    right_side = np.concatenate([*map(load, boxes), multipliers])

    grids = [np.meshgrid(*(axis.nodes for axis in box), indexing="ij") for box in boxes]
    x, y, z = np.hstack([np.reshape(grid, (3, -1)) for grid in grids])
    fixed = np.isin(x, (0, 1)) | np.isin(y, (0, 1)) | np.isin(z, (z.min(), z.max()))
    solution = np.concatenate([np.where(fixed, exact(x, y, z)[0], 0), multipliers])
    free = np.setdiff1d(np.arange(len(solution)), np.flatnonzero(fixed))
    solution[free] = spsolve(matrix[free][:, free], (right_side - matrix @ solution)[free])

    *fields, _ = np.split(solution, np.cumsum([grid[0].size for grid in grids]))
    return [field.reshape(grid[0].shape) for field, grid in zip(fields, grids, strict=True)]


def squared_norms(box, field):
    """Rows for u and its three derivatives; columns for the error and the exact solution."""
    x, y, z = box
    u, gradient, _ = exact(*np.ix_(x.points, y.points, z.points))
    computed = [
        contract(x.values.T, y.values.T, z.values.T, field),
        contract(x.slopes.T, y.values.T, z.values.T, field),
        contract(x.values.T, y.slopes.T, z.values.T, field),
        contract(x.values.T, y.values.T, z.slopes.T, field),
    ]
    weights = np.einsum("i,j,k->ijk", x.weights, y.weights, z.weights)
    pairs = zip(computed, (u, *gradient), strict=True)
    return np.array([[np.sum(weights * (a - b) ** 2), np.sum(weights * b**2)] for a, b in pairs])


def relative_errors(level, points=CONVERGED_POINTS, rule="nearest"):
    """The relative errors in the L2 norm and the H1 seminorm, as {"L2": ..., "H1": ...}.

    Args:
        level: The number of uniform refinements of the 11 coarse cells, at least 1.
        points: Gauss points for each cell and direction, for the load and the norms; at least 2.
        rule: "nearest" or "mean", as in `boundary_modification`.
    """
    boxes = []
    for bottom, top, cells in BOXES:
        across = create_axis(0, 1, cells * 2**level, points)
        boxes.append((across, across, create_axis(bottom, top, 2**level, points)))
    squares = sum(map(squared_norms, boxes, solve(boxes, rule)))
    norms = {"L2": squares[0], "H1": squares[1:].sum(axis=0)}
    return {name: float(np.sqrt(error / whole)) for name, (error, whole) in norms.items()}


if __name__ == "__main__":
    for level in (1, 2, 3):
        errors = relative_errors(level)
        print(f"level {level}: L2 {errors['L2']:.4e}, H1 {errors['H1']:.4e}")
