"""What a host knows of one edge node: its births, and whether we have missed a message.

Report by exception makes silence mean "unchanged", but only while `current` is true.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from dispatcher.links.sparkplug.birth import Birth
from dispatcher.links.sparkplug.settings import SparkplugSection
from dispatcher.links.sparkplug.wire import SEQ_COUNT, Payload


class Message(NamedTuple):
    verb: str  # BIRTH, DATA or DEATH
    device: str  # empty for the node itself
    payload: Payload


class Node:
    def __init__(self, rules: SparkplugSection) -> None:
        self.births: dict[str, Birth] = {}  # by device; "" is the node's own
        self.unbroken: set[str] = set()  # the devices whose next birth seems to repeat a session
        self.asked_for = False  # whether the last birth answered some host's request
        self._rules = rules
        self._bd_seq: object = None
        self._next_seq: int | None = None  # None: only a birth can put us in step
        self._early: dict[int, Message] = {}
        self._gap_s = 0.0
        self._doubted = False
        self._confused = False
        self._asked_s = self._overheard_s = -math.inf

    @property
    def current(self) -> bool:
        return self._next_seq is not None and not self._early and not self._doubted

    def receive(self, message: Message, now_s: float) -> Iterator[Message]:
        """The messages that can now be applied, in the order in which they were sent."""
        verb, device, payload = message
        seq = payload.seq or 0
        if verb == "DEATH" and not device:
            yield from self._die(message, now_s)
        elif verb == "BIRTH" and not device:
            self._begin(payload.bd_seq, seq, now_s)
            yield message
        elif self._next_seq is not None:
            if not self._early:
                self._gap_s = now_s
            self._early[seq] = message
            while self._next_seq in self._early:
                due = self._early.pop(self._next_seq)
                self._next_seq, self._doubted = (self._next_seq + 1) % SEQ_COUNT, False
                yield due
            # Beyond half the range, a new message could pass for the missing one.
            if len(self._early) >= SEQ_COUNT // 2:
                self.lose_step()

    def lose_step(self) -> None:
        self._next_seq = None
        self._early.clear()

    def confuse(self) -> None:
        """Something came that no birth explains. The rest of what we know still holds."""
        self._confused = True

    def overhear_request(self, now_s: float) -> None:
        self._overheard_s = now_s

    def should_ask(self, now_s: float) -> bool:
        """Whether to request a rebirth now."""
        if self._early and now_s - self._gap_s >= self._rules.reorder_timeout_s:
            self.lose_step()
        wanted = self._next_seq is None or self._doubted or self._confused
        if not wanted or now_s - self._asked_s < self._rules.rebirth_interval_s:
            return False
        self._asked_s, self._confused = now_s, False
        return True

    def _begin(self, bd_seq: object, seq: int, now_s: float) -> None:
        ours = self._asked_s >= self._gap_s and self._next_seq is None
        self.asked_for = ours or now_s - self._overheard_s <= self._rules.rebirth_interval_s
        self._overheard_s = -math.inf
        same = not self._doubted and bd_seq is not None and bd_seq == self._bd_seq
        self.unbroken = set(self.births) if same else set()
        self.births.clear()
        self._early.clear()
        self._bd_seq, self._next_seq = bd_seq, (seq + 1) % SEQ_COUNT
        self._doubted = self._confused = False

    def _die(self, message: Message, now_s: float) -> Iterator[Message]:
        theirs = message.payload.bd_seq
        if None not in (theirs, self._bd_seq) and theirs != self._bd_seq:
            # The late will of an earlier session, unless the node miscounts: let it show which.
            self._doubted = True
            return
        self.lose_step()
        self.births.clear()
        self._bd_seq, self._asked_s = None, now_s
        yield message
