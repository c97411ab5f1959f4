"""What a run writes as it goes, and the tables that it prints at its end."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Function

from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.folder import HISTORY, PICTURE
from dolfinx_mortar.application.garbage import ONE_FIELD, reclaim
from dolfinx_mortar.application.simulation import Simulation, nodal_values
from dolfinx_mortar.errors import shared_errors
from dolfinx_mortar.forms.assemble import assemble_vector
from dolfinx_mortar.interface.interface import Interface, pairing_of
from dolfinx_mortar.multipliers.families import multiplier_space
from dolfinx_mortar.output.history import History
from dolfinx_mortar.output.overview import write_overview
from dolfinx_mortar.output.series import SeriesFile


class Reports:
    """The history, the series and the picture. All of it is collective.

    Args:
        simulation: What is reported.
        folder: Where.
        step: The step that the run continues from. What was written after it is dropped.
        time: Its time.
    """

    def __init__(self, simulation: Simulation, folder: Path, step: int, time: float):
        self._simulation, self._folder, self._comm = simulation, folder, simulation.comm
        with shared_errors(self._comm):
            self._history = History(folder / HISTORY, step) if self._comm.rank == 0 else None
        physics = simulation.physics
        self._series = {
            name: SeriesFile(folder / f"{name}.pvd", self._comm)
            for name in (physics.field_name, physics.density_name, *physics.derived_names)
        }
        for series in self._series.values():
            series.resume(time if step else -np.inf)

    def add_row(self, step: int, time: float, record: dict[str, Any]) -> None:
        """Extend the history."""
        with shared_errors(self._comm):
            if self._history:
                self._history.add({"step": step, "time": time, **record})

    def add_fields(self, time: float, solved: bool = True) -> None:
        """Extend the series. Before the first solve there is only the initial field."""
        physics = self._simulation.physics
        for kind in self._series if solved else [physics.field_name]:
            if kind != physics.density_name or physics.interfaces:
                self._series[kind].write(time, self._fields(kind))

    def _fields(self, kind: str) -> Iterator[tuple[str, Function]]:
        """They are made one by one, since each holds some of MPI's few communicators."""
        physics, links = self._simulation.physics, self._simulation.links
        for name in links if kind == physics.density_name else physics.fields:
            reclaim(self._comm, ONE_FIELD)
            if kind == physics.density_name:
                V = physics.fields[links[name].secondary.body.name].function_space
                field = _facet_means(physics.interfaces[name], V, physics.density(name))
            else:
                field = physics.field(kind, name)
            field.name = kind
            yield name, field

    def secure(self) -> None:
        """Put the history on the disk, before a checkpoint counts on it."""
        with shared_errors(self._comm):
            if self._history:
                self._history.secure()

    def draw(self, time: float) -> None:
        """Write the overview."""
        case, physics = self._simulation.case, self._simulation.physics
        fields = [(f.function_space, nodal_values(f)) for f in physics.fields.values()]
        label = physics.field_name + " magnitude" * (case.physics == "elasticity")
        title = case.path.stem + (f" at t = {time:g}" if case.schedule else "")
        columns = self._history.columns() if self._history else {}
        write_overview(self._folder / PICTURE, fields, label, title, columns)


def _facet_means(gamma: Interface, V: dolfinx.fem.FunctionSpace, density: Any) -> Function:
    """The mean over each secondary facet, where what is uncovered counts as zero.

    A dual multiplier's nodal values are no picture of it, and these means add up to the total.
    """
    pairing = pairing_of(gamma)
    Q = multiplier_space(gamma, V, "discontinuous", 0)
    vector = assemble_vector(ufl.inner(density, ufl.TestFunction(Q)) * gamma.dS)
    totals = vector.array_r.reshape(-1, Q.dofmap.index_map_bs)[Q.multipliers.facet_dofs[:, 0]]
    vector.destroy()
    means = totals / pairing.owned_surface.areas[:, None]
    element = ("DG", 1, V.value_shape) if V.value_shape else ("DG", 1)
    result = Function(dolfinx.fem.functionspace(pairing.trace.mesh, element))
    dofs = result.function_space.dofmap.list[pairing.trace.cells]
    result.x.array.reshape(-1, Q.dofmap.index_map_bs)[dofs] = means[:, None]
    return result


def print_results(summary: dict[str, Any], console: Console, transient: bool) -> None:
    """The summary, as short tables."""
    for key, heading in (("bodies", "Body"), ("interfaces", "Interface")):
        rows = {
            name: {column: value for column, value in row.items() if not isinstance(value, str)}
            for name, row in summary[key].items()
        }
        columns = [column.replace("_", " ") for column in next(iter(rows.values()), ())]
        console.table([heading, *columns], [[name, *row.values()] for name, row in rows.items()])
    console.table(["Probe", "value"], list(summary["probes"].items()))
    if transient or "strain" in summary["energy"]:
        console.table(["Energy", "value"], list(summary["energy"].items()))
    console.table(["Error", "value"], list(summary.get("errors", {}).items()))
