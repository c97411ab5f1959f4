"""The effective stiffness of a fibre composite, from one periodic cell in plane strain.

The strain is a given mean E plus that of a periodic displacement. Opposite faces of the cell are
meshed differently, and the fibre lies off its centre, so that no symmetry helps.

    mpirun -n 2 python demos/periodic_cell.py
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
from demos.support import say
from meshes.polygons import Shape, circle, rectangle

#: Lamé's constants of the matrix and of the fibre, in GPa.
MATERIALS = {"glass": [(3.0, 1.3), (20.0, 30.0)], "hill": [(3.0, 1.3), (20.0, 1.3)]}
#: Unit strains in Voigt's order: xx, yy and the shear angle.
STRAINS = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 0.5], [0.5, 0]]])


def cell(folder, n=4, corner=(-0.42, -0.56)):
    """A unit square of matrix with its lower left corner there, and a fibre about the origin."""
    high = corner[0] + 1, corner[1] + 1
    edges = rectangle(corner, high, (1, 1), ["bottom", "right", "top", "left"])
    edges = [edge._replace(divisions=k * n) for edge, k in zip(edges, (3, 5, 4, 3), strict=True)]
    hole = circle(0.35, 3 * n, "rim")
    bodies = studies.meshed({"matrix": Shape([edges, hole]), "fibre": Shape([hole])}, folder)
    return bodies["matrix"], bodies["fibre"]


def effective_stiffness(matrix, fibre, materials):
    """The 3 x 3 matrix that gives the mean stress from the mean strain."""

    def face(name):
        return matrix.mesh, matrix.facets[f"matrix_{name}"]

    along_x = dm.Interface(face("right"), face("left"), periodic=dm.Periodic(translation=[1, 0]))
    along_y = dm.Interface(face("top"), face("bottom"), periodic=dm.Periodic(translation=[0, 1]))
    bond = dm.Interface(face("rim"), (fibre.mesh, fibre.facets["fibre_rim"]))

    V = [dolfinx.fem.functionspace(body.mesh, ("Lagrange", 1, (2,))) for body in (matrix, fibre)]
    Q = [dm.multiplier_space(gamma, V[0], "dual") for gamma in (along_x, along_y, bond)]
    W = ufl.MixedFunctionSpace(*V, *Q)
    u, v = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    E = dolfinx.fem.Constant(matrix.mesh, STRAINS[0])
    lame = [dolfinx.fem.Constant(matrix.mesh, np.array(pair)) for pair in materials]
    dx = [ufl.dx(matrix.mesh), ufl.dx(fibre.mesh)]

    def eps(w):
        return ufl.sym(ufl.grad(w))

    def sigma(k, strain):
        return lame[k][0] * ufl.tr(strain) * ufl.Identity(2) + 2 * lame[k][1] * strain

    def tie(gamma, multiplier, primary):
        jump_u, jump_v = (w[0]("+") - w[primary]("-") for w in (u, v))
        return (ufl.dot(u[multiplier], jump_v) + ufl.dot(v[multiplier], jump_u)) * gamma.dS

    a = sum(ufl.inner(sigma(k, eps(u[k])), eps(v[k])) * dx[k] for k in (0, 1))
    a += tie(along_x, 2, primary=0) + tie(along_y, 3, primary=0) + tie(bond, 4, primary=1)
    L = sum(-ufl.inner(sigma(k, E), eps(v[k])) * dx[k] for k in (0, 1))

    # A periodic cell cannot turn. One fixed node keeps it from translating.
    node = dolfinx.fem.locate_dofs_geometrical(V[1], lambda x: np.isclose(x[0], 0.35))
    pin = dolfinx.fem.dirichletbc(np.zeros(2), node, V[1])
    problem = dm.LinearProblem(a, L, bcs=[pin], petsc_options_prefix="cell_")

    w = problem.u
    weight = dolfinx.fem.Constant(matrix.mesh, STRAINS[0])
    mean_stress = sum(ufl.inner(sigma(k, E + eps(w[k])), weight) * dx[k] for k in (0, 1))
    stiffness = np.zeros((3, 3))
    for j, strain in enumerate(STRAINS):
        E.value = strain
        problem.solve()
        for i, component in enumerate(STRAINS):
            weight.value = component
            stiffness[i, j] = dm.assemble_scalar(mean_stress)
    problem.destroy()
    return stiffness


def hill(fibre, materials):
    """If both have one shear modulus, lambda + 2 mu has its harmonic mean, whatever the shapes."""
    fraction = dm.assemble_scalar(1 * ufl.dx(fibre.mesh))
    (first, mu), (second, _) = materials
    normal = 1 / ((1 - fraction) / (first + 2 * mu) + fraction / (second + 2 * mu))
    return np.array([[normal, normal - 2 * mu, 0], [normal - 2 * mu, normal, 0], [0, 0, mu]])


def main():
    examples, full, folder = studies.command_line(__doc__, "periodic_cell", MATERIALS)
    matrix, fibre = cell(folder, 32 if full else 8)
    np.set_printoptions(precision=4, suppress=True)
    for name in examples:
        say(f"\n{name}\n{effective_stiffness(matrix, fibre, MATERIALS[name])}")
        if name == "hill":
            say(f"exact\n{hill(fibre, MATERIALS[name])}")


if __name__ == "__main__":
    main()
