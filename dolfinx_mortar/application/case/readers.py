"""The shapes that a value may have in a case file. A physics declares its keys with these."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields

from dolfinx_mortar.application.case.entries import Entry
from dolfinx_mortar.application.case.expressions import PLACE, PLACE_TIME_TEMPERATURE
from dolfinx_mortar.application.case.values import ByGroup, Formula, Given, Record, Vector

type Reader = Callable[[Entry], Given]


def scalar(entry: Entry) -> Formula:
    """A number, or an expression of the position and the time."""
    return entry.formula()


def scalar_of_T(entry: Entry) -> Formula:
    """The same, which may also depend on the temperature."""
    return entry.formula(PLACE_TIME_TEMPERATURE)


def vector(entry: Entry) -> Vector:
    """A list with a scalar for each coordinate."""
    return entry.vector()


def some_components(entry: Entry) -> Vector:
    """A vector, or a table of some of its components."""
    if not isinstance(entry.value, dict):
        return entry.vector()
    if not entry.table(*PLACE).value:
        entry.wrong("some components, as in { z = 0 }")
    return Vector(entry.key, [entry[axis].formula() if entry[axis] else None for axis in PLACE])


def by_group(read: Reader, *, zero_elsewhere: bool = False) -> Reader:
    """One value for the whole body, or a table with a value for each group of cells."""

    def read_table(entry: Entry) -> Given:
        if not isinstance(entry.value, dict):
            return read(entry)
        if not entry.value:
            entry.wrong("a value for each group of cells")
        values = {group: read(item) for group, item in entry.named().items()}
        return ByGroup(entry.key, values, zero_elsewhere)

    return read_table


def value_for(kind: type, read: Reader) -> Callable[[Entry], Record]:
    """A single value, which becomes the field `value` of a dataclass."""
    return lambda entry: Record(entry.key, kind, {"value": read(entry)})


def table_for(kind: type, **readers: Reader) -> Callable[[Entry], Record]:
    """A table whose keys are fields of a dataclass."""
    return lambda entry: read_record(entry.table(*readers), kind, readers)


def read_record(entry: Entry, kind: type, readers: Mapping[str, Reader]) -> Record:
    """Those keys of a table that have readers. A field with no default is required."""
    required = {field.name for field in fields(kind) if field.default is MISSING}
    present = [name for name in readers if entry[name] or name in required]
    return Record(entry.key, kind, {name: readers[name](entry[name]) for name in present})
