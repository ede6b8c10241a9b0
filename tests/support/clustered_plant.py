"""A plant on a cluster, with a listener on each node, for the tests and the takeover benchmark."""

import time
from contextlib import ExitStack
from itertools import groupby
from types import SimpleNamespace

from tests.support.brokers import wait_until
from tests.support.cluster import Cluster
from tests.support.wire import DaemonThread

AT_500_MW = {"u1": 250.0, "u2": 250.0, "u3": 0.0, "u4": 0.0}
NO_HOST = SimpleNamespace(environ={})


class ClusteredPlant(ExitStack):
    """Each daemon gives its commands another `valid_for_s`, by which it is known."""

    def __init__(self, plant_path):
        super().__init__()
        self._plant_path = plant_path
        plant_path.write_text(
            plant_path.read_text().replace('[mqtt]\nhost = "127.0.0.1"', "[mqtt]")
        )

    def __enter__(self):
        with ExitStack() as stack:
            self.cluster = stack.enter_context(Cluster())
            self.first = self.cluster.busiest()
            self.others = [node for node in self.cluster.nodes if node is not self.first]
            # Telemetry on every node, so that a daemon on either side of a cut could command.
            self.wires = {
                node: stack.enter_context(node.wire("plant", AT_500_MW))
                for node in self.cluster.nodes
            }
            self.load = stack.enter_context(self.others[-1].wire("load"))
            self.push(stack.pop_all())
        return self

    def daemon(self, name, node, **keys):
        keys = {
            "storage__dir": f"d{name}",
            "control__valid_for_s": name,
            "plant__step_mw": 1,
        } | keys
        env = self.cluster.environ(node) | {f"DISPATCHER_{k.upper()}": v for k, v in keys.items()}
        return self.enter_context(DaemonThread(self._plant_path, NO_HOST, env))

    def dispatching(self, name, node):
        daemon = self.daemon(name, node)
        self.load.wait("status", state="auto")
        self.ask(500)
        self.load.wait("units/u1/setpoint")
        return daemon

    def ask(self, load_mw):
        """Repeat a setpoint until its decision comes, as the manual advises: QoS 0 may lose it."""
        request_id = f"r{time.monotonic_ns()}"

        def decided():
            self.load.send("load/setpoint", {"load_mw": load_mw, "id": request_id})
            time.sleep(0.25)
            return [d for d in self.load.bodies("decision") if d["request_id"] == request_id]

        return wait_until(decided, f"the decision on {load_mw} MW")[0]

    def commanders(self):
        """Who commanded, in turn, on any node. By stamps, since a healed cut delivers late."""
        heard = [each for wire in self.wires.values() for each in wire.commands()]
        heard.sort(key=lambda each: each.body["ts"])
        return [who for who, _ in groupby(each.body["valid_for_s"] for each in heard)]
