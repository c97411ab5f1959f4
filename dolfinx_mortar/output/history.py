"""A table with a row for each step, in CSV."""

import csv
import io
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.files import write_atomically, writing


class History:
    """The CSV file of a run, which a single rank writes.

    A column's name is a path of keys, such as `probes.tip`. No cell therefore starts with a user's
    text, which a spreadsheet might take for a formula.

    Args:
        path: The file.
        keep: How many rows of an existing file to keep. The rest, of which the last may be half
            written, are dropped.
    """

    def __init__(self, path: Path, keep: int):
        self._path = path
        self._names: list[str] = []
        if keep:
            self._names, *rows = self._read() or [[]]
            steps = [row[:1] for row in rows[:keep]]
            expected = [[str(step)] for step in range(1, keep + 1)]
            if steps != expected:
                raise MortarError(
                    f"{path} lacks some of the {keep} steps before the checkpoint. Put the file "
                    "back as the run wrote it, or start again with --overwrite."
                )
            write_atomically(path, _encoded([self._names, *rows[:keep]]), durable=True)

    def _read(self) -> list[list[str]]:
        with writing(self._path):
            data = self._path.read_bytes() if self._path.exists() else b""
        return list(csv.reader(io.StringIO(data.decode("utf-8-sig", "replace"), newline="")))

    def add(self, record: Mapping[str, object]) -> None:
        """Append nested tables and lists of numbers. Earlier rows are empty in a new column."""
        values = dict(_flattened("", record))
        known = set(self._names)
        if new := [name for name in values if name not in known]:
            rows = self._read()[1:] if self._names else []
            for row in rows:
                row.extend([""] * len(new))
            self._names += new
            write_atomically(self._path, _encoded([self._names, *rows]), durable=True)
        with writing(self._path), self._path.open("ab") as file:
            file.write(_encoded([[values.get(name, "") for name in self._names]]))

    def secure(self) -> None:
        """Wait until the rows are on the disk."""
        with writing(self._path), self._path.open("ab") as file:
            os.fsync(file.fileno())

    def columns(self) -> dict[str, list[float]]:
        """All that was written, by the column's name."""
        columns = zip(*self._read(), strict=False)
        return {name: [float(cell or "nan") for cell in cells] for name, *cells in columns}


def _flattened(key: str, value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, list):
        value = dict(zip("xyz", value, strict=False))
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _flattened(f"{key}.{name}" if key else name, item)
    else:
        yield key, value


def _encoded(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
