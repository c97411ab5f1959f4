"""Runs a case from its file to its results."""

import json
import time as clock
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from mpi4py import MPI

from dolfinx.fem import Function

from dolfinx_mortar.application.case.entries import located
from dolfinx_mortar.application.case.schedule import Schedule
from dolfinx_mortar.application.case.schema import read_case
from dolfinx_mortar.application.case.specs import Case
from dolfinx_mortar.application.console import Console, Progress
from dolfinx_mortar.application.run import checkpoint
from dolfinx_mortar.application.run import folder as folders
from dolfinx_mortar.application.run.closing import Json, print_summary
from dolfinx_mortar.application.run.lock import claimed
from dolfinx_mortar.application.run.reports import Reports
from dolfinx_mortar.application.run.results import Results
from dolfinx_mortar.application.setup.contact_search import OutOfReach, UnforeseenContact
from dolfinx_mortar.application.setup.simulation import Simulation
from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.files import write_atomically
from dolfinx_mortar.output.history import History

#: Without `checkpoint_every`, the seconds between two checkpoints.
_CHECKPOINT_SECONDS = 30.0


@dataclass(frozen=True)
class Result:
    """The outcome of a case.

    Attributes:
        summary: What `summary.json` holds, the same on every rank.
        solution: The temperature or the displacement of each body, at the last step.
        displacements: In thermomechanics, where that is the temperature, the displacement too.
    """

    summary: Json
    solution: dict[str, Function]
    displacements: dict[str, Function] = field(default_factory=dict)


def run_case(
    path: str | PathLike[str],
    comm: MPI.Comm = MPI.COMM_WORLD,
    output: str | PathLike[str] | None = None,
    *,
    restart: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> Result:
    """Solve a case file and write its results, as `dolfinx-mortar run` does. Collective.

    Args:
        path: The case file.
        comm: The ranks to run on.
        output: The folder for the results. By default the one that the case names.
        restart: Continue from the folder's checkpoint, or start if it holds no results.
        overwrite: Replace earlier results in the folder.
        quiet: Print warnings only.

    Returns:
        The `summary`, and the `solution` on each body.

    Raises:
        MortarError: For bad input, or if the folder holds results that may not be replaced.
        ConvergenceError: If a solve fails. A restart continues from the last checkpoint.
    """
    if restart and overwrite:
        raise MortarError("A run cannot both restart and overwrite. Choose one.")
    console = Console(comm, path, quiet)
    with located(path):
        case = read_case(Path(path), comm)
        folder = case.directory if output is None else Path(output)
        with claimed(folder, comm) as is_locked:
            if not is_locked:
                console.warn(
                    f"The file system of {folder} has no locks, so nothing keeps a second run out "
                    "of it. Start only one at a time."
                )
            if not overwrite:
                folders.require_room(folder, comm, restart)
                folders.require_format(folder, comm, case.series_format)
            result = _run_until_new_contact(case, folder, comm, console, restart, overwrite)
            while not isinstance(result, Result):
                result = _run_until_new_contact(case, folder, comm, console, True, False, result)
    print_summary(result.summary, console)
    console.say(f"\nThe results are in {folder}")
    return result


def _run_until_new_contact(
    case: Case,
    folder: Path,
    comm: MPI.Comm,
    console: Console,
    restart: bool,
    overwrite: bool,
    reach: float = 0.0,
) -> Result | float:
    """The result; or if the run must restart for a contact that its model lacks, the next reach."""
    header = checkpoint.read_header(folder, comm) if restart else None
    secondaries = header["secondaries"] if header and header["step"] else {}
    late_contacts = header["late_contacts"] if header else []
    simulation = Simulation(case, comm, console, secondaries, late_contacts, reach)
    run = _Run(simulation, folder, console)
    if header:
        run.resume(header)
    simulation.check()
    if overwrite:
        folders.clear(folder, comm)
    # What only rank 0 does, such as importing Matplotlib, can leave it with stack frames that hold
    # the problem. The others would then wait for it inside MUMPS for ever.
    result: Result | float
    try:
        result = Result(run.finish(), run.solution, run.driven)
    except UnforeseenContact as contact:
        console.say(f"New facets touch at t = {contact.args[0]:g}, so the model is set up again")
        result = reach
    except OutOfReach as farther:
        console.say(
            "The displacements may bring more facets to touch, so the model is set up again"
        )
        (result,) = farther.args
    except MortarError:
        simulation.destroy()
        raise
    simulation.destroy()
    return result


def check_case(path: str | PathLike[str], comm: MPI.Comm) -> None:
    """Validate a case without solving it or writing anything. Collective."""
    console = Console(comm, path)
    with located(path):
        simulation = Simulation(read_case(Path(path), comm), comm, console, {})
        sizes = Results(simulation, console).sizes()
        simulation.check()
    console.table(
        ["Body", "cells", "dofs"], [[name, *size.values()] for name, size in sizes.items()]
    )
    count = len(console.warnings)
    console.say(f"\n{path} is valid" + (f", with {count} warning(s)." if count else "."))


class _Run:
    """The steps of a simulation. A checkpoint always follows the output of its step."""

    def __init__(self, simulation: Simulation, folder: Path, console: Console):
        self.solution = {name: own.function for name, own in simulation.fields.items()}
        others = simulation.parts[1:]
        self.driven = {name: own.function for part in others for name, own in part.fields.items()}
        self._simulation = simulation
        self._folder = folder
        self._console = console
        self._case = simulation.case
        self._comm = simulation.comm
        self._stepper = simulation.stepper
        self._results = Results(simulation, console)
        self._step = 0
        self._record: Json = {}
        self._saved_at = clock.monotonic()

    def _header(self) -> Json:
        case = self._case
        pairs = self._simulation.pairs
        return {
            "physics": case.physics.model.name,
            "degree": case.degree,
            "bodies": {name: body.fingerprint for name, body in self._simulation.bodies.items()},
            "case": case.digest if case.schedule else f"steady {case.digest}",
            "secondaries": {name: pair.secondary.body.name for name, pair in pairs.items()},
            "late_contacts": self._simulation.late_contacts,
            "step": self._step,
            "time": self._stepper.time,
            "state": self._stepper.state(),
            "record": self._record,
        }

    def resume(self, header: Json) -> None:
        """Take up a checkpoint. A steady state is solved again."""
        schedule = self._case.schedule
        present = self._header()
        checkpoint.require_match(self._folder, header, present)
        changed = header["case"] != present["case"]
        if changed:
            if not schedule or header["case"].startswith("steady"):
                raise MortarError(
                    f"The results in {self._folder} are of another case, and a steady state has "
                    "no steps to continue. Give --overwrite, or another --output."
                )
            self._console.warn("It has changed since the checkpoint; the changes act from there.")
        if not schedule or header["step"] == 0:
            return
        time = header["time"]
        if time > schedule.end:
            raise MortarError(
                f"time.end: The checkpoint is already at t = {time:g}. Give a later end."
            )
        self._step = header["step"]
        self._record = header["record"]
        state = header["state"]
        if not {"lowest", "peak"} <= state.keys():
            state = self._extremes_in_history() | state
        earlier = checkpoint.restore_fields(self._folder, header, self.solution, self._comm)
        checkpoint.restore_driven(self._folder, header, self.driven, self._comm)
        # A change of the case is a jump, across which no scheme may reach back.
        self._stepper.resume(time, state, [] if changed else earlier)
        self._console.say(f"Continuing after step {self._step}, at t = {time:g}")

    def _extremes_in_history(self) -> Json:
        """Each body's extremes so far, for a checkpoint that does not hold them."""
        columns = {}
        with shared_errors(self._comm):
            if self._comm.rank == 0:
                columns = History(self._folder / folders.HISTORY, keep=0).columns()
        past = {key: values[: self._step] for key, values in columns.items()}
        times = [0.0, *past.get("time", [])]
        found: Json = {"lowest": {}, "peak": {}, "peak_time": {}}
        for name, own in self._simulation.fields.items():
            minima = [self._stepper.lowest[own], *past.get(f"bodies.{name}.min", [])]
            maxima = [self._stepper.peak[own], *past.get(f"bodies.{name}.max", [])]
            found["lowest"][name] = min(minima)
            found["peak"][name] = peak = max(maxima)
            found["peak_time"][name] = times[maxima.index(peak)]
        return self._comm.bcast(found)

    def finish(self) -> Json:
        """Take the steps that remain, and write and return the summary."""
        console = self._console
        schedule = self._case.schedule
        dofs = sum(size["dofs"] for size in self._results.sizes().values())
        console.say(f"Solving for {dofs} dofs on {self._comm.size} rank(s)")
        if not schedule:
            self._solve()
        if self._step == 0:
            # It comes before all other files, so that a restart never finds those without it.
            self._save()
        reports = Reports(self._simulation, self._folder, self._step)
        if schedule and not schedule.is_over(self._stepper.time):
            # The summary of a shorter run must not pass for that of one that was interrupted.
            pictures = folders.PICTURE, folders.PRESSURE_PICTURE
            folders.remove(self._folder, self._comm, folders.SUMMARY, *pictures)
        if self._step == 0:
            with console.phase("output"):
                reports.add_fields(solved=not schedule)
                if not schedule:
                    reports.add_row(0, self._record)
        if schedule:
            self._take_steps(schedule, reports)
        with console.phase("output"):
            reports.draw()
        return self._write_summary()

    def _solve(self) -> None:
        with self._console.phase("solve"):
            self._simulation.solve()
            self._record = self._results.record()

    def _take_steps(self, schedule: Schedule, reports: Reports) -> None:
        stepper = self._stepper
        start = stepper.time
        progress = Progress(self._console, "step")
        while not schedule.is_over(stepper.time):
            self._advance(schedule, reports)
            count = str(self._step)
            if schedule.tolerance is None:
                # The breaks of tables add steps as they come.
                count += f"/{self._step + schedule.count - schedule.passed(stepper.time)}"
            progress.show(count, stepper.time, (stepper.time - start) / (schedule.end - start))

    def _advance(self, schedule: Schedule, reports: Reports) -> None:
        case = self._case
        if schedule.tolerance is None:
            when = f"t = {self._simulation.next_step()[0]:g}"
        else:
            when = f"from t = {self._stepper.time:g}"
        try:
            with located(f"step {self._step + 1}, {when}"):
                self._solve()
        except (UnforeseenContact, OutOfReach):
            reports.secure()
            self._save()
            raise
        last = schedule.is_over(self._stepper.time)
        self._step += 1
        with self._console.phase("output"):
            reports.add_row(self._step, self._record)
            if last or self._step % case.every == 0:
                reports.add_fields()
        if case.checkpoint_every:
            due = self._step % case.checkpoint_every == 0
        else:
            due = self._comm.bcast(clock.monotonic() - self._saved_at > _CHECKPOINT_SECONDS)
        if last or due:
            reports.secure()
            self._save()

    def _save(self) -> None:
        with self._console.phase("checkpoint"):
            earlier = self._stepper.earlier_levels
            checkpoint.write_checkpoint(
                self._folder, self._header(), self.solution, self._comm, earlier, self.driven
            )
        self._saved_at = clock.monotonic()

    def _write_summary(self) -> Json:
        summary = self._results.summary(self._step, self._record)
        text = self._comm.bcast(json.dumps(summary, indent=2, ensure_ascii=False))
        with shared_errors(self._comm):
            if self._comm.rank == 0:
                write_atomically(self._folder / folders.SUMMARY, f"{text}\n".encode())
        return json.loads(text)
