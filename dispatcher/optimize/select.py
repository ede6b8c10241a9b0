"""Picks one split from all the optima of a load, exactly."""

import math
from collections.abc import Sequence
from importlib import import_module
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dispatcher.errors import InputError
from dispatcher.optimize.grid import steps_within, to_mw
from dispatcher.optimize.standing import Standing, standings
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Interval


class Choice(NamedTuple):
    targets_mw: tuple[float, ...]
    total_mw: float
    discharge_m3s: float


class _Crowded(Exception):
    """So many splits tie that it pays to line identical units up."""


_ANY = 2**62
_NEAR_TIE_ARCS = 4_000_000
_CROWD_LABELS = 150_000


def warm_up() -> None:
    """Compile or load the kernels now, so that no later call waits for that."""
    for name in ("convolve", "extend"):
        import_module(f"dispatcher.optimize.kernels.{name}")


def choose(
    table: Table,
    load_mw: float,
    current_mw: Sequence[float],
    tolerance_mw: float = 0.0,
    wear_counts: Sequence[int] | None = None,
    *,
    discharge_range_m3s: Interval = (0.0, math.inf),
) -> Choice:
    """The optimum with the fewest crossings, then starts plus stops, then the least movement.

    A load that the plant cannot hold gets the nearest total. Another total within the tolerance
    of the load is taken only if one of its optima saves a crossing, start or stop; the one that
    misses least, and the lower of two. Its discharge must lie in the range. Of equal moves, the one
    wins that starts and stops units by their priorities; then the one that falls on cheaper units,
    then on less worn ones; then less water; then less for the last units.
    """
    if not tolerance_mw >= 0:
        raise InputError(f"a load tolerance must be 0 MW or more, not {tolerance_mw}")
    states = standings(table, current_mw, wear_counts)
    nearest = table.totals.nearest(load_mw)
    events, outputs = _search(table, [nearest], states, _ANY)
    # A load of zero means all off, which no tolerance overrides.
    if events and tolerance_mw and load_mw > 0:
        totals = _totals_by_miss(table, load_mw, tolerance_mw, discharge_range_m3s)
        if totals:
            outputs = _search(table, totals, states, events)[1] or outputs
    return as_choice(table, outputs)


def largest(table: Table, load_mw: float) -> Choice:
    """The optimum that gives the first unit most, then the second, and so on."""
    rest, budget = table.totals.nearest(load_mw), table.grid.tie
    outputs = []
    for position in range(len(table.grid.units)):
        high, slacks = table.slacks(position, rest)
        index = int((slacks <= budget).argmax())
        outputs.append(high - index)
        rest -= high - index
        budget -= slacks[index]
    return as_choice(table, outputs)


def as_choice(table: Table, outputs: Sequence[int]) -> Choice:
    """A split given in steps."""
    step_mw, total = table.plant.step_mw, sum(outputs)
    cost = sum([unit.costs.item(x) for unit, x in zip(table.grid.units, outputs, strict=True)])
    optimal = cost - table.stages[0].item(total) <= table.grid.tie
    return Choice(
        tuple([to_mw(output, step_mw) for output in outputs]),
        to_mw(total, step_mw),
        table.least_m3s(total) if optimal else round(cost, 8),
    )


def _totals_by_miss(
    table: Table, load_mw: float, tolerance_mw: float, range_m3s: Interval
) -> list[int]:
    step_mw, least = table.plant.step_mw, table.stages[0]
    beyond_mw = len(least) * step_mw
    low_mw, high_mw = (min(max(load_mw + d, 0), beyond_mw) for d in (-tolerance_mw, tolerance_mw))
    low, high = steps_within(low_mw, high_mw, step_mw)
    totals = low + np.flatnonzero(np.isfinite(least[low : high + 1]))
    totals = totals[(least[totals] >= range_m3s[0]) & (least[totals] <= range_m3s[1])]
    misses_mw = np.abs(totals * step_mw - min(load_mw, beyond_mw)).round(9)
    return list(totals[np.argsort(misses_mw, kind="stable")].tolist())


def _search(
    table: Table, totals: list[int], states: list[Standing], events_to_beat: int
) -> tuple[int, list[int]]:
    """The events and outputs of the best optimum of any of these totals, which come best first.

    There are no outputs if none has fewer events than those to beat.
    """
    # Curves that almost tie everywhere would take too long. Keep to the true ties then.
    for tie in (table.grid.tie, 0.0):
        try:
            found = _walk(table, totals, states, events_to_beat, tie)
        except _Crowded:
            found = _walk_lined_up(table, totals, states, events_to_beat, tie)
        if found:
            break
    assert found is not None
    return found


def _walk_lined_up(
    table: Table, totals: list[int], states: list[Standing], events_to_beat: int, tie: float
) -> tuple[int, list[int]] | None:
    """Of neighbouring identical units, let the one that gives more now take more.

    Swapping two targets into that order never adds a crossing, start, stop or movement, so this is
    exact in those. Only what settles the ties after them is weighed among fewer splits.
    """

    def place(position: int) -> tuple[int, ...]:
        output, side, running, _, switching = states[position]
        return -running, -output, -side, -switching if running else switching, position

    order: list[int] = []
    lined_up: list[int] = []
    for _, twins in groupby(range(len(states)), table.grid.units.__getitem__):
        line = sorted(twins, key=place)
        order += line
        lined_up += range(len(line), 0, -1)
    found = _walk(table, totals, [states[unit] for unit in order], events_to_beat, tie, lined_up)
    if not found or not found[1]:
        return found
    return found[0], [output for _, output in sorted(zip(order, found[1], strict=True))]


def _walk(
    table: Table,
    totals: list[int],
    states: list[Standing],
    events_to_beat: int,
    tie: float,
    lined_up: Sequence[int] = (),
) -> tuple[int, list[int]] | None:
    from dispatcher.optimize.kernels.extend import LABEL, extend

    # One number ranks crossings, then starts plus stops, then the place of the total in the list.
    places = len(totals)
    prices = (places * (len(states) + 1), places, min(places * events_to_beat, _ANY) - 1)
    starts = sorted((total, 0, 0.0, place, 0, 0) for place, total in enumerate(totals))
    layers = [np.array(starts, dtype=LABEL)]
    stages, effort = table.stages, _NEAR_TIE_ARCS
    crowd = 0
    for position, unit in enumerate(table.grid.units):
        twins = lined_up[position] if lined_up else 1
        labels, effort = extend(
            layers[-1],
            stages[position],
            stages[position + 1],
            unit.costs,
            unit.spans,
            states[position][:],
            (twins, len(stages[position + twins]) - 1),
            prices,
            tie,
            table.grid.negligible,
            effort,
        )
        if not len(labels):
            return (events_to_beat, []) if effort >= 0 else None
        layers.append(labels)
        crowd += len(labels)
        if (
            crowd > _CROWD_LABELS
            and not lined_up
            and unit in table.grid.units[position + 1 : position + 2]
        ):
            raise _Crowded
    rest, parent, _, events, *_ = min(layers.pop().tolist(), key=lambda x: (x[3:], x[2]))
    outputs = []
    for labels in reversed(layers):
        before, parent, *_ = labels.item(parent)
        outputs.append(before - rest)
        rest = before
    return events // places, outputs[::-1]
