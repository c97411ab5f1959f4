"""The shapes that a value may have in a case file. A physics declares its keys with these."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields

from dolfinx_mortar.application.case.entries import Entry
from dolfinx_mortar.application.case.expressions import PLACE, PLACE_TIME_TEMPERATURE, VARIABLES
from dolfinx_mortar.application.case.values import ByGroup, Formula, Given, Record, Several, Vector

type Reader = Callable[[Entry], Given]


def scalar(entry: Entry) -> Formula:
    """A number, or an expression of the position and the time."""
    return entry.formula()


def scalar_of_T(entry: Entry) -> Formula:
    """The same, which may also depend on the temperature."""
    return entry.formula(PLACE_TIME_TEMPERATURE)


def total(entry: Entry) -> Formula:
    """A number, or an expression of the time."""
    return entry.formula("t")


def scalar_of_gap(entry: Entry) -> Formula:
    """A value on an interface, which may also depend on the temperature and the gap."""
    return entry.formula((*PLACE_TIME_TEMPERATURE, "gap"))


def scalar_of_contact(entry: Entry) -> Formula:
    """The same on faces that may part, where it may depend on their pressure too."""
    return entry.formula(VARIABLES)


def pair_of(read: Reader) -> Reader:
    """A list of a value for the secondary side and one for the primary."""
    return lambda entry: Several(entry.key, [read(e) for e in entry.pair("[secondary, primary]")])


def tensor_of_T(entry: Entry) -> Given:
    """A scalar, a list of principal values along the axes, or a matrix as a list of rows."""
    if not isinstance(entry.value, list):
        return scalar_of_T(entry)
    wanted = "2 or 3 principal values, or a square matrix as a list of rows"
    items = entry.items(wanted)
    sizes = {len(item.value) if isinstance(item.value, list) else None for item in items}
    if len(items) not in (2, 3) or sizes not in ({None}, {len(items)}):
        entry.wrong(wanted)
    if sizes == {None}:
        return Several(entry.key, [scalar_of_T(item) for item in items])
    rows = [Several(row.key, [scalar_of_T(item) for item in row.items(wanted)]) for row in items]
    return Several(entry.key, rows)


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


@dataclass(frozen=True)
class Grouped:
    """Reads one value for the whole body, or a table with a value for each group of cells."""

    read: Reader
    zero_elsewhere: bool = False

    def __call__(self, entry: Entry) -> Given:
        if not isinstance(entry.value, dict):
            return self.read(entry)
        if not entry.value:
            entry.wrong("a value for each group of cells")
        values = {group: self.read(item) for group, item in entry.named().items()}
        return ByGroup(entry.key, values, self.zero_elsewhere)


def by_group(read: Reader, *, zero_elsewhere: bool = False) -> Reader:
    """A value that may differ between groups of cells."""
    return Grouped(read, zero_elsewhere)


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
