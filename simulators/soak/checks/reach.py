"""What the plant could hold now, worked out without the dispatcher's tables."""

import math
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from simulators.soak.events import JAMS, OUT_OF_HAND, Kind
from simulators.soak.spec import PlantSpec, Span, UnitSpec, distance_to_sums
from simulators.soak.truth import UnitTruth
from simulators.soak.world import World
from simulators.unit import STOPPED

OFF = [(0.0, 0.0)]


def counted_mw(unit: UnitTruth) -> float:
    """A silent unit counts at its last known output, whatever it does since."""
    if unit.shown is None or Kind.SILENCE not in unit.faults:
        return unit.plc.power_mw
    return 0.0 if unit.told and unit.told.state is STOPPED and not unit.lie else unit.shown.power_mw


def in_hand(unit: UnitTruth) -> bool:
    return unit.spec.in_service and OUT_OF_HAND.isdisjoint(unit.faults) and not unit.locked_out


def choices(world: World, unit: UnitTruth) -> list[Span]:
    """The outputs that a sound dispatcher is sure to have for a unit."""
    if not in_hand(unit):
        return [(counted_mw(unit),) * 2]
    bands, derated_mw = unit.bands, unit.plc.derated_mw
    if derated_mw is not None or unit.spec.head_loss_mw:
        top_mw = min(derated_mw or math.inf, unit.spec.rated_mw - unit.spec.head_loss_mw)
        bands = unit.cautious.bands(world.spec.step_mw, top_mw)
    if not world.spec.auto_start_stop or world.now_s < unit.free_from_s + 2 * world.spec.cycle_s:
        return OFF if unit.plc.state is STOPPED else bands or OFF
    if world.now_s <= unit.pardoned_s or Kind.FRAGILE in unit.faults:
        return [(unit.plc.power_mw,) * 2]
    return bands or OFF if unit.spec.must_run else OFF + bands


def slack_mw(world: World) -> float:
    """What rounding, noise and the governors may add to the least possible miss."""
    spec = world.spec
    total_mw = spec.tolerance_mw + spec.step_mw + 0.001 * spec.capacity_mw
    for unit in world.units:
        total_mw += abs(unit.plc.governor_mw)
        if spec.realistic:
            total_mw += (unit.spec.noise_mw + unit.spec.play_mw) * (unit.plc.power_mw > 0)
        if not in_hand(unit):
            total_mw += unit.spec.noise_mw + unit.spec.follow_mw * bool(JAMS & unit.faults.keys())
    return total_mw


def allowed_miss_mw(world: World, request_mw: float) -> float:
    """By how much a sound dispatcher may miss the request, once its units have arrived."""
    if not world.spec.river:
        options = [choices(world, unit) for unit in world.units]
        return distance_to_sums(request_mw, options) + slack_mw(world)
    # A plant makes for the limits to come as early as its ramps need.
    windows = [window_m3s(world.spec, world.wall_s + s) for s in (0, world.spec.move_s)]
    totals_mw = lawful_mw(world, (max(w[0] for w in windows), min(w[1] for w in windows)))
    return min((abs(mw - request_mw) for mw in totals_mw), default=math.inf) + slack_mw(world)


def window_m3s(spec: PlantSpec, wall_s: float) -> Span:
    """The least and the greatest discharge at a time. A period's hours are in UTC."""
    limits = spec.river
    for period in limits.get("periods", ()):
        (begin, end), clock = period["hours"], f"{datetime.fromtimestamp(wall_s, UTC):%H:%M}"
        if (begin <= clock) + (clock < end) + (end < begin) == 2:
            limits = limits | period
    return limits["min_discharge_m3s"], limits["max_discharge_m3s"]


def discharge_m3s(world: World) -> float:
    return sum(unit.spec.discharge_m3s(counted_mw(unit)) for unit in world.units)


def flow_slack_m3s(world: World) -> float:
    """The curves pass at most 1.5 m³/s for each further MW."""
    return 1.5 * (slack_mw(world) - world.spec.tolerance_mw)


def lawful_mw(world: World, window: Span) -> list[float]:
    """The totals whose least discharge lies clearly within a window."""
    free, fixed_mw, fixed_m3s = [], 0.0, 0.0
    for unit in world.units:
        spans = choices(world, unit)
        if len(spans) == 1 and spans[0][0] == spans[0][1]:
            fixed_mw += spans[0][0]
            fixed_m3s += unit.spec.discharge_m3s(spans[0][0])
        else:
            free.append((unit.spec, tuple(spans)))
    step_mw, margin_m3s = world.spec.step_mw, flow_slack_m3s(world)
    least_m3s = _least_m3s(tuple(free), step_mw) + fixed_m3s
    low_m3s = window[0] + margin_m3s if window[0] else 0.0
    steps = np.flatnonzero((least_m3s >= low_m3s) & (least_m3s <= window[1] - margin_m3s))
    return [fixed_mw + count * step_mw for count in steps.tolist()]


@lru_cache(maxsize=16)
def _least_m3s(
    units: tuple[tuple[UnitSpec, tuple[Span, ...]], ...], step_mw: float
) -> "np.typing.NDArray[np.float64]":
    """For each total in steps, by trying every output of one unit after another."""
    least = np.zeros(1)
    for unit, spans in units:
        wider = np.full(len(least) + round(spans[-1][1] / step_mw), np.inf)
        for low_mw, high_mw in spans:
            for count in range(round(low_mw / step_mw), round(high_mw / step_mw) + 1):
                part = wider[count : count + len(least)]
                np.minimum(part, least + unit.discharge_m3s(count * step_mw), out=part)
        least = wider
    return least
