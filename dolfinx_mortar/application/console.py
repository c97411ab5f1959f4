"""What a run prints: once, whatever the number of ranks."""

import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO

from mpi4py import MPI

from dolfinx_mortar.errors import InputWarning

#: Seconds between two lines of progress that are redrawn on a terminal.
_REDRAW = 0.1
#: The most seconds between two such lines in a file or a pipe.
_PATIENCE = 30.0
#: The number of lines that are printed in any case.
_LINES = 10
#: The seconds after which a linear solve shows its progress, and then again.
_LONG_SOLVE = 10.0


class Console:
    """Prints on rank 0, and keeps the warnings and the seconds of each phase."""

    def __init__(self, comm: MPI.Comm, subject: object, quiet: bool = False):
        self._prints = comm.rank == 0
        self._subject = subject
        self._quiet = quiet
        self.warnings: list[str] = []
        self.timings: dict[str, float] = {}
        self._iteration_shown_at = self._set_shown_at = 0.0
        #: How often nodes of contacts have changed their state since `Progress` last showed that.
        self.changes: int | None = None

    def _print(self, text: str, stream: TextIO, end: str = "\n") -> None:
        encoding = stream.encoding or "utf-8"
        printable = text.encode(encoding, "backslashreplace").decode(encoding)
        # A run outlives the reader of its pipe.
        with suppress(BrokenPipeError):
            if self._prints:
                print(printable, file=stream, end=end, flush=True)

    def say(self, text: str = "", end: str = "\n") -> None:
        """Print to standard output."""
        if not self._quiet:
            self._print(text, sys.stdout, end)

    def warn(self, text: str) -> None:
        """Point out suspicious input, once. An empty text says nothing."""
        if text and text not in self.warnings:
            self.warnings.append(text)
            self._print(f"warning: {self._subject}: {text}", sys.stderr)

    @contextmanager
    def taking_warnings(self, describe: Callable[[Warning | str], str]) -> Iterator[None]:
        """Treat Python's warnings as the run's, which every rank would otherwise print."""
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: self.warn(describe(message))
            yield

    def table(self, heading: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        """Print aligned columns, unless there are no rows."""
        cells = [heading, *([_shown(value) for value in row] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        if rows:
            lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
            self.say("\n".join(["", *lines]))

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Add the block's seconds to a phase."""
        start = time.perf_counter()
        yield
        self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - start

    def show_iteration(self, iterations: int, fraction: float) -> None:
        """Report a long solve, which has gained a fraction of the digits that it needs."""
        now = time.monotonic()
        if iterations == 0:
            self._iteration_shown_at = now
        elif now - self._iteration_shown_at >= _LONG_SOLVE:
            self._iteration_shown_at = now
            self.say(f"iteration {iterations}  {fraction:.0%} of the way to the tolerance")

    def show_active_set(self, solves: int, closed: int, changed: int, always: bool) -> None:
        """Report a linear solve with contact; unless `always`, only if the step is a long one."""
        self.changes = (self.changes or 0) + changed
        now = time.monotonic()
        if solves == 1:
            self._set_shown_at = now
        if always or now - self._set_shown_at >= _LONG_SOLVE:
            self._set_shown_at = now
            self.say(f"contact solve {solves}  closed nodes {closed}  changed state {changed}")

    def counted(self, label: str, times: Sequence[float]) -> Iterator[float]:
        """Yield the times, and show how many are done."""
        progress = Progress(self, label)
        for k, value in enumerate(times, 1):
            yield value
            progress.show(f"{k}/{len(times)}", value, k / len(times))


class Progress:
    """On a terminal one line is redrawn, and elsewhere about ten follow each other."""

    def __init__(self, console: Console, label: str):
        self._console = console
        self._label = label
        self._shown_at = time.monotonic()
        self._lines = 0
        #: The clock and the fraction after the first step, which compiles and factorises, and so
        #: says little about the others.
        self._first: tuple[float, float] | None = None

    def show(self, count: str, value: float, fraction: float) -> None:
        """Report a step with its time, after which a fraction of the work is done."""
        now = time.monotonic()
        self._first = start, first_fraction = self._first or (now, fraction)
        redraw = sys.stdout.isatty()
        lines = math.floor(_LINES * fraction)
        if lines > self._lines or now - self._shown_at > (_REDRAW if redraw else _PATIENCE):
            self._shown_at = now
            self._lines = lines
            gained = fraction - first_fraction
            left = _duration((now - start) * (1 - fraction) / gained if gained else 0)
            line = f"{self._label} {count}  t = {value:.6g}  {left} left"
            if self._console.changes is not None:
                line += f"  contact nodes that changed state {self._console.changes}"
                self._console.changes = 0
            end = "\r" if redraw and fraction < 1 else "\n"
            self._console.say(f"{line}\x1b[K" if redraw else line, end)


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _shown(value: object) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_shown, value))})"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
