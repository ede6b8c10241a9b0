"""dispatcher bridge"""

import asyncio
import gc
import signal
from typing import TYPE_CHECKING

import structlog

from dispatcher.cli.common import PlantArgument
from dispatcher.cli.run import JsonLinesOption, Level, LevelOption
from dispatcher.daemon.logs import background_logging
from dispatcher.logging_setup import configure_logging

if TYPE_CHECKING:
    from dispatcher.bridge.service import Bridge

log = structlog.get_logger()


def command(
    plant_path: PlantArgument,
    level: LevelOption = Level.INFO,
    json_lines: JsonLinesOption = False,
) -> None:
    """Join PLCs on Modbus TCP and OPC UA to the broker, until SIGTERM or Ctrl-C."""
    from dispatcher.bridge.service import Bridge
    from dispatcher.plant.file import read_plant_file

    configure_logging(level, json_lines=json_lines)
    bridge = Bridge(read_plant_file(plant_path))
    gc.freeze()  # or a full collection walks every imported object while commands wait
    with background_logging():
        asyncio.run(_serve(bridge))


async def _serve(bridge: "Bridge") -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in signal.SIGTERM, signal.SIGINT:
        loop.add_signal_handler(number, stop.set)
    loop.add_signal_handler(
        signal.SIGHUP, log.warning, "to read the file again, restart the bridge"
    )
    await bridge.run(stop)
