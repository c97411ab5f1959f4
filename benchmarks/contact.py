"""Hertz's sphere with 48,000 unknowns, in our program and in CalculiX's mortar contact.

A steel cap is moved down onto an aluminium block in one step. Both programs read the same file of
graded hexahedra, which do not match, and write displacements, stresses and the contact pressure.
The whole sphere is meshed, since CalculiX 2.20 finds a singular matrix for a quarter.
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
from bracket import timed
from scipy.optimize import brentq

#: The cells of the cap across FINE_ZONE, for 48,378 unknowns.
CELLS = 8
RADIUS = 10.0
#: The bodies are cut off at this distance from the first point of contact.
EXTENT = 3.0
#: It gives a force of about 100 N, and a contact of radius 0.235 mm.
TRAVEL = 0.0053
#: The cells are equal up to this distance from the axis.
FINE_ZONE = 1.25 * 0.235
YOUNG = {"cap": 210e3, "block": 70e3}
POISSON = 0.3
#: The corners of a hexahedron in CalculiX's order. Its faces S1 and S2 are the lower and the upper.
CORNERS = [(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]

CASE = f"""
physics = "elasticity"
mesh = "mesh.inp"
bodies.cap = {{ cells = "cap", young = {YOUNG["cap"]}, poisson = {POISSON} }}
bodies.block = {{ cells = "block", young = {YOUNG["block"]}, poisson = {POISSON} }}

[interfaces.hertz]
secondary = {{ body = "cap", facets = "cap_face" }}
primary = {{ body = "block", facets = "block_face" }}
contact = true

[[boundaries]]
facets = "cap_end"
displacement = [0, 0, {-TRAVEL}]

[[boundaries]]
facets = "block_end"
displacement = [0, 0, 0]
"""
MATERIAL = """*MATERIAL, NAME={body}
*ELASTIC
{young}, {poisson}
*SOLID SECTION, ELSET={body}, MATERIAL={body}
"""
DECK = f"""*SURFACE INTERACTION, NAME=hard
*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=HARD
*CONTACT PAIR, INTERACTION=hard, TYPE=MORTAR
cap_face, block_face
*BOUNDARY
block_end, 1, 3
cap_end, 1, 2
*STEP
*STATIC
1., 1.
*BOUNDARY
cap_end, 3, 3, {-TRAVEL}
*NODE FILE
U
*EL FILE
S
*CONTACT FILE
CSTR
*NODE PRINT, NSET=block_end, TOTALS=ONLY
RF
*END STEP
"""


def graded(size, equal, growing):
    """Grid lines from 0 to EXTENT: some cells of one size, and then some in a geometric series."""

    def sizes(ratio):
        return size * ratio ** np.arange(1 - equal, growing + 1).clip(0)

    ratio = brentq(lambda ratio: sizes(ratio).sum() - EXTENT, 1, 10)
    return np.append(0, np.cumsum(sizes(ratio)))


def nodes_of(body, cells):
    """The positions of a body's nodes, as an array (along x, along y, along z, 3)."""
    equal = cells if body == "cap" else round(0.75 * cells)
    outwards = graded(FINE_ZONE / equal, equal, round(0.4 * cells) + 3)
    across = np.concatenate([-outwards[:0:-1], outwards])
    depths = graded(FINE_ZONE / equal, 1, round(0.7 * cells) + 3)
    x, y, z = np.meshgrid(across, across, depths if body == "cap" else -depths[::-1], indexing="ij")
    if body == "cap":
        z = z + (RADIUS - np.sqrt(RADIUS**2 - x**2 - y**2)) * (1 - z / EXTENT)
    return np.stack([x, y, z], axis=-1)


def write_mesh(folder, cells=CELLS):
    """Write mesh.inp, with each body's contact face and its far end."""
    with (folder / "mesh.inp").open("w") as file:

        def card(keywords, rows, form="%d"):
            print(keywords, file=file)
            np.savetxt(file, rows, form, ", ")

        first = 1
        for body, near, far, face in (("cap", 0, -1, "S1"), ("block", -1, 0, "S2")):
            x = nodes_of(body, cells)
            numbers = first + np.arange(x.size // 3).reshape(x.shape[:3])
            first += numbers.size
            # A cell takes the number of its first node.
            lowest = numbers[:-1, :-1, :-1]
            offsets = numbers[*np.transpose(CORNERS)] - numbers[0, 0, 0]
            rows = np.column_stack([numbers.ravel(), x.reshape(-1, 3)])
            card("*NODE", rows, ["%d", *["%.12e"] * 3])
            card(
                f"*ELEMENT, TYPE=C3D8, ELSET={body}", lowest.reshape(-1, 1) + np.append(0, offsets)
            )
            card(f"*SURFACE, NAME={body}_face", lowest[:, :, near].ravel(), f"%d, {face}")
            card(f"*NSET, NSET={body}_end", numbers[:, :, far].ravel())


def peak_error(peak, force):
    """The relative error of a peak pressure against Hertz's for that force."""
    modulus = 1 / sum((1 - POISSON**2) / young for young in YOUNG.values())
    return peak / np.cbrt(6 * force * modulus**2 / (np.pi**3 * RADIUS**2)) - 1


def run_case(folder):
    """The summary of `dolfinx-mortar run`, with the process's seconds and the error of the peak."""
    (folder / "hertz.toml").write_text(CASE)
    program = Path(sys.executable).with_name("dolfinx-mortar")
    seconds = timed(program, "run", "hertz.toml", "--overwrite", folder=folder)
    summary = json.loads((folder / "hertz_results/summary.json").read_text())
    contact = summary["interfaces"]["hertz"]
    force = contact["force"][2]
    error = peak_error(contact["pressure_max"], force)
    return summary | {"seconds": seconds, "force": force, "error": error}


def read_peak(path):
    """The highest contact pressure in the last increment of CalculiX's result file."""
    block = path.read_text().rpartition(" -4  CONTACT")[2].partition("\n -3")[0].splitlines()
    names = [line.split()[1] for line in block if line.startswith(" -5")]
    # A row has a key, a node's number and the values, in columns of fixed width.
    rows = np.genfromtxt(block[1 + len(names) :], delimiter=[3, 10, *[12] * len(names)])
    return rows[:, 2 + names.index("CPRESS")].max()


def run_calculix(folder):
    """Its seconds, its force and the error of its peak; None if it is not installed."""
    if not shutil.which("ccx"):
        return None
    materials = [MATERIAL.format(body=b, young=E, poisson=POISSON) for b, E in YOUNG.items()]
    (folder / "hertz.inp").write_text("".join(["*INCLUDE, INPUT=mesh.inp\n", *materials, DECK]))
    seconds = timed("ccx", "hertz", folder=folder)
    force = float((folder / "hertz.dat").read_text().split()[-1])
    error = peak_error(read_peak(folder / "hertz.frd"), force)
    return {"seconds": seconds, "force": force, "error": error}
