"""Fixtures, and the hooks that let pytest run under mpirun."""

import faulthandler
import gc
import os
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

# It chooses how ranks wait, which MPI reads as it loads.
import dolfinx_mortar  # noqa: F401

# isort: split
from mpi4py import MPI

import dolfinx.jit
import hypothesis
import numpy as np
import pytest
from petsc4py import PETSc

from dolfinx_mortar.interface import load_balancing

WORLD = MPI.COMM_WORLD
# Seconds for mpirun to pass a report on before an abort ends it.
REPORT_DELAY = 0.5

# A process may have to wait for a form that the other one is compiling.
dolfinx.jit.DOLFINX_DEFAULT_JIT_OPTIONS["timeout"] = 120, "Seconds to wait for a compiled form"

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def comm() -> MPI.Comm:
    """All ranks of the run."""
    return WORLD


@pytest.fixture(autouse=True)
def _balance_small_meshes(monkeypatch: pytest.MonkeyPatch) -> None:
    """Otherwise only the few tests with large meshes would integrate facets of another rank."""
    monkeypatch.setattr(load_balancing, "MIN_TARGET_LOAD", 0.0)


@pytest.fixture
def shared_path(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """An empty temporary folder, the same on all ranks."""
    return WORLD.bcast(tmp_path_factory.mktemp("shared") if WORLD.rank == 0 else None)


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--cases", type=int, help="run at most so many cases of each test")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """Keep evenly spread cases. With more ranks than cores, a test takes several times as long."""
    if most := config.getoption("--cases"):
        groups = [list(group) for _, group in groupby(items, lambda i: i.nodeid.split("[")[0])]
        kept = {g[round(k)] for g in groups for k in np.linspace(0, len(g) - 1, most)}
        config.hook.pytest_deselected(items=[item for item in items if item not in kept])
        items[:] = [item for item in items if item in kept]


@pytest.hookimpl(trylast=True)
def pytest_configure(config: pytest.Config) -> None:
    if WORLD.size == 1:
        return
    plugins = config.pluginmanager
    plugins.register(ParallelRun())
    if WORLD.rank > 0:
        sink = open(os.devnull, "w")  # noqa: SIM115
        config.add_cleanup(sink.close)
        plugins.unregister(name="terminalreporter")
        plugins.register(pytest.TerminalReporter(config, sink), "terminalreporter")


class ParallelRun:
    """Keeps the ranks in step, and ends the run when one of them fails."""

    def __init__(self) -> None:
        # During a test, descriptor 2 leads into pytest's capture.
        self.stderr = os.fdopen(os.dup(2), "w")
        self.timer: threading.Timer | None = None

    def pytest_collection_finish(self) -> None:
        # Destroying a mesh or a PETSc object is collective, and automatic garbage collection
        # would reach it at a different moment on each rank.
        gc.disable()
        gc.collect()
        # Spares every later collection a walk through the imported modules.
        gc.freeze()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_teardown(self) -> Iterator[None]:
        yield
        WORLD.barrier()
        gc.collect()
        PETSc.garbage_cleanup(PETSc.COMM_WORLD)

    def pytest_timeout_set_timer(self, item: pytest.Item, settings) -> bool:
        def expire() -> None:
            stack = traceback.format_stack(sys._current_frames()[threading.main_thread().ident])
            self.abort(item.nodeid, f"Still running after {settings.timeout} s:", "".join(stack))

        # A rank that waits inside MPI runs no signal handler, and no Python thread either if it
        # holds the interpreter lock. faulthandler needs neither, but cannot name the rank.
        self.timer = threading.Timer(settings.timeout, expire)
        self.timer.daemon = True
        self.timer.start()
        faulthandler.dump_traceback_later(
            settings.timeout + 4 * REPORT_DELAY, exit=True, file=self.stderr
        )
        return True

    def pytest_timeout_cancel_timer(self) -> bool:
        if self.timer is not None:
            self.timer.cancel()
        faulthandler.cancel_dump_traceback_later()
        return True

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        self.abort_if_failed(report)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.abort_if_failed(report)

    def pytest_internalerror(self, excrepr: object) -> None:
        self.abort("pytest", str(excrepr))

    def abort_if_failed(self, report: pytest.CollectReport | pytest.TestReport) -> None:
        if report.failed:
            self.abort(report.nodeid, report.longreprtext, report.capstdout, report.capstderr)

    def abort(self, what: str, *details: str) -> None:
        """End all ranks, since the others may be waiting for this one."""
        heading = f"\nFAILED on rank {WORLD.rank} of {WORLD.size}: {what}"
        self.stderr.write("\n".join([heading, *filter(None, details), ""]))
        self.stderr.flush()
        time.sleep(REPORT_DELAY)
        WORLD.Abort(1)
