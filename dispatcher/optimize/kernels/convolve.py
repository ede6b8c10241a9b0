"""One stage of the sweep: a (min, +) convolution."""

import numba
import numpy as np
from numpy.typing import NDArray

from dispatcher.optimize.kernels.jit import FROZEN_FLOATS, kernel
from dispatcher.plant.curves import Floats

TILE = 1024  # totals at a time, so that they stay in the first-level cache
BATCH = 8  # outputs at a time, so that each total is loaded and stored less often


@kernel(numba.float64[::1], numba.int64, FROZEN_FLOATS, numba.int64[::1], FROZEN_FLOATS, nogil=True)
def convolve(
    least: Floats, origin: int, later: Floats, outputs: NDArray[np.int64], costs: Floats
) -> None:
    """Lower each least[p] to the least of costs[k] + later[origin + p - outputs[k]].

    `later` is padded with infinity, so that every index is valid. `outputs` rise, and come in
    whole batches.
    """
    for start in range(0, len(least), TILE):
        size = min(TILE, len(least) - start)
        first, last = origin + start - outputs[0], origin + start - outputs[-1]
        low, high = last, first + size - 1
        while low <= high and later[low] == np.inf:
            low += 1
        while low <= high and later[high] == np.inf:
            high -= 1
        for k in range(0, len(outputs), BATCH):
            at = origin + start
            if at - outputs[k] + size <= low or at - outputs[k + BATCH - 1] > high:
                continue
            for p in range(size):
                # Unsigned indices need no check for wrapping, which lets this loop vectorise.
                best = least[np.uint64(start + p)]
                for j in range(BATCH):
                    cost = costs[np.uint64(k + j)] + later[np.uint64(at + p - outputs[k + j])]
                    best = cost if cost < best else best
                least[np.uint64(start + p)] = best
