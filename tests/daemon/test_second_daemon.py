"""Two daemons for one plant. Each gives its commands another `valid_for_s`, to tell them apart."""

from itertools import groupby

from dispatcher.daemon import election
from tests.support.brokers import Mosquitto, wait_until


def second(site, **keys):
    return site.thread(storage__dir="second", control__valid_for_s=7, **keys)


def commanders(wire):
    """Who commanded, in turn."""
    return [who for who, _ in groupby(heard.body["valid_for_s"] for heard in wire.commands())]


def test_in_the_same_folder_the_newcomer_exits(one_site, cli, monkeypatch, no_listening):
    wire, _ = one_site.dispatching()
    for name, value in (one_site.broker.environ | {"DISPATCHER_HTTP__PORT": "0"}).items():
        monkeypatch.setenv(name, value)
    result = cli("run", one_site.plant_path)
    assert result.status == 1
    assert "another dispatcher for plant 'geheyan' is already running" in result.err
    wire.ask(510)
    assert {status["state"] for status in wire.bodies("status")} == {"auto"}


def test_a_newcomer_stands_by_and_says_nothing(site):
    wire, _ = site.dispatching()
    newcomer = second(site)
    newcomer.wait_reason("Standing by")
    wire.ask(510, "once")
    wire.wait_beats(5)
    newcomer.stop()
    wire.wait_beats(2)
    assert commanders(wire) == [5]
    assert [body["request_id"] for body in wire.bodies("decision")].count("once") == 1
    assert len({(body["instance"], body["state"]) for body in wire.bodies("status")}) == 1
    assert not list(site.folder.with_name("second").glob("journal*"))


def test_of_daemons_that_start_together_one_leads(site, no_listening):
    wire = site.wire()
    # With the broker frozen, all of them get in at the same moment.
    site.broker.freeze()
    try:
        daemons = [site.thread(storage__dir=f"d{n}", control__valid_for_s=n) for n in (5, 6, 7)]
        wait_until(lambda: all(each.monitor.table_ready for each in daemons), "the tables")
    finally:
        site.broker.thaw()
    wire.wait("status", state="auto")
    wire.ask(500)
    wire.wait_beats(4)
    reasons = [each.monitor.view.status.reason for each in daemons]
    assert sum("Standing by" in reason for reason in reasons) == 2
    assert len(commanders(wire)) == 1


def test_a_setpoint_sent_during_the_election_is_decided(one_site, monkeypatch):
    monkeypatch.setattr(election, "START_AFTER_S", 1e9)
    wire, daemon = one_site.wire(), one_site.thread()
    daemon.wait_reason("Checking")
    wire.send("load/setpoint", {"load_mw": 500, "id": "early"})
    wait_until(lambda: daemon.monitor.view.requested_mw == 500)
    assert not wire.bodies("status")
    monkeypatch.setattr(election, "START_AFTER_S", 0)
    wire.wait("decision", request_id="early")


def test_the_leader_stays_the_leader_over_a_broker_restart(site_on):
    site = site_on(Mosquitto())
    wire, _ = site.dispatching()
    standby = second(site)
    standby.wait_reason("Standing by")
    site.broker.stop()
    standby.wait_reason("No broker")
    since = wire.mark()
    site.broker.start()
    wire.wait("units/u1/setpoint", since=since)
    standby.wait_reason("Standing by")
    assert commanders(wire) == [5]


def test_a_standby_inherits_a_hold_and_a_setpoint_from_before_its_start(one_site, monkeypatch):
    wire, leader = one_site.dispatching()
    wire.ask(520)
    wire.send("mode/set", "hold")
    wire.wait("lease", mode="hold")
    standby = second(one_site)
    standby.wait_reason("Standing by")
    leader.stop()
    monkeypatch.setattr(election, "TAKE_OVER_AFTER_S", 0.5)
    standby.wait_reason("On hold")
    assert commanders(wire) == [5]
    since = wire.mark()
    wire.send("mode/set", "auto")
    wire.wait("decision", since=since, load_mw=520)
    wire.wait("units/u1/setpoint", valid_for_s=7)
    seqs = [body["seq"] for body in wire.bodies("units/u1/setpoint")]
    assert seqs == sorted(set(seqs))


def test_a_frozen_leader_is_replaced_and_stands_by_when_it_resumes(site):
    wire, first = site.wire(), site.process()
    wire.wait("status", state="auto")
    wire.ask(500)
    second(site).wait_reason("Standing by")
    first.freeze()
    wire.wait("units/u1/setpoint", valid_for_s=7)
    successor = wire.bodies("status")[-1]["instance"]
    first.thaw()
    first.wait_for_log("Standing by")
    first.kill()
    wire.wait_beats(2)
    assert commanders(wire) == [5, 7]
    status = site.wire(units={}).wait("status")
    assert (status["state"], status["instance"]) == ("auto", successor)


def test_the_leader_repairs_a_status_that_a_late_will_overwrote(site, no_listening):
    wire, _ = site.dispatching()
    since = wire.mark()
    wire.send("status", {"state": "offline", "instance": "gone"}, retain=True)
    wire.wait("status", since=since, state="offline")
    wait_until(lambda: wire.bodies("status")[-1]["state"] == "auto", "the repair")
