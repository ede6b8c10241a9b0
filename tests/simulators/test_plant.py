import asyncio
import json
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from dispatcher.links.dialect import Incoming, Outgoing
from dispatcher.plant.file import read_plant_file
from simulators.broker import HOST, embedded_broker
from simulators.plant import SimulatedPlant, run_plant
from simulators.side import NativePlantSide, Snapshot
from simulators.unit import Dynamics, Order
from tests.support.ports import free_port

TOPIC = "hydro/geheyan/units/u1"


def plant_on(path, port):
    environ = {"DISPATCHER_MQTT__PORT": str(port), "DISPATCHER_CONTROL__CYCLE_S": "0.1"}
    return read_plant_file(path, environ)


@asynccontextmanager
async def running(plant_file, side=None):
    stop = asyncio.Event()
    plant = SimulatedPlant(plant_file, [200, 0, 0, 0], Dynamics(lag_s=0, noise=0))
    task = asyncio.create_task(run_plant(plant_file, stop, plant, side))
    try:
        async with asyncio.timeout(60):
            yield plant
    finally:
        stop.set()
        await asyncio.wait_for(task, 60)


async def telemetry(client):
    await client.subscribe(f"{TOPIC}/telemetry")
    async for message in client.messages:
        yield json.loads(message.payload)


async def test_a_unit_obeys_over_mqtt_and_holds_when_the_command_runs_out(geheyan_path):
    async with (
        embedded_broker() as port,
        running(plant_on(geheyan_path, port)),
        aiomqtt.Client(HOST, port) as client,
    ):
        reports = telemetry(client)
        first = await anext(reports)
        assert (first["power_mw"], first["state"], first["control"]) == (200, "running", "auto")
        await client.publish(f"{TOPIC}/setpoint", '{"power_mw": 300, "valid_for_s": 0.4}', qos=1)
        while (await anext(reports))["power_mw"] < 202:
            pass
        assert [(await anext(reports))["power_mw"] for _ in range(5)] == [202] * 5


async def test_it_waits_for_a_broker_and_outlives_one(geheyan_path):
    port = free_port()
    async with running(plant_on(geheyan_path, port)):
        for _ in range(2):
            async with embedded_broker(port), aiomqtt.Client(HOST, port) as client:
                assert (await anext(telemetry(client)))["power_mw"] == 200


async def test_births_answers_and_the_will_go_out_in_order(geheyan_path):
    class Node:
        def begin(self, wall_s):
            return Outgoing("node/out", b"death")

        def subscriptions(self):
            return ["node/in"]

        def connected(self, snapshot):
            return [Outgoing("node/out", b"birth")]

        def report(self, snapshot):
            return []

        def decode(self, message, snapshot):
            return [Outgoing("node/out", b"rebirth", qos=0)]

    async with embedded_broker() as port, aiomqtt.Client(HOST, port) as client:
        await client.subscribe("node/out")
        async with running(plant_on(geheyan_path, port), Node()):
            assert (await anext(client.messages)).payload == b"birth"
            await client.publish("node/in", b"again")
            assert (await anext(client.messages)).payload == b"rebirth"
        assert (await asyncio.wait_for(anext(client.messages), 60)).payload == b"death"


@pytest.mark.parametrize(
    ("payload", "retained", "orders"),
    [
        (b'{"power_mw": 0, "run": false, "valid_for_s": 2}', False, [Order("u1", 0, False, 2)]),
        (b'{"power_mw": 250, "other": 1}', False, [Order("u1", 250, True, 5)]),
        (b'{"power_mw": 250}', True, []),
        (b'{"power_mw": 250, "ts": "1970-01-01T00:01:36Z"}', False, [Order("u1", 250, True, 5)]),
        (b'{"power_mw": 250, "ts": "1970-01-01T00:01:34Z"}', False, []),
        (b'{"power_mw": NaN}', False, []),
        (b'{"power_mw": 250, "run": "no"}', False, []),
        (b"\xff", False, []),
    ],
)
def test_only_sound_fresh_setpoints_become_orders(geheyan_path, payload, retained, orders):
    side = NativePlantSide(read_plant_file(geheyan_path))
    message = Incoming(f"{TOPIC}/setpoint", payload, retained)
    assert list(side.decode(message, Snapshot(100, {}))) == orders


def test_an_older_command_is_ignored_until_the_newer_runs_out(geheyan_path):
    side = NativePlantSide(read_plant_file(geheyan_path))

    def obeys(seq, wall_s):
        payload = json.dumps({"power_mw": 250, "seq": seq, "valid_for_s": 5}).encode()
        return bool(side.decode(Incoming(f"{TOPIC}/setpoint", payload), Snapshot(wall_s, {})))

    assert obeys(2**31 - 1, 100)
    assert obeys(7, 101), "seq wraps"
    assert not obeys(7, 102)
    assert not obeys(6, 105)
    assert obeys(1, 107)
