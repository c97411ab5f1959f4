"""The positions that the bodies of a case will take, visited before the run."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from dolfinx_mortar.application.case.specs import Case
from dolfinx_mortar.application.setup.bodies import PlacedBody
from dolfinx_mortar.jit import I1
from dolfinx_mortar.models.sliding import slides_of_interface, sweep_of_body
from dolfinx_mortar.models.subdivision import subdivided


@dataclass(frozen=True)
class Timeline:
    """The ends of the steps, and whether a step may be taken in parts. All of it is collective."""

    steps: Sequence[float] = ()
    has_parts: bool = False

    @classmethod
    def of(cls, case: Case) -> "Timeline":
        """The timeline of a whole case."""
        steps = case.schedule.after(0.0) if case.schedule else []
        return cls(steps, case.physics.model.has_time_derivative)

    def along_paths(self, bodies: Sequence[PlacedBody]) -> list[float]:
        """Times so close that no body passes another between two of them."""
        sweeps = [sweep_of_body(body) for body in bodies if body.motion and self.has_parts]
        return subdivided(sweeps, self.steps)

    def of_solves(self, faces: Sequence[tuple[PlacedBody, I1]]) -> list[float]:
        """The times at which a contact of two faces needs a solve."""
        slides = self.has_parts and any(body.motion for body, _ in faces)
        return subdivided(slides_of_interface(faces) if slides else [], self.steps)


def visit(bodies: Sequence[PlacedBody], times: Iterable[float]) -> Iterator[None]:
    """Pause with the bodies at each time, and then put them back to t = 0. Collective."""
    for time in times:
        for body in bodies:
            body.move(time)
        yield
    for body in bodies:
        body.move(0.0)
