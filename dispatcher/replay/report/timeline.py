"""Outputs over time as SVG paths, whose size does not depend on the length of the log.

Time is cut into columns. Each column gets one bar for every band that the unit used in it, so a
bar lies in a zone only if the unit rested there.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, num2date
from numpy.typing import NDArray

from dispatcher.control.targets.policies.patterns import Ints
from dispatcher.plant.curves import Floats, Interval

HEIGHT = 100  # of a strip, in its own coordinates; its width is the number of columns


class Strip(NamedTuple):
    """Paths of one chart."""

    line: str  # through the value at the start of each column
    bars: str
    alarms: str = ""  # bars inside zones
    zones: str = ""


class Window:
    """A stretch of time, and the rows that show in each of its columns."""

    def __init__(self, title: str, time_s: Floats, span_s: Interval, columns: int) -> None:
        self.title, self.columns, self._span_s = title, columns, span_s
        edges_s = np.linspace(*span_s, columns + 1)
        self.first_rows = np.maximum(np.searchsorted(time_s, edges_s[:-1], "right") - 1, 0)
        end = max(int(np.searchsorted(time_s, span_s[1])), self.first_rows[-1] + 1)
        self._rows = slice(self.first_rows[0], end)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Labels, each with its place in per cent of the width."""
        start_s, end_s = self._span_s
        locator = AutoDateLocator(minticks=2, maxticks=most)
        moments = (datetime.fromtimestamp(at_s, UTC) for at_s in self._span_s)
        days = list(locator.tick_values(*moments))
        places = [100 * (num2date(day).timestamp() - start_s) / (end_s - start_s) for day in days]
        labels = ConciseDateFormatter(locator).format_ticks(days)
        return [(round(x, 2), text) for x, text in zip(places, labels, strict=True) if 0 <= x < 97]

    def load(self, load_mw: Floats, top_mw: float) -> Strip:
        everything = np.ones(len(load_mw), bool)
        return Strip(self._line(load_mw, top_mw), self._bars(load_mw, everything, top_mw))

    def unit(
        self,
        power_mw: Floats,
        levels: NDArray[np.int16],
        in_zone: NDArray[np.bool_],
        zones_mw: Sequence[tuple[Interval, ...]],
        top_mw: float,
    ) -> Strip:
        """`zones_mw` has an entry for each column."""
        bars, alarms = "", ""
        for level in range(int(levels[self._rows].max()) + 1):
            bars += self._bars(power_mw, (levels == level) & ~in_zone, top_mw)
            alarms += self._bars(power_mw, (levels == level) & in_zone, top_mw)
        shading = [
            _box(first, width, *_heights(np.array(zone[::-1]), top_mw))
            for first, width in _stretches([hash(each) for each in zones_mw])
            for zone in zones_mw[first]
        ]
        return Strip(self._line(power_mw, top_mw), bars, alarms, "".join(shading))

    def _line(self, values: Floats, top: float) -> str:
        heights = _heights(values[self.first_rows], top)
        steps = [f"V{heights[first]}h{width}" for first, width in _stretches(heights)]
        return f"M0 {heights[0]}{''.join(steps)}"

    def _bars(self, values: Floats, shown: NDArray[np.bool_], top: float) -> str:
        if not shown[self._rows].any():
            return ""
        kept = np.where(shown[self._rows], values[self._rows], np.nan)
        firsts = self.first_rows - self._rows.start
        # The last row to begin in a column is the first of the next, and is drawn there.
        highs, lows = (
            _heights(np.nan_to_num(extreme.reduceat(kept, firsts), nan=-top), top)
            for extreme in (np.fmax, np.fmin)
        )
        return "".join(
            _box(first, width, highs[first] - 1, lows[first] + 1)
            for first, width in _stretches(highs * 1000 + lows)
            if highs[first] <= HEIGHT
        )


def _heights(values: Floats, top: float) -> Ints:
    return np.round(HEIGHT * (1 - values / top)).astype(np.int64)


def _stretches(values: Ints | list[int]) -> list[tuple[int, int]]:
    """The start and length of each run of equal values."""
    array = np.asarray(values)
    firsts = np.flatnonzero(np.append(True, array[1:] != array[:-1]))
    return list(zip(firsts.tolist(), np.diff(firsts, append=len(array)).tolist(), strict=True))


def _box(left: int, width: int, top: int, bottom: int) -> str:
    return f"M{left} {top}h{width}V{bottom}h-{width}z"
