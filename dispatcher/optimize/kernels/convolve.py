"""One stage of the sweep: a (min, +) convolution."""

import numba
import numpy as np

from dispatcher.optimize.kernels.jit import FROZEN_FLOATS, kernel
from dispatcher.plant.curves import Floats

TILE = 1024  # totals at a time, so that they stay in the first-level cache
BATCH = 4  # outputs at a time, so that each total is loaded and stored less often


@kernel(numba.float64[::1], FROZEN_FLOATS, FROZEN_FLOATS, nogil=True)
def convolve(least: Floats, later: Floats, costs: Floats) -> None:
    """Lower each least[p] to the least of later[p + k] + costs[k], for whole batches of k."""
    for start in range(0, len(least), TILE):
        tile = least[start : start + TILE]
        for k in range(0, len(costs), BATCH):
            c0, c1, c2, c3 = costs[k], costs[k + 1], costs[k + 2], costs[k + 3]
            if c0 == c1 == c2 == c3 == np.inf:
                continue
            window = later[start + k :]
            for p in range(len(tile)):
                # Written out, and not with min(), so that it compiles to vector instructions.
                a, b = window[p] + c0, window[p + 1] + c1
                c, d = window[p + 2] + c2, window[p + 3] + c3
                a, c = a if a < b else b, c if c < d else d
                a = a if a < c else c
                tile[p] = a if a < tile[p] else tile[p]
