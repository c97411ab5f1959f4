"""One contact of a system: the data that its nodes need in a step, and its results."""

from functools import cached_property
from typing import NamedTuple

import dolfinx
import numpy as np
import ufl
from basix import CellType
from dolfinx.fem import Function
from numpy.typing import NDArray
from ufl.core.expr import Expr

from dolfinx_mortar.detection.reach import ReachingInterface
from dolfinx_mortar.errors import Fault, warn
from dolfinx_mortar.forms.assemble import assemble_vector
from dolfinx_mortar.geometry import reference
from dolfinx_mortar.interface.interface import pairing_of
from dolfinx_mortar.jit import F2, F3
from dolfinx_mortar.models.contact.law import Unilateral
from dolfinx_mortar.models.coupling.law import Joint
from dolfinx_mortar.models.diagnostics.coarse_arcs import warn_of_coarse_arcs
from dolfinx_mortar.models.fields import Field
from dolfinx_mortar.multipliers.families import multiplier_space
from dolfinx_mortar.parallel import extremes_over_ranks, sum_over_ranks
from dolfinx_mortar.solvers.contact.faces import ContactFace

#: An overlap or a displacement is not small above this fraction of the smaller body's diagonal.
_LARGE = 0.1
#: A penetration above this fraction of it is no round-off.
_DEEP = 1e-6
#: The numbers by which `ContactFields.state` shows each status.
_STICK = 2
_SLIP = 1
#: The pieces into which the nodes of degree 2 cut a facet.
_HALVED = {
    CellType.interval: [[0, 2], [2, 1]],
    CellType.triangle: [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
    CellType.quadrilateral: [[0, 4, 5, 8], [4, 1, 8, 6], [5, 8, 2, 7], [8, 6, 7, 3]],
}


class ContactFigures(NamedTuple):
    """A contact's totals, and its extremes over the secondary nodes that are covered.

    Attributes:
        contact_area: The measure that is closed.
        stick_area: The measure that sticks.
        pressure_max: The highest pressure; compression is positive.
        pressure_min: The lowest.
        penetration: The deepest one that is left.
        friction_work: The work of friction since t = 0.
    """

    contact_area: float
    stick_area: float
    pressure_max: float
    pressure_min: float
    penetration: float
    friction_work: float


class ContactFields(NamedTuple):
    """Functions on a contact's secondary facets, to draw or to integrate with its dS.

    Attributes:
        pressure: Positive in compression.
        gap: The distance between the deformed faces; NaN where the other is out of reach.
        slip: How far the secondary side has slipped along the primary in the last step, a vector.
        state: 0 where the faces are open, 1 where they slip and 2 where they stick.
    """

    pressure: Function
    gap: Function
    slip: Function
    state: Function


FIELD_NAMES = tuple(ContactFields.__annotations__)


class ContactJoint:
    """Construction and all methods are collective.

    Args:
        joint: The joint of a unilateral law.
        face: Its nodes in the problem.
        starts: A function for each field, which holds it as it was at the start of the step.
    """

    def __init__(self, joint: Joint, face: ContactFace, starts: dict[Field, Function]):
        law = joint.law
        assert isinstance(law, Unilateral) and joint.test is not None and joint.gap is not None
        self.joint = joint
        self.face = face
        self._law = law
        self._comm = joint.secondary.body.comm
        self._test = ufl.TestFunction(joint.test.ufl_function_space())
        self._friction = law.coulomb_coefficient(joint.values)
        self._smooth = joint.gap
        gap = (
            joint.gap.initial() if law.clearance is None else joint.values.scalar(law, "clearance")
        )
        self._gap = joint.integral(gap * self._test[0])
        mesh = joint.secondary.body.mesh
        self._length = dolfinx.fem.Constant(mesh, 0.0)
        self._turn = dolfinx.fem.Constant(mesh, np.eye(face.dim))
        self._origin = joint.integral(ufl.inner(self._jump_without_slip(starts), self._test))
        if law.clearance is None:
            warn_of_coarse_arcs(joint)
        self._has_warned = False
        #: The version of the segments for which the nodes have their gap and origin.
        self._version = 0

    def _jump_without_slip(self, starts: dict[Field, Function]) -> Expr:
        """What the jump would be if the points that now face each other had stuck in this step."""
        first, second = self.joint.secondary, self.joint.primary
        own, other = starts[first], starts[second]
        if self.joint.moves:
            own, other = self._turn * own, self._turn * other
        jump = own("+") - other("-")
        if (growth := self._smooth.growth(own, other)) is not None:
            jump += growth
        if not self.joint.moves:
            return jump
        x = first.body.x("+")
        signed = ((1, first.body.mover), (-1, second.body.mover))
        velocity = sum(sign * mover.velocity(x) for sign, mover in signed if mover)
        return jump - self._length * velocity

    def _nodal(self, form: ufl.Form) -> F2:
        vector = assemble_vector(form)
        values = vector.array_r.reshape(-1, self.face.dim).copy()
        vector.destroy()
        return values

    def start_step(self, since: float, time: float) -> None:
        """Take note of the step, at whose end the bodies are."""
        self._length.value = time - since
        if mover := self.joint.secondary.body.mover:
            rotation, _ = mover.transformation(since, time)
            self._turn.value = rotation.T[: self.face.dim, : self.face.dim]
        self._version = 0

    def prepare(self) -> None:
        """Give the nodes their gap, their slip so far and their friction, for the next solve."""
        face = self.face
        version = pairing_of(self.joint.interface).version
        if version != self._version:
            self._smooth.follow()
            face.gap = self._nodal(self._gap)[:, 0]
            face.origin = self._nodal(self._origin)
            self._version = version
        if isinstance(self._friction, dolfinx.fem.Constant):
            face.friction[:] = self._friction.value
        else:
            areas = face.multipliers.integrals()[: face.owned]
            integrals = self._nodal(self._friction_form)[:, 0]
            face.friction = (integrals / np.where(areas > 0, areas, np.inf)).clip(0)

    @cached_property
    def _friction_form(self) -> ufl.Form:
        return self.joint.integral(self._friction * self._test[0])

    @cached_property
    def _nodes(self) -> list[NDArray[np.int32]]:
        """The local nodes of each side."""
        fields = self.joint.secondary, self.joint.primary
        sides = pairing_of(self.joint.interface).sides
        return [
            dolfinx.fem.locate_dofs_topological(
                field.space, self.face.dim - 1, side.facets.astype(np.int32)
            )
            for field, side in zip(fields, sides, strict=True)
        ]

    def widen(self, from_start: bool = False) -> bool:
        """Let the reach span the present displacements, and return whether it has changed.

        Within a step it only grows.
        """
        interface = self.joint.interface
        if not isinstance(interface, ReachingInterface):
            return False
        fields = self.joint.secondary, self.joint.primary
        own, other = (
            extremes_over_ranks(
                self._comm, field.function.x.array.reshape(-1, self.face.dim)[nodes]
            )
            for field, nodes in zip(fields, self._nodes, strict=True)
        )
        present = float(np.linalg.norm(np.maximum(own[1] - other[0], other[1] - own[0])))
        return self._reach(
            interface, present if from_start else max(present, interface.displacement)
        )

    def reach_far(self) -> bool:
        """Let the reach be as long as it can in this step, and return whether it has changed."""
        interface = self.joint.interface
        return isinstance(interface, ReachingInterface) and self._reach(interface, interface.size)

    def _reach(self, interface: ReachingInterface, displacement: float) -> bool:
        interface.displacement = displacement
        version = pairing_of(interface).version
        interface.update()
        return pairing_of(interface).version != version

    def warn_if_not_small(self) -> None:
        """Point out, once, an overlap or a slip that is no small strain, or a penetration."""
        interface = self.joint.interface
        if self._has_warned or not isinstance(interface, ReachingInterface):
            return
        results = self.face.results
        shift = self._extremes(np.linalg.norm(results.shift[results.closed == 1], axis=1))[1]
        subject = f"The sides of {self.joint.name}"
        if interface.penetration > _LARGE * interface.size:
            complaint = (
                f"overlap by {interface.penetration:.3g}, which is no small strain. Check their "
                "facets and positions."
            )
        elif shift > _LARGE * interface.size:
            complaint = (
                f"are displaced along each other by {shift:.3g}, but are paired where they were. "
                "Give a long travel as the body's motion, and check that the loads are balanced."
            )
        elif (
            depth := -self._extremes(results.gap[results.areas != 0])[0]
        ) > _DEEP * interface.size:
            complaint = (
                f"penetrate by {depth:.3g} where supports prescribe the displacements of both. "
                "Check those."
            )
        else:
            return
        self._has_warned = True
        warn(f"{subject} {complaint}", Fault(self._law, (), f"Its sides {complaint}"))

    def _extremes(self, values: NDArray[np.float64]) -> list[float]:
        """The least and the greatest on all ranks; zero if there are none."""
        extremes = extremes_over_ranks(self._comm, values)
        return np.where(np.isfinite(extremes), extremes, 0).tolist()

    def _integral(self, values: NDArray[np.float64]) -> float:
        owned = slice(self.face.owned)
        return sum_over_ranks(self._comm, self.face.results.areas[owned] @ values[owned])

    def work(self) -> float:
        """That of friction in the last solve."""
        return self._integral(self.face.results.work)

    def figures(self, friction_work: float) -> ContactFigures:
        """Those of the last solve."""
        results = self.face.results
        covered = results.areas != 0
        lowest, highest = self._extremes(results.pressure[covered])
        narrowest, _ = self._extremes(results.gap[covered])
        areas = self._integral(results.closed), self._integral(results.sticks)
        return ContactFigures(*areas, highest, lowest, max(0.0, -narrowest), friction_work)

    def field(self, name: str) -> Function:
        """One of the `ContactFields` of the last solve."""
        results = self.face.results
        values = {
            "pressure": results.pressure,
            "gap": np.where(results.areas != 0, results.gap, np.nan),
            "slip": results.slip,
            "state": np.round(_SLIP * results.closed + (_STICK - _SLIP) * results.sticks),
        }[name]
        return self._function(name, values)

    def tractions(self) -> tuple[Function, Function, Function]:
        """Of the primary side on the secondary: the vector, its normal part, and the rest."""
        results = self.face.results
        vector = -results.shear - results.pressure[:, None] * self.face.normals()
        return (
            self._function("traction", vector),
            self._function("normal_traction", -results.pressure),
            self._function("tangential_traction", -results.shear),
        )

    def _function(self, name: str, values: NDArray[np.float64]) -> Function:
        """The Lagrange function with these nodal values, which is how dual ones are drawn."""
        secondary = self.joint.secondary
        V = secondary.space if values.ndim > 1 else self._scalar_space
        Q = multiplier_space(self.joint.interface, V, "discontinuous", secondary.degree)
        function = Function(Q, name=name)
        nodal = function.x.array.reshape(-1, *values.shape[1:])
        nodal[Q.multipliers.facet_dofs] = values[self.face.multipliers.facet_dofs]
        return function

    def corner_pressures(self) -> tuple[F3, F3, F2]:
        """The position, normal and pressure at each corner of the pieces between the nodes."""
        surface = pairing_of(self.joint.interface).owned_surface
        degree = self.joint.secondary.degree
        nodes = reference.lattice(surface.shape, degree)
        assert self.face.smooth is not None
        pressures = self.face.results.pressure[self.face.multipliers.facet_dofs]
        pieces = np.array(_HALVED[surface.shape] if degree == 2 else [range(len(nodes))])
        x, normals, pressures = (
            values[:, pieces].reshape(-1, pieces.shape[1], *values.shape[2:])
            for values in (surface.evaluate(nodes)[0], self.face.smooth.normals(nodes), pressures)
        )
        return x, normals, pressures

    @property
    def _scalar_space(self) -> dolfinx.fem.FunctionSpace:
        return dolfinx.fem.functionspace(self.joint.secondary.body.mesh, ("DG", 0))
