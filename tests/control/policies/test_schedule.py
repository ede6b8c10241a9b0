"""`wear` with a schedule. Three units run at 700 MW, and a dip to 560 MW may be worth a stop."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dispatcher.control.targets.policies.base import PlannedLoads, Request
from dispatcher.control.targets.policies.registry import load_memory, make_planner
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.file import read_plant_file
from dispatcher.plant.sections.policy import PolicySection

THREE_UP = (240.0, 230.0, 230.0, 0.0)
HOLD_S = 300.0


@pytest.fixture(scope="module")
def planner(geheyan):
    return make_planner(sweep(replace(geheyan, step_mw=1)), PolicySection(kind="wear"))


def dips_mw(seed, count=40):
    """Dips of five minutes or two hours, at random."""
    rng = np.random.default_rng(seed)
    spells = [[700] * rng.integers(2, 9) + [560] * rng.choice([1, 24]) for _ in range(count)]
    return np.concatenate([*spells, [700] * 9]).astype(float)


def schedule_of(loads_mw):
    time_s = HOLD_S * np.arange(len(loads_mw))
    return PlannedLoads(tuple(time_s), tuple(loads_mw), time_s[-1] + HOLD_S)


def play(planner, loads_mw, schedule, fixed_mw=0.0, reloading=False):
    current_mw, memory, verdicts = THREE_UP, None, []
    for row, load_mw in enumerate(loads_mw):
        request = Request(load_mw, current_mw, row * HOLD_S, None, fixed_mw, schedule)
        verdicts.append(planner.decide(request, memory))
        current_mw, memory = verdicts[-1].targets_mw, verdicts[-1].memory
        if reloading:
            memory = load_memory(json.loads(json.dumps(memory.to_json(), allow_nan=False)))
    return verdicts


def running(verdicts):
    return [np.count_nonzero(verdict.targets_mw) for verdict in verdicts]


@pytest.mark.parametrize("fixed_mw", [0, 150])
def test_it_stops_a_unit_for_the_long_dips_alone_and_says_why(planner, fixed_mw):
    loads_mw = dips_mw(0, count=12)
    verdicts = play(planner, loads_mw + fixed_mw, schedule_of(loads_mw + fixed_mw), fixed_mw)
    low = loads_mw == 560
    in_long_dip = low & (np.roll(low, 1) | np.roll(low, -1))
    assert running(verdicts) == (3 - in_long_dip).tolist()
    openings = {verdict.reason.split(":")[0].split(" saves")[0] for verdict in verdicts}
    assert {"Staying because of the schedule", "Switching because of the schedule"} <= openings


@pytest.mark.parametrize("spike", [None, 61, 62, 90])
def test_a_single_point_hours_ahead_counts_where_a_switch_takes_that_long_to_repay(geheyan, spike):
    prices = dict.fromkeys(("start_cost_m3", "stop_cost_m3", "crossing_cost_m3"), 400_000)
    planner = make_planner(sweep(replace(geheyan, step_mw=1)), PolicySection(kind="wear", **prices))
    loads_mw = np.full(400, 560.0)
    if spike:
        loads_mw[spike::spike] = 890
    first, second = play(planner, loads_mw[:2], schedule_of(loads_mw))
    assert running([first, second]) == ([3, 3] if spike else [2, 2])


def test_a_new_schedule_is_planned_over_as_a_whole_before_anything_is_learnt():
    file = read_plant_file(Path(__file__).parents[3] / "config/small-plant.toml")
    planner = make_planner(
        sweep(file.plant()), file.settings.policy.model_copy(update={"kind": "wear"})
    )
    # The large unit is needed in five minutes. Step by step, it would seem stuck on afterwards.
    schedule = PlannedLoads((0, 300, 2700), (8, 36, 5), 86_400)
    verdict = planner.decide(Request(8, (8, 0, 0), 0, schedule=schedule), None)
    assert verdict.targets_mw == (8, 0, 0)


def test_it_learns_to_set_a_wrong_schedule_aside(planner):
    loads_mw = dips_mw(1)
    misled = play(planner, loads_mw, schedule_of(dips_mw(2, count=80)))
    half = len(loads_mw) // 2
    assert running(misled)[half:] == running(play(planner, loads_mw, None))[half:]
    assert not any("schedule" in verdict.reason for verdict in misled[half:])


def test_it_learns_what_a_biased_schedule_means(planner):
    loads_mw = dips_mw(3)
    biased, exact = (play(planner, loads_mw, schedule_of(loads_mw + mw)) for mw in (120, 0))
    assert running(biased)[200:] == running(exact)[200:]


@pytest.mark.parametrize(
    "schedule",
    [PlannedLoads((), (), 0), PlannedLoads((-900,), (0,), -1), PlannedLoads((1e7,), (0,), 2e7)],
    ids=["empty", "run out", "far ahead"],
)
def test_a_schedule_that_says_nothing_of_today_changes_nothing(planner, schedule):
    loads_mw = dips_mw(4, count=6)
    assert running(play(planner, loads_mw, schedule)) == running(play(planner, loads_mw, None))


def test_the_end_of_a_schedule_is_not_the_end_of_the_load(planner):
    loads_mw = [700] * 3 + [560] * 20
    assert running(play(planner, loads_mw, schedule_of(loads_mw[:5])))[-1] == 2


def test_trust_survives_a_restart(planner):
    loads_mw = dips_mw(5, count=8)
    schedule = schedule_of(np.roll(loads_mw, 3)[:-30])
    kept, reloaded = (play(planner, loads_mw, schedule, reloading=each) for each in (False, True))
    assert [verdict[:4] for verdict in kept] == [verdict[:4] for verdict in reloaded]
