"""Faces that touch are found with their facets and areas, and no others."""

import gc
import itertools
import weakref

import numpy as np
import pytest

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar.detection.touching import choose_secondary, find_touching

CELLS = [("triangle", "quadrilateral"), ("hexahedron", "tetrahedron")]


def same(mesh, found, expected):
    owned = mesh.topology.index_map(mesh.topology.dim - 1).size_local
    return np.array_equal(found, np.sort(expected[expected < owned]))


def areas(touches):
    return {tuple(sorted([t.secondary[0], t.primary[0]])): t.area for t in touches}


def slab(cell, low, high, divisions, span=(0, 1)):
    """A box from `low` to `high` along the last axis, and over `span` along the first."""
    middle = h.DIMENSION[cell] - 2
    return h.box(cell, [span[0], *[0] * middle, low], [span[1], *[1] * middle, high], divisions)


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("options", [{}, {"ranks": (0, 2)}, {"ghosts": True}, {"order": 2}])
def test_stacked_boxes_touch_at_their_faces_on_any_partition(cells, options):
    (lower, top), (upper, bottom) = h.stack(cells, (3, 4), **options)
    (touch,) = find_touching([lower, upper])
    assert (touch.secondary[0], touch.primary[0]) == (1, 0)
    assert same(upper, touch.secondary[1], bottom)
    assert same(lower, touch.primary[1], top)
    assert (touch.area, touch.max_gap) == pytest.approx((1, 0), abs=1e-13)


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e3, 0), (1, 1e6)])
def test_units_and_position_do_not_matter(cells, scale, shift):
    meshes = [slab(cells[0], -1, 0, 4, (0, 2)), slab(cells[1], 0, 1, 3)]
    expected = h.facets(meshes[0], lambda x: (x[0] < 1.01) & (x[meshes[0].topology.dim - 1] == 0))
    dim = h.DIMENSION[cells[0]]
    h.transform(meshes, h.rotation(dim), scale, shift)
    (touch,) = find_touching(meshes)
    assert same(meshes[0], touch.primary[1], expected)
    assert touch.area == pytest.approx(scale ** (dim - 1), rel=1e-8, abs=0)


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize(("counts", "order"), [((7, 24), 1), ((17, 8), 1), ((9, 13), 2)])
def test_two_polygons_of_one_circle_touch_all_round(cells, counts, order):
    sides = h.rings(cells, counts, order)
    (touch,) = find_touching([mesh for mesh, _ in sides])
    for index, found in (touch.secondary, touch.primary):
        assert same(sides[index][0], found, sides[index][1])
    n = counts[touch.secondary[0]]
    assert n == max(counts)
    if order == 1:
        assert touch.area == pytest.approx(2 * n * np.sin(np.pi / n), rel=1e-9)
    else:
        assert touch.area == pytest.approx(2 * np.pi, rel=1e-3)


def test_rings_with_a_clearance_do_not_touch():
    (inner, _), (outer, _) = h.rings(CELLS[0], (24, 31))
    h.transform([inner], scale=0.95)
    assert find_touching([inner, outer]) == []


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_small_gap_or_overlap_is_bridged_and_a_large_one_only_if_asked(cells, sign):
    meshes = [mesh for mesh, _ in h.stack(cells)]
    up = sign * np.eye(h.DIMENSION[cells[0]])[-1]
    h.transform(meshes[1:], shift=0.002 * up)
    assert find_touching(meshes)[0].max_gap == pytest.approx(0.002)
    h.transform(meshes[1:], shift=0.028 * up)
    assert find_touching(meshes) == find_touching(meshes, search_distance=0.029) == []
    (touch,) = find_touching(meshes, search_distance=0.031)
    assert (touch.area, touch.max_gap) == pytest.approx((1, 0.03))


@pytest.mark.parametrize("cells", CELLS)
def test_a_tilted_box_on_its_edge_does_not_touch(cells):
    meshes = [slab(cells[0], -1, 0, 2, (-0.999, 1.001)), slab(cells[1], 0, 1, 3)]
    last, turn = h.DIMENSION[cells[0]] - 1, np.eye(3)
    turn[np.ix_([0, last], [0, last])] = [[0.96, -0.28], [0.28, 0.96]]
    h.transform(meshes[1:], turn)
    assert find_touching(meshes) == []


@pytest.mark.parametrize("cells", CELLS)
def test_boxes_in_a_grid_touch_at_faces_and_not_at_edges_or_corners(cells):
    dim = h.DIMENSION[cells[0]]
    places = np.array(list(itertools.product(range(2), repeat=dim)))
    meshes = [h.box(cells[k % 2], p, p + 1, 1 + k % 3) for k, p in enumerate(places)]
    h.transform(meshes, h.rotation(dim))
    pairs = itertools.combinations(range(len(places)), 2)
    expected = {(i, j): 1 for i, j in pairs if np.abs(places[i] - places[j]).sum() == 1}
    assert areas(find_touching(meshes)) == pytest.approx(expected)
    assert areas(find_touching(meshes, pairs=[(1, 0), (0, 3)])) == pytest.approx({(0, 1): 1})


@pytest.mark.parametrize("cells", CELLS)
def test_nothing_touches_through_a_foil(cells):
    levels = [-1, 0, 1e-4, 2e-4, 1]
    meshes = [slab(cells[k % 2], *levels[k : k + 2], 2 + k % 3) for k in range(4)]
    assert areas(find_touching(meshes)) == pytest.approx({(0, 1): 1, (1, 2): 1, (2, 3): 1})
    assert find_touching(meshes, pairs=[(0, 3)]) == []


def test_candidates_limit_the_facets():
    (lower, _), (upper, _) = h.stack(CELLS[0], (4, 6))
    left = h.facets(lower, lambda x: x[0] < 0.51)
    for candidates in ({0: left}, [left, None]):
        (touch,) = find_touching([lower, upper], candidates=candidates, margin=1)
        assert touch.area == pytest.approx(0.5)
        assert same(lower, touch.primary[1], np.intersect1d(left, h.face(lower, 0)))


def test_one_mesh_given_twice_touches_itself():
    mesh, sides = h.two_parts("triangle", gap=0.001)
    (touch,) = find_touching([mesh, mesh], candidates=[facets for _, facets in sides])
    assert (touch.area, touch.max_gap) == pytest.approx((1, 0.001))


@pytest.mark.parametrize("cells", CELLS)
def test_a_margin_extends_along_the_face_and_follows_a_motion(cells):
    base, block = slab(cells[0], -0.1, 0, 8, (0, 4)), slab(cells[1], 0, 1, 1, (0.1, 0.9))
    last = base.topology.dim - 1
    for start, stop in [(0, 2), (1, 4)]:
        (touch,) = find_touching([base, block], margin=0.6)
        track = h.facets(
            base, lambda x, a=start, b=stop: (x[last] == 0) & (a <= x[0]) & (x[0] <= b)
        )
        assert same(base, touch.primary[1], track)
        assert same(block, touch.secondary[1], h.face(block, 0))
        assert touch.area == pytest.approx(0.8)
        block.geometry.x[:, 0] += 2


def test_a_repeated_call_intersects_only_near_what_has_moved():
    meshes = [slab("quadrilateral", k, k + 1, 4) for k in range(6)]
    find_touching(meshes)
    before = h.timer_count("intersect skins")
    assert len(find_touching(meshes)) == 5
    assert h.timer_count("intersect skins") == before
    meshes[0].geometry.x[:, 0] += 0.3
    assert [touch.area for touch in find_touching(meshes)] == pytest.approx([0.7, 1, 1, 1, 1])
    assert h.timer_count("intersect skins") <= before + 2


def test_the_search_keeps_no_mesh_alive():
    meshes = [mesh for mesh, _ in h.stack(CELLS[0])]
    find_touching(meshes)
    reference = weakref.ref(meshes[0])
    del meshes
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize(
    ("span", "divisions", "secondary"),
    [((0.1, 0.8), 1, 1), ((0, 1), 2, 0), ((0, 1), 4, 1), ((0, 1), 3, 0), ((0.5, 1.5), 5, 1)],
)
def test_the_covered_side_is_secondary_then_the_finer_then_the_first(
    cells, span, divisions, secondary
):
    meshes = [slab(cells[0], -1, 0, 3), slab(cells[1], 0, 1, divisions, span)]
    assert choose_secondary(*((mesh, h.face(mesh, 0)) for mesh in meshes)) is bool(secondary)
    assert find_touching(meshes)[0].secondary[0] == secondary


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": [(0, 2)]}, "two different indices"),
        ({"pairs": (0, 1)}, "two different indices"),
        ({"candidates": {2: []}}, "each of the 2 meshes"),
        ({"candidates": [[10**6], None]}, "candidates of mesh 0"),
        ({"search_distance": 0}, "positive length"),
        ({"margin": np.nan}, "0 or more"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(dm.MortarError, match=message):
        find_touching([mesh for mesh, _ in h.stack(CELLS[0])], **options)


def test_meshes_of_two_dimensions_are_refused():
    with pytest.raises(dm.MortarError, match="same dimension"):
        find_touching([slab("triangle", 0, 1, 2), slab("hexahedron", 0, 1, 2)])
