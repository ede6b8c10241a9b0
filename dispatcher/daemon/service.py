"""Builds the daemon's parts, starts them, watches them, and stops them in order.

Calls go one way: cycle, then keeper and core, then link, session and lines. What the link has to
say comes back through the mailbox.
"""

import asyncio
import gc
from collections.abc import Mapping
from functools import partial
from typing import Any

import structlog

from dispatcher.control.controller import Controller
from dispatcher.daemon.clock import Clock
from dispatcher.daemon.core import Core
from dispatcher.daemon.cycle import Cycle
from dispatcher.daemon.keeper import Keeper
from dispatcher.daemon.link import Link
from dispatcher.daemon.mailbox import Mailbox
from dispatcher.daemon.recorder import Recorder
from dispatcher.daemon.reloader import Reloader
from dispatcher.daemon.storage import Storage
from dispatcher.daemon.systemd import Notifier
from dispatcher.daemon.tables import Tables
from dispatcher.links.connection import client_options
from dispatcher.links.select import make_dialect
from dispatcher.monitor.http import serve
from dispatcher.monitor.state import Monitor
from dispatcher.plant.file import PlantFile, read_plant_file

log = structlog.get_logger()

FLUSH_S = 2.0


class Daemon:
    """Dispatches one plant. It runs once; make a new one to run again."""

    def __init__(self, plant_file: PlantFile, environ: Mapping[str, str] | None = None) -> None:
        """`environ` is what the file was read with, for when it is read again."""
        self._plant_file, settings = plant_file, plant_file.settings
        self._notifier = Notifier()
        self._storage = Storage(settings)
        self._mailbox = mailbox = Mailbox()
        self._tables = tables = Tables(settings, mailbox.ask_for_step)
        self.controller = Controller(plant_file, tables)
        self.monitor = monitor = Monitor(plant_file)
        clock, dialect = Clock(), make_dialect(plant_file)
        self._link = link = Link(settings, dialect, clock, mailbox)
        core = Core(plant_file, dialect, self.controller, link.election.instance)
        self._keeper = Keeper(core, clock, link, self._storage)
        recorder = Recorder(self.controller, monitor, self._storage, self._notifier)
        self._cycle = Cycle(core, clock, link, mailbox, tables, self._keeper, recorder)
        self._reloader = Reloader(core, clock, mailbox, tables, monitor)
        self._environ = environ
        self.http_port: int | None = None
        self.started = asyncio.Event()  # HTTP is bound

    async def run(self, stop: asyncio.Event, reload: asyncio.Event | None = None) -> None:
        """Dispatch until `stop` is set, reading the plant file again each time that `reload` is.

        Raises a DispatcherError if it cannot start.
        """
        settings = self._plant_file.settings
        client_options(settings.mqtt)  # a missing file ends the start; later it is only retried
        with self._storage.locked():
            async with serve(self.monitor, settings.http.host, settings.http.port) as port:
                self._storage.load(self._keeper.restore)
                await self._reloader.load_schedule()
                self.http_port = port
                self.started.set()
                host = settings.http.host
                log.info(
                    "started",
                    plant=settings.plant.name,
                    broker=settings.mqtt.address,
                    prefix=settings.prefix,
                    page=f"http://{f'[{host}]' if ':' in host else host}:{port}/",
                )
                await self._serve(stop, reload or asyncio.Event())
        log.info("stopped")

    async def _serve(self, stop: asyncio.Event, reload: asyncio.Event) -> None:
        first_table = self._tables.prepare(self._plant_file.live_plant())
        stopping = asyncio.create_task(stop.wait())
        stepping = asyncio.create_task(self._cycle.run())
        writing = asyncio.create_task(self._storage.run())
        tasks = [stopping, stepping, writing, asyncio.create_task(self._link.run())]
        try:
            if await self._await_table(first_table, tasks):
                read = partial(read_plant_file, self._plant_file.path, self._environ)
                tasks.append(asyncio.create_task(self._reloader.run(reload, read)))
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in tasks:
                if task.done():
                    task.result()
            self._notifier.send("STOPPING=1")
            stepping.cancel()
            self._keeper.save()
            self._storage.close()
            await self._link.leave()
            await asyncio.wait([writing], timeout=FLUSH_S)
        finally:
            # After an error the connections are cut, so that the broker publishes the wills.
            self._tables.stop()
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
                log.info("building the table", swept=f"{self._tables.fraction:.0%}")
            elif not table.done():
                return False
        table.result()
        gc.freeze()  # a full collection over the compiler's objects would stall a decision
        self._link.election.eligible = True
        self._mailbox.ask_for_step()
        self._notifier.send("READY=1")
        return True
