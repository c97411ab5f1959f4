"""The `dolfinx-mortar` command."""

import argparse
import contextlib
import io
import os
import sys
import time
import traceback
from collections.abc import Sequence

from mpi4py import MPI

from dolfinx_mortar import __version__
from dolfinx_mortar.application.cli.example import write_example
from dolfinx_mortar.application.cli.info import describe_mesh
from dolfinx_mortar.application.run.loop import check_case, run_case
from dolfinx_mortar.errors import ConvergenceError, MortarError

SUCCESS = 0
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130
#: Seconds for mpirun to pass a message on before an abort ends it.
_REPORT_DELAY = 0.5


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dolfinx-mortar",
        description="Heat and elasticity in separately meshed bodies. Works under mpirun.",
        epilog="Exit status: 0 for success, 2 for bad input, 1 for a failed solve.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="solve a case file and write its results")
    check = commands.add_parser("check", help="validate a case file without solving it")
    for command in (run, check):
        command.add_argument("case", metavar="CASE", help="a case file, in TOML")
    run.add_argument("--output", metavar="DIR", help="the folder for the results")
    run.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    add = run.add_mutually_exclusive_group().add_argument
    add("--restart", action="store_true", help="continue from the folder's checkpoint")
    add("--overwrite", action="store_true", help="replace earlier results in the folder")
    info = commands.add_parser("info", help="list a mesh file's bodies, groups and contacts")
    info.add_argument("mesh", metavar="MESH", help="a mesh file")
    example = commands.add_parser("example", help="write a case file and its mesh to start from")
    example.add_argument(
        "folder", metavar="DIR", nargs="?", default="example", help="where to (default: example)"
    )
    example.add_argument("--overwrite", action="store_true", help="replace files of the same names")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Carry out a command on all ranks, and return its exit status."""
    comm = MPI.COMM_WORLD
    with contextlib.ExitStack() as stack:
        if comm.rank > 0:
            stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
            stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        try:
            options = _parser().parse_args(arguments)
        except SystemExit as stop:
            return BAD_INPUT if stop.code else SUCCESS
    try:
        if options.command == "info":
            describe_mesh(options.mesh, comm)
        elif options.command == "example":
            write_example(options.folder, comm, options.overwrite)
        elif options.command == "check":
            check_case(options.case, comm)
        else:
            flags = {name: getattr(options, name) for name in ("restart", "overwrite", "quiet")}
            run_case(options.case, comm, options.output, **flags)
    except MortarError as error:
        if comm.rank == 0:
            print(f"error: {error}", file=sys.stderr, flush=True)
        comm.barrier()
        return FAILED if isinstance(error, ConvergenceError) else BAD_INPUT
    return SUCCESS


def script() -> int:
    """`main` for a process of its own, where a fault on one rank must end the others too."""
    comm = MPI.COMM_WORLD
    try:
        return main()
    except KeyboardInterrupt:
        status = INTERRUPTED
        message = "Interrupted. A run continues with --restart."
    except Exception as error:
        status = FAILED
        message = (
            f"error: Unexpected {type(error).__name__}: {error}. "
            "To see where, set DOLFINX_MORTAR_TRACEBACK=1."
        )
        if os.getenv("DOLFINX_MORTAR_TRACEBACK"):
            message = traceback.format_exc()
    # If rank 0 has the same fault, it speaks and aborts first.
    if comm.rank > 0:
        time.sleep(4 * _REPORT_DELAY)
    print(message, file=sys.stderr, flush=True)
    if comm.size > 1:
        time.sleep(_REPORT_DELAY)
        comm.Abort(status)
    return status
