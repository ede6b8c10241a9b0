"""Writes every row of every run as CSV."""

import csv
import io
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dispatcher.files import atomic_write
from dispatcher.history.model import Progress
from dispatcher.plant.curves import Floats
from dispatcher.replay.result import Replay

_CHUNK_ROWS = 20_000


def write_trace(path: Path, result: Replay, progress: Progress | None = None) -> None:
    """One policy after another. Times are written afresh, so no text comes from the log."""
    count = len(result.time_s)
    whole_seconds = not (result.time_s % 1).any()
    with atomic_write(path) as file:
        header = io.StringIO()
        names = ["time", "policy", "load_mw", *map(as_text, result.plant.unit_ids)]
        csv.writer(header, lineterminator="\n").writerow(names)
        file.write(header.getvalue().encode())
        for place, (name, run) in enumerate(result.runs.items()):
            line = "%s," + name + ",%.12g" * (1 + len(result.start_mw)) + "\n"
            for start in range(0, count, _CHUNK_ROWS):
                chunk = slice(start, start + _CHUNK_ROWS)
                times = _iso(result.time_s[chunk], whole_seconds)
                columns = (times, result.load_mw[chunk], *run.outputs.mw(chunk).T)
                rows = zip(*(column.tolist() for column in columns), strict=True)
                file.write("".join([line % row for row in rows]).encode())
                if progress:
                    progress((place + start / count) / len(result.runs))


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running the cell as a formula, even one that splits it at `;`."""
    signs = ("=", "+", "-", "@")
    parts = cell.split(";")
    return ";".join("'" + part if part.lstrip(' "').startswith(signs) else part for part in parts)


def _iso(time_s: Floats, whole_seconds: bool) -> NDArray[np.str_]:
    moments = np.round(time_s * 1000).astype("datetime64[ms]")
    return np.datetime_as_string(moments, "s" if whole_seconds else "ms")
