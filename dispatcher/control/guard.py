"""Checks every command before it leaves.

It shares no logic with the code that it guards: it reads the raw telemetry and the plant's own
figures, and remembers only what it has let pass. Its limits are wider than the controller's, so
that it never fires on a sound one.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dispatcher.control.inputs import Mode, Reading, UnitState
from dispatcher.control.outputs import Command
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import Unit

DUST_MW = 1e-4
LOW_READINGS = 2  # that must agree before a loaded unit is stopped
LOW_S = 4.0  # or the time for which one must stand

# Shares of the unit's rating.
TAKEOVER_SHARE = 0.04  # a first command lies this near the reading, beyond one step of the ramp
IDLE_SHARE = 0.07  # a unit this near its lowest output is unloaded
ABSURD_SHARE = 1.5  # a reading beyond this says nothing of the unit


class Passed(NamedTuple):
    """What the guard remembers of one unit."""

    command: Command | None = None  # the last that it let pass
    at_s: float = -math.inf
    unbroken: bool = False  # that was in the step before
    low_s: float = math.inf  # since when, and how often, it has read as unloaded
    low_readings: int = 0
    reading: Reading | None = None  # the last that was a measurement at all


class Scene(NamedTuple):
    """What the guard is shown."""

    mode: Mode
    inhibited: bool
    readings: Mapping[str, Reading]
    units: Sequence[Unit]  # at the present head
    now_s: float


class _Case(NamedTuple):
    command: Command
    passed: Passed
    reading: Reading
    unit: Unit
    rated_mw: float
    step_mw: float  # the most that the ramp allows since the last command
    grid_mw: float  # how far under a reported limit the controller may stay
    idle_mw: float
    recent: bool  # the last command still holds


def guarded(
    file: PlantFile, memory: Sequence[Passed], commands: Sequence[Command], scene: Scene
) -> tuple[tuple[Passed, ...], str | None]:
    """The new memory, and the veto if any command breaks a rule. Then none may leave."""
    by_id = {command.unit_id: command for command in commands}
    if len(by_id) < len(commands):
        return tuple(memory), "a unit has two commands"
    remembered = []
    for index, (unit, passed) in enumerate(zip(scene.units, memory, strict=True)):
        command, reading = by_id.pop(unit.id, None), scene.readings.get(unit.id)
        last, at_s, _, low_s, low_readings, seen = passed
        idle_mw = _idle_mw(file, index, unit)
        if reading is not None and not abs(reading.power_mw) <= ABSURD_SHARE * file.rated_mw[index]:
            reading = seen
        if reading is not None and (seen is None or reading.at_s > seen.at_s):
            if abs(reading.power_mw) <= idle_mw or reading.state is UnitState.STOPPING:
                low_s, low_readings = min(low_s, reading.at_s), low_readings + 1
            else:
                low_s, low_readings = math.inf, 0
        if command is not None:
            passed = Passed(*passed[:3], low_s, low_readings, reading)
            if veto := _veto(file, index, command, passed, idle_mw, scene):
                return tuple(memory), f"{unit.id} {veto}"
            last, at_s = command, scene.now_s
        remembered.append(Passed(last, at_s, command is not None, low_s, low_readings, reading))
    return tuple(remembered), f"{next(iter(by_id))} is not a unit of this plant" if by_id else None


def _veto(
    file: PlantFile, index: int, command: Command, passed: Passed, idle_mw: float, scene: Scene
) -> str | None:
    control, unit = file.settings.control, scene.units[index]
    reading, since_s = passed.reading, scene.now_s - passed.at_s
    if scene.inhibited or scene.mode is Mode.ADVISORY or not file.settings.units[index].in_service:
        return "may not be commanded now"
    timeout_s = max(control.telemetry_timeout_s, control.on_change_timeout_s or 0.0)
    if reading is None or scene.now_s - reading.at_s > timeout_s:
        return "is silent"
    if reading.manual or reading.state is UnitState.UNAVAILABLE:
        return "is in manual or unavailable"
    recent = passed.command is not None and since_s <= control.command_life_s
    span_s = (
        min(since_s, 2 * control.cycle_s) if recent and passed.unbroken else 2 * control.cycle_s
    )
    step_mw = file.ramps_mw_per_s[index] * span_s + DUST_MW
    rated_mw, grid_mw = file.rated_mw[index], file.settings.plant.step_mw + file.noise_mw[index]
    case = _Case(command, passed, reading, unit, rated_mw, step_mw, grid_mw, idle_mw, recent)
    if scene.mode is Mode.HOLD and not _finishing(case):
        return "may not be commanded in hold"
    if not command.run:
        return _stop(case, scene.now_s)
    return _limits(case) or _rate(case) or _zones(case, since_s >= control.cycle_s / 2)


def _idle_mw(file: PlantFile, index: int, unit: Unit) -> float:
    rules = file.settings.units[index]
    allowed_mw = max(rules.follow_tolerance_mw or 0.0, 2 * (rules.noise_mw or 0.0))
    return _lowest_mw(unit) + max(IDLE_SHARE * file.rated_mw[index], 3.5 * allowed_mw)


def _lowest_mw(unit: Unit) -> float:
    lowest_mw = unit.min_mw
    for low_mw, high_mw in unit.zones_mw:
        if low_mw < lowest_mw < high_mw or low_mw == lowest_mw == 0:
            lowest_mw = high_mw
    return lowest_mw


def _zone(unit: Unit, power_mw: float) -> bool:
    return any(low_mw + DUST_MW < power_mw < high_mw - DUST_MW for low_mw, high_mw in unit.zones_mw)


def _top_mw(case: _Case) -> float:
    derated_mw = case.reading.max_mw
    return case.unit.max_mw if derated_mw is None else min(case.unit.max_mw, derated_mw)


def _finishing(case: _Case) -> bool:
    """In hold, a unit is only led out of a zone, or back within its limits."""
    last = case.passed.command
    if last is None or not (case.recent and last.run and case.command.run):
        return False
    inside = any(foot < last.power_mw < top for foot, top in case.unit.zones_mw)
    if inside or not _allowed(case, last.power_mw) or _over_limit(case, last):
        return True
    low_mw, high_mw = sorted((case.reading.power_mw, last.power_mw))
    zone_between = any(foot < high_mw and low_mw < top for foot, top in case.unit.zones_mw)
    return zone_between and case.command.power_mw == last.power_mw


def _over_limit(case: _Case, last: Command) -> bool:
    return _top_mw(case) < case.rated_mw and last.power_mw > _highest_mw(case) - case.grid_mw


def _allowed(case: _Case, power_mw: float) -> bool:
    within = case.unit.min_mw - DUST_MW <= power_mw <= _top_mw(case) + DUST_MW
    return within and not _zone(case.unit, power_mw)


def _highest_mw(case: _Case) -> float:
    """The top of the highest band, which a limit inside a zone leaves at that zone's foot."""
    top_mw = _top_mw(case)
    feet_mw = (low for low, high in case.unit.zones_mw if low < top_mw < high + case.grid_mw)
    return min(feet_mw, default=top_mw)


def _stop(case: _Case, now_s: float) -> str | None:
    last, passed = case.passed.command, case.passed
    if case.command.power_mw or case.command.target_mw:
        return "is told to stop, yet to give power"
    if abs(case.reading.power_mw) > case.idle_mw:
        return f"would be stopped at {case.reading.power_mw:.4g} MW"
    confirmed = passed.low_readings >= LOW_READINGS or now_s - passed.low_s >= LOW_S
    if last is not None and case.recent and last.power_mw > case.idle_mw and not confirmed:
        return "would be stopped on one reading, under a loaded command"
    return None


def _limits(case: _Case) -> str | None:
    _, power_mw, target_mw, _ = case.command
    unit, last, top_mw = case.unit, case.passed.command, _top_mw(case) + DUST_MW
    if target_mw != 0 and not _allowed(case, target_mw):
        return f"would come to rest at {target_mw:g} MW"
    if not 0 <= power_mw <= case.rated_mw + DUST_MW:
        return f"would be sent {power_mw:g} MW"
    # Beyond a limit that has just moved, a command may only be on its way back.
    if last is not None and last.run and case.passed.unbroken and case.recent:
        rising_mw = power_mw - last.power_mw
        if (power_mw > top_mw and rising_mw > 0) or (
            power_mw < unit.min_mw - DUST_MW and rising_mw < 0
        ):
            return f"would be sent {power_mw:g} MW, beyond its limits"
    return None


def _rate(case: _Case) -> str | None:
    power_mw, last, lowest_mw = case.command.power_mw, case.passed.command, _lowest_mw(case.unit)
    measured_mw, near_mw = case.reading.power_mw, case.step_mw + TAKEOVER_SHARE * case.rated_mw
    bumpless = (
        min(measured_mw, case.rated_mw) - near_mw
        <= power_mw
        <= max(measured_mw, lowest_mw) + near_mw
    )
    if last is None or not last.run or not case.recent:
        return None if bumpless else f"would jump from {measured_mw:.4g} to {power_mw:g} MW"
    if abs(power_mw - last.power_mw) <= case.step_mw:
        return None
    # A derating cuts a command to the limit, or to the output; a start ends at the output.
    top_mw = _highest_mw(case) - case.grid_mw
    cut = max(top_mw, measured_mw - near_mw) - case.step_mw <= power_mw < last.power_mw
    begins = not case.passed.unbroken or last.power_mw <= case.idle_mw
    if (cut and _over_limit(case, last)) or (begins and bumpless):
        return None
    return f"would jump from {last.power_mw:g} to {power_mw:g} MW"


def _zones(case: _Case, due: bool) -> str | None:
    power_mw, last = case.command.power_mw, case.passed.command
    if last is None or not (case.passed.unbroken and case.recent and _zone(case.unit, power_mw)):
        return None
    if due and power_mw == last.power_mw:
        return f"would stay at {power_mw:g} MW, inside a zone"
    return None
