"""One stay at the broker: a few connections that begin and end together.

- urgent: setpoints, modes, the lease and `status`, so that none queues behind telemetry.
- telemetry: all other input.
- command (the leader only): all output. Its will is the `offline` status.
- dialect (the leader only): the dialect's own will, since MQTT allows one per connection.

Commands leave only just after the broker has echoed one of our beats, which shows that it is
alive and that we still lead. The leader's connections have the same client ids in every daemon,
so the broker itself cuts off a predecessor, or a half-open connection of our own.
"""

import asyncio
import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, Protocol

from pydantic import ValidationError

from dispatcher.daemon.clock import Clock, steady_s
from dispatcher.daemon.election import BEAT_S, Beat, Election, Phase
from dispatcher.daemon.reports import Reports
from dispatcher.links.channel import BULK, URGENT, Channel
from dispatcher.links.connection import client_options, session_options
from dispatcher.links.dialect import Dialect, Incoming, Outgoing
from dispatcher.plant.sections.document import Settings

STALL_S = 3.0  # a broker or daemon that is silent for this long has had an outage
FAREWELL_S = 1.0


class Outage(Exception):
    """Ends a session. The message is for the operator."""


class Host(Protocol):
    """What a session needs of the daemon."""

    @property
    def can_lead(self) -> bool: ...

    def receive(self, messages: Sequence[Incoming]) -> None: ...

    def wake(self) -> None:
        """The session's standing has changed."""

    def disconnected(self) -> None: ...

    def overwritten(self) -> None: ...

    def take_office(self, predecessor: Beat | None, heard_s: float) -> None: ...

    def handover(self) -> dict[str, Any]:
        """The fields of a beat that a successor needs."""

    def due_commands(self) -> Iterable[Outgoing]:
        """Called at each moment in which it is safe to command."""


class Session:
    def __init__(
        self, settings: Settings, dialect: Dialect, election: Election, clock: Clock, host: Host
    ) -> None:
        self._settings = settings
        self._dialect = dialect
        self._election = election
        self._clock = clock
        self._host = host
        self._reports = Reports(settings.prefix, election.instance)
        self._lease_topic = f"{settings.prefix}/lease"
        self._urgent_topics = frozenset(dialect.urgent())
        self._end: BaseException | None = None
        self._ended = asyncio.Event()
        self._won = asyncio.Event()
        self._options: dict[str, Any] = {}
        self._channels: dict[str, Channel] = {}
        self._farewells: list[tuple[Channel, Outgoing]] = []
        self._dialect_will: Outgoing | None = None
        self._in_office = False
        self._beats_sent = self._beats_heard = 0
        self._ticked_s = self._echoed_s = steady_s()
        self.subscribed = False

    @property
    def connected(self) -> bool:
        return self.subscribed and self._end is None and not self._paused

    @property
    def leading(self) -> bool:
        return self._in_office and self.connected

    async def run(self) -> BaseException:
        """Serve until something fails, and return what did."""
        self._ticked_s = steady_s()
        opening = asyncio.create_task(self._open())
        try:
            while self._end is None:
                with suppress(TimeoutError):
                    async with asyncio.timeout(BEAT_S):
                        await self._ended.wait()
                self._tick()
            return self._end
        finally:
            self.end(Outage("the dispatcher is stopping"))
            opening.cancel()

    def end(self, reason: BaseException, *, polite: bool = False) -> None:
        if self._end is None:
            self._end = reason
            self._ended.set()
            for channel in self._channels.values():
                channel.close(polite=polite)
            self._host.disconnected()

    async def leave(self) -> None:
        """Say `offline`. If the broker does not confirm that, leave it to the wills."""
        polite = not self._in_office
        if self.leading:
            self._in_office = False
            sent = [to.publish(*words, timeout=FAREWELL_S) for to, words in self._farewells]
            polite = not any(await asyncio.gather(*sent, return_exceptions=True))
        self.end(Outage("the dispatcher is stopping"), polite=polite)

    def publish(self, message: Outgoing) -> None:
        """Send a message now if this daemon leads, and otherwise never."""
        if self.leading:
            self._channels["command"].send(message)

    def ask_to_command(self) -> None:
        if self.leading and self._beats_heard == self._beats_sent:
            self._beat()

    def catch_up(self) -> None:
        """Read the telemetry that was sent before a setpoint which has overtaken it."""
        if self.connected:
            self._channels["telemetry"].read()

    @property
    def _paused(self) -> bool:
        return steady_s() - self._ticked_s > STALL_S

    async def _open(self) -> None:
        try:
            await self._subscribe()
            await self._won.wait()
            await self._lead()
        except Exception as error:
            self.end(error)

    async def _subscribe(self) -> None:
        self._election.listen(steady_s())
        self._options = await asyncio.to_thread(client_options, self._settings.mqtt)
        self._dialect_will = self._dialect.begin(self._clock.now())
        urgent = [*self._urgent_topics, self._lease_topic, self._reports.status_topic]
        others = [topic for topic in self._dialect.subscriptions() if topic not in urgent]
        await self._connect("urgent", self._read_urgent, topics=urgent)
        await self._connect("telemetry", self._read_telemetry, topics=others)
        self._election.listen(steady_s())
        self.subscribed = True
        self._host.wake()

    async def _lead(self) -> None:
        will = self._reports.offline("The dispatcher lost its connection to the broker.")
        channel = await self._connect("command", will=will)
        self._farewells.append((channel, self._reports.offline("The dispatcher was stopped.")))
        # Afresh, as the will may carry a time that must be later than a predecessor's.
        if self._dialect_will and (own_will := self._dialect.begin(self._clock.now())):
            channel = await self._connect("dialect", will=own_will)
            self._farewells.append((channel, own_will))
        if self._election.phase is not Phase.LEADING or not self.connected:
            raise Outage("the election was interrupted")
        self._in_office = True
        self._host.take_office(self._election.take_office(), self._election.rival_heard_s)
        for message in self._dialect.connected(self._clock.now()):
            channel.send(message)

    async def _connect(
        self,
        name: str,
        read: Callable[[Sequence[Incoming]], None] = lambda _: None,
        *,
        topics: Sequence[str] = (),
        will: Outgoing | None = None,
    ) -> Channel:
        if self._end is not None:  # aiomqtt can swallow a cancellation
            raise self._end
        digest = hashlib.sha256(f"{self._settings.prefix} {name}".encode()).hexdigest()
        identity = session_options(will, f"dispatcher{digest[:12]}" if will else None)
        lane = URGENT if name == "urgent" else BULK
        channel = self._channels[name] = Channel(
            read, self._lost, lane, **self._options, **identity
        )
        await channel.open(topics)
        return channel

    def _lost(self, error: BaseException) -> None:
        # After a pause `_tick` is due, and first reads what came before the broker gave up on us.
        if not self._paused:
            self.end(error)

    def _tick(self) -> None:
        now_s = steady_s()
        if self._paused:
            if self.subscribed:
                self._channels["urgent"].read()  # a successor, or a newer setpoint
            self.end(Outage(f"this process stood still for {now_s - self._ticked_s:.0f} s"))
        self._ticked_s = now_s
        if not self.connected:
            return
        if self._election.phase is Phase.LISTENING:
            if self._host.can_lead and self._election.should_claim(now_s):
                self._election.claim()
                self._echoed_s = now_s
                self._beat()
        elif now_s - self._echoed_s <= STALL_S:
            self._beat()
        elif self._election.phase is Phase.CLAIMING:
            self.end(Outage(f"no echo on {self._lease_topic}; let this account read and write it"))
        else:
            self.end(Outage(f"the broker has not answered for {STALL_S:g} s"))

    def _beat(self) -> None:
        self._beats_sent += 1
        beat = Beat(
            instance=self._election.instance,
            number=self._beats_sent,
            claim=not self._in_office,
            **self._host.handover(),
        )
        channel = self._channels["command" if self._in_office else "urgent"]
        channel.send(Outgoing(self._lease_topic, beat.model_dump_json().encode()))

    def _read_telemetry(self, messages: Sequence[Incoming]) -> None:
        # After a pause these have waited for an unknown time, and would pass for fresh.
        if self._end is None and not self._paused:
            self._host.receive([each for each in messages if each.topic not in self._urgent_topics])

    def _read_urgent(self, messages: Sequence[Incoming]) -> None:
        heard = self._beats_heard
        for message in messages:
            if message.topic in self._urgent_topics:
                self._host.receive([message])
            elif message.topic == self._lease_topic and not message.retained:
                self._hear_beat(message.payload)
            elif message.topic == self._reports.status_topic:
                self._hear_status(message.payload)
        if self._beats_heard > heard and self.leading:
            for command in self._host.due_commands():
                self.publish(command)

    def _hear_beat(self, payload: bytes) -> None:
        try:
            beat = Beat.model_validate_json(payload)
        except ValidationError:
            return
        election = self._election
        was_alone = election.rival is None
        election.hear(beat, steady_s())
        if beat.instance == election.instance:
            self._beats_heard, self._echoed_s = beat.number, steady_s()
        if election.phase is Phase.LEADING:
            self._won.set()
        elif self._won.is_set():
            self.end(Outage("another dispatcher has taken over"), polite=True)
        elif was_alone and election.rival:
            self._host.wake()

    def _hear_status(self, payload: bytes) -> None:
        try:
            status = json.loads(payload)
            instance, online = status.get("instance"), status["state"] != "offline"
        except (ValueError, KeyError, AttributeError, RecursionError):
            instance, online = None, False
        self._election.hear_status(instance, online)
        # A predecessor's will, or one of our own, can be published after our status.
        if self.leading and not (online and instance == self._election.instance):
            self._host.overwritten()
