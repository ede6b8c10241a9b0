import asyncio
import socket
import sys

import aiomqtt
import pytest

from dispatcher.errors import InputError
from simulators.broker import HOST, embedded_broker


async def test_a_client_gets_only_the_retained_messages_it_subscribed_to():
    async with embedded_broker() as port, aiomqtt.Client(HOST, port) as first:
        await first.subscribe("#")
        await first.publish("other", b"not yours", qos=1, retain=True)
        await first.publish("mine", b"yours", qos=1, retain=True)
        async with aiomqtt.Client(HOST, port) as second:
            await second.subscribe("mine", qos=1)
            message = await asyncio.wait_for(anext(second.messages), 20)
    assert (message.payload, message.retain) == (b"yours", True)


async def test_a_taken_port_is_an_os_error():
    with socket.create_server((HOST, 0)) as taken, pytest.raises(OSError, match="in use"):
        async with embedded_broker(taken.getsockname()[1]):
            pass


async def test_stopping_drops_the_clients_and_frees_the_port():
    async with embedded_broker() as port:
        client = await aiomqtt.Client(HOST, port).__aenter__()
    with pytest.raises(aiomqtt.MqttError):
        await asyncio.wait_for(anext(client.messages), 20)
    async with embedded_broker(port) as again:
        assert again == port


async def test_without_the_demo_extra_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "amqtt.broker", None)
    with pytest.raises(InputError, match=r"\[demo\]"):
        async with embedded_broker():
            pass
