import pytest

from dispatcher.links.sparkplug import wire
from dispatcher.links.sparkplug.wire import DataType, Metric, Payload

# Worked out from the field numbers: timestamp 1, a metric, seq 2. The metric is named P, with
# alias 5, datatype Int16, is_historical, Quality 500 and the value 65535.
QUALITY = "4a12 0a075175616c697479 1207 0803 18f403 4801"  # with a field that we do not know
BYTES = bytes.fromhex(f"0801 1221 0a0150 1005 2002 2801 {QUALITY} 50ffff03 1802")


def test_bytes_worked_out_from_the_field_numbers():
    metric = Metric("P", 65535, DataType.INT16, 5, None, historical=True, quality=500)
    assert wire.decode(BYTES) == Payload(1, [metric], 2)


@pytest.mark.parametrize(
    ("datatype", "received", "meant"),
    [
        (DataType.INT8, 0xFF, -1),
        (DataType.INT8, 0xFFFFFFFF, -1),
        (DataType.INT16, 0x8000, -32768),
        (DataType.INT16, 0x7FFF, 32767),
        (DataType.INT32, 0xFFFFFF38, -200),
        (DataType.INT64, 2**64 - 200, -200),
        (DataType.UINT16, 0xFFFF, 65535),
        (DataType.UINT32, 0xFFFFFFFF, 2**32 - 1),
    ],
)
def test_signed_integers(datatype, received, meant):
    assert wire.typed(received, datatype) == meant
    (back,) = wire.decode(wire.encode(Payload(0, [Metric("x", meant, datatype)]))).metrics
    assert wire.typed(back.value, datatype) == meant


def test_a_float_is_read_as_the_decimal_that_was_meant():
    raw = wire.encode(Payload(0, [Metric("x", 650.1, DataType.FLOAT)]))
    assert wire.decode(raw).metrics[0].value == 650.1


@pytest.mark.parametrize(
    ("value", "datatype"),
    [
        (40_000, DataType.INT16),
        (-1, DataType.UINT32),
        (2, DataType.BOOLEAN),
        ("START", DataType.INT32),
        (1.5, DataType.STRING),
        (1, 19),
    ],
)
def test_a_value_that_does_not_fit_is_never_wrapped_or_coerced(value, datatype):
    with pytest.raises(ValueError, match="datatype"):
        wire.encode(Payload(0, [Metric("x", value, datatype)]))
