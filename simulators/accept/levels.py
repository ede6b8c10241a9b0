"""Finds, on any plant, the loads at which a scenario tests what it is meant to."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from dispatcher.optimize.select import choose, largest
from dispatcher.optimize.table import Table
from dispatcher.plant.curves import Interval
from dispatcher.plant.model import Plant, Unit
from simulators.accept.plc import MISS, share

PLACES = 240  # loads tried, from nothing to capacity
ROOM = 0.06  # of a unit's maximum: enough for its governor's answer in the frequency event
EDGE_ROOM = 0.02  # of capacity: the widest deadband and offset together

Split = tuple[float, ...]


class Change(NamedTuple):
    """A step of the load, with the least-water split before and after."""

    plant: Plant
    before_mw: Split
    after_mw: Split

    @property
    def loads_mw(self) -> Interval:
        return round(sum(self.before_mw), 6), round(sum(self.after_mw), 6)

    @property
    def _running(self) -> int:
        return sum(power_mw > 0 for power_mw in self.after_mw)

    def keeps_bands(self) -> bool:
        return not any(self.plant.move(self.before_mw, self.after_mw)[:3])

    def crosses(self) -> bool:
        """One unit crosses, beside others, and none starts or stops."""
        return self._running > 1 and self.plant.move(self.before_mw, self.after_mw)[:3] == (1, 0, 0)

    def must_cross(self) -> bool:
        """The same, and the present bands are too low for any program."""
        top_mw = sum(high_mw for _, high_mw in _bands_mw(self.plant, self.before_mw))
        return self.crosses() and sum(self.after_mw) > top_mw + 2 * MISS * self.plant.capacity_mw

    def must_start(self) -> bool:
        units = zip(self.plant.units, self.before_mw, strict=True)
        top_mw = sum(unit.max_mw for unit, power_mw in units if power_mw)
        return sum(self.after_mw) > top_mw + 2 * MISS * self.plant.capacity_mw

    def ends_at_an_edge(self) -> bool:
        """And the others have room, in their bands, to make up for the gates' deadbands."""
        moves = zip(self.plant.units, self.before_mw, self.after_mw, strict=True)
        at_edge = any(
            new_mw != old_mw and abs(new_mw - edge_mw) < self.plant.step_mw
            for unit, old_mw, new_mw in moves
            for zone in unit.zones_mw
            for edge_mw in zone
            if new_mw and unit.min_mw < edge_mw <= unit.max_mw
        )
        low_mw, high_mw = map(sum, zip(*_bands_mw(self.plant, self.after_mw), strict=True))
        room_mw = min(sum(self.after_mw) - low_mw, high_mw - sum(self.after_mw))
        crossings = self.plant.move(self.before_mw, self.after_mw).crossings
        return at_edge and crossings <= 1 and room_mw >= EDGE_ROOM * self.plant.capacity_mw

    def has_room(self) -> bool:
        bands_mw = _bands_mw(self.plant, self.after_mw)
        units = zip(self.plant.units, self.after_mw, bands_mw, strict=True)
        return (
            self._running > 0
            and self.keeps_bands()
            and all(
                power_mw + ROOM * unit.max_mw <= high_mw
                for unit, power_mw, (_, high_mw) in units
                if power_mw
            )
        )


def change_at(table: Table, start: float, end: float) -> Change:
    """The step between two shares of capacity, or the nearest that the plant can hold."""
    capacity_mw = table.plant.capacity_mw
    before_mw = largest(table, start * capacity_mw).targets_mw
    return Change(table.plant, before_mw, choose(table, end * capacity_mw, before_mw).targets_mw)


def find_change(
    table: Table, start: float, end: float, suits: Callable[[Change], bool]
) -> Change | None:
    """The nearest step of this size that suits. It stays under the top, which head may take."""
    for places in sorted(range(-PLACES, PLACES), key=abs):
        shift = places / PLACES
        if min(start, end) + shift >= 0.1 and max(start, end) + shift <= 0.93:
            change = change_at(table, start + shift, end + shift)
            if suits(change):
                return change
    return None


def even_split(plant: Plant, split_mw: Split) -> Split:
    """The same units and total, as a PLC would hold them: in their top bands if that can be."""
    total_mw = sum(split_mw)
    tops_mw = [unit.max_mw if mw else 0.0 for unit, mw in zip(plant.units, split_mw, strict=True)]
    bands_mw = _bands_mw(plant, tops_mw)
    if sum(low_mw for low_mw, _ in bands_mw) > total_mw:
        bands_mw = _bands_mw(plant, split_mw)
    return tuple(round(power_mw, 6) for power_mw in share(total_mw, bands_mw))


def _bands_mw(plant: Plant, split_mw: Sequence[float]) -> list[Interval]:
    return [_band_mw(unit, mw) for unit, mw in zip(plant.units, split_mw, strict=True)]


def _band_mw(unit: Unit, power_mw: float) -> Interval:
    if not power_mw:
        return 0.0, 0.0
    return min(unit.bands_mw, key=lambda band: max(band[0] - power_mw, power_mw - band[1]))
