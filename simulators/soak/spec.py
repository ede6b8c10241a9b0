"""What a plant file allows, worked out from its raw keys.

This repeats on purpose what `dispatcher.plant` does: the checks must not inherit its mistakes.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from simulators.soak.plants import Document
from simulators.unit import Dynamics

Span = tuple[float, float]
DUST_MW = 1e-6


class Limits(NamedTuple):
    min_mw: float
    max_mw: float
    zones_mw: tuple[Span, ...]

    def zone_at(self, power_mw: float, depth_mw: float = DUST_MW) -> Span | None:
        for zone in self.zones_mw:
            if zone[0] + depth_mw < power_mw < zone[1] - depth_mw:
                return zone
        return None

    def bands(self, step_mw: float, ceiling_mw: float | None = None) -> list[Span]:
        """The allowed intervals, with their ends on the grid."""
        top_mw = self.max_mw if ceiling_mw is None else min(ceiling_mw, self.max_mw)
        edges = [-math.inf, *(edge for zone in self.zones_mw for edge in zone), math.inf]
        bands = []
        for low, high in zip(edges[::2], edges[1::2], strict=True):
            first = math.ceil(max(low, self.min_mw) / step_mw - DUST_MW)
            last = math.floor(min(high, top_mw) / step_mw + DUST_MW)
            if first <= last:
                bands.append((first * step_mw, last * step_mw))
        return bands


class UnitSpec:
    def __init__(self, keys: Document, dynamics: Dynamics) -> None:
        self._keys = keys
        self.id: str = keys["id"]
        self.rated_mw: float = keys["max_mw"]
        self.ramp_mw_per_s: float = keys["ramp_mw_per_s"]
        self.must_run: bool = keys.get("must_run", False)
        self.in_service: bool = keys.get("in_service", True)
        self.min_up_s: float = keys.get("min_up_s", 0)
        self.min_down_s: float = keys.get("min_down_s", 0)
        self.timeout_s: float = max(
            keys.get(f"{what}_timeout_s", 300) for what in ("start", "stop")
        )
        self.lag_s = dynamics.lag_s
        self.sequence_s = dynamics.start_s + dynamics.stop_s
        # The plant file's defaults, widened by the true error of a reading.
        self.noise_mw: float = (0.005 + dynamics.noise) * self.rated_mw
        self.follow_mw: float = (0.02 + dynamics.noise) * self.rated_mw

    def limits(self, heads_m: Span, *, cautious: bool) -> Limits:
        """What is allowed at every one of these heads if `cautious`, else at any of them."""
        ends = [self._at(head_m) for head_m in heads_m]
        floor, ceiling = (max, min) if cautious else (min, max)
        zones_mw = tuple(
            (ceiling(low for low, _ in same), floor(high for _, high in same))
            for same in zip(*(end.zones_mw for end in ends), strict=True)
        )
        return Limits(floor(e.min_mw for e in ends), ceiling(e.max_mw for e in ends), zones_mw)

    def _at(self, head_m: float) -> Limits:
        """The random plants give limits at two heads or at none."""
        entries = self._keys.get("heads", [{"head_m": 0}, {"head_m": 1}])
        low, high = (self._keys | entry for entry in entries)
        share: float = min(max((head_m - low["head_m"]) / (high["head_m"] - low["head_m"]), 0), 1)

        def mix(a: float, b: float) -> float:
            return a + share * (b - a)

        zones = zip(low["zones_mw"], high["zones_mw"], strict=True)
        return Limits(
            mix(low["min_mw"], high["min_mw"]),
            mix(low["max_mw"], high["max_mw"]),
            tuple((mix(a[0], b[0]), mix(a[1], b[1])) for a, b in zones),
        )


class PlantSpec:
    def __init__(self, document: Document, dynamics: Sequence[Dynamics]) -> None:
        control, policy = document["control"], document["policy"]
        self.units = [UnitSpec(*pair) for pair in zip(document["units"], dynamics, strict=True)]
        self.capacity_mw = sum(unit.rated_mw for unit in self.units if unit.in_service)
        self.step_mw: float = document["plant"]["step_mw"]
        self.tolerance_mw: float = policy["load_tolerance_mw"]
        self.learns: bool = policy["kind"] == "wear"
        self.cycle_s: float = control["cycle_s"]
        self.silent_after_s: float = control["telemetry_timeout_s"]
        self.valid_for_s: float = control.get("valid_for_s", 5 * max(self.cycle_s, 1))
        self.auto_start_stop: bool = control.get("auto_start_stop", True)
        self.follow_timeout_s: float = control.get("follow_timeout_s", 30)
        self.retry_s: float = control.get("retry_s", 300)
        self.setpoint: Document = document.get("setpoint", {})
        self.head: Document | None = document.get("head")
        self.frequency: Document | None = document.get("frequency")
        # Time to reach any load: the slowest unit ramps down, stops, starts and ramps up.
        self.move_s: float = 10 * self.cycle_s + max(
            2 * unit.rated_mw / unit.ramp_mw_per_s + unit.sequence_s + 8 * unit.lag_s
            for unit in self.units
        )


def distance_to_sums(value: float, choices: Iterable[Sequence[Span]]) -> float:
    """How far a value is from the nearest sum of one number from each set of intervals."""
    sums = [(0.0, 0.0)]
    for spans in choices:
        merged: list[Span] = []
        for low, high in sorted((a + c, b + d) for a, b in sums for c, d in spans):
            if merged and low <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
            else:
                merged.append((low, high))
        sums = merged
    return min(max(low - value, value - high, 0.0) for low, high in sums)
