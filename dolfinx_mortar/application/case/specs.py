"""What a case file says, once its keys and types have been checked."""

from dataclasses import dataclass
from pathlib import Path

from dolfinx_mortar.application.case.periodicity import Periodicity
from dolfinx_mortar.application.case.schedule import Schedule
from dolfinx_mortar.application.case.values import Formula, Given, Record, Vector
from dolfinx_mortar.application.physics.declaration import Declaration
from dolfinx_mortar.models.coupling.method import Method
from dolfinx_mortar.solvers.petsc_options import OptionValues


@dataclass(frozen=True)
class Motion:
    """A body's `motion`."""

    key: str
    displacement: Vector | None
    angle: Formula | None
    center: Vector | None
    axis: Vector | None

    def formulas(self) -> list[Formula]:
        """Those that may depend on the time."""
        shifts = self.displacement.formulas if self.displacement else []
        return [formula for formula in (*shifts, self.angle) if formula]


@dataclass(frozen=True)
class BodySpec:
    """An entry of `bodies`."""

    key: str
    mesh: Path
    mesh_key: str
    cells: list[str | int] | None
    scale: float
    translate: Vector | None
    motion: Motion | None
    ties_pieces: bool
    solid: Record


@dataclass(frozen=True)
class Selection:
    """Facets of some bodies."""

    key: str
    bodies: list[str]
    facets: list[str | int] | None
    where: Formula | None
    #: In place of facets: groups of nodes, or a condition on the boundary's nodes.
    nodes: list[str | int] | Formula | None = None

    @property
    def is_open(self) -> bool:
        """Whether the program has to find the facets."""
        return self.facets is None and self.where is None and self.nodes is None


@dataclass(frozen=True)
class BoundarySpec:
    """An entry of `boundaries`, with each of its conditions by key."""

    selection: Selection
    conditions: dict[str, Record]
    name: str | None = None


@dataclass(frozen=True)
class InterfaceSpec:
    """An entry of `interfaces`; `ordered` if it says which side is the secondary."""

    key: str
    sides: tuple[Selection, Selection]
    ordered: bool
    law: Record
    #: None for faces that may part, which have no choice.
    method: Method | None
    search_distance: float | None = None
    #: Those of its keys whose meaning depends on which side is the secondary.
    sided_keys: tuple[str, ...] = ()
    periodicity: Periodicity | None = None

    @property
    def is_periodic(self) -> bool:
        """Whether it has the key `periodic`."""
        return self.periodicity is not None and self.periodicity.name == "periodic"

    @property
    def is_contact(self) -> bool:
        """Whether the faces may part."""
        return self.method is None

    @property
    def reaches(self) -> bool:
        """Whether they may also close a gap of the meshes."""
        return self.is_contact and "clearance" not in self.law.values


@dataclass(frozen=True)
class ProbeSpec:
    """An entry of `probes`."""

    body: str
    at: Vector


@dataclass(frozen=True)
class Case:
    """A whole file. `interfaces` is None if they are all to be found."""

    path: Path
    #: A hash of all that a restart should leave as it is.
    digest: str
    physics: Declaration
    bodies: dict[str, BodySpec]
    boundaries: list[BoundarySpec]
    interfaces: dict[str, InterfaceSpec] | None
    #: What the touching pairs that are not listed get, if they are to be found. It has no sides.
    other_interfaces: InterfaceSpec | None
    axisymmetric: bool
    probes: dict[str, ProbeSpec]
    schedule: Schedule | None
    exact: Given | None
    degree: int
    #: Those of the physics' `plane_keys`, `time_keys` and `constant_keys` that the file gives.
    field_options: dict[str, str | float]
    strategy: str
    petsc_options: OptionValues
    directory: Path
    series_format: str
    every: int
    checkpoint_every: int | None
