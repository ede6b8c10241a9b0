"""Builds tables in a thread, one at a time, and keeps the most recently used.

There is no queue. The controller steps after each build and asks again for whatever it still
lacks, so a table that is no longer wanted is never built.
"""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import structlog

from dispatcher.control.targets.policies.base import Planner, Planners
from dispatcher.control.targets.policies.registry import make_planner
from dispatcher.daemon.cache import MAX_TABLES, PlannerCache
from dispatcher.daemon.clock import steady_s
from dispatcher.optimize.store import load_or_sweep
from dispatcher.optimize.sweep import sweep
from dispatcher.plant.file import PlantFile
from dispatcher.plant.model import Plant
from dispatcher.plant.sections.document import Settings

log = structlog.get_logger()

RETRY_S = 60.0


class _Failure(NamedTuple):
    text: str
    at_s: float


class _Stopped(Exception):
    """Ends a sweep from within its progress callback."""


class Tables:
    """The controller's `Planners`. Use it from the event loop."""

    def __init__(self, settings: Settings, on_done: Callable[[], None]) -> None:
        self._settings = settings
        self._on_done = on_done
        self.cache = PlannerCache()
        self._failures: dict[Plant, _Failure] = {}
        self._stopped = False
        self.building = False
        self.fraction = 0.0  # of the sweep under way

    def __call__(self, plant: Plant) -> Planner | None:
        if planner := self.cache.get(plant):
            return planner
        failure = self._failures.get(plant)
        if not self.building and (failure is None or steady_s() - failure.at_s >= RETRY_S):
            self._start(plant, stored=False).add_done_callback(partial(self._report, plant))
        return None

    def prepare(self, plant: Plant) -> asyncio.Future[Planner]:
        """Build the first table. It alone is kept on disk: the variants are without number."""
        return self._start(plant, stored=True)

    async def build_for(
        self, plant_file: PlantFile, rehearse: Callable[[PlantFile, Planners], object]
    ) -> PlannerCache:
        """Build what a changed plant file needs, apart from the tables in use."""
        settings, plant, cache = plant_file.settings, plant_file.live_plant(), PlannerCache()

        def build() -> None:
            cache.keep(plant, self._build(settings, plant, stored=True))
            rehearse(plant_file, partial(cache.build, settings.policy, progress=self._progress))

        await asyncio.to_thread(build)
        return cache

    def switch(self, settings: Settings, cache: PlannerCache) -> None:
        self._settings, self.cache = settings, cache
        self._failures.clear()

    def stop(self) -> None:
        self._stopped = True

    @property
    def problem(self) -> str | None:
        """Why a table that was wanted lately could not be built."""
        lately_s = steady_s() - 3 * RETRY_S
        return next((text for text, at_s in self._failures.values() if at_s > lately_s), None)

    def _start(self, plant: Plant, *, stored: bool) -> asyncio.Future[Planner]:
        self.building, self.fraction = True, 0.0
        loop = asyncio.get_running_loop()
        build = loop.run_in_executor(None, self._build, self._settings, plant, stored)
        # A reload may replace the cache meanwhile, and the policy with it.
        build.add_done_callback(partial(self._keep, self.cache, plant))
        return build

    def _build(self, settings: Settings, plant: Plant, stored: bool) -> Planner:
        if stored:
            table = load_or_sweep(plant, settings.storage.dir, self._progress)
        else:
            table = sweep(plant, self._progress)
        return make_planner(table, settings.policy)

    def _progress(self, fraction: float) -> None:
        if self._stopped:
            raise _Stopped
        self.fraction = fraction

    def _keep(self, cache: PlannerCache, plant: Plant, build: asyncio.Future[Planner]) -> None:
        self.building = False
        self._failures.pop(plant, None)
        if not build.cancelled() and build.exception() is None:
            cache.keep(plant, build.result())

    def _report(self, plant: Plant, build: asyncio.Future[Planner]) -> None:
        if self._stopped:
            return
        if error := build.exception():
            log.error("table build failed", head_m=plant.head_m, exc_info=error)
            text = f"A table could not be built: {str(error) or type(error).__name__}."
            self._failures[plant] = _Failure(text, steady_s())
            if len(self._failures) > MAX_TABLES:
                del self._failures[next(iter(self._failures))]
        self._on_done()
