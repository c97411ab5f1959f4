"""Arguments and options that work in DOLFINx give the same answers here."""

from types import SimpleNamespace

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import pytest
import ufl
from petsc4py import PETSc

import dolfinx_mortar as dm
import helpers as h

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LU = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}


def within(prefix, options):
    return {f"{prefix}_{key}": value for key, value in options.items()}


def channel(names=("f", "f"), with_P=False, penalty=0.0, **options):
    """Stokes flow with the velocity (y (1 - y), 0) and the pressure 2 (1 - x).

    A penalty draws the pressure to that same value.
    """
    mesh = h.box("triangle", (0, 0), (1, 1), 8)
    spaces = [h.space(mesh, 2, (2,)), h.space(mesh)]
    W = ufl.MixedFunctionSpace(*spaces)
    u, p = ufl.TrialFunctions(W)
    v, q = ufl.TestFunctions(W)
    viscous = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    weight = dolfinx.fem.Constant(mesh, penalty)
    walls = h.free_facets(mesh, h.face(mesh, 1, 0))
    return dm.LinearProblem(
        viscous - (p * ufl.div(v) + q * ufl.div(u) + weight * p * q) * ufl.dx,
        -weight * 2 * (1 - ufl.SpatialCoordinate(mesh)[0]) * q * ufl.dx,
        bcs=[h.dirichlet(spaces[0], walls, lambda x: np.array([x[1] * (1 - x[1]), 0 * x[1]]))],
        u=[dolfinx.fem.Function(V, name=name) for V, name in zip(spaces, names, strict=True)],
        P=viscous + p * q * ufl.dx if with_P else None,
        petsc_options_prefix="test_",
        **options,
    )


def pressure_error(problem):
    return h.nodal_error(problem.solve()[1], lambda x: 2 * (1 - x[0]))


def test_stokes_flow_is_refused_by_multigrid():
    with pytest.raises(dm.MortarError, match="zeros on its diagonal"):
        channel(strategy="condensed").solve()


@pytest.mark.parametrize("kind", ["aij", "mpiaij", "mpi", [["baij", "aij"], ["aij", None]]])
def test_every_kind_of_matrix_is_taken(kind):
    assert pressure_error(channel(kind=kind, petsc_options=LU)) < 1e-10


def test_an_unknown_kind_is_refused():
    with pytest.raises(dm.MortarError, match="Did you mean 'nest'"):
        channel(kind="nested")


@pytest.mark.parametrize("penalty", [0.0, 0.1])
@pytest.mark.parametrize(("names", "splits"), [("ff", ("0", "1")), ("up", ("u_0", "p_1"))])
def test_the_blocks_of_a_nest_are_the_splits_of_fieldsplit(names, splits, penalty):
    options = {"ksp_type": "minres", "pc_type": "fieldsplit", "pc_fieldsplit_type": "additive"}
    for split in splits:
        options |= within(f"fieldsplit_{split}", LU)
    problem = channel(names, with_P=True, penalty=penalty, kind="nest", petsc_options=options)
    assert pressure_error(problem) < 1e-7
    assert problem.solver.getIterationNumber() < 80


def test_a_schur_complement_of_the_blocks_may_be_solved_for():
    options = {"pc_type": "fieldsplit", "pc_fieldsplit_type": "schur"}
    options |= within("fieldsplit_0", LU)
    options |= within("fieldsplit_1", {"ksp_rtol": 1e-13, "pc_type": "none"})
    problem = channel(kind="nest", petsc_options=options)
    assert pressure_error(problem) < 1e-9
    assert problem.solver.getIterationNumber() <= 2


def tied(k=1.0):
    """Two tied bodies of conductivity k (1 + T^2), at 0 and 1, so that T + T^3 / 3 is linear."""
    sides = h.stack(("triangle", "quadrilateral"), (6, 5))
    gamma = dm.Interface(*sides)
    V1, V2 = (h.space(mesh) for mesh, _ in sides)
    # The multiplier comes first, so the user's order is not the solver's.
    spaces = [dm.multiplier_space(gamma, V1, "dual"), V1, V2]
    lam, T1, T2 = u = [dolfinx.fem.Function(V) for V in spaces]
    mu, v1, v2 = ufl.TestFunctions(ufl.MixedFunctionSpace(*spaces))
    F = (lam * (v1 - v2) + mu * (T1 - T2)) * gamma.dS
    for T, v in ((T1, v1), (T2, v2)):
        factor = dolfinx.fem.Constant(T.function_space.mesh, k)
        F += factor * (1 + T**2) * ufl.inner(ufl.grad(T), ufl.grad(v)) * ufl.dx
    bcs = [
        h.dirichlet(V1, h.face(V1.mesh, -1), lambda x: 0 * x[0]),
        h.dirichlet(V2, h.face(V2.mesh, 1), lambda x: 1 + 0 * x[0]),
    ]
    return SimpleNamespace(**locals())


def nonlinear(t, **options):
    return dm.NonlinearProblem(t.F, t.u, bcs=t.bcs, petsc_options_prefix="test_", **options)


def flow(t):
    return -dm.assemble_scalar(t.lam * t.gamma.dS) / t.k


def test_the_splits_may_include_multipliers():
    options = {"pc_type": "fieldsplit"}
    for split in "012":
        options |= within(f"fieldsplit_{split}", LU)
    t = tied()
    nonlinear(t, kind="nest", petsc_options=options).solve()
    assert flow(t) == pytest.approx(2 / 3, rel=1e-4)


@pytest.mark.parametrize("k", [1e-9, 1.0, 1e12])
@pytest.mark.parametrize("strategy", ["direct", "condensed"])
def test_a_trust_region_reaches_the_root_of_a_line_search(strategy, k):
    t = tied(k)
    nonlinear(t, strategy=strategy, petsc_options={"snes_type": "newtontr"}).solve()
    assert flow(t) == pytest.approx(2 / 3, rel=1e-4)
    assert h.largest(t.T2.x.array - nonlinear(tied()).solve()[2].x.array) < 1e-8


def obstacle(create, method, k):
    """A membrane that is pressed onto a slope from above, and against a lid from below."""
    V = h.space(h.box("triangle", (0, 0), (1, 1), 10))
    u = dolfinx.fem.Function(V)
    v = ufl.TestFunction(V)
    load = 40 * (ufl.SpatialCoordinate(V.mesh)[0] - 0.5)
    F = dolfinx.fem.Constant(V.mesh, k) * (ufl.inner(ufl.grad(u), ufl.grad(v)) - load * v) * ufl.dx
    bcs = [h.dirichlet(V, h.facets(V.mesh), lambda x: 2 + 0 * x[0])]
    options = LU | {"snes_type": method, "snes_rtol": 1e-12, "snes_stol": 0}
    # DOLFINx leaves its options in PETSc's database.
    prefix = "test_" if create is dm.NonlinearProblem else "reference_"
    problem = create(F, u, bcs=bcs, petsc_options_prefix=prefix, petsc_options=options)
    lower = h.function(V, lambda x: 1.95 - 0.05 * x[1])
    upper = h.function(V, lambda x: 2.1 + 0 * x[0])
    problem.solver.setVariableBounds(lower.x.petsc_vec, upper.x.petsc_vec)
    problem.solve()
    return problem, u, upper


@pytest.mark.parametrize("k", [1e-9, 1e9])
@pytest.mark.parametrize("method", ["vinewtonrsls", "vinewtonssls"])
def test_bounds_are_in_the_units_of_the_unknown_and_may_change(method, k):
    _, expected, _ = obstacle(dolfinx.fem.petsc.NonlinearProblem, "vinewtonrsls", 1.0)
    problem, u, upper = obstacle(dm.NonlinearProblem, method, k)
    assert h.largest(u.x.array - expected.x.array) < 1e-9
    assert h.largest(u.x.array) == pytest.approx(2.1, abs=1e-10)
    upper.x.array[:] = 2.05
    assert h.largest(problem.solve().x.array) == pytest.approx(2.05, abs=1e-10)


def test_nested_bounds_hold_across_an_interface():
    t = tied()
    problem = nonlinear(t)
    problem.solver.setType("vinewtonrsls")
    lower = problem.x.duplicate()
    upper = problem.x.duplicate()
    lower.set(PETSc.NINFINITY)
    upper.set(np.inf)
    upper.getNestSubVecs()[2].set(0.3)
    problem.solver.setVariableBounds(lower, upper)
    problem.solve()
    # Only the last free nodes, at a height of 0.8, reach the bound.
    assert flow(t) == pytest.approx((0.3 + 0.3**3 / 3) / 1.8, rel=1e-4)


def test_a_solver_for_bounds_may_have_none():
    t = tied()
    nonlinear(t, petsc_options={"snes_type": "vinewtonrsls"}).solve()
    assert flow(t) == pytest.approx(2 / 3, rel=1e-4)
