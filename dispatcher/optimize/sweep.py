"""Builds the table for every load in one pass: equation 8 of Liu et al. (2012)."""

from collections.abc import Callable

import numpy as np

from dispatcher.optimize.grid import discretize
from dispatcher.optimize.limits import require_fit, size_of
from dispatcher.optimize.table import Table
from dispatcher.optimize.totals import Totals
from dispatcher.plant.curves import Floats
from dispatcher.plant.model import Plant

Progress = Callable[[float], None]
"""Told the fraction done. It may raise to abandon the work."""

_ARCS_PER_REPORT = 500_000_000


def sweep(plant: Plant, progress: Progress | None = None) -> Table:
    """Find the least discharge for every total on the plant's grid, keeping every optimum."""
    require_fit(plant)
    grid = discretize(plant)
    arcs, done = size_of(plant).arcs, 0.0

    def advance(more_arcs: float) -> None:
        nonlocal done
        done += more_arcs
        if progress:
            progress(min(done / arcs, 1.0))

    stages = [np.zeros(1)]
    for unit in reversed(grid.units):
        stages.append(_add_unit(stages[-1], unit.costs, advance))
    return Table(plant, grid, Totals.of(plant), tuple(reversed(stages)))


def _add_unit(later: Floats, costs: Floats, advance: Callable[[float], None]) -> Floats:
    from dispatcher.optimize.kernels.convolve import BATCH, convolve

    least = np.full(len(later) + len(costs) - 1, np.inf)
    arcs = len(later) * int(np.isfinite(costs).sum())
    # Infinite margins let every total try every output.
    padded = np.full(len(least) + len(costs) + BATCH, np.inf)
    padded[len(costs) - 1 : len(least)] = later
    falling = np.append(costs[::-1], [np.inf] * (-len(costs) % BATCH))
    size = len(least) // (arcs // _ARCS_PER_REPORT + 1) + 1
    for start in range(0, len(least), size):
        part = least[start : start + size]
        convolve(part, padded[start:], falling)
        advance(arcs * len(part) / len(least))
    return least
