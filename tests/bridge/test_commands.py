"""What is written, and what never is."""

import socketserver
import struct
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from dispatcher.links.signals import SEQ
from tests.support.brokers import wait_until
from tests.support.plcs import MODBUS, OPCUA, Site, Stall, bridging
from tests.support.relay import Relay

WITH_TS = {
    "modbus": MODBUS + 'ts = { holding = 204, type = "uint32" }',
    "opcua": OPCUA + 'ts = { node = "nsu=urn:plc;s={id}.Ts" }',
}


@pytest.fixture
def site():
    with Site(MODBUS) as site:
        site.simulate()
        yield site


def test_only_a_new_and_live_command_is_written(site):
    site.command("a", 201, 1, retain=True)
    running = site.bridge().wait_ready()
    site.command("a", 202, 10)
    running.wait_commands("written")
    site.command("a", 203, 10)
    site.command("a", 204, 9)
    site.command("a", 205, 11, age_s=31)
    site.command("a", 206, 12, age_s=-60)
    for junk in b"", b"207", b'{"power_mw": NaN, "run": true, "seq": 13}', b"\xff" * 9:
        site.wire.send("units/a/setpoint", junk)
    site.command("a", 1e39, 14)
    running.wait_commands("failed")
    site.command("a", 208, 15)
    running.wait_commands("written", 2)
    site.wait_polls()
    assert site.writes == [
        *[("a", "setpoint", 202), ("a", "run", True), ("a", "seq", 10)],
        *[("a", "setpoint", 208), ("a", "run", True), ("a", "seq", 15)],
    ]
    for result, count in {"refused": 5, "superseded": 2, "expired": 2}.items():
        assert running.metric("commands_total", source="a", result=result) == count


def test_seq_may_wrap_and_may_begin_again_once_the_last_command_has_run_out(site):
    running = site.bridge().wait_ready()
    for count, seq in enumerate([2**31 - 2, 2**31 - 1, 0, 1, 5000], 1):
        site.command("a", 200, seq)
        running.wait_commands("written", count)
    time.sleep(3)
    site.command("a", 200, 1, life_s=2.9)
    running.wait_commands("written", 6)
    assert site.written("seq") == [65_534, 65_535, 0, 1, 5000, 1]


def test_a_seq_that_another_bridge_has_overtaken_is_not_written(site):
    running = site.bridge(bridge__poll_s=9).wait_ready()
    site.wire.send("bridge", {"instance": "another", "joined_s": 0.0}).wait_for_publish()
    site.program.memory[site.program.point(SEQ, "a")] = 21
    site.command("a", 200, 20)
    running.wait_commands("superseded")
    site.command("a", 200, 21)
    running.wait_commands("superseded", 2)
    site.command("a", 210, 22)
    running.wait_commands("written")
    assert site.written("setpoint") == [210]


def test_a_stalled_broker_connection_is_given_up_with_what_it_holds(site):
    relay = site.enter_context(Relay(site.broker))
    running = site.bridge(mqtt__port=relay.port).wait_ready()
    wait_until(lambda: len(site.wire.bodies("bridge")) > 5)
    relay.hold()
    site.command("a", 201, life_s=300)
    wait_until(lambda: len({beat["joined_s"] for beat in site.wire.bodies("bridge")}) > 1)
    relay.release()
    site.command("a", 202)
    running.wait_commands("written")
    assert site.written("setpoint") == [202]


@pytest.mark.parametrize("reply", [b"HTTP/1.1 400 Bad Request\r\n\r\n", b"\0\0\0\5\1\3\2\0\0"])
def test_a_device_that_talks_nonsense_publishes_nothing_and_stops_no_other(site, reply):
    class Babbler(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError):
                while request := self.request.recv(999):
                    self.request.sendall(request[:2] + reply)

    server = site.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Babbler))
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=[0.05]).start()
    site.callback(server.shutdown)
    running = site.bridge(modbus__units__a__port=server.server_address[1], bridge__timeout_s=1)
    running.wait_problem(str(server.server_address[1]))
    site.wait_polls(5, "units/b/telemetry")
    assert site.wire.bodies("units/a/telemetry") == []


def test_a_plc_that_hangs_delays_no_other(site):
    running = site.bridge(bridge__timeout_s=200).wait_ready()
    site.plant.unplugged.add("a")
    site.command("a", 200)
    site.wait_polls(5, "units/b/telemetry")
    since = site.wire.mark()
    site.command("b", 120)
    site.wire.wait("units/b/telemetry", power_mw=120)
    assert site.wire.bodies("units/a/telemetry", since) == []
    assert running.metric("reads_total", source="a", result="failed") == 0  # it is still waiting


@pytest.mark.parametrize("table", [MODBUS, OPCUA], ids=["modbus", "opcua"])
def test_commands_for_an_absent_plc_are_not_kept_for_its_return(table):
    with Site(table) as site:
        running = site.bridge()
        running.wait_problem("cannot connect")
        site.command("a", 200, life_s=300)
        running.wait_commands("unreachable")
        assert (running.get("/healthz")[0], running.get("/readyz")[0]) == (200, 503)
        assert running.metric("plc_up", source="a") == 0
        site.simulate()
        site.wait_polls()
        assert site.writes == []
        assert {body["power_mw"] for body in site.wire.bodies("units/a/telemetry")} == {250}
        assert (running.wait_ready().get("/readyz")[0], running.metric("plc_up", source="a")) == (
            200,
            1,
        )


@pytest.mark.parametrize("protocol", WITH_TS)
def test_a_stalled_write_that_arrives_late_moves_no_unit(protocol):
    order = ">" if protocol == "modbus" else "<"

    def seq_bytes(seq):
        """With the address and length, as two bytes alone may also be part of a time."""
        return struct.pack(">HHBH", 202, 1, 2, seq) if order == ">" else struct.pack("<I", seq)

    with Site(WITH_TS[protocol], control__valid_for_s=4, bridge__timeout_s=2) as site:
        site.simulate()

        @contextmanager
        def stall_at(marker, power_mw, seq):
            relay = site.enter_context(Stall(site.port))
            with bridging(site.file(relay.port)) as running:
                running.wait_ready()
                relay.marker = marker
                site.command("a", power_mw, seq, life_s=4)
                assert relay.stalled.wait(60)
                running.wait_commands("unreachable")
                site.wait_polls()  # it may still seem ready on the strength of the old connection
                yield relay, running

        # The setpoint is held up. It lands once, and without its seq it means nothing.
        with stall_at(struct.pack(order + "f", 201.25), 201.25, 0x5A01) as (relay, _):
            relay.resume()
            wait_until(lambda: site.written("setpoint"))
            site.wait_polls()
        assert (site.written("setpoint"), site.written("seq")) == ([201.25], [])
        assert site.plant.outputs_mw() == [250, 100]

        # The seq is held up until the command has run out. The PLC can tell by its ts.
        with stall_at(seq_bytes(0x5A02), 202, 0x5A02) as (relay, _):
            time.sleep(3)
            relay.resume()
            wait_until(lambda: site.written("seq"))
            site.wait_polls()
        assert site.written("seq") == [0x5A02]
        assert site.plant.outputs_mw() == [250, 100]

        # The seq is overtaken on a new connection. The later command stands.
        with stall_at(seq_bytes(0x5A03), 203, 0x5A03) as (relay, running):
            site.command("a", 204, 0x5A04, life_s=4)
            running.wait_commands("written")
            relay.resume()
            wait_until(lambda: len(site.written("seq")) == 3)
            site.wait_polls()
        assert site.written("seq") == [0x5A02, 0x5A04, 0x5A03]
        assert site.written("setpoint") == [201.25, 202, 203, 204]
        assert site.plant.outputs_mw() == [204, 100]
