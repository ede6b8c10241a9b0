from dataclasses import replace

import pytest

from dispatcher.cli import study
from dispatcher.optimize.reference import verify
from dispatcher.optimize.sweep import sweep

PLAIN = """
[plant]
name = "a"
[curves.c]
points = [[10, 45], [300, 304]]
[[units]]
id = "u1"
curve = "c"
"""


def test_it_shows_the_units_and_the_totals(cli, geheyan_path):
    found = cli("check", geheyan_path, "--json").json
    assert found["ranges_mw"] == [[0, 0], [10, 1200]]
    assert [unit["bands_mw"] for unit in found["units"]] == [[[10, 80], [180, 300]]] * 4
    assert "Totals: 0, 10 to 1200 MW" in cli("check", geheyan_path).out


def test_an_unknown_key_is_named(cli, geheyan_path):
    geheyan_path.write_text(geheyan_path.read_text().replace("cycle_s", "cycles_s"))
    result = cli("check", geheyan_path)
    assert result.status == 2
    assert all(part in result.err for part in ("geheyan.toml", "cycles_s", "cycle_s"))


def test_verify_agrees_and_prices_the_step(cli, geheyan_path):
    found = cli("check", geheyan_path, "--verify", "--step", 1, "--json").json["verify"]
    assert found["agrees"]
    worst_m3s = {row["step_mw"]: row["worst_extra_m3s"] for row in found["steps"]}
    assert worst_m3s[1] == 0
    assert worst_m3s[100] >= 521 - 518  # the paper's Table 2


def test_a_solver_out_of_time_is_no_contradiction(cli, geheyan_path, monkeypatch):
    monkeypatch.setattr(verify, "_MILP_TIME_LIMIT_S", 0.0)
    result = cli("check", geheyan_path, "--verify", "--step", 1)
    assert result.status == 0
    assert "HiGHS ran out of time" in result.out


def test_verify_catches_a_wrong_table(cli, geheyan_path, monkeypatch):
    def wasteful(plant, progress):
        units = tuple(replace(unit, min_mw=60, max_mw=290) for unit in plant.units)
        return replace(sweep(replace(plant, units=units)), plant=plant)

    monkeypatch.setattr(study, "sweep", wasteful)
    result = cli("check", geheyan_path, "--verify", "--step", 1)
    assert result.status == 1
    assert "the MILP found a split with less discharge" in result.err


def test_it_warns_of_hunting_and_advises_the_frequency_until_they_are_set(cli, tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(PLAIN)
    shown = cli("check", path)
    assert shown.status == 0
    assert "Warning: control.settle_s is 0" in shown.out
    assert "Advice: add [frequency]" in shown.out
    path.write_text(PLAIN + "[control]\nsettle_s = 600\n[frequency]\n")
    found = cli("check", path, "--json").json
    assert found["warnings"] == found["advice"] == []


def test_it_says_what_it_took_each_column_for(cli, tmp_path):
    path, curve = tmp_path / "plant.toml", tmp_path / "curve.csv"
    path.write_text(PLAIN.replace("points = [[10, 45], [300, 304]]", 'file = "curve.csv"'))
    curve.write_text("No,Flow,Output (kW)\n1,45,10000\n2,304,300000\n")
    taken = '"Flow" is discharge in m³/s, "Output (kW)" is power in kW; not used: "No"'
    assert f"Read curves.c.file: {taken}" in cli("check", path).out
    curve.write_text("10,45\n300,304\n")
    assert "Warning: curves.c.file: no known label; took column 1" in cli("check", path).out


@pytest.mark.parametrize(
    ("points", "more", "doubt"),
    [
        ("[[20, 47], [40, 90], [41, 66]]", "", "falls from 90 m³/s at 40 MW to 66 at 41 MW"),
        ("[[10, 45], [300, 304]]", "[head]\nnominal_m = 90", "best efficiency comes to 112%"),
        ("[[10, 45], [300, 304]]", "[head]\nnominal_m = 360", "best efficiency comes to 28%"),
        ("[[100, 1], [900, 4]]", "", "imply a head of 22,935.8 m"),
        ("[[10, 45], [300, 304]]", "[head]\nnominal_m = 110", None),
    ],
)
def test_it_doubts_what_physics_forbids(cli, tmp_path, points, more, doubt):
    path = tmp_path / "plant.toml"
    path.write_text(PLAIN.replace("[[10, 45], [300, 304]]", points) + more)
    doubts = [text for text in cli("check", path, "--json").json["warnings"] if "curves.c" in text]
    assert [doubt in text for text in doubts] == [True] * bool(doubt)
