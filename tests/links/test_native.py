import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatcher.control.inputs import Cause, Mode, Reading, Refusal, Sample, Setpoint, UnitState
from dispatcher.control.outputs import Command
from dispatcher.links.dialect import Incoming, Measurement, Now, Telemetry
from dispatcher.links.native import NativeDialect
from dispatcher.plant.example import example_path
from dispatcher.plant.file import read_plant_file

NOW = Now(control_s=7.0, wall_s=1_893_456_000.0)  # 2030-01-01T00:00:00Z
PLANT = read_plant_file(example_path(), environ={})
SETPOINT, UNIT, MODE = "load/setpoint", "units/u1/telemetry", "mode/set"


def decode(topic, payload, dialect=None, now=NOW, retained=False):
    raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    message = Incoming(f"hydro/geheyan/{topic}", raw, retained)
    (event,) = (dialect or NativeDialect(PLANT)).decode(message, now)
    return event


@pytest.mark.parametrize(
    ("topic", "payload", "event"),
    [
        (SETPOINT, b"650", Setpoint(650)),
        (SETPOINT, b"\xef\xbb\xbf 6.5E+2\r\n", Setpoint(650)),
        (SETPOINT, {"load_mw": 0, "id": 17, "other": [{}]}, Setpoint(0, "17")),
        (SETPOINT, {"load_mw": 1.5, "id": None, "ts": None}, Setpoint(1.5)),
        (
            SETPOINT,
            {"load_mw": 650, "id": "a", "ts": "2030-01-01T07:59:58+08:00"},
            Setpoint(650, "a", NOW.wall_s - 2, 2),
        ),
        (UNIT, b"-0.3", Telemetry("u1", Reading(-0.3, 7))),
        (
            UNIT,
            {"power_mw": 5, "state": "starting", "control": "manual", "max_mw": 200},
            Telemetry("u1", Reading(5, 7, UnitState.STARTING, True, 200)),
        ),
        ("head", b"110", Measurement("head", Sample(110, 7))),
        ("head", {"head_m": 110}, Measurement("head", Sample(110, 7))),
        ("frequency", {"frequency_hz": 50.1}, Measurement("frequency", Sample(50.1, 7))),
        (MODE, {"mode": "auto"}, Mode.AUTO),
        (MODE, b'"advisory"', Mode.ADVISORY),
        (MODE, b"hold", Mode.HOLD),
    ],
)
def test_good_payloads(topic, payload, event):
    assert decode(topic, payload) == event


@pytest.mark.parametrize("topic", [SETPOINT, UNIT, "head", "frequency"])
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        *[(text, Cause.MALFORMED) for text in (b"true", b'"650"', b"null", b"[650]", b"", b"\xff")],
        *[(text, Cause.MALFORMED) for text in (b"650,5", b"650 MW", b"6_5", b"0x10", b"{}")],
        (b"[" * 5000 + b"]" * 5000, Cause.MALFORMED),
        (b"9" * 9000, Cause.MALFORMED),
        *[(text, Cause.NOT_FINITE) for text in (b"NaN", b"-Infinity", b"1e999", b"9" * 400)],
        (b"1" + b" " * 20_000, Cause.OVERSIZED),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_nothing_is_coerced_into_a_number(topic, value, cause):
    field = {SETPOINT: "load_mw", UNIT: "power_mw", "head": "head_m"}.get(topic, "frequency_hz")
    for payload in (value, b'{"%s": %s}' % (field.encode(), value)):
        refusal = decode(topic, payload)
        assert refusal.cause is cause
        assert len(refusal.detail) < 250


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        (SETPOINT, b'1, "id": "smuggled"'),
        (SETPOINT, {"load_mw": 1, "id": True}),
        (SETPOINT, b'{"load_mw": 1, "id": "\\ud800"}'),
        (SETPOINT, b'{"load_mw": 1, "x": %s%s}' % (b"[" * 5000, b"]" * 5000)),
        *[
            (SETPOINT, {"load_mw": 1, "ts": ts})
            for ts in ("2030-01-01T00:00:00", "2030-01-01", "2030-02-30T00:00:00Z", NOW.wall_s, "")
        ],
        (UNIT, {"power_mw": 1, "state": "tripped"}),
        (UNIT, {"power_mw": 1, "control": "local"}),
        (UNIT, {"power_mw": 1, "max_mw": "200"}),
        (MODE, b"offline"),
        (MODE, {"mode": 1}),
    ],
    ids=lambda value: repr(value)[:50],
)
def test_malformed_fields(topic, payload):
    assert decode(topic, payload).cause is Cause.MALFORMED


def test_retained_messages_are_refused_or_marked_for_the_controller():
    assert decode(SETPOINT, 5, retained=True).retained
    for topic, payload in [(UNIT, 5), ("head", 110), ("frequency", 50), (MODE, "auto")]:
        assert decode(topic, payload, retained=True).cause is Cause.RETAINED


def test_telemetry_must_be_recent_and_in_order_per_unit():
    dialect = NativeDialect(PLANT)

    def cause(ts, topic=UNIT, now=NOW):
        event = decode(topic, {"power_mw": 1, "ts": ts}, dialect, now)
        return event.cause if isinstance(event, Refusal) else None

    assert cause("2029-12-31T23:59:49Z") is Cause.STALE
    assert cause("2030-01-01T00:00:11Z") is Cause.FUTURE
    assert cause("2029-12-31T23:59:59Z") is None
    assert cause("2029-12-31T23:59:59Z") is None  # stamps may have whole seconds only
    assert cause("2029-12-31T23:59:58.9Z") is Cause.OUT_OF_ORDER
    assert cause("2029-12-31T23:59:58Z", "units/u2/telemetry") is None
    assert cause("2029-12-31t23:59:60z") is None  # a leap second
    # All clocks are set back an hour.
    assert cause("2029-12-31T23:00:00Z", now=Now(8, NOW.wall_s - 3600)) is None


def test_a_stale_mode_is_refused():
    assert decode(MODE, {"mode": "auto", "ts": "2029-12-31T23:00:00Z"}).cause is Cause.STALE


def test_other_topics():
    assert decode("units/u9/telemetry", 5).cause is Cause.UNKNOWN_UNIT
    for topic in ("hydro/geheyan/status", "hydro/other/units/u1/telemetry", "units/u1/telemetry"):
        assert not NativeDialect(PLANT).decode(Incoming(topic, b"5"), NOW)


@settings(derandomize=True, deadline=None)
@given(
    st.sampled_from([SETPOINT, UNIT, MODE, "head"]),
    st.binary() | st.fixed_dictionaries({"load_mw": st.floats(), "ts": st.text()}),
)
def test_decoding_never_raises(topic, payload):
    assert isinstance(decode(topic, payload), Refusal | Setpoint | Telemetry | Measurement | Mode)


def test_commands():
    (message,) = NativeDialect(PLANT).encode([Command("u2", 100.5, 180, True)], 17, 5, NOW)
    assert (message.topic, message.qos, message.retain) == (
        "hydro/geheyan/units/u2/setpoint",
        1,
        False,
    )
    assert json.loads(message.payload) == {
        **{"power_mw": 100.5, "target_mw": 180, "run": True},
        **{"seq": 17, "ts": "2030-01-01T00:00:00.000Z", "valid_for_s": 5},
    }


def test_a_bare_value_with_a_unit_is_explained():
    assert decode(SETPOINT, b"650 MW").detail == "not a JSON object or one value: '650 MW'"
