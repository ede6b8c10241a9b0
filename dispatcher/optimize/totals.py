"""The totals that a plant can hold. They follow from its bands, without a sweep."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from dispatcher.errors import InfeasibleError, InputError
from dispatcher.optimize.grid import Steps, allowed_steps, require_outputs, to_mw
from dispatcher.plant.curves import Interval
from dispatcher.plant.model import EPSILON_MW, Plant


@dataclass(frozen=True)
class Totals:
    ranges: tuple[Steps, ...]  # rising, with a gap after each
    step_mw: float

    @classmethod
    def of(cls, plant: Plant) -> Self:
        require_outputs(plant)
        ranges = [(0, 0)]
        for unit in plant.units:
            bands = allowed_steps(unit, plant.step_mw)
            sums = sorted((a + low, b + high) for low, high in bands for a, b in ranges)
            ranges = sums[:1]
            for low, high in sums:
                if low > ranges[-1][1] + 1:
                    ranges.append((low, high))
                elif high > ranges[-1][1]:
                    ranges[-1] = (ranges[-1][0], high)
        return cls(tuple(ranges), plant.step_mw)

    @cached_property
    def ranges_mw(self) -> tuple[Interval, ...]:
        return tuple((to_mw(a, self.step_mw), to_mw(b, self.step_mw)) for a, b in self.ranges)

    def around(self, load_mw: float) -> tuple[int, int]:
        """The totals next below and above a load. Beyond either end, both are that end."""
        if not math.isfinite(load_mw):
            raise InputError(f"a load must be a finite number of MW, not {load_mw}")
        steps = min(max(load_mw / self.step_mw, self.ranges[0][0]), self.ranges[-1][1])
        index = bisect_right(self.ranges, (steps, math.inf)) - 1
        high = self.ranges[index][1]
        if steps <= high:
            return math.floor(steps), math.ceil(steps)
        return high, self.ranges[index + 1][0]

    def nearest(self, load_mw: float) -> int:
        """The nearest total, in steps; the lower on a tie."""
        below, above = self.around(load_mw)
        return below if 2 * load_mw <= (below + above) * self.step_mw + EPSILON_MW else above

    def require(self, load_mw: float) -> int:
        """The load rounded to the grid, in steps, if the plant can hold that."""
        total = self.nearest(load_mw)
        if load_mw < 0:
            raise InputError(f"a load must be 0 MW or more, not {load_mw:g}")
        if abs(total * self.step_mw - load_mw) <= self.step_mw / 2 + EPSILON_MW:
            return total
        below_mw, above_mw = (to_mw(steps, self.step_mw) for steps in self.around(load_mw))
        nearest = (
            f"total is {below_mw:.12g}"
            if below_mw == above_mw
            else f"totals are {below_mw:.12g} and {above_mw:.12g}"
        )
        raise InfeasibleError(f"the plant cannot hold {load_mw:.12g} MW; the nearest {nearest} MW")
