"""A gateway that is known to be alive vouches for values that are retained, or sent on change."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from dispatcher.links.dialect import Incoming
from dispatcher.links.payloads import BadPayload
from dispatcher.links.tags.model import JsonTag, Voucher
from dispatcher.links.tags.paths import ABSENT, Document
from dispatcher.links.tags.values import is_on, parse_payload


class Liveness:
    def __init__(self, vouchers: Sequence[Voucher]) -> None:
        self.topics: dict[str, list[Voucher]] = defaultdict(list)
        for voucher in vouchers:
            self.topics[voucher.topic].append(voucher)
        self._voucher_of = {tag: voucher for voucher in vouchers for tag in voucher.tags}
        self._until_s = dict.fromkeys(vouchers, -math.inf)
        self.alive: set[Voucher] = set()
        # Kept while a gateway is away: when it returns, it may send only what has changed.
        self.latest: dict[JsonTag, Document] = {}

    def reset(self) -> None:
        self._until_s = dict.fromkeys(self._until_s, -math.inf)
        self.alive.clear()
        self.latest.clear()

    def voucher_of(self, tag: JsonTag) -> Voucher | None:
        return self._voucher_of.get(tag)

    def hear(self, message: Incoming, now_s: float) -> None:
        for voucher in self.topics.get(message.topic, ()):
            # A stored word proves nothing, unless the broker would have replaced it with a will.
            if message.retained and voucher.timeout_s < math.inf:
                continue
            if (alive := _says_alive(voucher, message.payload)) is not None:
                self._until_s[voucher] = now_s + voucher.timeout_s if alive else -math.inf

    def changes(self, now_s: float) -> Iterator[Voucher]:
        """Those that have joined or left `alive` since the last call."""
        for voucher, until_s in self._until_s.items():
            if (now_s <= until_s) != (voucher in self.alive):
                self.alive ^= {voucher}
                yield voucher


def _says_alive(voucher: Voucher, payload: bytes) -> bool | None:
    """None if the message is about something else."""
    try:
        value = Document(parse_payload(payload)).get(voucher.path)
    except BadPayload:
        return False
    if value is ABSENT:
        return None if voucher.timeout_s < math.inf else False
    return voucher.on is None or is_on(value, voucher.on)
