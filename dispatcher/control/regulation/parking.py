"""The drives of units that no plan leads: in hold, before a table, doubted or failing."""

from dispatcher.control.bands import nearest_allowed
from dispatcher.control.inputs import UnitState
from dispatcher.control.outputs import AlarmKind, Role
from dispatcher.control.regulation.moving import Cycle, just_crossed, led_to
from dispatcher.control.regulation.takeover import can_be_led, driven, left_to_operators
from dispatcher.control.targets.situation import resting_mw
from dispatcher.control.unit.belief import Trust
from dispatcher.control.unit.machine import Phase
from dispatcher.control.unit.record import Drive, Record


def lead_out(unit: Record, cycle: Cycle) -> Record:
    """Release a unit, but first see it out of its zone if it is in mid-crossing."""
    drive, design = unit.drive, unit.limits.unit
    if drive is None or not drive.run or not can_be_led(unit):
        return unit.released()
    if drive.exit_mw is not None and not design.allows(drive.power_mw):
        return led_to(unit, drive.exit_mw, cycle)
    # A slow unit trails its command, and its PLC would stop it short if that ran out.
    behind = design.side(unit.output_mw) != design.side(drive.power_mw) or unit.odometer.in_zone
    trusted = unit.belief.trust is Trust.BELIEVED and design.allows(drive.power_mw)
    if behind and trusted and not unit.learnt.traits.quick and just_crossed(unit, cycle.now_s):
        return unit._replace(drive=drive._replace(target_mw=round(drive.power_mw, 6)))
    return unit.released()


def clear_zone(unit: Record, cycle: Cycle) -> Record:
    """With no plan to follow, command a unit only if it is inside a zone: out of it."""
    inside = unit.odometer.in_zone or (unit.drive and unit.drive.exit_mw is not None)
    if inside and can_be_led(unit) and unit.belief.trust is Trust.BELIEVED:
        return _at_rest(unit, cycle)
    return unit.released()


def held(unit: Record, cycle: Cycle) -> Record:
    """A doubted unit keeps its command, except that it is still led out of a zone."""
    drive = unit.drive
    if drive is None or not drive.run or not unit.limits.usable:
        return unit
    if drive.exit_mw is None and unit.limits.unit.allows(drive.power_mw):
        target_mw = drive.target_mw and nearest_allowed(unit.limits.bands_mw, drive.target_mw)
        return unit._replace(drive=drive._replace(target_mw=target_mw))
    if unit.motion is None:
        return unit
    return led_to(unit, drive.power_mw if drive.exit_mw is None else drive.exit_mw, cycle)


def parked(unit: Record, cycle: Cycle) -> Record:
    """Tell a failing unit to stay put, or to leave its zone, so that it springs no surprise."""
    if unit.belief.trust is not Trust.BELIEVED:
        return held(unit, cycle)
    if unit.role not in (Role.NOT_FOLLOWING, Role.LOCKED_OUT) or left_to_operators(unit):
        return unit.released()
    reading = unit.feed.reading
    if reading is None or reading.manual or reading.state is UnitState.UNAVAILABLE:
        return unit.released()  # it is locked out as well
    if unit.life.phase is not Phase.STUCK or unit.belief.stopping:
        return unit if unit.drive == Drive(False) else unit.released()._replace(drive=Drive(False))
    if not unit.wanted and unit.life.fault is AlarmKind.NOT_FOLLOWING:
        unit = unit._replace(wanted=True)  # it is told to run on, so a stop is a trip
    # Its new command begins from its output, so the old one must not come just before it.
    return unit if unit.life.since_s == cycle.now_s else _at_rest(unit, cycle)


def _at_rest(unit: Record, cycle: Cycle) -> Record:
    if unit.drive is None or unit.motion is None:
        unit = driven(unit.released(), resting_mw(unit), unit.wanted, cycle.now_s, ramped=True)
    assert unit.drive is not None
    return led_to(unit, unit.drive.target_mw, cycle)
