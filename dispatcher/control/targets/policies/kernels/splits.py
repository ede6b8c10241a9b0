"""Splits a total among units that keep to their bands. Outputs are in grid steps.

A row of `pieces` is (unit, level, first, last): a straight piece of the convex hull under that
band's curve. Rows rise in slope, so filling them in turn is loading by merit order.
"""

import numba
import numpy as np

from dispatcher.control.targets.policies.patterns import Ints
from dispatcher.optimize.kernels.jit import helper, kernel
from dispatcher.plant.curves import Floats

_INTS, _INTS_2D, _COSTS = numba.int64[::1], numba.int64[:, ::1], numba.float64[:, ::1]
_NEGLIGIBLE = 1e-10
_TIE_BREAK = 1e-9  # a price on moving one step that only settles ties
_VETO = 1e4  # and one that no saving outweighs
_MAX_ROUNDS = 8


@kernel(numba.float64[::1])
def hull(costs: Floats) -> Ints:
    """The corners of the lower convex hull."""
    corners, count = np.empty(len(costs), np.int64), 0
    for c in range(len(costs)):
        while count >= 2:
            a, b = corners[count - 2], corners[count - 1]
            if costs[b] < costs[a] + (costs[c] - costs[a]) * (b - a) / (c - a) - 1e-9:
                break
            count -= 1
        corners[count] = c
        count += 1
    return corners[:count]


@kernel(_COSTS, _INTS_2D, _INTS_2D, _INTS_2D, _INTS_2D, nogil=True)
def estimate(costs: Floats, low: Ints, pieces: Ints, patterns: Ints, totals: Ints) -> Floats:
    """Each pattern's merit-order discharge at its own rising totals, all of which it can hold."""
    discharge = np.empty(totals.shape)
    for p in range(len(patterns)):
        filled, cost, column = 0, 0.0, 0
        for unit in range(len(costs)):
            filled += low[unit, patterns[p, unit]]
            cost += costs[unit, low[unit, patterns[p, unit]]]
        for k in range(len(pieces)):
            unit, first, last = pieces[k, 0], pieces[k, 2], pieces[k, 3]
            if patterns[p, unit] == pieces[k, 1]:
                cost -= costs[unit, first]
                while column < totals.shape[1] and totals[p, column] - filled <= last - first:
                    discharge[p, column] = cost + costs[unit, first + totals[p, column] - filled]
                    column += 1
                filled += last - first
                cost += costs[unit, last]
        for rest in range(column, totals.shape[1]):
            discharge[p, rest] = cost
    return discharge


@kernel(_COSTS, _INTS_2D, _INTS_2D, _INTS_2D, _INTS_2D, _INTS, nogil=True)
def serve(
    costs: Floats, low: Ints, high: Ints, pieces: Ints, patterns: Ints, totals: Ints
) -> tuple[Ints, Floats]:
    """By pattern and rising total: the nearest that it can hold, and its discharge.

    Load that a pattern leaves out is charged at its mean rate, so that missing never pays.
    """
    served = np.empty((len(patterns), len(totals)), np.int64)
    for p in range(len(patterns)):
        least = most = 0
        for unit in range(len(costs)):
            least += low[unit, patterns[p, unit]]
            most += high[unit, patterns[p, unit]]
        for column in range(len(totals)):
            served[p, column] = min(max(totals[column], least), most)
    discharge = estimate(costs, low, pieces, patterns, served)
    for p in range(len(patterns)):
        for column in range(len(totals)):
            discharge[p, column] *= max(totals[column] / max(served[p, column], 1), 1)
    return served, discharge


@helper
def _water(costs: Floats, split: Ints) -> float:
    total = 0.0
    for unit in range(len(split)):
        total += costs[unit, split[unit]]
    return total


@helper
def _fill(split: Ints, total: int, pattern: Ints, pieces: Ints) -> None:
    """Reach the total: add on the cheapest pieces, or shed from the dearest."""
    gap = total - split.sum()
    rising = gap > 0
    for place in range(len(pieces)):
        k = place if rising else len(pieces) - 1 - place
        unit = pieces[k, 0]
        if gap != 0 and pattern[unit] == pieces[k, 1]:
            if rising:
                change = min(max(pieces[k, 3] - split[unit], 0), gap)
            else:
                change = max(min(pieces[k, 2] - split[unit], 0), gap)
            split[unit] += change
            gap -= change


@kernel(_INTS, _COSTS, _INTS, _INTS, _INTS, numba.float64)
def _trade(split: Ints, costs: Floats, low: Ints, high: Ints, now: Ints, price: float) -> None:
    """Let pairs of units trade load while that lowers discharge plus the price of movement."""
    changed = np.zeros(len(split), np.int64)  # the last round in which each did
    for turn in range(1, _MAX_ROUNDS + 1):
        for a in range(len(split)):
            for b in range(a):
                if max(changed[a], changed[b]) < turn - 1:
                    continue
                both, best = split[a] + split[b], split[a]
                moved = abs(best - now[a]) + abs(split[b] - now[b])
                least = costs[a, best] + costs[b, split[b]] - _NEGLIGIBLE
                first, last = max(low[a], both - high[b]), min(high[a], both - low[b])
                if price == _VETO:  # only trades that add no movement can win
                    first = max(first, min(best, now[a], both - now[b]))
                    last = min(last, max(best, now[a], both - now[b]))
                for x in range(first, last + 1):
                    further = abs(x - now[a]) + abs(both - x - now[b]) - moved
                    cost = costs[a, np.uint64(x)] + costs[b, np.uint64(both - x)] + price * further
                    if cost < least:
                        best, least = x, cost - _NEGLIGIBLE
                if best != split[a]:
                    split[a], split[b] = best, both - best
                    changed[a] = changed[b] = turn


@kernel(_COSTS, *[_INTS_2D] * 3, _INTS, numba.float64[::1], numba.int64, *[numba.float64] * 2)
def settle(
    costs: Floats,
    lows: Ints,
    highs: Ints,
    pieces: Ints,
    pattern: Ints,
    current: Floats,
    total: int,
    least: float,
    allowance: float,
) -> tuple[Ints, float, float]:
    """The split that moves least, unless another saves more than the allowance.

    Returns it, its discharge, and the least discharge found in these bands. `least` is the plant's
    optimum in any bands, which often shows at once that there is nothing to look for.
    """
    low, high, now = np.empty_like(pattern), np.empty_like(pattern), np.empty_like(pattern)
    for unit in range(len(current)):
        low[unit], high[unit] = lows[unit, pattern[unit]], highs[unit, pattern[unit]]
        now[unit] = round(min(max(current[unit], low[unit]), high[unit]))
    near = now.copy()
    _fill(near, total, pattern, pieces)
    _trade(near, costs, low, high, now, _VETO)
    water = _water(costs, near)
    if water <= least + allowance:
        return near, water, least
    # Trading may stall short of the optimum, so it sets out from two places.
    traded, fresh = near.copy(), low.copy()
    _fill(fresh, total, pattern, pieces)
    _trade(traded, costs, low, high, now, _TIE_BREAK)
    _trade(fresh, costs, low, high, now, _TIE_BREAK)
    found = min(_water(costs, traded), _water(costs, fresh))
    if water <= found + allowance:
        return near, water, found
    split = traded if _water(costs, traded) <= found + allowance else fresh
    return split, _water(costs, split), found
