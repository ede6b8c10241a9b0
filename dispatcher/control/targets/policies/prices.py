"""What each unit's crossings, starts and stops cost, in water."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from dispatcher.optimize.grid import twins
from dispatcher.plant.curves import Floats
from dispatcher.plant.model import Plant
from dispatcher.plant.sections.policy import PolicySection


class Prices(NamedTuple):
    crossing_m3: Floats  # by unit
    start_m3: Floats
    stop_m3: Floats

    @classmethod
    def of(cls, plant: Plant, policy: PolicySection) -> Self:
        by_unit = [unit.duty.prices_m3 or policy.prices_m3 for unit in plant.units]
        return cls(*np.array(by_unit, float).T)

    def times(self, factor: float) -> "Prices":
        return Prices(*(factor * prices_m3 for prices_m3 in self))

    def between(self, old: ArrayLike, new: ArrayLike) -> Floats:
        """The price of going between band patterns, whose units lie along the last axis."""
        old, new = np.asarray(old), np.asarray(new)
        price_m3: Floats = (
            self.crossing_m3 * np.abs(np.maximum(new, 1) - np.maximum(old, 1))
            + self.start_m3 * ((old == 0) & (new > 0))
            + self.stop_m3 * ((old > 0) & (new == 0))
        ).sum(axis=-1)
        return price_m3


def alike(plant: Plant) -> list[list[int]]:
    """Positions of units that are the same in water and in prices, a list for each kind."""
    kinds: dict[object, list[int]] = {}
    for kind, group in enumerate(twins(plant)):
        for position in group:
            kinds.setdefault((kind, plant.units[position].duty.prices_m3), []).append(position)
    return list(kinds.values())
