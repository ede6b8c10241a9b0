"""Modbus TCP, through pymodbus with its retries and reconnection turned off."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from pymodbus.client import AsyncModbusTcpClient as Client
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from dispatcher.bridge.connection import Connection, PlcError, Raw, Unreachable, cut
from dispatcher.bridge.points import Device, Register, Span

logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)  # each failure is worded here

MAX_SPAN = 120  # registers in one request
_READERS = {
    "holding": Client.read_holding_registers,
    "input": Client.read_input_registers,
    "coil": Client.read_coils,
    "discrete": Client.read_discrete_inputs,
}
_GATEWAY_CODES = (10, 11)
_EXCEPTIONS = {
    1: "it does not allow that request on this table",
    2: "it has no such address; addresses count from 0, so 40001 is holding = 0",
    3: "it does not take that value or length",
    4: "it failed",
    6: "it is busy",
    10: "the gateway has no path to that device_id",
    11: "the device behind the gateway did not answer; check device_id",
}


class ModbusConnection(Connection[Register]):
    """One for each device, even behind one gateway, so that none waits for another."""

    def __init__(self, device: Device, timeout_s: float) -> None:
        super().__init__(str(device), timeout_s)
        self._device = device
        self._client: Client | None = None
        self._turn = asyncio.Lock()

    @property
    def connected(self) -> bool:
        return self._client is not None and self._client.connected

    async def fetch(self, points: Sequence[Register]) -> dict[Register, Raw | PlcError]:
        words: dict[tuple[str, int], int] = {}
        refused: dict[tuple[str, int], PlcError] = {}
        for block in _blocks(span for point in points for span in point.spans):
            try:
                words.update(zip(block.cells, await self._read(block), strict=True))
            except Unreachable:
                raise
            except PlcError as error:
                refused |= dict.fromkeys(block.cells, error)

        def value_of(point: Register) -> Raw | PlcError:
            for span in point.spans:
                if error := refused.get(span.cells[0]):
                    return error
            if (flag := point.quality) and not flag.vouches(word := words[flag.span.cells[0]]):
                return PlcError(f"its quality, {word:d}, is not in {point.key}.quality_flag.good")
            own = [words[cell] for cell in point.span.cells]
            return Raw(point.format.unpack(own), own)

        return {point: value_of(point) for point in points}

    async def type_of(self, point: Register) -> str:
        return point.format.type

    async def write(self, values: Mapping[Register, Any], check: Callable[[], None]) -> None:
        words: dict[tuple[str, int], Any] = {}
        for point, value in values.items():
            words.update(zip(point.span.cells, point.format.pack(value), strict=True))
        # In the order given, so that a unit that is told to run finds its setpoint there.
        blocks, order = _blocks(point.span for point in values), list(words)
        for block in sorted(blocks, key=lambda block: min(map(order.index, block.cells))):
            data = [words[cell] for cell in block.cells]
            request: Callable[..., Awaitable[ModbusPDU]]
            if block.table == "holding":
                request = partial(Client.write_registers, values=data)
            elif block.size == 1:
                request = partial(Client.write_coil, value=data[0])
            else:
                request = partial(Client.write_coils, values=data)
            await self._ask(request, block, check)

    async def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    async def _open(self) -> None:
        host, port, _ = self._device
        client = Client(host, port=port, timeout=self.timeout_s, retries=0, reconnect_delay=0)
        try:
            opened = await client.connect()
        except UnicodeError:  # a name that cannot be looked up
            opened = False
        if not opened:
            raise Unreachable(f"cannot connect to {host}:{port}; check the PLC, host and port")
        self._client = client

    async def _read(self, block: Span) -> Sequence[int]:
        reply = await self._ask(partial(_READERS[block.table], count=block.size), block)
        words = reply.bits[: block.size] if block.in_bits else reply.registers
        if len(words) != block.size:
            raise PlcError(f"{self.name} sent {len(words)} of {block.size} values for {block}")
        return words

    async def _ask(
        self,
        request: Callable[..., Awaitable[ModbusPDU]],
        block: Span,
        check: Callable[[], None] = lambda: None,
    ) -> ModbusPDU:
        client = self._client  # the one of now: a request never waits for the next connection
        async with self._turn:
            if client is None or not client.connected:
                raise self._absence()
            check()
            try:
                reply = await request(client, block.address, device_id=self._device.device_id)
            except BaseException as error:
                cut(client.ctx.transport)
                client.close()
                if isinstance(error, ModbusException):
                    raise self._silence() from None
                raise
        if reply.isError():
            code = reply.exception_code
            kind = Unreachable if code in _GATEWAY_CODES else PlcError
            why = _EXCEPTIONS.get(code, "see its manual")
            raise kind(f"{self.name} refused {block} with exception {code}: {why}")
        return reply


def _blocks(spans: Iterable[Span]) -> list[Span]:
    """Joins neighbours into one request. A gap is never bridged, as it may not exist."""
    blocks: list[Span] = []
    for span in sorted(spans):
        last = blocks[-1] if blocks else None
        if last and last.table == span.table and span.address <= last.end:
            size = max(last.end, span.end) - last.address
            if size <= MAX_SPAN:
                blocks[-1] = last._replace(size=size)
                continue
        blocks.append(span)
    return blocks
