"""The river's limits at a time, and the loads that keep them. Replay uses the same functions."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from dispatcher.optimize.grid import to_mw
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Interval
from dispatcher.plant.sections.request import FlowLimits, RiverSection

EPSILON_M3S = 1e-6
_HOUR_S = 3600.0
_DAYS_AHEAD = 3  # how early a slow ramp may set out for a limit to come


class Limits(NamedTuple):
    min_m3s: float = 0.0
    max_m3s: float = math.inf
    rise_m3s_per_s: float = math.inf
    fall_m3s_per_s: float = math.inf


class Licence:
    """A `[river]` table, laid out in time. Calls for times close together are quick."""

    def __init__(self, section: RiverSection) -> None:
        self._section = section
        self.varies = bool(section.periods)
        self._span_s = (math.inf, -math.inf) if section.periods else (-math.inf, math.inf)
        self._limits = _filled(section)
        self._changes: list[tuple[float, Limits]] = []

    def limits(self, wall_s: float) -> Limits:
        """The limits in force at a Unix time."""
        if not self._span_s[0] <= wall_s < self._span_s[1]:
            turns = sorted(self._turns(wall_s))
            begun_s, self._limits = [turn for turn in turns if turn[0] <= wall_s][-1]
            coming = [turn for turn in turns if turn[0] > wall_s]
            self._span_s = begun_s, coming[0][0]
            self._changes = coming if any(turn[1] != self._limits for turn in coming) else []
        return self._limits

    def until_s(self, wall_s: float) -> float:
        """The limits in force at a time hold at least until this one."""
        self.limits(wall_s)
        return self._span_s[1]

    def window_m3s(
        self, wall_s: float, lead_s: float = 0.0, wanted_m3s: float | None = None
    ) -> Interval:
        """The discharges that keep the limits now, and can reach those to come in time.

        `lead_s` is how long the plant takes to act. With `wanted_m3s` the window does not slide:
        a limit to come counts in full from when that discharge would no longer reach it.
        """
        limits = self.limits(wall_s)
        low_m3s, high_m3s = limits.min_m3s, limits.max_m3s
        rise_m3s = fall_m3s = 0.0
        running, from_s = limits, wall_s + lead_s
        for at_s, coming in self._changes:
            if at_s > from_s:
                rise_m3s += running.rise_m3s_per_s * (at_s - from_s)
                fall_m3s += running.fall_m3s_per_s * (at_s - from_s)
                if rise_m3s == fall_m3s == math.inf:
                    break
            least_m3s, most_m3s = coming.min_m3s - rise_m3s, coming.max_m3s + fall_m3s
            if wanted_m3s is not None:
                flow_m3s = min(max(wanted_m3s, low_m3s), high_m3s)
                least_m3s = coming.min_m3s if flow_m3s < least_m3s or not rise_m3s else 0.0
                most_m3s = coming.max_m3s if flow_m3s > most_m3s or not fall_m3s else math.inf
            low_m3s = max(low_m3s, min(least_m3s, high_m3s))
            high_m3s = min(high_m3s, max(most_m3s, low_m3s))
            running, from_s = coming, max(at_s, from_s)
        return low_m3s, high_m3s

    def _turns(self, wall_s: float) -> Iterator[tuple[float, Limits]]:
        """The limits from each moment at which they may change, from yesterday on."""
        section, zone = self._section, ZoneInfo(self._section.timezone or "UTC")
        today = datetime.fromtimestamp(wall_s, zone).date()
        days = [today + timedelta(offset) for offset in range(-1, _DAYS_AHEAD + 1)]
        moments_s = {
            datetime.combine(day, clock, zone).replace(fold=fold).timestamp()
            for day in days
            for clock in section.turns
            for fold in (0, 1)  # an hour that the clocks repeat or skip
        }
        moments_s.update(_clock_changes_s(zone, min(moments_s), max(moments_s)))
        for at_s in moments_s:
            local = datetime.fromtimestamp(at_s, zone)
            yield at_s, _filled(section.on(local.date(), local.time()))


def _clock_changes_s(zone: ZoneInfo, from_s: float, to_s: float) -> list[float]:
    def offset(at_s: float) -> timedelta | None:
        return datetime.fromtimestamp(at_s, zone).utcoffset()

    before = offset(from_s)
    if before == offset(to_s):
        return []
    return [next(s for s in range(int(from_s), int(to_s) + 900, 900) if offset(s) != before)]


def _filled(given: FlowLimits) -> Limits:
    return Limits(
        given.min_discharge_m3s or 0.0,
        math.inf if given.max_discharge_m3s is None else given.max_discharge_m3s,
        (given.max_rise_m3s_per_h or math.inf) / _HOUR_S,
        (given.max_fall_m3s_per_h or math.inf) / _HOUR_S,
    )


def paced_m3s(limits: Limits, from_m3s: float, to_m3s: float, elapsed_s: float) -> float:
    """How far the discharge may have come on its way."""
    rate = limits.rise_m3s_per_s if to_m3s > from_m3s else limits.fall_m3s_per_s
    if rate == math.inf or abs(to_m3s - from_m3s) <= rate * elapsed_s:
        return to_m3s
    return from_m3s + math.copysign(rate * elapsed_s, to_m3s - from_m3s)


def lawful_mw(table: Table, load_mw: float, window_m3s: Interval) -> tuple[float, bool]:
    """The total nearest the load whose least discharge is in the window, and whether one is.

    If none is, the total whose discharge is nearest; across a gap, the one above it, since too
    little water harms a river sooner than too much.
    """
    low_m3s, high_m3s = window_m3s[0] - EPSILON_M3S, window_m3s[1] + EPSILON_M3S
    least_m3s, total = table.stages[0], table.totals.nearest(load_mw)
    if low_m3s <= least_m3s[total] <= high_m3s:
        return to_mw(total, table.plant.step_mw), True
    held = np.isfinite(least_m3s)
    enough = held & (least_m3s >= low_m3s)
    inside = np.flatnonzero(enough & (least_m3s <= high_m3s))
    if len(inside):
        total = int(inside[np.abs(inside - total).argmin()])
    elif enough.any():
        total = int(np.where(enough, least_m3s, np.inf).argmin())
    else:
        total = int(np.where(held, least_m3s, -np.inf).argmax())
    return to_mw(total, table.plant.step_mw), bool(len(inside))


def lawful_ranges_mw(table: Table, window_m3s: Interval) -> list[Interval]:
    """The totals whose least discharge is in the window. A smaller load can take more water."""
    least_m3s, step_mw = table.stages[0], table.plant.step_mw
    inside = np.isfinite(least_m3s) & (least_m3s >= window_m3s[0] - EPSILON_M3S)
    inside &= least_m3s <= window_m3s[1] + EPSILON_M3S
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
    return [(to_mw(low, step_mw), to_mw(end - 1, step_mw)) for low, end in edges.tolist()]
