from dataclasses import replace
from itertools import product

import pytest

from dispatcher import InfeasibleError, InputError, lagrange_bound, solve_milp, sweep
from dispatcher.optimize.reference import lagrange
from dispatcher.optimize.reference.verify import compare_methods, step_costs
from dispatcher.plant.curves import PointCurve


@pytest.fixture(scope="module")
def unlike(geheyan):
    units = []
    for k, unit in enumerate(geheyan.units):
        points = tuple((mw, flow * (1 + k / 50) - 3 * k) for mw, flow in unit.curve.points)
        units.append(replace(unit, curve=PointCurve(points), max_mw=300 - 20 * k))
    return replace(geheyan, units=tuple(units), step_mw=1)


@pytest.mark.parametrize("load_mw", [15, 290, 310, 555, 801, 1000])
def test_the_bound_is_the_least_over_every_commitment(unlike, load_mw):
    bounds = []
    for running in product([False, True], repeat=4):
        pairs = zip(unlike.units, running, strict=True)
        units = tuple(replace(unit, must_run=True, available=on) for unit, on in pairs)
        if 10 * sum(running) <= load_mw <= sum(unit.max_mw for unit in units if unit.available):
            bounds.append(lagrange_bound(replace(unlike, units=units), load_mw).lower_bound_m3s)
    bound = lagrange_bound(unlike, load_mw)
    assert bound.complete
    assert bound.lower_bound_m3s == pytest.approx(min(bounds))


def test_without_branching_the_bound_is_weaker_but_valid(geheyan, monkeypatch):
    monkeypatch.setattr(lagrange, "_MAX_BRANCHES", 0)
    bound = lagrange_bound(geheyan, 500)
    assert (round(bound.lower_bound_m3s, 2), bound.complete) == (506.67, False)


@pytest.mark.parametrize("method", [solve_milp, lagrange_bound])
@pytest.mark.parametrize("load_mw", [5, 1201])
def test_a_load_out_of_reach_is_infeasible(geheyan, method, load_mw):
    with pytest.raises(InfeasibleError):
        method(geheyan, load_mw)


def test_a_sound_table_agrees_with_both_methods(unlike):
    comparisons = compare_methods(sweep(unlike))
    assert len(comparisons) == 12
    for row in comparisons:
        assert row.problem is None
        assert row.milp_m3s == pytest.approx(row.table_m3s, abs=1e-6)


def test_a_table_that_wastes_water_is_caught(geheyan):
    plant = replace(geheyan, step_mw=5)
    narrow = tuple(replace(unit, zones_mw=((80, 250),)) for unit in plant.units)
    wasteful = replace(sweep(replace(plant, units=narrow)), plant=plant)
    assert "the MILP found a split with less discharge" in {
        row.problem for row in compare_methods(wasteful)
    }


def test_step_costs_show_table_2(geheyan):
    costs = {row.step_mw: row for row in step_costs(sweep(replace(geheyan, step_mw=1)))}
    assert list(costs) == [0.1, 1, 10, 100]
    assert costs[1].worst_extra_m3s == 0
    assert costs[100].worst_extra_m3s >= 521 - 518


@pytest.mark.parametrize("load_mw", [float("nan"), 1e30])
def test_the_milp_refuses_a_load_that_highs_would_ignore(geheyan, load_mw):
    with pytest.raises(InputError, match="finite"):
        solve_milp(geheyan, load_mw)
