"""The vibration modes of a cantilever that is cut in two and tied, against the uncut one.

They solve K x = ω² M x, where K holds the stiffness and the tie, and M only the mass. It needs
slepc4py.

    mpirun -n 2 python demos/beam_modes.py
"""

import sys
from pathlib import Path

import dolfinx_mortar as dm

# isort: split
import numpy as np
import ufl
from dolfinx import fem, mesh
from slepc4py import SLEPc
from ufl import div, dx, grad, inner, sym

sys.path.insert(0, str(Path(__file__).parents[1]))
from demos.support import COMM, plane, say

#: A steel strip in plane stress, in SI units.
LENGTH, HEIGHT = 1.0, 0.02
YOUNG, POISSON, DENSITY = 2.1e11, 0.3, 7850.0


def piece(start, end, divisions):
    """The displacements of the beam from x = start to x = end."""
    part = mesh.create_rectangle(COMM, [(start, 0), (end, HEIGHT)], divisions)
    return fem.functionspace(part, ("Lagrange", 2, (2,)))


def stiffness(u, v):
    shear = inner(sym(grad(u)), sym(grad(v)))
    return YOUNG / (1 + POISSON) * (shear + POISSON / (1 - POISSON) * div(u) * div(v))


def clamped(V):
    dofs = fem.locate_dofs_topological(V, 1, plane(V.mesh, x=0))
    return [fem.dirichletbc(np.zeros(2), dofs, V)]


def frequencies(K, M, count):
    """The lowest ones in Hz. Shift and invert finds those nearest the target, and needs no M⁻¹."""
    solver = SLEPc.EPS().create(COMM)
    solver.setOperators(K, M)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    solver.setDimensions(count)
    solver.setTarget(0.0)
    solver.getST().setType("sinvert")
    solver.getST().getKSP().getPC().setFactorSolverType("mumps")
    solver.solve()
    squares = [solver.getEigenvalue(k).real for k in range(count)]
    for thing in solver, K, M:
        thing.destroy()
    return np.sqrt(squares) / (2 * np.pi)


def tied(count):
    V1, V2 = piece(0, 0.4, (48, 3)), piece(0.4, LENGTH, (54, 2))
    gamma = dm.Interface((V1.mesh, plane(V1.mesh, x=0.4)), (V2.mesh, plane(V2.mesh, x=0.4)))
    W = ufl.MixedFunctionSpace(V1, V2, dm.multiplier_space(gamma, V1, "dual"))
    u1, u2, lam = ufl.TrialFunctions(W)
    v1, v2, _ = ufl.TestFunctions(W)

    tie = inner(lam, v1 - v2) * gamma.dS
    k = stiffness(u1, v1) * dx + stiffness(u2, v2) * dx + tie + ufl.adjoint(tie)
    m = DENSITY * inner(u1, v1) * dx + DENSITY * inner(u2, v2) * dx

    bcs = clamped(V1)
    K = dm.assemble_matrix(k, bcs=bcs)
    M = dm.assemble_matrix(m, bcs=bcs, diag=0, space=W)
    return frequencies(K, M, count)


def uncut(count):
    V = piece(0, LENGTH, (120, 3))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    bcs = clamped(V)
    K = dm.assemble_matrix(stiffness(u, v) * dx, bcs=bcs)
    M = dm.assemble_matrix(DENSITY * inner(u, v) * dx, bcs=bcs, diag=0)
    return frequencies(K, M, count)


if __name__ == "__main__":
    say("mode    tied/Hz   uncut/Hz")
    for mode, (ours, whole) in enumerate(zip(tied(8), uncut(8), strict=True), start=1):
        say(f"{mode:4} {ours:10.3f} {whole:10.3f}")
