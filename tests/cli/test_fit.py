import shlex
from pathlib import Path

import numpy as np
import pytest

from dispatcher.plant.file import read_plant_file
from tests.support.logs import table_3, write


@pytest.fixture
def log(tmp_path, monkeypatch):
    """Synthetic: two units at a steady 50 m of head, of which the second uses 5% more water."""
    monkeypatch.chdir(tmp_path)
    rows = [["time", "Forebay (m)", "Tailwater (m)", "P1 (kW)", "Q1", "P2 (kW)", "Q2"]]
    for n, (a, b) in enumerate(np.random.default_rng(0).uniform(10, 40, (100, 2))):
        rows.append(
            [1_700_000_000 + 3600 * n, 150, 100, 1000 * a, 5 + 2 * a, 1000 * b, 5.25 + 2.1 * b]
        )
    return write(tmp_path, rows, "river log.csv")


def test_a_log_alone_gives_a_plant_file_that_replays_it(cli, log):
    result = cli("fit", log, "--json").json
    assert result["held_out_error_percent"] < 0.01
    assert Path(result["plot"]).read_bytes().startswith(b"\x89PNG")
    plant = read_plant_file(result["plant_file"]).plant()
    assert plant.discharge_m3s([20, 30]) == pytest.approx(45 + 68.25, rel=1e-4)
    policies = cli(
        "replay", result["plant_file"], log, "--json", "--policy", "recorded,optimal"
    ).json
    assert (
        policies["policies"]["optimal"]["water_m3"] < policies["policies"]["recorded"]["water_m3"]
    )


def test_the_replay_suggested_works_when_a_unit_is_left_out(cli, log):
    header, *rows = log.read_text().splitlines()
    log.write_text("\n".join([f"{header},P3 (kW),Q3", *(f"{row},0,0" for row in rows)]))
    suggested = cli("fit", log).out.split("try: dispatcher")[1]
    assert cli(*shlex.split(suggested), "--policy", "recorded").status == 0


def test_nothing_is_overwritten_unasked(cli, log):
    Path("mine.toml").write_text("mine")
    refused = cli("fit", log, "-o", "mine.toml")
    assert (refused.status, Path("mine.toml").read_text()) == (2, "mine")
    assert "--force" in refused.err
    assert cli("fit", log, "-o", log, "--force").status == 2
    done = cli("fit", log, "-o", "mine.toml", "--plot", "mine.svg", "--force")
    assert "does not show which units were available" in done.out
    assert read_plant_file("mine.toml").plant().unit_ids == ("u1", "u2")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--discharge-columns"),
        (["--time-step", "soon"], "such as 30s"),
        (["--plot", "fit.doc"], ".png"),
        (["--unit-columns", "Unit 1,Power (MW, net)"], "Power (MW, net): no such column"),
    ],
)
def test_bad_input_writes_nothing(cli, tmp_path, flags, message):
    path = write(tmp_path, table_3())
    result = cli("fit", path, "-o", tmp_path / "out.toml", *flags)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert list(tmp_path.iterdir()) == [path]
