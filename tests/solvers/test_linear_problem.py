"""Strategies, options, reuse and failures of LinearProblem."""

from types import SimpleNamespace

import dolfinx
import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h

STRATEGIES = ["direct", "ilu", "fieldsplit", "condensed"]


def column(cells=("tetrahedron", "hexahedron"), divisions=(5, 4), family="dual", k=1.0):
    """A floating secondary body of conductivity k, heated within, below a body held at its top.

    With a source of 1 and height z, T = 2 - z above, and T = 2 + (1 - (1 + z)^2) / 2k below.
    """
    sides = h.stack(cells, divisions)
    gamma, (V1, V2) = dm.Interface(*sides), (h.space(mesh) for mesh, _ in sides)
    W = ufl.MixedFunctionSpace(V1, V2, dm.multiplier_space(gamma, V1, family))
    (u1, u2, lam), (v1, v2, mu) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    k, source = dolfinx.fem.Constant(V1.mesh, k), dolfinx.fem.Constant(V1.mesh, 1.0)
    bulk = (
        k * ufl.inner(ufl.grad(u1), ufl.grad(v1)) * ufl.dx
        + ufl.inner(ufl.grad(u2), ufl.grad(v2)) * ufl.dx
    )
    a, L = bulk + (lam * (v1 - v2) + mu * (u1 - u2)) * gamma.dS, source * v1 * ufl.dx
    bcs = [h.dirichlet(V2, h.face(V2.mesh, 1), lambda x: np.ones(x.shape[1]))]
    return SimpleNamespace(**locals())


def problem_of(c, a=None, L=None, **options):
    options = {"bcs": c.bcs, "petsc_options_prefix": "test_", **options}
    return dm.LinearProblem(c.a if a is None else a, c.L if L is None else L, **options)


def mean_above(c, problem):
    return dm.assemble_scalar(problem.solve()[1] * c.gamma.dS)


@pytest.mark.parametrize("k", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("family", ["continuous", "dual"])
@pytest.mark.parametrize(("strategy", "most"), [("ilu", 250), ("fieldsplit", 100)])
def test_iterative_strategies_reach_the_direct_solution_with_a_floating_body(
    strategy, most, family, k
):
    c = column(divisions=(9, 7), family=family, k=k)
    problem = problem_of(c, strategy=strategy)
    direct = problem_of(c, strategy="direct").solve()
    for found, expected in zip(problem.solve()[:2], direct[:2], strict=True):
        assert h.largest(found.x.array - expected.x.array) < 1e-7 * h.largest(expected.x.array)
    assert problem.solver.getIterationNumber() <= most
    assert dm.assemble_scalar(problem.u[2] * c.gamma.dS) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_sign_and_scale_of_the_constraint_do_not_matter(strategy):
    c = column()
    a = c.bulk + (c.lam * (c.v1 - c.v2) - 1e9 * c.mu * (c.u1 - c.u2)) * c.gamma.dS
    assert mean_above(c, problem_of(c, a, strategy=strategy)) == pytest.approx(2, rel=1e-9)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_problem_without_blocks_gives_one_function(strategy):
    mesh, sides = h.two_parts("hexahedron")
    gamma, V = dm.Interface(*sides), h.space(mesh)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + ufl.jump(u) * ufl.jump(v) * gamma.dS
    ends = np.concatenate([h.face(mesh, -1), h.face(mesh, 1.01)])
    bcs = [h.dirichlet(V, ends, lambda x: 3.0 * (x[2] > 0))]
    T = dm.LinearProblem(a, [], bcs=bcs, petsc_options_prefix="test_", strategy=strategy).solve()
    # Three equal resistances in series.
    assert h.nodal_error(T, lambda x: np.where(x[2] > 0.005, 1.99, 1) + x[2]) < 1e-10


def test_the_nested_matrix_and_vectors_are_those_of_the_solved_system():
    c = column()
    problem = problem_of(c)
    A = problem.A
    c.k.value = 2
    problem.solve()
    assert (A.getType(), A.getNestSize(), problem.strategy) == ("nest", (3, 3), "direct")
    assert problem.solver.getPC().getFactorSolverType() == "mumps"
    residual = problem.b.duplicate()
    A.mult(problem.x, residual)
    residual.axpy(-1, problem.b)
    assert residual.norm() < 1e-13 * problem.b.norm()
    B, G = (h.gathered(A.getNestSubMatrix(*block)) for block in ((2, 1), (1, 2)))
    np.testing.assert_allclose(B, G.T, atol=1e-16)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_after_a_motion_it_solves_again_without_compiling_or_assembling_the_bulk(strategy):
    c = column()
    problem, upper = problem_of(c, strategy=strategy), c.V2.mesh
    problem.solve()
    counts = [h.timer_count(phase) for phase in ("compile", "bulk matrix")]
    for angle in (0.2, 0.5):
        turn = np.array(
            [[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]]
        )
        h.transform([upper], turn, shift=[0.21, -0.1, 0])
        c.gamma.update()
        moved = problem.solve()
    assert [h.timer_count(phase) for phase in ("compile", "bulk matrix")] == counts
    for found, expected in zip(moved, problem_of(c).solve(), strict=True):
        assert h.largest(found.x.array - expected.x.array) < 1e-9 * h.largest(expected.x.array)


def test_a_new_load_alone_keeps_the_factorisation():
    c = column()
    problem = problem_of(c)
    problem.solve()
    count, c.source.value = h.timer_count("scale"), 3
    assert mean_above(c, problem) == pytest.approx(4)
    assert h.timer_count("scale") == count


def stretch(c):
    c.V2.mesh.geometry.x[:, 2] *= 2


def turn_both(c):
    h.transform([c.V1.mesh, c.V2.mesh], h.rotation(3))


def shift_both(c):
    h.transform([c.V1.mesh, c.V2.mesh], shift=0.5)


@pytest.mark.parametrize(
    ("term", "change"),
    [
        (lambda c: c.k * c.u2 * c.v2 * ufl.dx(c.V2.mesh), lambda c: c.k.value.fill(5)),
        (lambda c: c.f * c.u2 * c.v2 * ufl.ds, lambda c: c.f.x.array.fill(5)),
        (lambda c: c.f * c.u1 * c.v1 * c.gamma.dS, lambda c: c.f.x.array.fill(5)),
        (lambda c: 0, stretch),
        (lambda c: 5 * c.u2.dx(2) * c.v2.dx(2) * ufl.dx, turn_both),
        (lambda c: ufl.SpatialCoordinate(c.V2.mesh)[0] * c.u2 * c.v2 * ufl.dx, shift_both),
    ],
    ids=["constant", "function", "interface data", "shape", "direction", "position"],
)
def test_whatever_changes_the_matrix_is_noticed(term, change):
    c = column()
    c.f = dolfinx.fem.Function(c.V2)
    a = c.a + term(c)
    problem = problem_of(c, a)
    before = mean_above(c, problem)
    change(c)
    c.gamma.update()
    after = mean_above(c, problem)
    assert after == pytest.approx(mean_above(c, problem_of(c, a)), rel=1e-11)
    assert after != pytest.approx(before, rel=1e-3)


def test_dirichlet_conditions_may_change_between_solves():
    c = column()
    problem = problem_of(c)
    problem.solve()
    problem.bcs = [h.dirichlet(c.V2, h.face(c.V2.mesh, 0), lambda x: np.full(x.shape[1], 7.0))]
    assert mean_above(c, problem) == pytest.approx(7)


def test_it_takes_the_arguments_of_dolfinx_own_problem():
    c = column()
    u = [dolfinx.fem.Function(V) for V in c.W.ufl_sub_spaces()]
    F = c.a - c.L
    problem = problem_of(
        c,
        ufl.extract_blocks(c.a),
        ufl.extract_blocks(c.L),
        u=u,
        P=ufl.lhs(F) + 0.1 * c.u1 * c.v1 * ufl.dx,
        kind="nest",
        form_compiler_options={},
        jit_options={"timeout": 60},
    )
    assert mean_above(c, problem) == pytest.approx(2)
    assert problem.u[0] is u[0]
    assert 3 < problem.solver.getIterationNumber() < 15


PRECONDITIONERS = {
    "no multipliers": lambda c: c.bulk,
    "no row": lambda c: c.bulk + c.lam * (c.v1 - c.v2) * c.gamma.dS,
    "zero row": lambda c: c.bulk + (c.u1 * c.v1 + c.zero * c.lam * c.mu) * c.gamma.dS,
    "mass": lambda c: c.bulk + (c.u1 * c.v1 + c.lam * c.mu) * c.gamma.dS,
}


@pytest.mark.parametrize("name", PRECONDITIONERS)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_form_of_the_preconditioner_does_not_change_the_solution(strategy, name):
    c = column()
    c.zero = dolfinx.fem.Constant(c.V1.mesh, 0.0)
    problem = problem_of(c, P=PRECONDITIONERS[name](c), strategy=strategy)
    assert mean_above(c, problem) == pytest.approx(2, rel=1e-8)


def test_petsc_options_override_the_strategy():
    c = column()
    options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    problem = problem_of(c, strategy="ilu", petsc_options=options)
    assert mean_above(c, problem) == pytest.approx(2, rel=1e-9)
    assert (problem.solver.getType(), problem.solver.getPC().getType()) == ("preonly", "lu")


def test_a_solve_that_does_not_converge_raises_and_keeps_the_last_solution():
    c = column()
    problem = problem_of(c, strategy="ilu")
    before = problem.solve()[0].x.array.copy()
    problem.solver.setTolerances(max_it=2)
    c.source.value = 5
    with pytest.raises(dm.ConvergenceError, match=r"DIVERGED_MAX_IT.*after 2 iterations"):
        problem.solve()
    np.testing.assert_array_equal(problem.u[0].x.array, before)


def test_a_loose_tolerance_does_not_excuse_a_residual_of_several_percent():
    # Without a norm, PETSc calls any result converged.
    options = {"ksp_type": "richardson", "ksp_norm_type": "none", "pc_type": "sor"}
    options |= {"ksp_max_it": 20, "ksp_rtol": 1e-3}
    with pytest.raises(dm.ConvergenceError, match=r"relative residual is \S+e-0[12]"):
        problem_of(column(), strategy="condensed", petsc_options=options).solve()


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_heated_body_that_nothing_holds_raises(strategy):
    c = column()
    with pytest.raises(dm.ConvergenceError, match="every body is held"):
        problem_of(c, bcs=[], strategy=strategy, petsc_options={"ksp_max_it": 150}).solve()


@pytest.mark.parametrize(("name", "message"), [("k", "matrix"), ("source", "right-hand side")])
def test_data_that_are_not_finite_are_refused_and_can_be_mended(name, message):
    c = column()
    problem = problem_of(c)
    getattr(c, name).value = np.nan
    with pytest.raises(dm.MortarError, match=f"{message} holds NaN"):
        problem.solve()
    getattr(c, name).value = 1
    assert mean_above(c, problem) == pytest.approx(2)


REFUSED = {
    "Did you mean 'direct'": lambda c: problem_of(c, strategy="diret"),
    "prefix is empty": lambda c: problem_of(c, petsc_options_prefix=""),
    "one Function for each": lambda c: problem_of(c, u=dolfinx.fem.Function(c.V1)),
    "test function of space 2": lambda c: problem_of(c, c.bulk + c.lam * c.v1 * c.gamma.dS),
    "Block 0 of L": lambda c: problem_of(c, L=ufl.TestFunction(c.V2) * ufl.dx),
    "this is a bilinear form": lambda c: problem_of(c, L=c.a),
    "belongs to 0": lambda c: problem_of(c, bcs=column().bcs).solve(),
    "PETSc cannot use": lambda c: problem_of(c, petsc_options={"pc_type": "magic"}).solve(),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_problem_is_refused(message):
    with pytest.raises(dm.MortarError, match=message):
        REFUSED[message](column())


@pytest.mark.parametrize("ksp", ["cg", "gmres", "minres"])
def test_options_may_replace_the_direct_solver_by_a_plain_iteration(ksp):
    V = h.space(h.box("triangle", [0, 0], [1, 1], 30))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, bcs = (
        ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx,
        [h.dirichlet(V, h.facets(V.mesh), h.linear)],
    )
    options = {"ksp_type": ksp, "pc_type": "jacobi"}
    problem = dm.LinearProblem(a, 0, bcs=bcs, petsc_options_prefix="test_", petsc_options=options)
    assert h.nodal_error(problem.solve(), h.linear) < 1e-9


def test_ranks_may_drop_a_problem_at_different_moments():
    c = column()
    problem = problem_of(c)
    problem.solve()
    solver = problem.solver
    if h.WORLD.rank > 0:
        del problem
    assert mean_above(c, problem_of(c)) == pytest.approx(2)
    assert solver.handle != 0
    problem = None
    problem_of(c)
    assert solver.handle == 0
