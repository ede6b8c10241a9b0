"""Each unit's output in each row. Ten years of them are kept small, and expanded in parts."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatcher.control.targets.policies.patterns import Ints
from dispatcher.plant.curves import Floats

Rows = Ints | slice
ALL = slice(None)


class Targets(NamedTuple):
    """A policy's, which lie on the grid."""

    steps: NDArray[np.unsignedinteger[Any]]  # rows by units
    step_mw: float

    def mw(self, rows: Rows = ALL, units: int | slice = ALL) -> Floats:
        power_mw = self.steps[rows, units].astype(np.float64)
        power_mw *= self.step_mw
        return power_mw.round(9, out=power_mw)


class Readings(NamedTuple):
    """The log's own. A stopped unit's noise is set to 0, or each flicker would be a start."""

    logged_mw: Floats  # rows by units
    floors_mw: Floats

    def mw(self, rows: Rows = ALL, units: int | slice = ALL) -> Floats:
        power_mw = self.logged_mw[rows, units]
        return np.where(power_mw > self.floors_mw[units], power_mw, 0.0)


Outputs = Targets | Readings
