"""Native orders: the newer topics, their stamps, and messages that come again."""

import pytest

from dispatcher.control.inputs import (
    Cause,
    LoadSource,
    Mode,
    Reading,
    Reset,
    Sample,
    Schedule,
    Setpoint,
    Source,
)
from dispatcher.links.stamps import format_stamp
from tests.support.dialects import WALL_S, Bench

P = "hydro/p/"
MODE, LOAD, REPEAT, SCHEDULE = (
    P + name for name in ("mode/set", "load/setpoint", "load/repeat", "load/schedule")
)
TELEMETRY = P + "units/a/telemetry"


def mode(bench, word, lead_s):
    bench.send(MODE, {"mode": word, "ts": format_stamp(bench.now.wall_s + lead_s)})


def test_the_topics_of_orders_and_measurements():
    bench = Bench("")
    bench.send(P + "units/b/reset", {})
    bench.send(P + "source/set", {"source": "schedule"})
    bench.send(P + "source/set", b"setpoint")
    bench.send(LOAD, {"discharge_m3s": 700, "id": "q"})
    bench.send(P + "meter", {"power_mw": -1.5})
    bench.send(P + "forebay", {"level_m": 200.1})
    bench.send(P + "tailwater", -2)
    assert bench.resets == [Reset("b")]
    assert bench.sources == [LoadSource.SCHEDULE, LoadSource.SETPOINT]
    assert bench.setpoints == [Setpoint(0, "q", discharge_m3s=700)]
    assert bench.samples == {
        "meter": Sample(-1.5, 0),
        "forebay": Sample(200.1, 0),
        "tailwater": Sample(-2, 0),
    }


@pytest.mark.parametrize(
    ("topic", "body", "retained", "source", "cause"),
    [
        ("units/a/reset", {}, True, Source.RESET, Cause.RETAINED),
        ("units/a/reset", b"", False, Source.RESET, Cause.MALFORMED),
        ("units/a/reset", {"ts": "2020-01-01T00:00:00Z"}, False, Source.RESET, Cause.STALE),
        ("units/z/reset", {}, False, Source.RESET, Cause.UNKNOWN_UNIT),
        ("source/set", b"schedule", True, Source.SOURCE, Cause.RETAINED),
        ("source/set", b"plan", False, Source.SOURCE, Cause.MALFORMED),
        ("meter", b"NaN", False, Source.METER, Cause.NOT_FINITE),
        ("forebay", 200, True, Source.FOREBAY, Cause.RETAINED),
        ("load/setpoint", b'{"discharge_m3s": NaN}', False, Source.SETPOINT, Cause.NOT_FINITE),
        ("load/setpoint", {"discharge_m3s": "700"}, False, Source.SETPOINT, Cause.MALFORMED),
    ],
)
def test_they_are_refused_as_their_neighbours_are(topic, body, retained, source, cause):
    bench = Bench("")
    bench.send(P + topic, body, retained)
    assert [refusal[:2] for refusal in bench.refusals] == [(source, cause)]


def test_a_discharge_beside_a_load_is_ignored():
    bench = Bench("")
    bench.send(LOAD, {"load_mw": 150, "discharge_m3s": "about 160"})
    assert bench.setpoints == [Setpoint(150)]


@pytest.mark.parametrize(("sent", "read"), [(17, 17), ("ok", None), (True, None), ([], None)])
def test_a_heartbeat_that_is_no_number_is_ignored(sent, read):
    bench = Bench("")
    bench.send(TELEMETRY, {"power_mw": 120, "heartbeat": sent})
    assert bench.readings == {"a": Reading(120, 0, heartbeat=read)}


def test_a_schedule_may_be_retained_and_long():
    points = tuple((WALL_S + 60 * minute, 100.0 + minute % 7) for minute in range(12_000))
    bench = Bench("")
    bench.send(SCHEDULE, {"points": [(format_stamp(at_s), mw) for at_s, mw in points]}, True)
    bench.send(SCHEDULE, b"")
    assert (bench.schedules, bench.refusals) == ([Schedule(points)], [])


@pytest.mark.parametrize(
    ("point", "cause", "words"),
    [
        ('["2030-01-31T09:00:00", 5]', Cause.MALFORMED, "points[1][0]: it has no zone"),
        ("[1900000000, 5]", Cause.MALFORMED, "RFC 3339"),
        ('["2030-01-31T09:00:00Z", "5"]', Cause.MALFORMED, "points[1][1]"),
        ('["2030-01-31T09:00:00Z", true]', Cause.MALFORMED, "points[1][1]"),
        ('["2030-01-31T09:00:00Z", 5,5]', Cause.MALFORMED, "points[1]"),
        ('["2030-01-31T09:00:00Z", NaN]', Cause.NOT_FINITE, "points[1][1]"),
        ('["2030-01-31T09:00:00Z", 5]' + " " * 10**6, Cause.OVERSIZED, "the limit is"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_schedule_with_a_bad_point_is_refused_whole(point, cause, words):
    bench = Bench("")
    bench.send(SCHEDULE, f'{{"points": [["2030-01-31T08:00:00Z", 1], {point}]}}'.encode())
    assert (bench.schedules, bench.causes) == ([], [cause])
    assert words in bench.refusals[0].detail


def test_a_retained_schedule_does_not_come_back_over_a_later_one():
    old, new = ({"points": [["2030-01-31T08:00:00Z", mw]]} for mw in (100, 200))
    bench = Bench("")
    for body, retained in (old, True), (old, True), (new, False), (old, True):
        bench.send(SCHEDULE, body, retained)
    assert [schedule.points[0][1] for schedule in bench.schedules] == [100, 100, 200]


@pytest.mark.parametrize("lead_s", [0, -30, -3600, 3600])
def test_a_hold_acts_whatever_its_stamp(lead_s):
    bench = Bench("")
    mode(bench, "auto", 30)
    bench.wait(1)
    mode(bench, "hold", lead_s)
    bench.wait(1)
    mode(bench, "advisory", 0)
    assert bench.modes == [Mode.AUTO, Mode.HOLD, Mode.ADVISORY]


def test_what_was_sent_before_a_hold_does_not_undo_it():
    bench = Bench("")
    mode(bench, "auto", 0)
    bench.wait(20)
    bench.send(MODE, b"hold")
    for lead_s in -20, -10, -5:  # a backlog, which begins with a copy of the first
        mode(bench, "auto", lead_s)
    assert (bench.modes, bench.causes) == (["auto", "hold"], [Cause.OUT_OF_ORDER] * 3)


@pytest.mark.parametrize(("leads_s", "refused"), [((100, 0), 0), ((100, 50), 1), ((0, -100), 1)])
def test_a_clock_that_is_put_back_costs_one_measurement_at_most(leads_s, refused):
    bench = Bench("")
    for lead_s in leads_s:
        for _ in range(5):
            bench.wait(1)
            bench.send(P + "head", {"head_m": 99, "ts": format_stamp(bench.now.wall_s + lead_s)})
    assert (len(bench.refusals), bench.samples["head"].at_s) == (refused, 10)


def test_a_flagged_order_counts_once_and_its_replays_never():
    bench = Bench("")
    bench.send(LOAD, 0, flagged=True)
    bench.send(MODE, b"auto", retained=True)
    bench.send(LOAD, 150)
    bench.send(LOAD, b"", flagged=True)  # someone deletes the local copy
    bench.refusals.pop()
    bench.connect()
    bench.send(LOAD, 0, flagged=True)
    bench.send(MODE, b"auto", flagged=True)
    bench.send(LOAD, 160, flagged=True)
    assert (bench.loads_mw, bench.modes, bench.causes) == ([0, 150, 160], [], [Cause.RETAINED] * 3)


def test_but_a_hold_and_steady_telemetry_count_each_time():
    bench = Bench("")
    for _ in range(2):
        bench.wait(1)
        bench.send(MODE, b"hold", flagged=True)
        bench.send(TELEMETRY, 120, flagged=True)
    assert (bench.modes, bench.readings["a"].at_s) == (["hold", "hold"], 2)


@pytest.mark.parametrize("text", ["", "[tags]\nload.cyclic = false\nmode.cyclic = false"])
def test_orders_can_be_made_to_need_a_stamp(text):
    bench = Bench(text, mqtt__require_ts="true")
    for topic, body in (LOAD, 0), (MODE, b"auto"), (P + "units/a/reset", {}), (MODE, b"hold"):
        bench.send(topic, body)
    bench.send(LOAD, {"load_mw": 150, "ts": format_stamp(WALL_S)})
    bench.send(TELEMETRY, 120)
    assert (bench.loads_mw, bench.modes, list(bench.readings)) == ([150], ["hold"], ["a"])
    assert ["mqtt.require_ts" in refusal.detail for refusal in bench.refusals] == [True] * 3


def test_a_repeat_makes_up_for_a_missed_setpoint_and_undoes_no_later_one():
    bench = Bench("")
    for topic, load_mw in (REPEAT, 150), (REPEAT, 150), (LOAD, 120), (REPEAT, 150), (REPEAT, 160):
        bench.send(topic, load_mw)
    assert bench.loads_mw == [150, 120, 160]
    assert [repeat.load_mw for repeat in bench.repeats] == [150, 120]


def test_repeats_that_cease_are_a_loss_once():
    bench = Bench("", setpoint__timeout_s=10)
    bench.wait(100)
    bench.send(REPEAT, 150)
    bench.wait(10)
    assert bench.losses == []
    bench.wait(1)
    bench.wait(1)
    bench.send(REPEAT, 150)
    assert (len(bench.losses), len(bench.repeats)) == (1, 1)
