"""Turns stamps into seconds on the log's own clock, once the whole log has been seen."""

import numpy as np
from numpy.typing import NDArray

from dispatcher.errors import InputError
from dispatcher.history.model import Floats
from dispatcher.history.notes import Notes, Places, moment
from dispatcher.history.options import DateOrder
from dispatcher.history.stamps import Form, Stamps

DAY_S = 86400.0
UNIT_S = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

_FIELDS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}
_FIRST = {"dmy": "day", "mdy": "month", "ymd": "year"}
_EXCEL_DAYS_TO_1970 = 25569


def to_seconds(
    stamps: Stamps, places: Places, unit: str, order: DateOrder | None, notes: Notes
) -> Floats:
    """NaN for each row without a time. `unit` is that of the column, should it hold numbers."""
    form = stamps["form"]
    dated, clocks, numbers = form >= Form.YMD, form == Form.CLOCK, form == Form.NUMBER
    time_s = np.full(len(stamps), np.nan)
    if numbers.sum() > max(dated.sum(), clocks.sum()):
        time_s[numbers] = _from_numbers(stamps["clock_s"][numbers], unit, notes)
    elif clocks.any() and not dated.any():
        time_s[clocks] = np.unwrap(stamps["clock_s"][clocks], period=DAY_S)
        notes.add("The log has times of day but no dates; its first day counts as 1970-01-01.")
    else:
        clock_s = np.nan_to_num(stamps["clock_s"])
        fixed, unsettled = form == Form.YMD, form > Form.YMD
        time_s[fixed] = midnight_s(stamps["date"][fixed]) + clock_s[fixed]
        if unsettled.any():
            time_s[unsettled] = _settle(stamps[unsettled], places[unsettled], order, notes)
    return time_s


def midnight_s(dates: NDArray[np.integer]) -> Floats:
    """For rows of (year, month, day); NaN where there is no such date."""
    # Rows share dates, so the calendar is asked once for each run of them.
    new = np.append(True, (dates[1:] != dates[:-1]).any(axis=1))[: len(dates)]
    year, month, day = dates[new].astype(np.int64).T
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, after = ((months + n).astype("datetime64[D]").astype(np.int64) for n in (0, 1))
    real = (year > 1900) & (year < 2200) & (month >= 1) & (month <= 12)
    real &= (day >= 1) & (day <= after - first)
    return np.take(np.where(real, (first + day - 1) * DAY_S, np.nan), np.cumsum(new) - 1)


def _settle(stamps: Stamps, places: Places, order: DateOrder | None, notes: Notes) -> Floats:
    clock_s = np.nan_to_num(stamps["clock_s"])
    names = [order] if order else list(_FIELDS)
    readings: dict[str, Floats] = {
        name: midnight_s(stamps["date"][:, _FIELDS[name]]) + clock_s for name in names
    }
    valid = {name: int(np.isfinite(time_s).sum()) for name, time_s in readings.items()}
    # One mistyped date must not turn all the others round.
    enough = max(valid.values()) - (len(stamps) > 20)
    readings = {name: time_s for name, time_s in readings.items() if valid[name] >= enough}
    if order or not any(valid.values()):
        return readings[names[0]]
    if len(readings) > 1:
        readings = _likeliest(readings, bool((stamps["form"] == Form.DOTTED).all()))
    (name, time_s), *others = readings.items()
    for other_name, other_s in others:
        for row in np.flatnonzero(np.abs(time_s - other_s) > 0)[:1]:
            raise InputError(
                f"{notes.where(places[row])}: the date may be {moment(time_s[row])[:10]} or "
                f"{moment(other_s[row])[:10]}; give --date-order {name} or {other_name}"
            )
    name = max(readings, key=valid.__getitem__)
    notes.add(f"Dates have the {_FIRST[name]} first (--date-order {name}).")
    return readings[name]


def _likeliest(readings: dict[str, Floats], dotted: bool) -> dict[str, Floats]:
    """Drop the orders that the log itself, or universal custom, rules out."""
    unbroken = {name: time_s for name, time_s in readings.items() if _runs_on(time_s)}
    readings = unbroken or readings
    spans_s = {name: np.nanmax(time_s) - np.nanmin(time_s) for name, time_s in readings.items()}
    if dotted and "dmy" in readings:
        readings.pop("mdy", None)
    if "ymd" in readings and any(
        spans_s[name] <= spans_s["ymd"] for name in readings.keys() - {"ymd"}
    ):
        del readings["ymd"]
    return readings


def _runs_on(time_s: Floats) -> bool:
    """Whether, read this way, rows within a day mostly lead into the very next day."""
    known_s = np.unique(time_s[np.isfinite(time_s)])
    steps_s, new_day = np.diff(known_s), np.diff(known_s // DAY_S) > 0
    if new_day.all() or not new_day.any():
        return False
    return bool(np.mean(steps_s[new_day] < DAY_S) > 0.5)


def _from_numbers(values: Floats, unit: str, notes: Notes) -> Floats:
    typical = float(np.median(values))
    for digits in (8, 10, 12, 14):
        if 1990 <= typical / 10 ** (digits - 4) < 2100 and not unit:
            return _from_digits(values * 10 ** (14 - digits))
    for name, per_s in (("", 1.0), ("milli", 1e3), ("micro", 1e6), ("nano", 1e9)):
        if 4e8 < typical / per_s < 4e9:
            notes.add(f"Times are {name}seconds since 1970.")
            return _plausible(values / per_s)
    if unit in UNIT_S:
        notes.add(f"Times are counted in {unit} from 1970-01-01, for want of dates.")
        return _plausible(values * UNIT_S[unit])
    if values.min() > 25_000 and typical < 75_000:
        notes.add("Times are spreadsheet day numbers.")
        return _plausible(np.round((values - _EXCEL_DAYS_TO_1970) * DAY_S))
    raise InputError(
        f"times such as {values[0]:.15g} have no unit; head the column time_s, time (min) or "
        "time (h), or give --time-column none and --time-step"
    )


def _from_digits(values: Floats) -> Floats:
    """Numbers written as YYYYMMDDhhmmss."""
    whole = np.where((values > 0) & (values < 1e14), values, 0).astype(np.int64)
    date = np.column_stack([whole // 10**10, whole // 10**8 % 100, whole // 10**6 % 100])
    hour, minute, second = whole // 10**4 % 100, whole // 100 % 100, whole % 100
    real = (hour <= 24) & (minute < 60) & (second < 60)
    return np.where(real, midnight_s(date) + 3600 * hour + 60 * minute + second, np.nan)


def _plausible(time_s: Floats) -> Floats:
    return np.where((time_s > -2e9) & (time_s < 7e9), time_s, np.nan)
