"""A Modbus TCP server that shares no code with the bridge's client library."""

import asyncio
import struct
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from dispatcher.bridge.points import Point, Register
from dispatcher.bridge.registers import seq_limit
from simulators.plcs.program import Program, in_word

_READS = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_WRITES = {5: "coil", 15: "coil", 6: "holding", 16: "holding"}
BAD_FUNCTION, BAD_ADDRESS, BAD_VALUE, FAILURE, NO_DEVICE = 1, 2, 3, 4, 11


class _Refusal(Exception):
    """Carries a Modbus exception code."""


class _Device:
    def __init__(self, program: Program, points: Sequence[Register]) -> None:
        self._program = program
        self._units = {point.unit_id for point in points if point.unit_id}
        self._types: dict[Point, str] = {point: point.format.type for point in points}
        self._at: dict[tuple[str, int], list[Register]] = defaultdict(list)
        self._flags: dict[tuple[str, int], int] = defaultdict(int)
        for point in points:
            for cell in point.span.cells:
                self._at[cell].append(point)
            if flag := point.quality:
                self._flags[flag.span.cells[0]] |= flag.good[0] << (flag.bit or 0)

    @property
    def unplugged(self) -> bool:
        return not self._units.isdisjoint(self._program.unplugged)

    def answer(self, request: bytes) -> bytes:
        function = request[0]
        if function not in _READS | _WRITES:
            raise _Refusal(BAD_FUNCTION)
        address, count = struct.unpack_from(">HH", request, 1)
        if table := _READS.get(function):
            if not 0 < count <= 125:
                raise _Refusal(BAD_VALUE)
            words = [self._word(table, address + index) for index in range(count)]
            if function > 2:
                data = struct.pack(f">{count}H", *words)
            else:
                bits = sum(bool(word) << index for index, word in enumerate(words))
                data = bits.to_bytes((count + 7) // 8, "little")
            return bytes([function, len(data)]) + data
        if function == 16:
            words = list(struct.unpack_from(f">{count}H", request, 6))
        elif function == 15:
            words = [int.from_bytes(request[6:], "little") >> index & 1 for index in range(count)]
        else:
            words = [count]
        self._write(_WRITES[function], dict(enumerate(words, address)))
        return request[:5]

    def _word(self, table: str, address: int) -> int:
        if (table, address) not in self._at and (table, address) not in self._flags:
            raise _Refusal(BAD_ADDRESS)
        word = self._flags.get((table, address), 0)
        for point in self._at.get((table, address), ()):
            value = self._program.memory[point]
            try:
                packed = point.format.pack(in_word(point, value) if point.bits else value)
            except (ValueError, TypeError):
                raise _Refusal(FAILURE) from None
            word |= packed[address - point.span.address]
        return word

    def _write(self, table: str, words: dict[int, int]) -> None:
        if any((table, address) not in self._at for address in words):
            raise _Refusal(BAD_ADDRESS)
        values: dict[Point, Any] = {}
        for point in dict.fromkeys(one for address in words for one in self._at[table, address]):
            own = [
                words[at] if at in words else self._word(table, at) for _, at in point.span.cells
            ]
            value = point.format.unpack(own)
            picked = (int(value) >> bit & 1 for bit in point.bits)
            values[point] = sum(b << at for at, b in enumerate(picked)) if point.bits else value
        self._program.write(values, lambda point: seq_limit(self._types[point]))


@asynccontextmanager
async def serve(program: Program, points: Sequence[Register]) -> AsyncIterator[None]:
    """Serves points that share a host and port. An unplugged device gives no answer."""
    devices = {
        device_id: _Device(program, [one for one in points if one.device.device_id == device_id])
        for device_id in {point.device.device_id for point in points}
    }
    writers = set()

    async def talk(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writers.add(writer)
        with suppress(OSError, EOFError, ValueError, IndexError, struct.error):
            while True:
                number, _, size, device_id = struct.unpack(">HHHB", await reader.readexactly(7))
                request = await reader.readexactly(size - 1)
                try:
                    if device_id not in devices:
                        raise _Refusal(NO_DEVICE)
                    if devices[device_id].unplugged:
                        continue
                    reply = devices[device_id].answer(request)
                except _Refusal as refusal:
                    reply = bytes([request[0] | 0x80, refusal.args[0]])
                writer.write(struct.pack(">HHHB", number, 0, len(reply) + 1, device_id) + reply)
        writers.discard(writer)
        writer.close()

    server = await asyncio.start_server(talk, points[0].device.host, points[0].device.port)
    try:
        yield
    finally:
        server.close()
        for writer in writers:
            writer.close()
        await asyncio.sleep(0.01)  # for each `talk` to see its end
