"""A plant's own topics and payloads in plain MQTT. What is not mapped stays native."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from paho.mqtt.client import topic_matches_sub

from dispatcher.control.inputs import Cause
from dispatcher.control.outputs import Command
from dispatcher.links.dialect import Event, Incoming, Now, Outgoing
from dispatcher.links.native import NativeDialect
from dispatcher.links.payloads import BadPayload
from dispatcher.links.tags.board import Board
from dispatcher.links.tags.values import excerpt, parse_payload, read_stamp, write_stamp
from dispatcher.plant.file import PlantFile
from dispatcher.plant.tags.model import (
    LOAD,
    MODE,
    RUN,
    SEQ,
    SETPOINT,
    TARGET,
    VALID_FOR,
    JsonTag,
    Signal,
)
from dispatcher.plant.tags.paths import ABSENT, Document, as_code, show_path


class TagsDialect:
    def __init__(self, plant_file: PlantFile, board: Board) -> None:
        layout = board.layout
        self._native = NativeDialect(plant_file)
        self._board = board
        self._valid_for_s = plant_file.settings.control.command_life_s
        self._displaced = layout.displaced_topics
        self._inputs: dict[str, list[JsonTag]] = defaultdict(list)
        for tag in layout.inputs:
            self._inputs[tag.topic].append(tag)
        self._outputs: dict[str | None, list[JsonTag]] = defaultdict(list)
        for tag in layout.outputs:
            self._outputs[tag.unit_id].append(tag)

    def begin(self, now: Now) -> Outgoing | None:
        self._board.reset()
        return self._native.begin(now)

    def subscriptions(self) -> Sequence[str]:
        native = [topic for topic in self._native.subscriptions() if topic not in self._displaced]
        # Overlapping subscriptions may deliver a message twice.
        return native + [
            topic
            for topic in self._inputs
            if not any(topic_matches_sub(pattern, topic) for pattern in native)
        ]

    def urgent(self) -> Sequence[str]:
        native = [topic for topic in self._native.urgent() if topic not in self._displaced]
        return [
            topic
            for topic in dict.fromkeys([*native, *self._inputs])
            if all(tag.signal in (LOAD, MODE) for tag in self._inputs.get(topic, ()))
        ]

    def connected(self, now: Now) -> Iterable[Outgoing]:
        self._board.orders.forget_load()
        return self._native.connected(now)

    def tick(self, now: Now) -> Iterable[Event]:
        self._board.expire(now)
        return self._board.flush(now)

    def decode(self, message: Incoming, now: Now) -> Iterable[Event]:
        if tags := self._inputs.get(message.topic):
            self._read(message, tags, now)
        events = self._board.flush(now)
        if message.topic not in self._displaced:
            events += self._native.decode(message, now)
        return events

    def encode(self, commands: Sequence[Command], seq: int, now: Now) -> Iterable[Outgoing]:
        messages: dict[str, Document] = defaultdict(Document)
        for command in commands:
            values = command_values(command, seq, self._valid_for_s)
            for tag in self._outputs[command.unit_id]:
                value = tag.to_plant(values[tag.signal])
                messages[tag.topic].put(tag.path, round(value) if tag.integer else value)
                if tag.ts:
                    messages[tag.topic].put(tag.ts, write_stamp(now.wall_s, tag.ts_format))
        return [Outgoing(topic, payload_of(document)) for topic, document in messages.items()]

    def _read(self, message: Incoming, tags: Sequence[JsonTag], now: Now) -> None:
        try:
            document = Document(parse_payload(message.payload))
        except BadPayload as bad:
            for tag in tags:
                self._board.refuse(tag, bad, keep=True, cyclic=tag.cyclic)
            return
        for tag in tags:
            raw = find(tag, document)
            if raw is ABSENT or (raw is None and tag.optional):
                self._miss(tag, document, message.retained)
            elif message.retained:
                detail = "it is retained, so its age is unknown"
                bad_copy = BadPayload(Cause.RETAINED, detail)
                self._board.refuse(tag, bad_copy, keep=True, cyclic=tag.cyclic)
            else:
                self._take(tag, raw, document, now)

    def _take(self, tag: JsonTag, raw: Any, document: Document, now: Now) -> None:
        try:
            _check_quality(tag, document)
            ts_s = _stamp(tag, document)
        except BadPayload as bad:
            self._board.refuse(tag, bad, cyclic=tag.cyclic)
            return
        name = document.get(tag.request_id) if tag.request_id else None
        request_id = str(name)[:200] if type(name) in (str, int) else None
        self._board.take(tag, raw, now, ts_s, request_id, cyclic=tag.cyclic)

    def _miss(self, tag: JsonTag, document: Document, retained: bool) -> None:
        if tag.optional:
            if not retained:
                self._board.omit(tag)
            return
        slot = self._board.slots[tag]
        # A gateway may send only what has changed, so one without this tag is in order.
        if tag.bare or not (slot.heard or slot.note):
            note = f"{document.explain_absence(tag.path)}; check {tag.key}.path"
            if tag.bare:
                bad = BadPayload(Cause.MALFORMED, note)
                self._board.refuse(tag, bad, keep=True, cyclic=tag.cyclic)
            slot.note = note


def command_values(command: Command, seq: int, valid_for_s: float) -> dict[Signal, Any]:
    return {
        SETPOINT: command.power_mw,
        TARGET: command.target_mw,
        RUN: command.run,
        SEQ: seq,
        VALID_FOR: valid_for_s,
    }


def find(tag: JsonTag, document: Document) -> Any:
    """A tag's raw value in a message, or ABSENT."""
    if tag.bare and not isinstance(document.root, dict | list):
        return document.root
    return document.get(tag.path)


def payload_of(document: Document) -> bytes:
    """A bare word goes without quotes, as a PLC's string would."""
    root = document.root
    return (root if isinstance(root, str) else json.dumps(root, allow_nan=False)).encode()


def _check_quality(tag: JsonTag, document: Document) -> None:
    if tag.quality is None:
        return
    flag = document.get(tag.quality)
    if flag is ABSENT:
        raise BadPayload(Cause.BAD_QUALITY, f"no quality flag at {show_path(tag.quality)}")
    if as_code(flag).casefold() not in (as_code(good).casefold() for good in tag.good):
        raise BadPayload(Cause.BAD_QUALITY, f"quality {excerpt(flag)} is not in {tag.key}.good")


def _stamp(tag: JsonTag, document: Document) -> float | None:
    if tag.ts is None:
        return None
    raw = document.get(tag.ts)
    if raw is not ABSENT and raw is not None:
        return read_stamp(raw)
    if tag.needs_ts:
        raise BadPayload(Cause.MALFORMED, f"no time stamp at {show_path(tag.ts)}")
    return None
