"""What PLCs and gateways really send."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatcher.control.inputs import Cause, Reading
from dispatcher.links.lenient import mend
from dispatcher.links.stamps import parse_stamp
from tests.support.dialects import Bench

NATIVE = "", "hydro/p/units/a/telemetry"
MAPPED = '[tags]\npower = { topic = "{id}", path = "power_mw" }\n', "a"
BROKEN = [
    *b"nan -nan inf -inf NaN 1.#QNAN None True 007 +5 .5 21,5 16#FF DT#2030-01-31-08:00:00".split(),
    b"",
    b"no data",
    b'"21 \xb0C"',
    b'"C:\\data"',
    b'"a\x00\n"',
    b'"\\ud800"',
    b"9" * 5000,
    b'[1,2, nan, {"\xb0\\C": -nan}]',
]
EIGHT_S = 1_896_076_800  # 2030-01-31T08:00:00Z


@pytest.mark.parametrize(("text", "topic"), [NATIVE, MAPPED], ids=["native", "mapped"])
@pytest.mark.parametrize("value", BROKEN, ids=lambda value: repr(value[:20]))
def test_a_broken_value_spoils_only_its_own_field(text, topic, value):
    bench = Bench(text)
    bench.send(topic, b'{"before": %s, "power_mw": 120.5, "after":%s}' % (value, value))
    assert (bench.readings, bench.refusals) == ({"a": Reading(120.5, 0)}, [])
    bench.send(topic, b'{"power_mw": %s}' % value)
    assert len(bench.refusals) == 1
    assert bench.readings["a"] in (None, Reading(120.5, 0))


@pytest.mark.parametrize(
    "payload", [b'{"power_mw": 12', b'{"power_mw": 1 2}', b'{"x": "a, "power_mw": 1}']
)
@pytest.mark.parametrize(("text", "topic"), [NATIVE, MAPPED], ids=["native", "mapped"])
def test_a_broken_message_is_not_guessed_at(text, topic, payload):
    bench = Bench(text)
    bench.send(topic, payload)
    assert (bench.readings.get("a"), bench.causes) == (None, [Cause.MALFORMED])


@settings(derandomize=True, deadline=None)
@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
        lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
        max_leaves=12,
    ),
    st.sampled_from([(",", ":"), (" , ", " : ")]),
)
def test_mending_leaves_sound_json_as_it_is(value, separators):
    assert json.loads(mend(json.dumps(value, separators=separators).encode())) == value


def test_a_native_payload_may_end_in_nul_but_may_not_quote_its_number():
    bench = Bench("")
    bench.send(NATIVE[1], b'{"power_mw": 120}\0\0')
    bench.send("hydro/p/mode/set", b"hold\0")
    bench.send(NATIVE[1], b'"250"')
    assert (bench.readings, bench.modes) == ({"a": Reading(120, 0)}, ["hold"])
    assert "[tags]" in bench.refusals[0].detail


@pytest.mark.parametrize(
    ("mark", "payload", "power_mw"),
    [(",", b'"120,5"', 120.5), (",", b"120,5", 120.5), (",", b'{"power_mw": 120.5}', 120.5),
     (",", b'"1.200"', None), (".", b'"120,5"', None), (",", b'"1.200,5"', None)],
)  # fmt: skip
def test_a_decimal_comma_is_read_where_the_file_says_so(mark, payload, power_mw):
    bench = Bench(f'[tags]\ndecimal = "{mark}"\npower.topic = "{{id}}"')
    bench.send("a", payload)
    assert bench.readings["a"] == (power_mw and Reading(power_mw, 0))


def test_the_refusal_of_a_comma_names_the_key():
    bench = Bench('[tags]\npower.topic = "{id}"')
    bench.send("a", "120,5")
    assert 'tags.decimal is ","' in bench.refusals[0].detail


@pytest.mark.parametrize(
    "stamp",
    [
        "2030-01-31T16:00:00+0800",
        "2030-01-31 16:00:00,0 +08",
        "2030-01-31T08:00:00z",
        "2030-01-31T16:00:00",
        "DT#2030-01-31-16:00:00",
        "LDT#2030-01-31-16:00:00.000000000",
    ],
)
@pytest.mark.parametrize("mapping", ["", 'load = { path = "load_mw", ts = "ts" }'])
def test_stamps_as_plcs_write_them(stamp, mapping):
    bench = Bench(f'[tags]\ntimezone = "Asia/Shanghai"\n{mapping}')
    bench.send("hydro/p/load/setpoint", {"load_mw": 150, "ts": stamp})
    assert [setpoint.ts_s for setpoint in bench.setpoints] == [EIGHT_S]


def test_a_stamp_without_a_zone_is_refused_with_the_key():
    bench = Bench('[tags]\npower = { topic = "{id}", path = "v", ts = "t" }')
    bench.send("a", {"v": 120, "t": "DT#2030-01-31-08:00:00"})
    assert "tags.timezone" in bench.refusals[0].detail


@pytest.mark.parametrize("utc", ["2030-10-27T00:30:00Z", "2030-10-27T01:30:00Z"])
def test_in_the_hour_that_comes_twice_the_nearer_time_is_meant(utc):
    zone = Bench('[tags]\ntimezone = "Europe/Oslo"').plant_file.settings.tags.zone
    now_s = parse_stamp(utc)
    assert parse_stamp("2030-10-27T02:30:00", zone, now_s + 3) == now_s
