"""What a plan may count on: the limits of each unit, or the output that it is fixed at.

The controller plans again whenever this changes, so nothing in it may move with noise.
"""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

from dispatcher.control.bands import nearest_allowed
from dispatcher.control.outputs import Role
from dispatcher.control.unit.machine import Phase
from dispatcher.control.unit.record import Record
from dispatcher.optimize.grid import allowed_steps
from dispatcher.optimize.totals import Totals
from dispatcher.plant.curves import Interval
from dispatcher.plant.model import Plant, Unit

LAG_S = 10.0  # how far a healthy unit may trail its command, beyond what has been learnt


class Lock(Enum):
    ON = auto()
    OFF = auto()


class Freedom(NamedTuple):
    """What may be done with one unit."""

    unit: Unit
    fixed_mw: float | None  # set if the unit cannot be dispatched
    lock: Lock | None  # set if it can, but may not be started or stopped now
    spare_mw: float = 0.0  # the reserve that a doubted unit most likely still has


Situation = tuple[Freedom, ...]


def freedom(unit: Record, now_s: float) -> Freedom:
    if unit.role is Role.DISPATCHED:
        return Freedom(unit.limits.unit, None, _lock(unit, now_s))
    fixed_mw, spare_mw = round(unit.level.value_mw, 3), 0.0
    if fixed_mw > 0 and unit.in_question(now_s):
        spare_mw = max(unit.limits.unit.max_mw - fixed_mw, 0.0)
    return Freedom(unit.limits.unit, fixed_mw, None, spare_mw)


def _lock(unit: Record, now_s: float) -> Lock | None:
    phase, running, rules = unit.life.phase, unit.belief.running, unit.spec.rules
    if running and phase is Phase.STOPPING:
        return Lock.OFF
    if not unit.spec.control.auto_start_stop:
        return Lock.ON if running else Lock.OFF
    if running:
        return Lock.ON if rules.min_up_s and now_s - unit.switched_s < rules.min_up_s else None
    if rules.min_up_s and phase is Phase.STARTING:
        return Lock.ON
    return Lock.OFF if rules.min_down_s and now_s - unit.switched_s < rules.min_down_s else None


def narrowed(plant: Plant, situation: Situation, *, locked: bool) -> Plant:
    """The plant that is left to dispatch, with or without its locks."""
    units = []
    for unit, fixed_mw, lock, _ in situation:
        if fixed_mw is not None or (locked and lock is Lock.OFF):
            unit = replace(unit, available=False) if unit.available else unit
        elif locked and lock is Lock.ON:
            unit = replace(unit, must_run=True)
        units.append(unit)
    return plant if tuple(units) == plant.units else replace(plant, units=tuple(units))


def called(situation: Situation, floors_mw: Sequence[float | None], step_mw: float) -> Situation:
    """With some units made to run, each at no less than its floor if its limits still allow."""
    entries = list(situation)
    for index, floor_mw in enumerate(floors_mw):
        if floor_mw is not None:
            unit = situation[index].unit
            raised = replace(unit, min_mw=max(floor_mw, unit.min_mw))
            fits = any(high > 0 for _, high in allowed_steps(raised, step_mw))
            entries[index] = Freedom(raised if fits else unit, None, Lock.ON)
    return tuple(entries)


def fixed_total_mw(situation: Situation) -> float:
    return sum([entry.fixed_mw or 0.0 for entry in situation])


def reserve_left_mw(situation: Situation, reserve_mw: float) -> float:
    """What the dispatched units must keep of the reserve. A bad signal starts no unit for it."""
    return reserve_mw and max(reserve_mw - sum([entry.spare_mw for entry in situation]), 0.0)


def capability_mw(plant: Plant, situation: Situation) -> tuple[Interval, ...]:
    """The totals that the plant can hold now."""
    fixed_mw = fixed_total_mw(situation)
    ranges_mw = Totals.of(narrowed(plant, situation, locked=True)).ranges_mw
    return tuple((round(low + fixed_mw, 6), round(high + fixed_mw, 6)) for low, high in ranges_mw)


def position_mw(unit: Record) -> float:
    """Where a policy should take the unit to be: past any crossing under way, without noise."""
    spec, drive, output_mw, traits = unit.spec, unit.drive, unit.output_mw, unit.learnt.traits
    if unit.role is not Role.DISPATCHED or unit.life.phase is Phase.STOPPING:
        return 0.0
    if drive is not None and unit.life.phase is Phase.RUNNING:
        if drive.target_mw > 0 and abs(output_mw - drive.target_mw) <= spec.noise_mw:
            return drive.target_mw
        bound_mw = drive.power_mw if drive.exit_mw is None else drive.exit_mw
        trail_s = LAG_S + spec.control.cycle_s + (0.0 if traits.quick else 2 * traits.lag_s)
        crossing = unit.limits.unit.side(bound_mw) != unit.limits.unit.side(output_mw)
        if (
            crossing
            and abs(output_mw - drive.power_mw) <= spec.tolerance_mw + spec.ramp_mw_per_s * trail_s
        ):
            output_mw = bound_mw
    if unit.belief.running or unit.belief.starting:
        return max(output_mw, unit.limits.lowest_mw, 1e-6)
    return 0.0


def resting_mw(unit: Record) -> float:
    """The allowed output at which the unit would have least to do."""
    if not unit.belief.running or unit.belief.stopping or not unit.limits.bands_mw:
        return 0.0
    return round(nearest_allowed(unit.limits.bands_mw, unit.output_mw), 6)
