"""Moves the running units one step towards their targets while the plant total holds.

The rules, strongest first:

1. No unit moves faster than its ramp.
2. A unit outside every band goes to its exit at full rate, whatever happens to the load.
3. No other unit moves against the governors.
4. The others meet the load: they slow down first, and leave their paths only while some unit
   has a start, stop or crossing ahead of it.
5. A unit leaves its band when the others can absorb that and few enough are in a zone; or when
   the load needs it to; or when nothing else is left to do.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from dispatcher.control.bands import clamp, nearest_band, spread
from dispatcher.plant.curves import Interval
from dispatcher.plant.model import EPSILON_MW

OFF: Interval = (0.0, 0.0)


@dataclass(slots=True)
class Mover:
    """A running unit. `step_ramps` updates the last three fields."""

    bands_mw: tuple[Interval, ...]
    target_mw: float
    stop_wanted: bool
    step_mw: float  # the most it may move in this step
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


@dataclass(frozen=True, slots=True)
class Demand:
    total_mw: float  # what the movers should give together
    slack_mw: float  # a smaller miss does not count as delaying the load
    switching: bool  # some other unit is starting or stopping
    max_crossing_units: int
    pull: int  # the way the governors pull, or 0


def step_ramps(movers: Sequence[Mover], demand: Demand) -> None:
    for mover in movers:
        _find_exit(mover)
    powers_mw, missed_mw = _balance(movers, demand)
    waiting = [mover for mover in movers if _at_edge(mover)]
    while chosen := _next_to_leave(movers, waiting, demand, powers_mw, missed_mw):
        waiting = [mover for mover in waiting if mover is not chosen]
        _leave_band(chosen)
        powers_mw, missed_mw = _balance(movers, demand)
    for mover, power_mw in zip(movers, powers_mw, strict=True):
        near_target = abs(power_mw - mover.target_mw) < EPSILON_MW
        mover.power_mw = mover.target_mw if near_target else power_mw
        if mover.exit_mw is not None and clamp(power_mw, mover.band) == power_mw:
            mover.exit_mw = None


def _find_exit(mover: Mover) -> None:
    """Give a unit outside every band an exit. One that it has is kept while its band exists."""
    if mover.exit_mw is not None:
        # A lifted limit may have opened a band on the way there.
        here_mw, exit_mw = mover.power_mw, mover.exit_mw
        edges_mw = [
            clamp(here_mw, (low_mw, high_mw))
            for low_mw, high_mw in mover.bands_mw
            if (low_mw < here_mw and exit_mw <= min(high_mw, here_mw))
            or (high_mw > here_mw and exit_mw >= max(low_mw, here_mw))
        ]
        mover.exit_mw = min(edges_mw, key=lambda mw: abs(mw - here_mw), default=exit_mw)
    edge_mw = clamp(mover.power_mw, mover.band)
    if abs(edge_mw - mover.power_mw) <= EPSILON_MW:
        mover.power_mw, mover.exit_mw = edge_mw, None
    else:
        mover.exit_mw = edge_mw


def _reach(mover: Mover, pull: int) -> Interval:
    """The outputs that it may be given in this step."""
    low_mw, high_mw = mover.power_mw - mover.step_mw, mover.power_mw + mover.step_mw
    band = mover.band
    if high_mw < band[0]:
        return high_mw, high_mw
    if low_mw > band[1]:
        return low_mw, low_mw
    here_mw = clamp(mover.power_mw, band)
    return (
        here_mw if pull > 0 else max(low_mw, band[0]),
        here_mw if pull < 0 else min(high_mw, band[1]),
    )


def _balance(movers: Sequence[Mover], demand: Demand) -> tuple[list[float], float]:
    """This step's outputs, and the load that they still miss."""
    reaches_mw = [_reach(mover, demand.pull) for mover in movers]
    powers_mw, paths_mw = [], []
    for mover, reach in zip(movers, reaches_mw, strict=True):
        here_mw, ahead_mw = clamp(mover.power_mw, reach), clamp(mover.target_mw, reach)
        powers_mw.append(ahead_mw)
        paths_mw.append((min(here_mw, ahead_mw), max(here_mw, ahead_mw)))
    missed_mw = demand.total_mw - sum(powers_mw)
    if abs(missed_mw) > EPSILON_MW:
        missed_mw = spread(powers_mw, paths_mw, missed_mw)
    if abs(missed_mw) > EPSILON_MW and (
        demand.switching or any(m.stops or m.exit_mw is not None or m.next_band for m in movers)
    ):
        missed_mw = spread(powers_mw, reaches_mw, missed_mw)
    return powers_mw, missed_mw


def _at_edge(mover: Mover) -> bool:
    ahead = mover.next_band
    if ahead is None or mover.exit_mw is not None or (ahead is OFF and not mover.unloaded):
        return False
    if mover.trail_mw * mover.direction > 0:
        return False  # turning back now would keep the unit itself in the zone
    return abs(mover.power_mw - mover.band[mover.direction > 0]) <= EPSILON_MW


def _next_to_leave(
    movers: Sequence[Mover],
    waiting: Sequence[Mover],
    demand: Demand,
    powers_mw: Sequence[float],
    missed_mw: float,
) -> Mover | None:
    waiting = [mover for mover in waiting if mover.direction * demand.pull >= 0]
    if not waiting:
        return None
    gaps_mw = {id(mover): _gap_mw(movers, demand, mover) for mover in waiting}
    waiting.sort(key=lambda mover: (gaps_mw[id(mover)], -mover.direction * missed_mw))
    for mover in waiting:
        if mover.direction * missed_mw > demand.slack_mw:
            return mover
    if demand.pull:
        return None
    error_mw = demand.total_mw - sum(mover.power_mw for mover in movers)
    gap_mw = _gap_mw(movers, demand, None)
    stalled = _stalled(movers, demand, powers_mw, error_mw)
    for mover in waiting:
        busy = sum(m.exit_mw is not None or m.trail_mw != 0 for m in movers if m is not mover)
        if mover.next_band is not OFF and busy >= demand.max_crossing_units:
            continue
        absorbed = gaps_mw[id(mover)] <= gap_mw + EPSILON_MW
        if stalled or (absorbed and mover.direction * error_mw >= -demand.slack_mw):
            return mover
    return None


def _gap_mw(movers: Sequence[Mover], demand: Demand, leaver: Mover | None) -> float:
    """How far the load is from what the bands can give, once the leaver is in its next one."""
    bands = [(m.next_band or m.band) if m is leaver else m.band for m in movers]
    span_mw = (sum(band[0] for band in bands), sum(band[1] for band in bands))
    return abs(clamp(demand.total_mw, span_mw) - demand.total_mw)


def _stalled(
    movers: Sequence[Mover], demand: Demand, powers_mw: Sequence[float], error_mw: float
) -> bool:
    """Whether waiting any longer would bring no unit nearer to its target."""
    if demand.switching or any(m.stops or m.exit_mw is not None or not m.step_mw for m in movers):
        return False
    directions = {
        math.copysign(1, power_mw - mover.power_mw)
        for mover, power_mw in zip(movers, powers_mw, strict=True)
        if abs(power_mw - mover.power_mw) > EPSILON_MW
    }
    return not directions or (len(directions) == 1 and abs(error_mw) <= demand.slack_mw)


def _leave_band(mover: Mover) -> None:
    ahead = mover.next_band
    if ahead is OFF or ahead is None:
        mover.stops = True
    else:
        mover.exit_mw = clamp(mover.power_mw, ahead)
