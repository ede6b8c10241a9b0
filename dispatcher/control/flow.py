"""Watches the plant's discharge, and holds the total to what the river allows on the way.

A plan keeps the limits where it ends. Between two plans, more units or other bands take other
amounts of water for the same load, so the total is corrected from the measured discharge.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from dispatcher.control.instants import NEVER
from dispatcher.control.outputs import Alarm, AlarmKind, Role
from dispatcher.control.request.ramp import LEAD_S, LEAD_SHARE, tethered
from dispatcher.control.request.river import EPSILON_M3S, Licence, Limits, paced_m3s
from dispatcher.control.targets.split import Plan
from dispatcher.control.unit.record import Record
from dispatcher.plant.curves import Interval
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import Plant

REST_SHARE = 0.0003  # of capacity: a smaller correction would only follow noise
_SAMPLES = 1200


class Scale:
    """The units' curves at one head, sampled so that they are quick to read in every cycle."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._steps_mw = [unit.max_mw / _SAMPLES for unit in plant.units]
        places = np.arange(2 * _SAMPLES + 2)  # readings may lie above the maximum
        self._samples_m3s: list[list[float]] = [
            unit.discharge_m3s(np.maximum(places * step_mw, 1e-6)).tolist()
            for unit, step_mw in zip(plant.units, self._steps_mw, strict=True)
        ]
        self.lowest_m3s = [self.m3s(index, unit.min_mw) for index, unit in enumerate(plant.units)]
        slopes = [
            (self.m3s(index, unit.max_mw) - self.lowest_m3s[index]) / (unit.max_mw - unit.min_mw)
            for index, unit in enumerate(plant.units)
            if unit.max_mw > unit.min_mw
        ]
        # The m³/s for one more MW, on the thirstiest unit, so that no correction overshoots.
        self.slope = max([slope for slope in slopes if slope > 0], default=1.0)

    def m3s(self, index: int, power_mw: float) -> float:
        """Of a unit that runs."""
        place = min(max(power_mw / (self._steps_mw[index] or 1.0), 0.0), 2 * _SAMPLES)
        below, samples_m3s = int(place), self._samples_m3s[index]
        return samples_m3s[below] + (place - below) * (samples_m3s[below + 1] - samples_m3s[below])


class Flow(NamedTuple):
    licence: Licence
    lead_s: float  # how early a limit to come is kept
    scale: Scale
    limits: Limits = Limits()
    units_m3s: tuple[float, ...] = ()  # at the measured outputs; empty while they are not known
    outside_s: float = NEVER  # since when the discharge has been beyond a limit
    window_m3s: Interval = (0.0, math.inf)  # the limits now, and those that are near
    paced_m3s: float | None = None  # how far the rates have let the discharge come
    holding: bool = False  # the total is held off the load
    pacing: bool = False  # and that by a rate
    waiting: tuple[int, ...] = ()  # the units whose start was put off in the last step

    @classmethod
    def of(cls, file: PlantFile, plant: Plant) -> Self | None:
        if file.settings.river is None:
            return None
        rates = zip(file.settings.units, file.rated_mw, file.ramps_mw_per_s, strict=True)
        lead_s = max(unit.start_timeout_s + 2 * mw / ramp for unit, mw, ramp in rates)
        return cls(Licence(file.settings.river), lead_s, Scale(plant))

    @property
    def rise_mw_per_s(self) -> float:
        return self.limits.rise_m3s_per_s / self.scale.slope

    def released(self) -> Self:
        """Out of command. The rates count from the measured discharge when commands resume."""
        return self._replace(paced_m3s=None, holding=False, pacing=False, waiting=())


def flow_after(
    flow: Flow, plant: Plant, units: Sequence[Record] | None, now_s: float, wall_s: float
) -> Flow:
    """`units` is None while their outputs are not known."""
    scale = flow.scale if flow.scale.plant is plant else Scale(plant)
    limits, outside_s = flow.licence.limits(wall_s), NEVER
    units_m3s: tuple[float, ...] = ()
    if units is not None:
        units_m3s = tuple(
            [scale.m3s(i, u.output_mw) if passes_water(u) else 0.0 for i, u in enumerate(units)]
        )
        noise_m3s = scale.slope * sum([u.spec.noise_mw for u in units if u.belief.running])
        if flow.outside_s != NEVER:
            noise_m3s /= 2
        if not limits.min_m3s - noise_m3s <= sum(units_m3s) <= limits.max_m3s + noise_m3s:
            outside_s = now_s if flow.outside_s == NEVER else flow.outside_s
    return flow._replace(scale=scale, limits=limits, units_m3s=units_m3s, outside_s=outside_s)


def passes_water(unit: Record) -> bool:
    """Not once it is running down after a stop, nor while it draws power as a condenser."""
    noise_mw = unit.spec.noise_mw if unit.belief.stopping else -unit.spec.noise_mw
    return bool(unit.belief.running) and unit.output_mw > noise_mw


def held(
    flow: Flow,
    units: Sequence[Record],
    plan: Plan,
    wanted_mw: float,
    elapsed_s: float,
) -> tuple[Flow, float]:
    """The total that the river allows now, nearest the one wanted."""
    slope, limits, discharge_m3s = flow.scale.slope, flow.limits, sum(flow.units_m3s)
    total_mw = sum([unit.output_mw for unit in units if unit.belief.running])
    fixed = zip(units, flow.units_m3s, strict=True)
    fixed_m3s = sum([m3s for unit, m3s in fixed if unit.role is not Role.DISPATCHED])
    planned_m3s = plan.verdict.discharge_m3s + fixed_m3s
    low_m3s, high_m3s = _room_m3s(flow, units, plan, planned_m3s)
    goal_m3s = max(min(discharge_m3s + (wanted_mw - total_mw) * slope, high_m3s), low_m3s)
    before_m3s = discharge_m3s if flow.paced_m3s is None else flow.paced_m3s
    now_m3s = paced_m3s(limits, before_m3s, goal_m3s, elapsed_s)
    capacity_mw = flow.scale.plant.capacity_mw
    rate = limits.rise_m3s_per_s if goal_m3s > before_m3s else limits.fall_m3s_per_s
    lead_m3s = LEAD_S * rate + LEAD_SHARE * capacity_mw * slope
    now_m3s = tethered(before_m3s, now_m3s, discharge_m3s, lead_m3s)
    allowed_mw, rest_mw = total_mw + (now_m3s - discharge_m3s) / slope, REST_SHARE * capacity_mw
    holding = abs(allowed_mw - wanted_mw) > rest_mw
    pacing = holding and abs(goal_m3s - now_m3s) > rest_mw * slope
    if rate == math.inf:
        # The way back counts from how far the discharge has really come, and is meant to stay.
        reached_m3s = (discharge_m3s, goal_m3s, planned_m3s)
        now_m3s = min(max(before_m3s, min(reached_m3s)), max(reached_m3s))
    flow = flow._replace(paced_m3s=now_m3s, holding=holding, pacing=pacing)
    return flow, allowed_mw if holding else wanted_mw


def _room_m3s(flow: Flow, units: Sequence[Record], plan: Plan, planned_m3s: float) -> Interval:
    """The window, less room for the steps that the starts and stops ahead will make."""
    starts_m3s = stops_m3s = 0.0
    for index, (unit, now_m3s) in enumerate(zip(units, flow.units_m3s, strict=True)):
        lowest_m3s = flow.scale.lowest_m3s[index]
        if unit.role is not Role.DISPATCHED:
            continue
        if not plan.runs(index):
            stops_m3s += min(now_m3s, lowest_m3s)
        elif index not in flow.waiting:
            starts_m3s += max(lowest_m3s - now_m3s, 0.0)
    # Where no split keeps the limits, the plan is as near as the plant can come.
    low_m3s, high_m3s = min(flow.window_m3s[0], planned_m3s), max(flow.window_m3s[1], planned_m3s)
    return low_m3s + stops_m3s if low_m3s > 0 else -math.inf, high_m3s - starts_m3s


def binding(flow: Flow, plan: Plan, asked_m3s: float | None) -> str | None:
    """The limit that keeps a plan from its load, in words."""
    low_m3s, high_m3s = flow.window_m3s
    if plan.bound > 0 and low_m3s > 0:
        return f"The river needs a discharge of at least {low_m3s:g} m³/s"
    if plan.bound and high_m3s < (math.inf if asked_m3s is None else asked_m3s):
        return f"The river allows a discharge of at most {high_m3s:g} m³/s"
    return None


def river_alarms(
    flow: Flow, plan: Plan | None, fixed_m3s: float, now_s: float, patience_s: float
) -> list[Alarm]:
    low_m3s, high_m3s = flow.window_m3s[0] - EPSILON_M3S, flow.window_m3s[1] + EPSILON_M3S
    if plan is not None and not low_m3s <= plan.verdict.discharge_m3s + fixed_m3s <= high_m3s:
        text = "The units cannot pass a discharge within the river's limits."
    elif flow.outside_s == NEVER or now_s - flow.outside_s < patience_s:
        return []
    elif sum(flow.units_m3s) < flow.limits.min_m3s:
        text = f"The discharge is below the river's least, {flow.limits.min_m3s:g} m³/s."
    else:
        text = f"The discharge is above the river's greatest, {flow.limits.max_m3s:g} m³/s."
    return [Alarm(AlarmKind.RIVER, text)]
