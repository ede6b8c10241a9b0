"""The host application. Whatever does not travel over Sparkplug goes to another dialect."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from dispatcher.control.outputs import Command, Feedback
from dispatcher.links.dialect import Dialect, Event, Incoming, Now, Outgoing
from dispatcher.links.payloads import BadPayload
from dispatcher.links.signals import Signal
from dispatcher.links.sparkplug import wire
from dispatcher.links.sparkplug.birth import Birth
from dispatcher.links.sparkplug.commands import command_metric
from dispatcher.links.sparkplug.echoes import ECHO_S, Echoes
from dispatcher.links.sparkplug.reader import Owner, Reader
from dispatcher.links.sparkplug.settings import SparkplugSection
from dispatcher.links.sparkplug.wire import DataType, Metric, Payload
from dispatcher.links.tags.board import Board
from dispatcher.links.tags.model import Layout, MetricTag
from dispatcher.links.tags.values import command_values, feedback_values
from dispatcher.plant.file import PlantFile

VERBS = ("BIRTH", "DATA", "DEATH", "CMD")
_SHAPES = (("N", 0), ("D", 1))  # of topics: the first letter of the kind, and levels after the node


class SparkplugDialect:
    def __init__(
        self,
        plant_file: PlantFile,
        section: SparkplugSection,
        layout: Layout,
        board: Board,
        rest: Dialect,
    ) -> None:
        settings = plant_file.settings
        self._section = section
        self._board = board
        self._rest = rest
        self._host_id = section.host_id or f"dispatcher-{settings.plant.name}"
        self._reader = Reader(settings, section, layout, board)
        self._outputs: dict[str | None, list[MetricTag]] = defaultdict(list)
        for tag in layout.metrics:
            if tag.signal.is_output:
                self._outputs[tag.unit_id].append(tag)
        self._start(0.0)

    def begin(self, now: Now) -> None:
        self._rest.begin(now)
        self._start(now.wall_s)

    def will(self, now: Now) -> Outgoing | None:
        # Its time must be later than a predecessor's, and the same as that of our birth.
        self._online = wire.state_message(self._host_id, True, int(now.wall_s * 1000))
        return self.farewell(now)

    def farewell(self, now: Now) -> Outgoing | None:
        return wire.state_message(self._host_id, False, int(now.wall_s * 1000))

    def problems(self, now: Now) -> Sequence[str]:
        return self._echoes.problems(now.control_s)

    def reload(self, plant_file: PlantFile) -> None:
        self._rest.reload(plant_file)
        self._reader.settings = plant_file.settings

    def subscriptions(self) -> Sequence[str]:
        # One sequence runs through all devices of a node, so we must hear those we do not use.
        # Commands show what the broker passes on, and when another host asks for a rebirth.
        topics = [
            wire.topic_of(self._section.group, verb, node, device)
            for node in self._reader.nodes
            for verb in VERBS
            for device in ("", "+")
        ]
        return [*self._rest.subscriptions(), *topics, self._online.topic]

    def urgent(self) -> Sequence[str]:
        return self._rest.urgent()

    def connected(self, now: Now) -> Iterable[Outgoing]:
        self._announced = True
        # A standby has births already, but a load that they are trusted for must act anew.
        for node in self._reader.nodes.values():
            node.confuse()
        return [*self._announce(now), *self._rest.connected(now), *self._rebirth_requests(now)]

    def tick(self, now: Now) -> Iterable[Event]:
        self._reader.tick(now)
        events = [*self._rest.tick(now), *self._board.flush(now), *self._rebirth_requests(now)]
        unheard = self._online.topic in self._echoes.missing(now.control_s)
        return events + (self._announce(now) if unheard and now.control_s >= self._due_s else [])

    def decode(self, message: Incoming, now: Now) -> Iterable[Event]:
        match message.topic.split("/"):
            case [wire.NAMESPACE, "STATE", self._host_id]:
                if message.payload == self._online.payload:
                    self._echoes.hear(message.topic)
                # A retained copy is from before our birth, which has replaced it.
                untrue = self._announced and not message.retained and _offline(message.payload)
                return [self._online] if untrue else []
            case [wire.NAMESPACE, self._section.group, kind, node, *rest] if (
                node in self._reader.nodes and kind[1:] in VERBS and (kind[0], len(rest)) in _SHAPES
            ):
                if kind[1:] == "CMD":
                    self._overhear(message, node if kind == "NCMD" else None, now)
                    return []
                refusals = self._reader.receive(node, kind[1:], "".join(rest), message, now)
                return [*refusals, *self._board.flush(now), *self._rebirth_requests(now)]
        return self._rest.decode(message, now)

    def encode(
        self, commands: Sequence[Command], seq: int, valid_for_s: float, now: Now
    ) -> Iterable[Outgoing]:
        values = {each.unit_id: command_values(each, seq, valid_for_s) for each in commands}
        return self._write(values.items(), now)

    def feedback(self, feedback: Feedback, now: Now) -> Iterable[Outgoing]:
        messages = list(self._rest.feedback(feedback, now))
        with suppress(ValueError):  # a load beyond the plant's rating may not fit its datatype
            messages += self._write([(None, feedback_values(feedback))], now)
        return messages

    def _write(
        self, owners: Iterable[tuple[str | None, Mapping[Signal, Any]]], now: Now
    ) -> list[Outgoing]:
        messages: dict[Owner, list[Metric]] = defaultdict(list)
        births: dict[Owner, Birth] = {}
        timestamp_ms = int(now.wall_s * 1000)
        for unit_id, values in owners:
            for tag, birth in self._writable(unit_id):
                if tag.signal in values:
                    metric = command_metric(tag, values[tag.signal], birth, timestamp_ms)
                    messages[tag.node, tag.device].append(metric)
                    births[tag.node, tag.device] = birth
        return [
            self._command(owner, births[owner].address(metrics), now)
            for owner, metrics in messages.items()
        ]

    def _start(self, wall_s: float) -> None:
        self._reader.begin()
        self._echoes = Echoes()
        self._online = wire.state_message(self._host_id, True, int(wall_s * 1000))
        self._announced = False
        self._due_s = 0.0

    def _announce(self, now: Now) -> list[Outgoing]:
        self._echoes.expect(self._online.topic, now.control_s)
        self._due_s = now.control_s + ECHO_S
        return [self._online]

    def _overhear(self, command: Incoming, node: str | None, now: Now) -> None:
        self._echoes.hear(command.topic)
        if node is None or command.retained:
            return
        with suppress(BadPayload):
            metrics = wire.decode(command.payload).metrics
            birth = self._reader.nodes[node].births.get("")
            named = birth.resolve(metrics) if birth else metrics
            if any(one.name == wire.REBIRTH and one.value for one in named):
                self._reader.nodes[node].overhear_request(now.control_s)

    def _writable(self, unit_id: str | None) -> list[tuple[MetricTag, Birth]]:
        """A unit's outputs, or none: half a command is worse than no command."""
        found = []
        for tag in self._outputs[unit_id]:
            birth = self._reader.live_birth(tag.node, tag.device)
            if birth is None or self._board.slots[tag].cause:
                return []
            if tag.metric in birth.by_name:
                found.append((tag, birth))
        return found

    def _rebirth_requests(self, now: Now) -> Iterator[Outgoing]:
        for name, node in self._reader.nodes.items():
            # STATE must be the first thing that a host publishes.
            if self._announced and node.should_ask(now.control_s):
                request = Metric(wire.REBIRTH, True, DataType.BOOLEAN, None, int(now.wall_s * 1000))
                yield self._command((name, ""), [request], now)

    def _command(self, owner: Owner, metrics: Sequence[Metric], now: Now) -> Outgoing:
        payload = wire.encode(Payload(int(now.wall_s * 1000), metrics))
        topic = wire.topic_of(self._section.group, "CMD", *owner)
        self._echoes.expect(topic, now.control_s)
        return Outgoing(topic, payload, qos=0)


def _offline(payload: bytes) -> bool:
    try:
        return json.loads(payload)["online"] is not True
    except (ValueError, LookupError, TypeError, RecursionError):
        return True
