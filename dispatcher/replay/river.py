"""The river's limits over a log: the loads that keep them, and the rows that break them."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.control.request.river import EPSILON_M3S, Licence, lawful_mw, paced_m3s
from dispatcher.control.targets.policies.patterns import Ints
from dispatcher.history.model import History
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Floats, Interval
from dispatcher.plant.sections.request import RiverSection
from dispatcher.replay.outputs import Rows
from dispatcher.replay.rows import blocks, plain_rows


class Corridor(NamedTuple):
    """For each row of a block: the least and greatest discharge, and the most that it may have
    risen and fallen since the row before."""

    low_m3s: Floats
    high_m3s: Floats
    rise_m3s: Floats
    fall_m3s: Floats


class River:
    def __init__(
        self,
        section: RiverSection,
        history: History,
        table_of_row: Ints,
        table: Callable[[int], Table],
    ) -> None:
        self._licence, self._time_s = Licence(section), history.time_s
        self.load_mw = np.empty(len(history))  # the log's, or the nearest that keeps the limits
        rows = plain_rows(history.time_s, history.load_mw, table_of_row)
        for row, load_mw in enumerate(self._lawful_loads(rows, table)):
            self.load_mw[row] = load_mw

    def limits(self, rows: Rows) -> Corridor:
        """With the rates for one second."""
        time_s = self._time_s[rows]
        limits, first = np.empty((len(time_s), 4)), 0
        while first < len(time_s):
            end = int(time_s.searchsorted(self._licence.until_s(time_s[first])))
            limits[first:end], first = self._licence.limits(time_s[first]), end
        return Corridor(*limits.T)

    def corridor(self, rows: slice) -> Corridor:
        low_m3s, high_m3s, rise_m3s, fall_m3s = self.limits(rows)
        # Nothing is known of the time before the first row.
        before_s = self._time_s[rows.start - 1] if rows.start else -np.inf
        elapsed_s = np.diff(self._time_s[rows], prepend=before_s)
        return Corridor(low_m3s, high_m3s, rise_m3s * elapsed_s, fall_m3s * elapsed_s)

    def room(self, rows: slice, least_m3s: Floats) -> Corridor:
        """The corridor, widened where even the least water for `load_mw` cannot keep to it.

        `least_m3s` begins with the row before these.
        """
        low_m3s, high_m3s, rise_m3s, fall_m3s = self.corridor(rows)
        changes_m3s = np.diff(least_m3s)
        return Corridor(
            np.minimum(low_m3s, least_m3s[1:]),
            np.maximum(high_m3s, least_m3s[1:]),
            np.maximum(rise_m3s, changes_m3s),
            np.maximum(fall_m3s, -changes_m3s),
        )

    def breaches(self, discharge_m3s: Floats, slack_m3s: float) -> NDArray[np.bool_]:
        """The rows that break a limit. A rate must be broken by more than the slack."""
        broken = np.empty(len(discharge_m3s), bool)
        for rows in blocks(len(broken)):
            low_m3s, high_m3s, rise_m3s, fall_m3s = self.corridor(rows)
            flow_m3s = discharge_m3s[rows]
            changes_m3s = np.diff(flow_m3s, prepend=discharge_m3s[max(rows.start - 1, 0)])
            outside_m3s = np.maximum(low_m3s - flow_m3s, flow_m3s - high_m3s)
            hasty_m3s = np.maximum(changes_m3s - rise_m3s, -changes_m3s - fall_m3s) - slack_m3s
            broken[rows] = np.maximum(outside_m3s, hasty_m3s) > 10 * EPSILON_M3S
        return broken

    def _lawful_loads(
        self, rows: Iterator[tuple[float, float, int]], table_for: Callable[[int], Table]
    ) -> Iterator[float]:
        before_s = served_m3s = paced = math.nan
        for now_s, load_mw, index in rows:
            table, limits = table_for(index), self._licence.limits(now_s)
            low_m3s, high_m3s = self._licence.window_m3s(now_s)
            total_mw = lawful_mw(table, load_mw, (low_m3s, high_m3s))[0]
            flow_m3s = wanted_m3s = table.optimal_discharge_m3s(total_mw)
            if not math.isnan(before_s):
                paced = paced_m3s(limits, paced, wanted_m3s, now_s - before_s)
                paced = min(max(paced, limits.min_m3s), limits.max_m3s)
                if paced != wanted_m3s:
                    span_m3s = _between(served_m3s, paced, limits.min_m3s, limits.max_m3s)
                    total_mw = lawful_mw(table, total_mw, span_m3s)[0]
                    flow_m3s = table.optimal_discharge_m3s(total_mw)
            # Before a gap, such as from off to a unit's minimum, the pace runs on until it is over.
            if flow_m3s != served_m3s or flow_m3s == wanted_m3s:
                paced = flow_m3s
            before_s, served_m3s = now_s, flow_m3s
            yield load_mw if total_mw == table.nearest_mw(load_mw) else total_mw


def _between(first: float, second: float, low: float, high: float) -> Interval:
    first = min(max(first, low), high)
    return min(first, second), max(first, second)
