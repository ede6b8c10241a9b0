"""Readings on their way from a file to a history, and the ordering of their rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dispatcher.errors import InputError
from dispatcher.history.clock_changes import Rows, offsets_s
from dispatcher.history.dates import DAY_S
from dispatcher.history.model import Floats
from dispatcher.history.notes import Notes, Places, moment
from dispatcher.tabular.labels import Column

MAX_VALUES = 200_000_000

_FAR_S = 300 * 86400

Mask = NDArray[np.bool_]


@dataclass
class Readings:
    time_s: Floats
    places: Places
    values: dict[Column, Floats]  # in each column's own unit; NaN where there is no number

    def __len__(self) -> int:
        return len(self.time_s)

    def keep(self, rows: Rows | Mask) -> None:
        """Select rows in place, a column at a time, so that no second copy is ever held."""
        if rows.dtype == np.bool_ and rows.all():
            return
        self.time_s, self.places = self.time_s[rows], self.places[rows]
        for column in self.values:
            self.values[column] = self.values[column][rows]


def check_size(rows: int, columns: int) -> None:
    if rows * (columns + 2) > MAX_VALUES:
        raise InputError(f"it has over {MAX_VALUES:,} readings, the most read; give a part of it")


def oldest_first(time_s: Floats, groups: Sequence[Rows], notes: Notes) -> list[Rows]:
    """Each group's rows in the order in which they were recorded."""
    turned = []
    for rows in groups:
        falling = np.sign(np.diff(time_s[rows])).sum() < 0
        turned.append(rows[::-1] if falling else rows)
        if falling:
            notes.add("The rows are newest first.")
    return turned


def end_days(readings: Readings, rows: Rows, notes: Notes) -> None:
    """Where 00:00 is the last row of its date, and not the first, it stands for 24:00."""
    time_s = readings.time_s[rows]
    back_s = -np.diff(time_s)
    late = np.flatnonzero((back_s >= 22 * 3600) & (back_s < DAY_S)) + 1
    following_s = np.append(time_s, np.inf)[late + 1]
    late = late[(time_s[late] % DAY_S == 0) & (following_s > time_s[late] + DAY_S)]
    readings.time_s[rows[late]] += DAY_S
    notes.rows("00:00 ends its day in {rows} ({where}).", readings.places[rows[late]])


def without_slips(readings: Readings, rows: Rows, notes: Notes) -> Rows:
    """Leave out rows that would otherwise hold for years, or pass for a change of the clock."""
    if len(rows) < 3:
        return rows
    time_s = readings.time_s[rows]
    steps_s = np.diff(time_s)
    far = np.abs(steps_s) > _FAR_S
    stray = np.zeros(len(rows), dtype=np.bool_)
    stray[1:-1] = far[:-1] & far[1:] & (np.abs(steps_s[:-1] + steps_s[1:]) < _FAR_S)
    stray &= (time_s < time_s[~stray].min() - _FAR_S) | (time_s > time_s[~stray].max() + _FAR_S)
    notes.rows("Left out {rows} dated far from the rest ({where}).", readings.places[rows[stray]])
    copy = np.append(steps_s == 0, False)
    for series in readings.values.values():
        own, following = series[rows[copy]], series[rows[np.roll(copy, 1)]]
        copy[copy] = (own == following) | (np.isnan(own) & np.isnan(following))
    # In an hourly log a copy looks like the repeated hour, which it may be once a year.
    hourly = 2 * np.count_nonzero(steps_s == 3600) > np.count_nonzero(steps_s)
    copy &= hourly and copy.sum() > 1 + np.ptp(time_s[~stray]) // _FAR_S
    notes.rows("Left out {rows} repeating another ({where}).", readings.places[rows[copy]])
    return np.compress(~(stray | copy), rows)


def apply_zone(
    readings: Readings, written_s: Floats, groups: Sequence[Rows], zone: str | None, notes: Notes
) -> None:
    """Put times on one even clock. `written_s` are the offsets from UTC that rows carry."""
    naive = np.isnan(written_s)
    # In 01:00-02:00 the end of the span reads as an offset, and one that never stays the same.
    if len(np.unique(written_s[~naive])) > 2 and np.mean(np.diff(written_s[~naive]) != 0) > 0.01:
        raise InputError("its times end in many offsets, or in a span; keep only each row's start")
    if naive.any() and not naive.all() and not zone:
        where = notes.where(readings.places[naive if naive.mean() < 0.5 else ~naive])
        raise InputError(
            f"only some times carry a zone (see {where}); give --time-zone for the rest"
        )
    if naive.any():
        local = [rows[naive[rows]] for rows in groups]
        local_s = offsets_s(readings.time_s, local, readings.places, zone, notes)
        written_s = np.where(naive, local_s, written_s)
    readings.time_s -= written_s


def put_in_order(readings: Readings, notes: Notes) -> None:
    """Sort by time and keep one row for each: the last of those with the most readings."""
    late = np.flatnonzero(np.diff(readings.time_s) < 0) + 1
    if len(late):
        notes.rows("Sorted the rows: time runs backwards at {where}.", readings.places[late])
        order = np.argsort(readings.time_s, kind="stable")
        _check_one_series(readings, order, late, notes)
        readings.keep(order)
    if (np.diff(readings.time_s) > 0).all():
        return
    filled = np.sum([np.isfinite(series) for series in readings.values.values()], axis=0)
    readings.keep(np.lexsort((filled, readings.time_s)))
    dropped = np.flatnonzero(np.diff(readings.time_s) == 0)
    differs = np.zeros(len(dropped), dtype=np.bool_)
    for series in readings.values.values():
        differs |= np.abs(series[dropped] - series[dropped + 1]) > 0
    clashes = readings.places[dropped[differs]]
    if len(clashes) > max(1, len(readings) / 5):
        raise InputError(
            f"rows share a time, such as {moment(readings.time_s[dropped[differs][0]])}, but not "
            f"their values ({notes.where(clashes)}); name the time of day with --time-column "
            "DATE,TIME or the tag with --tag-column, or give --time-column none and --time-step"
        )
    notes.rows("Left out {rows} repeating another ({where}).", readings.places[dropped[~differs]])
    notes.rows(
        "Left out {rows} with the time of a later row but other values ({where}); "
        "if the clock was changed there, give --time-zone.",
        clashes,
    )
    readings.keep(np.append(np.diff(readings.time_s) > 0, True))


def _check_one_series(readings: Readings, order: Rows, late: Rows, notes: Notes) -> None:
    """Sorting would weave together tags that follow one another, if their times differ a little."""
    stretch = np.searchsorted(late, order, side="right")
    own_time = np.diff(readings.time_s[order], append=np.inf) > 0
    turns = np.count_nonzero(np.diff(stretch[own_time]))
    if turns > max(len(readings) / 2, 20 * len(late)):
        raise InputError(
            f"its times start again at {notes.where(readings.places[late])}, as if for another "
            "tag; name the tag with --tag-column, or sort the rows by time"
        )


def last_known(known: Mask) -> Rows:
    """For each row the latest one at or before it that is known; before any, the first known."""
    rows = np.where(known, np.arange(len(known)), np.argmax(known))
    return np.maximum.accumulate(rows)
