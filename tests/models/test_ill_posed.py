"""Models without one right answer are refused, and heat capacities that vary lose no heat."""

import warnings

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import elasticity, heat

TRIANGLES = ("triangle", "triangle")


@pytest.mark.parametrize("strategy", ["direct", "condensed"])
@pytest.mark.parametrize("source", [0.0, 1e-3])
def test_a_solid_with_a_loose_piece_is_refused(strategy, source):
    mesh, _ = h.two_parts("triangle")
    solid = heat.Solid(mesh, conductivity=400, source=source, initial=7)
    model = heat.Model([solid], [heat.Temperature(solid, h.face(mesh, -1), 300)], strategy=strategy)
    with pytest.raises(dm.ConvergenceError):
        model.solve_steady()
    assert h.largest(model.temperatures[solid].x.array - 7) == 0


def test_a_contact_without_pressure_anchors_nothing():
    (lower, top), (upper, bottom) = h.stack(TRIANGLES)
    a, b = heat.Solid(lower, conductivity=1), heat.Solid(upper, conductivity=1)
    contact = heat.Contact(
        (a, top), (b, bottom), conductance=heat.PressureLaw(coefficient=1, pressure=0)
    )
    model = heat.Model([a, b], [heat.Temperature(a, h.face(lower, -1), 300)], [contact])
    with pytest.raises(dm.ConvergenceError, match="not unique"):
        model.solve_steady()


def test_a_tie_that_acts_as_a_hinge_is_refused():
    (lower, top), (upper, bottom) = h.stack(TRIANGLES, (8, 6))
    upper.geometry.x[:, 0] += 0.99
    a, b = (elasticity.Solid(mesh, young=1, poisson=0.3) for mesh in (lower, upper))
    lift = elasticity.Displacement(a, h.face(lower, -1), [0, 1])
    with pytest.raises(dm.ConvergenceError, match="hinge"):
        elasticity.Model([a, b], [lift], [elasticity.Tie((a, top), (b, bottom))]).solve()


def test_a_large_contrast_is_not_taken_for_a_loose_part():
    (lower, top), (upper, bottom) = h.stack(TRIANGLES, (40, 30))
    a, b = heat.Solid(lower, conductivity=1), heat.Solid(upper, conductivity=1e7, source=1)
    contact, held = heat.Contact((a, top), (b, bottom)), heat.Temperature(a, h.face(lower, -1), 0)
    model = heat.Model([a, b], [held], [contact], strategy="condensed")
    with warnings.catch_warnings(action="error"):
        model.solve_steady()
    assert model.heat_flow(contact) == pytest.approx(-1, rel=1e-4)


def test_values_may_be_components_of_a_constant_or_live_at_quadrature_points():
    mesh = h.box("triangle", (0, 0), (1, 1), 3)
    element = basix.ufl.quadrature_element("triangle", degree=1)
    young = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))
    young.x.array[:] = 2
    solid, shift = (
        elasticity.Solid(mesh, young=young, poisson=0),
        dolfinx.fem.Constant(mesh, (1.0, 2.0)),
    )
    model = elasticity.Model([solid], [elasticity.Displacement(solid, h.face(mesh, 0), [*shift])])
    model.solve()
    assert h.largest(model.displacements[solid].x.array.reshape(-1, 2) - (1, 2)) < 1e-10


def test_a_tie_without_area_warns():
    (lower, top), (upper, _) = h.stack(TRIANGLES)
    a, b = (elasticity.Solid(mesh, young=1, poisson=0.3) for mesh in (lower, upper))
    held = [elasticity.Displacement(s, h.face(s.mesh, y), [0, 0]) for s, y in ((a, -1), (b, 1))]
    with pytest.warns(UserWarning, match="has no area"):
        elasticity.Model([a, b], held, [elasticity.Tie((a, top), (b, h.face(upper, 1)))])


@pytest.mark.parametrize(
    "conductivity",
    [
        lambda mesh: dolfinx.fem.Constant(mesh, -3.0),
        lambda mesh: lambda x, t: t - 3,
        lambda mesh: lambda x, t: ufl.conditional(x[0] < 0.5, 1, -3),
    ],
    ids=["constant", "of time", "of position"],
)
def test_a_conductivity_that_is_no_number_must_not_be_negative_either(conductivity):
    mesh = h.box("triangle", (0, 0), (1, 1), 4)
    solid = heat.Solid(mesh, conductivity=conductivity(mesh), name="pad")
    model = heat.Model([solid], [heat.Temperature(solid, h.face(mesh, 0), 1)])
    with pytest.raises(dm.MortarError, match="pad's conductivity must be positive and finite: -3"):
        model.solve_steady()


def heated(specific_heat, steps):
    """A uniform solid that gets the heat 20."""
    mesh = h.box("triangle", (0, 0), (1, 1), 2)
    solid = heat.Solid(mesh, conductivity=1, density=1, source=20, specific_heat=specific_heat)
    model = heat.Model([solid])
    for _ in range(steps):
        model.step(1 / steps)
    return model.temperatures[solid].x.array, model.energy


def test_a_step_stores_the_change_of_enthalpy():
    T, energy = heated(lambda x, t, T: 1 + 2 * T, steps=1)
    assert h.largest(T - 4) < 1e-9  # 4 + 4 ** 2 = 20
    assert energy.imbalance < 1e-10


def test_the_imbalance_shows_a_latent_heat_that_a_step_has_missed():
    def specific_heat(x, t, T):
        return 1 + 10 * ufl.exp(-(((T - 10) / 0.7) ** 2)) / (0.7 * np.sqrt(np.pi))

    assert heated(specific_heat, steps=1)[1].imbalance > 0.1


def test_a_failed_step_leaves_the_friction_heat_of_the_last():
    (lower, top), (upper, bottom) = h.stack(TRIANGLES)
    material = {"density": 1, "specific_heat": 1}
    k, motion = dolfinx.fem.Constant(lower, 1.0), dm.RigidMotion(displacement=lambda t: (t, 0))
    a = heat.Solid(lower, conductivity=k, **material)
    b = heat.Solid(upper, conductivity=1, **material, motion=motion)
    friction = heat.Friction(coefficient=1, pressure=1, partition=0.5)
    contact = heat.Contact((a, top), (b, bottom), friction=friction)
    model = heat.Model([a, b], [], [contact])
    model.step(0.1)
    k.value = -1
    with pytest.raises(dm.MortarError):
        model.step(0.1)
    assert model.friction_heat(contact) == pytest.approx(0.9)
