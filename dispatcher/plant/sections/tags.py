"""[tags] and [sparkplug]. Checks that involve several keys are in dispatcher.plant.tags."""

import math
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import Field, PlainValidator

from dispatcher.plant.sections.base import Name, Section

NAMED_SCALES = ("W", "kW", "MW", "%")


def _scale(value: Any) -> Any:
    if value in NAMED_SCALES:
        return value
    if type(value) not in (int, float) or not 1e-12 <= abs(value) <= 1e12:
        raise ValueError('write "W", "kW", "MW", "%", or a factor other than zero, such as 0.1')
    return float(value)


def _scalar(value: Any) -> Any:
    if type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value)):
        return value
    raise ValueError("write true, false, a number, or text in quotes")


Scale = Annotated[float | str, PlainValidator(_scale)]
Scalar = Annotated[bool | int | float | str, PlainValidator(_scalar)]


class Conversion(Section):
    scale: Scale | None = Field(
        None,
        description='What the plant\'s 1 is worth: a factor, or `"W"`, `"kW"`, `"MW"` or `"%"`.',
    )
    codes: dict[str, str] | None = Field(
        None, min_length=1, description='The plant\'s codes and our words: `{ 3 = "running" }`.'
    )
    on: Scalar = Field(True, description="For `run`: what is written to run the unit.")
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
    integer: bool = Field(False, description="For outputs: write whole numbers.")
    timeout_s: float | None = Field(
        None,
        gt=0,
        description="How long a slow `state`, `control` or `max_power` holds. Default: as power.",
    )
    cyclic: bool = Field(
        True, description="For `load` and `mode`: the value is repeated, so only a change acts."
    )
    request_id: str | None = Field(None, description="For `load`: path of the request's id.")


class MetricSection(Conversion):
    """Which Sparkplug metric holds one value."""

    metric: str | None = Field(
        None, min_length=1, description="Its name. `{id}` stands for the unit."
    )
    node: str | None = Field(None, description="Its edge node, if not the usual one.")
    device: str | None = Field(
        None, description='Its device, if not the usual one; `""` is the node itself.'
    )
    trust_birth: bool = Field(
        False, description="For `load`: act on its value in a birth, even after a node's restart."
    )


Entry = TypeVar("Entry", TagSection, MetricSection)


class UnitSignals(Section, Generic[Entry]):
    power: Entry | None = Field(None, description="In: a unit's measured output.")
    state: Entry | None = Field(None, description="In: running, stopped and so on.")
    control: Entry | None = Field(None, description="In: auto or manual.")
    max_power: Entry | None = Field(None, description="In: the most it can give now.")
    setpoint: Entry | None = Field(None, description="Out: the output to be at now.")
    target: Entry | None = Field(None, description="Out: where the move ends.")
    run: Entry | None = Field(None, description="Out: run or stop.")
    seq: Entry | None = Field(None, description="Out: a counter, for the PLC's watchdog.")
    valid_for: Entry | None = Field(None, description="Out: seconds for which a command holds.")


class PlantSignals(UnitSignals[Entry], Generic[Entry]):
    load: Entry | None = Field(None, description="In: the plant's load setpoint.")
    mode: Entry | None = Field(None, description="In: auto, advisory or hold.")
    head: Entry | None = Field(None, description="In: head.")
    frequency: Entry | None = Field(None, description="In: grid frequency.")


class UnitTags(UnitSignals[TagSection]):
    """What differs for one unit, key by key."""

    id: str | None = Field(None, min_length=1, description="What `{id}` stands for, if not its id.")


class TagsSection(PlantSignals[TagSection]):
    """The plant's own topics and payloads."""

    units: dict[str, UnitTags] = Field({}, description="Overrides, by unit id.")


class UnitMetrics(UnitSignals[MetricSection]):
    """What differs for one unit, key by key."""

    id: str | None = Field(None, min_length=1, description="What `{id}` stands for, if not its id.")
    node: str | None = Field(None, description="Its edge node.")
    device: str | None = Field(None, description="Its device.")


class SparkplugSection(PlantSignals[MetricSection]):
    """Sparkplug B, as a host application."""

    group: Name = Field(description="Group ID of the plant's edge nodes.")
    node: str = Field(description="Edge Node ID. `{id}` stands for the unit.")
    device: str = Field(
        "{id}", description='Device ID of a unit; `""` if its metrics are on the node itself.'
    )
    host_id: Name | None = Field(
        None, description="Our Host Application ID. Default: `dispatcher-<plant name>`."
    )
    reorder_timeout_s: float = Field(
        2, ge=0, description="Wait for a missing message before asking for a rebirth."
    )
    rebirth_interval_s: float = Field(
        5, ge=0.1, description="Least time between two rebirth requests to a node."
    )
    units: dict[str, UnitMetrics] = Field({}, description="Overrides, by unit id.")
