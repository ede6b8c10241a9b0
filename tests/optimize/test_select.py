import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from benchmarks.milp_peer import Peer
from benchmarks.synthetic_plants import random_queries
from dispatcher import InputError, choose, count_optima, sweep
from dispatcher.optimize import select
from dispatcher.optimize.select import largest
from dispatcher.plant.curves import PointCurve, PolynomialCurve
from dispatcher.plant.model import Plant, Unit

OFF = (0, 0, 0, 0)


def plant_of(*curves, max_mw=10, step_mw=1, **fields):
    units = (Unit(f"u{k}", curve, 1, max_mw, **fields) for k, curve in enumerate(curves))
    return Plant("test", tuple(units), step_mw)


def line(idle, slope=1.0):
    return PolynomialCurve((idle, slope))


def test_highs_makes_the_same_choice(table, geheyan):
    peer = Peer(geheyan)
    for load_mw, current_mw in random_queries(geheyan, 12):
        choice = choose(table, load_mw, current_mw)
        move = geheyan.move(current_mw, choice.targets_mw)
        assert peer.choose(load_mw, current_mw).agrees_with(choice.discharge_m3s, move)


def test_an_optimum_stays_where_it_is(table, geheyan):
    for load_mw, current_mw in random_queries(geheyan, 50):
        first = choose(table, load_mw, current_mw)
        assert choose(table, load_mw, first.targets_mw) == first


def test_remaining_ties_go_to_the_first_units(table):
    assert choose(table, 500, OFF).targets_mw == (255, 245, 0, 0)


@pytest.mark.parametrize(
    ("load_mw", "total_mw"),
    [(5, 0), (5.01, 10), (-3, 0), (1e300, 1200), (650.04, 650), (650.05, 650), (650.06, 650.1)],
)
def test_a_load_gets_the_nearest_total_and_the_lower_on_a_tie(table, load_mw, total_mw):
    assert table.nearest_mw(load_mw) == total_mw
    assert choose(table, load_mw, OFF).total_mw == largest(table, load_mw).total_mw == total_mw


def test_tolerance_is_not_spent_on_water_or_movement(table):
    assert choose(table, 505, (255, 245, 0, 0), 20).total_mw == 505


def test_tolerance_misses_by_no_more_than_it_must(table):
    assert choose(table, 604, (290, 290, 0, 0), 50).targets_mw == (300, 300, 0, 0)
    assert choose(table, 604, (290, 290, 0, 0), 3.9).total_mw == 604


def test_tolerance_counts_from_the_load_and_not_from_the_nearest_total(table):
    assert choose(table, 8, OFF, 8).total_mw == 0
    assert choose(table, 8, OFF, 7).total_mw == 10
    assert choose(table, 5000, OFF, 400).total_mw == 1200


def test_zero_stops_every_unit_whatever_the_tolerance(table):
    assert choose(table, 0, (10, 0, 0, 0), 50).targets_mw == OFF


def test_any_tolerance_works(table):
    assert choose(table, 900, (0, 250, 0, 0), math.inf).targets_mw == (0, 300, 0, 0)


def test_the_least_worn_unit_starts_or_stops(table):
    assert choose(table, 250, OFF, wear_counts=[9, 4, 3, 7]).targets_mw == (0, 0, 250, 0)
    assert choose(table, 250, (250, 250, 0, 0), 0, [1, 2, 0, 0]).targets_mw == (0, 250, 0, 0)


def test_wear_does_not_outrank_movement(table):
    assert choose(table, 250, (250, 249, 0, 0), 0, [0, 99, 0, 0]).targets_mw == (250, 0, 0, 0)


@pytest.mark.parametrize(("extra_m3s", "stays"), [(0.9e-6, True), (1e-6, True), (1.1e-6, False)])
def test_totals_within_a_millionth_tie(extra_m3s, stays):
    table = sweep(plant_of(line(5), line(5 + extra_m3s)))
    assert choose(table, 6, (0, 6)).targets_mw == ((0, 6) if stays else (6, 0))


def test_near_ties_do_not_add_up_beyond_a_millionth():
    table = sweep(plant_of(*[line(5)] * 3, *[line(5 + 4e-7)] * 3))
    assert sum(choose(table, 30, (0, 0, 0, 10, 10, 10)).targets_mw[3:]) == 20


def test_rounding_breaks_no_tie_among_140_dear_units():
    curves = [PointCurve(((0, 11_000 + k / 7), (30, 11_010 + k / 7))) for k in range(140)]
    table = sweep(plant_of(*curves, max_mw=4, must_run=True))
    current_mw = (1, 2, 3, 4) * 35
    assert table.optimal_discharge_m3s(350) > 1.5e6
    assert choose(table, 350, current_mw).targets_mw == current_mw
    ways = sum((-1) ** k * math.comb(140, k) * math.comb(349 - 4 * k, 139) for k in range(53))
    assert count_optima(table, 350, labelled=True) == ways > 2**256


def test_with_too_many_near_ties_it_keeps_to_the_true_ones(monkeypatch):
    plant = plant_of(*(line(5, 1 + k * 1e-8) for k in range(3)), max_mw=40, must_run=True)
    table = sweep(plant)
    assert choose(table, 60, (20, 20, 20)).targets_mw == (20, 20, 20)
    monkeypatch.setattr(select, "_NEAR_TIE_ARCS", 0)
    assert choose(table, 60, (20, 20, 20)).targets_mw == (40, 19, 1)


@pytest.mark.parametrize("decimals", [5, 6, 7, 8, 9])
def test_a_straight_line_in_rounded_points_still_gets_an_optimum(decimals):
    curve = PointCurve(tuple((mw, round(8 + mw / 3, decimals)) for mw in range(0, 101, 10)))
    plant = plant_of(*[curve] * 6, max_mw=100, step_mw=0.1)
    table = sweep(plant)
    for load_mw, current_mw in random_queries(plant, 8):
        targets_mw = choose(table, load_mw, current_mw).targets_mw
        assert sum(targets_mw) == pytest.approx(load_mw)
        assert plant.discharge_m3s(targets_mw) <= table.optimal_discharge_m3s(load_mw) + 1.02e-6


def test_narrowed_plants(geheyan):
    a, b, c, d = geheyan.units
    units = (
        replace(a, available=False, must_run=True),
        replace(b, must_run=True, max_mw=123),
        replace(c, must_run=True, max_mw=4),
        replace(d, max_mw=200.05),
    )
    table = sweep(replace(geheyan, units=units))
    assert table.ranges_mw == ((10, 160), (190, 280))
    assert choose(table, 999, (250, 250, 250, 250)).targets_mw == (0, 80, 0, 200)


def test_a_plant_with_no_units_left_holds_zero(geheyan):
    table = sweep(replace(geheyan, units=tuple(replace(u, available=False) for u in geheyan.units)))
    assert table.ranges_mw == ((0, 0),)
    assert choose(table, 100, (50, 0, 0, 0), 5) == (OFF, 0, 0)


@pytest.mark.parametrize(
    "arguments",
    [
        (math.nan, OFF),
        (500, (0, 0)),
        (500, (0, 0, 0, math.inf)),
        (500, OFF, -1),
        (500, OFF, 0, [1]),
    ],
)
def test_bad_arguments_are_refused(table, arguments):
    with pytest.raises(InputError):
        choose(table, *arguments)


def test_threads_share_a_table(table, geheyan):
    queries = list(random_queries(geheyan, 200))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda query: choose(table, *query), queries))
    assert together == [choose(table, *query) for query in queries]
