"""Finds ranges of output that a unit passes through but is seldom left in."""

from itertools import groupby

import numpy as np

from dispatcher.history.model import Floats
from dispatcher.plant.curves import Interval

_BINS = 60
_SPARSE = 0.15  # of the rows that an even spread would put there
_NARROWEST = 0.04  # of the unit's maximum
_LEAST_EXPECTED_ROWS = 20


def avoided_ranges(power_mw: Floats, span_mw: Interval, step_mw: float) -> tuple[Interval, ...]:
    """Only a suggestion: operators also avoid outputs that are merely inefficient or not needed."""
    counts, edges_mw = np.histogram(power_mw, _BINS, span_mw)
    ordered_mw = np.sort(power_mw)
    zones: list[Interval] = []
    end = 0
    for sparse, bins in groupby(counts <= _SPARSE * counts.mean()):
        start, end = end, end + len(list(bins))
        wide = edges_mw[end] - edges_mw[start] >= _NARROWEST * span_mw[1]
        telling = (end - start) * counts.mean() >= _LEAST_EXPECTED_ROWS
        if not (sparse and wide and telling and start > 0 and end < _BINS):
            continue
        # The edges lie in the bins on either side, past the rows that were only in transit.
        transit = int(np.ceil(counts[start:end].mean()))
        below, above = np.searchsorted(ordered_mw, edges_mw[[start, end]])
        low_mw = ordered_mw[max(below - 1 - transit, 0)]
        high_mw = ordered_mw[min(above + transit, len(ordered_mw) - 1)]
        low_mw = max(low_mw, edges_mw[start - 1], zones[-1][1] if zones else 0)
        high_mw = min(high_mw, edges_mw[end + 1])
        zones.append((_rounded(low_mw, step_mw), _rounded(high_mw, step_mw)))
    return tuple(zone for zone in zones if zone[0] < zone[1])


def _rounded(power_mw: float, step_mw: float) -> float:
    return round(round(power_mw / step_mw) * step_mw, 9)
