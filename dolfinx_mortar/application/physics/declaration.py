"""What a physics declares for case files: its keys, its fields and its results."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from dolfinx.fem import Function
from ufl.core.expr import Expr

from dolfinx_mortar.application.case.entries import Entry
from dolfinx_mortar.application.case.readers import Reader
from dolfinx_mortar.application.case.values import Record
from dolfinx_mortar.models.coupling.law import Joint
from dolfinx_mortar.models.description import Physics
from dolfinx_mortar.models.ranges import Range
from dolfinx_mortar.models.stepping import Stepper

#: Results by their keys in the summary.
type Figures = Mapping[str, float | list[float]]


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """The keys are the names of the fields of the model's classes, which check their ranges.

    Attributes:
        model: The physics.
        body_keys: The keys of `[bodies.NAME]` that go to its solid.
        boundary_keys: The conditions of `[[boundaries]]`.
        interface_keys: The keys of `[interfaces.NAME]` that go to its law.
        contact_keys: Those that go to its law for faces that may part, with `contact = true`.
        sided_keys: Those of them whose meaning depends on which side is the secondary.
        stiffness_key: The body key by which a side counts as stiff when the secondary is chosen.
        initial_key: The body key with the T at which that stiffness is taken.
        conductance_key: The interface key with the stiffness of a joint that is no tie.
        plane_keys: Keys at the top of the file that are options of its field in 2D, each with the
            words that it may take.
        time_keys: The same for keys of `[time]`, in any dimension.
        constant_keys: Numbers at the top of the file that are options of its field, with their
            ranges.
        exact: Reads the key `exact`.
        series: For each ParaView series on the bodies, what gives its function from a field. The
            first is the solution.
        interface_series: The name of the series on the interfaces.
        interface_density: Gives that series on a joint, for its dS.
        interface_totals: Gives an interface's results.
        energy: Gives the summary's `energy`.
        flow_key: The result with what a named boundary supplies.
        probe_results: For each further table of the summary, what gives a probe's entry in it, from
            a field and a material point.
        body_results: Gives a body's further results at the end of a run, from its field.
        picture: The series that colours the overview, and its label; by default the solution.
        probes_key: The table of the summary with its field at the probes.
        driven: Declares the results of a physics that the model's drives.
    """

    model: Physics
    body_keys: Mapping[str, Reader]
    boundary_keys: Mapping[str, Callable[[Entry], Record]]
    interface_keys: Mapping[str, Reader] = field(default_factory=dict)
    contact_keys: Mapping[str, Reader] = field(default_factory=dict)
    sided_keys: tuple[str, ...] = ()
    stiffness_key: str | None = None
    initial_key: str | None = None
    conductance_key: str | None = None
    plane_keys: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    time_keys: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    constant_keys: Mapping[str, Range] = field(default_factory=dict)
    exact: Reader
    series: Mapping[str, Callable[..., Function]]
    interface_series: str
    interface_density: Callable[[Joint], Expr]
    interface_totals: Callable[[Stepper, Joint], Figures]
    energy: Callable[[Stepper], Figures]
    flow_key: str = "flow"
    probe_results: Mapping[str, Callable[..., Figures]] = field(default_factory=dict)
    body_results: Callable[..., Figures] = lambda _: {}
    picture: tuple[str, str] | None = None
    probes_key: str = "probes"
    driven: "Declaration | None" = None

    @property
    def series_names(self) -> list[str]:
        """The names of all its series."""
        return [name for part in self.parts for name in (*part.series, part.interface_series)]

    @property
    def parts(self) -> list["Declaration"]:
        """It, and the one that it drives."""
        return [self, self.driven] if self.driven else [self]

    def part_of(self, condition: Record) -> int:
        """The place in `parts` of the physics that a boundary condition is for."""
        return int(bool(self.driven and issubclass(condition.kind, self.driven.model.boundary)))
