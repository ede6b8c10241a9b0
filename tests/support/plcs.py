"""A bridge between a test's broker and its PLCs."""

import json
import re
import shutil
import socket
import socketserver
import threading
import time
import tomllib
from contextlib import ExitStack, contextmanager, suppress

from dispatcher.bridge.service import Bridge
from dispatcher.links.stamps import format_stamp
from dispatcher.plant.file import parse_plant
from simulators.plant import SimulatedPlant, run_plant
from simulators.unit import Dynamics
from tests.support.brokers import DEADLINE_S, Embedded, Mosquitto, wait_until
from tests.support.dialects import in_background
from tests.support.ports import free_port
from tests.support.wire import Wire, http_get

BRISK = Dynamics(lag_s=0, start_s=0.1, stop_s=0.1, noise=0)
PLANT = """
[plant]
name = "p"
[curves.c]
points = [[10, 20], [300, 320]]
[[units]]
id = "a"
curve = "c"
ramp_mw_per_s = 1000
[[units]]
id = "b"
curve = "c"
ramp_mw_per_s = 1000
[http]
port = 0
"""
MODBUS = """
[modbus]
host = "127.0.0.1"
port = {port}
power = { holding = 100, type = "float32" }
setpoint = { holding = 200, type = "float32" }
seq = { holding = 202, type = "uint16" }
run = { coil = 0 }
units.a.device_id = 1
units.b.device_id = 2
"""
OPCUA = """
[opcua]
url = "opc.tcp://127.0.0.1:{port}"
power = { node = "nsu=urn:plc;s={id}.Power" }
setpoint = { node = "nsu=urn:plc;s={id}.Setpoint" }
seq = { node = "nsu=urn:plc;s={id}.Seq" }
run = { node = "nsu=urn:plc;s={id}.Run" }
"""


class Site(ExitStack):
    """`table` has `{port}` for the PLCs' port. What is started ends with the `with` block."""

    def __init__(self, table, **keys):
        super().__init__()
        self.table, self.port = table, free_port()
        self.keys = {"bridge__poll_s": 0.05, "bridge__timeout_s": 10} | keys
        self.writes = []  # (unit, signal, value), as the simulated PLCs got them
        self._seq = 0

    def __enter__(self):
        super().__enter__()
        try:
            self.broker = self.enter_context(any_broker())
            self.wire = self.enter_context(Wire(self.broker, "hydro/p"))
        except BaseException:
            self.close()
            raise
        return self

    def text(self, port=None):
        return PLANT + self.table.replace("{port}", str(port or self.port))

    def environ(self, **keys):
        keys = self.keys | keys
        return self.broker.environ | {f"DISPATCHER_{k.upper()}": str(keys[k]) for k in keys}

    def file(self, port=None, **keys):
        return parse_plant(tomllib.loads(self.text(port)), environ=self.environ(**keys))

    def simulate(self, initial_mw=(250, 100), **keys):
        file = self.file(control__cycle_s=0.1, **keys)
        self.plant = SimulatedPlant(file, initial_mw, BRISK)
        self.program = program = self.plant.program(file)
        program.on_write.append(
            lambda point, value: self.writes.append((point.unit_id, point.signal.name, value))
        )
        self.enter_context(in_background(lambda s: run_plant(file, s, self.plant, None, program)))
        wait_until(lambda: listens(self.port), "the simulated PLCs")

    def bridge(self, port=None, **keys):
        return self.enter_context(bridging(self.file(port, **keys)))

    def command(self, unit, power_mw, seq=None, *, age_s=0, life_s=30, run=True, retain=False):
        self._seq = self._seq + 1 if seq is None else seq
        body = {"power_mw": power_mw, "target_mw": power_mw, "run": run, "seq": self._seq}
        body |= {"ts": format_stamp(time.time() - age_s), "valid_for_s": life_s}
        self.wire.send(f"units/{unit}/setpoint", body, retain).wait_for_publish()

    def written(self, signal, unit="a"):
        return [value for *place, value in self.writes if place == [unit, signal]]

    def wait_polls(self, count=5, topic="units/a/telemetry"):
        """Let the bridge run for a while, to show that something does not happen."""
        since = self.wire.mark()
        wait_until(lambda: len(self.wire.bodies(topic, since)) >= count, topic)


class Running:
    def __init__(self, bridge):
        self.bridge = bridge

    def get(self, route):
        return http_get(f"http://127.0.0.1:{self.bridge.http_port}{route}")

    def metric(self, name, **labels):
        lines = re.findall(
            rf"^dispatcher_bridge_{name}{{(.*)}} (.*)", self.get("/metrics")[1], re.M
        )
        wanted = [f"{key}={json.dumps(value)}" for key, value in labels.items()]
        (value,) = (value for found, value in lines if all(one in found for one in wanted))
        return float(value)

    def wait_commands(self, result, count=1, unit="a"):
        def reached():
            return self.metric("commands_total", source=unit, result=result) >= count

        wait_until(reached, lambda: f"{count} {result} in {self.get('/metrics')[1]}")

    def wait_ready(self):
        wait_until(lambda: not self.bridge.unready(), self.bridge.unready)
        return self

    def wait_problem(self, text):
        wait_until(lambda: text in "\n".join(self.bridge.unready()), self.bridge.unready)


@contextmanager
def bridging(plant_file):
    bridge = Bridge(plant_file)
    with in_background(bridge.run):
        wait_until(lambda: bridge.http_port, "the bridge")
        yield Running(bridge)


def any_broker():
    installed = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    return Mosquitto() if installed else Embedded()


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Stall(socketserver.ThreadingTCPServer):
    """A relay that holds the request with `marker` in it, and delivers it on `resume`.

    It does so even if the sender has hung up since, as a radio link or a gateway would.
    """

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self._upstream = self.server_address[1], ("127.0.0.1", port)
        self.marker = None
        self.stalled, self._resumed = threading.Event(), threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.05]).start()

    def __exit__(self, *_):
        self.resume()
        self.shutdown()
        self.server_close()

    def resume(self):
        self._resumed.set()

    def finish_request(self, client, _address):
        answered = threading.Event()
        with suppress(OSError), socket.create_connection(self._upstream) as server:
            back = server, client, False, answered
            threading.Thread(target=self._pump, args=back, daemon=True).start()
            self._pump(client, server, True, answered)

    def _pump(self, source, sink, requests, answered):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65_536):
                if not requests:
                    answered.set()
                if requests and self.marker and self.marker in data:
                    self.marker = None
                    self.stalled.set()
                    self._resumed.wait()
                    answered.clear()
                    sink.sendall(data)
                    answered.wait(
                        DEADLINE_S
                    )  # so that the server acts on it before it sees the end
                else:
                    sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
