"""How the units travel to their targets."""

import random
from itertools import pairwise

import pytest

from dispatcher.control.inputs import Mode
from simulators.unit import Dynamics
from tests.support.rig import Rig, geheyan_with

STEEP = {"francis": {"polynomial": [20, 0.5, 0.002]}}  # best shared equally


def steps_in_zone(commanded_mw):
    return {round(b - a, 6) for a, b in pairwise(commanded_mw) if 80 < a < 180 and 80 < b < 180}


def test_the_total_holds_while_a_unit_crosses_and_stops():
    rig = Rig([180, 180, 180, 180])
    assert rig.ask(720).crossings == 1
    rig.run(80)
    assert rig.outputs_mw == rig.targets_mw
    assert max(abs(total_mw - 720) for total_mw in rig.totals_mw()) < 6
    assert steps_in_zone(rig.commanded_mw("u4")) == {-5}


def test_a_crossing_is_finished_when_the_load_turns_back():
    rig = Rig([300, 300, 80, 0])
    rig.ask(700)
    rig.run(4)
    rig.ask(650)
    rig.run(100)
    commanded_mw = rig.commanded_mw("u3")
    top = commanded_mw.index(max(commanded_mw))
    assert commanded_mw[top] >= 180
    assert steps_in_zone(commanded_mw[:top]) == {5}
    assert sum(rig.outputs_mw) == 650


def test_units_cross_one_at_a_time_when_the_load_allows():
    rig = Rig([80, 80, 300, 300], geheyan_with(unit={"must_run": True}, curves=STEEP))
    assert rig.ask(760).crossings == 2
    rig.run(120)
    assert rig.outputs_mw == rig.targets_mw
    assert rig.most_in_zone() == 1


def test_units_cross_together_when_the_load_would_wait():
    rig = Rig([80, 80, 80, 80])
    rig.ask(1200)
    rig.run(46)
    assert rig.most_in_zone() == 4
    assert sum(rig.outputs_mw) == pytest.approx(1200, abs=3)


def test_a_swap_with_no_room_crosses_both_ways_at_once():
    idle = {"in_service": False}
    thirsty = {"curve": "thirsty", "must_run": True}
    curves = {"thirsty": {"polynomial": [0, 5]}}
    rig = Rig([80, 180, 0, 0], geheyan_with(u2=thirsty, u3=idle, u4=idle, curves=curves))
    assert rig.ask(260).targets_mw == {"u1": 250, "u2": 10, "u3": 0, "u4": 0}
    rig.run(80)
    assert rig.outputs_mw == rig.targets_mw
    assert max(abs(total_mw - 260) for total_mw in rig.totals_mw()) < 6


def test_a_small_change_moves_only_the_units_whose_targets_change():
    rig = Rig([255, 245, 0, 0])
    assert rig.ask(510).targets_mw == {"u1": 255, "u2": 255, "u3": 0, "u4": 0}
    rig.run(10)
    assert set(rig.commanded_mw("u1")) == {255}


@pytest.mark.parametrize(("found_mw", "step_mw"), [(110, -5), (150, 5)])
def test_a_unit_found_in_a_zone_leaves_by_the_nearer_edge(found_mw, step_mw):
    rig = Rig([295, 295, found_mw, 0])
    rig.ask(650)
    rig.run(4)
    assert steps_in_zone(rig.commanded_mw("u3")) == {step_mw}


def test_others_cover_while_a_unit_starts():
    rig = Rig([255, 245, 0, 0])
    rig.ask(750)
    rig.run(11)
    assert [command.power_mw for command in rig.commands.values()] == [300, 300, 10, 0]
    assert "Waiting for u3 to start" in rig.last.status.reason


def test_a_unit_is_unloaded_before_it_is_told_to_stop():
    rig = Rig([255, 0, 0, 0])
    rig.ask(0)
    rig.run(70)
    told_at_mw = [outputs_mw[0] for commands, outputs_mw in rig.history if not commands["u1"].run]
    assert 0 < max(told_at_mw) <= 16


def test_hold_first_leads_a_crossing_unit_out():
    rig = Rig([300, 300, 80, 0])
    rig.ask(700)
    rig.run(5)
    rig.controller.set_mode(Mode.HOLD)
    assert [command.unit_id for command in rig.run(1).commands] == ["u3"]
    assert rig.run(30).commands == ()
    assert rig.outputs_mw[2] == 180


def test_entering_auto_begins_from_the_measured_outputs():
    rig = Rig([200, 290, 0, 0], geheyan_with(control={"mode": "advisory"}))
    rig.ask(600)
    rig.run(30)
    rig.controller.set_mode(Mode.AUTO)
    rig.run(1)
    assert [rig.commands[unit_id].power_mw for unit_id in ("u1", "u2")] == [205, 295]


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("unit", [{}, {"zones_mw": [[0, 60], [120, 150], [150, 200]]}])
def test_every_move_ends_at_its_targets_within_the_ramps(bare, unit):
    loads = random.Random(1)
    rig = Rig([0, 0, 0, 0], geheyan_with(unit), bare=bare)
    for _ in range(25):
        rig.ask(loads.randrange(1200))
        rig.run(loads.choice([3, 15, 40]))
        rig.ask(loads.randrange(1200))
        rig.run(260)
        assert rig.outputs_mw == rig.targets_mw
        assert rig.alarms <= {("shortfall", None)}
    for (before, _), (after, _) in pairwise(rig.history):
        for old, new in zip(before.values(), after.values(), strict=True):
            assert not (old.run and new.run) or abs(new.power_mw - old.power_mw) <= 5.000001


def test_no_unit_is_lowered_while_frequency_is_low():
    rig = Rig([255, 245, 0, 0], geheyan_with(frequency={"nominal_hz": 50}))
    rig.frequency_hz = 50.0
    rig.ask(500)
    rig.frequency_hz = 49.8
    rig.units["u1"].governor_mw = 20
    rig.ask(450)
    rig.run(60)
    assert (set(rig.commanded_mw("u1")), set(rig.commanded_mw("u2"))) == ({255}, {245})
    assert rig.alarms == {("frequency", None)}
    rig.frequency_hz, rig.units["u1"].governor_mw = 49.97, 0
    rig.run(30)
    assert (sum(rig.outputs_mw), rig.alarms) == (450, set())


def test_a_trip_is_made_good_while_frequency_is_low():
    rig = Rig([255, 255, 240, 0], geheyan_with(frequency={"nominal_hz": 50}))
    rig.frequency_hz = 49.8
    rig.ask(750)
    rig.units["u3"].trip()
    rig.run(90)
    # u4 had to finish its crossing, and the others could not be lowered to make way.
    assert rig.outputs_mw == [300, 300, 0, 180]
    rig.frequency_hz = 50.0
    rig.run(30)
    assert sum(rig.outputs_mw) == 750


def test_a_slow_unit_is_out_of_the_zone_before_it_is_sent_back():
    rig = Rig([300, 300, 80, 0], dynamics=Dynamics(lag_s=4, noise=0))
    rig.ask(700)
    rig.run(4)
    rig.ask(650)
    rig.run(120)
    assert max(outputs_mw[2] for _, outputs_mw in rig.history) > 178.5
    assert sum(rig.outputs_mw) == pytest.approx(650, abs=0.01)


def test_a_start_is_not_called_off_while_frequency_is_low():
    rig = Rig([300, 300, 0, 0], geheyan_with(frequency={"nominal_hz": 50}))
    rig.frequency_hz = 49.8
    rig.ask(650)
    rig.run(5)
    rig.ask(600)
    rig.run(30)
    assert rig.outputs_mw == [300, 300, 10, 0]
    rig.frequency_hz = 50.0
    rig.run(30)
    assert rig.outputs_mw == [300, 300, 0, 0]


def test_a_unit_is_led_out_of_a_zone_before_the_first_table():
    rig = Rig([300, 100, 0, 0])
    rig.building = True
    rig.run(3)
    assert rig.commands == {}
    rig.ask(500)
    assert list(rig.commands) == ["u2"]
    rig.run(20)
    assert rig.outputs_mw == pytest.approx([300, 80, 0, 0], abs=1.5)
    assert (rig.commands, rig.decisions) == ({}, [])


def test_while_load_is_missed_no_unit_makes_room_for_a_derated_one():
    rig = Rig([300] * 4)
    rig.ask(1200)
    rig.units["u4"].derated_mw = 200
    rig.run(40)
    assert [set(rig.commanded_mw(name)) for name in ("u1", "u2", "u3")] == [{300}] * 3
    assert rig.outputs_mw == [300, 300, 300, 200]


@pytest.mark.parametrize("mode", [Mode.AUTO, Mode.HOLD])
def test_a_derating_that_is_lifted_in_time_costs_no_crossing(mode):
    rig = Rig([300] * 4)
    rig.ask(1200)
    rig.units["u4"].derated_mw = 70
    rig.run(5)
    rig.controller.set_mode(mode)
    rig.run(2)
    rig.units["u4"].derated_mw = None
    rig.run(60)
    assert min(rig.commanded_mw("u4")) > 250


def test_a_trip_on_the_way_up_begins_the_down_time():
    rig = Rig([300, 300, 300, 0], geheyan_with({"min_down_s": 100}))
    rig.ask(950)
    rig.run(5)
    rig.units["u4"].trip()
    rig.run(2)
    assert ("tripped", "u4") in rig.alarms
    rig.units["u4"].reset()
    rig.run(90)
    assert not rig.commands["u4"].run
    rig.run(60)
    assert sum(rig.outputs_mw) == 950


def test_after_its_commands_have_run_out_a_unit_is_taken_over_where_it_is():
    rig = Rig([255, 245, 0, 0])
    rig.ask(500)
    rig.units["u1"].take_manual(200)
    rig.now_s += 60
    rig.units["u1"].advance(rig.now_s)
    rig.units["u1"].release()
    rig.run(1)
    assert rig.commands["u1"].power_mw == pytest.approx(200, abs=5.01)


def test_a_late_cycle_moves_a_command_by_two_cycles_at_most():
    rig = Rig([200, 200, 0, 0])
    rig.ask(600)
    before_mw = rig.commands["u1"].power_mw
    rig.now_s += 3.5
    rig.run(1)
    assert rig.commands["u1"].power_mw - before_mw == 10


def test_zones_that_touch_are_one_passage_and_no_alarm():
    rig = Rig(
        [50, 0, 0, 0], geheyan_with({"zones_mw": [[50, 150], [150, 250]], "ramp_mw_per_s": 4.3})
    )
    rig.ask(290)
    assert not any(rig.run(1).status.alarms for _ in range(70))
    assert rig.outputs_mw[0] == 290
