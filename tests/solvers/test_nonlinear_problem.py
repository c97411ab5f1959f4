"""Newton's method with interface terms."""

from types import SimpleNamespace

import dolfinx
import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h


def radiating(cells=("tetrahedron", "hexahedron")):
    """Two bodies at 3 and 0 degrees at their far ends, and a flux of c (T1^4 - T2^4) between.

    With c = 1/15 the faces are at 2 and 1 degrees, and the flux is 1.
    """
    sides = h.stack(cells)
    gamma, spaces = dm.Interface(*sides), [h.space(mesh) for mesh, _ in sides]
    bcs = [
        h.dirichlet(V, h.face(V.mesh, z), lambda x, T=T: np.full(x.shape[1], T))
        for V, z, T in zip(spaces, (-1, 1), (3.0, 0.0), strict=True)
    ]
    spaces.append(dm.multiplier_space(gamma, spaces[0], "dual"))
    T1, T2, lam = u = [dolfinx.fem.Function(V) for V in spaces]
    v1, v2, mu = ufl.TestFunctions(ufl.MixedFunctionSpace(*spaces))
    c = dolfinx.fem.Constant(spaces[0].mesh, 1 / 15)
    F = sum(ufl.inner(ufl.grad(T), ufl.grad(v)) * ufl.dx for T, v in ((T1, v1), (T2, v2)))
    F += (lam * (v1 - v2) + mu * (c * (T1**4 - T2**4) - lam)) * gamma.dS
    return SimpleNamespace(**locals())


def problem_of(r, F=None, **options):
    return dm.NonlinearProblem(
        r.F if F is None else F, r.u, bcs=r.bcs, petsc_options_prefix="test_", **options
    )


@pytest.mark.parametrize("strategy", ["direct", "ilu", "fieldsplit"])
def test_newton_converges_quadratically_to_the_exact_solution(strategy):
    r = radiating()
    problem = problem_of(r, strategy=strategy)
    problem.solver.setConvergenceHistory()
    T1, T2, flux = problem.solve()
    assert h.nodal_error(T1, lambda x: 2 - x[2]) < 1e-9
    assert h.nodal_error(T2, lambda x: 1 - x[2]) < 1e-9
    assert h.largest(flux.x.array - 1) < 1e-9
    norms = problem.solver.getConvergenceHistory()[0]
    norms = norms[norms > 1e-13]
    assert np.log(norms[-1] / norms[-2]) / np.log(norms[-2] / norms[-3]) > 1.8
    assert problem.A.getNestSize() == (3, 3)


def test_it_solves_again_from_its_solution_and_after_a_motion():
    r = radiating(("triangle", "quadrilateral"))
    problem = problem_of(r, ufl.extract_blocks(r.F))
    problem.solve()
    problem.solve()
    assert problem.solver.getIterationNumber() <= 1
    r.T2.function_space.mesh.geometry.x[:, 0] += 0.495
    r.gamma.update()
    problem.solve()
    flows = [dm.assemble_scalar(form) for form in (r.lam * r.gamma.dS, -r.T2.dx(1) * ufl.dx)]
    assert 0.4 < flows[0] < 0.8
    assert flows[0] == pytest.approx(flows[1], rel=1e-10)


def test_a_preconditioner_without_multipliers_does_not_switch_them_off():
    r = radiating(("triangle", "quadrilateral"))
    trials = ufl.TrialFunctions(ufl.MixedFunctionSpace(*r.spaces))
    P = sum(ufl.dot(ufl.grad(trials[k]), ufl.grad(v)) * ufl.dx for k, v in enumerate((r.v1, r.v2)))
    assert h.largest(problem_of(r, P=P).solve()[2].x.array - 1) < 1e-9


def test_a_problem_of_one_function_gives_that_function():
    mesh, sides = h.two_parts("triangle")
    gamma, V = dm.Interface(*sides), h.space(mesh)
    T, v = dolfinx.fem.Function(V), ufl.TestFunction(V)
    F = ufl.inner(ufl.grad(T), ufl.grad(v)) * ufl.dx + ufl.jump(T**4) / 15 * ufl.jump(v) * gamma.dS
    bcs = [
        h.dirichlet(
            V, np.concatenate([h.face(mesh, -1), h.face(mesh, 1.01)]), lambda x: 3.0 * (x[1] < 0)
        )
    ]
    assert dm.NonlinearProblem(F, T, bcs=bcs, petsc_options_prefix="test_").solve() is T
    assert dm.assemble_scalar(ufl.jump(T) * gamma.dS) == pytest.approx(1)


def test_a_failure_raises_and_keeps_the_first_guess():
    r = radiating(("triangle", "quadrilateral"))
    r.T1.x.array[:] = 0.5
    with pytest.raises(dm.ConvergenceError, match="DIVERGED_MAX_IT"):
        problem_of(r, petsc_options={"snes_max_it": 1}).solve()
    assert h.largest(r.T1.x.array - 0.5) == 0
    r.c.value = np.nan
    with pytest.raises(dm.MortarError, match="NaN"):
        problem_of(r).solve()
