"""The table of multiple optimal solutions (MOS): every optimum of every load, implicitly.

`stages[i][p]` is the least cost at which the units from the i-th on carry p steps. Giving unit i
the output x is an arc from (i, p) to (i + 1, p - x). Its slack is what it loses against the best:

    slack = costs[i][x] + stages[i + 1][p - x] - stages[i][p]

A split's excess over the optimum is the sum of its slacks, so choosing, counting and listing are
all walks from (0, load) to (n, 0) on a budget of slack. A table never changes; threads share it.
"""

from dataclasses import dataclass

import numpy as np

from dispatcher.errors import InfeasibleError, InputError
from dispatcher.optimize.grid import Grid, to_mw
from dispatcher.optimize.totals import Totals
from dispatcher.plant.curves import Floats, Interval
from dispatcher.plant.model import Plant


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    plant: Plant
    grid: Grid
    totals: Totals
    stages: tuple[Floats, ...]

    def __post_init__(self) -> None:
        for stage in self.stages:
            stage.flags.writeable = False

    @property
    def nbytes(self) -> int:
        costs = sum(unit.costs.nbytes + unit.spans.nbytes for unit in set(self.grid.units))
        return costs + sum(stage.nbytes for stage in self.stages)

    @property
    def ranges_mw(self) -> tuple[Interval, ...]:
        """The totals that the plant can hold, as closed ranges."""
        return self.totals.ranges_mw

    def nearest_mw(self, load_mw: float) -> float:
        """The nearest total that the plant can hold; the lower on a tie."""
        return to_mw(self.totals.nearest(load_mw), self.plant.step_mw)

    def optimal_discharge_m3s(self, load_mw: float) -> float:
        """The least discharge at the nearest total."""
        return self.least_m3s(self.totals.nearest(load_mw))

    def most_power_mw(self, discharge_m3s: float) -> float:
        """The dual problem: the highest total that needs no more than this discharge."""
        if not 0 <= discharge_m3s < np.inf:
            raise InputError(f"a discharge must be a number from 0 up, not {discharge_m3s:g}")
        affordable = np.flatnonzero(self.stages[0] <= discharge_m3s + self.grid.tie)
        if not len(affordable):
            unit = self.plant.cost_unit
            raise InfeasibleError(
                f"the plant cannot run on {discharge_m3s:.12g} {unit}; "
                f"its must-run units need {self.stages[0].min():.12g} {unit}"
            )
        return to_mw(int(affordable[-1]), self.plant.step_mw)

    def least_m3s(self, total: int) -> float:
        """The least discharge at a total in steps, without rounding error."""
        return round(float(self.stages[0][total]), 8)

    def budget(self, within_m3s: float) -> float:
        """The slack of the splits that lie within a margin of the optimum."""
        if not 0 <= within_m3s < np.inf:
            raise InputError(f"a margin must be a number from 0 up, not {within_m3s:g}")
        return within_m3s + self.grid.tie

    def slacks(self, position: int, rest: int) -> tuple[int, Floats]:
        """The arcs from a node: the highest output, and the slack of each from there down."""
        costs, later = self.grid.units[position].costs, self.stages[position + 1]
        low, high = max(rest - len(later) + 1, 0), min(rest, len(costs) - 1)
        totals = costs[low : high + 1][::-1] + later[rest - high : rest - low + 1]
        return high, totals - self.stages[position][rest]
