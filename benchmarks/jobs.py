"""Single measurements. `python jobs.py NAME '{"argument": 1}'` prints one's result as JSON."""

import bisect
import functools
import json
import sys
import time
from dataclasses import replace
from unittest import mock

import dolfinx_mortar as dm
from dolfinx_mortar import parallel
from dolfinx_mortar.interface.interface import pairing_of
from dolfinx_mortar.solvers.strategies.choice import MULTIGRID

# isort: split
from mpi4py import MPI

import coupled
import dolfinx
import numpy as np
import ufl
from choices import MODELS, compare
from launch import memory, reset_peak_memory
from problems import TOLERANCE, Cubes, layers_on_ranks
from sliding import plain, slider

COMM = MPI.COMM_WORLD
#: The multigrid on a conforming mesh: with our settings, and with those of PETSc.
PLAIN = {"conforming": MULTIGRID, "conforming-default": {"pc_type": "gamg"}}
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


def solve(physics="heat", unknowns=400_000, strategy="condensed", cell="hexahedron"):
    """From meshes to solution: tied, or in plain DOLFINx for a strategy out of `PLAIN`."""
    cubes, tied = Cubes(physics, unknowns, cell=cell), strategy not in PLAIN

    def run(cubes):
        meshes = cubes.separate_meshes() if tied else cubes.one_mesh()
        names = (*INTERFACE_PHASES, "trace mesh", "bulk matrix", "scale", "prepare", "solve")
        before, start = {name: phase_seconds(name) for name in names}, clock()
        if tied:
            gamma, problem = cubes.tied(meshes, strategy)
        else:
            gamma, problem = None, cubes.conforming(meshes, PLAIN[strategy])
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


def sliding(unknowns=200_000, steps=16):
    """The mean time of a step after the first two: ours, and the plain ones by preconditioner."""
    model, step = slider(unknowns)
    nodes = size_of(model.problem)
    programs = {"ours": step} | {pc: plain(unknowns, nodes, pc) for pc in ("gamg", "bjacobi")}
    seconds = {name: [] for name in programs}
    for _ in range(2 + steps):
        for name, program in programs.items():
            start = clock()
            program()
            seconds[name].append(clock() - start)
    return {
        "unknowns": nodes,
        "seconds": {name: np.mean(times[2:]) for name, times in seconds.items()},
        "iterations": model.problem.solver.getIterationNumber(),
    }


def coupled_step(nodes=12_000, steps=6):
    """The mean time of each model's step after the first two, on the clock and on the CPU."""
    sliders = {name: coupled.Slider(nodes) for name in coupled.MODELS}
    models = {name: build(sliders[name]) for name, build in coupled.MODELS.items()}
    times = {name: [] for name in models}
    for _ in range(2 + steps):
        for name, model in models.items():
            start = clock(), time.process_time()
            model.step(sliders[name].dt)
            times[name].append(np.subtract((clock(), time.process_time()), start))
    means = {name: np.mean(each[2:], axis=0) for name, each in times.items()}
    return {
        "unknowns": size_of(models["heat"].problem) + size_of(models["contact"].problem),
        "seconds": {name: mean[0] for name, mean in means.items()},
        "cpu_seconds": {name: mean[1] for name, mean in means.items()},
    }


def choices():
    return list(map(compare, MODELS))


def long_run(steps=2000, unknowns=2500):
    """Resident memory after 100 sliding steps and after all."""
    _, take_step = slider(unknowns)
    for step in range(1, steps + 1):
        take_step()
        if step == min(100, steps):
            early = most(memory("VmRSS"))
    return {"megabytes": [early, most(memory("VmRSS"))]}


if __name__ == "__main__":
    result = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    if COMM.rank == 0:
        print(json.dumps(result))
