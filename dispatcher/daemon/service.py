"""Starts the daemon's parts, watches them, and stops them in order."""

import asyncio
import gc
from typing import Any

import structlog

from dispatcher.daemon.cycle import Cycle
from dispatcher.daemon.storage import Storage
from dispatcher.daemon.systemd import Notifier
from dispatcher.links.connection import client_options
from dispatcher.monitor.http import serve
from dispatcher.plant.file import PlantFile

log = structlog.get_logger()

FLUSH_S = 2.0


class Daemon:
    """Dispatches one plant. It runs once; make a new one to run again."""

    def __init__(self, plant_file: PlantFile) -> None:
        self._plant_file = plant_file
        self._notifier = Notifier()
        self._storage = Storage(plant_file.settings)
        self._cycle = Cycle(plant_file, self._storage, self._notifier)
        self.controller = self._cycle.controller
        self.monitor = self._cycle.monitor
        self.http_port: int | None = None
        self.started = asyncio.Event()  # HTTP is bound

    async def run(self, stop: asyncio.Event) -> None:
        """Dispatch until `stop` is set. Raises a DispatcherError if it cannot start."""
        settings = self._plant_file.settings
        client_options(settings.mqtt)  # a missing file ends the start; later it is only retried
        with self._storage.locked():
            async with serve(self.monitor, settings.http.host, settings.http.port) as port:
                self._storage.load(self._cycle.restore)
                self.http_port = port
                self.started.set()
                host = settings.http.host
                log.info(
                    "started",
                    plant=settings.plant.name,
                    broker=f"{settings.mqtt.host}:{settings.mqtt.port}",
                    prefix=settings.prefix,
                    page=f"http://{f'[{host}]' if ':' in host else host}:{port}/",
                )
                await self._serve(stop)
        log.info("stopped")

    async def _serve(self, stop: asyncio.Event) -> None:
        cycle = self._cycle
        first_table = cycle.tables.prepare(self._plant_file.live_plant())
        stopping = asyncio.create_task(stop.wait())
        stepping = asyncio.create_task(cycle.run())
        writing = asyncio.create_task(self._storage.run())
        tasks = [stopping, stepping, writing, asyncio.create_task(cycle.link.run())]
        try:
            if await self._await_table(first_table, tasks):
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in tasks:
                if task.done():
                    task.result()
            self._notifier.send("STOPPING=1")
            stepping.cancel()
            cycle.save()
            self._storage.close()
            await cycle.link.leave()
            await asyncio.wait([writing], timeout=FLUSH_S)
        finally:
            # After an error the connections are cut, so that the broker publishes the wills.
            cycle.tables.stop()
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=FLUSH_S)

    async def _await_table(
        self, table: asyncio.Future[Any], tasks: list[asyncio.Task[Any]]
    ) -> bool:
        """Wait for the first table. Returns False if one of the tasks ends first."""
        while not table.done():
            self._notifier.send("EXTEND_TIMEOUT_USEC=30000000")
            first = asyncio.FIRST_COMPLETED
            if not (await asyncio.wait([table, *tasks], timeout=5, return_when=first))[0]:
                log.info("building the table", swept=f"{self._cycle.tables.fraction:.0%}")
            elif not table.done():
                return False
        table.result()
        gc.freeze()  # a full collection over the compiler's objects would stall a decision
        self._cycle.can_lead = True
        self._cycle.wake()
        self._notifier.send("READY=1")
        return True
