"""Sparkplug topics and payloads as plain Python values."""

import json
import zlib
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from dispatcher.control.inputs import Cause
from dispatcher.links.dialect import Outgoing
from dispatcher.links.payloads import BadPayload
from dispatcher.links.sparkplug.schema import MetricMessage, PayloadMessage
from dispatcher.links.tags.values import MAX_MESSAGE_BYTES, check_size

NAMESPACE = "spBv1.0"
REBIRTH = "Node Control/Rebirth"
BD_SEQ = "bdSeq"
SEQ_COUNT = 256
GOOD = 192
MAX_NESTING = 16
_COMPRESSED = b"SPBV1.0_COMPRESSED"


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
    field: str | None = "int_value"  # where a UInt32 lies; None if it is null, and so does not show


class Template(NamedTuple):
    """The value of a metric that holds others: a UDT."""

    members: Sequence[Metric]
    ref: bytes | None = None
    version: bytes | None = None
    is_definition: bool = False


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
        if message.uuid == _COMPRESSED:
            envelope, message = message, PayloadMessage.FromString(_inflate(message.body))
            if envelope.HasField("seq") and not message.HasField("seq"):
                message.seq = envelope.seq
        metrics = [_read_metric(metric) for metric in message.metrics]
    except DecodeError:
        raise BadPayload(Cause.MALFORMED, f"not a Sparkplug B payload: {raw[:40]!r}") from None
    except zlib.error as error:
        raise BadPayload(Cause.MALFORMED, f"cannot inflate it: {error}") from None
    return Payload(_optional(message, "timestamp"), metrics, _optional(message, "seq"))


def encode(payload: Payload) -> bytes:
    """Raises ValueError if a value does not fit its datatype."""
    metrics = map(_write_metric, payload.metrics)
    message = PayloadMessage(timestamp=payload.timestamp_ms, seq=payload.seq, metrics=metrics)
    return bytes(message.SerializeToString())


def _optional(message: Any, field: str) -> Any:
    return getattr(message, field) if message.HasField(field) else None


def _inflate(body: bytes) -> bytes:
    inflater = zlib.decompressobj(32 + zlib.MAX_WBITS)  # DEFLATE or GZIP, by its header
    raw = inflater.decompress(body, MAX_MESSAGE_BYTES + 1)
    if len(raw) > MAX_MESSAGE_BYTES:
        raise BadPayload(Cause.OVERSIZED, f"it inflates to over {MAX_MESSAGE_BYTES} bytes")
    if not inflater.eof:
        raise zlib.error("it is cut short")
    return raw


def _write_metric(metric: Metric) -> bytes:
    entry = MetricMessage(
        name=metric.name and metric.name.encode(),
        alias=metric.alias,
        timestamp=metric.timestamp_ms,
        datatype=metric.datatype,
        is_historical=metric.historical or None,
    )
    if metric.quality != GOOD:
        entry.properties.keys.append(b"Quality")
        entry.properties.values.add(type=DataType.INT32, int_value=metric.quality)
    before = b""
    if isinstance(template := metric.value, Template):
        inner = {"metrics": map(_write_metric, template.members), **template._asdict()}
        del inner["members"]
        entry.MergeFrom(MetricMessage(template_value=inner))
    elif metric.value is None:
        entry.is_null = True
    else:
        field, value = _field_for(metric)
        if metric.datatype == DataType.UINT32:
            field = metric.field or field
            # Nodes differ on the field. Given both, each finds its own or takes the last.
            before = b"" if metric.field else MetricMessage(long_value=value).SerializeToString()
        setattr(entry, field, value)
    return bytes(before + entry.SerializeToString())


def _read_metric(raw: bytes, depth: int = 0) -> Metric:
    metric = MetricMessage.FromString(raw)
    value = _read_value(metric)
    if metric.HasField("template_value") and not metric.is_null:
        if depth >= MAX_NESTING:
            raise DecodeError
        inner = metric.template_value
        members = [_read_metric(member, depth + 1) for member in inner.metrics]
        value = Template(members, inner.ref or None, inner.version or None, inner.is_definition)
    field = metric.WhichOneof("value") if metric.datatype == DataType.UINT32 else "int_value"
    quality: Any = GOOD
    for index, key in enumerate(metric.properties.keys):
        if key == b"Quality":
            values = metric.properties.values
            quality = _read_value(values[index]) if index < len(values) else None
    return Metric(
        metric.name.decode(errors="replace") or None,
        value,
        metric.datatype,
        _optional(metric, "alias"),
        _optional(metric, "timestamp"),
        metric.is_historical,
        quality,
        field if field in ("int_value", "long_value") else None,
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
