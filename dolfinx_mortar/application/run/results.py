"""The figures that the history and the summary report."""

import math
from typing import Any

import numpy as np
import ufl
from dolfinx.fem import Function

from dolfinx_mortar.application.case.values import Formula, Vector
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.run.probes import Probe
from dolfinx_mortar.application.setup.interface_checks import overlap_of
from dolfinx_mortar.application.setup.model_input import require_symbolic
from dolfinx_mortar.application.setup.simulation import Simulation
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.forms.assemble import assemble_scalar
from dolfinx_mortar.models.fields import Field
from dolfinx_mortar.models.functions import filled_like
from dolfinx_mortar.parallel import extremes_over_ranks

#: Nested tables of results, as in a JSON file.
type Json = dict[str, Any]

_SUMMARY_FORMAT = 1


class Results:
    """Measures a simulation, which must be at t = 0 for construction. All of it is collective."""

    def __init__(self, simulation: Simulation, console: Console):
        self._simulation = simulation
        self._console = console
        bodies = simulation.bodies
        probes = simulation.case.probes
        self._probes = {name: Probe(bodies[p.body], p.at, console) for name, p in probes.items()}
        for body in bodies.values():
            for formula in self._exact(body.dim):
                require_symbolic(formula, body)

    def _exact(self, dim: int) -> list[Formula]:
        exact = self._simulation.case.exact
        components = exact.components(dim) if isinstance(exact, Vector) else [exact]
        return [formula for formula in components if isinstance(formula, Formula)]

    def record(self) -> Json:
        """The figures of the step just solved, in the summary's shape."""
        simulation = self._simulation
        physics = simulation.case.physics
        fields = simulation.fields
        return {
            "probes": {n: p.read(fields[p.body.name].function) for n, p in self._probes.items()},
            "interfaces": {
                name: {
                    **overlap_of(joint.interface)._asdict(),
                    **physics.interface_totals(simulation.stepper, joint),
                }
                for name, joint in simulation.joints.items()
            },
            "energy": physics.energy(simulation.stepper),
            "bodies": {name: _extremes(field) for name, field in fields.items()},
        }

    def sizes(self) -> dict[str, dict[str, int]]:
        """Each body's cells and dofs."""
        return {
            name: {
                "cells": self._simulation.bodies[name].cell_map.size_global,
                "dofs": field.space.dofmap.index_map.size_global * field.space.dofmap.index_map_bs,
            }
            for name, field in self._simulation.fields.items()
        }

    def summary(self, steps: int, record: Json) -> Json:
        """The summary after so many steps, of which the last has this record."""
        simulation = self._simulation
        stepper = simulation.stepper
        jumps = simulation.conclude()
        return {
            "format": _SUMMARY_FORMAT,
            "physics": simulation.case.physics.model.name,
            "ranks": simulation.comm.size,
            "time": stepper.time,
            "steps": steps,
            "bodies": {
                name: size | record["bodies"][name] | self._final(simulation.fields[name])
                for name, size in self.sizes().items()
            },
            "interfaces": {
                name: figures | jumps[name] | simulation.pairs[name].body_names()
                for name, figures in record["interfaces"].items()
                if name in simulation.pairs
            },
            "probes": record["probes"],
            "energy": record["energy"],
            **({"errors": self._errors()} if simulation.case.exact else {}),
            "solver": {
                "strategy": stepper.system.problem.strategy,
                "iterations": stepper.iterations,
            },
            "timings": self._console.timings,
            "warnings": self._console.warnings,
        }

    def _final(self, field: Field) -> dict[str, float]:
        """A body's figures that the history does not have."""
        return {"mean": _mean(field), "lowest": self._simulation.stepper.lowest[field]}

    def _errors(self) -> dict[str, float]:
        """The L2 norm and the H1 seminorm of the difference from `exact`."""
        squares = np.zeros(2)
        for field in self._simulation.fields.values():
            body = field.body
            exact = [formula.at(body.x, body.t) for formula in self._exact(body.dim)]
            error = field.function - (ufl.as_vector(exact) if field.is_vector else exact[0])
            dx = ufl.dx(domain=body.mesh, degree=2 * field.degree + 4)
            squares += [assemble_scalar(ufl.inner(e, e) * dx) for e in (error, ufl.grad(error))]
        if not np.isfinite(squares).all():
            raise MortarError("exact: It or its gradient is not finite in some body. Correct it.")
        return {"l2": math.sqrt(squares[0]), "h1": math.sqrt(squares[1])}


def _extremes(field: Field) -> dict[str, float]:
    least, greatest = extremes_over_ranks(field.body.comm, field.nodal_values()).tolist()
    return {"min": least, "max": greatest}


def _mean(field: Field) -> float:
    """The volume mean of a scalar field, or of a vector field's magnitude."""

    def integral(f: Function) -> float:
        return assemble_scalar((ufl.sqrt(ufl.dot(f, f)) if field.is_vector else f) * ufl.dx)

    # The same form gives the volume, which saves compiling another.
    unit = filled_like(field.function, 0)
    unit.x.array[:: field.space.dofmap.index_map_bs] = 1
    return integral(field.function) / integral(unit)


def print_summary(summary: Json, console: Console) -> None:
    """The summary, as short tables."""
    for key, heading in (("bodies", "Body"), ("interfaces", "Interface")):
        rows = summary[key]
        shown = [c for row in rows.values() for c, v in row.items() if not isinstance(v, str)]
        # Without steps, the lowest value is the minimum.
        columns = [c for c in dict.fromkeys(shown) if summary["steps"] or c != "lowest"]
        console.table(
            [heading, *(column.replace("_", " ") for column in columns)],
            [[name, *(row.get(column, "") for column in columns)] for name, row in rows.items()],
        )
    console.table(["Probe", "value"], list(summary["probes"].items()))
    if summary["steps"] or any(summary["energy"].values()):
        console.table(["Energy", "value"], list(summary["energy"].items()))
    console.table(["Error", "value"], list(summary.get("errors", {}).items()))
