"""A unit across the heads at which it is described."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dispatcher.plant.curves import BlendedCurve, Curve, Interval, blend
from dispatcher.plant.model import NO_DUTY, Duty, Unit


class Limits(NamedTuple):
    min_mw: float
    max_mw: float
    zones_mw: tuple[Interval, ...]


@dataclass(frozen=True)
class UnitDesign:
    """Curves and limits by rising head. A single entry holds at every head."""

    id: str
    curves: tuple[tuple[float, Curve], ...]
    limits: tuple[tuple[float, Limits], ...]
    must_run: bool
    in_service: bool
    duty: Duty = NO_DUTY

    @property
    def heads_m(self) -> list[float]:
        """The heads at which something about the unit changes course."""
        series = [entries for entries in (self.curves, self.limits) if len(entries) > 1]
        return sorted({head_m for entries in series for head_m, _ in entries})

    def at(self, head_m: float, margin_m: float = 0.0) -> Unit:
        """The unit at a head, with limits and zones that are safe within the margin of it."""
        nearby_m = [given for given in self.heads_m if abs(given - head_m) < margin_m]
        limits = [self._limits(at_m) for at_m in {head_m - margin_m, head_m + margin_m, *nearby_m}]
        zones_mw = [
            (min(low for low, _ in same), max(high for _, high in same))
            for same in zip(*(entry.zones_mw for entry in limits), strict=True)
        ]
        curve = self._curve(head_m)
        return Unit(
            id=self.id,
            curve=curve,
            min_mw=max(curve.range_mw[0], *(entry.min_mw for entry in limits)),
            max_mw=min(curve.range_mw[1], *(entry.max_mw for entry in limits)),
            zones_mw=_merged(zones_mw),
            must_run=self.must_run,
            available=self.in_service,
            duty=self.duty,
        )

    def _curve(self, head_m: float) -> Curve:
        below, above, weight = _bracket([given for given, _ in self.curves], head_m)
        lower, upper = self.curves[below][1], self.curves[above][1]
        return BlendedCurve(lower, upper, weight) if weight else lower

    def _limits(self, head_m: float) -> Limits:
        below, above, weight = _bracket([given for given, _ in self.limits], head_m)
        lower, upper = self.limits[below][1], self.limits[above][1]
        curve_min_mw, curve_max_mw = self._curve(head_m).range_mw
        return Limits(
            max(curve_min_mw, blend(lower.min_mw, upper.min_mw, weight)),
            min(curve_max_mw, blend(lower.max_mw, upper.max_mw, weight)),
            tuple(
                (blend(a[0], b[0], weight), blend(a[1], b[1], weight))
                for a, b in zip(lower.zones_mw, upper.zones_mw, strict=True)
            ),
        )


def _bracket(heads_m: Sequence[float], head_m: float) -> tuple[int, int, float]:
    """The entries around a head and the upper one's share. Beyond the ends, the end holds."""
    above = bisect_right(heads_m, head_m)
    below = max(above - 1, 0)
    if above in (0, len(heads_m)) or heads_m[below] == head_m:
        return below, below, 0.0
    return below, above, (head_m - heads_m[below]) / (heads_m[above] - heads_m[below])


def _merged(zones_mw: Sequence[Interval]) -> tuple[Interval, ...]:
    merged: list[Interval] = []
    for low, high in zones_mw:
        if merged and low < merged[-1][1]:
            low = merged.pop()[0]
        merged.append((low, high))
    return tuple(merged)
