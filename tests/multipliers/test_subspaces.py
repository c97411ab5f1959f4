"""Multipliers for a subspace or a symmetric tensor are reduced as those of a plain space are."""

import dolfinx
import numpy as np
import pytest
import ufl
from basix.ufl import element, mixed_element

import dolfinx_mortar as dm
import helpers as h
from tests import shuffled

pytestmark = pytest.mark.filterwarnings("error")
SCALAR = element("P", "triangle", 1)
VECTOR = element("P", "triangle", 2, shape=(2,))


def three_bodies():
    """Two squares side by side, under a third body. Each is a secondary side at the crosspoint."""
    left, right, top = (
        shuffled.box("triangle", bottom, divisions)
        for bottom, divisions in [(-1, (4, 5)), (-1, (5, 3)), (0, (7, 2))]
    )
    right.geometry.x[:, 0] += 1
    top.geometry.x[:, 0] *= 2
    ties = [
        (dm.Interface((left, h.face(left, 1, 0)), (right, h.face(right, 1, 0))), 0, 1),
        (dm.Interface((left, h.face(left, 0)), (top, h.face(top, 0))), 0, 2),
        (dm.Interface((right, h.face(right, 0)), (top, h.face(top, 0))), 1, 2),
    ]
    return [left, right, top], ties


def solve(meshes, ties, whole, paths, family, strategy="auto", collapse=False):
    """A reaction-diffusion problem with the subspaces at `paths` tied, and one component held."""

    def within(thing, path):
        return within(thing.sub(path[0]), path[1:]) if path else thing

    def value(u, path):
        return ufl.split(u)[path[0]] if path else u

    spaces = [dolfinx.fem.functionspace(mesh, whole) for mesh in meshes]
    tied = [(*tie, path) for tie in ties for path in paths]
    fields = [within(spaces[i], path) for _, i, _, path in tied]
    fields = [field.collapse()[0] if collapse else field for field in fields]
    Q = [dm.multiplier_space(tie[0], V, family) for tie, V in zip(tied, fields, strict=True)]
    W = ufl.MixedFunctionSpace(*spaces, *Q)
    u, v = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a, L, bcs = 0, 0, []
    for k, V in enumerate(spaces):
        a += (ufl.inner(ufl.grad(u[k]), ufl.grad(v[k])) + ufl.inner(u[k], v[k])) * ufl.dx
        x = ufl.SpatialCoordinate(V.mesh)
        # The last two components are the vector's.
        last = V.value_size - 1
        L += (x[0] * x[1] * v[k][last - 1] + x[0] * v[k][last]) * ufl.dx
        held = within(V, (1, 1) if whole.is_mixed else (1,))
        dofs = dolfinx.fem.locate_dofs_topological(held, 1, h.face(V.mesh, 0, 0))
        bcs.append(dolfinx.fem.dirichletbc(0.5, dofs, held))
    for k, (gamma, i, j, path) in enumerate(tied, start=len(spaces)):
        jump_u, jump_v = (value(w[i], path) - value(w[j], path) for w in (u, v))
        a += (ufl.inner(u[k], jump_v) + ufl.inner(v[k], jump_u)) * gamma.dS
    problem = dm.LinearProblem(a, L, bcs=bcs, petsc_options_prefix="test_", strategy=strategy)
    solution = problem.solve()
    unknowns = h.WORLD.allreduce(
        sum(np.count_nonzero(x.array) for x in problem.x.getNestSubVecs()[3:])
    )
    vectors = [u.sub(1) if whole.is_mixed else u for u in solution[:3]]
    # The integrals of the squared jumps depend on every multiplier that is merged.
    jumps = [
        dm.assemble_scalar(ufl.inner(vectors[i] - vectors[j], vectors[i] - vectors[j]) * gamma.dS)
        for gamma, i, j in ties
    ]
    return unknowns, jumps


@pytest.mark.parametrize(
    ("family", "strategy"), [("dual", "condensed"), ("continuous", "direct")], ids=str
)
def test_conditions_and_crosspoints_reduce_the_multipliers_of_a_subspace(family, strategy):
    meshes, ties = three_bodies()
    unknowns, jumps = solve(meshes, ties, VECTOR, [()], family)
    # Of 11 + 9 + 11 nodes, 3 lie at the crosspoint. One more is held in one component.
    assert unknowns == 2 * (31 - 3) - 1
    assert min(jumps) > 1e-13
    for whole, paths in (mixed_element([SCALAR, VECTOR]), [(1,)]), (VECTOR, [(0,), (1,)]):
        found = solve(meshes, ties, whole, paths, family, strategy)
        assert found == (unknowns, pytest.approx(jumps, rel=1e-5, abs=0))


def test_a_collapsed_field_is_recognised_by_its_element():
    meshes, ties = three_bodies()
    _, jumps = solve(meshes, ties, VECTOR, [()], "dual")
    whole = mixed_element([SCALAR, VECTOR])
    found = solve(meshes, ties, whole, [(1,)], "dual", "condensed", collapse=True)
    assert found == (2 * (31 - 3) - 1, pytest.approx(jumps, rel=1e-5, abs=0))
    with pytest.raises(UserWarning, match="the element of 2 of its fields"):
        solve(meshes, ties, mixed_element([VECTOR, VECTOR]), [(1,)], "dual", collapse=True)


@pytest.mark.parametrize(("family", "degree"), [("dual", None), ("polynomial", 1)])
def test_a_symmetric_tensor_has_symmetric_multipliers_and_passes_the_patch_test(family, degree):
    sides = shuffled.stack(("triangle", "triangle"))
    spaces = [dolfinx.fem.functionspace(mesh, ("P", 1, (2, 2), True)) for mesh, _ in sides]
    exact = [dolfinx.fem.Function(V) for V in spaces]
    bcs = []
    for u, side in zip(exact, sides, strict=True):
        V = u.function_space
        y = h.function(h.space(V.mesh), lambda x: x[1]).x.array
        u.x.array[:] = np.outer(1 + y, [1, 2, 3]).ravel()
        dofs = dolfinx.fem.locate_dofs_topological(V, 1, h.free_facets(*side))
        bcs.append(dolfinx.fem.dirichletbc(u, dofs))
    ties = [(dm.Interface(*sides), 0, 1)]
    *fields, lam = h.tied_poisson(spaces, ties, bcs, family, degree=degree).solve()
    assert lam.function_space.dofmap.index_map_bs == 3
    flux = lam + ufl.as_matrix([[1, 2], [2, 3]])
    assert dm.assemble_scalar(ufl.inner(flux, flux) * ties[0][0].dS) < 1e-20
    for u, expected in zip(fields, exact, strict=True):
        assert h.largest(u.x.array - expected.x.array) < 1e-11


def test_spaces_that_cannot_be_constrained_or_solved_for_are_refused():
    sides = shuffled.stack(("triangle", "triangle"))
    gamma = dm.Interface(*sides)
    darcy = mixed_element([element("RT", "triangle", 1), SCALAR])
    V = dolfinx.fem.functionspace(sides[0][0], darcy)
    with pytest.raises(dm.MortarError, match=r"mixed element. Give the field's subspace"):
        dm.multiplier_space(gamma, V, "dual")
    with pytest.raises(dm.MortarError, match="the pressure's space"):
        dm.multiplier_space(gamma, V.sub(0), "discontinuous")
    pressure = V.sub(1)
    p, q = ufl.TrialFunction(pressure), ufl.TestFunction(pressure)
    with pytest.raises(dm.MortarError, match=r"is a subspace.*Collapse it"):
        dm.LinearProblem(p * q * gamma.dS, q * gamma.dS, petsc_options_prefix="test_")
