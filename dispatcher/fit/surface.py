"""One unit's fitted curves, cut to the range in which it was seen to run."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dispatcher.fit.extension import extend
from dispatcher.fit.spline import Mask, regress, rising
from dispatcher.history.model import Floats
from dispatcher.plant.curves import Interval, PointCurve, Points

MIN_ROWS = 8
STRAY_HEADS = 0.05  # a level cannot jump, so more rows beyond a gap are taken for glitches

_MOST_ROWS = 20_000  # more add time but no accuracy
_MOST_KNOTS = 30
_TAIL = 0.001
_LEAST_SLOPE = 0.1  # of the mean discharge per MW


class Samples(NamedTuple):
    """The rows in which a unit ran, in order of time. Without a head, it is 1 throughout."""

    power_mw: Floats
    head_m: Floats
    flow_m3s: Floats

    def where(self, rows: Mask | slice) -> "Samples":
        return Samples(*(values[rows] for values in self))

    def thinned(self, most: int) -> "Samples":
        """Rows drawn at random, since every nth could fall in step with the day."""
        count = len(self.power_mw)
        return self.where(np.random.default_rng(0).random(count) < most / max(count, 1))


@dataclass(frozen=True)
class Surface:
    heads_m: tuple[float, ...]
    curves: tuple[Points, ...]  # one for each head
    seen: tuple[tuple[bool, ...], ...]  # for each point, whether rows lie around it
    scatter: float  # the relative error beyond which a row is an outlier

    @property
    def range_mw(self) -> Interval:
        return self.curves[0][0][0], max(points[-1][0] for points in self.curves)

    @cached_property
    def extended(self) -> dict[float, Points]:
        """The curves that the plant file gets, by head."""
        return extend(self.heads_m, self.curves)

    def predict(self, power_mw: Floats, head_m: Floats) -> Floats:
        """As the plant file does: the end pieces extend, and beyond the last head it holds."""
        flow_m3s, heads_m = np.zeros(len(power_mw)), list(self.extended)
        for share, points in zip(np.eye(len(heads_m)), self.extended.values(), strict=True):
            at_head_m3s = PointCurve(points).evaluate(power_mw, 0, ())
            flow_m3s += np.interp(head_m, heads_m, share) * at_head_m3s
        return flow_m3s

    def covers(self, power_mw: Floats, head_m: Floats) -> Mask:
        most_mw = np.interp(head_m, self.heads_m, [points[-1][0] for points in self.curves])
        inside: Mask = (power_mw >= self.range_mw[0]) & (power_mw <= most_mw)
        if len(self.heads_m) > 1:
            inside &= (head_m >= self.heads_m[0]) & (head_m <= self.heads_m[-1])
        return inside

    def outliers(self, samples: Samples) -> Mask:
        fitted_m3s = self.predict(samples.power_mw, samples.head_m)
        floor_m3s = 0.3 * self.curves[0][-1][1]
        return np.abs(samples.flow_m3s - fitted_m3s) > self.scatter * np.maximum(
            fitted_m3s, floor_m3s
        )


def fit_surface(samples: Samples, heads_m: Floats, step_mw: float) -> Surface | None:
    """None if the rows are too few, too alike, or do not show discharge rising with power."""
    rows = samples.thinned(_MOST_ROWS)
    if len(rows.power_mw) < MIN_ROWS:
        return None
    rows = rows.where(
        not_stray(rows.power_mw) & not_stray(rows.head_m, STRAY_HEADS) & _plausible(rows)
    )
    distinct = len(np.unique(np.round(rows.power_mw / step_mw)))
    if distinct < 3:
        return None
    count = int(
        np.clip(
            min(len(rows.power_mw) // 2, distinct, np.ptp(rows.power_mw) / step_mw / 3),
            2,
            _MOST_KNOTS,
        )
    )
    knots_mw = np.linspace(rows.power_mw.min(), rows.power_mw.max(), count)
    flows_m3s, believed = regress(*rows, knots_mw, heads_m)
    rows = rows.where(believed)
    low_mw, high_mw = _on_grid(observed_range(rows.power_mw), step_mw)
    if high_mw <= low_mw or (flows_m3s[:, -1] <= flows_m3s[:, 0]).all():
        return None
    curves = tuple(
        _points(knots_mw, flow_m3s, (low_mw, most_mw), step_mw)
        for flow_m3s, most_mw in zip(
            flows_m3s, _most_mw(rows, heads_m, (low_mw, high_mw), step_mw), strict=True
        )
    )
    seen = tuple(_seen(rows, heads_m, index, points) for index, points in enumerate(curves))
    surface = Surface(tuple(heads_m.tolist()), curves, seen, 0.0)
    errors = np.abs(rows.flow_m3s / surface.predict(rows.power_mw, rows.head_m) - 1)
    return Surface(surface.heads_m, curves, seen, max(9 * float(np.median(errors)), 0.02))


def not_stray(values: Floats, share: float = 0.005) -> Mask:
    """All but a few values that lie far beyond the rest, as a glitch or a single trial does."""
    ordered = np.sort(values)
    few = min(len(values) // 20, max(3, int(share * len(values))))
    gap = 0.25 * (ordered[-1 - few] - ordered[few])
    breaks = np.flatnonzero(np.diff(ordered) > gap)
    low = max(breaks[breaks < few], default=-1) + 1
    high = min(breaks[breaks >= len(values) - 1 - few], default=len(values) - 1)
    return np.asarray((values >= ordered[low]) & (values <= ordered[high]))


def observed_range(values: Floats) -> Interval:
    """Less the thousandth at each end, so that noise does not widen a unit's limits."""
    ordered = np.sort(values)
    tail = int(_TAIL * len(values))
    return float(ordered[tail]), float(ordered[-1 - tail])


def _plausible(rows: Samples) -> Mask:
    """No turbine is half as efficient again as it usually is, though it may be far less so."""
    yields = rows.power_mw / (rows.head_m * rows.flow_m3s)
    upper = rows.power_mw >= np.median(rows.power_mw)
    usual = np.median(yields[upper])
    return np.asarray((yields < 1.5 * usual) & (yields > np.where(upper, 0.4, 0.02) * usual))


def _on_grid(span_mw: Interval, step_mw: float) -> Interval:
    low, high = math.ceil(span_mw[0] / step_mw - 1e-6), math.floor(span_mw[1] / step_mw + 1e-6)
    return round(low * step_mw, 9), round(high * step_mw, 9)


def _most_mw(rows: Samples, heads_m: Floats, span_mw: Interval, step_mw: float) -> list[float]:
    """The most seen near each head or below it: more head never makes a unit weaker."""
    most_mw: list[float] = []
    for top_m in (heads_m[:-1] + heads_m[1:]) / 2:
        powers_mw = rows.power_mw[rows.head_m <= top_m]
        seen_mw = _on_grid(observed_range(powers_mw), step_mw)[1] if len(powers_mw) else 0
        most_mw.append(max([min(seen_mw, span_mw[1]), *most_mw]))
    most_mw.append(span_mw[1])
    first_mw = next(mw for mw in most_mw if mw > span_mw[0])
    return [max(mw, first_mw) for mw in most_mw]


def _points(knots_mw: Floats, flow_m3s: Floats, span_mw: Interval, step_mw: float) -> Points:
    margin_mw = (knots_mw[1] - knots_mw[0]) / 3
    inner = knots_mw[(knots_mw > span_mw[0] + margin_mw) & (knots_mw < span_mw[1] - margin_mw)]
    powers_mw = np.unique(np.round([*span_mw, *np.round(inner / step_mw) * step_mw], 9))
    flow_m3s = np.interp(powers_mw, knots_mw, flow_m3s)
    least_m3s = _LEAST_SLOPE * abs(flow_m3s.mean()) / powers_mw.mean() * powers_mw
    flow_m3s = np.maximum(rising(flow_m3s - least_m3s), 0) + least_m3s
    return tuple((float(mw), float(f"{q:.6g}")) for mw, q in zip(powers_mw, flow_m3s, strict=True))


def _seen(rows: Samples, heads_m: Floats, index: int, points: Points) -> tuple[bool, ...]:
    reach_m = heads_m[1] - heads_m[0] if len(heads_m) > 1 else np.inf
    near_mw = np.sort(rows.power_mw[np.abs(rows.head_m - heads_m[index]) < reach_m])
    powers_mw = np.array([mw for mw, _ in points])
    reach_mw = np.diff(powers_mw).max()
    counts = np.searchsorted(near_mw, powers_mw + reach_mw) - np.searchsorted(
        near_mw, powers_mw - reach_mw
    )
    return tuple((counts >= min(3, 1 + len(rows.power_mw) // 500)).tolist())
