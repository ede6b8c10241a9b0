"""Carries the leader's snapshots, retained, to the other daemons.

It has a connection of its own. A snapshot can be large, and a broker that refuses it must not
stop the dispatch.
"""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

import aiomqtt
import structlog

from dispatcher.daemon.clock import steady_s
from dispatcher.daemon.lines import Lines, Outage
from dispatcher.daemon.mailbox import HandedOver, Mailbox
from dispatcher.daemon.snapshot import pack
from dispatcher.links.channel import Channel
from dispatcher.links.connection import TIMEOUT_S
from dispatcher.links.dialect import Incoming, Outgoing

log = structlog.get_logger()

RETRY_S = 2.0
ECHO_WITHIN_S = 8.0


class Handover:
    def __init__(self, lines: Lines, mailbox: Mailbox) -> None:
        self._topic = f"{lines.prefix}/handover"
        self._lines = lines
        self._mailbox = mailbox
        self._channel: Channel | None = None
        self._lost = asyncio.Event()
        self._unheard_since_s: float | None = None
        self._warned = False

    async def connect(self, patience_s: float) -> None:
        self._channel = None
        self._lost.clear()
        with suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(patience_s):
                self._channel = await self._lines.open(
                    "handover", lambda _: self._lost.set(), self._read, topics=[self._topic]
                )

    @asynccontextmanager
    async def kept_connected(self) -> AsyncIterator[None]:
        task = asyncio.create_task(self._reconnect())
        try:
            yield
        finally:
            task.cancel()

    def send(self, snapshot: bytes) -> None:
        payload, now_s = pack(snapshot), steady_s()
        if self._channel:
            self._channel.send(Outgoing(self._topic, payload, qos=0, retain=True))
        if self._unheard_since_s is None:
            self._unheard_since_s = now_s
        elif now_s - self._unheard_since_s > ECHO_WITHIN_S and not self._warned:
            self._warned = True
            log.warning(
                "a standby would get only the mode and the setpoint",
                cause=f"the broker does not pass on {self._topic}; let this account read and "
                f"write it, and allow messages of {len(payload) + 1000} bytes",
            )

    async def _reconnect(self) -> None:
        with suppress(Outage):
            while True:
                if self._channel:
                    await self._lost.wait()
                await asyncio.sleep(RETRY_S)
                await self.connect(TIMEOUT_S)

    def _read(self, messages: Sequence[Incoming]) -> None:
        for message in [each for each in messages if each.topic == self._topic][-1:]:
            self._unheard_since_s = None
            self._mailbox.post(HandedOver(message))
