"""Reads the plant file again when asked, and switches to it once its tables are ready."""

import asyncio
from collections.abc import Callable

import structlog

from dispatcher.daemon.clock import Clock
from dispatcher.daemon.core import Core
from dispatcher.daemon.mailbox import Mailbox
from dispatcher.daemon.restart_keys import check_reloadable
from dispatcher.daemon.schedule_file import ScheduleFile, read_schedule
from dispatcher.daemon.tables import Tables
from dispatcher.errors import DispatcherError, InputError
from dispatcher.monitor.state import Monitor
from dispatcher.plant.file import PlantFile

log = structlog.get_logger()


class Reloader:
    def __init__(
        self, core: Core, clock: Clock, mailbox: Mailbox, tables: Tables, monitor: Monitor
    ) -> None:
        self._core = core
        self._clock = clock
        self._mailbox = mailbox
        self._tables = tables
        self._monitor = monitor

    async def load_schedule(self) -> None:
        """At the start. A bad schedule file does not keep the plant from being dispatched."""
        try:
            self._take_schedule(await asyncio.to_thread(read_schedule, self._core.plant_file))
        except InputError as error:
            log.error("schedule file refused", cause=str(error))
            self._core.refuse_file(f"The schedule file was refused: {error}")

    async def run(self, asked: asyncio.Event, read: Callable[[], PlantFile]) -> None:
        while await asked.wait():
            asked.clear()
            try:
                await self._reload(read)
            except Exception as error:
                expected = isinstance(error, DispatcherError)
                cause = str(error) if expected else repr(error)
                log.error("reload refused", cause=cause, exc_info=not expected)
                self._core.refuse_file(f"The reload was refused, and nothing changed: {cause}")
            self._mailbox.ask_for_step()

    async def _reload(self, read: Callable[[], PlantFile]) -> None:
        core = self._core
        plant_file = await asyncio.to_thread(read)
        check_reloadable(core.plant_file, plant_file)
        schedule = await asyncio.to_thread(read_schedule, plant_file)
        cache = await self._tables.build_for(plant_file, core.rehearsal(self._clock.now()))
        core.reload(plant_file)
        self._tables.switch(plant_file.settings, cache)
        self._monitor.reload(plant_file)
        self._take_schedule(schedule)
        log.info("reloaded", path=str(plant_file.path))

    def _take_schedule(self, schedule: ScheduleFile | None) -> None:
        if schedule:
            log.info("schedule file", notes=" ".join(schedule.notes))
            self._core.take_schedule(schedule, self._clock.now())
