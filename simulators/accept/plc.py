"""The plain PLC program: what a plant would run without the dispatcher. It knows nothing of water.

- It shares the load in proportion within the units' present bands, at the configured ramp.
- It integrates the total's error, except outside the frequency deadband.
- It changes bands only when they miss the load, and then makes the fewest changes.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from dispatcher.plant.curves import Interval
from dispatcher.plant.file import PlantFile
from simulators.accept.bench import Message, nominal_hz
from simulators.traits import DROOP_DEADBAND_HZ

RESET_S = 60.0
MOST_TRIM = 0.03  # of capacity
MISS = 0.003  # of capacity: bands that miss the load by more are changed
BEAM = 100  # sets of bands kept at each depth of the search, which is exact up to that many

Levels = tuple[int, ...]  # for each unit: 0 for off, or the number of its band from 1


class PlcProgram:
    """Speaks the native topics, as `dispatcher.Cosimulation` does."""

    def __init__(self, file: PlantFile, initial_mw: Sequence[float]) -> None:
        plant = file.live_plant()
        self._units = plant.units
        self._capacity_mw = plant.capacity_mw
        self._cycle_s = file.settings.control.cycle_s
        self._most_mw = [ramp * self._cycle_s for ramp in file.ramps_mw_per_s]  # in one cycle
        self._life_s = file.settings.control.command_life_s
        self._nominal_hz = nominal_hz(file)
        self._bands_mw = [((0.0, 0.0), *unit.bands_mw) for unit in plant.units]
        self._levels = tuple(
            min(range(len(bands)), key=lambda level: _miss_mw(bands[level], power_mw))
            for bands, power_mw in zip(self._bands_mw, initial_mw, strict=True)
        )
        self._commands_mw = list(initial_mw)
        self._banded_mw: float | None = None  # the load that the bands were chosen for
        self._trim_mw = 0.0
        self._latest: dict[str, Any] = {}

    def step(self, now_s: float, messages: Iterable[Message]) -> list[Message]:
        self._latest.update(messages)
        topics = [f"units/{unit.id}/telemetry" for unit in self._units]
        if not all(topic in self._latest for topic in (*topics, "load/setpoint")):
            return []
        telemetry = [self._latest[topic] for topic in topics]
        load_mw = self._latest["load/setpoint"]["load_mw"]
        if load_mw != self._banded_mw:
            self._levels, self._banded_mw = self._fewest_changes(load_mw), load_mw
        self._integrate(load_mw - sum(unit["power_mw"] for unit in telemetry))
        running = [unit["state"] == "running" for unit in telemetry]
        goals_mw = self._goals_mw(load_mw + self._trim_mw, running)
        return [self._command(index, goals_mw[index], on) for index, on in enumerate(running)]

    def _integrate(self, error_mw: float) -> None:
        frequency_hz = self._latest["frequency"]["frequency_hz"]
        if abs(frequency_hz - self._nominal_hz) <= DROOP_DEADBAND_HZ:
            most_mw = MOST_TRIM * self._capacity_mw
            trim_mw = self._trim_mw + error_mw * self._cycle_s / RESET_S
            self._trim_mw = min(max(trim_mw, -most_mw), most_mw)

    def _goals_mw(self, total_mw: float, running: Sequence[bool]) -> list[float]:
        """A unit on its way to its band goes at full ramp, and the others make up for it."""
        bands_mw = []
        for index, on in enumerate(running):
            low_mw, high_mw = self._bands_mw[index][self._levels[index] * on]
            now_mw, most_mw = self._commands_mw[index] * on, self._most_mw[index]
            if low_mw > now_mw + most_mw:
                low_mw = high_mw = now_mw + most_mw
            elif high_mw < now_mw - most_mw:
                low_mw = high_mw = now_mw - most_mw
            bands_mw.append((low_mw, high_mw))
        return share(total_mw, bands_mw)

    def _command(self, index: int, goal_mw: float, running: bool) -> Message:
        unit, wanted = self._units[index], self._levels[index] > 0
        least_mw = unit.bands_mw[0][0] if unit.bands_mw else 0.0
        most_mw = self._most_mw[index]
        change_mw = max(goal_mw, least_mw) - self._commands_mw[index]
        power_mw = self._commands_mw[index] + min(max(change_mw, -most_mw), most_mw)
        self._commands_mw[index] = power_mw = power_mw if running else least_mw
        run = wanted or (running and power_mw > least_mw + 1e-6)
        payload = {"power_mw": power_mw * run, "run": run, "valid_for_s": self._life_s}
        return f"units/{unit.id}/setpoint", payload

    def _fewest_changes(self, load_mw: float) -> Levels:
        """A change is a start, a stop or a crossing. Of equals, the fewest starts and stops win."""

        def rank(levels: Levels) -> tuple[float, int]:
            bands_mw = (bands[level] for bands, level in zip(self._bands_mw, levels, strict=True))
            low_mw, high_mw = map(sum, zip(*bands_mw, strict=True))
            miss_mw = max(_miss_mw((low_mw, high_mw), load_mw) - MISS * self._capacity_mw, 0)
            pairs = zip(levels, self._levels, strict=True)
            return miss_mw, sum(bool(new) != bool(old) for new, old in pairs)

        best, front, seen = self._levels, [self._levels], {self._levels}
        for _ in range(sum(len(unit.bands_mw) for unit in self._units)):
            if rank(best)[0] == 0:
                break
            found = dict.fromkeys(new for old in front for new in self._neighbours(old))
            front = sorted((levels for levels in found if levels not in seen), key=rank)[:BEAM]
            seen.update(front)
            best = min([best, *front[:1]], key=rank)
        return best

    def _neighbours(self, levels: Levels) -> Iterable[Levels]:
        for index, (unit, level) in enumerate(zip(self._units, levels, strict=True)):
            for new in (level + 1, level - 1):
                if (not unit.may_be_off) <= new <= len(unit.bands_mw):
                    yield (*levels[:index], new, *levels[index + 1 :])


def share(total_mw: float, bands_mw: Sequence[Interval]) -> list[float]:
    """Put every unit equally far up its band."""
    low_mw, high_mw = map(sum, zip(*bands_mw, strict=True))
    part = min(max((total_mw - low_mw) / (high_mw - low_mw or 1), 0), 1)
    return [low + part * (high - low) for low, high in bands_mw]


def _miss_mw(band_mw: Interval, power_mw: float) -> float:
    return max(band_mw[0] - power_mw, power_mw - band_mw[1], 0.0)
