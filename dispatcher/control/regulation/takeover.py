"""Gives a unit the drive that its phase calls for, with no bump, and says what of it is sent."""

from dispatcher.control.inputs import UnitState
from dispatcher.control.outputs import AlarmKind, Command, Role
from dispatcher.control.unit.belief import Trust
from dispatcher.control.unit.machine import Phase
from dispatcher.control.unit.record import Drive, Record
from dispatcher.control.unit.response import begun

STOP_AFTER_S = 10.0  # from a trip to `run: false`, so that a burst of zeros stops nothing
_STOPPED = Drive(False)


def can_be_led(unit: Record) -> bool:
    led = unit.role in (Role.DISPATCHED, Role.NOT_FOLLOWING, Role.DOUBTED)
    up = bool(unit.belief.running) and not unit.belief.stopping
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
    """What is sent to a unit. Where either order might do harm it gets none, and its PLC holds."""
    drive, belief, spec = unit.drive, unit.belief, unit.spec
    if drive is None:
        return None
    if belief.trust is not Trust.BELIEVED:
        if unit.lapsed(now_s) or belief.trust is Trust.SUSPECT or belief.conceded or not drive.run:
            return None
        reading = unit.feed.reading
        if reading and reading.state in (UnitState.STOPPED, UnitState.STOPPING):
            return None  # if that is true after all, `run: true` would restart it
        if not unit.limits.usable or (
            unit.life.phase is Phase.STARTING and drive.power_mw != unit.limits.lowest_mw
        ):
            return None
    if drive.run and unit.life.phase is Phase.STARTING and now_s - belief.fell_s < STOP_AFTER_S:
        return None  # nor does a start follow so soon on a fall
    if drive.run:
        return Command(spec.id, round(drive.power_mw, 6), drive.target_mw, True)
    if abs(unit.output_mw) > unit.limits.lowest_mw + 3 * spec.tolerance_mw:
        return None
    # A zero alone never stops a unit that was loaded: its state must say so too, and last.
    alone = belief.good is not None and belief.good.state is None
    if alone and unit.life.fault is AlarmKind.TRIPPED:
        return None
    if belief.fell_from_mw is not None:
        loaded = belief.fell_from_mw > unit.limits.lowest_mw + 3 * spec.tolerance_mw
        repeated = belief.good is not None and belief.good.at_s > belief.fell_s
        if (loaded and (alone or not repeated)) or now_s - belief.fell_s < STOP_AFTER_S:
            return None
    return Command(spec.id, 0.0, 0.0, False)
