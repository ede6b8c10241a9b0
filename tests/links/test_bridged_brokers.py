"""A control centre's Mosquitto, bridged to the plant's, holds a retained 0 and a retained auto."""

import time
from contextlib import contextmanager

from dispatcher.links.stamps import format_stamp
from tests.support.brokers import Mosquitto, wait_until
from tests.support.wire import DaemonThread, Wire, http_get

UNITS = {"u1": 250, "u2": 250, "u3": 250, "u4": 0}
LOAD, MODE = "load/setpoint", "mode/set"


class Site:
    def __init__(self, centre, broker, wire, daemon):
        self.centre, self.broker, self.wire, self.daemon = centre, broker, wire, daemon

    def refused(self, source):
        lines = http_get(f"{self.daemon.url}/metrics")[1].splitlines()
        return sum(
            float(line.split()[-1])
            for line in lines
            if "refused_total{" in line and f'source="{source}"' in line
        )

    def replay(self, restart):
        """Restart a broker, so that the bridge reconnects, and see both orders refused."""
        since, before = self.wire.mark(), [self.refused("setpoint"), self.refused("mode")]
        restart()
        wait_until(
            lambda: self.refused("setpoint") > before[0] and self.refused("mode") > before[1]
        )
        self.wire.wait_beats()
        assert {status["state"] for status in self.wire.bodies("status", since)} <= {
            "hold",
            "offline",
        }
        assert not self.wire.commands(since)
        assert self.daemon.monitor.view.requested_mw == 750

    def order(self, topic, body):
        with Wire(self.centre) as desk:
            desk.send(topic, body, retain=True).wait_for_publish()


@contextmanager
def site(path, tmp_path, **keys):
    environ = {f"DISPATCHER_MQTT__{key.upper()}": value for key, value in keys.items()}
    with Mosquitto("persistence true", f"persistence_location {tmp_path}/") as centre:
        with Wire(centre) as desk:
            for topic, payload in (LOAD, b"0"), (MODE, b"auto"):
                desk.send(topic, payload, retain=True).wait_for_publish()
        bridge = "connection centre", f"address {centre.host}:{centre.port}", "restart_timeout 1"
        with Mosquitto(*bridge, "topic hydro/# in 1") as broker, Wire(broker, units=UNITS) as wire:
            wait_until(lambda: wire.bodies(LOAD) and wire.bodies(MODE), "the bridge")
            with DaemonThread(path, broker, environ) as daemon:
                wire.wait("status", ready=True)
                wire.send(MODE, b"hold")
                wire.send(LOAD, {"load_mw": 750, "id": "a", "ts": format_stamp(time.time())})
                wire.wait("status", state="hold")
                wait_until(lambda: daemon.monitor.view.requested_mw == 750)
                yield Site(centre, broker, wire, daemon)


def test_replays_are_refused_and_a_new_retained_value_counts_once(geheyan_path, tmp_path):
    with site(geheyan_path, tmp_path) as plant:
        plant.replay(plant.centre.restart)
        plant.replay(plant.broker.restart)  # ours has no store, and comes back empty

        since = plant.wire.mark()
        plant.order(LOAD, {"load_mw": 700, "id": "new"})
        plant.order(MODE, {"mode": "auto", "by": "desk"})
        plant.wire.wait("decision", request_id="new")
        plant.wire.wait("status", state="auto", since=since)
        since = plant.wire.mark()
        plant.wire.send(MODE, b"hold")
        plant.wire.wait("status", since=since, state="hold")
        plant.wire.send(LOAD, 750)
        wait_until(lambda: plant.daemon.monitor.view.requested_mw == 750)
        plant.wire.wait_beats()
        plant.replay(plant.centre.restart)


def test_on_version_3_they_are_refused_for_want_of_a_stamp(geheyan_path, tmp_path):
    with site(geheyan_path, tmp_path, version="3.1.1", require_ts="true") as plant:
        plant.replay(plant.centre.restart)
