"""Orders, feedback and two bridges, with the real daemon."""

import sys

import pytest

from dispatcher.bridge import peers
from dispatcher.links.signals import LOAD, LOAD_IN_FORCE, MODE, REGULATION_MAX, RESET, SOURCE
from dispatcher.plant.file import read_plant_file
from tests.support.brokers import Process, wait_until
from tests.support.plcs import MODBUS, Site, bridging
from tests.support.ports import free_port
from tests.support.wire import DaemonThread

TABLE = (
    MODBUS
    + """
reset = { coil = 1 }
load = { device_id = 9, holding = 0, type = "float32" }
mode = { device_id = 9, holding = 2, codes = { 0 = "hold", 1 = "advisory", 2 = "auto" } }
source = { device_id = 9, coil = 0, codes = { false = "setpoint", true = "schedule" } }
load_in_force = { device_id = 9, holding = 10, type = "float32" }
regulation_max = { device_id = 9, holding = 12, type = "int16" }
"""
)
HOLD, AUTO = 0, 2
READY_IN_HOLD = {"state": "hold", "ready": True}


@pytest.fixture
def site(tmp_path):
    with Site(TABLE, control__mode="hold") as site:
        site.simulate()
        site.path = tmp_path / "p.toml"
        site.path.write_text(site.text())
        yield site


def put(site, signal, value, unit=None):
    site.program.memory[site.program.point(signal, unit)] = value


def daemon(site, **keys):
    environ = site.environ(control__cycle_s=0.1, **keys)
    return DaemonThread(site.path, site.broker, environ)


def process(site):
    script = "import sys; from dispatcher.cli.app import main; sys.exit(main())"
    args = [sys.executable, "-c", script, "bridge", site.path]
    return site.enter_context(Process(args, site.environ()))


def test_levels_are_published_as_orders_only_when_they_change(site):
    put(site, MODE, AUTO)
    put(site, RESET, True, "b")
    site.bridge().wait_ready()
    site.wait_polls(5, "load/repeat")
    for signal, value, unit in (LOAD, 400, None), (SOURCE, True, None), (RESET, True, "a"):
        put(site, signal, value, unit)
    for mode in "hold", "auto":
        put(site, MODE, {"hold": HOLD, "auto": AUTO}[mode])
        site.wire.wait("mode/set", mode=mode)
    site.wait_polls(5, "load/repeat")

    def said(topic, field):
        return [body.get(field) for body in site.wire.bodies(topic)]

    assert said("load/setpoint", "load_mw") == [350, 400]
    assert said("mode/set", "mode") == ["hold", "auto"]
    assert said("source/set", "source") == ["setpoint", "schedule"]
    assert (len(site.wire.bodies("units/a/reset")), site.wire.bodies("units/b/reset")) == (1, [])


def test_a_daemon_that_starts_later_gets_the_hold_and_the_load_and_misses_their_source(site):
    site.bridge().wait_ready()
    site.wait_polls(2, "load/repeat")
    site.wire.wait("mode/set", mode="hold")
    wire = site.wire
    with daemon(site, control__mode="advisory", setpoint__timeout_s=3):
        wire.wait("status", state="advisory")  # the hold may come before it is ready
        wait_until(lambda: wire.bodies("status")[-1].items() >= READY_IN_HOLD.items())
        site.wait_polls()
        put(site, MODE, AUTO)
        wire.wait("decision", load_mw=350)
        put(site, LOAD, 400)
        wait_until(lambda: sum(site.plant.outputs_mw()) == pytest.approx(400, abs=0.5))
        wait_until(lambda: 400 in [v for _, name, v in site.writes if name == LOAD_IN_FORCE.name])
        assert site.program.memory[site.program.point(REGULATION_MAX)] == 600

        since = wire.mark()
        site.wait_polls(20, "load/repeat")
        assert wire.bodies("decision", since) == []

        def alarms():
            return [alarm["kind"] for alarm in wire.bodies("status")[-1]["alarms"]]

        put(site, LOAD, float("nan"))
        wait_until(lambda: "load_source" in alarms())
        put(site, LOAD, 400)
        wait_until(lambda: "load_source" not in alarms())


def test_a_second_bridge_undoes_no_order_and_takes_over_when_the_first_is_killed(site, monkeypatch):
    monkeypatch.setattr(peers, "SILENCE_S", 600)  # so only the will hands over, and no slow moment
    wire, first = site.wire, process(site)
    wire.wait("mode/set", mode="hold")
    wire.wait("load/setpoint", load_mw=350)
    wire.send("mode/set", {"mode": "auto"})
    wire.wait("mode/set", mode="auto")
    since = wire.mark()
    second = site.bridge().wait_ready()
    wait_until(lambda: second.metric("serving", source="a") == 0)
    for count in range(1, 11):
        site.command("a", 200 + count)
        second.wait_commands("standby", count)
        wait_until(lambda count=count: count in site.written("seq"))
    site.wait_polls(20)

    first.kill()
    wait_until(lambda: second.metric("serving", source="a") == 1)
    site.command("a", 211)
    wire.wait("units/a/telemetry", power_mw=211)
    site.wait_polls(2, "load/repeat")
    assert site.written("seq") == list(range(1, 12))
    assert wire.bodies("mode/set", since) == wire.bodies("load/setpoint", since) == []


def test_a_frozen_bridge_that_wakes_writes_none_of_what_it_missed(site, monkeypatch):
    silence_s = peers.SILENCE_S
    monkeypatch.setattr(peers, "SILENCE_S", 600)  # until the second has passed over a command
    first = process(site)
    site.wait_polls()
    second = site.bridge().wait_ready()
    wait_until(lambda: second.metric("serving", source="a") == 0)
    first.freeze()
    site.command("a", 201)
    second.wait_commands("standby")
    monkeypatch.setattr(peers, "SILENCE_S", silence_s)
    wait_until(lambda: second.metric("serving", source="a") == 1)
    for count in 1, 2:
        site.command("a", 210 + count)
        second.wait_commands("written", count)
    first.thaw()
    wait_until(lambda: second.metric("serving", source="a") == 0)
    site.command("a", 220)
    site.wire.wait("units/a/telemetry", power_mw=220)
    assert site.written("setpoint") == [211, 212, 220]
    assert (first.stop(), "Traceback" in first.log) == (0, False)


def test_it_passes_over_a_dead_node_and_outlives_the_broker(site):
    nodes = [f"127.0.0.1:{port}" for port in (free_port(), site.broker.port)]
    environ = {
        k: v for k, v in site.environ(mqtt__nodes=nodes).items() if k not in site.broker.environ
    }
    with bridging(read_plant_file(site.path, environ)) as running:
        site.wait_polls()
        site.broker.stop()
        running.wait_problem("broker")
        assert running.metric("broker_connected") == 0
        site.broker.start()
        running.wait_ready()
        site.wait_polls()
        site.command("a", 200)
        running.wait_commands("written")
