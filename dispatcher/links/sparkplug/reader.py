"""Applies births, data and deaths to the board."""

from collections import defaultdict

from dispatcher.control.inputs import Cause, Refusal, Source
from dispatcher.links.dialect import Incoming, Now
from dispatcher.links.payloads import BadPayload
from dispatcher.links.signals import silence_s
from dispatcher.links.sparkplug import wire
from dispatcher.links.sparkplug.birth import Birth
from dispatcher.links.sparkplug.commands import write_problem
from dispatcher.links.sparkplug.node import Message, Node
from dispatcher.links.sparkplug.settings import SparkplugSection
from dispatcher.links.sparkplug.wire import Metric
from dispatcher.links.tags.board import Board
from dispatcher.links.tags.model import Layout, MetricTag
from dispatcher.links.tags.paths import nearest
from dispatcher.plant.sections.document import Settings

Owner = tuple[str, str]  # node and device


class Reader:
    def __init__(
        self, settings: Settings, section: SparkplugSection, layout: Layout, board: Board
    ) -> None:
        self.settings = settings
        self._section = section
        self._board = board
        self._tags: dict[Owner, list[MetricTag]] = defaultdict(list)
        for tag in layout.metrics:
            self._tags[tag.node, tag.device].append(tag)
        self._requests = [tag for tag in layout.metrics if tag.signal.is_request]
        self.begin()

    def begin(self) -> None:
        self.nodes = {node: Node(self._section) for node, _ in self._tags}
        self._known_s: dict[MetricTag, float] = {}

    def tick(self, now: Now) -> None:
        for node, device in self._tags:
            self._confirm(node, device, now)
        for tag in self._requests:
            if self.live_birth(tag.node, tag.device) or tag not in self._known_s:
                self._known_s[tag] = now.control_s
            elif now.control_s - self._known_s[tag] > silence_s(self.settings):
                self._board.miss_load(tag, f"node {tag.node} does not answer")

    def receive(
        self, name: str, verb: str, device: str, incoming: Incoming, now: Now
    ) -> list[Refusal]:
        node = self.nodes[name]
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
        node = self.nodes[name]
        node.births.pop(device, None)
        node.unbroken.discard(device)
        what = f"device {device}" if device else f"node {name}"
        for owner, tags in self._tags.items():
            if owner[0] == name and device in ("", owner[1]):
                for tag in tags:
                    if not tag.signal.is_output:
                        self._board.lose(tag, f"{what} is offline")

    def _take_birth(self, name: str, message: Message, now: Now) -> None:
        node, device = self.nodes[name], message.device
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
                if problem := write_problem(tag, birth, self.settings):
                    self._refuse(tag, Cause.MALFORMED, problem)
            elif metric.historical:
                self._board.lose(tag, "its birth holds only a historical value")
            else:
                ordered = tag.trust_birth or (repeated and self._was_changed(tag, metric, node))
                self._take(tag, metric, metric, now, found=not ordered)

    def _was_changed(self, tag: MetricTag, metric: Metric, node: Node) -> bool:
        """Within a session, a new value in a birth is an order.

        But a node that restarts may count bdSeq from 0 again, and be born with defaults before
        the broker has missed it. So a birth that nobody asked for may only move a load, not end it.
        """
        value = self._board.value_of(tag, wire.typed(metric.value, metric.datatype))
        if self._board.slots[tag].value in (None, value):
            return False
        return node.asked_for or (tag.signal.is_request and bool(value) and bool(metric.value))

    def _take_data(self, name: str, message: Message, now: Now) -> None:
        node, tags = self.nodes[name], self._tags.get((name, message.device))
        if not tags:
            return
        if (birth := node.births.get(message.device)) is None:
            node.confuse()
            return
        for metric in birth.resolve(message.payload.metrics):
            if metric.historical:
                continue
            if (declared := birth.by_name.get(metric.name or "")) is None:
                if not metric.name or any(tag.metric == metric.name for tag in tags):
                    node.confuse()
                continue
            ts_ms = metric.timestamp_ms or message.payload.timestamp_ms
            for tag in tags:
                if tag.metric == metric.name and not tag.signal.is_output:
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
            self._refuse(tag, Cause.MALFORMED, _not_scalar(tag, declared))
        elif metric.quality != wire.GOOD:
            self._refuse(tag, Cause.BAD_QUALITY, f"its Quality is {metric.quality!r}")
        else:
            value = wire.typed(metric.value, declared.datatype)
            self._board.take(tag, value, now, ts_s, found=found)

    def _refuse(self, tag: MetricTag, cause: Cause, detail: str) -> None:
        self._board.refuse(tag, BadPayload(cause, detail))

    def _confirm(self, name: str, device: str, now: Now) -> None:
        if self.live_birth(name, device):
            for tag in self._tags[name, device]:
                self._board.confirm(tag, now)

    def live_birth(self, name: str, device: str) -> Birth | None:
        node = self.nodes[name]
        return node.births.get(device) if node.current else None


def _not_scalar(tag: MetricTag, declared: Metric) -> str:
    if isinstance(declared.value, wire.Template) and declared.value.members:
        member = f"{tag.metric}/{declared.value.members[0].name}"
        return f"it is a template instance; name one of its members, such as {member!r}"
    return (
        f"datatype {declared.datatype} is not a number, boolean or string; "
        "publish the values of a data set or array as metrics of their own"
    )


def _not_declared(tag: MetricTag, birth: Birth) -> str:
    others = nearest(tag.metric, list(birth.by_name))
    return f"its birth declares no such metric; {others}; set {tag.key}.metric"
