"""Segments are spread over the ranks, wherever the facets lie, and no result depends on that."""

import numpy as np
import pytest

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar.interface import load_balancing
from dolfinx_mortar.interface.interface import pairing_of

#: Read before the fixture for all tests lowers it.
DEFAULT_TARGET = load_balancing.MIN_TARGET_LOAD
BLOCKS = ("hexahedron", "hexahedron")


def busiest(gamma):
    """The most segments on a rank, over the mean."""
    return h.largest(len(pairing_of(gamma).overlap)) * h.WORLD.size / gamma.num_segments


@pytest.mark.parametrize(
    ("cells", "divisions"),
    [
        (("triangle", "quadrilateral"), ((900, 1), (1301, 1))),
        (("hexahedron", "hexahedron"), ((12, 12, 1), (47, 47, 1))),
        (("tetrahedron", "hexahedron"), ((31, 31, 1), (24, 24, 1))),
    ],
)
def test_facets_that_one_rank_owns_are_shared_out(cells, divisions, monkeypatch):
    monkeypatch.setattr(load_balancing, "MIN_TARGET_LOAD", DEFAULT_TARGET)
    sides = h.stack(cells, divisions, ranks=(0, 0))
    gamma = dm.Interface(*sides)
    assert gamma.area == pytest.approx(1, abs=1e-13)
    assert busiest(gamma) < 1.1
    pairing = pairing_of(gamma)
    primary_facets = h.WORLD.allreduce(len(pairing.sides[1].facets))
    assert h.largest(len(pairing.surfaces[1].nodes)) <= 1.7 / h.WORLD.size * primary_facets


def test_a_small_interface_stays_with_its_owner(monkeypatch):
    monkeypatch.setattr(load_balancing, "MIN_TARGET_LOAD", DEFAULT_TARGET)
    assert busiest(dm.Interface(*h.stack(BLOCKS, ranks=(0, None)))) == h.WORLD.size


def test_the_shares_follow_a_pad_that_slides_over_the_ranks():
    bar = h.box("hexahedron", [0, 0, -1], [6, 1, 0], [96, 16, 1])
    pad = h.box("hexahedron", [0, 0, 0], [1, 1, 1], [21, 21, 1])
    gamma = dm.Interface((bar, h.face(bar, 0)), (pad, h.face(pad, 0)))
    u, v = (h.function(h.space(mesh), lambda x: x[0]) for mesh in (bar, pad))
    product = u * v * gamma.dS
    for shift in 1.23 * np.arange(5):
        assert busiest(gamma) < 1.3
        assert dm.assemble_scalar(product) == pytest.approx(shift / 2 + 1 / 3, rel=1e-13)
        pad.geometry.x[:, 0] += 1.23
        gamma.update()


@pytest.mark.parametrize(
    ("cells", "family"),
    [
        (("triangle", "quadrilateral"), "dual-cubic"),
        (("triangle", "quadrilateral"), "continuous"),
        (("tetrahedron", "hexahedron"), "dual"),
        (("tetrahedron", "hexahedron"), "polynomial"),
    ],
)
def test_a_problem_has_the_same_solution_as_load_balancing_starts_and_stops(
    cells, family, monkeypatch
):
    sides = h.stack(cells, (5, 4), ranks=(1, None))
    (lower, _), (upper, _) = sides
    gamma, spaces = dm.Interface(*sides), [h.space(lower), h.space(upper)]
    bcs = [
        h.dirichlet(V, h.face(V.mesh, end), h.linear)
        for V, end in zip(spaces, (-1, 1), strict=True)
    ]
    problem = h.tied_poisson(spaces, [(gamma, 0, 1)], bcs, family, degree=1)
    solutions, loads, start = [], [], upper.geometry.x[:, 0].copy()
    for least in (np.inf, 0, np.inf):
        monkeypatch.setattr(load_balancing, "MIN_TARGET_LOAD", least)
        for shift in (0.1, 0.27):
            upper.geometry.x[:, 0] = start + shift
            gamma.update()
        solutions.append(np.concatenate([u.x.array for u in problem.solve()]))
        loads.append(busiest(gamma))
    assert loads[0] == loads[2] == h.WORLD.size
    assert loads[1] <= max(1, 0.6 * h.WORLD.size)
    assert h.largest(np.diff(solutions, axis=0)) < 1e-11
