"""Three nats-server nodes on loopback, as shipped, with routes that can be cut."""

import re
import socket
from contextlib import ExitStack
from itertools import permutations
from types import SimpleNamespace

from tests.support.brokers import ROOT, Broker, wait_until
from tests.support.commands import require_tool
from tests.support.ports import free_port
from tests.support.relay import Relay
from tests.support.wire import Wire

PASSWORD = "only-in-tests"
ACCOUNTS = ("route", "dispatcher", "plant", "load", "operator")


class Node(Broker):
    def __init__(self, name):
        super().__init__([require_tool("nats-server"), "-c", ROOT / "deploy/nats/node.conf"])
        self.name, self.port = name, free_port()
        self.route = SimpleNamespace(host=self.host, port=free_port())
        self.env = {
            "NODE_NAME": name,
            "STORE_DIR": f'"{self.folder}"',
            "MQTT_LISTEN": f'"{self.host}:{self.port}"',
            "ROUTE_LISTEN": f'"{self.host}:{self.route.port}"',
        } | {f"{account.upper()}_PASSWORD": PASSWORD for account in ACCOUNTS}

    def wire(self, account, units=None, topics=("#",)):
        """A client that uses QoS 0, as the manual advises."""

        def prepare(client):
            client.username_pw_set(f"geheyan-{account}", PASSWORD)

        # During an election a login gets no answer, and paho tries again only after the keepalive.
        return Wire(self, units=units, prepare=prepare, topics=topics, qos=0, keepalive_s=10)


class Cluster(ExitStack):
    def __enter__(self):
        with ExitStack() as stack:
            self.nodes = [Node(name) for name in "abc"]
            self._relays = {
                (one, other): stack.enter_context(Relay(other.route))
                for one, other in permutations(self.nodes, 2)
            }
            # Nodes also dial the address that a peer advertises, which would go round the relays.
            closed = stack.enter_context(socket.socket())
            closed.bind((Node.host, 0))
            for node in self.nodes:
                ports = [relay.port for pair, relay in self._relays.items() if pair[0] is node]
                routes = [f"nats://route:{PASSWORD}@{node.host}:{port}" for port in ports]
                node.env["ROUTES"] = str(routes)
                node.env["ROUTE_ADVERTISE"] = f'"{node.host}:{closed.getsockname()[1]}"'
                stack.enter_context(node)
            wait_until(lambda: "metadata leader" in self.log(), self.log)
            for node in self.nodes:  # the first client makes the streams
                with node.wire("operator"):
                    pass
            self.push(stack.pop_all())
        return self

    def log(self):
        return "\n".join(node.log for node in self.nodes)

    def environ(self, first):
        """For a daemon that prefers one node, and knows them all."""
        nodes = sorted(self.nodes, key=lambda node: node is not first)
        return {
            "DISPATCHER_MQTT__NODES": str([f"{node.host}:{node.port}" for node in nodes]),
            "DISPATCHER_MQTT__USERNAME": "geheyan-dispatcher",
            "DISPATCHER_MQTT__PASSWORD": PASSWORD,
        }

    def busiest(self):
        """The node that leads the stream of QoS 1 messages. Losing it forces an election."""
        pattern = r"(\S+ \S+) \[INF\] JetStream cluster new stream leader for '\$G > \$MQTT_msgs'"
        return max(self.nodes, key=lambda node: re.findall(pattern, node.log)[-1:])

    def isolate(self, node):
        for pair, relay in self._relays.items():
            if node in pair:
                relay.cut()

    def heal(self):
        for relay in self._relays.values():
            relay.release()
