"""Stokes flow over a porous bed, with Taylor-Hood and Raviart-Thomas elements on separate meshes.

    -div(2 ν ε(u) - p I) = f,  div u = 0    in the fluid, 0 < y < 1
    w / κ + grad φ = 0,        div w = 0    in the bed, -1 < y < 0

At y = 0 the normal flux is continuous, the fluid's normal stress is -φ, and its shear stress is
β times its slip (Beavers, Joseph and Saffman). The multiplier λ is the pressure φ there.

    mpirun -n 2 python demos/stokes_darcy.py
"""

import sys
from pathlib import Path

import dolfinx_mortar as dm

# isort: split
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem, mesh
from ufl import cos, div, dot, dx, exp, grad, inner, sin, sym

sys.path.insert(0, str(Path(__file__).parents[1]))
from demos.support import COMM, norm, outside, plane, say

NU, KAPPA, BETA = 0.5, 0.2, 2.0


def stress(u, p):
    return 2 * NU * sym(grad(u)) - p * ufl.Identity(2)


def exact_bed(x):
    """The flux and the pressure."""
    phi = exp(x[1]) * sin(x[0])
    return -KAPPA * grad(phi), phi


def exact_fluid(x):
    """The velocity and the pressure. With `exact_bed`, they meet the three conditions at y = 0."""
    y = x[1]
    stream = (-KAPPA + y + (BETA / NU + KAPPA) * y**2 / 2) * cos(x[0])
    return ufl.as_vector([stream.dx(1), -stream.dx(0)]), (1 + 2 * NU) * sin(x[0])


def solve(fluid, bed):
    """The L2 errors, and the net flux that is lost at the interface."""
    gamma = dm.Interface(secondary=(bed, plane(bed, y=0)), primary=(fluid, plane(fluid, y=0)))
    cell = fluid.basix_cell()
    taylor_hood = mixed_element([element("P", cell, 2, shape=(2,)), element("P", cell, 1)])
    cell = bed.basix_cell()
    raviart_thomas = mixed_element([element("RT", cell, 2), element("DG", cell, 1)])
    S, D = fem.functionspace(fluid, taylor_hood), fem.functionspace(bed, raviart_thomas)
    Q = dm.multiplier_space(gamma, D.sub(1), "discontinuous", degree=1)
    W = ufl.MixedFunctionSpace(S, D, Q)
    *trials, lam = ufl.TrialFunctions(W)
    *tests, mu = ufl.TestFunctions(W)
    (u, p), (w, phi) = map(ufl.split, trials)
    (v, q), (z, psi) = map(ufl.split, tests)
    n, n_bed = ufl.FacetNormal(fluid), ufl.FacetNormal(bed)
    t = ufl.perp(n)

    a = (inner(stress(u, p), grad(v)) - q * div(u)) * dx
    a += (dot(w, z) / KAPPA - phi * div(z) - psi * div(w)) * dx
    a += BETA * dot(u, t) * dot(v, t) * gamma.dS
    a += (lam * dot(v - z, n) + mu * dot(u - w, n)) * gamma.dS

    # The exact solution gives the fluid's velocity and the bed's pressure on the outer boundary.
    u_exact, p_exact = exact_fluid(ufl.SpatialCoordinate(fluid))
    w_exact, phi_exact = exact_bed(ufl.SpatialCoordinate(bed))
    L = -dot(div(stress(u_exact, p_exact)), v) * dx
    tags = mesh.meshtags(bed, 1, outside(bed, y=0), 1)
    L -= phi_exact * dot(z, n_bed) * ufl.ds(1, subdomain_data=tags)
    V, _ = S.sub(0).collapse()
    inflow = fem.Function(V)
    inflow.interpolate(fem.Expression(u_exact, V.element.interpolation_points))
    dofs = fem.locate_dofs_topological((S.sub(0), V), 1, outside(fluid, y=0))
    bcs = [fem.dirichletbc(inflow, dofs, S.sub(0))]

    *solution, _ = dm.LinearProblem(a, L, bcs=bcs, petsc_options_prefix="flow_").solve()
    (u, p), (w, phi) = map(ufl.split, solution)
    errors = {"u": u - u_exact, "p": p - p_exact, "w": w - w_exact, "φ": phi - phi_exact}
    leak = dm.assemble_scalar(dot(u - w, n) * gamma.dS)
    return {name: norm(error) for name, error in errors.items()}, leak


def meshes(n):
    fluid = mesh.create_rectangle(COMM, [(0, 0), (1, 1)], (3 * n, 3 * n))
    bed = mesh.create_rectangle(COMM, [(0, -1), (1, 0)], (2 * n, 2 * n))
    return fluid, bed


if __name__ == "__main__":
    for n in (2, 4, 8, 16):
        errors, leak = solve(*meshes(n))
        listed = "  ".join(f"{name} {error:.2e}" for name, error in errors.items())
        say(f"n = {n:2}  errors: {listed}  leak {leak:.0e}")
