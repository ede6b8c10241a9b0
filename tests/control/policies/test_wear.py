import json
import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dispatcher.control.targets.policies import memory as memories
from dispatcher.control.targets.policies import wear
from dispatcher.control.targets.policies.base import Request
from dispatcher.control.targets.policies.registry import load_memory, make_planner
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.curves import PolynomialCurve
from dispatcher.plant.model import Plant, Unit
from dispatcher.plant.sections.policy import PolicySection
from dispatcher.replay.runner import replay
from tests.support.brute_force import random_plant
from tests.support.replays import PRICES, file_of, geheyan_file, history_of, regulating_mw

THREE_UP = (200.0, 200.0, 190.0, 0.0)


def planner_for(plant, **policy):
    return make_planner(sweep(plant), PolicySection(kind="wear", **policy))


@pytest.fixture(scope="module")
def planner(geheyan):
    return planner_for(replace(geheyan, step_mw=1))


def play(planner, loads_mw, current_mw=THREE_UP, memory=None, start_s=0.0, hold_s=60.0):
    verdicts = []
    for row, load_mw in enumerate(loads_mw):
        verdict = planner.decide(Request(load_mw, current_mw, start_s + row * hold_s), memory)
        current_mw, memory = verdict.targets_mw, verdict.memory
        verdicts.append(verdict)
    return verdicts


def switches(plant, verdicts):
    splits = [verdict.targets_mw for verdict in verdicts]
    return sum(sum(move[:3]) for move in map(plant.move, splits, splits[1:]))


@pytest.mark.parametrize("cut", [1, 9, 150, 700])
def test_changing_the_future_changes_no_earlier_decision(cut):
    loads_mw, holds_s = regulating_mw(800, deviation_mw=50), np.full(800, 60.0)
    first = replay(geheyan_file(), history_of(loads_mw, holds_s), ["wear"]).runs["wear"]
    loads_mw[cut:] = regulating_mw(800 - cut, seed=1, middle_mw=300)
    holds_s[cut - 1 :] = 7200  # how long the last shared row holds is future too
    second = replay(geheyan_file(), history_of(loads_mw, holds_s), ["wear"]).runs["wear"]
    assert np.array_equal(first.outputs_mw[:cut], second.outputs_mw[:cut])
    assert not np.array_equal(first.outputs_mw[cut], second.outputs_mw[cut])


def test_it_learns_whether_a_dip_is_worth_a_stop(planner):
    def units_in_last_dip(rows):
        verdicts = play(planner, ([700] * rows + [560] * rows) * 12, hold_s=300)
        return np.count_nonzero(verdicts[-rows].targets_mw)

    assert units_in_last_dip(rows=2) == 3
    assert units_in_last_dip(rows=24) == 2


def test_it_learns_the_time_of_day(planner):
    day_mw = np.full(288, 700)
    day_mw[12:72] = day_mw[144:146] = 560  # a night of five hours, and ten minutes at noon
    verdicts = play(planner, np.tile(day_mw, 9), hold_s=300)[-288:]
    assert np.count_nonzero(verdicts[13].targets_mw) == 2
    assert np.count_nonzero(verdicts[145].targets_mw) == 3


@pytest.mark.parametrize("hold_s", [1, 120, 3600])
def test_a_standing_load_gets_its_optimum_once_and_for_all(planner, hold_s):
    verdicts = play(planner, [590] * max(3600 // hold_s, 30), hold_s=hold_s)
    assert verdicts[-1].discharge_m3s == verdicts[-1].optimal_discharge_m3s
    assert (
        switches(planner.table.plant, [verdicts[0]._replace(targets_mw=THREE_UP), *verdicts]) == 2
    )


def test_setpoints_every_second_do_not_make_it_hunt(planner):
    minutes_mw = regulating_mw(150)
    seconds_mw = np.interp(np.arange(150 * 60) / 60, np.arange(150), minutes_mw)
    plant = planner.table.plant
    optimal = make_planner(planner.table, PolicySection())
    baseline = switches(plant, play(optimal, minutes_mw))
    assert switches(plant, play(planner, seconds_mw, hold_s=1)) < baseline / 4


def test_reasons_say_why(planner):
    def reason(load_mw, current_mw):
        return planner.decide(Request(load_mw, current_mw, 0), None).reason

    assert reason(590, THREE_UP).startswith("Staying: a switch would save 43 m³/s but take 16 min")
    assert reason(510, (255, 255, 0, 0)).startswith("Staying: no crossing")
    assert reason(640, (300, 300, 0, 0)).endswith("least in water and wear: u3 starts.")
    assert "cannot hold 1300 MW; 1200 MW is the nearest" in reason(1300, (300,) * 4)
    reasons = [verdict.reason for verdict in play(planner, [590] * 30)]
    assert "Switching saves 43 m³/s, which repays its wear in 16 min: u2 stops." in reasons


def test_the_allowance_stops_reshuffling_for_tiny_gains(geheyan):
    current_mw = (260.0, 250.0, 0.0, 0.0)  # 527 m³/s, and 255 + 255 takes 526
    request = Request(510, current_mw, 0)
    relaxed = planner_for(geheyan, water_allowance_percent=0.2).decide(request, None)
    assert (relaxed.targets_mw, relaxed.optimal_discharge_m3s) == (current_mw, 526)
    assert "only 1 m³/s, within the water allowance" in relaxed.reason
    assert planner_for(geheyan).decide(request, None).targets_mw == (255, 255, 0, 0)


def test_tolerance_is_used_only_against_wear(geheyan):
    planner = planner_for(geheyan, load_tolerance_mw=12)

    def total_mw(load_mw, current_mw):
        return sum(planner.decide(Request(load_mw, current_mw, 0), None).targets_mw)

    assert total_mw(610, (300, 300, 0, 0)) == 600
    assert total_mw(612.1, (300, 300, 0, 0)) == pytest.approx(612.1)
    assert total_mw(610, (280, 280, 50, 0)) == pytest.approx(610)
    assert total_mw(0, (10, 0, 0, 0)) == 0


def test_the_least_worn_unit_switches(planner):
    def targets_mw(load_mw, current_mw, counts):
        return planner.decide(Request(load_mw, current_mw, 0, counts), None).targets_mw

    assert targets_mw(640, (300, 300, 0, 0), [0, 0, 5, 1])[2] == 0
    assert targets_mw(640, (300, 300, 0, 0), [0, 0, 1, 5])[3] == 0
    assert targets_mw(290, (255, 255, 0, 0), [3, 9, 0, 0])[1] >= 180


@pytest.mark.parametrize("max_patterns", [256, 0], ids=["all patterns", "those in reach"])
@pytest.mark.parametrize("seed", range(60))
def test_any_plant_in_any_state_gets_allowed_targets_that_meet_the_load(
    monkeypatch, seed, max_patterns
):
    monkeypatch.setattr(wear, "MAX_PATTERNS", max_patterns)
    rng, whole = random.Random(seed), random_plant(seed)
    out = replace(whole.units[0], available=False)
    prices = {key: rng.choice([0, 30, 20_000]) for key in PRICES}
    plants = (whole, replace(whole, units=(out, *whole.units[1:])))
    planners, memory, now_s = [planner_for(plant, **prices) for plant in plants], None, 1.7e9
    for _ in range(60):
        planner = rng.choice(planners)
        plant, load_mw = planner.table.plant, rng.uniform(0, 1.2 * whole.capacity_mw)
        current_mw = [rng.choice([0, rng.uniform(0, 1.1 * unit.max_mw)]) for unit in plant.units]
        now_s += rng.choice([0, 0.01, 1, 60, 60, 3600, 1e6, -20, -5000])
        verdict = planner.decide(Request(load_mw, current_mw, now_s), memory)
        assert all(map(Unit.allows, plant.units, verdict.targets_mw))
        assert sum(verdict.targets_mw) == pytest.approx(planner.table.nearest_mw(load_mw))
        assert verdict.discharge_m3s == pytest.approx(plant.discharge_m3s(verdict.targets_mw))
        memory = load_memory(json.loads(json.dumps(verdict.memory.to_json(), allow_nan=False)))
        assert memory is not None


@pytest.mark.parametrize("seed", range(30))
def test_free_wear_and_no_allowance_waste_no_water(seed):
    plant = random_plant(seed)
    planner = planner_for(plant, water_allowance_percent=0, **dict.fromkeys(PRICES, 0))
    loads_mw = np.random.default_rng(seed).uniform(0, plant.capacity_mw, 40)
    for verdict in play(planner, loads_mw, [0] * len(plant.units)):
        # Units trade load in pairs, which can stall on curves that all but tie.
        assert verdict.discharge_m3s == pytest.approx(verdict.optimal_discharge_m3s, abs=1e-4)


@pytest.mark.parametrize("spread", [0, 0.002], ids=["identical", "all different"])
def test_32_units(spread):
    curves = [PolynomialCurve((85 * (1 + spread * n), 0.8, 2e-4)) for n in range(32)]
    units = [Unit(f"u{n}", curve, 70, 700, ((200, 400),)) for n, curve in enumerate(curves)]
    history = history_of(regulating_mw(250, middle_mw=12_000, deviation_mw=700))
    runs = replay(file_of(Plant("large", tuple(units), 10)), history, ["optimal", "wear"]).runs
    assert runs["wear"].score.missed_mwh == runs["optimal"].score.missed_mwh
    assert runs["wear"].score.zone_time_s == 0
    assert runs["wear"].score.excess_cost_m3 < 0.6 * runs["optimal"].score.excess_cost_m3


def test_a_restart_changes_no_decision(planner):
    loads_mw = regulating_mw(900, deviation_mw=50)
    whole = play(planner, loads_mw)
    memory = load_memory(json.loads(json.dumps(whole[599].memory.to_json())))
    resumed, afresh = (
        [v.targets_mw for v in play(planner, loads_mw[600:], whole[599].targets_mw, kept, 600 * 60)]
        for kept in (memory, None)
    )
    assert resumed == [verdict.targets_mw for verdict in whole[600:]]
    assert afresh != resumed


def test_a_trial_leaves_the_memory_as_it_was(planner):
    memory = play(planner, regulating_mw(100))[-1].memory
    before = memory.to_json()
    for load_mw in (0, 1200, 590):
        planner.decide(Request(load_mw, THREE_UP, 6000), memory)
    assert memory.to_json() == before


def test_memory_is_bounded():
    memory = memories.LoadMemory.begin(0, 0)
    for row in range(1, 30_000):
        memory = memory.observe(row * 60, row % 12_000 / 10)
    assert len(json.dumps(memory.to_json())) < 110_000


@pytest.mark.parametrize("jump_days", [-20_000, -1, 1, 4000])
def test_a_jump_of_the_clock_loses_nothing_learnt(planner, jump_days):
    loads_mw = ([700] * 2 + [560] * 2) * 12  # dips that are too short to stop for
    last = play(planner, loads_mw, start_s=1.7e9, hold_s=300)[-1]
    start_s = 1.7e9 + 48 * 300 + jump_days * 86_400
    later = play(planner, loads_mw, last.targets_mw, last.memory, start_s, hold_s=300)
    assert {np.count_nonzero(verdict.targets_mw) for verdict in later} == {3}
    assert len(later[-1].memory.to_json()["loads_mw"]) >= 95


def test_a_memory_moved_to_another_clock_decides_alike(planner):
    loads_mw = regulating_mw(500, deviation_mw=50)
    whole = play(planner, loads_mw)
    memory = load_memory(whole[299].memory.to_json(), shift_s=-86_400)
    moved = play(planner, loads_mw[300:], whole[299].targets_mw, memory, 300 * 60 - 86_400)
    assert [each.targets_mw for each in moved] == [each.targets_mw for each in whole[300:]]


def test_a_memory_saved_by_the_first_release_loads_whole():
    saved = json.loads(Path(__file__).with_name("memory-1.json").read_text())
    assert load_memory(saved).to_json() == saved


def test_it_spends_no_water_beyond_the_rivers_limit(planner):
    request = Request(590, THREE_UP, 0)
    free = planner.decide(request, None)
    most_m3s = free.discharge_m3s - 1
    assert free.optimal_discharge_m3s < most_m3s
    held = planner.decide(request._replace(max_discharge_m3s=most_m3s), None)
    assert held.discharge_m3s <= most_m3s
    assert sum(held.targets_mw) == 590


@pytest.mark.parametrize("kind", ["optimal", "wear"])
def test_the_tolerance_does_not_leave_the_rivers_limits(planner, kind):
    policy = PolicySection(kind=kind, load_tolerance_mw=12, stop_cost_m3=1e6)
    tolerant = make_planner(planner.table, policy)

    def total_mw(load_mw, current_mw, **limit):
        return sum(tolerant.decide(Request(load_mw, current_mw, 0, **limit), None).targets_mw)

    least_m3s = planner.table.optimal_discharge_m3s
    assert total_mw(610, (300, 300, 0, 0)) == 600
    assert total_mw(610, (300, 300, 0, 0), min_discharge_m3s=least_m3s(610)) == 610
    assert total_mw(4, (10, 0, 0, 0)) == 10
    assert total_mw(4, (10, 0, 0, 0), max_discharge_m3s=20) == 0


@pytest.mark.parametrize(
    "damage",
    [
        {"version": 2},
        {"policy": "other"},
        {"loads_mw": [1]},
        {"gaps_s": [0] * 19},
        {"gaps_s": [10**15] * 19},
        {"now_s": float("nan")},
        {"means_mw": []},
        {"load_mw": "many"},
    ],
)
def test_damaged_memory_is_dropped(planner, damage):
    data = play(planner, regulating_mw(20))[-1].memory.to_json()
    assert load_memory(data) is not None
    assert load_memory(data | damage) is None
