"""dispatcher run"""

import asyncio
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from dispatcher.cli.common import PlantArgument
from dispatcher.daemon.logs import background_logging
from dispatcher.logging_setup import configure_logging

if TYPE_CHECKING:
    from dispatcher.daemon.service import Daemon

SIGNALS = (signal.SIGTERM, signal.SIGINT)


class Level(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


def command(
    plant_path: PlantArgument,
    level: Annotated[
        Level, typer.Option("--log-level", case_sensitive=False, help="Least level to log.")
    ] = Level.INFO,
    json_lines: Annotated[bool, typer.Option("--log-json", help="Log JSON Lines.")] = False,
) -> None:
    """Dispatch the plant live over MQTT, until SIGTERM or Ctrl-C."""
    configure_logging(level, json_lines=json_lines)
    stop = asyncio.Event()
    # The imports take a while, and a signal during them must also be a clean stop.
    handlers = [signal.signal(number, lambda *_: stop.set()) for number in SIGNALS]
    try:
        from dispatcher.daemon.service import Daemon
        from dispatcher.plant.file import read_plant_file

        with asyncio.Runner() as runner:
            workers = ThreadPoolExecutor()
            runner.get_loop().set_default_executor(workers)
            with background_logging():
                runner.run(_serve(Daemon(read_plant_file(plant_path)), stop))
            _exit_if_held_up(workers)
    finally:
        for number, handler in zip(SIGNALS, handlers, strict=True):
            signal.signal(number, handler)


async def _serve(daemon: "Daemon", stop: asyncio.Event) -> None:
    for number in SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    if not stop.is_set():
        await daemon.run(stop)


def _exit_if_held_up(workers: ThreadPoolExecutor) -> None:
    """A thread that compiles, resolves a name or waits for a dead disk cannot be interrupted."""
    waiter = threading.Thread(target=workers.shutdown, daemon=True)
    waiter.start()
    waiter.join(0.5)
    if waiter.is_alive():
        os._exit(0)
