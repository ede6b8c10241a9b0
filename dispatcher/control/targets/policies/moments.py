"""The load's past, as forecasts use it: what marks each moment, and which are like the present."""

from collections.abc import Iterator, Sequence

import numpy as np

from dispatcher.control.targets.policies.patterns import Ints
from dispatcher.control.targets.policies.plateaus import Plateaus
from dispatcher.plant.curves import Floats

DAY_S = 86_400.0
MEAN_SPANS_S = (300.0, 1200.0, 4800.0, 19_200.0)
FUTURES = 64

_GROWTH = 0.2  # of a horizon over the one before
_MIN_HORIZONS = 8
_RIDGE = 0.1
_INDEPENDENT_S = 3600.0  # rows closer than this count as one piece of evidence
_APART_S = 600.0  # between two past moments that are both drawn on
_SEQUEL_S = 14_400.0  # a past moment is drawn on once this much has followed it
# What makes two moments alike: leads and level in standard deviations, time of day, and age.
_LEAD_WEIGHT, _LEVEL_WEIGHT, _CLOCK_WEIGHT = 0.45, 0.5, 0.4
_AGE_WEIGHTS_PER_DAY = (0.05, 0.02)  # for a smooth load, and for one whose plateaus recur

# Columns of the features.
_LEVEL = len(MEAN_SPANS_S)
_LEADS, _DAILY, _CLOCK = slice(_LEVEL), slice(_LEVEL + 1, _LEVEL + 3), slice(_LEVEL + 1, _LEVEL + 5)
_KEY = slice(_DAILY.stop)
_CLOCK_RATES = 2 * np.pi / DAY_S * np.array([1, 1, 2, 2])
_CLOCK_PHASES = np.pi / 2 * np.array([0, 1, 0, 1])


class Moments:
    """Two or more rows that rise in time. Loads and features are on the scale of the plateaus.

    The features are the load's lead over its running means, its level, and the time of day.
    """

    def __init__(self, time_s: Floats, load_mw: Floats, plateaus: Plateaus) -> None:
        from dispatcher.control.targets.policies.kernels.futures import running_means

        self.time_s, self.load_mw, self.plateaus = time_s, plateaus.stretch(load_mw), plateaus
        gaps_s, span_s = np.diff(time_s), float(time_s[-1] - time_s[0])
        # An outage is not a sign that setpoints are rare.
        self.hold_s = float(np.minimum(gaps_s, 10 * np.median(gaps_s)).mean())
        self.horizons_s = horizons_s(self.hold_s)
        self._centre_mw = float(self.load_mw.mean())
        means_mw = plateaus.stretch(running_means(time_s, load_mw, np.array(MEAN_SPANS_S)))
        self.features = self._features(time_s[:, None], self.load_mw[:, None], means_mw)
        spread = np.sqrt((self.features**2).mean(axis=0) + 1e-6)
        self.penalties = _RIDGE * spread**2
        if span_s <= DAY_S:
            self.penalties[_CLOCK] *= 1e4  # part of one day says nothing about days

        weights = np.full(_KEY.stop, _CLOCK_WEIGHT)
        weights[_LEADS] = _LEAD_WEIGHT / spread[_LEADS]
        weights[_LEVEL] = _LEVEL_WEIGHT / spread[_LEVEL]
        usable = int(np.searchsorted(time_s, time_s[-1] - min(span_s / 4, _SEQUEL_S)))
        self._weights = weights
        self._keys = np.ascontiguousarray((self.features[:usable, _KEY] * weights).T, np.float32)
        per_day = np.interp(plateaus.strength, [0, 1], _AGE_WEIGHTS_PER_DAY)
        self._handicaps = (per_day * ((time_s[-1] - time_s[:usable]) / DAY_S)).astype(np.float32)
        self._block = max(min(round(_APART_S / self.hold_s), usable // FUTURES), 1)

    def sequels(self) -> Iterator[tuple[Ints, float]]:
        """For each horizon: the row that held that long after each row whose sequel is known, and
        how many of those rows make one piece of evidence (0 if they are too few to learn from)."""
        from dispatcher.control.targets.policies.kernels.futures import rows_after

        time_s = self.time_s
        for horizon_s in self.horizons_s[:-1].tolist():
            rows = int(time_s.searchsorted(time_s[-1] - horizon_s, "right"))
            later = rows_after(time_s, rows, horizon_s * 1.01)
            pieces = (time_s[rows - 1] - time_s[0]) / max(horizon_s, _INDEPENDENT_S)
            yield later, rows / min(pieces, rows) if rows > 2 else 0.0

    def like(
        self, now_s: float, load_mw: float, means_mw: Sequence[float]
    ) -> tuple[float, Floats, Ints]:
        """The present load on this scale, its features, and the past rows most like it."""
        from dispatcher.control.targets.policies.kernels.futures import likest

        scaled_mw = self.plateaus.stretch(np.array([load_mw, *means_mw]))
        features = self._features(now_s, scaled_mw[0], scaled_mw[1:])
        key = (features[_KEY] * self._weights).astype(np.float32)
        rows, distances = likest(self._keys, key, self._handicaps, self._block)
        if len(rows) > FUTURES:
            rows = rows[distances.argpartition(FUTURES)[:FUTURES]]
        return scaled_mw[0], features, rows

    def _features(self, at_s: Floats | float, load_mw: Floats | float, means_mw: Floats) -> Floats:
        """For one moment, or for a column of them. The last is the constant 1."""
        features = np.empty((*means_mw.shape[:-1], _CLOCK.stop + 1))
        features[..., _LEADS] = load_mw - means_mw
        features[..., _LEVEL : _LEVEL + 1] = load_mw - self._centre_mw
        features[..., _CLOCK] = np.sin(at_s % DAY_S * _CLOCK_RATES + _CLOCK_PHASES)
        features[..., -1] = 1
        return features


def horizons_s(hold_s: float) -> Floats:
    """Whole multiples of the usual hold, ever further apart, to a day ahead."""
    holds = [1]
    while holds[-1] * hold_s < DAY_S or len(holds) <= _MIN_HORIZONS:
        holds.append(holds[-1] + max(round(_GROWTH * holds[-1]), 1))
    return np.array(holds) * hold_s
