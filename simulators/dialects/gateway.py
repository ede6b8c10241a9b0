"""A gateway that publishes tags in plain MQTT, laid out as [tags] says."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import structlog

from dispatcher.links.dialect import Incoming, Outgoing
from dispatcher.links.payloads import BadPayload
from dispatcher.links.tags.dialect import payload_of
from dispatcher.links.tags.model import JsonTag, Voucher
from dispatcher.links.tags.paths import ABSENT, Document
from dispatcher.links.tags.reader import find
from dispatcher.links.tags.values import parse_payload, write_stamp
from simulators.dialects.values import Values
from simulators.side import Demand, Snapshot
from simulators.unit import Order

log = structlog.get_logger()


class Gateway:
    def __init__(
        self, tags: Iterable[JsonTag], values: Values, vouchers: Sequence[Voucher] = ()
    ) -> None:
        self.repeat_s: float | None = None
        self._vouchers = vouchers
        self._values = values
        self._inputs: dict[str, list[JsonTag]] = defaultdict(list)
        self._outputs: dict[str, list[JsonTag]] = defaultdict(list)
        for tag in tags:
            (self._outputs if tag.signal.is_output else self._inputs)[tag.topic].append(tag)
            if tag.signal.is_request and tag.cyclic:
                self.repeat_s = 1.0

    def begin(self, wall_s: float) -> Outgoing | None:
        return None

    def subscriptions(self) -> Sequence[str]:
        return list(self._outputs)

    def connected(self, state: Snapshot | Demand) -> Iterable[Outgoing]:
        return ()

    def report(self, state: Snapshot | Demand) -> Iterable[Outgoing]:
        documents: dict[str, Document] = defaultdict(Document)
        for topic, tags in self._inputs.items():
            for tag in tags:
                value = self._values.shared(
                    [one for one in tags if one is tag or (tag.bits and one.place == tag.place)],
                    state,
                )
                with suppress(ValueError):  # tags that share a place: the first one fills it
                    _put(documents[topic], tag, value, state)
        for voucher in self._vouchers:
            with suppress(ValueError):
                documents[voucher.topic].put(voucher.path, 1 if voucher.on is None else voucher.on)
        return [
            Outgoing(topic, payload_of(one))
            for topic, one in documents.items()
            if one.root is not ABSENT
        ]

    def decode(self, message: Incoming, state: Snapshot | Demand) -> Iterable[Order | Outgoing]:
        tags = self._outputs.get(message.topic)
        if not tags or message.retained:
            return ()
        try:
            document = Document(parse_payload(message.payload))
        except BadPayload as bad:
            log.warning("command ignored", topic=message.topic, problem=str(bad))
            return ()
        found = ((tag, find(tag, document)) for tag in tags)
        return self._values.write((tag, raw) for tag, raw in found if raw is not ABSENT)


def _put(document: Document, tag: JsonTag, value: Any, state: Snapshot | Demand) -> None:
    if value is None:
        return
    if tag.bare and tag.topic != tag.native_topic and not (tag.quality or tag.needs_ts):
        document.put((), value)
        return
    document.put(tag.path, value)
    if tag.quality:
        document.put(tag.quality, tag.good[0])
    if tag.ts:
        document.put(tag.ts, write_stamp(state.wall_s, "ms" if tag.needs_ts else "rfc3339"))
    if tag.request_id and isinstance(state, Demand):
        document.put(tag.request_id, state.request_id)
