"""Seeded random contact problems, solved with the defaults and checked against the contact laws.

    python benchmarks/random_contact.py [COUNT [FIRST]]

A block with a flat, tilted, round or wavy face is pressed on a base by a displacement or a force,
dragged forth and back, and partly unloaded. The mesh ratio goes to 1:5, the ratio of the moduli to
1:1000 either way, and the coefficient of friction to 1.
"""

import sys
import warnings
from typing import NamedTuple

import dolfinx_mortar as dm

# isort: split
from mpi4py import MPI

import numpy as np
from dolfinx import mesh

from dolfinx_mortar import elasticity

#: The height of the faces' shapes, and the size of the displacements.
SMALL = 1e-3
#: The fractions of the normal and of the tangential load at the end of each step.
PRESSING = dm.Table([(0, 0), (1, 1), (3, 1), (4, 0.4)])
DRAGGING = dm.Table([(0, 0), (1, 0), (2, 1), (3, -1), (4, 0.2)])
STEPS = 4
SHAPES = {
    "flat": lambda x, phase: 0 * x[0],
    "tilted": lambda x, phase: x.sum(axis=0),
    "round": lambda x, phase: 8 * ((x - 0.5) ** 2).sum(axis=0),
    "wavy": lambda x, phase: 1 + np.sin(7 * x + phase).prod(axis=0),
}


class Trial(NamedTuple):
    """A model, its contact, and what it is."""

    model: elasticity.Model
    contact: elasticity.Contact
    description: str


def block(cell, low, high, divisions):
    """A structured mesh with its bottom and its top facets."""
    dim = len(divisions)
    create = mesh.create_rectangle if dim == 2 else mesh.create_box
    body = create(MPI.COMM_WORLD, np.array([low, high]), divisions, mesh.CellType[cell])
    bottom, top = (
        mesh.locate_entities_boundary(body, dim - 1, lambda x, z=z: np.isclose(x[dim - 1], z))
        for z in (low[-1], high[-1])
    )
    return body, bottom, top


def create_trial(seed):
    """The problem of a seed."""
    random = np.random.default_rng(seed)
    dim = 3 if random.uniform() < 0.3 else 2
    degree = 2 if random.uniform() < 0.25 else 1
    cells = random.choice(
        ["triangle", "quadrilateral"] if dim == 2 else ["tetrahedron", "hexahedron"], 2
    )
    fine = int(random.integers(10, 41) if dim == 2 else random.integers(5, 11)) // degree
    coarse = max(round(fine / random.uniform(1, 5)), 2)
    counts = random.permutation([fine, coarse]).tolist()
    upper, face, top = block(
        cells[0],
        [0] * dim,
        [1] * (dim - 1) + [0.5],
        [counts[0]] * (dim - 1) + [max(counts[0] // 4, 1)],
    )
    low, high = -random.uniform(0, 0.3), random.uniform(0.8, 1.3)
    lower, bottom, floor = block(
        cells[1],
        [low] * (dim - 1) + [-0.5],
        [high] * (dim - 1) + [0],
        [counts[1]] * (dim - 1) + [max(counts[1] // 4, 1)],
    )
    shape = random.choice(list(SHAPES))
    gap = SMALL * random.choice([0, random.uniform(0, 2)])
    x = upper.geometry.x.T
    heights = SMALL * SHAPES[shape](x[: dim - 1], random.uniform(0, 6))
    x[dim - 1] += gap + heights * (1 - 2 * x[dim - 1])

    moduli = random.permutation([1.0, 1e3 ** random.uniform()])
    friction = random.choice([0, random.uniform(0, 1), random.uniform(0, 1), 1])
    pad, base = (
        elasticity.Solid(body, young=young, poisson=random.uniform(0, 0.45), name=name)
        for body, young, name in zip((upper, lower), moduli, ("pad", "base"), strict=True)
    )
    angle = random.uniform(0, 2 * np.pi)
    direction = [np.cos(angle), np.sin(angle)][: dim - 1]
    drag = SMALL * 10 ** random.uniform(-1, 1)
    press = random.uniform(1, 5) * SMALL
    sideways = [lambda x, t, d=d: drag * d * DRAGGING(t) for d in direction]
    control = random.choice(["displacement", "pressure", "floating"])
    boundaries = [elasticity.Displacement(base, bottom, [0] * dim)]
    pressure = press * moduli.min()
    if control == "displacement":
        down = lambda x, t: -gap - press * PRESSING(t)  # noqa: E731
        boundaries.append(elasticity.Displacement(pad, top, [*sideways, down]))
    else:
        boundaries.append(elasticity.Pressure(pad, top, lambda x, t: pressure * PRESSING(t)))
    if control == "pressure":
        boundaries.append(elasticity.Displacement(pad, top, [*sideways, None]))
    if control == "floating":
        # Too little to make the block slide or tip over.
        shear = random.uniform(0, 0.9) * min(friction, 0.4) * pressure
        pull = [lambda x, t, d=d: shear * d * DRAGGING(t) for d in direction]
        boundaries.append(elasticity.Traction(pad, top, [*pull, 0]))

    sides = [(pad, face), (base, floor)]
    # The finer side is the secondary in most problems, as the manual advises.
    if (counts[0] < counts[1]) != (random.uniform() < 0.2):
        sides.reverse()
    contact = elasticity.Contact(*sides, friction=friction)
    model = elasticity.Model([pad, base], boundaries, contacts=[contact], degree=degree)
    description = (
        f"{'/'.join(cells)} {counts}, degree {degree}, {shape}, {control}, "
        f"friction {friction:.2f}, moduli {moduli[0] / moduli[1]:.3g}, secondary {sides[0][0].name}"
    )
    return Trial(model, contact, description)


def largest(values):
    """The maximum on all ranks."""
    return MPI.COMM_WORLD.allreduce(np.nanmax(values, initial=0), op=MPI.MAX)


def violation(trial):
    """By how much the last solution misses the laws, relative to its pressure and to `SMALL`."""
    model, contact, _ = trial
    multiplier = model.problem.u[-1]
    Q = multiplier.function_space
    dim = Q.value_shape[0]
    fields = model.contact_fields(contact)
    at_facets = fields.pressure.function_space.multipliers.facet_dofs
    p, gap, state = (f.x.array[at_facets] for f in (fields.pressure, fields.gap, fields.state))
    slip = fields.slip.x.array.reshape(-1, dim)[at_facets]
    traction = multiplier.x.array.reshape(-1, dim)[Q.multipliers.facet_dofs]
    scale = largest(np.linalg.norm(traction, axis=2)) or 1
    shear = np.sqrt(np.maximum((traction**2).sum(axis=2) - p**2, 0))
    limit = contact.friction * p
    travel = np.linalg.norm(slip, axis=2)
    # A merged node has the means of its neighbours, which obey only the inequalities.
    own = np.zeros(len(multiplier.x.array))
    own[: Q.dofmap.index_map.size_local * dim] = model.problem.x.getNestSubVecs()[-1].array_r
    is_own = (own.reshape(-1, dim) != 0).any(axis=1)[Q.multipliers.facet_dofs]
    dissipation = (traction * slip).sum(axis=2)
    return max(
        largest(-p) / scale,
        largest(-gap) / SMALL,
        largest(shear**2 - limit**2 * is_own - shear**2 * ~is_own) / scale**2,
        largest(is_own * p * np.abs(gap)) / (scale * SMALL),
        largest(is_own * np.abs(dissipation - limit * travel)) / (scale * SMALL),
        largest(is_own * (state == 2) * travel) / SMALL,
    )


def run(trial):
    """The worst violation of all steps, and the most linear solves for the last part of one."""
    worst, most = 0.0, 0
    for _ in range(STEPS):
        trial.model.step(1.0)
        worst = max(worst, violation(trial))
        most = max(most, trial.model.problem.iterations)
    return worst, most


def main(count=200, first=0):
    """Print a line for each problem, and the totals."""
    say = print if MPI.COMM_WORLD.rank == 0 else lambda *_, **__: None
    passed, counts = 0, []
    for seed in range(first, first + count):
        trial = create_trial(seed)
        with warnings.catch_warnings(record=True) as given:
            try:
                worst, most = run(trial)
                outcome = f"{most} solves, violation {worst:.0e}"
                passed += worst < 1e-6
                counts.append(most)
            except dm.MortarError as error:
                outcome = f"FAILED: {error}"
        trial.model.problem.destroy()
        say(f"{seed}: {trial.description}: {outcome}", *(w.message for w in given), flush=True)
    say(f"{passed} of {count} pass; solves: median {np.median(counts):g}, most {max(counts)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
