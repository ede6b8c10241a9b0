"""Finds the columns that tell the time, and joins them into one stamp for each row."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dispatcher.errors import InputError
from dispatcher.history import vocabulary
from dispatcher.history.dates import DAY_S
from dispatcher.history.options import is_none
from dispatcher.history.stamps import Form, Stamps, blank_stamps, parse_stamps
from dispatcher.tabular.cells import clean
from dispatcher.tabular.labels import Column, find_column, known_unit, listed, quoted
from dispatcher.tabular.table import Block, Table


@dataclass
class TimeColumns:
    """None; a full time; a date, then a clock or an hour and a minute; or year, month, day..."""

    columns: Sequence[Column]
    _last_date: Stamps = field(default_factory=lambda: blank_stamps(1))
    _bare_clock: bool = False  # whether the last column has shown a time of day without a date

    @property
    def unit(self) -> str:
        """The unit of a single column of numbers, as in "time_s" or "Minute"."""
        column = self.columns[0]
        return column.unit or next(filter(None, map(known_unit, column.words)), "")

    def read(self, block: Block) -> Stamps:
        parts = [parse_stamps(block.cells[column.index]) for column in self.columns]
        self._mend_hour_24(parts[-1])
        if len(parts) >= 3 and self.columns[0].numeric and _is_year(parts[0]):
            parts[:3] = [_calendar(parts[:3])]
        stamps, *clock = parts
        if not clock:
            return stamps
        self._fill_dates(stamps)
        clock_s = clock[0]["clock_s"].copy()
        numbers = clock[0]["form"] == Form.NUMBER
        clock_s[numbers] = _hours_s(clock_s[numbers], self.columns[-len(clock)])
        for part, size_s in zip(clock[1:], (60, 1), strict=False):
            clock_s += size_s * part["clock_s"]
        stamps["clock_s"], stamps["offset_s"] = clock_s, clock[0]["offset_s"]
        known = (clock[0]["form"] >= Form.NUMBER) & (clock_s >= 0) & (clock_s <= 25 * 3600)
        stamps["form"][~known | (stamps["form"] < Form.YMD)] = Form.UNREADABLE
        return stamps

    def _mend_hour_24(self, stamps: Stamps) -> None:
        """A spreadsheet stores 24:00 as one whole day, which reads as its calendar's first."""
        self._bare_clock |= bool((stamps["form"] == Form.CLOCK).any())
        if len(self.columns) > 1 or self._bare_clock:
            fields = np.sort(stamps["date"], axis=1)
            first = (fields == (1, 1, 1900)).all(axis=1) | (fields == (1, 2, 1904)).all(axis=1)
            # Where every time of day stands on that date, it adds nothing.
            clock_s = np.nan_to_num(stamps["clock_s"][first]) + DAY_S * self._bare_clock
            stamps["form"][first], stamps["clock_s"][first] = Form.CLOCK, clock_s

    def _fill_dates(self, stamps: Stamps) -> None:
        """Dates may be numbers, and reports often write one only on the first row of its day."""
        numbers = stamps["form"] == Form.NUMBER
        if numbers.any():
            stamps[numbers] = parse_stamps([_date_text(n) for n in stamps["clock_s"][numbers]])
        carried = np.concatenate([self._last_date, stamps])
        written = np.where(carried["form"] == Form.BLANK, 0, np.arange(len(carried)))
        stamps[:] = carried[np.maximum.accumulate(written)[1:]]
        self._last_date = stamps[-1:].copy()


def find_time_columns(table: Table, names: Sequence[str]) -> TimeColumns:
    if is_none(names):
        return TimeColumns(())
    if names:
        return TimeColumns([find_column(table.columns, name, "--time-column") for name in names])
    stamps = {column: parse_stamps(table.sample.cells[column.index]) for column in table.columns}
    dated = [column for column in stamps if _mostly(stamps[column], Form.YMD, Form.DOTTED)]
    clocks = [column for column in stamps if _mostly(stamps[column], Form.CLOCK, Form.CLOCK)]
    full = [column for column in dated if (stamps[column]["clock_s"] > 0).any()]
    # A spreadsheet may store a time of day on its own day zero.
    clocks += [column for column in full if (stamps[column]["date"][:, 0] // 2 == 950).all()]
    clocks += [column for column in full if (stamps[column]["date"][:, 0] == 1899).all()]
    full = [column for column in full if column not in clocks]
    moving = [column for column in full if len(set(table.sample.cells[column.index])) > 1]
    if moving or (full and not clocks):
        return TimeColumns([_one_of(moving or full, stamps)])
    dates = [column for column in dated if column not in clocks + full]
    return TimeColumns(_in_parts(table, dates, clocks))


def _in_parts(table: Table, dates: list[Column], clocks: list[Column]) -> list[Column]:
    def named(words: str) -> list[Column]:
        numeric = [column for column in table.columns if column.numeric]
        return [column for column in numeric if vocabulary.is_only(column, words)][:1]

    if len(dates) > 1:
        raise InputError(f"{listed(dates)} all hold dates; choose with --time-column")
    calendar = named(vocabulary.YEAR) + named(vocabulary.MONTH) + named(vocabulary.DAY)
    date = dates or (calendar if len(calendar) == 3 else named(vocabulary.DATE))
    hour = named(vocabulary.HOUR)
    clock = clocks[:1] or (hour + named(vocabulary.MINUTE)) or named(vocabulary.TIME)
    if date and not clock:
        return date
    if date or clock:
        return date + clock if date else clock[:1]
    for column in table.columns:
        if vocabulary.is_only(column, f"{vocabulary.TIME} {vocabulary.DATE}"):
            example = quoted(clean(table.sample.cells[column.index][0]))
            raise InputError(
                f"line {table.sample.lines[0]}: {example} in {column} is no time that can be read; "
                "write it as 2024-01-31 13:00, or give --time-column none and --time-step"
            )
    return []


def _one_of(columns: list[Column], stamps: dict[Column, Stamps]) -> Column:
    """Columns that keep pace, such as local time and UTC, are equally good."""
    first = stamps[columns[0]]["clock_s"]
    for column in columns[1:]:
        lead_s = (stamps[column]["clock_s"] - first) % DAY_S
        leads_s = np.unique(lead_s[np.isfinite(lead_s)])
        if len(leads_s) > 2 or len(set(leads_s % 3600)) > 1:  # two, across a clock change
            raise InputError(
                f"{listed(columns)} hold different times; choose with --time-column, or, "
                "if each tag has its own, export them at common times or as time, tag and value"
            )
    return max(columns, key=lambda column: column.mentions("utc gmt"))


def _mostly(stamps: Stamps, low: Form, high: Form) -> bool:
    form = stamps["form"]
    fitting = int(((form >= low) & (form <= high)).sum())
    return fitting > 0 and 2 * fitting >= (form != Form.BLANK).sum()


def _is_year(stamps: Stamps) -> bool:
    return not (stamps["clock_s"] > 2200).any()


def _calendar(parts: Sequence[Stamps]) -> Stamps:
    stamps = blank_stamps(len(parts[0]))
    fields = np.column_stack([part["clock_s"] for part in parts])
    known = ((fields >= 0) & (fields < 3000)).all(axis=1)
    stamps["form"][known], stamps["date"][known] = Form.YMD, fields[known]
    return stamps


def _hours_s(values: np.ndarray, column: Column) -> np.ndarray:
    """A time of day written as a number: hours, a fraction of a day, or hhmm."""
    if vocabulary.is_only(column, vocabulary.HOUR) and not (values > 25).any():
        return np.asarray(values * 3600)
    if (values <= 1).all():
        return np.round(values * DAY_S)
    periods = values.min() == 1 and 25 < values.max() < 100
    if periods or (values % 1 > 0).any() or (values % 100 >= 60).any() or (values > 2400).any():
        raise InputError(
            f"{column} holds no times of day; write them as 13:05 or, if it numbers periods, "
            "give --time-column none and their length with --time-step"
        )
    return np.asarray(
        values * 3600 if values.max() <= 25 else values // 100 * 3600 + values % 100 * 60
    )


def _date_text(number: float) -> str:
    if 25_000 < number < 75_000:
        return str(np.datetime64("1899-12-30") + int(number))
    return f"{number // 10**4:.0f}-{number // 100 % 100:.0f}-{number % 100:.0f}"
