"""One scenario with the real daemon, over native MQTT and the examples for Modbus and OPC UA."""

from contextlib import ExitStack

import pytest

from dispatcher.plant.file import read_plant_file
from simulators.plant import SimulatedPlant
from simulators.unit import Dynamics
from tests.support.brokers import wait_until
from tests.support.dialects import example, simulating
from tests.support.plcs import any_broker, bridging
from tests.support.ports import free_port
from tests.support.wire import DaemonThread, Wire

BRISK = Dynamics(lag_s=0.05, start_s=0.2, stop_s=0.1, noise=0)


@pytest.mark.parametrize("link", ["native", "modbus", "opcua"])
def test_the_load_is_met_through_a_trip_and_an_unplugged_plc(link, tmp_path):
    keys = {"control__telemetry_timeout_s": 4, "http__port": 0} | {
        "native": {},
        "modbus": {"modbus__port": free_port()},
        "opcua": {"opcua__url": f"opc.tcp://127.0.0.1:{free_port()}"},
    }[link]
    with ExitStack() as stack:
        broker = stack.enter_context(any_broker())
        path, environ, file = example(link.replace("native", "opcua"), tmp_path, broker, **keys)
        if link == "native":
            path.write_text(path.read_text().partition("[opcua]")[0])
            file = read_plant_file(path, environ)
        plant = SimulatedPlant(file, [50, 0, 0], BRISK)
        wire = stack.enter_context(Wire(broker, file.settings.prefix))
        stack.enter_context(simulating(file, plant))
        if link != "native":
            stack.enter_context(bridging(file)).wait_ready()
        daemon = stack.enter_context(DaemonThread(path, broker, environ))

        def roles():
            return {unit.id: unit.role for unit in daemon.monitor.view.units}

        def settle(load_mw):
            def met():
                targets_mw = list(wire.bodies("decision")[-1]["targets_mw"].values())
                seen_mw = [unit.measured_mw for unit in daemon.monitor.view.units]
                arrived = [*plant.outputs_mw(), *seen_mw] == pytest.approx(2 * targets_mw, abs=0.1)
                return arrived and sum(targets_mw) == pytest.approx(load_mw, abs=0.3)

            wait_until(met, lambda: f"{load_mw} MW: {plant.outputs_mw()}, {daemon.monitor.view}")
            assert not any(15.3 < power_mw < 34.7 for power_mw in plant.outputs_mw())

        wire.wait("status", ready=True)
        wire.ask(100)
        settle(100)

        plant.units["u1"].trip()
        wait_until(lambda: roles()["u1"] == "unavailable")
        settle(100)
        assert plant.outputs_mw()[0] == 0

        # An unplugged unit holds its output, is counted at it, and the other makes the change.
        plant.unplugged.add("u2")
        wait_until(lambda: roles()["u2"] == "silent")
        held_mw = plant.outputs_mw()[1]
        assert held_mw == pytest.approx(50, abs=10)
        wire.ask(held_mw + 40)
        settle(held_mw + 40)
        assert plant.outputs_mw() == pytest.approx([0, held_mw, 40], abs=0.3)
        assert roles()["u3"] == "dispatched"

        plant.unplugged.clear()
        wait_until(lambda: roles()["u2"] == "dispatched")
        wire.ask(110)
        settle(110)
        loaded = [body["power_mw"] > 30 for body in wire.bodies("units/u2/telemetry")]
        assert all(loaded[loaded.index(True) :])  # it never read zero while it was away
