"""Draws possible futures of the load around a schedule, trusted as far as it has proved right.

At first the load is expected to follow the schedule, and its present departure to fade. A ridge
regression learns, for each horizon, how the load really departed from that, and what it missed in
the past gives the futures. A schedule that foretells no better than the past alone is set aside.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from dispatcher.control.targets.policies.base import PlannedLoads
from dispatcher.control.targets.policies.forecast import MISS_SHARE, Outlook, regress
from dispatcher.control.targets.policies.moments import DAY_S, Moments, horizons_s
from dispatcher.control.targets.policies.patterns import Ints
from dispatcher.control.targets.policies.plateaus import Plateaus
from dispatcher.plant.curves import Floats

_FADING_S = 1800.0
_EXACT_POINTS = 300  # so many coming points each get a step: a day of five-minute ones
_RIDGE = 0.1
# A schedule is set aside unless it cuts the misses at the first horizons to this share.
_USEFUL_SHARE, _JUDGED_HORIZONS = 0.92, 12


class Ahead(NamedTuple):
    """The coming part of a schedule: seconds from now, and the policy's share of each load."""

    time_s: Floats  # the last is the end
    load_mw: Floats  # NaN before the first time and after the end, so one longer than the times

    @classmethod
    def of(cls, schedule: PlannedLoads, now_s: float, fixed_mw: float, most_mw: float) -> Self:
        first = max(bisect_right(schedule.time_s, now_s) - 1, 0)
        last = bisect_right(schedule.time_s, now_s + 1.5 * DAY_S, first)
        end_s = schedule.time_s[last] if last < len(schedule.time_s) else schedule.end_s
        time_s = np.append(schedule.time_s[first:last], end_s) - now_s
        load_mw = (np.asarray(schedule.load_mw[first:last], float) - fixed_mw).clip(0, most_mw)
        return cls(time_s, np.concatenate(([np.nan], load_mw, [np.nan])))

    @property
    def now_mw(self) -> float:
        return float(self.at(0.0))

    @property
    def empty(self) -> bool:
        return len(self.time_s) < 2 or self.time_s[-1] <= 0

    def at(self, time_s: Floats | float) -> Floats:
        return self.load_mw[self.time_s.searchsorted(time_s, "right")]

    def steps_s(self, hold_s: float) -> Floats:
        """When the steps of an outlook begin, and the last ends: at points, else at horizons."""
        points_s, regular_s = self.time_s[self.time_s > 0][:_EXACT_POINTS], horizons_s(hold_s)
        apart = np.abs(regular_s[:, None] - points_s).min(axis=1) > hold_s / 2
        return np.sort(np.concatenate((regular_s[apart], points_s)))


class Trust:
    """Fitted once, to two or more rows that each have a load and a planned load."""

    def __init__(self, time_s: Floats, load_mw: Floats, planned_mw: Floats) -> None:
        self._moments = moments = Moments(time_s, load_mw, Plateaus.of(load_mw[:1]))
        slopes: list[Floats] = []
        misses_mw = [np.zeros(len(time_s), np.float32)]
        for horizon_s, (later, rows_per_piece) in zip(
            moments.horizons_s, moments.sequels(), strict=False
        ):
            rows = len(later)
            around_mw = planned_mw[(later + np.arange(-1, 2)[:, None]).clip(0, len(time_s) - 1)]
            expected_mw, clues = _clues(load_mw[:rows], planned_mw[:rows], around_mw, horizon_s)
            features = np.hstack((moments.features[:rows], clues))
            departures_mw = load_mw[later] - expected_mw
            slopes.append(np.zeros(features.shape[1]))
            if rows_per_piece:
                penalties = np.append(moments.penalties, _RIDGE * (clues**2).mean(axis=0) + 1e-3)
                gram = features.T @ features + np.diag(penalties * rows_per_piece)
                slopes[-1][:] = np.linalg.solve(gram, departures_mw @ features)
            # Where the past ends before the horizon, the last known miss stands.
            misses_mw.append(misses_mw[-1].copy())
            misses_mw[-1][:rows] = MISS_SHARE * (departures_mw - features @ slopes[-1])
        self._slopes, self._misses_mw = np.array(slopes), np.column_stack(misses_mw[1:])
        with_mw, without_mw = (
            np.abs(each[:, :_JUDGED_HORIZONS]).mean()
            for each in (self._misses_mw, regress(moments)[1])
        )
        # A schedule that has stood still has not been put to the test.
        self.useless = bool(np.ptp(planned_mw) and with_mw > _USEFUL_SHARE * without_mw)

    def departures_mw(
        self,
        now_s: float,
        load_mw: float,
        means_mw: Sequence[float],
        steps_s: Floats,
        clues: Floats,
    ) -> Floats:
        """From the first expectation, by step and future."""
        _, features, rows = self._moments.like(now_s, load_mw, means_mw)
        horizons = _nearest(self._moments.horizons_s[:-1], steps_s)
        own, others = np.hsplit(self._slopes[horizons], [len(features)])
        expected_mw = own @ features + (others * clues).sum(axis=1)
        return np.asarray(self._misses_mw[rows].T[horizons] + expected_mw[:, None])


def scheduled_outlook(
    ahead: Ahead,
    trust: Trust | None,
    blind: Outlook,
    now_s: float,
    load_mw: float,
    means_mw: Sequence[float],
) -> Outlook:
    """Where the schedule is silent, the futures are those of `blind`."""
    if ahead.empty or (trust and trust.useless):
        return blind
    hold_s = blind.hold_s
    edges_s = ahead.steps_s(hold_s)
    steps_s = edges_s[:-1]
    before_mw, then_mw, after_mw = ahead.at(steps_s + hold_s * np.array([[-0.99], [0], [1.01]]))
    silent = np.isnan(then_mw)
    around_mw = np.array([before_mw, then_mw, after_mw])
    around_mw = np.nan_to_num(np.where(np.isnan(around_mw), then_mw, around_mw))
    planned_mw = load_mw if np.isnan(ahead.now_mw) else ahead.now_mw
    expected_mw, clues = _clues(load_mw, planned_mw, around_mw, steps_s)
    loads_mw = expected_mw[:, None]
    if trust:
        loads_mw = loads_mw + trust.departures_mw(now_s, load_mw, means_mw, steps_s, clues)
    if silent.any():
        blind_mw = np.full((len(steps_s), 1), load_mw)
        if len(blind.loads_mw):
            starts_s = hold_s + np.cumsum(blind.durations_s) - blind.durations_s
            blind_mw = blind.loads_mw[_nearest(starts_s, steps_s)]
        futures = np.arange(max(loads_mw.shape[1], blind_mw.shape[1]))
        choices = (each.take(futures, axis=1, mode="wrap") for each in (blind_mw, loads_mw))
        loads_mw = np.where(silent[:, None], *choices)
    return Outlook(float(edges_s[0]), loads_mw.astype(np.float32, "C"), np.diff(edges_s))


def _clues(
    load_mw: Floats | float, planned_mw: Floats | float, around_mw: Floats, ahead_s: Floats | float
) -> tuple[Floats, Floats]:
    """The load first expected at a later time, and the columns from which its error is learnt.

    `around_mw` has the planned loads a hold before that time, at it, and a hold after it.
    """
    before_mw, then_mw, after_mw = around_mw
    off_mw = load_mw - planned_mw + np.zeros_like(then_mw)
    clues = (
        then_mw - load_mw,
        off_mw,
        off_mw * (then_mw == planned_mw),  # within one block, departures tend to cancel
        before_mw - then_mw,
        after_mw - then_mw,
    )
    return then_mw + off_mw * np.exp(-ahead_s / _FADING_S), np.column_stack(clues)


def _nearest(rising: Floats, values: Floats) -> Ints:
    return ((rising[:-1] + rising[1:]) / 2).searchsorted(values)
