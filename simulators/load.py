"""The load source: sends setpoints, and listens for the dispatcher's answers."""

import asyncio
import itertools
import math
import random
import time
import uuid
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import structlog
from pydantic import BaseModel, ValidationError

from dispatcher.plant.file import PlantFile
from simulators.link import Link, pause
from simulators.side import Demand, LoadSide, NativeLoadSide

POLL_S = 0.02
RESEND_S = 2.0
TRIES = 4

log = structlog.get_logger()


class Step(NamedTuple):
    load_mw: float
    hold_s: float


class Answer(BaseModel):
    """The part of a decision that a load source reads."""

    request_id: str | None = None
    load_mw: float
    targets_mw: dict[str, float]
    reason: str


class _Status(BaseModel):
    state: str
    reason: str = ""
    ready: bool = True


def synthetic_steps(plant_file: PlantFile, seed: int = 0) -> Iterator[Step]:
    """An endless synthetic load: a swell every half hour with correlated noise, a step a minute."""
    rng = random.Random(seed)
    capacity_mw = plant_file.live_plant().capacity_mw
    limit_mw = (plant_file.settings.setpoint.max_step_mw or math.inf) * 0.9
    load_mw, noise = 0.0, 0.0
    for minute in itertools.count():
        share = min(max(0.5 + 0.3 * math.sin(minute * math.tau / 30) + noise, 0.05), 1.0)
        load_mw += min(max(share * capacity_mw - load_mw, -limit_mw), limit_mw)
        yield Step(round(load_mw, 1), 60.0)
        noise = 0.8 * noise + rng.gauss(0, 0.03)


class LoadSource:
    def __init__(self, plant_file: PlantFile, side: LoadSide, stop: asyncio.Event) -> None:
        prefix = plant_file.settings.prefix
        self.link = Link(
            plant_file.settings,
            side,
            lambda: self._demand._replace(wall_s=time.time()),
            watch={f"{prefix}/status": self._on_status, f"{prefix}/decision": self._on_decision},
        )
        self._stop = stop
        self._is_level = not isinstance(side, NativeLoadSide)
        self._ids = (f"sim-{uuid.uuid4().hex[:6]}-{number}" for number in itertools.count(1))
        self._demand = Demand(0.0)
        self._answer: Answer | None = None
        self._absence: str | None = "It has published no status."

    async def ask(self, load_mw: float) -> Answer | None:
        """Wait for a ready dispatcher, and for its decision. None if it gives none, or at a stop.

        A refusal is not published, so silence is all that a sender sees of one.
        """
        if self._is_level and self._answer and load_mw == self._demand.load_mw:
            return self._answer  # a tag that keeps its value is no new request
        self._demand, self._answer = Demand(0.0, load_mw, next(self._ids)), None
        tries, told = 0, None
        due_s = began_s = time.monotonic()
        while self._answer is None and not self._stop.is_set():
            now_s = time.monotonic()
            if self._absence or not self.link.online:
                tries = 0
                if self.link.online and self._absence != told and now_s - began_s > 1:
                    log.info("waiting for the dispatcher", reason=(told := self._absence))
            elif now_s >= due_s:
                if tries == TRIES:
                    break
                if self.link.report():
                    tries, due_s = tries + 1, now_s + RESEND_S
            await pause(self._stop, POLL_S)
        return self._answer

    def _on_status(self, payload: bytes) -> None:
        with suppress(ValidationError):
            status = _Status.model_validate_json(payload)
            ready = status.ready and status.state != "offline"
            self._absence = None if ready else status.reason or status.state

    def _on_decision(self, payload: bytes) -> None:
        with suppress(ValidationError):
            answer, demand = Answer.model_validate_json(payload), self._demand
            if self._answer or demand.load_mw is None:
                return
            same_load = math.isclose(answer.load_mw, demand.load_mw, rel_tol=1e-6, abs_tol=1e-3)
            if same_load if self._is_level else answer.request_id == demand.request_id:
                self._answer = answer


@asynccontextmanager
async def load_source(
    plant_file: PlantFile, stop: asyncio.Event, side: LoadSide | None = None
) -> AsyncIterator[LoadSource]:
    source = LoadSource(plant_file, side or NativeLoadSide(plant_file), stop)
    done = asyncio.Event()
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(source.link.run(done))
        try:
            yield source
        finally:
            done.set()


async def run_load(
    plant_file: PlantFile,
    stop: asyncio.Event,
    steps: Iterable[Step],
    side: LoadSide | None = None,
    answered: Callable[[Step, Answer | None], None] = lambda step, answer: None,
) -> None:
    """Play the steps, and return after the last one or at a stop.

    No step is skipped: while the dispatcher is away or slow, the rest of them wait.
    """
    async with load_source(plant_file, stop, side) as source:
        due_s = -math.inf
        for step in steps:
            answer = await source.ask(step.load_mw)
            if stop.is_set():
                return
            answered(step, answer)
            now_s = time.monotonic()
            # Keep to the log's times, but do not hurry to make up for a long wait.
            due_s = (due_s if now_s - due_s < 1 else now_s) + step.hold_s
            if not await pause(stop, due_s - now_s):
                return
