"""OPC UA, through asyncua. It polls, since a subscription is not told of an outage."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from asyncua import Client, ua

from dispatcher.bridge.connection import Connection, PlcError, Raw, Unreachable, cut
from dispatcher.bridge.opcua_login import explain, new_client
from dispatcher.bridge.points import Variable
from dispatcher.bridge.registers import tidy
from dispatcher.bridge.settings import OpcuaLogin
from dispatcher.errors import InputError

logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # each failure is worded here

TYPES = {
    "bool": ua.VariantType.Boolean,
    "int8": ua.VariantType.SByte,
    "uint8": ua.VariantType.Byte,
    "int16": ua.VariantType.Int16,
    "uint16": ua.VariantType.UInt16,
    "int32": ua.VariantType.Int32,
    "uint32": ua.VariantType.UInt32,
    "int64": ua.VariantType.Int64,
    "uint64": ua.VariantType.UInt64,
    "float32": ua.VariantType.Float,
    "float64": ua.VariantType.Double,
    "text": ua.VariantType.String,
}
_NAMES = {variant: name for name, variant in TYPES.items()}
_DECLARED = {ua.NodeId(variant.value): name for variant, name in _NAMES.items()}
# What a server in front of several PLCs says of one that it has lost.
_LOST = ("BadNoCommunication", "BadCommunicationError", "BadNotConnected", "BadTimeout")
_WRITABLE = 2  # a bit of the access level
HANDSHAKE_TIMEOUTS = 10  # a PLC takes seconds over the keys of a secure channel


class OpcuaConnection(Connection[Variable]):
    """One session for each server, as PLCs allow few. Requests on it do not wait for each other."""

    def __init__(self, login: OpcuaLogin, timeout_s: float, poll_s: float) -> None:
        super().__init__(str(login.url), timeout_s)
        self._login = login
        self._handshake_s = HANDSHAKE_TIMEOUTS * timeout_s
        self._session_s = max(10.0, 4 * poll_s, 4 * timeout_s)
        self._new_client()  # so that a bad file is an error at the start
        self._client: Client | None = None
        self._namespaces: list[str] = []
        self._types: dict[Variable, str] = {}

    @property
    def connected(self) -> bool:
        protocol = self._client and self._client.uaclient.protocol
        return bool(protocol and not protocol.is_closed)

    async def fetch(self, points: Sequence[Variable]) -> dict[Variable, Raw | PlcError]:
        items = [(point, ua.AttributeIds.Value) for point in points]
        return dict(zip(points, map(_raw, await self._read(items)), strict=True))

    async def type_of(self, point: Variable) -> str:
        if known := self._types.get(point):
            return known
        ids = ua.AttributeIds
        attributes = ids.DataType, ids.UserAccessLevel, ids.Value
        declared, access, held = await self._read([(point, one) for one in attributes])
        if isinstance(data_type := _raw(declared), PlcError):
            raise data_type
        if isinstance(level := _raw(access), Raw) and not level.value & _WRITABLE:
            raise PlcError("this account may not write it")
        # An enumeration or a vendor's type travels as the plain type of the value that it holds.
        name = _DECLARED.get(data_type.value) or _NAMES.get(held.Value and held.Value.VariantType)
        if name is None or (held.Value and held.Value.is_array):
            raise PlcError("it is not one number, Boolean or string; map a plain variable")
        self._types[point] = name
        return name

    async def write(self, values: Mapping[Variable, Any], check: Callable[[], None]) -> None:
        if not self._types.keys() >= values.keys():  # they were learnt on another connection
            raise self._absence()
        request = ua.WriteParameters()
        for point, value in values.items():
            # The exact type, and neither status nor time stamp, which many PLCs refuse.
            bare = ua.DataValue(ua.Variant(value, TYPES[self._types[point]]), None)
            item = ua.WriteValue(self._node_id(point), ua.AttributeIds.Value, Value=bare)
            request.NodesToWrite.append(item)
        check()
        results = await self._ask(lambda client: client.uaclient.write(request), len(values))
        for point, status in zip(values, results, strict=True):
            if not status.is_good():
                self._types.pop(point, None)
                raise PlcError(f"{self.name} refused the write to {point.node}: {status.name}")

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            try:
                with suppress(Exception):
                    await asyncio.wait_for(client.disconnect(), self.timeout_s)
            finally:
                _cut(client)

    def _new_client(self) -> Client:
        return new_client(self._login, self._handshake_s, self._session_s)

    async def _open(self) -> None:
        await self.close()
        try:
            self._client = await self._log_in(self._new_client())
        except InputError as error:  # a file has changed since the start
            raise Unreachable(str(error)) from None
        self._types.clear()

    async def _log_in(self, client: Client) -> Client:
        try:
            async with asyncio.timeout(self._handshake_s):
                await client.connect()
                self._namespaces = await client.get_namespace_array()
        except BaseException as error:
            await _abandon(client)
            if isinstance(error, Exception):  # asyncua lets all kinds through
                raise await explain(error, self._login, self.timeout_s) from None
            raise
        return client

    def _node_id(self, point: Variable) -> Any:
        if not self.connected:  # a namespace's index holds for one session
            raise self._absence()
        if not point.node.startswith("nsu="):
            return ua.NodeId.from_string(point.node)
        uri, _, name = point.node.removeprefix("nsu=").partition(";")
        if uri not in self._namespaces:
            raise PlcError(f"{self.name} has no namespace {uri}: {', '.join(self._namespaces)}")
        return ua.NodeId.from_string(f"ns={self._namespaces.index(uri)};{name}")

    async def _read(self, items: Sequence[tuple[Variable, Any]]) -> list[Any]:
        request = ua.ReadParameters(MaxAge=0, TimestampsToReturn=ua.TimestampsToReturn.Neither)
        request.NodesToRead = [ua.ReadValueId(self._node_id(point), one) for point, one in items]
        return await self._ask(lambda client: client.uaclient.read(request), len(items))

    async def _ask(self, request: Callable[[Client], Awaitable[Any]], count: int) -> list[Any]:
        client = self._client
        if client is None or not self.connected:
            raise self._absence()
        # A late answer may mean a stalled connection, or one dead PLC behind a sound server.
        pings: list[asyncio.Task[bool]] = []
        timer = asyncio.get_running_loop().call_later(
            self.timeout_s / 2, lambda: pings.append(asyncio.create_task(_answers(client)))
        )
        try:
            async with asyncio.timeout(self.timeout_s):
                results = list(await request(client))
        except TimeoutError:
            if not any(ping.done() and ping.result() for ping in pings):
                await self._drop(client)
            raise self._silence() from None
        except Exception as error:
            await self._drop(client)
            raise Unreachable(f"lost the connection to {self.name}: {error}") from None
        finally:
            timer.cancel()
            for ping in pings:
                ping.cancel()
        if len(results) != count:
            raise PlcError(f"{self.name} sent {len(results)} of {count} results")
        return results

    async def _drop(self, client: Client) -> None:
        if self._client is client:
            self._client = None
            await _abandon(client)


def _raw(data: Any) -> Raw | PlcError:
    """asyncua hands over the value of a bad or uncertain read like any other."""
    if data.StatusCode is not None and not data.StatusCode.is_good():
        name = data.StatusCode.name
        hint = "; check the node and its namespace" if name.startswith("BadNodeId") else ""
        return (Unreachable if name in _LOST else PlcError)(f"its status is {name}{hint}")
    variant = data.Value
    return Raw(variant and tidy(variant.Value, _NAMES.get(variant.VariantType, "")))


async def _answers(client: Client) -> bool:
    with suppress(Exception):
        await client.nodes.server_state.read_value()
        return True
    return False


def _cut(client: Client) -> None:
    if protocol := client.uaclient.protocol:
        cut(protocol.transport)


async def _abandon(client: Client) -> None:
    _cut(client)
    with suppress(Exception):
        await client.disconnect()  # ends its tasks
