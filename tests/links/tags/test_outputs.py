import json

from dispatcher.control.outputs import Command
from tests.support.dialects import WALL_S, Bench

A, B = Command("a", 120.3, 150.0, True), Command("b", 0.0, 0.0, False)


def bodies(messages):
    assert not any(message.retain for message in messages)
    return {message.topic: json.loads(message.payload) for message in messages}


def test_unmapped_commands_are_the_native_ones():
    assert bodies(Bench('[tags]\nhead.topic = "h"').encode(A, B)) == bodies(Bench("").encode(A, B))


def test_bare_outputs_in_the_plants_units_and_words():
    bench = Bench("""
        [tags]
        setpoint = { topic = "{id}/sp", scale = "kW", integer = true }
        target = { topic = "{id}/end", scale = "%" }
        run = { topic = "{id}/cmd", on = "START", off = "STOP" }
    """)
    assert {message.topic: message.payload for message in bench.encode(A, B)} == {
        "a/sp": b"120300",
        "a/end": b"75.0",
        "a/cmd": b"START",
        "b/sp": b"0",
        "b/end": b"0.0",
        "b/cmd": b"STOP",
    }


def test_one_message_for_the_plant_holds_only_the_units_that_are_commanded():
    bench = Bench("""
        [tags]
        setpoint = { topic = "w", path = "tags[id={id}.SP].v", ts = "t", ts_format = "ms" }
        run = { topic = "w", path = "tags[id={id}.Run].v" }
    """)
    tags = [{"id": "a.SP", "v": 120.3}, {"id": "a.Run", "v": True}]
    assert bodies(bench.encode(A)) == {"w": {"tags": tags, "t": WALL_S * 1000}}
    assert len(bodies(bench.encode(A, B))["w"]["tags"]) == 4
    assert bench.encode() == []


def test_an_unmapped_run_still_goes_to_its_native_place():
    sent = bodies(Bench('[tags]\nsetpoint.topic = "{id}"').encode(A))
    assert sent["a"] == 120.3
    assert set(sent["hydro/p/units/a/setpoint"]) == {"run", "target_mw", "seq", "ts", "valid_for_s"}
