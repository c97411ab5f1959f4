"""A side is not made secondary where it is both coarse and stiff."""

import dolfinx
import numpy as np
import pytest

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar.detection.touching import choose_secondary, find_touching
from tests.detection.test_touching import CELLS, slab


def secondary_of(meshes, stiffness):
    swap = choose_secondary(*((mesh, h.face(mesh, 0)) for mesh in meshes), stiffness=stiffness)
    assert find_touching(meshes, stiffness=stiffness)[0].secondary[0] == swap
    return int(swap)


def board_and_block(cells, ratio):
    """The block is covered, and its facets are `ratio` times as wide."""
    dim = h.DIMENSION[cells[0]]
    fine = [round(2.5 * ratio), 2 * ratio][: dim - 1]
    return [slab(cells[0], -0.1, 0, [*fine, 1], (-0.013, 1.237)), slab(cells[1], 0, 1, 2)]


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize(
    ("ratio", "contrast", "secondary"),
    [(1, 400, 1), (2, 1, 1), (2, 400, 0), (4, 1, 1), (4, 3, 0), (10, 1, 0), (10, 0.1, 1)],
)
def test_a_covered_side_gives_way_if_it_is_coarse_and_stiff(cells, ratio, contrast, secondary):
    assert secondary_of(board_and_block(cells, ratio), [1, contrast]) == secondary


def test_a_poor_conductance_makes_a_stiff_side_harmless():
    sides = [(mesh, h.face(mesh, 0)) for mesh in board_and_block(CELLS[0], 4)]
    assert choose_secondary(*sides, stiffness=[1, 400], conductance=0.1)
    assert not choose_secondary(*sides, stiffness=[1, 400], conductance=1e4)


@pytest.mark.parametrize("cells", CELLS)
def test_sizes_and_materials_count_where_they_are(cells):
    across = [2] * (h.DIMENSION[cells[0]] - 1)
    even = slab(cells[0], -1, 0, [16, *across])
    graded = slab(cells[1], 0, 1, [24, *across])
    # The graded side has more facets, but its last one spans half of the face.
    x = graded.geometry.x
    x[:, 0] = np.interp(x[:, 0], [0, 23 / 24, 1], [0, 0.5, 1])
    dim = graded.topology.dim
    owned = np.arange(graded.topology.index_map(dim).size_local, dtype=np.int32)
    coarse = dolfinx.mesh.compute_midpoints(graded, dim, owned)[:, 0] > 0.5
    assert secondary_of([even, graded], [1, np.where(coarse, 100, 1)]) == 0
    assert secondary_of([even, graded], [1, np.where(coarse, 0.01, 100)]) == 1


@pytest.mark.parametrize("stiffness", [[1], 3, [1, 0], [1, np.nan], [1, "a"], [1, np.ones(999)]])
def test_a_bad_stiffness_is_refused(stiffness):
    with pytest.raises(dm.MortarError, match="stiffness"):
        find_touching([mesh for mesh, _ in h.stack(CELLS[0])], stiffness=stiffness)
