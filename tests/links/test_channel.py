"""One connection, against brokers that lack something."""

import asyncio
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from dispatcher.links import direct
from dispatcher.links.channel import Channel
from dispatcher.links.connection import client_options, explain_failure, session_options
from dispatcher.links.dialect import Incoming, Outgoing
from dispatcher.links.nodes import Nodes
from tests.support.brokers import Embedded, Mosquitto
from tests.support.dialects import plant_with
from tests.support.relay import Relay

WILL = Outgoing("status", b"offline", retain=True)


def mqtt_at(port, version=None):
    keys = {"mqtt__version": version} if version else {}
    return plant_with("", mqtt__port=port, **keys).settings.mqtt


@asynccontextmanager
async def channel_to(mqtt, topics=(), will=None):
    heard = []
    channel = Channel(heard.extend, heard.append, **client_options(mqtt), **session_options(will))
    try:
        await channel.open(topics)
        yield channel, heard
    finally:
        channel.close()


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


@pytest.mark.parametrize(
    ("kind", "version", "flagged"), [(Mosquitto, "5", True), (Embedded, "3.1.1", False)]
)
async def test_it_speaks_the_newest_version_that_the_broker_has(kind, version, flagged):
    with kind() as broker:
        async with channel_to(mqtt_at(broker.port), will=WILL) as (sender, _):
            await sender.publish("t", b"old", 1, True, timeout=30)
            async with channel_to(mqtt_at(broker.port), ["t"]) as (channel, heard):
                await until(lambda: heard and (channel._client._store_read or not flagged))
                await sender.publish("t", b"new", 1, True, timeout=30)
                await until(lambda: heard[-1].payload == b"new")
    assert (sender.version, channel.version) == (version, version)
    assert (heard[0], heard[-1]) == (
        Incoming("t", b"old", True),
        Incoming("t", b"new", False, flagged),
    )


async def test_a_slow_broker_does_not_cost_version_5():
    with Mosquitto() as broker:
        broker.freeze()
        asyncio.get_running_loop().call_later(0.8, broker.thaw)
        async with channel_to(mqtt_at(broker.port)) as (channel, _):
            assert channel.version == "5"


async def test_a_burst_keeps_its_order_within_the_brokers_window():
    with Mosquitto("max_inflight_messages 5") as broker:
        async with channel_to(mqtt_at(broker.port), ["t"]) as (channel, heard):
            for number in range(100):
                channel.send(Outgoing("t", b"%d" % number))
            assert len(channel._client._unacknowledged) == 5
            await until(lambda: len(heard) == 100)
    assert [int(message.payload) for message in heard] == list(range(100))


async def test_a_message_too_large_for_the_socket_leaves_without_waiting_for_the_next():
    payload = bytes(range(256)) * 40_000
    with Mosquitto() as broker:
        async with channel_to(mqtt_at(broker.port), ["t"]) as (channel, heard):
            await until(lambda: channel._client._store_read)
            channel._client._misc_task.cancel()  # or a ping would push it on
            broker.freeze()
            channel.send(Outgoing("t", payload, qos=0))
            assert channel._client._client.want_write()
            broker.thaw()
            await until(lambda: heard)
    assert heard == [Incoming("t", payload)]


async def test_what_has_waited_through_a_stall_is_dropped_unless_it_is_retained(monkeypatch):
    monkeypatch.setattr(direct, "STALL_S", 0.1)
    with Mosquitto("max_inflight_messages 1") as broker, Relay(broker) as relay:
        async with channel_to(mqtt_at(relay.port), ["t"]) as (channel, heard):
            relay.hold()
            for payload in b"under way", b"command", b"status":
                channel.send(Outgoing("t", payload, retain=payload == b"status"))
            await asyncio.sleep(0.2)
            relay.release()
            await until(lambda: len(heard) == 2)
    assert [message.payload for message in heard] == [b"under way", b"status"]


@pytest.mark.parametrize("version", [None, "3.1.1"])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("retain_available false", "retained messages"),
        ("max_qos 0", "QoS 1"),
        ("clientid_prefixes plc-", "client id"),
    ],
)
async def test_what_the_broker_lacks_is_named(line, words, version):
    with Mosquitto(line) as broker, pytest.raises(aiomqtt.MqttError) as failure:
        async with channel_to(mqtt := mqtt_at(broker.port, version), will=WILL):
            pass
    assert words in explain_failure(failure.value, mqtt)
    assert "TLS" not in explain_failure(failure.value, mqtt)


async def test_an_old_broker_that_rejects_the_client_id_is_understood():
    async def answer(reader, writer):
        level = (await reader.read(1000))[8]
        writer.write(bytes([0x20, 2, 0, 1 if level == 5 else 2]))
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        with pytest.raises(aiomqtt.MqttError) as failure:
            async with channel_to(mqtt := mqtt_at(server.sockets[0].getsockname()[1])):
                pass
    assert "rejected the client id" in explain_failure(failure.value, mqtt)


async def test_a_message_at_qos_2_is_taken_and_bytes_that_are_not_mqtt_end_the_connection():
    async def answer(reader, writer):
        await reader.read(1000)
        writer.write(b"\x20\2\0\0" + b"\x34\6\0\1t\0\7x")  # CONNACK, PUBLISH
        if await reader.readexactly(4) == b"\x50\2\0\7":  # PUBREC
            writer.write(b"\x62\2\0\7")  # PUBREL
        await reader.readexactly(4)
        writer.write(b"\xff" * 6)
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        mqtt = mqtt_at(server.sockets[0].getsockname()[1], "3.1.1")
        async with channel_to(mqtt) as (_, heard):
            await until(lambda: len(heard) == 2)
    assert heard[0] == Incoming("t", b"x") and "length" in str(heard[1])


def test_nodes_are_tried_in_turn():
    nodes = Nodes(plant_with('[mqtt]\nport = 8883\nnodes = ["a", "b:1", "[::1]:2"]').settings.mqtt)
    tried = []
    for _ in range(4):
        options = client_options(nodes.current)
        tried.append((options["hostname"], options["port"]))
        nodes.advance()
    assert tried == [("a", 8883), ("b", 1), ("::1", 2), ("a", 8883)]
