"""Bits, counts, fixed fields, and the signals of the whole plant."""

import json

import pytest

from dispatcher.control.inputs import Cause, LoadSource, Reading, Reset, Sample, Setpoint
from dispatcher.control.outputs import Command, Feedback
from tests.support.dialects import Bench, plant_with

WORD = """[tags]
power = { topic = "{id}", path = "p" }
state = { topic = "{id}", path = "w", bit = [2, 15], codes = { 0 = "stopped", 1 = "running", 2 = "unavailable" } }
control = { topic = "{id}", path = "w", bit = 0, codes = { true = "auto", false = "manual" } }
reset = { topic = "{id}", path = "w", bit = 7 }
"""  # noqa: E501
COUNTS = "scale = [[4000, 0], [20000, 300]]"


@pytest.mark.parametrize(
    ("word", "state", "manual"),
    [
        (0b0111_1101, "running", False),
        ("4", "running", True),
        (1.0, "stopped", False),
        (-32767, "unavailable", False),
    ],
)
def test_bits_of_a_word(word, state, manual):
    bench = Bench(WORD)
    bench.send("a", {"p": 120, "w": word})
    assert bench.readings == {"a": Reading(120, 0, state, manual)}


@pytest.mark.parametrize("word", [4.5, True, "on"])
def test_what_is_no_word_has_no_bits(word):
    bench = Bench(WORD)
    bench.send("a", {"p": 120, "w": word})
    assert bench.readings["a"].doubt == "no good value of its state and control"


def test_a_reset_acts_when_it_turns_on_and_not_when_it_is_found_on():
    bench = Bench(WORD)
    for word in 128, 128, 0, 128, 128:
        bench.send("a", {"p": 0, "w": word})
    bench.connect()
    bench.send("a", {"p": 0, "w": 128})
    bench.send("hydro/p/units/b/reset", {})
    assert (bench.resets, bench.causes) == ([Reset("a"), Reset("b")], [Cause.RETAINED])


def test_counts_with_a_live_zero_both_ways():
    bench = Bench(f"""[tags]
        power = {{ topic = "{{id}}", {COUNTS} }}
        setpoint = {{ topic = "{{id}}/w", integer = true, {COUNTS} }}""")
    for counts, power_mw in (4000, 0), (12_000, 150), (20_000, 300):
        bench.send("a", counts)
        assert bench.readings["a"].power_mw == power_mw
    written = {one.topic: one.payload for one in bench.encode(Command("a", 80, 80, True))}
    assert written["a/w"] == b"8267"


def test_fixed_fields_beside_a_value():
    bench = Bench("""[tags.setpoint]
        topic = "write"
        path = "items[id={id}.SP].v"
        fixed = { op = "write", ".q" = 192, ".name" = "unit {id}" }""")
    message = bench.encode(Command("a", 120, 150, True), Command("b", 0, 0, False))[0]
    assert json.loads(message.payload) == {
        "op": "write",
        "items": [
            {"id": "a.SP", "v": 120, "q": 192, "name": "unit a"},
            {"id": "b.SP", "v": 0, "q": 192, "name": "unit b"},
        ],
    }


def test_measurements_and_orders_of_the_plant():
    bench = Bench("""[tags]
        meter = { topic = "all", path = "m", scale = "kW" }
        forebay = { topic = "all", path = "up", scale = 0.01 }
        tailwater = { topic = "all", path = "down" }
        discharge = { topic = "all", path = "q", scale = 0.1 }
        source = { topic = "all", path = "s", codes = { 0 = "setpoint", 1 = "schedule" } }""")
    for source in 0, 0, 1:
        bench.send("all", {"m": 150_000, "up": 20_010, "down": 90, "q": 1600, "s": source})
    bench.send("hydro/p/load/setpoint", 100)
    bench.send("hydro/p/load/repeat", 100)
    bench.send("hydro/p/source/set", b"setpoint")
    assert bench.samples == {
        "meter": Sample(150, 0),
        "forebay": Sample(200.1, 0),
        "tailwater": Sample(90, 0),
    }
    assert bench.setpoints == [Setpoint(0, discharge_m3s=160)]
    assert bench.sources == ["setpoint", "schedule", "setpoint"]


def test_a_load_that_repeats_does_not_undo_a_later_discharge():
    bench = Bench('[tags]\nload.topic = "l"\ndischarge = { topic = "q", cyclic = false }')
    for topic, value in ("l", 150), ("q", 90), ("l", 150), ("l", 160):
        bench.send(topic, value)
    asked = [(one.load_mw, one.discharge_m3s) for one in bench.setpoints]
    assert (asked, bench.repeats) == ([(150, None), (0, 90), (160, None)], [])


def test_a_mapped_heartbeat_may_count_or_toggle_and_is_needed():
    bench = Bench('[tags]\nheartbeat.topic = "{id}/beat"')
    for sent, read in (17, 17), (True, 1), (False, 0):
        bench.send("a/beat", sent)
        bench.send("hydro/p/units/a/telemetry", 120)
        assert bench.readings["a"] == Reading(120, 0, heartbeat=read)
    for _ in range(11):
        bench.wait(1)
        bench.send("hydro/p/units/a/telemetry", 120)
    assert bench.readings["a"].doubt == "no good value of its heartbeat"


def test_a_field_of_that_name_does_no_harm_where_it_is_not_mapped():
    bench = Bench('[tags]\npower.scale = "kW"')
    bench.send("hydro/p/units/a/telemetry", {"power_mw": 120_000, "heartbeat": "ok"})
    assert (bench.readings, bench.refusals) == ({"a": Reading(120, 0)}, [])


def test_feedback_goes_to_the_tags_that_map_it():
    bench = Bench("""[tags]
        regulation_min = { topic = "grid", path = "range[0]", scale = "kW", integer = true }
        regulation_max = { topic = "grid", path = "range[1]", scale = "%" }
        ramp.topic = "ramp"
        load_in_force = { topic = "grid", path = "load" }
        source_in_force = { topic = "source", codes = { 1 = "setpoint", 2 = "schedule" } }""")

    def written(load_mw):
        feedback = Feedback((110.5, 150), 2.5, load_mw, LoadSource.SCHEDULE)
        messages = bench.dialect.feedback(feedback, bench.now)
        assert not any(message.retain for message in messages)
        return {message.topic: json.loads(message.payload) for message in messages}

    assert written(None) == {"grid": {"range": [110_500, 50]}, "ramp": 2.5, "source": 2}
    assert written(0)["grid"]["load"] == 0
    assert {one.topic for one in bench.encode(Command("a", 0, 0, False))} == {
        "hydro/p/units/a/setpoint"
    }


def test_a_reload_brings_new_timeouts_and_ratings_and_forgets_nothing():
    text = (
        '[tags]\npower = { topic = "{id}", scale = "%" }\nstate.topic = "{id}/s"\nload.topic = "l"'
    )
    bench = Bench(text)
    bench.send("b/s", b"running")
    bench.send("l", 150)
    keys = {"units__b__max_mw": 80, "control__telemetry_timeout_s": 30}
    bench.dialect.reload(plant_with(text, **keys))
    bench.wait(20)
    bench.send("b", 50)
    bench.send("l", 150)
    assert (bench.readings["b"], bench.loads_mw) == (Reading(40, 20, "running"), [150])
    (command,) = bench.encode(Command("a", 0, 0, False), valid_for_s=9)
    assert json.loads(command.payload)["valid_for_s"] == 9
