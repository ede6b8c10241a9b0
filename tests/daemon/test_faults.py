"""Faults inside the daemon's own machine."""

import errno
import threading

import pytest

from dispatcher.daemon import storage, tables
from dispatcher.links.dialect import Outgoing
from dispatcher.links.native import NativeDialect
from dispatcher.monitor.journal import Journal
from tests.support.brokers import wait_until

pytestmark = pytest.mark.usefixtures("no_listening")


def has_alarm(kind):
    return lambda status: kind in [alarm["kind"] for alarm in status["alarms"]]


def raising(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize("part", ["step", "obey", "encode"])
def test_an_error_holds_the_plant_until_the_mode_is_set_again(one_site, monkeypatch, part):
    wire, daemon = one_site.dispatching()
    with monkeypatch.context() as patch:
        owner = NativeDialect if part == "encode" else daemon.daemon.controller
        patch.setattr(owner, part, raising(ZeroDivisionError()))
        wire.send("load/setpoint", 500)
        assert not wire.wait("status", has_alarm("cycle_error"), state="hold")["ok"]
    since = wire.mark()
    wire.wait_beats(2)
    assert not wire.commands(since)
    wire.send("mode/set", "auto")
    wire.wait("status", since=since, state="auto", alarms=[])
    wire.wait("units/u1/setpoint", since=since)


def test_a_full_disk_stops_the_journal_but_not_the_dispatch(one_site, monkeypatch):
    wire, daemon = one_site.dispatching()
    with monkeypatch.context() as patch:
        full = raising(OSError(errno.ENOSPC, "No space left on device"))
        patch.setattr(Journal, "append", full)
        patch.setattr(storage, "atomic_write", full)
        wire.ask(510, "while full")
        status = wire.wait("status", has_alarm("storage"), state="auto")
        assert "No space left on device" in status["reason"]
        since = wire.mark()
        wire.ask(520)
        wire.wait("units/u1/setpoint", since=since)
    wait_until(lambda: not wire.bodies("status")[-1]["alarms"], "the alarm to clear")
    daemon.stop()
    assert "while full" in next(one_site.folder.glob("journal*")).read_text()


def test_a_disk_that_hangs_holds_up_nothing(one_site, monkeypatch):
    wire, _ = one_site.dispatching()
    released = threading.Event()
    monkeypatch.setattr(storage, "HUNG_S", 0.1)
    monkeypatch.setattr(Journal, "append", lambda *_: released.wait(60))
    try:
        wire.ask(510)
        wire.wait("status", has_alarm("storage"))
        assert wire.ask(520)["shortfall_mw"] == 0
    finally:
        released.set()


def test_it_dispatches_without_any_storage(one_site):
    one_site.folder.write_text("a file where the folder should be")
    wire, _ = one_site.dispatching()
    wire.wait("status", has_alarm("storage"), state="auto")


@pytest.mark.parametrize(
    "damaged",
    [
        b'{"version": 1, "seq": 4, "contr',
        b'{"version": 3, "seq": 4, "controller": {}}',
        b'{"version": 1, "seq": 4, "controller": {"version": 1, "mode": "auto"}}',
    ],
)
def test_damaged_state_is_set_aside(one_site, capsys, damaged):
    one_site.folder.mkdir()
    (one_site.folder / "state-geheyan.json").write_bytes(damaged)
    wire, _ = one_site.wire(), one_site.thread()
    wire.wait("status", reason="Waiting for a setpoint.")
    (kept,) = one_site.folder.glob("*damaged*")
    assert kept.read_bytes() == damaged
    assert kept.name in capsys.readouterr().out
    assert not wire.commands()


def test_a_save_that_was_killed_before_its_rename_counts_if_it_is_whole(one_site):
    wire, daemon = one_site.dispatching()
    daemon.stop()
    state = one_site.folder / "state-geheyan.json"
    newer = state.read_text().replace('"mode":"auto"', '"mode":"hold"')
    (one_site.folder / f".{state.name}.1.partial").write_text(newer)
    (one_site.folder / f".{state.name}.2.partial").write_text(newer[:50])
    daemon = one_site.thread()
    wire.wait("status", state="hold")
    daemon.stop()
    assert not list(one_site.folder.glob(".*"))


def test_a_slow_table_does_not_stop_the_cycle_and_a_failed_one_raises_an_alarm(
    one_site, monkeypatch
):
    wire, daemon = one_site.dispatching()
    released, sweep = threading.Event(), tables.sweep
    monkeypatch.setattr(tables, "sweep", lambda *_: released.wait(60) and raising(MemoryError())())
    try:
        wire.units["u4"] = {"power_mw": 0, "state": "unavailable"}
        wait_until(lambda: daemon.monitor.table_building, "the build")
        assert wire.ask(520)["reason"].startswith("Provisional")
        wire.wait("units/u1/setpoint", since=wire.mark())
    finally:
        released.set()
    assert "MemoryError" in wire.wait("status", has_alarm("table"))["reason"]

    since = wire.mark()
    monkeypatch.setattr(tables, "sweep", sweep)
    monkeypatch.setattr(tables, "RETRY_S", 0.5)
    wire.wait("decision", lambda body: "Provisional" not in body["reason"], since)
    wire.wait("status", since=since, alarms=[])


def test_between_cycles_no_target_is_commanded_before_its_decision(one_site):
    wire, _ = one_site.wire(), one_site.thread(control__cycle_s=60)
    wire.wait("status", ready=True)
    wire.ask(500)
    wire.wait("units/u4/setpoint")
    since = wire.mark()
    wire.units["u1"] = {"power_mw": 0, "state": "unavailable"}
    wire.wait("units/u4/setpoint", since=since)
    targets_mw = wire.wait("decision", since=since)["targets_mw"]
    first_mw = [wire.bodies(f"units/{id}/setpoint", since)[0]["target_mw"] for id in ("u3", "u4")]
    assert first_mw == [targets_mw["u3"], targets_mw["u4"]] != [0, 0]


def test_both_wills_fire_when_the_daemon_crashes(site, monkeypatch):
    state = f"{site.prefix}/host"
    for name in ("will", "farewell"):
        monkeypatch.setattr(NativeDialect, name, lambda *_: Outgoing(state, b'{"up": false}'))
    monkeypatch.setattr(NativeDialect, "connected", lambda *_: [Outgoing(state, b'{"up": true}')])
    wire, daemon = site.dispatching()
    wire.wait("host", up=True)
    monkeypatch.setattr(daemon.monitor, "observe", raising(SystemError("beyond a hold")))
    wire.wait("host", up=False)
    wire.wait("status", state="offline", reason="The dispatcher lost its connection to the broker.")
    with pytest.raises(SystemError):
        daemon.stop()
    daemon.error = None

    since = wire.mark()
    daemon = site.thread()
    wire.wait("host", since=since, up=True)
    daemon.stop()
    wire.wait("host", since=since, up=False)
