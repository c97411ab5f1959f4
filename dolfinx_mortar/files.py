"""Writing files so that neither a reader nor a killed run is left with half of one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dolfinx_mortar.errors import MortarError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain a failure to write."""
    try:
        yield
    except OSError as error:
        raise MortarError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that can be written to."
        ) from error


def write_atomically(path: Path, data: bytes, durable: bool = False) -> None:
    """Replace a file in one step. If `durable`, it reaches the disk before it takes the name."""
    partial = path.with_name(f"{path.name}.partial")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
