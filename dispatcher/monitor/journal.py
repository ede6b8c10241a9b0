"""The journal: JSON Lines in numbered files, of which the oldest go when the space is used up.

A file is never renamed, and names sort in the order of writing, whatever the clock did.
"""

import json
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from dispatcher.control.outputs import Decision, View
from dispatcher.links.stamps import format_stamp

VERSION = 1
FILES = 10

Entry = dict[str, Any]


def entry(kind: str, wall_s: float, fields: Mapping[str, Any]) -> Entry:
    return {"version": VERSION, "kind": kind, "ts": format_stamp(wall_s), **fields}


def decision_entry(
    wall_s: float, decision: Decision, view: View, inputs: Mapping[str, Any]
) -> Entry:
    fields = {
        "decision": decision.to_json(),
        "measured_mw": {unit.id: unit.measured_mw for unit in view.units},
        "head_m": view.head_m,
        "inputs": inputs,
    }
    return entry("decision", wall_s, fields)


class Journal:
    """Blocks on the disk, so keep it off the event loop."""

    def __init__(self, folder: Path, plant_name: str, max_bytes: int) -> None:
        self._folder = folder
        self._stem = f"journal-{plant_name}"
        self._file_bytes = max_bytes // FILES
        self._number: int | None = None

    def append(self, entries: Sequence[Entry]) -> None:
        """Write all the entries or, on an OSError, none of them."""
        data = "".join(json.dumps(each, separators=(",", ":")) + "\n" for each in entries).encode()
        self._folder.mkdir(parents=True, exist_ok=True)
        with self._current(len(data)).open("a+b", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            if size:
                file.seek(size - 1)
                if file.read(1) != b"\n":  # a crash tore the last line
                    data = b"\n" + data
            try:
                while data:
                    data = data[file.write(data) :]
            except OSError:
                with suppress(OSError):
                    file.truncate(size)
                raise

    def _current(self, added_bytes: int) -> Path:
        if self._number is None:
            self._number = max(self._numbers(), default=1)
        path = self._path(self._number)
        size = path.stat().st_size if path.exists() else 0
        if size and size + added_bytes > self._file_bytes:
            self._number += 1
            for number in self._numbers():
                if number <= self._number - FILES:
                    self._path(number).unlink(missing_ok=True)
        return self._path(self._number)

    def _numbers(self) -> list[int]:
        pattern = re.compile(re.escape(self._stem) + r"\.([0-9]{6,})\.jsonl")
        matches = (pattern.fullmatch(path.name) for path in self._folder.iterdir())
        return [int(match[1]) for match in matches if match]

    def _path(self, number: int) -> Path:
        return self._folder / f"{self._stem}.{number:06d}.jsonl"
