"""Matrices with conditions, and the eigenvalues that SLEPc finds for them."""

from types import SimpleNamespace

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import pytest
import scipy.linalg
import ufl
from slepc4py import SLEPc

import dolfinx_mortar as dm
import helpers as h
from tests import shuffled
from tests.forms.test_adjoints import dense_nest


def membrane(family="dual", shift=0.0, divisions=((7, 5), (5, 6))):
    """Two tied squares, held all around. The conditions reach the ends of the interface."""
    sides = shuffled.stack(("triangle", "quadrilateral"), divisions)
    h.transform([sides[1][0]], shift=[shift, 0])
    gamma = dm.Interface(*sides)
    spaces = [h.space(mesh, 2) for mesh, _ in sides]
    W = ufl.MixedFunctionSpace(*spaces, dm.multiplier_space(gamma, spaces[0], family))
    u, v = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    k = (u[2] * (v[0] - v[1]) + v[2] * (u[0] - u[1])) * gamma.dS
    k += sum(ufl.inner(ufl.grad(u[i]), ufl.grad(v[i])) * ufl.dx for i in range(2))
    m = sum(u[i] * v[i] * ufl.dx for i in range(2))
    bcs = [
        h.dirichlet(V, h.free_facets(*side), lambda x: 0 * x[0])
        for V, side in zip(spaces, sides, strict=True)
    ]
    return SimpleNamespace(k=k, m=m, W=W, bcs=bcs, u=u, v=v, gamma=gamma)


@pytest.fixture(scope="module")
def c():
    return membrane()


def matrices(c):
    K = dm.assemble_matrix(c.k, bcs=c.bcs)
    return K, dm.assemble_matrix(c.m, bcs=c.bcs, diag=0, space=c.W)


def solved(K, M, count, target=0.0):
    solver = SLEPc.EPS().create(h.WORLD)
    solver.setOperators(K, M)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    solver.setDimensions(count)
    solver.setTarget(target)
    solver.getST().setType("sinvert")
    solver.getST().getKSP().getPC().setFactorSolverType("mumps")
    solver.solve()
    return solver, np.sort([solver.getEigenvalue(k).real for k in range(count)])


#: Those of a rectangle with the sides 1 and 2.
EIGENVALUES = np.sort([np.pi**2 * (i**2 + j**2 / 4) for i in range(1, 5) for j in range(1, 9)])


@pytest.mark.parametrize("family", ["dual", "continuous"])
def test_a_tied_membrane_has_the_eigenvalues_of_the_whole_and_no_others(family):
    _, values = solved(*matrices(membrane(family)), 6)
    np.testing.assert_allclose(values, EIGENVALUES[:6], rtol=5e-3)


def test_a_target_selects_the_eigenvalues_near_it(c):
    _, values = solved(*matrices(c), 2, target=37.0)
    np.testing.assert_allclose(values, EIGENVALUES[2:4], rtol=5e-3)


def test_a_free_membrane_has_one_rigid_mode_and_the_others_of_the_whole(c):
    free = SimpleNamespace(**vars(c) | {"bcs": []})
    _, values = solved(*matrices(free), 4, target=-2.0)
    np.testing.assert_allclose(values, np.pi**2 * np.array([0, 1 / 4, 1, 1]), rtol=1e-3, atol=1e-9)


def test_an_eigenvector_gives_the_mode_on_each_body(c):
    K, M = matrices(c)
    solver, _ = solved(K, M, 1)
    spaces = c.W.ufl_sub_spaces()
    x = dolfinx.fem.petsc.create_vector(spaces, kind="mpi")
    solver.getEigenvector(0, x)
    x.ghostUpdate()
    modes = [dolfinx.fem.Function(V) for V in spaces]
    dolfinx.fem.petsc.assign(x, modes)
    for mode in modes[:2]:
        # SLEPc gives the mode a unit mass, and either sign.
        mode.x.array[:] = np.abs(mode.x.array) / np.sqrt(2)
        assert h.nodal_error(mode, lambda x: np.sin(np.pi * x[0]) * np.cos(np.pi * x[1] / 2)) < 5e-3


def test_uncovered_multipliers_add_no_eigenvalues():
    c = membrane(shift=0.43, divisions=((5, 2), (3, 2)))
    K, M = matrices(c)
    _, values = solved(K, M, 8)
    # The same from the plain matrices, within the functions that meet the constraints.
    reduced = dense_nest(K)
    stiffness, mass = dense_nest(dm.assemble_matrix(c.k)), dense_nest(dm.assemble_matrix(c.m))
    count = len(mass)
    fixed = np.eye(count)[dense_nest(M).diagonal()[:count] == 0]
    basis = scipy.linalg.null_space(np.vstack([fixed, reduced[count:, :count]]))
    expected = scipy.linalg.eigvalsh(
        basis.T @ stiffness[:count, :count] @ basis, basis.T @ mass @ basis
    )
    np.testing.assert_allclose(values, expected[:8], rtol=1e-8)


def test_the_matrix_with_conditions_is_that_of_a_problem():
    c = membrane(shift=0.43)
    problem = dm.LinearProblem(c.k, c.v[0] * ufl.dx, bcs=c.bcs, petsc_options_prefix="test_")
    ours = dm.assemble_matrix(c.k, bcs=c.bcs)
    np.testing.assert_allclose(dense_nest(ours), dense_nest(problem.A), atol=1e-14)


def test_conditions_and_their_diagonal_are_dolfinx_own_on_a_single_space():
    V = h.space(shuffled.box("triangle", 0, (3, 4)), 2)
    m = ufl.TrialFunction(V) * ufl.TestFunction(V) * ufl.dx
    bcs = [h.dirichlet(V, h.face(V.mesh, 0), h.linear)]
    theirs = dolfinx.fem.petsc.assemble_matrix(dolfinx.fem.form(m), bcs=bcs, diag=7.0)
    theirs.assemble()
    ours = dm.assemble_matrix(m, bcs=bcs, diag=7.0)
    np.testing.assert_allclose(h.gathered(ours), h.gathered(theirs), atol=1e-15)


@pytest.mark.parametrize("with_bcs", [False, True])
def test_the_block_of_a_space_that_does_not_occur_is_kept_and_empty(c, with_bcs):
    M = dense_nest(dm.assemble_matrix(c.m, bcs=c.bcs if with_bcs else None, space=c.W))
    *bodies, multipliers = (V.dofmap.index_map.size_global for V in c.W.ufl_sub_spaces())
    assert len(M) == sum(bodies) + multipliers
    assert M.diagonal()[:-multipliers].all() and not M[-multipliers:].any()


def test_conditions_and_spaces_that_do_not_fit_the_form_are_refused(c):
    other = membrane()
    with pytest.raises(dm.MortarError, match="space must be the ufl"):
        dm.assemble_matrix(c.m, space=other.W)
    with pytest.raises(dm.MortarError, match=r"bcs\[0\] belongs to 0"):
        dm.assemble_matrix(c.m, bcs=other.bcs)
    with pytest.raises(dm.MortarError, match=r"Space 0 .* give the mixed space"):
        dm.assemble_matrix(c.u[1] * c.v[1] * ufl.dx, bcs=[])
    with pytest.raises(dm.MortarError, match="diag must be a finite number"):
        dm.assemble_matrix(c.m, bcs=c.bcs, diag=np.nan)
    V1, V2, _ = c.W.ufl_sub_spaces()
    with pytest.raises(dm.MortarError, match="need a square matrix"):
        dm.assemble_matrix(ufl.TrialFunction(V1) * ufl.TestFunction(V2) * c.gamma.dS, bcs=c.bcs)
