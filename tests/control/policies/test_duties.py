"""Priorities and prices for each unit."""

import numpy as np
import pytest

from dispatcher.control.targets.policies.base import Request
from dispatcher.control.targets.policies.registry import make_planner
from dispatcher.optimize import store
from dispatcher.optimize.counting import count_optima
from dispatcher.optimize.sweep import sweep
from dispatcher.replay.runner import replay
from tests.support.replays import geheyan_file, history_of

OFF = (0, 0, 0, 0)
both_policies = pytest.mark.parametrize("kind", ["optimal", "wear"])


def running(kind, units, load_mw, current_mw, wear_counts=None):
    file = geheyan_file(units=units, kind=kind)
    planner = make_planner(sweep(file.plant()), file.settings.policy)
    targets_mw = planner.decide(Request(load_mw, current_mw, 0, wear_counts), None).targets_mw
    return (np.flatnonzero(targets_mw) + 1).tolist()


@both_policies
def test_units_start_by_priority_and_those_without_one_last(kind):
    units = [{}, {"start_priority": 20}, {}, {"start_priority": 3}]
    worn = [1, 900, 0, 900]
    started = [running(kind, units, load_mw, OFF, worn) for load_mw in (255, 510, 765)]
    assert started == [[4], [2, 4], [2, 3, 4]]


@both_policies
@pytest.mark.parametrize("first", range(3))
def test_units_stop_by_priority(kind, first):
    units = [{"stop_priority": 1 if unit == first else 2} for unit in range(3)]
    assert first + 1 not in running(kind, units, 365, (255, 255, 255, 0))


@both_policies
def test_priority_settles_a_tie_between_unlike_units(kind):
    units = [{"max_mw": 300 - unit} for unit in range(4)]
    units[2]["start_priority"] = 1
    assert running(kind, units, 255, OFF) == [3]


@both_policies
def test_the_cheapest_unit_starts(kind):
    assert running(kind, [{}, {}, {"start_cost_m3": 5000}], 255, OFF, [0, 0, 900, 0]) == [3]


def test_under_optimal_neither_outranks_movement():
    units = [{"stop_priority": 1, "stop_cost_m3": 0}]
    assert running("optimal", units, 250, (250, 249, 0, 0)) == [1]


def test_under_wear_a_dear_unit_is_left_running():
    assert running("wear", [{}, {"stop_cost_m3": 1e6}], 250, (250, 200, 0, 0)) == [2]


def test_replay_charges_each_unit_its_own_prices():
    units = [{"start_cost_m3": 900, "stop_cost_m3": 10}, {}, {"start_cost_m3": 500}]
    history = history_of([0, 50, 0], units_mw=[OFF, (0, 50, 0, 0), OFF])
    runs = replay(geheyan_file(units=units), history).runs
    costs_m3 = {name: run.score.excess_cost_m3 for name, run in runs.items()}
    # The policies start the unit that is cheapest to start. Hindsight knows of the stop.
    assert costs_m3 == {
        "recorded": 40_000,
        "single": 910,
        "optimal": 20_500,
        "wear": 20_500,
        "hindsight": 910,
    }


def test_hindsight_starts_by_priority():
    file = geheyan_file(units=[{}, {}, {"start_priority": 1}])
    run = replay(file, history_of([0, 255]), ["hindsight"]).runs["hindsight"]
    assert run.outputs_mw[1].tolist() == [0, 0, 255, 0]


def test_they_change_neither_the_stored_table_nor_the_count_of_optima(tmp_path):
    plain = sweep(geheyan_file().plant())
    store.save(plain, tmp_path)
    plant = geheyan_file(units=[{"start_priority": 1}, {"crossing_cost_m3": 1}]).plant()
    assert count_optima(store.load(plant, tmp_path), 650) == count_optima(plain, 650)
