"""What tables and motions prescribe for the time steps of a system: where those must end."""

import math
from collections.abc import Sequence
from itertools import pairwise

from dolfinx_mortar.models.paths import is_smooth, turning_points
from dolfinx_mortar.models.sliding import Slide, slides_of_interface
from dolfinx_mortar.models.subdivision import substeps
from dolfinx_mortar.models.system import System

#: Two times are one if they differ by this fraction of a step, or by this fraction of themselves.
_OF_STEP = 1e-9
_OF_TIME = 1e-13
#: Within so many adaptive steps of a stop, the way there is divided evenly...
_LOOK_AHEAD = 3
#: ...for which they may be longer by this factor.
_STRETCH = 1.05
#: That far ahead, a motion is sampled in so many intervals.
_INTERVALS = 192
#: An adaptive step is so many times as long as the parts into which a longer one would be cut. It
#: then stays whole.
_PARTS_PER_STEP = 1.9


class Course:
    """Construction and all methods are collective."""

    def __init__(self, system: System):
        self.bodies = list(dict.fromkeys(field.body for field in system.fields.values()))
        self._slides: list[Slide] = []
        joined = set()
        for law, joint in system.joints.items():
            slides = joint.moves and not (law.periodic and joint.secondary is joint.primary)
            if slides and joint.secondary in system.derivatives:
                secondary = joint.secondary.body, law.secondary[1]
                primary = joint.primary.body, law.primary[1]
                self._slides += slides_of_interface([secondary, primary], law.sectors)
                joined |= {secondary[0], primary[0]}
        self._moving = [body for body in self.bodies if body in joined and body.mover]

    def breaks(self, since: float, until: float) -> list[float]:
        """The times between two others at which a table has a break, beyond round-off."""
        found = [time for body in self.bodies for time in body.t.breaks(since, until)]
        return _distinct(found, since, until)

    def jumps_at(self, time: float, length: float) -> bool:
        """Whether a table jumps at the start of a step."""
        slack = _slack(time, time + length)
        return any(body.t.jumps(time - slack, time + slack) for body in self.bodies)

    def is_smooth(self, time: float, lengths: Sequence[float], weights: Sequence[float]) -> bool:
        """Whether the motions of all contacts are smooth over the steps that end at a time."""
        return all(is_smooth(body, time, lengths, weights) for body in self._moving)

    def parts(self, since: float, time: float, dt: float) -> list[tuple[float, float]]:
        """The end and the length of each part of a step, whose length is given as `dt`."""
        breaks = self.breaks(since, time)
        parts = []
        for start, stop in pairwise([since, *breaks, time]):
            ends = substeps(self._slides, start, stop)
            parts += [(end, (stop - start if breaks else dt) / len(ends)) for end in ends]
        return parts

    def adaptive_step(self, since: float, until: float, length: float) -> tuple[float, float]:
        """The end and the length of a step of about this length at most, which needs no parts.

        It passes no break of a table. Nor does it pass a turning point of a motion, since no
        estimate of the error would show a touchdown between its ends.
        """
        horizon = min(since + _LOOK_AHEAD * length, until)
        stops = self.breaks(since, horizon)
        for body in self._moving:
            stops += turning_points(body, since, horizon, _INTERVALS, most=1)
        stop = min(_distinct(stops, since, horizon), default=until)
        end = since + length
        if stop <= horizon:
            count = math.ceil((stop - since) / (_STRETCH * length))
            length = (stop - since) / count
            end = stop if count == 1 else since + length
        count = len(substeps(self._slides, since, end))
        if count > 1:
            length *= _PARTS_PER_STEP / count
            end = since + length
        return end, length


def _slack(since: float, until: float) -> float:
    return max(_OF_STEP * (until - since), _OF_TIME * abs(until))


def _distinct(times: list[float], since: float, until: float) -> list[float]:
    """In order, those that are clear of both ends and of the one before."""
    slack = _slack(since, until)
    ordered = pairwise([since, *sorted(times)])
    return [time for before, time in ordered if before + slack < time < until - slack]
