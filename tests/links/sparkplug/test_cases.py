"""Births that others ask for, lost loads, templates, and a broker that drops what we say."""

import json
import zlib

import pytest

from dispatcher.control.inputs import Cause, LoadSource, Reset
from dispatcher.control.outputs import Feedback
from dispatcher.links.sparkplug import wire
from dispatcher.links.sparkplug.schema import PayloadMessage
from dispatcher.links.sparkplug.wire import DataType, Metric, Payload, Template
from tests.support.dialects import WALL_S
from tests.support.sparkplug_host import GO, POWER, RUN, SETPOINT, STATE, Host, load, value_of

TEMPLATE = 19
REBIRTH = wire.encode(Payload(1, [Metric(wire.REBIRTH, True, DataType.BOOLEAN)]))


def loaded():
    host = Host("load = {}").born(own=[load(150)])
    host.say("DATA", "", load(150))
    host.wait(60)
    return host


@pytest.mark.parametrize(
    ("asked", "bd_seq", "load_mw", "acts"),
    [
        (True, 4, 170, True),
        (True, 4, 0, True),
        (False, 4, 170, True),
        (False, 4, 0, False),
        (True, 5, 170, False),
    ],
)
def test_a_load_that_changes_in_a_birth_acts_within_one_session(asked, bd_seq, load_mw, acts):
    host = loaded()
    if asked:
        host.send("spBv1.0/g/NCMD/n", REBIRTH)
    host.born(own=[load(load_mw)], bd_seq=bd_seq)
    assert host.loads_mw == [150, load_mw][: 1 + acts]


def test_a_load_is_lost_with_its_node_or_its_quality_and_found_again_unchanged():
    host = loaded()
    assert (host.losses, host.repeats) == ([], [])
    host.die()
    host.born(own=[load(150)], bd_seq=5)
    host.say("DATA", "", load(150)._replace(quality=0))
    host.say("DATA", "", load(150))
    assert [loss.detail for loss in host.losses] == [
        "node n is offline",
        "no good value at n: load_mw",
    ]
    assert (host.loads_mw, len(host.repeats)) == ([150], 2)


def test_also_after_our_own_reconnection():
    host = loaded()
    host.connect()
    host.born(own=[load(150)]).die()
    host.born(own=[load(150)], bd_seq=5)
    assert (host.loads_mw, len(host.losses), len(host.repeats)) == ([150], 1, 2)


def test_a_node_that_returns_with_another_load_is_still_missed():
    host = loaded()
    host.die()
    host.born(own=[load(0)], bd_seq=0)
    assert ("no data yet" in host.losses[-1].detail, host.repeats) == (True, [])


def test_so_is_one_that_is_never_born():
    host = Host("load = {}")
    host.wait(1)
    host.wait(61)
    assert [loss.detail for loss in host.losses] == ["node n does not answer"]


def test_a_reset_and_a_source_act_as_data_and_not_in_a_birth():
    reset, source = (
        Metric("reset", True, DataType.BOOLEAN),
        Metric("source", "schedule", DataType.STRING),
    )
    host = Host("reset = {}\nsource = {}").born(POWER, SETPOINT, reset, own=[source])
    assert (host.resets, host.sources) == ([], [])
    host.say("DATA", "a", reset._replace(value=False), reset)
    host.say("DATA", "", source)
    assert (host.resets, host.sources) == ([Reset("a")], ["schedule"])


def test_feedback_is_written_as_a_node_command():
    own = [Metric("ramp_mw_per_s", 0, DataType.FLOAT, 7), Metric("Top", 0, DataType.INT32)]
    host = Host('ramp = {}\nregulation_max.metric = "Top"').born(own=own)
    feedback = Feedback((110, 150), 2.5, None, LoadSource.SETPOINT)
    (message,) = host.dialect.feedback(feedback, host.now)
    assert message.topic == "spBv1.0/g/NCMD/n"
    assert [one[:4] for one in wire.decode(message.payload).metrics] == [
        ("Top", 150, DataType.INT32, None),
        (None, 2.5, DataType.FLOAT, 7),
    ]


def test_a_clean_stop_has_the_time_of_leaving():
    host = Host()
    host.wait(100)
    left = json.loads(host.dialect.farewell(host.now).payload)
    assert left == {"online": False, "timestamp": (WALL_S + 100) * 1000}


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (zlib.compress(bytes(50_000_000), 1), Cause.OVERSIZED),
        (zlib.compress(REBIRTH)[:-6], Cause.MALFORMED),
        (b"x", Cause.MALFORMED),
    ],
    ids=["huge", "cut", "garbage"],
)
def test_a_compressed_payload_that_cannot_be_read_stops_the_commands(body, cause):
    host = Host().born()
    packed = PayloadMessage(uuid=b"SPBV1.0_COMPRESSED", body=body, seq=2).SerializeToString()
    host.send("spBv1.0/g/DDATA/n/a", packed)
    assert (host.causes, host.encode(GO)) == ([cause], [])


@pytest.mark.parametrize(
    "change",
    [{"value": None}, {"value": Template([POWER._replace(value=0)]), "quality": 0}],
)
def test_what_is_bad_in_a_template_instance_is_bad_in_its_members(change):
    instance = Metric("Gen", Template([POWER], b"Unit"), TEMPLATE, 9)
    host = Host('power.metric = "Gen/power_mw"').born(instance, SETPOINT, RUN)
    assert host.readings["a"].power_mw == 120
    host.say("DATA", "a", value_of(9, None, TEMPLATE)._replace(**change))
    assert host.readings["a"] is None


def test_an_instance_is_refused_with_the_name_of_a_member():
    host = Host('power.metric = "Gen"').born(Metric("Gen", Template([POWER]), TEMPLATE), SETPOINT)
    assert "such as 'Gen/power_mw'" in host.refusals[0].detail


@pytest.mark.parametrize(
    ("dropped", "words"), [(STATE, "STATE"), ("NCMD", "rebirth requests"), ("DCMD", "commands")]
)
def test_what_the_broker_does_not_pass_on_is_named_until_it_does(dropped, words):
    host = Host()

    def run(dropped):
        for _ in range(12):
            messages, host.published[:] = [*host.published, *host.encode(GO)], []
            for message in messages:
                if dropped not in message.topic:
                    host.send(message.topic, message.payload)
                    if "NCMD" in message.topic:
                        host.born()
            host.wait(1)
        return host.dialect.problems(host.now)

    (problem,) = run(dropped)
    assert f"pass on {words}" in problem
    assert run("nothing") == []
