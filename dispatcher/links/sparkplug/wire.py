"""Sparkplug topics and payloads as plain Python values."""

import json
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from dispatcher.control.inputs import Cause
from dispatcher.links.dialect import Outgoing
from dispatcher.links.payloads import BadPayload
from dispatcher.links.sparkplug.schema import PayloadMessage
from dispatcher.links.tags.values import check_size

NAMESPACE = "spBv1.0"
REBIRTH = "Node Control/Rebirth"
BD_SEQ = "bdSeq"
SEQ_COUNT = 256
GOOD = 192


class DataType(IntEnum):
    INT8 = 1
    INT16 = 2
    INT32 = 3
    INT64 = 4
    UINT8 = 5
    UINT16 = 6
    UINT32 = 7
    UINT64 = 8
    FLOAT = 9
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12
    TEXT = 14


INTEGERS: dict[int, range] = {
    DataType[f"{sign}INT{bits}"]: range(low, low + 2**bits)
    for bits in (8, 16, 32, 64)
    for sign, low in (("", -(2 ** (bits - 1))), ("U", 0))
}
SCALARS = frozenset(DataType)


class Metric(NamedTuple):
    name: str | None = None
    value: Any = None  # None: null. A signed integer arrives unsigned; see `typed`
    datatype: int = 0
    alias: int | None = None
    timestamp_ms: int | None = None
    historical: bool = False
    quality: Any = GOOD


class Payload(NamedTuple):
    timestamp_ms: int | None
    metrics: Sequence[Metric] = ()
    seq: int | None = None

    @property
    def bd_seq(self) -> Any:
        return next((metric.value for metric in self.metrics if metric.name == BD_SEQ), None)


def topic_of(group: str, verb: str, node: str, device: str = "") -> str:
    """`verb` is BIRTH, DATA, DEATH or CMD."""
    if device:
        return f"{NAMESPACE}/{group}/D{verb}/{node}/{device}"
    return f"{NAMESPACE}/{group}/N{verb}/{node}"


def state_message(host_id: str, online: bool, timestamp_ms: int) -> Outgoing:
    body = json.dumps({"online": online, "timestamp": timestamp_ms}).encode()
    return Outgoing(f"{NAMESPACE}/STATE/{host_id}", body, qos=1, retain=True)


def typed(value: Any, datatype: int) -> Any:
    """A received value as its birth's datatype means it."""
    if type(value) is int and (span := INTEGERS.get(datatype)) and span.start < 0:
        # Senders differ on whether a narrow negative number is sign-extended to 32 bits.
        return (value - span.start) % (span.stop - span.start) + span.start
    return value


def decode(raw: bytes) -> Payload:
    check_size(raw)
    try:
        message = PayloadMessage.FromString(raw)
    except DecodeError:
        raise BadPayload(Cause.MALFORMED, f"not a Sparkplug B payload: {raw[:40]!r}") from None
    metrics = [_read_metric(metric) for metric in message.metrics]
    return Payload(_optional(message, "timestamp"), metrics, _optional(message, "seq"))


def encode(payload: Payload) -> bytes:
    """Raises ValueError if a value does not fit its datatype."""
    message = PayloadMessage(timestamp=payload.timestamp_ms, seq=payload.seq)
    for metric in payload.metrics:
        entry = message.metrics.add(
            name=metric.name and metric.name.encode(),
            alias=metric.alias,
            timestamp=metric.timestamp_ms,
            datatype=metric.datatype,
            is_historical=metric.historical or None,
        )
        field, value = ("is_null", True) if metric.value is None else _field_for(metric)
        setattr(entry, field, value)
        if metric.quality != GOOD:
            entry.properties.keys.append(b"Quality")
            entry.properties.values.add(type=DataType.INT32, int_value=metric.quality)
    return bytes(message.SerializeToString())


def _optional(message: Any, field: str) -> Any:
    return getattr(message, field) if message.HasField(field) else None


def _read_metric(metric: Any) -> Metric:
    quality: Any = GOOD
    for index, key in enumerate(metric.properties.keys):
        if key == b"Quality":
            values = metric.properties.values
            quality = _read_value(values[index]) if index < len(values) else None
    return Metric(
        metric.name.decode(errors="replace") or None,
        _read_value(metric),
        metric.datatype,
        _optional(metric, "alias"),
        _optional(metric, "timestamp"),
        metric.is_historical,
        quality,
    )


def _read_value(holder: Any) -> Any:
    field = holder.WhichOneof("value")
    if field is None or holder.is_null:
        return None
    value = getattr(holder, field)
    if field == "float_value":
        return float(f"{value:.7g}")  # 650.1, not 650.0999755859375
    return value.decode(errors="replace") if field == "string_value" else value


def _field_for(metric: Metric) -> tuple[str, Any]:
    value, datatype = metric.value, metric.datatype
    if datatype not in SCALARS:
        raise ValueError(f"datatype {datatype} is not a number, boolean or string")
    if datatype in (DataType.STRING, DataType.TEXT):
        if isinstance(value, str):
            return "string_value", value.encode()
    elif isinstance(value, str):
        pass
    elif datatype in (DataType.FLOAT, DataType.DOUBLE):
        return f"{DataType(datatype).name.lower()}_value", float(value)
    elif datatype == DataType.BOOLEAN:
        if value in (0, 1):
            return "boolean_value", bool(value)
    elif (whole := round(value)) in INTEGERS[datatype]:
        wide = datatype in (DataType.INT64, DataType.UINT64)
        return ("long_value", whole % 2**64) if wide else ("int_value", whole % 2**32)
    raise ValueError(f"{value!r} does not fit its datatype, {DataType(datatype).name}")
