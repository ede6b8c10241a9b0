"""One MQTT connection: version 5 where the broker has it, else 3.1.1."""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import aiomqtt

from dispatcher.links.dialect import Incoming, Outgoing
from dispatcher.links.direct import V5, V311, DirectClient, Unfit

PATIENCE_S = 0.25
_UNSUPPORTED_VERSION = 132
_misreading: set[object] = set()  # the brokers that need not be waited for again


class Lane(NamedTuple):
    """How a connection takes its input."""

    qos: int
    batch: int  # reading pauses for a turn of the event loop once it has this many messages


# At QoS 1 the broker bounds a backlog, so what is read in a flood is thinned out but recent.
BULK = Lane(qos=1, batch=32)
# But it does so by dropping the newest. At QoS 0 a burst waits whole in the socket's buffers, and
# nothing is given up for that: QoS 1 resends only after a reconnection, and our sessions are clean.
URGENT = Lane(qos=0, batch=2048)


class Channel:
    """`on_lost` is called at most once: not while `open` connects, and never after `close`."""

    def __init__(
        self,
        on_messages: Callable[[Sequence[Incoming]], None],
        on_lost: Callable[[BaseException], None],
        lane: Lane = BULK,
        *,
        protocol: aiomqtt.ProtocolVersion | None = None,
        **options: Any,
    ) -> None:
        # Some older brokers only hang up on version 5. So does any broker that is restarting,
        # and that must not cost us the retain flags: hence the second try.
        self._versions = [protocol] if protocol else [V5, V5, V311]
        self._new_client = partial(DirectClient, on_messages, on_lost, lane.batch, **options)
        self._client = self._new_client(protocol=self._versions.pop(0))
        self._where: dict[str, Any] = {
            key: options.get(key) for key in ("hostname", "port", "tls_context")
        }
        self._qos = lane.qos
        self._retained_will = bool(options.get("will") and options["will"].retain)
        self._closed = False

    @property
    def version(self) -> str:
        return "5" if self._client.speaks_5 else "3.1.1"

    @property
    def problems(self) -> list[str]:
        """Why the broker rejects what we publish. It says so only in version 5."""
        by_reason: dict[str, str] = {}
        for topic, reason in sorted(self._client.rejected.items()):
            by_reason.setdefault(reason, topic)
        return [
            f"The broker rejects what is published on {topic} ({reason}); check its ACL."
            for reason, topic in by_reason.items()
        ]

    async def open(self, topics: Sequence[str] = ()) -> None:
        while not await self._connect():
            self._client = self._new_client(protocol=self._versions.pop(0))
        if topics:
            await self._client.listen(topics, self._qos)

    def send(self, message: Outgoing, on_ack: Callable[[], None] | None = None) -> None:
        """Write a message without waiting. `on_ack` is called if the broker accepts it at QoS 1."""
        self._client.send(message, on_ack)

    async def publish(self, *message: Any, timeout: float) -> None:  # noqa: ASYNC109
        """Send the fields of an `Outgoing`. Raises TimeoutError unless the broker accepts it."""
        accepted = asyncio.Event()
        self.send(Outgoing(*message), accepted.set)
        await asyncio.wait_for(accepted.wait(), timeout)

    def read(self) -> None:
        """Hand over a batch of what has arrived."""
        self._client.read()

    def close(self, *, polite: bool = False) -> None:
        """Hang up. Unless polite, unsent bytes are discarded and the broker publishes the will."""
        self._closed = True
        self._client.close(polite=polite)

    async def _connect(self) -> bool:
        """False if the next version is worth a try."""
        asking = asyncio.create_task(self._ask_version()) if self._versions else None
        try:
            await self._client.connect()
        except (aiomqtt.MqttCodeError, ConnectionError) as error:
            hung_up = isinstance(error, ConnectionError)
            if self._closed or not (hung_up or _too_new(error)):
                raise
            if self._versions:
                self._versions = self._versions if hung_up else [V311]
                return False
            if hung_up and self._retained_will:
                raise Unfit(
                    "hung up on a connection with a last will; it may lack retained messages or "
                    "QoS 1, forbid the will's topic, or reject the client id"
                ) from None
            raise
        finally:
            if asking:
                asking.cancel()
        return True

    async def _ask_version(self) -> None:
        """A 3.1.1 broker may misread a version 5 login, and wait for more. It can read a bare one.

        Silence alone is no reason to give up version 5: the broker may only be slow.
        """
        address = self._where["hostname"], self._where["port"]
        await asyncio.sleep(0 if address in _misreading else PATIENCE_S)
        bare = DirectClient(
            _ignore,
            _ignore,
            1,
            protocol=V5,
            properties=None,
            **self._where,
            identifier=f"dispatcher{secrets.token_hex(6)}",
        )
        _misreading.discard(address)
        try:
            await bare.connect()
        except (aiomqtt.MqttError, OSError, UnicodeError) as error:
            if _too_new(error):
                _misreading.add(address)
                self._client.give_up(error)
        finally:
            bare.close(polite=True)


def _too_new(error: BaseException) -> bool:
    return bool(getattr(error, "rc", None) == _UNSUPPORTED_VERSION)


def _ignore(_: object) -> None:
    pass
