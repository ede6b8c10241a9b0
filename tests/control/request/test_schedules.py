"""Schedules: which are taken, and when one gives the load."""

import math

import pytest

from dispatcher.control.inputs import Cause, LoadLost, LoadSource
from dispatcher.control.request.schedule import MAX_POINTS

DAY_S = 86400


def test_each_load_holds_until_the_next_and_the_last_holds_with_an_alarm(desk):
    desk.ask(750)
    desk.step()
    desk.plan((100, 600), (200, 650), (300, 700))
    assert desk.step(0) == 750
    desk.obey(LoadSource.SCHEDULE)
    seen = [(desk.step(after_s), set(desk.alarms)) for after_s in (99, 1, 99, 1, 199, 1, DAY_S)]
    alarm, none = {"schedule"}, set()
    assert seen == [
        *((750, alarm), (600, none), (600, none), (650, none), (700, none)),
        *((700, alarm), (700, alarm)),
    ]


def test_a_decision_is_owed_only_when_the_scheduled_load_changes(desk):
    desk.plan((0, 600), (100, 600), (200, 700))
    desk.obey(LoadSource.SCHEDULE)
    serials = []
    for after_s in (0, 100, 100):
        desk.ask(300)
        desk.step(after_s)
        serials.append(desk.demand.serial)
    assert serials[0] == serials[1] != serials[2]


@pytest.mark.parametrize(
    ("points", "cause", "named"),
    [
        ([], Cause.MALFORMED, "no points"),
        ([(0, 1), (9, -1)], Cause.NEGATIVE, "point 2"),
        ([(0, 1), (9, math.nan)], Cause.NOT_FINITE, "point 2"),
        ([(0, 1), (math.inf, 1)], Cause.NOT_FINITE, "point 2"),
        ([(0, 1), (9, 9000)], Cause.ABOVE_CAPACITY, "1200 MW"),
        ([(0, 1), (9, 1), (9, 2)], Cause.OUT_OF_ORDER, "point 3"),
        ([(-DAY_S, 1), (900 - DAY_S, 1)], Cause.STALE, "ran out"),
        ([(s, 1) for s in range(MAX_POINTS + 1)], Cause.OVERSIZED, str(MAX_POINTS)),
    ],
)
def test_a_bad_schedule_is_refused_whole(desk, points, cause, named):
    desk.plan((0, 600), (900, 700))
    before = desk.standing
    assert desk.plan(*points) is cause
    assert named in desk.refusal.detail
    assert desk.standing is before


def test_schedules_cannot_pile_up_without_end(desk):
    causes = [desk.plan(*((n * DAY_S + s, 1) for s in range(10_000))) for n in range(3)]
    assert causes == [None, None, Cause.OVERSIZED]


def test_a_schedule_replaces_the_old_one_from_its_first_time_on(desk):
    desk.obey(LoadSource.SCHEDULE)
    desk.plan((0, 600), (100, 610), (200, 620), (300, 630))
    desk.plan((150, 700), (200, 710))
    desk.plan((400, 800), (500, 810))
    seen = [(desk.step(after_s), bool(desk.alarms)) for after_s in (0, 100, 50, 50, 100, 100)]
    assert seen == [(mw, False) for mw in (600, 610, 700, 710)] + [(710, True), (800, False)]


def test_the_same_schedule_again_changes_nothing(desk):
    desk.plan((0, 600), (100, 610))
    before = desk.standing
    assert desk.plan((0, 600), (100, 610)) is None
    assert desk.standing is before


def test_the_schedule_and_the_source_survive_any_restart(desk):
    desk.plan((0, 600), (DAY_S, 700))
    desk.obey(LoadSource.SCHEDULE)
    desk.step()
    desk.restart(recent=False)
    assert desk.step(DAY_S) == 700


def test_a_schedule_that_ran_out_during_a_long_hold_moves_nothing(desk):
    desk.plan((0, 600), (100, 300))
    desk.obey(LoadSource.SCHEDULE)
    desk.step(100)
    desk.commanding = False
    desk.step()
    desk.step(DAY_S)
    desk.commanding = True
    assert (desk.step(), set(desk.alarms)) == (None, {"schedule"})


@pytest.mark.parametrize(("after_s", "in_force_mw"), [(60, 300), (DAY_S, 750)])
def test_going_back_to_an_old_setpoint_holds_the_load(desk, after_s, in_force_mw):
    desk.ask(300)
    desk.step()
    desk.plan((0, 750), (2 * DAY_S, 750))
    desk.obey(LoadSource.SCHEDULE)
    desk.step()
    desk.step(after_s)
    desk.obey(LoadSource.SETPOINT)
    assert desk.step() == in_force_mw
    assert ("setpoint" in desk.alarms) == (in_force_mw == 750)


def test_an_old_setpoint_does_not_come_back_by_way_of_hold(desk):
    desk.ask(300)
    desk.plan((0, 750), (2 * DAY_S, 750))
    desk.obey(LoadSource.SCHEDULE)
    desk.step()
    desk.commanding = False
    desk.step(DAY_S)
    desk.obey(LoadSource.SETPOINT)
    desk.step()
    desk.commanding = True
    assert desk.step() is None


def test_a_sender_may_take_over_from_where_the_schedule_has_led(desk_with):
    desk = desk_with(setpoint={"max_step_mw": 50})
    desk.ask(750)
    desk.plan((0, 300), (900, 300))
    desk.obey(LoadSource.SCHEDULE)
    desk.step()
    assert desk.ask(310) is None


def test_the_plant_ramp_carries_on_through_a_change_of_source(desk_with):
    desk = desk_with(setpoint={"ramp_mw_per_s": 1})
    desk.ask(900)
    desk.plan((0, 600), (900, 600))
    for _ in range(21):
        desk.step()
    desk.obey(LoadSource.SCHEDULE)
    assert (desk.step(0), desk.demand.now_mw) == (600, 770)


@pytest.mark.parametrize("fallback", [True, False])
def test_the_schedule_stands_in_for_a_lost_source_only_if_asked(desk_with, fallback):
    desk = desk_with(schedule={"fallback": fallback})
    desk.ask(750)
    desk.plan((0, 600), (900, 650))
    desk.obey(LoadLost("its node died"))
    assert desk.step() == (600 if fallback else 750)
    assert desk.demand.source == ("schedule" if fallback else "setpoint")
    assert "load_source" in desk.alarms
    desk.ask(750, repeat=True)
    assert (desk.step(), desk.alarms) == (750, {})


def test_a_fall_back_that_runs_out_holds_its_last_load(desk_with):
    desk = desk_with(schedule={"fallback": True})
    desk.ask(750)
    desk.step()
    desk.plan((0, 600), (100, 650))
    desk.obey(LoadLost("its node died"))
    desk.step(150)
    assert (desk.step(100), set(desk.alarms)) == (650, {"load_source", "schedule"})
