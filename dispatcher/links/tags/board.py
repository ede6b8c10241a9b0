"""The latest value of every tag, and the rules by which tags become readings.

- A reading is as old as its power. No other tag makes it fresher.
- A value that is bad, unknown or too old is no value, and the one before it no longer holds.
- A unit that lacks a mapped state, control, limit or heartbeat is counted but not commanded.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast

from dispatcher.control.inputs import Cause, Reading, Refusal, Sample, Source, UnitState
from dispatcher.links.dialect import Event, Measurement, Now, Quantity, Telemetry
from dispatcher.links.payloads import BadPayload
from dispatcher.links.signals import CONTROL, HEARTBEAT, MAX_POWER, POWER, STATE, Signal
from dispatcher.links.stamps import StampJudge
from dispatcher.links.tags.model import Tag
from dispatcher.links.tags.orders import Orders, Sighting
from dispatcher.links.tags.values import convert


@dataclass(slots=True)
class Slot:
    value: Any = None
    at_s: float = -math.inf  # when that value was last known to hold
    heard: bool = False
    cause: Cause | None = None  # set while the latest message was refused
    note: str | None = None  # why there is no value, or what is wrong with it


class Board:
    """Call `take`, `refuse` and the like for each tag in a message, and then `flush`."""

    def __init__(self, tags: Iterable[Tag], decimal: str = ".") -> None:
        self.slots: dict[Tag, Slot] = defaultdict(Slot)
        self.orders = Orders()
        self._decimal = decimal
        self._units: dict[str, dict[Signal, Tag]] = defaultdict(dict)
        for tag in tags:
            if tag.unit_id and tag.signal.source is Source.TELEMETRY:
                self._units[tag.unit_id][tag.signal] = tag
        self._stamps = StampJudge()
        self._changed: dict[Tag, None] = {}
        self._events: list[Event] = []
        self._resumed_s: dict[str, float] = {}

    def reset(self) -> None:
        self.slots.clear()
        self._changed.clear()

    def take(
        self,
        tag: Tag,
        raw: Any,
        now: Now,
        ts_s: float | None = None,
        request_id: str | None = None,
        *,
        cyclic: bool = True,
        found: bool = False,
    ) -> None:
        """A value has arrived. `found`: it stood there before we looked, so it is no order."""
        try:
            value = convert(tag, raw, self._decimal)
        except BadPayload as bad:
            if tag.signal is HEARTBEAT and tag.optional:  # the plant's own field of that name
                return self.omit(tag)
            return self.refuse(tag, bad, cyclic=cyclic)
        if tag.signal.is_order:
            return self._take_order(Sighting(tag, value, ts_s, request_id, cyclic, found), now)
        late = None if ts_s is None else self._stamps.judge(tag, ts_s, now.wall_s, tag.timeout_s)
        if late:
            return self.refuse(tag, BadPayload(*late), keep=late[0] is Cause.OUT_OF_ORDER)
        return self.store(tag, value, now)

    def store(self, tag: Tag, value: Any, now: Now) -> None:
        if tag.unit_id and tag.signal is POWER and not self._holds(tag, now):
            self._resumed_s[tag.unit_id] = now.control_s
        self.slots[tag] = Slot(value, now.control_s, heard=True)
        self._changed[tag] = None

    def value_of(self, tag: Tag, raw: Any) -> Any:
        """In our terms, or None if it is bad."""
        try:
            return convert(tag, raw, self._decimal)
        except BadPayload:
            return None

    def confirm(self, tag: Tag, now: Now) -> None:
        """The value is known not to have changed."""
        if (slot := self.slots[tag]).value is not None:
            slot.at_s = now.control_s
            self._changed[tag] = None

    def refuse(self, tag: Tag, bad: BadPayload, *, keep: bool = False, cyclic: bool = True) -> None:
        """`keep`: the message says nothing about the present, so the last value lives on."""
        slot = self.slots[tag]
        repeated = cyclic and tag.signal.is_order and slot.cause is bad.cause
        slot.cause, slot.note = bad.cause, str(bad)
        refusal = _about(tag, bad.cause, str(bad))
        # Once for a message, however many of a unit's tags it spoils.
        if not repeated and not (keep and self._has_refused(refusal)):
            self._events.append(refusal)
        if not keep:
            slot.value, slot.heard = None, True
            if cyclic or bad.cause is Cause.BAD_QUALITY:
                self._events += self.orders.lose(tag, f"no good value at {tag.place}")
            self._changed[tag] = None

    def lose(self, tag: Tag, why: str) -> None:
        """The link knows that the value no longer holds."""
        self.slots[tag] = Slot(heard=True, note=why)
        self._events += self.orders.lose(tag, why)
        self._changed[tag] = None

    def miss_load(self, tag: Tag, why: str) -> None:
        """A load that should be repeated has ceased."""
        self._events += self.orders.lose(tag, why)

    def omit(self, tag: Tag) -> None:
        """An optional tag is not in use."""
        self.slots.pop(tag, None)

    def expire(self, now: Now) -> None:
        """Have the next flush report the units whose details have grown too old."""
        for tags in self._units.values():
            if self._holds(tags[POWER], now) and self._lacking(tags, now):
                self._changed[tags[POWER]] = None

    def flush(self, now: Now) -> list[Event]:
        events, self._events = self._events, []
        changed, self._changed = self._changed, {}
        measured = [tag for tag in changed if not (tag.signal.is_order or tag.signal.is_output)]
        for unit_id in dict.fromkeys(tag.unit_id for tag in measured if tag.unit_id):
            events += self._telemetry(unit_id, now)
        for tag in measured:
            if tag.unit_id is None:
                slot = self.slots[tag]
                sample = None if slot.value is None else Sample(slot.value, slot.at_s)
                events.append(Measurement(cast(Quantity, tag.signal.name), sample))
        return events

    def _take_order(self, seen: Sighting, now: Now) -> None:
        self.store(seen.tag, seen.value, now)
        slot = self.slots[seen.tag]
        for event in self.orders.take(seen, now):
            if isinstance(event, Refusal):
                slot.note = event.detail
                # A level that was merely found is a good value, though it is no order.
                slot.cause = None if event.cause is Cause.RETAINED else event.cause
                event = _about(seen.tag, event.cause, event.detail)
            self._events.append(event)

    def _has_refused(self, new: Refusal) -> bool:
        return any(
            isinstance(old, Refusal) and old._replace(detail=new.detail) == new
            for old in self._events
        )

    def _holds(self, tag: Tag, now: Now) -> bool:
        slot = self.slots[tag]
        return slot.value is not None and now.control_s - slot.at_s <= tag.timeout_s

    def _lacking(self, tags: dict[Signal, Tag], now: Now) -> list[Tag]:
        # An optional tag that has spoken is needed from then on: silence must not undo "manual".
        return [
            tag
            for tag in tags.values()
            if tag.signal.is_detail
            and (tag.given or (self.slots[tag].heard and tag.signal is not HEARTBEAT))
            and not self._holds(tag, now)
        ]

    def _telemetry(self, unit_id: str, now: Now) -> Iterable[Telemetry]:
        tags = self._units[unit_id]
        power = self.slots[tags[POWER]]
        if power.value is None:
            return [Telemetry(unit_id, None)] if power.heard else []
        lacking = self._lacking(tags, now)
        # When messages begin, the rest of a unit's tags are probably just behind its power. To
        # report it as out of reach at once would set the other units moving for nothing.
        just_begun = now.control_s - self._resumed_s[unit_id] < tags[POWER].timeout_s
        if just_begun and any(self._awaited(tag) for tag in lacking):
            return []
        held = {
            signal: self.slots[tag].value for signal, tag in tags.items() if self._holds(tag, now)
        }
        state, control, max_mw, heartbeat = map(held.get, (STATE, CONTROL, MAX_POWER, HEARTBEAT))
        names = " and ".join(tag.signal.name for tag in lacking)
        doubt = f"no good value of its {names}" if lacking else None
        manual = control == "manual"
        reading = Reading(
            power.value,
            power.at_s,
            UnitState(state) if state else None,
            manual,
            max_mw,
            doubt,
            heartbeat,
        )
        return [Telemetry(unit_id, reading)]

    def _awaited(self, tag: Tag) -> bool:
        """Whether it is merely unheard or old, as opposed to reported bad."""
        slot = self.slots[tag]
        return not slot.heard or slot.value is not None


def _about(tag: Tag, cause: Cause, detail: str) -> Refusal:
    source = tag.signal.source or Source.TELEMETRY
    return Refusal(source, cause, f"{tag.signal.name} at {tag.place}: {detail}", tag.unit_id)
