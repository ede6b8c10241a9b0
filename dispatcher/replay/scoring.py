"""Costs any run, recorded or not, in the same way.

Missing load must never pay. The water that a miss saved is charged back. A miss beyond the load
tolerance and the meters' noise, which only a recorded run can make, is also charged its energy as
wasted water, and the wear that it dodged.
"""

import numpy as np

from dispatcher.control.targets.policies.patterns import Bands, level_of
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Floats
from dispatcher.plant.model import EPSILON_MW
from dispatcher.plant.sections.policy import PolicySection
from dispatcher.replay.course import Course, beyond_rounding, nearest_totals
from dispatcher.replay.result import Levels, Run, Score, count_crossings, find_starts, find_stops


def score(course: Course, outputs_mw: Floats, policy: PolicySection) -> Run:
    load_mw, duration_s = course.history.load_mw, course.history.duration_s
    discharge_m3s, due_m3s, saved_m3s, rates = np.zeros((4, len(course)))
    in_zone = np.zeros(outputs_mw.shape, bool)
    levels = np.zeros((len(course) + 1, outputs_mw.shape[1]), np.int16)
    first = course.plants[course.table_of_row[0]]
    levels[0] = list(map(level_of, first.units, course.start_mw))
    total_mw = outputs_mw.sum(axis=1)
    for table, rows in course.parts():
        for index, unit in enumerate(table.plant.units):
            power_mw = outputs_mw[rows, index]
            discharge_m3s[rows] += unit.discharge_m3s(power_mw)
            sides = sum(2 * power_mw > bottom + top for bottom, top in unit.zones_mw)
            levels[1:][rows, index] = np.where(power_mw > 0, 1 + sides, 0)
            for bottom, top in unit.zones_mw:
                inside = (power_mw > bottom + EPSILON_MW) & (power_mw < top - EPSILON_MW)
                in_zone[rows, index] |= inside
        rates[rows] = _water_per_mw(table)
        due_m3s[rows] = worth_m3s(table, load_mw[rows])
        used_m3s = np.minimum(worth_m3s(table, total_mw[rows]), discharge_m3s[rows])
        saved_m3s[rows] = np.maximum(due_m3s[rows] - used_m3s, 0)

    missed_mw = np.abs(total_mw - load_mw)
    saved_m3s[missed_mw < course.plant.step_mw / 2 - EPSILON_MW] = 0
    missed_mw[~beyond_rounding(missed_mw, course.plant.step_mw)] = 0
    unavoidable_mw = np.abs(course.totals * course.plant.step_mw - load_mw)
    excused_mw = np.maximum(unavoidable_mw, policy.load_tolerance_mw) + sum(course.file.noise_mw)
    inexcusable_mw = np.maximum(missed_mw - excused_mw, 0)
    round_trip_m3 = policy.wear_m3(crossings=2, starts=1, stops=1)
    charge_m3 = (saved_m3s + rates * inexcusable_mw) @ duration_s
    charge_m3 += round_trip_m3 * _count_dodges(course, levels, inexcusable_mw)

    crossings = int(count_crossings(levels).sum())
    starts, stops = int(find_starts(levels).sum()), int(find_stops(levels).sum())
    wear_m3 = policy.wear_m3(crossings, starts, stops)
    movement_mw = sum(
        np.abs(np.diff(column_mw, prepend=start_mw)).sum()
        for column_mw, start_mw in zip(outputs_mw.T, course.start_mw, strict=True)
    )
    result = Score(
        water_m3=_tidy(discharge_m3s @ duration_s),
        excess_cost_m3=_tidy((discharge_m3s - due_m3s) @ duration_s + wear_m3 + charge_m3),
        missed_charge_m3=_tidy(charge_m3),
        crossings=crossings,
        starts=starts,
        stops=stops,
        movement_mw=_tidy(movement_mw),
        zone_time_s=_tidy(in_zone.sum(axis=1) @ duration_s),
        missed_mwh=_tidy(missed_mw @ duration_s / 3600, 6),
    )
    return Run(outputs_mw, discharge_m3s, in_zone, levels, result)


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


def _count_dodges(course: Course, levels: Levels, inexcusable_mw: Floats) -> int:
    """Spells in which the load needed other bands, and the units sat it out in theirs."""
    if not inexcusable_mw.any():
        return 0
    dodging = inexcusable_mw > 0
    for table, rows in course.parts():
        low, high = Bands.of(table).limits(levels[1:][rows])
        totals = course.totals[rows]
        dodging[rows] &= (totals < low.sum(axis=1)) | (totals > high.sum(axis=1))
    firsts, ends = np.flatnonzero(np.diff(dodging, prepend=False, append=False)).reshape(-1, 2).T
    # A unit that merely came late has its wear counted already.
    after = np.minimum(ends + 1, len(course))
    return int(np.count_nonzero((levels[firsts + 1] == levels[after]).all(axis=1)))


def _tidy(value: float | Floats, digits: int = 3) -> float:
    return round(float(value), digits) + 0.0  # no -0.0
