"""What a form cannot hold is refused by name."""

from types import SimpleNamespace

import basix.ufl
import dolfinx
import pytest
import ufl

import dolfinx_mortar as dm
import helpers as h


@pytest.fixture(scope="module")
def c():
    sides = h.stack(("triangle", "quadrilateral"))
    gamma, (lower, upper) = dm.Interface(*sides), (mesh for mesh, _ in sides)
    V = h.space(lower, 2)
    return SimpleNamespace(
        sides=sides, gamma=gamma, dS=gamma.dS, lower=lower, upper=upper, V=V,
        f=dolfinx.fem.Function(V, name="pressure"), u=ufl.TrialFunction(V), v=ufl.TestFunction(V),
    )  # fmt: skip


def new(mesh, element):
    return dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))


def dual(c, V=None):
    return dolfinx.fem.Function(dm.multiplier_space(c.gamma, V or c.V, "dual", 1))


AT_POINTS = basix.ufl.quadrature_element("triangle", degree=2)
SCALARS = {
    "second derivative": lambda c: ufl.div(ufl.grad(c.f)) * c.dS,
    "Jacobian is not": lambda c: ufl.Jacobian(c.lower)[0, 0] * c.dS,
    "CellAvg is not": lambda c: ufl.cell_avg(c.f) * c.dS,
    "Circumradius is not defined for a quadrilateral": lambda c: ufl.Circumradius(c.upper) * c.dS,
    "Regge.* needs the map doubleCovariant": lambda c: new(c.lower, ("Regge", 1))[0, 0] * c.dS,
    "values only at its own points": lambda c: new(c.lower, AT_POINTS) * c.dS,
    "not one polynomial": lambda c: new(c.lower, ("iso", 1)) * c.dS,
    "subspace of multipliers": lambda c: dual(c, h.space(c.lower, 1, (2,))).sub(1) * c.dS,
    "not DOLFINx's": lambda c: ufl.Coefficient(c.V) * c.dS,
    "Constant is not": lambda c: ufl.Constant(c.lower) * c.dS,
    "pressure lives on the secondary mesh": lambda c: ufl.jump(c.f) * c.dS,
    "neither mesh": lambda c: new(h.box("triangle", [0, 0], [1, 1], 3), ("P", 1)) * c.dS,
    "no subdomain 4": lambda c: c.f * c.dS(4),
    "scheme of Interface.dS 'vertex'": lambda c: c.f * c.dS(scheme="vertex"),
    "integer from 0 up": lambda c: c.f * c.dS(degree=-1),
    "dual multiplier can only": lambda c: dual(c) * ufl.dx,
    "indicator can only": lambda c: c.gamma.indicator("+", c.sides[0][1]) * ufl.ds,
    "another interface": lambda c: dm.Interface(*c.sides).indicator("+", c.sides[0][1]) * c.dS,
    "this is a linear form": lambda c: c.v * c.dS,
    "not one compiled": lambda c: dolfinx.fem.form(c.f * ufl.dx),
}


@pytest.mark.parametrize("message", SCALARS)
def test_an_unsupported_construct_is_named(c, message):
    with pytest.raises(dm.MortarError, match=message):
        dm.assemble_scalar(SCALARS[message](c))


MATRICES = {
    "not linear.*Sin": lambda c: ufl.sin(c.u) * c.v,
    "not linear.*Product": lambda c: c.u * c.u * c.v,
    "not linear.*Division": lambda c: c.v / c.u,
    "not linear.*GT": lambda c: ufl.conditional(c.u > 0, c.u, 0) * c.v,
    "no trial function": lambda c: (c.u - c.f) * c.v,
}


@pytest.mark.parametrize("ordinary", [False, True])
@pytest.mark.parametrize("message", MATRICES)
def test_a_form_that_is_not_bilinear_is_refused(c, message, ordinary):
    with pytest.raises(dm.MortarError, match=message):
        dm.assemble_matrix(MATRICES[message](c) * (ufl.dx if ordinary else c.dS))


def test_dolfinx_does_not_take_the_measure_for_its_own(c):
    with pytest.raises(dm.MortarError, match="DOLFINx cannot assemble"):
        dolfinx.fem.form(c.f("+") * c.dS)


def test_assembly_after_a_motion_without_an_update_is_refused():
    sides = h.stack(("triangle", "triangle"), ranks=(0, 1))
    gamma = dm.Interface(*sides)
    sides[1][0].geometry.x[:, 0] += 0.5
    with pytest.raises(dm.MortarError, match=r"Call update\(\)"):
        dm.assemble_scalar(1 * gamma.dS)
