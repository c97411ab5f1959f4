"""The lumped capacity."""

import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import heat

UNIT = {"conductivity": 1, "density": 2, "specific_heat": 3}


@pytest.mark.parametrize(
    ("cell", "order", "degree"),
    [("triangle", 1, 1), ("hexahedron", 1, 1), ("tetrahedron", 2, 1), ("quadrilateral", 2, 3)],
)
def test_a_uniform_source_heats_a_distorted_mesh_uniformly(cell, order, degree):
    mesh = h.box(cell, (0, 0, 0), (1, 1, 1), 3, order=order)
    h.distort(mesh)
    solid = heat.Solid(mesh, **UNIT, source=12)
    model = heat.Model([solid], degree=degree, capacity="lumped")
    model.step(1e-3)
    assert h.largest(model.temperatures[solid].x.array - 2e-3) < 1e-13
    assert model.energy.stored == pytest.approx(12e-3)


@pytest.mark.parametrize(("cell", "order"), [("triangle", 2), ("tetrahedron", 1)])
def test_quadratic_simplices_keep_the_whole_capacity(cell, order):
    mesh = h.box(cell, (0, 0, 0), (1, 1, 1), 2, order=order)
    h.distort(mesh)
    solid = heat.Solid(mesh, **UNIT | {"conductivity": 1e6}, source=12)
    model = heat.Model([solid], degree=2, capacity="lumped")
    model.step(1)
    assert h.largest(model.temperatures[solid].x.array - 2) < 1e-5


def test_a_sine_decays_at_the_rate_of_central_differences():
    mesh = h.box("quadrilateral", (0, 0), (1, 1), (8, 2))
    solid = heat.Solid(mesh, **UNIT, initial=lambda x, t: ufl.cos(np.pi * x[0]))
    model = heat.Model([solid], capacity="lumped")
    model.step(0.5)
    decay = 1 / (1 + 0.5 / 6 * 128 * (1 - np.cos(np.pi / 8)))
    assert h.nodal_error(model.temperatures[solid], lambda x: decay * np.cos(np.pi * x[0])) < 1e-12


def test_a_capacity_that_depends_on_the_temperature_stores_the_enthalpy():
    values = UNIT | {"density": 1, "specific_heat": lambda x, t, T: 1 + 2 * T}
    solid = heat.Solid(h.box("triangle", (0, 0), (1, 1), 3), **values)
    model = heat.Model([solid], [heat.Flux(solid, h.face(solid.mesh, 0), 20)], capacity="lumped")
    model.step(1)
    assert model.energy.stored == pytest.approx(20, rel=1e-10)


def test_an_unknown_kind_of_capacity_is_refused():
    with pytest.raises(dm.MortarError, match="Did you mean 'lumped'"):
        heat.Model([heat.Solid(h.box("triangle", (0, 0), (1, 1), 2), **UNIT)], capacity="lump")
