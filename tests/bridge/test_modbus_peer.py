"""Against npm's modbus-serial. The registers are worked out by hand."""

import pytest

from tests.support.brokers import wait_until
from tests.support.node_peers import NodePeer
from tests.support.plcs import Site

TABLE = """
[modbus]
host = "127.0.0.1"
port = {port}
power = { input = 100, type = "float32", quality_flag = { discrete = 7 } }
max_power = { input = 102, type = "uint16", scale = [[4000, 0], [20000, 300]] }
state = { input = 103, bit = [4, 5], codes = { 0 = "stopped", 2 = "running" } }
control = { discrete = 3, codes = { 0 = "manual", 1 = "auto" } }
setpoint = { holding = 200, type = "float32" }
target = { holding = 203, type = "int32", scale = "kW" }
seq = { holding = 202 }
run = { coil = 0 }
meter = { holding = 0, type = "int16", scale = -0.1, swap_bytes = true }
head = { holding = 1, type = "float64", word_order = "low_first" }
units.b = { device_id = 2, word_order = "low_first", offset = 1000 }
"""


def registers(table, device, address, *words):
    return {f"{table}/{device}/{at}": word for at, word in enumerate(words, address)}


MEMORY = (
    registers("input", 1, 100, 0x437A, 0x199A, 16_000, 0b1010_0001)  # 250.1
    | registers("input", 2, 1100, 0x0000, 0xBF00, 20_000, 0b0100_1111)  # -0.5
    | registers("discrete", 1, 3, True, 0, 0, 0, True)
    | registers("discrete", 2, 1003, False, 0, 0, 0, True)
    | registers("holding", 1, 0, 0x40F6, 0, 0, 0xA000, 0x405B)  # -2496, and 110.5
    | registers("holding", 1, 200, 0, 0, 0, 0, 0)
    | registers("holding", 2, 1200, 0, 0, 0, 0, 0)
    | {"coil/1/0": False, "coil/2/1000": True}
)


@pytest.fixture
def site():
    with Site(TABLE) as site:
        site.peer = site.enter_context(NodePeer("modbus", site.port, MEMORY))
        site.running = site.bridge().wait_ready()
        yield site


def test_every_type_table_and_order_is_read(site):
    wire = site.wire
    wire.wait("units/a/telemetry", power_mw=250.1, max_mw=225, state="running", control="auto")
    wire.wait("units/b/telemetry", power_mw=-0.5, max_mw=300, state="stopped", control="manual")
    wire.wait("meter", power_mw=249.6)
    wire.wait("head", head_m=110.5)
    assert site.peer.writes == []


def test_a_command_reaches_its_registers_with_seq_last(site):
    site.command("a", 197.5, 65_536 + 17)
    wait_until(lambda: len(site.peer.writes) == 6)
    site.command("b", 197.5, 18, run=False)
    wait_until(lambda: len(site.peer.writes) == 12)
    first, second = site.peer.writes[:6], site.peer.writes[6:]
    assert dict(first) == {"coil/1/0": True} | registers(
        "holding", 1, 200, 0x4345, 0x8000, 17, 0x0003, 0x037C
    )
    assert dict(second) == {"coil/2/1000": False} | registers(
        "holding", 2, 1200, 0x8000, 0x4345, 18, 0x037C, 0x0003
    )
    assert (first[-1][0], second[-1][0]) == ("holding/1/202", "holding/2/1202")


@pytest.mark.parametrize(
    ("fault", "problem"),
    [
        ({"discrete/1/7": False}, "its quality, 0, is not in modbus.power.quality_flag.good"),
        ({"input/1/100": 0x7FC0}, "nan is not a finite number"),
        ({"input/1/103": 0b11_0000}, "unknown code 3"),
        (registers("input", 1, 100, 0x0000, 0x437A), 'word_order = "low_first" would give 250 MW'),
        (registers("input", 1, 100, 0x199A, 0x437A), '"low_first" would give 250.1 MW'),
    ],
)
def test_a_bad_value_publishes_nothing(site, fault, problem):
    site.peer.set(fault)
    site.running.wait_problem(problem)
    site.wait_polls(2, "units/b/telemetry")
    since = site.wire.mark()
    site.wait_polls(5, "units/b/telemetry")
    assert site.wire.bodies("units/a/telemetry", since) == []
    site.peer.set(MEMORY)
    site.wait_polls(1)
    assert {body["power_mw"] for body in site.wire.bodies("units/a/telemetry")} == {250.1}


def test_after_a_refused_write_seq_is_not_written():
    memory = {key: value for key, value in MEMORY.items() if key != "coil/1/0"}
    with Site(TABLE) as site, NodePeer("modbus", site.port, memory) as peer:
        running = site.bridge().wait_ready()
        site.command("a", 197.5)
        running.wait_commands("failed")
        site.wait_polls()
        assert "holding/1/200" in dict(peer.writes)
        assert "holding/1/202" not in dict(peer.writes)
        status, text = running.get("/readyz")
        assert (status, "a: its last command was not written" in text) == (503, True)
        peer.set(MEMORY)
        site.command("a", 197.5)
        running.wait_commands("written")
        running.wait_ready()
