"""Turns a level in a PLC (the mode, the source, a reset) into orders. No IO.

A level is read for ever, and an order must be given once. Between two reads an operator or another
bridge may have given one, and a change that may be older than that must not undo it.
"""

import math
from typing import Any

from dispatcher.bridge.peers import LISTEN_S

RESEND_S = 2.0


class Switch:
    """`bold` is the level that acts only if it is seen to be chosen: `auto`, or a reset."""

    def __init__(self, bold: Any = None) -> None:
        self._bold = bold
        self._level: Any = None
        self._read_s = -math.inf  # when the read that gave that level began
        self._connected_s = math.inf  # since when all orders on the topic have been heard
        self._heard_s: dict[Any, float] = {}  # when somebody else last gave each order
        self._echoes = 0  # our own orders that are yet to come back
        self._owed: Any = None  # an order that the daemon has not been seen to take
        self._sent_s: float | None = None
        self._in_force: Any = None

    def connect(self, now_s: float) -> None:
        self._connected_s, self._echoes = now_s, 0

    def disconnect(self) -> None:
        self._connected_s, self._in_force = math.inf, None

    def hear(self, order: Any, now_s: float) -> None:
        if self._echoes and order == self._level:
            self._echoes -= 1
        else:
            self._heard_s[order] = now_s
            if order == self._level or self._sent_s is not None:
                self._owed = None

    def see(self, in_force: Any) -> None:
        """What the daemon says is in force; None if no daemon is listening."""
        self._in_force = in_force
        if in_force == self._owed:
            self._owed = None

    def read(self, level: Any, began_s: float, *, served: bool) -> Any:
        """The order to publish now, if any. `served`: another bridge serves this level."""
        since_s, self._read_s = self._read_s, began_s
        if level != self._level:
            self._level, self._owed, self._sent_s, self._echoes = level, None, None, 0
            if level == self._bold:
                unseen_s = max([self._connected_s, *self._heard_s.values()])
                return self._send(level, began_s) if unseen_s < since_s else None
            if self._heard_s.get(level, -math.inf) > since_s:
                return None
            self._owed = level
            if self._connected_s < since_s:
                return self._send(level, began_s)
        if self._owed is None or began_s < self._connected_s + LISTEN_S:
            return None
        # It was found at the start, or came while we had no broker. A senior bridge has seen to it.
        if served and (self._sent_s is None or self._sent_s < self._connected_s):
            self._owed = None
        elif self._sent_s is None or (self._in_force and began_s >= self._sent_s + RESEND_S):
            return self._send(level, began_s)
        return None

    def _send(self, order: Any, now_s: float) -> Any:
        self._sent_s = now_s
        self._echoes += 1
        self.see(self._in_force)
        return order
