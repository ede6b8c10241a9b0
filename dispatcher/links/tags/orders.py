"""A mapped order is a level, which the plant may repeat for ever. Only a change acts."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from dispatcher.control.inputs import (
    Cause,
    LoadLost,
    LoadSource,
    Mode,
    Order,
    Refusal,
    Reset,
    Setpoint,
    Source,
)
from dispatcher.links.dialect import Now
from dispatcher.links.signals import LOAD, MODE, RESET, SOURCE
from dispatcher.links.stamps import StampJudge
from dispatcher.links.tags.model import Tag


class Sighting(NamedTuple):
    tag: Tag
    value: Any
    ts_s: float | None
    request_id: str | None
    cyclic: bool  # if not, each message is an order
    found: bool  # nobody was seen to choose it, as in a Sparkplug birth


class _Level(NamedTuple):
    value: Hashable
    believed: bool  # if not, the same value gets another chance with a better time stamp


class Orders:
    def __init__(self) -> None:
        self._levels: dict[Tag, _Level] = {}
        self._offered: set[Tag] = set()  # on this connection
        self._stamps = StampJudge()
        self._requester: Tag | None = None  # of `load` and `discharge`, the one that last acted
        self._lost = False

    def offer_load_again(self) -> None:
        """Only the load: the next repeat of another order would undo what an operator has set."""
        self._offered.clear()
        self._lost = False

    def take(self, seen: Sighting, now: Now) -> list[Order | Refusal]:
        tag = seen.tag
        if seen.found and tag.signal not in (MODE, RESET) and not self._stands(seen):
            shown = f"{seen.value:g} {tag.signal.unit}" if tag.signal.unit else seen.value
            detail = f"{shown} came in a birth, so it waits to be sent as data"
            refusal = _refusal(tag, Cause.RETAINED, detail)
            if not (tag.signal.is_request and self._lost):
                return [refusal]
            self._lost = False
            return [refusal, *self.lose(tag, f"{tag.place} is back, but has sent no data yet")]
        return self._request(seen, now) if tag.signal.is_request else self._switch(seen, now)

    def lose(self, tag: Tag, why: str) -> list[LoadLost]:
        if not tag.signal.is_request or self._lost or self._requester not in (None, tag):
            return []
        self._lost = True
        return [LoadLost(why)]

    def _request(self, seen: Sighting, now: Now) -> list[Order | Refusal]:
        """The controller judges what is passed on."""
        tag, ts_s = seen.tag, seen.ts_s
        age_s = 0.0 if ts_s is None else now.wall_s - ts_s
        timely = abs(age_s) <= tag.timeout_s
        repeat = seen.cyclic and not self._is_news(seen, timely)
        if repeat and self._requester is not tag:
            return []
        if repeat and not timely and self._stands(seen):  # its stamp is that of its last change
            ts_s, age_s = None, 0.0
        if not (seen.found or tag in self._offered):
            self._offered.add(tag)
            repeat = False
        self._requester, self._lost = tag, False
        load_mw, discharge_m3s = (seen.value, None) if tag.signal is LOAD else (0.0, seen.value)
        return [Setpoint(load_mw, seen.request_id, ts_s, age_s, False, discharge_m3s, repeat)]

    def _switch(self, seen: Sighting, now: Now) -> list[Order | Refusal]:
        tag, value = seen.tag, seen.value
        late = None
        if value == Mode.HOLD:  # the safe order: no stamp stands in its way
            self._stamps.overtake(tag, now.wall_s)
        elif seen.ts_s is not None:
            late = self._stamps.judge(tag, seen.ts_s, now.wall_s, tag.timeout_s)
        # These would undo a saved hold or lockout each time that we start.
        standing = seen.cyclic and value in (Mode.AUTO, True)
        standing &= seen.found or tag not in self._levels
        if (seen.cyclic and not self._is_news(seen, standing or late is None)) or value is False:
            return []
        if standing:
            word = "on" if tag.signal is RESET else value
            detail = f"it already stood at {word}; only a change to {word} acts"
            return [_refusal(tag, Cause.RETAINED, detail)]
        if late:
            return [_refusal(tag, *late)]
        if tag.signal is RESET:
            return [Reset(tag.unit_id or "")]
        return [LoadSource(value) if tag.signal is SOURCE else Mode(value)]

    def _stands(self, seen: Sighting) -> bool:
        return self._levels.get(seen.tag) == ((seen.value, seen.request_id), True)

    def _is_news(self, seen: Sighting, believed: bool) -> bool:
        last, value = self._levels.get(seen.tag), (seen.value, seen.request_id)
        if last and last.value == value and (last.believed or not believed):
            return False
        self._levels[seen.tag] = _Level(value, believed)
        return True


def _refusal(tag: Tag, cause: Cause, detail: str) -> Refusal:
    return Refusal(tag.signal.source or Source.MODE, cause, detail, tag.unit_id)
