"""Costs any run, recorded or not, in the same way.

Missing load must never pay. The water that a miss saved is charged back. A miss beyond the load
tolerance and the meters' noise, which only a recorded run can make, is also charged its energy as
wasted water, and the wear that it dodged.
"""

import numpy as np
from numpy.typing import NDArray

from dispatcher.control.targets.policies.patterns import Bands, Ints
from dispatcher.control.targets.policies.prices import Prices
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Floats
from dispatcher.plant.model import EPSILON_MW
from dispatcher.replay.course import Course, beyond_rounding, nearest_totals
from dispatcher.replay.outputs import Outputs, Readings
from dispatcher.replay.result import (
    Levels,
    Run,
    Score,
    count_crossings,
    discharges_m3s,
    find_starts,
    find_stops,
    locate,
    starting_levels,
)
from dispatcher.replay.rows import blocks, count_spells


def score(course: Course, outputs: Outputs, prices: Prices) -> Run:
    history, step_mw = course.history, course.plant.step_mw
    recorded = isinstance(outputs, Readings)
    levels = np.empty((len(course) + 1, len(course.start_mw)), np.int16)
    levels[0] = starting_levels(course)
    discharge_m3s, dodging = np.empty(len(course)), np.zeros(len(course), bool)
    beyond_m3 = charge_m3 = zone_time_s = missed_mws = 0.0
    for table, rows in course.parts():
        outputs_mw, duration_s = outputs.mw(rows), history.duration_s[rows]
        # The plant itself was not held to the river's limits.
        load_mw = (history if recorded else course).load_mw[rows]
        for index, unit in enumerate(table.plant.units):
            levels[1:][rows, index], in_zone = locate(unit, outputs_mw[:, index])
            zone_time_s += float(in_zone @ duration_s)
        flow_m3s = discharge_m3s[rows] = discharges_m3s(table.plant, outputs_mw)
        total_mw, due_m3s = outputs_mw.sum(axis=1), worth_m3s(table, load_mw)
        beyond_m3 += float((flow_m3s - due_m3s) @ duration_s)
        saved_m3s = np.maximum(due_m3s - np.minimum(worth_m3s(table, total_mw), flow_m3s), 0)
        saved_m3s[np.abs(total_mw - load_mw) < step_mw / 2 - EPSILON_MW] = 0
        charge_m3 += float(saved_m3s @ duration_s)
        missed_mw = np.abs(total_mw - history.load_mw[rows])
        missed_mw[~beyond_rounding(missed_mw, step_mw)] = 0
        missed_mws += missed_mw @ duration_s
        if recorded:
            totals = nearest_totals(table, load_mw)
            tolerance_mw = course.file.settings.policy.load_tolerance_mw
            excused_mw = np.maximum(np.abs(totals * step_mw - load_mw), tolerance_mw)
            inexcusable_mw = np.maximum(missed_mw - (excused_mw + sum(course.file.noise_mw)), 0)
            charge_m3 += _water_per_mw(table) * (inexcusable_mw @ duration_s)
            low, high = (each.sum(axis=1) for each in Bands.of(table).limits(levels[1:][rows]))
            dodging[rows] = (inexcusable_mw > 0) & ((totals < low) | (totals > high))
    round_trip_m3 = (2 * prices.crossing_m3 + prices.start_m3 + prices.stop_m3).max()
    charge_m3 += round_trip_m3 * _count_dodges(levels, dodging)

    events, movement_mw = _count_moves(course, outputs, levels)
    wear_m3 = float((events * np.array(prices)).sum())
    crossings, starts, stops = events.sum(axis=1).tolist()
    result = Score(
        water_m3=_tidy(discharge_m3s @ history.duration_s),
        excess_cost_m3=_tidy(beyond_m3 + wear_m3 + charge_m3),
        missed_charge_m3=_tidy(charge_m3),
        crossings=crossings,
        starts=starts,
        stops=stops,
        movement_mw=_tidy(movement_mw),
        zone_time_s=_tidy(zone_time_s),
        missed_mwh=_tidy(missed_mws / 3600, 6),
        wear_cost_m3=_tidy(wear_m3),
        river_breaches=_count_breaches(course, discharge_m3s, measured=recorded),
    )
    return Run(course, outputs, result)


def count_log_breaches(course: Course) -> int:
    """On the units' recorded outputs or, with only totals, on the least water for them."""
    discharge_m3s = np.empty(len(course))
    for table, rows in course.parts():
        discharge_m3s[rows] = (
            discharges_m3s(table.plant, course.recorded.mw(rows))
            if course.recorded
            else worth_m3s(table, course.history.load_mw[rows])
        )
    return _count_breaches(course, discharge_m3s, measured=True)


def worth_m3s(table: Table, totals_mw: Floats) -> Floats:
    """The least discharge for any totals. Power that the plant cannot add is at the mean rate."""
    step_mw = table.plant.step_mw
    nearest = nearest_totals(table, totals_mw)
    beyond_mw = totals_mw - nearest * step_mw
    beyond_mw[~beyond_rounding(beyond_mw, step_mw)] = 0
    return np.add(table.stages[0][nearest], _water_per_mw(table) * beyond_mw)


def _water_per_mw(table: Table) -> float:
    full_mw = table.ranges_mw[-1][1]
    return table.optimal_discharge_m3s(full_mw) / full_mw if full_mw else 0.0


def _count_moves(course: Course, outputs: Outputs, levels: Levels) -> tuple[Ints, float]:
    """Each unit's crossings, starts and stops, and the movement of all."""
    events, movement_mw = np.zeros((3, levels.shape[1]), np.int64), 0.0
    before_mw = np.array([course.start_mw])
    for rows in blocks(len(course)):
        moves, outputs_mw = levels[rows.start : rows.stop + 1], outputs.mw(rows)
        events += [find(moves).sum(axis=0) for find in (count_crossings, find_starts, find_stops)]
        movement_mw += np.abs(np.diff(outputs_mw, axis=0, prepend=before_mw)).sum()
        before_mw = outputs_mw[-1:]
    return events, movement_mw


def _count_breaches(course: Course, discharge_m3s: Floats, *, measured: bool) -> int:
    if not course.river:
        return 0
    # A step of the grid, or a flicker of the meters, is not a ramp.
    blur_mw = 2 * course.plant.step_mw + (sum(course.file.noise_mw) if measured else 0)
    slack_m3s = blur_mw * _water_per_mw(course.table(0))
    return count_spells(course.river.breaches(discharge_m3s, slack_m3s))


def _count_dodges(levels: Levels, dodging: NDArray[np.bool_]) -> int:
    """Spells in which the load needed other bands, and the units sat it out in theirs."""
    firsts, ends = np.flatnonzero(np.diff(dodging, prepend=False, append=False)).reshape(-1, 2).T
    # A unit that merely came late has its wear counted already.
    after = np.minimum(ends + 1, len(dodging))
    return int(np.count_nonzero((levels[firsts + 1] == levels[after]).all(axis=1)))


def _tidy(value: float | Floats, digits: int = 3) -> float:
    return round(float(value), digits) + 0.0  # no -0.0
