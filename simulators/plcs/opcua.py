"""An OPC UA server with the nodes, security and account that the plant file names."""

import logging
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.permission_rules import User, UserRole

from dispatcher.bridge.opcua import TYPES
from dispatcher.bridge.points import TS, Point, Variable
from dispatcher.bridge.registers import cast, seq_limit
from dispatcher.bridge.settings import OpcuaLogin
from dispatcher.errors import InputError
from dispatcher.links.connection import read_password
from dispatcher.links.signals import HEARTBEAT, RESET, RUN, SEQ
from simulators.plcs.program import Program, in_word

logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)


class _Accounts:
    def __init__(self, login: OpcuaLogin) -> None:
        self._username = login.username
        self._password = login.password and login.password.get_secret_value()
        if login.password_file:
            self._password = read_password("opcua.password_file", login.password_file)

    def get_user(self, _: Any, username: Any = None, password: Any = None, **__: Any) -> Any:
        known = (username, password) == (self._username, self._password)
        return User(UserRole.User) if known else None


@asynccontextmanager
async def serve(program: Program, points: Sequence[Variable]) -> AsyncIterator[None]:
    """Serves points that share a url. An unplugged unit's nodes go bad, as in a gateway."""
    server = await _new_server(points[0].login)
    nodes: dict[Any, list[Point]] = defaultdict(list)
    for point in points:
        nodes[await _node_id(server, point.node)].append(point)
    shown: dict[Any, Any] = {}

    async def refresh() -> None:
        for node_id, own in nodes.items():
            if (value := _value(program, own)) != shown.get(node_id, ...):
                shown[node_id] = value
                status = ua.StatusCode(ua.StatusCodes.BadNoCommunication if value is None else 0)
                data = ua.DataValue(ua.Variant(value, _variant(own[0], value)), status)
                await server.write_attribute_value(node_id, data)

    def written(event: Any, _: Any) -> None:
        items = zip(event.request_params.NodesToWrite, event.response_params, strict=True)
        values = {
            point: item.Value.Value.Value
            for item, status in items
            for point in nodes.get(item.NodeId, ())
            if status.is_good() and point.unit_id not in program.unplugged
        }
        shown.update({item.NodeId: ... for item in event.request_params.NodesToWrite})
        program.write(values, lambda point: seq_limit(_type_of(point)))

    for node_id, own in nodes.items():
        kind = TYPES[_type_of(own[0])]
        blank = ua.Variant(cast(0, _type_of(own[0])), kind)
        name = ua.QualifiedName(str(node_id.Identifier), node_id.NamespaceIndex)
        node = await server.nodes.objects.add_variable(node_id, name, blank, kind)
        await node.set_writable(own[0].signal.is_output or own[0].signal.is_order)
    await refresh()
    server.subscribe_server_callback(CallbackType.PostWrite, written)
    async with server:
        program.on_scan.append(refresh)
        try:
            yield
        finally:
            program.on_scan.remove(refresh)


async def _new_server(login: OpcuaLogin) -> Server:
    server = Server(user_manager=_Accounts(login))
    await server.init()
    server.set_endpoint(login.url)
    policy = ua.SecurityPolicyType.NoSecurity
    if login.server_cert_file:
        key = login.server_cert_file.with_suffix(".key")
        if not key.is_file():
            raise InputError(f"to stand in for {login.url}, the simulator needs its key in {key}")
        in_pem = [b"-----BEGIN" in path.read_bytes() for path in (login.server_cert_file, key)]
        cert_kind, key_kind = ("pem" if pem else "der" for pem in in_pem)
        await server.load_certificate(str(login.server_cert_file), cert_kind)
        await server.load_private_key(str(key), format=key_kind)
        mode = "Sign" if login.protection == "sign" else "SignAndEncrypt"
        policy = ua.SecurityPolicyType[f"{login.policy}_{mode}"]
    server.set_security_policy([policy])
    return server


async def _node_id(server: Server, node: str) -> Any:
    if node.startswith("nsu="):
        uri, _, name = node.removeprefix("nsu=").partition(";")
        node = f"ns={await server.register_namespace(uri)};{name}"
    node_id = ua.NodeId.from_string(node)
    while (count := len(await server.get_namespace_array())) <= node_id.NamespaceIndex:
        await server.register_namespace(f"urn:hydro-dispatcher:simulator:{count}")
    return node_id


def _type_of(point: Point) -> str:
    signal = point.signal
    if point.bits or signal in (SEQ, TS, HEARTBEAT):
        return "uint32"
    if signal.unit:
        return "float32"
    sample = point.on if signal in (RUN, RESET) else point.to_plant(min(point.codes.values()))
    return {bool: "bool", str: "text", float: "float32"}.get(type(sample), "int32")


def _value(program: Program, points: Sequence[Point]) -> Any:
    first, values = points[0], [program.memory[point] for point in points]
    if None in values or first.unit_id in program.unplugged:
        return None
    if first.bits:
        return sum({in_word(point, value) for point, value in zip(points, values, strict=True)})
    return cast(values[0], _type_of(first))


def _variant(point: Point, value: Any) -> Any:
    return ua.VariantType.Null if value is None else TYPES[_type_of(point)]
