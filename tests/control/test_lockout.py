"""Faults last: through retries, restarts and outages, and until an operator ends a lockout."""

import pytest

from dispatcher.control.inputs import Mode, Reset
from tests.support.rig import Rig, geheyan_with


def drop(unit):
    """A trip that shows only as `stopped`."""
    unit.trip()
    unit.reset()


def needed(**options):
    """A load that needs every unit."""
    rig = Rig([255, 255, 255, 235], **options)
    rig.ask(1000)
    rig.run(3)
    return rig


def locked_out():
    rig = needed()
    for _ in range(1500):
        if rig.outputs_mw[0] > 50:
            drop(rig.units["u1"])
        rig.run(1)
    return rig


def test_a_unit_that_trips_whenever_it_is_loaded_is_started_once_more():
    rig = locked_out()
    assert rig.starts("u1") == 1
    assert {("locked_out", "u1"), ("tripped", "u1")} <= rig.alarms
    assert rig.last.capability_mw[-1][1] == 900


@pytest.mark.parametrize("how", ["reset", "manual"])
def test_a_lockout_outlasts_days_and_restarts_but_not_an_operator(how):
    rig = locked_out()
    rig.restart(after_s=3 * 86_400)
    rig.ask(1000)
    rig.run(20)
    assert (rig.starts("u1"), ("locked_out", "u1") in rig.alarms) == (1, True)
    if how == "reset":
        rig.controller.obey(Reset("u1"), rig.now_s)
    else:
        rig.units["u1"].take_manual()
        rig.run(1)
        rig.units["u1"].release()
    rig.run(120)
    assert (sum(rig.outputs_mw), rig.alarms) == (1000, set())


def test_two_trips_by_protection_lock_a_unit_out_too():
    rig = needed()
    for _ in range(2):
        rig.units["u1"].trip()
        rig.run(5)
        rig.units["u1"].reset()
        rig.run(120)
    assert (rig.outputs_mw[0], ("locked_out", "u1") in rig.alarms) == (0, True)


def test_two_failed_starts_lock_a_unit_out():
    rig = Rig([300, 300, 300, 0], geheyan_with({"start_timeout_s": 30}))
    rig.units["u4"].fails_to_start = True
    rig.ask(950)
    rig.run(1500)
    assert (rig.starts("u4"), ("locked_out", "u4") in rig.alarms) == (2, True)


def test_retries_of_a_stuck_unit_come_ever_more_rarely():
    rig = Rig([255, 255, 240, 0], geheyan_with(control={"retry_s": 100}))
    rig.units["u3"].stuck = True
    rig.ask(765)
    rig.run(1000)
    told_mw = [commands["u3"].power_mw if "u3" in commands else 240 for commands, _ in rig.history]
    tries = [at for at in range(1, len(told_mw)) if told_mw[at] > told_mw[at - 1] == 240]
    assert [at - 32 * count for count, at in enumerate(tries)] == [1, 101, 301, 701]


@pytest.mark.parametrize("gap", ["restart after", "restart during", "outage"])
def test_a_trip_and_its_timer_hold_across_a_gap(gap):
    rig = needed()
    if gap == "outage":
        rig.inhibit = "No broker."
        rig.controller.resync()
        rig.silent, rig.readings = set(rig.units), {}
        rig.run(20)
    drop(rig.units["u1"])
    if gap == "restart after":
        rig.run(100)
    if gap != "outage":
        rig.restart(after_s=5)
    rig.inhibit, rig.silent = None, set()
    rig.run(190 if gap == "restart after" else 295)
    assert (rig.starts("u1"), ("tripped", "u1") in rig.alarms) == (0, True)
    rig.run(15)
    assert rig.starts("u1") == 1


def test_a_unit_that_an_operator_stops_outside_auto_has_not_tripped():
    rig = needed()
    rig.controller.set_mode(Mode.ADVISORY)
    rig.run(1)
    drop(rig.units["u1"])
    assert rig.run(5).status.alarms == ()


def test_a_start_that_is_called_off_unseen_begins_the_down_time():
    rig = Rig([300, 300, 300, 0], geheyan_with({"min_down_s": 100}), bare=True)
    rig.ask(950)
    rig.run(5)
    rig.ask(900)
    rig.ask(950)
    rig.run(95)
    assert rig.starts("u4") == 1
    rig.run(10)
    assert rig.starts("u4") == 2


def test_a_hold_that_is_saved_with_another_clock_keeps_its_timers():
    rig = Rig([295, 295, 295, 65], geheyan_with({"min_down_s": 1800}))
    rig.ask(900)
    rig.run(40)
    saved = rig.controller.saved(rig.now_s)
    rig.now_s += 3600
    rig.controller.restore(saved, rig.now_s, age_s=2)
    assert rig.ask(950).shortfall_mw == 50


def test_a_unit_that_drops_out_while_it_is_stuck_has_tripped():
    rig = needed()
    rig.units["u1"].stuck = True
    rig.ask(1150)
    rig.run(60)
    assert ("not_following", "u1") in rig.alarms
    drop(rig.units["u1"])
    rig.run(60)
    assert (("tripped", "u1") in rig.alarms, rig.outputs_mw[0]) == (True, 0)


def test_a_unit_that_is_locked_out_and_unavailable_gets_no_command():
    rig = locked_out()
    rig.units["u1"].trip()
    rig.run(20)
    assert ("u1" in rig.commands, ("locked_out", "u1") in rig.alarms) == (False, True)


def test_a_start_that_ends_by_itself_outside_auto_begins_the_down_time():
    rig = Rig([300, 300, 300, 0], geheyan_with({"min_down_s": 100}))
    rig.ask(950)
    rig.run(3)
    rig.controller.set_mode(Mode.ADVISORY)
    rig.run(2)
    drop(rig.units["u4"])
    rig.run(5)
    rig.controller.set_mode(Mode.AUTO)
    rig.run(80)
    assert not rig.commands["u4"].run


def test_manual_ends_a_lockout_while_protection_still_holds_the_unit():
    rig = locked_out()
    rig.units["u1"].trip()
    rig.units["u1"].take_manual()
    assert ("locked_out", "u1") not in {(a.kind, a.unit_id) for a in rig.run(1).status.alarms}


def test_a_stuck_unit_that_drops_out_after_a_hold_has_tripped():
    rig = needed()
    rig.units["u4"].stuck = True
    rig.ask(1200)
    rig.run(40)
    for mode in (Mode.HOLD, Mode.AUTO):
        rig.controller.set_mode(mode)
        rig.run(2)
    drop(rig.units["u4"])
    rig.run(30)
    assert (rig.starts("u4"), ("tripped", "u4") in rig.alarms) == (0, True)
