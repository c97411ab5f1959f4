"""Linear elasticity with ties and contacts as a physics, and its model for Python programs."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import cast, overload

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Function
from numpy.typing import NDArray

from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.forms.assemble import assemble_scalar
from dolfinx_mortar.models.connectivity import require_constrained
from dolfinx_mortar.models.contact.contacts import Contacts
from dolfinx_mortar.models.contact.joint import FIELD_NAMES, ContactFields, ContactFigures
from dolfinx_mortar.models.coupling.law import Law
from dolfinx_mortar.models.description import DEFAULT_DEGREE, Description, Physics
from dolfinx_mortar.models.elasticity import stresses
from dolfinx_mortar.models.elasticity.conditions import Boundary, Displacement
from dolfinx_mortar.models.elasticity.contact import Contact
from dolfinx_mortar.models.elasticity.solid import DisplacementField, Solid
from dolfinx_mortar.models.elasticity.tie import Tie, TieTraction, traction_of
from dolfinx_mortar.models.flows import Flows, SteadyBalance
from dolfinx_mortar.models.front import Front
from dolfinx_mortar.models.points import MaterialPoint
from dolfinx_mortar.models.stepping import Stepper
from dolfinx_mortar.solvers.petsc_options import OptionValues

ELASTICITY = Physics(
    name="elasticity",
    solid=Solid,
    boundary=Boundary,
    law=Tie,
    contact=Contact,
    field=DisplacementField,
    floating="Nothing holds {names} against {motions}.",
    floating_cure="Add a Displacement, or a tie to a solid that has one.",
    singular_cure=(
        "Look for a tie so small that it acts as a hinge, or a solid over 1,000 times as long as "
        "it is thick."
    ),
    allow_idle=True,
    options=("plane",),
)


class ElasticResults(Front):
    """What a model with displacements offers."""

    @property
    def _elastic(self) -> Stepper:
        """The stepper of the displacements."""
        return self._stepper

    @property
    def _fields(self) -> dict[Solid, DisplacementField]:
        return cast(dict[Solid, DisplacementField], self._elastic.system.fields)

    @property
    def displacements(self) -> Mapping[Solid, Function]:
        """The displacement of each solid."""
        return {solid: field.function for solid, field in self._fields.items()}

    @overload
    def stress(self, solid: Solid) -> Function: ...

    @overload
    def stress(self, solid: Solid, at: Sequence[float]) -> NDArray[np.float64]: ...

    def stress(
        self, solid: Solid, at: Sequence[float] | None = None
    ) -> Function | NDArray[np.float64]:
        """The stress tensor, as a discontinuous function; in 2D its part in the plane.

        Args:
            solid: One of the model's solids.
            at: A point of the solid where it is now. The result is then the whole 3 x 3 tensor
                there, as the mean of the cells that meet. In axisymmetry zz is the hoop stress.
        """
        if at is None:
            return self._fields[solid].stress()
        tensor = np.empty((3, 3))
        rows, columns = np.transpose(list(stresses.COMPONENTS.values()))
        tensor[rows, columns] = tensor[columns, rows] = self._stress_at(solid, at)
        return tensor

    @overload
    def von_mises(self, solid: Solid) -> Function: ...

    @overload
    def von_mises(self, solid: Solid, at: Sequence[float]) -> float: ...

    def von_mises(self, solid: Solid, at: Sequence[float] | None = None) -> Function | float:
        """The von Mises stress, as a discontinuous function.

        Args:
            solid: One of the model's solids.
            at: As for `stress`. The result is then the number for that tensor.
        """
        if at is None:
            return self._fields[solid].von_mises()
        return float(stresses.von_mises_of(self._stress_at(solid, at)))

    def _stress_at(self, solid: Solid, at: Sequence[float]) -> NDArray[np.float64]:
        field = self._fields[solid]
        point = MaterialPoint(field.body, _position("at", at, field.body.dim))
        if not point.is_near:
            raise MortarError(f"{point.describe_miss()} Give a point of the solid.")
        return stresses.stress_at(field, point)

    def strain_energy(self) -> float:
        """The elastic energy of all solids."""
        return sum(field.strain_energy() for field in self._fields.values())

    @cached_property
    def _forces(self) -> Flows:
        return Flows(self._elastic.system)

    def reaction(self, boundary: Displacement) -> NDArray[np.float64]:
        """The force of a support on its solid. A dof that two supports fix counts for the first.

        Args:
            boundary: One of the model's `Displacement` conditions.
        """
        if not any(given is boundary for given, _ in self._elastic.system.dirichlet):
            raise MortarError("Only a Displacement of this model has a reaction.")
        return self.force(boundary)

    def _contacts(self, contact: Law) -> Contacts:
        contacts = self._elastic.companion.contacts
        if not (contacts and contact in contacts.joints):
            raise MortarError("Give one of the model's own contacts.")
        return contacts

    def contact_figures(self, contact: Contact) -> ContactFigures:
        """A contact's areas, extreme pressures, penetration and work of friction, as in a summary.

        Args:
            contact: One of the model's contacts.
        """
        return self._contacts(contact).figures(contact)

    def contact_fields(self, contact: Contact) -> ContactFields:
        """A contact's `pressure`, `gap`, `slip` and `state`, as functions on its secondary facets.

        Args:
            contact: One of the model's contacts.
        """
        joint = self._contacts(contact).joints[contact]
        return ContactFields(*map(joint.field, FIELD_NAMES))

    def traction(self, tie: Tie | Contact) -> TieTraction:
        """The traction of the primary side on the secondary: `vector`, `normal` and `tangential`.

        Args:
            tie: One of the model's ties or contacts.
        """
        if tie.is_unilateral:
            return TieTraction(*self._contacts(tie).joints[tie].tractions())
        return traction_of(self._elastic.system.joints[tie])

    def force(self, tie: Tie | Contact | Boundary) -> NDArray[np.float64]:
        """The total force of a tie's primary side on its secondary, or of a boundary on its solid.

        Args:
            tie: One of the model's ties, contacts or boundaries.
        """
        if tie in self._elastic.system.joints:
            return -self._elastic.system.joints[cast(Tie, tie)].flow()
        return np.array(self._forces.through([[cast(Boundary, tie)]])[0])

    def moment(
        self, tie: Tie | Contact, about: Sequence[float] | None = None
    ) -> NDArray[np.float64] | float:
        """The moment of a tie's force; a number in 2D.

        Args:
            tie: One of the model's ties or contacts.
            about: The point that it is taken about. By default the origin.
        """
        joint = self._elastic.system.joints[tie]
        body = joint.secondary.body
        if body.axisymmetric:
            raise MortarError("In axisymmetry a tie passes no moment. Ask for its force.")
        point = np.zeros(body.dim) if about is None else _position("about", about, body.dim)
        arm = (body.x - dolfinx.fem.Constant(body.mesh, point))("+")
        traction = -joint.flux
        dS = joint.interface.dS
        if body.dim == 2:
            return assemble_scalar((arm[0] * traction[1] - arm[1] * traction[0]) * dS)
        return np.array([assemble_scalar(part * dS) for part in ufl.cross(arm, traction)])


class Model(ElasticResults):
    """Linear elasticity in any number of solids. Construction and all methods are collective.

    Args:
        solids: The bodies, each on a mesh of its own.
        boundaries: Their conditions. Any other free surface bears no load.
        ties: The faces that join them.
        contacts: The faces at which they may touch, part and slide.
        degree: The polynomial degree of the displacement. Leaving it out on a mesh of higher order
            gives a warning.
        plane: In 2D, "strain" for plane strain or "stress" for plane stress.
        axisymmetric: Whether 2D meshes are sections of revolution, with x as the radius.
        strategy: How the linear system is solved, as for `LinearProblem`.
        petsc_options: Options that override the strategy's, without the prefix "elasticity_".
    """

    def __init__(
        self,
        solids: Sequence[Solid],
        boundaries: Sequence[Boundary] = (),
        ties: Sequence[Tie] = (),
        contacts: Sequence[Contact] = (),
        *,
        degree: int = DEFAULT_DEGREE,
        plane: str = "strain",
        axisymmetric: bool = False,
        strategy: str = "auto",
        petsc_options: OptionValues | None = None,
    ):
        description = Description(
            ELASTICITY,
            list(solids),
            list(boundaries),
            [*ties, *contacts],
            degree,
            {"plane": plane},
            axisymmetric,
        )
        super().__init__(description, strategy, petsc_options)
        joints = self._system.joints.values()
        # Each solve makes the whole check. Bodies that move may come to touch only then.
        if not any(joint.moves for joint in joints):
            require_constrained(self._system, description, pieces=False)

    def solve(self) -> None:
        """Solve for the displacements, with the solids and the values as they are at `time`."""
        self._stepper.solve(self.time, None)

    def balance(self) -> SteadyBalance:
        """The forces on all solids: `sources`, `loads` and `reactions`, with their `imbalance`."""
        return self._forces.balance(list(self._fields.values()))


def _position(name: str, given: Sequence[float], dim: int) -> NDArray[np.float64]:
    point = np.array(given, dtype=np.float64)
    if point.shape != (dim,) or not np.isfinite(point).all():
        raise MortarError(f"The value of {name} must be a list of {dim} finite components.")
    return point
