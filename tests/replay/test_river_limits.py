import csv

import numpy as np
import pytest

from dispatcher.replay.runner import replay
from tests.support.logs import write
from tests.support.replays import geheyan_file, history_of, regulating_mw


def flows_m3s(result, name):
    return np.array([result.plant.discharge_m3s(split) for split in result.runs[name].outputs_mw])


@pytest.mark.parametrize("tolerance_mw", [0, 15])
def test_every_policy_keeps_the_least_and_the_greatest_discharge(tolerance_mw):
    river = {"min_discharge_m3s": 540, "max_discharge_m3s": 650}
    history = history_of(regulating_mw(300, deviation_mw=70))
    result = replay(geheyan_file(river=river, load_tolerance_mw=tolerance_mw), history)
    free = replay(geheyan_file(), history, ["wear"])
    assert np.ptp(flows_m3s(free, "wear")) > 200
    for name, run in result.runs.items():
        flow_m3s = flows_m3s(result, name)
        assert 540 <= flow_m3s.min() < flow_m3s.max() <= 650 + 1e-6
        assert run.score.river_breaches == 0
        assert run.score.missed_mwh > 0
        assert run.score.excess_cost_m3 >= result.runs["hindsight"].score.excess_cost_m3
    assert "The river's limits bind in" in " ".join(result.notes)


@pytest.mark.parametrize("seed", range(3))
def test_the_rates_are_kept_with_the_water_that_is_really_used(seed):
    river = {"max_rise_m3s_per_h": 60 * 60, "max_fall_m3s_per_h": 60 * 45}
    loads_mw = regulating_mw(300, seed, deviation_mw=110).clip(200)
    result = replay(geheyan_file(river=river), history_of(loads_mw))
    assert result.log_breaches > 10
    for name in ("single", "optimal", "wear"):
        changes_m3s = np.diff(flows_m3s(result, name))
        assert -45 - 1e-5 <= changes_m3s.min() < changes_m3s.max() <= 60 + 1e-5
    costs_m3 = [run.score.excess_cost_m3 for run in result.runs.values()]
    assert costs_m3[-1] == min(costs_m3)


def test_a_slow_rate_still_gets_from_off_to_the_load():
    file = geheyan_file(river={"max_rise_m3s_per_h": 600})  # a unit at its minimum passes 45 m³/s
    result = replay(file, history_of([0] + [255] * 60), ["optimal"])
    flow_m3s = flows_m3s(result, "optimal")
    assert (flow_m3s <= 10 * np.arange(61) + 1e-6).all()
    assert flow_m3s[4] == 0 < flow_m3s[5]
    assert result.runs["optimal"].outputs_mw[-1].sum() == 255


def test_the_logs_breaches_are_counted_by_the_spell():
    loads_mw = [510, 200, 200, 510, 510, 200]
    units_mw = [[mw / 2, mw / 2, 0, 0] if mw > 300 else [mw, 0, 0, 0] for mw in loads_mw]
    file = geheyan_file(river={"min_discharge_m3s": 300})
    result = replay(file, history_of(loads_mw, units_mw=units_mw))
    recorded = result.runs["recorded"].score
    assert (recorded.river_breaches, recorded.missed_charge_m3) == (2, 0)
    assert result.to_json()["log_river_breaches"] == 2
    assert replay(file, history_of(loads_mw), ["single"]).log_breaches == 2


def test_times_without_a_zone_are_the_rivers_local_ones(cli, geheyan_path, tmp_path):
    period = '[[river.periods]]\nhours = ["02:00", "04:00"]\nmax_discharge_m3s = 263\n'
    with geheyan_path.open("a") as file:
        file.write(f'\n[river]\ntimezone = "Asia/Shanghai"\n{period}')
    log = write(tmp_path, "time,load_mw\n" + "".join(f"2024-01-13 0{h}:00,500\n" for h in range(6)))
    trace = tmp_path / "trace.csv"
    _, out, _ = cli("replay", geheyan_path, log, "--policy", "optimal", "--trace", trace)
    rows = list(csv.reader(trace.read_text().splitlines()))[1:]
    assert [sum(map(float, row[3:])) for row in rows] == [500, 500, 255, 255, 500, 500]
    assert "The log breaks the river's limits 1 time." in out
