import csv
import re
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from dispatcher.replay.report.page import write_report
from dispatcher.replay.runner import replay
from dispatcher.replay.trace import as_text
from tests.support.commands import require_tool
from tests.support.logs import table_3, write
from tests.support.replays import geheyan_file, history_of, regulating_mw

CONFIG = Path(__file__).parents[2] / "config"
TABLE_3 = CONFIG / "table-3.csv"
MARKUP = "<img src=x onerror=alert(1)>"


def test_json_has_every_policy_and_measure(cli, geheyan_path):
    found = cli("replay", geheyan_path, TABLE_3, "--json").json
    assert found["rows"] == 4
    assert list(found["policies"]) == ["recorded", "single", "optimal", "wear", "hindsight"]
    measures = {"water_m3", "excess_cost_m3", "crossings", "starts", "stops", "movement_mw"}
    assert all(measures <= set(score) for score in found["policies"].values())


def test_people_get_a_table_and_the_notes(cli, geheyan_path):
    status, out, err = cli("replay", geheyan_path, TABLE_3, "--policy", "optimal,recorded")
    assert status == 0
    assert re.search(r"optimal +53,808 +40,000 +0 +1 +1 ", out)
    assert "hindsight" not in out
    assert "Read 4 rows" in err


def test_wear_halves_the_crossings_of_the_bundled_week(cli, geheyan_path):
    found = cli("replay", geheyan_path, CONFIG / "synthetic-week.csv", "--json").json["policies"]
    assert "recorded" not in found
    assert found["wear"]["crossings"] < found["single"]["crossings"] / 2
    assert 1 < found["wear"]["excess_cost_m3"] / found["hindsight"]["excess_cost_m3"] < 1.25


def test_kilowatts_taken_for_megawatts_are_refused(cli, geheyan_path, tmp_path):
    log = write(tmp_path, "time,load\n2024-01-13 00:00,500000\n2024-01-13 00:01,650000\n")
    refused = cli("replay", geheyan_path, log)
    assert refused.status == 2 and "--power-unit" in refused.err
    assert cli("replay", geheyan_path, log, "--power-unit", "kW", "--policy", "single").status == 0


def test_the_trace_holds_each_policys_outputs(cli, geheyan_path, tmp_path):
    cli("replay", geheyan_path, TABLE_3, "--trace", tmp_path / "trace.csv")
    rows = list(csv.reader((tmp_path / "trace.csv").read_text().splitlines()))
    assert rows[0] == ["time", "policy", "load_mw", "u1", "u2", "u3", "u4"]
    assert rows[2] == ["2006-03-23T10:31:00", "recorded", "159.8", "0", "80.9", "78.9", "0"]
    assert len(rows) == 1 + 5 * 4
    assert all(sum(map(float, row[3:])) == pytest.approx(float(row[2])) for row in rows[1:])


def test_a_unit_id_cannot_become_a_formula(cli, geheyan_path, tmp_path):
    geheyan_path.write_text(geheyan_path.read_text().replace('"u1"', '"=cmd(1,2)"'))
    log = write(tmp_path, "time,load_mw\n2024-01-13 00:00,500\n2024-01-13 00:01,500\n")
    cli("replay", geheyan_path, log, "--trace", tmp_path / "trace.csv")
    assert next(csv.reader((tmp_path / "trace.csv").read_text().splitlines()))[3] == "'=cmd(1,2)"
    assert [as_text(cell) for cell in (" @a", "-1", "a;=b", "u-1")] == [
        "' @a",
        "'-1",
        "a;'=b",
        "u-1",
    ]


def test_openmetrics_are_written(cli, geheyan_path, tmp_path):
    cli("replay", geheyan_path, TABLE_3, "--openmetrics", tmp_path / "m.txt", "--policy", "wear")
    assert 'plant="geheyan/wear"' in (tmp_path / "m.txt").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--policy", "best"], "no policy 'best'; choose from recorded"),
        (["--policy", "recorded", "--unit-columns", "none"], "no unit outputs"),
        (["--step", "0"], "a step must lie"),
        (["--step", "0.00001"], "would fit"),
        (["--head", "100"], "nothing in it depends on head"),
        (["--trace", "LOG"], "would be overwritten"),
        (["--report", "."], "not a regular file"),
    ],
)
def test_bad_requests_name_the_cause_and_lose_nothing(cli, geheyan_path, tmp_path, flags, message):
    log = write(tmp_path, table_3())
    before = log.read_bytes()
    status, out, err = cli("replay", geheyan_path, log, *[log if f == "LOG" else f for f in flags])
    assert (status, out) == (2, "")
    assert message in err
    assert log.read_bytes() == before


def test_the_report_works_offline_and_text_stays_text(cli, geheyan_path, tmp_path):
    geheyan_path.write_text(geheyan_path.read_text().replace('"u1"', f'"{MARKUP}"'))
    header = ["Date", "a", "b", "c", "d", f"Load {MARKUP}"]
    log, report = write(tmp_path, table_3(header=header), f"{MARKUP}.csv"), tmp_path / "r.html"
    flags = ["--unit-columns", "2,3,4,5", "--load-column", "6", "--report", report]
    assert cli("replay", geheyan_path, log, *flags).status == 0

    with sync_playwright() as playwright:
        chromium = require_tool("chromium")
        browser = playwright.chromium.launch(executable_path=chromium, args=["--no-sandbox"])
        page, fetched = browser.new_page(offline=True), []
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(report.as_uri())
        assert fetched == [report.as_uri()]
        assert page.locator("img, script").count() == 0
        assert all(MARKUP in page.inner_text(part) for part in ("h1", "#notes", "#panel-wear"))
        assert "21,956" in page.inner_text("#comparison")
        assert page.locator("#tradeoff tbody tr").count() == 3 + 2 * 6

        assert not page.is_visible("#panel-recorded")
        page.click("label[for=tab-recorded]")
        assert page.is_visible("#panel-recorded")
        widths = "paths => paths.map(path => path.getBBox().width)"
        # Of the load and the four units, only unit 2 rests in its zone, for three rows of four.
        assert page.eval_on_selector_all("#panel-recorded .alarms", widths) == [0, 0, 540, 0, 0]
        assert page.eval_on_selector_all("#panel-recorded .zones", widths) == [0, *[720] * 4]


def test_a_long_logs_report_stays_small(tmp_path):
    file = geheyan_file()
    result = replay(file, history_of(regulating_mw(300_000, deviation_mw=200)), ["single"])
    write_report(tmp_path / "r.html", file, result, None, "long.csv")
    assert (tmp_path / "r.html").stat().st_size < 300_000
