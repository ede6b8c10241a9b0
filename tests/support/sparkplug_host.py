"""Our Sparkplug host, and edge nodes to talk to it."""

import json
import subprocess
import threading

from dispatcher.control.outputs import Command
from dispatcher.links.sparkplug import wire
from dispatcher.links.sparkplug.wire import DataType, Metric, Payload
from tests.support.brokers import wait_until
from tests.support.dialects import Bench

STATE = "spBv1.0/STATE/dispatcher-p"
POWER = Metric("power_mw", 120.0, DataType.FLOAT, 1)
SETPOINT = Metric("setpoint_mw", None, DataType.DOUBLE, 2)
RUN = Metric("run", False, DataType.BOOLEAN, 3)
GO = Command("a", 120.5, 150.0, True)


def value_of(alias, value, datatype=DataType.FLOAT, **fields):
    return Metric(None, value, datatype, alias, **fields)


def load(load_mw):
    return Metric("load_mw", load_mw, DataType.DOUBLE)


class Host(Bench):
    """Our host, and the node `n` that talks to it."""

    def __init__(self, text="", **environ):
        super().__init__(f'[sparkplug]\ngroup = "g"\nnode = "n"\n{text}', **environ)
        self.seq = 0

    @property
    def rebirth_requests(self):
        return sum(message.topic == "spBv1.0/g/NCMD/n" for message in self.published)

    def say(self, verb, device, *metrics, seq=None, retained=False):
        if seq is None:
            seq, self.seq = self.seq, (self.seq + 1) % 256
        payload = wire.encode(Payload(int(self.now.wall_s * 1000), metrics, seq))
        self.send(wire.topic_of("g", verb, "n", device), payload, retained)

    def born(self, *metrics, own=(), bd_seq=4, seq=0):
        self.seq = seq
        self.say("BIRTH", "", Metric("bdSeq", bd_seq, DataType.INT64), *own)
        self.say("BIRTH", "a", *(metrics or (POWER, SETPOINT, RUN)))
        return self

    def die(self, bd_seq=4):
        payload = wire.encode(Payload(None, [Metric("bdSeq", bd_seq, DataType.INT64)]))
        self.send("spBv1.0/g/NDEATH/n", payload)

    def lose_a_message(self):
        self.wait(10)
        self.seq += 1
        self.say("DATA", "a", value_of(1, 130))
        self.wait(2)


class EdgePeer:
    """An edge node of another make, in a process that speaks lines of JSON."""

    def __init__(self, command, broker):
        self.process = subprocess.Popen(
            [*command, str(broker.port), "Lakeside", "Powerhouse"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.heard = []
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def tell(self, *order):
        print(json.dumps(order), file=self.process.stdin, flush=True)

    def wait(self, topic, where=lambda _: True):
        return wait_until(
            lambda: next((m for m in self.heard if m["topic"] == topic and where(m)), None),
            lambda: f"{topic}; last: {self.heard[-3:]}",
        )

    def close(self):
        self.process.kill()
        self._reader.join()
        self.process.communicate()

    def _read(self):
        for line in self.process.stdout:
            self.heard.append(json.loads(line))
