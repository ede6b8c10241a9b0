"""Fits to synthetic logs of plants whose curves are known."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from dispatcher.errors import InputError
from dispatcher.fit.plant import fit_plant, unit_ids
from dispatcher.fit.plant_text import plant_text
from dispatcher.history.model import History
from dispatcher.plant.file import parse_plant


def francis_m3s(power_mw, head_m, best=0.93):
    """A hill whose top moves to higher power with head."""
    share = power_mw / (80 * (head_m / 100) ** 1.5)
    return power_mw / (9.81e-3 * head_m * (best - 0.35 * (share - 1) ** 2))


def history(power_mw, flow_m3s, head_m=None):
    units_mw, time_s = np.column_stack(power_mw), 600.0 * np.arange(len(power_mw[0]))
    names = tuple(f"P{n + 1}" for n in range(len(power_mw)))
    flows = np.column_stack(flow_m3s)
    return History(time_s, 0 * time_s + 600, units_mw.sum(1), units_mw, head_m, (), names, flows)


def as_file(fit):
    return parse_plant(tomllib.loads(plant_text(fit, "test", "a synthetic log")))


def spoiled(rng, values, noise, wild):
    values = values * rng.normal(1, noise, len(values))
    return np.where(
        rng.random(len(values)) < wild, values * rng.uniform(0.1, 4, len(values)), values
    )


@pytest.fixture(scope="module")
def hilly():
    """Two unlike units, a seasonal head, 1% noise and 5% wild readings on each meter."""
    rng = np.random.default_rng(1)
    head_m = 100 + 8 * np.sin(np.linspace(0, 20, 3000))
    powers = [rng.uniform(30, head_m) * (rng.random(3000) < 0.8) for _ in range(2)]
    flows = [francis_m3s(mw, head_m, best) for mw, best in zip(powers, (0.93, 0.88), strict=True)]
    flows = [spoiled(rng, m3s, 0.01, 0.05) for m3s in flows]
    return fit_plant(history([spoiled(rng, mw, 0, 0.05) for mw in powers], flows, head_m))


def test_curves_are_recovered_at_every_head(hilly):
    file = as_file(hilly)
    for head_m in (93, 100, 107):
        for unit, best in zip(file.plant(head_m).units, (0.93, 0.88), strict=True):
            power_mw = np.linspace(31, head_m - 2, 50)
            assert unit.discharge_m3s(power_mw) == pytest.approx(
                francis_m3s(power_mw, head_m, best), rel=0.01
            )


def test_limits_stay_within_what_was_seen(hilly):
    file = as_file(hilly)
    assert hilly.head_range_m == pytest.approx((92, 108), abs=0.05)
    control = file.settings.control
    assert (control.mode, control.settle_s, control.on_change_timeout_s) == ("advisory", 600, 75)
    for head_m in (93, 100, 107):
        for unit in file.plant(head_m).units:
            assert unit.min_mw == pytest.approx(30, abs=2)
            assert unit.max_mw == pytest.approx(head_m, abs=2.5)
            assert unit.zones_mw == ()
    assert [unit.zones_mw for unit in hilly.units] == [(), ()]


def test_curves_follow_the_hill_to_heads_never_seen_and_the_limits_do_not(hilly):
    file = as_file(hilly)
    for head_m, nearest_m in ((80, 92), (86, 92), (115, 108), (124, 108)):
        unit, nearest = (file.designs[0].at(each_m) for each_m in (head_m, nearest_m))
        power_mw = np.linspace(32, 88, 30) * (head_m / nearest_m) ** 1.5
        true_m3s = francis_m3s(power_mw, head_m)
        assert unit.discharge_m3s(power_mw) == pytest.approx(true_m3s, rel=0.012)
        assert nearest.discharge_m3s(power_mw) != pytest.approx(true_m3s, rel=0.04)
        assert (unit.min_mw, unit.max_mw) == pytest.approx(
            (nearest.min_mw, nearest.max_mw), abs=0.1
        )


@pytest.mark.parametrize("seen_mw", [(180, 280), (240, 280)])
def test_curves_follow_geheyan_to_powers_never_seen(geheyan, seen_mw):
    rng, true = np.random.default_rng(6), geheyan.units[0]
    power_mw = rng.uniform(*seen_mw, 1000)
    flow_m3s = spoiled(rng, true.discharge_m3s(power_mw), 0.01, 0)
    unit = as_file(fit_plant(history([power_mw], [flow_m3s]))).plant().units[0]
    assert (unit.min_mw, unit.max_mw) == pytest.approx(seen_mw, abs=0.5)
    assert unit.discharge_m3s([180, 300]) == pytest.approx([199, 304], rel=0.02)
    assert unit.discharge_m3s(80) == pytest.approx(108.5, rel=0.06)


def test_the_error_reported_is_that_of_the_file(hilly):
    file, surface = as_file(hilly), hilly.units[0].surface
    power_mw = np.linspace(5, 130, 40)
    for head_m in (83, 92.5, 101.3, 120):
        written = file.plant(head_m).units[0].discharge_m3s(power_mw)
        assert surface.predict(power_mw, 0 * power_mw + head_m) == pytest.approx(written)


def test_outliers_count_in_the_held_out_error(hilly):
    unit = hilly.units[0]
    assert unit.held_out.rows == len(unit.samples.power_mw)
    assert unit.held_out.median_error_percent < 1 < 5 < unit.held_out.mean_error_percent
    assert unit.outliers == pytest.approx(0.1 * unit.held_out.rows, rel=0.25)


def test_a_faulty_head_gauge_does_not_widen_the_curves():
    rng = np.random.default_rng(3)
    head_m, power_mw = np.linspace(95, 105, 1000), rng.uniform(30, 90, 1000)
    logged_m = np.where(rng.random(1000) < 0.02, 200, head_m)
    fit = fit_plant(history([power_mw], [francis_m3s(power_mw, head_m)], logged_m))
    assert fit.head_range_m == pytest.approx((95, 105), abs=0.1)


def test_geheyan_and_its_zone_are_recovered(geheyan):
    rng, true = np.random.default_rng(2), geheyan.units[0]
    power_mw = rng.uniform(10, 300, 4000)
    power_mw = power_mw[(power_mw <= 80) | (power_mw >= 180) | (rng.random(4000) < 0.02)]
    fit = fit_plant(history([power_mw], [spoiled(rng, true.discharge_m3s(power_mw), 0.005, 0.03)]))
    grid_mw = np.r_[11:80, 180:299]
    fitted = as_file(fit).plant().units[0]
    assert fitted.discharge_m3s(grid_mw) == pytest.approx(true.discharge_m3s(grid_mw), rel=0.008)
    assert fit.units[0].zones_mw == (pytest.approx((80, 180), abs=1),)
    assert fitted.zones_mw == ()
    confirmed = plant_text(fit, "test", "a log").replace("# zones_mw", "zones_mw")
    assert parse_plant(tomllib.loads(confirmed)).plant().units[0].zones_mw == fit.units[0].zones_mw


def test_blocks_of_time_are_held_out_not_neighbouring_rows():
    # Each block sits at its own power with its own meter error: neighbours would give it away.
    rng, block = np.random.default_rng(3), np.repeat(np.arange(10), 100)
    power_mw = 30 + 7 * block + rng.uniform(0, 1, 1000)
    fit = fit_plant(history([power_mw], [power_mw * (1 + 0.02 * (-1) ** block)]))
    assert fit.units[0].held_out.mean_error_percent > 1.8
    assert fit.units[0].held_out.rows_outside_range >= 200


def test_discharge_rises_even_where_the_rows_dip():
    power_mw = np.random.default_rng(4).uniform(20, 100, 1000)
    fit = fit_plant(history([power_mw], [power_mw + 20 - 9 * np.exp(-((power_mw - 60) ** 2) / 30)]))
    assert (np.diff(np.array(fit.units[0].surface.curves[0]), axis=0) > 0).all()


def test_points_without_rows_are_marked():
    rng = np.random.default_rng(5)
    power_mw = np.where(rng.random(500) < 0.5, rng.uniform(20, 40, 500), rng.uniform(80, 100, 500))
    text = plant_text(fit_plant(history([power_mw], [power_mw + 9])), "test", "a log")
    unseen_mw = [float(line.split(",")[0][3:]) for line in text.splitlines() if "# unseen" in line]
    no_load_mw, *gap_mw, overload_mw = unseen_mw
    assert no_load_mw == 0 and overload_mw > 100
    assert 40 < min(gap_mw) < 47 and 73 < max(gap_mw) < 80


def test_a_short_test_sheet_is_enough():
    power_mw = np.linspace(0.3, 1.5, 13)
    unit = as_file(fit_plant(history([power_mw], [1 + 4 * power_mw]))).plant().units[0]
    assert (unit.min_mw, unit.max_mw) == (0.3, 1.5)
    assert unit.discharge_m3s(1.0) == pytest.approx(5, rel=1e-4)


def test_what_cannot_be_fitted_is_said():
    varied_mw, idle_mw, flat_mw = (
        np.tile(np.linspace(20, 90, 10), 10),
        np.zeros(100),
        np.full(100, 50.0),
    )
    log = history(
        [varied_mw, idle_mw, flat_mw, varied_mw], [varied_mw, idle_mw, flat_mw, 200 - varied_mw]
    )
    fit = fit_plant(log)
    assert [unit.id for unit in fit.units] == ["u1"]
    assert [text[:14] for text in fit.warnings[:3]] == [f"u{n} is left out" for n in (2, 3, 4)]
    assert "u1: its efficiency comes to 1019%" in " ".join(
        fit_plant(replace(log, head_m=np.full(100, 10.0))).warnings
    )
    with pytest.raises(InputError, match="no unit can be fitted"):
        fit_plant(history([idle_mw], [idle_mw]))


@pytest.mark.parametrize(
    ("headers", "ids"),
    [
        (["P1 (MW)", "P2 (MW)"], ["u1", "u2"]),
        (["Unit 3 power", "Unit 4 power"], ["u3", "u4"]),
        (["north_power_mw", "W/HOE#1"], ["north", "W-HOE-1"]),
        (["power_mw"], ["u1"]),
    ],
)
def test_unit_ids(headers, ids):
    assert unit_ids(headers) == ids
