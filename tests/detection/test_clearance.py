"""A clearance is told from faceting and from a small gap, and an interface covers what is found."""

import numpy as np
import pytest

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar.detection.real_gaps import net_gap, nodal_gap, penetration_of
from dolfinx_mortar.detection.touching import find_touching
from tests.detection.test_touching import CELLS, areas, slab


def sink(mesh, start, stop, depth):
    """Move the nodes of the face at level 0 down between two values of x."""
    x = mesh.geometry.x
    last = mesh.topology.dim - 1
    x[(x[:, last] == 0) & (x[:, 0] > start - 1e-9) & (x[:, 0] < stop + 1e-9), last] -= depth


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("levels", [(0, 0.004), (0, 0.0001), (0, 0.002, 0.004)])
def test_a_gap_that_shims_hold_open_is_a_clearance(cells, levels):
    blocks = [slab(cells[0], -1, 0, 3), slab(cells[1], levels[-1], 1, 4)]
    shims = [slab(cells[0], *levels[k : k + 2], 2, (0.13, 0.58)) for k in range(len(levels) - 1)]
    assert areas(find_touching(blocks)) == pytest.approx({(0, 1): 1})
    found = areas(find_touching(blocks + shims))
    assert (0, 1) not in found
    assert list(found.values()) == pytest.approx([0.45] * len(levels))
    assert find_touching(blocks + shims, pairs=[(0, 1)]) == []
    bridged = areas(find_touching(blocks + shims, search_distance=0.005))
    assert bridged[0, 1] == pytest.approx(0.55)


@pytest.mark.parametrize("cells", CELLS)
def test_a_body_beside_a_gap_does_not_hold_it_open(cells):
    blocks = [slab(cells[0], -1, 0, 3), slab(cells[1], 0.004, 1, 4)]
    wall = slab(cells[0], -1, 1, 3, (1, 2))
    assert areas(find_touching([*blocks, wall]))[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("depth", [0.004, 0.05])
def test_recesses_beside_a_flush_face_do_not_touch_even_within_a_facet(cells, depth):
    lower = slab(cells[0], -1, 0, [8, 2, 2][: h.DIMENSION[cells[0]]])
    upper = slab(cells[1], 0, 1, [5, 3, 2][: h.DIMENSION[cells[0]]])
    # With their slopes, the recesses span 0.125 to 0.5, and 0.4 to 0.8.
    sink(lower, 0.25, 0.375, depth)
    sink(upper, 0.6, 0.6, -depth)
    h.transform([lower, upper], h.rotation(lower.topology.dim))
    (touch,) = find_touching([lower, upper])
    assert (touch.area, touch.interface().area) == pytest.approx((0.325, 0.325))


@pytest.mark.parametrize("cells", CELLS)
def test_the_interface_of_a_touch_parts_as_the_bodies_cease_to_touch(cells):
    lower, upper = (mesh for mesh, _ in h.stack(cells))
    gamma = find_touching([lower, upper])[0].interface()
    for lift, area in [(0.002, 1), (0.03, 0), (-0.032, 1)]:
        upper.geometry.x[:, upper.topology.dim - 1] += lift
        gamma.update()
        assert gamma.area == pytest.approx(area)


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("slope", [1e-6, 1e-4, 3e-3])
def test_a_slightly_tilted_face_touches_all_over(cells, slope):
    lower, upper = (mesh for mesh, _ in h.stack(cells, (4, 5)))
    upper.geometry.x[:, upper.topology.dim - 1] += slope * upper.geometry.x[:, 0]
    assert find_touching([lower, upper])[0].area == pytest.approx(1, rel=1e-5)


def to_six_digits(x):
    return np.char.mod("%.6g", x).astype(float)


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize(
    ("rounded", "size", "shift"),
    [(to_six_digits, 4, 0), (np.float32, 0.04, 0), (to_six_digits, 4, -1200.123456789)],
    ids=["digits", "single", "moved"],
)
def test_rounded_coordinates_make_no_clearance_and_no_overlap(cells, rounded, size, shift):
    meshes = [slab(cells[0], -1, 0, 8), slab(cells[1], 0, 1, 6)]
    last = meshes[0].topology.dim - 1
    for mesh in meshes:
        x = mesh.geometry.x
        # Half of the face slopes, and the other half stays exactly flush.
        x[:, last] += 0.37 * np.maximum(x[:, 0] - 0.5, 0)
    exact = find_touching(meshes)[0].area * size**last
    for mesh in meshes:
        mesh.geometry.x[:, : last + 1] = rounded(size * mesh.geometry.x[:, : last + 1] + 1200)
    h.transform(meshes, shift=shift)
    (touch,) = find_touching(meshes)
    assert (touch.area, touch.interface().area) == pytest.approx((exact, exact), rel=0.005)
    assert penetration_of(touch.interface()) is None


@pytest.mark.parametrize("cells", CELLS)
def test_a_recess_far_from_the_origin_does_not_touch(cells):
    meshes = [slab(cells[0], -1, 0, [8, 2, 2][: h.DIMENSION[cells[0]]]), slab(cells[1], 0, 1, 3)]
    sink(meshes[0], 0.25, 0.375, 0.002)
    h.transform(meshes, h.rotation(meshes[0].topology.dim), shift=1200)
    assert find_touching(meshes)[0].area == pytest.approx(0.625)


def test_a_coarsely_meshed_wave_beside_a_flush_face_touches_all_over():
    meshes = [
        h.box("quadrilateral", [0, y], [8, y + 1], [n, 1], order=2) for y, n in [(-1, 13), (0, 21)]
    ]
    for mesh in meshes:
        x = mesh.geometry.x
        x[:, 1] += 0.2 * np.sin(1.5 * np.maximum(x[:, 0] - 2, 0)) ** 3
    (touch,) = find_touching(meshes)
    assert touch.interface().coverage == pytest.approx(1, rel=1e-3)
    assert touch.area > 8
    assert penetration_of(touch.interface()) is None


def test_an_undercut_of_a_pin_does_not_touch():
    (pin, _), (bore, _) = h.rings(("hexahedron", "hexahedron"), (16, 13), order=2, layers=3)
    x = pin.geometry.x
    # The middle layer of cells becomes a step.
    x[:, :2] *= np.interp(x[:, 2:], [1 / 3, 2 / 3], [1, 0.984])
    x[:, 2] = np.interp(x[:, 2], [0, 1 / 3, 2 / 3, 1], [0, 0.4, 0.401, 1])
    (touch,) = find_touching([pin, bore])
    assert touch.area == pytest.approx(0.8 * np.pi, rel=1e-3)
    assert touch.interface().area == pytest.approx(0.8 * np.pi, rel=1e-3)


def test_a_taper_is_not_taken_for_faceting():
    (pin, _), (bore, _) = h.rings(("hexahedron", "hexahedron"), (16, 13))
    x = pin.geometry.x
    x[:, :2] *= np.interp(x[:, 2:], [0.5, 1], [1, 0.8])
    (touch,) = find_touching([pin, bore])
    assert (touch.area, touch.interface().area) == pytest.approx((np.pi, np.pi), rel=0.02)


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize(("counts", "order"), [((7, 24), 1), ((17, 8), 1), ((9, 13), 2)])
def test_faceting_is_neither_a_gap_nor_an_overlap(cells, counts, order):
    sides = h.rings(cells, counts, order)
    (touch,) = find_touching([mesh for mesh, _ in sides])
    gamma = touch.interface()
    assert gamma.coverage == pytest.approx(1)
    assert net_gap(gamma) == 0
    assert nodal_gap(gamma) is None
    assert penetration_of(gamma) is None


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize(("order", "depth"), [(1, 0.015), (2, 0.001)])
def test_an_interference_is_measured_net_of_faceting(cells, order, depth):
    sides = h.rings(cells, (31, 24), order)
    h.transform([sides[0][0]], np.diag([1 + depth, 1 + depth, 1]))
    assert penetration_of(dm.Interface(*sides)).depth == pytest.approx(depth, rel=0.25)
    h.transform([sides[0][0]], np.diag([1 - 2 * depth, 1 - 2 * depth, 1]))
    assert penetration_of(dm.Interface(*sides)) is None


@pytest.mark.parametrize("cells", CELLS)
def test_nodes_show_an_interference_or_a_gap_within_the_faceting(cells):
    # The coarser facets lie up to 0.0086 off the circle.
    sides = h.rings(cells, (31, 24))
    h.transform([sides[0][0]], np.diag([1.005, 1.005, 1]))
    assert penetration_of(dm.Interface(*sides)).depth == pytest.approx(0.005, rel=0.6)
    assert nodal_gap(dm.Interface(*sides)) is None
    h.transform([sides[0][0]], np.diag([0.987, 0.987, 1]))
    assert penetration_of(dm.Interface(*sides)) is None
    assert nodal_gap(dm.Interface(*sides)).size == pytest.approx(0.008, rel=0.6)


def test_a_tie_warns_of_an_overlap():
    (lower, top), (upper, bottom) = h.stack(CELLS[0])
    upper.geometry.x[:, 1] -= 0.002
    solids = [dm.elasticity.Solid(mesh, young=1, poisson=0.3) for mesh in (lower, upper)]
    tie = dm.elasticity.Tie(*zip(solids, (top, bottom), strict=True), touching=True)
    support = dm.elasticity.Displacement(solids[0], h.face(lower, -1), (0, 0))
    with pytest.warns(UserWarning, match="overlap by about 0.002 on at least 100%") as caught:
        dm.elasticity.Model(solids, [support], [tie])
    assert caught[0].message.fault.owner is tie
