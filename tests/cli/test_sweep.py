from pathlib import Path

from dispatcher.cli import study


def test_other_commands_use_the_stored_table(cli, geheyan_path, monkeypatch):
    stored = Path(cli("sweep", geheyan_path, "--json").json["path"])
    assert stored.is_relative_to(geheyan_path.parent / "var")
    monkeypatch.setattr(study, "sweep", None)
    assert cli("solve", geheyan_path, "--load", 500, "--json").json["discharge_m3s"] == 518


def test_a_damaged_table_is_not_used(cli, geheyan_path):
    stored = Path(cli("sweep", geheyan_path, "--json").json["path"])
    stored.write_bytes(stored.read_bytes()[:-4000] + bytes(4000))
    assert cli("solve", geheyan_path, "--load", 500, "--json").json["discharge_m3s"] == 518


def test_a_folder_that_cannot_be_written_is_named(cli, geheyan_path):
    (geheyan_path.parent / "var").touch()
    result = cli("sweep", geheyan_path)
    assert result.status == 2
    assert "storage.dir" in result.err
