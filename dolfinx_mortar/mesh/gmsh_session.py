"""Runs a function in a Gmsh session of its own, whether or not the caller has one open."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import gmsh

from dolfinx_mortar.errors import MortarError

#: The other process must not join the MPI job, and has no use for DOLFINx. So it leaves MPI
#: uninitialised, and takes the package's modules without running its __init__.py.
_PROGRAM = """
import pickle, sys, types
package = sys.modules["dolfinx_mortar"] = types.ModuleType("dolfinx_mortar")
sys.path[:], package.__path__ = pickle.load(sys.stdin.buffer)
import mpi4py
mpi4py.rc.initialize = False
from dolfinx_mortar.mesh.gmsh_session import serve
serve(*pickle.load(sys.stdin.buffer))
"""


class GmshCrashError(MortarError):
    """The process that ran Gmsh ended without a result."""


def in_new_session[T](function: Callable[[], T], apart: bool = False) -> T:
    """Call a function while Gmsh is quiet, with its default options and no model. Not collective.

    Gmsh has one set of options and models for each process. If the caller is using them, the
    function runs in another process.

    Args:
        function: It and its result must be fit for `pickle`, and its module must not need MPI.
        apart: Use another process in any case, since Gmsh may crash.
    """
    if apart or gmsh.isInitialized():
        return _in_new_process(function)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        return function()
    finally:
        gmsh.finalize()


def serve(function: Callable[[], object], answer: Path) -> None:
    """In the other process, write the function's result and its error to a file."""
    outcome: tuple[object, Exception | None]
    try:
        outcome = in_new_session(function), None
    except Exception as error:
        outcome = None, error
    with answer.open("wb") as file:
        pickle.dump(outcome, file, pickle.HIGHEST_PROTOCOL)


def _in_new_process[T](function: Callable[[], T]) -> T:
    with TemporaryDirectory() as folder:
        answer = Path(folder, "answer")
        paths = sys.path, [str(Path(__file__).parents[1])]
        request = pickle.dumps(paths) + pickle.dumps((function, answer))
        command = [sys.executable, "-P", "-c", _PROGRAM]
        done = subprocess.run(command, input=request, capture_output=True)
        if done.returncode < 0:
            raise GmshCrashError(f"Gmsh was ended by signal {-done.returncode}.")
        if done.returncode > 0:
            cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise MortarError(f"Cannot run Gmsh in a process of its own: {cause}")
        with answer.open("rb") as file:
            result, error = pickle.load(file)
    if error is not None:
        raise error
    return result
