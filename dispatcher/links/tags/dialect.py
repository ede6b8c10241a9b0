"""A plant's own topics and payloads in plain MQTT. What is not mapped stays native."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dispatcher.control.outputs import Command, Feedback
from dispatcher.links.dialect import Event, Incoming, Now, Outgoing
from dispatcher.links.native import NativeDialect
from dispatcher.links.signals import Signal, silence_s
from dispatcher.links.tags.board import Board
from dispatcher.links.tags.layout import build_layout
from dispatcher.links.tags.model import JsonTag, Layout
from dispatcher.links.tags.paths import Document, covers_topic
from dispatcher.links.tags.reader import Reader
from dispatcher.links.tags.values import command_values, feedback_values, write_stamp
from dispatcher.plant.file import PlantFile


class TagsDialect:
    def __init__(self, plant_file: PlantFile, layout: Layout, board: Board) -> None:
        settings = plant_file.settings
        self._native = NativeDialect(plant_file)
        self._layout = layout
        self._board = board
        self._reader = Reader(settings, layout, board)
        self._displaced = layout.displaced_topics
        if f"{settings.prefix}/load/setpoint" in self._displaced:
            self._displaced.add(f"{settings.prefix}/load/repeat")
        self._outputs: dict[str | None, list[JsonTag]] = defaultdict(list)
        for tag in layout.outputs:
            self._outputs[tag.unit_id].append(tag)

    def begin(self, now: Now) -> None:
        self._board.reset()
        self._reader.begin(now)
        self._native.begin(now)

    def will(self, now: Now) -> Outgoing | None:
        return None

    def farewell(self, now: Now) -> Outgoing | None:
        return None

    def reload(self, plant_file: PlantFile) -> None:
        settings = plant_file.settings
        self._layout.adopt(build_layout(settings, plant_file.rated_mw))
        self._reader.silence_s = silence_s(settings)
        self._native.reload(plant_file)

    def subscriptions(self) -> Sequence[str]:
        native = [topic for topic in self._native.subscriptions() if topic not in self._displaced]
        # Overlapping subscriptions may deliver a message twice.
        return native + [
            topic
            for topic in self._reader.topics
            if not any(covers_topic(pattern, topic) for pattern in native)
        ]

    def urgent(self) -> Sequence[str]:
        native = [topic for topic in self._native.urgent() if topic not in self._displaced]
        inputs = self._reader.inputs
        return [
            topic
            for topic in dict.fromkeys([*native, *inputs])
            if all(tag.signal.is_order and not tag.unit_id for tag in inputs.get(topic, ()))
        ]

    def connected(self, now: Now) -> Iterable[Outgoing]:
        self._board.orders.offer_load_again()
        self._reader.offer_again()
        return self._native.connected(now)

    def tick(self, now: Now) -> Iterable[Event]:
        self._reader.tick(now)
        self._board.expire(now)
        return [*self._board.flush(now), *self._native.tick(now)]

    def decode(self, message: Incoming, now: Now) -> Iterable[Event]:
        self._reader.read(message, now)
        events = self._board.flush(now)
        if message.topic not in self._displaced:
            events += self._native.decode(message, now)
        return events

    def encode(
        self, commands: Sequence[Command], seq: int, valid_for_s: float, now: Now
    ) -> Iterable[Outgoing]:
        values = {each.unit_id: command_values(each, seq, valid_for_s) for each in commands}
        return self._write(values.items(), now)

    def feedback(self, feedback: Feedback, now: Now) -> Iterable[Outgoing]:
        return self._write([(None, feedback_values(feedback))], now)

    def problems(self, now: Now) -> Sequence[str]:
        return ()

    def _write(
        self, owners: Iterable[tuple[str | None, Mapping[Signal, Any]]], now: Now
    ) -> list[Outgoing]:
        messages: dict[str, Document] = defaultdict(Document)
        for owner, values in owners:
            for tag in (tag for tag in self._outputs[owner] if tag.signal in values):
                document, value = messages[tag.topic], tag.to_plant(values[tag.signal])
                document.put(tag.path, round(value) if tag.integer else value)
                for path, fixed in tag.fixed.items():
                    document.put(path, fixed)
                if tag.ts:
                    document.put(tag.ts, write_stamp(now.wall_s, tag.ts_format))
        return [Outgoing(topic, payload_of(document)) for topic, document in messages.items()]


def payload_of(document: Document) -> bytes:
    """A bare word goes without quotes, as a PLC's string would."""
    root = document.root
    return (root if isinstance(root, str) else json.dumps(root, allow_nan=False)).encode()
