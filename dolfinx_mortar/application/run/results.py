"""The figures that the history and the summary report."""

import math
from dataclasses import asdict

import numpy as np
import ufl
from dolfinx.fem import Function

from dolfinx_mortar.application.case.values import Formula, Vector
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.run.closing import Json
from dolfinx_mortar.application.run.probes import locate_probe
from dolfinx_mortar.application.setup.interface_checks import overlap_of
from dolfinx_mortar.application.setup.model_input import require_symbolic
from dolfinx_mortar.application.setup.simulation import Simulation
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.forms.assemble import assemble_scalar
from dolfinx_mortar.models.coupling.law import Law
from dolfinx_mortar.models.fields import Field
from dolfinx_mortar.models.flows import Flows
from dolfinx_mortar.models.functions import filled_like
from dolfinx_mortar.models.points import maximum_with_place
from dolfinx_mortar.parallel import extremes_over_ranks

_SUMMARY_FORMAT = 1


class Results:
    """Measures a simulation, which must be at t = 0 for construction. All of it is collective."""

    def __init__(self, simulation: Simulation, console: Console):
        self._simulation = simulation
        self._console = console
        bodies = simulation.bodies
        probes = simulation.case.probes
        self._probes = {
            name: (probe.body, locate_probe(bodies[probe.body], probe.at, console))
            for name, probe in probes.items()
        }
        self._flows = [
            Flows(part.stepper.system, part.own(simulation.overriding)) for part in simulation.parts
        ]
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
        interfaces: Json = {}
        for name, joint in simulation.joints.items():
            interfaces[name] = overlap_of(joint.interface, joint.secondary.body)._asdict()
            for physics, stepper, _, joints in simulation.parts:
                interfaces[name] |= physics.interface_totals(stepper, joints[name])
            interfaces[name] |= self._of_contact(joint.law)
        energies = (part.physics.energy(part.stepper) for part in simulation.parts)
        return {
            **self._at_probes(),
            "interfaces": interfaces,
            "energy": {key: value for energy in energies for key, value in energy.items()},
            "bodies": {name: _extremes(field) for name, field in simulation.fields.items()},
            **self._at_boundaries(),
        }

    def _of_contact(self, law: Law) -> Json:
        contacts = self._simulation.contacts
        return contacts.figures(law)._asdict() if contacts and law.is_unilateral else {}

    def _at_probes(self) -> Json:
        probes = self._probes.items()
        tables: Json = {}
        for physics, _, fields, _ in self._simulation.parts:
            values = {name: at.value(fields[body].function) for name, (body, at) in probes}
            tables[physics.probes_key] = values
            for key, figures in physics.probe_results.items():
                tables[key] = {name: figures(fields[body], at) for name, (body, at) in probes}
        return tables

    def _at_boundaries(self) -> Json:
        """The named boundaries, and the balance if nothing is stored. Others compile nothing."""
        simulation = self._simulation
        case = simulation.case
        if not (named := simulation.boundaries):
            return {}
        rows: Json = {entry.name: {} for entry in case.boundaries if entry.name in named}
        for part, flows in zip(simulation.parts, self._flows, strict=True):
            groups = {name: own for name in rows if (own := part.own(named[name]))}
            for name, flow in zip(groups, flows.through(groups.values()), strict=True):
                rows[name].setdefault("area", flows.area(groups[name]))
                rows[name][part.physics.flow_key] = flow
        tables: Json = {"boundaries": rows}
        if not (case.schedule and case.physics.model.has_time_derivative):
            tables["balance"] = asdict(self._flows[0].balance(list(simulation.fields.values())))
        return tables

    def sizes(self) -> dict[str, dict[str, int]]:
        """Each body's cells, and the dofs of all its fields."""
        sizes = {}
        for name, body in self._simulation.bodies.items():
            dofmaps = [part.fields[name].space.dofmap for part in self._simulation.parts]
            dofs = sum(own.index_map.size_global * own.index_map_bs for own in dofmaps)
            sizes[name] = {"cells": body.cell_map.size_global, "dofs": dofs}
        return sizes

    def summary(self, steps: int, record: Json) -> Json:
        """The summary after so many steps, of which the last has this record."""
        simulation = self._simulation
        stepper = simulation.stepper
        jumps = simulation.conclude()
        measured = record.get("boundaries", {})
        if lacking := [name for name in simulation.boundaries if name not in measured]:
            self._console.warn(
                f"boundaries: The checkpoint has no results for {lacking[0]!r}, and no step "
                "remains. To get them, give a later time.end, or start again with --overwrite."
            )
        return {
            "format": _SUMMARY_FORMAT,
            "physics": simulation.case.physics.model.name,
            "ranks": simulation.comm.size,
            "time": stepper.time,
            "steps": steps,
            "bodies": {
                name: size | record["bodies"][name] | self._final(name)
                for name, size in self.sizes().items()
            },
            "interfaces": {
                name: figures | jumps[name] | simulation.pairs[name].body_names()
                for name, figures in record["interfaces"].items()
                if name in simulation.pairs
            },
            "boundaries": {n: row for n, row in measured.items() if n in simulation.boundaries},
            # The record may be that of a checkpoint, which lacks what has been added since.
            **self._at_probes(),
            **({"balance": record["balance"]} if "balance" in record else {}),
            "energy": record["energy"],
            **({"errors": self._errors()} if simulation.case.exact else {}),
            "solver": self._solver(),
            "timings": self._console.timings,
            "warnings": self._console.warnings,
        }

    def _solver(self) -> Json:
        simulation = self._simulation
        stepper = simulation.stepper
        figures: Json = {
            "strategy": stepper.system.problem.strategy,
            "iterations": max(part.stepper.iterations for part in simulation.parts),
        }
        if simulation.contacts:
            figures["step_cuts"] = stepper.cuts
        return figures | stepper.companion.iteration_counts()

    def _final(self, name: str) -> Json:
        """A body's figures that the history does not have."""
        stepper = self._simulation.stepper
        field = self._simulation.fields[name]
        further: Json = {}
        for part in self._simulation.parts:
            further |= part.physics.body_results(part.fields[name])
        positions = field.space.tabulate_dof_coordinates()[:, : field.body.dim]
        _, place = maximum_with_place(field.body.comm, field.nodal_values(), positions)
        return {
            "max_at": place,
            "mean": _mean(field),
            "lowest": stepper.lowest[field],
            "peak": stepper.peak[field],
            "peak_time": stepper.peak_time[field],
            **further,
        }

    def _errors(self) -> dict[str, float]:
        """The L2 norm and the H1 seminorm of the difference from `exact`."""
        squares = np.zeros(2)
        for field in self._simulation.fields.values():
            body = field.body
            exact = [formula.at(body.x, body.t) for formula in self._exact(body.dim)]
            error = field.function - (ufl.as_vector(exact) if field.is_vector else exact[0])
            dx = ufl.dx(domain=body.mesh, degree=2 * field.degree + 4)
            parts = error, ufl.grad(error)
            squares += [assemble_scalar(ufl.inner(e, e) * body.weight * dx) for e in parts]
        if not np.isfinite(squares).all():
            raise MortarError("exact: It or its gradient is not finite in some body. Correct it.")
        return {"l2": math.sqrt(squares[0]), "h1": math.sqrt(squares[1])}


def _extremes(field: Field) -> dict[str, float]:
    least, greatest = extremes_over_ranks(field.body.comm, field.nodal_values()).tolist()
    return {"min": least, "max": greatest}


def _mean(field: Field) -> float:
    """The volume mean of a scalar field, or of a vector field's magnitude."""

    def integral(f: Function) -> float:
        value = ufl.sqrt(ufl.dot(f, f)) if field.is_vector else f
        return assemble_scalar(value * field.body.weight * ufl.dx)

    # The same form gives the volume, which saves compiling another.
    unit = filled_like(field.function, 0)
    unit.x.array[:: field.space.dofmap.index_map_bs] = 1
    return integral(field.function) / integral(unit)
