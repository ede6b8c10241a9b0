"""What a plan may count on: the limits of each unit, or the output that it is fixed at.

The controller plans again whenever this changes, so nothing in it may move with noise.
"""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

from dispatcher.control.bands import nearest_allowed
from dispatcher.control.outputs import Role
from dispatcher.control.track import Phase, Track
from dispatcher.optimize.totals import Totals
from dispatcher.plant.curves import Interval
from dispatcher.plant.model import Plant, Unit

LAG_S = 10.0  # the longest that a healthy unit trails its command


class Lock(Enum):
    ON = auto()
    OFF = auto()


class Stance(NamedTuple):
    unit: Unit
    fixed_mw: float | None  # set if the unit cannot be dispatched
    lock: Lock | None  # set if it can, but may not be started or stopped now


Situation = tuple[Stance, ...]


def stance(track: Track, now_s: float) -> Stance:
    if track.role is Role.DISPATCHED:
        return Stance(track.unit, None, _lock(track, now_s))
    return Stance(track.unit, round(track.steady.value_mw, 3), None)


def _lock(track: Track, now_s: float) -> Lock | None:
    phase = track.drive.phase if track.drive else None
    if track.running and (track.stopping or phase is Phase.STOPPING):
        return Lock.OFF
    if not track.control.auto_start_stop:
        return Lock.ON if track.running else Lock.OFF
    if track.running:
        return Lock.ON if now_s - track.switched_s < track.rules.min_up_s else None
    if track.rules.min_up_s and (track.starting or phase is Phase.STARTING):
        return Lock.ON
    return Lock.OFF if now_s - track.switched_s < track.rules.min_down_s else None


def narrowed(plant: Plant, situation: Situation, *, locked: bool) -> Plant:
    """The plant that is left to dispatch, with or without its locks."""
    units = []
    for unit, fixed_mw, lock in situation:
        if fixed_mw is not None or (locked and lock is Lock.OFF):
            unit = replace(unit, available=False) if unit.available else unit
        elif locked and lock is Lock.ON:
            unit = replace(unit, must_run=True)
        units.append(unit)
    return plant if tuple(units) == plant.units else replace(plant, units=tuple(units))


def fixed_total_mw(situation: Situation) -> float:
    return sum(entry.fixed_mw or 0.0 for entry in situation)


def capability_mw(plant: Plant, situation: Situation) -> tuple[Interval, ...]:
    """The totals that the plant can hold now."""
    fixed_mw = fixed_total_mw(situation)
    ranges_mw = Totals.of(narrowed(plant, situation, locked=True)).ranges_mw
    return tuple((round(low + fixed_mw, 6), round(high + fixed_mw, 6)) for low, high in ranges_mw)


def position_mw(track: Track) -> float:
    """Where a policy should take the unit to be: past any crossing under way, without noise."""
    drive, output_mw = track.drive, track.output_mw or 0.0
    if track.role is not Role.DISPATCHED or track.stopping:
        return 0.0
    if drive is not None and drive.phase is Phase.STOPPING:
        return 0.0
    if drive is not None and drive.phase is Phase.ON:
        if drive.target_mw > 0 and abs(output_mw - drive.target_mw) <= track.noise_mw:
            return drive.target_mw
        bound_mw = drive.power_mw if drive.exit_mw is None else drive.exit_mw
        trail_mw = track.tolerance_mw + track.ramp_mw_per_s * (LAG_S + track.control.cycle_s)
        crossing = track.unit.side(bound_mw) != track.unit.side(output_mw)
        if crossing and abs(output_mw - drive.power_mw) <= trail_mw:
            output_mw = bound_mw
    if track.running or track.starting:
        return max(output_mw, track.lowest_mw, 1e-6)
    return 0.0


def resting_mw(track: Track) -> float:
    """The allowed output at which the unit would have least to do."""
    output_mw = track.output_mw or 0.0
    if not track.running or track.stopping or not track.bands_mw:
        return 0.0
    return round(nearest_allowed(track.bands_mw, output_mw), 6)
