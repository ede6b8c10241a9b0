import pytest

from dispatcher.bridge.layout import build_stations
from dispatcher.bridge.registers import Format, seq_limit
from dispatcher.errors import InputError
from tests.support.dialects import plant_with

MODBUS = """
[modbus]
host = "127.0.0.1"
units.b.device_id = 2
"""
POWER = 'power = { holding = 100, type = "float32" }\n'
SETPOINT = 'setpoint = { holding = 200, type = "float32" }\n'
OPCUA = """
[opcua]
url = "opc.tcp://127.0.0.1:4840"
power = { node = "ns=2;s={id}.P" }
"""


def places(text):
    file = plant_with(text)
    stations = build_stations(file.settings, file.rated_mw)
    return {(one.name, point.signal.name): point.place for one in stations for point in one.points}


def test_a_unit_overrides_the_template_and_each_table_may_serve_some_units():
    assert places(MODBUS + POWER + "units.b.offset = 50\nunits.a.power.input = 7") == {
        ("a", "power"): "127.0.0.1:502 device 1: input 7-8",
        ("b", "power"): "127.0.0.1:502 device 2: holding 150-151",
    }
    assert places(f'{MODBUS}{POWER}only = ["b"]{OPCUA}only = ["a"]\nunits.a.id = "G1"') == {
        ("a", "power"): "opc.tcp://127.0.0.1:4840: ns=2;s=G1.P",
        ("b", "power"): "127.0.0.1:502 device 2: holding 100-101",
    }


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("[modbus]\n" + POWER, "modbus.power: a has no host"),
        ('[modbus]\nhost = "plc:502"', "modbus.host: give only the name"),
        ('[modbus]\nhost = "plc"\n' + POWER, "power of b collides .* its own device_id"),
        (MODBUS + "power = { holding = 1 }", "say how it is stored"),
        (MODBUS + 'power = { type = "int16" }', "give one address"),
        (MODBUS + 'power = { holding = 1, input = 1, type = "int16" }', "give one address"),
        (MODBUS + "power = { coil = 1 }", "a coil is one bit"),
        (MODBUS + 'power = { holding = 65535, type = "float32" }', "past address 65535"),
        (MODBUS + "power = { holdng = 1 }", "did you mean holding"),
        (MODBUS + POWER + "state = { holding = 1 }", "add codes"),
        (MODBUS + POWER + "heartbeat = { holding = 1, bit = 16 }", "has bits 0 to 15"),
        (MODBUS + "heartbeat = { holding = 1 }", "travels with the power of a"),
        (MODBUS + "run = { coil = 1 }", "travels with the setpoint of a"),
        (MODBUS + 'setpoint = { input = 1, type = "float32" }', "cannot be written"),
        (MODBUS + 'setpoint = { holding = 1, type = "int16", scale = "kW" }', "not fit a int16"),
        (MODBUS + 'setpoint = { holding = 1, type = "int16" }', "could round a target"),
        (MODBUS + SETPOINT + "seq = { holding = 201 }", "seq of a collides with the setpoint"),
        (MODBUS + SETPOINT + "seq = { coil = 0 }", "a number does not fit a bool"),
        (MODBUS + SETPOINT + 'run = { coil = 0, on = "GO" }', "'GO' does not fit"),
        (MODBUS + SETPOINT + 'ts = { holding = 0, type = "float32" }', "use a uint32"),
        (MODBUS + POWER + 'only = ["c"]', "there is no unit c"),
        (MODBUS + POWER + 'only = ["a"]', "add this unit to modbus.only"),
        (MODBUS + POWER + OPCUA, r"is in \[modbus\] too"),
        (MODBUS + POWER + '[tags]\npower.topic = "x/{id}"', "travels as tags.power too"),
        (MODBUS + POWER + "[bridge]\npoll_s = 10", "stale after 10 s"),
        (OPCUA.replace("opc.tcp", "http"), "write opc.tcp://HOST:PORT"),
        (OPCUA.replace("{id}", "G"), "put {id} in its node"),
        (OPCUA.replace("ns=2;s=", ""), "give a node such as"),
        (OPCUA + 'cert_file = "a"\nkey_file = "b"', "add server_cert_file"),
        (OPCUA + 'security = "sign"', "add cert_file and key_file"),
        (OPCUA + 'username = "a"\npassword = "b"', "could be overheard"),
        (OPCUA + 'password = "a"', "a password needs a username"),
    ],
)
def test_a_mistake_is_named(text, problem):
    with pytest.raises(InputError, match=problem):
        plant_with(text)


@pytest.mark.parametrize(
    ("form", "value", "words"),
    [
        (Format("float32"), 123456.0, [0x47F1, 0x2000]),
        (Format("float32", "low_first"), 123456.0, [0x2000, 0x47F1]),
        (Format("float32", "high_first", True), 123456.0, [0xF147, 0x0020]),
        (Format("float32", "low_first", True), 123456.0, [0x0020, 0xF147]),
        (Format("int32"), -2, [0xFFFF, 0xFFFE]),
        (Format("uint32", "low_first"), 123_456_789, [0xCD15, 0x075B]),
        (Format("float64"), 1.0, [0x3FF0, 0, 0, 0]),
    ],
)
def test_a_value_lies_in_its_registers(form, value, words):
    assert (form.pack(value), form.unpack(words)) == (words, value)


def test_seq_wraps_where_its_variable_still_counts_exactly():
    limits = [seq_limit(name) for name in ("int16", "uint16", "int32", "uint32", "float32")]
    assert limits == [2**15, 2**16, 2**31, 2**31, 2**24]
