"""One MQTT connection that queues nothing, in either direction.

aiomqtt connects, subscribes and keeps the connection alive. Its two queues are bypassed: a message
is handed over as it is read, so no backlog builds up in this process; and `send` writes
to the socket at once, so that nothing can leave later than the check that allowed it.

This is the only module that touches private parts of aiomqtt 2 and paho.
"""

import socket
import ssl
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import aiomqtt

from dispatcher.links.dialect import Incoming, Outgoing


class Lane(NamedTuple):
    """How a connection takes its input."""

    qos: int
    batch: int  # messages per turn of the event loop


# At QoS 1 the broker bounds a backlog, so what is read in a flood is thinned out but recent.
BULK = Lane(qos=1, batch=32)
# But it does so by dropping the newest. At QoS 0 a burst waits whole in the socket's buffers, and
# nothing is given up for that: QoS 1 resends only after a reconnection, and our sessions are clean.
URGENT = Lane(qos=0, batch=2048)
BATCH_BYTES = 1_000_000


class Channel(aiomqtt.Client):
    """Serves one connection. `on_lost` is called at most once, and never after `close`."""

    def __init__(
        self,
        on_messages: Callable[[Sequence[Incoming]], None],
        on_lost: Callable[[BaseException], None],
        lane: Lane = BULK,
        **options: Any,
    ) -> None:
        super().__init__(max_inflight_messages=0, **options)
        self._on_messages = on_messages
        self._on_lost = on_lost
        self._lane = lane
        self._inbox: list[Incoming] = []
        self._inbox_bytes = 0
        self._attached = False
        self._closed = False
        paho = self._client
        paho.disable_logger()
        # Without these callbacks paho writes at once. `_attach` takes over the reading.
        paho.on_socket_register_write = paho.on_socket_unregister_write = None
        paho.on_socket_open = paho.on_disconnect = None

    async def open(self, topics: Sequence[str] = ()) -> None:
        await self.__aenter__()
        if not topics:
            return
        grants: Sequence[Any] = await self.subscribe([(topic, self._lane.qos) for topic in topics])
        for topic, grant in zip(topics, grants, strict=False):
            if grant.is_failure:
                raise aiomqtt.MqttError(f"it refused a subscription to {topic}; check its ACL")

    def send(self, message: Outgoing) -> None:
        """Write a message without waiting for the broker."""
        if not self._closed:
            self._client.publish(message.topic, message.payload, message.qos, message.retain)

    def read(self) -> None:
        """Hand over a batch of what has arrived."""
        paho = self._client
        try:
            while self._attached and not self._closed:
                count = len(self._inbox)
                paho.loop_read()
                # The event loop cannot see bytes that TLS has already decrypted.
                sock = paho.socket()
                buffered = isinstance(sock, ssl.SSLSocket) and sock.pending()
                full = len(self._inbox) >= self._lane.batch or self._inbox_bytes >= BATCH_BYTES
                if not buffered and (full or len(self._inbox) == count):
                    break
        except Exception as error:  # paho lets all kinds through, given bytes that are not MQTT
            self._lose(error)
        messages, self._inbox, self._inbox_bytes = self._inbox, [], 0
        if messages:
            self._on_messages(messages)

    def close(self, *, polite: bool = False) -> None:
        """Hang up. Unless polite, unsent bytes are discarded and the broker publishes the will."""
        self._closed = True
        sock = self._client.socket()
        if not self._attached or not isinstance(sock, socket.socket):
            return
        if polite:
            self._client.disconnect()
        with suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._client._sock_close()

    def _client_connect(self) -> None:
        """Runs in a thread that cannot be interrupted, so `close` may come before it ends."""
        super()._client_connect()
        self._loop.call_soon_threadsafe(self._attach)

    def _attach(self) -> None:
        self._attached = True
        self._client.on_disconnect = lambda *_: self._lose(ConnectionError("connection lost"))
        sock = self._client.socket()
        if self._closed or sock is None:
            self._lose(ConnectionError("connection lost"))
            self.close()
        else:
            self._loop.add_reader(sock.fileno(), self.read)
            self._misc_task = self._loop.create_task(self._misc_loop())

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        self._inbox.append(Incoming(message.topic, message.payload, bool(message.retain)))
        self._inbox_bytes += len(message.payload)

    def _lose(self, error: BaseException) -> None:
        if not self._closed:
            self.close()
            # A refused login also ends the connection, and is the better explanation.
            answered = self._connected.done() and not self._connected.cancelled()
            self._on_lost((self._connected.exception() if answered else None) or error)
