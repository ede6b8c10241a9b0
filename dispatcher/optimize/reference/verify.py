"""Sets a table beside the reference methods, and beside the tables of other steps."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dispatcher.optimize.grid import allowed_steps, to_mw
from dispatcher.optimize.limits import size_of
from dispatcher.optimize.reference.highs import SolverMissing
from dispatcher.optimize.reference.lagrange import lagrange_bound
from dispatcher.optimize.reference.milp import OutOfTime, solve_milp
from dispatcher.optimize.select import largest
from dispatcher.optimize.spaces import knots_on_grid
from dispatcher.optimize.sweep import Progress, sweep
from dispatcher.optimize.table import Table

_LOADS = 12
_MILP_TIME_LIMIT_S = 10.0
_SOLVER_PRECISION = 1e-7  # relative
_QUICK_ARCS = 10_000_000_000


class Comparison(NamedTuple):
    load_mw: float
    table_m3s: float
    milp_m3s: float | None
    milp_exact: bool
    milp_note: str | None  # why HiGHS gave no answer
    lower_bound_m3s: float
    problem: str | None


class StepCost(NamedTuple):
    """What a step loses against the finest one tried, over the totals that it can hold."""

    step_mw: float
    table_bytes: int
    mean_extra_m3s: float
    worst_extra_m3s: float


def compare_methods(table: Table, progress: Progress | None = None) -> list[Comparison]:
    """Compare at totals spread evenly over those that the plant can hold."""
    held = np.flatnonzero(np.isfinite(table.stages[0]))
    # Starting off-centre avoids round totals, at which every grid does well.
    places = ((np.arange(_LOADS) + 0.618) / _LOADS * len(held)).astype(int)
    totals = np.unique(held[places]).tolist()
    comparisons = []
    for total in totals:
        comparisons.append(_compare(table, to_mw(total, table.plant.step_mw)))
        if progress:
            progress(len(comparisons) / len(totals))
    return comparisons


def _compare(table: Table, load_mw: float) -> Comparison:
    plant, choice = table.plant, largest(table, load_mw)
    table_m3s, bound_m3s = choice.discharge_m3s, lagrange_bound(plant, load_mw).lower_bound_m3s
    note = None
    try:
        _, milp_m3s, exact = solve_milp(plant, load_mw, _MILP_TIME_LIMIT_S)
    except (SolverMissing, OutOfTime) as error:
        milp_m3s, exact, note = None, False, str(error)
    margin_m3s = 2 * table.grid.tie + _SOLVER_PRECISION * table_m3s
    problem = None
    if abs(plant.discharge_m3s(choice.targets_mw) - table_m3s) > margin_m3s:
        problem = "the table's split has another discharge on the curves"
    elif table_m3s < bound_m3s - margin_m3s:
        problem = "the table is below the lower bound"
    elif milp_m3s is not None and exact and table_m3s < milp_m3s - margin_m3s:
        problem = "the table is below the MILP's optimum"
    elif milp_m3s is not None and table_m3s > milp_m3s + margin_m3s and knots_on_grid(plant):
        problem = "the MILP found a split with less discharge"
    return Comparison(load_mw, table_m3s, milp_m3s, exact, note, bound_m3s, problem)


def step_costs(table: Table) -> list[StepCost]:
    """The plant's step and those tenfold from it, finest first."""
    tables = list(_tables(table))
    finest = tables[0]
    costs = []
    for other in tables:
        step_mw = other.plant.step_mw
        held = np.flatnonzero(np.isfinite(other.stages[0]))
        ratio = round(step_mw / finest.plant.step_mw)
        extra_m3s = np.maximum(other.stages[0][held] - finest.stages[0][held * ratio], 0)
        mean_m3s, worst_m3s = (round(float(x), 6) for x in (extra_m3s.mean(), extra_m3s.max()))
        costs.append(StepCost(step_mw, other.nbytes, mean_m3s, worst_m3s))
    return costs


def _tables(table: Table) -> Iterator[Table]:
    for power in (-1, 0, 1, 2, 3):
        plant = replace(table.plant, step_mw=float(f"{table.plant.step_mw * 10**power:.12g}"))
        size = size_of(plant)
        usable = size.totals > 1 and all(allowed_steps(u, plant.step_mw) for u in plant.units)
        if power == 0:
            yield table
        elif usable and size.fits and size.arcs <= _QUICK_ARCS:
            yield sweep(plant)
