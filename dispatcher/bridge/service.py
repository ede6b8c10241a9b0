"""The bridge as a whole."""

import asyncio
import time

import structlog

from dispatcher.bridge.bus import Bus
from dispatcher.bridge.layout import build_stations
from dispatcher.bridge.metrics import Metrics, serve
from dispatcher.bridge.plcs import Plcs
from dispatcher.bridge.poller import Poller
from dispatcher.daemon.systemd import Notifier
from dispatcher.errors import InputError
from dispatcher.plant.file import PlantFile

log = structlog.get_logger()


class Bridge:
    def __init__(self, plant_file: PlantFile) -> None:
        """Raises InputError if it could never work."""
        self._settings = settings = plant_file.settings
        stations = build_stations(settings, plant_file.rated_mw)
        if not stations:
            raise InputError(
                f"{plant_file.path} maps nothing in [modbus] or [opcua]; docs/bridge.md shows how"
            )
        self.http_port: int | None = None
        self._plcs = Plcs(settings, stations)
        self._bus = Bus(settings)
        self._metrics = Metrics(settings.plant.name, lambda: self._bus.problem is None)
        self._pollers = [
            Poller(station, self._plcs, self._bus, self._metrics, settings.control.command_life_s)
            for station in stations
        ]
        # Longer than any poll can take, with a connection to make and each request slow.
        points = sum(len(station.points) for station in stations)
        self._stuck_s = self._plcs.poll_s + (30 + points) * settings.bridge.timeout_s

    def unhealthy(self) -> list[str]:
        """A dead PLC or broker is not ill health: a restart would not mend it."""
        limit_s = time.monotonic() - self._stuck_s
        return [f"{one.name}: its poll is stuck" for one in self._pollers if one.turned_s < limit_s]

    def unready(self) -> list[str]:
        unread = [f"{one.name}: {one.problem}" for one in self._pollers if one.problem]
        unwritten = [
            f"{one.name}: its last command was not written: {one.refusal}"
            for one in self._pollers
            if one.refusal and self._bus.serves(one.name)
        ]
        return [f"broker: {problem}" for problem in self._bus.problems()] + unread + unwritten

    async def run(self, stop: asyncio.Event) -> None:
        notifier = Notifier()
        try:
            async with (
                serve(self._settings, self._metrics, self.unhealthy, self.unready) as port,
                asyncio.TaskGroup() as tasks,
            ):
                self.http_port = port
                log.info("bridging", sources=len(self._pollers), http_port=port)
                notifier.send("READY=1")
                jobs = [self._bus.run(), self._feed(notifier), *map(self._poll, self._pollers)]
                running = [tasks.create_task(job) for job in jobs]
                await stop.wait()
                notifier.send("STOPPING=1")
                # The libraries' `wait_for` swallows a cancellation that meets an answer.
                while running := [task for task in running if task.cancel()]:
                    await asyncio.wait(running, timeout=0.1)
        finally:
            await self._plcs.close()

    async def _poll(self, poller: Poller) -> None:
        await self._bus.tried.wait()  # or the first read would have nowhere to go
        # Spread over the period, so that a round of commands never waits behind all the polls.
        await poller.run(self._pollers.index(poller) / len(self._pollers))

    async def _feed(self, notifier: Notifier) -> None:
        while True:
            if not self.unhealthy():
                notifier.feed(time.monotonic())
            await asyncio.sleep(min(notifier.feed_every_s, 5))
