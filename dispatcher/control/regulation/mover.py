"""A running unit, as the regulator sees it within one step."""

from dataclasses import dataclass
from typing import NamedTuple

from dispatcher.control.bands import clamp, nearest_band
from dispatcher.control.regulation.lever import Lever
from dispatcher.plant.curves import Interval
from dispatcher.plant.model import EPSILON_MW

OFF: Interval = (0.0, 0.0)
EASED_SHARE = 0.4  # of its ramp: the least at which a slow unit is led through a zone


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
    barred: bool  # it may not leave its band yet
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
    def switching(self) -> bool:
        """Whether it has a crossing or a stop ahead of it, or under way."""
        return bool(self.stops or self.exit_mw is not None or self.trail_mw or self.next_band)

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
    starting: bool = False  # some other unit has been told to start


def reach_mw(mover: Mover, event: int, *, eased: bool = False) -> Interval:
    """The commands that it may be given in this step."""
    power_mw, band, lever, step_mw = mover.power_mw, mover.band, mover.lever, mover.step_mw
    if band is OFF:
        return (max(power_mw - step_mw, 0.0),) * 2
    least_mw = step_mw * EASED_SHARE if eased and lever.slow else step_mw
    if power_mw + step_mw < band[0]:
        return power_mw + least_mw, power_mw + step_mw
    if power_mw - step_mw > band[1]:
        return power_mw - step_mw, power_mw - least_mw
    # Its way through the deadband is not counted, or a slow ramp would never set out on it.
    step_mw += 2 * lever.deadband_mw
    here_mw = clamp(power_mw, band)
    reach = (
        here_mw if event > 0 else max(power_mw - step_mw - lever.idle_mw, band[0]),
        here_mw if event < 0 else min(power_mw + step_mw, band[1]),
    )
    if not lever.margin_mw:
        return reach
    # A command that runs far ahead of the unit only has further to come back.
    reach = clamp(lever.window_mw[0], reach), clamp(lever.window_mw[1], reach)
    # It must come to rest clear of the zones and, unless eased, get clear of them soon.
    if band != mover.bands_mw[0]:
        clear_mw = band[0] + lever.margin_mw
        low_mw = lever.resting_at(clear_mw)
        reach = (
            clamp(low_mw if eased else max(low_mw, lever.command_for(clear_mw)), reach),
            reach[1],
        )
    if band != mover.bands_mw[-1]:
        clear_mw = band[1] - lever.margin_mw
        high_mw = lever.resting_at(clear_mw)
        reach = (
            reach[0],
            clamp(high_mw if eased else min(high_mw, lever.command_for(clear_mw)), reach),
        )
    return reach
