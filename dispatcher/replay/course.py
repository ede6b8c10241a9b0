"""A log set against a plant file: the table, and the least water, for each row."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dispatcher.control.targets.policies.patterns import Ints
from dispatcher.errors import InputError
from dispatcher.history.model import History
from dispatcher.history.notes import counted, moment
from dispatcher.optimize.limits import size_of
from dispatcher.optimize.select import largest
from dispatcher.optimize.sweep import sweep
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Floats
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import EPSILON_MW, Plant
from dispatcher.replay.outputs import Rows, Targets
from dispatcher.replay.recorded import describe_limits, read_outputs
from dispatcher.replay.river import Corridor, River
from dispatcher.replay.rows import blocks

MAX_CACHE_BYTES = 400_000_000
MAX_CACHED_TABLES = 256


class Course:
    """What every policy is run over. Each distinct head level has a table, made when needed."""

    def __init__(
        self,
        file: PlantFile,
        history: History,
        step_mw: float | None = None,
        head_m: float | None = None,
        schedule: History | None = None,
    ) -> None:
        self.file, self.history, self.schedule = file, history, schedule
        self.plant = file.plant(head_m, step_mw=step_mw)
        _check_scale("log", history.load_mw, self.plant)
        self.notes = list(history.notes)
        self.head_m = self._head_levels_m(head_m)
        self.plants = [self.plant]
        self.table_of_row: NDArray[Any] = np.zeros(len(history), np.uint8)
        if self.head_m is not None:
            levels_m = np.unique(self.head_m)
            self.plants = [file.plant(level_m, step_mw=step_mw) for level_m in levels_m.tolist()]
            small = np.min_scalar_type(len(levels_m))
            self.table_of_row = levels_m.searchsorted(self.head_m).astype(small)
        fitting = MAX_CACHE_BYTES // size_of(self.plant).table_bytes
        self.cache_size = min(max(fitting, 2), MAX_CACHED_TABLES)
        self.table = lru_cache(self.cache_size)(self._sweep)

        self.river = None
        self.load_mw = history.load_mw  # what the policies are asked for
        if limits := file.settings.river:
            self.river = River(limits, history, self.table_of_row, self.table)
            self.load_mw = self.river.load_mw
        self.least_m3s = np.zeros(len(history))
        self._find_least()
        if schedule:
            _check_scale("schedule", schedule.load_mw, self.plant)
            self._note_schedule(schedule)

        self.recorded = None
        if history.units_mw is None:
            first = self.table(self.table_of_row.item(0))
            self.start_mw = largest(first, float(self.load_mw[0])).targets_mw
        else:
            self.recorded = read_outputs(file, history.units_mw, self.notes)
            self.start_mw = tuple(self.recorded.mw(slice(1))[0].tolist())
            parts = ((self.plants[index], rows) for index, rows in self.pieces())
            self.notes += describe_limits(self.recorded, parts)

    def __len__(self) -> int:
        return len(self.history)

    def pieces(self) -> Iterator[tuple[int, Rows]]:
        """Every row once, in blocks that share a table. The tables come in order."""
        if len(self.plants) == 1:
            yield from ((0, rows) for rows in blocks(len(self)))
            return
        order = np.argsort(self.table_of_row, kind="stable")
        ends = np.cumsum(np.bincount(self.table_of_row))
        for index, own in enumerate(np.split(order, ends[:-1])):
            yield from ((index, own[rows]) for rows in blocks(len(own)))

    def parts(self) -> Iterator[tuple[Table, Rows]]:
        return ((self.table(index), rows) for index, rows in self.pieces())

    def blank_targets(self) -> Targets:
        most = np.min_scalar_type(int(max(self.file.rated_mw) / self.plant.step_mw) + 1)
        return Targets(np.empty((len(self), len(self.plant.units)), most), self.plant.step_mw)

    def room(self, rows: slice) -> Corridor:
        """The discharges open to a policy."""
        assert self.river
        before_m3s = self.least_m3s[max(rows.start - 1, 0)]
        return self.river.room(rows, np.append(before_m3s, self.least_m3s[rows]))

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
        levels_m = np.empty(len(logged_m))
        for rows in blocks(len(logged_m)):
            heads_m, places = np.unique(logged_m[rows].clip(*covered_m), return_inverse=True)
            levels_m[rows] = np.array(list(map(self.file.head_level_m, heads_m.tolist())))[places]
        return levels_m

    def _find_least(self) -> None:
        step_mw, unreachable, widest_mw = self.plant.step_mw, 0, 0.0
        for table, rows in self.parts():
            totals = nearest_totals(table, self.load_mw[rows])
            self.least_m3s[rows] = table.stages[0][totals]
            gaps_mw = np.abs(totals * step_mw - self.load_mw[rows])
            unreachable += int(np.count_nonzero(beyond_rounding(gaps_mw, step_mw)))
            widest_mw = max(widest_mw, gaps_mw.max())
        if unreachable:
            self.notes.append(
                f"The plant cannot hold the load of {counted(unreachable, 'row')}, by up to "
                f"{widest_mw:.6g} MW. The policies serve the nearest total there."
            )
        if self.river and (limited := int(np.count_nonzero(self.load_mw != self.history.load_mw))):
            self.notes.append(
                f"The river's limits bind in {counted(limited, 'row')}. The policies serve the "
                "nearest load that keeps them."
            )

    def _note_schedule(self, schedule: History) -> None:
        self.notes += [f"Schedule: {note}" for note in schedule.notes]
        span_s = schedule.time_s[0], schedule.time_s[-1] + schedule.duration_s[-1]
        first, end = self.history.time_s.searchsorted(span_s)
        if uncovered := len(self) - int(end - first):
            rows = "any row of the log" if uncovered == len(self) else counted(uncovered, "row")
            self.notes.append(
                f"The schedule runs from {moment(span_s[0])} to {moment(span_s[1])}, and does not "
                f"cover {rows}. There, scheduled goes by the past alone."
            )


def _check_scale(what: str, load_mw: Floats, plant: Plant) -> None:
    """A log in kW that does not say so would replay as full load throughout."""
    usual_mw = np.median(load_mw[load_mw > 0]) if load_mw.any() else 0
    most_mw = sum(unit.max_mw for unit in plant.units)
    if usual_mw > 20 * most_mw:
        raise InputError(
            f"the {what}'s load is typically {usual_mw:,.0f} MW, and the plant gives "
            f"{most_mw:g} MW; give the {what}'s unit with --power-unit, or check --load-column"
        )


def beyond_rounding(gaps_mw: Floats, step_mw: float) -> NDArray[np.bool_]:
    return np.greater(gaps_mw, step_mw / 2 + 1e-6)


def nearest_totals(table: Table, loads_mw: Floats) -> Ints:
    """`Totals.nearest` for many loads."""
    step_mw = table.plant.step_mw
    totals = np.flatnonzero(np.isfinite(table.stages[0]))
    halfway_mw = ((totals[:-1] + totals[1:]) * step_mw + EPSILON_MW) / 2
    return totals[np.searchsorted(halfway_mw, loads_mw)]
