"""Counts the optimal and near-optimal splits of a load exactly, without listing them.

Partial splits that leave the same rest and have used the same slack are counted together.
Splits that only swap identical units are merged by Newton's identity for multisets:
j * H(j) = sum over k of H(j - k), extended by k units that share one output.
Only running units go through it, which keeps the rests few; those that are off come last.
"""

from collections.abc import Sequence
from itertools import groupby
from math import comb, factorial, perm
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.errors import InfeasibleError
from dispatcher.optimize.grid import margins
from dispatcher.optimize.groups import Groups
from dispatcher.optimize.sweep import Progress
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Floats

Ints = NDArray[np.int64]

MAX_STATES = 4_000_000  # held at once
MAX_WORK = 300_000_000  # arcs tried in all


class TooManyToCount(InfeasibleError):
    """The splits differ in so many ways that counting them would take too long."""

    def __init__(self) -> None:
        super().__init__("too many splits to count; use a coarser step or a smaller margin")


class _Tally(NamedTuple):
    rest: Ints
    slack: Floats
    ways: NDArray[np.object_]  # Python integers, which never overflow

    def take(self, rows: Ints) -> "_Tally":
        return _Tally(self.rest[rows], self.slack[rows], self.ways[rows])


def count_optima(
    table: Table,
    load_mw: float,
    within_m3s: float = 0.0,
    *,
    labelled: bool = False,
    progress: Progress | None = None,
) -> int:
    """How many splits lie within `within_m3s` of the optimum.

    Splits that only swap identical units count once, unless `labelled`.
    """
    total, budget = table.totals.require(load_mw), table.budget(within_m3s)
    return _Counter(table if labelled else Groups.of(table).table, budget).count(
        total, labelled, progress
    )


class _Counter:
    def __init__(self, table: Table, budget: float) -> None:
        self.table, self.budget = table, budget
        self.work = 0

    def count(self, total: int, labelled: bool, progress: Progress | None) -> int:
        tally = _Tally(np.array([total]), np.zeros(1), np.ones(1, dtype=object))
        nothing = tally.take(np.arange(0))
        position, orders = 0, 1
        for size in (len(list(twins)) for _, twins in groupby(self.table.grid.units)):
            # tallies[j] has j units running. Unless labelled it holds j! * H(j): no division.
            tallies = [tally]
            for j in range(1, size + 1):
                parts = [nothing]
                for k in range(1, j + 1):
                    source, at = tallies[j - k], position + j - k
                    if k == 1 or not labelled:
                        parts += self._extend(source, at, k, perm(j - 1, k - 1), running=True)
                    if j == size:
                        weight = comb(j, k) if labelled else perm(j, k)
                        parts += self._extend(source, at, k, weight, running=False)
                tallies.append(self._merge(parts))
                if progress:
                    progress((position + j) / len(self.table.plant.units))
            tally, position, orders = tallies[-1], position + size, orders * factorial(size)
        return int(tally.ways.sum()) // (1 if labelled else orders)

    def _extend(
        self, tally: _Tally, position: int, copies: int, weight: int, *, running: bool
    ) -> list[_Tally]:
        """Give the next `copies` units, which are identical, one and the same output."""
        if not len(tally.rest):
            return []
        tally = tally._replace(ways=tally.ways * weight)
        up, down = margins(self.table.stages[position], tally.rest)
        spare = self.budget - tally.slack
        up, down = up - spare, down + spare
        spans = self.table.grid.units[position].spans
        spans = spans[(spans["low"] > 0) == running]
        top = len(self.table.stages[position + copies]) - 1
        parts: list[_Tally] = []
        # No output of an optimum beats the marginal cost of its stage.
        for span in spans[(spans["up"] >= up.min()) & (spans["down"] <= down.max())]:
            fits = (tally.rest >= copies * span["low"]) & (
                tally.rest <= top + copies * span["high"]
            )
            live = np.flatnonzero(fits & (span["up"] >= up) & (span["down"] <= down))
            if len(live):
                parts.append(self._cross(tally.take(live), position, copies, span))
            if sum(len(part.rest) for part in parts) > MAX_STATES:
                parts = [self._merge(parts)]
        return parts

    def _cross(self, tally: _Tally, position: int, copies: int, span: Any) -> _Tally:
        """Take every output of one span. Sources in one lane share a window, and so its sum."""
        stage, later = self.table.stages[position], self.table.stages[position + copies]
        low, high = int(span["low"]), int(span["high"])
        lanes = np.arange(len(tally.rest))
        if not np.isnan(span["slope"]):
            level = tally.slack - stage[tally.rest] + span["slope"] * tally.rest
            order = np.argsort(level)
            lanes[order] = np.cumsum(np.diff(level[order], prepend=0) > self.table.grid.rounding)
            lanes = lanes * copies + tally.rest % copies
        keys = lanes * 4 * len(stage) + tally.rest
        order = np.argsort(keys)
        keys, tally = keys[order], tally.take(order)

        # Each source speaks for the targets that the next one in its lane cannot reach.
        gaps = np.diff(keys, append=keys[-1] + 4 * len(stage)) // copies
        first = np.minimum(high, tally.rest // copies)
        last = np.maximum(
            np.maximum(high - gaps + 1, low), -((len(later) - 1 - tally.rest) // copies)
        )
        lengths = np.maximum(first - last + 1, 0)
        self._spend(int(lengths.sum()), len(lengths))
        owner = np.repeat(np.arange(len(lengths)), lengths)
        output = np.repeat(last - np.cumsum(lengths) + lengths, lengths) + np.arange(len(owner))
        rest = tally.rest[owner] - copies * output
        slack = copies * self.table.grid.units[position].costs[output] + later[rest]
        slack += (tally.slack - stage[tally.rest])[owner]

        kept = np.flatnonzero(slack <= self.budget)
        owner = owner[kept]
        oldest = np.searchsorted(keys, keys[owner] - copies * (output[kept] - low))
        sums = np.concatenate(([0], np.cumsum(tally.ways))) if len(kept) else tally.ways
        return _Tally(rest[kept], slack[kept], sums[owner + 1] - sums[oldest])

    def _merge(self, parts: Sequence[_Tally]) -> _Tally:
        rest, slack, ways = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((slack, rest))
        rest, slack = rest[order], slack[order]
        apart = (np.diff(rest, prepend=-1) > 0) | (
            np.diff(slack, prepend=0) > self.table.grid.rounding
        )
        firsts = np.flatnonzero(apart)
        if len(firsts) > MAX_STATES // 2:
            raise TooManyToCount
        self._spend(0, len(rest))
        return _Tally(rest[firsts], slack[firsts], np.add.reduceat(ways[order], firsts))

    def _spend(self, arcs: int, sorted_states: int) -> None:
        self.work += arcs + 4 * sorted_states
        if self.work > MAX_WORK or arcs > MAX_STATES:
            raise TooManyToCount
