"""Tags, each of which places one signal, and the layout that holds them all."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from dispatcher.links.signals import POWER, RUN, SETPOINT, TARGET, Signal
from dispatcher.links.tags.paths import JsonPath, parse_code, show_path

# Of a unit's rating. Rounding by less than this is far below what a governor or meter resolves.
FINE_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class Tag:
    """One signal of one unit, or of the plant."""

    signal: Signal
    unit_id: str | None
    key: str  # where the plant file sets it, for messages
    native_topic: str
    given: bool  # false if the plant file says nothing of it
    full_mw: float  # the rating of its unit, or of the plant
    scale: float  # ours = (theirs - zero) * scale
    zero: float
    bits: tuple[int, ...]
    codes: Mapping[str, str]
    on: Any
    off: Any
    timeout_s: float  # how long a value holds, and how old its stamp may be

    @property
    def optional(self) -> bool:
        return not self.given and self.signal not in (POWER, SETPOINT)

    @property
    def place(self) -> str:
        raise NotImplementedError

    def to_plant(self, value: Any) -> Any:
        """One of our values in the plant's terms."""
        if self.signal is RUN:
            return self.on if value else self.off
        if self.signal.words:
            codes = (code for code, word in self.codes.items() if word == value)
            return parse_code(next(codes, str(value)))
        return round(value / self.scale + self.zero, 9) if self.signal.unit else value

    def from_plant(self, number: float) -> float:
        return round((number - self.zero) * self.scale, 9) + 0.0

    def whole_numbers_fit(self, step_mw: float) -> bool:
        """Whether targets survive rounding. If not, one at a zone's edge could land inside."""
        count = step_mw / abs(self.scale)
        exact = (
            abs(count - round(count)) < 1e-9 * count and abs(self.zero - round(self.zero)) < 1e-6
        )
        fine = abs(self.scale) / 2 <= FINE_ROUNDING * self.full_mw
        return self.signal not in (SETPOINT, TARGET) or exact or fine


@dataclass(frozen=True, eq=False)
class JsonTag(Tag):
    topic: str
    path: JsonPath
    bare: bool  # an input may be the whole payload instead; an output is
    quality: JsonPath | None
    good: tuple[Any, ...]
    ts: JsonPath | None
    needs_ts: bool
    ts_format: Literal["rfc3339", "s", "ms"]
    integer: bool
    fixed: Mapping[JsonPath, Any]
    cyclic: bool
    request_id: JsonPath | None

    @property
    def place(self) -> str:
        return self.topic if self.bare else f"{self.topic}: {show_path(self.path)}"


@dataclass(frozen=True, eq=False)
class MetricTag(Tag):
    node: str
    device: str  # empty for the node itself
    metric: str
    trust_birth: bool

    @property
    def place(self) -> str:
        return f"{self.node}/{self.device}".rstrip("/") + f": {self.metric}"


@dataclass(frozen=True, eq=False)
class Voucher:
    """A liveness topic, and the inputs that it vouches for."""

    topic: str
    path: JsonPath
    on: Any  # None: any live message will do
    timeout_s: float
    tags: tuple[JsonTag, ...]


@dataclass(frozen=True)
class Layout:
    """Every input and output, by the way it travels."""

    native: tuple[JsonTag, ...] = ()  # inputs left wholly to the native dialect
    inputs: tuple[JsonTag, ...] = ()
    outputs: tuple[JsonTag, ...] = ()
    metrics: tuple[MetricTag, ...] = ()
    vouchers: tuple[Voucher, ...] = ()

    @property
    def all_inputs(self) -> list[Tag]:
        tags = (*self.metrics, *self.inputs, *self.native)
        return [tag for tag in tags if not tag.signal.is_output]

    def adopt(self, new: "Layout") -> None:
        """Take over the figures of a layout with the same places. Tags are keys, so they stay."""
        fresh = {
            (tag.signal, tag.unit_id): tag for tag in (*new.inputs, *new.outputs, *new.metrics)
        }
        for tag in (*self.inputs, *self.outputs, *self.metrics):
            vars(tag).update(vars(fresh[tag.signal, tag.unit_id]))
        for voucher, successor in zip(self.vouchers, new.vouchers, strict=True):
            vars(voucher).update(timeout_s=successor.timeout_s)

    @property
    def displaced_topics(self) -> set[str]:
        """Native topics that are no longer obeyed. Those of an operator's orders always are."""
        mapped = {tag.topic for tag in self.inputs}
        return {
            tag.native_topic
            for tag in self.all_inputs
            if tag not in self.native
            and (tag.signal.is_request or not tag.signal.is_order or tag.native_topic in mapped)
        }
