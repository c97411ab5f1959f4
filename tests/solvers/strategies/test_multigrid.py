"""The strategies that use multigrid: their solutions, their iteration counts, and "auto"."""

import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from benchmarks.problems import Cubes
from dolfinx_mortar import heat, methods
from dolfinx_mortar.solvers.problem import last_solve
from dolfinx_mortar.solvers.strategies import choice


def count(problem):
    problem.solve()
    return problem.solver.getIterationNumber()


@pytest.fixture(scope="module")
def meshes():
    cubes = Cubes("heat", 6000)
    return cubes.separate_meshes(), cubes.one_mesh()


@pytest.mark.parametrize("contrast", [1e-6, 1.0, 1e4, 1e6])
def test_iterations_stay_near_the_conforming_count_with_either_side_secondary(meshes, contrast):
    cubes = Cubes("heat", contrast=contrast)
    conforming = count(cubes.conforming(meshes[1]))
    for side in (0, 1):
        assert count(cubes.tied(meshes[0], "condensed", side)[1]) <= 1.5 * conforming
        assert count(cubes.tied(meshes[0], "fieldsplit", side, "continuous")[1]) <= 30


def test_elasticity_gets_its_rigid_motions():
    cubes = Cubes("elasticity", 6000)
    separate, conforming = cubes.separate_meshes(), count(cubes.conforming(cubes.one_mesh()))
    assert count(cubes.tied(separate, "condensed")[1]) <= 1.5 * conforming
    assert count(cubes.tied(separate, "fieldsplit")[1]) <= 2.5 * conforming


def chain(strategy, method=None, degree=1, **contact):
    """Four heated bodies around an edge, each secondary once, that overhang each other."""
    cells = ["hexahedron", "tetrahedron"] * 2
    lows = [(-1, -1, 0), (0, -1, 0.21), (0, 0, 0), (-1, 0, -0.13)]
    solids = [
        heat.Solid(h.box(cell, low, np.add(low, 1), n // degree), conductivity=k, source=1)
        for cell, low, n, k in zip(cells, lows, (5, 4, 6, 4), (1, 30, 0.2, 3), strict=True)
    ]
    contacts = [
        heat.Contact(
            *((solids[k], h.face(solids[k].mesh, 0, i % 2)) for k in (i, (i + 1) % 4)),
            method=method or methods.Mortar("dual"),
            **contact,
        )
        for i in range(4)
    ]
    held = heat.Temperature(solids[0], h.face(solids[0].mesh, 0), 3)
    model = heat.Model(solids, [held], contacts, degree=degree, strategy=strategy)
    model.solve_steady()
    return model


def assert_same(model, reference):
    for found, expected in zip(model.problem.u, reference.problem.u, strict=True):
        assert h.largest(found.x.array - expected.x.array) < 1e-8 * h.largest(expected.x.array)


@pytest.mark.parametrize("conductance", [None, 0.5, 40, 1e12])
def test_condensation_covers_crosspoints_partial_cover_chains_and_conductance(conductance):
    model = chain("condensed", conductance=conductance)
    assert_same(model, chain("direct", conductance=conductance))
    assert model.problem.solver.getType() == "cg"
    assert model.problem.solver.getIterationNumber() <= 35


VARYING = {
    "smooth": lambda size: lambda x, t: size * (1.25 + x[2]) ** 2,
    "patchy": lambda size: lambda x, t: size * ufl.conditional(x[2] < 0.53, 1, 0.01),
    "nonlinear": lambda size: lambda x, t, T: size * (3 + T),
}


@pytest.mark.parametrize("size", [0.5, 1e9])
@pytest.mark.parametrize("kind", VARYING)
def test_a_conductance_that_varies_is_condensed_in_about_as_many_iterations(kind, size):
    uniform = last_solve(chain("condensed", conductance=size).problem).most_iterations
    conductance = VARYING[kind](size)
    model = chain("condensed", conductance=conductance)
    assert_same(model, chain("direct", conductance=conductance))
    # No uniform conductance resembles a large one that jumps within a facet.
    factor = 4 if (kind, size) == ("patchy", 1e9) else 1.5
    assert last_solve(model.problem).most_iterations <= factor * uniform


@pytest.mark.parametrize(("family", "degree"), [("dual-cubic", 1), ("dual", 2)])
def test_cubic_and_quadratic_duals_are_condensed_too(family, degree):
    options = {"method": methods.Mortar(family), "degree": degree}
    assert_same(chain("condensed", **options), chain("direct", **options))


@pytest.mark.parametrize(
    "method",
    [methods.Mortar("continuous"), methods.Stabilised(), methods.Hansbo(2), methods.Nitsche()],
    ids=lambda method: type(method).__name__,
)
def test_fieldsplit_serves_every_kind_of_multiplier_with_floating_bodies(method):
    model = chain("fieldsplit", method)
    assert_same(model, chain("direct", method))
    assert model.problem.solver.getIterationNumber() <= 80


def test_condensation_refuses_what_lacks_its_structure():
    with pytest.raises(dm.MortarError, match="Only dual multipliers"):
        chain("condensed", methods.Mortar("continuous"))
    with pytest.raises(dm.MortarError, match="own block is not diagonal"):
        chain("condensed", methods.Stabilised("dual"))


@pytest.fixture
def large(monkeypatch):
    """Makes every problem count as too large to factorise at once."""
    monkeypatch.setitem(choice.DIRECT_FIRST, 3, 0)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "condensed"),
        ({"method": methods.Mortar("continuous")}, "fieldsplit"),
        ({"conductance": lambda x, t: 50 + 40 * x[2]}, "condensed"),
        ({"method": methods.Stabilised("dual")}, "fieldsplit"),
    ],
)
def test_auto_says_which_strategy_the_problem_allows(large, options, expected):
    assert chain("auto", **options).problem.strategy == expected


@pytest.mark.filterwarnings("error")
def test_auto_falls_back_without_a_warning_on_an_indefinite_problem(large):
    sides = h.stack(("tetrahedron", "hexahedron"), (6, 5))
    gamma, spaces = dm.Interface(*sides), [h.space(mesh) for mesh, _ in sides]
    W = ufl.MixedFunctionSpace(*spaces, dm.multiplier_space(gamma, spaces[0], "dual"))
    (u1, u2, lam), (v1, v2, mu) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = sum(
        (ufl.inner(ufl.grad(u), ufl.grad(v)) - 30 * u * v) * ufl.dx for u, v in ((u1, v1), (u2, v2))
    )
    a += (lam * (v1 - v2) + mu * (u1 - u2)) * gamma.dS
    problem = dm.LinearProblem(a, v1 * ufl.dx + v2 * ufl.dx, petsc_options_prefix="test_")
    solution = problem.solve()
    assert problem.strategy != "condensed"
    assert max(h.largest(u.x.array + 1 / 30) for u in solution[:2]) < 1e-9


@pytest.mark.parametrize("strategy", ["condensed", "fieldsplit"])
def test_a_sliding_body_keeps_multigrid_for_a_while_and_starts_from_the_last_solution(strategy):
    cubes = Cubes("heat")
    lower, upper = cubes.separate_meshes()
    gamma, problem = cubes.tied((lower, upper), strategy)
    fresh = count(problem)
    assert count(problem) == 0
    start, counts = h.timer_count("multigrid"), []
    for _ in range(12):
        lower.geometry.x[:, 0] += 0.011
        gamma.update()
        counts.append(count(problem))
    # Condensed renews its finest level in each step, and so needs no new coarse ones here.
    renewals, factor = (range(1), 1.3) if strategy == "condensed" else (range(1, 7), 2)
    assert h.timer_count("multigrid") - start in renewals
    assert np.mean(counts) <= factor * fresh
    expected = cubes.tied((lower, upper), "direct")[1].solve()[0]
    assert h.largest(problem.u[0].x.array - expected.x.array) < 1e-6 * h.largest(expected.x.array)


def test_a_jacobian_that_is_not_symmetric_is_condensed_for_gmres():
    sides = h.stack(("tetrahedron", "hexahedron"), (6, 5))
    solids = [heat.Solid(mesh, conductivity=lambda x, t, T: 1 + T, initial=1) for mesh, _ in sides]
    faces = [(solid, facets) for solid, (_, facets) in zip(solids, sides, strict=True)]
    ends = [
        heat.Temperature(s, h.face(s.mesh, z), 1 - z) for s, z in zip(solids, (-1, 1), strict=True)
    ]
    models = [
        heat.Model(solids, ends, [heat.Contact(*faces)], strategy=s)
        for s in ("condensed", "direct")
    ]
    for model in models:
        model.solve_steady()
    assert_same(*models)
