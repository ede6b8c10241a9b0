"""The host application. Whatever does not travel over Sparkplug goes to another dialect."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from dispatcher.control.inputs import Cause, Refusal, Source
from dispatcher.control.outputs import Command, Feedback
from dispatcher.links.dialect import Dialect, Event, Incoming, Now, Outgoing
from dispatcher.links.payloads import BadPayload
from dispatcher.links.signals import Signal
from dispatcher.links.sparkplug import wire
from dispatcher.links.sparkplug.commands import command_metric, write_problem
from dispatcher.links.sparkplug.node import Birth, Message, Node
from dispatcher.links.sparkplug.settings import SparkplugSection
from dispatcher.links.sparkplug.wire import DataType, Metric, Payload
from dispatcher.links.tags.board import Board
from dispatcher.links.tags.model import Layout, MetricTag
from dispatcher.links.tags.paths import nearest
from dispatcher.links.tags.values import command_values, feedback_values
from dispatcher.plant.file import PlantFile

Owner = tuple[str, str]  # node and device
VERBS = ("BIRTH", "DATA", "DEATH")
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
        self._step_mw = settings.plant.step_mw
        self._valid_for_s = settings.control.command_life_s
        self._tags: dict[Owner, list[MetricTag]] = defaultdict(list)
        self._outputs: dict[str | None, list[MetricTag]] = defaultdict(list)
        for tag in layout.metrics:
            self._tags[tag.node, tag.device].append(tag)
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
        return ()

    def reload(self, plant_file: PlantFile) -> None:
        self._rest.reload(plant_file)
        self._step_mw = plant_file.settings.plant.step_mw
        self._valid_for_s = plant_file.settings.control.command_life_s

    def subscriptions(self) -> Sequence[str]:
        # One sequence runs through all devices of a node, so we must hear those we do not use.
        topics = [
            wire.topic_of(self._section.group, verb, node, device)
            for node in self._nodes
            for verb in VERBS
            for device in ("", "+")
        ]
        return [*self._rest.subscriptions(), *topics, self._online.topic]

    def urgent(self) -> Sequence[str]:
        return self._rest.urgent()

    def connected(self, now: Now) -> Iterable[Outgoing]:
        self._announced = True
        for node in self._nodes.values():  # a standby's births may hold loads that it passed over
            node.confuse()
        return [self._online, *self._rest.connected(now), *self._rebirth_requests(now)]

    def tick(self, now: Now) -> Iterable[Event]:
        for node, device in self._tags:
            self._confirm(node, device, now)
        return [*self._rest.tick(now), *self._board.flush(now), *self._rebirth_requests(now)]

    def decode(self, message: Incoming, now: Now) -> Iterable[Event]:
        match message.topic.split("/"):
            case [wire.NAMESPACE, "STATE", self._host_id]:
                # A retained copy is from before our birth, which has replaced it.
                untrue = self._announced and not message.retained and _offline(message.payload)
                return [self._online] if untrue else []
            case [wire.NAMESPACE, self._section.group, kind, node, *rest] if (
                node in self._nodes and kind[1:] in VERBS and (kind[0], len(rest)) in _SHAPES
            ):
                refusals = self._receive(node, kind[1:], "".join(rest), message, now)
                return [*refusals, *self._board.flush(now), *self._rebirth_requests(now)]
        return self._rest.decode(message, now)

    def encode(self, commands: Sequence[Command], seq: int, now: Now) -> Iterable[Outgoing]:
        values = {each.unit_id: command_values(each, seq, self._valid_for_s) for each in commands}
        return self._write(values.items(), now)

    def feedback(self, feedback: Feedback, now: Now) -> Iterable[Outgoing]:
        ours = self._write([(None, feedback_values(feedback))], now)
        return [*self._rest.feedback(feedback, now), *ours]

    def _write(
        self, owners: Iterable[tuple[str | None, Mapping[Signal, Any]]], now: Now
    ) -> list[Outgoing]:
        messages: dict[Owner, list[Metric]] = defaultdict(list)
        timestamp_ms = int(now.wall_s * 1000)
        for unit_id, values in owners:
            for tag, birth in self._writable(unit_id):
                if tag.signal in values:
                    metric = command_metric(tag, values[tag.signal], birth, timestamp_ms)
                    messages[tag.node, tag.device].append(metric)
        return [self._command(owner, metrics, now) for owner, metrics in messages.items()]

    def _start(self, wall_s: float) -> None:
        self._nodes = {node: Node(self._section) for node, _ in self._tags}
        self._online = wire.state_message(self._host_id, True, int(wall_s * 1000))
        self._announced = False

    def _receive(
        self, name: str, verb: str, device: str, incoming: Incoming, now: Now
    ) -> list[Refusal]:
        node = self._nodes[name]
        try:
            if incoming.retained:
                raise BadPayload(Cause.RETAINED, "it is retained, so its age is unknown")
            payload = wire.decode(incoming.payload)
            if payload.seq not in range(wire.SEQ_COUNT) and (verb, device) != ("DEATH", ""):
                raise BadPayload(Cause.MALFORMED, "it has no seq from 0 to 255")
        except BadPayload as bad:
            if not incoming.retained:
                node.lose_step()
            for tag in self._tags.get((name, device), ()):
                if not tag.optional:
                    self._board.slots[tag].note = f"{incoming.topic}: {bad}"
            return [Refusal(Source.TELEMETRY, bad.cause, f"{incoming.topic}: {bad}")]
        for message in node.receive(Message(verb, device, payload), now.control_s):
            if message.verb == "DEATH":
                self._take_death(name, message.device)
            elif message.verb == "BIRTH":
                self._take_birth(name, message, now)
            else:
                self._take_data(name, message, now)
        return []

    def _take_death(self, name: str, device: str) -> None:
        node = self._nodes[name]
        node.births.pop(device, None)
        node.unbroken.discard(device)
        what = f"device {device}" if device else f"node {name}"
        for owner, tags in self._tags.items():
            if owner[0] == name and device in ("", owner[1]):
                for tag in tags:
                    if not tag.signal.is_output:
                        self._board.lose(tag, f"{what} is offline")

    def _take_birth(self, name: str, message: Message, now: Now) -> None:
        node, device = self._nodes[name], message.device
        birth = node.births[device] = Birth(message.payload)
        repeated = device in node.unbroken
        node.unbroken.discard(device)
        for tag in self._tags.get((name, device), ()):
            metric = birth.by_name.get(tag.metric)
            if metric is None or tag.signal.is_output:
                self._board.omit(tag)
            if metric is None:
                if not tag.optional:
                    self._refuse(tag, Cause.MALFORMED, _not_declared(tag, birth))
            elif tag.signal.is_output:
                if problem := write_problem(tag, birth, self._step_mw, self._valid_for_s):
                    self._refuse(tag, Cause.MALFORMED, problem)
            elif metric.historical:
                self._board.lose(tag, "its birth holds only a historical value")
            else:
                # A node that restarts may be born with a default, such as a load of zero. Only
                # within a session is a new value an order, whose message was lost.
                value = wire.typed(metric.value, metric.datatype)
                known = self._board.slots[tag].value
                changed = known not in (None, self._board.value_of(tag, value))
                ordered = tag.trust_birth or (repeated and changed)
                self._take(tag, metric, metric, now, found=not ordered)

    def _take_data(self, name: str, message: Message, now: Now) -> None:
        node, tags = self._nodes[name], self._tags.get((name, message.device))
        if not tags:
            return
        if (birth := node.births.get(message.device)) is None:
            node.confuse()
            return
        for metric in message.payload.metrics:
            if metric.historical:
                continue
            if (declared := birth.declaration_of(metric)) is None:
                if not metric.name or any(tag.metric == metric.name for tag in tags):
                    node.confuse()
                continue
            ts_ms = metric.timestamp_ms or message.payload.timestamp_ms
            for tag in tags:
                if tag.metric == declared.name and not tag.signal.is_output:
                    # An order may have waited in a buffer. A measurement's stamp is merely that
                    # of its last change.
                    ts_s = ts_ms / 1000 if ts_ms and tag.signal.is_order else None
                    self._take(tag, metric, declared, now, ts_s)
        self._confirm(name, message.device, now)

    def _take(
        self,
        tag: MetricTag,
        metric: Metric,
        declared: Metric,
        now: Now,
        ts_s: float | None = None,
        *,
        found: bool = False,
    ) -> None:
        if declared.datatype not in wire.SCALARS:
            problem = f"datatype {declared.datatype} is not a number, boolean or string"
            self._refuse(tag, Cause.MALFORMED, problem)
        elif metric.quality != wire.GOOD:
            self._refuse(tag, Cause.BAD_QUALITY, f"its Quality is {metric.quality!r}")
        else:
            value = wire.typed(metric.value, declared.datatype)
            self._board.take(tag, value, now, ts_s, found=found)

    def _refuse(self, tag: MetricTag, cause: Cause, detail: str) -> None:
        self._board.refuse(tag, BadPayload(cause, detail))

    def _confirm(self, name: str, device: str, now: Now) -> None:
        if self._live_birth(name, device):
            for tag in self._tags[name, device]:
                self._board.confirm(tag, now)

    def _live_birth(self, name: str, device: str) -> Birth | None:
        node = self._nodes[name]
        return node.births.get(device) if node.current else None

    def _writable(self, unit_id: str | None) -> list[tuple[MetricTag, Birth]]:
        """A unit's outputs, or none: half a command is worse than no command."""
        found = []
        for tag in self._outputs[unit_id]:
            birth = self._live_birth(tag.node, tag.device)
            if birth is None or self._board.slots[tag].cause:
                return []
            if tag.metric in birth.by_name:
                found.append((tag, birth))
        return found

    def _rebirth_requests(self, now: Now) -> Iterator[Outgoing]:
        for name, node in self._nodes.items():
            # STATE must be the first thing that a host publishes.
            if self._announced and node.should_ask(now.control_s):
                request = Metric(wire.REBIRTH, True, DataType.BOOLEAN, None, int(now.wall_s * 1000))
                yield self._command((name, ""), [request], now)

    def _command(self, owner: Owner, metrics: Sequence[Metric], now: Now) -> Outgoing:
        payload = wire.encode(Payload(int(now.wall_s * 1000), metrics))
        return Outgoing(wire.topic_of(self._section.group, "CMD", *owner), payload, qos=0)


def _offline(payload: bytes) -> bool:
    try:
        return json.loads(payload)["online"] is not True
    except (ValueError, LookupError, TypeError, RecursionError):
        return True


def _not_declared(tag: MetricTag, birth: Birth) -> str:
    others = nearest(tag.metric, list(birth.by_name))
    return f"its birth declares no such metric; {others}; set {tag.key}.metric"
