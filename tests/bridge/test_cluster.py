"""On three nats-server nodes, as shipped."""

import tomllib

from dispatcher.plant.file import parse_plant
from simulators.plant import SimulatedPlant
from tests.support.brokers import wait_until
from tests.support.cluster import Cluster
from tests.support.dialects import simulating
from tests.support.plcs import BRISK, MODBUS, PLANT, bridging
from tests.support.ports import free_port


def test_commands_flow_again_after_the_bridges_node_is_killed():
    text = PLANT.replace('"p"', '"geheyan"') + MODBUS.replace("{port}", str(free_port()))
    with Cluster() as cluster:
        doomed, other, _ = cluster.nodes
        environ = cluster.environ(doomed) | {"DISPATCHER_MQTT__USERNAME": "geheyan-plant"}
        file = parse_plant(tomllib.loads(text), environ=environ)
        plant = SimulatedPlant(file, [250, 100], BRISK)
        with simulating(file, plant), bridging(file), other.wire("dispatcher") as wire:

            def obeys(power_mw):
                seq = len(wire.bodies("units/a/telemetry"))
                wire.send("units/a/setpoint", {"power_mw": power_mw, "run": True, "seq": seq})
                wire.wait("units/a/telemetry", since=wire.mark())
                return plant.outputs_mw()[0] == power_mw

            wait_until(lambda: obeys(200))
            doomed.kill()
            wait_until(lambda: obeys(210))
