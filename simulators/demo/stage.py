"""Sets up the demo's broker, plant and daemon, and takes them down again."""

import asyncio
import tempfile
import tomllib
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import NamedTuple

from dispatcher.daemon.service import Daemon
from dispatcher.errors import InputError
from dispatcher.plant.example import example_path
from dispatcher.plant.file import PlantFile, parse_plant
from simulators.broker import HOST, embedded_broker
from simulators.demo.tour import INITIAL_MW
from simulators.plant import SimulatedPlant, run_plant
from simulators.unit import Dynamics

HASTE = 5  # ramps are this many times the example's, and cycles as much shorter
DYNAMICS = Dynamics(lag_s=0.15, start_s=1.5, stop_s=1.0)


class Stage(NamedTuple):
    plant_file: PlantFile
    plant: SimulatedPlant
    daemon: Daemon


def demo_plant_file(folder: Path, mqtt_port: int, http_port: int) -> PlantFile:
    """The example, sped up. The environment is ignored: it might name a real plant's broker."""
    document = tomllib.loads(example_path().read_text(encoding="utf-8"))
    for unit in document["units"]:
        unit["ramp_mw_per_s"] *= HASTE
    document["control"]["cycle_s"] /= HASTE
    document["control"]["settle_s"] = 0  # scenes so close together would count as one moving load
    document["mqtt"] = {"host": HOST, "port": mqtt_port, "version": "3.1.1"}
    document["http"] = {"host": HOST, "port": http_port}
    document["storage"] = {"dir": "var"}
    return parse_plant(document, folder / "demo.toml")


@asynccontextmanager
async def set_stage(mqtt_port: int, http_port: int) -> AsyncIterator[Stage]:
    """A port that cannot be had is replaced by a free one."""
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dispatcher-demo-")))
        try:
            mqtt_port = await stack.enter_async_context(embedded_broker(mqtt_port))
        except OSError:
            mqtt_port = await stack.enter_async_context(embedded_broker())
        # Everything leaves before the broker does, and so never finds another on its port.
        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        curtain = asyncio.Event()
        stack.callback(curtain.set)
        plant_file = demo_plant_file(folder, mqtt_port, http_port)
        try:
            daemon = await _start_daemon(plant_file, tasks, curtain)
        except InputError:
            plant_file = demo_plant_file(folder, mqtt_port, 0)
            daemon = await _start_daemon(plant_file, tasks, curtain)
        plant = SimulatedPlant(plant_file, INITIAL_MW, DYNAMICS)
        tasks.create_task(run_plant(plant_file, curtain, plant))
        yield Stage(plant_file, plant, daemon)


async def _start_daemon(
    plant_file: PlantFile, tasks: asyncio.TaskGroup, stop: asyncio.Event
) -> Daemon:
    """Raises here what keeps the daemon from starting; later errors go to the group."""
    daemon = Daemon(plant_file, environ={})
    running = asyncio.create_task(daemon.run(stop))
    started = asyncio.create_task(daemon.started.wait())
    await asyncio.wait([running, started], return_when=asyncio.FIRST_COMPLETED)
    started.cancel()
    if running.done():
        running.result()
    tasks.create_task(asyncio.wait_for(running, None))
    return daemon
