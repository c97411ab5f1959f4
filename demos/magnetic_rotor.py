"""A permanent magnet with six poles that turns in an iron bore, modelled by one pole.

The potential A, with B = curl A, changes its sign from pole to pole. So the cut faces of the rotor
and of the air are anti-periodic, and the rotor turns out through the ends of the air's sector. Iron
of infinite permeability needs no boundary condition, and the change of sign fixes A's constant.

    mpirun -n 2 python demos/magnetic_rotor.py
"""

import sys
from pathlib import Path

import dolfinx_mortar as dm

# isort: split
import dolfinx
import numpy as np
import ufl
from matplotlib.figure import Figure

sys.path.insert(0, str(Path(__file__).parents[1]))
from demos import studies
from demos.support import on_first_rank, say
from meshes.polygons import Edge, Shape

#: The pairs of poles, the angle of one pole, and the radius of the bore. The rotor's is 1.
P = 3
PITCH = np.pi / P
BORE = 1.3


def sectors(folder, n):
    """The rotor and the air. No two faces that meet have the same number of edges."""

    def at(radius, angle):
        return radius * np.cos(angle), radius * np.sin(angle)

    rotor = [
        Edge((0, 0), 4 * n, "start"),
        Edge((1, 0), 7 * n, "slide", (0, 0)),
        Edge(at(1, PITCH), 5 * n, "end"),
    ]
    air = [
        Edge((1, 0), 2 * n, "start"),
        Edge((BORE, 0), 7 * n, "iron", (0, 0)),
        Edge(at(BORE, PITCH), 2 * n + 1, "end"),
        Edge(at(1, PITCH), 6 * n, "slide", (0, 0)),
    ]
    return studies.meshed({"rotor": Shape([rotor]), "air": Shape([air])}, folder)


def harmonic(mesh, power, angle):
    """r^power sin P (theta - angle)."""
    x = ufl.SpatialCoordinate(mesh)
    return ufl.dot(x, x) ** (power / 2) * ufl.sin(P * (ufl.atan2(x[1], x[0]) - angle))


def turn(bodies, angles):
    """For each angle of the rotor, the potential in both bodies, and its relative L2 error."""
    rotor, air = (body.mesh for body in bodies.values())

    def face(name, group):
        return bodies[name].mesh, bodies[name].facets[f"{name}_{group}"]

    pole = dm.Periodic(angle=PITCH, sign=-1)
    cuts = [dm.Interface(face(name, "end"), face(name, "start"), periodic=pole) for name in bodies]
    slide = dm.Interface(
        face("rotor", "slide"), face("air", "slide"), sectors=dm.Sectors(2 * P, sign=-1)
    )
    # Each interface with its secondary and its primary body.
    ties = [(cuts[0], 0, 0), (cuts[1], 1, 1), (slide, 0, 1)]

    V = [dolfinx.fem.functionspace(mesh, ("Lagrange", 1)) for mesh in (rotor, air)]
    W = ufl.MixedFunctionSpace(*V, *(dm.multiplier_space(g, V[i], "dual") for g, i, _ in ties))
    A, v = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    dx = [ufl.dx(rotor, degree=4), ufl.dx(air, degree=4)]
    angle = dolfinx.fem.Constant(rotor, 0.0)
    magnetisation = ufl.curl(harmonic(rotor, P, angle) / P)

    a = sum(ufl.dot(ufl.curl(A[k]), ufl.curl(v[k])) * dx[k] for k in (0, 1))
    for k, (gamma, i, j) in enumerate(ties, start=2):
        jump_A, jump_v = (f[i]("+") - gamma.sign * f[j]("-") for f in (A, v))
        a += (A[k] * jump_v + v[k] * jump_A) * gamma.dS
    L = ufl.dot(magnetisation, ufl.curl(v[0])) * dx[0]
    problem = dm.LinearProblem(a, L, petsc_options_prefix="rotor_")

    q = BORE ** (-2 * P)
    exact = [
        (1 + q) * harmonic(rotor, P, angle) / (2 * P),
        (harmonic(air, -P, angle) + q * harmonic(air, P, angle)) / (2 * P),
    ]
    error = sum((problem.u[k] - exact[k]) ** 2 * dx[k] for k in (0, 1))
    size = sum(exact[k] ** 2 * dx[k] for k in (0, 1))

    start = rotor.geometry.x.copy()
    for value in angles:
        angle.value = value
        rotor.geometry.x[:, :2] = start[:, :2] @ rotation(value).T
        cuts[0].update()
        slide.update()
        potentials = problem.solve()[:2]
        yield potentials, np.sqrt(dm.assemble_scalar(error) / dm.assemble_scalar(size))
    problem.destroy()


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def draw(path, fields):
    """The model, and the whole machine that it stands for."""
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    model, whole = figure.subplots(1, 2)
    studies.draw_field(model, fields, "A in the model")
    poles = [
        np.dstack([field[..., :2] @ rotation(k * PITCH).T, (-1) ** k * field[..., 2]])
        for field in fields
        for k in range(2 * P)
    ]
    studies.draw_field(whole, poles, "All poles")
    figure.savefig(path)


def main():
    _, full, folder = studies.command_line(__doc__, "magnetic_rotor", [])
    degrees = np.arange(0, 401, 25)
    solutions = turn(sectors(folder, 16 if full else 4), np.radians(degrees))
    say("angle   error")
    for angle, (potentials, error) in zip(degrees, solutions, strict=True):
        say(f"{angle:5} {error:7.3%}")
        fields = [studies.patches(A) for A in potentials]
    on_first_rank(draw, folder / "potential.png", fields)


if __name__ == "__main__":
    main()
