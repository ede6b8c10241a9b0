"""Draws possible futures of the load from its past, and costs band patterns over them."""

import numba
import numpy as np
from numpy.typing import NDArray

from dispatcher.control.targets.policies.patterns import Ints
from dispatcher.optimize.kernels.jit import kernel
from dispatcher.plant.curves import Floats

Singles = NDArray[np.float32]
_FLOATS, _FLOATS_2D, _INTS = numba.float64[::1], numba.float64[:, ::1], numba.int64[::1]
_SINGLES, _SINGLES_2D = numba.float32[::1], numba.float32[:, ::1]
_MOST_CORRECTION = 3.0  # by the regression on plateaus, as a multiple of a future's own change


@kernel(_FLOATS, _FLOATS, _FLOATS)
def running_means(time_s: Floats, load_mw: Floats, spans_s: Floats) -> Floats:
    """Exponential means of a load that holds between rows, as each row arrives."""
    means = np.full((len(time_s), len(spans_s)), load_mw[0])
    for row in range(1, len(time_s)):
        for k in range(len(spans_s)):
            keep = np.exp((time_s[row - 1] - time_s[row]) / spans_s[k])
            means[row, k] = load_mw[row - 1] + keep * (means[row - 1, k] - load_mw[row - 1])
    return means


@kernel(_FLOATS, numba.int64, numba.float64)
def rows_after(time_s: Floats, count: int, ahead_s: float) -> Ints:
    """For each of the first rows, the row that held that much later."""
    rows, later = np.empty(count, np.int64), 0
    for row in range(count):
        while later + 1 < len(time_s) and time_s[later + 1] <= time_s[row] + ahead_s:
            later += 1
        rows[row] = later
    return rows


@kernel(_FLOATS_2D, _FLOATS_2D, numba.float64, numba.float64, _FLOATS, _FLOATS)
def onto_plateaus(
    futures: Floats, changes: Floats, now: float, strength: float, stretched: Floats, loads: Floats
) -> None:
    """Keep each future near its own change from now, and bring it off the stretched scale."""
    slopes = (loads[1:] - loads[:-1]) / (stretched[1:] - stretched[:-1])
    inner = stretched[1:-1]
    for future in range(futures.shape[0]):
        for step in range(futures.shape[1]):
            value, change = futures[future, step], changes[future, step]
            correction = value - now - change
            beyond = strength * abs(correction) - _MOST_CORRECTION * abs(change)
            value -= np.copysign(max(beyond, 0.0), correction)
            knot = 0
            for k in range(len(inner)):  # counting beats a search, which must branch
                knot += value >= inner[k]
            futures[future, step] = slopes[knot] * (value - stretched[knot]) + loads[knot]


@kernel(_SINGLES_2D, _SINGLES, _SINGLES, numba.int64)
def likest(keys: Singles, key: Singles, handicaps: Singles, block: int) -> tuple[Ints, Singles]:
    """In each block of rows, the row whose key is nearest, and its distance."""
    distances = handicaps.copy()
    for part in range(len(key)):
        values, value = keys[part], key[part]
        for row in range(len(distances)):
            distances[row] += (values[row] - value) * (values[row] - value)
    rows = np.empty((len(distances) + block - 1) // block, np.int64)
    nearest = np.empty(len(rows), np.float32)
    for k in range(len(rows)):
        best = k * block
        for row in range(best + 1, min(best + block, len(distances))):
            best = row if distances[row] < distances[best] else best
        rows[k], nearest[k] = best, distances[best]
    return rows, nearest


@kernel(_SINGLES_2D, numba.int64[:, ::1], _FLOATS, _SINGLES_2D, _INTS, _INTS, _SINGLES, numba.int64)
def cost_to_go(
    bins: Singles,
    ranking: Ints,
    duration_s: Floats,
    excess: Singles,
    origins: Ints,
    targets: Ints,
    prices: Singles,
    reach: int,
) -> Floats:
    """The mean cost over the futures of beginning in each pattern.

    `bins` is the load by step and future, and `ranking` orders each step's futures by it. Going
    backwards, each future switches on what its neighbours in load went on to pay, and then pays
    its own way. Choosing on its own cost would be clairvoyant, and would always advise waiting.
    A lone future is certain, so it does choose on its own.
    """
    futures, patterns = bins.shape[1], excess.shape[1]
    paid = np.zeros((patterns, futures), np.float32)
    expected = np.empty((patterns, futures), np.float32)
    sums = np.zeros((futures + 1, patterns), np.float32)
    others = np.float32(futures > 1)
    for step in range(len(bins) - 1, -1, -1):
        hold_s = np.float32(duration_s[step])
        for rank in range(futures):
            k = np.uint64(ranking[step, rank])
            for p in range(patterns):
                sums[rank + 1, p] = sums[rank, p] + paid[p, k]
        for rank in range(futures):
            k = np.uint64(ranking[step, rank])
            first, end = np.uint64(max(rank - reach, 0)), np.uint64(min(rank + reach + 1, futures))
            share = np.float32(1 / max(float(end) - float(first) - 1, 1))
            at = np.uint64(min(max(bins[step, k] + 0.5, 0), len(excess) - 1))
            for p in range(patterns):
                cost = excess[at, p] * hold_s
                expected[p, k] = (
                    cost + (sums[end, p] - sums[first, p] - others * paid[p, k]) * share
                )
                paid[p, k] += cost
        for move in range(len(origins)):
            old, new, price = np.uint64(origins[move]), np.uint64(targets[move]), prices[move]
            for j in range(futures):
                switched, then = expected[new, j] + price, paid[new, j] + price
                better = switched < expected[old, j]
                paid[old, j] = then if better else paid[old, j]
                expected[old, j] = switched if better else expected[old, j]
    means = np.zeros(patterns)
    for p in range(patterns):
        for j in range(futures):
            means[p] += paid[p, j] / futures
    return means
