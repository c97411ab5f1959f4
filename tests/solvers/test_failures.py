"""Systems that multigrid cannot take, singular ones, and failures inside PETSc."""

import warnings

import basix.ufl
import dolfinx
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar.solvers.newton import Newton
from dolfinx_mortar.solvers.strategies import choice
from dolfinx_mortar.solvers.strategies.base import Strategy
from dolfinx_mortar.solvers.strategies.condensation import Condensation
from dolfinx_mortar.solvers.system.scaling import ScaledSystem


def insulated(cell="triangle", divisions=(20, 15), *, mean=False, **options):
    """Two tied bodies, with a unit flux in at the top and out at the bottom: T = z + constant.

    With `mean`, a real unknown makes the mean of the upper body 1/2, and so the constant zero.
    """
    sides = h.stack((cell, cell), divisions)
    gamma = dm.Interface(*sides)
    spaces = [h.space(mesh) for mesh, _ in sides]
    spaces.append(dm.multiplier_space(gamma, spaces[0], "dual"))
    if mean:
        spaces.append(dolfinx.fem.functionspace(sides[1][0], basix.ufl.real_element(cell, ())))
    W = ufl.MixedFunctionSpace(*spaces)
    u = ufl.TrialFunctions(W)
    v = ufl.TestFunctions(W)
    a = (u[2] * (v[0] - v[1]) + v[2] * (u[0] - u[1])) * gamma.dS
    L = 0
    for k, (mesh, _) in enumerate(sides):
        a += ufl.inner(ufl.grad(u[k]), ufl.grad(v[k])) * ufl.dx
        last = mesh.topology.dim - 1
        L += ufl.SpatialCoordinate(mesh)[last] * ufl.FacetNormal(mesh)[last] ** 2 * v[k] * ufl.ds
    if mean:
        a += (u[3] * v[1] + v[3] * u[1]) * ufl.dx
        L += 0.5 * v[3] * ufl.dx
    return dm.LinearProblem(a, L, petsc_options_prefix="test_", **options)


def error_of(problem, constant=0.0):
    last = problem.u[0].function_space.mesh.topology.dim - 1
    return max(h.nodal_error(T, lambda x: x[last] + constant) for T in problem.u[:2])


@pytest.fixture
def large(monkeypatch):
    """Lets "auto" treat every problem as one of middle size."""
    monkeypatch.setattr(choice, "DIRECT_FIRST", {2: 0, 3: 0})


@pytest.mark.filterwarnings("error")
def test_auto_solves_for_a_real_unknown_without_a_warning(large):
    problem = insulated("tetrahedron", (5, 4), mean=True)
    problem.solve()
    assert problem.strategy == "direct"
    assert error_of(problem) < 1e-10


@pytest.mark.parametrize("strategy", ["condensed", "fieldsplit"])
def test_multigrid_refuses_an_unknown_without_a_term_of_its_own(strategy):
    with pytest.raises(dm.MortarError, match="zeros on its diagonal"):
        insulated(mean=True, strategy=strategy).solve()


@pytest.mark.parametrize("divisions", [(4, 3), (20, 15), (31, 17)])
@pytest.mark.parametrize("strategy", ["condensed", "direct", "fieldsplit", "ilu"])
def test_a_consistent_singular_problem_gives_one_of_its_solutions(strategy, divisions):
    problem = insulated(divisions=divisions, strategy=strategy)
    _, upper, _ = problem.solve()
    assert error_of(problem, dm.assemble_scalar(upper * ufl.dx) - 0.5) < 1e-9


def fail_once(monkeypatch, owner, name, call):
    """Let a method raise on the last rank alone, at the end of its call of this number."""
    method = getattr(owner, name)
    calls = []

    def failing(*args, **kwargs):
        result = method(*args, **kwargs)
        calls.append(None)
        if len(calls) == call and h.WORLD.rank == h.WORLD.size - 1:
            raise ValueError("out of luck")
        return result

    monkeypatch.setattr(owner, name, failing)


@pytest.mark.parametrize(
    ("strategy", "product"),
    [("ilu", (ScaledSystem, "apply")), ("condensed", (Condensation, "apply"))],
)
def test_an_exception_in_a_product_reaches_all_ranks(monkeypatch, strategy, product):
    problem = insulated(strategy=strategy)
    fail_once(monkeypatch, *product, 4)
    with pytest.raises(dm.MortarError, match="out of luck"):
        problem.solve()
    _, upper, _ = problem.solve()
    assert error_of(problem, dm.assemble_scalar(upper * ufl.dx) - 0.5) < 1e-9


def test_an_exception_in_a_residual_reaches_all_ranks(monkeypatch):
    u = dolfinx.fem.Function(h.space(h.box("triangle", (0, 0), (1, 1), 4)))
    F = (u**3 + u - 2) * ufl.TestFunction(u.function_space) * ufl.dx
    problem = dm.NonlinearProblem(F, u, petsc_options_prefix="test_")
    fail_once(monkeypatch, Newton, "_evaluate", 3)
    with pytest.raises(dm.MortarError, match="out of luck"):
        problem.solve()
    assert h.largest(u.x.array) == 0
    assert h.largest(problem.solve().x.array - 1) < 1e-9


def test_auto_goes_on_after_an_error_has_passed_through_petsc(large):
    def monitor(ksp, iteration, norm):
        if iteration == 2:
            raise ValueError("out of luck")

    problem = insulated()
    problem.solver.setMonitor(monitor)
    with pytest.warns(UserWarning, match=r"(?s)PETSc has failed.*Falling back on 'fieldsplit'"):
        _, upper, _ = problem.solve()
    assert error_of(problem, dm.assemble_scalar(upper * ufl.dx) - 0.5) < 1e-9
    problem.destroy()


@pytest.mark.serial
def test_solvers_that_failed_inside_multigrid_leave_the_process_sound(monkeypatch, large):
    monkeypatch.setattr(Strategy, "require_diagonal", lambda *_: None)
    for _ in range(2):
        problem = insulated(mean=True)
        with warnings.catch_warnings(record=True, action="always") as caught:
            problem.solve()
        assert ["PETSc has failed" in str(w.message) for w in caught] == [True, True]
        assert error_of(problem) < 1e-10
        problem.destroy()
