"""What the benchmarks of the running daemon share: the real command on a real Mosquitto."""

import asyncio
import json
import socket
import time
from contextlib import asynccontextmanager

from dispatcher.links.channel import Channel
from dispatcher.links.dialect import Outgoing
from dispatcher.plant.example import example_path
from tests.support.brokers import DaemonProcess

PREFIX = "hydro/geheyan"
UNITS = ("u1", "u2", "u3", "u4")


class Probe:
    """A lean client, so that its own cost hides little of what it times."""

    def __init__(self, port):
        self.latest = {}
        self.on_message = lambda topic, body: None
        self._waiting = {}
        self.channel = Channel(
            self._read,
            print,
            hostname="127.0.0.1",
            port=port,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    def send(self, topic, body):
        self.channel.send(Outgoing(f"{PREFIX}/{topic}", json.dumps(body).encode()))

    def expect(self, request_id):
        """A future for the time at which the answer with this id is read."""
        return self._waiting.setdefault(request_id, asyncio.get_running_loop().create_future())

    async def ask(self, topic, load_mw, request_id):
        """Seconds from sending a setpoint to reading the answer that carries its id."""
        answer = self.expect(request_id)
        sent_s = time.perf_counter()
        self.send(topic, {"load_mw": load_mw, "id": request_id})
        return await asyncio.wait_for(answer, 20) - sent_s

    def _read(self, messages):
        read_s = time.perf_counter()
        for message in messages:
            topic, body = message.topic.removeprefix(f"{PREFIX}/"), json.loads(message.payload)
            self.latest[topic] = body
            self.on_message(topic, body)
            if answer := self._waiting.pop(body.get("request_id") or body.get("id"), None):
                answer.set_result(read_s)


@asynccontextmanager
async def dispatching(broker, **keys):
    """Yield a daemon for Geheyan at 0.1 MW that is ready for setpoints, and a probe."""
    folder = broker.folder / f"var{time.monotonic_ns()}"
    env = {f"DISPATCHER_{k.upper()}": v for k, v in (keys | {"storage__dir": folder}).items()}
    probe = Probe(broker.port)
    topics = ("decision", "status", "echo/out", "units/+/setpoint")
    await probe.channel.open([f"{PREFIX}/{topic}" for topic in topics])
    with DaemonProcess(example_path(), broker, env=env) as daemon:
        while not probe.latest.get("status", {}).get("ok"):
            if not daemon.running:
                raise SystemExit(daemon.log)
            for unit_id in UNITS:
                probe.send(f"units/{unit_id}/telemetry", 200)
            await asyncio.sleep(0.1)
        yield daemon, probe
        daemon.stop()
    probe.channel.close()
