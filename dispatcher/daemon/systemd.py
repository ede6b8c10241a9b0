"""Readiness and watchdog messages for systemd. Without NOTIFY_SOCKET they go nowhere."""

import math
import os
import socket
from collections.abc import Mapping
from contextlib import suppress


class Notifier:
    def __init__(self, environ: Mapping[str, str] = os.environ) -> None:
        address = environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period_us = environ.get("WATCHDOG_USEC", "")
        ours = environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        watched = ours and period_us.isdecimal() and int(period_us) > 0
        self.feed_every_s = int(period_us) / 4e6 if watched else math.inf
        self._fed_s = -math.inf

    def send(self, *assignments: str) -> None:
        if not self._address:
            return
        # A supervisor that has gone, or does not read, must not stop the dispatch.
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            lines = (assignment.replace("\n", " ") for assignment in assignments)
            sock.sendto("\n".join(lines).encode(errors="replace"), self._address)

    def feed(self, now_s: float) -> None:
        """Call after each control cycle, and at least every `feed_every_s`."""
        if self.feed_every_s < math.inf and now_s - self._fed_s >= min(self.feed_every_s / 2, 0.5):
            self._fed_s = now_s
            self.send("WATCHDOG=1")
