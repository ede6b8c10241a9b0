"""Our host and our simulated edge node against pysparkplug, on Mosquitto."""

import time

import pytest

from simulators.plant import SimulatedPlant
from tests.support.brokers import ROOT, Mosquitto, wait_until
from tests.support.commands import missing
from tests.support.dialects import example, simulating
from tests.support.sparkplug_host import EdgePeer
from tests.support.wire import DaemonThread, Wire

STATE = "spBv1.0/STATE/lakeside-dispatcher"
POWER, SETPOINT, RUN = "Generator/Active Power", "Governor/Power Setpoint", "Sequence/Run"


class Peer(EdgePeer):
    def __init__(self, broker):
        python = ROOT / ".venv-peer/bin/python"
        if not python.exists():
            missing(".venv-peer, with tests/links/peer-requirements.txt,")
        super().__init__([python, "-I", ROOT / "tests/support/sparkplug_peer.py"], broker)


@pytest.fixture
def broker():
    with Mosquitto() as broker:
        yield broker


@pytest.fixture
def peer(broker):
    peer = Peer(broker)
    yield peer
    peer.close()


def device(number, power_kw):
    metrics = {
        POWER: ("INT32", power_kw),
        "Generator/Power Limit": ("FLOAT", 60_000),
        "Sequence/State": ("UINT8", 2 if power_kw > 0 else 0),
        "Sequence/Remote": ("BOOLEAN", True),
        SETPOINT: ("INT32", 0),
        RUN: ("BOOLEAN", False),
        "Governor/Watchdog": ("UINT16", 0),
    }
    pairs = enumerate(metrics.items(), 10 * number)
    return {name: (kind, alias, value) for alias, (name, (kind, value)) in pairs}


def test_births_data_commands_and_deaths_with_an_independent_edge_node(broker, peer, tmp_path):
    # With this timeout, only a death can silence a unit.
    path, environ, _ = example("sparkplug", tmp_path, broker, control__telemetry_timeout_s=600)
    # The load comes on its native topic, since this peer is one node.
    path.write_text(path.read_text().replace("\nload = ", "\n# load = "))

    def units(field):
        view = daemon.monitor.view
        return view and [getattr(unit, field) for unit in view.units]

    peer.tell("listen", STATE, "spBv1.0/Lakeside/NCMD/Powerhouse")
    with Wire(broker, "hydro/lakeside") as wire, DaemonThread(path, broker, environ) as daemon:
        birth = peer.wait(STATE, lambda state: state["online"])
        request = peer.wait("spBv1.0/Lakeside/NCMD/Powerhouse")
        assert request["values"] == {"Node Control/Rebirth": True}

        for number, power_kw in (1, 50_000), (2, 45_000), (3, -200):
            peer.tell("register", f"G{number}", device(number, power_kw))
        peer.tell("connect")
        # Read as unsigned, the stopped unit's -200 kW would be refused as implausible.
        wait_until(lambda: units("measured_mw") == [50, 45, 0])

        for power_kw in range(45_001, 45_301):  # more than one lap of the sequence
            peer.tell("update", "G2", {POWER: ("INT32", 20, power_kw)})
        wait_until(lambda: units("measured_mw")[1] == 45.3)

        targets_mw = wire.ask(96.7)["targets_mw"]
        for number in 1, 2:
            target_kw = round(targets_mw[f"u{number}"] * 1000)
            command = peer.wait(
                f"spBv1.0/Lakeside/DCMD/Powerhouse/G{number}",
                lambda command, target_kw=target_kw: command["values"][SETPOINT] == target_kw,
            )
            assert command["values"][RUN] is True
            assert (command["types"], command["qos"]) == (["INT32", "BOOLEAN", "UINT16"], 0)

        peer.tell("deregister", "G2")
        wait_until(lambda: units("role") == ["dispatched", "silent", "dispatched"])
        peer.tell("register", "G2", device(2, 46_000))
        wait_until(lambda: units("measured_mw")[1] == 46 and "silent" not in units("role"))

        listener = Peer(broker)
        try:
            listener.tell("listen", STATE)
            listener.wait(STATE)
            peer.process.kill()  # the broker publishes its NDEATH
            wait_until(lambda: units("role") == ["silent"] * 3)
            leaving_ms = int(time.time() * 1000)
            daemon.stop()
            death = listener.wait(STATE, lambda state: not state["online"])
        finally:
            listener.close()
        assert death["timestamp"] >= leaving_ms > birth["timestamp"]


def test_an_independent_host_understands_and_commands_our_edge_node(broker, peer, tmp_path):
    _, _, file = example("sparkplug", tmp_path, broker)
    plant = SimulatedPlant(file, [50, 0, 0])
    with Wire(broker, "spBv1.0") as wire:
        wire.send("STATE/other", {"online": True, "timestamp": 1}, retain=True)
        peer.tell("listen", "spBv1.0/Lakeside/#", "spBv1.0/STATE/other")
        peer.wait("spBv1.0/STATE/other")
    with simulating(file, plant):
        birth = peer.wait("spBv1.0/Lakeside/NBIRTH/Powerhouse")
        assert birth["values"] == {"Grid/Frequency": 50, "bdSeq": 0, "Node Control/Rebirth": False}
        values = peer.wait("spBv1.0/Lakeside/DBIRTH/Powerhouse/G1")["values"]
        assert values[POWER] == pytest.approx(50_000, abs=100)
        order = {SETPOINT: ("DOUBLE", None, 55_000), RUN: ("BOOLEAN", None, True)}
        peer.tell("command", "spBv1.0/Lakeside/DCMD/Powerhouse/G1", order)
        peer.wait("spBv1.0/Lakeside/DDATA/Powerhouse/G1", lambda m: m["values"][POWER] > 54_800)
    assert peer.wait("spBv1.0/Lakeside/NDEATH/Powerhouse")["values"] == {"bdSeq": 0}
