"""Picks one split from all the optima of a load, exactly."""

import math
from collections.abc import Sequence
from importlib import import_module
from typing import NamedTuple

import numpy as np

from dispatcher.errors import InputError
from dispatcher.optimize.grid import steps_within, to_mw
from dispatcher.optimize.table import Table


class Choice(NamedTuple):
    targets_mw: tuple[float, ...]
    total_mw: float
    discharge_m3s: float


_State = tuple[int, int, bool, int]
"""A unit's output in fine parts of a step, its side, whether it runs, and its wear count."""

_ANY = 2**62
_NEAR_TIE_ARCS = 4_000_000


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
) -> Choice:
    """The optimum with the fewest crossings, then starts plus stops, then the least movement.

    A load that the plant cannot hold gets the nearest total. Another total within the tolerance
    of the load is taken only if one of its optima saves a crossing, start or stop; the one that
    misses least, and the lower of two. Of equal moves, the one whose crossings, starts and stops
    fall on the least worn units wins; then less water; then less for the last units.
    """
    if not tolerance_mw >= 0:
        raise InputError(f"a load tolerance must be 0 MW or more, not {tolerance_mw}")
    states = _states(table, current_mw, wear_counts)
    nearest = table.totals.nearest(load_mw)
    events, outputs = _search(table, [nearest], states, _ANY)
    # A load of zero means all off, which no tolerance overrides.
    if events and tolerance_mw and load_mw > 0:
        totals = _totals_by_miss(table, load_mw, tolerance_mw)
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


def _states(
    table: Table, current_mw: Sequence[float], wear_counts: Sequence[int] | None
) -> list[_State]:
    from dispatcher.optimize.kernels.extend import FINE

    units, step_mw = table.plant.units, table.plant.step_mw
    if len(current_mw) != len(units) or not all(map(math.isfinite, current_mw)):
        raise InputError(f"give {len(units)} finite outputs in MW, one for each unit: {current_mw}")
    if wear_counts is not None and len(wear_counts) != len(units):
        raise InputError(f"give {len(units)} wear counts, one for each unit: {wear_counts}")
    states = []
    for position, (unit, now_mw) in enumerate(zip(units, map(float, current_mw), strict=True)):
        # Beyond a unit's range, every target is farther by the same amount.
        steps = min(max(now_mw, 0.0), unit.max_mw) / step_mw
        worn = 0 if wear_counts is None else int(wear_counts[position])
        states.append((round(max(steps, 0) * FINE), unit.side(now_mw), now_mw > 0, worn))
    return states


def _totals_by_miss(table: Table, load_mw: float, tolerance_mw: float) -> list[int]:
    step_mw, least = table.plant.step_mw, table.stages[0]
    beyond_mw = len(least) * step_mw
    low_mw, high_mw = (min(max(load_mw + d, 0), beyond_mw) for d in (-tolerance_mw, tolerance_mw))
    low, high = steps_within(low_mw, high_mw, step_mw)
    totals = low + np.flatnonzero(np.isfinite(least[low : high + 1]))
    misses_mw = np.abs(totals * step_mw - min(load_mw, beyond_mw)).round(9)
    return list(totals[np.argsort(misses_mw, kind="stable")].tolist())


def _search(
    table: Table, totals: list[int], states: list[_State], events_to_beat: int
) -> tuple[int, list[int]]:
    """The events and outputs of the best optimum of any of these totals, which come best first.

    There are no outputs if none has fewer events than those to beat.
    """
    found = _walk(table, totals, states, events_to_beat, table.grid.tie)
    # Curves that almost tie everywhere would take too long. Keep to the true ties then.
    found = found or _walk(table, totals, states, events_to_beat, 0.0)
    assert found is not None
    return found


def _walk(
    table: Table,
    totals: list[int],
    states: list[_State],
    events_to_beat: int,
    tie: float,
) -> tuple[int, list[int]] | None:
    from dispatcher.optimize.kernels.extend import LABEL, extend

    # One number ranks crossings, then starts plus stops, then the place of the total in the list.
    places = len(totals)
    prices = (places * (len(states) + 1), places, min(places * events_to_beat, _ANY) - 1)
    starts = sorted((total, 0, 0.0, place, 0, 0) for place, total in enumerate(totals))
    layers = [np.array(starts, dtype=LABEL)]
    stages, effort = table.stages, _NEAR_TIE_ARCS
    for position, unit in enumerate(table.grid.units):
        labels, effort = extend(
            layers[-1],
            stages[position],
            stages[position + 1],
            unit.costs,
            unit.spans,
            states[position],
            prices,
            tie,
            table.grid.negligible,
            effort,
        )
        if not len(labels):
            return (events_to_beat, []) if effort >= 0 else None
        layers.append(labels)
    rest, parent, _, events, *_ = min(layers.pop().tolist(), key=lambda x: (x[3:], x[2]))
    outputs = []
    for labels in reversed(layers):
        before, parent, *_ = labels.item(parent)
        outputs.append(before - rest)
        rest = before
    return events // places, outputs[::-1]
