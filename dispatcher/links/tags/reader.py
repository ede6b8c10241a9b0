"""Finds the mapped inputs in a message, and puts those that can be believed on the board."""

from collections import defaultdict
from typing import Any

from dispatcher.control.inputs import Cause, Mode
from dispatcher.links.dialect import Incoming, Now
from dispatcher.links.payloads import NO_STAMP, BadPayload
from dispatcher.links.replays import REPLAY, Replays
from dispatcher.links.signals import silence_s
from dispatcher.links.tags.board import Board
from dispatcher.links.tags.liveness import Liveness
from dispatcher.links.tags.model import JsonTag, Layout
from dispatcher.links.tags.paths import ABSENT, Document, as_code, show_path
from dispatcher.links.tags.values import excerpt, parse_payload, read_stamp
from dispatcher.plant.sections.document import Settings

# A gateway that retains every message also repeats itself, but unlike a bridge it keeps doing so.
COPIES_OF_A_CYCLE = 3


class Reader:
    def __init__(self, settings: Settings, layout: Layout, board: Board) -> None:
        self.inputs: dict[str, list[JsonTag]] = defaultdict(list)
        for tag in layout.inputs:
            self.inputs[tag.topic].append(tag)
        self._board = board
        self._zone = settings.tags.zone if settings.tags else None
        self._require_ts = settings.mqtt.require_ts
        self.silence_s = silence_s(settings)
        self._liveness = Liveness(layout.vouchers)
        self._replays = Replays()
        self._copies: dict[JsonTag, tuple[int, float]] = {}  # how many in a row, and the last when
        self._repeating = [tag for tag in layout.inputs if tag.signal.is_request and tag.cyclic]
        self._begun_s: float | None = None

    @property
    def topics(self) -> list[str]:
        return list(dict.fromkeys([*self.inputs, *self._liveness.topics]))

    def begin(self, now: Now) -> None:
        self._liveness.reset()
        self._begun_s = now.control_s

    def offer_again(self) -> None:
        """Have the values that are vouched for taken anew."""
        self._liveness.alive.clear()

    def tick(self, now: Now) -> None:
        self._vouch(now)
        for voucher in self._liveness.alive:
            for tag in voucher.tags:
                self._board.confirm(tag, now)
        if self._begun_s is None:
            self._begun_s = now.control_s
        for tag in self._repeating:
            slot = self._board.slots[tag]
            if now.control_s - max(slot.at_s, self._begun_s) > self.silence_s:
                self._board.miss_load(tag, f"no good value at {tag.place} for {self.silence_s:g} s")

    def read(self, message: Incoming, now: Now) -> None:
        if message.topic in self._liveness.topics:
            self._liveness.hear(message, now.control_s)
            self._vouch(now)
        if not (tags := self.inputs.get(message.topic)):
            return
        replay = any(tag.signal.is_order for tag in tags) and self._replays.is_replay(message)
        try:
            document = Document(parse_payload(message.payload))
        except BadPayload as bad:
            for tag in tags:
                self._unreadable(tag, bad)
            return
        for tag in tags:
            raw = find(tag, document)
            if raw is ABSENT or (raw is None and tag.optional):
                self._miss(tag, document, message.retained)
            else:
                self._found(tag, raw, document, message, replay, now)

    def _found(
        self, tag: JsonTag, raw: Any, document: Document, message: Incoming, replay: bool, now: Now
    ) -> None:
        if voucher := self._liveness.voucher_of(tag):
            if replay and tag.signal.is_order and self._replays.is_superseded(tag.topic):
                return self._pass_over(tag, REPLAY)
            self._liveness.latest[tag] = document
            if voucher in self._liveness.alive:
                return self._take(tag, document, now, vouched=True)
            if message.retained or replay:
                note = f"it is retained, and waits for a sign of life on {voucher.topic}"
                self._board.slots[tag].note = note
                return None
        if message.retained:
            return self._pass_over(tag, "it is retained, so its age is unknown; see tags.alive")
        if not (replay and tag.signal.is_order):
            self._copies.pop(tag, None)
        elif not self._may_repeat(tag, raw, now):
            return self._pass_over(tag, REPLAY)
        return self._take(tag, document, now)

    def _may_repeat(self, tag: JsonTag, raw: Any, now: Now) -> bool:
        count, last_s = self._copies.get(tag, (0, now.control_s))
        count = count + 1 if now.control_s - last_s <= tag.timeout_s else 1
        self._copies[tag] = count, now.control_s
        value = self._board.value_of(tag, raw)
        cycling = count >= COPIES_OF_A_CYCLE and not self._replays.is_superseded(tag.topic)
        unchanged = value == self._board.slots[tag].value
        return value == Mode.HOLD or (tag.cyclic and (unchanged or cycling))

    def _unreadable(self, tag: JsonTag, bad: BadPayload) -> None:
        # A value that is vouched for never ages, and this may have been its change.
        self._liveness.latest.pop(tag, None)
        keep = self._liveness.voucher_of(tag) is None
        self._board.refuse(tag, bad, keep=keep, cyclic=tag.cyclic)

    def _pass_over(self, tag: JsonTag, detail: str) -> None:
        self._board.refuse(tag, BadPayload(Cause.RETAINED, detail), keep=True, cyclic=tag.cyclic)

    def _vouch(self, now: Now) -> None:
        for voucher in self._liveness.changes(now.control_s):
            for tag in voucher.tags:
                if (document := self._liveness.latest.get(tag)) is None:
                    continue
                if voucher in self._liveness.alive:
                    self._take(tag, document, now, vouched=True)
                else:
                    self._board.lose(tag, f"no sign of life on {voucher.topic}")

    def _take(self, tag: JsonTag, document: Document, now: Now, *, vouched: bool = False) -> None:
        raw = find(tag, document)
        try:
            _check_quality(tag, document)
            # What is sent on change has the stamp of that change.
            ts_s = None if vouched else self._stamp(tag, raw, document, now)
        except BadPayload as bad:
            self._board.refuse(tag, bad, cyclic=tag.cyclic)
            return
        name = document.get(tag.request_id) if tag.request_id and tag.signal.is_request else None
        request_id = str(name)[:200] if type(name) in (str, int) else None
        self._board.take(tag, raw, now, ts_s, request_id, cyclic=tag.cyclic)

    def _stamp(self, tag: JsonTag, raw: Any, document: Document, now: Now) -> float | None:
        if tag.signal.is_order and self._board.value_of(tag, raw) == Mode.HOLD:
            return None
        stamp = ABSENT if tag.ts is None else document.get(tag.ts)
        if stamp is not ABSENT and stamp is not None:
            return read_stamp(stamp, self._zone, now.wall_s)
        if tag.ts and tag.needs_ts:
            raise BadPayload(Cause.MALFORMED, f"no time stamp at {show_path(tag.ts)}")
        if tag.signal.is_order and self._require_ts:
            raise BadPayload(Cause.MALFORMED, NO_STAMP)
        return None

    def _miss(self, tag: JsonTag, document: Document, retained: bool) -> None:
        if tag.optional:
            if not retained:
                self._board.omit(tag)
                self._liveness.latest.pop(tag, None)
            return
        slot = self._board.slots[tag]
        # A gateway may send only what has changed, so one without this tag is in order.
        if tag.bare or not (slot.heard or slot.note):
            note = f"{document.explain_absence(tag.path)}; check {tag.key}.path"
            if tag.bare:
                self._unreadable(tag, BadPayload(Cause.MALFORMED, note))
            slot.note = note


def find(tag: JsonTag, document: Document) -> Any:
    """A tag's raw value in a message, or ABSENT."""
    if tag.bare and not isinstance(document.root, dict | list):
        return document.root
    return document.get(tag.path)


def _check_quality(tag: JsonTag, document: Document) -> None:
    if tag.quality is None:
        return
    flag = document.get(tag.quality)
    if flag is ABSENT:
        raise BadPayload(Cause.BAD_QUALITY, f"no quality flag at {show_path(tag.quality)}")
    if as_code(flag).casefold() not in (as_code(good).casefold() for good in tag.good):
        raise BadPayload(Cause.BAD_QUALITY, f"quality {excerpt(flag)} is not in {tag.key}.good")
