"""Reads every register and node as the bridge would, and writes nothing."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dispatcher.bridge.checks import extremes
from dispatcher.bridge.connection import PlcError, Raw, Unreachable
from dispatcher.bridge.doubts import too_large, wrong_order
from dispatcher.bridge.plcs import Plcs, decode
from dispatcher.bridge.points import Point, Register, Station
from dispatcher.control.inputs import Reading, Sample, UnitState
from dispatcher.links import signals
from dispatcher.links.dialect import Event, Measurement, Telemetry
from dispatcher.links.doubts import Doubts
from dispatcher.links.probe import Finding
from dispatcher.plant.file import PlantFile

# When to read, as shares of the time. Uneven, so that a bit that toggles is seen to.
MOMENTS = (0, 0.13, 0.29, 0.37, 0.58, 0.71, 0.9)

Reads = list[Raw | PlcError]


class Inspection:
    def __init__(self, plant_file: PlantFile, stations: Sequence[Station]) -> None:
        self._settings = settings = plant_file.settings
        self._points = [point for station in stations for point in station.points]
        self._plcs = Plcs(settings, stations)
        self._doubts = Doubts(plant_file)
        self._resting = {unit.id for unit in settings.units if not unit.in_service}

    async def run(self, span_s: float) -> list[Finding]:
        try:
            reads = await asyncio.gather(*(self._read(point, span_s) for point in self._points))
            by_point = dict(zip(self._points, reads, strict=True))
            for index, moment in enumerate(MOMENTS):
                raws = {point: own[index] for point, own in by_point.items() if index < len(own)}
                for event in _events(raws, moment * span_s):
                    self._doubts.note(event)
            return list(await asyncio.gather(*map(self._finding, self._points, reads)))
        finally:
            await self._plcs.close()

    async def _read(self, point: Point, span_s: float) -> Reads:
        """Alone, so that a wrong address is not blamed on its neighbours."""
        began_s, reads = time.monotonic(), []
        for moment in MOMENTS:
            await asyncio.sleep(began_s + moment * span_s - time.monotonic())
            reads.append((await self._plcs.read([point]))[point])
            if time.monotonic() > began_s + span_s:
                break
        return reads

    async def _finding(self, point: Point, reads: Reads) -> Finding:
        found = Finding(point, "ok", point.unit_id not in self._resting, None, None, None)
        # Noise in the wrong word can look like anything once, so most reads must agree.
        good = [raw for raw in reads if isinstance(raw, Raw)]
        written = [raw for raw in good if raw.value or not point.signal.is_output]
        doubts = [doubt for raw in written if (doubt := wrong_order(point, raw))]
        if 2 * len(doubts) > len(good):
            return found._replace(status="doubted", note=doubts[-1])
        try:
            if point.signal.is_output:
                return await self._output(found, point, reads[-1])
            values = [decode(point, raw) for raw in reads]
        except Unreachable as error:
            return found._replace(status="missing", note=str(error))
        except PlcError as error:
            return found._replace(status="refused", note=str(error))
        last = values[-1]
        found = found._replace(value=str(last).lower() if type(last) is bool else last, age_s=0.0)
        if problem := next(filter(None, (too_large(point, value) for value in values)), None):
            return found._replace(status="refused", note=problem)
        if point.signal.is_request and last < 0:
            return found._replace(status="refused", note=f"it is negative; check {point.key}.scale")
        doubt = self._doubts.about(point.signal, point.unit_id)
        return found._replace(status="doubted", note=doubt) if doubt else found

    async def _output(self, found: Finding, point: Point, raw: Raw | PlcError) -> Finding:
        # A variable that was never written may have no good value yet. A register always has one.
        if isinstance(raw, PlcError) and (isinstance(raw, Unreachable) or type(point) is Register):
            raise raw
        for extreme in extremes(point, self._settings):
            await self._plcs.encode(point, extreme)
        if isinstance(raw, PlcError):
            return found._replace(note=str(raw))
        if point.signal.unit and type(raw.value) in (int, float) and math.isfinite(raw.value):
            return found._replace(value=point.from_plant(raw.value), age_s=0.0)
        return found._replace(value=str(raw.value).lower(), age_s=0.0)


def _events(raws: Mapping[Point, Raw | PlcError], at_s: float) -> Iterator[Event]:
    """What the daemon would get of one round of reads."""
    units: dict[str, dict[signals.Signal, Any]] = defaultdict(dict)
    for point, raw in raws.items():
        if point.signal.is_output or point.signal.is_order:
            continue
        try:
            value = decode(point, raw)
        except PlcError:
            continue
        if point.unit_id:
            units[point.unit_id][point.signal] = value
        else:
            quantity: Any = point.signal.name
            yield Measurement(quantity, Sample(value, at_s))
    for unit_id, values in units.items():
        if signals.POWER in values:
            state = values.get(signals.STATE)
            reading = Reading(
                values[signals.POWER],
                at_s,
                state and UnitState(state),
                values.get(signals.CONTROL) == "manual",
                heartbeat=values.get(signals.HEARTBEAT),
            )
            yield Telemetry(unit_id, reading)
