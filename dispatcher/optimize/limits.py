"""How large a sweep may be. Sizes follow from the limits alone, so a refusal is immediate."""

import math
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from dispatcher.errors import InputError
from dispatcher.optimize.grid import allowed_steps
from dispatcher.plant.model import Plant

MAX_TABLE_BYTES = 400_000_000
MAX_ARCS = 300_000_000_000
MAX_TOTALS = 5_000_000


class Size(NamedTuple):
    table_bytes: int
    arcs: int  # additions that the sweep makes
    totals: int

    @property
    def fits(self) -> bool:
        return (
            self.table_bytes <= MAX_TABLE_BYTES
            and self.arcs <= MAX_ARCS
            and self.totals <= MAX_TOTALS
        )


def size_of(plant: Plant) -> Size:
    totals, entries, arcs = 1, 1, 0
    for unit in reversed(plant.units):
        bands = allowed_steps(unit, plant.step_mw)
        arcs += totals * sum(high - low + 1 for low, high in bands)
        totals += bands[-1][1] if bands else 0
        entries += totals
    return Size(8 * entries, arcs, totals)


def require_fit(plant: Plant) -> None:
    size = size_of(plant)
    if not size.fits:
        raise InputError(
            f"plant {plant.name} is too large at a step of {plant.step_mw:g} MW: it needs "
            f"{size.totals:,} totals, {size.table_bytes / 1e6:,.0f} MB and {size.arcs:.1e} "
            f"additions, and the limits are {MAX_TOTALS:,}, {MAX_TABLE_BYTES / 1e6:.0f} MB and "
            f"{MAX_ARCS:.0e}; a step of {fitting_step_mw(plant):g} MW would fit "
            "(plant.step_mw, or --step)"
        )


def fitting_step_mw(plant: Plant) -> float:
    """The finest step of the form 1, 2 or 5 times a power of ten that is coarser and fits."""
    powers = count(math.floor(math.log10(plant.step_mw)))
    steps_mw = (float(f"{digit}e{power}") for power in powers for digit in (1, 2, 5))
    return next(
        step_mw
        for step_mw in steps_mw
        if step_mw > plant.step_mw and size_of(replace(plant, step_mw=step_mw)).fits
    )
