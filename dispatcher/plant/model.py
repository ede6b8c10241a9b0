"""Units and the plant, at one head. Immutable and hashable.

A zone is an open interval: its edges are allowed. Off is 0 MW and no water.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dispatcher.plant.curves import Curve, Floats, Interval

EPSILON_MW = 1e-9


class Duty(NamedTuple):
    """How willingly a unit is switched. It has no bearing on which splits are optimal."""

    start_priority: int | None = None  # 1 goes first, and None last
    stop_priority: int | None = None
    # Of a crossing, a start and a stop. None if all units have the policy's prices.
    prices_m3: tuple[float, float, float] | None = None


NO_DUTY = Duty()


@dataclass(frozen=True)
class Unit:
    id: str
    curve: Curve
    min_mw: float
    max_mw: float
    zones_mw: tuple[Interval, ...] = ()  # sorted and disjoint
    must_run: bool = False
    available: bool = True  # if not, off is its only output, whatever `must_run` says
    duty: Duty = NO_DUTY

    @property
    def may_be_off(self) -> bool:
        return not (self.must_run and self.available)

    @cached_property
    def bands_mw(self) -> tuple[Interval, ...]:
        """The closed intervals in which the unit may run. One may be a single point."""
        if not self.available:
            return ()
        bands = []
        low_mw = self.min_mw
        for bottom_mw, top_mw in (*self.zones_mw, (self.max_mw, self.max_mw)):
            high_mw = min(bottom_mw, self.max_mw)
            if low_mw <= high_mw and (low_mw, high_mw) not in bands:
                bands.append((low_mw, high_mw))
            low_mw = max(low_mw, top_mw)
        return tuple(bands)

    def allows(self, power_mw: float) -> bool:
        """Whether the unit may rest at this output."""
        if power_mw == 0 and self.may_be_off:
            return True
        return any(low - EPSILON_MW <= power_mw <= high + EPSILON_MW for low, high in self.bands_mw)

    def zone_at(self, power_mw: float, margin_mw: float = EPSILON_MW) -> Interval | None:
        """The zone that holds this output by more than the margin."""
        for zone in self.zones_mw:
            if zone[0] + margin_mw < power_mw < zone[1] - margin_mw:
                return zone
        return None

    def side(self, power_mw: float) -> int:
        """How many zones lie below this output.

        Inside a zone the nearer edge counts, and the lower one at the very middle.
        """
        return bisect_left(self._middles_mw, power_mw)

    @cached_property
    def _middles_mw(self) -> tuple[float, ...]:
        return tuple((bottom + top) / 2 for bottom, top in self.zones_mw)

    def discharge_m3s(self, power_mw: ArrayLike) -> Floats:
        """Discharge at any outputs, allowed or not, since logs and ramps pass through zones."""
        power = np.asarray(power_mw, dtype=np.float64)
        running = np.maximum(self.curve.evaluate(power, self.min_mw, self.zones_mw), 0.0)
        # A must-run unit whose minimum is zero idles there rather than stops.
        if not self.may_be_off and self.min_mw == 0:
            return running
        return np.where(power > 0, running, 0.0)


class Move(NamedTuple):
    """The wear of going from one split to another."""

    crossings: int
    starts: int
    stops: int
    movement_mw: float


@dataclass(frozen=True)
class Plant:
    name: str
    units: tuple[Unit, ...]
    step_mw: float = 0.1
    head_m: float | None = None
    cost_unit: str = "m³/s"

    @cached_property
    def unit_ids(self) -> tuple[str, ...]:
        return tuple(unit.id for unit in self.units)

    @cached_property
    def capacity_mw(self) -> float:
        return sum(unit.bands_mw[-1][1] for unit in self.units if unit.bands_mw)

    @cached_property
    def turns(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Each unit's turn to start, and to stop, from 0. Equal priorities share a turn."""
        starts = _turns([unit.duty.start_priority for unit in self.units])
        return starts, _turns([unit.duty.stop_priority for unit in self.units])

    def discharge_m3s(self, outputs_mw: Sequence[float]) -> float:
        pairs = zip(self.units, outputs_mw, strict=True)
        return sum(float(unit.discharge_m3s(power_mw)) for unit, power_mw in pairs)

    def move(self, old_mw: Sequence[float], new_mw: Sequence[float]) -> Move:
        """Count a move. A unit is off at or below 0 MW, so snap noisy readings first."""
        crossings = starts = stops = 0
        movement_mw = 0.0
        for unit, old, new in zip(self.units, old_mw, new_mw, strict=True):
            if old != new:
                crossings += abs(unit.side(new) - unit.side(old))
                starts += old <= 0 < new
                stops += new <= 0 < old
                movement_mw += abs(new - old)
        return Move(int(crossings), int(starts), int(stops), round(float(movement_mw), 6))


def _turns(priorities: Sequence[int | None]) -> tuple[int, ...]:
    order = [*sorted({priority for priority in priorities if priority is not None}), None]
    return tuple(map(order.index, priorities))
