"""Signals, which are the kinds of input and output, and tags, which place one of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from dispatcher.plant.tags.paths import JsonPath, show_path


class Signal(NamedTuple):
    name: str  # its key in the plant file
    topic: str  # its native topic, under the prefix
    field: str  # its native field
    unit: str = ""  # of a quantity, which may be scaled
    words: tuple[str, ...] = ()  # of a choice, to which codes are mapped

    @property
    def per_unit(self) -> bool:
        return "{id}" in self.topic

    @property
    def is_output(self) -> bool:
        return self.topic == _COMMAND

    @property
    def is_detail(self) -> bool:
        """Whether it only adds to a unit's measured power."""
        return self in (STATE, CONTROL, MAX_POWER)


_TELEMETRY = "units/{id}/telemetry"
_COMMAND = "units/{id}/setpoint"
_STATES = ("running", "stopped", "starting", "stopping", "unavailable")

SIGNALS = (
    POWER := Signal("power", _TELEMETRY, "power_mw", "MW"),
    STATE := Signal("state", _TELEMETRY, "state", words=_STATES),
    CONTROL := Signal("control", _TELEMETRY, "control", words=("auto", "manual")),
    MAX_POWER := Signal("max_power", _TELEMETRY, "max_mw", "MW"),
    LOAD := Signal("load", "load/setpoint", "load_mw", "MW"),
    MODE := Signal("mode", "mode/set", "mode", words=("auto", "advisory", "hold")),
    HEAD := Signal("head", "head", "head_m", "m"),
    FREQUENCY := Signal("frequency", "frequency", "frequency_hz", "Hz"),
    SETPOINT := Signal("setpoint", _COMMAND, "power_mw", "MW"),
    TARGET := Signal("target", _COMMAND, "target_mw", "MW"),
    RUN := Signal("run", _COMMAND, "run"),
    SEQ := Signal("seq", _COMMAND, "seq"),
    VALID_FOR := Signal("valid_for", _COMMAND, "valid_for_s", "s"),
)


@dataclass(frozen=True, eq=False)
class Tag:
    """One signal of one unit, or of the plant."""

    signal: Signal
    unit_id: str | None
    key: str  # where the plant file sets it, for messages
    native_topic: str
    given: bool  # false if the plant file says nothing of it
    scale: float  # ours = theirs * scale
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
        return round(value / self.scale, 9) if self.signal.unit else value

    def whole_numbers_fit(self, step_mw: float) -> bool:
        """Whether targets survive rounding. If not, one at a zone's edge could land inside."""
        count = step_mw / abs(self.scale)
        return self.signal.unit != "MW" or abs(count - round(count)) < 1e-9 * count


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


@dataclass(frozen=True)
class Layout:
    """Every input and output, by the way it travels."""

    native: tuple[JsonTag, ...] = ()  # inputs left wholly to the native dialect
    inputs: tuple[JsonTag, ...] = ()
    outputs: tuple[JsonTag, ...] = ()
    metrics: tuple[MetricTag, ...] = ()

    @property
    def all_inputs(self) -> list[Tag]:
        tags = (*self.metrics, *self.inputs, *self.native)
        return [tag for tag in tags if not tag.signal.is_output]

    @property
    def displaced_topics(self) -> set[str]:
        """Native topics that are no longer obeyed. An operator can always use mode/set."""
        mapped = {tag.topic for tag in self.inputs}
        return {
            tag.native_topic
            for tag in self.all_inputs
            if tag not in self.native and (tag.signal is not MODE or tag.native_topic in mapped)
        }
