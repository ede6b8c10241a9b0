import csv

import numpy as np
import pytest

from dispatcher.replay.runner import replay
from tests.support.logs import write
from tests.support.replays import geheyan_file, history_of, regulating_mw

LOADS_MW = regulating_mw(400, deviation_mw=60)


def scheduled(loads_mw, planned_mw, hold_s=300.0):
    history, schedule = history_of(loads_mw, hold_s), history_of(planned_mw, 300)
    return replay(geheyan_file(), history, ["scheduled"], schedule=schedule).runs["scheduled"]


@pytest.mark.parametrize("cut", [1, 9, 120, 350])
def test_it_never_sees_the_logs_future(cut):
    other_mw, holds_s = LOADS_MW.copy(), np.full(400, 300.0)
    other_mw[cut:], holds_s[cut - 1 :] = 1100, 7200
    first, second = scheduled(LOADS_MW, LOADS_MW), scheduled(other_mw, LOADS_MW, holds_s)
    assert np.array_equal(first.outputs_mw[:cut], second.outputs_mw[:cut])


def test_it_sees_the_schedules_future():
    loads_mw = [700] * 20 + [560] * 30
    brief, lasting = (
        scheduled(loads_mw, [700] * 20 + [560] + [700] * 29),
        scheduled(*[loads_mw] * 2),
    )
    assert np.count_nonzero(brief.outputs_mw[20]) == 3
    assert np.count_nonzero(lasting.outputs_mw[20]) == 2


def test_an_exact_schedule_all_but_reaches_hindsight():
    history = history_of(LOADS_MW, 300)
    runs = replay(geheyan_file(), history, schedule=history).runs
    wear, told, best = (
        runs[name].score.excess_cost_m3 for name in ("wear", "scheduled", "hindsight")
    )
    assert best <= told < 1.02 * best < wear / 1.05


def log_text(day, header="time,load_mw"):
    lines = [f"2024-01-{day} {hour:02}:00,{mw:g}" for hour, mw in enumerate(LOADS_MW[:24])]
    return "\n".join([header, *lines])


def test_the_flag_adds_it_to_the_result_the_trace_and_the_report(cli, geheyan_path, tmp_path):
    log = write(tmp_path, log_text(13, "time,made"))
    plan = write(tmp_path, log_text(13), "plan.csv")
    trace, report = tmp_path / "trace.csv", tmp_path / "report.html"
    flags = ["--schedule", plan, "--load-column", "made", "--trace", trace, "--report", report]
    found = cli("replay", geheyan_path, log, *flags, "--step", "1", "--json").json
    assert list(found["policies"]) == ["single", "optimal", "wear", "scheduled", "hindsight"]
    assert [row[1] for row in csv.reader(trace.read_text().splitlines())].count("scheduled") == 24
    assert 'id="panel-scheduled"' in report.read_text()


def test_a_schedule_for_other_days_is_pointed_out(cli, geheyan_path, tmp_path):
    log, plan = write(tmp_path, log_text(13)), write(tmp_path, log_text(20), "plan.csv")
    found = cli("replay", geheyan_path, log, "--schedule", plan, "--policy", "wear", "--json").json
    assert found["policies"]["scheduled"] == found["policies"]["wear"]
    assert "does not cover any row of the log" in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--policy", "scheduled"], "give one with --schedule"),
        (["--schedule", "missing.csv"], "--schedule: missing.csv"),
        (["--schedule", "PLAN", "--trace", "PLAN"], "would be overwritten"),
        (["--schedule", "PLAN"], "the schedule's load is typically 500,000 MW"),
    ],
)
def test_bad_requests_name_the_cause(cli, geheyan_path, tmp_path, flags, message):
    plan = write(tmp_path, "time,load\n2024-01-13 00:00,500000\n2024-01-13 01:00,500000", "p.csv")
    flags = [plan if flag == "PLAN" else flag for flag in flags]
    status, _, err = cli("replay", geheyan_path, write(tmp_path, log_text(13)), *flags)
    assert status == 2
    assert message in " ".join(err.split())
