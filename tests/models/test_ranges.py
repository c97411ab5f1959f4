"""Values are checked where and when they are used, and an error says which is at fault."""

import pickle

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import elasticity, heat

UNIT = {"conductivity": 1, "density": 1, "specific_heat": 1}
TRIANGLES = ("triangle", "triangle")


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


def square(**values):
    return heat.Solid(h.box("triangle", (0, 0), (1, 1), 4), **UNIT | values)


def fault_of(call):
    with pytest.raises(dm.MortarError) as caught:
        call()
    return caught.value.fault.owner, *caught.value.fault.path


def test_a_value_that_travels_with_its_body_need_be_defined_only_there():
    pad = square(motion=dm.RigidMotion(displacement=lambda t: (3 * t, 0)), density=1e9)

    def parabola(x, t):
        return 6 * (x[0] - 3 * t) * (1 + 3 * t - x[0])

    air = heat.Convection(pad, h.face(pad.mesh, 1), coefficient=parabola, ambient=5)
    model = heat.Model([pad], [air])
    for _ in range(2):
        model.step(0.5)
    assert model.energy.supplied == pytest.approx(5, rel=1e-6)


def test_a_load_is_checked_on_its_own_facets_where_they_are_uncovered():
    (lower, top), (upper, bottom) = h.stack(TRIANGLES)
    rail = heat.Solid(lower, **UNIT)
    pad = heat.Solid(upper, **UNIT, motion=dm.RigidMotion(displacement=lambda t: (t, 0)))
    air = heat.Convection(rail, top, coefficient=lambda x, t: 0.5 + x[1] - x[0], ambient=1)
    model = heat.Model([rail, pad], [air], [heat.Contact((pad, bottom), (rail, top))])
    model.step(0.5)
    with pytest.raises(dm.MortarError, match=r"-0.125 was found at t = 0.75, .*\(0.625, 0\)"):
        model.step(0.25)
    assert model.time == 0.5


@pytest.mark.parametrize("cells", [TRIANGLES, ("hexahedron", "tetrahedron")])
@pytest.mark.parametrize("cold", [0, 1], ids=["secondary", "primary"])
def test_a_contact_is_checked_at_the_mean_temperature_of_its_sides(cold, cells):
    def model_with(conductance):
        sides = h.stack(cells)
        starts = [0, 100] if cold == 0 else [100, 0]
        faces = [
            (heat.Solid(mesh, **UNIT | {"density": 1e9}, initial=start), facets)
            for (mesh, facets), start in zip(sides, starts, strict=True)
        ]
        contact = heat.Contact(*faces, conductance=conductance)
        return heat.Model([solid for solid, _ in faces], [], [contact]), contact

    # It is negative at the temperature of either side.
    model, contact = model_with(lambda x, t, T: 3 - abs(T - 50) / 10)
    model.step(1)
    assert abs(model.heat_flow(contact)) == pytest.approx(300, rel=1e-4)

    model, contact = model_with(lambda x, t, T: abs(T - 50) / 10 - 3)
    with pytest.raises(dm.MortarError, match="where T = 50") as caught:
        model.step(1)
    assert caught.value.fault[:2] == (contact, ("conductance",))


def ends_at_one(x, t):
    return ufl.sqrt(1 - t) + x[0]


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize("name", ["source", "flux", "temperature", "ambient", "conductance"])
def test_a_value_that_turns_nan_is_named(name, nonlinear):
    def value(own):
        return ends_at_one if name == own else 1

    (lower, top), (upper, bottom) = h.stack(TRIANGLES)
    a = heat.Solid(lower, **UNIT, source=value("source"))
    b = heat.Solid(upper, **UNIT | {"conductivity": (lambda x, t, T: 1 + T) if nonlinear else 1})
    flux = heat.Flux(a, h.face(lower, -1), value("flux"))
    held = heat.Temperature(b, h.face(upper, 1), value("temperature"))
    air = heat.Convection(b, h.face(upper, 0, 0), coefficient=1, ambient=value("ambient"))
    contact = heat.Contact((a, top), (b, bottom), conductance=value("conductance"))
    model = heat.Model([a, b], [flux, held, air], [contact])
    model.step(0.75)
    before = model.temperatures[a].x.array.copy()
    expected = {
        "source": (a, "source"),
        "flux": (flux, "value"),
        "temperature": (held, "value"),
        "ambient": (air, "ambient"),
        "conductance": (contact, "conductance"),
    }
    assert fault_of(lambda: model.step(0.75)) == expected[name]
    assert model.time == 0.75
    assert np.array_equal(model.temperatures[a].x.array, before)


def test_nan_between_the_middles_of_the_facets_is_named_too():
    solid = square()
    flux = heat.Flux(solid, h.face(solid.mesh, 1), lambda x, t: ufl.sqrt(x[0] - 0.1))
    assert fault_of(lambda: heat.Model([solid], [flux]).step(1)) == (flux, "value")


def test_a_value_that_newtons_method_drives_to_nan_is_named():
    solid = square(source=100, conductivity=lambda x, t, T: ufl.sqrt(50 - T))
    model = heat.Model([solid])
    model.step(0.25)
    # It stays a failed solve, which a shorter step may cure.
    with pytest.raises(dm.ConvergenceError, match="conductivity must be finite: NaN"):
        model.step(0.5)
    model.step(0.2)
    assert h.largest(model.temperatures[solid].x.array - 45) < 1e-9


def test_a_prescribed_value_need_be_defined_only_at_its_nodes():
    solid = square()
    held = heat.Temperature(solid, h.face(solid.mesh, 1), lambda x, t: ufl.sqrt(2 * x[1] - 1))
    model = heat.Model([solid], [held])
    model.solve_steady()
    assert h.largest(model.temperatures[solid].x.array - 1) < 1e-10


def test_a_prescribed_value_need_not_be_defined_where_a_later_one_overrides_it():
    solid = square()
    singular = heat.Temperature(solid, h.face(solid.mesh, 0), lambda x, t: ufl.sin(x[0]) / x[0])
    corner = heat.Temperature(solid, h.face(solid.mesh, 0, 0), 1)
    heat.Model([solid], [singular, corner]).solve_steady()
    assert fault_of(heat.Model([solid], [corner, singular]).solve_steady) == (singular, "value")


def test_an_initial_value_is_checked_at_its_nodes_if_a_step_uses_it():
    solid = square(initial=lambda x, t: ufl.ln(x[0]))
    model = heat.Model([solid], [heat.Temperature(solid, h.face(solid.mesh, 1), 2)])
    assert fault_of(lambda: model.step(1)) == (solid, "initial")
    model.solve_steady()
    assert h.largest(model.temperatures[solid].x.array - 2) < 1e-10


def test_the_component_at_fault_is_named():
    solid = elasticity.Solid(square().mesh, young=1, poisson=0)
    held = elasticity.Displacement(solid, h.face(solid.mesh, 0), [0, 0])
    load = elasticity.Traction(solid, h.face(solid.mesh, 1), [1, ends_at_one])
    assert fault_of(lambda: elasticity.Model([solid], [held, load]).step(2)) == (load, "value", 1)


@pytest.mark.parametrize("plane", ["strain", "stress"])
def test_only_a_thin_solid_may_be_incompressible(plane):
    mesh = square().mesh
    solid = elasticity.Solid(mesh, young=1, poisson=dolfinx.fem.Constant(mesh, 0.5))
    rollers = [
        elasticity.Displacement(solid, h.face(mesh, 0, 0), [0, None]),
        elasticity.Displacement(solid, h.face(mesh, 0, 1), [None, 0]),
    ]
    pull = elasticity.Traction(solid, h.face(mesh, 1, 0), [1, 0])
    model = elasticity.Model([solid], [*rollers, pull], plane=plane)
    if plane == "strain":
        assert fault_of(model.solve) == (solid, "poisson")
    else:
        model.solve()
        assert h.nodal_error(model.displacements[solid], lambda x: [x[0], -x[1] / 2]) < 1e-10


def test_an_error_can_be_sent_to_another_process():
    with pytest.raises(dm.MortarError) as caught:
        heat.Model([square(conductivity=-1)])
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
