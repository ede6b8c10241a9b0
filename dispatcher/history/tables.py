"""Reads a log that is a table, wide or long, on one sheet or continued over several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dispatcher.errors import InputError
from dispatcher.history import vocabulary
from dispatcher.history.clock_changes import Rows
from dispatcher.history.dates import to_seconds
from dispatcher.history.layout import Layout, Request, find_layout
from dispatcher.history.model import Floats, Progress
from dispatcher.history.notes import PART, Notes
from dispatcher.history.power_columns import check_not_periods
from dispatcher.history.quality import blank_flagged
from dispatcher.history.readings import (
    Readings,
    apply_zone,
    check_size,
    end_days,
    oldest_first,
    put_in_order,
    without_slips,
)
from dispatcher.history.stamps import STAMP, Form, Stamps, blank_stamps
from dispatcher.history.tags import Tags, find_tags, merge
from dispatcher.history.time_columns import TimeColumns, find_time_columns
from dispatcher.tabular.cells import Kind, clean, kind_of
from dispatcher.tabular.files import naming, open_sheets
from dispatcher.tabular.labels import (
    ENERGY_UNITS,
    FLOW_UNITS,
    LENGTH_UNITS,
    POWER_UNITS,
    Column,
    listed,
    quoted,
)
from dispatcher.tabular.sheet import Sheet
from dispatcher.tabular.table import Block, Table

_OFF = frozenset(("off", "stop", "stopped", "standby", "停机", "停機", "备用"))
_STATED = POWER_UNITS, ENERGY_UNITS, LENGTH_UNITS, FLOW_UNITS
_SUMMARIES = ("total", "sum", "average", "mean", "max", "min", "合计", "总计", "平均")


@dataclass
class _Part:
    """A sheet that holds a log."""

    table: Table
    times: TimeColumns
    tags: Tags | None
    layout: Layout | None  # a long log's is known only once all its tags are
    notes: Notes


def read_tables(
    path: Path, request: Request, notes: Notes, progress: Progress
) -> tuple[Readings, Layout]:
    """Readings in order of time, and what their columns mean."""
    parts = _find_parts(path, request, notes)
    first = parts[0]
    sources = first.layout.columns if first.layout else first.tags.values if first.tags else []
    _check_length(first, len(set(sources)), request)
    readings, stamps, codes = _read_parts(parts, list(dict.fromkeys(sources)), progress)
    _set_times(readings, stamps, first.times, request, notes)
    timed = np.isfinite(readings.time_s)
    readings.keep(timed)
    codes = codes[timed] if first.tags else codes
    written_s = stamps["offset_s"][timed]
    del stamps
    wide = first.tags.columns(np.unique(codes).tolist()) if first.tags else {}
    layout = first.layout or find_layout(list(wide), request, notes)
    keys = codes if wide else (readings.places // PART).astype(np.int16)
    wanted = np.unique(keys) if first.layout else {wide[column][0] for column in layout.columns}
    groups = {int(key): np.flatnonzero(keys == key) for key in wanted}
    groups = dict(
        zip(groups, oldest_first(readings.time_s, [*groups.values()], notes), strict=True)
    )
    if first.times.columns:
        for rows in groups.values():
            end_days(readings, rows, notes)
        groups = {key: without_slips(readings, rows, notes) for key, rows in groups.items()}
        apply_zone(readings, written_s, [*groups.values()], request.options.time_zone, notes)
    if first.layout:
        readings.keep(_joined([*groups.values()], readings, notes))
        put_in_order(readings, notes)
    else:
        readings = merge(
            {c: _series(readings, groups[wide[c][0]], wide[c][1], notes) for c in layout.columns}
        )
    others = wide or [c for c in first.table.columns if c not in first.times.columns]
    others = [column for column in others if not column.mentions(vocabulary.QUALITY_ONLY)]
    if unused := [c for c in others if c not in layout.columns and (c.header or c.numeric)]:
        notes.add(f"Not used: {listed(unused)}.")
    power, energy, head, flow = map(first.table.stated_unit, _STATED)
    return readings, replace(layout, power_unit=power or energy, head_unit=head, flow_unit=flow)


def _find_parts(path: Path, request: Request, notes: Notes) -> list[_Part]:
    options = request.options
    words = [*vocabulary.ALL, *request.unit_ids, *options.unit_columns, options.load_column or ""]
    sheets = open_sheets(
        path, sheet=options.sheet, encoding=options.encoding, decimal=options.decimal, words=words
    )
    parts, errors = [], {}
    for sheet in sheets:
        try:
            parts.append(_part(sheet, request))
        except InputError as error:
            errors[quoted(sheet.name)] = str(error)
    if not parts:
        problems = {text: name for name, text in reversed(errors.items())}
        named = [f"sheet {name}: {text}" for text, name in reversed(problems.items())]
        raise InputError(
            "\n".join(named[:5] if len(problems) > 1 else problems) or "it has no sheet"
        )
    parts = [part for part in parts if part.times.columns] or parts
    notes.parts = names = [quoted(part.table.sheet.name) for part in parts]
    shapes = {tuple(replace(c, numeric=True) for c in part.table.columns) for part in parts}
    if len(parts) > 1 and (len(shapes) > 1 or not parts[0].times.columns):
        raise InputError(f"sheets {listed(names)} each hold a log; choose with --sheet")
    _describe(parts[0], names, notes)
    if others := [quoted(sheet.name) for sheet in sheets if quoted(sheet.name) not in names]:
        notes.add(f"Sheets not read: {listed(others)}; --sheet chooses one.")
    return parts


def _part(sheet: Sheet, request: Request) -> _Part:
    options, notes = request.options, Notes()
    table = Table(sheet, options.decimal)
    times = find_time_columns(table, options.time_columns)
    if times.columns and not (options.load_column or options.unit_columns):
        check_not_periods(table, times.columns, request.unit_ids)
    tags = find_tags(table, times.columns, options.tag_column)
    if not times.columns and (tags or not (options.time_step_s or request.discharge)):
        raise InputError(
            "found no column of times; name it with --time-column, "
            "or give the time between rows, as in --time-step 1h"
        )
    rest = [column for column in table.columns if column not in times.columns]
    rest = [c for c in rest if not vocabulary.is_only(c, f"{vocabulary.TIME} {vocabulary.DATE}")]
    return _Part(table, times, tags, None if tags else find_layout(rest, request, notes), notes)


def _check_length(part: _Part, columns: int, request: Request) -> None:
    """Refuse at once what would otherwise be refused only when all of it has been read."""
    rows = part.table.sheet.lines - int(part.table.sample.lines[0])
    check_size(rows, columns)
    thinned = part.tags or request.options.time_step_s
    if request.max_rows and rows > request.max_rows and not thinned:
        raise InputError(
            f"it has over {request.max_rows:,} rows, the most that this command takes; "
            "thin it with --time-step, or give a part of it"
        )


def _describe(part: _Part, names: Sequence[str], notes: Notes) -> None:
    table = part.table
    sheets = f", sheet{'s' * (len(names) > 1)} {listed(names)}" if table.sheet.name else ""
    header = f"the header on line {table.header_line}" if table.header_line else "no header"
    notes.add(f"The file is {table.sheet.form}{sheets}; it has {header}.")
    if part.times.columns:
        notes.add(f"Time: {' and '.join(map(str, part.times.columns))}.")
    if part.tags:
        notes.add(f"Each row is a reading of the tag in {part.tags.column}, held until its next.")
    notes.sentences += part.notes.sentences


def _read_parts(
    parts: Sequence[_Part], columns: Sequence[Column], progress: Progress
) -> tuple[Readings, Stamps, NDArray[np.int32]]:
    # A buffer grows in place, where joining blocks would hold every number twice.
    stamps, places, codes = bytearray(), bytearray(), bytearray()
    series = {column: bytearray() for column in columns}
    tags = parts[0].tags

    def advance(index: int, done: float) -> None:
        progress((index + done) / len(parts))

    for index, part in enumerate(parts):
        table = part.table
        with naming(table.sheet.name and f"sheet {quoted(table.sheet.name)}"):
            for block in table.blocks(partial(advance, index)):
                stamps += _stamps(part, block).tobytes()
                places += (index * PART + block.lines).tobytes()
                codes += tags.read(block).tobytes() if tags else b""
                values = {column: _numbers(table, block, column) for column in columns}
                blank_flagged(table, block, values)
                for column in columns:
                    series[column] += values[column].tobytes()
    whole = {column: np.frombuffer(numbers) for column, numbers in series.items()}
    readings = Readings(np.empty(0), np.frombuffer(places, np.int64), whole)
    return readings, np.frombuffer(stamps, STAMP), np.frombuffer(codes, np.int32)


def _numbers(table: Table, block: Block, column: Column) -> Floats:
    values, cells = table.numbers(block, column), block.cells[column.index]
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if str(cells[row]).strip().lower() in _OFF:
            values[row] = 0
    return values


def _stamps(part: _Part, block: Block) -> Stamps:
    if part.times.columns:
        stamps = part.times.read(block)
    else:
        stamps = blank_stamps(len(block.lines))
        summary = [
            isinstance(c, str) and c.strip().lower().startswith(_SUMMARIES) for c in block.cells[0]
        ]
        stamps["form"] = np.where(summary, Form.UNREADABLE, Form.BLANK)
    for row in np.flatnonzero(stamps["form"] == Form.UNREADABLE)[:100]:
        if _is_other_header(part, [clean(cells[row]) for cells in block.cells]):
            problem = f"line {block.lines[row]} is a new header with other columns or units"
            raise InputError(f"{problem}; split the file there")
    return stamps


def _is_other_header(part: _Part, texts: Sequence[str]) -> bool:
    """A header may be repeated, as on each page, but not changed."""
    pairs = [(text, c.header) for text, c in zip(texts, part.table.columns, strict=True) if text]
    return (
        len(pairs) > len(texts) / 2
        and all(kind_of(text) is Kind.TEXT for text, _ in pairs)
        and any(column.header in texts for column in part.times.columns if column.header)
        and any(text not in header for text, header in pairs)
    )


def _set_times(
    readings: Readings, stamps: Stamps, times: TimeColumns, request: Request, notes: Notes
) -> None:
    options = request.options
    if not times.columns:
        notes.add("The log has no times; its rows are taken in order, from 1970-01-01.")
        rows = stamps["form"] == Form.BLANK
        readings.time_s = np.where(
            rows, (np.cumsum(rows) - 1) * (options.time_step_s or 3600.0), np.nan
        )
    else:
        readings.time_s = to_seconds(stamps, readings.places, times.unit, options.date_order, notes)
    timeless = np.isnan(readings.time_s)
    lost = timeless & np.any([np.isfinite(series) for series in readings.values.values()], axis=0)
    if timeless.all() or lost.sum() > max(3, len(readings) / 5) or lost.mean() > 0.5:
        flag = "--date-order" if options.date_order else "--time-column"
        raise InputError(
            f"{notes.where(readings.places[timeless])}: no time can be read in "
            f"{listed(times.columns)}; write times as 2024-01-31 13:00, or check {flag}"
        )
    notes.rows("Left out {rows} without a time ({where}).", readings.places[timeless])


def _joined(groups: list[Rows], readings: Readings, notes: Notes) -> Rows:
    """Sheets with the same columns are one log if each carries on where another ends."""
    groups.sort(key=lambda rows: readings.time_s[rows].min())
    for earlier, later in pairwise(groups):
        if readings.time_s[later].min() < readings.time_s[earlier].max():
            raise InputError(f"sheets {listed(notes.parts)} overlap in time; choose with --sheet")
    return np.concatenate(groups)


def _series(readings: Readings, rows: Rows, source: Column, notes: Notes) -> Readings:
    series = Readings(
        readings.time_s[rows], readings.places[rows], {source: readings.values[source][rows]}
    )
    put_in_order(series, notes)
    return series
