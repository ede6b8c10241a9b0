"""A generating unit and its PLC, on the caller's clock.

The PLC keeps the rules that a real one must keep:

- It moves its reference toward the commanded power no faster than its own ramp.
- When a command runs out, the reference stays where it is. A start or stop under way finishes.
- It ignores commands while in manual or tripped.

It knows nothing of zones, so it never hides a dispatcher's mistake.
"""

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

from dispatcher.control.inputs import Reading, UnitState
from dispatcher.errors import InputError
from dispatcher.plant.file import PlantFile

RUNNING, STOPPED = UnitState.RUNNING, UnitState.STOPPED
STARTING, STOPPING = UnitState.STARTING, UnitState.STOPPING
UNAVAILABLE = UnitState.UNAVAILABLE


class Order(NamedTuple):
    """A unit setpoint as the PLC receives it."""

    unit_id: str
    power_mw: float
    run: bool = True
    valid_for_s: float = math.inf


class Dynamics(NamedTuple):
    """What a plant file does not say. Real starts take minutes; these are short, to be watched."""

    lag_s: float = 0.5  # time constant of the governor
    start_s: float = 3.0  # from the order to the closing of the breaker
    stop_s: float = 2.0  # from zero output to standstill
    noise: float = 0.001  # greatest error of a reading, as a share of the unit's rating


QUICK = Dynamics()


class SimulatedUnit:
    """Call `advance` up to the present before anything else. Steps may be of any length."""

    def __init__(
        self,
        unit_id: str,
        *,
        min_mw: float,
        max_mw: float,
        ramp_mw_per_s: float,
        dynamics: Dynamics = QUICK,
        power_mw: float = 0.0,
        now_s: float = 0.0,
        seed: int = 0,
    ) -> None:
        self.id = unit_id
        self.min_mw = min_mw
        self.max_mw = max_mw
        self.ramp_mw_per_s = ramp_mw_per_s
        self.dynamics = dynamics
        self.power_mw = power_mw  # the truth, free of noise
        self.state = RUNNING if power_mw > 0 else STOPPED
        self.manual = False
        # Faults, which the caller sets and clears.
        self.derated_mw: float | None = None
        self.stuck = False  # takes orders while running and does nothing
        self.fails_to_start = False
        self.fails_to_stop = False
        self.governor_mw = 0.0  # the governor's answer to frequency, on top of the reference

        self._now_s = now_s
        self._reference_mw = self._setpoint_mw = power_mw
        self._run = power_mw > 0
        self._expires_s = math.inf
        self._wait_s = 0.0  # what is left of a start or stop sequence
        self._random = random.Random(f"{seed}/{unit_id}").random

    def command(self, order: Order) -> None:
        if self.manual or self.state is UNAVAILABLE or (self.stuck and self.state is RUNNING):
            return
        self._take(order.power_mw, order.run)
        self._expires_s = self._now_s + order.valid_for_s

    def take_manual(self, power_mw: float | None = None) -> None:
        """An operator takes the unit, and leads it to an output (0 stops it) or leaves it be."""
        self.manual = True
        self._hold()
        if power_mw is not None and self.state is not UNAVAILABLE:
            self._take(power_mw, power_mw > 0)

    def release(self) -> None:
        """The operator hands the unit back. It stays where it is until it is commanded."""
        self.manual = False
        self._hold()

    def trip(self) -> None:
        self.state = UNAVAILABLE
        self.power_mw = self._reference_mw = self._setpoint_mw = 0.0
        self._run = False

    def reset(self) -> None:
        """Clear a trip."""
        if self.state is UNAVAILABLE:
            self.state = STOPPED

    def reading(self) -> Reading:
        """What the PLC reports. A stopped unit may read slightly below zero, as real ones do."""
        error_mw = (self._random() - self._random()) * self.dynamics.noise * self.max_mw
        return Reading(
            self.power_mw + error_mw, self._now_s, self.state, self.manual, self.derated_mw
        )

    def advance(self, now_s: float) -> None:
        if self._expires_s < now_s:
            self._run_until(self._expires_s)
            self._hold()
        self._run_until(now_s)

    def _take(self, power_mw: float, run: bool) -> None:
        self._run = run
        if run:
            self._setpoint_mw = max(power_mw, 0.0)

    def _hold(self) -> None:
        self._expires_s = math.inf
        if self.state is STARTING:
            self._setpoint_mw = min(self._setpoint_mw, self.min_mw)
        else:
            self._setpoint_mw = self._reference_mw
            self._run = self.state is RUNNING

    def _run_until(self, now_s: float) -> None:
        left_s, self._now_s = now_s - self._now_s, max(now_s, self._now_s)
        while left_s > 0:
            if self.state is RUNNING:
                left_s = self._running(left_s)
            elif self.state is STARTING:
                left_s = self._starting(left_s)
            elif self.state is STOPPING:
                left_s = self._stopping(left_s)
            elif self.state is STOPPED and self._run:
                self.state, self._wait_s = STARTING, self.dynamics.start_s
            else:
                return

    # Each state takes the time on hand, and returns what is left when it gives way to another.

    def _running(self, left_s: float) -> float:
        if not (self._run or self.fails_to_stop):
            self.state, self._wait_s = STOPPING, self.dynamics.stop_s
            return left_s
        if self.derated_mw is not None:  # a runback: the unit does not return by itself
            self._setpoint_mw = min(self._setpoint_mw, self.derated_mw)
        goal_mw = min(self._setpoint_mw, self.max_mw)
        if left_s := self._ramp(goal_mw, left_s):
            self._follow(0.0, left_s)
        return 0.0

    def _starting(self, left_s: float) -> float:
        if not self._run:
            self.state, self._wait_s = STOPPING, self.dynamics.stop_s
            return left_s
        if self.fails_to_start and self._reference_mw == 0:
            return 0.0
        left_s = self._ramp(min(self._setpoint_mw, self.min_mw), self._wait(left_s))
        if left_s:
            self.state = RUNNING
        return left_s

    def _stopping(self, left_s: float) -> float:
        if left_s := self._ramp(0.0, left_s):
            self.power_mw = 0.0  # the breaker opens
            if left_s := self._wait(left_s):
                self.state = STOPPED
        return left_s

    def _wait(self, left_s: float) -> float:
        spent_s = min(left_s, self._wait_s)
        self._wait_s -= spent_s
        return left_s - spent_s

    def _ramp(self, goal_mw: float, left_s: float) -> float:
        gap_mw = goal_mw - self._reference_mw
        if not gap_mw:
            return left_s
        needed_s = abs(gap_mw) / self.ramp_mw_per_s
        self._follow(math.copysign(self.ramp_mw_per_s, gap_mw), min(needed_s, left_s))
        if needed_s > left_s:
            return 0.0
        self._reference_mw = goal_mw
        return left_s - needed_s

    def _follow(self, rate_mw_per_s: float, span_s: float) -> None:
        """The exact answer of a first-order lag to a reference that moves at a steady rate."""
        lag_s = self.dynamics.lag_s
        offset_mw = -rate_mw_per_s * lag_s
        if self.governor_mw and self.state is RUNNING:
            ceiling_mw = self.max_mw if self.derated_mw is None else self.derated_mw
            room_mw = max(ceiling_mw - self._reference_mw, 0.0)
            offset_mw += min(max(self.governor_mw, -self._reference_mw / 2), room_mw)
        error_mw = self.power_mw - self._reference_mw - offset_mw
        self._reference_mw += rate_mw_per_s * span_s
        decay = math.exp(-span_s / lag_s) if lag_s else 0.0
        self.power_mw = self._reference_mw + offset_mw + error_mw * decay


def build_units(
    plant_file: PlantFile,
    initial_mw: Sequence[float] | None = None,
    dynamics: Dynamics = QUICK,
    *,
    now_s: float = 0.0,
    seed: int = 0,
) -> list[SimulatedUnit]:
    """The units of a plant file. By default they are off, or at their minimum if they must run."""
    designs = plant_file.live_plant().units
    lowest_mw = [unit.bands_mw[0][0] if unit.bands_mw else 0.0 for unit in designs]
    if initial_mw is None:
        initial_mw = [mw * unit.must_run for unit, mw in zip(designs, lowest_mw, strict=True)]
    if len(initial_mw) != len(designs):
        raise InputError(
            f"{len(initial_mw)} initial outputs for {len(designs)} units; give one for each unit"
        )
    units = []
    for index, design in enumerate(designs):
        power_mw, rated_mw = initial_mw[index], plant_file.rated_mw[index]
        if not 0 <= power_mw <= rated_mw:
            raise InputError(
                f"{design.id} cannot begin at {power_mw:g} MW; choose from 0 to {rated_mw:g}"
            )
        unit = SimulatedUnit(
            design.id,
            min_mw=lowest_mw[index],
            max_mw=rated_mw,
            ramp_mw_per_s=plant_file.ramps_mw_per_s[index],
            dynamics=dynamics,
            power_mw=power_mw,
            now_s=now_s,
            seed=seed,
        )
        if not design.available:
            unit.trip()
        units.append(unit)
    return units
