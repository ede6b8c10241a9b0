"""Has running units ramped by one step: together for the load, or one alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.control.bands import nearest_allowed
from dispatcher.control.regulation.lever import Lever, levers
from dispatcher.control.regulation.mover import Mover, Task
from dispatcher.control.regulation.ramps import step_ramps
from dispatcher.control.regulation.takeover import may_run
from dispatcher.control.unit.machine import Event, after
from dispatcher.control.unit.record import Drive, Record


class Cycle(NamedTuple):
    """What a step knows besides the units and the plan."""

    now_s: float
    elapsed_s: float  # that the ramps may use
    event: int = 0  # the way that the governors pull in a frequency event
    droop_share: float = 0.0
    shortfall_mw: float = 0.0
    behind_mw: float = 0.0  # how far the plant ramp still is from the targets
    trim_mw: float = 0.0  # what the meter needs beyond the targets
    following: bool = False
    paced: bool = False  # the total is on a slow ramp, which no unit may jump ahead of
    waiting: tuple[int, ...] = ()  # the units whose start that ramp does not need yet
    barred: tuple[str, ...] = ()  # the ids of those that may not leave their bands yet


def ramped_together(
    units: list[Record], stopping: list[bool], task: Task, cycle: Cycle
) -> list[Record]:
    drives = [unit.drive for unit in units if unit.drive is not None]
    crossing = any(
        drive.exit_mw is not None or unit.odometer.in_zone
        for unit, drive in zip(units, drives, strict=True)
    )
    droop_share = 0.0 if cycle.event else cycle.droop_share
    all_levers = levers(units, droop_share, crossing=crossing, following=cycle.following)
    settled = not (task.switching or task.trim_mw or cycle.behind_mw or any(stopping)) and all(
        drive.power_mw == drive.target_mw and not lever.margin_mw
        for drive, lever in zip(drives, all_levers, strict=True)
    )
    if settled or not units:
        return units
    movers = [_mover(*each, cycle) for each in zip(units, all_levers, stopping, strict=True)]
    if crossing:
        task = task._replace(total_mw=task.total_mw + _head_start_mw(units, task))
    step_ramps(movers, task)
    return [_moved(unit, mover, cycle.now_s) for unit, mover in zip(units, movers, strict=True)]


def led_to(unit: Record, target_mw: float, cycle: Cycle) -> Record:
    """Ramp one unit alone, by its command and with no regard to the total."""
    assert unit.drive is not None
    if not may_run(unit, unit.drive, cycle.now_s):
        return unit  # a command that is not sent must not run on
    drive = unit.drive._replace(target_mw=nearest_allowed(unit.limits.bands_mw, target_mw))
    unit = unit._replace(drive=drive)
    mover = _mover(unit, Lever(drive.power_mw, drive.power_mw), False, cycle)
    step_ramps([mover], Task(drive.target_mw))
    return _moved(unit, mover, cycle.now_s)


def just_crossed(unit: Record, now_s: float) -> bool:
    """The time limit keeps a meter that reads high at an edge from blocking crossings for good."""
    control, traits = unit.spec.control, unit.learnt.traits
    trails_s = control.follow_timeout_s + control.cycle_s + 2 * traits.lag_s
    return unit.drive is not None and now_s - unit.drive.outside_s <= trails_s


def _head_start_mw(units: Sequence[Record], task: Task) -> float:
    """What to add to the load in a crossing, since the other units' speed differs from its own."""
    crossing_mw_per_s = others_mw_per_s = left_mw = total_mw = 0.0
    for unit in units:
        assert unit.drive is not None
        if not unit.learnt.traits.quick:
            return 0.0
        total_mw += unit.drive.power_mw
        if unit.drive.exit_mw is None:
            others_mw_per_s += unit.spec.ramp_mw_per_s
        else:
            way_mw = unit.drive.exit_mw - unit.drive.power_mw
            left_mw += way_mw
            crossing_mw_per_s += math.copysign(unit.spec.ramp_mw_per_s, way_mw)
    if not (crossing_mw_per_s and others_mw_per_s):
        return 0.0
    speed = others_mw_per_s / abs(crossing_mw_per_s)
    if speed <= 1:
        # Slower ones must not help the total to the load, if the crossing will carry it past.
        return -left_mw * (1 - speed) if left_mw * (task.total_mw - total_mw) > 0 else 0.0
    # Quicker ones counter it early in each cycle. Where that would show, they are held back, so
    # that the total swings to both sides of the load.
    swing_mw = crossing_mw_per_s * units[0].spec.control.cycle_s * (1 - 1 / speed)
    return swing_mw / 2 if abs(swing_mw) > 2.5 * task.slack_mw else 0.0


def _mover(unit: Record, lever: Lever, stop_wanted: bool, cycle: Cycle) -> Mover:
    assert unit.drive is not None
    spec, drive = unit.spec, unit.drive
    trailing = unit.odometer.in_zone and just_crossed(unit, cycle.now_s)
    idle_mw = unit.limits.lowest_mw + spec.tolerance_mw + lever.deadband_mw
    return Mover(
        unit.limits.bands_mw,
        spec.rated_mw,
        lever,
        drive.target_mw,
        stop_wanted,
        spec.ramp_mw_per_s * cycle.elapsed_s,
        unit.output_mw <= idle_mw,
        unit.output_mw - drive.power_mw if trailing else 0.0,
        spec.id in cycle.barred,
        drive.power_mw,
        drive.exit_mw,
    )


def _moved(unit: Record, mover: Mover, now_s: float) -> Record:
    drive = unit.drive
    assert drive is not None
    if mover.stops:
        life = after(unit.life, Event.STOP, now_s)
        return unit.released()._replace(life=life, drive=Drive(False), wanted=False)
    if (mover.power_mw, mover.exit_mw) == (drive.power_mw, drive.exit_mw):
        return unit
    low_mw, high_mw = mover.band
    outside_s = drive.outside_s if low_mw <= drive.power_mw <= high_mw else now_s
    return unit._replace(
        drive=Drive(True, mover.power_mw, drive.target_mw, mover.exit_mw, outside_s)
    )
