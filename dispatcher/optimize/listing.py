"""Lists the optimal and near-optimal splits of a load, lazily."""

from collections.abc import Iterator

import numpy as np

from dispatcher.optimize.groups import Groups, paths
from dispatcher.optimize.select import Choice, as_choice
from dispatcher.optimize.table import Table

_State = tuple[int, float, int]
"""The steps left to place, the slack left to spend, and the most that the next unit may take."""

_SHELLS = 8


def list_optima(table: Table, load_mw: float, within_m3s: float = 0.0) -> Iterator[Choice]:
    """Each split within `within_m3s` of the optimum, with identical units in falling order.

    The optima come first, from the largest in unit order down. The others follow in shells that
    double in distance, so that a list cut short holds the nearest.
    """
    total, budget = table.totals.require(load_mw), table.budget(within_m3s)
    return _shells(table, total, budget)


def _shells(table: Table, total: int, budget: float) -> Iterator[Choice]:
    groups, tie = Groups.of(table), table.grid.tie
    inner = -1.0
    for outer in sorted({tie, budget, *(max(budget / 2**k, tie) for k in range(_SHELLS))}):
        for outputs in _splits(groups, total, outer):
            pairs = zip(groups.table.grid.units, outputs, strict=True)
            if sum(unit.costs.item(x) for unit, x in pairs) - table.stages[0][total] > inner:
                yield as_choice(table, groups.in_plant_order(outputs))
        inner = outer


def _splits(groups: Groups, total: int, budget: float) -> Iterator[list[int]]:
    table = groups.table

    def branches(position: int, state: _State) -> Iterator[tuple[int, _State]]:
        rest, spare, most = state
        twins_after = groups.twins_after[position]
        # Later twins take no more than this unit, so it must take its share of what they must.
        others = len(table.stages[position + twins_after + 1]) - 1
        least = -((others - rest) // (twins_after + 1))
        high, slacks = table.slacks(position, rest)
        skip = max(high - most, 0)
        for index in np.flatnonzero(slacks[skip : max(high - least + 1, 0)] <= spare).tolist():
            output, slack = high - skip - index, slacks.item(skip + index)
            yield output, (rest - output, spare - slack, output if twins_after else total)

    return paths((total, budget, total), len(table.grid.units), branches)
