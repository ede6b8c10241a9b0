"""The acceptance bench in real time, with `dispatcher run` on a broker as its program."""

import time
from contextlib import contextmanager

import tomli_w

from tests.support.brokers import DaemonProcess, wait_until
from tests.support.wire import Wire


class LiveProgram:
    """Each step publishes its messages, and returns what is heard until the next one is due."""

    def __init__(self, wire, cycle_s):
        self._wire, self._cycle_s = wire, cycle_s
        self._read = wire.mark()
        self._due_s = time.monotonic()

    def step(self, now_s, messages):
        for topic, payload in messages:
            self._wire.send(topic, payload)
        self._due_s = max(self._due_s + self._cycle_s, time.monotonic())
        time.sleep(max(self._due_s - time.monotonic(), 0))
        heard = self._wire.heard[self._read :]
        self._read += len(heard)
        return [(each.topic, each.body) for each in heard]


@contextmanager
def live_program(setup, broker, folder):
    """The daemon gets the scenario's plant file, and sees the units at rest until it is ready."""
    settings = setup.file.settings
    path = folder / "plant.toml"
    document = settings.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    path.write_text(tomli_w.dumps(document | {"storage": {"dir": "var"}}))
    units = dict(zip(setup.file.plant().unit_ids, setup.initial_mw, strict=True))
    topics = ("decision", "status", "units/+/setpoint")
    with (
        Wire(broker, settings.prefix, units, topics=topics) as wire,
        DaemonProcess(path, broker) as daemon,
    ):
        wait_until(lambda: any(s.get("ok") for s in wire.bodies("status")), lambda: daemon.log)
        wire.units.clear()
        yield LiveProgram(wire, settings.control.cycle_s)
