from pathlib import Path


def test_other_commands_use_the_stored_table(cli, geheyan_path):
    stored = Path(cli("sweep", geheyan_path, "--json").json["path"])
    assert stored.is_relative_to(geheyan_path.parent / "var")
    result = cli("solve", geheyan_path, "--load", 500, "--json")
    assert (result.json["discharge_m3s"], result.err) == (518, "")


def test_other_commands_begin_no_store(cli, geheyan_path):
    cli("solve", geheyan_path, "--load", 500)
    assert not (geheyan_path.parent / "var").exists()


def test_a_damaged_table_is_rebuilt_with_a_log_line(cli, geheyan_path):
    stored = Path(cli("sweep", geheyan_path, "--json").json["path"])
    sound = stored.read_bytes()
    stored.write_bytes(sound[:-4000] + bytes(4000))
    result = cli("solve", geheyan_path, "--load", 500, "--json")
    assert result.json["discharge_m3s"] == 518
    assert "damaged" in result.err
    assert stored.read_bytes() == sound


def test_a_folder_that_cannot_be_written_is_named(cli, geheyan_path):
    (geheyan_path.parent / "var").touch()
    result = cli("sweep", geheyan_path)
    assert result.status == 2
    assert "storage.dir" in result.err
