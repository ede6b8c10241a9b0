"""What a plan is made for."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.control.targets.policies.base import PlannedLoads, Planners, Request
from dispatcher.control.targets.situation import Situation, fixed_total_mw, position_mw
from dispatcher.control.unit.machine import Phase
from dispatcher.control.unit.record import Record
from dispatcher.plant.curves import Interval
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import Plant

ANY_M3S: Interval = (0.0, math.inf)


class Setting(NamedTuple):
    file: PlantFile
    planners: Planners
    plant: Plant  # at the present head
    units: Sequence[Record]
    service_mw: float  # what the meter reads less than the units
    now_s: float
    window_m3s: Interval = ANY_M3S  # what the river allows the dispatched units
    asked_m3s: float = math.inf  # what a setpoint in discharge allows them
    schedule: PlannedLoads | None = None
    floors_mw: tuple[float | None, ...] = ()  # least outputs of the units called for a rise

    def request(self, load_mw: float, situation: Situation) -> Request:
        low_m3s, high_m3s = self.window_m3s
        return Request(
            load_mw,
            [position_mw(unit) for unit in self.units],
            self.now_s,
            [_worn(unit) for unit in self.units],
            fixed_total_mw(situation),
            self.schedule,
            low_m3s,
            min(high_m3s, max(self.asked_m3s, low_m3s)),
        )


def _worn(unit: Record) -> int:
    """The count that breaks ties. A unit already told to start wins them."""
    asked = unit.life.phase is Phase.STARTING and unit.drive is not None and not unit.belief.running
    return 0 if asked else unit.odometer.events + 1
