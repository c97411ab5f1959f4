"""Times the exact P1 coupling matrix between two meshes of a square, beside MEDCoupling.

The secondary side has n x n squares and the primary m x m, with m = round(1.3 n) + 1. Each package
runs on one thread in a process of its own, in turns, and the best round counts. MEDCoupling
computes only the areas of the overlaps.

    python benchmarks/interface.py
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import importlib.util
import json
import subprocess
import sys
import time

import numpy as np
from launch import memory, reset_peak_memory

BODY_CELLS = {"triangle": "tetrahedron", "quadrilateral": "hexahedron", "edge": "quadrilateral"}
DEFAULT_SIZE = {"triangle": 300, "quadrilateral": 300, "edge": 100_000}
PHASES = {
    "facets": ["facets"],
    "search": ["exchange", "search"],
    "clipping": ["clip", "measure"],
    "assembly": ["integrate", "coupling matrix"],
}


def finer(n):
    return round(1.3 * n) + 1


def layers(facet, n):
    """Two meshes, one cell thick, with the facets where they meet."""
    from mpi4py import MPI

    import dolfinx

    dim = 2 if facet == "edge" else 3
    create = dolfinx.mesh.create_rectangle if dim == 2 else dolfinx.mesh.create_box
    sides = []
    for count, bottom in ((n, -1 / n), (finer(n), 0)):
        corners = np.array([[0] * (dim - 1) + [bottom], [1] * (dim - 1) + [bottom + 1 / n]])
        cell = dolfinx.mesh.CellType[BODY_CELLS[facet]]
        mesh = create(MPI.COMM_SELF, corners, [count] * (dim - 1) + [1], cell)
        found = dolfinx.mesh.locate_entities_boundary(
            mesh, dim - 1, lambda x: np.abs(x[dim - 1]) < 1e-3 / n
        )
        sides.append((mesh, found))
    return sides


def time_mortar(facet, n):
    from mpi4py import MPI  # noqa: F401

    import dolfinx
    import ufl

    import dolfinx_mortar as dm

    def job(sides, spaces):
        gamma = dm.Interface(*sides)
        form = ufl.TestFunction(spaces[0]) * ufl.TrialFunction(spaces[1]) * gamma.dS
        return gamma, dm.assemble_matrix(form)

    def phases():
        return {
            phase: sum(dolfinx.common.timing(f"mortar: {n}")[1].total_seconds() for n in names)
            for phase, names in PHASES.items()
        }

    def prepare(size):
        sides = layers(facet, size)
        return sides, [dolfinx.fem.functionspace(mesh, ("Lagrange", 1)) for mesh, _ in sides]

    job(*prepare(2))  # Loads the compiled code.
    sides, spaces = prepare(n)
    reset_peak_memory()
    before, resident, start = phases(), memory("VmRSS"), time.perf_counter()
    gamma, matrix = job(sides, spaces)
    seconds, peak = time.perf_counter() - start, memory("VmHWM")

    # Both spaces hold x and 1 + x, whose product integrates to 5/6.
    right, left = matrix.createVecs()
    right.array[:] = 1 + spaces[1].tabulate_dof_coordinates()[:, 0]
    matrix.mult(right, left)
    error = abs(left.array @ spaces[0].tabulate_dof_coordinates()[:, 0] - 5 / 6)
    return {
        "seconds": seconds,
        "facets": len(sides[0][1]),
        "segments": gamma.num_segments,
        "megabytes": peak - resident,
        "error": error,
        "phases": {phase: total - before[phase] for phase, total in phases().items()},
    }


def time_medcoupling(facet, n):
    import medcoupling as mc

    def grid(count):
        ticks = mc.DataArrayDouble(np.linspace(0, 1, count + 1))
        cartesian = mc.MEDCouplingCMesh()
        cartesian.setCoords(*[ticks] * (1 if facet == "edge" else 2))
        mesh = cartesian.buildUnstructured()
        if facet == "triangle":
            mesh.simplexize(0)
        mesh.changeSpaceDimension(mesh.getSpaceDimension() + 1, 1.0)
        return mesh

    secondary, primary, remapper = grid(n), grid(finer(n)), mc.MEDCouplingRemapper()
    start = time.perf_counter()
    remapper.prepare(primary, secondary, "P0P0")
    seconds = time.perf_counter() - start
    error = abs(remapper.getCrudeCSRMatrix().sum() - 1)
    return {"seconds": seconds, "facets": secondary.getNumberOfCells(), "error": error}


JOBS = {"dolfinx_mortar": time_mortar, "MEDCoupling": time_medcoupling}


def compare(facet, n, rounds, packages=JOBS):
    """The best round of each package that is installed."""
    names = [name for name in packages if importlib.util.find_spec(name.lower())]
    results = {name: [] for name in names}
    for _ in range(rounds):
        for name in names:
            command = [sys.executable, __file__, "--facet", facet, "-n", str(n), "--only", name]
            output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
            results[name].append(json.loads(output.splitlines()[-1]))
    return {name: min(runs, key=lambda run: run["seconds"]) for name, runs in results.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n\n")[0])
    parser.add_argument("--facet", choices=BODY_CELLS, default="triangle")
    parser.add_argument("-n", type=int, help="secondary facets along an edge of the square")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", choices=JOBS, help="run one package once, and print JSON")
    options = parser.parse_args()
    n = options.n or DEFAULT_SIZE[options.facet]
    if options.only:
        print(json.dumps(JOBS[options.only](options.facet, n)))
        return

    results = compare(options.facet, n, options.rounds)
    ours = results["dolfinx_mortar"]
    print(f"{ours['facets']:,} secondary {options.facet}s, {ours['segments']:,} segments")
    for name, run in results.items():
        rate = run["facets"] / run["seconds"]
        print(f"{name:15}{run['seconds']:6.2f} s {rate:10,.0f} facets/s   error {run['error']:.0e}")
    phases = {**ours["phases"], "other": ours["seconds"] - sum(ours["phases"].values())}
    print("Phases:", ", ".join(f"{phase} {seconds:.2f} s" for phase, seconds in phases.items()))
    print(f"Peak memory beyond the meshes: {ours['megabytes']:.0f} MB")
    if "MEDCoupling" in results:
        ratio = results["MEDCoupling"]["seconds"] / ours["seconds"]
        print(f"Rate relative to MEDCoupling: {ratio:.2f}")
    else:
        print("MEDCoupling is not installed; `make bench` installs it.")


if __name__ == "__main__":
    main()
