"""The positions of the bodies of a case that are visited before the run.

Their number follows from the motions, and not from the number of steps.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from dolfinx_mortar.application.case.schedule import Schedule
from dolfinx_mortar.application.case.specs import Case
from dolfinx_mortar.application.setup.bodies import PlacedBody
from dolfinx_mortar.jit import I1
from dolfinx_mortar.models.paths import turning_points
from dolfinx_mortar.models.sliding import slides_of_interface, sweep_of_body
from dolfinx_mortar.models.subdivision import subdivided

#: The most steps that are visited for their own sake.
_MOST_STEPS = 32
#: A run is cut into so many intervals to find where a motion turns back, and in place of the steps
#: of an adaptive run.
_INTERVALS = 2048
#: So many turning points of each coordinate are visited. Later ones mostly repeat them.
_TURNING_POINTS = 8
#: After a late contact so many steps are visited, twice as many after the next, up to the limit.
_STEPS_AHEAD = 16
_MOST_AHEAD = 1024

#: The end and the length of a step in which a contact was found that had not been foreseen.
type LateContact = Sequence[float]


@dataclass(frozen=True)
class Timeline:
    """All of it is collective.

    Attributes:
        schedule: The steps, if there are any.
        has_parts: Whether a step may be taken in parts.
        late_contacts: Those of the run so far.
        reach: The least distance within which faces that may close a gap are sought.
    """

    schedule: Schedule | None = None
    has_parts: bool = False
    late_contacts: Sequence[LateContact] = ()
    reach: float = 0.0
    _turns: dict[PlacedBody, list[float]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, case: Case, late_contacts: Sequence[LateContact] = (), reach: float = 0.0
    ) -> "Timeline":
        """The timeline of a whole case."""
        return cls(case.schedule, case.physics.model.has_time_derivative, late_contacts, reach)

    def _steps(self) -> Schedule:
        """The fixed steps, or short ones that stand for adaptive ones."""
        schedule = self.schedule
        assert schedule is not None
        if schedule.tolerance is None:
            return schedule
        return replace(schedule, step=schedule.end / _INTERVALS)

    def all_steps(self) -> Iterator[float]:
        """The ends of all steps: the last resort before two sides are said never to meet."""
        if self.schedule:
            steps = self._steps()
            yield from map(steps.end_of, range(1, steps.count + 1))

    def _samples(self, bodies: Iterable[PlacedBody]) -> list[float]:
        """The ends of a few steps, and of those at which a body turns back."""
        if not self.schedule:
            return []
        steps = self._steps()
        if steps.count <= _MOST_STEPS:
            return list(self.all_steps())
        numbers = {math.ceil(k * steps.count / _MOST_STEPS) for k in range(1, _MOST_STEPS + 1)}
        turns = [time for body in bodies if body.motion for time in self._turns_of(body)]
        if steps.tolerance is None:
            numbers |= {max(steps.passed(time) + k, 1) for time in turns for k in (0, 1)}
            turns = []
        return sorted({*map(steps.end_of, numbers), *turns})

    def _turns_of(self, body: PlacedBody) -> list[float]:
        if body not in self._turns:
            end = self._steps().end
            self._turns[body] = turning_points(body, 0.0, end, _INTERVALS, _TURNING_POINTS)
        return self._turns[body]

    @property
    def _fills_in(self) -> bool:
        """Whether there may be solves between the samples."""
        return self.has_parts or bool(self.schedule and self.schedule.count > _MOST_STEPS)

    def along_paths(self, bodies: Sequence[PlacedBody]) -> list[float]:
        """Times so close that no body passes another between two of them."""
        sweeps = [sweep_of_body(body) for body in bodies if body.motion and self._fills_in]
        return subdivided(sweeps, self._samples(bodies))

    def along_track(self, faces: Sequence[tuple[PlacedBody, I1]]) -> list[float]:
        """Times so close that the places where two faces meet overlap from each to the next."""
        bodies = [body for body, _ in faces]
        slides = self._fills_in and any(body.motion for body in bodies)
        return subdivided(slides_of_interface(faces) if slides else [], self._samples(bodies))

    def after_late_contacts(self) -> list[float]:
        """Their times and the next steps, so that a contact which spreads is not late in each."""
        end = self.schedule.end if self.schedule else 0.0
        times = set()
        for k, (time, length) in enumerate(self.late_contacts):
            count = min(_STEPS_AHEAD * 2**k, _MOST_AHEAD)
            times |= {time, *(float(f"{time + j * length:.15g}") for j in range(1, count))}
        return sorted(time for time in times if time <= end)


def visit(bodies: Sequence[PlacedBody], times: Iterable[float]) -> Iterator[float]:
    """Pause with the bodies at each time, and then put them back to t = 0. Collective."""
    for time in times:
        for body in bodies:
            body.move(time)
        yield time
    for body in bodies:
        body.move(0.0)
