"""A connection to a PLC that keeps nothing for later.

Only a read connects. A write goes out on the connection that stands, or not at all; and a
connection that has stalled is cut so that the system discards what it has not yet delivered.
"""

import asyncio
import socket
import struct
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Generic, NamedTuple, TypeVar

from dispatcher.bridge.points import Point

FIRST_RETRY_S = 0.2
LAST_RETRY_S = 2.0
LOGIN_RETRY_S = 30.0  # servers lock an account that keeps failing

P = TypeVar("P", bound=Point)


class PlcError(Exception):
    """A value could not be read or written. The text names the cause."""


class Unreachable(PlcError):
    """The PLC did not answer."""


class LoginRefused(Unreachable):
    pass


class Raw(NamedTuple):
    value: Any  # in the plant's terms
    words: Sequence[int] = ()  # the Modbus registers that held it


class Connection(ABC, Generic[P]):
    def __init__(self, name: str, timeout_s: float) -> None:
        self.name = name
        self.timeout_s = timeout_s
        self._connecting = asyncio.Lock()
        self._retry_s = FIRST_RETRY_S
        self._retry_at_s = 0.0
        self._problem = ""

    async def read(self, points: Sequence[P]) -> dict[P, Raw | PlcError]:
        """Each point's value, or why there is none. Connects if need be."""
        try:
            if not self.connected:
                await self._connect()
            return await self.fetch(points)
        except PlcError as error:
            return dict.fromkeys(points, error)

    @property
    @abstractmethod
    def connected(self) -> bool: ...

    @abstractmethod
    async def fetch(self, points: Sequence[P]) -> dict[P, Raw | PlcError]:
        """Read on the connection that stands. Raises Unreachable."""

    @abstractmethod
    async def type_of(self, point: P) -> str:
        """The type that an output must be written as. Raises PlcError if it cannot be written."""

    @abstractmethod
    async def write(self, values: Mapping[P, Any], check: Callable[[], None]) -> None:
        """Write once. `check` is called just before each request leaves, and may raise."""

    @abstractmethod
    async def close(self) -> None: ...

    @abstractmethod
    async def _open(self) -> None:
        """Raises Unreachable."""

    def _silence(self) -> Unreachable:
        return Unreachable(f"{self.name} gave no answer in {self.timeout_s:g} s")

    def _absence(self) -> Unreachable:
        return Unreachable(f"no connection to {self.name}")

    async def _connect(self) -> None:
        async with self._connecting:
            if self.connected:
                return
            if time.monotonic() < self._retry_at_s:
                raise Unreachable(self._problem)
            try:
                await self._open()
            except Unreachable as error:
                wait_s = LOGIN_RETRY_S if isinstance(error, LoginRefused) else self._retry_s
                self._problem, self._retry_at_s = str(error), time.monotonic() + wait_s
                self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)
                raise
            self._retry_s = FIRST_RETRY_S


def cut(transport: Any) -> None:
    """Reset the connection. After an ordinary close, the system would go on delivering."""
    if transport is not None:
        with suppress(OSError):
            linger = struct.pack("ii", 1, 0)
            transport.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, linger
            )
        transport.abort()
