"""All of a plant's PLCs, whatever they speak, read and written in our terms."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from dispatcher.bridge.connection import Connection, PlcError, Raw
from dispatcher.bridge.doubts import TINY, wrong_order
from dispatcher.bridge.points import Device, Point, Station
from dispatcher.errors import InputError
from dispatcher.links.payloads import BadPayload
from dispatcher.links.signals import SEQ
from dispatcher.links.tags.values import convert
from dispatcher.plant.sections.document import Settings


class Plcs:
    def __init__(self, settings: Settings, stations: Iterable[Station]) -> None:
        """Raises InputError for a missing library, or a bad password or certificate file."""
        self.poll_s = settings.bridge.poll_s or settings.control.cycle_s
        self._step_mw = settings.plant.step_mw
        endpoints = {point.endpoint for station in stations for point in station.points}
        self._connections = {
            endpoint: _new_connection(endpoint, settings.bridge.timeout_s, self.poll_s)
            for endpoint in endpoints
        }

    def connection(self, point: Point) -> Connection[Any]:
        return self._connections[point.endpoint]

    async def read(self, points: Sequence[Point]) -> dict[Point, Raw | PlcError]:
        reads = [connection.read(own) for connection, own in self._grouped(points).items()]
        parts = [await reads[0]] if len(reads) == 1 else await asyncio.gather(*reads)
        return {point: raw for part in parts for point, raw in part.items()}

    async def encode(self, point: Point, value: Any) -> Any:
        """One of our values as its variable must hold it."""
        try:
            type_name = await self.connection(point).type_of(point)
            return point.encode(value, type_name, self._step_mw)
        except ValueError as error:
            raise PlcError(f"{point.key}: {error}") from None

    async def write(self, values: Mapping[Point, Any], check: Callable[[], None]) -> None:
        """Write encoded values. `seq` goes last, and only once the PLC has taken all the rest."""
        for last in False, True:
            points = [point for point in values if (point.signal is SEQ) == last]
            for connection, own in self._grouped(points).items():
                await connection.write({point: values[point] for point in own}, check)

    async def close(self) -> None:
        await asyncio.gather(*(connection.close() for connection in self._connections.values()))

    def _grouped(self, points: Iterable[Point]) -> dict[Connection[Any], list[Point]]:
        groups = defaultdict(list)
        for point in points:
            groups[self.connection(point)].append(point)
        return groups


def decode(point: Point, raw: Raw | PlcError) -> Any:
    """An input in our terms. Raises PlcError."""
    if isinstance(raw, PlcError):
        raise raw.with_traceback(None)
    tiny = isinstance(raw.value, float) and 0 < abs(raw.value) < TINY
    if tiny and (doubt := wrong_order(point, raw)):
        raise PlcError(doubt)
    try:
        return convert(point, raw.value)
    except BadPayload as bad:
        raise PlcError(str(bad)) from None


def _new_connection(endpoint: Any, timeout_s: float, poll_s: float) -> Connection[Any]:
    extra = "modbus" if isinstance(endpoint, Device) else "opcua"
    try:
        if extra == "modbus":
            from dispatcher.bridge.modbus import ModbusConnection

            return ModbusConnection(endpoint, timeout_s)
        from dispatcher.bridge.opcua import OpcuaConnection

        return OpcuaConnection(endpoint, timeout_s, poll_s)
    except ModuleNotFoundError as error:
        raise missing_extra(extra, error) from None


def missing_extra(extra: str, error: ModuleNotFoundError) -> InputError:
    return InputError(f"[{extra}] needs {error.name}: pip install 'hydro-dispatcher[{extra}]'")
