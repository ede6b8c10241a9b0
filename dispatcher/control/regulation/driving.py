"""Turns a plan into drives: sequences starts and stops, and has the running units ramped."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.control.bands import nearest_allowed
from dispatcher.control.inputs import UnitState
from dispatcher.control.outputs import Role
from dispatcher.control.regulation.lever import Lever, levers
from dispatcher.control.regulation.mover import Mover, Task
from dispatcher.control.regulation.ramps import step_ramps
from dispatcher.control.regulation.takeover import can_be_led, driven, left_to_operators
from dispatcher.control.targets.situation import resting_mw
from dispatcher.control.targets.split import SLACK_SHARE, Plan
from dispatcher.control.unit.belief import Trust
from dispatcher.control.unit.machine import Event, Phase, after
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


def drive_units(old: Sequence[Record], plan: Plan, cycle: Cycle) -> list[Record]:
    """Advance every commanded unit by one step."""
    units, ramped = list(old), []
    total_mw, fading_mw, switching = cycle.trim_mw - cycle.behind_mw, 0.0, cycle.paced
    for index, unit in enumerate(old):
        if unit.role is not Role.DISPATCHED:
            units[index] = _parked(unit, cycle)
            continue
        target_mw, runs = plan.verdict.targets_mw[index], plan.runs(index)
        total_mw += target_mw
        if index in cycle.waiting:
            target_mw, runs = 0.0, False
        if unit.belief.trust is not Trust.BELIEVED:
            units[index] = unit = _held(unit, cycle)
            suspect = unit.belief.trust is Trust.SUSPECT
            total_mw -= min(unit.belief.claim_mw, unit.output_mw) if suspect else _kept_mw(unit)
            switching = True
            continue
        units[index] = unit = _sequenced(unit, target_mw, runs, cycle)
        if unit.drive is not None and unit.life.phase is Phase.RUNNING:
            ramped.append(index)
            fading_mw += max(unit.drive.power_mw - unit.limits.bands_mw[-1][1], 0.0)
        elif runs or unit.belief.running or unit.belief.starting:
            expected_mw = _expected_mw(unit, rising=runs)
            total_mw -= expected_mw
            fading_mw += 0.0 if runs else expected_mw
            switching = True
    # While load is missed, the others make no room for a derated or stopping unit's last power.
    total_mw += min(fading_mw, max(cycle.shortfall_mw, 0.0))
    slack_mw = SLACK_SHARE * sum([unit.spec.rated_mw for unit in old])
    most = old[0].spec.control.max_crossing_units
    task = Task(total_mw, slack_mw, switching, most, cycle.event, cycle.trim_mw, cycle.following)
    stopping = [not plan.runs(index) for index in ramped]
    moved = _ramped([units[index] for index in ramped], stopping, task, cycle)
    for index, unit in zip(ramped, moved, strict=True):
        units[index] = unit
    return units


def lead_out(unit: Record, cycle: Cycle) -> Record:
    """Release a unit, but first see it out of its zone if it is in mid-crossing."""
    drive, design = unit.drive, unit.limits.unit
    if drive is None or not drive.run or not can_be_led(unit):
        return unit.released()
    if drive.exit_mw is not None and not design.allows(drive.power_mw):
        return _led_to(unit, drive.exit_mw, cycle)
    # A slow unit trails its command, and its PLC would stop it short if that ran out.
    behind = design.side(unit.output_mw) != design.side(drive.power_mw) or unit.odometer.in_zone
    trusted = unit.belief.trust is Trust.BELIEVED and design.allows(drive.power_mw)
    if behind and trusted and not unit.learnt.traits.quick and _just_crossed(unit, cycle.now_s):
        return unit._replace(drive=drive._replace(target_mw=round(drive.power_mw, 6)))
    return unit.released()


def clear_zone(unit: Record, cycle: Cycle) -> Record:
    """With no plan to follow, command a unit only if it is inside a zone: out of it."""
    inside = unit.odometer.in_zone or (unit.drive and unit.drive.exit_mw is not None)
    if inside and can_be_led(unit) and unit.belief.trust is Trust.BELIEVED:
        return _at_rest(unit, cycle)
    return unit.released()


def _sequenced(unit: Record, target_mw: float, runs: bool, cycle: Cycle) -> Record:
    """Start a unit or call its start off, and give it the drive of its phase."""
    if left_to_operators(unit):
        return unit.released()
    life = unit.life
    if life.phase is Phase.OFF and runs and cycle.event >= 0:
        unit = unit._replace(life=after(life, Event.START, cycle.now_s))
    elif life.phase is Phase.STARTING and not runs and cycle.event <= 0:
        unit = unit._replace(life=after(life, Event.CALL_OFF, cycle.now_s))
    return driven(unit, target_mw, runs, cycle.now_s)


def _expected_mw(unit: Record, *, rising: bool) -> float:
    """What a unit will give a cycle from now, between off and its minimum, where its PLC leads."""
    output_mw = max(unit.output_mw, 0.0)
    lead_mw = unit.spec.ramp_mw_per_s * unit.spec.control.cycle_s if unit.belief.running else 0.0
    if rising:
        return max(output_mw, min(output_mw + lead_mw, unit.limits.lowest_mw))
    return max(output_mw - lead_mw, 0.0)


def _kept_mw(unit: Record) -> float:
    """What a doubted unit is taken to give."""
    if unit.drive is None or unit.life.phase is not Phase.RUNNING:
        return unit.output_mw
    if unit.learnt.traits.quick or unit.motion is None:
        return unit.drive.power_mw
    return unit.motion.gate_mw + unit.learnt.offset_mw


def _held(unit: Record, cycle: Cycle) -> Record:
    """A doubted unit keeps its command, except that it is still led out of a zone."""
    drive = unit.drive
    if drive is None or not drive.run or not unit.limits.usable:
        return unit
    if drive.exit_mw is None and unit.limits.unit.allows(drive.power_mw):
        target_mw = drive.target_mw and nearest_allowed(unit.limits.bands_mw, drive.target_mw)
        return unit._replace(drive=drive._replace(target_mw=target_mw))
    if unit.belief.trust is Trust.SUSPECT or unit.motion is None:
        return unit
    return _led_to(unit, drive.power_mw if drive.exit_mw is None else drive.exit_mw, cycle)


def _parked(unit: Record, cycle: Cycle) -> Record:
    """Tell a failing unit to stay put, or to leave its zone, so that it springs no surprise."""
    if unit.belief.trust is not Trust.BELIEVED:
        return _held(unit, cycle)
    if unit.role not in (Role.NOT_FOLLOWING, Role.LOCKED_OUT) or left_to_operators(unit):
        return unit.released()
    reading = unit.feed.reading
    if reading is None or reading.manual or reading.state is UnitState.UNAVAILABLE:
        return unit.released()  # it is locked out as well
    if unit.life.phase is not Phase.STUCK or unit.belief.stopping:
        return unit if unit.drive == Drive(False) else unit.released()._replace(drive=Drive(False))
    # Its new command begins from its output, so the old one must not come just before it.
    return unit if unit.life.since_s == cycle.now_s else _at_rest(unit, cycle)


def _at_rest(unit: Record, cycle: Cycle) -> Record:
    if unit.drive is None or unit.motion is None:
        unit = driven(unit.released(), resting_mw(unit), unit.wanted, cycle.now_s, ramped=True)
    assert unit.drive is not None
    return _led_to(unit, unit.drive.target_mw, cycle)


def _led_to(unit: Record, target_mw: float, cycle: Cycle) -> Record:
    """Ramp one unit alone, by its command and with no regard to the total."""
    assert unit.drive is not None
    drive = unit.drive._replace(target_mw=nearest_allowed(unit.limits.bands_mw, target_mw))
    unit = unit._replace(drive=drive)
    mover = _mover(unit, Lever(drive.power_mw, drive.power_mw), False, cycle)
    step_ramps([mover], Task(drive.target_mw))
    return _moved(unit, mover, cycle.now_s)


def _ramped(units: list[Record], stopping: list[bool], task: Task, cycle: Cycle) -> list[Record]:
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
        task = task._replace(total_mw=task.total_mw + _head_start_mw(units, task.slack_mw))
    step_ramps(movers, task)
    return [_moved(unit, mover, cycle.now_s) for unit, mover in zip(units, movers, strict=True)]


def _just_crossed(unit: Record, now_s: float) -> bool:
    """The time limit keeps a meter that reads high at an edge from blocking crossings for good."""
    control, traits = unit.spec.control, unit.learnt.traits
    trails_s = control.follow_timeout_s + control.cycle_s + 2 * traits.lag_s
    return unit.drive is not None and now_s - unit.drive.outside_s <= trails_s


def _head_start_mw(units: Sequence[Record], slack_mw: float) -> float:
    """A crossing takes all of each cycle, while quicker units counter it in the first part.

    Where that would show, they are held back, so that the total swings to both sides of the load.
    """
    crossing_mw_per_s = others_mw_per_s = 0.0
    for unit in units:
        assert unit.drive is not None
        if not unit.learnt.traits.quick:
            return 0.0
        if unit.drive.exit_mw is None:
            others_mw_per_s += unit.spec.ramp_mw_per_s
        else:
            way_mw = unit.drive.exit_mw - unit.drive.power_mw
            crossing_mw_per_s += math.copysign(unit.spec.ramp_mw_per_s, way_mw)
    if others_mw_per_s <= abs(crossing_mw_per_s):
        return 0.0
    early = 1 - abs(crossing_mw_per_s) / others_mw_per_s
    swing_mw = crossing_mw_per_s * units[0].spec.control.cycle_s * early
    return swing_mw / 2 if abs(swing_mw) > 2.5 * slack_mw else 0.0


def _mover(unit: Record, lever: Lever, stop_wanted: bool, cycle: Cycle) -> Mover:
    assert unit.drive is not None
    spec, drive = unit.spec, unit.drive
    trailing = unit.odometer.in_zone and _just_crossed(unit, cycle.now_s)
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
