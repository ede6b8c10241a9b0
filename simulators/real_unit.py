"""A slow, inexact unit behind the same PLC as the quick one.

    order -> dead time -> PLC's ramp -> + droop - offset -> deadband, lag -> gate
    gate -> water column -> + swings -> power -> sample, noise, delay -> reading

The gate is counted in the MW that it gives at rest.
"""

import math
import random
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from dispatcher.control.inputs import Reading
from dispatcher.plant.curves import Interval
from dispatcher.plant.file import PlantFile
from simulators.traits import Traits, droop_share, plant_traits
from simulators.unit import RUNNING, Dynamics, Order, SimulatedUnit, build_units

LONGEST_STEP_S = 1.0  # of the integration; the power loop is five times slower at least
SWING_HZ = 0.3
SWING_REACH = 0.05  # of the rating: this far from a zone, the swings have died away
BREAKER_OPENS = 0.02  # of the rating, in a stop
CHANGE = 0.005  # of the rating: news, to telemetry on change
REPEAT_S = 60.0  # which also reports this often


@dataclass
class Waterway:
    """What the units share: the more they draw together, the less head each has."""

    full_mw: float
    drawn_mw: float = 0.0


class RealUnit(SimulatedUnit):
    def __init__(
        self,
        quick: SimulatedUnit,
        traits: Traits,
        zones_mw: Sequence[Interval] = (),
        waterway: Waterway | None = None,
        seed: int = 0,
    ) -> None:
        """Take the place of a quick unit that has not run yet."""
        super().__init__(
            quick.id,
            min_mw=quick.min_mw,
            max_mw=quick.max_mw,
            ramp_mw_per_s=quick.ramp_mw_per_s * traits.ramp_share,
            dynamics=Dynamics(traits.lag_s, traits.start_s, traits.stop_s, 3 * traits.noise),
            power_mw=quick.power_mw,
            now_s=quick._now_s,
        )
        self.state = quick.state
        self.traits = traits
        self.gate_mw = self.mean_mw = self.power_mw  # `mean_mw` is the power without its swings
        self.gate_travel_mw = 0.0
        if self.state is RUNNING:
            self._reference_mw = self._setpoint_mw = self.power_mw + traits.offset * self.max_mw

        self._zones_mw = zones_mw
        self._waterway = waterway or Waterway(self.max_mw)
        self._waterway.drawn_mw += self.gate_mw
        self._water_lag_mw = 0.0  # how far the flow is behind the gate
        self._orders: deque[tuple[float, Order]] = deque()
        self._rng = random.Random(f"{seed}/{self.id}")
        self._phase = self._rng.uniform(0, math.tau)
        self._sample_s = self._now_s + traits.period_s
        self._sent = self._delivered = self._measure(self._now_s)
        self._under_way: deque[Reading] = deque()

    def command(self, order: Order) -> None:
        self._orders.append((self._now_s + self.traits.dead_s, order))

    def feel(self, frequency_hz: float, nominal_hz: float = 50.0) -> None:
        """Set the grid frequency, which the governor answers by its droop."""
        self.governor_mw = droop_share(frequency_hz, nominal_hz) * self.max_mw

    def trip(self) -> None:
        super().trip()
        self._orders.clear()
        self._open_breaker()

    def reading(self) -> Reading:
        """The last one delivered. `at_s` is when that was, so it tells a new one from a repeat."""
        while self._under_way and self._under_way[0].at_s <= self._now_s:
            self._delivered = self._under_way.popleft()
        return self._delivered

    def advance(self, now_s: float) -> None:
        orders = self._orders
        while True:
            order_s = orders[0][0] if orders else math.inf
            until_s = min(order_s, self._sample_s, now_s)
            if until_s > self._now_s:
                super().advance(until_s)
                self.power_mw = self.mean_mw
                if self.traits.swing and self.mean_mw:
                    self.power_mw += self._swing_mw()
            if until_s == order_s:
                super().command(orders.popleft()[1])
            elif until_s == self._sample_s:
                self._sample()
            else:
                return

    def _measure(self, at_s: float) -> Reading:
        error_mw = min(max(self._rng.gauss(), -3), 3) * self.traits.noise * self.max_mw
        return Reading(self.power_mw + error_mw, at_s, self.state, self.manual, self.derated_mw)

    def _sample(self) -> None:
        self._sample_s += self.traits.period_s
        new, old = self._measure(self._now_s + self.traits.delay_s), self._sent
        if (
            not self.traits.on_change
            or abs(new.power_mw - old.power_mw) > CHANGE * self.max_mw
            or (new.state, new.manual, new.max_mw) != (old.state, old.manual, old.max_mw)
            or new.at_s - old.at_s >= REPEAT_S - 1e-3
        ):
            self.reading()  # so that nothing piles up while nobody asks
            self._under_way.append(new)
            self._sent = new

    def _swing_mw(self) -> float:
        mean_mw, reach_mw = self.mean_mw, SWING_REACH * self.max_mw
        gaps_mw = (max(low - mean_mw, mean_mw - high, 0.0) for low, high in self._zones_mw)
        nearness = max(1 - min(gaps_mw, default=reach_mw) / reach_mw, 0.0)
        wave = math.sin(math.tau * SWING_HZ * self._now_s + self._phase)
        return nearness * self.traits.swing * self.max_mw * wave

    def _stopping(self, left_s: float) -> float:
        left_s = self._ramp(0.0, left_s)
        while left_s and self.gate_mw > BREAKER_OPENS * self.max_mw:
            span_s = min(left_s, LONGEST_STEP_S)
            self._follow(0.0, span_s)
            left_s -= span_s
        if left_s:
            self._open_breaker()
        return super()._stopping(left_s) if left_s else 0.0

    def _open_breaker(self) -> None:
        self._waterway.drawn_mw -= self.gate_mw
        self.gate_mw = self.mean_mw = self._water_lag_mw = 0.0

    def _follow(self, rate_mw_per_s: float, span_s: float) -> None:
        bias_mw = 0.0
        if self.state is RUNNING:
            bias_mw = self.governor_mw - self.traits.offset * self.max_mw
        while span_s > 0:
            step_s = min(span_s, LONGEST_STEP_S)
            span_s -= step_s
            change_mw = rate_mw_per_s * step_s
            moved_mw = self._move_gate(self._reference_mw + change_mw / 2 + bias_mw, step_s)
            self._reference_mw += change_mw
            if moved_mw or self._water_lag_mw:
                self._move_water(moved_mw / step_s, step_s)

    def _move_gate(self, goal_mw: float, span_s: float) -> float:
        traits, waterway = self.traits, self._waterway
        if self.derated_mw is not None:  # neither droop nor offset leads past it
            goal_mw = min(goal_mw, self.derated_mw)
        gap_mw = goal_mw - self.gate_mw
        beyond_mw = abs(gap_mw) - traits.deadband * self.max_mw
        gate_mw = self.gate_mw
        if beyond_mw > 1e-9:
            closed = 1 - math.exp(-span_s / traits.lag_s)
            gate_mw += math.copysign(min(abs(gap_mw) * closed, beyond_mw), gap_mw)
        # Friction takes head with the square of the flow.
        lost = traits.head_loss * (waterway.drawn_mw / waterway.full_mw) ** 2
        top_mw = self.max_mw * (1 - lost)
        moved_mw = min(max(gate_mw, 0.0), top_mw) - self.gate_mw
        self.gate_mw += moved_mw
        self.gate_travel_mw += abs(moved_mw)
        waterway.drawn_mw += moved_mw
        return moved_mw

    def _move_water(self, gate_mw_per_s: float, span_s: float) -> None:
        """(1 - Tw s) / (1 + Tw s / 2) is the gate, less three times what a lag of Tw / 2 trails."""
        lag_s = self.traits.water_s * self.gate_mw / self.max_mw / 2
        steady_mw = gate_mw_per_s * lag_s
        decay = math.exp(-span_s / lag_s) if lag_s > 0 else 0.0
        lag_mw = steady_mw + (self._water_lag_mw - steady_mw) * decay
        self._water_lag_mw = lag_mw if abs(lag_mw) > 1e-9 else 0.0
        self.mean_mw = max(self.gate_mw - 3 * self._water_lag_mw, 0.0)


def build_real_units(
    plant_file: PlantFile,
    initial_mw: Sequence[float] | None = None,
    traits: Sequence[Traits] | None = None,
    *,
    now_s: float = 0.0,
    seed: int = 0,
) -> list[RealUnit]:
    """As `build_units`. By default the traits are those of the reference units, in turn."""
    quick = build_units(plant_file, initial_mw, now_s=now_s)
    waterway = Waterway(sum(plant_file.rated_mw))
    parts = zip(quick, traits or plant_traits(len(quick)), plant_file.plant().units, strict=True)
    return [RealUnit(unit, own, design.zones_mw, waterway, seed) for unit, own, design in parts]
