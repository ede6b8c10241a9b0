"""Random plant files, with the behaviour of their units.

For quick units every time is drawn in cycles, so a plant on a 30 s cycle is as hard to lead as one
on 1 s. Realistic units run on a 1 s cycle, with the plant file's default times.
"""

from datetime import UTC, datetime
from random import Random
from typing import Any

from simulators.traits import Traits, plant_traits
from simulators.unit import Dynamics

Document = dict[str, Any]
Behaviour = Dynamics | Traits

EPOCH_S = 1_800_000_000.0  # the controller's clock is this large, and floats that much coarser
# Shares of the runs. A tenth of the plant-days then comes from cycles of 1 s or less.
CYCLES_S = {0.5: 2, 1.0: 80, 2.0: 1.5, 5.0: 1.5, 10.0: 1.5, 30.0: 5, 60.0: 9.5}
REALISTIC_SHARE = 0.15  # of the runs at 1 s
HEADS_M = (90.0, 110.0)
_SIZES_MW = ((8, 0.05), (40, 0.2), (120, 1.0), (300, 2.0), (700, 5.0))  # with their grid steps


def random_plant(rng: Random) -> tuple[Document, list[Behaviour]]:
    cycle_s = rng.choices(list(CYCLES_S), list(CYCLES_S.values()))[0]
    realistic = cycle_s == 1 and rng.random() < REALISTIC_SHARE
    size_mw, step_mw = rng.choice(_SIZES_MW)
    with_heads = rng.random() < 0.25
    curves: Document = {}
    units: list[Document] = []
    # Large plants cost the most, so they are rarer at the cycle that has most of the runs.
    weights = (2, 10, 9, 4, 0.6, 0.2, 0.2) if cycle_s == 1 else (1, 2, 3, 3, 1, 1, 1)
    for index in range(rng.choices((1, 2, 3, 4, 5, 6, 8), weights)[0]):
        if units and rng.random() < 0.4:
            unit = dict(rng.choice(units))  # twins make ties
        else:
            rated_mw = size_mw * rng.uniform(0.5, 1)
            unit = _unit(rng, rated_mw, step_mw, with_heads, realistic)
            cycles = rng.choice((45, 60, 100) if realistic else (12, 20, 30, 45, 60))
            unit |= {"curve": f"c{index}", "ramp_mw_per_s": round(rated_mw / cycles / cycle_s, 5)}
            curves[unit["curve"]] = _curve(rng, unit["max_mw"], with_heads)
        unit |= {"id": f"u{index + 1}", "must_run": rng.random() < 0.08}
        unit["in_service"] = index == 0 or rng.random() > 0.04
        units.append(unit)
    capacity_mw = sum(unit["max_mw"] for unit in units if unit["in_service"])
    document: Document = {
        "plant": {"name": "soak", "step_mw": step_mw},
        "curves": curves,
        "units": units,
        "policy": _policy(rng, size_mw, capacity_mw),
        "control": _control(rng, cycle_s, capacity_mw),
        **_options(rng, cycle_s, capacity_mw, with_heads),
    }
    if realistic:
        document["control"] |= {"on_change_timeout_s": 75, "settle_s": 600}
        for key in ("telemetry_timeout_s", "valid_for_s", "follow_timeout_s", "retry_s"):
            del document["control"][key]
        return document, list(plant_traits(len(units), rng.getrandbits(32)))
    dynamics = _dynamics(rng, units, cycle_s, capacity_mw)
    with_timers = rng.random() < 0.35
    for unit, own in zip(units, dynamics, strict=True):
        unit |= _times(rng, unit, own, cycle_s, with_timers)
    return document, list(dynamics)


def _options(rng: Random, cycle_s: float, capacity_mw: float, with_heads: bool) -> Document:
    times = {"max_age_s": 60 * cycle_s, "restore_within_s": 100 * cycle_s}
    tables: Document = {"setpoint": times | {"resume_within_s": 10_000 * cycle_s}}
    if rng.random() < 0.15:
        tables["setpoint"]["max_step_mw"] = round(capacity_mw * rng.uniform(0.2, 0.5), 1)
    if with_heads:
        tables["head"] = {
            "step_m": rng.choice((2.0, 5.0)),
            "filter_s": rng.choice((0, 3, 10)) * cycle_s,
            "timeout_s": 20 * cycle_s,
        }
    elif rng.random() < 0.25:
        tables["river"] = _river(rng, cycle_s, capacity_mw)
    if rng.random() < 0.35:
        tables["frequency"] = {"nominal_hz": rng.choice((50, 60)), "timeout_s": 10 * cycle_s}
    if rng.random() < 0.3:
        tables["meter"] = {"timeout_s": 10 * cycle_s}
    return tables


def _river(rng: Random, cycle_s: float, full_m3s: float) -> Document:
    """The curves pass about 1 m³/s for each MW."""

    def flow_m3s(low: float, high: float) -> float:
        return round(full_m3s * rng.uniform(low, high), 2)

    river: Document = {
        "min_discharge_m3s": flow_m3s(0, 0.35),
        "max_discharge_m3s": flow_m3s(0.6, 1),
    }
    if rng.random() < 0.4:
        for key in ("max_rise_m3s_per_h", "max_fall_m3s_per_h"):
            river[key] = round(full_m3s * 3600 / rng.uniform(80, 200) / cycle_s, 2)
    if rng.random() < 0.4:
        begin_s = EPOCH_S + rng.uniform(200, 3000) * cycle_s
        ends_s = (begin_s, begin_s + min(rng.uniform(400, 1500) * cycle_s, 40_000))
        hours = [f"{datetime.fromtimestamp(at_s, UTC):%H:%M}" for at_s in ends_s]
        period = {"hours": hours, "min_discharge_m3s": flow_m3s(0.3, 0.5)}
        river |= {"timezone": "UTC", "periods": [period]}
    return river


def _unit(rng: Random, size_mw: float, step_mw: float, heads: bool, realistic: bool) -> Document:
    precision_mw = step_mw if rng.random() < 0.7 else step_mw / 10  # some edges miss the grid

    def mw(share: float) -> float:
        return round(round(share * size_mw / precision_mw) * precision_mw, 6)

    lowest = rng.uniform(0.04, 0.25)
    zones = _zones(rng, lowest, 2 if realistic else 3, touching=not (heads or realistic))
    unit: Document = {
        "min_mw": mw(lowest),
        "max_mw": mw(1),
        "zones_mw": [[mw(low), mw(high)] for low, high in zones],
    }
    if heads:
        shift = rng.uniform(-0.03, 0.03)
        low_head = {
            "head_m": HEADS_M[0],
            "max_mw": mw(rng.uniform(0.9, 1)),
            "zones_mw": [[mw(low + shift), mw(high + shift)] for low, high in zones],
        }
        unit["heads"] = [low_head, {"head_m": HEADS_M[1]}]
    return unit


def _zones(rng: Random, lowest: float, most: int, touching: bool) -> list[tuple[float, float]]:
    """Zones as shares of the rating. One may cover the minimum, and two may share an edge."""
    count = min(rng.choice((0, 1, 1, 1, 2, 2, 3)), most)
    slot = (0.85 - lowest) / max(count, 1)
    zones: list[tuple[float, float]] = []
    for index in range(count):
        low = lowest + slot * index + rng.uniform(0.05, slot / 2)
        high = rng.uniform(low + 0.04, lowest + slot * (index + 1))
        if touching and rng.random() < 0.08:
            low = zones[-1][1] if zones else lowest / 2
        zones.append((low, high))
    return zones


def _curve(rng: Random, max_mw: float, with_heads: bool) -> Document:
    idle, slope, bend = rng.uniform(0.04, 0.15), rng.uniform(0.7, 0.9), rng.uniform(0, 0.25)
    points = []
    for share in (0, 0.2, 0.4, 0.6, 0.8, 1):
        flow = idle + slope * share + bend * share**2 + rng.uniform(0, 0.01)
        points.append([round(share * max_mw, 6), round(flow * max_mw, 3)])
    if not with_heads:
        return {"points": points}
    return {
        "heads": [
            {"head_m": head_m, "points": [[mw, round(q * 100 / head_m, 3)] for mw, q in points]}
            for head_m in HEADS_M
        ]
    }


def _dynamics(
    rng: Random, units: list[Document], cycle_s: float, capacity_mw: float
) -> list[Dynamics]:
    lag_s = min(rng.uniform(0, 1.5) * cycle_s, 5.0)
    # Two ramps that should cancel miss each other by the rate times the difference of their
    # lags, which no dispatcher is told. It is kept under 0.3% of capacity.
    fastest = max(unit["ramp_mw_per_s"] for unit in units)
    spread_s = min(lag_s / 2, 0.003 * capacity_mw / fastest)
    return [
        Dynamics(
            lag_s=round(lag_s + rng.uniform(0, spread_s), 3),
            start_s=round(rng.uniform(1, 20) * cycle_s, 1),
            stop_s=round(rng.uniform(1, 10) * cycle_s, 1),
            noise=rng.choice((0, 0.001, 0.002)),
        )
        for _ in units
    ]


def _times(rng: Random, unit: Document, own: Dynamics, cycle_s: float, timers: bool) -> Document:
    sequence_s = own.start_s + own.stop_s + unit["max_mw"] / unit["ramp_mw_per_s"]
    flatline = {"flatline_s": 8 * cycle_s} if own.noise and rng.random() < 0.3 else {}
    return flatline | {
        "start_timeout_s": round(sequence_s + rng.uniform(5, 20) * cycle_s, 1),
        "stop_timeout_s": round(sequence_s + rng.uniform(5, 20) * cycle_s, 1),
        "min_up_s": timers * rng.choice((0, 40, 120)) * cycle_s,
        "min_down_s": timers * rng.choice((0, 40, 120)) * cycle_s,
    }


def _policy(rng: Random, size_mw: float, capacity_mw: float) -> Document:
    price_m3 = round(size_mw * rng.choice((1, 10, 70)))
    return {
        "kind": "wear" if rng.random() < 0.3 else "optimal",
        "load_tolerance_mw": round(capacity_mw * rng.choice((0, 0, 0.001, 0.002)), 3),
        "crossing_cost_m3": price_m3,
        "start_cost_m3": price_m3,
        "stop_cost_m3": price_m3,
    }


def _control(rng: Random, cycle_s: float, capacity_mw: float) -> Document:
    return {
        "mode": "auto",
        "cycle_s": cycle_s,
        "telemetry_timeout_s": rng.choice((3, 5, 10)) * cycle_s,
        "valid_for_s": rng.choice((2, 5)) * cycle_s,
        "auto_start_stop": rng.random() > 0.15,
        "spinning_reserve_mw": round(capacity_mw * rng.choice((0, 0, 0, 0.1, 0.25)), 1),
        "max_crossing_units": rng.choice((1, 1, 1, 2)),
        "follow_timeout_s": rng.choice((12, 30)) * cycle_s,
        "settle_s": rng.choice((0, 0, 60)) * cycle_s,
        "retry_s": rng.choice((150, 300)) * cycle_s,
    }
