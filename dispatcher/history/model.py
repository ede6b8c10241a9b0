"""A log once it is read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Progress = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class History:
    """What a plant did, row by row. Times rise, and power is finite and never negative."""

    time_s: Floats  # since 1970; times without a zone count as UTC
    duration_s: Floats  # until the next row; the median step for the last
    load_mw: Floats
    units_mw: Floats | None = None  # rows by units
    head_m: Floats | None = None
    notes: tuple[str, ...] = ()  # what was read and what was left out, for people
    unit_names: tuple[str, ...] = ()  # the log's own names for the columns of `units_mw`
    discharge_m3s: Floats | None = None  # rows by units; NaN where there is no reading

    def __len__(self) -> int:
        return len(self.time_s)
