"""A small plant with any [tags] or [sparkplug], its dialect, and the examples in simulation."""

import asyncio
import json
import shutil
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from dispatcher.control.inputs import LoadLost, LoadSource, Mode, Refusal, Reset, Schedule, Setpoint
from dispatcher.links.dialect import Incoming, Measurement, Now, Outgoing, Telemetry
from dispatcher.links.select import make_dialect
from dispatcher.plant.file import parse_plant, read_plant_file
from simulators.dialects.select import make_plant_side
from simulators.plant import run_plant
from tests.support.brokers import ROOT

WALL_S = 1_900_000_000.0
PLANT = """
[plant]
name = "p"
[curves.c]
points = [[10, 20], [200, 220]]
[[units]]
id = "a"
curve = "c"
zones_mw = [[50, 100]]
[[units]]
id = "b"
curve = "c"
max_mw = 100
"""


def plant_with(text, **environ):
    environ = {f"DISPATCHER_{key.upper()}": str(value) for key, value in environ.items()}
    return parse_plant(tomllib.loads(PLANT + text), environ=environ)


class Bench:
    """Keeps what a daemon would keep of the dialect's events."""

    def __init__(self, text, **environ):
        self.plant_file = plant_with(text, **environ)
        self.dialect = make_dialect(self.plant_file)
        self.time_s = 0.0
        self.readings, self.samples = {}, {}
        self.setpoints, self.modes, self.refusals, self.published = [], [], [], []
        self.repeats, self.losses, self.resets, self.sources = [], [], [], []
        self.schedules = []
        self.connect()

    @property
    def now(self):
        return Now(self.time_s, WALL_S + self.time_s)

    @property
    def causes(self):
        return [refusal.cause for refusal in self.refusals]

    @property
    def loads_mw(self):
        return [setpoint.load_mw for setpoint in self.setpoints]

    def connect(self):
        self.readings.clear()
        self.dialect.begin(self.now)
        self.will = self.dialect.will(self.now)
        self._take(self.dialect.connected(self.now))

    def send(self, topic, body, retained=False, flagged=False):
        payload = body if isinstance(body, bytes) else json.dumps(body).encode()
        self._take(self.dialect.decode(Incoming(topic, payload, retained, flagged), self.now))

    def wait(self, span_s):
        self.time_s += span_s
        self._take(self.dialect.tick(self.now))

    def encode(self, *commands, seq=7, valid_for_s=5.0):
        return list(self.dialect.encode(commands, seq, valid_for_s, self.now))

    def _take(self, events):
        lists = {
            Setpoint: self.setpoints,
            LoadLost: self.losses,
            Schedule: self.schedules,
            Reset: self.resets,
            LoadSource: self.sources,
            Mode: self.modes,
            Refusal: self.refusals,
            Outgoing: self.published,
        }
        for event in events:
            if isinstance(event, Telemetry):
                self.readings[event.unit_id] = event.reading
            elif isinstance(event, Measurement):
                self.samples[event.quantity] = event.sample
            elif isinstance(event, Setpoint) and event.repeat:
                self.repeats.append(event)
            else:
                lists[type(event)].append(event)


@contextmanager
def in_background(run):
    """Run `await run(stop)` in a thread for the length of a `with` block."""
    done = threading.Event()

    async def main():
        stop = asyncio.Event()
        asyncio.ensure_future(asyncio.to_thread(done.wait)).add_done_callback(lambda _: stop.set())
        try:
            await run(stop)
        finally:
            done.set()

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(asyncio.run, main())
        try:
            yield
        finally:
            done.set()
            future.result()


def simulating(plant_file, plant):
    return in_background(
        lambda stop: run_plant(plant_file, stop, plant, make_plant_side(plant_file))
    )


def example(name, folder, broker, **keys):
    """A copy of a plant file from config/, sped up: its path, environment and content."""
    path = Path(shutil.copy(ROOT / "config" / f"{name}.toml", folder))
    keys = {"control__cycle_s": 0.1} | keys
    slow = read_plant_file(path, {})
    for unit, rated_mw in zip(slow.settings.units, slow.rated_mw, strict=True):
        keys[f"units__{unit.id}__ramp_mw_per_s"] = rated_mw
    environ = broker.environ | {f"DISPATCHER_{key.upper()}": str(keys[key]) for key in keys}
    return path, environ, read_plant_file(path, environ)
