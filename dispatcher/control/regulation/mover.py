"""A running unit, as the regulator sees it within one step."""

from dataclasses import dataclass
from typing import NamedTuple

from dispatcher.control.bands import nearest_band
from dispatcher.control.regulation.lever import Lever
from dispatcher.plant.curves import Interval
from dispatcher.plant.model import EPSILON_MW

OFF: Interval = (0.0, 0.0)


@dataclass(slots=True)
class Mover:
    """Scratch for one step: `step_ramps` updates the last three fields."""

    bands_mw: tuple[Interval, ...]
    rated_mw: float
    lever: Lever
    target_mw: float
    stop_wanted: bool
    step_mw: float  # the most that its command may move in this step
    unloaded: bool  # measured at its lowest output, so that it may be stopped
    trail_mw: float  # measured less commanded, while it is still coming out of a zone; else 0
    power_mw: float
    exit_mw: float | None
    stops: bool = False

    @property
    def band(self) -> Interval:
        """The band that it is in or bound for."""
        if self.stops:
            return OFF
        return nearest_band(self.bands_mw, self.power_mw if self.exit_mw is None else self.exit_mw)

    @property
    def next_band(self) -> Interval | None:
        """The next band on its way, if its target is not in this one."""
        band = self.band
        if self.stops:
            return None
        if self.target_mw > band[1] + EPSILON_MW and band != self.bands_mw[-1]:
            return self.bands_mw[self.bands_mw.index(band) + 1]
        if self.target_mw < band[0] - EPSILON_MW and band != self.bands_mw[0]:
            return self.bands_mw[self.bands_mw.index(band) - 1]
        return OFF if self.stop_wanted else None

    @property
    def direction(self) -> int:
        return 1 if self.target_mw > self.power_mw else -1


class Task(NamedTuple):
    """What the movers are to do together."""

    total_mw: float
    slack_mw: float = 0.0  # a smaller miss does not count as delaying the load
    switching: bool = False  # some other unit is starting, stopping or may have tripped
    max_crossing_units: int = 1
    event: int = 0  # the way that the governors pull in a frequency event, or 0
    trim_mw: float = 0.0  # the part of the total that lasts, beyond the targets
    following: bool = False  # the load keeps changing, so no unit travels just to its target
