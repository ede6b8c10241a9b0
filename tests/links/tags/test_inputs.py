import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatcher.control.inputs import Cause, Reading, Sample, UnitState
from dispatcher.links.native import NativeDialect
from dispatcher.links.select import make_dialect
from dispatcher.links.stamps import format_stamp
from tests.support.dialects import WALL_S, Bench, plant_with

FLAGGED = '[tags]\npower = { topic = "{id}", path = "v", quality = "q", ts = "t" }'
APART = """
[tags]
power.topic = "{id}/p"
state = { topic = "{id}/s", codes = { 0 = "stopped", 3 = "running" } }
control = { topic = "{id}/c", codes = { true = "auto", false = "manual" } }
"""


def running():
    bench = Bench(APART)
    for topic, body in ("a/p", 120), ("a/s", 3), ("a/c", True):
        bench.send(topic, body)
    assert bench.readings["a"] == Reading(120, 0, UnitState.RUNNING)
    return bench


def test_a_plant_without_a_mapping_gets_the_native_dialect():
    assert type(make_dialect(plant_with(""))) is NativeDialect


@pytest.mark.parametrize(
    ("scale", "payload", "power_mw"),
    [
        ('"kW"', b"120500", 120.5),
        ('"W"', b"1.205e8", 120.5),
        ('"%"', b"60", 120),
        ("-0.1", b"-1205", 120.5),
        ("1", b'"120.5"', 120.5),
        ("1", b"+0120.5", 120.5),
        ("1", b"\xef\xbb\xbf120.5\r\n\0\0", 120.5),
        ("1", b'{"power_mw": 120.5}', 120.5),
    ],
)
def test_bare_values_are_scaled(scale, payload, power_mw):
    bench = Bench(f'[tags]\npower = {{ topic = "{{id}}", scale = {scale} }}')
    bench.send("a", payload)
    assert bench.readings == {"a": Reading(power_mw, 0)}


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"120,5", Cause.MALFORMED),
        (b"1_000", Cause.MALFORMED),
        (b"true", Cause.MALFORMED),
        (b"", Cause.MALFORMED),
        (b"[1]", Cause.MALFORMED),
        (b'{"v": 1}', Cause.MALFORMED),
        (b'{"power_mw": 1', Cause.MALFORMED),
        (b"\xff\xfe1\x002\x00", Cause.MALFORMED),
        (b"[" * 100_000, Cause.MALFORMED),
        (b"NaN", Cause.NOT_FINITE),
        (b"1e999", Cause.NOT_FINITE),
        (b"9" * 400, Cause.NOT_FINITE),
        (b"null", Cause.BAD_QUALITY),
        (b"1" + b" " * 2_000_000, Cause.OVERSIZED),
    ],
    ids=lambda value: str(value[:12]),
)
def test_what_is_not_a_number_is_refused(payload, cause):
    bench = Bench('[tags]\npower.topic = "{id}"')
    bench.send("a", payload)
    assert bench.causes == [cause]
    assert bench.readings.get("a") is None


def test_one_message_carries_many_tags_and_may_leave_some_out():
    bench = Bench("""
        [tags]
        power = { topic = "all", path = "[id={id}.P].v", quality = ".q" }
        head = { topic = "all", path = "[id=H].v", scale = 0.3048 }
    """)
    tags = [{"id": f"{name}.P", "v": 60, "q": "GOOD"} for name in "abz"]
    bench.send("all", [*tags, {"id": "H", "v": 100}])
    bench.wait(1)
    bench.send("all", [{"id": "b.P", "v": 70, "q": 192}])
    assert bench.readings == {"a": Reading(60, 0), "b": Reading(70, 1)}
    assert bench.samples == {"head": Sample(30.48, 0)}
    assert bench.refusals == []


@pytest.mark.parametrize("flag", [{"q": False}, {"q": 0}, {"q": 1}, {"q": "Uncertain"}, {}])
def test_bad_quality_is_no_data(flag):
    bench = Bench(FLAGGED)
    bench.send("a", {"v": 120, "q": True, "t": WALL_S})
    assert bench.readings["a"].power_mw == 120
    bench.send("a", {"v": 0, "t": WALL_S} | flag)
    assert bench.readings["a"] is None
    assert bench.causes == [Cause.BAD_QUALITY]


def test_zero_can_be_the_good_quality():
    bench = Bench('[tags]\nhead = { topic = "h", path = "v", quality = "q", good = [0] }')
    bench.send("h", {"v": 100, "q": 0})
    assert bench.samples["head"].value == 100
    bench.send("h", {"v": 100, "q": False})
    assert bench.samples["head"] is None


@pytest.mark.parametrize(
    "spell",
    [format_stamp, float, int, lambda ts_s: int(ts_s * 1000), lambda ts_s: str(int(ts_s * 1000))],
)
@pytest.mark.parametrize(("age_s", "causes"), [(9, []), (11, ["stale"]), (-11, ["future"])])
def test_time_stamps_in_every_spelling(spell, age_s, causes):
    bench = Bench(FLAGGED)
    bench.send("a", {"v": 120, "q": True, "t": spell(WALL_S - age_s)})
    assert bench.causes == causes
    assert (bench.readings["a"] is None) == bool(causes)


@pytest.mark.parametrize("stamp", [{}, {"t": None}, {"t": True}, {"t": "2030-03-17 17:46:40"}])
def test_a_mapped_time_stamp_must_be_there_and_readable(stamp):
    bench = Bench(FLAGGED)
    bench.send("a", {"v": 120, "q": True} | stamp)
    assert bench.causes == [Cause.MALFORMED]
    assert "time stamp" in bench.refusals[0].detail


def test_an_overtaken_message_does_not_replace_a_newer_one():
    bench = Bench(FLAGGED)
    bench.send("a", {"v": 120, "q": True, "t": WALL_S})
    bench.send("a", {"v": 110, "q": True, "t": WALL_S - 1})
    assert (bench.readings["a"].power_mw, bench.causes) == (120, [Cause.OUT_OF_ORDER])


def test_retained_values_are_not_believed():
    bench = Bench(APART)
    bench.send("a/c", True, retained=True)
    bench.send("b/p", 50, retained=True)
    bench.send("a/s", 3)
    for _ in range(12):
        bench.send("a/p", 120)
        bench.send("a/s", 3)
        bench.wait(1)
    assert bench.causes == [Cause.RETAINED] * 2
    assert list(bench.readings) == ["a"]
    assert "control" in bench.readings["a"].doubt


def test_a_fresh_state_does_not_make_an_old_power_fresh():
    bench = running()
    bench.wait(8)
    bench.send("a/s", 0)
    assert bench.readings["a"] == Reading(120, 0, UnitState.STOPPED)


def test_a_unit_is_not_reported_before_its_other_tags_have_had_their_turn():
    bench = Bench(APART)
    bench.send("a/p", 120)
    bench.send("a/s", 3)
    bench.wait(1)
    assert bench.readings == {}
    bench.send("a/c", False)
    assert bench.readings["a"] == Reading(120, 0, UnitState.RUNNING, manual=True)


def test_nor_when_a_gateway_comes_back():
    bench = running()
    bench.wait(60)
    bench.send("a/p", 130)
    assert bench.readings["a"].at_s == 0
    bench.send("a/s", 3)
    bench.send("a/c", True)
    assert bench.readings["a"] == Reading(130, 60, UnitState.RUNNING)


@pytest.mark.parametrize(
    ("topic", "bad", "good", "name"),
    [
        ("a/s", 7, 3.0, "state"),
        ("a/s", b"9" * 5000, 3, "state"),
        ("a/c", 1, True, "control"),
        ("a/c", None, b"true", "control"),
    ],
    ids=range(4),
)
def test_an_unknown_code_is_not_guessed(topic, bad, good, name):
    bench = running()
    bench.send(topic, bad)
    assert bench.readings["a"].power_mw == 120
    assert name in bench.readings["a"].doubt
    assert [refusal.unit_id for refusal in bench.refusals] == ["a"]
    bench.send(topic, good)
    assert bench.readings["a"].doubt is None


@pytest.mark.parametrize(
    ("extra", "doubted"), [("", True), ("units.a.control.timeout_s = 60", False)]
)
def test_a_control_flag_that_stops_coming_is_not_auto(extra, doubted):
    bench = Bench(APART + extra)
    bench.send("a/c", True)
    for _ in range(3):
        bench.send("a/p", 120)
        bench.send("a/s", 3)
        bench.wait(4)
    assert bool(bench.readings["a"].doubt) == doubted


def test_a_new_connection_knows_nothing():
    bench = running()
    bench.connect()
    bench.send("a/p", 120)
    assert bench.readings == {}


def test_what_is_not_mapped_stays_native():
    bench = Bench('[tags]\nunits.a.power.topic = "plc"')
    bench.send("hydro/p/units/b/telemetry", {"power_mw": 40, "control": "manual"})
    bench.send("hydro/p/load/setpoint", 150)
    bench.send("hydro/p/load/setpoint", 150)
    bench.send("hydro/p/head", 99)
    bench.send("plc", 120)
    bench.send("hydro/p/units/a/telemetry", {"power_mw": 5, "max_mw": 180})
    assert bench.readings == {"a": Reading(120, 0, max_mw=180), "b": Reading(40, 0, manual=True)}
    assert (bench.loads_mw, bench.samples["head"].value, bench.refusals) == ([150, 150], 99, [])


def test_a_native_manual_is_not_undone_by_silence():
    bench = Bench('[tags]\npower.topic = "{id}"')
    bench.send("hydro/p/units/a/telemetry", {"control": "manual"})
    for _ in range(3):
        bench.send("a", 120)
        bench.wait(4)
    assert "control" in bench.readings["a"].doubt


FIELDS = {
    "state": st.sampled_from([*UnitState, None]),
    "control": st.sampled_from(["auto", "manual", None]),
    "max_mw": st.integers(0, 200) | st.none(),
    "ts": st.just(format_stamp(WALL_S)),
}
NUMBERS = st.integers(-5, 2000).map(lambda tenths: tenths / 10)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(NUMBERS | st.fixed_dictionaries({"power_mw": NUMBERS}, optional=FIELDS)))
def test_the_defaults_of_a_mapping_read_what_the_native_dialect_reads(bodies):
    native, mapped = Bench(""), Bench("[tags]\npower.scale = 1")
    for body in bodies:
        native.send("hydro/p/units/a/telemetry", body)
        mapped.send("hydro/p/units/a/telemetry", body)
        assert (mapped.readings, mapped.refusals) == (native.readings, [])


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("vqt"), inner),
)


@settings(derandomize=True, deadline=None)
@given(st.binary() | JSON.map(lambda value: json.dumps(value).encode()))
def test_no_payload_raises_or_gives_a_reading_without_good_quality(payload):
    bench = Bench(FLAGGED + '\nstate.topic = "s"\nload = { topic = "a", path = "t" }')
    bench.send("s", payload)
    bench.send("a", payload)
    assert bench.readings.get("a") is None or b'"q": true' in payload


def test_subscriptions_do_not_overlap_and_only_pure_orders_are_urgent():
    dialect = Bench("""
        [tags]
        state.path = "s"
        load = { topic = "all", path = "l" }
        head = { topic = "all", path = "h" }
        mode.topic = "desk"
    """).dialect
    orders = ["desk", "load/schedule", "mode/set", "source/set"]
    others = [
        "all",
        "forebay",
        "frequency",
        "meter",
        "tailwater",
        "units/+/reset",
        "units/+/telemetry",
    ]
    for topics, names in (dialect.subscriptions(), orders + others), (dialect.urgent(), orders):
        assert sorted(topic.removeprefix("hydro/p/") for topic in topics) == sorted(names)
