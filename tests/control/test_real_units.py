"""What the acceptance scenarios do not show of slow, inexact units."""

import pytest

from dispatcher.control.inputs import Mode
from dispatcher.control.unit.gauges import stalled
from simulators.real_unit import build_real_units
from simulators.traits import REFERENCE, plant_traits
from tests.support.rig import Rig, geheyan_with


def real(outputs_mw, traits=REFERENCE, **tables):
    rig = Rig(outputs_mw, geheyan_with(**tables))
    units = build_real_units(rig.file, outputs_mw, traits, now_s=rig.now_s)
    rig.units = {unit.id: unit for unit in units}
    rig.ask(sum(outputs_mw))
    return rig


def test_each_units_lag_and_ramp_are_learnt_and_saved():
    rig = real([180, 180, 180, 180], unit={"must_run": True, "min_mw": 180})
    rig.ask(1160)
    rig.run(120)
    rig.restart()
    rig.run(5)
    for unit, true in zip(rig.controller.state.fleet.units, REFERENCE, strict=True):
        assert unit.learnt.traits.lag_s == pytest.approx(true.lag_s, rel=0.3)
    ramp_mw_per_s = sum(5 * true.ramp_share for true in REFERENCE)
    assert rig.last.feedback.ramp_mw_per_s == pytest.approx(ramp_mw_per_s, rel=0.15)
    assert rig.last.feedback.regulation_mw == (720, 1200)


def test_a_deadband_wider_than_a_step_of_the_ramp_holds_no_unit_back():
    rig = real([255, 245, 0, 0], unit={"ramp_mw_per_s": 1})
    for load_mw in (480, 520, 490):
        rig.ask(load_mw)
        rig.run(200)
        assert sum(rig.outputs_mw) == pytest.approx(load_mw, abs=1.2)


def test_hold_sees_a_slow_unit_all_the_way_through_its_zone():
    rig = real([295, 295, 295, 75])
    rig.ask(990)
    rig.run(15)
    rig.controller.set_mode(Mode.HOLD)
    rig.run(120)
    assert (rig.commands, rig.outputs_mw[3] > 176) == ({}, True)


def test_a_ceiling_is_worked_around_and_rises_with_the_head():
    rig = real([285, 285, 0, 0], [each._replace(head_loss=0.2) for each in REFERENCE])
    rig.ask(595)
    assert not any(rig.run(1).status.alarms for _ in range(500))
    assert (sum(rig.outputs_mw), rig.starts("u3")) == (pytest.approx(595, abs=1.2), 1)
    assert rig.controller.view().units[0].ceiling_mw == pytest.approx(286, abs=3)
    for unit in rig.units.values():
        unit.traits = unit.traits._replace(head_loss=0)
    rig.ask(900)
    rig.run(300)
    assert sum(rig.outputs_mw) == pytest.approx(900, abs=9)


@pytest.mark.parametrize("seed", range(4))
def test_a_stuck_unit_is_found_within_the_follow_timeout(seed):
    rig = real([255, 255, 240, 0], plant_traits(4, seed), control={"on_change_timeout_s": 75})
    rig.run(5)
    rig.units["u1"].stuck = True
    rig.ask(890)
    rig.run(100 if rig.units["u1"].traits.on_change else 45)
    assert ("not_following", "u1") in rig.alarms


@pytest.mark.parametrize("quick", [False, True])
def test_a_unit_with_a_slow_ramp_comes_down_from_its_ceiling(quick):
    keys = {"unit": {"ramp_mw_per_s": 0.5}, "control": {"auto_start_stop": False}}
    if quick:
        rig = Rig([285, 285, 0, 0], geheyan_with(**keys))
        rig.units["u1"].max_mw = rig.units["u2"].max_mw = 286
    else:
        rig = real([285, 285, 0, 0], [each._replace(head_loss=0.2) for each in REFERENCE], **keys)
    rig.ask(600)
    rig.run(150)
    assert all(unit.ceiling_mw for unit in rig.controller.view().units[:2])
    rig.ask(510)
    rig.run(400)
    assert sum(rig.outputs_mw) == pytest.approx(510, abs=1.2)


def test_a_start_that_rests_short_of_the_minimum_is_led_on():
    short = REFERENCE[0]._replace(deadband=0.012, offset=0.01, start_s=20)
    rig = real([0, 0, 0, 0], [short] * 4, unit={"min_mw": 60})
    rig.ask(250)
    assert not any(rig.run(1).status.alarms for _ in range(300))
    assert sum(rig.outputs_mw) == pytest.approx(250, abs=3)


def test_a_start_is_given_time_for_the_end_of_a_stop_that_telemetry_cannot_show():
    slow = REFERENCE[0]._replace(start_s=350, stop_s=170)
    rig = real([50, 0, 0, 0], [slow] * 4, **{f"u{n}": {"in_service": False} for n in (2, 3, 4)})
    rig.bare = True
    rig.ask(0)
    while rig.outputs_mw[0]:
        rig.run(1)
    rig.run(8)
    rig.ask(50)
    rig.run(600)
    assert (rig.outputs_mw[0], rig.alarms) == (pytest.approx(50, abs=3), set())


def test_a_stuck_unit_wins_no_time_when_its_command_passes_it():
    stall = stalled(None, 240, 290, 6, 1.5, at_s=0)
    assert stalled(stall, 240.5, 190, 6, 1.5, at_s=20).since_s == 0
    assert stalled(stall, 300, 290, 6, 1.5, at_s=20).since_s == 20  # this one moved


def test_a_ceiling_between_two_steps_of_the_grid_is_still_tried():
    rig = Rig(
        [283, 0, 0, 0], geheyan_with(plant={"step_mw": 5}, control={"auto_start_stop": False})
    )
    rig.units["u1"].stuck = True
    rig.ask(400)
    rig.run(60)
    assert rig.controller.view().units[0].ceiling_mw == 280
    rig.units["u1"].stuck = False
    rig.run(300)
    assert rig.outputs_mw[0] == pytest.approx(300, abs=1)


def test_units_that_all_sink_together_are_not_taken_for_droop_in_silence():
    rig = real([285] * 4, [each._replace(head_loss=0.08) for each in REFERENCE])
    rig.ask(1200)
    rig.run(280)
    assert rig.alarms == {("shortfall", None)}
