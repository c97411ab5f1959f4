"""Tied linear elasticity."""

import numpy as np
import pytest

import dolfinx_mortar as dm
from dolfinx_mortar import elasticity as el
from helpers import face, largest, stack

METHODS = [dm.methods.Mortar(), dm.methods.Stabilised(), dm.methods.Nitsche()]
CELLS = ("triangle", "quadrilateral")


def blocks(cells, young, method, gap=0.0):
    (low, top), (high, bottom) = stack(cells)
    high.geometry.x[:, 1] += gap
    a, b = (el.Solid(mesh, young=young, poisson=0.3) for mesh in (low, high))
    return a, b, el.Tie((a, top), (b, bottom), method=method)


@pytest.mark.parametrize("young", [1e3, 2.1e11])
@pytest.mark.parametrize("method", METHODS)
def test_constant_stress_crosses_a_tie_that_touches_a_symmetry_plane(method, young):
    a, b, tie = blocks(CELLS, young, method)
    floor = el.Displacement(a, face(a.mesh, -1), [None, 0])
    walls = [el.Displacement(s, face(s.mesh, 0, 0), [0, None]) for s in (a, b)]
    model = el.Model([a, b], [floor, *walls, el.Pressure(b, face(b.mesh, 1), 1)], [tie])
    model.solve()
    assert largest(model.stress(b).x.array.reshape(-1, 4) - [0, 0, 0, -1]) < 1e-9
    assert largest(model.von_mises(a).x.array - np.sqrt(1 - 0.3 + 0.3**2)) < 1e-9
    assert model.strain_energy() * young == pytest.approx(1 - 0.3**2, rel=1e-9)
    assert model.force(tie) == pytest.approx([0, -1], abs=1e-9)
    assert model.moment(tie) == pytest.approx(-0.5, abs=1e-9)
    assert model.reaction(floor) == pytest.approx([0, 1], abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_a_rigid_rotation_across_a_gap_gives_no_stress(method):
    a, b, tie = blocks(CELLS, 1.0, method, gap=0.02)
    turn = [lambda x, t: -x[1], lambda x, t: x[0]]
    ends = [el.Displacement(s, face(s.mesh, y), turn) for s, y in ((a, -1), (b, 1.02))]
    model = el.Model([a, b], ends, [tie])
    model.solve()
    assert largest(model.stress(b).x.array) < 1e-9


def test_free_solids_are_refused_with_their_motions():
    a, b, tie = blocks(CELLS, 1.0, METHODS[0])
    with pytest.raises(dm.MortarError, match=r"solid 0, solid 1 against translation along x\."):
        el.Model([a, b], [el.Displacement(a, face(a.mesh, -1), [None, 0])], [tie])
