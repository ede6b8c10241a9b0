"""What a user can tell the log reader. Each field is a flag, and none is needed for a clear log."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]
PowerUnit = Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh"]


@dataclass(frozen=True)
class LogOptions:
    """A column is given by its header, a distinctive part of it, or its number from 1."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    time_columns: tuple[str, ...] = ()  # one, or a date and a time of day
    load_column: str | None = None
    unit_columns: tuple[str, ...] = ()  # in the plant's order
    discharge_columns: tuple[str, ...] = ()  # likewise
    head_columns: tuple[str, ...] = ()  # one, or the upper and the lower water level
    tag_column: str | None = None  # in a log with one reading to a row
    power_unit: PowerUnit | None = None
    date_order: DateOrder | None = None
    time_zone: str | None = None
    time_step_s: float | None = None
    max_gap_s: float | None = None


def is_none(names: Sequence[str] | str | None) -> bool:
    """Whether the user said that the log has no such column."""
    return names in ("none", ("none",), ["none"])
