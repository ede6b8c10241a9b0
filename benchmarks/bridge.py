"""The bridge's CPU and latency with 32 units at a 1 s cycle: python -m benchmarks.bridge [S]

Each unit has four inputs and three outputs. The bridge is a process of its own; the simulated PLCs
and the sender of commands share this one, and Mosquitto lies between. All are on loopback.
"""

import gc
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.report import markdown
from dispatcher.links.signals import SEQ
from dispatcher.links.stamps import format_stamp
from dispatcher.plant.file import read_plant_file
from simulators.plant import SimulatedPlant, run_plant
from tests.support.brokers import Mosquitto, Process, wait_until
from tests.support.dialects import in_background
from tests.support.node_peers import make_certificate
from tests.support.ports import free_port
from tests.support.wire import Wire

UNITS = [f"u{number}" for number in range(1, 33)]
PLANT = """
plant.name = "p"
http.port = 0
curves.c.points = [[10, 20], [300, 320]]
""" + "".join(f'[[units]]\nid = "{unit}"\ncurve = "c"\n' for unit in UNITS)
MODBUS = """
[modbus]
host = "127.0.0.1"
port = PORT
power = { input = 0, type = "float32" }
max_power = { input = 2, type = "float32" }
state = { input = 10, codes = { 0 = "stopped", 1 = "running" } }
control = { discrete = 0, codes = { 0 = "manual", 1 = "auto" } }
setpoint = { holding = 0, type = "float32" }
seq = { holding = 2 }
run = { coil = 0 }
""" + "".join(f"units.{unit}.device_id = {unit[1:]}\n" for unit in UNITS)
OPCUA = """
[opcua]
url = "opc.tcp://127.0.0.1:PORT"
cert_file = "bridge.pem"
key_file = "bridge.key"
server_cert_file = "server.der"
""" + "".join(
    f'{name}.node = "ns=2;s={{id}}.{name}"\n'
    for name in ("power", "max_power", "state", "control", "setpoint", "seq", "run")
)
MAIN = "import sys; from dispatcher.cli.app import main; sys.exit(main())"


def measure(name, table, folder, rounds):
    path = folder / "plant.toml"
    path.write_text(PLANT + table.replace("PORT", str(free_port())))
    sent_s, landed_s = {}, {}

    def note(point, value):
        if point.signal is SEQ:
            landed_s[point.unit_id, value] = time.perf_counter()

    with Mosquitto() as broker:
        file = read_plant_file(path, broker.environ)
        plant = SimulatedPlant(file, [200] * len(UNITS))
        program = plant.program(file)
        program.on_write.append(note)
        with (
            in_background(lambda stop: run_plant(file, stop, plant, None, program)),
            Process([sys.executable, "-c", MAIN, "bridge", path], broker.environ) as bridge,
            Wire(broker, "hydro/p", topics=["bridge"]) as wire,
        ):

            def send(seq):
                body = {"power_mw": 200 + seq % 9, "run": True, "seq": seq, "valid_for_s": 5}
                payload = json.dumps(body | {"ts": format_stamp(time.time())})
                for unit in UNITS:
                    sent_s[unit, seq] = time.perf_counter()
                    wire.client.publish(f"hydro/p/units/{unit}/setpoint", payload)
                # A little over a second, so that the rounds meet the polls at every phase.
                time.sleep(1 + 1 / rounds)

            wait_until(lambda: any(len(b["reaches"]) == len(UNITS) for b in wire.bodies("bridge")))
            gc.freeze()  # the simulated server is large, and its pauses are not the bridge's
            send(1)
            sent_s.clear()
            process = psutil.Process(bridge.process.pid)
            cpu_s, began_s = sum(process.cpu_times()[:2]), time.monotonic()
            for seq in range(2, rounds + 2):
                send(seq)
            share = (sum(process.cpu_times()[:2]) - cpu_s) / (time.monotonic() - began_s)

    delays_ms = [1000 * (landed_s[key] - sent_s[key]) for key in sent_s if key in landed_s]
    median_ms, p99_ms = np.percentile(delays_ms, [50, 99])
    written = f"{len(delays_ms)} of {len(sent_s)}"
    load = f"{os.getloadavg()[0]:.1f}"
    return name, f"{share:.1%}", f"{median_ms:.0f} ms", f"{p99_ms:.0f} ms", written, load


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for owner in "bridge", "server":
            make_certificate(Path(scratch), owner)
        seconds = int(sys.argv[1]) if sys.argv[1:] else 60
        tables = {"Modbus": MODBUS, "OPC UA, encrypted": OPCUA}
        rows = [measure(name, tables[name], Path(scratch), seconds) for name in tables]
    headers = "protocol", "of a core", "median", "p99", "written", "load average"
    print(markdown(headers, [*rows, ("target", "25%", "", "100 ms", "all", "")]))
