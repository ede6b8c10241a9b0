import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from dispatcher.plant.file import parse_plant
from dispatcher.plant.model import Duty, Unit
from dispatcher.replay import hindsight
from dispatcher.replay.runner import replay
from tests.support.brute_force import BruteForce, cost, exact, random_plant
from tests.support.replays import PRICES, file_of, geheyan_file, history_of, regulating_mw


def least_excess(plants, history, start_mw, prices, tolerance_mw=0):
    """Every split at every row, with no notion of bands or of identical units."""
    oracle_of = cache(BruteForce)
    olds, so_far = [start_mw], np.zeros(1)
    for plant, load_mw, hold_s in zip(plants, history.load_mw, history.duration_s, strict=True):
        oracle = oracle_of(plant)
        nearest = oracle.nearest(load_mw)
        reach = exact(tolerance_mw) if load_mw else 0
        news, water_m3 = [], []
        for total in {nearest} | {t for t in oracle.totals if abs(t - exact(load_mw)) <= reach}:
            due = min(oracle.least[total], oracle.least[nearest])
            for flow, split in oracle.splits[total]:
                news.append(tuple(map(float, split)))
                water_m3.append(float(flow - due) * hold_s)
        old, new = (
            np.array([list(map(Unit.side, plant.units, split)) for split in splits])
            for splits in (olds, news)
        )
        was_on, is_on = np.array(olds)[:, None] > 0, np.array(news) > 0
        events = (np.abs(old[:, None] - new), is_on & ~was_on, was_on & ~is_on)
        wear_m3 = sum(
            (price * each).sum(axis=2) for price, each in zip(prices, events, strict=True)
        )
        olds, so_far = news, (so_far[:, None] + wear_m3).min(axis=0) + water_m3
    return so_far.min()


@pytest.mark.parametrize("seed", range(120))
def test_it_matches_brute_force_and_no_policy_beats_it(seed):
    rng, plant = random.Random(seed), random_plant(seed, max_splits=250)
    prices = [rng.choice([0, 5, 40, 300]) for _ in PRICES]
    tolerance_mw = rng.choice([0, 0, 1, 2]) * plant.step_mw
    file = file_of(plant, load_tolerance_mw=tolerance_mw, **dict(zip(PRICES, prices, strict=True)))
    totals = BruteForce(plant).totals
    loads_mw = [
        float(rng.choice(totals)) if tolerance_mw else rng.uniform(0, 1.1 * plant.capacity_mw)
        for _ in range(10)
    ]
    # Any recorded start: inside zones, or on a unit that is out of service.
    recorded_mw = [[rng.choice([0, rng.uniform(0, unit.max_mw)]) for unit in plant.units]] * 10
    holds_s = [rng.choice([1, 20, 60]) for _ in loads_mw]
    history = history_of(loads_mw, holds_s, recorded_mw if seed % 2 else None)

    result = replay(file, history, ["single", "optimal", "wear", "hindsight"])

    expected = least_excess([plant] * 10, history, result.start_mw, prices, tolerance_mw)
    assert result.runs["hindsight"].score.excess_cost_m3 == pytest.approx(expected, abs=2e-3)
    for run in result.runs.values():
        assert run.score.excess_cost_m3 >= expected - 2e-3
        for split_mw, flow_m3s in zip(run.outputs_mw.tolist(), run.discharge_m3s, strict=True):
            assert all(unit.allows(mw) for unit, mw in zip(plant.units, split_mw, strict=True))
            flows = (cost(unit, exact(mw)) for unit, mw in zip(plant.units, split_mw, strict=True))
            assert flow_m3s == pytest.approx(float(sum(flows)))


@pytest.mark.parametrize("seed", range(5))
def test_it_is_exact_when_the_head_moves_curves_and_limits(seed):
    unit = {
        "curve": "c",
        "min_mw": 2,
        "heads": [
            {"head_m": 90, "max_mw": 6, "zones_mw": [[3, 7]]},  # no upper band
            {"head_m": 110, "max_mw": 10, "zones_mw": [[3, 7]]},
        ],
    }
    curves = [
        {"head_m": 90, "points": [[0, 3], [5, 9], [10, 17]]},
        {"head_m": 110, "points": [[0, 2], [5, 8], [10, 12]]},
    ]
    file = parse_plant(
        {
            "plant": {"name": "p", "step_mw": 1},
            "curves": {"c": {"heads": curves}},
            "units": [{"id": "a", **unit}, {"id": "b", **unit}, {"id": "c", **unit, "min_mw": 1}],
            "policy": dict(zip(PRICES, (50, 100, 10), strict=True)),
        }
    )
    rng = random.Random(seed)
    heads_m = [rng.choice([90, 110]) for _ in range(15)]
    history = history_of([rng.randint(0, 30) for _ in heads_m], head_m=heads_m)

    result = replay(file, history)

    expected = least_excess(map(file.plant, heads_m), history, result.start_mw, (50, 100, 10))
    assert result.runs["hindsight"].score.excess_cost_m3 == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("seed", range(15))
def test_it_is_exact_when_each_unit_has_its_own_prices(seed):
    rng, plant = random.Random(seed), random_plant(seed, max_splits=250)
    prices = [tuple(rng.choice([0, 40, 300]) for _ in PRICES) for _ in plant.units]
    file = file_of(plant)
    pairs = zip(file.designs, prices, strict=True)
    file = replace(file, designs=tuple(replace(d, duty=Duty(prices_m3=own)) for d, own in pairs))
    history = history_of([rng.uniform(0, plant.capacity_mw) for _ in range(10)])

    result = replay(file, history)

    expected = least_excess([plant] * 10, history, result.start_mw, np.transpose(prices))
    assert result.runs["hindsight"].score.excess_cost_m3 == pytest.approx(expected, abs=2e-3)


def test_working_in_blocks_changes_nothing(monkeypatch):
    history = history_of(regulating_mw(900, deviation_mw=60))
    whole = replay(geheyan_file(), history, ["hindsight"]).runs["hindsight"]
    monkeypatch.setattr(hindsight, "BLOCK_ENTRIES", 1)
    blocks = replay(geheyan_file(), history, ["hindsight"]).runs["hindsight"]
    assert whole.score.crossings > 0
    assert np.array_equal(blocks.outputs_mw, whole.outputs_mw)


def test_free_wear_is_not_spent_for_nothing():
    file = geheyan_file(**dict.fromkeys(PRICES, 0))
    score = replay(file, history_of([971] * 5), ["hindsight"]).runs["hindsight"].score
    assert (score.excess_cost_m3, score.crossings, score.movement_mw) == (0, 0, 0)


def test_too_many_patterns_are_left_out_with_the_reason():
    units = [
        {"id": f"u{n}", "curve": "c", "min_mw": 1, "max_mw": 10 + n, "zones_mw": [[3, 6]]}
        for n in range(11)
    ]
    plant = {"plant": {"name": "p", "step_mw": 1}, "curves": {"c": {"polynomial": [1, 1]}}}
    result = replay(parse_plant({**plant, "units": units}), history_of([20, 90, 40]))
    assert list(result.runs) == ["single", "optimal", "wear"]
    assert "177,147 band patterns" in result.to_json()["left_out"]["hindsight"]


def test_too_fine_a_step_names_the_flag(monkeypatch):
    monkeypatch.setattr(hindsight, "MAX_ADDITIONS", 2_000_000)
    history = history_of([500, 650])
    assert "--step" in replay(geheyan_file(0.1), history, ["hindsight"]).left_out["hindsight"]
    assert not replay(geheyan_file(0.1), history, ["hindsight"], step_mw=1).left_out
