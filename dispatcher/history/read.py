"""Reads a plant's log, in any of the forms in which people have one."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dispatcher.errors import InputError
from dispatcher.history.clock_changes import zone_named
from dispatcher.history.journal import is_journal, read_journal
from dispatcher.history.layout import Layout, Request
from dispatcher.history.model import Floats, History, Progress
from dispatcher.history.notes import Notes, counted, moment, span
from dispatcher.history.options import LogOptions
from dispatcher.history.quantities import complete_power, convert, head_of
from dispatcher.history.readings import Readings, check_size, last_known
from dispatcher.history.tables import read_tables
from dispatcher.tabular.files import naming
from dispatcher.tabular.labels import listed

_NO_OPTIONS = LogOptions()


def read_log(
    path: str | os.PathLike[str],
    unit_ids: Sequence[str] = (),
    options: LogOptions = _NO_OPTIONS,
    progress: Progress | None = None,
    *,
    discharge: bool = False,
    plant_name: str = "",
    max_rows: int | None = None,
) -> History:
    """Read a table or a journal. Units come in the order of `unit_ids`, if any are given.

    With `discharge`, each unit must have one, and times need not be there.
    `plant_name` chooses among the journals of several plants in one folder.
    A table that plainly has over `max_rows` is refused before it is read.
    """
    if options.time_zone:
        zone_named(options.time_zone)
    path, notes, report = Path(path), Notes(), progress or (lambda _: None)
    request = Request(tuple(unit_ids), options, discharge, plant_name, max_rows)
    with naming(path):
        read = read_journal if is_journal(path) else read_tables
        readings, layout = read(path, request, notes, lambda done: report(0.9 * done))
        _describe(layout, unit_ids, notes)
        convert(readings, layout, options, notes)
        complete_power(readings, layout, notes)
        history = _history(readings, layout, options, notes)
    report(1.0)
    return history


def _describe(layout: Layout, unit_ids: Sequence[str], notes: Notes) -> None:
    if not layout.discharges:
        notes.add(f"Load: {layout.load or 'the sum of the units'}.")
    if layout.units:
        pairs = [f"{name} = {column}" for name, column in zip(unit_ids, layout.units, strict=False)]
        notes.add(f"Units: {listed(pairs or layout.units, 32)}.")
    if layout.discharges:
        notes.add(f"Discharges: {listed(layout.discharges, 32)}.")
    if layout.heads:
        notes.add(f"Head: {' minus '.join(map(str, layout.heads))}.")


def _history(readings: Readings, layout: Layout, options: LogOptions, notes: Notes) -> History:
    duration_s = _durations_s(readings, options, notes)
    head_m = head_of(readings, layout)
    discharge_m3s = _stacked([readings.values.pop(column) for column in layout.discharges])
    if head_m is not None and not (known := np.isfinite(head_m)).all():
        if known.any():
            notes.rows(
                "The last head holds in {rows} without one ({where}).", readings.places[~known]
            )
            head_m = head_m[last_known(known)]
            if discharge_m3s is not None:
                discharge_m3s[~known] = np.nan
        else:
            notes.add("The head is not read: it is never above 0; see --head-column.")
            head_m = None
    load_mw = readings.values[layout.load] if layout.load else None
    units_mw = _stacked([readings.values.pop(column) for column in layout.units])
    if load_mw is None:
        assert units_mw is not None
        load_mw = np.round(units_mw.sum(axis=1), 9)
    first, last = moment(readings.time_s[0]), moment(readings.time_s[-1])
    summary = f"Read {counted(len(readings), 'row')} from {first} to {last}."
    names = tuple(column.header for column in layout.units)
    sentences = (summary, *notes.sentences)
    return History(
        readings.time_s, duration_s, load_mw, units_mw, head_m, sentences, names, discharge_m3s
    )


def _stacked(columns: list[Floats]) -> Floats | None:
    return np.column_stack(columns) if columns else None


def _durations_s(readings: Readings, options: LogOptions, notes: Notes) -> Floats:
    """Each row holds until the next, and the last for the median step. May resample."""
    steps_s = np.diff(readings.time_s)
    usual_s = float(np.median(steps_s)) if len(steps_s) else options.time_step_s
    if usual_s is None:
        raise InputError("it has only one usable row; say how long that holds with --time-step")
    limit_s = options.max_gap_s or np.inf
    gaps = np.flatnonzero(steps_s > min(1.5 * usual_s, limit_s))
    if len(gaps):
        longest = gaps[np.argmax(steps_s[gaps])]
        held = (
            f"No row holds for more than {span(limit_s)}."
            if options.max_gap_s
            else "The row before a gap holds across it; --max-gap limits that."
        )
        notes.add(
            f"Rows are usually {span(usual_s)} apart, with {counted(len(gaps), 'gap')} (after "
            f"{notes.where(readings.places[gaps])}). The longest is {span(steps_s[longest])}, "
            f"after {moment(readings.time_s[longest])}. {held}"
        )
    duration_s: Floats = np.minimum(np.append(steps_s, usual_s), limit_s)
    if options.time_step_s and not np.isclose(usual_s, options.time_step_s):
        return _resample(readings, duration_s, options.time_step_s, notes)
    return duration_s


def _resample(readings: Readings, duration_s: Floats, step_s: float, notes: Notes) -> Floats:
    ends_s = readings.time_s + duration_s
    count = max(int(np.ceil((ends_s[-1] - readings.time_s[0]) / step_s - 1e-6)), 1)
    check_size(count, len(readings.values) + 8)
    time_s = readings.time_s[0] + step_s * np.arange(count)
    rows = np.searchsorted(readings.time_s, time_s + 1e-6, side="right") - 1
    held = time_s < ends_s[rows]
    notes.add(f"Sampled {counted(len(readings), 'row')} every {span(step_s)}.")
    readings.keep(rows[held])
    readings.time_s = time_s[held]
    return np.full(len(readings), step_s)
