"""What hindsight may do in each row. Rows that are alike in this are one case, costed once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.control.targets.policies.patterns import Ints
from dispatcher.optimize.grid import TIE
from dispatcher.plant.curves import Floats
from dispatcher.plant.model import EPSILON_MW
from dispatcher.replay.course import Course, nearest_totals
from dispatcher.replay.scoring import worth_m3s


class Cases(NamedTuple):
    """The distinct loads at each head. A pattern may serve any total from `lows` to `highs`."""

    of_row: NDArray[np.int32]
    tables: Ints
    totals: Ints
    lows: Ints
    highs: Ints
    due_m3s: Floats


def find_cases(course: Course) -> Cases:
    step_mw = course.plant.step_mw
    tolerance_mw = course.file.settings.policy.load_tolerance_mw
    most = round(sum(course.file.rated_mw) / step_mw) + 1
    of_row = np.empty(len(course), np.int32)
    known: dict[tuple[float, ...], int] = {}
    for index, rows in course.pieces():
        table, load_mw = course.table(index), course.load_mw[rows]
        lows = highs = totals = nearest_totals(table, load_mw)
        # Without a tolerance, power that the plant cannot add costs every pattern the same.
        due_m3s = table.stages[0][totals]
        if tolerance_mw:
            # A load of zero means all off, which no tolerance overrides.
            reach_mw = np.where(load_mw > 0, tolerance_mw, 0) + EPSILON_MW / 2
            lows = np.minimum(np.ceil((load_mw - reach_mw) / step_mw).clip(0, most), lows)
            highs = np.maximum(np.floor((load_mw + reach_mw) / step_mw).clip(0, most), highs)
            due_m3s = worth_m3s(table, load_mw)
        if tolerance_mw and course.river:
            from_here_m3s = np.minimum.accumulate(table.stages[0][::-1])[::-1]
            enough = from_here_m3s.searchsorted(course.river.limits(rows).low_m3s)
            lows = np.maximum(lows, np.minimum(enough, totals))
        keys = np.column_stack((totals, lows, highs, due_m3s))
        keys, places = np.unique(keys, axis=0, return_inverse=True)
        found = [known.setdefault((index, *key), len(known)) for key in keys.tolist()]
        of_row[rows] = np.array(found)[places]
    columns = np.array(list(known)).T
    tables, totals, lows, highs = columns[:4].astype(np.int64, order="C")
    return Cases(of_row, tables, totals, lows, highs, columns[4].copy())


def spare_m3s(course: Course, rows: slice) -> Floats:
    """How much more than the least water the river lets each row use."""
    if not course.river:
        return np.full(rows.stop - rows.start, np.inf)
    return np.maximum(course.river.limits(rows).high_m3s - course.least_m3s[rows], 0) + TIE
