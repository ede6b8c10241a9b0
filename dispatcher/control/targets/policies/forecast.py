"""Draws possible futures of the load from its own past. No plant comes into it.

A ridge regression gives the expected change at each horizon. What it missed after the past moments
most like the present is added to that, one future for each such moment.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.control.targets.policies.moments import Moments
from dispatcher.control.targets.policies.plateaus import Plateaus
from dispatcher.plant.curves import Floats

RETRACED_ROWS = 3

MISS_SHARE = 0.9  # of the past misses; trusting the regression a little more did better in tuning
_RETRACING_SHARE = 0.25  # of the futures on plateaus, which first go back the way the load came


class Outlook(NamedTuple):
    hold_s: float  # how long the present load is expected to stand
    loads_mw: NDArray[np.float32]  # after that: steps by futures, all equally likely
    durations_s: Floats  # of the steps


class Forecaster:
    """Fitted once, to two or more rows that rise in time."""

    def __init__(self, time_s: Floats, load_mw: Floats) -> None:
        self._moments = Moments(time_s, load_mw, Plateaus.of(load_mw))
        self._durations_s = np.diff(self._moments.horizons_s)
        self._slopes, self._misses_mw = regress(self._moments)

    def outlook(
        self, now_s: float, load_mw: float, means_mw: Sequence[float], before_mw: Sequence[float]
    ) -> Outlook:
        """`before_mw` has the last few loads, the newest first."""
        from dispatcher.control.targets.policies.kernels.futures import onto_plateaus

        moments, plateaus = self._moments, self._moments.plateaus
        load_mw, features, rows = moments.like(now_s, load_mw, means_mw)
        misses_mw = self._misses_mw.take(rows, axis=0)
        loads_mw = misses_mw + (load_mw + self._slopes @ features)
        if plateaus.strength:
            # Where the load stayed on its plateau then, it stays in that future too.
            changes_mw = misses_mw / MISS_SHARE + moments.features[rows] @ self._slopes.T
            scale = plateaus.stretched_mw, plateaus.loads_mw
            onto_plateaus(loads_mw, changes_mw, load_mw, plateaus.strength, *scale)
            retracing = round(_RETRACING_SHARE * plateaus.strength * len(rows))
            loads_mw[:retracing, : len(before_mw)] = before_mw
        return Outlook(moments.hold_s, loads_mw.T.astype(np.float32, "C"), self._durations_s)


def regress(moments: Moments) -> tuple[Floats, NDArray[np.float32]]:
    """The slopes for each horizon, and what they miss after each row."""
    features, load_mw, steps = moments.features, moments.load_mw, len(moments.horizons_s) - 1
    slopes = np.zeros((steps, features.shape[1]))
    misses_mw = np.zeros((steps, len(load_mw)), np.float32)
    gram, rows = features.T @ features, len(load_mw)
    for step, (later, rows_per_piece) in enumerate(moments.sequels()):
        # Where the past ends before the horizon, the last known miss stands.
        misses_mw[step] = misses_mw[step - 1] if step else 0
        gram -= features[len(later) : rows].T @ features[len(later) : rows]
        rows = len(later)
        changes_mw = load_mw[later] - load_mw[:rows]
        if rows_per_piece:
            ridge = np.diag(moments.penalties * rows_per_piece)
            slopes[step] = np.linalg.solve(gram + ridge, changes_mw @ features[:rows])
        misses_mw[step, :rows] = changes_mw - features[:rows] @ slopes[step]
    return slopes, np.ascontiguousarray(MISS_SHARE * misses_mw.T)
