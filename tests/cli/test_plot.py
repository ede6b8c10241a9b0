from pathlib import Path

import pytest

CONFIG = Path(__file__).parents[2] / "config"
SIGNATURES = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


@pytest.mark.parametrize("form", SIGNATURES)
def test_each_format(cli, geheyan_path, tmp_path, form):
    out = tmp_path / f"sheet.{form}"
    assert cli("plot", geheyan_path, "--step", 5, "--out", out).status == 0
    assert out.read_bytes().startswith(SIGNATURES[form])


@pytest.mark.parametrize(
    ("plant", "load_mw", "text"),
    [("geheyan", 650, "Optima of 650 MW: 4 surfaces"), ("example-3d", 2500, "MBtu/h")],
)
def test_a_load_gets_a_panel(cli, tmp_path, plant, load_mw, text):
    out = tmp_path / "sheet.svg"
    cli("plot", CONFIG / f"{plant}.toml", "--step", 1, "--load", load_mw, "--out", out)
    assert text in out.read_text()


@pytest.mark.parametrize(("name", "load_mw", "status"), [("a.txt", 500, 2), ("a.png", 5, 1)])
def test_a_refusal_writes_nothing(cli, geheyan_path, tmp_path, name, load_mw, status):
    assert cli("plot", geheyan_path, "--load", load_mw, "--out", tmp_path / name).status == status
    assert list(tmp_path.iterdir()) == [geheyan_path]
