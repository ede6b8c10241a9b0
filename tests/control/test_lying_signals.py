"""No single bad signal moves the plant, and a real trip is still covered."""

import pytest

from dispatcher.control.inputs import Mode, Reset, UnitState
from tests.support.rig import Rig, geheyan_with

STOPPED, RUNNING = UnitState.STOPPED, UnitState.RUNNING
EVEN = [250, 250, 250, 0]


def settled(**options):
    rig = Rig(EVEN, **options)
    rig.ask(750)
    rig.run(10)
    assert rig.outputs_mw == EVEN
    rig.history.clear()
    return rig


def metered():
    rig = settled(file=geheyan_with(meter={}))
    rig.service_mw = 0
    rig.run(2)
    return rig


def stops(rig):
    return [
        c
        for commands, _ in rig.history
        for c in commands.values()
        if c.unit_id != "u4" and not c.run
    ]


@pytest.mark.parametrize(
    "lie",
    [
        {"power_mw": 0.0, "state": None},
        {"power_mw": 0.0, "state": STOPPED},
        {"power_mw": 0.0},
        {"power_mw": 120.0},
        {"power_mw": 400.0},
        {"power_mw": -250.0},
        {"state": STOPPED},
        {"state": UnitState.STOPPING},
        {"state": UnitState.STARTING},
    ],
    ids=str,
)
def test_one_bad_sample_stops_steps_and_starts_nothing(lie):
    rig = settled()
    rig.lies["u1"] = lie
    rig.run(1)
    rig.lies.clear()
    rig.run(30)
    assert (stops(rig), rig.starts("u4"), set(rig.commanded_mw("u1"))) == ([], 0, {250})
    assert max(abs(total_mw - 750) for total_mw in rig.totals_mw()) <= 10  # one step of cover
    assert (len(rig.decisions), rig.outputs_mw, rig.alarms) == (1, EVEN, set())
    assert rig.controller.view().units[0].wear.stops == 0


def test_a_spike_from_a_unit_that_stands_still_starts_nothing():
    rig = settled(bare=True)
    rig.lies["u4"] = {"power_mw": 250.0}
    rig.run(4)
    assert rig.alarms == {("doubtful", "u4")}
    rig.lies.clear()
    rig.run(5)
    assert (rig.starts("u4"), set(rig.totals_mw()), rig.alarms) == (0, {750}, set())


@pytest.mark.parametrize(
    ("power_mw", "cause"), [(0.0, "0 MW while running"), (-250.0, "sign"), (400.0, "scale")]
)
def test_a_lasting_lie_leaves_the_unit_its_command_and_its_share(power_mw, cause):
    rig = settled()
    rig.lies["u1"] = {"power_mw": power_mw}
    rig.run(900)
    assert (rig.commanded_mw("u1"), set(rig.totals_mw())) == ([250] * 900, {750})
    (alarm,) = rig.last.status.alarms
    assert (alarm.kind, alarm.unit_id, cause in alarm.text) == ("doubtful", "u1", True)
    assert rig.ask(760).targets_mw == {"u1": 250, "u2": 255, "u3": 255, "u4": 0}
    rig.lies.clear()
    rig.run(10)
    assert (sum(rig.outputs_mw), rig.alarms) == (760, set())


@pytest.mark.parametrize("bare", [False, True])
def test_a_sign_that_is_reversed_from_the_start_adds_no_power(bare):
    rig = Rig([200, 200, 200, 0], bare=bare)
    rig.lies["u1"] = {"power_mw": -200.0}
    rig.ask(600)
    rig.run(120)
    assert (sum(rig.outputs_mw), rig.commanded_mw("u1")) == (600, [])
    assert "u1 is doubted" in rig.last.status.reason
    assert "sign" in rig.last.status.reason


def test_a_pumping_unit_is_counted_and_not_commanded():
    rig = Rig([255, 245, 0, 0])
    rig.lies["u4"] = {"power_mw": -50.0}
    assert rig.ask(450).targets_mw == {"u1": 255, "u2": 245, "u3": 0, "u4": -50}
    assert "u4" not in rig.commands


def test_a_unit_that_begins_to_pump_is_counted_after_three_readings():
    rig = settled()
    rig.lies["u4"] = {"power_mw": -35.0}
    rig.run(2)
    assert (len(rig.decisions), set(rig.totals_mw())) == (1, {750})
    assert rig.run(1).decision.targets_mw["u4"] == -35


def test_the_meter_goes_on_denying_a_zero_from_a_unit_in_manual():
    rig = metered()
    rig.units["u1"].take_manual()
    rig.run(2)
    rig.lies["u1"] = {"power_mw": 0.0, "state": None}
    rig.run(90)
    assert (set(rig.totals_mw()), rig.alarms) == ({750}, {("doubtful", "u1")})


def test_a_jump_that_lasts_is_counted_but_the_unit_is_not_moved_by_it():
    rig = settled()
    rig.lies["u1"] = {"power_mw": 195.0}
    rig.run(120)
    assert (rig.outputs_mw[0], rig.targets_mw[0], sum(rig.targets_mw)) == (250, 195, 750)
    assert rig.alarms == {("doubtful", "u1")}


def test_a_reset_vouches_for_a_doubted_reading():
    rig = settled()
    rig.lies = {"u1": {"power_mw": 195.0}, "u2": {"power_mw": 0.0}}
    rig.run(3)
    for name in ("u1", "u2"):
        rig.controller.obey(Reset(name), rig.now_s)
    rig.run(2)
    assert rig.alarms == {("doubtful", "u2")}  # but never for 0 MW from a running unit


@pytest.mark.parametrize("state", [None, STOPPED])
def test_a_burst_of_zeros_stops_nothing_and_counts_as_no_trip(state):
    rig = settled()
    for _ in range(3):
        rig.lies["u1"] = {"power_mw": 0.0, "state": state}
        rig.run(8)
        rig.lies.clear()
        rig.run(60)
    assert (stops(rig), sum(rig.outputs_mw), rig.alarms) == ([], 750, set())


def test_zeros_alone_never_stop_a_unit():
    rig = settled(bare=True)
    rig.lies["u1"] = {"power_mw": 0.0}
    rig.run(250)
    assert (stops(rig), rig.outputs_mw[0]) == ([], 250)


def test_one_zero_from_a_unit_that_reports_on_change_does_not_stop_it():
    rig = Rig(EVEN, geheyan_with(control={"telemetry_timeout_s": 75}))
    rig.ask(750)
    rig.lies["u1"] = {"power_mw": 0.0, "state": STOPPED}
    rig.run(1)
    rig.silent = {"u1"}
    rig.run(60)
    assert (stops(rig), rig.outputs_mw[0]) == ([], 250)


def test_a_zero_that_creeps_up_stops_nothing_either():
    rig = settled(bare=True, file=geheyan_with({"min_mw": 40}))
    for power_mw in (0.0, 0.0, 0.0, 7.0, 7.0, 0.0):
        rig.lies["u1"] = {"power_mw": power_mw}
        rig.run(5)
    assert stops(rig) == []


def test_a_trip_is_covered_at_once_and_the_stop_follows_later():
    rig = settled()
    rig.units["u1"].trip()
    rig.units["u1"].reset()
    rig.run(1)
    assert {name: c.power_mw for name, c in rig.commands.items()} == {"u2": 255, "u3": 255, "u4": 0}
    rig.run(1)
    assert (rig.commands["u4"].run, rig.alarms) == (True, {("tripped", "u1")})
    rig.run(9)
    assert stops(rig) == []
    rig.run(1)
    assert not rig.commands["u1"].run


def test_a_drop_that_no_reading_gainsays_is_a_trip():
    rig = settled(bare=True)
    rig.units["u1"].trip()
    rig.run(1)
    rig.silent = {"u1"}
    rig.run(4)
    assert rig.starts("u4") == 0
    rig.run(1)
    assert (rig.starts("u4"), rig.alarms) == (1, {("tripped", "u1")})


@pytest.mark.parametrize("state", [None, STOPPED])
def test_the_meter_denies_a_false_trip(state):
    rig = metered()
    rig.lies["u1"] = {"power_mw": 0.0, "state": state}
    rig.run(60)
    assert (set(rig.totals_mw()), stops(rig), rig.alarms) == ({750}, [], {("doubtful", "u1")})


@pytest.mark.parametrize("state", [None, RUNNING])
def test_the_meter_bears_out_a_real_trip(state):
    rig = metered()
    rig.units["u1"].trip()
    rig.lies["u1"] = {"state": state}
    assert rig.run(1).decision.targets_mw["u1"] == 0
    rig.run(120)
    assert sum(rig.outputs_mw) == pytest.approx(750, abs=1.2)


def test_the_load_is_met_at_the_meter():
    rig = metered()
    rig.service_mw = 12
    rig.run(400)
    assert (sum(rig.outputs_mw) - 12, rig.alarms) == (pytest.approx(750, abs=0.6), set())


def test_station_service_that_the_bands_cannot_give_starts_a_unit():
    rig = Rig([300, 300, 0, 0], geheyan_with(meter={}))
    rig.service_mw = 12
    rig.ask(600)
    rig.run(500)
    assert (sum(rig.outputs_mw) - 12, rig.starts("u3")) == (pytest.approx(600, abs=0.6), 1)


@pytest.mark.parametrize("service_mw", [750, -400, None])
def test_a_wild_or_stale_meter_moves_nothing(service_mw):
    rig = metered()
    rig.service_mw = service_mw
    rig.run(100)
    assert (set(rig.totals_mw()), rig.alarms) == ({750}, {("meter", None)})


def test_a_heartbeat_exposes_a_gateway_that_repeats_itself():
    rig = settled()
    for beat in range(5):
        rig.lies["u1"] = {"heartbeat": beat}
        rig.run(1)
    rig.units["u1"].trip()
    rig.lies["u1"] |= {"power_mw": 250.0, "state": RUNNING}
    rig.run(10)
    assert rig.alarms == set()
    rig.run(1)
    assert (rig.alarms, "heartbeat" in rig.last.status.reason) == ({("doubtful", "u1")}, True)


def test_a_heartbeat_that_has_never_changed_is_none():
    rig = settled()
    rig.lies["u1"] = {"heartbeat": 1}
    assert rig.run(60).status.alarms == ()


def test_a_flat_line_is_doubted_and_the_meter_then_shows_the_trip():
    rig = Rig(EVEN, geheyan_with(u1={"flatline_s": 20}, u4={"flatline_s": 20}, meter={}))
    rig.service_mw = 0
    rig.ask(750)
    rig.units["u1"].trip()
    rig.lies["u1"] = {"power_mw": 250.0, "state": RUNNING}
    rig.run(21)
    assert rig.alarms == {("doubtful", "u1")}
    rig.run(80)
    assert sum(rig.outputs_mw) == pytest.approx(750, abs=1.2)


def test_a_unit_that_reports_on_change_is_given_longer_than_one_that_does_not():
    rig = Rig(EVEN, geheyan_with(control={"on_change_timeout_s": 75}))
    rig.ask(750)
    rig.silent = {"u1"}
    rig.run(5)
    rig.silent = {"u1", "u2"}
    rig.run(65)
    assert rig.alarms == {("silent", "u2")}
    rig.run(10)
    assert rig.alarms == {("silent", "u1"), ("silent", "u2")}


@pytest.mark.parametrize("state", [STOPPED, UnitState.STOPPING, UnitState.STARTING])
def test_a_false_state_alone_does_not_stop_a_unit_at_its_minimum(state):
    rig = Rig([10, 0, 0, 0])
    rig.ask(10)
    rig.lies["u1"] = {"state": state}
    rig.run(60)
    assert (rig.outputs_mw, rig.alarms) == ([10, 0, 0, 0], {("doubtful", "u1")})


def test_a_false_state_alone_does_not_start_a_unit():
    rig = settled()
    rig.ask(899)
    rig.lies["u4"] = {"state": RUNNING}
    rig.run(60)
    assert (rig.outputs_mw[3], rig.alarms) == (0, {("doubtful", "u4")})


def test_a_jump_that_the_meter_denies_is_never_counted():
    rig = metered()
    rig.lies["u1"] = {"power_mw": 100.0}
    rig.run(120)
    assert (set(rig.totals_mw()), rig.alarms) == ({750}, {("doubtful", "u1")})


@pytest.mark.parametrize("state", [UnitState.STARTING, STOPPED])
def test_a_unit_that_delivers_has_started_whatever_its_state_says(state):
    rig = Rig([0, 0, 0, 0], geheyan_with({"start_timeout_s": 20}))
    rig.lies["u1"] = {"state": state}
    rig.ask(1200)
    rig.run(90)
    assert rig.outputs_mw[0] == (10 if state is STOPPED else 300)
    assert ("start_failed", "u1") not in rig.alarms


def test_zeros_that_begin_on_hold_stop_nothing_once_it_ends():
    rig = settled(bare=True)
    rig.controller.set_mode(Mode.HOLD)
    rig.run(2)
    rig.lies["u1"] = {"power_mw": 0.0}
    rig.run(20)
    rig.controller.set_mode(Mode.AUTO)
    rig.ask(500)
    rig.run(30)
    assert (stops(rig), rig.outputs_mw[0]) == ([], 250)


def test_a_unit_that_reads_as_stopped_is_not_told_to_run_though_the_meter_shows_no_loss():
    rig = metered()
    rig.history.clear()
    rig.lies["u1"] = {"power_mw": 0.0, "state": STOPPED}
    rig.run(30)
    assert (rig.commanded_mw("u1"), set(rig.totals_mw())) == ([], {750})


@pytest.mark.parametrize("silent", [False, True])
def test_a_unit_that_is_lost_sight_of_at_its_target_changes_no_other_target(silent):
    rig = Rig([255, 255, 255, 235], geheyan_with(control={"settle_s": 600}))
    for load_mw in (1000, 990, 970, 950):
        rig.ask(load_mw)
    rig.run(90)
    decisions, outputs_mw = len(rig.decisions), rig.outputs_mw
    rig.building = True  # so that any new plan would show, as a stopgap
    rig.silent, rig.lies = ({"u1"}, {}) if silent else (set(), {"u1": {"power_mw": -30.0}})
    rig.run(60)
    assert (len(rig.decisions), rig.outputs_mw) == (decisions, outputs_mw)


def test_one_false_unavailable_starts_no_unit_for_the_reserve():
    rig = settled(file=geheyan_with(control={"spinning_reserve_mw": 140}))
    rig.lies["u1"] = {"state": UnitState.UNAVAILABLE}
    rig.run(3)
    assert (rig.starts("u4"), rig.outputs_mw) == (0, EVEN)
    rig.run(40)
    assert rig.starts("u4") == 1  # it lasts, so the reserve is made good


def test_zeros_since_a_start_are_doubted_and_the_unit_is_not_sent_back():
    rig = settled()
    rig.lies["u4"] = {"power_mw": 0.0}
    rig.ask(1000)
    rig.run(600)
    commanded_mw = [mw for mw in rig.commanded_mw("u4") if mw]
    assert commanded_mw == sorted(commanded_mw)
    assert ("doubtful", "u4") in rig.alarms


def test_station_service_does_not_use_up_the_reserve():
    rig = settled(file=geheyan_with(meter={}, control={"spinning_reserve_mw": 148}))
    rig.service_mw = 15
    rig.run(400)
    assert (rig.starts("u4"), sum(rig.outputs_mw)) == (1, pytest.approx(765, abs=1.2))


@pytest.mark.parametrize("kind", ["optimal", "wear"])
@pytest.mark.parametrize(
    "lie",
    [{"max_mw": 0.0}, {"max_mw": 40.0}, {"max_mw": 200.0}, {"manual": True}, {"doubt": "Bad."}],
    ids=str,
)
def test_one_false_limit_or_flag_starts_and_crosses_nothing(kind, lie):
    rig = settled(file=geheyan_with(policy={"kind": kind}, control={"spinning_reserve_mw": 140}))
    rig.lies["u1"] = lie
    rig.run(1)
    rig.lies.clear()
    rig.run(50)
    assert (rig.starts("u4"), rig.outputs_mw) == (0, pytest.approx(EVEN, abs=10))


@pytest.mark.parametrize("unit_id", ["u1", "u4"])
@pytest.mark.parametrize("power_mw", [65535.0, -32768.0])
def test_an_absurd_sample_does_not_make_the_guard_hold_the_plant(unit_id, power_mw):
    rig = settled()
    rig.lies[unit_id] = {"power_mw": power_mw}
    rig.run(2)
    assert (rig.last.status.state, len(rig.commands), rig.outputs_mw) == (Mode.AUTO, 4, EVEN)


def test_a_down_time_counts_from_the_end_of_an_output_that_was_doubted():
    rig = settled(file=geheyan_with(u4={"min_down_s": 100}))
    rig.bare, rig.lies["u4"] = True, {"power_mw": 200.0}
    rig.run(6)
    rig.lies.clear()
    rig.ask(1000)
    rig.run(90)
    assert rig.starts("u4") == 0
    rig.run(20)
    assert rig.starts("u4") == 1


def test_a_small_spike_with_no_state_is_not_made_a_start():
    rig = settled(bare=True, file=geheyan_with(control={"auto_start_stop": False}))
    rig.lies["u4"] = {"power_mw": 9.0}
    rig.run(1)
    rig.lies.clear()
    rig.run(30)
    assert (rig.starts("u4"), rig.outputs_mw[3]) == (0, 0)


def test_a_zero_is_doubted_at_the_lowest_output_too():
    rig = Rig([10, 0, 0, 0])
    rig.ask(10)
    rig.run(5)
    rig.lies["u1"] = {"power_mw": 0.0}
    rig.run(20)
    assert (rig.alarms, rig.outputs_mw) == ({("doubtful", "u1")}, [10, 0, 0, 0])


def test_a_doubt_rearranges_nothing_under_a_limit_of_the_river():
    rig = Rig(EVEN, geheyan_with(river={"min_discharge_m3s": 560}))
    rig.ask(200)
    rig.run(150)
    before_mw = rig.targets_mw
    rig.lies["u1"] = {"power_mw": -250.0}
    rig.run(30)
    assert (rig.targets_mw, rig.alarms) == (before_mw, {("doubtful", "u1"), ("shortfall", None)})


def test_a_spike_during_a_start_does_not_end_it():
    rig = settled()
    rig.ask(1000)
    rig.run(3)
    rig.lies["u4"] = {"power_mw": 12.0}
    rig.run(1)
    rig.lies.clear()
    assert not any(rig.run(1).status.alarms for _ in range(90))
    assert sum(rig.outputs_mw) == pytest.approx(1000)


def test_a_reset_does_not_vouch_for_a_stop_that_the_power_denies():
    rig = Rig([10, 0, 0, 0])
    rig.ask(10)
    rig.lies["u1"] = {"state": UnitState.STOPPING}
    rig.run(10)
    rig.controller.obey(Reset("u1"), rig.now_s)
    rig.run(30)
    assert (rig.outputs_mw, rig.alarms) == ([10, 0, 0, 0], {("doubtful", "u1")})
