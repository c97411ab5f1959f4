"""Peterson's test cases: -div grad u + u = f with u = x^2 + y^2, across four interfaces.

These are sections 9.1 to 9.4 of his report on the mortar method in MOOSE.

    mpirun -n 2 python demos/peterson.py
"""

import sys
from pathlib import Path

import dolfinx_mortar as dm

# isort: split
import dolfinx
import numpy as np
import ufl

sys.path.insert(0, str(Path(__file__).parents[1]))
from demos import studies
from demos.support import on_first_rank
from meshes.polygons import Edge, Shape, rectangle

#: The paper's flux rates for constant and for linear multipliers.
FLUX_RATES = {"flat": (1.5, 1.5), "2to1": (1, 1), "arc": (1.5, 1), "kink": (1.5, 0.5)}
FLUX_RATES["kink-cut"] = FLUX_RATES["kink"]
#: The multipliers' degree and delta.
METHODS = [(0, 0.0), (0, 0.4), (1, 0.0), (1, 0.4)]


def shapes(example):
    """The coarsest mesh: triangles on the secondary side, quadrilaterals on the primary."""
    sw, se, ne, nw = (-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)
    structured = example in ("flat", "2to1")
    if structured:
        x, a, b = (0, (10, 20), (10, 21)) if example == "flat" else (0.25, (16, 21), (3, 11))
        first = rectangle(sw, (x, 0.5), a, ["rim", "cut", "rim", "rim"])
        second = rectangle((x, -0.5), ne, b, ["rim", "rim", "rim", "cut"])
    else:
        if example == "arc":
            p, q = (0.5**0.5 - 0.5, -0.5), (-0.5, 0.5**0.5 - 0.5)
            first = [(sw, 14, "rim"), (p, 21, "cut", sw), (q, 14, "rim")]
            second = [(p, 6, "rim"), (se, 20, "rim"), (ne, 20, "rim"), (nw, 6, "rim")]
            second += [(q, 22, "cut", sw)]
        else:
            p, q = ((x, 0.2 - np.tan(np.radians(a)) / 2) for x, a in ((-0.5, 15), (0.5, 5)))
            first = [(sw, 20, "rim"), (se, 13, "rim"), (q, 10, "cut"), ((0, 0.2), 10, "cut")]
            first += [(p, 11, "rim")]
            second = [(p, 12, "cut"), ((0, 0.2), 12, "cut"), (q, 8, "rim"), (ne, 22, "rim")]
            second += [(nw, 10, "rim")]
        first, second = ([Edge(*e) for e in es] for es in (first, second))
    return {"a": Shape([first], False, structured), "b": Shape([second], True, structured)}


def exact(x):
    return x[0] ** 2 + x[1] ** 2


def solve(bodies, gamma, degree, delta, strategy="direct"):
    """The two fields, the multiplier, and the number of GMRES iterations."""
    spaces = [dolfinx.fem.functionspace(bodies[k].mesh, ("Lagrange", 1)) for k in "ab"]
    Q = dm.multiplier_space(gamma, spaces[0], ("discontinuous", "continuous")[degree], degree)
    W = ufl.MixedFunctionSpace(*spaces, Q)
    (*us, lam), (*vs, mu) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = (lam * (vs[0] - vs[1]) + mu * (us[0] - us[1])) * gamma.dS
    L, mesh = 0, spaces[0].mesh
    weight = dolfinx.fem.Constant(mesh, float(delta)) * ufl.FacetArea(mesh)
    for name, u, v, sign in zip("ab", us, vs, (1, -1), strict=True):
        mesh, rim = bodies[name].mesh, bodies[name].facets[f"{name}_rim"]
        ds = ufl.ds(1, domain=mesh, subdomain_data=dolfinx.mesh.meshtags(mesh, 1, rim.copy(), 1))
        a += (ufl.dot(ufl.grad(u), ufl.grad(v)) + u * v) * ufl.dx
        # The paper prints -1 for the Neumann datum; the exact solution has +1.
        L += (exact(ufl.SpatialCoordinate(mesh)) - 4) * v * ufl.dx + v * ds
        n = sign * ufl.FacetNormal(mesh)
        a -= weight * (lam + ufl.dot(ufl.grad(u), n)) * (mu + ufl.dot(ufl.grad(v), n)) * gamma.dS
    problem = dm.LinearProblem(a, L, petsc_options_prefix="peterson_", strategy=strategy)
    *fields, flux = problem.solve()
    return fields, flux, problem.solver.getIterationNumber()


def study(example, folder, full=False, methods=METHODS, iterations=False):
    """For each method, the errors on each mesh. The pictures show the coarsest."""
    tables, fluxes = {method: [] for method in methods}, {}
    # Only the flat interface has reached its rates on the coarser meshes.
    quick = (1, 2) if example == "flat" else (2, 3)
    for level in range(4) if full else quick:
        bodies, n = studies.meshed(shapes(example), folder, level), 2**level
        sides = [(bodies[k].mesh, bodies[k].facets[f"{k}_cut"]) for k in "ab"]
        # Below the kink's 20 degrees, normals and multipliers are cut there.
        gamma = dm.Interface(*sides, sharp_angle=10 if example == "kink-cut" else 28)
        x, normal = ufl.SpatialCoordinate(sides[0][0]), ufl.FacetNormal(sides[0][0])
        if example == "arc":
            normal = x + ufl.as_vector([0.5, 0.5])
            normal /= ufl.sqrt(ufl.dot(normal, normal))
        for method, rows in tables.items():
            fields, flux, _ = solve(bodies, gamma, *method)
            miss = dm.assemble_scalar((flux + 2 * ufl.dot(x, normal)) ** 2 * gamma.dS(degree=4))
            rows.append({"h": 0.05 / n, **studies.errors(fields, [exact] * 2), "flux": miss**0.5})
            if iterations:
                try:
                    rows[-1]["GMRES"] = solve(bodies, gamma, *method, "ilu")[2]
                except dm.ConvergenceError:
                    rows[-1]["GMRES"] = np.inf
            if len(rows) == 1:
                drawn = [studies.patches(u) for u in fields]
                fluxes[label(method)] = studies.samples(flux)[[int(example in ("flat", "2to1")), 2]]
    labelled = {label(method): rows for method, rows in tables.items()}
    on_first_rank(studies.draw, folder / f"{example}.png", drawn, fluxes, labelled)
    return tables


def label(method):
    return "P1-P{}, delta = {}".format(*method)


def main():
    examples, full, folder = studies.command_line(__doc__, "peterson", FLUX_RATES)
    for example in examples:
        for method, rows in study(example, folder, full, iterations=True).items():
            paper = {"L2": 2, "H1": 1, "flux": FLUX_RATES[example][method[0]]}
            studies.print_table(f"{example}: {label(method)}", rows, paper)


if __name__ == "__main__":
    main()
