"""Discharge as a function of one unit's power, at one head.

Curves are immutable and compare by value, so that identical units can be recognised.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Interval = tuple[float, float]
Points = tuple[tuple[float, float], ...]

MW_PER_M_M3S = 9.81e-3  # the power of 1 m³/s falling 1 m
NO_HEAD = 0.0  # stands for the head of a curve that is given without one


class Curve(ABC):
    @property
    @abstractmethod
    def range_mw(self) -> Interval:
        """The powers that the curve's data cover."""

    @property
    def breakpoints_mw(self) -> tuple[float, ...] | None:
        """Where the slope changes, ends included; None unless the curve is piecewise linear."""
        return None

    @abstractmethod
    def evaluate(self, power_mw: Floats, min_mw: float, zones_mw: tuple[Interval, ...]) -> Floats:
        """Discharge of a running unit. Its minimum and zones say where its bands begin."""


@dataclass(frozen=True)
class PointCurve(Curve):
    """Interpolates (MW, m³/s) points that rise in power. The end pieces extend outwards."""

    points: Points
    interpolation: Literal["linear", "quadratic"] = "linear"

    @property
    def range_mw(self) -> Interval:
        return self.points[0][0], self.points[-1][0]

    @property
    def breakpoints_mw(self) -> tuple[float, ...] | None:
        return tuple(mw for mw, _ in self.points) if self.interpolation == "linear" else None

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats, Floats]:
        knots_mw, values = np.array(self.points, dtype=np.float64).T.copy()
        return knots_mw, values, np.diff(values) / np.diff(knots_mw)

    def evaluate(self, power_mw: Floats, min_mw: float, zones_mw: tuple[Interval, ...]) -> Floats:
        knots_mw, values, slopes = self._arrays
        piece = np.searchsorted(knots_mw[1:-1], power_mw, side="right")
        past_mw = power_mw - knots_mw[piece]
        discharge: Floats = values[piece] + slopes[piece] * past_mw
        if self.interpolation == "quadratic":
            bends = np.array([self._bend(k, min_mw, zones_mw) for k in range(len(slopes))])
            discharge = discharge + bends[piece] * past_mw * (power_mw - knots_mw[piece + 1])
        return discharge

    def _bend(self, piece: int, min_mw: float, zones_mw: tuple[Interval, ...]) -> float:
        """The x² coefficient on a piece, from the parabola through it and the point before.

        The first piece of a band takes the point after. No parabola spans a zone, so a band
        with two points stays straight.
        """
        knots_mw, _, slopes = self._arrays
        opens_band = piece == 0 or knots_mw[piece - 1] < min_mw
        for first in (piece, piece - 1) if opens_band else (piece - 1, piece):
            if not 0 <= first < len(knots_mw) - 2:
                continue
            low_mw, high_mw = knots_mw[first], knots_mw[first + 2]
            if not any(low_mw < top and bottom < high_mw for bottom, top in zones_mw):
                return float((slopes[first + 1] - slopes[first]) / (high_mw - low_mw))
        return 0.0


@dataclass(frozen=True)
class PolynomialCurve(Curve):
    """c0 + c1 P + c2 P² + ..."""

    coefficients: tuple[float, ...]

    @property
    def range_mw(self) -> Interval:
        return 0.0, math.inf

    def evaluate(self, power_mw: Floats, min_mw: float, zones_mw: tuple[Interval, ...]) -> Floats:
        return np.asarray(np.polyval(self.coefficients[::-1], power_mw), dtype=np.float64)


@dataclass(frozen=True)
class BlendedCurve(Curve):
    """The curve at a head between two given ones; `weight` is the share of `upper`."""

    lower: Curve
    upper: Curve
    weight: float

    @property
    def range_mw(self) -> Interval:
        (low_a, high_a), (low_b, high_b) = self.lower.range_mw, self.upper.range_mw
        return blend(low_a, low_b, self.weight), blend(high_a, high_b, self.weight)

    @property
    def breakpoints_mw(self) -> tuple[float, ...] | None:
        lower, upper = self.lower.breakpoints_mw, self.upper.breakpoints_mw
        if lower is None or upper is None:
            return None
        low_mw, high_mw = self.range_mw
        inner = {mw for mw in lower + upper if low_mw < mw < high_mw}
        return (low_mw, *sorted(inner), high_mw)

    def evaluate(self, power_mw: Floats, min_mw: float, zones_mw: tuple[Interval, ...]) -> Floats:
        lower = self.lower.evaluate(power_mw, min_mw, zones_mw)
        return lower + self.weight * (self.upper.evaluate(power_mw, min_mw, zones_mw) - lower)


def blend(lower: float, upper: float, weight: float) -> float:
    """Interpolate, without float dust that would push a limit off the grid."""
    return lower if lower == upper else round((1 - weight) * lower + weight * upper, 9)
