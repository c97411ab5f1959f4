"""Unknowns on an interface that are no constraints keep their dofs."""

import dolfinx
import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar import elasticity

CELLS = ("tetrahedron", "hexahedron")


def walled(exact):
    """Two bodies, each with these values on all faces but the interface."""
    sides = h.stack(CELLS)
    spaces = [h.space(mesh) for mesh, _ in sides]
    bcs = [
        h.dirichlet(V, h.free_facets(*side), values)
        for V, side, values in zip(spaces, sides, exact, strict=True)
    ]
    return dm.Interface(*sides), spaces, bcs


def conduction(u, v):
    return sum(ufl.inner(ufl.grad(u[k]), ufl.grad(v[k])) * ufl.dx for k in range(2))


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize(("strategy", "sign"), [("direct", 1), ("direct", -1), ("fieldsplit", 1)])
def test_a_film_has_its_own_temperature_at_a_dirichlet_boundary(strategy, sign, nonlinear):
    # A unit flux drops by 1/2 on either side of the film.
    exact = [lambda x, k=k: 3 * x[0] + x[2] + k for k in (-0.5, 0.5)]
    gamma, spaces, bcs = walled(exact)
    spaces.append(dm.multiplier_space(gamma, spaces[0], "continuous"))
    W = ufl.MixedFunctionSpace(*spaces)
    functions = [dolfinx.fem.Function(V) for V in spaces]
    u = functions if nonlinear else ufl.TrialFunctions(W)
    v = ufl.TestFunctions(W)
    a = conduction(u, v) + sign * u[2].dx(1) * v[2].dx(1) * gamma.dS
    a += sum(2 * (u[k] - u[2]) * (v[k] - sign * v[2]) for k in range(2)) * gamma.dS
    options = {"u": functions, "bcs": bcs, "petsc_options_prefix": "film_", "strategy": strategy}
    problem = dm.NonlinearProblem(a, **options) if nonlinear else dm.LinearProblem(a, 0, **options)
    assert h.nodal_error(problem.solve()[2], lambda x: 3 * x[0]) < 1e-9


@pytest.mark.filterwarnings("error")
def test_a_projection_is_exact_and_leaves_the_constraint_beside_it_alone():
    gamma, spaces, bcs = walled([h.linear] * 2)
    spaces += [dm.multiplier_space(gamma, spaces[0], name) for name in ("dual", "continuous")]
    W = ufl.MixedFunctionSpace(*spaces)
    u = ufl.TrialFunctions(W)
    v = ufl.TestFunctions(W)
    a = conduction(u, v) + (u[2] * (v[0] - v[1]) + v[2] * (u[0] - u[1])) * gamma.dS
    a += (u[3] - u[1]) * v[3] * gamma.dS
    _, _, flux, trace = dm.LinearProblem(a, 0, bcs=bcs, petsc_options_prefix="trace_").solve()
    assert h.nodal_error(trace, h.linear) < 1e-10
    assert h.largest(flux.x.array + 0.5) < 1e-10


def test_a_projection_is_exact_on_a_barely_covered_facet():
    sides = h.stack(CELLS)
    sides[1][0].geometry.x[:, 0] += 0.23
    gamma = dm.Interface(*sides)
    Q = dm.multiplier_space(gamma, h.space(sides[0][0]), "continuous")
    f = h.function(h.space(sides[1][0]), h.linear)
    mu = ufl.TestFunction(Q)
    a = ufl.TrialFunction(Q) * mu * gamma.dS
    projection = dm.LinearProblem(a, f * mu * gamma.dS, petsc_options_prefix="p_").solve()
    assert np.sqrt(abs(dm.assemble_scalar((projection - f) ** 2 * gamma.dS))) < 1e-7


def test_the_traction_of_a_tie_has_no_spike_on_a_barely_covered_facet():
    (lower, top), (upper, bottom) = h.stack(("tetrahedron", "tetrahedron"))
    a, b = (elasticity.Solid(mesh, young=1, poisson=0.3) for mesh in (lower, upper))
    held = [
        elasticity.Displacement(a, h.face(lower, -1), [0, 0, 0]),
        elasticity.Displacement(b, h.face(upper, 1), [0, 0, -1]),
    ]
    upper.geometry.x[:, 0] += 0.249
    tie = elasticity.Tie((a, top), (b, bottom))
    model = elasticity.Model([a, b], held, [tie])
    model.solve()
    mean = abs(model.force(tie)[2]) / model.interfaces[tie].area
    assert h.largest(model.traction(tie).vector.x.array) < 5 * mean


@pytest.mark.parametrize(("factor", "weight"), [(1.0, 0.0), (-1e6, 0.0), (1.0, 30.0)])
def test_a_constraint_with_a_conductance_or_stabilisation_is_still_merged(factor, weight):
    gamma, spaces, bcs = walled([lambda x, k=k: x[2] + k for k in (0, 0.5)])
    W = ufl.MixedFunctionSpace(*spaces, dm.multiplier_space(gamma, spaces[0], "continuous"))
    u = ufl.TrialFunctions(W)
    v = ufl.TestFunctions(W)
    misfit = weight * (u[2] + u[0].dx(2))
    law = factor * (2 * (u[0] - u[1] - misfit) - u[2])
    a = conduction(u, v) + (u[2] * (v[0] - v[1]) + v[2] * law - misfit * v[0].dx(2)) * gamma.dS
    problem = dm.LinearProblem(a, 0, bcs=bcs, petsc_options_prefix="law_")
    assert h.largest(problem.solve()[2].x.array + 1) < 1e-10
    assert h.WORLD.allreduce(np.count_nonzero(problem.x.getNestSubVecs()[2].array_r)) == 3 * 3
