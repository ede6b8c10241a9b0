"""Schedules and old setpoints, in closed loop."""

from pathlib import Path

import numpy as np
import pytest

from dispatcher.plant.file import read_plant_file
from tests.support.loop import Loop
from tests.support.rig import geheyan_with

QUICK = {"start_timeout_s": 90}
SMALL_PLANT = Path(__file__).parents[3] / "config/small-plant.toml"


def missed_mws(loop, load_mw):
    return np.maximum(load_mw - loop.total_mw, 0).sum()


def test_the_source_changes_without_a_bump_and_the_last_load_holds():
    loop = Loop(geheyan_with(), [250, 250, 250, 0])
    loop.plan((0, 600), (60, 660))
    assert loop.ask(750, 20).total_mw[-1] == pytest.approx(750)
    loop.send("source/set", {"source": "schedule"})
    loop.run(130)
    assert np.abs(np.diff(loop.outputs_mw, axis=0)).max() <= 5 + 1e-6
    assert (loop.total_mw[-1], loop.alarms) == (pytest.approx(660), {"schedule"})
    assert loop.last["capability"]["source"] == "schedule"
    assert (loop.view.scheduled_mw, loop.view.schedule_left_s) == (None, 0)
    loop.send("source/set", {"source": "setpoint"})
    assert (loop.run(60).total_mw[-1], loop.alarms) == (pytest.approx(750), set())


def test_the_schedule_stands_in_while_a_cyclic_sender_is_silent():
    file = geheyan_with(setpoint={"timeout_s": 10}, schedule={"fallback": True})
    loop = Loop(file, [250, 250, 250, 0])
    loop.plan((0, 700), (3600, 700))
    assert loop.ask(750, 40).total_mw[-1] == pytest.approx(700)
    assert loop.alarms == {"load_source", "schedule"}
    loop.always["load/setpoint"] = 750
    assert (loop.run(20).total_mw[-1], loop.alarms) == (pytest.approx(750), set())


def test_auto_after_a_long_hold_waits_for_a_fresh_setpoint():
    loop = Loop(geheyan_with(control={"mode": "hold"}), [0] * 4)
    loop.ask(1000, 2).now_s += 7 * 86400
    loop.send("mode/set", {"mode": "auto"})
    assert (loop.run(30).total_mw.max(), loop.alarms) == (0, {"setpoint"})
    assert (loop.ask(250, 90).total_mw[-1], loop.alarms) == (pytest.approx(250), set())


@pytest.mark.parametrize("policy", ["optimal", "wear"])
@pytest.mark.parametrize("source", ["setpoint", "schedule"])
def test_a_unit_is_in_place_when_a_scheduled_rise_comes(policy, source):
    loop = Loop(geheyan_with(QUICK, policy={"kind": policy}), [300, 300, 0, 0], start_s=60)
    loop.plan((0, 600), (250, 900), (3600, 900))
    loop.send("source/set", {"source": source})
    loop.ask(600, 249)
    assert loop.outputs_mw[:60, 2:].max() == 0
    assert np.abs(loop.total_mw - 600).max() < 10  # a unit's first step
    assert "rise to 900 MW" in loop.decision["reason"]
    # All three ramp together, for 20 s. A start on demand would miss 300 MW for 60 s first.
    assert missed_mws(loop.ask(900, 60), 900) < 300 * 12
    assert [unit.wear.starts for unit in loop.view.units].count(1) == 1
    assert loop.raised == set()


@pytest.mark.parametrize(("load_mw", "floor_mw"), [(270, 80), (370, 180)])
def test_a_running_unit_that_must_cross_for_a_rise_sets_out_before_it(load_mw, floor_mw):
    file = geheyan_with(control={"auto_start_stop": False}, policy={"kind": "wear"})
    loop = Loop(file, [min(load_mw - 10, 300), max(load_mw - 300, 10), 0, 0])
    loop.plan((0, load_mw), (200, 590), (3600, 590))
    assert loop.ask(load_mw, 60).outputs_mw[-1, 1] < floor_mw
    assert np.abs(loop.ask(load_mw, 139).total_mw - load_mw).max() < 6
    assert loop.outputs_mw[-1, :2].min() >= floor_mw - 0.1
    assert loop.ask(590, 60).outputs_mw[-1] == pytest.approx([295, 295, 0, 0], abs=5)


def test_units_wait_as_high_as_the_load_just_before_the_rise_allows():
    loop = Loop(geheyan_with(QUICK), [300, 300, 0, 0], start_s=60)
    loop.plan((0, 400), (120, 560), (200, 900), (3600, 900))
    loop.send("source/set", {"source": "schedule"})
    assert (loop.run(199).outputs_mw[-1] >= 180).sum() == 3


def test_a_rise_that_calls_no_unit_does_not_hide_a_later_one():
    file = geheyan_with(QUICK, policy={"load_tolerance_mw": 10})
    loop = Loop(file, [300, 300, 0, 0], start_s=60)
    loop.plan((0, 600), (190, 608), (200, 900), (3600, 900))
    assert (loop.ask(600, 189).outputs_mw[-1] > 0).sum() == 3


def test_a_start_that_only_saves_water_is_not_early_if_another_unit_would_cross_down_for_it():
    loop = Loop(read_plant_file(SMALL_PLANT), [20, 0, 0])
    loop.plan((0, 20), (200, 33), (3600, 33))
    assert loop.ask(20, 199).outputs_mw[:, 0].min() >= 17
    assert (loop.outputs_mw[-1] > 0).tolist() == [True, True, False]
    assert loop.ask(33, 120).outputs_mw[-1].min() > 0


def test_the_units_for_a_rise_are_chosen_again_when_better_ones_have_come_to_rest():
    loop = Loop(read_plant_file(SMALL_PLANT), [0, 0, 0], start_s=None)
    loop.plan((0, 41), (400, 0), (1100, 15), (3600, 15))
    loop.send("source/set", {"source": "schedule"})
    loop.run(1110)
    assert [unit.wear.starts for unit in loop.view.units] == [1, 2, 2]


def test_no_unit_is_called_under_a_setpoint_in_discharge():
    loop = Loop(geheyan_with(QUICK), [300, 300, 0, 0])
    loop.plan((0, 600), (100, 900), (3600, 900))
    loop.send("load/setpoint", {"discharge_m3s": 608})
    assert (loop.run(110).outputs_mw[:, 2:].max(), loop.raised) == (0, set())


def test_a_unit_is_called_for_what_the_others_have_been_seen_to_lack():
    loop = Loop(geheyan_with(), [250] * 4, start_s=None)
    for unit in loop.units.values():
        unit.traits = unit.traits._replace(head_loss=0.08)
    loop.ask(1200, 150).plan((0, 1200), (10, 700), (700, 895), (3600, 895))
    loop.send("source/set", {"source": "schedule"})
    assert 0 < loop.run(699).outputs_mw[-1].min() < 20  # the rise needs little of it


def test_a_unit_is_let_go_when_the_rise_does_not_come():
    loop = Loop(geheyan_with(QUICK), [300, 300, 0, 0], start_s=60)
    loop.plan((0, 600), (200, 900), (3600, 900))
    loop.ask(600, 420)
    assert np.abs(loop.total_mw - 600).max() < 10  # a unit's first step
    assert (loop.outputs_mw[[200, -1]] > 0).sum(axis=1).tolist() == [3, 2]


@pytest.mark.parametrize(("now_mw", "then_mw"), [(300, 900), (600, 590), (0, 900)])
def test_no_unit_is_called_by_a_schedule_that_is_astray_or_needs_none(now_mw, then_mw):
    loop = Loop(geheyan_with(QUICK), [300, 300, 0, 0])
    loop.plan((0, now_mw), (100, then_mw), (3600, 0))
    assert loop.ask(600, 110).outputs_mw[:, 2:].max() == 0


def test_an_order_to_go_down_releases_the_called_units():
    loop = Loop(geheyan_with(QUICK), [300, 300, 0, 0])
    loop.plan((0, 600), (150, 900), (3600, 900))
    loop.ask(600, 30).ask(0)
    assert set(loop.decision["targets_mw"].values()) == {0}


def test_another_unit_is_called_when_the_first_drops_out():
    loop = Loop(geheyan_with(QUICK), [300, 300, 0, 0])
    loop.plan((0, 600), (150, 900), (3600, 900))
    first = max(("u3", "u4"), key=loop.ask(600, 20).decision["targets_mw"].get)
    loop.units[first].trip()
    assert (loop.run(120).outputs_mw[-1] >= 180).sum() == 3


def test_a_revised_schedule_does_not_call_off_a_start_that_it_still_needs():
    loop = Loop(geheyan_with(QUICK), [300, 300, 0, 0], start_s=60)
    loop.plan((0, 600), (150, 900), (3600, 900))
    loop.ask(600, 30).plan((0, 600), (120, 880), (3600, 880))
    assert loop.run(45).outputs_mw[-1, 2:].max() > 0


def test_a_unit_runs_through_a_dip_from_which_it_could_not_be_back():
    loop = Loop(geheyan_with(QUICK | {"min_down_s": 600}), [300, 300, 300, 0])
    loop.units["u4"].trip()
    loop.plan((0, 900), (10, 550), (200, 900), (3600, 900))
    loop.send("source/set", {"source": "schedule"})
    assert loop.run(240).outputs_mw[:, :3].min() > 0
    assert loop.total_mw[[190, -1]] == pytest.approx([550, 900])


def test_from_standstill_a_start_is_early_only_by_a_time_that_has_been_seen():
    loop = Loop(geheyan_with(QUICK), [0] * 4, start_s=60)
    loop.plan((0, 0), (100, 60), (200, 0), (400, 60), (3600, 60))
    loop.send("source/set", {"source": "schedule"})
    total_mw = loop.run(420).total_mw
    assert total_mw[:155].max() == total_mw[230:390].max() == 0
    assert total_mw[400] >= 10
    assert (total_mw[-1], loop.raised) == (pytest.approx(60), set())
