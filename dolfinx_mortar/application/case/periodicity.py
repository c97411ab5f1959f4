"""The keys `periodic` and `sectors` of an interface."""

from dataclasses import dataclass
from typing import Any

from dolfinx_mortar.application.case.entries import Entry
from dolfinx_mortar.application.case.values import Vector
from dolfinx_mortar.interface.periodicity import Periodic, Sectors

_CLASSES = {"periodic": Periodic, "sectors": Sectors}
#: No machine has more sectors, and each costs a little in every step.
_MOST_SECTORS = 10_000


@dataclass(frozen=True)
class Periodicity:
    """One of those keys, by its `name`, with the fields of its class."""

    key: str
    name: str
    values: dict[str, Vector | float | None]

    def keywords(self, dim: int) -> dict[str, Any]:
        """The argument of an interface or a law."""
        fields: dict[str, object] = {}
        for name, value in self.values.items():
            # An axis in 2D is for the interface to refuse, whatever its length.
            size = len(value.formulas) if isinstance(value, Vector) and name == "axis" else dim
            fields[name] = value.numbers(size) if isinstance(value, Vector) else value
        return {self.name: _CLASSES[self.name](**fields)}


def read_periodicity(interface: Entry, has_facets: bool) -> Periodicity | None:
    """That of an interface, if it has any; `has_facets` if both sides select theirs."""
    periodic, sectors = interface["periodic"], interface["sectors"]
    if not (entry := periodic or sectors):
        return None
    if periodic and sectors:
        sectors.refuse(
            "Give periodic to the interface between the cut faces of a sector, and this to the one "
            "on which two bodies slide."
        )
    if periodic and interface["between"]:
        periodic.refuse(
            "It carries the primary side onto the secondary. Give those in place of between."
        )
    if not has_facets:
        entry.refuse("Such faces are not detected. Give each side its facets, or a where.")
    values = _periodic(entry) if periodic else _sectors(entry)
    values["sign"] = entry["sign"].otherwise(1).number()
    return Periodicity(entry.key, "periodic" if periodic else "sectors", values)


def _periodic(entry: Entry) -> dict[str, Vector | float | None]:
    entry.table("translation", "rotation", "sign")
    if bool(entry["translation"]) == bool(entry["rotation"]):
        entry.wrong("either a translation or a rotation")
    if entry["translation"]:
        return {"translation": entry["translation"].vector("")}
    rotation = entry["rotation"].table("center", "axis", "angle")
    return {"angle": rotation["angle"].number(), **_axis(rotation)}


def _sectors(entry: Entry) -> dict[str, Vector | float | None]:
    entry.table("count", "center", "axis", "sign")
    return {"count": entry["count"].integer(2, _MOST_SECTORS), **_axis(entry)}


def _axis(entry: Entry) -> dict[str, Vector | None]:
    return {name: entry[name].optional(Entry.vector, "") for name in ("center", "axis")}
