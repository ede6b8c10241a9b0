"""Whether a unit's telemetry arrives, and whether it is alive or a gateway's dead copy."""

from typing import NamedTuple

from dispatcher.control.inputs import Reading
from dispatcher.control.instants import NEVER, Instant
from dispatcher.control.unit.belief import JOLT_SHARE, PLAUSIBLE_RATIO
from dispatcher.control.unit.spec import Spec

CYCLIC_REPEATS = 2  # readings in a row with no news, which a unit that reports on change omits


class Feed(NamedTuple):
    reading: Reading | None = None  # the last, believed or not
    fresh: bool = False
    cut_s: Instant = NEVER  # readings up to then came before a gap in the link
    repeats: int = 0
    changed_s: Instant = NEVER  # when its power last changed at all
    beat_s: Instant = NEVER  # when its heartbeat last changed; one that never has is none
    lone: bool = False  # no earlier reading bears the last one out
    withdrawn_s: Instant = NEVER  # its time, if it was the first to take output out of our hands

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


def fed(
    spec: Spec, feed: Feed, reading: Reading | None, before: Reading | None, now_s: float
) -> Feed:
    """`before`: the last reading that was believed, which a restart does not forget."""
    if reading is None:
        return feed._replace(fresh=False) if feed.fresh else feed
    last = feed.reading
    if reading is not last and abs(reading.power_mw) <= PLAUSIBLE_RATIO * spec.rated_mw:
        lone = not feed.fresh and _surprises(spec, last or before, reading)
        feed, last = _taken(spec, feed, reading, lone), reading
    fresh = (
        last is not None and last.at_s > feed.cut_s and now_s - last.at_s <= feed.timeout_s(spec)
    )
    # In a gap the unit may have gone anywhere, so only a second reading tells that from a spike.
    if last and before and feed.lone and not feed.fresh and now_s - last.at_s < spec.confirm_s:
        fresh = False
    return feed if fresh == feed.fresh else feed._replace(fresh=fresh)


def _surprises(spec: Spec, last: Reading | None, reading: Reading) -> bool:
    """Whether a unit shows a load that does not follow from its last reading."""
    if last is None:
        return True
    span_s = reading.at_s - last.at_s
    span_s = span_s if span_s <= spec.control.telemetry_timeout_s else 0.0
    reach_mw = JOLT_SHARE * spec.rated_mw + spec.ramp_mw_per_s * min(span_s, spec.confirm_s)
    return reading.power_mw > spec.tolerance_mw and abs(reading.power_mw - last.power_mw) > reach_mw


def _taken(spec: Spec, feed: Feed, reading: Reading, lone: bool) -> Feed:
    last, at_s = feed.reading, reading.at_s
    if last is None:
        return Feed(reading, feed.fresh, feed.cut_s, 0, at_s, lone=lone)
    change_mw, repeats = abs(reading.power_mw - last.power_mw), feed.repeats
    if at_s - last.at_s > spec.control.telemetry_timeout_s:
        repeats = 0
    elif repeats < CYCLIC_REPEATS:
        idle = change_mw < spec.noise_mw / 2 and reading[2:5] == last[2:5] and at_s > last.at_s
        repeats = repeats + 1 if idle else 0
    beats = None not in (reading.heartbeat, last.heartbeat) and reading.heartbeat != last.heartbeat
    changed_s = at_s if change_mw or reading.state is not last.state else feed.changed_s
    beat_s = at_s if beats else feed.beat_s
    withdraws = _offered_mw(spec, reading) < _offered_mw(spec, last) - JOLT_SHARE * spec.rated_mw
    withdrawn_s = at_s if withdraws else NEVER
    return Feed(reading, feed.fresh, feed.cut_s, repeats, changed_s, beat_s, lone, withdrawn_s)


def _offered_mw(spec: Spec, reading: Reading) -> float:
    if reading.manual or reading.doubt:
        return 0.0
    return spec.rated_mw if reading.max_mw is None else min(reading.max_mw, spec.rated_mw)
