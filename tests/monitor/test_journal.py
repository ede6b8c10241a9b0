import json
import resource

import pytest

from dispatcher.monitor.journal import Journal, entry


def numbers(folder, pattern="journal-a.0*.jsonl"):
    lines = [
        line for path in sorted(folder.glob(pattern)) for line in path.read_text().splitlines()
    ]
    return [json.loads(line)["n"] for line in lines]


def note(number):
    return entry("note", 0, {"n": number})


def test_it_keeps_the_newest_entries_within_its_space_over_restarts(tmp_path):
    Journal(tmp_path, "a.1", 10_000).append([note(-1)])
    for first in range(0, 600, 100):
        journal = Journal(tmp_path, "a", 10_000)
        for number in range(first, first + 100):
            journal.append([note(number)])
    kept = numbers(tmp_path)
    assert kept == list(range(kept[0], 600))
    assert 8_000 < sum(path.stat().st_size for path in tmp_path.glob("journal-a.0*")) <= 10_000
    assert numbers(tmp_path, "journal-a.1.*") == [-1]


def test_a_line_torn_by_a_crash_does_not_spoil_the_next(tmp_path):
    path = tmp_path / "journal-a.000001.jsonl"
    path.write_text('{"version":1,"ki')
    Journal(tmp_path, "a", 10_000).append([note(1)])
    assert json.loads(path.read_text().splitlines()[1]) == {
        **{"version": 1, "kind": "note", "ts": "1970-01-01T00:00:00.000Z", "n": 1}
    }


def test_a_write_that_runs_out_of_space_leaves_no_part_of_a_line(tmp_path):
    journal = Journal(tmp_path, "a", 10**6)
    journal.append([note(1)])
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            journal.append([note(2)])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    journal.append([note(3)])
    assert numbers(tmp_path) == [1, 3]
