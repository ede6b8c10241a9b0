"""Band patterns: which band each unit is in. Crossings, starts and stops depend on nothing else.

A unit's level is 0 when it is off, else 1 plus the zones below it. A pattern is a level for each
unit. Identical units are interchangeable, so a *merged* pattern gives their levels in falling
order; pairing two merged patterns position by position is the cheapest way between them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dispatcher.control.targets.policies.prices import Prices
from dispatcher.optimize.grid import allowed_steps
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Floats
from dispatcher.plant.model import Unit

Ints = NDArray[np.int64]
Pattern = tuple[int, ...]


def level_of(unit: Unit, power_mw: float) -> int:
    return 1 + unit.side(power_mw) if power_mw > 0 else 0


def level_edges_mw(unit: Unit) -> list[float]:
    """For `level_of` in bulk: an output's level is the number of these that lie below it."""
    return [0.0, *((bottom + top) / 2 for bottom, top in unit.zones_mw)]


class Bands(NamedTuple):
    """A table's units by level, in grid steps. A level that is not allowed has low > high."""

    costs: Floats  # units by outputs
    low: Ints  # units by levels
    high: Ints

    @classmethod
    def of(cls, table: Table) -> Self:
        units, grids, step_mw = table.plant.units, table.grid.units, table.plant.step_mw
        costs = np.full((len(units), max(len(grid.costs) for grid in grids)), np.inf)
        shape = len(units), 2 + max(len(unit.zones_mw) for unit in units)
        low, high = np.ones(shape, np.int64), np.zeros(shape, np.int64)
        for index, (unit, grid) in enumerate(zip(units, grids, strict=True)):
            costs[index, : len(grid.costs)] = grid.costs
            for first, last in allowed_steps(unit, step_mw):
                level = level_of(unit, first * step_mw)
                low[index, level], high[index, level] = first, last
        return cls(costs, low, high)

    @property
    def levels(self) -> list[list[int]]:
        return [np.flatnonzero(allowed).tolist() for allowed in self.low <= self.high]

    def limits(self, patterns: ArrayLike) -> tuple[Ints, Ints]:
        """Each unit's lowest and highest output in one or many patterns."""
        at = np.arange(len(self.low)), np.asarray(patterns)
        return self.low[at], self.high[at]


class Moves(NamedTuple):
    """Changes of one unit by one level, between patterns given by their place in a list.

    Relaxing them once, in this order, carries a cost-to-go along every cheapest way.
    """

    origins: Ints
    targets: Ints
    prices_m3: Floats


@dataclass(frozen=True)
class Patterns:
    """The merged patterns of a plant."""

    groups: Sequence[Sequence[int]]  # positions of identical units
    levels: Sequence[Sequence[int]]  # those allowed to each unit, rising
    turns: Sequence[Sequence[int]]  # to start, and to stop, as in `Plant.turns`

    @property
    def count(self) -> int:
        return math.prod(
            math.comb(len(group) + len(self.levels[group[0]]) - 1, len(group))
            for group in self.groups
        )

    def all(self) -> list[Pattern]:
        """In lexical order, so that neighbours in the list begin alike."""
        shares = [
            combinations_with_replacement(self.levels[group[0]][::-1], len(group))
            for group in self.groups
        ]
        places = np.argsort(np.concatenate(self.groups)).tolist()
        joined = (sum(parts, ()) for parts in product(*shares))
        return sorted(tuple(levels[place] for place in places) for levels in joined)

    def order(self, pattern: Sequence[int]) -> list[int]:
        """The unit that stands at each position of the merged pattern."""
        order = list(range(len(pattern)))
        for group in self.groups:
            if len(group) > 1:
                falling = sorted(group, key=pattern.__getitem__, reverse=True)
                for place, unit in zip(group, falling, strict=True):
                    order[place] = unit
        return order

    def merge(self, pattern: Sequence[int]) -> Pattern:
        return tuple([pattern[unit] for unit in self.order(pattern)])

    def nearest(self, merged: Pattern) -> Pattern:
        """The nearest merged pattern that is allowed."""
        pairs = zip(self.levels, merged, strict=True)
        return tuple(min(allowed, key=lambda each: abs(each - level)) for allowed, level in pairs)

    def assign(
        self,
        merged: Sequence[int],
        old: Sequence[int],
        current_mw: Sequence[float],
        wear_counts: Sequence[int] | None = None,
    ) -> Pattern:
        """Deal a merged pattern to the units: for least wear, then in turn, least worn, nearest."""
        worn = wear_counts or [0] * len(old)
        new = list(old)
        for group in self.groups:
            waiting = sorted(group, key=lambda unit: (worn[unit], unit))
            pairs = zip(sorted((old[unit] for unit in group), reverse=True), group, strict=True)
            changes = [(level, merged[place]) for level, place in pairs if level != merged[place]]
            for level, to in sorted(changes, key=lambda change: -abs(change[0] - change[1])):
                sign = -1 if to > level else 1
                turns = self.turns[to == 0] if 0 in (level, to) else [0] * len(old)
                unit = min(
                    (unit for unit in waiting if old[unit] == level),
                    key=lambda unit: (turns[unit], worn[unit], sign * current_mw[unit]),
                )
                waiting.remove(unit)
                new[unit] = to
        return tuple(new)

    def above(self, merged: Pattern) -> Iterator[Pattern]:
        """The merged patterns with one unit one allowed level higher."""
        for group in self.groups:
            allowed, before = self.levels[group[0]], None
            for unit in group:
                level = merged[unit]
                if level != before and level < allowed[-1]:
                    higher = next(each for each in allowed if each > level)
                    yield (*merged[:unit], higher, *merged[unit + 1 :])
                before = level

    def moves(self, patterns: Sequence[Pattern], prices: Prices) -> Moves:
        places = {pattern: place for place, pattern in enumerate(patterns)}
        pairs = [
            (places[lower], places[upper])
            for lower in sorted(patterns, key=sum)
            for upper in self.above(lower)
            if upper in places
        ]
        lower, upper = np.array(pairs, np.int64).reshape(-1, 2).T
        falling = np.argsort([sum(patterns[place]) for place in upper], kind="stable")
        up, down = (lower[::-1], upper[::-1]), (upper[falling], lower[falling])
        # With patterns missing, the cheapest way may have to rise before it falls.
        passes = (up, down) if len(patterns) == self.count else (down, up, down)
        origins, targets = (np.concatenate(ends) for ends in zip(*passes, strict=True))
        levels = np.array(patterns)
        return Moves(origins, targets, prices.between(levels[origins], levels[targets]))
