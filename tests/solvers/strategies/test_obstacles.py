"""Sound problems that do not suit multigrid are solved without a warning, and are not blamed."""

import warnings

import dolfinx
import numpy as np
import pytest
import ufl
from basix.ufl import element, mixed_element

import dolfinx_mortar as dm
import helpers as h
from demos import curl_curl
from dolfinx_mortar.solvers.strategies import choice
from tests import shuffled

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=["large", "huge"])
def size(request, monkeypatch):
    """The problems count as too large to factorise for speed, or even as a last resort."""
    for dim in (2, 3):
        monkeypatch.setitem(choice.DIRECT_FIRST, dim, 0)
        if request.param == "huge":
            monkeypatch.setitem(choice._DIRECT_LAST, dim, 0)
    monkeypatch.setitem(choice.GMRES, "ksp_max_it", 60)


def flat(x):
    return 1 + 2 * x[0] - 3 * x[1]


def helmholtz(wavenumber, family="dual", held=True, **options):
    """-div grad u - k^2 u = -k^2 flat, whose solution is `flat`. Unless `held`, the load is 1."""
    sides = shuffled.stack(("triangle", "triangle"), ((30, 24), (23, 20)))
    gamma = dm.Interface(*sides)
    spaces = [h.space(mesh) for mesh, _ in sides]
    W = ufl.MixedFunctionSpace(*spaces, dm.multiplier_space(gamma, spaces[0], family))
    u, v = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a, L, bcs = (u[2] * (v[0] - v[1]) + v[2] * (u[0] - u[1])) * gamma.dS, 0, []
    for i, (mesh, facets) in enumerate(sides):
        square = dolfinx.fem.Constant(mesh, float(wavenumber**2))
        a += (ufl.inner(ufl.grad(u[i]), ufl.grad(v[i])) - square * u[i] * v[i]) * ufl.dx
        load = h.function(spaces[i], lambda x: -(wavenumber**2) * flat(x) + (not held))
        L += load * v[i] * ufl.dx
        bcs += [h.dirichlet(spaces[i], h.free_facets(mesh, facets), flat)] * held
    return dm.LinearProblem(a, L, bcs=bcs, petsc_options_prefix="test_", **options)


def shear(x):
    return np.array([x[1], 0 * x[1]])


def stokes(**options):
    """Couette flow along the interface, with the pressure 3, which an open end sets."""
    sides = shuffled.stack(("triangle", "triangle"), ((12, 9), (7, 8)))
    gamma = dm.Interface(*sides)
    taylor_hood = mixed_element(
        [element("P", "triangle", 2, shape=(2,)), element("P", "triangle", 1)]
    )
    spaces = [dolfinx.fem.functionspace(mesh, taylor_hood) for mesh, _ in sides]
    W = ufl.MixedFunctionSpace(*spaces, dm.multiplier_space(gamma, spaces[0].sub(0), "dual"))
    (*trials, lam), (*tests, mu) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    u, p = zip(*map(ufl.split, trials), strict=True)
    v, q = zip(*map(ufl.split, tests), strict=True)
    a, L, bcs = (ufl.dot(lam, v[0] - v[1]) + ufl.dot(mu, u[0] - u[1])) * gamma.dS, 0, []
    for i, (mesh, facets) in enumerate(sides):
        a += ufl.inner(ufl.grad(u[i]), ufl.grad(v[i])) * ufl.dx
        a -= (p[i] * ufl.div(v[i]) + q[i] * ufl.div(u[i])) * ufl.dx
        end = h.face(mesh, 1, 0)
        L -= 3 * v[i][0] * ufl.ds(1, subdomain_data=dolfinx.mesh.meshtags(mesh, 1, end, 1))
        velocity = spaces[i].sub(0)
        V, _ = velocity.collapse()
        walls = h.free_facets(mesh, facets, end)
        dofs = dolfinx.fem.locate_dofs_topological((velocity, V), 1, walls)
        bcs.append(dolfinx.fem.dirichletbc(h.function(V, shear), dofs, velocity))
    return dm.LinearProblem(a, L, bcs=bcs, petsc_options_prefix="test_", **options)


@pytest.mark.parametrize(("wavenumber", "family"), [(25, "dual"), (4, "dual"), (25, "continuous")])
def test_auto_solves_helmholtz_problems_of_any_size(size, wavenumber, family):
    *fields, _ = helmholtz(wavenumber, family).solve()
    assert max(h.nodal_error(u, flat) for u in fields) < 1e-8


def test_auto_solves_stokes_problems_of_any_size(size):
    *fields, _ = stokes().solve()
    for field in fields:
        assert h.nodal_error(field.sub(0).collapse(), shear) < 1e-9
        assert h.largest(field.sub(1).collapse().x.array - 3) < 1e-8


def test_auto_solves_curl_curl_problems_of_any_size(size):
    meshes = [mesh for mesh, _ in shuffled.stack(("tetrahedron",) * 2, ((5, 4, 3), (3, 3, 4)))]
    errors = curl_curl.solve(*meshes, exact=lambda x: ufl.cross(ufl.as_vector([1, 2, 3]), x))
    assert max(errors.values()) < 1e-9


@pytest.mark.parametrize("strategy", ["condensed", "fieldsplit", "ilu"])
def test_a_strategy_that_fails_on_helmholtz_blames_no_conditions(strategy):
    problem = helmholtz(25, strategy=strategy, petsc_options={"ksp_max_it": 20})
    with pytest.raises(dm.ConvergenceError, match=r"indefinite.*strategy='direct'") as caught:
        problem.solve()
    assert "Dirichlet" not in str(caught.value)


def test_a_strategy_that_fails_on_stokes_blames_no_conditions():
    with pytest.raises(dm.ConvergenceError, match=r"saddle point.*strategy='direct'") as caught:
        stokes(strategy="ilu", petsc_options={"ksp_max_it": 5}).solve()
    assert "Dirichlet" not in str(caught.value)


def test_a_stokes_problem_without_a_solution_gets_the_error_of_the_factorisation(size):
    problem = stokes()
    # Fluid now enters at the open end of the upper body, and the lower one is closed.
    for u, speed in zip(problem.u[:2], (0.0, -1.0), strict=True):
        V = u.function_space.sub(0).sub(0)
        dofs = dolfinx.fem.locate_dofs_topological(V, 1, h.face(V.mesh, 1, 0))
        problem.bcs.append(dolfinx.fem.dirichletbc(speed, dofs, V))
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.raises(dm.ConvergenceError, match=r"'direct' solver failed.*contradict"),
    ):
        problem.solve()


def test_a_floating_body_is_not_taken_for_an_indefinite_one():
    problem = helmholtz(0, held=False, strategy="condensed", petsc_options={"ksp_max_it": 40})
    with pytest.raises(dm.ConvergenceError, match="held by a Dirichlet"):
        problem.solve()
