import base64
import re

import pytest


def test_a_plant_that_is_too_slow_fails_with_status_1(sim, geheyan_path):
    text = geheyan_path.read_text()
    geheyan_path.write_text(re.sub(r"ramp_mw_per_s = 5", "ramp_mw_per_s = 0.01", text))
    done = sim("accept", geheyan_path, "--scenarios", "step")
    assert done.status == 1 and "failed step" in done.err
    assert re.search(r"steady error, MW .* at most 1.20 +FAIL", done.out)
    assert "FAIL step. A step: 1000 to 1100 MW." in done.out
    assert not list(geheyan_path.parent.glob("var"))


def test_json_and_the_report_hold_the_chosen_scenarios(sim, geheyan_path, tmp_path):
    geheyan_path.write_text(geheyan_path.read_text().replace('"geheyan"', '"a<b>c"'))
    log, report = tmp_path / "signal.csv", tmp_path / "report.html"
    rows = (f"2020-07-22 00:{s // 60:02}:{s % 60:02},{500 + s % 20}" for s in range(0, 120, 2))
    log.write_text("\n".join(["time,load_mw", *rows]))
    flags = ["--policy", "wear", "--seed", 4, "--hours", 0.05, "--signal", log, "--signal-scale", 2]
    done = sim("accept", geheyan_path, *flags, "--scenarios", "agc", "--json", "--report", report)
    result = done.json
    assert (result["policy"], result["seed"], done.status) == ("wear", 4, 1 - result["passed"])
    assert list(result["scenarios"]) == ["agc-half", "agc-start", "agc-crossing", "agc-log"]
    error = result["scenarios"]["agc-log"]["measures"][0]
    assert error["name"] == "mean error" and error["most"] == error["plc"] > 5
    page = report.read_text()
    images = re.findall(r'src="data:image/png;base64,(.*?)"', page)
    assert [base64.b64decode(image)[1:4] for image in images] == [b"PNG"] * 4
    assert "a&lt;b&gt;c" in page and "a<b>c" not in page and "http://" not in page


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        (["--scenarios", "step,stop"], "no scenario 'stop'; choose from agc-half"),
        (["--scenarios", "agc-log"], "give it with --signal"),
        (["--hours", "1e9"], "at most 168"),
        (["--report", "nowhere/report.html"], "a folder that exists"),
        (["--signal", "big.csv"], "up to 5000 MW, of a plant of 1200 MW"),
        (["--signal", "short.csv"], "lasts 4 s"),
        (["--signal", "missing.csv"], "missing.csv"),
    ],
)
def test_bad_input_is_named_before_anything_runs(sim, geheyan_path, monkeypatch, flags, text):
    folder = geheyan_path.parent
    monkeypatch.chdir(folder)
    (folder / "big.csv").write_text("time,MW\n2020-01-01 00:00,5000\n2020-01-01 01:00,4000\n")
    (folder / "short.csv").write_text("time,MW\n2020-01-01 00:00:00,5\n2020-01-01 00:00:02,4\n")
    done = sim("accept", geheyan_path, *flags)
    assert (done.status, done.out) == (2, "") and text in done.err
