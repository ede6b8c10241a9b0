"""The part of the Sparkplug B payload that we use, by the specification's field numbers.

The messages are built at import, so no compiler is needed. Protobuf skips the fields left out
here: data sets, bytes and metadata.
"""

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_Field = descriptor_pb2.FieldDescriptorProto

# Metrics and properties have these six side by side, from different first numbers.
_VALUES = (
    ("int_value", "uint32"),
    ("long_value", "uint64"),
    ("float_value", "float"),
    ("double_value", "double"),
    ("boolean_value", "bool"),
    ("string_value", "bytes"),
)
# Text is declared as bytes, which are the same on the wire, so that bad UTF-8 is ours to handle.
# So are metrics, which `wire` may have to put together from two parts.
_MESSAGES = {
    "Property": {1: "type uint32", 2: "is_null bool"},
    "Properties": {1: "keys bytes[]", 2: "values Property[]"},
    "Metric": {
        1: "name bytes",
        2: "alias uint64",
        3: "timestamp uint64",
        4: "datatype uint32",
        5: "is_historical bool",
        7: "is_null bool",
        9: "properties Properties",
        18: "template_value Template",
    },
    "Template": {1: "version bytes", 2: "metrics bytes[]", 4: "ref bytes", 5: "is_definition bool"},
    "Payload": {
        1: "timestamp uint64",
        2: "metrics bytes[]",
        3: "seq uint64",
        4: "uuid bytes",
        5: "body bytes",
    },
}
_FIRST_VALUE_NUMBER = {"Property": 3, "Metric": 10}


def _add_field(message: descriptor_pb2.DescriptorProto, number: int, name: str, kind: str) -> Any:
    label = _Field.LABEL_REPEATED if kind.endswith("[]") else _Field.LABEL_OPTIONAL
    field = message.field.add(name=name, number=number, label=label)
    kind = kind.removesuffix("[]")
    if kind in _MESSAGES:
        field.type, field.type_name = _Field.TYPE_MESSAGE, f".sparkplug.{kind}"
    else:
        field.type = _Field.Type.Value(f"TYPE_{kind.upper()}")
    return field


def _build() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug", package="sparkplug")
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for number, declaration in fields.items():
            _add_field(message, number, *declaration.split())
        if name in _FIRST_VALUE_NUMBER:
            message.oneof_decl.add(name="value")
            for number, value in enumerate(_VALUES, _FIRST_VALUE_NUMBER[name]):
                _add_field(message, number, *value).oneof_index = 0
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    found = (pool.FindMessageTypeByName(f"sparkplug.{name}") for name in ("Payload", "Metric"))
    return map(message_factory.GetMessageClass, found)


PayloadMessage, MetricMessage = _build()
