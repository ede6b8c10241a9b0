"""Which setpoints act, and which leave an alarm."""

import math

import pytest

from dispatcher.control.inputs import Cause, LoadLost
from dispatcher.control.request.standing import from_format_1, restored

WEEK_S = 7 * 86400


def test_a_quiet_step_returns_the_same_state(desk_with):
    desk = desk_with(setpoint={"timeout_s": 60, "ramp_mw_per_s": 1})
    desk.ask(750)
    desk.step()
    before, serial = desk.standing, desk.demand.serial
    assert desk.step() == 750
    assert desk.standing is before
    assert desk.demand.serial == serial


def test_every_setpoint_is_owed_a_decision_but_a_repeat_is_not(desk):
    serials = []
    for repeat in (False, False, True):
        assert desk.ask(700, repeat=repeat) is None
        desk.step()
        serials.append(desk.demand.serial)
    assert serials[0] != serials[1] == serials[2]


@pytest.mark.parametrize(
    ("load_mw", "fields", "cause", "stands"),
    [
        (760, {"retained": True}, Cause.RETAINED, False),
        (math.nan, {}, Cause.NOT_FINITE, False),
        (760, {"age_s": 20}, Cause.OUT_OF_ORDER, False),
        (760, {"age_s": 500}, Cause.STALE, False),  # overtaken by the standing one
        (760, {"age_s": -500}, Cause.FUTURE, True),
        (-1, {}, Cause.NEGATIVE, True),
        (5000, {}, Cause.ABOVE_CAPACITY, True),
        (600, {}, Cause.STEP, True),
        (0, {"discharge_m3s": -1}, Cause.NEGATIVE, True),
        (0, {"discharge_m3s": math.inf}, Cause.NOT_FINITE, False),
        (0, {"discharge_m3s": 5000}, Cause.ABOVE_CAPACITY, True),
        (0, {"discharge_m3s": 300}, Cause.STEP, True),
    ],
)
def test_only_a_refused_wish_alarms_and_only_until_the_next_good_one(
    desk_with, load_mw, fields, cause, stands
):
    desk = desk_with(setpoint={"max_step_mw": 100})
    desk.ask(750, age_s=0)
    desk.step()
    assert desk.ask(load_mw, **fields) is cause
    assert desk.step(3600) == 750
    assert set(desk.alarms) == ({"setpoint"} if stands else set())
    desk.ask(740)
    assert (desk.step(), desk.alarms) == (740, {})


def test_the_alarm_is_steady_while_a_sender_is_refused_again_and_again(desk_with):
    desk = desk_with(setpoint={"max_step_mw": 100})
    desk.ask(750)
    texts = set()
    for load_mw in (600, 603, 598):
        desk.ask(load_mw)
        desk.step(4)
        texts.add(desk.alarms["setpoint"])
    assert len(texts) == 1
    assert "max_step_mw" in texts.pop()


def test_a_fast_stamp_locks_out_nothing_that_is_sent_after_it(desk):
    assert desk.ask(700, age_s=-30) is None
    assert desk.ask(710, age_s=0.2) is None
    assert desk.step() == 710


def test_one_sent_before_a_fast_stamp_is_still_late(desk):
    desk.ask(700, age_s=-30)
    assert desk.ask(710, age_s=10) is Cause.OUT_OF_ORDER


@pytest.mark.parametrize("period_s", [0.2, 1, 4])
def test_a_sender_whose_clock_is_put_behind_is_followed_once_that_clock_runs_on(desk, period_s):
    desk.ask(700, age_s=0)
    desk.step(period_s)
    began_s = desk.now_s
    while desk.ask(710, age_s=45) is Cause.OUT_OF_ORDER:
        desk.step(period_s)
    assert 0 < desk.now_s - began_s <= 1 + period_s
    assert desk.step() == 710


def test_a_burst_of_late_setpoints_is_refused_whole(desk):
    desk.ask(700, age_s=0)
    for age_s in (40, 36, 32, 28, 28, 1):
        desk.step(0.01)
        assert desk.ask(600, age_s=age_s) is Cause.OUT_OF_ORDER
    assert (desk.step(), desk.alarms) == (700, {})


def test_a_sender_whose_clock_is_put_back_too_far_is_an_alarm(desk):
    desk.ask(700, age_s=0)
    for _ in range(2):
        assert desk.ask(710, age_s=3600) is Cause.STALE
        desk.step(4)
    assert "clocks" in desk.alarms["setpoint"]


def test_both_clocks_put_back_an_hour_lock_out_nothing(desk):
    desk.ask(700, age_s=0)
    desk.wall_s -= 3600
    assert desk.ask(710, age_s=0) is None


@pytest.mark.parametrize(("load_mw", "in_force_mw"), [(0, None), (1170, 1170)])
def test_a_step_before_any_telemetry_is_judged_once_the_outputs_are_known(
    desk_with, load_mw, in_force_mw
):
    desk = desk_with(setpoint={"max_step_mw": 50})
    desk.measured_mw, desk.commanding = None, False
    desk.ask(20)  # no foothold for the next
    desk.ask(load_mw)
    assert (desk.step(), desk.alarms) == (None, {})
    desk.measured_mw, desk.commanding = 1200, True
    assert desk.step() == in_force_mw
    assert ("setpoint" in desk.alarms) == (in_force_mw is None)


def test_a_refused_repeat_is_judged_again(desk_with):
    desk = desk_with(setpoint={"max_step_mw": 100})
    assert desk.ask(600) is Cause.STEP
    assert desk.ask(600, repeat=True) is Cause.STEP
    desk.measured_mw = 650  # operators have lowered the plant
    assert desk.ask(600, repeat=True) is None
    assert (desk.step(), desk.alarms) == (600, {})


def test_a_lost_source_is_an_alarm_until_a_good_setpoint_comes(desk):
    desk.ask(700)
    desk.step()
    desk.obey(LoadLost("its quality is bad"))
    desk.ask(700, retained=True)
    assert desk.step(WEEK_S) == 700
    assert desk.alarms == {"load_source": "The source of setpoints is lost: its quality is bad."}
    desk.ask(700, repeat=True)
    assert (desk.step(), desk.alarms) == (700, {})


def test_a_cyclic_sender_is_lost_when_it_ceases_or_never_begins(desk_with):
    desk = desk_with(setpoint={"timeout_s": 10})
    desk.step()
    desk.step(11)
    assert set(desk.alarms) == {"load_source"}
    for _ in range(5):
        desk.ask(700, repeat=True)
        assert (desk.step(9), desk.alarms) == (700, {})
    assert (desk.step(2), set(desk.alarms)) == (700, {"load_source"})


def test_the_time_of_a_restart_is_no_silence_of_the_sender(desk_with):
    desk = desk_with(setpoint={"timeout_s": 10})
    desk.ask(700)
    desk.step()
    desk.restart(recent=True)
    assert (desk.step(100), desk.alarms) == (700, {})


def pause(desk, for_s):
    desk.commanding = False
    desk.step()
    desk.step(for_s)
    desk.commanding = True


@pytest.mark.parametrize(
    ("for_s", "measured_mw", "in_force_mw"), [(WEEK_S, 0, None), (WEEK_S, 745, 750), (800, 0, 750)]
)
def test_an_old_setpoint_may_not_move_the_plant(desk, for_s, measured_mw, in_force_mw):
    desk.ask(750)
    desk.step()
    desk.step(WEEK_S)  # it does not age while it is followed
    desk.measured_mw = measured_mw
    pause(desk, for_s)
    assert desk.step() == in_force_mw
    assert ("setpoint" in desk.alarms) == (in_force_mw is None)


def test_an_old_setpoint_stays_dropped_until_it_is_sent_again(desk):
    desk.ask(300)
    pause(desk, WEEK_S)
    assert desk.step() is None
    desk.measured_mw = 300
    pause(desk, 1)
    assert (desk.step(), set(desk.alarms)) == (None, {"setpoint"})
    desk.ask(300, repeat=True)
    assert (desk.step(), desk.alarms) == (300, {})


def test_repeats_keep_a_setpoint_fresh_through_a_hold(desk):
    desk.ask(300)
    pause(desk, WEEK_S)
    desk.ask(300, repeat=True)
    assert desk.step() == 300


def test_a_restart_does_not_make_an_old_setpoint_fresh(desk):
    desk.ask(300)
    pause(desk, WEEK_S)
    desk.restart(recent=True)
    assert desk.step() is None


@pytest.mark.parametrize("recent", [True, False])
def test_a_setpoint_survives_only_a_short_restart(desk, recent):
    desk.ask(700, request_id="a")
    desk.step()
    desk.restart(recent)
    assert desk.step() == (700 if recent else None)


@pytest.mark.parametrize(("load_mw", "in_force_mw"), [(700, 700), (9000, None), (None, None)])
def test_a_setpoint_saved_in_the_first_format_is_judged_and_taken_up(desk, load_mw, in_force_mw):
    desk.standing = restored(desk.file, from_format_1(load_mw, "a", desk.wall_s, desk.now_s), True)
    assert desk.step() == in_force_mw


def ramp_mw(desk, steps, follows=True):
    for _ in range(steps):
        desk.step()
        if follows:
            desk.measured_mw = desk.demand.now_mw
    return desk.demand.now_mw


def test_the_plant_ramp_sets_out_from_the_measured_total_and_turns_where_it_is(desk_with):
    desk = desk_with(setpoint={"ramp_mw_per_s": 2})
    desk.ask(900)
    assert [ramp_mw(desk, 1), ramp_mw(desk, 20)] == [750, 790]
    desk.ask(700)
    assert [ramp_mw(desk, 10), ramp_mw(desk, 100)] == [770, 700]
    pause(desk, 60)
    desk.measured_mw = 500
    assert ramp_mw(desk, 1) == 500


def test_the_plant_ramp_waits_for_a_plant_that_is_late(desk_with):
    desk = desk_with(setpoint={"ramp_mw_per_s": 1})
    desk.ask(1200)
    assert ramp_mw(desk, 300, follows=False) == 750 + 30 + 12
    assert ramp_mw(desk, 11) == 750 + 30 + 12 + 10
