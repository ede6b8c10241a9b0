"""Points, which are tags in a PLC, and stations, which are read and written as one."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from dispatcher.bridge.registers import Format, cast, is_whole, seq_limit
from dispatcher.bridge.settings import OpcuaLogin
from dispatcher.links.signals import RUN, SEQ, Signal
from dispatcher.links.tags.checks import rounding_problem
from dispatcher.links.tags.model import Tag

# Other links put a command's time beside each value. In a PLC it needs a place of its own.
TS = SEQ._replace(name="ts", field="ts")
FEEDBACK = "feedback"  # the station of the plant's outputs


class Device(NamedTuple):
    host: str
    port: int
    device_id: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port} device {self.device_id}"


class Span(NamedTuple):
    """Neighbouring registers or bits."""

    table: str
    address: int
    size: int = 1

    @property
    def end(self) -> int:
        return self.address + self.size

    @property
    def in_bits(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def cells(self) -> list[tuple[str, int]]:
        return [(self.table, address) for address in range(self.address, self.end)]

    def __str__(self) -> str:
        return f"{self.table} {self.address}" + (f"-{self.end - 1}" if self.size > 1 else "")


class Flag(NamedTuple):
    """Says whether a register's value is good."""

    span: Span
    bit: int | None
    good: tuple[int, ...]

    def vouches(self, word: int) -> bool:
        return (word if self.bit is None else word >> self.bit & 1) in self.good


@dataclass(frozen=True, eq=False)
class Point(Tag):
    def encode(self, value: Any, type_name: str, step_mw: float) -> Any:
        """One of our values as a variable of this type holds it. Raises ValueError."""
        if self.signal is TS and type_name not in ("uint32", "int64", "uint64", "float64"):
            raise ValueError(f"epoch seconds do not fit a {type_name}; use a uint32")
        if self.signal is not RUN and not self.signal.words and type_name in ("bool", "text"):
            raise ValueError(f"a number does not fit a {type_name}")
        if is_whole(type_name) and not self.whole_numbers_fit(step_mw):
            raise ValueError(rounding_problem(self, step_mw))
        if self.signal is SEQ:
            value %= seq_limit(type_name)
        return cast(self.to_plant(value), type_name)

    @property
    def endpoint(self) -> Any:
        """Points with the same endpoint share a connection."""
        raise NotImplementedError

    @property
    def cells(self) -> list[Hashable]:
        """What it takes up in the PLC."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Register(Point):
    device: Device
    span: Span
    format: Format
    quality: Flag | None

    @property
    def endpoint(self) -> Device:
        return self.device

    @property
    def cells(self) -> list[Hashable]:
        return [(self.device, *cell) for cell in self.span.cells]

    @property
    def spans(self) -> tuple[Span, ...]:
        return (self.span, self.quality.span) if self.quality else (self.span,)

    @property
    def place(self) -> str:
        return f"{self.device}: {self.span}"


@dataclass(frozen=True, eq=False)
class Variable(Point):
    login: OpcuaLogin
    node: str

    @property
    def endpoint(self) -> OpcuaLogin:
        return self.login

    @property
    def cells(self) -> list[Hashable]:
        return [(self.login.url, self.node)]

    @property
    def place(self) -> str:
        return f"{self.login.url}: {self.node}"


class Station(NamedTuple):
    """A unit, one of the plant's inputs, or the plant's outputs. None waits for another."""

    name: str
    inputs: tuple[Point, ...]
    outputs: tuple[Point, ...]

    @property
    def points(self) -> tuple[Point, ...]:
        return (*self.inputs, *self.outputs)

    def point(self, signal: Signal) -> Point | None:
        return next((point for point in self.points if point.signal is signal), None)
