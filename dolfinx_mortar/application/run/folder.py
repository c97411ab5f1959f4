"""The folder of a run's results, which no run destroys unasked."""

from pathlib import Path

from mpi4py import MPI

from dolfinx_mortar.application.physics import PHYSICS
from dolfinx_mortar.application.run import checkpoint
from dolfinx_mortar.errors import MortarError, shared_errors
from dolfinx_mortar.files import writing
from dolfinx_mortar.models.contact.joint import FIELD_NAMES
from dolfinx_mortar.output.series import FORMATS

SUMMARY = "summary.json"
HISTORY = "history.csv"
PICTURE = "overview.png"
PRESSURE_PICTURE = "contact_pressure.png"
#: The series of each of a contact's fields.
CONTACT_SERIES = {name: f"contact_{name}" for name in FIELD_NAMES}
_SERIES = [name for physics in PHYSICS.values() for name in physics.series_names]
_SERIES += CONTACT_SERIES.values()
#: The checkpoint comes first: once it is gone, no restart builds on what is being removed.
_RESULTS = (
    checkpoint.HEADER,
    SUMMARY,
    HISTORY,
    PICTURE,
    PRESSURE_PICTURE,
    *(name + ending for endings in FORMATS.values() for ending in endings for name in _SERIES),
)


def require_room(folder: Path, comm: MPI.Comm, restart: bool) -> None:
    """Refuse a folder with results that the run would replace. Collective."""
    with shared_errors(comm), writing(folder):
        if comm.rank > 0 or not any(any(folder.glob(pattern)) for pattern in _RESULTS):
            return
        resumable = (folder / checkpoint.HEADER).exists()
        if not (restart and resumable):
            raise MortarError(
                f"{folder} holds earlier results{' but no checkpoint' if restart else ''}. "
                f"{'Continue them with --restart, replace' if resumable else 'Replace'} them with "
                "--overwrite, or give another --output."
            )


def require_format(folder: Path, comm: MPI.Comm, wanted: str) -> None:
    """Refuse to go on in another format, whose series would lack the earlier steps. Collective."""
    with shared_errors(comm), writing(folder):
        if comm.rank > 0:
            return
        found = [
            kind
            for kind, (suffix, *_) in FORMATS.items()
            if any((folder / f"{name}{suffix}").exists() for name in _SERIES)
        ]
        if found and wanted not in found:
            raise MortarError(
                f'output.format: The series in {folder} are in the format "{found[0]}", and a '
                "restart continues them. Keep that format, or start again with --overwrite."
            )


def remove(folder: Path, comm: MPI.Comm, *patterns: str) -> None:
    """Remove the files that match, pattern by pattern. Collective."""
    with shared_errors(comm), writing(folder):
        if comm.rank == 0:
            for pattern in patterns:
                for path in list(folder.glob(pattern)):
                    path.unlink()


def clear(folder: Path, comm: MPI.Comm) -> None:
    """Remove an earlier run's files, and no others. Collective."""
    remove(folder, comm, *_RESULTS, checkpoint.PIECES)
