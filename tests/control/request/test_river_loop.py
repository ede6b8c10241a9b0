"""The river's limits and setpoints in discharge, in closed loop. Flows are the units' true ones."""

import random

import numpy as np
import pytest

from tests.support.loop import Loop
from tests.support.rig import Rig, geheyan_with

LICENCE = {"min_discharge_m3s": 230, "max_discharge_m3s": 900}
STEP_M3S = 45  # of a unit at its lowest output


def most_power_mw(unit, count, discharge_m3s):
    """By a plain search over whole MW, for like units."""
    water = {mw: float(unit.discharge_m3s(mw)) for mw in range(301) if unit.allows(mw)}
    least = {0: 0.0}
    for _ in range(count):
        before, least = least, {}
        for total, used in before.items():
            for mw, more in water.items():
                if used + more < least.get(total + mw, discharge_m3s + 1e-6):
                    least[total + mw] = used + more
    return max(least)


def ahead_of(values, rate):
    """The most by which the values rise faster than the rate, over any span."""
    beyond = values - rate * np.arange(len(values))
    return (beyond - np.minimum.accumulate(beyond)).max()


def test_the_limits_outrank_the_load_and_everyone_is_told():
    loop = Loop(geheyan_with(river=LICENCE), [300, 300, 0, 0])
    most_mw = most_power_mw(loop.file.plant().units[0], 4, 900)
    loop.ask(1200, 90)
    assert loop.total_mw[-1] == pytest.approx(most_mw)
    assert loop.decision["shortfall_mw"] == 1200 - most_mw
    assert "at most 900 m³/s" in loop.decision["reason"]
    assert (loop.alarms, loop.view.river_binds) == ({"shortfall"}, True)
    assert loop.last["capability"]["regulation_mw"] == [540, most_mw]

    # Three units in their low bands are the least power that passes so much water.
    assert loop.ask(0, 120).total_mw[-1] == pytest.approx(161)
    assert loop.discharge_m3s[-1] >= 230
    assert "at least 230 m³/s" in loop.decision["reason"]
    assert loop.last["capability"]["ranges_mw"] == [[161, 179], [214, most_mw]]

    loop.ask(500, 90)
    assert "river" not in loop.decision["reason"]
    assert (loop.alarms, loop.view.river_binds, loop.view.river_max_m3s) == (set(), False, 900)
    assert "river" not in loop.raised


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"policy": {"kind": "wear", "load_tolerance_mw": 20}},
        {"control": {"spinning_reserve_mw": 200}, "unit": {"min_up_s": 100}},
    ],
)
def test_the_limits_hold_for_the_split_that_is_chosen_and_on_the_way_there(tables):
    file = geheyan_with(river={"min_discharge_m3s": 400, "max_discharge_m3s": 700}, **tables)
    loop, draw = Loop(file, [250, 250, 0, 0]), random.Random(3)
    for load_mw in (1200, 0, *(draw.uniform(330, 720) for _ in range(6))):
        flow_m3s = loop.ask(load_mw, 90).discharge_m3s
        assert 398 < flow_m3s.min() <= flow_m3s.max() < 702
    plant = file.plant()
    for decision in loop.decisions:
        assert 400 <= plant.discharge_m3s(list(decision["targets_mw"].values())) <= 700


def test_a_stream_of_small_changes_does_not_keep_bands_that_take_too_much_water():
    file = geheyan_with(river={"max_discharge_m3s": 290}, control={"settle_s": 600})
    loop = Loop(file, [55, 55, 55, 0])
    for load_mw in (165, 170, 175, 178, 190, 200, 215, 230):
        loop.ask(load_mw, 4)
        assert loop.decision["discharge_m3s"] <= 290
    assert loop.run(60).total_mw[-1] == pytest.approx(230)


def test_the_others_make_room_for_the_water_of_a_start():
    file = geheyan_with(river={"max_discharge_m3s": 556}, control={"spinning_reserve_mw": 200})
    loop = Loop(file, [250, 250, 0, 0]).ask(500, 60)
    assert loop.discharge_m3s.max() < 557
    assert ((loop.outputs_mw[-1] > 0).sum(), loop.total_mw[-1]) == (3, pytest.approx(500))


def test_the_reserve_gives_way_where_the_river_cannot_spare_its_water():
    file = geheyan_with(river={"max_discharge_m3s": 620}, control={"spinning_reserve_mw": 100})
    loop = Loop(file, [300, 300, 0, 0]).ask(600, 5)
    assert (loop.decision["shortfall_mw"], loop.alarms) == (0, {"reserve"})


def test_a_stream_is_met_in_bands_that_pass_the_least_flow_though_the_best_would_not():
    loop = Loop(geheyan_with(river=LICENCE, control={"settle_s": 600}), [60, 60, 55, 0])
    for load_mw in (175, 176, 177, 178, 185, 200, 190):
        loop.ask(load_mw, 6)
        assert (loop.decision["shortfall_mw"], loop.decision["crossings"]) == (0, 0)


def test_units_keep_their_bands_until_a_slow_start_can_carry_the_least_flow():
    loop = Loop(geheyan_with(river=LICENCE), [274, 252, 0, 0], start_s=120)
    loop.ask(161, 250)
    assert loop.decision["starts"] == 1
    assert loop.discharge_m3s.min() > 228
    assert loop.total_mw[-1] == pytest.approx(161)


@pytest.mark.parametrize(("load_mw", "limit_m3s"), [(1200, 850), (0, 700)])
def test_the_limits_hold_while_a_table_is_being_built(load_mw, limit_m3s):
    file = geheyan_with(river={"min_discharge_m3s": 700, "max_discharge_m3s": 850})
    rig = Rig([250, 250, 250, 0], file)
    rig.ask(750)
    rig.building = True
    rig.units["u4"].trip()
    rig.run(2)
    rig.ask(load_mw)
    rig.run(40)
    planned_m3s = file.plant().discharge_m3s(
        [u.target_mw or 0 for u in rig.controller.view().units]
    )
    assert 700 <= planned_m3s <= 850
    assert planned_m3s == pytest.approx(limit_m3s, abs=1)


def test_the_water_of_a_unit_in_manual_counts():
    loop = Loop(geheyan_with(river=LICENCE), [300, 300, 0, 60])
    loop.units["u4"].take_manual()
    assert 899 < loop.ask(1200, 120).discharge_m3s[-1] <= 900 + 1e-6


def test_a_flow_that_the_units_cannot_pass_is_an_alarm_for_as_long_as_it_lasts():
    loop = Loop(geheyan_with(river={"min_discharge_m3s": 1000}), [250] * 4)
    loop.ask(1000, 5).units["u1"].trip()
    assert loop.run(30).total_mw[-1] == pytest.approx(900)
    assert "cannot pass" in loop.last["status"]["reason"]
    loop.units["u1"].reset()
    assert "river" not in loop.run(400).alarms


def test_a_breach_in_hold_is_an_alarm_and_moves_nothing():
    loop = Loop(geheyan_with(river=LICENCE, control={"mode": "hold"}), [60, 0, 0, 0])
    assert loop.ask(600, 20).alarms == set()
    assert (loop.run(20).alarms, loop.total_mw[-1]) == ({"river"}, 60)
    assert "below the river's least, 230" in loop.last["status"]["reason"]


@pytest.mark.parametrize("rates", [{}, {"max_rise_m3s_per_h": 3600}])
def test_the_plant_is_ready_when_a_period_begins(rates):
    period = {"hours": ["12:12", "12:13"], "min_discharge_m3s": 400}
    river = {"timezone": "UTC", "periods": [period], **rates}
    file = geheyan_with(river=river, unit={"start_timeout_s": 70})
    loop = Loop(file, [0] * 4, start_s=60)
    flow_m3s = loop.ask(0, 900).discharge_m3s
    assert flow_m3s[:100].max() == flow_m3s[-1] == 0
    assert flow_m3s[719:779].min() > 399
    assert "river" not in loop.raised


def test_the_flow_rises_and_falls_no_faster_than_its_limits_but_for_one_step():
    river = {"max_rise_m3s_per_h": 3600, "max_fall_m3s_per_h": 7200}
    loop = Loop(geheyan_with(river=river), [0] * 4)
    loop.ask(600, 660)
    assert "may rise by 3600 m³/s an hour, so this takes 10 min" in loop.decision["reason"]
    assert ahead_of(loop.discharge_m3s, 1) < STEP_M3S + 10
    assert loop.total_mw[-1] == pytest.approx(600)
    loop.ask(0, 350)
    assert ahead_of(-loop.discharge_m3s, 2) < STEP_M3S + 10
    assert (loop.total_mw[-1], loop.raised) == (0, set())


def test_a_trip_is_covered_at_once_whatever_the_limit_on_rise():
    loop = Loop(geheyan_with(river={"max_rise_m3s_per_h": 36}), [295, 295, 0, 0])
    loop.ask(590, 5).units["u1"].trip()
    assert loop.run(90).total_mw[-1] == pytest.approx(590, abs=1)


def test_the_plant_ramp_holds_through_slow_starts_and_crossings():
    loop = Loop(geheyan_with(setpoint={"ramp_mw_per_s": 1}), [0] * 4, start_s=100)
    loop.ask(700, 900)
    assert ahead_of(loop.total_mw, 1) < 30 + 12 + 30  # its lead, and the gap from 160 to 190 MW
    assert loop.total_mw[-1] == pytest.approx(700)
    assert (loop.last["capability"]["ramp_mw_per_s"], loop.raised) == (1, set())


def test_a_discharge_gives_the_most_power_and_follows_a_trip():
    loop = Loop(geheyan_with(policy={"kind": "wear"}), [250] * 4)
    unit = loop.file.plant().units[0]
    loop.send("load/setpoint", {"discharge_m3s": 1000, "id": "a"})
    loop.run(90)
    assert loop.total_mw[-1] == pytest.approx(most_power_mw(unit, 4, 1000))
    assert loop.discharge_m3s[-1] <= 1000 + 1e-6
    assert (len(loop.decisions), loop.decision["request_id"], loop.alarms) == (1, "a", set())
    assert loop.view.requested_m3s == 1000
    loop.units["u1"].trip()
    assert loop.run(60).total_mw[-1] == pytest.approx(900)
    assert loop.decision["shortfall_mw"] == 0


def test_a_discharge_follows_the_head():
    heads = [
        {"head_m": 100, "points": [[10, 20], [300, 320]]},
        {"head_m": 120, "points": [[10, 16], [300, 256]]},
    ]
    head = {"step_m": 10, "filter_s": 1}
    loop = Loop(geheyan_with(curves={"francis": {"heads": heads}}, head=head), [200, 0, 0, 0])
    loop.send("load/setpoint", {"discharge_m3s": 240})
    for head_m, ends_m3s in ((100, (20, 320)), (120, (16, 256))):
        loop.always["head"] = head_m
        expected_mw = np.interp(240, ends_m3s, (10, 300))
        assert loop.run(40).total_mw[-1] == pytest.approx(int(expected_mw))


def test_the_river_outranks_a_discharge_too():
    loop = Loop(geheyan_with(river=LICENCE), [250, 0, 0, 0])
    loop.send("load/setpoint", {"discharge_m3s": 100})
    assert 230 <= loop.run(30).discharge_m3s[-1] + 1e-6 < 231
    assert "at least 230" in loop.decision["reason"]
