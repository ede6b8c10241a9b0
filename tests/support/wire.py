"""A plant as the daemon sees it on the broker, and a daemon in a thread of the test."""

import asyncio
import json
import socket
import threading
import time
import urllib.error
import urllib.request
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

import paho.mqtt.client as paho

from dispatcher.daemon.service import Daemon
from dispatcher.plant.file import read_plant_file
from tests.support.brokers import DEADLINE_S, wait_until


class Heard(NamedTuple):
    topic: str
    body: Any
    at_s: float
    retained: bool


class Wire:
    """Records all that is said under a prefix, and reports `units` ten times a second.

    `units` maps a unit id to its telemetry. They stay where the test puts them.
    """

    def __init__(
        self,
        broker,
        prefix="hydro/geheyan",
        units=None,
        prepare=None,
        topics=("#",),
        qos=1,
        keepalive_s=60,
    ):
        self.prefix = prefix
        self.units = dict(units or {})
        self.heard = []
        self._qos = qos
        self._topics = [(f"{prefix}/{topic}", qos) for topic in topics]
        self._subscribed = threading.Event()
        self._done = threading.Event()
        self._reporter = threading.Thread(target=self._report)
        self.client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_disconnect = lambda *_: self._subscribed.clear()
        client.on_message = self._on_message
        client.reconnect_delay_set(0.05, 0.2)
        if prepare:
            prepare(client)
        client.connect_async(broker.host, broker.port, keepalive_s)

    def __enter__(self):
        self.client.loop_start()
        self.wait_connected()
        self._reporter.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._reporter.join()
        self.client.disconnect()
        self.client.loop_stop()

    def wait_connected(self):
        assert self._subscribed.wait(DEADLINE_S)

    def send(self, topic, body, retain=False):
        payload = body if isinstance(body, bytes) else json.dumps(body)
        return self.client.publish(f"{self.prefix}/{topic}", payload, self._qos, retain)

    def mark(self):
        """A place in `heard`, to pass as `since`."""
        return len(self.heard)

    def bodies(self, topic, since=0):
        return [heard.body for heard in self.heard[since:] if heard.topic == topic]

    def commands(self, since=0):
        return [
            heard
            for heard in self.heard[since:]
            if heard.topic.startswith("units/") and heard.topic.endswith("/setpoint")
        ]

    def commanders(self):
        """Who commanded, in turn. Give each daemon its own `valid_for_s` to be known by."""
        return [who for who, _ in groupby(heard.body["valid_for_s"] for heard in self.commands())]

    def wait(self, topic, where=lambda _: True, since=0, **fields):
        """The first message on the topic that has these fields and passes `where`."""

        def found():
            for body in self.bodies(topic, since):
                if all(body.get(key) == value for key, value in fields.items()) and where(body):
                    return body
            return None

        return wait_until(found, lambda: f"{topic} {fields}; last: {self.bodies(topic)[-3:]}")

    def wait_beats(self, count=4):
        """Let the leader run for a while, to show that something does not happen."""
        since = self.mark()
        wait_until(lambda: len(self.bodies("lease", since)) >= count, "beats")

    def ask(self, load_mw, request_id=None):
        """Send a setpoint, and return its decision."""
        request_id = request_id or f"r{time.monotonic_ns()}"
        self.send("load/setpoint", {"load_mw": load_mw, "id": request_id})
        return self.wait("decision", request_id=request_id)

    def _on_connect(self, client, *_):
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(self._topics)

    def _on_subscribe(self, client, _userdata, _mid, grants, _properties):
        if any(grant.is_failure for grant in grants):  # as while a cluster elects
            client.subscribe(self._topics)
        else:
            self._subscribed.set()

    def _on_message(self, _client, _userdata, message):
        body = message.payload
        with suppress(ValueError, RecursionError):
            body = json.loads(body)
        topic = message.topic.removeprefix(f"{self.prefix}/")
        self.heard.append(Heard(topic, body, time.time(), message.retain))

    def _report(self):
        while not self._done.wait(0.1):
            if self._subscribed.is_set():
                for unit_id, body in list(self.units.items()):
                    self.send(f"units/{unit_id}/telemetry", body)


class DaemonThread:
    """The real daemon, in this process, so that a test can look inside it and break its parts."""

    def __init__(self, plant_path, broker, env=None):
        environ = broker.environ | {"DISPATCHER_HTTP__PORT": "0"} | (env or {})
        environ = {name: str(value) for name, value in environ.items()}
        self.daemon = Daemon(read_plant_file(plant_path, environ), environ)
        self.monitor = self.daemon.monitor
        self.error = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()))

    def __enter__(self):
        self._thread.start()
        wait_until(lambda: self.daemon.started.is_set() or not self._thread.is_alive(), "HTTP")
        self.url = f"http://127.0.0.1:{self.daemon.http_port}"
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        self._stop.set()
        self._thread.join(DEADLINE_S)
        if self.error:
            raise self.error

    def reload(self):
        self._loop.call_soon_threadsafe(self._reload.set)

    def wait_reason(self, text):
        """Wait for words in the daemon's status, even if it cannot publish that."""

        def reason():
            return self.monitor.view.status.reason if self.monitor.view else ""

        return wait_until(
            lambda: text in (found := reason()) and found, lambda: f"{text!r} in {reason()!r}"
        )

    async def _run(self):
        self._loop, self._reload = asyncio.get_running_loop(), asyncio.Event()
        stop = asyncio.Event()
        asked = asyncio.ensure_future(asyncio.to_thread(self._stop.wait))
        asked.add_done_callback(lambda _: stop.set())
        try:
            await self.daemon.run(stop, self._reload)
        except Exception as error:
            self.error = error
        finally:
            self._stop.set()


def http_get(url):
    """Status and text, or (None, "") while nothing listens. Never through a proxy."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(url, timeout=DEADLINE_S) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""
