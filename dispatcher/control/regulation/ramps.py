"""Moves the running units one step towards their targets while the plant total holds.

The rules, strongest first:

1. No unit moves faster than its ramp.
2. A unit outside every band goes to its exit at full rate, whatever happens to the load.
3. No other unit moves against the governors.
4. The others meet the load: they slow down first, and leave their paths only while some unit
   has a start, stop or crossing ahead of it.
5. A unit leaves its band when the others can absorb that and few enough are in a zone; or when
   the load needs it to; or when nothing else is left to do.
"""

import math
from collections.abc import Sequence

from dispatcher.control.bands import clamp
from dispatcher.control.regulation.balance import balance
from dispatcher.control.regulation.mover import OFF, Mover, Task
from dispatcher.plant.model import EPSILON_MW


def step_ramps(movers: Sequence[Mover], task: Task) -> None:
    for mover in movers:
        _find_exit(mover)
    powers_mw, missed_mw = balance(movers, task)
    waiting = [mover for mover in movers if _at_edge(mover)]
    while chosen := _next_to_leave(movers, waiting, task, powers_mw, missed_mw):
        waiting = [mover for mover in waiting if mover is not chosen]
        _leave_band(chosen)
        powers_mw, missed_mw = balance(movers, task)
    for mover, power_mw in zip(movers, powers_mw, strict=True):
        near_target = abs(power_mw - mover.target_mw) < EPSILON_MW
        mover.power_mw = mover.target_mw if near_target else power_mw
        if mover.exit_mw is not None and clamp(power_mw, mover.band) == power_mw:
            mover.exit_mw = None


def _find_exit(mover: Mover) -> None:
    """Give a unit outside every band an exit. One that it has is kept while its band exists."""
    exit_mw = mover.exit_mw
    if exit_mw is not None and (mover.target_mw - exit_mw) * (exit_mw - mover.power_mw) < 0:
        # A lifted limit may have opened a band on the way there.
        here_mw = mover.power_mw
        edges_mw = [
            clamp(here_mw, (low_mw, high_mw))
            for low_mw, high_mw in mover.bands_mw
            if (low_mw < here_mw and exit_mw <= min(high_mw, here_mw))
            or (high_mw > here_mw and exit_mw >= max(low_mw, here_mw))
        ]
        mover.exit_mw = min(edges_mw, key=lambda mw: abs(mw - here_mw), default=exit_mw)
    edge_mw = clamp(mover.power_mw, mover.band)
    if abs(edge_mw - mover.power_mw) <= EPSILON_MW:
        mover.power_mw, mover.exit_mw = edge_mw, None
    else:
        mover.exit_mw = edge_mw


def _at_edge(mover: Mover) -> bool:
    ahead = mover.next_band
    if ahead is None or mover.exit_mw is not None or (ahead is OFF and not mover.unloaded):
        return False
    if mover.barred:
        return False
    if mover.trail_mw * mover.direction > 0:
        return False  # turning back now would keep the unit itself in the zone
    lever = mover.lever
    near_mw = lever.margin_mw and 2 * (lever.margin_mw + lever.deadband_mw) + abs(lever.offset_mw)
    return abs(mover.power_mw - mover.band[mover.direction > 0]) <= near_mw + EPSILON_MW


def _next_to_leave(
    movers: Sequence[Mover],
    waiting: Sequence[Mover],
    task: Task,
    powers_mw: Sequence[float],
    missed_mw: float,
) -> Mover | None:
    waiting = [mover for mover in waiting if mover.direction * task.event >= 0]
    if not waiting:
        return None
    gaps_mw = {id(mover): _gap_mw(movers, task, mover) for mover in waiting}
    waiting.sort(key=lambda mover: (gaps_mw[id(mover)], -mover.direction * missed_mw))
    for mover in waiting:
        # With a start under way, a small miss is better than the hole that a crossing would leave.
        worse = task.starting and gaps_mw[id(mover)] > abs(missed_mw)
        if mover.direction * missed_mw > task.slack_mw and not worse:
            return mover
    if task.event:
        return None
    error_mw = task.total_mw - sum(mover.lever.output_mw(mover.power_mw) for mover in movers)
    gap_mw = _gap_mw(movers, task, None)
    stalled = _stalled(movers, task, powers_mw, error_mw)
    for mover in waiting:
        busy = sum(m.exit_mw is not None or m.trail_mw != 0 for m in movers if m is not mover)
        if mover.next_band is not OFF and busy >= task.max_crossing_units:
            continue
        absorbed = gaps_mw[id(mover)] <= gap_mw + EPSILON_MW
        if stalled or (absorbed and mover.direction * error_mw >= -task.slack_mw):
            return mover
    return None


def _gap_mw(movers: Sequence[Mover], task: Task, leaver: Mover | None) -> float:
    """How far the load is from what the bands can give, once the leaver is in its next one."""
    bands = [(m.next_band or m.band) if m is leaver else m.band for m in movers]
    span_mw = (sum(band[0] for band in bands), sum(band[1] for band in bands))
    return abs(clamp(task.total_mw, span_mw) - task.total_mw)


def _stalled(
    movers: Sequence[Mover], task: Task, powers_mw: Sequence[float], error_mw: float
) -> bool:
    """Whether waiting any longer would bring no unit nearer to its target."""
    if task.switching or any(m.stops or m.exit_mw is not None or not m.step_mw for m in movers):
        return False
    directions = {
        math.copysign(1, power_mw - mover.power_mw)
        for mover, power_mw in zip(movers, powers_mw, strict=True)
        if abs(power_mw - mover.power_mw)
        > EPSILON_MW + min(mover.lever.margin_mw, mover.step_mw / 4)
    }
    return not directions or (len(directions) == 1 and abs(error_mw) <= task.slack_mw)


def _leave_band(mover: Mover) -> None:
    ahead = mover.next_band
    if ahead is OFF or ahead is None:
        mover.stops = True
    else:
        mover.exit_mw = clamp(mover.power_mw, ahead)
