"""Obstacle problems that a user poses with gamma.dS."""

import numpy as np
import pytest
import scipy.optimize
import ufl

import dolfinx_mortar as dm
import helpers as h


def membranes(gap, family="dual", degree=1, **options):
    """-laplace(u) = 0 in two squares, where the upper's value may exceed the lower's by `gap`."""
    (lower, floor), (upper, face) = h.stack(("triangle", "quadrilateral"), (5, 8))
    gamma = dm.Interface((upper, face), (lower, floor))
    V1, V2 = h.space(upper, degree), h.space(lower, degree)
    Q = dm.multiplier_space(gamma, V1, family)
    W = ufl.MixedFunctionSpace(V1, V2, Q)
    u1, u2, lam = ufl.TrialFunctions(W)
    v1, v2, mu = ufl.TestFunctions(W)
    a = (
        ufl.inner(ufl.grad(u1), ufl.grad(v1)) * ufl.dx
        + ufl.inner(ufl.grad(u2), ufl.grad(v2)) * ufl.dx
    )
    a += (lam * (v1 - v2) + mu * (u1 - u2)) * gamma.dS
    L = gap(ufl.SpatialCoordinate(upper)) * mu * gamma.dS
    bcs = [
        h.dirichlet(V1, h.face(upper, 1), lambda x: 1 + 0 * x[0]),
        h.dirichlet(V2, h.face(lower, -1), lambda x: 0 * x[0]),
    ]
    inequality = dm.Inequality(Q, friction=options.pop("friction", 0.0))
    problem = dm.InequalityProblem(
        a, L, [inequality], bcs=bcs, petsc_options_prefix="obstacle_", **options
    )
    return problem, Q


@pytest.mark.parametrize(("gap", "flux"), [(0.4, 0.3), (1.5, 0.0)])
def test_a_uniform_obstacle_gives_the_flux_of_two_resistances(gap, flux):
    problem, Q = membranes(lambda x: gap + 0 * x[0], degree=2)
    *_, lam = problem.solve()
    assert h.largest(lam.x.array - flux) < 1e-12
    assert (problem.closed(Q) == (flux > 0)).all()


@pytest.mark.parametrize("strategy", ["direct", "condensed", "fieldsplit"])
def test_the_solution_minimises_the_energy_under_the_constraints(strategy):
    problem, Q = membranes(lambda x: 0.2 + 6 * (x[0] - 0.3) ** 2, strategy=strategy)
    *_, lam = problem.solve()
    closed = np.concatenate(h.WORLD.allgather(problem.closed(Q)))
    assert 0 < closed.sum() < len(closed)

    # The dual problem is a least-squares one with bounds, which SciPy solves by another method.
    blocks = [[problem.A.getNestSubMatrix(i, j) for j in range(3)] for i in range(3)]
    b = [np.concatenate(h.WORLD.allgather(part.array_r)) for part in problem.b.getNestSubVecs()]
    schur, gaps = 0, b[2]
    for k in range(2):
        A, B = (h.gathered(blocks[i][k]) for i in (k, 2))
        schur = schur + B @ np.linalg.solve(A, B.T)
        gaps = gaps - B @ np.linalg.solve(A, b[k])
    root = np.linalg.cholesky(schur)
    expected, _ = scipy.optimize.nnls(root.T, -np.linalg.solve(root, gaps))
    found = np.concatenate(h.WORLD.allgather(lam.x.array[: Q.dofmap.index_map.size_local]))
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "continuous"}, "family 'dual'"),
        ({"friction": 0.3}, "no friction"),
        ({"friction": -1}, "not negative"),
    ],
)
def test_an_unfit_inequality_is_refused(options, message):
    with pytest.raises(dm.MortarError, match=message):
        membranes(lambda x: x[0], **options)
