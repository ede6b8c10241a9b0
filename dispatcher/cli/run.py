"""dispatcher run"""

import asyncio
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from enum import StrEnum
from signal import Signals
from typing import TYPE_CHECKING, Annotated

import typer

from dispatcher.cli.common import PlantArgument
from dispatcher.daemon.logs import background_logging
from dispatcher.logging_setup import configure_logging

if TYPE_CHECKING:
    from dispatcher.daemon.service import Daemon

WORKERS = 16  # attempts to reach a dead machine each hold one for seconds


class Level(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


LevelOption = Annotated[
    Level, typer.Option("--log-level", case_sensitive=False, help="Least level to log.")
]
JsonLinesOption = Annotated[bool, typer.Option("--log-json", help="Log JSON Lines.")]


def command(
    plant_path: PlantArgument,
    level: LevelOption = Level.INFO,
    json_lines: JsonLinesOption = False,
) -> None:
    """Dispatch the plant live over MQTT, until SIGTERM or Ctrl-C. SIGHUP reloads its file."""
    configure_logging(level, json_lines=json_lines)
    stop, reload = asyncio.Event(), asyncio.Event()
    events = {signal.SIGTERM: stop, signal.SIGINT: stop, signal.SIGHUP: reload}
    # The imports take a while, and a signal during them must do the same.
    handlers = [signal.signal(each, lambda got, _: events[Signals(got)].set()) for each in events]
    try:
        from dispatcher.daemon.service import Daemon
        from dispatcher.plant.file import read_plant_file

        with asyncio.Runner() as runner:
            workers = ThreadPoolExecutor(WORKERS)
            runner.get_loop().set_default_executor(workers)
            with background_logging():
                runner.run(_serve(Daemon(read_plant_file(plant_path)), events))
            _exit_if_held_up(workers)
    finally:
        for number, handler in zip(events, handlers, strict=True):
            signal.signal(number, handler)


async def _serve(daemon: "Daemon", events: dict[Signals, asyncio.Event]) -> None:
    for number, event in events.items():
        asyncio.get_running_loop().add_signal_handler(number, event.set)
    if not events[signal.SIGTERM].is_set():
        await daemon.run(events[signal.SIGTERM], events[signal.SIGHUP])


def _exit_if_held_up(workers: ThreadPoolExecutor) -> None:
    """A thread that compiles, resolves a name or waits for a dead disk cannot be interrupted."""
    waiter = threading.Thread(target=workers.shutdown, daemon=True)
    waiter.start()
    waiter.join(0.5)
    if waiter.is_alive():
        os._exit(0)
