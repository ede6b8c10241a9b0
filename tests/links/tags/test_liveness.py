"""A gateway that publishes retained, and only on change."""

import pytest

from dispatcher.control.inputs import Cause, Reading, Setpoint
from tests.support.dialects import WALL_S, Bench

TAGS = """[tags]
power = { topic = "gw/{id}/p", path = "v", ts = "t" }
state.topic = "gw/{id}/s"
load.topic = "agc"
mode.topic = "desk"
"""
WILL = TAGS + 'alive = { topic = "gw/status", on = "online" }'
PULSE = TAGS + 'alive.topic = "gw/uptime"'


def store(bench):
    """What the broker has kept since yesterday."""
    bench.send("gw/a/p", {"v": 120, "t": WALL_S - 86_400}, retained=True)
    for topic, payload in ("gw/a/s", b"running"), ("agc", 150), ("desk", b"auto"):
        bench.send(topic, payload, retained=True)
    return bench


@pytest.mark.parametrize("status_first", [True, False])
def test_stored_values_count_and_stay_fresh_while_the_gateway_is_online(status_first):
    bench = Bench(WILL)
    if not status_first:
        store(bench).wait(0)
        assert (bench.readings, bench.setpoints) == ({}, [])
    bench.send("gw/status", b"online", retained=True)
    store(bench).wait(3600)
    assert bench.readings == {"a": Reading(120, 3600, "running")}
    assert (bench.setpoints, bench.losses, bench.modes) == ([Setpoint(150)], [], [])


def test_its_will_ends_them_and_its_return_brings_them_back():
    bench = store(Bench(WILL))
    bench.send("gw/status", b"online", retained=True)
    bench.send("gw/status", b"offline")
    bench.wait(1)
    assert (bench.readings["a"], len(bench.losses)) == (None, 1)
    bench.send("gw/status", b"online")
    assert bench.readings["a"] == Reading(120, 1, "running")
    assert bench.repeats[-1].load_mw == 150


def test_a_pulse_vouches_only_when_it_is_live_and_only_for_a_while():
    bench = store(Bench(PULSE))
    bench.send("gw/uptime", 1, retained=True)
    bench.wait(1)
    assert bench.readings == {}
    bench.send("gw/uptime", 2)
    bench.wait(10)
    assert bench.readings["a"].at_s == 11
    bench.wait(1)
    assert bench.readings["a"] is None
    assert "gw/uptime" in bench.losses[0].detail


def test_nothing_is_vouched_for_from_an_earlier_connection():
    bench = store(Bench(WILL))
    bench.send("gw/status", b"online")
    bench.connect()
    bench.send("gw/status", b"online")
    bench.wait(1)
    assert bench.readings == {}


def test_a_daemon_that_takes_over_is_offered_the_load_again():
    bench = store(Bench(WILL))
    bench.send("gw/status", b"online")
    bench.dialect.connected(bench.now)
    bench.wait(1)
    assert bench.loads_mw == [150, 150]


@pytest.mark.parametrize("payload", [b'{"power_mw": 0', b"{}", b""])
def test_a_change_that_cannot_be_read_ends_the_value_before_it(payload):
    bench = Bench(WILL.replace(', path = "v", ts = "t"', ""))
    bench.send("gw/a/p", 120, retained=True)
    bench.send("gw/status", b"online")
    bench.send("gw/a/p", payload)
    bench.wait(1)
    assert bench.readings["a"] is None


def test_it_vouches_only_for_what_it_covers():
    bench = store(Bench(TAGS + 'alive = { topic = "gw/{id}/up", on = true, covers = "gw/#" }'))
    bench.send("gw/b/up", 1)
    assert bench.readings == {}
    bench.send("gw/a/up", 1)
    assert bench.readings["a"].power_mw == 120
    assert (bench.setpoints, bench.causes) == ([], [Cause.RETAINED] * 2)
