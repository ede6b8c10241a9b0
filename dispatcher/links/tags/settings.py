"""[tags], and the keys that every link with tags shares."""

import math
from datetime import tzinfo
from typing import Annotated, Any, Generic, Literal, TypeVar
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator

from dispatcher.plant.sections.base import Section
from dispatcher.plant.sections.request import TimeZone

NAMED_SCALES = ("W", "kW", "MW", "%")

Points = tuple[tuple[float, float], tuple[float, float]]


def _is_factor(value: Any) -> bool:
    return type(value) in (int, float) and 1e-12 <= abs(value) <= 1e12


def _scale(value: Any) -> Any:
    match value:
        case str() if value in NAMED_SCALES:
            return value
        case [[raw, ours], [raw_2, ours_2]] if (
            all(
                type(number) in (int, float) and abs(number) <= 1e12
                for number in (raw, ours, raw_2, ours_2)
            )
            and _is_factor(raw_2 - raw)
            and _is_factor(ours_2 - ours)
        ):
            return (raw, ours), (raw_2, ours_2)
        case _ if _is_factor(value):
            return float(value)
    raise ValueError(
        'write "W", "kW", "MW", "%", a factor other than zero, such as 0.1, '
        "or two different points, such as [[4000, 0], [20000, 300]]"
    )


def _bits(value: Any) -> tuple[int, ...]:
    bits = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not bits or not all(type(bit) is int and 0 <= bit < 64 for bit in bits):
        raise ValueError("write a bit's number from 0 to 63, or a list of them")
    return bits


def _scalar(value: Any) -> Any:
    if type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value)):
        return value
    raise ValueError("write true, false, a number, or text in quotes")


Scale = Annotated[float | str | Points, PlainValidator(_scale)]
Bits = Annotated[tuple[int, ...], PlainValidator(_bits)]
Scalar = Annotated[bool | int | float | str, PlainValidator(_scalar)]


class Conversion(Section):
    scale: Scale | None = Field(
        None,
        description='A factor, `"W"`, `"kW"`, `"MW"`, `"%"`, or two points `[raw, ours]`.',
    )
    codes: dict[str, str] | None = Field(
        None, min_length=1, description='The plant\'s codes and our words: `{ 3 = "running" }`.'
    )
    bit: Bits | None = Field(
        None, description="Read this bit of a word, from 0; or a list of bits, as a binary number."
    )
    on: Scalar = Field(True, description="What `run` writes to run, and what means `reset`.")
    off: Scalar = Field(False, description="For `run`: what is written to stop it.")


class TagSection(Conversion):
    """Where one value lies in plain MQTT. A key that is left out keeps its native default."""

    topic: str | None = Field(None, description="Its whole topic. `{id}` stands for the unit.")
    path: str | None = Field(
        None, description="Its place in a JSON payload: `a.b[0]`, `values[id=P].v`. Default: bare."
    )
    quality: str | None = Field(
        None, description="Path of its quality flag. A leading dot means beside the value."
    )
    good: list[Scalar] = Field(
        [True, 192, "good"], min_length=1, description="The values of that flag that mean good."
    )
    ts: str | None = Field(
        None, description="Path of its time stamp: RFC 3339, or epoch seconds or milliseconds."
    )
    ts_format: Literal["rfc3339", "s", "ms"] = Field(
        "rfc3339", description="For outputs: how the time stamp is written."
    )
    fixed: dict[str, Scalar] = Field(
        {}, description="For outputs: values to write beside it, by path."
    )
    integer: bool = Field(False, description="For outputs: write whole numbers.")
    timeout_s: float | None = Field(
        None,
        gt=0,
        description="How long a slow tag of a unit holds. Default: as its power.",
    )
    cyclic: bool = Field(
        True, description="For orders: the value is repeated, so only a change acts."
    )
    request_id: str | None = Field(None, description="Path of the id of a `load` or `discharge`.")


class AliveSection(Section):
    """A topic by which a gateway vouches for values that it sends retained, or only on change."""

    topic: str = Field(description="Its whole topic. With `{id}`, each unit has its own.")
    path: str | None = Field(None, description="The place of `on` in a JSON payload.")
    on: Scalar | None = Field(
        None, description='What it says while alive, such as `"online"`. Default: anything.'
    )
    timeout_s: float | None = Field(
        None,
        gt=0,
        description="How long a message holds. Default: with `on` for ever, else as power.",
    )
    covers: str = Field("#", description="Topic filter of the tags that it vouches for.")


Entry = TypeVar("Entry", bound=Conversion)


class UnitSignals(Section, Generic[Entry]):
    power: Entry | None = Field(None, description="In: a unit's measured output.")
    state: Entry | None = Field(None, description="In: running, stopped and so on.")
    control: Entry | None = Field(None, description="In: auto or manual.")
    max_power: Entry | None = Field(None, description="In: the most it can give now.")
    heartbeat: Entry | None = Field(None, description="In: a value that its PLC keeps changing.")
    reset: Entry | None = Field(None, description="In: clears its lockout when it turns `on`.")
    setpoint: Entry | None = Field(None, description="Out: the output to be at now.")
    target: Entry | None = Field(None, description="Out: where the move ends.")
    run: Entry | None = Field(None, description="Out: run or stop.")
    seq: Entry | None = Field(None, description="Out: a counter, for the PLC's watchdog.")
    valid_for: Entry | None = Field(None, description="Out: seconds for which a command holds.")


class PlantSignals(UnitSignals[Entry], Generic[Entry]):
    load: Entry | None = Field(None, description="In: the plant's load setpoint.")
    discharge: Entry | None = Field(None, description="In: a setpoint in m³/s.")
    source: Entry | None = Field(None, description="In: setpoint or schedule.")
    mode: Entry | None = Field(None, description="In: auto, advisory or hold.")
    head: Entry | None = Field(None, description="In: head.")
    frequency: Entry | None = Field(None, description="In: grid frequency.")
    meter: Entry | None = Field(None, description="In: the plant's output at the grid's meter.")
    forebay: Entry | None = Field(None, description="In: the upper water level.")
    tailwater: Entry | None = Field(None, description="In: the lower water level.")
    regulation_min: Entry | None = Field(None, description="Out: foot of the regulating range.")
    regulation_max: Entry | None = Field(None, description="Out: top of the regulating range.")
    ramp: Entry | None = Field(None, description="Out: the ramp that the plant achieves, in MW/s.")
    load_in_force: Entry | None = Field(None, description="Out: the setpoint in force.")
    source_in_force: Entry | None = Field(None, description="Out: setpoint or schedule.")


class UnitTags(UnitSignals[TagSection]):
    """What differs for one unit, key by key."""

    id: str | None = Field(None, min_length=1, description="What `{id}` stands for, if not its id.")


class TagsSection(PlantSignals[TagSection]):
    """The plant's own topics and payloads."""

    decimal: Literal[".", ","] = Field(".", description="Decimal mark of numbers sent as text.")
    timezone: TimeZone | None = Field(
        None, description="Of time stamps that have no zone, such as `Asia/Shanghai` or `UTC`."
    )
    alive: AliveSection | None = None
    units: dict[str, UnitTags] = Field({}, description="Overrides, by unit id.")

    @property
    def zone(self) -> tzinfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None
