"""A numbered measure without tags takes those of the form's other measures."""

import dolfinx
import numpy as np
import pytest
import ufl
from pytest import approx

import dolfinx_mortar as dm
import helpers as h


@pytest.fixture(scope="module")
def mesh():
    return h.box("triangle", [0, 0], [1, 1], 4, ghosts=True)


def tags(mesh, dim, width):
    """The tag 1 on the entities up to x = width."""
    found = dolfinx.mesh.locate_entities(mesh, dim, lambda x: x[0] < width + 1e-9)
    return dolfinx.mesh.meshtags(mesh, dim, found, 1)


@pytest.mark.parametrize(
    ("name", "dim", "size"), [("ds", 1, 1.5), ("dx", 2, 0.25), ("dS", 1, 1.75 + 2**0.5)]
)
def test_a_bare_measure_shares_the_tags(mesh, name, dim, size):
    bare = ufl.Measure(name, domain=mesh)(1)
    tagged = bare(subdomain_data=tags(mesh, dim, 0.25))
    assert dm.assemble_scalar(1 * tagged + 2 * bare) == approx(3 * size)
    assert dm.assemble_scalar(2 * bare + 1 * tagged) == approx(3 * size)
    assert dm.assemble_scalar(2 * bare) == 0


@pytest.mark.parametrize("as_list", [False, True])
def test_a_block_prefers_its_own_tags_to_those_of_other_blocks(mesh, as_list):
    V = h.space(mesh)
    v = ufl.TestFunctions(ufl.MixedFunctionSpace(V, V))
    narrow = ufl.ds(1, subdomain_data=tags(mesh, 1, 0.25))
    wide = ufl.ds(1, subdomain_data=tags(mesh, 1, 0.5))

    def sums(form):
        vector = dm.assemble_vector(ufl.extract_blocks(form) if as_list else form)
        return [block.sum() for block in vector.getNestSubVecs()]

    assert sums(v[0] * narrow + v[1] * ufl.ds(1)) == approx([1.5, 1.5])
    assert sums(v[0] * narrow + v[1] * wide + v[1] * ufl.ds(1)) == approx([1.5, 4])
    with pytest.raises(dm.MortarError, match=r"ds\(1, subdomain_data=tags\)"):
        sums(v[0] * narrow + v[0] * wide + v[0] * ufl.ds(1))


def test_neither_an_interface_nor_another_mesh_lends_its_tags():
    sides = h.stack(("triangle", "triangle"))
    (lower, _), (upper, _) = sides
    form = 1 * dm.Interface(*sides).dS + 1 * ufl.dS(1, domain=lower) + 1 * ufl.ds(1, domain=lower)
    form += 1 * ufl.ds(1, domain=upper, subdomain_data=tags(upper, 1, 0))
    assert dm.assemble_scalar(form) == approx(2)


def test_a_jacobian_has_the_tags_of_a_term_without_the_unknown(mesh):
    V = h.space(mesh)
    u = dolfinx.fem.Function(V)
    v = ufl.TestFunction(V)
    F = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + u * v * ufl.ds(1)
    F -= 3 * v * ufl.ds(1, subdomain_data=tags(mesh, 1, 0))
    dm.NonlinearProblem(F, u, petsc_options_prefix="test_").solve()
    np.testing.assert_allclose(u.x.array, 3)
