"""The inner loops of hindsight. Import this late: that is when they compile or load."""

import numba
import numpy as np

from dispatcher.control.targets.policies.patterns import Ints
from dispatcher.optimize.kernels.jit import FROZEN_FLOATS, kernel
from dispatcher.plant.curves import Floats

_INT, _INTS, _FLOATS = numba.int64, numba.int64[::1], numba.float64[::1]
_TIE_M3S = 1e-9


@kernel(_FLOATS, _FLOATS)
def add_band(least: Floats, band: Floats) -> Floats:
    """The (min, +) convolution."""
    if len(least) == 0 or len(band) == 0:
        return np.empty(0)
    both = np.full(len(least) + len(band) - 1, np.inf)
    for output in range(len(band)):
        part, cost = both[output:], band[output]
        for rest in range(len(least)):
            total = cost + least[rest]
            part[rest] = total if total < part[rest] else part[rest]
    return both


@kernel(_FLOATS, _INT, FROZEN_FLOATS, numba.int64[:, ::1], _FLOATS)
def serve(
    own: Floats, lowest: int, least: Floats, windows: Ints, due: Floats
) -> tuple[Floats, Ints]:
    """One pattern's least excess in each window of totals, as scoring charges it, and where."""
    excess, served = np.full(len(due), np.inf), np.zeros(len(due), np.int64)
    for case in range(len(due)):
        nearest, low, high = windows[case]
        for total in range(max(low, lowest), min(high + 1, lowest + len(own))):
            loss = own[total - lowest] - min(least[total], due[case])
            nearer = abs(total - nearest) < abs(served[case] - nearest)
            if loss < excess[case] + (_TIE_M3S if nearer else -_TIE_M3S):
                excess[case], served[case] = loss, total
    return excess, served


@kernel(_FLOATS, numba.float64[:, ::1], _INTS, _FLOATS, _FLOATS, _INTS, _INTS, _FLOATS)
def look_back(
    later: Floats,
    excess: Floats,
    cases: Ints,
    spare: Floats,
    duration_s: Floats,
    origins: Ints,
    targets: Ints,
    prices: Floats,
) -> tuple[Floats, Floats]:
    """The cost from each row on, by pattern: if that row holds the pattern, and at best."""
    held, best = np.empty((len(cases), len(later))), np.empty((len(cases), len(later)))
    for row in range(len(cases) - 1, -1, -1):
        floor = later.min()  # only differences matter, and small numbers keep them exact
        for pattern in range(len(later)):
            loss = excess[cases[row], pattern]
            loss = loss * duration_s[row] if loss < np.inf and loss <= spare[row] else np.inf
            held[row, pattern] = best[row, pattern] = later[pattern] - floor + loss
        later = best[row]
        for move in range(len(origins)):
            later[origins[move]] = min(later[origins[move]], later[targets[move]] + prices[move])
    return held, best


@kernel(_FLOATS, _INTS, numba.float64[:, ::1], _INTS, _INTS, _INT, _FLOATS)
def trace_split(
    stages: Floats, bounds: Ints, costs: Floats, low: Ints, high: Ints, total: int, now: Floats
) -> Floats:
    """Walk back through the stages, settling ties toward the present outputs."""
    split = np.empty(len(low))
    lowest, others = low.sum(), now.sum()
    for unit in range(len(low) - 1, -1, -1):
        least = stages[bounds[unit + 1] + total - lowest]
        earlier = stages[bounds[unit] : bounds[unit + 1]]
        lowest, others = lowest - low[unit], others - now[unit]
        most = total - lowest
        chosen, shortest = 0, np.inf
        for output in range(max(low[unit], most - len(earlier) + 1), min(high[unit], most) + 1):
            if costs[unit, output] + earlier[most - output] <= least + _TIE_M3S:
                way = abs(output - now[unit]) + abs(total - output - others)
                if way < shortest:
                    chosen, shortest = output, way
        split[unit] = chosen
        total -= chosen
    return split
