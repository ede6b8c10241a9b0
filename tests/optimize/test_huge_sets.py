"""Sets of optima far too large to list, against closed forms."""

import math
from functools import cache
from itertools import islice

import pytest

from dispatcher import count_optima, list_optima, solution_spaces, sweep
from dispatcher.optimize import counting
from dispatcher.plant.curves import PolynomialCurve
from dispatcher.plant.model import Plant, Unit


@pytest.fixture(scope="module")
def flat():
    """Twelve units on which every split ties."""
    curve = PolynomialCurve((7, 1 / 3))
    units = (Unit(f"u{k}", curve, 0, 200, must_run=True) for k in range(12))
    return sweep(Plant("flat", tuple(units), 1))


@cache
def partitions(total, parts):
    """The ways to write a total as at most this many parts."""
    if total <= 0 or parts == 0:
        return int(total == 0)
    return partitions(total, parts - 1) + partitions(total - parts, parts)


def test_counts_are_compositions_and_partitions(flat):
    assert count_optima(flat, 200, labelled=True) == math.comb(211, 11)
    assert count_optima(flat, 200) == partitions(200, 12)


def test_the_list_is_lazy(flat):
    splits = [choice.targets_mw for choice in islice(list_optima(flat, 1200), 500)]
    assert splits[0] == (200,) * 6 + (0,) * 6
    assert splits == sorted(set(splits), reverse=True)


def test_they_form_one_space(flat):
    (space,) = solution_spaces(flat, 1200)
    assert (space.kind, space.dimension, space.ranges_mw) == ("volume", 11, ((0, 200),) * 12)


def test_a_count_that_would_take_too_long_is_refused(flat, monkeypatch):
    monkeypatch.setattr(counting, "MAX_WORK", 1000)
    with pytest.raises(counting.TooManyToCount, match="coarser step"):
        count_optima(flat, 1200)


def test_idle_twins_add_little_to_the_work(monkeypatch):
    curve = PolynomialCurve((7, 1 / 3))
    table = sweep(Plant("idle", tuple(Unit(f"u{k}", curve, 10, 200) for k in range(32)), 1))
    monkeypatch.setattr(counting, "MAX_WORK", 2_000_000)
    # Ten units run, and share a deficit of 100 MW.
    assert count_optima(table, 1900) == partitions(100, 10)
    assert count_optima(table, 1900, labelled=True) == math.comb(32, 10) * math.comb(109, 9)
