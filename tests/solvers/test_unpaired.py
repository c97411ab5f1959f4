"""Warnings about interfaces that couple nothing, or only coarsely."""

import warnings

import dolfinx
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import heat
from dolfinx_mortar.interface.interface import pairing_of

TRIANGLES = ("triangle", "triangle")


def warnings_of(action):
    with warnings.catch_warnings(record=True, action="always") as caught:
        action()
    return [w.message for w in caught if issubclass(w.category, UserWarning)]


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize(("height", "count"), [(0, 0), (1, 1)])
def test_only_the_first_solve_warns_of_faces_that_look_the_same_way(nonlinear, height, count):
    secondary, (upper, _) = h.stack(TRIANGLES)
    gamma = dm.Interface(secondary, (upper, h.face(upper, height)))
    spaces = [h.space(secondary[0]), h.space(upper)]
    W = ufl.MixedFunctionSpace(*spaces)
    u = [dolfinx.fem.Function(V) for V in spaces] if nonlinear else ufl.TrialFunctions(W)
    v = ufl.TestFunctions(W)
    a = u[0] * v[0] * ufl.dx + u[1] * v[1] * ufl.dx + (u[0] - u[1]) * (v[0] - v[1]) * gamma.dS
    L = v[0] * ufl.dx
    if nonlinear:
        problem = dm.NonlinearProblem(a - L, u, petsc_options_prefix="test_")
    else:
        problem = dm.LinearProblem(a, L, petsc_options_prefix="test_")
    found = ["pairs none of its 4 secondary" in str(w) for w in warnings_of(problem.solve)]
    assert found == [True] * count
    assert not warnings_of(problem.solve)


@pytest.mark.parametrize("moves", [False, True])
def test_a_model_warns_once_of_a_contact_at_rest_and_not_of_one_that_moves(moves):
    (lower, top), (upper, bottom) = h.stack(TRIANGLES)
    upper.geometry.x[:, 0] += 2
    unit = {"conductivity": 1, "density": 1, "specific_heat": 1}
    motion = dm.RigidMotion(displacement=lambda t: [-t, 0]) if moves else None
    track = heat.Solid(lower, **unit, name="track")
    pad = heat.Solid(upper, **unit, name="pad", motion=motion)
    contact = heat.Contact((track, top), (pad, bottom))
    # A load on the primary side needs the reversed interface.
    air = heat.Convection(pad, bottom, coefficient=1, ambient=1)
    found = warnings_of(lambda: heat.Model([track, pad], [air], [contact]).step(0.1))
    assert [w.fault.owner for w in found] == ([] if moves else [contact])
    assert all("track" in str(w) and "pad" in str(w) for w in found)


def test_the_advice_to_swap_the_sides_is_marked_as_such():
    sides = h.stack(TRIANGLES)
    gamma = dm.Interface(*sides)
    spaces = [h.space(mesh) for mesh, _ in sides]
    bcs = [h.dirichlet(spaces[0], sides[0][1], h.linear)]
    (warning,) = warnings_of(h.tied_poisson(spaces, [(gamma, 0, 1)], bcs).solve)
    assert warning.fault.owner is pairing_of(gamma)
    assert warning.fault.path == ("secondary",) and "Swap the sides" in str(warning)
