import json

import pytest

from dispatcher.errors import InputError
from dispatcher.history.read import read_log
from dispatcher.monitor.journal import Journal
from tests.support.logs import write


def decision(minute, load_mw, measured_mw, head_m=None, version=1):
    record = {"version": version, "kind": "decision", "ts": f"2024-01-01T00:{minute:02}:00Z"}
    record |= {"decision": {"load_mw": load_mw}, "head_m": head_m}
    return json.dumps(record | {"measured_mw": dict(zip("ab", measured_mw, strict=True))}) + "\n"


def test_rotated_files_and_a_torn_line(tmp_path):
    other = '{"version": 1, "kind": "mode", "ts": "2024-01-01T00:00:30Z"}\n'
    write(
        tmp_path, decision(0, 30, [0, 0]) + other + decision(1, 50, [10, 20], 99), "journal-1.jsonl"
    )
    write(tmp_path, decision(2, 50, [None, 40], 98) + decision(3, 1, [1, 1])[:40], "journal.jsonl")
    history = read_log(tmp_path, ["b", "a"])
    assert history.load_mw.tolist() == [30, 50, 50]
    assert history.units_mw.tolist() == [[20, 10], [40, 10], [40, 10]]
    assert history.head_m.tolist() == [99, 99, 98]
    assert "Left out 1 row cut short or damaged (line 2 of journal.jsonl)." in history.notes


def test_a_journal_saved_as_utf_16_keeps_its_first_line(tmp_path):
    lines = decision(0, 30, [1, 2]) + decision(1, 40, [1, 2])
    assert read_log(write(tmp_path, lines, "all.jsonl", "utf-16")).load_mw.tolist() == [30, 40]


@pytest.mark.parametrize(("mode", "last_mw"), [("auto", [40, 40]), ("advisory", [10, 20])])
def test_the_last_decision_counts_as_carried_out_if_it_was_commanded(tmp_path, mode, last_mw):
    last = json.loads(decision(1, 80, [10, 20])) | {"inputs": {"mode": mode}}
    last["decision"]["targets_mw"] = {"a": 40, "b": 40}
    path = write(tmp_path, decision(0, 30, [0, 0]) + json.dumps(last), "journal.jsonl")
    assert read_log(path).units_mw.tolist() == [[10, 20], last_mw]


def test_units_that_the_plant_lacks_leave_the_load(tmp_path):
    path = write(tmp_path, decision(0, 30, [1, 2]) + decision(1, 40, [1, 2]), "copy.txt")
    assert read_log(path).unit_names == ("a", "b")
    history = read_log(path, ["a", "c"])
    assert history.units_mw is None
    assert 'no measurement of "c"' in " ".join(history.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (decision(0, 1, [1, 1], version=2), "line 1: .*version 2; upgrade"),
        ('{"a": 1}', "no decision"),
    ],
)
def test_what_is_no_journal_of_ours(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_log(write(tmp_path, content, "journal.jsonl"))


def test_a_folder_without_a_journal(tmp_path):
    with pytest.raises(InputError, match="holds no journal"):
        read_log(tmp_path)


def test_plants_that_share_a_folder_are_never_mixed(tmp_path):
    for name, load_mw in (("east", 10), ("west", 20)):
        journal = Journal(tmp_path, name, max_bytes=2000)
        for minute in range(3):
            journal.append([json.loads(decision(minute, load_mw, [1, 1]))])
    assert len(list(tmp_path.iterdir())) > 2
    assert read_log(tmp_path, plant_name="west").load_mw.tolist() == [20] * 3
    with pytest.raises(InputError, match='journals of "east", "west"'):
        read_log(tmp_path)
