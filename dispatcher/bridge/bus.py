"""The bridge's side of the broker. What cannot be published now is dropped."""

import asyncio
import json
import math
import os
import secrets
import socket
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import aiomqtt
import structlog
from pydantic import ValidationError

from dispatcher.bridge.peers import BEAT_S, LISTEN_S, TOPIC, Beat, Peers
from dispatcher.daemon.logs import Throttle
from dispatcher.errors import InputError
from dispatcher.links.channel import URGENT, Channel
from dispatcher.links.connection import client_options, explain_failure, session_options
from dispatcher.links.dialect import Incoming, Outgoing
from dispatcher.links.nodes import Nodes
from dispatcher.plant.sections.document import Settings

RETRY_S = 0.5
NODE_TIMEOUT_S = 1.5  # with other nodes to try, a slow one is not waited for
UNANSWERED_BEATS = 6  # that do not come back before the connection is taken to have stalled

log = structlog.get_logger()


class Bus:
    """Topics are given without the prefix."""

    def __init__(self, settings: Settings) -> None:
        client_options(settings.mqtt)  # so that a bad file is an error at the start
        self.peers = Peers(f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(3)}")
        self.problem: str | None = "connecting"
        self.tried = asyncio.Event()
        self.on_change: list[Callable[[bool], None]] = []  # told whether there is a connection
        self._prefix = f"{settings.prefix}/"
        self._nodes = Nodes(settings.mqtt)
        self._readers: dict[str, list[Callable[[Incoming], None]]] = defaultdict(list)
        self._channel: Channel | None = None
        self._allowed: set[str] = set()
        self._connected_s = math.inf
        self._unanswered: int | None = None  # None until a beat has come back
        self._throttle = Throttle(burst=3)
        self.listen(TOPIC, self._hear_beat)

    def listen(self, topic: str, reader: Callable[[Incoming], None]) -> None:
        self._readers[self._prefix + topic].append(reader)

    def publish(self, topic: str, body: dict[str, Any]) -> bool:
        """At QoS 0, which flows on while a cluster elects. Returns whether there is a broker."""
        if channel := self._channel:
            # But only at QoS 1 does an MQTT 5 broker say that its ACL forbids a topic.
            qos = int(channel.version == "5" and topic not in self._allowed)
            message = Outgoing(self._prefix + topic, json.dumps(body).encode(), qos)
            channel.send(message, lambda: self._allowed.add(topic))
        return channel is not None

    def problems(self) -> list[str]:
        return self._channel.problems if self._channel else [str(self.problem)]

    def serves(self, station: str) -> bool:
        return self.peers.serves(station, time.monotonic())

    def knows_peers(self, now_s: float) -> bool:
        return now_s >= self._connected_s + LISTEN_S

    def is_alone(self) -> bool:
        """Whether another bridge would have been heard, and none has been since we started."""
        listening = self._unanswered is not None and self.knows_peers(time.monotonic())
        return listening and not self.peers.has_met

    def reach(self, station: str, reached: bool) -> None:
        if reached != (station in self.peers.reached):
            self.peers.reached ^= {station}
            self._beat()

    async def run(self) -> None:
        while True:
            node = self._nodes.current
            try:
                await self._connection()
            except (aiomqtt.MqttError, OSError, UnicodeError, InputError) as error:
                if self.problem is None:
                    self.problem = f"lost the connection to {node.host}:{node.port}: {error}"
                else:
                    ours = isinstance(error, InputError)
                    self.problem = str(error) if ours else explain_failure(error, node)
                if (
                    counts := self._throttle.admit(type(error).__name__, time.monotonic())
                ) is not None:
                    log.error("no broker, trying again", cause=self.problem, **counts)
            self.tried.set()
            self._nodes.advance()
            await asyncio.sleep(RETRY_S)

    async def _connection(self) -> None:
        node = self._nodes.current
        lost: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self.peers.join(time.time())
        will = Outgoing(self._prefix + TOPIC, self.peers.will.model_dump_json().encode(), qos=0)
        options = client_options(node) | session_options(will)
        if len(self._nodes) > 1:
            options["timeout"] = NODE_TIMEOUT_S
        # At QoS 0 the broker never sends a command twice, nor keeps one for later.
        channel = Channel(self._deliver, lost.set_result, URGENT, **options)
        try:
            await channel.open(list(self._readers))
            self._set_channel(channel)
            log.info("connected to the broker", host=node.host, port=node.port)
            told: list[str] = []
            while not lost.done():
                if channel.problems != told and (told := channel.problems):
                    log.error("not published", cause=" ".join(told))
                if self._unanswered is not None:
                    self._unanswered += 1
                    if self._unanswered > UNANSWERED_BEATS:
                        raise ConnectionError("it has stalled")
                self._beat()
                await asyncio.wait([lost], timeout=BEAT_S)
            raise ConnectionError(lost.result())
        finally:
            # Never politely: the will hands over to another bridge, and nothing is sent late.
            channel.close()
            self._set_channel(None)

    def _set_channel(self, channel: Channel | None) -> None:
        self._channel, self._unanswered = channel, None
        self._allowed.clear()
        self._connected_s = time.monotonic() if channel else math.inf
        if channel:
            self.problem = None
            self.tried.set()
        for tell in self.on_change:
            tell(channel is not None)

    def _deliver(self, messages: Sequence[Incoming]) -> None:
        for message in messages:
            for reader in self._readers.get(message.topic, ()):
                reader(message)

    def _hear_beat(self, message: Incoming) -> None:
        try:
            beat = Beat.model_validate_json(message.payload)
        except ValidationError:
            return
        if beat.instance == self.peers.will.instance:
            self._unanswered = 0
        elif not message.retained and self.peers.hear(beat, time.monotonic()):
            self._beat()

    def _beat(self) -> None:
        self.publish(TOPIC, self.peers.beat().model_dump(mode="json"))


def body_of(message: Incoming) -> dict[str, Any]:
    """A JSON object; anything else is taken for an empty one."""
    try:
        body = json.loads(message.payload)
    except (ValueError, RecursionError):
        return {}
    return body if isinstance(body, dict) else {}
