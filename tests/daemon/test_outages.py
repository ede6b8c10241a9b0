"""Brokers that restart or freeze, and daemons that are killed, frozen or stopped."""

import signal
import socket
import time

import pytest

from dispatcher.links.stamps import parse_stamp
from tests.support.brokers import Embedded, Mosquitto, wait_until
from tests.support.relay import Relay
from tests.support.wire import http_get


@pytest.mark.parametrize("kind", [Embedded, Mosquitto])
def test_a_broker_restart_is_bumpless(site_on, kind, no_listening):
    site = site_on(kind())
    wire, daemon = site.dispatching()
    # What is unacknowledged at the stop, the wire would send again afterwards, as if it were new.
    units, wire.units = wire.units, {}
    wire.wait_beats(2)
    wire.ask(600)
    site.broker.stop()
    assert "connection refused" in daemon.wait_reason("cannot reach")
    assert http_get(f"{daemon.url}/healthz")[0] == 200
    assert "broker: not connected" in http_get(f"{daemon.url}/readyz")[1]

    wire.units = units | {"u1": 200.0}  # an operator moved it meanwhile
    since, restarted_s = wire.mark(), time.time()
    site.broker.start()
    wire.wait("status", state="auto", since=since)
    wire.wait("capability", since=since)
    first = wire.wait("units/u1/setpoint", since=since)
    assert first["power_mw"] == pytest.approx(200, abs=10)
    assert parse_stamp(first["ts"]) > restarted_s
    assert first["seq"] > wire.bodies("units/u1/setpoint")[0]["seq"]
    assert daemon.monitor.view.requested_mw == 600


@pytest.mark.parametrize("long", [False, True], ids=["short", "long"])
def test_a_frozen_broker_collects_no_commands(site_on, long, no_listening):
    site = site_on(Mosquitto())
    wire, daemon = site.dispatching()
    site.broker.freeze()
    frozen_s = time.time()
    if long:
        daemon.wait_reason("No broker")
    else:
        cycled_s = daemon.monitor.view.at_s
        wait_until(lambda: daemon.monitor.view.at_s > cycled_s + 1.2, "cycles without a broker")
    since, thawed_s = wire.mark(), time.time()
    site.broker.thaw()
    wire.wait("units/u1/setpoint", lambda body: parse_stamp(body["ts"]) > thawed_s, since)
    made_s = {parse_stamp(heard.body["ts"]) for heard in wire.commands(since)}
    # One round can be on its way as the broker freezes, and one is fresh as it thaws.
    assert len([at_s for at_s in made_s if frozen_s < at_s < thawed_s - 0.3]) <= 1
    wait_until(lambda: wire.bodies("status")[-1]["state"] == "auto", "an online status")


def test_what_a_half_open_connection_held_is_never_delivered(site_on, no_listening):
    site = site_on(Mosquitto())
    relay = site.enter(Relay(site.broker))
    wire, _ = site.dispatching(mqtt__port=relay.port)
    relay.hold()
    held_s = time.time()
    # The broker still takes the old connections for alive when the new ones come.
    last = wire.wait("units/u1/setpoint", lambda body: parse_stamp(body["ts"]) > held_s + 2)
    since = wire.mark()
    relay.release()
    wire.wait_beats(3)
    assert min(heard.body["seq"] for heard in wire.commands(since)) >= last["seq"]
    assert wire.bodies("status")[-1]["state"] == "auto"


def test_mode_setpoint_and_wear_survive_kill_9(site_on):
    site = site_on(Mosquitto())
    wire, daemon = site.wire(), site.process(control__mode="advisory")
    wire.wait("status", state="advisory", ok=True)
    wire.units |= {"u3": {"power_mw": 10.0, "state": "running"}}
    wire.send("mode/set", "auto")
    wire.ask(700, "standing")
    last = wire.wait("units/u1/setpoint")
    state = site.folder / "state-geheyan.json"
    wait_until(state.exists)
    wait_until(lambda: all(text in state.read_text() for text in ("standing", '"starts":1')))
    daemon.kill()
    wire.wait("status", state="offline", reason="The dispatcher lost its connection to the broker.")

    wire.units |= {"u1": 190.0}
    since = wire.mark()
    daemon.start()
    assert wire.wait("decision", since=since, request_id="standing")["load_mw"] == 700
    first = wire.wait("units/u1/setpoint", since=since)
    assert first["power_mw"] == pytest.approx(190, abs=10)
    assert first["seq"] > last["seq"]
    assert daemon.stop() == 0
    assert '"starts":1' in state.read_text()
    wire.wait("status", state="offline", reason="The dispatcher was stopped.")

    # An edit of the configured mode wins over the saved one.
    daemon.env["DISPATCHER_CONTROL__MODE"] = "hold"
    since = wire.mark()
    daemon.start()
    assert wire.wait("status", since=since)["state"] == "hold"
    assert "Traceback" not in daemon.log


def test_a_daemon_that_was_frozen_begins_again_from_new_telemetry(site_on):
    site = site_on(Mosquitto())
    wire, daemon = site.wire(), site.process()
    wire.wait("status", state="auto")
    wire.ask(500)
    wire.wait("units/u1/setpoint")
    daemon.freeze()
    wire.send("load/setpoint", {"load_mw": 510, "id": "meanwhile"})
    time.sleep(3.3)  # the pause itself, during which old readings pile up
    wire.units |= {"u1": 200.0}
    since = wire.mark()
    daemon.thaw()
    assert wire.wait("units/u1/setpoint", since=since)["power_mw"] == pytest.approx(200, abs=10)
    wire.wait("decision", request_id="meanwhile")
    daemon.wait_for_log("stood still")


def test_sigterm_stops_cleanly_with_the_broker_frozen_or_down(site_on):
    site = site_on(Mosquitto())
    wire, daemon = site.wire(), site.process()
    wire.wait("status", state="auto")
    site.broker.freeze()
    assert daemon.stop() == 0
    site.broker.thaw()
    wire.wait("status", state="offline")

    site.broker.stop()
    daemon.start()
    daemon.wait_for_log("cannot reach the broker")
    daemon.process.send_signal(signal.SIGINT)
    assert daemon.wait() == 0
    assert "Traceback" not in daemon.log


def test_sigterm_stops_cleanly_during_the_first_sweep(one_site):
    wire = one_site.wire()
    daemon = one_site.process(plant__step_mw=0.002)
    daemon.wait_for_log("rebuilding the table")
    assert daemon.stop() == 0
    assert "Traceback" not in daemon.log
    assert not wire.bodies("status") and not list(one_site.folder.glob("tables/*"))


def test_systemd_is_told_of_readiness_and_fed_by_the_cycle_without_a_broker(one_site, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, socket.socket() as no_broker:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(60)
        no_broker.bind(("127.0.0.1", 0))
        daemon = one_site.process(
            env={"NOTIFY_SOCKET": tmp_path / "notify", "WATCHDOG_USEC": 400_000},
            mqtt__port=no_broker.getsockname()[1],
            control__cycle_s=60,
        )
        before = list(iter(lambda: systemd.recv(4096), b"READY=1"))
        assert any(message.startswith(b"EXTEND_TIMEOUT_USEC=") for message in before)
        after = []
        while after.count(b"WATCHDOG=1") < 5:
            after.append(systemd.recv(4096))
        assert any(b"STATUS=hold: No broker" in message for message in before + after)
        daemon.process.terminate()
        list(iter(lambda: systemd.recv(4096), b"STOPPING=1"))
        assert daemon.wait() == 0
