"""Where each unit stands before a choice, and how its switches rank against the others'."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.errors import InputError
from dispatcher.optimize.table import Table
from dispatcher.plant.model import NO_DUTY, Plant

_MOST_WORN = 2**20  # keeps the sums within 64 bits


class Standing(NamedTuple):
    output: int  # in fine parts of a step
    side: int
    running: bool
    # How loath it is to cross, and to start or stop. These settle ties.
    crossing: int
    switching: int


def standings(
    table: Table, current_mw: Sequence[float], wear_counts: Sequence[int] | None
) -> list[Standing]:
    from dispatcher.optimize.kernels.extend import FINE

    units, step_mw = table.plant.units, table.plant.step_mw
    if len(current_mw) != len(units) or not all(map(math.isfinite, current_mw)):
        raise InputError(f"give {len(units)} finite outputs in MW, one for each unit: {current_mw}")
    if wear_counts is not None and len(wear_counts) != len(units):
        raise InputError(f"give {len(units)} wear counts, one for each unit: {wear_counts}")
    states = []
    ranks = _reluctance(table.plant, wear_counts)
    for unit, now_mw, (crossing, *switching) in zip(
        units, map(float, current_mw), ranks, strict=True
    ):
        # Beyond a unit's range, every target is farther by the same amount.
        output = round(max(min(now_mw, unit.max_mw), 0.0) / step_mw * FINE)
        running = now_mw > 0
        states.append(Standing(output, unit.side(now_mw), running, crossing, switching[running]))
    return states


def _reluctance(plant: Plant, wear_counts: Sequence[int] | None) -> list[tuple[int, int, int]]:
    """For each unit's crossing, start and stop, one number whose sums rank priority, then price,
    then wear. Prices count by their order alone."""
    counts = [0] * len(plant.units) if wear_counts is None else list(map(int, wear_counts))
    least = min(counts, default=0)
    worn = [min(count - least, _MOST_WORN) for count in counts]
    if all(unit.duty == NO_DUTY for unit in plant.units):
        return [(count, count, count) for count in worn]
    prices_m3 = [unit.duty.prices_m3 or (0.0, 0.0, 0.0) for unit in plant.units]
    order_m3 = sorted({price_m3 for own_m3 in prices_m3 for price_m3 in own_m3})
    most_events = sum(1 + len(unit.zones_mw) for unit in plant.units)
    per_price = most_events * max(worn) + 1
    per_turn = most_events * len(order_m3) * per_price
    ranks = []
    for count, own_m3, start_turn, stop_turn in zip(worn, prices_m3, *plant.turns, strict=True):
        crossing, start, stop = (order_m3.index(each) * per_price + count for each in own_m3)
        ranks.append((crossing, start + start_turn * per_turn, stop + stop_turn * per_turn))
    return ranks
