"""Sparkplug B edge nodes with the metrics that [sparkplug] names. They report by exception."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import structlog

from dispatcher.links.dialect import Incoming, Outgoing
from dispatcher.links.payloads import BadPayload
from dispatcher.links.signals import HEARTBEAT, LOAD, RESET, RUN, SEQ
from dispatcher.links.sparkplug import wire
from dispatcher.links.sparkplug.wire import DataType, Metric, Payload
from dispatcher.links.tags.model import MetricTag
from dispatcher.links.tags.paths import parse_code
from simulators.dialects.values import Values
from simulators.side import Demand, Snapshot
from simulators.unit import Order

log = structlog.get_logger()


class EdgeNode:
    def __init__(self, group: str, name: str, tags: Iterable[MetricTag], values: Values) -> None:
        self._group, self._name, self._values = group, name, values
        self._devices: dict[str, dict[str, MetricTag]] = defaultdict(dict, {"": {}})
        self._sharers: dict[MetricTag, list[MetricTag]] = defaultdict(list)
        for tag in tags:
            self._sharers[self._devices[tag.device].setdefault(tag.metric, tag)].append(tag)
        declared = [tag for device in self._devices.values() for tag in device.values()]
        self._aliases = {tag: alias for alias, tag in enumerate(declared, 1)}
        self._sent: dict[MetricTag, Any] = {}
        self._bd_seq = -1
        self._seq = 0

    def begin(self, wall_s: float) -> Outgoing | None:
        self._bd_seq = (self._bd_seq + 1) % wire.SEQ_COUNT
        death = Payload(int(wall_s * 1000), [self._session_metric(wall_s)])
        return Outgoing(self._topic("DEATH", ""), wire.encode(death), qos=1)

    def subscriptions(self) -> Sequence[str]:
        return [self._topic("CMD", device) for device in self._devices]

    def connected(self, state: Snapshot | Demand) -> Iterable[Outgoing]:
        self._seq = 0
        births = []
        for device, tags in self._devices.items():
            metrics = [self._metric(tag, state)._replace(name=name) for name, tag in tags.items()]
            if not device:
                rebirth = Metric(wire.REBIRTH, False, DataType.BOOLEAN, None, _ms(state))
                metrics += [self._session_metric(state.wall_s), rebirth]
            births.append(self._message("BIRTH", device, metrics, state))
        return births

    def report(self, state: Snapshot | Demand) -> Iterable[Outgoing]:
        messages = []
        for device, tags in self._devices.items():
            changed = [
                self._metric(tag, state)
                for tag in tags.values()
                # A request is sent even if the birth has shown the same load.
                if self._values.shared(self._sharers[tag], state) != self._sent[tag]
                or (tag.signal is LOAD and isinstance(state, Demand))
            ]
            if changed:
                messages.append(self._message("DATA", device, changed, state))
        return messages

    def decode(self, message: Incoming, state: Snapshot | Demand) -> Iterable[Order | Outgoing]:
        topics = dict(zip(self.subscriptions(), self._devices, strict=True))
        if (device := topics.get(message.topic)) is None or message.retained:
            return ()
        try:
            metrics = wire.decode(message.payload).metrics
        except BadPayload as bad:
            log.warning("command ignored", topic=message.topic, problem=str(bad))
            return ()
        if not device and any(one.name == wire.REBIRTH and one.value for one in metrics):
            return self.connected(state)
        return self._values.write(
            (tag, wire.typed(metric.value, _datatype(tag)))
            for metric in metrics
            for tag in self._devices[device].values()
            if tag.signal.is_output
            and (metric.name == tag.metric or metric.alias == self._aliases[tag])
        )

    def _metric(self, tag: MetricTag, state: Snapshot | Demand) -> Metric:
        value = self._sent[tag] = self._values.shared(self._sharers[tag], state)
        datatype = _datatype(tag)
        if value is not None and datatype is DataType.STRING:
            value = str(value)
        elif isinstance(value, str):  # a state for which the plant file has no code
            value = None
        return Metric(None, value, datatype, self._aliases[tag], _ms(state))

    def _session_metric(self, wall_s: float) -> Metric:
        return Metric(wire.BD_SEQ, self._bd_seq, DataType.INT64, None, int(wall_s * 1000))

    def _message(
        self, verb: str, device: str, metrics: Sequence[Metric], state: Snapshot | Demand
    ) -> Outgoing:
        payload = Payload(_ms(state), metrics, self._seq)
        self._seq = (self._seq + 1) % wire.SEQ_COUNT
        return Outgoing(self._topic(verb, device), wire.encode(payload), qos=0)

    def _topic(self, verb: str, device: str) -> str:
        return wire.topic_of(self._group, verb, self._name, device)


def _ms(state: Snapshot | Demand) -> int:
    return int(state.wall_s * 1000)


def _datatype(tag: MetricTag) -> DataType:
    if tag.signal.unit:
        return DataType.DOUBLE
    if tag.bits or tag.signal is HEARTBEAT:
        return DataType.INT64
    if tag.signal is SEQ:
        return DataType.UINT16
    if tag.signal is RESET:
        return DataType.BOOLEAN
    examples = (tag.on, tag.off) if tag.signal is RUN else map(parse_code, tag.codes)
    kinds = {type(example) for example in examples}
    if str in kinds:
        return DataType.STRING
    return DataType.BOOLEAN if kinds == {bool} else DataType.INT32
