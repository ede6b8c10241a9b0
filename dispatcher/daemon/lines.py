"""The connections of one session, all to the same node of the broker."""

import asyncio
import hashlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from dispatcher.daemon.clock import steady_s
from dispatcher.links.channel import URGENT, Channel, Lane
from dispatcher.links.connection import TIMEOUT_S, client_options, session_options
from dispatcher.links.dialect import Incoming, Outgoing
from dispatcher.links.direct import V5, V311, Unfit
from dispatcher.links.settings import MqttSection
from dispatcher.plant.sections.document import Settings

LEAST_PATIENCE_S = 0.5


class Outage(Exception):
    """Ends a session. The message is for the operator."""


class Lines:
    def __init__(self, settings: Settings, node: MqttSection, patience_s: float) -> None:
        self.node = node
        self.prefix = settings.prefix
        self.clustered = len(settings.mqtt.endpoints) > 1
        # A cluster that is electing its own leaders never answers, but answers a later attempt.
        self.patience_s = patience_s
        self._options: dict[str, Any] | None = None
        self._channels: dict[str, Channel] = {}
        self._closed = False

    def __getitem__(self, name: str) -> Channel:
        return self._channels[name]

    @property
    def problems(self) -> list[str]:
        return [problem for channel in self._channels.values() for problem in channel.problems]

    async def open(
        self,
        name: str,
        on_lost: Callable[[BaseException], None],
        read: Callable[[Sequence[Incoming]], None] = lambda _: None,
        *,
        topics: Sequence[str] = (),
        lane: Lane = URGENT,
        will: Outgoing | None = None,
    ) -> Channel:
        """A line with a will has the same client id in every daemon of the plant."""
        first = self._options is None
        if self._options is None:
            self._options = await asyncio.to_thread(client_options, self.node)
        if self._closed:  # aiomqtt can swallow a cancellation
            raise Outage("the session has ended")
        if name in self._channels:
            self._channels[name].close()
        digest = hashlib.sha256(f"{self.prefix} {name}".encode()).hexdigest()
        identity = session_options(will, f"dispatcher{digest[:12]}" if will else None)
        channel = self._channels[name] = Channel(read, on_lost, lane, **self._options, **identity)
        began_s = steady_s()
        async with asyncio.timeout(self.patience_s if first else None):
            await channel.open(topics)
        if first:
            self._options["protocol"] = V5 if channel.version == "5" else V311
            self.patience_s = min(LEAST_PATIENCE_S + 4 * (steady_s() - began_s), TIMEOUT_S)
        return channel

    async def await_majority(self, message: Outgoing, within_s: float) -> None:
        """Wait until the broker takes a new client and stores its message.

        In a cluster both need a majority of the nodes. Trying with a leader's own client id would
        have a node refuse that id for seconds after each attempt that it could not answer.
        """
        until_s = steady_s() + within_s
        while steady_s() < until_s:
            answer: asyncio.Queue[BaseException | None] = asyncio.Queue()
            try:
                async with asyncio.timeout(self.patience_s):
                    channel = await self.open("trial", answer.put_nowait)
                    channel.send(message, partial(answer.put_nowait, None))
                    failure = await answer.get()
            except TimeoutError:
                continue
            if isinstance(failure, Unfit):
                raise failure
            if failure:
                raise Outage(
                    f"the broker hung up on a message to {message.topic}; it must allow retain "
                    "and QoS 1, let this account write there, and not be cut off from its cluster"
                )
            channel.close(polite=True)
            return
        raise Outage(f"the broker does not acknowledge {message.topic}; has it a majority?")

    def close(self, *, polite: bool) -> None:
        self._closed = True
        for channel in self._channels.values():
            channel.close(polite=polite)
