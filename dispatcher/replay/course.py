"""A log set against a plant file: the table, and the least water, for each row."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dispatcher.control.targets.policies.patterns import Ints
from dispatcher.errors import InputError
from dispatcher.history.model import History
from dispatcher.history.notes import counted
from dispatcher.optimize.limits import size_of
from dispatcher.optimize.select import largest
from dispatcher.optimize.sweep import sweep
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Floats
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import EPSILON_MW, Plant
from dispatcher.replay.recorded import clean_outputs, describe_limits

MAX_CACHE_BYTES = 400_000_000
MAX_CACHED_TABLES = 256

Rows = Ints | slice


class Course:
    """What every policy is run over. Each distinct head level has a table, made when needed."""

    def __init__(
        self,
        file: PlantFile,
        history: History,
        step_mw: float | None = None,
        head_m: float | None = None,
    ) -> None:
        self.file, self.history = file, history
        self.plant = file.plant(head_m, step_mw=step_mw)
        _check_scale(history.load_mw, self.plant)
        self.notes = list(history.notes)
        self.head_m = self._head_levels_m(head_m)
        levels_m, self.table_of_row = np.unique(
            np.zeros(len(history)) if self.head_m is None else self.head_m, return_inverse=True
        )
        self.plants = (
            [self.plant]
            if self.head_m is None
            else [file.plant(level_m, step_mw=step_mw) for level_m in levels_m.tolist()]
        )
        fitting = MAX_CACHE_BYTES // size_of(self.plant).table_bytes
        self.cache_size = min(max(fitting, 2), MAX_CACHED_TABLES)
        self.table = lru_cache(self.cache_size)(self._sweep)

        self.totals = np.zeros(len(history), np.int64)  # the nearest that the plant can hold
        self.least_m3s = np.zeros(len(history))
        for table, rows in self.parts():
            self.totals[rows] = nearest_totals(table, history.load_mw[rows])
            self.least_m3s[rows] = table.stages[0][self.totals[rows]]
        self._note_unreachable()

        self.recorded_mw = None
        if history.units_mw is None:
            first = self.table(self.table_of_row[0])
            self.start_mw = largest(first, float(history.load_mw[0])).targets_mw
        else:
            self.recorded_mw = clean_outputs(file, history.units_mw, self.notes)
            self.start_mw = tuple(self.recorded_mw[0].tolist())
            parts = zip(self.plants, self.rows_by_table(), strict=True)
            self.notes += describe_limits(self.recorded_mw, parts)

    def __len__(self) -> int:
        return len(self.history)

    def rows_by_table(self) -> list[Rows]:
        if len(self.plants) == 1:
            return [slice(None)]
        order = np.argsort(self.table_of_row, kind="stable")
        return list(np.split(order, np.cumsum(np.bincount(self.table_of_row))[:-1]))

    def parts(self) -> Iterator[tuple[Table, Rows]]:
        for index, rows in enumerate(self.rows_by_table()):
            yield self.table(index), rows

    def _sweep(self, index: int) -> Table:
        return sweep(self.plants[index])

    def _head_levels_m(self, fixed_m: float | None) -> Floats | None:
        logged_m, covered_m = self.history.head_m, self.file.head_range_m
        if covered_m is None:
            if logged_m is not None:
                self.notes.append("The head plays no part: the plant file has a single head.")
            return None
        if fixed_m is not None or logged_m is None:
            self.notes.append(f"Every row is costed at a head of {self.plant.head_m:g} m.")
            return None
        if outside := int(np.count_nonzero((logged_m < covered_m[0]) | (logged_m > covered_m[1]))):
            self.notes.append(
                f"The head is outside the plant file's {covered_m[0]:g} to {covered_m[1]:g} m in "
                f"{counted(outside, 'row')}; the nearest end is used."
            )
        heads_m, places = np.unique(logged_m.clip(*covered_m), return_inverse=True)
        return np.array([self.file.head_level_m(each) for each in heads_m.tolist()])[places]

    def _note_unreachable(self) -> None:
        step_mw = self.plant.step_mw
        gaps_mw = np.abs(self.totals * step_mw - self.history.load_mw)
        if rows := int(np.count_nonzero(beyond_rounding(gaps_mw, step_mw))):
            self.notes.append(
                f"The plant cannot hold the load of {counted(rows, 'row')}, by up to "
                f"{gaps_mw.max():.6g} MW. The policies serve the nearest total there."
            )


def _check_scale(load_mw: Floats, plant: Plant) -> None:
    """A log in kW that does not say so would replay as full load throughout."""
    usual_mw = np.median(load_mw[load_mw > 0]) if load_mw.any() else 0
    most_mw = sum(unit.max_mw for unit in plant.units)
    if usual_mw > 20 * most_mw:
        raise InputError(
            f"the log's load is typically {usual_mw:,.0f} MW, and the plant gives {most_mw:g} MW; "
            "give the log's unit with --power-unit, or check --load-column"
        )


def beyond_rounding(gaps_mw: Floats, step_mw: float) -> NDArray[np.bool_]:
    return np.greater(gaps_mw, step_mw / 2 + 1e-6)


def nearest_totals(table: Table, loads_mw: Floats) -> Ints:
    """`Totals.nearest` for many loads."""
    step_mw = table.plant.step_mw
    totals = np.flatnonzero(np.isfinite(table.stages[0]))
    halfway_mw = ((totals[:-1] + totals[1:]) * step_mw + EPSILON_MW) / 2
    return totals[np.searchsorted(halfway_mw, loads_mw)]
