import json
import random

import pytest

from dispatcher.control.inputs import Cause, Reading
from dispatcher.control.outputs import Command
from dispatcher.links.sparkplug import wire
from dispatcher.links.sparkplug.wire import DataType, Metric, Payload
from tests.support.dialects import WALL_S
from tests.support.sparkplug_host import GO, POWER, RUN, SETPOINT, STATE, Host, load, value_of


def test_state_comes_first_and_shares_its_time_stamp_with_the_will():
    host = Host()
    birth, request = host.published
    for message, online in (birth, True), (host.will, False):
        assert (message.topic, message.qos, message.retain) == (STATE, 1, True)
        assert json.loads(message.payload) == {"online": online, "timestamp": WALL_S * 1000}
    assert (request.topic, request.qos, request.retain) == ("spBv1.0/g/NCMD/n", 0, False)
    payload = wire.decode(request.payload)
    assert payload.seq is None
    assert [metric[:4] for metric in payload.metrics] == [("Node Control/Rebirth", True, 11, None)]


def test_state_is_put_right_when_someone_marks_us_offline():
    host = Host().born()
    birth = host.published[0]
    host.wait(60)
    host.published.clear()
    host.send(STATE, birth.payload)
    host.send(STATE, host.will.payload, retained=True)
    host.send("spBv1.0/STATE/another", host.will.payload)
    assert host.published == []
    host.send(STATE, {"online": False, "timestamp": 1})
    assert host.published == [birth]


def test_a_host_that_has_not_announced_itself_says_nothing():
    host = Host()
    host.published.clear()
    host.dialect.begin(host.now)
    host.send(STATE, {"online": False, "timestamp": 1})
    host.say("DATA", "a", value_of(1, 130))
    host.wait(60)
    assert host.published == []


def test_data_by_alias_or_name_with_the_datatype_of_the_birth():
    host = Host('power.scale = "kW"').born(POWER._replace(datatype=DataType.INT32))
    host.say("DATA", "a", value_of(1, 2**32 - 200, DataType.UINT32))
    assert host.readings == {"a": Reading(-0.2, 0)}
    host.say("DATA", "a", Metric("power_mw", 1, DataType.INT32), value_of(1, 2, DataType.INT32))
    assert host.readings == {"a": Reading(0.002, 0)}


def test_an_unchanged_value_is_fresh_but_not_after_our_connection_was_lost():
    host = Host().born()
    host.wait(3600)
    assert (host.readings, host.rebirth_requests) == ({"a": Reading(120, 3600)}, 1)
    host.connect()
    host.say("DATA", "a", value_of(1, 130))
    host.wait(1)
    assert (host.readings, host.rebirth_requests, host.encode(GO)) == ({}, 2, [])


@pytest.mark.parametrize("first_seq", [0, 200, 255])
def test_the_sequence_wraps_and_runs_through_devices_that_are_not_ours(first_seq):
    host = Host().born(seq=first_seq)
    for count in range(300):
        host.say("DATA", "crane", value_of(99, 1))
        host.say("DATA", "a", value_of(1, count))
        host.wait(1)
    assert (host.readings["a"], host.rebirth_requests) == (Reading(299, 300), 1)


def test_shuffled_messages_are_applied_in_their_order():
    host = Host().born(seq=240)
    host.wait(10)
    counts = list(range(40))
    random.Random(1).shuffle(counts)
    for count in counts:
        host.say("DATA", "a", value_of(1, count), seq=(242 + count) % 256)
    host.wait(10)
    assert (host.readings["a"], host.rebirth_requests) == (Reading(39, 20), 1)


def test_a_gap_stops_freshness_and_commands_and_ends_in_rate_limited_requests():
    host = Host().born()
    host.wait(10)
    host.say("DATA", "a", value_of(1, 130), seq=3)
    host.wait(1.9)
    assert (host.readings["a"], host.rebirth_requests, host.encode(GO)) == (Reading(120, 10), 1, [])
    host.wait(0.2)
    assert host.rebirth_requests == 2
    for seq in range(4, 94):
        host.say("DATA", "a", value_of(1, 140), seq=seq)
        host.wait(0.1)
    assert (host.readings["a"], host.rebirth_requests) == (Reading(120, 10), 3)
    host.born()
    assert host.readings["a"].at_s == host.time_s
    assert host.encode(GO)


def test_a_message_one_lap_later_does_not_fill_a_gap():
    host = Host().born()
    host.seq += 1
    for count in range(256):
        host.say("DATA", "a", value_of(1, count))
    assert (host.readings["a"].power_mw, host.encode(GO)) == (120, [])


@pytest.mark.parametrize(
    ("device", "metric"), [("b", value_of(11, 50)), ("a", value_of(77, 50))], ids=["b", "alias"]
)
def test_data_that_no_birth_explains_brings_a_request(device, metric):
    host = Host().born()
    host.wait(10)
    host.say("DATA", device, metric)
    assert (host.readings, host.rebirth_requests) == ({"a": Reading(120, 10)}, 2)


def test_a_new_birth_replaces_the_aliases_and_does_not_blank_the_units_meanwhile():
    host = Host().born()
    host.seq = 0
    host.say("BIRTH", "", Metric("bdSeq", 4, DataType.INT64))
    host.wait(1)
    assert (host.readings["a"], host.encode(GO)) == (Reading(120, 0), [])
    host.say("BIRTH", "a", POWER._replace(alias=2), SETPOINT._replace(alias=1))
    host.say("DATA", "a", value_of(2, 125), value_of(1, 0))
    assert host.readings["a"].power_mw == 125
    assert wire.decode(host.encode(GO)[0].payload).metrics[0].alias == 1


@pytest.mark.parametrize("end", [lambda host: host.die(), lambda host: host.say("DEATH", "a")])
def test_a_death_is_no_data_and_no_commands_until_the_next_birth(end):
    host = Host().born()
    end(host)
    host.say("DATA", "a", value_of(1, 130))
    host.wait(1)
    assert (host.readings["a"], host.encode(GO)) == (None, [])
    host.born(bd_seq=5)
    assert host.readings["a"] == Reading(120, 1)
    assert host.encode(GO)


def test_a_devices_death_leaves_the_others_alone():
    host = Host().born()
    host.say("BIRTH", "b", POWER._replace(alias=11))
    host.say("DEATH", "b")
    host.wait(1)
    assert host.readings == {"a": Reading(120, 1), "b": None}


def test_the_death_of_an_earlier_session_kills_nothing():
    host = Host().born()
    host.die(bd_seq=3)
    assert host.readings["a"] == Reading(120, 0)
    host.say("DATA", "a", value_of(1, 130))
    host.wait(60)
    assert host.readings["a"] == Reading(130, 60)
    assert host.encode(GO)


def test_but_a_node_that_is_silent_after_it_is_not_kept_fresh():
    host = Host().born()
    host.die(bd_seq=5)
    host.wait(60)
    assert (host.readings["a"].at_s, host.rebirth_requests) == (0, 2)


@pytest.mark.parametrize(
    "bad", [value_of(1, None), value_of(1, 0, quality=0), value_of(1, 0, quality=500)]
)
def test_null_and_bad_quality_are_no_data_until_a_good_value(bad):
    host = Host().born()
    host.say("DATA", "a", bad)
    host.wait(1)
    assert (host.readings["a"], host.causes) == (None, [Cause.BAD_QUALITY])
    host.say("DATA", "a", value_of(1, 130))
    assert host.readings["a"] == Reading(130, 1)


def test_historical_values_are_not_the_present():
    host = Host().born()
    host.say("DATA", "a", value_of(1, 10, historical=True))
    assert host.readings["a"].power_mw == 120
    host.born(POWER._replace(historical=True), SETPOINT)
    assert host.readings["a"] is None


@pytest.mark.parametrize("control", [[], [Metric("Remote", None, DataType.BOOLEAN)]])
def test_a_control_flag_that_is_not_there_is_not_auto(control):
    host = Host('control = { metric = "Remote", codes = { true = "auto" } }')
    host.born(POWER, SETPOINT, *control)
    assert "control" in host.readings["a"].doubt


def test_a_misspelt_metric_is_named_with_the_nearest_one():
    host = Host('power.metric = "power"').born()
    assert "nearest are 'power_mw'" in host.refusals[0].detail
    assert host.readings["a"] is None


def test_retained_and_damaged_messages():
    host = Host()
    host.say("BIRTH", "", retained=True)
    host.say("BIRTH", "a", POWER, retained=True)
    assert (host.readings, host.causes) == ({}, [Cause.RETAINED] * 2)
    for payload in b'{"power_mw": 1}', b"":
        host.born()
        host.send("spBv1.0/g/DDATA/n/a", payload)
        assert (host.causes[-1], host.encode(GO)) == (Cause.MALFORMED, [])


def test_no_damage_to_a_birth_raises():
    whole, rng = (
        wire.encode(Payload(1, [POWER, SETPOINT, RUN._replace(quality=0)], 1)),
        random.Random(2),
    )
    host = Host()
    for _ in range(2000):
        damaged = bytearray(whole)
        damaged[rng.randrange(len(whole))] = rng.randrange(256)
        host.say("BIRTH", "", seq=0)
        host.send("spBv1.0/g/DBIRTH/n/a", bytes(damaged))
        host.encode(GO)
    assert Cause.MALFORMED in host.causes


def test_a_command_has_the_aliases_and_datatypes_of_the_birth():
    setpoint = SETPOINT._replace(datatype=DataType.INT32)
    seq = Metric("seq", 0, DataType.INT16)
    host = Host('setpoint.scale = "kW"').born(POWER, setpoint, RUN, seq)
    (message,) = host.encode(GO, Command("b", 0, 0, False), seq=32_770)
    assert (message.topic, message.qos, message.retain) == ("spBv1.0/g/DCMD/n/a", 0, False)
    payload = wire.decode(message.payload)
    assert (payload.timestamp_ms, payload.seq) == (WALL_S * 1000, None)
    assert [metric[:4] for metric in payload.metrics] == [
        (None, 120_500, DataType.INT32, 2),
        (None, True, DataType.BOOLEAN, 3),
        ("seq", 2, DataType.INT16, None),
    ]


@pytest.mark.parametrize(
    ("text", "datatype", "words"),
    [
        ("", DataType.INT32, "into a zone"),
        ('setpoint.scale = "kW"', DataType.INT16, "does not fit"),
        ("", DataType.BOOLEAN, "does not fit"),
        ('run.metric = "Start"', DataType.FLOAT, "no such metric"),
    ],
)
def test_a_unit_whose_birth_cannot_take_the_whole_command_gets_none(text, datatype, words):
    host = Host(text).born(POWER, SETPOINT._replace(datatype=datatype), RUN)
    assert host.encode(GO) == []
    assert words in host.refusals[0].detail


def test_units_and_plant_values_on_the_node_itself():
    host = Host('device = ""\nhead.metric = "H"')
    own = [POWER._replace(name="a/power_mw"), SETPOINT._replace(name="a/setpoint_mw")]
    host.say("BIRTH", "", *own, Metric("H", 99.0, DataType.FLOAT, 9))
    host.say("DATA", "", value_of(9, 98.0))
    host.wait(500)
    assert (host.readings["a"], host.samples["head"]) == (Reading(120, 500), (98, 500))
    assert [message.topic for message in host.encode(GO)] == ["spBv1.0/g/NCMD/n"]
    host.die()
    assert host.samples["head"] is None


def test_a_load_in_a_birth_waits_to_be_sent_as_data():
    host = Host("load = {}").born(own=[load(150)])
    assert (host.loads_mw, host.causes) == ([], [Cause.RETAINED])
    for _ in range(3):
        host.say("DATA", "", load(150))
        host.wait(1)
    host.born(own=[load(150)])
    assert (host.loads_mw, host.causes) == ([150], [Cause.RETAINED])


def test_a_restarted_nodes_zero_does_not_stop_the_plant_not_even_after_a_gap():
    host = Host("load = {}").born(own=[load(150)])
    host.say("DATA", "", load(150))
    host.die()
    host.wait(10)
    host.born(own=[load(0)])
    host.lose_a_message()
    host.born(own=[load(0)])
    assert host.loads_mw == [150]


@pytest.mark.parametrize(("bd_seq", "loads_mw"), [(4, [150, 170]), (5, [150])])
def test_a_load_change_that_was_lost_in_a_gap_is_taken_from_the_same_session(bd_seq, loads_mw):
    host = Host("load = {}").born(own=[load(150)])
    host.say("DATA", "", load(150))
    host.lose_a_message()
    host.born(own=[load(170)], bd_seq=bd_seq)
    assert host.loads_mw == loads_mw


def test_a_birth_can_be_trusted():
    assert Host("load.trust_birth = true").born(own=[load(150)]).loads_mw == [150]


def test_a_buffered_load_carries_its_age_to_the_controller():
    host = Host("load = {}").born(own=[load(150)])
    host.say("DATA", "", load(160)._replace(timestamp_ms=int(WALL_S - 600) * 1000))
    assert host.setpoints[0].age_s == 600


def test_a_birth_can_leave_auto_but_never_enter_it():
    hold, auto = (Metric("mode", word, DataType.STRING) for word in ("hold", "auto"))
    host = Host("mode = {}").born(own=[hold]).born(own=[auto])
    host.say("DATA", "", auto)
    assert host.modes == ["hold"]
    host.say("DATA", "", hold)
    host.say("DATA", "", auto)
    assert host.modes == ["hold", "hold", "auto"]


def test_the_rest_of_the_plant_can_be_native_or_mapped():
    host = Host('[tags]\nload = { topic = "agc", scale = "kW" }').born()
    host.send("agc", 150_000)
    host.send("hydro/p/mode/set", "hold")
    host.send("hydro/p/units/a/telemetry", 5)
    assert (host.loads_mw, host.modes, host.readings["a"].power_mw) == ([150], ["hold"], 120)
