"""The daemon under heavy telemetry, through Mosquitto with its default queue limits.

    python -m benchmarks.flood [--seconds S]

First 2,000 messages a second, which it must take in whole and with flat memory. Then a flood far
beyond what it can read, in which every setpoint must still get its decision, and the newest of a
burst must be the one that the units are given. Reads /proc, so it needs Linux.
"""

import argparse
import asyncio
import json
import os
import random
import socket
import struct
import sys
import threading
import time
from pathlib import Path

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.live import PREFIX, UNITS, dispatching
from dispatcher.links.stamps import format_stamp
from tests.support.brokers import Mosquitto, Process
from tests.support.wire import http_get

STEADY_PER_S = 2000
FLOOD_PER_S = 30_000
FLOOD_S = 15
BURST = 10_000


def publish_telemetry(port, per_s, seconds):
    """Speaks MQTT by hand, since a Python client cannot outrun the daemon."""
    sock = socket.create_connection(("127.0.0.1", port))
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    sock.sendall(b"\x10\x11\x00\x04MQTT\x04\x02\x00\x00\x00\x05flood")
    sock.recv(4)
    acks = threading.Thread(target=lambda: all(iter(lambda: sock.recv(65_536), b"")))
    acks.start()
    topics = [f"{PREFIX}/units/{unit_id}/telemetry".encode() for unit_id in UNITS]
    began_s, sent = time.monotonic(), 0
    while (elapsed_s := time.monotonic() - began_s) < seconds:
        due = min(int(elapsed_s * per_s), sent + 1000)
        reading = {"power_mw": round(random.gauss(200, 0.2), 2), "state": "running"}
        body = json.dumps(reading | {"ts": format_stamp(time.time())}).encode()
        packets = []
        for number in range(sent, due):
            topic = topics[number % len(topics)]
            rest = struct.pack("!H", len(topic)) + topic + struct.pack("!H", number % 65_535 + 1)
            packets.append(bytes([0x32, len(rest) + len(body)]) + rest + body)
        sock.sendall(b"".join(packets))
        sent = due
        time.sleep(0.002)
    sock.sendall(b"\xe0\x00")
    acks.join()
    print(sent, time.monotonic() - began_s)


def source(broker, per_s, seconds):
    flags = ["--publish", broker.port, per_s, seconds]
    return Process([sys.executable, "-m", "benchmarks.flood", *flags])


async def telemetry_read(daemon):
    _, text = await asyncio.to_thread(http_get, f"{daemon.url}/metrics")
    samples = (sample for each in text_string_to_metric_families(text) for sample in each.samples)
    return sum(
        sample.value
        for sample in samples
        if "received" in sample.name and sample.labels.get("source") == "telemetry"
    )


def usage(daemon):
    """Resident memory in MB, and processor time in s."""
    fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
    used_s = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6, used_s


async def setpoints_during(publisher, daemon, probe):
    """Send five setpoints a second until the publisher ends; one left unanswered is an error."""
    rows = []
    while publisher.running:
        load_mw = random.randint(7900, 8100) / 10
        latency_s = await probe.ask("load/setpoint", load_mw, f"r{time.monotonic_ns()}")
        rows.append((1000 * latency_s, usage(daemon)[0]))
        await asyncio.sleep(0.2)
    return np.array(rows).T


async def phase(broker, per_s, seconds):
    # The readings stand still whatever is commanded, and must not be taken for a fault.
    async with dispatching(broker, control__follow_timeout_s=1e6) as (daemon, probe):
        read, used_s = await telemetry_read(daemon), usage(daemon)[1]
        with source(broker, per_s, seconds) as publisher:
            latencies_ms, memory_mb = await setpoints_during(publisher, daemon, probe)
            sent, seconds = map(float, publisher.log.split())
        await asyncio.sleep(1)
        read, used_s = await telemetry_read(daemon) - read, usage(daemon)[1] - used_s
        quarters = ", ".join(f"{part.max():.1f}" for part in np.array_split(memory_mb, 4))
        print(f"{sent / seconds:.0f} messages a second for {seconds:.0f} s")
        print(f"  read: {read:.0f} of {sent:.0f}, {read / seconds:.0f} a second")
        print(
            f"  processor: {used_s / seconds:.0%} of a core, {1e6 * used_s / read:.0f} µs a message"
        )
        print(f"  peak memory in each quarter: {quarters} MB")
        print(
            f"  all {len(latencies_ms)} setpoints decided: median {np.median(latencies_ms):.1f} ms,"
            f" slowest {latencies_ms.max():.1f} ms"
        )
        if per_s == FLOOD_PER_S:
            await burst(broker, daemon, probe)
        print(f"  connections lost: {daemon.log.count('no broker')}")


async def burst(broker, daemon, probe):
    read = await telemetry_read(daemon)
    with source(broker, FLOOD_PER_S, 30):
        while await telemetry_read(daemon) < read + 5000:  # noqa: ASYNC110
            await asyncio.sleep(0.2)
        lines = [{"load_mw": 750 + number % 50} for number in range(BURST - 1)]
        lines.append({"load_mw": 833.3, "id": "newest"})
        decided = probe.expect("newest")
        sent_s = time.perf_counter()
        flags = ["-h", broker.host, "-p", str(broker.port), "-t", f"{PREFIX}/load/setpoint"]
        sender = await asyncio.create_subprocess_exec(
            "mosquitto_pub", *flags, "-q", "1", "-l", stdin=asyncio.subprocess.PIPE
        )
        await sender.communicate("".join(f"{json.dumps(line)}\n" for line in lines).encode())
        latency_s = await asyncio.wait_for(decided, 20) - sent_s
        await asyncio.sleep(2)
    total_mw = sum(probe.latest[f"units/{unit_id}/setpoint"]["target_mw"] for unit_id in UNITS)
    won = probe.latest["decision"]["request_id"] == "newest" and abs(total_mw - 833.3) < 1e-6
    print(
        f"  newest of {BURST} setpoints decided {latency_s:.1f} s after the first, commanded: {won}"
    )
    if not won:
        raise SystemExit(1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=120, help="of the steady phase")
    parser.add_argument("--publish", type=int, nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.publish:
        publish_telemetry(*args.publish)
        return
    with Mosquitto() as broker:
        asyncio.run(phase(broker, STEADY_PER_S, args.seconds))
        asyncio.run(phase(broker, FLOOD_PER_S, FLOOD_S))


if __name__ == "__main__":
    main()
