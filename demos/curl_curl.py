"""curl curl E + E = f in two cubes with Nédélec elements, joined by Nitsche's method.

The tangential parts of E and of curl E are continuous at z = 0. With [E] = n × (E1 - E2), and {·}
the mean of both sides, the interface adds

    ∫ (α / h [E] · [F] - {curl E} · [F] - [E] · {curl F}) dS

    mpirun -n 2 python demos/curl_curl.py
"""

import sys
from pathlib import Path

import dolfinx_mortar as dm

# isort: split
import ufl
from dolfinx import fem, mesh
from ufl import cos, cross, curl, dot, dx, sin

sys.path.insert(0, str(Path(__file__).parents[1]))
from demos.support import COMM, norm, outside, plane, say

PENALTY = 20.0


def waves(x):
    return ufl.as_vector([sin(2 * x[1] + x[2]), cos(x[0] - 2 * x[2]), sin(x[0] + x[1])])


def solve(lower, upper, exact=waves, degree=1):
    """The L2 errors of E and of its curl."""
    gamma = dm.Interface(secondary=(lower, plane(lower, z=0)), primary=(upper, plane(upper, z=0)))
    spaces = [fem.functionspace(cube, ("N1curl", degree)) for cube in (lower, upper)]
    W = ufl.MixedFunctionSpace(*spaces)
    trials, tests = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    fields = [exact(ufl.SpatialCoordinate(cube)) for cube in (lower, upper)]
    n, h = ufl.FacetNormal(lower), ufl.CellDiameter(lower)

    def jump(E):
        return cross(n, E[0] - E[1])

    def mean_curl(E):
        return (curl(E[0]) + curl(E[1])) / 2

    a = PENALTY * degree**2 / h * dot(jump(trials), jump(tests)) * gamma.dS
    a -= (dot(mean_curl(trials), jump(tests)) + dot(jump(trials), mean_curl(tests))) * gamma.dS
    L, bcs = 0, []
    for V, E, F, field in zip(spaces, trials, tests, fields, strict=True):
        a += (dot(curl(E), curl(F)) + dot(E, F)) * dx
        L += dot(curl(curl(field)) + field, F) * dx(degree=4)
        known = fem.Function(V)
        known.interpolate(fem.Expression(field, V.element.interpolation_points))
        bcs.append(fem.dirichletbc(known, fem.locate_dofs_topological(V, 2, outside(V.mesh, z=0))))

    solution = dm.LinearProblem(a, L, bcs=bcs, petsc_options_prefix="maxwell_").solve()
    errors = [E - field for E, field in zip(solution, fields, strict=True)]
    return {"E": norm(*errors), "curl E": norm(*map(curl, errors))}


def meshes(n):
    lower = mesh.create_box(COMM, [(0, 0, -1), (1, 1, 0)], [3 * n] * 3)
    upper = mesh.create_box(COMM, [(0, 0, 0), (1, 1, 1)], [2 * n] * 3)
    return lower, upper


if __name__ == "__main__":
    for n in (1, 2, 4):
        errors = solve(*meshes(n))
        say(f"n = {n}  errors: " + "  ".join(f"{name} {e:.2e}" for name, e in errors.items()))
