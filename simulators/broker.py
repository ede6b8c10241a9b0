"""An MQTT broker inside this process, on loopback, for the demo and for tests."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from dispatcher.errors import InputError

HOST = "127.0.0.1"

_CONFIG = {
    # We open the socket ourselves, so that port 0 works and a taken port is a plain OSError.
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


def _new_broker() -> Any:
    try:
        from amqtt.broker import Broker
    except ImportError:
        raise InputError(
            "the embedded broker is not installed; "
            "install the `demo` extra: pip install '.[demo]' in a clone"
        ) from None

    class StrictBroker(Broker):  # type: ignore[misc]
        """amqtt sends a new client the retained messages of everyone's filters. This does not."""

        async def _publish_retained_messages_for_subscription(
            self, subscription: tuple[str, int], session: Any
        ) -> None:
            if any(held is session for held, _ in self.subscriptions.get(subscription[0], ())):
                await super()._publish_retained_messages_for_subscription(subscription, session)

    # Both report ordinary disconnections as errors.
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    return StrictBroker(_CONFIG)


@asynccontextmanager
async def embedded_broker(port: int = 0) -> AsyncIterator[int]:
    """Yield the port that the broker listens on. Port 0 takes a free one.

    Raises OSError if the port is taken, and InputError without the `demo` extra.
    """
    broker = _new_broker()
    clients: dict[asyncio.Task[None], asyncio.StreamWriter] = {}

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(_serve(broker, reader, writer))
        clients[task] = writer
        task.add_done_callback(clients.pop)

    server = await asyncio.start_server(accept, HOST, port, start_serving=False)
    async with server:
        await broker.start()
        try:
            await server.start_serving()
            yield server.sockets[0].getsockname()[1]
        finally:
            server.close()
            for writer in clients.values():
                writer.transport.abort()
            if clients:
                await asyncio.wait(clients, timeout=5)
            await broker.shutdown()


async def _serve(broker: Any, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        await broker.stream_connected(reader, writer, "default")
    except (OSError, asyncio.IncompleteReadError):
        pass  # the client went away
    finally:
        writer.close()
