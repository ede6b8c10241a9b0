"""Setpoint in to decision out through Mosquitto, against a bare MQTT echo in the same run.

    python -m benchmarks.latency [--samples N]

The echo is a bare paho process that republishes what it gets. Requests alternate between the two,
at QoS 1. Loads are random at 0.1 MW. In `advisory` the units are put in a random state before each
request; in `auto` they follow their commands, with ramps fast enough to keep up.
"""

import argparse
import asyncio
import random
import socket
import sys

import numpy as np
import paho.mqtt.client as paho

from benchmarks.live import PREFIX, UNITS, dispatching
from tests.support.brokers import Mosquitto, Process

GAP_S = 0.01


def echo(port):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_subscribe = lambda *_: print("subscribed", flush=True)
    client.on_message = lambda _, __, got: client.publish(f"{PREFIX}/echo/out", got.payload, 1)
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(f"{PREFIX}/echo/in", 1)
    client.loop_forever()


def random_output_mw(rng):
    return rng.choice([0, rng.randint(100, 800) / 10, rng.randint(1800, 3000) / 10])


async def measure(broker, mode, samples):
    rng = random.Random(1)
    ramps = {f"units__{unit_id}__ramp_mw_per_s": 50_000 for unit_id in UNITS}
    times_s = []
    async with dispatching(broker, control__mode=mode, **ramps) as (_, probe):
        for number, load_mw in enumerate(rng.sample(range(100, 12_001), samples)):
            for unit_id in UNITS:
                command = probe.latest.get(f"units/{unit_id}/setpoint")
                power_mw = (
                    command["power_mw"] * command["run"] if command else random_output_mw(rng)
                )
                probe.send(f"units/{unit_id}/telemetry", {"power_mw": power_mw})
            pair = []
            for name, topic in (("e", "echo/in"), ("d", "load/setpoint")):
                await asyncio.sleep(GAP_S)
                pair.append(await probe.ask(topic, load_mw / 10, f"{name}{number}"))
            times_s.append(pair)
            await asyncio.sleep(GAP_S / 2)
    return 1000 * np.array(times_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--echo", type=int, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.echo:
        return echo(args.echo)
    print("| mode | | echo, ms | dispatcher, ms | ratio | target |")
    print("| --- " * 6 + "|")
    with (
        Mosquitto() as broker,
        Process([sys.executable, "-m", "benchmarks.latency", "--echo", broker.port]) as peer,
    ):
        peer.wait_for_log("subscribed")
        for mode in ("auto", "advisory"):
            times_ms = asyncio.run(measure(broker, mode, args.samples))
            for label, share, target in (("median", 50, 2), ("p99", 99, 5)):
                bare, ours = np.percentile(times_ms, share, axis=0)
                print(
                    f"| {mode} | {label} | {bare:.2f} | {ours:.2f} | {ours / bare:.2f} | {target} |"
                )
    return None


if __name__ == "__main__":
    main()
