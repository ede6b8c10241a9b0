"""Units that fail, and a daemon that does."""

import json

import pytest

from dispatcher.control.inputs import Mode
from dispatcher.errors import InputError
from tests.support.rig import Rig, geheyan_with


def settled(outputs_mw=(255, 255, 240, 0), **options):
    rig = Rig(list(outputs_mw), **options)
    assert rig.ask(sum(outputs_mw)).movement_mw == 0
    return rig


@pytest.mark.parametrize("bare", [False, True])
def test_after_a_trip_the_others_take_the_load_within_a_cycle(bare):
    rig = settled(bare=bare)
    rig.units["u1"].trip()
    decision = rig.run(1).decision
    assert [rig.commands[name].power_mw for name in ("u2", "u3")] == [260, 245]
    if bare:  # a zero alone starts no unit before the next reading bears it out
        assert (decision, rig.commands["u4"].run) == (None, False)
        decision = rig.run(1).decision
    assert (decision.targets_mw["u1"], decision.shortfall_mw, decision.discharge_m3s) == (0, 0, 777)
    assert rig.alarms == {("tripped", "u1")}
    assert rig.last.capability_mw[-1][1] == 900
    assert "u1" not in rig.commands or not rig.commands["u1"].run


def test_a_trip_that_is_reset_clears_its_alarm():
    rig = settled()
    rig.units["u1"].trip()
    rig.run(100)
    rig.units["u1"].reset()
    assert rig.run(2).capability_mw[-1][1] == 1200
    assert rig.alarms == set()


def test_a_derating_into_the_zone_sends_the_unit_below_it():
    rig = settled()
    rig.units["u1"].derated_mw = 150
    assert rig.run(1).decision.targets_mw["u1"] <= 80
    rig.run(150)
    assert (rig.outputs_mw, sum(rig.outputs_mw)) == (rig.targets_mw, 750)


def test_a_unit_that_stops_early_on_its_way_to_off_has_not_tripped():
    rig = settled((250, 250, 0, 0), bare=True)
    targets_mw = rig.ask(250).targets_mw
    leaver = rig.units["u1" if targets_mw["u1"] == 0 else "u2"]
    leaver.trip()
    assert rig.run(2).capability_mw[-1][1] == 1200
    assert rig.alarms == set()


def test_running_with_a_limit_below_the_minimum_is_an_alarm():
    rig = settled()
    rig.silent = {"u1"}
    rig.readings["u1"] = rig.readings["u1"]._replace(max_mw=0.0)
    rig.run(1)
    assert "u1" not in rig.commands
    assert rig.alarms == {("doubtful", "u1")}


@pytest.mark.parametrize("kind", ["optimal", "wear"])
@pytest.mark.parametrize(("load_mw", "nearest_mw"), [(1200, 1140), (100, 240)])
def test_a_reason_gives_the_totals_of_the_whole_plant(kind, load_mw, nearest_mw):
    rig = Rig([255, 255, 240, 0], file=geheyan_with(policy={"kind": kind}))
    rig.units["u3"].take_manual()
    reason = rig.ask(load_mw).reason
    assert f"cannot hold {load_mw} MW; {nearest_mw} MW is the nearest" in reason
    assert reason.count("cannot hold") == 1


def test_a_reason_names_a_crossing_under_way():
    rig = Rig([300, 300, 300, 80])
    rig.ask(1100)
    rig.run(5)
    decision = rig.ask(1101)
    assert decision.crossings == 1
    assert "u4 is already on its way through a zone" in decision.reason


def test_a_manual_unit_counts_and_gets_no_command():
    rig = settled()
    rig.units["u3"].take_manual(201.5)
    rig.history.clear()
    rig.run(60)
    assert rig.commanded_mw("u3") == []
    assert rig.targets_mw[2] == pytest.approx(201.5, abs=0.01)
    assert sum(rig.outputs_mw) == pytest.approx(750, abs=0.51)


def test_a_silent_unit_keeps_its_share():
    rig = settled()
    rig.silent = {"u1"}
    rig.run(60)
    assert "u1" not in rig.commands
    assert (len(rig.decisions), rig.outputs_mw) == (1, [255, 255, 240, 0])
    assert rig.alarms == {("silent", "u1")}
    assert rig.ask(765).targets_mw == {"u1": 255, "u2": 255, "u3": 255, "u4": 0}


def test_an_absurd_reading_is_no_data():
    rig = settled()
    rig.silent = {"u1"}
    for _ in range(20):
        rig.readings["u1"] = rig.readings["u1"]._replace(power_mw=1e6, at_s=rig.now_s)
        rig.run(1)
    assert (rig.alarms, rig.targets_mw) == ({("silent", "u1")}, [255, 255, 240, 0])


def test_a_unit_that_does_not_follow_is_worked_around_and_tried_again():
    rig = settled()
    rig.units["u3"].stuck = True
    rig.ask(765)
    rig.run(60)
    assert rig.alarms == {("not_following", "u3")}
    assert (rig.outputs_mw[2], sum(rig.outputs_mw)) == (240, 765)
    rig.units["u3"].stuck = False
    rig.run(330)
    assert (rig.outputs_mw, rig.alarms) == ([255, 255, 255, 0], set())


def test_status_is_never_well_while_no_command_arrives():
    rig = settled()
    rig.deaf = set(rig.units)
    rig.ask(850)
    rig.run(35)
    for _ in range(900):
        assert rig.run(1).status.alarms


def test_a_start_that_times_out_is_given_up_for_another():
    rig = settled((300, 300, 0, 0), file=geheyan_with(unit={"start_timeout_s": 30}))
    rig.units["u3"].fails_to_start = True
    assert rig.ask(650).targets_mw["u3"] > 0
    rig.run(90)
    assert rig.alarms == {("start_failed", "u3")}
    assert not rig.commands["u3"].run
    assert (rig.outputs_mw[2], sum(rig.outputs_mw)) == (0, 650)


def test_a_unit_that_will_not_stop_is_counted():
    rig = settled((295, 295, 60, 0), file=geheyan_with(unit={"stop_timeout_s": 30}))
    rig.units["u3"].fails_to_stop = True
    rig.ask(550)
    rig.run(90)
    assert rig.alarms == {("stop_failed", "u3")}
    assert sum(rig.outputs_mw) == 550


def test_while_a_table_is_built_the_others_cover_within_their_bands():
    rig = settled()
    rig.building = True
    rig.units["u1"].trip()
    rig.run(1)
    assert [command.target_mw for command in rig.commands.values()] == [300, 300, 0]
    assert rig.run(1).decision.reason.startswith("Provisional")
    rig.building = False
    assert rig.run(1).decision.shortfall_mw == 0


def test_after_a_gap_in_the_link_old_telemetry_is_not_acted_on():
    rig = settled()
    rig.silent = set(rig.units)
    rig.controller.resync()
    rig.units["u1"].take_manual(240)
    assert rig.run(5).commands == ()
    rig.units["u1"].release()
    rig.silent = {"u2"}
    assert rig.run(1).commands == ()
    rig.silent = set()
    rig.run(1)
    assert rig.commands["u1"].power_mw == pytest.approx(rig.outputs_mw[0], abs=5.01)


def test_an_error_holds_the_plant_until_the_mode_is_set_even_across_a_restart():
    rig = settled()
    assert rig.controller.fail("It broke.").status.state is Mode.HOLD
    rig.restart()
    assert (rig.run(3).commands, rig.alarms) == ((), {("cycle_error", None)})
    rig.controller.set_mode(Mode.AUTO)
    assert (len(rig.run(1).commands), rig.alarms) == (4, set())


def test_setpoint_timers_and_wear_survive_a_restart():
    rig = settled((300, 300, 0, 0), file=geheyan_with(unit={"min_up_s": 600}))
    rig.ask(750, request_id="a")
    rig.run(100)
    before = [unit.wear for unit in rig.controller.view().units]
    assert (before[2].starts, before[2].crossings) == (1, 1)
    assert before[2].zone_s == pytest.approx(20, abs=2)
    rig.restart()
    decision = rig.run(1).decision
    assert (decision.request_id, decision.movement_mw) == ("a", 0)
    assert [unit.wear for unit in rig.controller.view().units] == before
    assert rig.ask(0).targets_mw["u3"] == 10


def test_an_old_setpoint_is_not_restored():
    rig = settled()
    rig.restart(after_s=301)
    assert rig.run(3).status.reason == "Waiting for a setpoint."


def test_a_unit_silent_through_a_restart_still_counts():
    rig = settled()
    rig.silent = {"u1"}
    rig.restart()
    rig.run(15)
    assert (set(rig.commands), rig.targets_mw) == ({"u2", "u3", "u4"}, [255, 255, 240, 0])


def test_the_saved_mode_stands_unless_the_file_was_edited():
    rig = settled()
    rig.controller.set_mode(Mode.HOLD)
    rig.restart()
    assert rig.run(1).status.state is Mode.HOLD
    rig.restart(file=geheyan_with(control={"mode": "advisory"}))
    assert rig.run(1).status.state is Mode.ADVISORY


@pytest.mark.parametrize("damage", [{"version": 3}, {"mode": "fast"}, {"units": {"u1": {}}}])
def test_damaged_state_is_refused(damage):
    rig = settled()
    with pytest.raises(InputError, match="saved state"):
        rig.controller.restore(rig.controller.saved(rig.now_s) | damage, rig.now_s)


def test_the_inputs_of_a_decision_are_json():
    rig = settled()
    rig.units["u2"].take_manual()
    rig.ask(760)
    units = json.loads(json.dumps(rig.controller.explain()))["units"]
    assert (units["u2"]["role"], units["u2"]["fixed_mw"]) == ("manual", 255)
    assert (units["u3"]["state"], units["u3"]["position_mw"]) == ("running", 240)
