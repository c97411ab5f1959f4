"""Properties of the segment kernels, on plain arrays."""

import numpy as np
import pytest
from basix import CellType
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, HalfspaceIntersection
from scipy.spatial.transform import Rotation

from dolfinx_mortar import MortarError
from dolfinx_mortar.geometry.overlap import Overlap
from dolfinx_mortar.geometry.surface import Surface

pytestmark = pytest.mark.serial

EDGE, TRIANGLE, QUAD = CellType.interval, CellType.triangle, CellType.quadrilateral
SHAPES = {2: EDGE, 3: TRIANGLE, 4: QUAD}
PAIRS = [(EDGE, EDGE), (TRIANGLE, TRIANGLE), (TRIANGLE, QUAD), (QUAD, TRIANGLE), (QUAD, QUAD)]
# The ways to number a facet's corners that keep it the same facet.
SYMMETRIES = {
    EDGE: [(0, 1), (1, 0)],
    TRIANGLE: [(0, 1, 2), (1, 2, 0), (2, 0, 1), (0, 2, 1), (2, 1, 0), (1, 0, 2)],
    QUAD: [(0, 1, 2, 3), (1, 3, 0, 2), (3, 2, 1, 0), (2, 0, 3, 1), (0, 2, 1, 3), (1, 0, 3, 2)],
}
pairs, seeds, sizes = st.sampled_from(PAIRS), st.integers(0, 2**32 - 1), st.integers(1, 7)


def up(shape):
    return np.eye(3)[1 if shape == EDGE else 2]


def grid(shape, n, rng=None):
    """The facets' corners on the unit interval or square; inner nodes move at random."""
    dim = 1 if shape == EDGE else 2
    x = np.stack(np.meshgrid(*[np.arange(n + 1) / n] * dim, indexing="ij"), -1).reshape(-1, dim)
    if rng is not None:
        x += rng.uniform(-0.2, 0.2, x.shape) / n * ((x > 0) & (x < 1))
    x = np.pad(x, ((0, 0), (0, 3 - dim)))
    if shape == EDGE:
        return x[np.arange(n)[:, None] + [0, 1]]
    quads = (np.arange(n)[:, None] * (n + 1) + np.arange(n)).reshape(-1, 1) + np.array(
        [0, n + 1, 1, n + 2]
    )
    return x[quads if shape == QUAD else quads[:, [0, 1, 3, 0, 3, 2]].reshape(-1, 3)]


def overlap(first, second, normal=None, **options):
    """The secondary body lies below the primary, along the normal."""
    normal = up(SHAPES[first.shape[1]]) if normal is None else normal
    sides = [
        Surface(
            SHAPES[nodes.shape[1]],
            1,
            np.ascontiguousarray(nodes, dtype=float),
            np.tile(normal if primary else -normal, (len(nodes), 1)),
            primary=primary,
            **options,
        )
        for nodes, primary in ((first, False), (second, True))
    ]
    return Overlap(*sides)


def areas_by_pair(result):
    table = np.zeros((len(result.secondary.nodes), len(result.primary.nodes)))
    for points in result.quadrature(0):
        np.add.at(table, tuple(points.facets), np.add.reduceat(points.weights, points.offsets[:-1]))
    return table


def warped_pair(shapes, n, m, rng):
    """Two meshes of a wavy surface, with a gap and an offset."""
    first, second = grid(shapes[0], n + 1, rng), grid(shapes[1], m + 1, rng)
    second += rng.uniform(-0.3, 0.3, 3) * [1, shapes[0] != EDGE, 0] + 0.01 * up(shapes[0])
    return [
        x + 0.03 * np.sin(3 * x[..., :1] + 2 * x[..., 1:2]) * up(shapes[0]) for x in (first, second)
    ]


@given(pairs, sizes, sizes, seeds)
def test_two_meshes_of_one_region_cover_each_facet_of_both_exactly_once(shapes, n, m, seed):
    rng = np.random.default_rng(seed)
    result = overlap(grid(shapes[0], n, rng), grid(shapes[1], m, rng))
    table = areas_by_pair(result)
    assert table.sum() == pytest.approx(1, abs=1e-14)
    np.testing.assert_allclose(table.sum(axis=1), result.secondary.areas, rtol=1e-13)
    np.testing.assert_allclose(table.sum(axis=0), result.primary.areas, rtol=1e-13)


@given(st.sampled_from(PAIRS[1:]), sizes, sizes, seeds)
def test_the_covered_area_is_that_of_the_intersection_of_two_turned_squares(shapes, n, m, seed):
    rng = np.random.default_rng(seed)
    turn = Rotation.from_rotvec([0, 0, rng.uniform(0, 7)]).as_matrix()
    middle, shift = np.array([0.5, 0.5, 0]), np.append(rng.uniform(-0.3, 0.3, 2), 0)
    second = (grid(shapes[1], m, rng) - middle) @ turn.T + middle + shift
    hulls = [ConvexHull(x[..., :2].reshape(-1, 2)) for x in (grid(QUAD, 1), second)]
    planes = np.vstack([hull.equations for hull in hulls])
    expected = ConvexHull(HalfspaceIntersection(planes, middle[:2]).intersections).volume
    result = overlap(grid(shapes[0], n, rng), second)
    assert result.covered.sum() == pytest.approx(expected, abs=1e-12)


@given(pairs, sizes, sizes, seeds, st.floats(-9, 6))
def test_segments_do_not_change_under_rigid_motion_and_scaling(shapes, n, m, seed, exponent):
    rng, scale, flat = np.random.default_rng(seed), 10.0**exponent, shapes[0] == EDGE
    sides = warped_pair(shapes, n, m, rng)
    turn = Rotation.from_rotvec(rng.normal(size=3) * [not flat, not flat, 1]).as_matrix()
    shift = rng.uniform(-5, 5, 3) * [1, 1, not flat]
    before = overlap(*sides)
    after = overlap(*(scale * (x @ turn.T + shift) for x in sides), turn @ up(shapes[0]))
    assert len(after) == len(before)
    assert after.max_gap / scale == pytest.approx(before.max_gap, abs=1e-13)
    unit = scale if flat else scale**2
    np.testing.assert_allclose(areas_by_pair(after) / unit, areas_by_pair(before), atol=1e-12)


@given(pairs, sizes, sizes, seeds)
def test_segments_do_not_change_when_facets_and_their_corners_are_renumbered(shapes, n, m, seed):
    rng = np.random.default_rng(seed)
    sides = warped_pair(shapes, n, m, rng)
    orders = [rng.permutation(len(x)) for x in sides]
    renumbered = [
        x[order[:, None], rng.choice(SYMMETRIES[shape], len(x))]
        for x, order, shape in zip(sides, orders, shapes, strict=True)
    ]
    before, after = overlap(*sides), overlap(*renumbered)
    assert len(after) == len(before)
    expected = areas_by_pair(before)[np.ix_(*orders)]
    np.testing.assert_allclose(areas_by_pair(after), expected, atol=1e-12)


@settings(max_examples=300)
@given(pairs, sizes, st.integers(1, 2), seeds, st.sampled_from([0, *10.0 ** np.arange(-15, -5)]))
def test_nodes_that_coincide_or_just_miss_leave_no_hole_and_no_double_cover(
    shapes, n, refinement, seed, miss
):
    rng, m = np.random.default_rng(seed), n * refinement
    second = grid(shapes[1], m)
    inner = (second > 0) & (second < 1)
    # A function of the position, so that the copies of a node move alike.
    second += miss / m * inner * np.sin(second @ rng.uniform(-99, 99, (3, 3)))
    turn = Rotation.from_rotvec([0, 0, 1] if shapes[0] == EDGE else [1, 2, 3]).as_matrix()
    result = overlap(grid(shapes[0], n) @ turn.T, second @ turn.T, turn @ up(shapes[0]))
    np.testing.assert_allclose(result.covered, result.secondary.areas, rtol=2e-14)
    if miss == 0 and shapes[0] == shapes[1]:
        assert len(result) == len(second)


@given(pairs, sizes, sizes, seeds, st.booleans())
def test_of_two_layers_the_nearer_is_taken_and_the_other_only_beside_it(shapes, n, m, seed, swap):
    rng, normal = np.random.default_rng(seed), up(shapes[0])
    near = grid(shapes[1], m, rng) * [0.6, 0.5, 1] + [0.13, 0.21 * (shapes[0] != EDGE), 0]
    layers = [near + 0.01 * normal, grid(shapes[1], m + 1, rng) + 0.02 * normal]
    is_near = np.arange(sum(map(len, layers))) < len(near)
    second, is_near = (a[:: -1 if swap else 1] for a in (np.concatenate(layers), is_near))
    result = overlap(grid(shapes[0], n, rng), second)
    np.testing.assert_allclose(result.covered, result.secondary.areas, rtol=1e-12)
    expected = 0.6 if shapes[0] == EDGE else 0.3
    assert areas_by_pair(result)[:, is_near].sum() == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("shapes", PAIRS)
def test_a_primary_side_that_is_there_twice_counts_once(shapes):
    twice = np.concatenate([grid(shapes[1], 3), grid(shapes[1], 4)])
    assert overlap(grid(shapes[0], 2), twice).covered.sum() == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize(
    "corners",
    [
        [(0, 0, 0), (1, 0, 0), (0, 1, 0), (6, 9, 0)],
        [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0.51, 0.51, 0)],
        [(0, 0, 0), (9, 0, 0), (4.4, 1, 0), (4.6, 1, 0)],
        [(0, 0, 0), (1, 0, 0.2), (0.1, 1, 0.3), (2, 1.5, -0.2)],
    ],
    ids=["kite", "nearly a triangle", "trapezium", "warped"],
)
@pytest.mark.parametrize("numbering", SYMMETRIES[QUAD])
def test_the_inverse_map_of_a_skewed_quadrilateral_gives_the_root_inside(corners, numbering):
    quad = np.array([corners], dtype=float)[:, numbering]
    result = overlap(quad, quad[:, [1, 3, 0, 2]])
    (points,) = result.quadrature(6)
    assert np.abs(points.coordinates - 0.5).max() < 0.5
    s, t = points.coordinates[0].T
    # The primary is the same facet, numbered from the next corner.
    np.testing.assert_allclose(points.coordinates[1].T, [t, 1 - s], atol=1e-12)
    assert points.weights.sum() == pytest.approx(result.secondary.areas[0], rel=1e-10)


@pytest.mark.parametrize(("degrees", "covered"), [(35, True), (45, False), (170, False)])
@pytest.mark.parametrize("shape", [EDGE, TRIANGLE])
def test_only_facets_that_face_each_other_pair_up(shape, degrees, covered):
    axis = np.eye(3)[2 if shape == EDGE else 1]
    turn = Rotation.from_rotvec(np.radians(degrees) * axis).as_matrix()
    nodes = grid(shape, 1)
    turned = (nodes - 0.5 * np.eye(3)[0]) @ turn.T + 0.5 * np.eye(3)[0]
    inward = np.tile(up(shape), (len(nodes), 1))
    first = Surface(shape, 1, nodes, -inward, primary=False)
    second = Surface(shape, 1, turned, inward @ turn.T, primary=True)
    expected = np.cos(np.radians(degrees)) if covered else 0
    assert Overlap(first, second).covered.sum() == pytest.approx(expected)


@pytest.mark.parametrize("gap", [0.3, -0.3])
@pytest.mark.parametrize("shapes", PAIRS)
def test_the_search_distance_decides_whether_a_gap_or_a_penetration_is_bridged(shapes, gap):
    first, second = grid(shapes[0], 5), grid(shapes[1], 4) + gap * up(shapes[0])
    assert len(overlap(first, second)) == 0
    assert len(overlap(first, second, search_distance=0.29)) == 0
    bridged = overlap(first, second, search_distance=0.31)
    assert (bridged.covered.sum(), bridged.max_gap) == pytest.approx((1, 0.3))


def test_one_facet_may_cover_thousands():
    result = overlap(grid(QUAD, 1), grid(TRIANGLE, 60))
    assert (len(result), result.covered.sum()) == (7200, pytest.approx(1, abs=1e-12))


def test_a_facet_without_area_is_refused_with_its_position():
    line = np.array([[(0, 0, 0), (3, 0, 0), (6, 0, 0)]])
    with pytest.raises(MortarError, match=r"\[3.0, 0.0, 0.0\] has no area"):
        overlap(line, grid(TRIANGLE, 1))
