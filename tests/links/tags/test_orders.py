"""A gateway repeats its load setpoint and mode in every message."""

import pytest

from dispatcher.control.inputs import Cause, Setpoint
from tests.support.dialects import WALL_S, Bench

LOAD = '[tags]\nload = { topic = "agc", path = "v", scale = "kW", quality = "q", ts = "t" }'
MODE = '[tags]\nmode = { topic = "desk", codes = { 0 = "hold", 1 = "advisory", 2 = "auto" } }'


def repeat(bench, load_kw, ts_s=None, quality=True, retained=False):
    for _ in range(5):
        bench.send("agc", {"v": load_kw, "q": quality, "t": ts_s or bench.now.wall_s}, retained)
        bench.wait(30)


def test_only_a_change_of_load_is_a_setpoint():
    bench = Bench(LOAD)
    for load_kw in 150_000, 160_000, 150_000:
        repeat(bench, load_kw)
    assert (bench.loads_mw, bench.refusals) == ([150, 160, 150], [])


def test_a_load_whose_stamp_grows_old_while_it_stands_is_not_refused():
    bench = Bench(LOAD)
    repeat(bench, 150_000, WALL_S)
    assert (bench.setpoints, bench.refusals) == ([Setpoint(150, None, WALL_S, 0)], [])


def test_an_old_load_is_put_up_for_refusal_once_and_again_when_it_is_stamped_anew():
    bench = Bench(LOAD)
    repeat(bench, 150_000, WALL_S - 3600)
    repeat(bench, 150_000)
    assert [setpoint.age_s for setpoint in bench.setpoints] == [3600, 0]


def test_a_bad_or_retained_load_is_refused_once_and_does_not_hide_a_good_one():
    bench = Bench(LOAD)
    repeat(bench, 150_000, retained=True)
    repeat(bench, 0, quality=False)
    assert (bench.loads_mw, bench.causes) == ([], [Cause.RETAINED, Cause.BAD_QUALITY])
    repeat(bench, 150_000)
    assert bench.loads_mw == [150]


def test_the_standing_load_is_offered_again_on_a_new_connection():
    bench = Bench(LOAD)
    repeat(bench, 150_000)
    bench.connect()
    repeat(bench, 150_000)
    assert bench.loads_mw == [150, 150]


def test_a_new_request_id_makes_a_new_setpoint():
    bench = Bench('[tags]\nload = { topic = "agc", path = "v", request_id = "n" }')
    for number in 1, 1, 2:
        bench.send("agc", {"v": 150, "n": number})
    assert [setpoint.request_id for setpoint in bench.setpoints] == ["1", "2"]


def test_a_mapped_load_replaces_the_native_one():
    bench = Bench(LOAD)
    bench.send("hydro/p/load/setpoint", 150)
    assert bench.setpoints == []


def test_a_repeated_mode_does_not_undo_an_operators_even_after_a_reconnection():
    bench = Bench(MODE)
    for code in 1, 1, 2, 2:
        bench.send("desk", code)
    bench.send("hydro/p/mode/set", "hold")
    bench.send("desk", 2)
    bench.connect()
    bench.send("desk", 2)
    assert bench.modes == ["advisory", "auto", "hold"]


def test_a_switch_found_at_auto_does_not_enter_auto():
    bench = Bench(MODE)
    for code in 2, 2, 2:
        bench.send("desk", code)
    assert (bench.modes, bench.causes) == ([], [Cause.RETAINED])
    for code in 0, 2:
        bench.send("desk", code)
    assert bench.modes == ["hold", "auto"]


def test_a_mode_with_an_old_stamp_is_refused_once():
    bench = Bench('[tags]\nmode = { topic = "desk", path = "m", ts = "t" }')
    for _ in range(3):
        bench.send("desk", {"m": "advisory", "t": WALL_S - 3600})
    bench.send("desk", {"m": "auto", "t": WALL_S})
    assert (bench.modes, bench.causes) == (["auto"], [Cause.STALE])


def test_every_message_acts_where_the_source_is_not_cyclic():
    bench = Bench("[tags]\nmode.cyclic = false\nload.cyclic = false")
    for _ in range(2):
        bench.send("hydro/p/mode/set", b"auto")
        bench.send("hydro/p/load/setpoint", {"load_mw": 150, "id": "r"})
    assert bench.modes == ["auto", "auto"]
    assert bench.setpoints == [Setpoint(150, "r")] * 2


def test_each_repeat_is_passed_on_as_a_sign_of_life():
    bench = Bench(LOAD)
    repeat(bench, 150_000, WALL_S)
    assert [(one.load_mw, one.age_s <= 60) for one in bench.repeats] == [(150, True)] * 4
    assert bench.losses == []


def test_a_stale_load_stays_stale_when_it_is_repeated():
    bench = Bench(LOAD)
    repeat(bench, 150_000, WALL_S - 3600)
    assert [one.age_s > 3600 for one in bench.repeats] == [True] * 4


@pytest.mark.parametrize(
    "fail", [lambda bench: repeat(bench, 0, quality=False), lambda bench: bench.wait(61)]
)
def test_a_load_that_goes_bad_or_ceases_is_lost_once_and_its_return_is_told(fail):
    bench = Bench(LOAD)
    for count in 1, 2:
        bench.repeats.clear()
        repeat(bench, 150_000)
        fail(bench)
        bench.wait(100)
        assert len(bench.losses) == count
    assert (bench.loads_mw, len(bench.repeats)) == ([150], 5)


@pytest.mark.parametrize(("cyclic", "losses"), [("true", 1), ("false", 0)])
def test_only_a_cyclic_load_is_missed(cyclic, losses):
    bench = Bench(f'[tags]\nload = {{ topic = "agc", cyclic = {cyclic} }}')
    bench.wait(61)
    assert len(bench.losses) == losses


@pytest.mark.parametrize("cyclic", ["true", "false"])
def test_a_bridges_replay_does_not_undo_a_later_load(cyclic):
    bench = Bench(f'[tags]\nload = {{ topic = "agc", cyclic = {cyclic} }}')
    bench.send("agc", 0, retained=True)
    bench.send("agc", 0, flagged=True)
    bench.send("agc", 150)
    for _ in range(5):
        bench.send("agc", 0, flagged=True)
    bench.send("agc", 160, flagged=True)
    assert bench.loads_mw == [150, 160]


def test_a_gateway_that_retains_its_cycle_is_still_obeyed():
    bench = Bench('[tags]\nload.topic = "agc"')
    bench.send("agc", 150, retained=True)
    for _ in range(100):
        bench.wait(4)
        bench.send("agc", 150, flagged=True)
    assert (bench.loads_mw, bench.losses) == ([150], [])


def test_a_mapped_hold_acts_whatever_its_stamp():
    bench = Bench('[tags]\nmode = { topic = "desk", path = "m", ts = "t" }')
    bench.send("desk", {"m": "advisory", "t": WALL_S + 30})
    bench.send("desk", {"m": "hold", "t": WALL_S - 3600})
    assert bench.modes == ["advisory", "hold"]
