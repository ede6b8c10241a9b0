"""Seeded random plants. BRUTE_FORCE_PLANTS=2000 runs more of them."""

import os
import random
from dataclasses import replace
from functools import cache
from itertools import permutations

import pytest

from dispatcher.optimize import select
from dispatcher.optimize.counting import count_optima
from dispatcher.optimize.listing import list_optima
from dispatcher.optimize.reference.lagrange import lagrange_bound
from dispatcher.optimize.reference.milp import solve_milp
from dispatcher.optimize.select import choose, largest
from dispatcher.optimize.spaces import solution_spaces
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.model import Unit
from tests.support.brute_force import TIE, BruteForce, exact, random_plant

pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("BRUTE_FORCE_PLANTS", "50"))))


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


@pytest.mark.parametrize("crowded", [False, True])
def test_choice_is_the_best_of_all_optima(seed, crowded, monkeypatch):
    plant, table, oracle = case(seed)
    if crowded:
        monkeypatch.setattr(select, "_CROWD_LABELS", 0)
        first, count = plant.units[0], len(plant.units)
        units = [replace(first, id=f"twin{k}") for k in range(count - seed % 2)]
        plant = replace(plant, units=(*units, *plant.units[len(units) :]))
        table, oracle = sweep(plant), BruteForce(plant)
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
        exact_in = slice(-1 if crowded else None)  # a crowd weighs wear counts among fewer splits
        assert oracle.rank(split, load_mw, current_mw, wear_counts)[exact_in] == best[exact_in]
        assert exact(choice.total_mw) == sum(split)


def some_totals(oracle, seed, count=6):
    """Mostly the totals with the most splits, where ties are richest."""
    rng = random.Random(seed)
    return rng.choices(oracle.totals, [len(oracle.splits[t]) for t in oracle.totals], k=count)


@pytest.mark.parametrize("within_m3s", [0, 0.5])
def test_counts_and_lists_hold_every_split_once(seed, within_m3s):
    _, table, oracle = case(seed)
    for total in some_totals(oracle, seed):
        labelled = oracle.optima(total, within_m3s)
        merged = {oracle.canonical(split) for split in labelled}
        listed = [
            tuple(map(exact, c.targets_mw)) for c in list_optima(table, float(total), within_m3s)
        ]

        assert count_optima(table, float(total), within_m3s, labelled=True) == len(labelled)
        assert count_optima(table, float(total), within_m3s) == len(merged)
        assert sorted(listed) == sorted(merged)
        optima = {oracle.canonical(split) for split in oracle.optima(total)}
        assert set(listed[: len(optima)]) == optima


def test_the_dual_finds_the_most_power(seed):
    _, table, oracle = case(seed)
    for total in some_totals(oracle, seed):
        flow = float(oracle.least[total])
        most = max(t for t in oracle.totals if oracle.least[t] <= exact(flow) + TIE)
        assert exact(table.most_power_mw(flow)) == most


def test_spaces_cover_the_optima_and_nothing_else(seed):
    plant = random_plant(seed, style="lines")
    table, oracle = sweep(plant), BruteForce(plant)
    for total in some_totals(oracle, seed):
        spaces = [
            {
                oracle.canonical(split)
                for _, split in oracle.splits[total]
                if all(exact(a) <= x <= exact(b) for x, (a, b) in zip(split, ranges, strict=True))
            }
            for (ranges,) in solution_spaces(table, float(total))
        ]
        assert set().union(*spaces) == {oracle.canonical(s) for s in oracle.optima(total)}
        assert not any(inner <= outer for inner, outer in permutations(spaces, 2))


def test_the_references_never_exceed_the_grid_optimum(seed):
    plant, _, oracle = case(seed)
    for total in some_totals(oracle, seed, 2):
        milp, bound = solve_milp(plant, float(total)), lagrange_bound(plant, float(total))
        assert sum(milp.targets_mw) == pytest.approx(float(total), abs=1e-6)
        assert all(map(Unit.allows, plant.units, milp.targets_mw))
        assert bound.lower_bound_m3s <= milp.discharge_m3s + 1e-6
        assert milp.discharge_m3s <= oracle.least[total] + 1e-5
