"""The daemon's small parts, each on its own."""

import asyncio
import os
import socket
import sys
import threading
from dataclasses import replace

import pytest
import structlog

from dispatcher.daemon import logs, tables
from dispatcher.daemon.election import Beat, Election, Phase
from dispatcher.daemon.status_watch import StatusWatch
from dispatcher.daemon.systemd import Notifier
from dispatcher.plant.file import read_plant_file


def beat(instance, claim=False):
    return Beat(instance=instance, number=1, claim=claim)


def test_the_first_claim_to_come_back_wins():
    daemons = {name: Election(name) for name in "abc"}
    for election in daemons.values():
        election.claim()
        for name in "bca":
            election.hear(beat(name, claim=True), 0)
    assert [name for name, each in daemons.items() if each.phase is Phase.LEADING] == ["b"]


def test_a_leader_ignores_claims_but_yields_to_another_leader():
    election = Election("a")
    election.eligible = True
    election.claim()
    election.hear(beat("a", claim=True), 0)
    election.take_office(0)
    election.hear(beat("b", claim=True), 1)
    assert election.phase is Phase.LEADING and election.in_charge
    election.hear(beat("b"), 2)
    assert election.phase is Phase.LISTENING and not election.in_charge
    assert not election.should_claim(5.9) and election.should_claim(6)


def test_a_late_beat_of_a_former_leader_counts_only_if_its_successor_is_gone():
    election, late = Election("a"), Beat(instance="b", number=9, term=3)
    election.hear(late, 0)
    election.take_office(5)
    election.hear(Beat.model_validate_json(election.next_beat(claim=False)), 10)
    assert election.is_outdated(late, 11) and not election.is_outdated(late, 15)
    assert not election.is_outdated(beat("of an earlier release"), 11)


def test_a_newcomer_waits_longer_while_the_status_shows_another_daemon_online():
    election = Election("a")
    election.eligible = True
    election.listen(0)
    assert not election.should_claim(0.9) and election.should_claim(1)
    election.other_online = True
    assert not election.should_claim(3.9)
    election.other_online = False
    assert election.should_claim(1)


@pytest.mark.parametrize(
    ("payload", "own", "other"),
    [
        (b'{"state": "auto", "instance": "a"}', True, False),
        (b'{"state": "auto", "instance": "b"}', False, True),
        (b'{"state": "offline", "instance": "b"}', False, False),
        (b"[]", False, False),
    ],
)
def test_a_status_shows_who_is_online(payload, own, other):
    watch = StatusWatch("status", "a")
    watch.sent(0)
    assert (watch.hear(payload), watch.other_online) == (own, other)
    assert not watch.problems(1) and bool(watch.problems(4)) != own


def test_a_standby_that_moves_to_another_node_counts_the_silence_from_the_last_beat():
    election = Election("a")
    election.eligible = True
    election.listen(0, "one")
    election.hear(beat("b"), 10)
    election.listen(15, "one")
    assert not election.should_claim(18.9) and election.should_claim(19)
    election.listen(25, "two")
    assert not election.should_claim(25.9) and election.should_claim(26)


@pytest.mark.parametrize("bound", ["MAX_TABLES", "MAX_BYTES"])
async def test_the_table_cache_is_bounded_and_has_no_queue(geheyan_path, monkeypatch, bound):
    file = read_plant_file(geheyan_path)
    plants = [replace(file.plant(step_mw=5), head_m=head_m) for head_m in range(100, 110)]
    built = asyncio.Event()
    cache = tables.Tables(file.settings, built.set)
    first = await cache.prepare(plants[0])
    limit = 4 if bound == "MAX_TABLES" else 4 * first.table.nbytes
    monkeypatch.setattr(f"dispatcher.daemon.cache.{bound}", limit)

    assert [cache(plant) for plant in plants[1:]] == [None] * 9
    await built.wait()
    assert len(cache.cache) == 2 and not cache.building

    for plant in plants[2:]:
        built.clear()
        assert cache(plants[0]) is first
        assert cache(plant) is None
        await built.wait()
        assert cache(plant).table.plant == plant
    assert len(cache.cache) == 4


def test_the_throttle_says_how_many_lines_it_held_back():
    throttle = logs.Throttle(burst=2, period_s=10)
    assert [throttle.admit("a", at_s) for at_s in range(5)] == [{}, {}, None, None, None]
    assert throttle.admit("b", 5) == {}
    assert throttle.admit("a", 10) == {"not_logged": 3}


def test_a_log_that_nobody_reads_does_not_block(monkeypatch):
    released, written = threading.Event(), []

    class Stuck:
        def write(self, text):
            released.wait(60)
            written.append(text)

        def flush(self):
            pass

    monkeypatch.setattr(sys, "stderr", Stuck())
    monkeypatch.setattr(logs, "MAX_WAITING_LINES", 10)
    with logs.background_logging():
        for _ in range(100):
            structlog.get_logger().info("line")
        assert not written
        released.set()
    assert 10 <= sum("line" in text for text in written) <= 11


@pytest.mark.skipif(sys.platform != "linux", reason="abstract sockets are Linux's")
def test_the_watchdog_is_fed_only_if_it_watches_this_process():
    name = f"dispatcher-test-{os.getpid()}"
    environ = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "30000000"}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        Notifier(environ | {"WATCHDOG_PID": "1"}).feed(0)
        notifier = Notifier(environ | {"WATCHDOG_PID": str(os.getpid())})
        for now_s in (0, 0.01, 1):
            notifier.feed(now_s)
        notifier.send("STATUS=one\nREADY=1")
        heard = [systemd.recv(100) for _ in range(3)]
    assert heard == [b"WATCHDOG=1", b"WATCHDOG=1", b"STATUS=one READY=1"]
    notifier.send("STOPPING=1")  # nobody listens any more
