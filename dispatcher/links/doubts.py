"""What the controller would doubt in a few seconds of measurements, and the likely cause."""

import math
from collections import defaultdict
from itertools import takewhile
from statistics import median

from dispatcher.control.inputs import Reading, UnitState
from dispatcher.control.signals import DISAGREE_SHARE, PLAUSIBLE_SHARE
from dispatcher.control.unit.belief import contradiction
from dispatcher.control.unit.spec import Limits, Spec
from dispatcher.links.dialect import Event, Measurement, Telemetry
from dispatcher.links.signals import FOREBAY, FREQUENCY, HEAD, HEARTBEAT, METER, POWER, Signal
from dispatcher.plant.file import PlantFile


class Doubts:
    def __init__(self, plant_file: PlantFile) -> None:
        self._file = plant_file
        specs = [Spec.of(plant_file, index) for index in range(len(plant_file.designs))]
        self._units = {
            spec.id: (spec, Limits.of(spec, unit).lowest_mw)
            for spec, unit in zip(specs, plant_file.live_plant().units, strict=True)
        }
        self._readings: dict[str, list[Reading]] = defaultdict(list)
        self._latest: dict[str, float] = {}
        self._totals_mw: list[tuple[float, float]] = []  # by the meter, and by the units

    def note(self, event: Event) -> None:
        if isinstance(event, Telemetry) and event.reading:
            self._readings[event.unit_id].append(event.reading)
        elif isinstance(event, Measurement) and event.sample:
            self._latest[event.quantity] = event.sample.value
        else:
            return
        in_service = (id_ for id_, (spec, _) in self._units.items() if spec.rules.in_service)
        if "meter" in self._latest and all(unit_id in self._readings for unit_id in in_service):
            units_mw = sum(readings[-1].power_mw for readings in self._readings.values())
            self._totals_mw.append((self._latest["meter"], units_mw))

    def about(self, signal: Signal, unit_id: str | None) -> str | None:
        if unit_id is None:
            checks = {
                METER: self._meter,
                FREQUENCY: self._frequency,
                HEAD: self._head,
                FOREBAY: self._levels,
            }
            return checks[signal]() if signal in checks and signal.name in self._latest else None
        readings = self._readings.get(unit_id, [])
        if signal is HEARTBEAT:
            beats = [one for one in readings if one.heartbeat is not None]
            return _still(beats, self._file.settings.control.telemetry_timeout_s)
        if signal is not POWER or not readings:
            return None
        found = [doubt for reading in readings if (doubt := self._unit(unit_id, reading))]
        # One odd sample in the past is the controller's business, not a fault of the wiring.
        return self._unit(unit_id, readings[-1]) or (
            found[-1] if len(found) > len(readings) / 2 else None
        )

    def _unit(self, unit_id: str, reading: Reading) -> str | None:
        spec, lowest_mw = self._units[unit_id]
        if doubt := contradiction(reading, spec.rated_mw, lowest_mw, spec.tolerance_mw):
            return doubt
        running = reading.state is UnitState.RUNNING and not reading.manual
        if running and reading.power_mw <= spec.noise_mw < lowest_mw / 2:
            return "it reads 0 MW while running; check its power signal, its scale and its state"
        return None

    def _meter(self) -> str | None:
        if not self._totals_mw:
            return None
        meter_mw, units_mw = (median(column) for column in zip(*self._totals_mw, strict=True))
        if abs(meter_mw - units_mw) <= DISAGREE_SHARE * sum(self._file.rated_mw):
            return None
        ratio = meter_mw / units_mw if units_mw else 0.0
        if abs(ratio + 1) < 0.2:
            cause = "its sign, or theirs, is reversed"
        elif ratio > 0 and abs(math.log10(ratio)) > 0.9:
            cause = "check its scale"
        else:
            cause = "check that it measures these units and no others, and each one's power signal"
        return f"it reads {meter_mw:g} MW, but the units add up to {units_mw:g}; {cause}"

    def _frequency(self) -> str | None:
        rules = self._file.settings.frequency
        if rules and abs(self._latest["frequency"] / rules.nominal_hz - 1) > PLAUSIBLE_SHARE:
            return (
                f"it is far from {rules.nominal_hz:g} Hz; check its scale and frequency.nominal_hz"
            )
        return None

    def _head(self) -> str | None:
        return self._implausible_head(self._latest["head"], "check its scale")

    def _levels(self) -> str | None:
        if "tailwater" not in self._latest:
            return None
        head_m = self._latest["forebay"] - self._latest["tailwater"]
        cause = "the gauges may be swapped" if head_m < 0 else "check the gauges' scales and datum"
        return self._implausible_head(head_m, cause)

    def _implausible_head(self, head_m: float, cause: str) -> str | None:
        rules, (low_m, high_m) = self._file.settings.head, self._file.head_range_m or (0, math.inf)
        least_m = rules.min_m or low_m * (1 - PLAUSIBLE_SHARE)
        if least_m <= head_m <= (rules.max_m or high_m * (1 + PLAUSIBLE_SHARE)):
            return None
        return f"a head of {head_m:g} m is implausible here; {cause}"


def _still(readings: list[Reading], timeout_s: float) -> str | None:
    """Whether the heartbeat never changed, or not for as long as the controller would wait."""
    if not readings:
        return None
    last = readings[-1]
    same = list(takewhile(lambda one: one.heartbeat == last.heartbeat, reversed(readings)))
    if last.at_s - same[-1].at_s <= (0 if len(same) == len(readings) else timeout_s):
        return None
    return "it stands still; a gateway may be repeating old values, or the PLC is stopped"
