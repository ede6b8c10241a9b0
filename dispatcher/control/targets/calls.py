"""When the units for a scheduled rise are called, and at what outputs they wait."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.control.bands import nearest_band
from dispatcher.control.targets.split import Plan
from dispatcher.control.unit.record import Record

SPARE_S = 30.0  # a called unit is to be in place this long before the rise


class Call(NamedTuple):
    """One unit's part in a rise. Times are on the system clock."""

    unit: int
    foot_mw: float  # of the band that the rise will need it in
    from_s: float
    latest_s: float  # when it is called even if that gives more than the load


def start_s(unit: Record) -> float:
    """How long to allow for its start: what has been seen, or else the most that it may take."""
    return unit.spec.rules.start_timeout_s if unit.learnt.start_s is None else unit.learnt.start_s


def climb_s(unit: Record, to_mw: float) -> float:
    """How long to allow for its way from its lowest output."""
    spec, learnt = unit.spec, unit.learnt
    way_mw = min(to_mw, spec.rated_mw) - unit.limits.lowest_mw
    return way_mw / (spec.ramp_mw_per_s * learnt.ramp_share) + learnt.traits.lag_s + SPARE_S


def lead_s(unit: Record, to_mw: float) -> float:
    """How long before a rise it is called. One that runs is kept if it could not be back."""
    back_s = start_s(unit) + unit.spec.rules.min_down_s if unit.belief.running else 0.0
    return back_s + start_s(unit) + climb_s(unit, to_mw)


def calls_for(
    trial: Plan, units: Sequence[Record], before_mw: float, needed_s: float
) -> tuple[Call, ...]:
    """For the units that a plan runs. The highest come first, so that none need cross down."""
    seen_s = [unit.learnt.start_s for unit in units if unit.learnt.start_s is not None]
    feet_mw = {
        index: nearest_band(unit.limits.bands_mw, trial.verdict.targets_mw[index])[0]
        for index, unit in sorted(enumerate(units), key=lambda each: -each[1].output_mw)
        if trial.runs(index)
    }
    calls = []
    for index in _carried(feet_mw, units, before_mw, sum(trial.verdict.targets_mw)):
        unit, foot_mw = units[index], feet_mw[index]
        # The load is exceeded only on the strength of a start time that has been seen.
        latest_s = needed_s - (unit.learnt.start_s or min(seen_s, default=0.0))
        calls.append(Call(index, foot_mw, needed_s - lead_s(unit, foot_mw), latest_s))
    return tuple(calls)


def top_mw(unit: Record, near_mw: float = math.inf) -> float:
    """The most that it gives in the band nearest to an output."""
    high_mw = nearest_band(unit.limits.bands_mw, min(near_mw, unit.spec.rated_mw))[1]
    return min(high_mw, unit.learnt.ceiling_mw or high_mw)


def _carried(
    feet_mw: dict[int, float], units: Sequence[Record], before_mw: float, to_mw: float
) -> list[int]:
    """All of them, unless leaving out starts that only save water spares a crossing down."""
    least_mw = {
        index: min(foot_mw, nearest_band(units[index].limits.bands_mw, units[index].output_mw)[0])
        for index, foot_mw in feet_mw.items()
    }
    for index in sorted(feet_mw, key=lambda index: top_mw(units[index])):
        enough = sum([top_mw(units[other]) for other in least_mw if other != index]) >= to_mw
        if enough and sum(least_mw.values()) > before_mw and not units[index].belief.running:
            del least_mw[index]
    return list(least_mw if sum(least_mw.values()) <= before_mw else feet_mw)


def floors_mw(
    calls: Sequence[Call],
    units: Sequence[Record],
    steady_mw: float,
    load_mw: float,
    step_mw: float,
    wall_s: float,
) -> tuple[float | None, ...]:
    """The least output of each unit that is called by now. Its first call counts.

    They share out `steady_mw` if the load allows that. Else they wait at their lowest outputs or,
    if even those exceed the load, are called as late as will do.
    """
    feet_mw: dict[int, float] = {}
    for call in calls:
        if wall_s >= min(call.from_s, call.latest_s):
            feet_mw.setdefault(call.unit, call.foot_mw)
    low = {index: units[index].limits.lowest_mw for index in feet_mw}
    high = _marks_mw(feet_mw, units, steady_mw, step_mw)
    late = {call.unit: low[call.unit] for call in calls if wall_s >= call.latest_s}
    found = next((each for each in (high, low) if sum(each.values()) <= load_mw + 1e-6), late)
    return tuple(map(found.get, range(len(units)))) if found else ()


def _marks_mw(
    feet_mw: dict[int, float], units: Sequence[Record], total_mw: float, step_mw: float
) -> dict[int, float]:
    """Where each waits: as far up its way as the total can keep it."""
    marks_mw = {index: units[index].limits.lowest_mw for index in feet_mw}
    below = []
    for index, foot_mw in feet_mw.items():
        if foot_mw - marks_mw[index] <= max(total_mw - sum(marks_mw.values()), 0.0):
            marks_mw[index] = foot_mw
        else:
            below.append(index)
    share_mw = max(total_mw - sum(marks_mw.values()), 0.0) / max(len(below), 1)
    for index in below:
        high_mw = min(marks_mw[index] + share_mw, units[index].limits.bands_mw[0][1])
        marks_mw[index] = max(round(high_mw // step_mw * step_mw, 6), marks_mw[index])
    return marks_mw
