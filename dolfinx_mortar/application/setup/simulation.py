"""A case with its bodies read, its interfaces found and its system built."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from mpi4py import MPI

from dolfinx_mortar.application.case.specs import Case
from dolfinx_mortar.application.case.values import ByGroup
from dolfinx_mortar.application.console import Console
from dolfinx_mortar.application.physics.declaration import Declaration
from dolfinx_mortar.application.setup.bodies import read_bodies
from dolfinx_mortar.application.setup.body_checks import (
    warn_of_copies,
    warn_of_pieces,
    warn_of_split_cells,
)
from dolfinx_mortar.application.setup.boundaries import Assignment, assign_conditions
from dolfinx_mortar.application.setup.contact_search import (
    UnforeseenContact,
    require_foreseen,
    require_reach,
    require_span,
)
from dolfinx_mortar.application.setup.interface_checks import InterfaceChecks
from dolfinx_mortar.application.setup.interfaces import find_face_pairs
from dolfinx_mortar.application.setup.model_input import ModelInput
from dolfinx_mortar.application.setup.timeline import LateContact, Timeline
from dolfinx_mortar.communicators import require_communicators
from dolfinx_mortar.detection.reach import size_of
from dolfinx_mortar.errors import MortarError
from dolfinx_mortar.models.adaptive import AdaptiveStepper, create_stepper
from dolfinx_mortar.models.conditions import Condition, Load
from dolfinx_mortar.models.connectivity import FloatingError
from dolfinx_mortar.models.coupling.law import Joint
from dolfinx_mortar.models.description import Description
from dolfinx_mortar.models.fields import Field
from dolfinx_mortar.models.schemes import scheme_named
from dolfinx_mortar.models.stepping import Stepper
from dolfinx_mortar.models.system import System
from dolfinx_mortar.solvers.problem import report_iterations


class Part(NamedTuple):
    """One physics of a simulation.

    Attributes:
        fields: The field of each body, by its name.
        joints: The joint of each interface, by its name.
    """

    physics: Declaration
    stepper: Stepper
    fields: dict[str, Field]
    joints: dict[str, Joint]

    def own(self, conditions: Iterable[Condition]) -> list[Condition]:
        """Those of some conditions that are for this physics."""
        return [own for own in conditions if isinstance(own, self.physics.model.boundary)]


class Simulation:
    """Construction and all methods are collective.

    Args:
        case: The case.
        comm: The ranks to run on.
        console: For progress and warnings.
        secondaries: The secondary body of each interface in the run that this one continues.
        late_contacts: Those of that run. One that a step finds is added to this attribute.
        reach: As for `Timeline`.

    Attributes:
        parts: Its physics, and any that this one drives.
        fields: Those of the first part.
        joints: Likewise.
        contacts: The interfaces whose faces may part, or None.
        boundaries: The conditions of each boundary entry that has a name.
        overriding: The prescribed values that replace those of earlier entries.
    """

    def __init__(
        self,
        case: Case,
        comm: MPI.Comm,
        console: Console,
        secondaries: Mapping[str, str],
        late_contacts: Sequence[LateContact] = (),
        reach: float = 0.0,
    ):
        self._reach = reach
        self.late_contacts = list(late_contacts)
        self.case = case
        self.comm = comm
        self._console = console
        self._input = ModelInput(case)
        with self._input.naming_keys():
            conditions = self._read(secondaries)
            console.say("\nSetting up, and compiling what is not yet cached ...")
            with console.phase("setup"), console.taking_warnings(self._input.describe):
                self._build(conditions, console)

    def _read(self, secondaries: Mapping[str, str]) -> list[Assignment]:
        """Read the bodies, and find the facets of the interfaces and of the conditions."""
        case = self.case
        console = self._console
        with console.phase("read"), console.taking_warnings(self._input.describe):
            self.bodies = bodies = read_bodies(case, self.comm)
        for body in bodies.values():
            if body.motion and not case.schedule:
                console.warn(f"{body.spec.key}.motion: Without [time], it stays as at t = 0.")
            if body.dim == 3 and (keys := case.field_options.keys() & case.physics.plane_keys):
                raise MortarError(f"{min(keys)}: The mesh is 3D. Leave this key out.")
        with console.phase("contact"):
            warn_of_copies(list(bodies.values()), console)
            timeline = Timeline.of(case, self.late_contacts, self._reach)
            self.pairs, self._searches = find_face_pairs(
                case, bodies, secondaries, timeline, console
            )
            self._checks = InterfaceChecks(timeline, self.pairs, console)
            at_start = self._checks.at_start
            conditions = assign_conditions(case, bodies, self.pairs, at_start, console)
            warn_of_pieces(bodies, self.pairs, console)
            warn_of_split_cells(case, bodies, console)
        rows = [
            [name, *self.pairs[name].body_names().values(), area, f"{coverage:.1%}", gap]
            for name, (area, coverage, gap) in at_start.items()
        ]
        console.table(["Interface", "secondary", "primary", "area", "coverage", "max gap"], rows)
        return conditions

    def _build(self, conditions: list[Assignment], console: Console) -> None:
        case = self.case
        make = self._input.make
        # Values by group take a space on the body, and in parallel a function's two communicators.
        grouped = sum(
            any(isinstance(value, ByGroup) for value in spec.solid.values.values())
            for spec in case.bodies.values()
        )
        require_communicators(self.comm, grouped, 1 if self.comm.size == 1 else 3)
        solids = {
            body: make(body.spec.solid, body, body.mesh, motion=body.motion, name=str(body))
            for body in self.bodies.values()
        }
        boundaries = [make(c.record, c.body, solids[c.body], c.facets) for c in conditions]
        laws = {
            name: make(
                pair.spec.law,
                pair.secondary.body,
                *((solids[face.body], face.facets) for face in pair.faces),
                **({"method": pair.spec.method} if pair.spec.method else {}),
                search_distance=pair.spec.search_distance,
                touching=pair.touching,
                **pair.maps,
            )
            for name, pair in self.pairs.items()
        }
        description = Description(
            case.physics.model,
            list(solids.values()),
            boundaries,
            list(laws.values()),
            case.degree,
            case.field_options,
            case.axisymmetric,
        )
        schedule = case.schedule
        system = System(
            [description],
            bodies=solids,
            scheme=scheme_named(schedule.scheme) if schedule else None,
            strategy=case.strategy,
            petsc_options=case.petsc_options,
        )
        # A default entry is meant for whatever is exposed, so only the others can miss their mark.
        load_groups = defaultdict(list)
        self.boundaries: dict[str, list[Condition]] = {}
        self.overriding: list[Condition] = []
        for assignment, boundary in zip(conditions, boundaries, strict=True):
            if assignment.overrides:
                self.overriding.append(boundary)
            if assignment.name:
                self.boundaries.setdefault(assignment.name, []).append(boundary)
            if isinstance(boundary, Load) and not assignment.is_default:
                load_groups[assignment.record.key].append(boundary)
        tolerance = schedule.tolerance if schedule else None
        self.stepper = create_stepper(system, tolerance, list(load_groups.values()))
        self.contacts = self.stepper.companion.contacts
        if self.contacts:
            self.contacts.report_to(partial(console.show_active_set, always=not schedule))
        # A bound method would make a cycle, which keeps PETSc's objects alive on some ranks.
        self.stepper.watch = partial(require_foreseen, self._searches)
        self.parts: list[Part] = []
        for physics, stepper in zip(case.physics.parts, self.stepper.steppers, strict=True):
            report_iterations(stepper.system.problem, console.show_iteration)
            fields = {body.name: stepper.system.fields[solid] for body, solid in solids.items()}
            joints = {name: stepper.system.joints[law] for name, law in laws.items()}
            self.parts.append(Part(physics, stepper, fields, joints))
        displaced = list(self.parts[-1].fields.values())
        self.stepper.review = partial(require_reach, self._searches, displaced)
        _, _, self.fields, self.joints = self.parts[0]
        for name, joint in self.joints.items():
            self._input.add_joint(joint, self.pairs[name].spec.ordered)

    def next_step(self) -> tuple[float, float | None]:
        """The end and the length of the next fixed step, or the time of the steady state."""
        schedule = self.case.schedule
        now = self.stepper.time
        if not schedule:
            return now, None
        end = schedule.end_of(schedule.passed(now) + 1)
        with self._input.naming_keys():
            end = min(self.stepper.course.breaks(now, end), default=end)
        return end, schedule.length(now, end)

    def check(self) -> None:
        """Make the checks of the next solve that need no solution."""
        schedule = self.case.schedule
        if schedule and schedule.is_over(self.stepper.time):
            return
        step = self.next_step()
        # The solve will find an unforeseen contact again, and then makes the checks itself.
        with self._console.phase("setup"), self._input.naming_keys(), suppress(UnforeseenContact):
            self.stepper.check(*step)

    def solve(self) -> None:
        """Take the next step, or in a case without steps find the steady state.

        Raises:
            UnforeseenContact: If the simulation must be made again, with its `late_contacts`.
            OutOfReach: If it must be made again with a longer reach.
        """
        stepper = self.stepper
        try:
            with self._console.taking_warnings(self._input.describe), self._input.naming_keys():
                self._solve()
        except UnforeseenContact as contact:
            self.late_contacts.append(contact.args)
            raise
        for name, joint in self.joints.items():
            self._checks.watch_gap(name, joint.interface, stepper.time)

    def _solve(self) -> None:
        schedule = self.case.schedule
        try:
            if schedule and isinstance(self.stepper, AdaptiveStepper):
                self.stepper.advance(schedule.end, schedule.step, schedule.longest)
            else:
                self.stepper.solve(*self.next_step())
        except FloatingError:
            # A face that has not been sought so far may yet stop the body.
            size = min(size_of(body.mesh) for body in self.bodies.values())
            require_span(self._searches, size / 2)
            raise

    def conclude(self) -> dict[str, dict[str, float]]:
        """Give the warnings that need the whole run, and return the largest `jump` of each tie."""
        figures: dict[str, dict[str, float]] = {name: {} for name in self.joints}
        for _, stepper, _, joints in self.parts:
            with self._console.taking_warnings(self._input.describe):
                stepper.bounds.check()
                stepper.covered_loads.conclude()
                jumps = stepper.jumps.check()
            for name, joint in joints.items():
                if joint.is_tie:
                    figures[name]["jump"] = max(jumps[joint], figures[name].get("jump", 0.0))
        return figures

    def destroy(self) -> None:
        """Free the matrices and the solvers."""
        for part in self.parts:
            part.stepper.system.problem.destroy()
