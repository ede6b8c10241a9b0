"""Keeps tables on disk. The folder is a cache: any file in it may be deleted at any time.

A file is one line of JSON (format version, fingerprint, checksum), then the stages as
little-endian float64. It is named after the fingerprint, a hash of all that the stages depend on.
"""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import Path

import numpy as np
import structlog

from dispatcher.files import atomic_write
from dispatcher.optimize.grid import Grid, discretize
from dispatcher.optimize.limits import require_fit
from dispatcher.optimize.sweep import Progress, sweep
from dispatcher.optimize.table import Table
from dispatcher.optimize.totals import Totals
from dispatcher.plant.curves import Floats
from dispatcher.plant.model import Plant

FORMAT_VERSION = 1
MAX_FILES = 64
MAX_BYTES = 500_000_000

_SUBFOLDER = "tables"

log = structlog.get_logger()


class UnusableTable(Exception):
    """No stored table fits. The message says why."""


def has_tables(folder: Path) -> bool:
    return os.path.isdir(folder / _SUBFOLDER)  # noqa: PTH112 (Path.is_dir raises if access is denied)


def load_or_sweep(plant: Plant, folder: Path, progress: Progress | None = None) -> Table:
    """The stored table if one fits, else a new one, which is stored if the disk allows."""
    try:
        return load(plant, folder)
    except UnusableTable as problem:
        log.info("rebuilding the table", cause=str(problem))
    table = sweep(plant, progress)
    try:
        save(table, folder)
    except OSError as error:
        log.warning("the table could not be stored", folder=str(folder), cause=error.strerror)
    return table


def load(plant: Plant, folder: Path) -> Table:
    require_fit(plant)
    grid = discretize(plant)
    fingerprint = _fingerprint(plant, grid)
    path = _path(folder, fingerprint)
    sizes = list(accumulate((len(unit.costs) - 1 for unit in reversed(grid.units)), initial=1))
    values = np.empty(sum(sizes), dtype="<f8")
    try:
        with path.open("rb") as file:
            header = file.readline(1000)
            whole = file.readinto(values.data.cast("B")) == values.nbytes and not file.read(1)
    except FileNotFoundError:
        raise UnusableTable("none is stored for this plant, or the plant has changed") from None
    except OSError as error:
        raise UnusableTable(f"{path}: {error.strerror}") from None
    stages = np.split(values, list(accumulate(sizes[::-1]))[:-1])
    if not whole or header != _header(fingerprint, stages):
        raise UnusableTable(f"{path} is damaged, stale or in another format version")
    with suppress(OSError):
        os.utime(path)  # marks it as recently used
    return Table(plant, grid, Totals.of(plant), tuple(stages))


def save(table: Table, folder: Path) -> Path:
    """Store a table atomically, and drop the least recently used ones beyond the bounds."""
    fingerprint = _fingerprint(table.plant, table.grid)
    path = _path(folder, fingerprint)
    stages = [stage.astype("<f8", copy=False) for stage in table.stages]
    with atomic_write(path) as file:
        file.write(_header(fingerprint, stages))
        for stage in stages:
            file.write(stage.data)
    _prune(path)
    return path


def _path(folder: Path, fingerprint: str) -> Path:
    return folder / _SUBFOLDER / f"{fingerprint[:16]}.mos"


def _fingerprint(plant: Plant, grid: Grid) -> str:
    digest = hashlib.sha256(repr(float(plant.step_mw)).encode())
    for unit in grid.units:
        digest.update(len(unit.costs).to_bytes(8))
        digest.update(unit.costs.data)
    return digest.hexdigest()


def _header(fingerprint: str, stages: Sequence[Floats]) -> bytes:
    digest = hashlib.sha256()
    for stage in stages:
        digest.update(stage.data)
    fields = {"version": FORMAT_VERSION, "fingerprint": fingerprint, "sha256": digest.hexdigest()}
    return json.dumps(fields).encode() + b"\n"


def _prune(newest: Path) -> None:
    entries = []
    # The pattern also takes in what a crash left half written.
    for path in newest.parent.glob("*.mos*"):
        with suppress(OSError):
            status = path.stat()
            entries.append((path == newest, status.st_mtime_ns, status.st_size, path))
    total_bytes = 0
    for place, (_, _, size, path) in enumerate(sorted(entries, reverse=True)):
        total_bytes += size
        if place and (place >= MAX_FILES or total_bytes > MAX_BYTES):
            with suppress(OSError):
                path.unlink()
