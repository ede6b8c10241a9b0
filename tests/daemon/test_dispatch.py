"""The daemon's ordinary work, seen from the broker."""

import json
import threading
import time

import pytest

from dispatcher.control.inputs import Cause, Source
from dispatcher.links.native import NativeDialect
from dispatcher.links.stamps import format_stamp, parse_stamp
from tests.support.brokers import Mosquitto, wait_until
from tests.support.wire import http_get

pytestmark = pytest.mark.usefixtures("no_listening")


def test_commands_need_both_a_setpoint_and_telemetry(site):
    wire, daemon = site.wire(units={}), site.thread()
    assert not wire.wait("status", state="auto")["ok"]
    wire.send("load/setpoint", {"load_mw": 500, "id": "early"})
    wire.wait_beats(2)
    assert not wire.commands() and not wire.bodies("decision")
    assert http_get(f"{daemon.url}/healthz")[0] == 200
    assert http_get(f"{daemon.url}/readyz")[0] == 503

    wire.units = {"u1": 255.0, "u2": 245.0, "u3": -0.2, "u4": {"power_mw": 0, "state": "stopped"}}
    decision = wire.wait("decision", request_id="early")
    assert decision["targets_mw"] == {"u1": 255, "u2": 245, "u3": 0, "u4": 0}
    assert decision["discharge_m3s"] == 518
    wire.wait("status", ok=True, alarms=[])
    assert wire.wait("capability")["ranges_mw"] == [[0, 0], [10, 1200]]
    assert http_get(f"{daemon.url}/readyz")[0] == 200

    wait_until(lambda: len(wire.bodies("units/u1/setpoint")) >= 3)
    commands = wire.bodies("units/u1/setpoint")
    assert commands[0] | {"ts": None} == {
        **{"power_mw": 255, "target_mw": 255, "run": True},
        **{"seq": 1, "ts": None, "valid_for_s": 5},
    }
    assert [command["seq"] for command in commands[:3]] == [1, 2, 3]
    assert parse_stamp(commands[0]["ts"]) == pytest.approx(time.time(), abs=60)

    daemon.stop()
    wire.wait("status", state="offline", reason="The dispatcher was stopped.")
    late = site.wire(units={})
    assert late.wait("status")["state"] == "offline"
    late.wait("capability")
    retained = {heard.topic for heard in late.heard if heard.retained}
    assert retained - {"lease", "handover"} == {"status", "capability"}


def test_nothing_waits_for_the_cycle(site, monkeypatch):
    cycles = []
    monkeypatch.setattr(NativeDialect, "tick", lambda _, now: cycles.append(now) or ())
    wire, _ = site.dispatching(control__cycle_s=60, control__telemetry_timeout_s=600)
    targets_mw = wire.ask(520)["targets_mw"]
    wire.wait("units/u1/setpoint", target_mw=targets_mw["u1"])

    since = wire.mark()
    wire.units["u2"] = {"power_mw": 0, "state": "unavailable"}
    decision = wire.wait("decision", lambda body: body["targets_mw"]["u2"] == 0, since)
    assert decision["shortfall_mw"] == 0 and "Provisional" not in decision["reason"]
    wire.wait("capability", since=since, ranges_mw=[[0, 0], [10, 900]])
    assert not cycles


def test_each_setpoint_of_a_burst_gets_its_decision(site, monkeypatch):
    monkeypatch.setattr("dispatcher.daemon.core.BACKLOG_S", 60)  # the machine may be slow
    wire, daemon = site.dispatching()
    since = wire.mark()
    for number in range(40):
        wire.send("load/setpoint", {"load_mw": 500 + number % 2, "id": str(number)})
    wire.wait("decision", request_id="39")
    assert [body["request_id"] for body in wire.bodies("decision", since)] == [
        str(number) for number in range(40)
    ]
    wait_until(lambda: sum(daemon.monitor.latency_counts) >= 40)


def test_a_backlog_shares_one_decision_and_the_newest_good_setpoint_wins(one_site, monkeypatch):
    monkeypatch.setattr("dispatcher.daemon.core.BACKLOG_ORDERS", 2)
    wire, daemon = one_site.dispatching()
    step = daemon.daemon.controller.step
    daemon.daemon.controller.step = lambda *args: time.sleep(0.05) or step(*args)
    since = wire.mark()
    for number in range(60):
        wire.send("load/setpoint", {"load_mw": 500 + number, "id": str(number)})
    wire.send("load/setpoint", -1)
    targets_mw = wire.wait("decision", request_id="59")["targets_mw"]
    wire.wait("units/u1/setpoint", target_mw=targets_mw["u1"])
    assert len(wire.bodies("decision", since)) < 60


def test_the_newest_of_more_setpoints_than_the_broker_queues_still_wins(site_on):
    site = site_on(Mosquitto("max_queued_messages 50"))
    wire, daemon = site.dispatching()
    busy, released = threading.Event(), threading.Event()
    step = daemon.daemon.controller.step
    daemon.daemon.controller.step = lambda *a: (busy.set(), released.wait(60), step(*a))[-1]
    busy.wait(60)
    try:
        for number in range(200):
            wire.send("load/setpoint", {"load_mw": 500, "id": str(number)}).wait_for_publish(60)
    finally:
        released.set()
    wire.wait("decision", request_id="199")


def test_bad_messages_are_counted_and_the_last_good_setpoint_stands(site, capsys):
    wire, daemon = site.dispatching()
    old = format_stamp(time.time() - 3600)
    bad = [
        ("load/setpoint", b"NaN", Cause.NOT_FINITE),
        ("load/setpoint", -5, Cause.NEGATIVE),
        ("load/setpoint", 1e6, Cause.ABOVE_CAPACITY),
        ("load/setpoint", {"load_mw": 600, "ts": old}, Cause.STALE),
        ("load/setpoint", {"load_mw": 600, "pad": "x" * 200_000}, Cause.OVERSIZED),
        *[("load/setpoint", True, Cause.MALFORMED)] * 30,
        ("units/u1/telemetry", 250_000, Cause.IMPLAUSIBLE),
        ("units/u1/telemetry", {"power_mw": 250, "max_mw": -1}, Cause.NEGATIVE),
        ("units/u9/telemetry", 1, Cause.UNKNOWN_UNIT),
    ]
    expected = {}
    for topic, body, cause in bad:
        wire.send(topic, body)
        key = Source.SETPOINT if topic == "load/setpoint" else Source.TELEMETRY, cause
        expected[key] = expected.get(key, 0) + 1
    wire.send("lease", b"\xff")
    wait_until(lambda: dict(daemon.monitor.refused_counts) == expected, "all refusals")
    since = wire.mark()
    wire.wait("units/u1/setpoint", since=since, target_mw=250)
    assert [body["request_id"] for body in wire.bodies("decision")] == ["first"]
    log = capsys.readouterr().out
    assert all(cause in log for _, _, cause in bad)
    assert log.count("malformed") == 5


def test_retained_input_is_not_trusted(site):
    wire = site.wire(units={})
    for topic, body in [("load/setpoint", 500), ("mode/set", "hold"), ("units/u1/telemetry", 9)]:
        wire.send(topic, body, retain=True)
    wait_until(lambda: wire.bodies("units/u1/telemetry"))
    daemon = site.thread()
    wire.wait("status", state="auto")
    sources = Source.SETPOINT, Source.MODE, Source.TELEMETRY
    expected = {(source, Cause.RETAINED): 1 for source in sources}
    wait_until(lambda: dict(daemon.monitor.refused_counts) == expected, "three refusals")
    assert daemon.monitor.view.requested_mw is None
    assert daemon.monitor.view.units[0].measured_mw is None


def test_only_auto_commands(site):
    wire = site.wire()
    site.thread(control__mode="advisory")
    wire.wait("status", state="advisory")
    assert sum(wire.ask(520)["targets_mw"].values()) == 520
    wire.wait_beats(2)
    assert not wire.commands()

    wire.send("mode/set", {"mode": "auto"})
    assert wire.wait("units/u1/setpoint")["power_mw"] == pytest.approx(250, abs=1)

    wire.send("mode/set", b"hold")
    wire.wait("status", state="hold")
    since = wire.mark()
    wire.wait_beats(2)
    assert not wire.commands(since)


def test_the_journal_explains_each_decision(one_site):
    wire, daemon = one_site.dispatching()
    decision = wire.ask(650)
    daemon.stop()
    (path,) = one_site.folder.glob("journal*.jsonl")
    entries = [json.loads(line) for line in path.read_text().splitlines()]
    assert {(entry["version"], entry["kind"]) for entry in entries} == {
        (1, "status"),
        (1, "decision"),
    }
    entry = next(entry for entry in entries if entry.get("decision") == decision)
    assert entry["measured_mw"] == {"u1": 250, "u2": 250, "u3": 0, "u4": 0}
    assert entry["inputs"]["mode"] == "auto"
    assert parse_stamp(entry["ts"]) == pytest.approx(time.time(), abs=60)


def test_a_step_of_the_system_clock_disturbs_no_timer(one_site, monkeypatch):
    wire, _ = one_site.dispatching()
    wire.wait("status", ok=True)
    since, real_time = wire.mark(), time.time
    monkeypatch.setattr(time, "time", lambda: real_time() + 86_400)
    wire.wait("units/u1/setpoint", lambda body: parse_stamp(body["ts"]) > real_time() + 80_000)
    wire.wait_beats(2)
    assert all(status["ok"] for status in wire.bodies("status", since))
