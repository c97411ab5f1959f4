"""The matrix of `ufl.adjoint` is the transpose, or there is an error."""

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h


def unsymmetric(same_space=True, interface=True):
    """A form with a term on the diagonal, one above it and, on any interface, one below it."""
    mesh, sides = h.two_parts("triangle")
    V = h.space(mesh)
    W = ufl.MixedFunctionSpace(V, V if same_space else h.space(mesh, 2))
    u = ufl.TrialFunctions(W)
    v = ufl.TestFunctions(W)
    bulk = (u[0].dx(0) * v[0] + u[1].dx(1) * v[0]) * ufl.dx
    if not interface:
        return bulk, V
    return bulk + u[0]("+") * v[1]("-") * dm.Interface(*sides).dS, V


def dense(form):
    return dense_nest(dm.assemble_matrix(form))


def dense_nest(matrix):
    rows, columns = ([index.getSize() for index in sets] for sets in matrix.getNestISs())

    def block(i, j):
        part = matrix.getNestSubMatrix(i, j)
        return h.gathered(part) if part else np.zeros((rows[i], columns[j]))

    return np.block([[block(i, j) for j in range(len(columns))] for i in range(len(rows))])


@pytest.mark.parametrize("interface", [True, False])
@pytest.mark.parametrize("same_space", [True, False])
def test_the_adjoint_on_a_mixed_space_has_the_transposed_matrix(same_space, interface):
    a, _ = unsymmetric(same_space, interface)
    A = dense(a)
    np.testing.assert_allclose(dense(ufl.adjoint(a)), A.T, atol=1e-14)
    np.testing.assert_allclose(dense(a - 2 * ufl.adjoint(a)), A - 2 * A.T, atol=1e-14)


def test_the_adjoint_of_a_tie_between_two_meshes_is_its_transpose():
    sides = h.stack(("triangle", "quadrilateral"))
    gamma = dm.Interface(*sides)
    V1, V2 = h.space(sides[0][0]), h.space(sides[1][0], 2)
    W = ufl.MixedFunctionSpace(V1, V2, dm.multiplier_space(gamma, V1, "dual"))
    u1, u2, lam = ufl.TrialFunctions(W)
    v1, v2, mu = ufl.TestFunctions(W)
    # One integral holds four blocks, and only one of them has a term across the diagonal.
    a = (lam * (v1 - v2) + u1 * v2.dx(0) + 3 * u2 * mu) * gamma.dS
    np.testing.assert_allclose(dense(ufl.adjoint(a)), dense(a).T, atol=1e-14)


@pytest.mark.parametrize("interface", [True, False])
def test_the_adjoint_of_the_adjoint_is_the_form(interface):
    a, _ = unsymmetric(interface=interface)
    np.testing.assert_allclose(dense(ufl.adjoint(ufl.adjoint(a))), dense(a), atol=1e-14)


def test_the_adjoints_of_blocks_may_be_placed_by_hand():
    a, _ = unsymmetric()
    columns = zip(*ufl.extract_blocks(a), strict=True)
    blocks = [[block and ufl.adjoint(block) for block in column] for column in columns]
    np.testing.assert_allclose(dense(blocks), dense(a).T, atol=1e-14)


def test_the_adjoint_of_an_interface_form_may_be_split_and_applied():
    a, _ = unsymmetric(same_space=False)
    A = dense(a)
    adjoint = ufl.adjoint(a)
    np.testing.assert_allclose(dense(ufl.extract_blocks(adjoint)), A.T, atol=1e-14)
    np.testing.assert_allclose(dense(ufl.adjoint(a - 2 * adjoint)), A.T - 2 * A, atol=1e-14)
    spaces = {v.part(): v.ufl_function_space() for v in a.arguments()}
    functions = [h.function(spaces[k], h.linear) for k in range(2)]
    vectors = dm.assemble_vector(ufl.action(adjoint, functions)).getNestSubVecs()
    x, product = (
        np.concatenate([part for vector in blocks for part in h.WORLD.allgather(vector.array)])
        for blocks in ([u.x.petsc_vec for u in functions], vectors)
    )
    np.testing.assert_allclose(product, A.T @ x, atol=1e-14)


def test_misplaced_blocks_that_have_been_used_are_refused():
    a, V = unsymmetric(interface=False)
    with pytest.raises(dm.MortarError, match="Pass the adjoint form whole"):
        dm.assemble_matrix(ufl.extract_blocks(ufl.adjoint(a)))
    functions = [dolfinx.fem.Function(V) for _ in range(2)]
    with pytest.raises(dm.MortarError, match="swapped by hand"):
        dm.assemble_vector(ufl.action(ufl.adjoint(a), functions))


def test_dolfinx_still_assembles_the_adjoint_of_a_block():
    V = h.space(h.box("triangle", [0, 0], [1, 1], 3))
    W = ufl.MixedFunctionSpace(V, V)
    a = ufl.TrialFunctions(W)[1].dx(0) * ufl.TestFunctions(W)[0] * ufl.dx
    matrices = [dolfinx.fem.petsc.assemble_matrix(dolfinx.fem.form(b)) for b in (a, ufl.adjoint(a))]
    for matrix in matrices:
        matrix.assemble()
    np.testing.assert_allclose(h.gathered(matrices[1]), h.gathered(matrices[0]).T, atol=1e-14)
