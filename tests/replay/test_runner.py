import tomllib

import numpy as np
import pytest

from dispatcher.errors import InputError
from dispatcher.plant.example import example_path
from dispatcher.plant.file import parse_plant
from dispatcher.replay import course, rows, runner
from dispatcher.replay.runner import replay
from tests.support.logs import LOAD_MW, UNITS_MW
from tests.support.replays import geheyan_file, history_of, regulating_mw

TABLE_3 = history_of(LOAD_MW, units_mw=UNITS_MW)


def scores(*args, **options):
    return {name: run.score for name, run in replay(*args, **options).runs.items()}


def recorded(loads_mw, units_mw, hold_s=60):
    return replay(geheyan_file(), history_of(loads_mw, hold_s, units_mw), ["recorded", "hindsight"])


def test_table_3_by_hand():
    found = scores(geheyan_file(0.1), TABLE_3)
    least_m3 = 60 * (212.86 + 216.82 + 250.304 + 216.82)
    assert found["optimal"].water_m3 == pytest.approx(least_m3)
    assert (found["optimal"].starts, found["optimal"].stops) == (1, 1)
    assert found["optimal"].excess_cost_m3 == 40_000
    assert (found["hindsight"].starts, found["hindsight"].stops) == (1, 0)
    assert found["recorded"].zone_time_s == 180
    assert found["recorded"].movement_mw == pytest.approx(4.4 + 1 + 1)
    assert found["recorded"].crossings == 0


def test_scores_agree_with_counting_row_by_row():
    file, holds_s = geheyan_file(start_cost_m3=7, stop_cost_m3=11), np.arange(1, 201) * 10
    result = replay(file, history_of(regulating_mw(200, deviation_mw=200), holds_s))
    plant = result.plant
    for run in result.runs.values():
        splits = [result.start_mw, *run.outputs_mw.tolist()]
        moves = np.sum(list(map(plant.move, splits, splits[1:])), axis=0)
        water_m3 = np.dot([plant.discharge_m3s(split) for split in splits[1:]], holds_s)
        score = run.score
        assert (score.crossings, score.starts, score.stops, score.movement_mw) == tuple(moves)
        assert score.water_m3 == pytest.approx(water_m3)
        wear_m3 = moves[:3] @ (20_000, 7, 11)
        assert score.excess_cost_m3 == pytest.approx(water_m3 - result.least_water_m3 + wear_m3)


def test_units_start_as_recorded_or_else_at_the_single_split():
    assert replay(geheyan_file(), history_of([500, 500])).start_mw == (255, 245, 0, 0)
    result = replay(geheyan_file(), history_of([500, 500], units_mw=[[0, 0, 245, 255]] * 2))
    assert result.runs["single"].score.crossings == 4
    assert result.runs["optimal"].score.movement_mw == 0


def test_tolerance_saves_the_start_but_no_water():
    found = scores(geheyan_file(0.1, load_tolerance_mw=1), TABLE_3)
    for name in ("optimal", "wear", "hindsight"):
        assert found[name].starts == 0
        assert found[name].missed_mwh == pytest.approx(0.8 / 60, abs=1e-6)
        assert found[name].excess_cost_m3 == 0
        assert found[name].water_m3 + found[name].missed_charge_m3 == pytest.approx(
            found["single"].water_m3
        )


@pytest.mark.parametrize(
    "middle_mw", [[300, 300, 0, 0], [0, 0, 0, 0], [255, 255, 0, 0]], ids=["full", "off", "short"]
)
def test_a_recorded_run_gains_nothing_by_sitting_out_a_peak(middle_mw):
    result = recorded([510, 620, 510], [[255, 255, 0, 0], middle_mw, [255, 255, 0, 0]])
    ours, theirs = (result.runs[name].score for name in ("hindsight", "recorded"))
    assert theirs.water_m3 < ours.water_m3
    assert theirs.missed_mwh == pytest.approx((620 - sum(middle_mw)) / 60)
    assert theirs.excess_cost_m3 > ours.excess_cost_m3


def test_a_plant_that_never_ran_is_not_the_best():
    result = recorded([500, 700, 500, 700], [[0] * 4] * 4, hold_s=3600)
    assert result.runs["recorded"].score.excess_cost_m3 > 0.9 * result.least_water_m3


def test_a_unit_that_comes_late_is_not_charged_its_start_twice():
    late = recorded([600, 660, 660], [[300, 300, 0, 0], [300, 300, 0, 0], [300, 300, 60, 0]])
    assert 0 < late.runs["recorded"].score.missed_charge_m3 < 20_000


def test_a_load_beyond_the_plant_is_missed_by_all_and_credited_to_whoever_met_it():
    result = recorded([1220, 1220], [[305] * 4] * 2)
    ours, theirs = (result.runs[name].score for name in ("hindsight", "recorded"))
    assert (ours.missed_mwh, theirs.missed_mwh) == (pytest.approx(40 / 60), 0)
    assert ours.water_m3 + ours.missed_charge_m3 == pytest.approx(theirs.water_m3, rel=1e-3)
    notes = " ".join(result.notes)
    assert "cannot hold the load of 2 rows, by up to 20 MW" in notes
    assert "costed by extending them: 8 recorded outputs" in notes


def test_a_stopped_units_noise_is_neither_a_start_nor_water():
    result = recorded([510] * 3, [[255, 255, 0.4, 0], [255, 255, -0.3, 0], [255, 255, 0.2, 0]])
    score = result.runs["recorded"].score
    assert (score.starts, score.stops, score.water_m3) == (0, 0, 526 * 180)
    assert "Counted as off: 3 readings" in " ".join(result.notes)


def two_heads():
    curves = [{"head_m": h, "points": [[10, 1200 / h], [100, 12_000 / h]]} for h in (80, 120)]
    return parse_plant(
        {
            "plant": {"name": "p", "step_mw": 1},
            "curves": {"c": {"heads": curves}},
            "units": [{"id": "a", "curve": "c"}],
        }
    )


def test_each_row_is_costed_at_its_head_level_however_small_the_cache(monkeypatch):
    monkeypatch.setattr(course, "MAX_CACHED_TABLES", 2)
    result = replay(two_heads(), history_of([100] * 5, head_m=[80.2, 120, 99.7, 300, 80]))
    assert result.head_m.tolist() == [80, 120, 100, 120, 80]
    for run in result.runs.values():
        assert run.discharge_m3s.tolist() == pytest.approx([150, 100, 125, 100, 150])
    assert "outside the plant file's 80 to 120 m in 1 row" in " ".join(result.notes)


def test_a_fixed_head_overrides_the_logs():
    result = replay(two_heads(), history_of([100] * 2, head_m=[80, 80]), head_m=120)
    assert result.least_m3s.tolist() == [100, 100]


def test_rules_that_replay_does_not_apply_are_named():
    document = tomllib.loads(example_path().read_text("utf-8"))
    document["units"][0]["min_up_s"] = 600
    assert "min_up_s" in replay(parse_plant(document), TABLE_3, ["single"]).notes[-1]


def test_working_in_blocks_changes_nothing(monkeypatch):
    loads_mw = regulating_mw(120, deviation_mw=200).clip(0)
    history = history_of(loads_mw, units_mw=np.roll(np.outer(loads_mw, [0.25] * 4), 1, axis=0))
    file = geheyan_file(river={"max_discharge_m3s": 800, "max_fall_m3s_per_h": 3000})
    whole = scores(file, history)
    monkeypatch.setattr(rows, "BLOCK_ROWS", 7)
    assert scores(file, history) == {name: pytest.approx(each) for name, each in whole.items()}


def test_progress_rises():
    seen = []
    replay(geheyan_file(), history_of(regulating_mw(1200)), progress=seen.append)
    assert len(seen) > 10
    assert seen == sorted(seen)
    assert 0 <= seen[0] < seen[-1] <= 1


def test_too_long_a_log_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(runner, "MAX_ROWS", 3)
    monkeypatch.setattr(runner, "Course", None)
    with pytest.raises(InputError, match=r"4 rows.*--time-step"):
        replay(geheyan_file(), TABLE_3)
