"""What a run writes as it goes: the history, the ParaView series and the picture."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from operator import methodcaller
from pathlib import Path

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Function
from ufl.core.expr import Expr

from dolfinx_mortar.application.run.closing import Json
from dolfinx_mortar.application.run.folder import CONTACT_SERIES, HISTORY, PICTURE, PRESSURE_PICTURE
from dolfinx_mortar.application.setup.simulation import Simulation
from dolfinx_mortar.communicators import reclaim_communicators
from dolfinx_mortar.errors import shared_errors
from dolfinx_mortar.forms.assemble import assemble_vector
from dolfinx_mortar.interface.interface import pairing_of
from dolfinx_mortar.models.coupling.law import Joint
from dolfinx_mortar.multipliers.families import multiplier_space
from dolfinx_mortar.output.history import History
from dolfinx_mortar.output.overview import Layer, write_overview
from dolfinx_mortar.output.pressure_picture import Face, write_pressures
from dolfinx_mortar.output.series import FORMATS, SeriesFile


class Reports:
    """Each method reports the simulation's present time. All of it is collective.

    Args:
        simulation: What is reported.
        folder: Where.
        step: The step that the run continues from. What was written after it is dropped.
    """

    def __init__(self, simulation: Simulation, folder: Path, step: int):
        self._simulation = simulation
        self._folder = folder
        self._comm = simulation.comm
        self._stepper = simulation.stepper
        physics = simulation.case.physics
        with shared_errors(self._comm):
            self._history = History(folder / HISTORY, step) if self._comm.rank == 0 else None
        suffix, *_ = FORMATS[simulation.case.series_format]
        contacts = simulation.contacts.joints if simulation.contacts else {}
        self._contacts = {
            name: contacts[joint.law]
            for name, joint in simulation.joints.items()
            if joint.law in contacts
        }
        #: A checkpoint does not hold the pressures, so they are known only after a solve.
        self._has_pressures = False
        self._series = {
            name: SeriesFile(folder / f"{name}{suffix}", self._comm)
            for name in [*physics.series_names, *(CONTACT_SERIES.values() if contacts else ())]
        }
        for series in self._series.values():
            series.resume(self._stepper.time if step else -np.inf)

    def add_row(self, step: int, record: Json) -> None:
        """Extend the history."""
        with shared_errors(self._comm):
            if self._history:
                self._history.add({"step": step, "time": self._stepper.time, **record})

    def add_fields(self, solved: bool = True) -> None:
        """Extend the series. Before the first solve there is only the initial solution."""
        for physics, _, fields, joints in self._simulation.parts:
            for name, derive in physics.series.items():
                self._write(name, fields, derive)
                if not solved:
                    return
            if joints:
                means = partial(_facet_means, density=physics.interface_density)
                self._write(physics.interface_series, joints, means)
        if self._contacts:
            self._has_pressures = True
            for name, series in CONTACT_SERIES.items():
                self._write(series, self._contacts, methodcaller("field", name))

    def _write[T](
        self, series: str, sources: Mapping[str, T], derive: Callable[[T], Function]
    ) -> None:
        def one_by_one() -> Iterator[tuple[str, Function]]:
            """Each function holds some of MPI's few communicators."""
            for name, source in sources.items():
                reclaim_communicators(self._comm)
                function = derive(source)
                function.name = series
                yield name, function

        self._series[series].write(self._stepper.time, one_by_one())

    def secure(self) -> None:
        """Put the history on the disk, before a checkpoint counts on it."""
        with shared_errors(self._comm):
            if self._history:
                self._history.secure()

    def draw(self) -> None:
        """Write the overview, and the picture of any contact pressures."""
        case = self._simulation.case
        fields = list(self._simulation.fields.values())
        label = f"{fields[0].name} magnitude" if fields[0].is_vector else fields[0].name
        series = None
        if case.physics.picture:
            series, label = case.physics.picture

        def layers() -> Iterator[Layer]:
            # The last part has the displacement, if any does.
            for field, last in zip(fields, self._simulation.parts[-1].fields.values(), strict=True):
                displacement = last.function if last.is_vector else None
                if series is None:
                    yield Layer(field.space, field.nodal_values(), displacement)
                    continue
                reclaim_communicators(self._comm)
                shown = case.physics.series[series](field)
                yield Layer(shown.function_space, shown.x.array, displacement)

        title = case.path.stem + (f" at t = {self._stepper.time:g}" if case.schedule else "")
        columns = self._history.columns() if self._history else {}
        write_overview(self._folder / PICTURE, layers(), label, title, columns, self._comm)
        if self._has_pressures:
            faces = {name: Face(*own.corner_pressures()) for name, own in self._contacts.items()}
            write_pressures(self._folder / PRESSURE_PICTURE, faces, title, self._comm)


def _facet_means(joint: Joint, density: Callable[[Joint], Expr]) -> Function:
    """The mean over each secondary facet, where what is uncovered counts as zero.

    A dual multiplier's nodal values are no picture of it, and these means add up to the total.
    """
    V = joint.secondary.space
    size = V.dofmap.index_map_bs
    pairing = pairing_of(joint.interface)
    Q = multiplier_space(joint.interface, V, "discontinuous", 0)
    vector = assemble_vector(ufl.inner(density(joint), ufl.TestFunction(Q)) * joint.interface.dS)
    totals = vector.array_r.reshape(-1, size)[Q.multipliers.facet_dofs[:, 0]]
    vector.destroy()
    means = totals / pairing.owned_surface.areas[:, None]
    element = "DG", 1, V.value_shape or None
    result = Function(dolfinx.fem.functionspace(pairing.trace.mesh, element))
    dofs = result.function_space.dofmap.list[pairing.trace.cells]
    result.x.array.reshape(-1, size)[dofs] = means[:, None]
    return result
