"""Puts a side on a broker connection that comes back by itself."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Generic, TypeVar

import aiomqtt
import structlog

from dispatcher.links.connection import explain_failure, new_client
from dispatcher.links.dialect import Incoming, Outgoing
from dispatcher.links.nodes import Nodes
from dispatcher.plant.sections.document import Settings
from simulators.side import Side
from simulators.unit import Order

RETRY_S = 0.5

log = structlog.get_logger()
State = TypeVar("State")


async def pause(stop: asyncio.Event, span_s: float) -> bool:
    """Wait, but not past a stop. Returns whether to go on."""
    with suppress(TimeoutError):
        async with asyncio.timeout(span_s):
            await stop.wait()
    return not stop.is_set()


class Link(Generic[State]):
    """`state` gives what the side reports. `watch` maps further topics to their readers."""

    def __init__(
        self,
        settings: Settings,
        side: Side[State],
        state: Callable[[], State],
        *,
        obey: Callable[[Order], None] = lambda _: None,
        watch: Mapping[str, Callable[[bytes], None]] | None = None,
    ) -> None:
        self.online = False
        self._settings = settings
        self._nodes = Nodes(settings.mqtt)
        self._side = side
        self._state = state
        self._obey = obey
        self._watch = watch or {}
        self._outbox: deque[Outgoing] = deque()
        self._wake = asyncio.Event()

    def report(self) -> bool:
        """Publish the state, unless the broker is away or behind: nothing piles up for later."""
        if not self.online or self._outbox:
            return False
        self._outbox.extend(self._side.report(self._state()))
        self._wake.set()
        return True

    async def run(self, stop: asyncio.Event) -> None:
        told = None
        while not stop.is_set():
            try:
                await self._connection(stop)
            except* aiomqtt.MqttError as errors:
                problem = "lost the broker"
                if not self.online:
                    problem = explain_failure(errors.exceptions[0], self._nodes.current)
                if self.online or problem != told:
                    log.warning("trying again", problem=problem)
                told = problem
                self._nodes.advance()
            self.online = False
            await pause(stop, RETRY_S)

    async def _connection(self, stop: asyncio.Event) -> None:
        will = self._side.begin(time.time())
        self._outbox.clear()
        async with new_client(self._settings, node=self._nodes.current, will=will) as client:
            if topics := [*self._side.subscriptions(), *self._watch]:
                await client.subscribe([(topic, 1) for topic in topics])
            self._outbox.extend(self._side.connected(self._state()))
            self.online = True
            log.info("connected", host=self._nodes.current.host, port=self._nodes.current.port)
            async with asyncio.TaskGroup() as tasks:
                listener = tasks.create_task(self._listen(client))
                tasks.create_task(stop.wait()).add_done_callback(lambda _: self._wake.set())
                await self._send(client, stop)
                listener.cancel()
            if will:
                await client.publish(*will)

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for raw in client.messages:
            message = Incoming(raw.topic.value, raw.payload, raw.retain)
            if reader := self._watch.get(message.topic):
                reader(message.payload)
            for event in self._side.decode(message, self._state()):
                if isinstance(event, Order):
                    self._obey(event)
                else:
                    self._outbox.append(event)
                    self._wake.set()

    async def _send(self, client: aiomqtt.Client, stop: asyncio.Event) -> None:
        while self._outbox or not stop.is_set():
            if self._outbox:
                await client.publish(*self._outbox.popleft())
            else:
                # A side that repeats its values says how often.
                try:
                    async with asyncio.timeout(getattr(self._side, "repeat_s", None)):
                        await self._wake.wait()
                except TimeoutError:
                    self.report()
                self._wake.clear()
