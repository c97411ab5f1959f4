"""Heat conduction as a physics, and its model for Python programs."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import cast

from dolfinx.fem import Function
from ufl.core.expr import Expr

from dolfinx_mortar.models.balance import Energy
from dolfinx_mortar.models.coupling.law import Law
from dolfinx_mortar.models.description import DEFAULT_DEGREE, Description, Physics
from dolfinx_mortar.models.fields import SolidBase
from dolfinx_mortar.models.flows import Flows, SteadyBalance
from dolfinx_mortar.models.front import Front
from dolfinx_mortar.models.heat.conditions import Boundary
from dolfinx_mortar.models.heat.contact import Contact
from dolfinx_mortar.models.heat.solid import STEFAN_BOLTZMANN, Solid, TemperatureField
from dolfinx_mortar.solvers.petsc_options import OptionValues

HEAT = Physics(
    name="heat",
    solid=Solid,
    boundary=Boundary,
    law=Contact,
    field=TemperatureField,
    has_time_derivative=True,
    floating="Nothing sets the steady temperature of {names}.",
    floating_cure=(
        "Give each a Temperature, a Convection or a Radiation on a free surface, or a contact that "
        "touches a solid with one. A flux that depends on the temperature counts if it has a slope "
        "at the initial temperature."
    ),
    singular_cure=(
        "Look for a contact without conductance or with hardly any overlap, or conductivities "
        "that differ by 1e9 or more."
    ),
)


class HeatResults(Front):
    """What a model with temperatures offers."""

    @property
    def temperatures(self) -> Mapping[SolidBase, Function]:
        """The temperature of each solid. Values written here start the next step."""
        return {solid: field.function for solid, field in self._system.fields.items()}

    @property
    def fluxes(self) -> Mapping[Law, Expr]:
        """The flux that each contact passes from its secondary side to its primary.

        It is the multiplier, a function. It is an expression for the contact's dS with Nitsche's
        method, and in a model with too many contacts for MPI to give each a mesh.
        """
        return MappingProxyType({law: joint.flux for law, joint in self._system.joints.items()})

    @property
    def energy(self) -> Energy:
        """The heat balance of the time steps so far."""
        return self._stepper.balance.energy

    @property
    def lowest(self) -> Mapping[SolidBase, float]:
        """The lowest nodal temperature that each solid has had."""
        return {solid: self._stepper.lowest[field] for solid, field in self._system.fields.items()}

    @property
    def peaks(self) -> Mapping[SolidBase, tuple[float, float]]:
        """The highest nodal temperature that each solid has had, and the time when it had it."""
        stepper = self._stepper
        fields = self._system.fields.items()
        return {solid: (stepper.peak[field], stepper.peak_time[field]) for solid, field in fields}

    @cached_property
    def _flows(self) -> Flows:
        return Flows(self._system)

    def heat_flow(self, contact: Contact | Boundary) -> float:
        """The power from a contact's secondary side to its primary, or into a solid at a boundary.

        A node that two temperatures fix counts for the first.

        Args:
            contact: One of the model's contacts or boundaries.
        """
        if contact in self._system.joints:
            return self._system.joints[cast(Contact, contact)].flow().item()
        return cast(float, self._flows.through([[cast(Boundary, contact)]])[0])

    def balance(self) -> SteadyBalance:
        """The powers that enter a steady state: `sources`, `loads`, `reactions` and `imbalance`.

        It leaves out stored heat, so after time steps use `energy`.
        """
        return self._flows.balance(list(self._system.fields.values()))

    def friction_heat(self, contact: Contact) -> float:
        """The power that friction makes at a contact.

        Args:
            contact: One of the model's contacts.
        """
        return self._stepper.balance.power_of(contact)

    def solve_steady(self) -> None:
        """Solve for the steady state, with the solids and the values as they are at `time`."""
        self._stepper.solve(self.time, None)


class Model(HeatResults):
    """Heat conduction in any number of solids. Construction and all methods are collective.

    Args:
        solids: The bodies, each on a mesh of its own.
        boundaries: Their conditions. Any other free surface is insulated.
        contacts: The faces through which they exchange heat.
        degree: The polynomial degree of the temperature. Leaving it out on a mesh of higher order
            gives a warning.
        capacity: "consistent", or "lumped" for a diagonal capacity matrix, which keeps a sudden
            heating from undershooting.
        axisymmetric: Whether 2D meshes are sections of revolution, with x as the radius.
        absolute_zero: 0 for kelvins, or -273.15 for degrees Celsius. Radiation needs it.
        stefan_boltzmann: The constant of radiation, by default in SI units.
        scheme: "euler" for implicit Euler steps, or "bdf2" for steps of second order.
        tolerance: Makes the steps adaptive: the error allowed in one step, relative to the range
            of the temperature so far.
        strategy: How linear systems are solved, as for `LinearProblem`.
        petsc_options: Options that override the strategy's, without the prefix "heat_".
    """

    def __init__(
        self,
        solids: Sequence[Solid],
        boundaries: Sequence[Boundary] = (),
        contacts: Sequence[Contact] = (),
        *,
        degree: int = DEFAULT_DEGREE,
        capacity: str = "consistent",
        axisymmetric: bool = False,
        absolute_zero: float | None = None,
        stefan_boltzmann: float = STEFAN_BOLTZMANN,
        scheme: str = "euler",
        tolerance: float | None = None,
        strategy: str = "auto",
        petsc_options: OptionValues | None = None,
    ):
        options = {
            "capacity": capacity,
            "absolute_zero": absolute_zero,
            "stefan_boltzmann": stefan_boltzmann,
        }
        description = Description(
            HEAT, list(solids), list(boundaries), list(contacts), degree, options, axisymmetric
        )
        super().__init__(description, strategy, petsc_options, scheme, tolerance)
