"""An MQTT client in which no backlog builds up, in either direction.

aiomqtt connects, subscribes and keeps the connection alive. Messages bypass it and its queues: one
is handed over as it is read, and `send` writes to the socket at once, so that nothing can leave
long after the check that allowed it.

This is the only module that touches private parts of aiomqtt and paho.
"""

import asyncio
import socket
import struct
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from dispatcher.links import packets
from dispatcher.links.dialect import Incoming, Outgoing

V5, V311 = aiomqtt.ProtocolVersion.V5, aiomqtt.ProtocolVersion.V311
BATCH_BYTES = 1_000_000
CHUNK_BYTES = 16_384  # a whole TLS record: the event loop cannot see what is left of one
RECEIVE_MAXIMUM = 20  # as Mosquitto's default for 3.1.1; beyond it the broker thins out a flood
STORE_S = 0.3  # the time that a broker has to send its retained messages
STALL_S = 1.0
NO_RETAIN = "keeps no retained messages, which `status` needs; turn them on"
NO_QOS_1 = "has no QoS 1; turn it on"

_Ack = Callable[[], None] | None


class Unfit(aiomqtt.MqttError):
    """The broker answers, but cannot serve us. The message follows the words "the broker"."""


class DirectClient(aiomqtt.Client):
    def __init__(
        self,
        on_messages: Callable[[Sequence[Incoming]], None],
        on_lost: Callable[[BaseException], None],
        batch: int,
        **options: Any,
    ) -> None:
        self.speaks_5 = options["protocol"] == V5
        if self.speaks_5:
            limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            limits.ReceiveMaximum = RECEIVE_MAXIMUM
            options = (
                {"properties": limits} | options | {"clean_session": None, "clean_start": True}
            )
        super().__init__(**options)
        self.rejected: dict[str, str] = {}  # by topic, the reason for its last message
        self._on_messages = on_messages
        self._on_lost = on_lost
        self._batch = batch
        self._inbox: list[Incoming] = []
        self._splitter = packets.Splitter()
        self._unacknowledged: dict[int, tuple[str, _Ack]] = {}
        self._acknowledged: list[Callable[[], None]] = []
        self._window = 65_535
        self._waiting: deque[tuple[Outgoing, _Ack]] = deque()
        self._sent_s = 0.0
        self._settling: asyncio.Task[None] | None = None
        self._store_read = False
        self._attached = self._open = self._closed = False
        self._failure: BaseException | None = None
        paho = self._client
        paho.disable_logger()
        # Without these callbacks paho writes at once. `_attach` takes over the reading.
        paho.on_socket_register_write = paho.on_socket_unregister_write = None
        paho.on_socket_open = paho.on_disconnect = None

    async def connect(self) -> None:
        answer = self._connected
        try:
            await self.__aenter__()
            if self._closed:
                raise self._failure or ConnectionError("connection closed")
        except BaseException:
            self.close()
            if answer.done() and not answer.cancelled():
                answer.exception()  # or asyncio would report it as never retrieved
            raise
        self._open = True

    def give_up(self, error: BaseException) -> None:
        """Have `connect` raise this, unless the broker has answered."""
        if not self._connected.done():
            self._lose(error)

    async def listen(self, topics: Sequence[str], qos: int) -> None:
        grants = await self._subscribe(topics, qos, SubscribeOptions.RETAIN_SEND_ON_SUBSCRIBE)
        for topic, grant in zip(topics, grants, strict=False):
            if grant.is_failure:
                raise Unfit(f"refused a subscription to {topic}; check its ACL")
            if grant.value < qos:
                raise Unfit(NO_QOS_1)
        if self.speaks_5 and not self._closed:
            self._settling = self._loop.create_task(self._await_store(topics[0], qos))

    def send(self, message: Outgoing, on_ack: _Ack) -> None:
        if self._closed:
            return
        if message.qos and (self._waiting or len(self._unacknowledged) >= self._window):
            self._waiting.append((message, on_ack))
        else:
            self._write(message, on_ack)

    def read(self) -> None:
        try:
            self._receive()
        except Exception as error:  # paho lets all kinds through, given bytes that are not MQTT
            self._lose(ConnectionError(str(error)))
        messages, self._inbox = self._inbox, []
        acknowledged, self._acknowledged = self._acknowledged, []
        self._send_waiting()
        if messages:
            self._on_messages(messages)
        for on_ack in acknowledged:
            on_ack()

    def close(self, *, polite: bool = False) -> None:
        self._closed = True
        if self._settling:
            self._settling.cancel()
        sock = self._client.socket()
        if not self._attached or not isinstance(sock, socket.socket):
            return
        if polite:
            self._client.disconnect()
        with suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._client._sock_close()

    async def _subscribe(self, topics: Sequence[str], qos: int, retained: int) -> Sequence[Any]:
        if not self.speaks_5:
            return await self.subscribe([(topic, qos) for topic in topics])
        options = SubscribeOptions(qos, retainAsPublished=True, retainHandling=retained)
        return await self.subscribe([(topic, options) for topic in topics])

    async def _await_store(self, topic: str, qos: int) -> None:
        """Stored and live messages now bear the same flag, and no packet marks the last stored one.

        Subscribing again changes nothing, but its answer comes after all that was sent before.
        """
        await asyncio.sleep(STORE_S)
        try:
            await self._subscribe([topic], qos, SubscribeOptions.RETAIN_DO_NOT_SEND)
        except aiomqtt.MqttError as error:
            self._lose(error)
        self._store_read = True

    def _receive(self) -> None:
        paho, answers, room = self._client, b"", BATCH_BYTES
        while self._attached and not self._closed and room > 0 and len(self._inbox) < self._batch:
            try:
                data = paho._sock_recv(CHUNK_BYTES)
            except BlockingIOError:
                break
            if not data:
                raise ConnectionError("connection lost")
            paho._last_bytes_received, room = time.monotonic(), room - len(data)
            for first, body in self._splitter.feed(data):
                answers += self._take(first, body)
            if len(data) < CHUNK_BYTES and not paho._ssl:  # TLS gives one record at a time
                break
        if answers:
            self._transmit(answers)

    def _take(self, first: int, body: bytes) -> bytes:
        """Act on one packet, and return the answer to it."""
        if packets.is_publish(first):
            topic, payload, answer = packets.read_publish(first, body, self.speaks_5)
            self._keep(topic, payload, bool(first & packets.RETAIN))
            return answer
        if first == packets.PUBACK:
            self._hear_ack(*packets.read_puback(body))
        else:
            paho = self._client
            paho._in_packet.update(
                {"command": first, "remaining_length": len(body), "packet": bytearray(body)}
            )
            paho._loop_rc_handle(paho._packet_handle())
        return b""

    def _keep(self, topic: str, payload: bytes, retain: bool) -> None:
        flagged = retain and self._store_read
        self._inbox.append(Incoming(topic, payload, retain and not flagged, flagged))

    def _hear_ack(self, packet_id: int, code: int) -> None:
        if packet_id not in self._unacknowledged:
            return
        topic, on_ack = self._unacknowledged.pop(packet_id)
        if code >= packets.FIRST_FAILURE:
            self.rejected[topic] = str(ReasonCode(PacketTypes.PUBACK, identifier=code)).lower()
        else:
            self.rejected.pop(topic, None)
            self._acknowledged += [on_ack] if on_ack else []

    def _write(self, message: Outgoing, on_ack: _Ack) -> None:
        packet_id = self._client._mid_generate()
        self._transmit(packets.write_publish(message, packet_id, self.speaks_5))
        if message.qos:
            self._unacknowledged[packet_id] = message.topic, on_ack
            self._sent_s = self._loop.time()

    def _transmit(self, data: bytes) -> None:
        """Through paho's queue, so that its own packets never land in the middle of ours."""
        self._client._packet_queue(0, data, 0, 0)
        if self._client.want_write() and (sock := self._client.socket()):
            self._loop.add_writer(sock, self._transmit_rest, sock)

    def _transmit_rest(self, sock: Any) -> None:
        self._client.loop_write()
        if not (self._closed or self._client.want_write()):
            self._loop.remove_writer(sock)

    def _send_waiting(self) -> None:
        """Version 5 limits the messages under way. What has waited through a stall is too late."""
        if self._waiting and self._loop.time() - self._sent_s > STALL_S:
            self._waiting = deque(each for each in self._waiting if each[0].retain)
        while self._waiting and len(self._unacknowledged) < self._window and not self._closed:
            self._write(*self._waiting.popleft())

    def _client_connect(self) -> None:
        """Runs in a thread that cannot be interrupted, so `close` may come before it ends."""
        super()._client_connect()
        self._loop.call_soon_threadsafe(self._attach)

    def _attach(self) -> None:
        self._attached = True
        self._client.on_disconnect = self._on_hang_up
        sock = self._client.socket()
        if self._closed or sock is None:
            self._lose(ConnectionError("connection lost"))
            self.close()
        else:
            self._loop.add_reader(sock.fileno(), self.read)
            self._misc_task = self._loop.create_task(self._misc_loop())

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason: Any, properties: Any = None
    ) -> None:
        self._window = getattr(properties, "ReceiveMaximum", self._window)
        for feature, lack in ("RetainAvailable", NO_RETAIN), ("MaximumQoS", NO_QOS_1):
            if not getattr(properties, feature, True) and not self._connected.done():
                self._connected.set_exception(Unfit(lack))
        super()._on_connect(client, userdata, flags, reason, properties)

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        """Only at QoS 2, should a broker pass that on although we asked for less."""
        self._keep(message.topic, message.payload, bool(message.retain))

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        if self._attached:
            self._loop.remove_writer(sock)
        super()._on_socket_close(client, userdata, sock)

    def _on_hang_up(self, client: Any, userdata: Any, flags: Any, reason: Any, _: Any) -> None:
        if flags.is_disconnect_packet_from_server and reason.is_failure:
            self._lose(Unfit(f"ended the connection: {str(reason).lower()}"))
        else:
            self._lose(ConnectionError("connection lost"))

    def _lose(self, error: BaseException) -> None:
        if self._closed:
            return
        self.close()
        self._failure = error
        if self._open:
            self._on_lost(error)
        elif not self._connected.done():  # else a refused login is the better explanation
            self._connected.set_exception(error)
