"""[setpoint], [schedule] and [river]"""

import re
from datetime import date, time, timedelta
from typing import Annotated, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, model_validator

from dispatcher.plant.sections.base import FilePath, Section

_LEAP_YEAR = 2000


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'"{name}" is not a time zone; write it as in "Europe/Oslo"') from None
    return name


TimeZone = Annotated[str, AfterValidator(_zone)]


class SetpointSection(Section):
    """Which load setpoints are believed, and how fast the plant follows."""

    max_age_s: float = Field(
        60, gt=0, description="A setpoint whose `ts` is further than this from now is refused."
    )
    max_step_mw: float | None = Field(
        None, gt=0, description="A setpoint further than this from the standing one is refused."
    )
    max_capacity_ratio: float = Field(
        1.5, ge=1, description="A setpoint above this multiple of the plant's capacity is refused."
    )
    restore_within_s: float = Field(
        300, ge=0, description="The standing setpoint survives a restart no longer than this."
    )
    resume_within_s: float = Field(
        900,
        gt=0,
        description="A setpoint neither sent nor followed for this long may not move the plant.",
    )
    timeout_s: float | None = Field(
        None, gt=0, description="For a sender that repeats: it is lost after this long a silence."
    )
    ramp_mw_per_s: float | None = Field(
        None, gt=0, description="Fastest change of the plant's load. Default: as its units allow."
    )


class ScheduleSection(Section):
    """Planned loads."""

    file: FilePath | None = Field(
        None, description="A log of planned loads, read at the start and at each reload."
    )
    timezone: TimeZone | None = Field(
        None, description="Of the times in that file that name no zone. Default: UTC."
    )
    fallback: bool = Field(
        False, description="If true, the schedule gives the load while the live source is lost."
    )


def _day(text: str) -> str:
    try:
        if re.fullmatch(r"\d\d-\d\d", text) and date.fromisoformat(f"{_LEAP_YEAR}-{text}"):
            return text
    except ValueError:
        pass
    raise ValueError(f'"{text}" is not a day; write month and day, as in "04-30"')


def _clock(text: str) -> str:
    if not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9]|24:00", text):
        raise ValueError(f'"{text}" is not a time of day; write it as in "06:30"')
    return text


class FlowLimits(Section):
    min_discharge_m3s: float | None = Field(None, ge=0, description="Least discharge.")
    max_discharge_m3s: float | None = Field(None, ge=0, description="Greatest discharge.")
    max_rise_m3s_per_h: float | None = Field(None, gt=0, description="Fastest rise of discharge.")
    max_fall_m3s_per_h: float | None = Field(None, gt=0, description="Fastest fall of discharge.")


class RiverPeriod(FlowLimits):
    """Limits that replace those of `[river]` for a time. Of two at once, the stricter holds."""

    days: list[Annotated[str, AfterValidator(_day)]] = Field(
        ["01-01", "12-31"], min_length=2, max_length=2, description="First and last day."
    )
    hours: list[Annotated[str, AfterValidator(_clock)]] = Field(
        ["00:00", "24:00"], min_length=2, max_length=2, description="From and until, on those days."
    )

    def covers(self, day: str, clock: str) -> bool:
        """Either span may wrap: over the new year, or over midnight."""
        (first, last), (begin, end) = self.days, self.hours
        in_season = first <= day <= last if first <= last else not last < day < first
        return in_season and (begin <= clock < end if begin < end else not end <= clock < begin)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.hours[0] == self.hours[1] or self.hours == ["24:00", "00:00"]:
            raise ValueError("its hours begin and end together; leave them out for the whole day")
        if all(getattr(self, key) is None for key in FlowLimits.model_fields):
            raise ValueError("it sets no limit; give one, such as min_discharge_m3s")
        return self


class RiverSection(FlowLimits):
    """Limits on the discharge of the units together. They outrank the load."""

    timezone: TimeZone | None = Field(
        None, description="Of the periods' days and hours, such as `Europe/Oslo`."
    )
    periods: list[RiverPeriod] = Field(
        [], max_length=100, description="Limits by season and time of day."
    )

    @property
    def turns(self) -> list[time]:
        """The times of day at which a limit may change."""
        clocks = {"00:00", *(clock for period in self.periods for clock in period.hours)}
        return sorted(map(time.fromisoformat, clocks - {"24:00"}))

    def on(self, day: date, clock: time) -> FlowLimits:
        """The limits at a local date and time."""
        when = f"{day:%m-%d}", f"{clock:%H:%M}"
        periods = [period for period in self.periods if period.covers(*when)]
        limits = {}
        for key in FlowLimits.model_fields:
            given = [value for period in periods if (value := getattr(period, key)) is not None]
            stricter = max if key.startswith("min") else min
            limits[key] = stricter(given, default=getattr(self, key))
        return FlowLimits(**limits)

    @model_validator(mode="after")
    def _can_be_kept(self) -> Self:
        if self.periods and self.timezone is None:
            raise ValueError('periods need a timezone, such as "Europe/Oslo" or "UTC"')
        edges = {"01-01", *(day for period in self.periods for day in period.days)}
        days = {date.fromisoformat(f"{_LEAP_YEAR}-{day}") for day in edges}
        for day in sorted(days | {day + timedelta(1) for day in days}):
            for clock in self.turns:
                limits = self.on(day, clock)
                low_m3s, high_m3s = limits.min_discharge_m3s, limits.max_discharge_m3s
                if low_m3s is not None and high_m3s is not None and low_m3s > high_m3s:
                    when = f" on {day:%m-%d} at {clock:%H:%M}" if self.periods else ""
                    raise ValueError(
                        f"min_discharge_m3s ({low_m3s:g}) is above max_discharge_m3s "
                        f"({high_m3s:g}){when}; change one of them"
                    )
        return self
