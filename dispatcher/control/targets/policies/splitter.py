"""Discharge and splits within a band pattern, for plants of any size and with no table."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

import numpy as np

from dispatcher.control.targets.policies.kernels.splits import estimate, hull, serve, settle
from dispatcher.control.targets.policies.patterns import Bands, Ints, Pattern
from dispatcher.optimize.grid import to_mw
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Floats

MAX_PIECES = 48  # of a band's hull; a smooth curve has one for every step
_to_mw = lru_cache(20_000)(to_mw)


class Split(NamedTuple):
    targets_mw: tuple[float, ...]
    discharge_m3s: float
    forgone_m3s: float  # what reshuffling the units within their bands would save


class Splitter:
    def __init__(self, table: Table, allowance_percent: float) -> None:
        self.bands = Bands.of(table)
        self._table = table
        self._allowance = allowance_percent / 100
        self._pieces = _merit_order(self.bands)

    def estimate_m3s(self, patterns: Ints, totals: Ints) -> Floats:
        """By merit order: exact for convex curves, else high by at most one unit's bend."""
        return estimate(self.bands.costs, self.bands.low, self._pieces, patterns, totals)

    def serve(self, patterns: Ints, totals: Ints) -> tuple[Ints, Floats]:
        """By pattern and rising total: the nearest that it can hold, and the water charged."""
        return serve(*self.bands, self._pieces, patterns, totals)

    def split(
        self, pattern: Pattern, total: int, current_mw: Sequence[float], *, thrifty: bool = False
    ) -> Split:
        """The one that moves least, within the water allowance; or if `thrifty`, without it."""
        table, step_mw = self._table, self._table.plant.step_mw
        least_m3s = table.stages[0].item(total)
        outputs, discharge_m3s, found_m3s = settle(
            *self.bands,
            self._pieces,
            np.array(pattern),
            np.array([mw / step_mw for mw in current_mw]),
            total,
            least_m3s,
            (0 if thrifty else self._allowance * least_m3s) + table.grid.tie,
        )
        targets_mw = tuple(map(_to_mw, outputs.tolist(), repeat(step_mw)))
        return Split(targets_mw, round(discharge_m3s, 8), discharge_m3s - found_m3s)


def _merit_order(bands: Bands) -> Ints:
    pieces, slopes = [], []
    for unit, levels in enumerate(bands.levels):
        for level in levels:
            low, high = bands.low[unit, level], bands.high[unit, level]
            corners = low + hull(bands.costs[unit, low : high + 1])
            if len(corners) > MAX_PIECES + 1:
                corners = corners[np.linspace(0, len(corners) - 1, MAX_PIECES + 1).astype(int)]
            owner = np.full((len(corners) - 1, 2), (unit, level))
            pieces.append(np.column_stack((owner, corners[:-1], corners[1:])))
            # Rounding must not put a band's later piece before an earlier one.
            rise = np.diff(bands.costs[unit, corners]) / np.diff(corners)
            slopes.append(np.maximum.accumulate(rise))
    return np.concatenate(pieces)[np.argsort(np.concatenate(slopes), kind="stable")]
