"""The continuous spaces that the optima of a load form (section 3.4 of Liu et al., 2012).

On piecewise-linear curves, units on pieces of equal slope can trade load for nothing. A space is
a box cut by the total: some units range over such a piece, and the others sit at a knot. Only
spaces that lie in no larger one are given, with identical units in falling order.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from dispatcher.errors import InputError
from dispatcher.optimize.grid import Steps, allowed_steps, margins, steps_within, to_mw
from dispatcher.optimize.groups import Groups, paths
from dispatcher.optimize.pieces import bends_mw, knots_mw
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Interval
from dispatcher.plant.model import Plant, Unit


class Space(NamedTuple):
    """Every split of the load within these ranges is optimal."""

    ranges_mw: tuple[Interval, ...]

    @property
    def dimension(self) -> int:
        return max(sum(low < high for low, high in self.ranges_mw) - 1, 0)

    @property
    def kind(self) -> str:
        return ("point", "line", "surface", "volume")[min(self.dimension, 3)]


class _Option(NamedTuple):
    """A piece or a knot. Its slopes are those at which the unit could move up and down."""

    low: int
    high: int
    ups: frozenset[float]
    downs: frozenset[float]


class _State(NamedTuple):
    low: int  # the steps left to place, with the units so far at the top of their options
    high: int  # and at the bottom
    cost: float  # of the latter
    first: int  # the first option that the next unit may take
    ups: frozenset[float] = frozenset()
    downs: frozenset[float] = frozenset()


def solution_spaces(table: Table, load_mw: float) -> Iterator[Space]:
    """The spaces of a load, lazily. Off the grid, a bend is cut at the grid points beside it."""
    for unit in table.plant.units:
        if bends_mw(unit) is None:
            raise InputError(
                f"solution spaces need piecewise-linear curves, and that of {unit.id} is not; "
                "list the near-optimal splits instead (--within)"
            )
    total = table.totals.require(load_mw)
    groups = Groups.of(table)
    options = _options(groups.table)
    (up,), (down,) = margins(table.stages[0], np.array([total]))
    slopes = {slope for own in options for option in own for slope in option.ups}
    marginal = [s for s in sorted(slopes) if up - table.grid.tie <= s <= down + table.grid.tie]
    boxes = chain.from_iterable(_boxes(groups, options, total, s) for s in (*marginal, None))
    return (_cut(groups.in_plant_order(box), total, table.plant.step_mw) for box in boxes)


def knots_on_grid(plant: Plant) -> bool:
    """Whether the grid holds every bend, limit and zone edge, and so the continuous optimum."""
    return all(bends_mw(unit) is not None for unit in plant.units) and all(
        len(set(steps_within(knot_mw, knot_mw, plant.step_mw))) == 1
        for unit in plant.units
        for band in unit.bands_mw
        for knot_mw in knots_mw(unit, band, 1)
    )


def _boxes(
    groups: Groups, options: Sequence[list[_Option]], total: int, slope: float | None
) -> Iterator[list[_Option]]:
    """Boxes that the total cuts through on pieces of this slope; for None, points made of knots."""
    table = groups.table
    limit = table.stages[0][total] + table.grid.tie
    # A knot at the end of a piece with this slope is part of that piece's box.
    options = [
        [o for o in own if (slope in o.ups | o.downs) == (o.low < o.high)] for own in options
    ]

    def branches(position: int, state: _State) -> Iterator[tuple[_Option, _State]]:
        later, costs = table.stages[position + 1], table.grid.units[position].costs
        twins_after = groups.twins_after[position]
        others = len(table.stages[position + twins_after + 1]) - 1
        for index, option in enumerate(options[position][state.first :], state.first):
            low, high = state.low - option.high, state.high - option.low
            if low - twins_after * option.high > others:
                break
            after = _State(low, high, state.cost + costs[option.low], index if twins_after else 0)
            if slope is None:
                if option.ups & state.downs or option.downs & state.ups:
                    continue  # two units could trade load, so this point lies on a line
                after = after._replace(ups=state.ups | option.ups, downs=state.downs | option.downs)
            elif high <= 0 or (position + 1 == len(options) and low >= 0):
                continue
            rests = np.arange(max(low, 0), min(high + 1, len(later)))
            if (after.cost + (slope or 0.0) * (high - rests) + later[rests] <= limit).any():
                yield option, after

    return paths(_State(total, total, 0.0, 0), len(options), branches)


def _options(table: Table) -> list[list[_Option]]:
    """Each unit's pieces and knots, falling. Slopes that differ by rounding are made equal."""
    bands = [_knots(unit, table.plant.step_mw) for unit in table.plant.units]
    slopes = [
        {(a, b): (unit.costs[b] - unit.costs[a]) / (b - a) for ks in own for a, b in pairwise(ks)}
        for unit, own in zip(table.grid.units, bands, strict=True)
    ]
    common: dict[float, float] = {}
    # The widest piece has the most exact slope.
    for _, slope in sorted((a - b, s) for own in slopes for (a, b), s in own.items()):
        near = (known for known in common.values() if abs(known - slope) <= table.grid.rounding)
        common[slope] = next(near, slope)
    options = []
    for own_bands, own_slopes in zip(bands, slopes, strict=True):
        ups = {a: frozenset([common[slope]]) for (a, _), slope in own_slopes.items()}
        downs = {b: ups[a] for a, b in own_slopes}
        own = [_Option(a, b, ups[a], ups[a]) for a, b in own_slopes] + [
            _Option(knot, knot, ups.get(knot, frozenset()), downs.get(knot, frozenset()))
            for knot in set(chain(*own_bands))
        ]
        options.append(sorted(own, reverse=True))
    return options


def _knots(unit: Unit, step_mw: float) -> list[list[int]]:
    """The knots of each band, in steps."""
    bends = {k for mw in bends_mw(unit) or () for k in steps_within(mw, mw, step_mw)}
    bands = allowed_steps(unit, step_mw)
    if not unit.may_be_off and unit.bands_mw:
        # A must-run unit whose minimum is zero idles there, on the same curve.
        low, high = steps_within(*unit.bands_mw[0], step_mw)
        if low == 0 < high:
            bands[:2] = [(0, high)]
    return [
        sorted({low, high, *(bend for bend in bends if low < bend < high)}) for low, high in bands
    ]


def _cut(box: Sequence[_Option], total: int, step_mw: float) -> Space:
    above = total - sum(option.low for option in box)
    below = sum(option.high for option in box) - total
    ranges: list[Steps] = [(max(o.low, o.high - below), min(o.high, o.low + above)) for o in box]
    return Space(tuple((to_mw(low, step_mw), to_mw(high, step_mw)) for low, high in ranges))
