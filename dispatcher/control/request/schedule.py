"""The planned loads that stand. Their times are on the system clock."""

import math
from bisect import bisect_left, bisect_right
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from dispatcher.control.inputs import Cause, Refusal, Schedule, Source
from dispatcher.control.request.admission import Objection, judge_load
from dispatcher.plant.file import PlantFile

MAX_POINTS = 12_000  # over a week of minutes; all of them are saved, and sent to a standby


class Timetable(NamedTuple):
    """Each load holds until the next time. None marks the end, or a gap between two schedules."""

    times_s: tuple[float, ...] = ()
    loads_mw: tuple[float | None, ...] = ()

    def load_mw(self, wall_s: float) -> float | None:
        index = bisect_right(self.times_s, wall_s)
        return self.loads_mw[index - 1] if index else None

    def left_s(self, wall_s: float) -> float | None:
        """Until it runs out; None if there has been no schedule."""
        return max(self.times_s[-1] - wall_s, 0.0) if self.times_s else None

    def ahead(self, wall_s: float, horizon_s: float) -> list[tuple[float, float]]:
        """The points after now and within the horizon."""
        first, last = (bisect_right(self.times_s, at_s) for at_s in (wall_s, wall_s + horizon_s))
        points = zip(self.times_s[first:last], self.loads_mw[first:last], strict=True)
        return [(at_s, load_mw) for at_s, load_mw in points if load_mw is not None]


def revised(
    file: PlantFile, old: Timetable, schedule: Schedule, wall_s: float
) -> tuple[Timetable, Refusal | None]:
    """A schedule replaces the old one from its first time on, so tomorrow's leaves today's."""
    objection = _judge(file, schedule)
    if objection is None:
        times_s, loads_mw = zip(*schedule.points, strict=True)
        end_s = times_s[-1] + _last_step_s(file, times_s)
        kept = bisect_left(old.times_s, times_s[0])
        times_s = (*old.times_s[:kept], *times_s, end_s)
        loads_mw = (*old.loads_mw[:kept], *loads_mw, None)
        past = max(bisect_right(times_s, wall_s) - 1, 0)
        if end_s <= wall_s:
            objection = Cause.STALE, f"it ran out {wall_s - end_s:.0f} s ago"
        elif len(times_s) - past > 2 * MAX_POINTS:
            objection = Cause.OVERSIZED, f"over {2 * MAX_POINTS} points would stand in all"
        else:
            new = Timetable(times_s[past:], loads_mw[past:])
            return old if new == old else new, None
    return old, Refusal(Source.SCHEDULE, objection[0], f"schedule refused: {objection[1]}")


def _last_step_s(file: PlantFile, times_s: tuple[float, ...]) -> float:
    """The last load holds for the usual step, as in a log. A lone one lasts as a setpoint does."""
    steps_s = [later - earlier for earlier, later in pairwise(times_s)]
    return median_low(steps_s) if steps_s else file.settings.setpoint.resume_within_s


def _judge(file: PlantFile, schedule: Schedule) -> Objection | None:
    points = schedule.points
    if not points:
        return Cause.MALFORMED, "it has no points"
    if len(points) > MAX_POINTS:
        return Cause.OVERSIZED, f"it has {len(points)} points, and the limit is {MAX_POINTS}"
    before_s = -math.inf
    for number, (at_s, load_mw) in enumerate(points, 1):
        if not abs(at_s) < 1e12:
            return Cause.NOT_FINITE, f"the time of point {number} is not a date"
        if at_s <= before_s:
            return Cause.OUT_OF_ORDER, f"point {number} is not later than the one before it"
        if objection := judge_load(file, load_mw):
            return objection[0], f"point {number} is {load_mw:g} MW, and {objection[1]}"
        before_s = at_s
    return None
