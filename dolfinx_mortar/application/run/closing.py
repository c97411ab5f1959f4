"""The tables that close a run: its summary, without what does not apply to it."""

import shutil
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from dolfinx_mortar.application.console import Console

#: Nested tables of results, as in a JSON file.
type Json = dict[str, Any]

#: Without steps, these repeat other columns.
_OVER_TIME = ("lowest", "peak", "peak_time")
#: A column of these is left out if it is zero in every row.
_OPTIONAL = ("friction_heat", "friction_work", "stick_area", "area", "zz", "yz", "xz")
#: A component of a vector is shown as 0 below this fraction of the largest.
_NEGLIGIBLE = 1e-10
#: The characters between two columns.
_GAP = 2


def print_summary(summary: Json, console: Console) -> None:
    """Print it as short tables."""
    hidden = () if summary["steps"] else _OVER_TIME
    _print_rows("Body", summary["bodies"], console, hidden)
    _print_rows("Interface", summary["interfaces"], console)
    _print_rows("Boundary", summary.get("boundaries", {}), console)
    _print_values("Probe", summary["probes"], console)
    _print_values("Displacement", summary.get("displacements", {}), console)
    _print_rows("Stress", summary.get("stresses", {}), console)
    _print_values("Balance", summary.get("balance", {}), console)
    if summary["steps"] or any(summary["energy"].values()):
        _print_values("Energy", summary["energy"], console)
    _print_values("Error", summary.get("errors", {}), console)


def _print_values(heading: str, values: Json, console: Console) -> None:
    _print_rows(heading, {name: {"value": value} for name, value in values.items()}, console)


def _print_rows(
    heading: str, rows: Mapping[str, Json], console: Console, hidden: Collection[str] = ()
) -> None:
    """Columns that the terminal has no room for follow in a table of their own."""
    keys = [key for row in rows.values() for key, v in row.items() if not isinstance(v, str)]
    names = [heading, *rows]
    room = shutil.get_terminal_size().columns - max(map(len, names))
    tables: list[list[list[str]]] = []
    for key in dict.fromkeys(keys):
        values = [row.get(key, "") for row in rows.values()]
        if key in hidden or (key in _OPTIONAL and not any(values)):
            continue
        column = [key.replace("_", " "), *map(_shown, values)]
        if not tables or _width([*tables[-1], column]) > room:
            tables.append([])
        tables[-1].append(column)
    for columns in tables:
        first, *others = zip(names, *columns, strict=True)
        console.table(first, others)


def _width(columns: list[list[str]]) -> int:
    return sum(_GAP + max(map(len, column)) for column in columns)


def _shown(value: object) -> str:
    if isinstance(value, list):
        # A component that is round-off beside the others would only widen the table.
        size = np.abs(value).max()
        parts = [part if abs(part) > _NEGLIGIBLE * size else 0.0 for part in value]
        return f"({', '.join(map(_shown, parts))})"
    return f"{value + 0.0:.6g}" if isinstance(value, float) else str(value)
