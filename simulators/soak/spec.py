"""What a plant file allows, worked out from its raw keys.

This repeats on purpose what `dispatcher.plant` does: the checks must not inherit its mistakes.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from simulators.soak.plants import Behaviour, Document
from simulators.traits import Traits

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
    def __init__(self, keys: Document, curve: Document, behaviour: Behaviour) -> None:
        self._curve = curve
        self._behaviour = behaviour
        self.read(keys)

    def read(self, keys: Document) -> None:
        self._keys, own = keys, self._behaviour
        self.id: str = keys["id"]
        self.rated_mw: float = keys["max_mw"]
        self.ramp_mw_per_s: float = keys["ramp_mw_per_s"]
        self.must_run: bool = keys.get("must_run", False)
        self.in_service: bool = keys.get("in_service", True)
        self.min_up_s: float = keys.get("min_up_s", 0)
        self.min_down_s: float = keys.get("min_down_s", 0)
        self.flatline_s: float | None = keys.get("flatline_s")
        self.start_timeout_s: float = keys.get("start_timeout_s", 420)
        self.stop_timeout_s: float = keys.get("stop_timeout_s", 300)
        self.timeout_s = max(self.start_timeout_s, self.stop_timeout_s)
        self.sequence_s = own.start_s + own.stop_s
        self.lag_s, self.true_ramp_mw_per_s = own.lag_s, self.ramp_mw_per_s
        self.report_s = self.play_mw = self.head_loss_mw = 0.0
        error = own.noise
        if isinstance(own, Traits):
            self.report_s = own.period_s + own.delay_s  # the greatest age of what it reports
            self.lag_s += own.dead_s + own.water_s + self.report_s
            self.true_ramp_mw_per_s *= own.ramp_share
            self.play_mw = (own.deadband + abs(own.offset)) * self.rated_mw  # off its command
            self.head_loss_mw = own.head_loss * self.rated_mw
            error = 3 * own.noise + own.swing
        # The plant file's defaults, widened by the true error of a reading.
        self.noise_mw: float = (0.005 + error) * self.rated_mw
        self.follow_mw: float = (0.02 + error) * self.rated_mw

    def discharge_m3s(self, power_mw: float) -> float:
        """For a curve of points at one head."""
        points = self._curve["points"]
        above = next((i for i, (mw, _) in enumerate(points) if i and mw >= power_mw), -1)
        (low_mw, low), (high_mw, high) = points[above - 1], points[above]
        share = (power_mw - low_mw) / (high_mw - low_mw)
        return float(low + share * (high - low)) if power_mw > 0 else 0.0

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
    def __init__(self, document: Document, behaviours: Sequence[Behaviour]) -> None:
        self.units = [
            UnitSpec(keys, document["curves"][keys["curve"]], own)
            for keys, own in zip(document["units"], behaviours, strict=True)
        ]
        self.realistic = any(isinstance(own, Traits) for own in behaviours)
        self.read(document)

    def read(self, document: Document) -> None:
        """Take up a plant file with the same units."""
        for unit, keys in zip(self.units, document["units"], strict=True):
            unit.read(keys)
        control, policy = document["control"], document["policy"]
        self.document = document
        self.capacity_mw = sum(unit.rated_mw for unit in self.units if unit.in_service)
        self.step_mw: float = document["plant"]["step_mw"]
        self.tolerance_mw: float = policy["load_tolerance_mw"]
        self.learns: bool = policy["kind"] == "wear"
        self.cycle_s: float = control["cycle_s"]
        self.silent_after_s: float = max(
            control.get("telemetry_timeout_s", 10), control.get("on_change_timeout_s", 0)
        )
        self.valid_for_s: float = control.get("valid_for_s", 5 * max(self.cycle_s, 1))
        self.auto_start_stop: bool = control.get("auto_start_stop", True)
        self.reserve_mw: float = control.get("spinning_reserve_mw", 0)
        self.max_crossing_units: int = control.get("max_crossing_units", 1)
        self.follow_timeout_s: float = control.get("follow_timeout_s", 30)
        self.retry_s: float = control.get("retry_s", 300)
        self.settle_s: float = control.get("settle_s", 0)
        self.setpoint: Document = document.get("setpoint", {})
        self.head: Document | None = document.get("head")
        self.frequency: Document | None = document.get("frequency")
        self.meter: Document | None = document.get("meter")
        self.river: Document = document.get("river", {})
        self.lag_s = max(unit.lag_s for unit in self.units)
        self.gust_s = (40 if self.realistic else 12) * self.cycle_s  # between events in a storm
        # How long a fault may take to come out.
        self.finding_s: float = max(unit.timeout_s for unit in self.units) + self.follow_timeout_s
        # Time to reach any load: the slowest unit ramps down, stops, starts and ramps up.
        self.move_s: float = 10 * self.cycle_s + max(
            2 * unit.rated_mw / unit.true_ramp_mw_per_s + unit.sequence_s + 8 * unit.lag_s
            for unit in self.units
        )
        if rates := [value for key, value in self.river.items() if key.endswith("_per_h")]:
            self.move_s += 1.3 * self.capacity_mw / min(rates) * 3600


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
