"""Runs a case from its file to its results."""

import json
import time as clock
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfinx.fem import Function

from dolfinx_mortar.application import checkpoint
from dolfinx_mortar.application import folder as folders
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.entries import located
from dolfinx_mortar.application.reports import Reports, print_results
from dolfinx_mortar.application.schema import read_case
from dolfinx_mortar.application.simulation import Simulation
from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.files import write_atomically, writing

_SUMMARY_FORMAT = 1
#: Without `checkpoint_every`, the seconds between two checkpoints.
_CHECKPOINT_SECONDS = 30.0


@dataclass(frozen=True)
class Result:
    """The outcome of a case.

    Attributes:
        summary: What `summary.json` holds, the same on every rank.
        solution: The temperature or the displacement of each body, at the last step.
    """

    summary: dict[str, Any]
    solution: dict[str, Function]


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
        with folders.claimed(folder, comm):
            if not overwrite:
                folders.require_room(folder, comm, restart)
            header = checkpoint.read_header(folder, comm) if restart else None
            secondaries = header["secondaries"] if header and header["step"] else {}
            run = _Run(Simulation(case, comm, console, secondaries), folder, console)
            if header:
                run.resume(header)
            elif overwrite:
                folders.clear(folder, comm)
            try:
                summary = run.finish()
            except MortarError:
                run.physics.release()
                raise
            run.physics.release()
    print_results(summary, console, case.schedule is not None)
    console.say(f"\nThe results are in {folder}")
    return Result(summary, dict(run.physics.fields))


def check_case(path: str | PathLike[str], comm: MPI.Comm) -> None:
    """Validate a case without solving it or writing anything. Collective."""
    console = Console(comm, path)
    with located(path):
        simulation = Simulation(read_case(Path(path), comm), comm, console, {})
    rows = [[name, *size.values()] for name, size in simulation.sizes().items()]
    console.table(["Body", "cells", "dofs"], rows)
    count = len(console.warnings)
    console.say(f"\n{path} is valid" + (f", with {count} warning(s)." if count else "."))


class _Run:
    """The steps of a simulation. A checkpoint always follows the output of its step."""

    def __init__(self, simulation: Simulation, folder: Path, console: Console):
        self._simulation, self._folder, self._console = simulation, folder, console
        self._case, self._comm, self.physics = simulation.case, simulation.comm, simulation.physics
        self._step, self._time, self._saved = 0, 0.0, clock.monotonic()
        self._record: dict[str, Any] = {}

    def _header(self) -> dict[str, Any]:
        return {
            "physics": self._case.physics,
            "degree": self._case.options["degree"],
            "bodies": {name: body.fingerprint for name, body in self._simulation.bodies.items()},
            "case": self._case.digest if self._case.schedule else f"steady {self._case.digest}",
            "secondaries": {n: k.secondary.body.name for n, k in self._simulation.links.items()},
            "step": self._step,
            "time": self._time,
            "state": self.physics.state() | {"iterations": self.physics.iterations},
            "record": self._record,
        }

    def resume(self, header: dict[str, Any]) -> None:
        """Take up a checkpoint. A steady state is solved again."""
        case, present = self._case, self._header()
        checkpoint.require_match(self._folder, header, present)
        if header["case"] != present["case"]:
            if not case.schedule or header["case"].startswith("steady"):
                raise MortarError(
                    f"The results in {self._folder} are of another case, and a steady state has "
                    "no steps to continue. Give --overwrite, or another --output."
                )
            self._console.warn("It has changed since the checkpoint; the changes act from there.")
        if not case.schedule or header["step"] == 0:
            return
        if header["time"] > case.schedule.end:
            raise MortarError(
                f"time.end: The checkpoint is already at t = {header['time']:g}. Give a later end."
            )
        self._step, self._time, self._record = header["step"], header["time"], header["record"]
        self.physics.resume(self._time, header["state"])
        self.physics.iterations = header["state"]["iterations"]
        checkpoint.restore_fields(self._folder, header, self.physics.fields, self._comm)
        self._console.say(f"Continuing after step {self._step}, at t = {self._time:g}")

    def finish(self) -> dict[str, Any]:
        """Take the steps that remain, and write and return the summary."""
        console, schedule = self._console, self._case.schedule
        dofs = sum(size["dofs"] for size in self._simulation.sizes().values())
        console.say(f"Solving for {dofs} dofs on {self._comm.size} rank(s)")
        if not schedule:
            self._solve(0.0, None)
        if self._step == 0:
            # It comes before all other files, so that a restart never finds those without it.
            self._save()
        reports = Reports(self._simulation, self._folder, self._step, self._time)
        times = schedule.after(self._time) if schedule else []
        if times:
            self._remove_conclusions()
        if self._step == 0:
            with console.phase("output"):
                reports.add_fields(0.0, solved=not schedule)
                if not schedule:
                    reports.add_row(0, 0.0, self._record)
        for time in console.progress("step", times, self._step):
            self._advance(time, reports, last=time == times[-1])
        with console.phase("output"):
            reports.draw(self._time)
        return self._write_summary()

    def _remove_conclusions(self) -> None:
        """The summary of a shorter run must not pass for that of one that was interrupted."""
        with shared_errors(self._comm), writing(self._folder):
            for name in (folders.SUMMARY, folders.PICTURE) if self._comm.rank == 0 else ():
                (self._folder / name).unlink(missing_ok=True)

    def _solve(self, time: float, dt: float | None) -> None:
        with self._console.phase("solve"), self._console.taking_warnings():
            self.physics.solve(time, dt)
            self._record = self._simulation.record(time)

    def _advance(self, time: float, reports: Reports, last: bool) -> None:
        case = self._case
        assert case.schedule is not None
        with located(f"step {self._step + 1}, t = {time:g}"):
            self._solve(time, case.schedule.length(self._time, time))
        self._step, self._time = self._step + 1, time
        with self._console.phase("output"):
            reports.add_row(self._step, time, self._record)
            if last or self._step % case.every == 0:
                reports.add_fields(time)
        if case.checkpoint_every:
            due = self._step % case.checkpoint_every == 0
        else:
            due = self._comm.bcast(clock.monotonic() - self._saved > _CHECKPOINT_SECONDS)
        if last or due:
            reports.secure()
            self._save()

    def _save(self) -> None:
        with self._console.phase("checkpoint"):
            checkpoint.write_checkpoint(
                self._folder, self._header(), self.physics.fields, self._comm
            )
        self._saved = clock.monotonic()

    def _write_summary(self) -> dict[str, Any]:
        simulation, record = self._simulation, self._record
        summary = {
            "format": _SUMMARY_FORMAT,
            "physics": self._case.physics,
            "ranks": self._comm.size,
            "time": self._time,
            "steps": self._step,
            "bodies": {
                name: size | record["bodies"][name] | {"mean": simulation.mean(name)}
                for name, size in simulation.sizes().items()
            },
            "interfaces": {
                name: figures | simulation.sides(name)
                for name, figures in record["interfaces"].items()
                if name in simulation.links
            },
            **{key: record[key] for key in ("probes", "energy")},
            **({"errors": simulation.errors(self._time)} if self._case.exact else {}),
            "solver": {
                "strategy": self.physics.problem.strategy,
                "iterations": self.physics.iterations,
            },
            "timings": self._console.timings,
            "warnings": self._console.warnings,
        }
        text = self._comm.bcast(json.dumps(summary, indent=2, ensure_ascii=False))
        with shared_errors(self._comm):
            if self._comm.rank == 0:
                write_atomically(self._folder / folders.SUMMARY, f"{text}\n".encode())
        return json.loads(text)
