"""RFC 3339 time stamps, and the rules by which a stamped value is believed."""

import re
from collections.abc import Hashable
from datetime import UTC, datetime

from dispatcher.control.inputs import Cause

_RFC_3339 = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d):([0-5]\d|60)(\.\d+)?(Z|[+-]\d\d:[0-5]\d)", re.ASCII
)


def parse_stamp(text: str) -> float:
    """Seconds since 1970. Raises ValueError for anything else, such as a time without a zone."""
    match = _RFC_3339.fullmatch(text.upper())
    if match is None:
        raise ValueError("write RFC 3339 with a zone, such as 2030-01-31T08:00:00Z")
    minute, seconds, fraction, zone = match.groups("")
    # Seconds are added apart, since datetime refuses a leap second.
    return datetime.fromisoformat(minute + zone).timestamp() + float(seconds + fraction)


def format_stamp(wall_s: float) -> str:
    stamp = datetime.fromtimestamp(wall_s, UTC).isoformat(timespec="milliseconds")
    return stamp.replace("+00:00", "Z")


class StampJudge:
    """Refuses a stamp that is too far from now, or older than the last one from its source."""

    def __init__(self) -> None:
        self._newest_s: dict[Hashable, float] = {}

    def judge(
        self, source: Hashable, ts_s: float, wall_s: float, max_age_s: float
    ) -> tuple[Cause, str] | None:
        age_s = wall_s - ts_s
        if age_s > max_age_s:
            return Cause.STALE, f"ts is {age_s:.1f} s old; the limit is {max_age_s:g} s"
        if -age_s > max_age_s:
            return Cause.FUTURE, f"ts is {-age_s:.1f} s ahead; check the sender's clock"
        newest_s = self._newest_s.get(source, ts_s)
        # A newest stamp that now lies in the future means that the clocks were set back.
        if ts_s < newest_s <= wall_s + max_age_s:
            return Cause.OUT_OF_ORDER, f"ts is {newest_s - ts_s:.3f} s before the last one"
        self._newest_s[source] = ts_s
        return None
