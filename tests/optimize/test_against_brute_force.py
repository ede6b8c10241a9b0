import random
from functools import cache

import pytest

from dispatcher.optimize.select import choose, largest
from dispatcher.optimize.sweep import sweep
from tests.support.brute_force import BruteForce, exact, random_plant

pytestmark = pytest.mark.parametrize("seed", range(60))


@cache
def case(seed):
    plant = random_plant(seed)
    return plant, sweep(plant), BruteForce(plant)


def test_every_total_has_the_least_discharge(seed):
    plant, table, oracle = case(seed)
    step = exact(plant.step_mw)
    held = [
        exact(low) + k * step
        for low, high in table.ranges_mw
        for k in range(int((exact(high) - exact(low)) / step) + 1)
    ]
    assert held == oracle.totals
    for total in oracle.totals:
        least = table.optimal_discharge_m3s(float(total))
        assert least == pytest.approx(float(oracle.least[total]), abs=1e-8)


def test_largest_is_the_largest_optimum_in_unit_order(seed):
    _, table, oracle = case(seed)
    for total in oracle.totals:
        targets_mw = largest(table, float(total)).targets_mw
        assert tuple(map(exact, targets_mw)) == max(oracle.optima(total))


def test_choice_is_the_best_of_all_optima(seed):
    plant, table, oracle = case(seed)
    rng = random.Random(seed)
    for _ in range(25):
        load_mw = round(rng.randint(0, int(plant.capacity_mw / plant.step_mw * 2) + 6) / 2, 1)
        load_mw = round(load_mw * plant.step_mw, 6)
        current_mw = [
            rng.choice([0, -0.02, round(rng.uniform(0, unit.max_mw * 1.1), rng.choice([0, 3]))])
            if rng.random() < 0.7
            else round(rng.uniform(0, unit.max_mw), 3)
            for unit in plant.units
        ]
        tolerance_mw = rng.choice([0, 0, 1, 2.5, 10]) * plant.step_mw
        wear_counts = [rng.randint(0, 3) for _ in plant.units]

        choice = choose(table, load_mw, current_mw, tolerance_mw, wear_counts)

        split = tuple(map(exact, choice.targets_mw))
        candidates = oracle.candidates(load_mw, tolerance_mw)
        assert split in candidates
        best = min(oracle.rank(other, load_mw, current_mw, wear_counts) for other in candidates)
        assert oracle.rank(split, load_mw, current_mw, wear_counts) == best
        assert exact(choice.total_mw) == sum(split)
