"""The program of a PLC behind the bridge: it fills the inputs, and acts when `seq` is written."""

import time
from collections.abc import Awaitable, Callable, Mapping, Set
from typing import Any

from dispatcher.bridge.layout import build_stations
from dispatcher.bridge.points import TS, Point, Station
from dispatcher.links import signals
from dispatcher.links.signals import Signal
from dispatcher.links.tags.values import is_on
from dispatcher.plant.file import PlantFile
from simulators.dialects.values import Values
from simulators.side import Snapshot
from simulators.unit import Order


class Program:
    """`memory` holds every point in the plant's terms. An input that is None has no good value."""

    def __init__(
        self,
        plant_file: PlantFile,
        snapshot: Callable[[], Snapshot],
        obey: Callable[[Order], None],
        unplugged: Set[str],
    ) -> None:
        settings = plant_file.settings
        self._stations = {one.name: one for one in build_stations(settings, plant_file.rated_mw)}
        self.points = [point for station in self._stations.values() for point in station.points]
        self.unplugged = unplugged
        self.on_scan: list[Callable[[], Awaitable[None]]] = []
        self.on_write: list[Callable[[Point, Any], None]] = []
        self._snapshot, self._obey, self._values = snapshot, obey, Values(plant_file)
        self._life_s = settings.control.command_life_s
        self._standing: dict[str, tuple[int, float]] = {}  # the last seq, and when it runs out

        state = snapshot()
        # Orders are an operator's to change, by writing them. They begin as the plant stands.
        orders: dict[Signal, Any] = {
            signals.LOAD: max(round(sum(one.power_mw for one in state.readings.values()), 1), 0.0),
            signals.DISCHARGE: 0.0,
            signals.MODE: settings.control.mode,
            signals.SOURCE: "setpoint",
        }
        self.memory: dict[Point, Any] = dict.fromkeys(self.points, 0)
        for point in self.points:
            if point.signal in orders:
                self.memory[point] = point.to_plant(orders[point.signal])
        self._measure()

    def point(self, signal: Signal, unit_id: str | None = None) -> Point:
        return next(one for one in self.points if (one.signal, one.unit_id) == (signal, unit_id))

    async def scan(self) -> None:
        if self.points:
            self._measure()
        for refresh in self.on_scan:
            await refresh()

    def write(self, values: Mapping[Point, Any], seq_limit: Callable[[Point], int]) -> None:
        """One request has written these."""
        self.memory |= values
        for point, value in values.items():
            for tell in self.on_write:
                tell(point, value)
            if point.unit_id and point.signal.is_output:
                station = self._stations[point.unit_id]
                seq = station.point(signals.SEQ)
                if seq is None or (seq is point and self._is_fresh(station, seq, seq_limit(seq))):
                    self._act(station)

    def _is_fresh(self, station: Station, point: Point, limit: int) -> bool:
        seq, now_s, life_s = int(self.memory[point]), time.monotonic(), self._life_of(station)
        if (ts := station.point(TS)) and time.time() - self.memory[ts] > life_s:
            return False
        last, until_s = self._standing.get(station.name, (0, 0.0))
        if now_s < until_s and not 0 < (seq - last) % limit < limit // 2:
            return False
        self._standing[station.name] = seq, now_s + life_s
        return True

    def _act(self, station: Station) -> None:
        setpoint, run = station.point(signals.SETPOINT), station.point(signals.RUN)
        assert setpoint
        power_mw = setpoint.from_plant(self.memory[setpoint])
        runs = is_on(self.memory[run], run.on) if run else power_mw > 0
        self._obey(Order(station.name, power_mw, runs, self._life_of(station)))

    def _life_of(self, station: Station) -> float:
        point = station.point(signals.VALID_FOR)
        return point.from_plant(self.memory[point]) if point else self._life_s

    def _measure(self) -> None:
        state = self._snapshot()
        for point in self.points:
            is_measured = not (point.signal.is_output or point.signal.is_order)
            if is_measured and point.unit_id not in self.unplugged:
                self.memory[point] = self._values.read(point, state)


def in_word(point: Point, value: Any) -> int:
    """A value that is kept in some bits of a word, in its place there."""
    return sum((int(value) >> place & 1) << bit for place, bit in enumerate(point.bits))
