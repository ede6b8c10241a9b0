"""Two daemons for one plant. Each gives its commands another `valid_for_s`, to tell them apart."""

import asyncio
import json

from dispatcher.daemon import election, handover
from dispatcher.links.channel import Channel
from tests.support.brokers import Mosquitto, wait_until


def second(site, **keys):
    return site.thread(storage__dir="second", control__valid_for_s=7, **keys)


def hand_over(wire, leader, monkeypatch):
    """Stop the leader, and hurry its standby. Returns a mark between the two daemons' words."""
    leader.stop()
    wire.wait("status", reason="The dispatcher was stopped.")
    since = wire.mark()
    monkeypatch.setattr(election, "TAKE_OVER_AFTER_S", 0.5)
    return since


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
    assert wire.commanders() == [5]
    assert [body["request_id"] for body in wire.bodies("decision")].count("once") == 1
    assert len({(body["instance"], body["state"]) for body in wire.bodies("status")}) == 1
    assert not list(site.folder.with_name("second").glob("journal*"))


def test_of_daemons_that_start_together_one_leads(site):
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
    wire.wait("units/u1/setpoint")
    wait_until(lambda: sum("Standing by" in d.monitor.view.status.reason for d in daemons) == 2)
    wire.wait_beats(4)
    assert len(wire.commanders()) == 1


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
    assert wire.commanders() == [5]


def test_a_standby_inherits_a_hold_and_a_setpoint_from_before_its_start(one_site, monkeypatch):
    wire, leader = one_site.dispatching()
    wire.ask(520)
    wire.send("mode/set", "hold")
    wire.wait("lease", mode="hold")
    standby = second(one_site)
    standby.wait_reason("Standing by")
    hand_over(wire, leader, monkeypatch)
    standby.wait_reason("On hold")
    assert wire.commanders() == [5]
    since = wire.mark()
    wire.send("mode/set", "auto")
    wire.wait("decision", since=since, load_mw=520)
    wire.wait("units/u1/setpoint", valid_for_s=7)
    seqs = [body["seq"] for body in wire.bodies("units/u1/setpoint")]
    assert seqs == sorted(set(seqs))


def test_a_frozen_leader_is_replaced_and_stands_by_when_it_resumes(site):
    wire, first = site.wire(), site.process()
    predecessor = wire.wait("status", state="auto")["instance"]
    wire.ask(500)
    wire.wait("units/u1/setpoint")
    second(site).wait_reason("Standing by")
    first.freeze()
    wire.wait("units/u1/setpoint", valid_for_s=7)
    successor = wire.wait("status", lambda body: body["instance"] != predecessor)["instance"]
    first.thaw()
    first.wait_for_log("Standing by")
    first.kill()
    wire.wait_beats(2)
    assert wire.commanders() == [5, 7]
    status = site.wire(units={}).wait("status")
    assert (status["state"], status["instance"]) == ("auto", successor)


def test_the_leader_repairs_a_status_that_a_late_will_overwrote(site, no_listening):
    wire, _ = site.dispatching()
    since = wire.mark()
    wire.send("status", {"state": "offline", "instance": "gone"}, retain=True)
    wire.wait("status", since=since, state="offline")
    wait_until(lambda: wire.bodies("status")[-1]["state"] == "auto", "the repair")


def saved_mode(folder):
    path = folder / "state-geheyan.json"
    return path.exists() and json.loads(path.read_text())["mode"]


def test_a_hold_survives_both_daemons_and_the_broker_if_the_standby_starts_first(site_on):
    site = site_on(Mosquitto())
    wire, leader = site.dispatching()
    wire.send("mode/set", "hold")
    wire.wait("status", state="hold")
    standby = second(site)
    wait_until(lambda: saved_mode(site.folder.with_name("second")) == "hold")
    standby.stop()
    leader.stop()
    site.broker.restart()
    wire.wait_connected()
    since = wire.mark()
    second(site)
    wire.wait("status", since=since, state="hold", ready=True)
    wire.wait_beats(2)
    assert not wire.commands(since)


def test_a_former_leader_that_restarts_alone_takes_up_its_successors_state(site, monkeypatch):
    async def open_slowly(channel, topics=(), open_=Channel.open):
        await asyncio.sleep(1.5 * (f"{site.prefix}/handover" in topics))
        await open_(channel, topics)

    wire, leader = site.dispatching()
    successor = second(site)
    successor.wait_reason("Standing by")
    hand_over(wire, leader, monkeypatch)
    wire.wait("units/u1/setpoint", valid_for_s=7)
    wire.ask(520)
    wire.send("mode/set", "hold")
    wire.wait("status", state="hold")
    successor.stop()
    assert saved_mode(site.folder) == "auto"
    since = wire.mark()
    monkeypatch.setattr(Channel, "open", open_slowly)  # a busy broker must not cost the hold
    again = site.thread()
    wire.wait("status", since=since, state="hold", ready=True)
    assert again.monitor.view.requested_mw == 520 and not wire.commands(since)


def test_a_successor_does_not_start_a_unit_that_tripped_before_it_came(one_site, monkeypatch):
    wire, leader = one_site.dispatching()
    wire.units |= {"u1": {"power_mw": 0, "state": "stopped"}}
    wire.wait("status", lambda body: "tripped" in [alarm["kind"] for alarm in body["alarms"]])
    standby = second(one_site)
    standby.wait_reason("u1 ")
    since = hand_over(wire, leader, monkeypatch)
    wire.wait("units/u2/setpoint", valid_for_s=7)
    assert wire.wait("decision", since=since)["targets_mw"]["u1"] == 0
    assert not any(body["run"] for body in wire.bodies("units/u1/setpoint", since))
    assert standby.monitor.view.units[0].wear.stops == 1


def test_an_acl_without_the_handover_topic_costs_only_the_state(
    site_on, tmp_path, monkeypatch, capsys
):
    topics = ("units/#", "load/#", "mode/set", "decision", "status", "capability", "lease")
    (tmp_path / "acl").write_text("".join(f"topic test/+/{topic}\n" for topic in topics))
    monkeypatch.setattr(handover, "ECHO_WITHIN_S", 0)
    site = site_on(Mosquitto(f"acl_file {tmp_path}/acl"))
    wire, leader = site.dispatching()
    wire.ask(520)
    second(site).wait_reason("Standing by")
    since = hand_over(wire, leader, monkeypatch)
    assert wire.wait("decision", since=since)["load_mw"] == 520
    assert f"does not pass on {site.prefix}/handover" in capsys.readouterr().out


def test_a_broker_that_hangs_up_on_a_large_state_does_not_stop_the_dispatch(site_on, no_listening):
    wire, _ = site_on(Mosquitto("max_packet_size 700")).dispatching()
    wire.ask(520)
    wire.wait_beats(4)
    assert not wire.bodies("handover")
    assert {status["state"] for status in wire.bodies("status")} == {"auto"}
