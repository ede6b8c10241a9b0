"""The band patterns that `wear` weighs: all of them, or on a large plant those within reach."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from dispatcher.control.targets.policies.forecast import Outlook
from dispatcher.control.targets.policies.kernels.futures import Singles, cost_to_go
from dispatcher.control.targets.policies.patterns import Bands, Ints, Pattern, Patterns
from dispatcher.control.targets.policies.prices import Prices
from dispatcher.control.targets.policies.splitter import Splitter
from dispatcher.plant.curves import Floats

MAX_PATTERNS = 256
MAX_BINS = 1500
_NEIGHBOURS = 0.2  # the share of the futures, on each side in load, that advise a future
_BARRED_M3S = 1e18
_CACHED_ENTRIES = 20_000


class Served(NamedTuple):
    """What each pattern makes of one total."""

    totals: Ints
    water_m3s: Floats
    least_m3s: float  # among those that hold it


class Candidates:
    """Merged patterns, with what each loses against the best of them at any load."""

    def __init__(
        self,
        patterns: Sequence[Pattern],
        space: Patterns,
        splitter: Splitter,
        prices: Prices,
        step_mw: float,
        tolerance_mw: float = 0.0,
    ) -> None:
        self.patterns = patterns
        self.places = {pattern: place for place, pattern in enumerate(patterns)}
        self._prices = prices
        turns = np.array(space.turns, float)
        for group in space.groups:
            turns[:, group] = turns[:, group].min(axis=1, keepdims=True)
        self._turns = Prices(0 * turns[0], *(turns / (turns.sum() + 1)))
        self._distances: tuple[Pattern, Floats, Ints, Floats] | None = None  # the last asked for
        self.levels: Ints = np.array(patterns)
        self._splitter = splitter
        self._served: dict[int, Served] = {}
        self.lows, self.highs = (each.sum(axis=1) for each in splitter.bands.limits(self.levels))
        origins, targets, prices_m3 = space.moves(patterns, prices)
        self._moves = origins, targets, prices_m3.astype(np.float32)
        stride = int(self.highs.max()) // MAX_BINS + 1
        self._bin_mw = stride * step_mw
        self._excess_m3s = self._tabulate(stride, tolerance_mw / step_mw)

    def serve(self, totals: Ints) -> tuple[Ints, Floats]:
        return self._splitter.serve(self.levels, totals)

    def serve_one(self, total: int) -> Served:
        if (found := self._served.get(total)) is None:
            if len(self._served) * len(self.patterns) > _CACHED_ENTRIES:
                self._served.clear()
            totals, water_m3s = self.serve(np.array([total]))
            least_m3s = min(water_m3s[totals == total].tolist(), default=math.inf)
            found = self._served[total] = Served(totals[:, 0], water_m3s[:, 0], least_m3s)
        return found

    def distances(self, merged: Pattern) -> tuple[Floats, Ints, Floats]:
        """The price of going to each pattern, the levels changed on the way, and how far out of
        turn its starts and stops are, from 0 to under 1."""
        if self._distances is None or self._distances[0] != merged:
            changes = np.abs(self.levels - merged).sum(axis=1)
            prices_m3, turns = (
                each.between(merged, self.levels) for each in (self._prices, self._turns)
            )
            self._distances = merged, prices_m3, changes, turns
        return self._distances[1:]

    def cost_to_go_m3(self, outlook: Outlook) -> Floats:
        """The excess cost to expect once the present load has passed, by pattern."""
        bins = outlook.loads_mw / np.float32(self._bin_mw)
        reach = max(round(_NEIGHBOURS * bins.shape[1]), 1)
        ranking = bins.argsort(axis=1)
        return cost_to_go(bins, ranking, outlook.durations_s, self._excess_m3s, *self._moves, reach)

    def _tabulate(self, stride: int, tolerance: float) -> Singles:
        totals = np.arange(0, int(self.highs.max()) + stride, stride)
        served, discharge_m3s = self.serve(totals)
        misses = np.abs(served - totals)
        # A load that no pattern holds is served by those that come nearest.
        slack = np.maximum(misses.min(axis=0), np.where(totals > 0, max(tolerance, stride / 2), 0))
        discharge_m3s[misses > slack] = _BARRED_M3S
        return np.ascontiguousarray((discharge_m3s - discharge_m3s.min(axis=0)).T, np.float32)


def within_reach(space: Patterns, bands: Bands, start: Pattern, goal: Pattern) -> list[Pattern]:
    """Ways from a pattern up to full load and down to none by merit, a way to a goal, and, as
    far as there is room, every change of one unit from the nearest stations on those ways."""
    running = bands.costs[:, 1:] / np.arange(1, bands.costs.shape[1])
    by_merit = np.argsort(running.min(axis=1, initial=np.inf), kind="stable").tolist()
    lowest, highest = ([levels[end] for levels in space.levels] for end in (0, -1))
    running_first = sorted(by_merit, key=lambda unit: start[unit] == 0)
    peak = tuple(map(max, start, goal))
    ups = list(_way(space, start, highest, running_first))
    downs = list(_way(space, start, lowest, by_merit[::-1]))
    to_goal = chain(_way(space, start, peak, by_merit), _way(space, peak, goal, by_merit))
    found = dict.fromkeys(chain([start], to_goal, ups, downs))
    for station in filter(None, chain([start], *zip_longest(ups, downs))):
        for group in space.groups:
            for unit in {station[unit]: unit for unit in group}.values():
                for end in (lowest, highest):
                    found.update(dict.fromkeys(_way(space, station, end, [unit])))
        if len(found) >= MAX_PATTERNS // 2:
            break
    return list(found)


def _way(
    space: Patterns, start: Pattern, end: Sequence[int], units: Iterable[int]
) -> Iterator[Pattern]:
    """Take the units in turn to their levels in `end`, one level at a time."""
    pattern = list(start)
    for unit in units:
        allowed = space.levels[unit]
        here, there = allowed.index(pattern[unit]), allowed.index(end[unit])
        direction = 1 if there > here else -1
        for place in range(here + direction, there + direction, direction):
            pattern[unit] = allowed[place]
            yield space.merge(pattern)
