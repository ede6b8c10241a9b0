"""Reads ahead in the schedule: a forecast for the policy, and units called in time for a rise."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.control.bands import nearest_band
from dispatcher.control.inputs import LoadSource
from dispatcher.control.request.schedule import Timetable
from dispatcher.control.request.standing import Demand
from dispatcher.control.targets.policies.base import PlannedLoads
from dispatcher.control.targets.review import Targets
from dispatcher.control.targets.setting import Setting
from dispatcher.control.targets.situation import Freedom, Lock, fixed_total_mw
from dispatcher.control.targets.split import SLACK_SHARE, Plan, planned
from dispatcher.control.unit.record import Record

# Shares of capacity.
AGREE_SHARE = 0.05  # a schedule further than this from the load in force calls no unit
ROOM_SHARE = 0.02  # how far a load that strays from the schedule may sag while units wait

SPARE_S = 30.0  # a called unit is to be in place this long before the rise
GRACE_S = 120.0  # and waits this long for a setpoint that is late


class Call(NamedTuple):
    """One unit's part in a rise. Times are on the system clock."""

    floor_mw: float  # the least output at which it is to wait
    from_s: float
    latest_s: float  # when it is called even if that gives more than the load


class Rise(NamedTuple):
    at_s: float
    from_mw: float
    to_mw: float
    calls: tuple[Call | None, ...]


class Foresight(NamedTuple):
    timetable: Timetable = Timetable()
    shift_s: float = 0.0  # from the system clock to the controller's
    schedule: PlannedLoads | None = None
    rises: tuple[Rise, ...] = ()
    tried: object = None  # the last rise for which no unit could be found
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
    settings = setting.file.settings
    # Under a limit on the river's rise, the ramp itself starts each unit in time.
    paced = settings.river is not None and settings.river.max_rise_m3s_per_h is not None
    if settings.control.auto_start_stop and not paced:
        new = _with_next_rise(new, targets, setting, demand)
    spare_mw = demand.load_mw - fixed_total_mw(targets.situation)
    floors_mw = _floors_mw(new.rises, setting.units, spare_mw, wall_s) if new.rises else ()
    return new if floors_mw == new.floors_mw else new._replace(floors_mw=floors_mw)


def start_s(unit: Record) -> float:
    """How long to allow for its start: what has been seen, or else the most that it may take."""
    return unit.spec.rules.start_timeout_s if unit.learnt.start_s is None else unit.learnt.start_s


def _forecast(timetable: Timetable, shift_s: float) -> PlannedLoads | None:
    pairs = zip(timetable.times_s, timetable.loads_mw, strict=True)
    points = [(at_s + shift_s, load_mw) for at_s, load_mw in pairs if load_mw is not None]
    if not points:
        return None
    times_s, loads_mw = zip(*points, strict=True)
    return PlannedLoads(times_s, loads_mw, timetable.times_s[-1] + shift_s)


def _free(entry: Freedom) -> bool:
    return entry.fixed_mw is None and entry.lock is not Lock.OFF


def _stands(
    rise: Rise, sight: Foresight, targets: Targets, setting: Setting, demand: Demand
) -> bool:
    wall_s, load_mw = setting.now_s - sight.shift_s, demand.load_mw
    for call, entry in zip(rise.calls, targets.situation, strict=True):
        if call is not None and not _free(entry):
            return False
    if sight.timetable.load_mw(rise.at_s) != rise.to_mw:
        return False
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
    """Add the first load ahead that the units which will be running cannot hold."""
    units, wall_s, load_mw = setting.units, setting.now_s - sight.shift_s, demand.load_mw
    capacity_mw = sum(setting.file.rated_mw)
    points = sight.timetable.ahead(wall_s, max([_lead_s(unit, math.inf) for unit in units]))
    points = [point for point in points if point[1] > load_mw]
    if not points:
        return sight
    scheduled_mw = sight.timetable.load_mw(wall_s)
    astray = scheduled_mw is not None and (
        abs(scheduled_mw - load_mw) > AGREE_SHARE * capacity_mw or load_mw == 0 < scheduled_mw
    )
    if astray and demand.source is not LoadSource.SCHEDULE:
        return sight
    for at_s, to_mw in points:
        up = _running_at(at_s, sight, targets, units)
        room_mw = fixed_total_mw(targets.situation) + sum(
            unit.learnt.ceiling_mw or unit.limits.bands_mw[-1][1]
            for unit, runs in zip(units, up, strict=True)
            if runs
        )
        if to_mw <= room_mw + SLACK_SHARE * capacity_mw:
            continue
        attempt = (at_s, to_mw, up, targets.situation)
        if attempt == sight.tried:
            break
        trial = _trial(targets, setting._replace(schedule=sight.schedule), to_mw, at_s - wall_s)
        if trial.provisional:
            break
        if all(runs or not trial.runs(index) for index, runs in enumerate(up)):
            return sight._replace(tried=attempt)
        ramp_mw_per_s = setting.file.settings.setpoint.ramp_mw_per_s or math.inf
        needed_s = at_s + max(room_mw - load_mw, 0.0) / ramp_mw_per_s
        if needed_s > at_s + max([start_s(unit) for unit in units]):
            return sight._replace(tried=attempt)  # the plant ramp leaves time enough
        spare_mw = load_mw - fixed_total_mw(targets.situation)
        spare_mw -= 0.0 if load_mw == scheduled_mw else ROOM_SHARE * capacity_mw
        rise = Rise(at_s, load_mw, to_mw, _calls(trial, units, spare_mw, needed_s))
        return sight._replace(rises=(*sight.rises, rise))
    return sight


def _running_at(
    at_s: float, sight: Foresight, targets: Targets, units: Sequence[Record]
) -> tuple[bool, ...]:
    """The units that the load in force keeps running, and those called for then or before."""
    up = []
    for index, (unit, entry) in enumerate(zip(units, targets.situation, strict=True)):
        runs = targets.plan.runs(index) if targets.plan else bool(unit.belief.running)
        was_called = bool(sight.floors_mw) and sight.floors_mw[index] is not None
        is_called = any(rise.calls[index] and rise.at_s <= at_s for rise in sight.rises)
        up.append(_free(entry) and (is_called or (runs and not was_called)))
    return tuple(up)


def _trial(targets: Targets, setting: Setting, load_mw: float, in_s: float) -> Plan:
    """What would be planned then. The policy's memory of it is thrown away."""
    setting = setting._replace(now_s=setting.now_s + in_s, asked_m3s=math.inf)
    file, planners, plant = setting[:3]
    request = setting.request(load_mw, targets.situation)
    return planned(file, planners, plant, targets.situation, request, None, targets.memory)


def _calls(
    trial: Plan, units: Sequence[Record], spare_mw: float, needed_s: float
) -> tuple[Call | None, ...]:
    seen_s = [unit.learnt.start_s for unit in units if unit.learnt.start_s is not None]
    calls: list[Call | None] = [None] * len(units)
    for index, floor_mw in _marks_mw(trial, units, spare_mw).items():
        unit = units[index]
        # The load is exceeded only on the strength of a start time that has been seen.
        latest_s = needed_s - (unit.learnt.start_s or min(seen_s, default=0.0))
        calls[index] = Call(floor_mw, needed_s - _lead_s(unit, floor_mw), latest_s)
    return tuple(calls)


def _marks_mw(trial: Plan, units: Sequence[Record], spare_mw: float) -> dict[int, float]:
    """Where each needed unit waits: as far up its way as the present load can keep it."""
    marks_mw = {i: unit.limits.lowest_mw for i, unit in enumerate(units) if trial.runs(i)}
    below = []
    for index in sorted(marks_mw, key=lambda index: -units[index].output_mw):
        foot_mw = nearest_band(units[index].limits.bands_mw, trial.verdict.targets_mw[index])[0]
        if foot_mw - marks_mw[index] <= max(spare_mw - sum(marks_mw.values()), 0.0):
            marks_mw[index] = foot_mw
        else:
            below.append(index)
    step_mw = trial.plant.step_mw
    share_mw = max(spare_mw - sum(marks_mw.values()), 0.0) / max(len(below), 1)
    for index in below:
        top_mw = min(marks_mw[index] + share_mw, units[index].limits.bands_mw[0][1])
        marks_mw[index] = max(round(top_mw // step_mw * step_mw, 6), marks_mw[index])
    return marks_mw


def _lead_s(unit: Record, floor_mw: float) -> float:
    """How long before a rise it is called. One that runs is kept if it could not be back."""
    spec = unit.spec
    climb_mw = min(floor_mw, spec.rated_mw) - unit.limits.lowest_mw
    lead_s = start_s(unit) + climb_mw / (spec.ramp_mw_per_s * unit.learnt.ramp_share) + SPARE_S
    return lead_s + start_s(unit) + spec.rules.min_down_s if unit.belief.running else lead_s


def _floors_mw(
    rises: Sequence[Rise], units: Sequence[Record], spare_mw: float, wall_s: float
) -> tuple[float | None, ...]:
    """The highest floors that leave the load in force undisturbed, or else the latest calls."""
    high: dict[int, float] = {}
    low: dict[int, float] = {}
    late: dict[int, float] = {}
    for rise in rises:
        for index, call in enumerate(rise.calls):
            if call is not None and wall_s >= min(call.from_s, call.latest_s):
                high.setdefault(index, call.floor_mw)
                low[index] = units[index].limits.lowest_mw
                if wall_s >= call.latest_s:
                    late[index] = low[index]
    floors_mw = next((each for each in (high, low) if sum(each.values()) <= spare_mw), late)
    return tuple(map(floors_mw.get, range(len(units)))) if floors_mw else ()
