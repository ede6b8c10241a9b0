"""Splits a moving load within given bands.

It works on blurred curves, since a narrow dip in one saves nothing if no unit can stay in it. A
coarse grid then loses nothing, and is quick enough for every setpoint of a stream.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from dispatcher.control.targets.policies.patterns import Bands, Pattern
from dispatcher.control.targets.policies.splitter import Splitter
from dispatcher.optimize.grid import allowed_steps, to_mw, twins
from dispatcher.optimize.sweep import sweep
from dispatcher.optimize.table import Table
from dispatcher.plant.model import Plant

ALLOWANCE_PERCENT = 0.02  # the split is not reshuffled for less
BLUR_SHARE = 0.012  # of its maximum: how far a unit strays from its target under a moving load
LEAST_STEPS = 250  # of the coarse grid, to the smallest unit
_STRIDES = (100, 50, 20, 10, 5, 2)


class Blurred:
    def __init__(self, table: Table) -> None:
        plant = self._plant = table.plant
        self.bands = Bands.of(table)
        self._twins = twins(plant)
        self._stride = next((stride for stride in _STRIDES if _bears(plant, stride)), 1)
        coarse = sweep(replace(plant, step_mw=plant.step_mw * self._stride))
        self._splitter = Splitter(_blurred(coarse), ALLOWANCE_PERCENT)

    def discharge_m3s(self, pattern: Pattern, total: int) -> float:
        """About the least for a total, in the table's steps, that these bands hold."""
        totals = np.array([[self._coarse(pattern, total)]])
        return float(self._splitter.estimate_m3s(np.array([pattern]), totals)[0, 0])

    def split(
        self, pattern: Pattern, total: int, last_mw: Sequence[float], current_mw: Sequence[float]
    ) -> tuple[tuple[float, ...], float]:
        """Targets near the last ones, and their true discharge."""
        step_mw = self._plant.step_mw
        rough_mw = self._splitter.split(pattern, self._coarse(pattern, total), last_mw).targets_mw
        outputs = [round(power_mw / step_mw) for power_mw in rough_mw]
        rest = total - sum(outputs)
        for unit, (low, high) in enumerate(zip(*self.bands.limits(pattern), strict=True)):
            change = min(max(rest, int(low) - outputs[unit]), int(high) - outputs[unit])
            outputs[unit], rest = outputs[unit] + change, rest - change
        # Twins in one band get their targets in the order of their outputs, so that none swap.
        for group in self._twins:
            places = sorted(group, key=lambda unit: (pattern[unit], current_mw[unit]))
            for unit, output in zip(places, sorted([outputs[i] for i in group]), strict=True):
                outputs[unit] = output
        discharge_m3s = float(self.bands.costs[np.arange(len(outputs)), outputs].sum())
        return tuple([to_mw(output, step_mw) for output in outputs]), round(discharge_m3s, 8)

    def _coarse(self, pattern: Pattern, total: int) -> int:
        low, high = self._splitter.bands.limits(pattern)
        return int(min(max(round(total / self._stride), low.sum()), high.sum()))


@lru_cache(maxsize=2)
def blurred(table: Table) -> Blurred:
    return Blurred(table)


def _bears(plant: Plant, stride: int) -> bool:
    """Whether a grid so much coarser still has every band, and enough steps to each unit."""
    step_mw = plant.step_mw * stride
    return all(
        unit.max_mw >= LEAST_STEPS * step_mw
        and len(allowed_steps(unit, step_mw)) == len(allowed_steps(unit, plant.step_mw))
        for unit in plant.units
    )


def _blurred(table: Table) -> Table:
    step_mw, grids = table.plant.step_mw, []
    for unit, grid in zip(table.plant.units, table.grid.units, strict=True):
        costs = grid.costs.copy()
        reach = round(2 * BLUR_SHARE * unit.max_mw / step_mw)
        window = np.hanning(2 * reach + 3)[1:-1]
        for low, high in allowed_steps(unit, step_mw):
            if high - low > reach:
                band = np.pad(costs[low : high + 1], reach, "reflect", reflect_type="odd")
                costs[low : high + 1] = np.convolve(band, window / window.sum(), "valid")
        grids.append(replace(grid, costs=costs))
    return replace(table, grid=replace(table.grid, units=tuple(grids)))
