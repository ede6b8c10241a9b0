from dispatcher.plant.file import read_plant_file


def test_init_writes_a_plant_that_loads(cli, tmp_path):
    path = cli("init", tmp_path / "new", "--json").json["path"]
    assert read_plant_file(path).plant().capacity_mw == 1200


def test_init_keeps_an_edited_file(cli, tmp_path):
    (tmp_path / "geheyan.toml").write_text("mine")
    result = cli("init", tmp_path)
    assert (result.status, (tmp_path / "geheyan.toml").read_text()) == (2, "mine")
    assert "exists" in result.err


def test_bad_usage_exits_2(cli):
    assert cli("nonsense").status == 2
    assert cli("init", "--nonsense").status == 2
