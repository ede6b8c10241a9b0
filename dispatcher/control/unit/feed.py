"""Whether a unit's telemetry arrives, and whether it is alive or a gateway's dead copy."""

from typing import NamedTuple

from dispatcher.control.inputs import Reading
from dispatcher.control.instants import NEVER, Instant
from dispatcher.control.unit.belief import PLAUSIBLE_RATIO
from dispatcher.control.unit.spec import Spec

CYCLIC_REPEATS = 2  # readings in a row with no news, which a unit that reports on change omits


class Feed(NamedTuple):
    reading: Reading | None = None  # the last, believed or not
    fresh: bool = False
    cut_s: Instant = NEVER  # readings up to then came before a gap in the link
    repeats: int = 0
    changed_s: Instant = NEVER  # when its power last changed at all
    beat_s: Instant = NEVER  # when its heartbeat last changed; one that never has is none

    def cut(self) -> "Feed":
        """Wait for a reading newer than the present one."""
        return self._replace(fresh=False, cut_s=self.reading.at_s if self.reading else NEVER)

    def timeout_s(self, spec: Spec) -> float:
        control = spec.control
        if control.on_change_timeout_s is None or self.repeats >= CYCLIC_REPEATS:
            return control.telemetry_timeout_s
        return max(control.on_change_timeout_s, control.telemetry_timeout_s)

    def frozen(self, spec: Spec, running: bool | None) -> str | None:
        reading, flatline_s = self.reading, spec.rules.flatline_s
        if reading is None:
            return None
        if reading.heartbeat is not None and self.beat_s != NEVER:
            if reading.at_s - self.beat_s > spec.control.telemetry_timeout_s:
                return "its heartbeat has stopped; a gateway may be repeating old values"
        elif flatline_s is not None and running and reading.at_s - self.changed_s >= flatline_s:
            return "its power has not changed at all; a gateway may be repeating old values"
        return None


def fed(spec: Spec, feed: Feed, reading: Reading | None, now_s: float) -> Feed:
    if reading is None:
        return feed._replace(fresh=False) if feed.fresh else feed
    last = feed.reading
    if reading is not last and abs(reading.power_mw) <= PLAUSIBLE_RATIO * spec.rated_mw:
        feed, last = _taken(spec, feed, reading), reading
    fresh = (
        last is not None and last.at_s > feed.cut_s and now_s - last.at_s <= feed.timeout_s(spec)
    )
    return feed if fresh == feed.fresh else feed._replace(fresh=fresh)


def _taken(spec: Spec, feed: Feed, reading: Reading) -> Feed:
    last, at_s = feed.reading, reading.at_s
    if last is None:
        return Feed(reading, feed.fresh, feed.cut_s, 0, at_s)
    change_mw, repeats = abs(reading.power_mw - last.power_mw), feed.repeats
    if at_s - last.at_s > spec.control.telemetry_timeout_s:
        repeats = 0
    elif repeats < CYCLIC_REPEATS:
        idle = change_mw < spec.noise_mw / 2 and reading[2:5] == last[2:5] and at_s > last.at_s
        repeats = repeats + 1 if idle else 0
    beats = None not in (reading.heartbeat, last.heartbeat) and reading.heartbeat != last.heartbeat
    changed_s = at_s if change_mw or reading.state is not last.state else feed.changed_s
    return Feed(reading, feed.fresh, feed.cut_s, repeats, changed_s, at_s if beats else feed.beat_s)
