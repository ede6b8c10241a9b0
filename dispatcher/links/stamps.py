"""Time stamps, and the rules by which a stamped value is believed."""

import re
from collections.abc import Hashable
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

from dispatcher.control.inputs import Cause

SAME_CLOCK_S = 1.0  # stamps may have whole seconds only

# RFC 3339, the looser zones of ISO 8601, and IEC 61131-3's DT#2030-01-31-08:00:00.
_STAMP = re.compile(
    r"(?:L?DT#|L?DATE_AND_TIME#)?(\d{4}-\d\d-\d\d)[T -](\d\d:\d\d):([0-5]\d|60)(?:[.,](\d+))?"
    r" ?(Z|[+-]\d\d(?::?[0-5]\d)?)?",
    re.ASCII,
)


def parse_stamp(text: str, zone: tzinfo | None = None, near_s: float = 0.0) -> float:
    """Seconds since 1970, or ValueError. `zone` serves a stamp that has none of its own.

    In the hour that comes twice when summer time ends, the time nearer to `near_s` is meant.
    """
    match = _STAMP.fullmatch(text.upper())
    if match is None:
        raise ValueError("write RFC 3339 with a zone, such as 2030-01-31T08:00:00Z")
    day, time, seconds, fraction, offset = match.groups("")
    minute = datetime.fromisoformat(f"{day}T{time}{offset}")
    # Seconds are added apart, since datetime refuses a leap second.
    past_s = float(f"{seconds}.{fraction}")
    if offset:
        return minute.timestamp() + past_s
    if zone is None:
        raise ValueError("it has no zone; add one, or set tags.timezone")
    times_s = (minute.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    return min(times_s, key=lambda at_s: abs(at_s - near_s)) + past_s


def format_stamp(wall_s: float) -> str:
    stamp = datetime.fromtimestamp(wall_s, UTC).isoformat(timespec="milliseconds")
    return stamp.replace("+00:00", "Z")


class _Stamp(NamedTuple):
    ts_s: float
    arrived_s: float

    @property
    def lead_s(self) -> float:
        return self.ts_s - self.arrived_s


class StampJudge:
    """Refuses a stamp that is too far from now, or that a later one has overtaken."""

    def __init__(self) -> None:
        self._newest: dict[Hashable, _Stamp] = {}
        self._overtaken: dict[Hashable, _Stamp] = {}

    def judge(
        self, source: Hashable, ts_s: float, wall_s: float, max_age_s: float
    ) -> tuple[Cause, str] | None:
        new = _Stamp(ts_s, wall_s)
        if -new.lead_s > max_age_s:
            return Cause.STALE, f"ts is {-new.lead_s:.1f} s old; the limit is {max_age_s:g} s"
        if new.lead_s > max_age_s:
            return Cause.FUTURE, f"ts is {new.lead_s:.1f} s ahead; check the sender's clock"
        newest, overtaken = self._newest.get(source, new), self._overtaken.pop(source, None)
        if ts_s < newest.ts_s and not _clock_went_back(new, newest, overtaken):
            self._overtaken[source] = new
            return Cause.OUT_OF_ORDER, f"ts is {newest.ts_s - ts_s:.3f} s before the last one"
        self._newest[source] = new
        return None

    def overtake(self, source: Hashable, wall_s: float) -> None:
        """A message was obeyed whatever its stamp. What was sent before it must not undo it."""
        last = self._newest.get(source, _Stamp(0.0, wall_s))
        last_s = last.ts_s + (0.001 if last.arrived_s < wall_s else 0.0)  # not even its equal
        self._newest[source] = _Stamp(max(last_s, wall_s - SAME_CLOCK_S), wall_s)
        self._overtaken.pop(source, None)


def _clock_went_back(new: _Stamp, newest: _Stamp, overtaken: _Stamp | None) -> bool:
    ours = new.arrived_s < newest.arrived_s
    corrected = abs(new.lead_s) <= SAME_CLOCK_S < newest.lead_s
    # A backlog arrives all at once. A clock that was put back goes on at the pace of ours.
    keeps_pace = overtaken is not None and (
        abs(new.lead_s - overtaken.lead_s) < min(SAME_CLOCK_S, (new.ts_s - overtaken.ts_s) / 2)
    )
    return ours or corrected or keeps_pace
