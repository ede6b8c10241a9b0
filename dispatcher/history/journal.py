"""Reads the daemon's journal as a log: one row for each decision."""

import io
import json
import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from dispatcher.errors import InputError
from dispatcher.history.layout import Layout, Request
from dispatcher.history.model import Progress
from dispatcher.history.notes import PART, Notes, counted
from dispatcher.history.options import is_none
from dispatcher.history.readings import Readings, last_known
from dispatcher.tabular.encoding import detect_encoding
from dispatcher.tabular.files import MAX_BYTES, first_bytes
from dispatcher.tabular.labels import Column, listed, quoted

VERSION = 1

_LOAD, _HEAD = Column(0, "load_mw", "MW"), Column(1, "head_m", "m")


def is_journal(path: Path) -> bool:
    if path.is_dir() or path.suffix == ".jsonl":
        return True
    return bool(re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"', first_bytes(path)))


def read_journal(
    path: Path, request: Request, notes: Notes, progress: Progress
) -> tuple[Readings, Layout]:
    if request.discharge:
        raise InputError("a journal holds no measured discharge; give a log that does")
    files = _files(path, request.plant_name)
    notes.parts = [file.name for file in files]
    names = list(request.options.unit_columns or request.unit_ids)
    names = [] if is_none(names) else names
    places, numbers, damaged = array("q"), array("d"), array("q")
    latest_s, commanded_mw = -math.inf, list[float]()
    for place, line in _lines(files, progress):
        try:
            record = _decision(line)
            if record and not places and not (names or request.options.unit_columns):
                names = list(record.get("measured_mw") or ())
            if record:
                row = _row(record, names)
                if row[0] >= latest_s:
                    latest_s, commanded_mw = row[0], _commanded_mw(record, names)
                numbers.extend(row)
                places.append(place)
        except InputError as error:
            raise InputError(f"{notes.where(place)}: {error}") from None
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
            damaged.append(place)
    if not places:
        raise InputError(
            "it holds no decision of the dispatcher's journal; give a journal or a table"
        )
    notes.add(f"The log is the dispatcher's journal, in {counted(len(files), 'file')}.")
    notes.rows("Left out {rows} cut short or damaged ({where}).", np.array(damaged, np.int64))
    time_s, *series = np.frombuffer(numbers).reshape(len(places), -1).T.copy()
    units = [Column(2 + index, name, "MW") for index, name in enumerate(names)]
    readings = Readings(
        time_s, np.array(places), dict(zip([_LOAD, _HEAD, *units], series, strict=True))
    )
    readings.keep(np.argsort(time_s, kind="stable"))
    readings.keep(np.append(np.diff(readings.time_s) > 0, True))
    heads = [_HEAD] if np.isfinite(readings.values[_HEAD]).any() else []
    heads = [] if is_none(request.options.head_columns) else heads
    return readings, Layout(_LOAD, _settled_units(readings, units, commanded_mw, notes), heads)


def _files(path: Path, plant_name: str) -> list[Path]:
    if not path.is_dir():
        first_bytes(path)
        return [path]
    by_plant = defaultdict(list)
    for file in sorted(path.glob("journal*.jsonl")):
        named = re.fullmatch(r"journal-(.+)\.\d+", file.stem)
        by_plant[named[1] if named else ""].append(file)
    if not by_plant:
        raise InputError("the folder holds no journal*.jsonl; name a file, or the storage folder")
    if len(by_plant) > 1 and plant_name not in by_plant:
        plants = listed([quoted(name) for name in by_plant])
        raise InputError(f"it holds the journals of {plants}; name a file, or use a folder each")
    files = by_plant.get(plant_name) or by_plant.popitem()[1]
    if sum(file.stat().st_size for file in files) > MAX_BYTES:
        raise InputError(f"its journals are over {MAX_BYTES // 10**6:,} MB; name one of them")
    return files


def _lines(files: Sequence[Path], progress: Progress) -> Iterator[tuple[int, str]]:
    for index, path in enumerate(files):
        size = path.stat().st_size
        with (
            path.open("rb") as file,
            # PowerShell's > joins files in UTF-16.
            io.TextIOWrapper(file, detect_encoding(file.peek()[:4]), "replace") as text,
        ):
            for number, line in enumerate(text, 1):
                if line.strip():
                    yield index * PART + number, line
                if number % 5000 == 0:
                    progress((index + min(file.tell() / size, 1)) / len(files))


def _decision(line: str) -> dict[str, Any] | None:
    record = json.loads(line)
    if record["version"] > VERSION:
        raise InputError(f"the journal has version {record['version']}; upgrade to read it")
    return record if record["kind"] == "decision" else None


def _row(record: dict[str, Any], names: Sequence[str]) -> list[float]:
    when = datetime.fromisoformat(record["ts"])
    measured = record.get("measured_mw") or {}
    values = [record.get("head_m"), *map(measured.get, names)]
    return [
        when.replace(tzinfo=when.tzinfo or UTC).timestamp(),
        float(record["decision"]["load_mw"]),
        *(math.nan if value is None else float(value) for value in values),
    ]


def _commanded_mw(record: dict[str, Any], names: Sequence[str]) -> list[float]:
    """NaN for each unit that the decision did not command."""
    auto = (record.get("inputs") or {}).get("mode") == "auto"
    targets_mw = record["decision"].get("targets_mw", {}) if auto else {}
    return [float(targets_mw.get(name, math.nan)) for name in names]


def _settled_units(
    readings: Readings, units: list[Column], last_mw: Sequence[float], notes: Notes
) -> list[Column]:
    """A decision records the outputs from before it, so the next one shows what came of it."""
    if absent := [quoted(unit.header) for unit in units if np.isnan(readings.values[unit]).all()]:
        notes.add(f"Units are not read: the journal has no measurement of {listed(absent)}.")
        for unit in units:
            del readings.values[unit]
        return []
    for unit, target_mw in zip(units, last_mw, strict=True):
        held_mw = readings.values[unit][last_known(np.isfinite(readings.values[unit]))]
        readings.values[unit] = np.append(
            held_mw[1:], held_mw[-1] if math.isnan(target_mw) else target_mw
        )
    if units:
        notes.add("Each decision is paired with the outputs measured at the next one.")
    return units
