"""The test bench: plays a scenario to a program that commands realistic units, and records it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from dispatcher.plant.curves import Floats
from dispatcher.plant.file import PlantFile
from dispatcher.plant.sections.control import FrequencySection
from simulators.real_unit import RealUnit, build_real_units
from simulators.traits import Traits
from simulators.unit import STARTING, Order

EPOCH_S = 1_900_000_000.0

Message = tuple[str, Any]  # a native topic without its prefix, and the payload


def nominal_hz(file: PlantFile) -> float:
    return (file.settings.frequency or FrequencySection()).nominal_hz


class Program(Protocol):
    def step(self, now_s: float, messages: list[Message], /) -> Iterable[Message]: ...


class Steps(NamedTuple):
    """A signal that holds each value until the next time. The first also holds before its time."""

    time_s: Floats
    values: Floats

    @classmethod
    def of(cls, *points: tuple[float, float]) -> "Steps":
        return cls(*np.array(points, dtype=float).T)

    def at(self, time_s: Floats) -> Floats:
        return self.values[np.maximum(np.searchsorted(self.time_s, time_s + 1e-6) - 1, 0)]


@dataclass(frozen=True)
class Setup:
    """All that happens to a plant in one run. The warm-up lies before time 0."""

    file: PlantFile
    traits: tuple[Traits, ...]
    initial_mw: tuple[float, ...]
    load_mw: Steps
    duration_s: float
    warm_up_s: float
    deviation_hz: Steps = field(default_factory=lambda: Steps.of((0, 0)))
    seed: int = 0  # of the noise


class Raised(NamedTuple):
    at_s: float
    kind: str
    text: str


@dataclass(frozen=True)
class Trace:
    """What really happened from time 0 on, free of noise and swings. Columns are units."""

    setup: Setup
    time_s: Floats
    request_mw: Floats
    outputs_mw: Floats
    commands_mw: Floats  # NaN before the first
    gate_travel_mw: Floats  # of all units, since the run began
    start_commands: int
    starts_called_off: int
    alarms: tuple[Raised, ...]  # these include the warm-up
    decisions: tuple[tuple[float, dict[str, Any]], ...]

    @property
    def step_s(self) -> float:
        return float(self.time_s[1] - self.time_s[0])

    @property
    def total_mw(self) -> Floats:
        return np.asarray(self.outputs_mw.sum(axis=1))

    @property
    def error_mw(self) -> Floats:
        return self.total_mw - self.request_mw


class _Site:
    """The units and instruments, as a program sees them over the native topics."""

    def __init__(self, setup: Setup, now_s: float) -> None:
        file = self._file = setup.file
        self.units = build_real_units(
            file, setup.initial_mw, setup.traits, now_s=now_s, seed=setup.seed
        )
        self.commands_mw = [math.nan] * len(self.units)
        self.start_commands = self.starts_called_off = 0
        self.alarms: list[Raised] = []
        self.decisions: list[tuple[float, dict[str, Any]]] = []
        self._index = {f"units/{unit.id}/setpoint": i for i, unit in enumerate(self.units)}
        self._told_to_run = [power_mw > 0 for power_mw in setup.initial_mw]
        self._sent_s = [-math.inf] * len(self.units)
        self._sent_mw: float | None = None
        self._standing: set[tuple[str, str | None]] = set()

    def report(self, load_mw: float, frequency_hz: float) -> Iterator[Message]:
        for index, unit in enumerate(self.units):
            reading = unit.reading()
            if reading.at_s > self._sent_s[index]:
                self._sent_s[index] = reading.at_s
                payload = {"power_mw": round(reading.power_mw, 3), "state": str(reading.state)}
                yield f"units/{unit.id}/telemetry", payload
        if self._file.settings.frequency:
            yield "frequency", {"frequency_hz": frequency_hz}
        if self._file.nominal_head_m is not None:
            yield "head", {"head_m": self._file.nominal_head_m}
        if load_mw != self._sent_mw:
            self._sent_mw = load_mw
            yield "load/setpoint", {"load_mw": load_mw}

    def take(self, now_s: float, topic: str, payload: dict[str, Any]) -> None:
        if (index := self._index.get(topic)) is not None:
            self._command(index, self.units[index], payload, counts=now_s >= 0)
        elif topic == "decision":
            self.decisions.append((now_s, payload))
        elif topic == "status":
            alarms = {(alarm["kind"], alarm.get("unit")): alarm for alarm in payload["alarms"]}
            new = [alarm for key, alarm in alarms.items() if key not in self._standing]
            self.alarms += [Raised(now_s, alarm["kind"], alarm["text"]) for alarm in new]
            self._standing = set(alarms)

    def _command(self, index: int, unit: RealUnit, payload: dict[str, Any], counts: bool) -> None:
        run, was_run = payload["run"], self._told_to_run[index]
        self.start_commands += counts and run and not was_run
        self.starts_called_off += counts and was_run and not run and unit.state is STARTING
        self._told_to_run[index], self.commands_mw[index] = run, payload["power_mw"]
        unit.command(Order(unit.id, payload["power_mw"], run, payload["valid_for_s"]))


def play(setup: Setup, program: Program) -> Trace:
    """Run on a fake clock that reads `EPOCH_S` at time 0. Records at least once a second."""
    cycle_s = setup.file.settings.control.cycle_s
    per_cycle = math.ceil(cycle_s)
    step_s = cycle_s / per_cycle
    ticks = np.arange(-round(setup.warm_up_s / step_s), round(setup.duration_s / step_s) + 1)
    time_s = ticks.astype(np.float64) * step_s
    request_mw = setup.load_mw.at(time_s)
    grid_hz = nominal_hz(setup.file)
    frequency_hz = grid_hz + setup.deviation_hz.at(time_s)
    site = _Site(setup, float(time_s[0]))
    rows = []
    for tick, now_s, load_mw, hz in zip(
        *(column.tolist() for column in (ticks, time_s, request_mw, frequency_hz)), strict=True
    ):
        for unit in site.units:
            unit.advance(now_s)
            unit.feel(hz, grid_hz)
        if tick % per_cycle == 0:
            for topic, payload in program.step(EPOCH_S + now_s, list(site.report(load_mw, hz))):
                site.take(now_s, topic, payload)
        if tick >= 0:
            travel_mw = sum([unit.gate_travel_mw for unit in site.units])
            rows.append([travel_mw, *[unit.mean_mw for unit in site.units], *site.commands_mw])
    table = np.array(rows)
    outputs_mw, commands_mw = np.hsplit(table[:, 1:], 2)
    return Trace(
        setup,
        time_s[ticks >= 0],
        request_mw[ticks >= 0],
        outputs_mw,
        commands_mw,
        table[:, 0],
        site.start_commands,
        site.starts_called_off,
        tuple(site.alarms),
        tuple(site.decisions),
    )
