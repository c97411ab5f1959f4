"""The law between two faces, as a physics declares it, and the joint on which it acts."""

from abc import ABC, abstractmethod
from functools import cached_property

import dolfinx
import numpy as np
import ufl
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from dolfinx_mortar.detection.touching_interface import PiecePairs
from dolfinx_mortar.errors import Fault, warn
from dolfinx_mortar.forms.assemble import assemble_scalar
from dolfinx_mortar.interface.interface import Interface, map_terms_of, pairing_of
from dolfinx_mortar.interface.periodicity import Periodic, Sectors
from dolfinx_mortar.jit import F1
from dolfinx_mortar.models.contact.gap import SmoothGap
from dolfinx_mortar.models.coupling.image_side import image_side
from dolfinx_mortar.models.coupling.method import Coupling, Method, terms_of
from dolfinx_mortar.models.fields import Field, SolidBase
from dolfinx_mortar.models.regions import Segments
from dolfinx_mortar.models.terms import Terms, substituted
from dolfinx_mortar.multipliers.space import AnyFunction, BareFunction
from dolfinx_mortar.solvers.problem import unpaired_cure

#: A solid, and local indices of its exterior facets.
type Face = tuple[SolidBase, ArrayLike]


class Law(ABC):
    """The base of each physics' interface law, which is a dataclass with these fields."""

    secondary: Face
    primary: Face
    method: Method
    search_distance: float | None
    #: Whether the faces are coupled only where they touch, and on one mesh between which pieces.
    touching: bool | PiecePairs = False
    periodic: Periodic | None = None
    sectors: Sectors | None = None
    #: Whether the faces may part. They then cover each other only where they are closed.
    is_unilateral = False

    @abstractmethod
    def terms(self, joint: "Joint") -> Terms:
        """The law's terms. It gets those of its method from `joint.enforce`."""

    def source_terms(self, joint: "Joint") -> Terms:
        """What is put in at the joint from outside. Unlike the law's own, the joint owns these."""
        return Terms()

    def connects(self, field: Field) -> bool:
        """Whether one side can keep such a field of the other from floating."""
        return True

    @property
    def reaches(self) -> bool:
        """Whether its interface is a `ReachingInterface`."""
        return False

    def check_degree(self, degree: int) -> None:  # noqa: B027, most laws take any
        """Refuse a degree of the fields that the law does not allow."""

    def check_solve(self, steady: bool) -> None:  # noqa: B027, most laws need no check
        """Refuse a steady solve or a time step that the law's data do not allow."""


class Joint[F: Field]:
    """A law with its interface and its unknowns. All of it is collective.

    Args:
        law: The law.
        interface: The intersection of its faces.
        fields: The secondary side's field, and the primary's.
        multiplier: The multiplier, if the law's method has one.
        block: The multiplier's place among the unknowns of the system.

    Attributes:
        name: What messages call the joint.
        map: What carries the primary side onto the secondary, in UFL.
        region: Where it acts.
        values: Gives the law's values in UFL. Their T is the mean of both sides.
        solution: The function of each trial function.
        jump: That of the trial functions, in the first coupling that the law has enforced.
        conductance: That coupling's; None for a tie.
        gap: For a unilateral law on displacements, the gap between its smooth faces.
        made: A source that is known only at the multiplier's nodes, if the law has one.
        closed: For a unilateral law, each component is 1 where the faces are closed, and else 0.
    """

    def __init__(
        self,
        law: Law,
        interface: Interface,
        fields: tuple[F, F],
        multiplier: AnyFunction | None,
        block: int,
    ):
        self.law = law
        self.interface = interface
        self.secondary, self.primary = first, second = fields
        self.name = name = f"the {type(law).__name__.lower()} of {first.body} with {second.body}"
        self.solution = {field.trial: field.function for field in fields}
        self.trial = self.test = None
        if multiplier is not None:
            self.trial = ufl.TrialFunction(multiplier.function_space, block)
            self.test = ufl.TestFunction(multiplier.function_space, block)
            self.solution[self.trial] = multiplier
        self.map = map_terms_of(interface)
        self.closed: BareFunction | None = None
        if law.is_unilateral and multiplier is not None:
            self.closed = BareFunction.like(multiplier)
        self.made: BareFunction | None = None
        self.gap: SmoothGap | None = None
        mean = None
        if first.unknown is not None and second.unknown is not None:
            mean = (first.unknown("+") + interface.sign * second.unknown("-")) / 2
        self.region = region = Segments(first.body, mean, pairing_of(interface))
        self.values = first.values_on(region, lambda key: f"the {key} of {name}")
        self._flux: Expr = 0
        self.jump: Expr | None = None
        self.conductance: Expr | None = None

    @property
    def moves(self) -> bool:
        """Whether a side has a motion."""
        return bool(self.secondary.body.mover or self.primary.body.mover)

    @property
    def is_tie(self) -> bool:
        """Whether the law allows no jump."""
        return self.conductance is None and not self.law.is_unilateral

    @property
    def is_conservative(self) -> bool:
        """Whether one side gains what the other loses, and nothing goes to other periods."""
        maps = pairing_of(self.interface).maps
        return maps is None or not (maps.changes_sign or (maps.turns and self.secondary.is_vector))

    def warn_if_unpaired(self) -> None:
        """Warn if the faces pair nothing, unless a motion may bring them together."""
        if self.interface.area == 0 and not self.moves:
            subject = self.name[0].upper() + self.name[1:]
            cure = unpaired_cure(pairing_of(self.interface))
            warn(f"{subject} has no area, and does nothing. {cure}", Fault(self.law))

    @property
    def area(self) -> float:
        """The covered area of the secondary side; in axisymmetry that of the whole revolution."""
        return self.secondary.body.covered(self.interface)[0]

    def integral(self, integrand: Expr, degree: int | None = None) -> ufl.Form:
        """The integral over that area. A quadrature `degree` need not allow for the weight."""
        body = self.secondary.body
        dS = self.interface.dS
        if degree is not None:
            dS = dS(degree=degree + body.axisymmetric)
        return body.weight * integrand * dS

    def coupling(self, conductance: Expr | None = None) -> Coupling:
        """The joint as a method sees it. Without a conductance the sides are tied."""
        sides = self.secondary.trace("+"), image_side(self.primary, self.map)
        return Coupling(self.interface.dS, *sides, self.trial, self.test, conductance)

    def enforce(self, coupling: Coupling) -> list[ufl.Form]:
        """The method's terms for a coupling, whose flux is added to the joint's."""
        terms, flux = terms_of(self.law.method, coupling, self.secondary.body.weight)
        self._flux += flux
        if self.jump is None:
            self.jump = coupling.jump
            self.conductance = coupling.conductance
        return terms

    @cached_property
    def flux(self) -> Expr:
        """The solution's flux from the secondary side to the primary, for the interface's dS."""
        return substituted(self._flux, self.solution)

    @cached_property
    def _flow_forms(self) -> list[ufl.Form]:
        components = list(self.flux) if self.flux.ufl_shape else [self.flux]
        if self.trial is None and self.conductance is not None:
            # This flux holds the conductance, which may be rough. The factor is 1, and has the
            # degree of the test functions, so that the sum is the very one of the weak form.
            jump = substituted(self.jump, self.solution)
            zero = dolfinx.fem.Constant(self.secondary.body.mesh, np.zeros(jump.ufl_shape))
            components = [(1 + ufl.inner(zero, jump)) * component for component in components]
        return [self.integral(component) for component in components]

    def flow(self) -> F1:
        """The integral of each component of the flux."""
        return np.array([assemble_scalar(form) for form in self._flow_forms])
