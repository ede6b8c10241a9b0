"""Which targets the controller settles on, and when."""

import pytest

from dispatcher.control.controller import Controller
from dispatcher.control.inputs import Cause, Inputs, Mode, Reading, Setpoint
from simulators.unit import Dynamics
from tests.support.rig import Rig, geheyan_with

NOISY = Dynamics(lag_s=0.5, start_s=10, stop_s=5, noise=0.004)


def test_nothing_is_commanded_without_a_setpoint():
    outputs = Rig([255, 245, 0, 0]).run(5)
    assert outputs.commands == ()
    assert outputs.status.ready
    assert outputs.status.reason == "Waiting for a setpoint."
    assert outputs.capability_mw == ((0, 0), (10, 1200))


def test_nothing_is_commanded_until_every_unit_has_reported():
    rig = Rig([255, 245, 0, 0])
    rig.silent = {"u2"}
    assert rig.ask(500, request_id="first") is None
    assert rig.run(60).commands == ()
    assert rig.alarms == {("silent", "u2")}
    rig.silent = set()
    assert rig.run(1).decision.request_id == "first"


def test_a_unit_out_of_service_is_not_waited_for():
    rig = Rig([255, 245, 0, 0], geheyan_with(u4={"in_service": False}))
    rig.silent = {"u4"}
    assert rig.ask(1000).shortfall_mw == 100
    assert set(rig.commands) == {"u1", "u2", "u3"}


@pytest.mark.parametrize("outputs_mw", [[250, 250, 250, 220], [300, 295, 295, 75]])
def test_971_mw_is_reached_without_a_crossing(outputs_mw):
    decision = Rig(outputs_mw).ask(971)
    assert (decision.discharge_m3s, decision.crossings) == (1011.5, 0)


@pytest.mark.parametrize("mode", ["auto", "advisory"])
def test_noise_never_moves_a_target(mode):
    rig = Rig([255, 250, 255, 235], geheyan_with(control={"mode": mode}), NOISY)
    first = rig.ask(1000)
    for _ in range(40):
        rig.ask(1000)
        rig.run(2)
    assert len(rig.decisions) == 41
    assert all(decision.targets_mw == first.targets_mw for decision in rig.decisions)


def test_a_load_beyond_the_plant_gets_the_nearest_and_an_alarm():
    rig = Rig([300, 300, 300, 300])
    assert rig.ask(1300).shortfall_mw == 100
    assert rig.alarms == {("shortfall", None)}


def test_zero_means_all_off_even_with_a_reserve():
    rig = Rig([255, 245, 0, 0], geheyan_with(control={"spinning_reserve_mw": 100}))
    assert rig.ask(0).stops == 2
    rig.run(90)
    assert rig.outputs_mw == [0, 0, 0, 0]
    assert not any(command.run for command in rig.commands.values())
    assert rig.alarms == set()


def test_a_small_negative_reading_is_a_stopped_unit():
    rig = Rig([0, 0, 0, 0])
    controller = Controller(rig.file, rig.planners)
    controller.obey(Setpoint(500), 0)
    powers_mw = {"u1": 255, "u2": 245, "u3": -0.4, "u4": 0.3}
    outputs = controller.step(Inputs({u: Reading(mw, 0) for u, mw in powers_mw.items()}), 0)
    assert (outputs.decision.stops, outputs.decision.movement_mw) == (0, 0)
    assert outputs.status.alarms == ()


@pytest.mark.parametrize(
    ("setpoint", "cause"),
    [
        (Setpoint(510, retained=True), Cause.RETAINED),
        (Setpoint(float("nan")), Cause.NOT_FINITE),
        (Setpoint(float("inf")), Cause.NOT_FINITE),
        (Setpoint(-1), Cause.NEGATIVE),
        (Setpoint(5000), Cause.ABOVE_CAPACITY),
        (Setpoint(510, ts_s=2000, age_s=61), Cause.STALE),
        (Setpoint(510, ts_s=2000, age_s=-61), Cause.FUTURE),
        (Setpoint(510, ts_s=999), Cause.OUT_OF_ORDER),
        (Setpoint(701), Cause.STEP),
    ],
)
def test_a_refused_setpoint_leaves_the_last_good_one_standing(setpoint, cause):
    rig = Rig([255, 245, 0, 0], geheyan_with(setpoint={"max_step_mw": 200}))
    rig.ask(500, ts_s=1000)
    assert rig.controller.obey(setpoint, rig.now_s).cause is cause
    assert rig.run(1).decision is None
    assert rig.controller.view().requested_mw == 500


def test_reserve_keeps_one_more_unit_running_at_the_least_water():
    rig = Rig([300, 300, 0, 0], geheyan_with(control={"spinning_reserve_mw": 100}))
    decision = rig.ask(600)
    unit = rig.file.plant().units[0]
    water = {mw: float(unit.discharge_m3s(mw)) for mw in range(10, 301) if unit.allows(mw)}
    least = min(
        water[a] + water[b] + water[600 - a - b]
        for a in water
        for b in water
        if 600 - a - b in water
    )
    assert decision.starts == 1
    assert decision.discharge_m3s == pytest.approx(least)


def test_the_load_comes_before_the_reserve():
    rig = Rig([300, 300, 300, 250], geheyan_with(control={"spinning_reserve_mw": 100}))
    assert rig.ask(1150).shortfall_mw == 0
    assert rig.alarms == {("reserve", None)}


def test_minimum_up_time_delays_a_stop():
    rig = Rig([300, 300, 0, 0], geheyan_with(unit={"min_up_s": 200}))
    rig.ask(650)
    rig.run(40)
    assert rig.ask(0).targets_mw == {"u1": 0, "u2": 0, "u3": 10, "u4": 0}
    rig.run(160)
    assert rig.outputs_mw == [0, 0, 10, 0]
    rig.run(30)
    assert rig.outputs_mw == [0, 0, 0, 0]


def test_minimum_down_time_delays_a_start_and_narrows_the_capability():
    rig = Rig([295, 295, 295, 65], geheyan_with(unit={"min_down_s": 200}))
    rig.ask(900)
    rig.run(40)
    assert rig.ask(950).shortfall_mw == 50
    assert rig.last.capability_mw[-1][1] == 900
    rig.run(260)
    assert sum(rig.outputs_mw) == 950


def test_where_operators_start_units_the_start_is_advised():
    rig = Rig([255, 245, 0, 0], geheyan_with(control={"auto_start_stop": False}))
    decision = rig.ask(750)
    assert (decision.shortfall_mw, decision.starts) == (150, 0)
    assert "Advice: start u3." in decision.reason
    assert set(rig.commands) == {"u1", "u2"}
    rig.units["u3"].take_manual(10)
    rig.run(20)
    rig.units["u3"].release()
    rig.run(80)
    assert sum(rig.outputs_mw) == 750
    assert "Advice: stop" in rig.ask(100).reason
    rig.run(100)
    assert all(command.run for command in rig.commands.values())


def test_ties_spread_starts_across_units():
    rig = Rig([0, 0, 0, 0])
    for load_mw in [50, 0] * 4:
        rig.ask(load_mw)
        rig.run(40)
    assert [unit.wear.starts for unit in rig.controller.view().units] == [1, 1, 1, 1]


def test_advisory_decides_and_never_commands():
    rig = Rig([255, 245, 0, 0], geheyan_with(control={"mode": "advisory"}))
    assert rig.ask(650).discharge_m3s == 688
    rig.run(10)
    assert not any(commands for commands, _ in rig.history)
    assert rig.last.status.state is Mode.ADVISORY


def test_hold_keeps_a_setpoint_for_later():
    rig = Rig([255, 245, 0, 0], geheyan_with(control={"mode": "hold"}))
    decision = rig.ask(550)
    assert (decision.shortfall_mw, decision.movement_mw, rig.commands) == (50, 0, {})
    rig.controller.set_mode(Mode.AUTO)
    rig.run(20)
    assert sum(rig.outputs_mw) == 550


def test_an_inhibited_controller_is_silent():
    rig = Rig([255, 245, 0, 0])
    rig.inhibit = "Another daemon is in control."
    assert rig.ask(550) is None
    assert (rig.commands, rig.last.status.state) == ({}, Mode.HOLD)
    rig.inhibit = None
    assert rig.run(1).decision.load_mw == 550
