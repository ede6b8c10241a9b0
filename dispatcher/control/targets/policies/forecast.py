"""Learns how the load behaves, and draws possible futures of it.

A ridge regression gives the expected change at each horizon from the load's level, its lead over
its running means, and the time of day. What the regression missed after the past moments most like
the present is added to that, one future for each such moment. No plant comes into it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.plant.curves import Floats

DAY_S = 86_400.0
MEAN_SPANS_S = (300.0, 1200.0, 4800.0, 19_200.0)
FUTURES = 64

_GROWTH = 0.2  # of a horizon over the one before
_MIN_HORIZONS = 8
_RIDGE = 0.1
_MISS_SHARE = 0.9  # of the past misses; trusting the regression a little more did better in tuning
_INDEPENDENT_S = 3600.0  # rows closer than this count as one piece of evidence
_APART_S = 600.0  # between two past moments that are both drawn on
_SEQUEL_S = 14_400.0  # a past moment is drawn on once this much has followed it
# What makes two moments alike: leads and level in standard deviations, time of day, and age.
_LEAD_WEIGHT, _LEVEL_WEIGHT, _CLOCK_WEIGHT, _AGE_WEIGHT_PER_DAY = 0.45, 0.5, 0.4, 0.05

# Columns of the features.
_LEVEL = len(MEAN_SPANS_S)
_LEADS, _DAILY, _CLOCK = slice(_LEVEL), slice(_LEVEL + 1, _LEVEL + 3), slice(_LEVEL + 1, _LEVEL + 5)
_KEY = slice(_DAILY.stop)
_CLOCK_RATES = 2 * np.pi / DAY_S * np.array([1, 1, 2, 2])
_CLOCK_PHASES = np.pi / 2 * np.array([0, 1, 0, 1])


class Outlook(NamedTuple):
    hold_s: float  # how long the present load is expected to stand
    loads_mw: NDArray[np.float32]  # after that: steps by futures, all equally likely
    durations_s: Floats  # of the steps


class Forecaster:
    """Fitted once, to two or more rows that rise in time."""

    def __init__(self, time_s: Floats, load_mw: Floats) -> None:
        from dispatcher.control.targets.policies.kernels.futures import running_means

        gaps_s, span_s = np.diff(time_s), float(time_s[-1] - time_s[0])
        # An outage is not a sign that setpoints are rare.
        self._hold_s = float(np.minimum(gaps_s, 10 * np.median(gaps_s)).mean())
        horizons_s = _horizons_s(self._hold_s)
        self._durations_s = np.diff(horizons_s)
        self._centre_mw = float(load_mw.mean())
        means_mw = running_means(time_s, load_mw, np.array(MEAN_SPANS_S))
        features = self._features(time_s[:, None], load_mw[:, None], means_mw)
        spread = np.sqrt((features**2).mean(axis=0) + 1e-6)
        self._slopes, self._misses_mw = _regress(time_s, load_mw, features, spread, horizons_s[:-1])

        weights = np.full(_KEY.stop, _CLOCK_WEIGHT)
        weights[_LEADS] = _LEAD_WEIGHT / spread[_LEADS]
        weights[_LEVEL] = _LEVEL_WEIGHT / spread[_LEVEL]
        usable = int(np.searchsorted(time_s, time_s[-1] - min(span_s / 4, _SEQUEL_S)))
        self._weights = weights
        self._keys = np.ascontiguousarray((features[:usable, _KEY] * weights).T, np.float32)
        ages_days = (time_s[-1] - time_s[:usable]) / DAY_S
        self._handicaps = (_AGE_WEIGHT_PER_DAY * ages_days).astype(np.float32)
        self._block = max(min(round(_APART_S / self._hold_s), usable // FUTURES), 1)

    def outlook(self, now_s: float, load_mw: float, means_mw: Sequence[float]) -> Outlook:
        from dispatcher.control.targets.policies.kernels.futures import likest

        features = self._features(now_s, load_mw, np.array(means_mw))
        key = (features[_KEY] * self._weights).astype(np.float32)
        rows, distances = likest(self._keys, key, self._handicaps, self._block)
        if len(rows) > FUTURES:
            rows = rows[distances.argpartition(FUTURES)[:FUTURES]]
        loads_mw = self._misses_mw[rows] + (load_mw + self._slopes @ features)
        return Outlook(self._hold_s, loads_mw.T.astype(np.float32, "C"), self._durations_s)

    def _features(self, at_s: Floats | float, load_mw: Floats | float, means_mw: Floats) -> Floats:
        """For one moment, or for a column of them. The last is the constant 1."""
        features = np.ones((*means_mw.shape[:-1], _CLOCK.stop + 1))
        features[..., _LEADS] = load_mw - means_mw
        features[..., _LEVEL : _LEVEL + 1] = load_mw - self._centre_mw
        features[..., _CLOCK] = np.sin(at_s % DAY_S * _CLOCK_RATES + _CLOCK_PHASES)
        return features


def _horizons_s(hold_s: float) -> Floats:
    """Whole multiples of the usual hold, ever further apart, to a day ahead."""
    holds = [1]
    while holds[-1] * hold_s < DAY_S or len(holds) <= _MIN_HORIZONS:
        holds.append(holds[-1] + max(round(_GROWTH * holds[-1]), 1))
    return np.array(holds) * hold_s


def _regress(
    time_s: Floats, load_mw: Floats, features: Floats, spread: Floats, horizons_s: Floats
) -> tuple[Floats, NDArray[np.float32]]:
    """The slopes for each horizon, and what they miss after each row."""
    penalties = _RIDGE * spread**2
    if time_s[-1] - time_s[0] <= DAY_S:
        penalties[_CLOCK] *= 1e4  # part of one day says nothing about days
    slopes = np.zeros((len(horizons_s), features.shape[1]))
    misses_mw = np.zeros((len(horizons_s), len(time_s)), np.float32)
    gram, rows = features.T @ features, len(time_s)
    for step, horizon_s in enumerate(horizons_s):
        # Where the past ends before the horizon, the last known miss stands.
        misses_mw[step] = misses_mw[step - 1] if step else 0
        known = int(np.searchsorted(time_s, time_s[-1] - horizon_s, "right"))
        gram -= features[known:rows].T @ features[known:rows]
        rows = known
        later = np.searchsorted(time_s, time_s[:rows] + horizon_s * 1.01, "right") - 1
        changes_mw = load_mw[later] - load_mw[:rows]
        if rows > 2:
            evidence = min((time_s[rows - 1] - time_s[0]) / max(horizon_s, _INDEPENDENT_S), rows)
            ridge = np.diag(penalties * rows / evidence)
            slopes[step] = np.linalg.solve(gram + ridge, changes_mw @ features[:rows])
        misses_mw[step, :rows] = changes_mw - features[:rows] @ slopes[step]
    return slopes, np.ascontiguousarray(_MISS_SHARE * misses_mw.T)
