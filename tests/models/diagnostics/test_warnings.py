"""A model warns of what is probably wrong, and of nothing in a sound one."""

import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import elasticity, heat

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
QUADS = ("quadrilateral", "quadrilateral")


def zigzag(conductance):
    """The fine side is held at a zigzag between -1 and 1, which the coarse one cannot see."""
    (lower, top), (upper, bottom) = h.stack(QUADS, (1, 8))
    coarse, fine = heat.Solid(lower, conductivity=1), heat.Solid(upper, conductivity=1)
    held = heat.Temperature(fine, bottom, lambda x, t: ufl.cos(8 * np.pi * x[0]))
    contact = heat.Contact((coarse, top), (fine, bottom), conductance=conductance)
    return heat.Model([coarse, fine], [held], [contact]), contact


@pytest.mark.parametrize("conductance", [None, 1e6])
def test_a_coarse_secondary_side_leaves_a_jump_and_a_warning(conductance):
    model, contact = zigzag(conductance)
    with pytest.warns(
        UserWarning, match=r"jumps of (29|39)%.* make solid 1 the secondary"
    ) as caught:
        model.solve_steady()
    assert caught[0].filename == __file__
    # The zigzag's root mean square is 1 / sqrt(3), and its range is 2.
    assert model.jump(contact) == pytest.approx(0.5 / np.sqrt(3))
    model.solve_steady()


@pytest.mark.parametrize("swapped", [False, True])
def test_a_small_hot_spot_on_a_long_tie_warns_only_with_the_wrong_secondary(swapped):
    thin = h.box("quadrilateral", (0, -0.5), (300, 0), (900, 2))
    thick = h.box("quadrilateral", (0, 0), (300, 5), (180, 2))
    board, block = heat.Solid(thin, conductivity=1), heat.Solid(thick, conductivity=400)
    spot = np.intersect1d(h.face(thin, -0.5), h.facets(thin, lambda x: abs(x[0] - 138) < 2.01))
    conditions = [heat.Flux(board, spot, 100), heat.Temperature(block, h.face(thick, 5), 0)]
    faces = [(block, h.face(thick, 0)), (board, h.face(thin, 0))]
    contact = heat.Contact(*(faces[::-1] if swapped else faces))
    model = heat.Model([board, block], conditions, [contact])
    if swapped:
        model.solve_steady()
        # 100 * 0.5 / 1 across the board, and under 1 in the block.
        assert h.largest(model.temperatures[board].x.array) == pytest.approx(50.5, abs=0.5)
    else:
        with pytest.warns(UserWarning, match="leaves jumps of"):
            model.solve_steady()
        assert model.jump(contact) < 0.03


@pytest.mark.parametrize("conductance", [None, 0, 0.5])
def test_the_drop_across_a_resistance_is_no_jump(conductance):
    (lower, top), (upper, bottom) = h.stack(QUADS)
    a, b = heat.Solid(lower, conductivity=1), heat.Solid(upper, conductivity=1)
    ends = [heat.Temperature(a, h.face(lower, -1), 0), heat.Temperature(b, h.face(upper, 1), 1)]
    contact = heat.Contact((a, top), (b, bottom), conductance=conductance)
    model = heat.Model([a, b], ends, [contact])
    model.solve_steady()
    assert model.jump(contact) < 1e-7


def test_an_elastic_tie_that_gapes_warns_too():
    (lower, top), (upper, bottom) = h.stack(QUADS, (1, 8))
    coarse, fine = (elasticity.Solid(mesh, young=1, poisson=0) for mesh in (lower, upper))
    held = elasticity.Displacement(fine, bottom, [0, lambda x, t: ufl.cos(8 * np.pi * x[0])])
    model = elasticity.Model(
        [coarse, fine], [held], [elasticity.Tie((coarse, top), (fine, bottom))]
    )
    with pytest.warns(UserWarning, match="jumps of 39% of the range of the displacement"):
        model.solve()


def lining(condition, capacity="consistent", **values):
    """One layer of cells at 20 degrees, far thicker than the layer that a short step heats."""
    mesh = h.box("quadrilateral", (0, 0), (1, 1), (3, 1))
    solid = heat.Solid(mesh, conductivity=1e-9, density=1, specific_heat=1, initial=20, **values)
    return heat.Model([solid], [condition(solid, h.face(mesh, 0))], capacity=capacity), solid


CHANGES = {
    "temperature": lambda by: lambda *face: heat.Temperature(*face, 20 + by),
    "flux": lambda by: lambda *face: heat.Flux(*face, by / 4),
    "convection": lambda by: lambda *face: heat.Convection(*face, coefficient=1e9, ambient=20 + by),
}


@pytest.mark.parametrize(("by", "words"), [(8, "undershoots to 16"), (-8, "overshoots to 24")])
@pytest.mark.parametrize("kind", CHANGES)
def test_the_far_nodes_move_the_wrong_way_unless_the_capacity_is_lumped(kind, by, words):
    # The consistent matrix [[2, 1], [1, 2]] moves them by minus half the change of the near ones.
    model, solid = lining(CHANGES[kind](by))
    with pytest.warns(UserWarning, match=f'{words}, .* 20. .*capacity = "lumped"'):
        model.step(1)
    assert model.lowest[solid] == pytest.approx(min(20 + by, 20 - by / 2))
    model, solid = lining(CHANGES[kind](by), "lumped")
    model.step(1)
    far = model.temperatures[solid].function_space.tabulate_dof_coordinates()[:, 1] > 0.5
    assert h.largest(model.temperatures[solid].x.array[far] - 20) < 1e-6


def test_a_small_loss_elsewhere_does_not_explain_an_undershoot():
    mesh = h.box("quadrilateral", (0, 0), (1, 1), (1, 6))
    solid = heat.Solid(mesh, conductivity=1e-9, density=1, specific_heat=1, initial=20)
    conditions = [
        heat.Temperature(solid, h.face(mesh, 0), 500),
        heat.Flux(solid, h.face(mesh, 1), -1e-3),
    ]
    # Each layer moves by 3^0.5 - 2 times the change of the one before.
    with pytest.warns(UserWarning, match="undershoots to -108.6"):
        heat.Model([solid], conditions).step(1)


def test_cooling_below_the_ambient_temperature_is_an_undershoot():
    mesh = h.box("quadrilateral", (0, 0), (1, 1), 2)
    solid = heat.Solid(mesh, conductivity=1e-9, density=1, specific_heat=1, initial=100)
    quench = heat.Convection(solid, h.face(mesh, 0), coefficient=1e9, ambient=20)
    corner = heat.Temperature(solid, h.face(mesh, 0, 0), 100)
    with pytest.warns(UserWarning) as caught:
        heat.Model([solid], [quench, corner]).step(1)
    assert "undershoots to -2.857, although nothing can take it below 19.9" in str(
        caught[0].message
    )


def test_a_sink_and_temperatures_that_the_user_writes_explain_a_fall():
    model, solid = lining(CHANGES["flux"](0), source=lambda x, t: ufl.conditional(t < 1.5, -5, 0))
    for written in (20, 15, 3, 50):
        model.temperatures[solid].x.array[:] = written
        model.step(1)
    assert model.lowest[solid] == pytest.approx(3)


@pytest.mark.parametrize("physics", [heat, elasticity])
def test_a_mesh_of_second_order_warns_unless_the_degree_is_given(physics):
    mesh = h.box("triangle", (0, 0), (1, 1), 2, order=2)
    if physics is heat:
        inputs = [heat.Solid(mesh, conductivity=1)], []
    else:
        solid = elasticity.Solid(mesh, young=1, poisson=0)
        inputs = [solid], [elasticity.Displacement(solid, h.face(mesh, 0), [0, 0])]
    with pytest.warns(UserWarning, match="Set degree = 2"):
        model = physics.Model(*inputs)
    assert model.problem.u[0].function_space.ufl_element().degree == 1
    physics.Model(*inputs, degree=1)


@pytest.mark.parametrize("side", [0, 1], ids=["secondary", "primary"])
@pytest.mark.parametrize(("shift", "covered"), [(0, "100%"), (0.3, "70%"), (0.5, None)])
def test_a_load_that_lies_mostly_on_a_tie_warns(side, shift, covered):
    sides = h.stack(("hexahedron", "tetrahedron"), (2, 1))
    sides[1][0].geometry.x[:, 0] += shift
    faces = [(elasticity.Solid(mesh, young=1, poisson=0), facets) for mesh, facets in sides]
    base = faces[0][0]
    conditions = [
        elasticity.Displacement(base, h.face(base.mesh, -1), [0, 0, 0]),
        elasticity.Pressure(*faces[side], 1),
    ]
    inputs = [solid for solid, _ in faces], conditions, [elasticity.Tie(*faces)]
    if covered:
        with pytest.warns(UserWarning, match=f"Pressure on solid {side} lies to {covered} on"):
            elasticity.Model(*inputs)
    else:
        elasticity.Model(*inputs)


def test_a_covered_load_on_a_body_that_moves_may_be_exposed_later():
    (lower, top), (upper, bottom) = h.stack(QUADS)
    unit = {"conductivity": 1, "density": 1, "specific_heat": 1}
    rail = heat.Solid(lower, **unit)
    pad = heat.Solid(upper, **unit, motion=dm.RigidMotion(displacement=lambda t: (t, 0)))
    model = heat.Model(
        [rail, pad], [heat.Flux(rail, top, 1)], [heat.Contact((rail, top), (pad, bottom))]
    )
    model.step(0.5)
    assert model.energy.supplied == pytest.approx(0.25)
