"""Single measurements. `python jobs.py NAME '{"argument": 1}'` prints one's result as JSON."""

import bisect
import functools
import json
import sys
import time
from dataclasses import replace
from unittest import mock

import dolfinx_mortar as dm
from dolfinx_mortar import heat, parallel
from dolfinx_mortar.interface.interface import pairing_of

# isort: split
from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from launch import memory, reset_peak_memory
from problems import TOLERANCE, Cubes, layers_on_ranks, plane

COMM = MPI.COMM_WORLD
INTERFACE_PHASES = (
    "facets",
    "exchange",
    "search",
    "clip",
    "measure",
    "integrate",
    "coupling matrix",
)


def clock():
    COMM.barrier()
    return time.perf_counter()


def most(value):
    return COMM.allreduce(value, op=MPI.MAX)


def phase_seconds(*names):
    """On this rank. A phase that has not run has no entry in DOLFINx's table."""
    total = 0.0
    for name in names:
        with dolfinx.common.Timer(f"mortar: {name}"):
            pass
        total += dolfinx.common.timing(f"mortar: {name}")[1].total_seconds()
    return total


def size_of(problem):
    functions = problem.u if isinstance(problem.u, list) else [problem.u]
    return sum(u.x.petsc_vec.getSize() for u in functions[:2])


def true_residual(problem):
    """In the bodies' rows, which come first. Those of the multipliers have other units."""
    functions = problem.u if isinstance(problem.u, list) else [problem.u]
    rows = sum(u.x.petsc_vec.getLocalSize() for u in functions[:2])
    residual = problem.A.createVecLeft()
    problem.A.mult(problem.x, residual)
    own = (residual.array - problem.b.array)[:rows]
    return np.sqrt(COMM.allreduce(own @ own)) / problem.b.norm()


def solve(physics="heat", unknowns=400_000, strategy="condensed"):
    """From meshes to solution, tied or, with strategy "conforming", in plain DOLFINx."""
    cubes, tied = Cubes(physics, unknowns), strategy != "conforming"

    def run(cubes):
        meshes = cubes.separate_meshes() if tied else cubes.one_mesh()
        names = (*INTERFACE_PHASES, "trace mesh", "bulk matrix", "scale", "prepare", "solve")
        before, start = {name: phase_seconds(name) for name in names}, clock()
        gamma, problem = cubes.tied(meshes, strategy) if tied else (None, cubes.conforming(meshes))
        problem.solve()
        seconds = clock() - start
        return gamma, problem, seconds, {n: most(phase_seconds(n) - t) for n, t in before.items()}

    run(replace(cubes, unknowns=3000 * COMM.size))  # Loads the compiled code.
    reset_peak_memory()
    received = count_bytes()
    gamma, problem, seconds, phases = run(cubes)
    result = {
        "ranks": COMM.size,
        "unknowns": size_of(problem),
        "seconds": seconds,
        "megabytes": most(memory("VmHWM")),
        "iterations": problem.solver.getIterationNumber(),
    }
    if not tied:
        return result | {"residual": true_residual(problem)}
    pairing, bytes_received = pairing_of(gamma), most(received[0])
    owners = np.concatenate(
        [pairing.distribute(i, np.full(len(pairing.sides[i].facets), COMM.rank)) for i in (0, 1)]
    )
    return result | {
        "residual": true_residual(problem),
        "phases": phases,
        "segments": gamma.num_segments,
        "most_segments": most(len(pairing.overlap)),
        "ranks_with_segments": COMM.allreduce(int(len(pairing.overlap) > 0)),
        "most_ghost_cells": most(int(np.count_nonzero(owners != COMM.rank))),
        "most_bytes": bytes_received,
        "interface_seconds": sum(phases[name] for name in INTERFACE_PHASES),
    }


def piled_up(n=300, rounds=3):
    """The P1 matrix of a side that rank 0 owns alone, with load balancing and without, in turns."""

    def job(sides):
        spaces = [dolfinx.fem.functionspace(mesh, ("Lagrange", 1)) for mesh, _ in sides]
        start = clock()
        gamma = dm.Interface(*sides)
        form = ufl.TestFunction(spaces[0]) * ufl.TrialFunction(spaces[1]) * gamma.dS
        dm.assemble_matrix(form).destroy()
        return clock() - start, most(len(pairing_of(gamma).overlap))

    job(layers_on_ranks(2))  # Loads the compiled code.
    sides, balanced, kept = layers_on_ranks(n), [], []
    for _ in range(rounds):
        balanced.append(job(sides))
        with mock.patch("dolfinx_mortar.interface.pairing.integrating_ranks", lambda *_: None):
            kept.append(job(sides))
    seconds, segments = zip(min(balanced), min(kept), strict=True)
    return {"seconds": seconds, "most_segments": segments}


def count_bytes():
    """From now on, a list of one number: the bytes that the package receives from other ranks."""
    total, exchange = [0], parallel.Route._exchange

    def counted(route, outgoing, sent, received):
        rows = int(received.sum() - received[COMM.rank])
        total[0] += rows * outgoing.itemsize * int(np.prod(outgoing.shape[1:]))
        return exchange(route, outgoing, sent, received)

    parallel.Route._exchange = counted
    return total


def iterations(unknowns, contrasts=(1e-6, 1.0, 1e6)):
    """For each contrast: conforming; then each strategy with the lower or upper cube secondary."""
    cubes = Cubes("heat", unknowns)
    meshes, mesh, rows = cubes.separate_meshes(), cubes.one_mesh(), []

    def fewest(problem, solve, goal, loosest):
        """The iterations at the loosest tolerance that gives a true residual within the goal."""

        @functools.cache
        def count(halvings):
            problem.solver.setTolerances(rtol=loosest / 2**halvings)
            solve(problem)
            return problem.solver.getIterationNumber() if true_residual(problem) <= goal else None

        halvings = 0 if count(0) else bisect.bisect(range(16), False, key=lambda k: bool(count(k)))
        if halvings == 16:
            raise RuntimeError(f"The true residual stays above {goal:.1e}.")
        return count(halvings)

    def from_zero(problem):
        for u in problem.u:
            u.x.array[:] = 0
        problem.solve()

    def conforming():
        problem = cubes.conforming(mesh)
        problem.solve()
        # Where a stiff body floats, round-off keeps every residual above the tolerance.
        residual = true_residual(problem)
        goal = TOLERANCE if residual <= TOLERANCE else 2 * residual
        return fewest(problem, lambda p: p.solver.solve(p.b, p.x), goal, 256 * goal), goal

    for cubes.contrast in contrasts:
        plain, goal = conforming()
        row = {"contrast": cubes.contrast, "conforming": plain, "goal": goal}
        # Only condensation meets the constraints at any tolerance.
        for strategy, loosest in (("condensed", 256 * goal), ("fieldsplit", TOLERANCE)):
            problems = (cubes.tied(meshes, strategy, side)[1] for side in (0, 1))
            row[strategy] = [fewest(problem, from_zero, goal, loosest) for problem in problems]
        rows.append(row)
    return {"unknowns": unknowns, "rows": rows}


def slider(unknowns, moving, strategy):
    """A cube that rubs to and fro on a bar twice as long, a quarter of a cell in each step."""
    n = round((unknowns / (1.3**3 + 1)) ** (1 / 3))
    hexahedra = dolfinx.mesh.CellType.hexahedron
    meshes = [
        dolfinx.mesh.create_box(COMM, corners, counts, hexahedra)
        for corners, counts in (
            ([(0, 0, 0), (1, 1, 1)], [round(1.3 * n)] * 3),
            ([(-0.5, 0, -0.5), (1.5, 1, 0)], [2 * n, n, max(n // 2, 1)]),
        )
    ]
    # Heat spreads over two cells in each step.
    dt, speed = 4 / n**2, n / 16
    motion = dm.RigidMotion(displacement=lambda t: (abs((speed * t - 0.5) % 2 - 1) - 0.5, 0, 0))
    material = {"conductivity": 1, "density": 1, "specific_heat": 1}
    cube = heat.Solid(meshes[0], **material, motion=motion if moving else None)
    bar = heat.Solid(meshes[1], **material)
    friction = heat.Friction(coefficient=1, pressure=1, speed=speed)
    contact = heat.Contact(
        (cube, plane(cube.mesh, 0)), (bar, plane(bar.mesh, 0)), friction=friction
    )
    cooled = heat.Convection(bar, plane(bar.mesh, -0.5), coefficient=10, ambient=0)
    options = {"ksp_rtol": TOLERANCE}
    return heat.Model(
        [cube, bar], [cooled], [contact], strategy=strategy, petsc_options=options
    ), dt


def sliding(unknowns=200_000, steps=16):
    """The mean time of a step after the first, sliding and standing still, in turns."""
    models = [slider(unknowns, moving, "condensed") for moving in (True, False)]
    seconds, counts = np.zeros((2, steps + 1)), np.zeros((2, steps + 1))
    for step in range(steps + 1):
        for k, (model, dt) in enumerate(models):
            start = clock()
            model.step(dt)
            seconds[k, step], counts[k, step] = (
                clock() - start,
                model.problem.solver.getIterationNumber(),
            )
    return {
        "unknowns": size_of(models[0][0].problem),
        "seconds": seconds[:, 1:].mean(axis=1).tolist(),
        "iterations": counts[:, 1:].mean(axis=1).tolist(),
    }


def long_run(steps=2000, unknowns=1500, strategy="condensed"):
    """Resident memory after 100 sliding steps and after all."""
    model, dt = slider(unknowns, True, strategy)
    for step in range(1, steps + 1):
        model.step(dt)
        if step == min(100, steps):
            early = most(memory("VmRSS"))
    return {"megabytes": [early, most(memory("VmRSS"))]}


if __name__ == "__main__":
    result = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    if COMM.rank == 0:
        print(json.dumps(result))
