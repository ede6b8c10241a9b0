"""Daylight saving: makes local times run on evenly through a skipped or a repeated hour."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from dispatcher.errors import InputError
from dispatcher.history.model import Floats
from dispatcher.history.notes import Notes, Places, moment

Rows = NDArray[np.intp]

# One zone for each set of rules that a log without a zone is tried against.
_RULES = (
    *("America/New_York", "Europe/Paris", "Europe/London", "Europe/Helsinki", "Europe/Moscow"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Santiago", "America/Sao_Paulo"),
    *("America/Asuncion", "America/Mexico_City", "Asia/Tehran", "Africa/Cairo"),
)
_AUTUMN = (3, 4, 10, 11)  # south and north
_HOUR_S = 3600
_WEEK_S = 7 * 86400


class _Change(NamedTuple):
    start_s: float  # on the wall clock, where the skipped or repeated span begins
    shift_s: float  # positive when clocks go forward


class _Series:
    """The times of one sheet or tag, in the order in which they were recorded."""

    def __init__(self, rows: Rows, wall_s: Floats) -> None:
        self.rows, self.wall_s = rows, wall_s[rows]
        steps_s = np.diff(self.wall_s)
        self.step_s = float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else _HOUR_S
        distinct_s = np.unique(steps_s)
        self.even = not (np.abs(np.abs(distinct_s - self.step_s) - _HOUR_S) <= self.step_s).any()
        self.even &= bool((distinct_s > 0).all())

    @cached_property
    def _order(self) -> Rows:
        return np.argsort(self.wall_s, kind="stable")

    @cached_property
    def _sorted_s(self) -> Floats:
        return self.wall_s[self._order]

    def _bounds(self, change: _Change) -> tuple[int, int]:
        low, high = np.searchsorted(
            self._sorted_s, [change.start_s, change.start_s + abs(change.shift_s)]
        )
        return int(low), int(high)

    def within(self, change: _Change) -> Rows:
        return np.sort(self._order[slice(*self._bounds(change))])

    def skips(self, change: _Change) -> bool:
        """Whether exactly the skipped span is missing."""
        low, high = self._bounds(change)
        if low != high or not 0 < low < len(self.rows) or self.step_s > change.shift_s:
            return False
        step_s = self._sorted_s[low] - self._sorted_s[low - 1] - change.shift_s
        return bool(step_s <= 1.5 * self.step_s)

    def second_pass(self, change: _Change) -> Rows:
        """The rows recorded after the clock went back."""
        inside = self.within(change)
        steps_s = np.diff(self.wall_s[inside])
        if (steps_s < -_HOUR_S / 4).sum() == 1:
            return inside[int(np.argmin(steps_s)) + 1 :]
        # Hourly rows, or rows sorted by local time: each stamp twice, unlike its neighbours.
        low, high = self._bounds(change)
        around = (self._sorted_s[max(low - 2, 0) : low], self._sorted_s[high : high + 2])
        paired = len(inside) % 2 == 0 and not steps_s[::2].any() and steps_s[1::2].all()
        whole = len(inside) / 2 * self.step_s >= -change.shift_s
        alone = all(np.diff(times_s).all() for times_s in around)
        return inside[1::2] if paired and whole and alone else inside[:0]


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"--time-zone {name} is unknown; try UTC or one like Europe/Oslo"
        ) from None


def offsets_s(
    wall_s: Floats, groups: Sequence[Rows], places: Places, zone: str | None, notes: Notes
) -> Floats:
    """What to take from each local time. Without a zone, the first row keeps its time."""
    series = [_Series(rows, wall_s) for rows in groups]
    weeks = np.unique(wall_s // _WEEK_S).astype(np.int64)
    probes_s = (np.unique([weeks + n for n in (-1, 0, 1, 2)]) * _WEEK_S).tolist()
    if zone:
        changes = _changes(zone_named(zone), probes_s)
        for entry in series:
            for change in changes:
                for row in entry.rows[entry.within(change)][: int(change.shift_s > 0)]:
                    problem = f"{moment(wall_s[row])} does not exist in {zone}; check --time-zone"
                    raise InputError(f"{notes.where(places[row])}: {problem}")
        first_s = _offset_s(zone_named(zone), probes_s[0])
        return first_s + _shifts_s(wall_s, series, changes)
    if all(entry.even for entry in series):
        return np.zeros(len(wall_s))
    rules = [_changes(ZoneInfo(name), probes_s) for name in _RULES]
    changes = max(rules, key=lambda changes: _evidence(series, changes))
    if _evidence(series, changes) <= 0:
        changes = _steps_back(series[0])
    shifts_s = _shifts_s(wall_s, series, changes)
    shifts_s -= shifts_s[np.argmin(wall_s)]
    turns = [entry.rows[1:][np.diff(shifts_s[entry.rows]) != 0] for entry in series]
    notes.rows(
        "The clock changes for daylight saving at {where}; all times are on the first row's clock "
        "(--time-zone UTC takes them as written).",
        places[np.concatenate(turns)],
    )
    return shifts_s


def _shifts_s(wall_s: Floats, series: Sequence[_Series], changes: Sequence[_Change]) -> Floats:
    ends_s = [change.start_s + abs(change.shift_s) for change in changes]
    totals_s = np.cumsum([0.0, *(change.shift_s for change in changes)])
    shifts_s: Floats = totals_s[np.searchsorted(ends_s, wall_s, side="right")]
    for change in changes:
        for entry in series if change.shift_s < 0 else ():
            shifts_s[entry.rows[entry.second_pass(change)]] += change.shift_s
    return shifts_s


def _evidence(series: Sequence[_Series], changes: Sequence[_Change]) -> int:
    """How many of a zone's changes show in the log; -1 if it has a time that the zone skips."""
    count = 0
    for change in changes:
        if change.shift_s < 0:
            count += any(len(entry.second_pass(change)) for entry in series)
        elif any(len(entry.within(change)) for entry in series):
            return -1
        else:
            count += any(entry.skips(change) for entry in series)
    return count


def _steps_back(series: _Series) -> list[_Change]:
    """For rules not on the list: a whole hour of the night, gone through twice in a row."""
    back = np.flatnonzero(np.diff(series.wall_s) == series.step_s - _HOUR_S) + 1
    starts_s = series.wall_s[back]
    starts_s = starts_s[(starts_s % _HOUR_S == 0) & (starts_s % 86400 <= 3 * _HOUR_S)]
    if series.step_s == _HOUR_S:  # it looks like any repeated row, so the day must fit too
        days = starts_s.astype(np.int64).astype("datetime64[s]").tolist()
        if len(days) < len(back) or any(d.weekday() != 6 or d.month not in _AUTUMN for d in days):
            return []
    if series.step_s > _HOUR_S or (np.diff(starts_s) < 40 * _WEEK_S).any():
        return []
    return [_Change(float(start_s), -_HOUR_S) for start_s in starts_s]


def _changes(zone: ZoneInfo, probes_s: Sequence[int]) -> list[_Change]:
    """One change between each two probes at which the zone's offset differs."""
    changes = []
    for before_s, after_s in pairwise(probes_s):
        old_s, new_s = _offset_s(zone, before_s), _offset_s(zone, after_s)
        if old_s == new_s:
            continue
        while after_s - before_s > 1:
            middle_s = (before_s + after_s) // 2
            if _offset_s(zone, middle_s) == old_s:
                before_s = middle_s
            else:
                after_s = middle_s
        changes.append(_Change(after_s + min(old_s, new_s), new_s - old_s))
    return changes


def _offset_s(zone: ZoneInfo, utc_s: float) -> float:
    when = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=utc_s)
    return (when.astimezone(zone).utcoffset() or timedelta()).total_seconds()
