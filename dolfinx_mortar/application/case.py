"""What a case file says, once its keys, types and ranges have been checked."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dolfinx_mortar.application.entries import Formula, Vector
from dolfinx_mortar.models.coupling import Method

#: A remainder below this share of a step is round-off.
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class ByGroup:
    """A body's value for each group of cells, which may leave cells out if they get zero."""

    key: str
    values: dict[str, Any]
    zero_elsewhere: bool


@dataclass(frozen=True)
class Motion:
    """A body's `motion`."""

    key: str
    displacement: Vector | None
    angle: Formula | None
    center: Vector | None
    axis: Vector | None


@dataclass(frozen=True)
class BodySpec:
    """An entry of `bodies`; `values` has the keywords of the physics' Solid."""

    key: str
    mesh: Path
    mesh_key: str
    cells: list[str | int] | None
    scale: float
    translate: Vector | None
    motion: Motion | None
    values: dict[str, Formula | Vector | ByGroup]


@dataclass(frozen=True)
class Selection:
    """Facets of some bodies."""

    key: str
    bodies: list[str]
    facets: list[str | int] | None
    where: Formula | None

    @property
    def is_open(self) -> bool:
        """Whether the program has to find the facets."""
        return self.facets is None and self.where is None


@dataclass(frozen=True)
class BoundarySpec:
    """An entry of `boundaries`, with the data of each of its conditions."""

    selection: Selection
    conditions: dict[str, Any]


@dataclass(frozen=True)
class InterfaceSpec:
    """An entry of `interfaces`; `ordered` if it says which side is the secondary."""

    key: str
    sides: tuple[Selection, Selection]
    ordered: bool
    method: Method
    search_distance: float | None = None
    conductance: Formula | None = None
    friction: dict[str, Formula] | None = None


@dataclass(frozen=True)
class ProbeSpec:
    """An entry of `probes`."""

    body: str
    at: Vector


@dataclass(frozen=True)
class Schedule:
    """The multiples of `step` below `end`, and `end`."""

    end: float
    step: float

    def after(self, time: float) -> list[float]:
        """The times that remain. They do not depend on where a run was interrupted."""
        if time >= self.end - _ROUND_OFF * min(self.step, self.end):
            return []
        first = math.floor(time / self.step + _ROUND_OFF) + 1
        last = math.ceil(self.end / self.step - _ROUND_OFF)
        # Three steps of 0.1 must end at 0.3, or a condition such as t <= 0.3 would miss one.
        return [*(float(f"{k * self.step:.15g}") for k in range(first, last)), self.end]

    def length(self, since: float, time: float) -> float:
        """The step between two times. Round-off must not change it, and with it the matrix."""
        return self.step if math.isclose(time - since, self.step, rel_tol=1e-8) else time - since


@dataclass(frozen=True)
class Case:
    """A whole file. `interfaces` is None if they are all to be found."""

    path: Path
    #: A hash of all that a restart should leave as it is.
    digest: str
    physics: str
    bodies: dict[str, BodySpec]
    boundaries: list[BoundarySpec]
    interfaces: dict[str, InterfaceSpec] | None
    probes: dict[str, ProbeSpec]
    schedule: Schedule | None
    exact: Formula | Vector | None
    #: The keywords of the physics' Model.
    options: dict[str, Any]
    directory: Path
    every: int
    checkpoint_every: int | None

    @property
    def start(self) -> float:
        """The time of the first solve."""
        return min(self.schedule.step, self.schedule.end) if self.schedule else 0.0
