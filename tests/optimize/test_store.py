import os
from dataclasses import replace

import numpy as np
import pytest
from structlog.testing import capture_logs

from dispatcher import choose
from dispatcher.optimize import store
from dispatcher.optimize.store import UnusableTable, load, load_or_sweep, save
from dispatcher.plant.curves import PointCurve


def derated(plant, max_mw):
    return replace(plant, step_mw=1, units=tuple(replace(u, max_mw=max_mw) for u in plant.units))


def test_a_stored_table_comes_back_without_a_sweep(table, geheyan, tmp_path):
    save(table, tmp_path)
    swept = []
    loaded = load_or_sweep(geheyan, tmp_path, swept.append)
    assert not swept
    assert all(map(np.array_equal, loaded.stages, table.stages))
    assert choose(loaded, 650, [0] * 4) == choose(table, 650, [0] * 4)


DAMAGE = {
    "empty": lambda raw: b"",
    "cut short": lambda raw: raw[:-8],
    "too long": lambda raw: raw + b"\0",
    "one bit": lambda raw: raw[:9000] + bytes([raw[9000] ^ 1]) + raw[9001:],
    "newer version": lambda raw: raw.replace(b'"version": 1', b'"version": 2'),
    "another plant's": lambda raw: raw.replace(b'"fingerprint": "', b'"fingerprint": "0'),
    "not a table": lambda raw: b"\x80\x04" * len(raw),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_table_is_rebuilt_with_a_log_line(table, geheyan, tmp_path, damage):
    path = save(table, tmp_path)
    sound = path.read_bytes()
    path.write_bytes(DAMAGE[damage](sound))
    with capture_logs() as logs:
        assert load_or_sweep(geheyan, tmp_path).optimal_discharge_m3s(650) == 688
    assert [entry["event"] for entry in logs] == ["rebuilding the table"]
    assert "damaged" in logs[0]["cause"]
    assert path.read_bytes() == sound


def test_a_changed_plant_does_not_get_the_old_table(table, geheyan, tmp_path):
    save(table, tmp_path)
    first, *others = geheyan.units
    curve = PointCurve((*first.curve.points[:-1], (300, 304.001)))
    changes = ({"curve": curve}, {"zones_mw": ((80, 181),)}, {"must_run": True}, {"min_mw": 11})
    for change in changes:
        with pytest.raises(UnusableTable, match="changed"):
            load(replace(geheyan, units=(replace(first, **change), *others)), tmp_path)
    assert load(replace(geheyan, name="renamed"), tmp_path).plant.name == "renamed"


def test_a_folder_that_cannot_be_written_still_gives_a_table(geheyan, tmp_path):
    (tmp_path / "file").touch()
    with capture_logs() as logs:
        assert load_or_sweep(geheyan, tmp_path / "file").optimal_discharge_m3s(650) == 688
    assert logs[-1]["event"] == "the table could not be stored"


@pytest.mark.parametrize(("bound", "value"), [("MAX_FILES", 2), ("MAX_BYTES", 50_000)])
def test_the_least_recently_used_tables_go(geheyan, tmp_path, monkeypatch, bound, value):
    monkeypatch.setattr(store, bound, value)
    old, idle, new = (derated(geheyan, max_mw) for max_mw in (300, 299, 298))
    for age, plant in enumerate((old, idle)):
        os.utime(save(load_or_sweep(plant, tmp_path), tmp_path), (age, age))
    notes = tmp_path / "tables" / "notes.txt"
    notes.touch()
    load(old, tmp_path)
    load_or_sweep(new, tmp_path)

    assert [load(plant, tmp_path).plant for plant in (old, new)] == [old, new]
    assert notes.exists()
    with pytest.raises(UnusableTable):
        load(idle, tmp_path)
