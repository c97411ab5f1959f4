"""A case with its model built, and the figures that it reports."""

import math
from collections.abc import Mapping
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Function

from dolfinx_mortar.application.bodies import PlacedBody, read_bodies
from dolfinx_mortar.application.case import ByGroup, Case
from dolfinx_mortar.application.conditions import find_conditions
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.data import require_symbolic
from dolfinx_mortar.application.elasticity import Elasticity
from dolfinx_mortar.application.entries import Formula, Vector
from dolfinx_mortar.application.heat import Heat
from dolfinx_mortar.application.links import find_links
from dolfinx_mortar.application.physics import Physics
from dolfinx_mortar.application.pieces import check_pieces, warn_of_copies
from dolfinx_mortar.application.probes import Probe
from dolfinx_mortar.application.survey import Survey, figures_of
from dolfinx_mortar.communicators import require_communicators
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.forms.assemble import assemble_scalar

#: The models know nothing of a case's keys. These go with the first words of their messages.
_KEYS_AT_FAULT = {
    "Only dual multipliers": "solver.strategy",
    "PETSc cannot use": "solver.petsc_options",
    "Two contacts cover": "interfaces",
}


class Simulation:
    """Construction makes every check that needs no solve. All of it is collective."""

    def __init__(
        self, case: Case, comm: MPI.Comm, console: Console, secondaries: Mapping[str, str]
    ):
        self.case, self.comm = case, comm
        with console.phase("read"):
            self.bodies = bodies = read_bodies(case, comm)
        for body in bodies.values():
            if body.motion and not case.schedule:
                console.warn(f"{body.spec.key}.motion: Without [time], it stays as at t = 0.")
            for formula in self._exact(body):
                require_symbolic(formula, body)
        self._probes = {n: Probe(bodies[p.body], p.at, console) for n, p in case.probes.items()}
        with console.phase("contact"):
            warn_of_copies(list(bodies.values()), console)
            self.links = links = find_links(case, bodies, secondaries, console)
            self._survey = survey = Survey(case, links, console)
            conditions = find_conditions(case, bodies, links, survey.at_start, console)
            check_pieces(case, bodies, links, conditions, console)
        rows = [
            [name, *self.sides(name).values(), area, f"{coverage:.1%}", gap]
            for name, (area, coverage, gap) in survey.at_start.items()
        ]
        console.table(["Interface", "secondary", "primary", "area", "coverage", "max gap"], rows)
        console.say("\nSetting up, and compiling what is not yet cached ...")
        with console.phase("setup"), console.taking_warnings():
            tabled = sum(
                any(isinstance(value, ByGroup) for value in spec.values.values())
                for spec in case.bodies.values()
            )
            require_communicators(comm, tabled, 1 + 2 * (comm.size > 1))
            kind = Heat if case.physics == "heat" else Elasticity
            try:
                self.physics: Physics = kind(case, bodies, links, conditions)
            except MortarError as error:
                for words, key in _KEYS_AT_FAULT.items():
                    if str(error).startswith(words):
                        raise MortarError(f"{key}: {error}") from error
                raise

    def sides(self, name: str) -> dict[str, str]:
        """The names of an interface's bodies."""
        link = self.links[name]
        return {"secondary": link.secondary.body.name, "primary": link.primary.body.name}

    def _exact(self, body: PlacedBody) -> list[Formula]:
        exact = self.case.exact
        return exact.components(body.dim) if isinstance(exact, Vector) else [exact] if exact else []

    def record(self, time: float) -> dict[str, Any]:
        """The figures of the step just solved, in the summary's shape."""
        physics = self.physics
        for name, gamma in physics.interfaces.items():
            self._survey.watch_gap(name, gamma.max_gap, time)
        return {
            "probes": {n: p.read(physics.fields[p.body.name]) for n, p in self._probes.items()},
            "interfaces": {
                name: figures_of(g)._asdict() | physics.totals(name)
                for name, g in physics.interfaces.items()
            },
            "energy": physics.energy(),
            "bodies": {name: self._extremes(field) for name, field in physics.fields.items()},
        }

    def _extremes(self, field: Function) -> dict[str, float]:
        values = nodal_values(field)
        low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
        return {
            "min": self.comm.allreduce(float(low), op=MPI.MIN),
            "max": self.comm.allreduce(float(high), op=MPI.MAX),
        }

    def sizes(self) -> dict[str, dict[str, int]]:
        """Each body's cells and dofs."""
        dofmaps = {name: f.function_space.dofmap for name, f in self.physics.fields.items()}
        return {
            name: {
                "cells": self.bodies[name].cell_map.size_global,
                "dofs": dofmap.index_map.size_global * dofmap.index_map_bs,
            }
            for name, dofmap in dofmaps.items()
        }

    def mean(self, name: str) -> float:
        """The volume mean of a body's temperature, or of the magnitude of its displacement."""
        field = self.physics.fields[name]
        V = field.function_space
        # The same form gives the volume, which saves compiling another.
        unit = Function(V)
        unit.x.array[:: V.dofmap.index_map_bs] = 1
        total, volume = (
            assemble_scalar((ufl.sqrt(ufl.dot(f, f)) if V.value_shape else f) * ufl.dx)
            for f in (field, unit)
        )
        return total / volume

    def errors(self, time: float) -> dict[str, float]:
        """The L2 norm and the H1 seminorm of the difference from `exact`."""
        squares = np.zeros(2)
        for name, field in self.physics.fields.items():
            mesh = field.function_space.mesh
            x, t = ufl.SpatialCoordinate(mesh), dolfinx.fem.Constant(mesh, time)
            exact = [formula.at(x, t) for formula in self._exact(self.bodies[name])]
            error = field - (ufl.as_vector(exact) if field.ufl_shape else exact[0])
            dx = ufl.dx(domain=mesh, degree=2 * self.case.options["degree"] + 4)
            squares += [assemble_scalar(ufl.inner(e, e) * dx) for e in (error, ufl.grad(error))]
        if not np.isfinite(squares).all():
            raise MortarError("exact: It or its gradient is not finite in some body. Correct it.")
        return {"l2": math.sqrt(squares[0]), "h1": math.sqrt(squares[1])}


def nodal_values(field: Function) -> Any:
    """A scalar field's values, or a vector field's magnitudes."""
    shape = field.function_space.value_shape
    return np.linalg.norm(field.x.array.reshape(-1, *shape), axis=1) if shape else field.x.array
