"""The contacts of a system over its steps: their history, their reach, and what they cover."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dolfinx_mortar.errors import ConvergenceError
from dolfinx_mortar.mesh.connected_pieces import connected_pieces
from dolfinx_mortar.models.balance import State
from dolfinx_mortar.models.companion import Companion, Step
from dolfinx_mortar.models.contact.joint import ContactFigures, ContactJoint
from dolfinx_mortar.models.contact.rigid_motions import FloatingParts
from dolfinx_mortar.models.coupling.law import Law
from dolfinx_mortar.models.functions import filled_like
from dolfinx_mortar.models.system import System
from dolfinx_mortar.parallel import on_any_rank
from dolfinx_mortar.solvers.contact.floating import UnheldError
from dolfinx_mortar.solvers.contact.iteration import Reporter
from dolfinx_mortar.solvers.contact.problem import (
    InequalityProblem,
    allow_floating,
    face_of,
    report_active_sets,
)

#: The most passes in which the reach grows, or the loads follow the open parts of the faces.
_MOST_PASSES = 30


class Contacts(Companion):
    """The history of friction is the displacement at the start of a step, and nothing else.

    Attributes:
        joints: By law.
        iterations: The most linear systems that one step has taken, with any attempts that failed.
    """

    cuts_steps = True

    def __init__(self, system: System):
        problem = system.problem
        assert isinstance(problem, InequalityProblem)
        self._system = system
        self._problem = problem
        joints = [joint for law, joint in system.joints.items() if law.is_unilateral]
        fields = dict.fromkeys(f for joint in joints for f in (joint.secondary, joint.primary))
        self._starts = {field: filled_like(field.function, 0) for field in fields}
        self.joints: dict[Law, ContactJoint] = {}
        for joint in joints:
            assert joint.test is not None
            face = face_of(problem, joint.test.ufl_function_space())
            self.joints[joint.law] = ContactJoint(joint, face, self._starts)
        self._parts: FloatingParts | None = None
        #: The work of friction so far, and in the last step.
        self._work = self._recent = dict.fromkeys(self.joints, 0.0)
        self.iterations = self._spent = 0

    @property
    def contacts(self) -> "Contacts":
        return self

    def report_to(self, report: Reporter) -> None:
        """Let each linear solve be followed by this call, which must not communicate."""
        report_active_sets(self._problem, report)

    def proves_uniqueness(self) -> bool:
        return self._moves_only_rigidly

    @cached_property
    def _moves_only_rigidly(self) -> bool:
        """Without ties or hinges, a body moves freely only in ways that each solve accounts for."""
        bodies = [field.body for field in self._system.fields.values()]
        return len(self.joints) == len(self._system.joints) and all(
            connected_pieces(body.mesh, by_facets=True).total == body.pieces.total
            for body in bodies
        )

    def start(self, step: Step) -> None:
        for field, start in self._starts.items():
            start.x.array[:] = field.function.x.array
        for contact in self.joints.values():
            contact.widen(from_start=True)
            contact.start_step(step.end - step.length, step.end)
        if self._parts is None or any(field.body.mover for field in self._system.fields.values()):
            self._parts = FloatingParts(self._system, self._system.descriptions[0])
            allow_floating(self._problem, self._parts.motions)

    def solve(self, own: Callable[[], object]) -> None:
        assert self._parts is not None
        for _ in range(_MOST_PASSES):
            for contact in self.joints.values():
                contact.prepare()
            try:
                own()
            except UnheldError as error:
                # A face that is out of reach may yet stop the body.
                grown = [contact.reach_far() for contact in self.joints.values()]
                if not any(grown):
                    raise self._parts.refusal(error) from None
                continue
            finally:
                self._spent += self._problem.iterations
            # Each contact must have its turn, so no generator is cut short here.
            changes = [self._cover(contact) | contact.widen() for contact in self.joints.values()]
            if not any(changes):
                return
            self._system.follow_cover()
        raise ConvergenceError(
            "A load on the open part of a contact closes it, and it opens again without the load. "
            "Give that load only facets that stay open."
        )

    def _cover(self, contact: ContactJoint) -> bool:
        """Mask the loads on the closed part of a contact; return whether that changes any."""
        joint = contact.joint
        if not self._system.interfaces[joint.law.secondary[0]].masks_loads(joint.law):
            return False
        assert joint.closed is not None
        closed = contact.face.results.closed.repeat(contact.face.dim)
        has_changed = not np.array_equal(closed, joint.closed.x.array)
        joint.closed.x.array[:] = closed
        return on_any_rank(joint.secondary.body.comm, has_changed)

    def accept(self, step: Step) -> None:
        recent = {law: own.work() for law, own in self.joints.items()}
        if len(step.weights) > 1:
            # The work is that of the rate at the step's end, which the heat's scheme integrates.
            first, second = step.weights
            for law, work in recent.items():
                recent[law] = (work / step.length - second * self._recent[law]) / first
        self._recent = recent
        self._work = {law: self._work[law] + work for law, work in recent.items()}
        self.iterations = max(self.iterations, self._spent)
        self._spent = 0
        for contact in self.joints.values():
            contact.warn_if_not_small()

    def figures(self, law: Law) -> ContactFigures:
        """Those of one contact."""
        return self.joints[law].figures(self._work[law])

    def snapshot(self) -> Callable[[], None]:
        sums = self._work, self._recent, self.iterations
        results = {contact.face: contact.face.results for contact in self.joints.values()}

        def undo() -> None:
            self._work, self._recent, self.iterations = sums
            for face, own in results.items():
                face.results = own
            for contact in self.joints.values():
                self._cover(contact)

        return undo

    def _keys(self) -> dict[Law, str]:
        """A name for each contact that does not change if others are added to the case."""
        keys: dict[Law, str] = {}
        for law, contact in self.joints.items():
            key = f"{contact.joint.secondary.body.name} on {contact.joint.primary.body.name}"
            while key in keys.values():
                key += "'"
            keys[law] = key
        return keys

    def iteration_counts(self) -> dict[str, int]:
        return {"contact_iterations": self.iterations}

    def state(self) -> State:
        work = {key: [self._work[law], self._recent[law]] for law, key in self._keys().items()}
        return {"friction_work": work, **self.iteration_counts()}

    def resume(self, time: float, state: State) -> None:
        stored = state.get("friction_work", {})
        work = {law: stored.get(key, [0.0, 0.0]) for law, key in self._keys().items()}
        self._work = {law: total for law, (total, _) in work.items()}
        self._recent = {law: last for law, (_, last) in work.items()}
        self.iterations = state.get("contact_iterations", 0)
