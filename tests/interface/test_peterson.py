"""Segments and matrices of Peterson's report on the mortar method in MOOSE, sections 5 to 8."""

import numpy as np
import pytest
import ufl
from scipy.optimize import brentq

import dolfinx_mortar as dm
import helpers as h


def strip(points, height):
    """Quadrilaterals on one side of a polyline, with the facets on it."""
    line = np.array([p if np.ndim(p) else (p, 0) for p in points], dtype=float)
    n = len(line)
    cells = np.arange(n - 1)[:, None] + [0, 1, n, n + 1]
    mesh = h.from_arrays("quadrilateral", cells, np.vstack([line, line + np.array([0, height])]))
    return mesh, h.facets(mesh, lambda x: np.abs(x[1] - np.interp(x[0], *line.T)) < 1e-12)


def coupling(secondary, primary):
    """The interface, and the integrals of N2 N1 and N1 N1 with the nodes ordered along x."""
    sides = strip(secondary, -5), strip(primary, 5)
    gamma, spaces = dm.Interface(*sides), [h.space(mesh) for mesh, _ in sides]
    nodes = []
    for V in spaces:
        x = h.dof_coordinates(V)
        on_line = np.flatnonzero(np.abs(x[:, 1]) < 2)
        nodes.append(on_line[np.argsort(x[on_line, 0])])
    N1 = ufl.TrialFunction(spaces[0])
    matrices = [dm.assemble_matrix(ufl.TestFunction(V) * N1 * gamma.dS) for V in spaces]
    return gamma, *(h.gathered(matrices[k])[np.ix_(nodes[k], nodes[0])] for k in (1, 0))


def assert_exactly(matrix, expected):
    np.testing.assert_allclose(matrix, expected, rtol=0, atol=1e-15)


def test_perfectly_unaligned_meshes_give_matrix_107():
    h_e = 0.75
    _, K_ms, _ = coupling([0, h_e], np.array([-0.5, 0.5, 1.5]) * h_e)
    assert_exactly(K_ms[1:], h_e / 2 * np.array([[3 / 4, 3 / 4], [1 / 24, 5 / 24]]))


def test_segment_s_gives_matrices_126():
    h_seg = 0.5
    _, K_ms, K_ss = coupling([0, 1], [0.5, 1.5])
    assert_exactly(K_ss, h_seg / 24 * np.array([[2, 4], [4, 14]]))
    # The report numbers the primary edge against the secondary.
    assert_exactly(K_ms[::-1], h_seg / 24 * np.array([[1, 5], [5, 13]]))


def test_segment_t_gives_matrices_133_and_138():
    h_seg = 0.5
    _, K_ms, K_ss = coupling([0, 0.5], [0, 1])
    assert_exactly(K_ss, h_seg / 6 * np.array([[2, 1], [1, 2]]))
    assert_exactly(K_ms[::-1], h_seg / 12 * np.array([[1, 2], [5, 4]]))


@pytest.mark.parametrize(
    ("secondary", "primary"),
    [
        pytest.param([0, 1], [0.4, 1.5], id="interior I, exterior I"),
        pytest.param([0, 1], [-0.7, 0.6], id="interior II, exterior II"),
        pytest.param([0, 1], [-0.2, 1.3], id="interior III"),
        pytest.param([0, 1], [0.2, 0.7], id="interior IV"),
        pytest.param([0, 1, 2], [0, 1, 2], id="aligned"),
        pytest.param([0, 1, 2, 3], [2.3, 2.8, 4], id="exterior III"),
        pytest.param([2.3, 2.8, 4], [0, 1, 2, 3], id="exterior IV"),
        pytest.param([0, 1], [1, 2], id="touching in a point"),
    ],
)
def test_every_class_of_segment_gives_the_integrals_of_the_hat_functions(secondary, primary):
    gamma, K_ms, _ = coupling(secondary, primary)
    cuts = np.union1d(secondary, primary)
    cuts = cuts[(cuts >= max(secondary[0], primary[0])) & (cuts <= min(secondary[-1], primary[-1]))]
    # Simpson's rule is exact between two cuts.
    x = np.concatenate([cuts[:-1], cuts[1:], (cuts[:-1] + cuts[1:]) / 2])
    weights = np.outer([1, 1, 4], np.diff(cuts) / 6).ravel()
    N1, N2 = (np.array([np.interp(x, p, e) for e in np.eye(len(p))]) for p in (secondary, primary))
    assert_exactly(K_ms, N2 * weights @ N1.T)
    assert gamma.num_segments == len(cuts) - 1
    assert gamma.coverage == pytest.approx((cuts[-1] - cuts[0]) / np.ptp(secondary), abs=1e-15)


def test_a_primary_node_is_projected_along_the_interpolated_nodal_normal():
    a, b, c = np.array([(-1, -0.2), (0, 0), (1, -0.2)])
    node = np.array([0.5, 0.25])
    gamma, _, _ = coupling([a, b, c], [(-2, 0.25), node])
    at_b, at_c = np.array([0, 1]), np.array([0.2, 1]) / np.hypot(0.2, 1)

    def equation_78(s):
        (u1, u2), (v1, v2) = b + s * (c - b) - node, (1 - s) * at_b + s * at_c
        return u1 * v2 - u2 * v1

    s = brentq(equation_78, 0, 1, xtol=1e-15)
    assert gamma.area == pytest.approx(np.hypot(1, 0.2) * (1 + s), abs=1e-14)


def test_normals_are_not_averaged_across_a_sharp_corner():
    # Along its own normal, the right flank of the roof sees only a part of the plate above it.
    roof = [(-1, -1), (0, 0), (1, -1)]
    plate = [(0.35, -0.15), (0.85, -0.65)]
    gamma, _, _ = coupling(roof, plate)
    assert (gamma.area, gamma.max_gap) == pytest.approx(np.array([0.5, 0.1]) * np.sqrt(2))
