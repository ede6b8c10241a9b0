"""Reads ahead in the schedule: a forecast for the policy, and units called in time for a rise."""

import math
from collections.abc import Sequence
from operator import le
from typing import NamedTuple

from dispatcher.control.inputs import LoadSource
from dispatcher.control.request.schedule import Timetable
from dispatcher.control.request.standing import Demand
from dispatcher.control.targets.calls import (
    Call,
    calls_for,
    climb_s,
    floors_mw,
    lead_s,
    start_s,
    top_mw,
)
from dispatcher.control.targets.choice import Past, chosen
from dispatcher.control.targets.policies.base import PlannedLoads
from dispatcher.control.targets.review import Targets
from dispatcher.control.targets.setting import Setting
from dispatcher.control.targets.situation import Freedom, Lock, Situation, fixed_total_mw
from dispatcher.control.targets.split import SLACK_SHARE, Plan
from dispatcher.control.targets.stream import Stream
from dispatcher.control.unit.record import Record

# Shares of capacity.
AGREE_SHARE = 0.05  # a schedule further than this from the load in force calls no unit
ROOM_SHARE = 0.02  # how far a load that strays from the schedule may sag while units wait

GRACE_S = 120.0  # how long called units wait for a setpoint that is late


class Rise(NamedTuple):
    at_s: float
    from_mw: float
    to_mw: float
    sag_mw: float  # how far below the schedule the load may lie while the units wait
    calls: tuple[Call, ...]
    situation: Situation  # in which they were chosen


class Foresight(NamedTuple):
    timetable: Timetable = Timetable()
    shift_s: float = 0.0  # from the system clock to the controller's
    schedule: PlannedLoads | None = None
    rises: tuple[Rise, ...] = ()
    passed: tuple[tuple[float, object], ...] = ()  # rises that call no unit: when, and as what
    floors_mw: tuple[float | None, ...] = ()  # of the units that are called now


def foreseen(
    old: Foresight,
    timetable: Timetable,
    targets: Targets,
    setting: Setting,
    demand: Demand,
    wall_s: float,
) -> Foresight:
    shift_s = setting.now_s - wall_s
    if timetable is not old.timetable or abs(shift_s - old.shift_s) > 1:
        old = Foresight(timetable, shift_s, _forecast(timetable, shift_s), *old[3:])
    rises = tuple([rise for rise in old.rises if _stands(rise, old, targets, setting, demand)])
    new = old if rises == old.rises else old._replace(rises=rises)
    river = setting.file.settings.river
    # Under a limit on the river's rise, the ramp itself starts each unit in time.
    if river is None or river.max_rise_m3s_per_h is None:
        new = _with_next_rise(new, targets, setting, demand)
    floors = _floors_mw(new, targets, setting, demand) if new.rises else ()
    return new if floors == new.floors_mw else new._replace(floors_mw=floors)


def _forecast(timetable: Timetable, shift_s: float) -> PlannedLoads | None:
    pairs = zip(timetable.times_s, timetable.loads_mw, strict=True)
    points = [(at_s + shift_s, load_mw) for at_s, load_mw in pairs if load_mw is not None]
    if not points:
        return None
    times_s, loads_mw = zip(*points, strict=True)
    return PlannedLoads(times_s, loads_mw, timetable.times_s[-1] + shift_s)


def _free(entry: Freedom) -> bool:
    return entry.fixed_mw is None and entry.lock is not Lock.OFF


def _is_called(sight: Foresight, index: int) -> bool:
    return bool(sight.floors_mw) and sight.floors_mw[index] is not None


def _stands(
    rise: Rise, sight: Foresight, targets: Targets, setting: Setting, demand: Demand
) -> bool:
    wall_s, load_mw = setting.now_s - sight.shift_s, demand.load_mw
    if not all(_free(targets.situation[call.unit]) for call in rise.calls):
        return False
    if sight.timetable.load_mw(rise.at_s) != rise.to_mw or demand.discharge_m3s is not None:
        return False
    begun = any(_is_called(sight, call.unit) for call in rise.calls)
    if not begun and rise.situation != targets.situation:
        return False  # a better unit may have come free, so it is chosen again
    agree_mw = AGREE_SHARE * sum(setting.file.rated_mw)
    if wall_s >= rise.at_s:
        come = load_mw >= max(rise.to_mw - agree_mw, (rise.from_mw + rise.to_mw) / 2)
        if come or wall_s >= rise.at_s + GRACE_S:
            return False
    # An order to go down outranks a plan to go up.
    scheduled_mw = sight.timetable.load_mw(wall_s)
    least_mw = rise.from_mw if scheduled_mw is None else min(rise.from_mw, scheduled_mw)
    return load_mw >= least_mw - agree_mw and not load_mw == 0 < least_mw


def _with_next_rise(
    sight: Foresight, targets: Targets, setting: Setting, demand: Demand
) -> Foresight:
    """Add the first load ahead that needs a start or, once it is near, a crossing."""
    units, wall_s, load_mw = setting.units, setting.now_s - sight.shift_s, demand.load_mw
    capacity_mw = sum(setting.file.rated_mw)
    points = sight.timetable.ahead(wall_s, max([lead_s(unit, math.inf) for unit in units]))
    points = [point for point in points if point[1] > load_mw]
    if not points or demand.discharge_m3s is not None:  # an extra unit would waste that water
        return sight
    scheduled_mw = sight.timetable.load_mw(wall_s)
    astray = scheduled_mw is not None and (
        abs(scheduled_mw - load_mw) > AGREE_SHARE * capacity_mw or load_mw == 0 < scheduled_mw
    )
    if astray and demand.source is not LoadSource.SCHEDULE:
        return sight
    near_s = wall_s + max([climb_s(unit, math.inf) for unit in units])
    for at_s, to_mw in points:
        # A crossing is left until it is near, as the units may change their bands before then.
        near = at_s <= near_s and not any(rise.at_s <= at_s for rise in sight.rises)
        tops_mw = _tops_mw(_running_at(at_s, sight, targets, units), targets, units, in_band=near)
        room_mw = fixed_total_mw(targets.situation) + sum(tops_mw)
        if to_mw <= room_mw + SLACK_SHARE * capacity_mw:
            continue
        attempt = at_s, (to_mw, tops_mw, targets.situation)
        if attempt in sight.passed or any(rise.at_s == at_s for rise in sight.rises):
            continue
        trial = _trial(targets, setting._replace(schedule=sight.schedule), to_mw, at_s - wall_s)
        if trial.provisional:
            break
        ramp_mw_per_s = setting.file.settings.setpoint.ramp_mw_per_s or math.inf
        needed_s = at_s + max(room_mw - load_mw, 0.0) / ramp_mw_per_s
        in_time = needed_s > at_s + max([start_s(unit) for unit in units])  # by the plant ramp
        if in_time or all(map(le, trial.verdict.targets_mw, tops_mw)):
            others = [each for each in sight.passed if wall_s < each[0] != at_s]
            return sight._replace(passed=(*others, attempt))
        sag_mw = 0.0 if load_mw == scheduled_mw else ROOM_SHARE * capacity_mw
        before_mw = _before_mw(sight.timetable, at_s, load_mw) - sag_mw
        calls = calls_for(trial, units, before_mw - fixed_total_mw(targets.situation), needed_s)
        rise = Rise(at_s, load_mw, to_mw, sag_mw, calls, targets.situation)
        return sight._replace(rises=(*sight.rises, rise))
    return sight


def _before_mw(timetable: Timetable, at_s: float, else_mw: float) -> float:
    scheduled_mw = timetable.load_mw(at_s - 1e-3)
    return else_mw if scheduled_mw is None else scheduled_mw


def _running_at(
    at_s: float, sight: Foresight, targets: Targets, units: Sequence[Record]
) -> tuple[bool, ...]:
    """The units that the load in force keeps running, and those called for then or before."""
    due = {call.unit for rise in sight.rises if rise.at_s <= at_s for call in rise.calls}
    up = []
    for index, (unit, entry) in enumerate(zip(units, targets.situation, strict=True)):
        runs = targets.plan.runs(index) if targets.plan else bool(unit.belief.running)
        up.append(_free(entry) and (index in due or (runs and not _is_called(sight, index))))
    return tuple(up)


def _tops_mw(
    up: Sequence[bool], targets: Targets, units: Sequence[Record], *, in_band: bool
) -> tuple[float, ...]:
    """The most that each can give with no start and, if `in_band`, with no crossing."""
    near_mw = targets.plan.verdict.targets_mw if targets.plan and in_band else [math.inf] * len(up)
    parts = zip(units, near_mw, up, strict=True)
    return tuple([top_mw(unit, mw) if runs else 0.0 for unit, mw, runs in parts])


def _trial(targets: Targets, setting: Setting, load_mw: float, in_s: float) -> Plan:
    """What would be planned then. The policy's memory of it is thrown away."""
    setting = setting._replace(now_s=setting.now_s + in_s, asked_m3s=math.inf)
    request = setting.request(load_mw, targets.situation)
    return chosen(Past(None, targets.memory, Stream()), setting, targets.situation, request)[0]


def _floors_mw(
    sight: Foresight, targets: Targets, setting: Setting, demand: Demand
) -> tuple[float | None, ...]:
    """Floors go by the scheduled load, so that they do not move with each live setpoint."""
    wall_s, fixed_mw = setting.now_s - sight.shift_s, fixed_total_mw(targets.situation)
    rises = sorted(sight.rises, key=lambda rise: rise.at_s)
    first = rises[0]
    steady_mw = _before_mw(sight.timetable, min(wall_s, first.at_s), first.from_mw) - first.sag_mw
    calls = [call for rise in rises for call in rise.calls]
    loads_mw = steady_mw - fixed_mw, demand.load_mw - fixed_mw
    return floors_mw(calls, setting.units, *loads_mw, setting.plant.step_mw, wall_s)
