"""Gives a unit the drive that its phase calls for, with no bump, and says what of it is sent."""

from dispatcher.control.outputs import AlarmKind, Command, Role
from dispatcher.control.unit.belief import LEAVING, Trust
from dispatcher.control.unit.machine import Phase
from dispatcher.control.unit.record import Drive, Record
from dispatcher.control.unit.response import begun

STOP_AFTER_S = 10.0  # from a trip to `run: false`, so that a burst of zeros stops nothing
_STOPPED = Drive(False)


def can_be_led(unit: Record) -> bool:
    led = unit.role in (Role.DISPATCHED, Role.NOT_FOLLOWING, Role.DOUBTED)
    leaving = unit.belief.stopping or unit.life.phase is Phase.STOPPING
    up = bool(unit.belief.running) and not leaving
    return led and up and unit.limits.usable and unit.belief.trust is not Trust.SUSPECT


def left_to_operators(unit: Record) -> bool:
    belief = unit.belief
    return not unit.spec.control.auto_start_stop and (belief.stopping or not belief.running)


def driven(
    unit: Record, target_mw: float, runs: bool, now_s: float, *, ramped: bool = False
) -> Record:
    phase, drive, lowest_mw = unit.life.phase, unit.drive, unit.limits.lowest_mw
    if phase is Phase.STARTING and not ramped:
        return unit._replace(drive=Drive(True, lowest_mw, target_mw), wanted=runs)
    if phase is not Phase.RUNNING and not ramped:
        return unit if drive == _STOPPED else unit.released()._replace(drive=_STOPPED, wanted=False)
    output_mw = unit.output_mw
    if drive is None or unit.motion is None:
        gate_mw = output_mw - (0.0 if unit.learnt.traits.quick else unit.learnt.offset_mw)
        motion = begun(unit.weights, gate_mw, now_s)
        fresh = drive is not None and drive.run and output_mw <= lowest_mw + unit.spec.tolerance_mw
        power_mw = lowest_mw if fresh else min(max(gate_mw, lowest_mw), unit.spec.rated_mw)
        return unit._replace(drive=Drive(True, power_mw, target_mw), motion=motion, wanted=runs)
    if drive.power_mw > (top_mw := unit.limits.bands_mw[-1][1]):
        # Derated: never ask for more than it already gives.
        drive = drive._replace(power_mw=max(top_mw, min(drive.power_mw, output_mw)))
    elif drive.target_mw == target_mw and unit.wanted == runs:
        return unit
    return unit._replace(drive=drive._replace(target_mw=target_mw), wanted=runs)


def command_of(unit: Record, now_s: float) -> Command | None:
    """What is sent to a unit. Where its drive might do harm it gets nothing, and its PLC holds."""
    drive = unit.drive
    if drive is None:
        return None
    if not drive.run:
        return Command(unit.spec.id, 0.0, 0.0, False) if _may_stop(unit, now_s) else None
    if not may_run(unit, drive, now_s):
        return None
    return Command(unit.spec.id, round(drive.power_mw, 6), drive.target_mw, True)


def may_run(unit: Record, drive: Drive, now_s: float) -> bool:
    """No `run: true` goes to a unit that may just have dropped out: it would restart it."""
    belief, reading, starting = unit.belief, unit.feed.reading, unit.life.phase is Phase.STARTING
    if starting and now_s - belief.fell_s < STOP_AFTER_S:
        return False
    if belief.trust is Trust.BELIEVED:
        return True
    # A doubted unit is only kept where it was told to be, and only while that is still right.
    fallen = belief.trust is Trust.SUSPECT or (reading is not None and reading.state in LEAVING)
    outdated = not unit.limits.usable or (starting and drive.power_mw != unit.limits.lowest_mw)
    return not (fallen or outdated or belief.conceded or unit.lapsed(now_s))


def _may_stop(unit: Record, now_s: float) -> bool:
    """No `run: false` goes to a unit that may still be loaded."""
    belief, idle_mw = unit.belief, unit.limits.idle_mw(unit.spec)
    if belief.trust is not Trust.BELIEVED or abs(unit.output_mw) > idle_mw:
        return False
    # Zeros alone prove no trip: its state must say so too, and last.
    alone = belief.good is not None and belief.good.state is None
    if alone and unit.life.fault is AlarmKind.TRIPPED:
        return False
    if belief.fell_from_mw is None:
        return True
    proven = not alone and belief.good is not None and belief.good.at_s > belief.fell_s
    return (proven or belief.fell_from_mw <= idle_mw) and now_s - belief.fell_s >= STOP_AFTER_S
