"""Reads a log."""

import csv
import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from dispatcher.errors import InputError
from dispatcher.history.model import History, Progress
from dispatcher.history.options import LogOptions


def read_log(
    path: str | os.PathLike[str],
    unit_ids: Sequence[str] = (),
    options: LogOptions = LogOptions(),  # noqa: B008
    progress: Progress | None = None,
) -> History:
    """Read a comma-separated log: the time, then units, the load, or both."""
    try:
        _, *rows = csv.reader(Path(path).read_text("utf-8-sig").splitlines())
        times = [datetime.strptime(row[0][:16], "%Y-%m-%d %H:%M") for row in rows]
        values = np.maximum(np.array([row[1:] for row in rows], dtype=np.float64), 0)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    time_s, first = np.unique([t.replace(tzinfo=UTC).timestamp() for t in times], return_index=True)
    values = values[first]
    steps_s = np.diff(time_s)
    count = len(unit_ids)
    units_mw = values[:, :count] if 1 < count <= values.shape[1] else None
    load_mw = values.sum(axis=1) if values.shape[1] == count else values[:, -1]
    notes = (f"Read {len(time_s)} rows.",)
    return History(time_s, np.append(steps_s, np.median(steps_s)), load_mw, units_mw, None, notes)
