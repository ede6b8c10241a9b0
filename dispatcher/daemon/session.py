"""One stay at the broker: a few connections that begin and end together.

- urgent: orders, the lease and `status`, so that none queues behind telemetry.
- telemetry: all other input.
- command (the leader only): all output. Its will is the `offline` status.
- dialect (the leader only): the dialect's own will, since MQTT allows one per connection.

Commands leave only just after the broker has both echoed and acknowledged one of our beats. The
echo shows that we still lead. The acknowledgement shows that a cluster's node is with the majority:
one that is cut off still echoes. The leader's connections have the same client ids in every daemon,
so the broker itself cuts off a predecessor, or a half-open connection of our own.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from pydantic import ValidationError

from dispatcher.daemon.clock import Clock, steady_s
from dispatcher.daemon.election import BEAT_S, Beat, Election, Phase
from dispatcher.daemon.handover import Handover
from dispatcher.daemon.lines import Lines, Outage
from dispatcher.daemon.mailbox import (
    Arrived,
    Cleared,
    Disconnected,
    HeardRival,
    Mailbox,
    Overwritten,
    TookOffice,
)
from dispatcher.daemon.reports import Reports
from dispatcher.daemon.status_watch import StatusWatch
from dispatcher.links.channel import BULK
from dispatcher.links.dialect import Dialect, Incoming, Outgoing
from dispatcher.links.direct import Unfit

STALL_S = 3.0  # a broker or daemon that is silent for this long has had an outage
MAJORITY_WITHIN_S = 8.0
SETTLE_S = 0.1  # on a cluster two claims can both come back first; the broker then cuts one off
FAREWELL_S = 1.0


class Session:
    def __init__(
        self, lines: Lines, dialect: Dialect, election: Election, clock: Clock, mailbox: Mailbox
    ) -> None:
        self.lines = lines
        self.handover = Handover(lines, mailbox)
        self.subscribed = False
        self._dialect = dialect
        self._election = election
        self._clock = clock
        self._mailbox = mailbox
        self._reports = Reports(lines.prefix, election.instance)
        self._lease_topic = f"{lines.prefix}/lease"
        self._urgent_topics = frozenset(dialect.urgent())
        self._end: BaseException | None = None
        self._ended = asyncio.Event()
        self._won = asyncio.Event()
        self._in_office = False
        self._status = StatusWatch(self._reports.status_topic, election.instance)
        # Numbers of our beats.
        self._before = self._echoed = self._acknowledged = self._confirmed = election.number
        self._ticked_s = self._confirmed_s = steady_s()

    @property
    def connected(self) -> bool:
        return self.subscribed and self._end is None and not self._paused

    @property
    def leading(self) -> bool:
        return self._in_office and self.connected

    def problems(self) -> list[str]:
        """What the broker seems to drop or reject of what the leader publishes."""
        if not self.leading:
            return []
        unheard = self._status.problems(self._confirmed_s)
        return [*self.lines.problems, *self._dialect.problems(self._clock.now()), *unheard]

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
            self.lines.close(polite=polite)
            self._mailbox.post(Disconnected())

    async def leave(self) -> None:
        """Say `offline`. If the broker does not confirm that, leave it to the wills."""
        polite = not self._in_office
        if self.leading:
            self._in_office = False
            farewells = {
                "command": self._reports.offline("The dispatcher was stopped."),
                "dialect": self._dialect.farewell(self._clock.now()),
            }
            sent = [
                self.lines[name].publish(*words, timeout=FAREWELL_S)
                for name, words in farewells.items()
                if words
            ]
            polite = not any(await asyncio.gather(*sent, return_exceptions=True))
        self.end(Outage("the dispatcher is stopping"), polite=polite)

    def publish(self, message: Outgoing) -> None:
        """Send a message now if this daemon leads, and otherwise never."""
        if self.leading:
            self.lines["command"].send(message)
            if message.topic == self._status.topic:
                self._status.sent(steady_s())

    def ask_to_command(self) -> None:
        if self.leading and self._confirmed == self._election.number:
            self._beat()

    def catch_up(self) -> None:
        """Read the telemetry that was sent before a setpoint which has overtaken it."""
        if self.connected:
            self.lines["telemetry"].read()

    @property
    def _paused(self) -> bool:
        return steady_s() - self._ticked_s > STALL_S

    async def _open(self) -> None:
        try:
            await self._subscribe()
            async with self.handover.kept_connected():
                await self._lead()
                await self._ended.wait()
        except Exception as error:
            self.end(error)

    async def _subscribe(self) -> None:
        lines = self.lines
        # Long, unless a session has just ended: a daemon that was away needs the state it missed.
        patience_s = lines.patience_s
        self._election.withdraw()
        self._dialect.begin(self._clock.now())
        urgent = [*self._urgent_topics, self._lease_topic, self._status.topic]
        others = [topic for topic in self._dialect.subscriptions() if topic not in urgent]
        await lines.open("urgent", self._lost, self._read_urgent, topics=urgent)
        # While a cluster lacks a node, subscriptions at QoS 1 stall for many seconds.
        lane = BULK._replace(qos=0) if lines.clustered else BULK
        await lines.open("telemetry", self._lost, self._read_telemetry, topics=others, lane=lane)
        await self.handover.connect(max(patience_s, lines.patience_s))
        self._election.listen(steady_s(), lines.node.address)
        self.subscribed = True
        self._mailbox.ask_for_step()

    async def _lead(self) -> None:
        lines, election = self.lines, self._election
        await self._won.wait()
        claim = Outgoing(self._lease_topic, election.next_beat(claim=True), retain=True)
        await lines.await_majority(claim, MAJORITY_WITHIN_S)
        will = self._reports.offline("The dispatcher lost its connection to the broker.")
        channel = await lines.open("command", self._lost, will=will)
        if own_will := self._dialect.will(self._clock.now()):
            channel = await lines.open("dialect", self._lost, will=own_will)
        await asyncio.sleep(SETTLE_S)
        if election.phase is not Phase.LEADING or not self.connected:
            raise Outage("the election was interrupted")
        self._in_office, self._confirmed = True, self._election.number
        now_s = steady_s()
        self._mailbox.post(TookOffice(election.take_office(now_s), now_s - election.rival_heard_s))
        for message in self._dialect.connected(self._clock.now()):
            channel.send(message)

    def _lost(self, error: BaseException) -> None:
        # After a pause `_tick` is due, and first reads what came before the broker gave up on us.
        if not self._paused:
            lost = Outage(f"lost the connection to {self.lines.node.address}")
            self.end(error if isinstance(error, Unfit) else lost)

    def _tick(self) -> None:
        now_s, election = steady_s(), self._election
        if self._paused:
            if self.subscribed:
                self.lines["urgent"].read()  # a successor, or a newer setpoint
            self.end(Outage(f"this process stood still for {now_s - self._ticked_s:.0f} s"))
        self._ticked_s = now_s
        if not self.connected:
            return
        if election.phase is Phase.LISTENING:
            if election.should_claim(now_s):
                election.claim()
                self._confirmed_s = now_s
                self._beat()
        elif now_s - self._confirmed_s <= STALL_S:
            self._beat()
        elif election.phase is Phase.CLAIMING:
            self.end(Outage(f"no echo on {self._lease_topic}; let this account read and write it"))
        else:
            self.end(Outage(f"the broker has not answered for {STALL_S:g} s"))

    def _beat(self) -> None:
        payload = self._election.next_beat(claim=not self._in_office)
        if self._in_office:
            on_ack = partial(self._hear_ack, self._election.number)
            self.lines["command"].send(Outgoing(self._lease_topic, payload), on_ack)
        else:  # at QoS 1, a cluster without a majority would stop reading this connection
            self.lines["urgent"].send(Outgoing(self._lease_topic, payload, qos=0))

    def _hear_ack(self, number: int) -> None:
        self._acknowledged = number
        self._confirm()

    def _confirm(self) -> None:
        number = min(self._echoed, self._acknowledged) if self._in_office else self._echoed
        if number > self._confirmed:
            self._confirmed, self._confirmed_s = number, steady_s()
            if self.leading:
                self._mailbox.post(Cleared(self._confirmed_s))

    def _read_telemetry(self, messages: Sequence[Incoming]) -> None:
        # After a pause these have waited for an unknown time, and would pass for fresh.
        if self._end is None and not self._paused:
            others = [each for each in messages if each.topic not in self._urgent_topics]
            self._mailbox.post(Arrived(others))

    def _read_urgent(self, messages: Sequence[Incoming]) -> None:
        for message in messages:
            if message.topic in self._urgent_topics:
                self._mailbox.post(Arrived([message]))
            elif message.topic == self._lease_topic and not message.retained:
                self._hear_beat(message.payload)
            elif message.topic == self._status.topic:
                self._hear_status(message.payload)
        self._confirm()

    def _hear_beat(self, payload: bytes) -> None:
        try:
            beat = Beat.model_validate_json(payload)
        except ValidationError:
            return
        election, now_s = self._election, steady_s()
        own, was_alone = beat.instance == election.instance, election.rival is None
        if election.is_outdated(beat, now_s) or (own and beat.number <= self._before):
            return
        election.hear(beat, now_s)
        if own:
            self._echoed = max(self._echoed, beat.number)
        elif not beat.claim:
            self._mailbox.post(HeardRival(beat))
        if election.phase is Phase.LEADING:
            self._won.set()
        elif self._won.is_set():
            self.end(Outage("another dispatcher has taken over"), polite=True)
        elif was_alone and election.rival:
            self._mailbox.ask_for_step()

    def _hear_status(self, payload: bytes) -> None:
        # A predecessor's will, or one of our own, can be published after our status.
        if not self._status.hear(payload) and self.leading:
            self._mailbox.post(Overwritten())
        self._election.other_online = self._status.other_online
